import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import glsymbolic as gl
from glsymbolic.sampling.interval import Stratum, interval
from glsymbolic.sampling.tally import Tally


def binomial(states, hits, mass=1.0):
    return Stratum(Tally.of_equal(states, hits, mass), mass, mass)


@pytest.mark.parametrize("states", [16, 1000, 10**9])
@pytest.mark.parametrize("scale", [1.0, 1e-250])
def test_hits_and_misses_get_chernoffs_bound_which_holds_clopper_and_pearsons(states, scale):
    for hits in (0, 1, 2, 7, states // 2, states - 1, states):
        low, high = (end / scale for end in interval([binomial(states, hits, scale)]))
        exact = stats.binomtest(hits, states).proportion_ci(0.997)
        assert low <= exact.low * (1 + 1e-9)
        assert high >= exact.high * (1 - 1e-3 * (hits == 0)) - 1e-12

        def excess(p, hits=hits):
            return special.rel_entr([hits, states - hits], [states * p, states * (1 - p)]).sum() - math.log(2 / 0.003)

        if hits < 8 < states:
            assert high == pytest.approx(optimize.brentq(excess, hits / states + 1e-18, 1, xtol=1e-20), rel=0.01)


def test_many_strata_add_in_quadrature():
    low, high = interval([binomial(10_000, 3000, 0.01)] * 100)
    assert (high - low) / 2 == pytest.approx(math.sqrt(2 * math.log(2 / 0.003) * 0.21 / 1e6), rel=0.01)


def test_heavy_stratum_with_no_hit_keeps_its_bound_beside_a_light_one_with_many():
    low, high = interval([binomial(1000, 0, 0.1), binomial(1000, 500, 1e-9)])
    assert 4e-10 < low < 5e-10
    assert high >= 0.1 * (1 - 0.0015 ** (1 / 1000))


def test_stratum_with_a_few_states_is_bounded_by_its_mass_alone():
    assert interval([binomial(2, 2, 0.25), binomial(3, 0, 0.5)]) == (0.0, 0.75)


def test_interval_holds_when_a_third_of_the_mean_is_in_weights_that_are_seldom_seen():
    rng, weights, chances = np.random.default_rng(0), np.array([1e-3, 1.0]), [0.5, 2.5e-4, 0.5 - 2.5e-4]
    for _ in range(200):
        tally = Tally.of_logs(2000, np.log(np.repeat(weights, rng.multinomial(2000, chances)[:2])))
        low, high = interval([Stratum(tally, 1.0, 1.0)])
        assert 3e-4 < low < 7.5e-4 < high < 0.01


def test_merged_tallies_keep_the_mean_and_error_of_tiny_weights_in_few_atoms():
    weights = np.random.default_rng(0).lognormal(size=50_000)
    tally = Tally()
    for part in np.split(weights, 5):
        tally.add(Tally.of_logs(20_000, np.log(part * 1e-200)))
    everything = np.append(weights, np.zeros(50_000))
    assert tally.mean * 1e200 == pytest.approx(everything.mean())
    assert tally.std_error * 1e200 == pytest.approx(stats.sem(everything))
    assert sum(weight * count for weight, count in tally.atoms.items()) * 1e200 == pytest.approx(weights.sum())
    assert len(tally.atoms) < 250


def test_printed_interval_is_rounded_outwards_and_says_that_it_is_an_estimate():
    result = gl.Estimate(0.5, 0.02, 0.41299, 0.58701, 1000, "crude", 7)
    assert repr(result) == "<Estimate 0.5 in [0.412, 0.588], crude>"
    assert str(result) == "0.5 in [0.412, 0.588] (estimate with a 99.7% interval; method crude, 1,000 samples, seed 7)"
    assert str(gl.Estimate(0.25, 0.0, 0.25, 0.25, 0, "exact")) == "0.25 (exact)"
