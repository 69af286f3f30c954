"""Modes beside known states, common causes, tests and wear."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import glsymbolic as gl

PAIR = [gl.CommonCause(["a", "b"], beta=0.2)]
TESTED = gl.ProofTested(0.3, 2.0)


@pytest.mark.parametrize("other", [gl.Repairable(1, 2), gl.ProofTested(1, 2), gl.Exponential(1)], ids=repr)
@pytest.mark.parametrize("lasting", [gl.Exponential(1), gl.Fixed(q=sp.S.Half), gl.Weibull(scale=1, shape=2)], ids=repr)
def test_a_mode_that_is_known_and_never_repaired_lasts(other, lasting):
    data = {"law": {"a": gl.Modes(safe=other, stuck=lasting), "b": gl.Exponential(4.0)}, "failed": ["a@stuck"]}
    assert gl.mttf("~a & ~b", **data) == pytest.approx(1 / 4)
    assert gl.unreliability("a@stuck & ~b", **data, t=0.5) == pytest.approx(1 - math.exp(-2))


def test_the_chain_of_a_system_starts_in_a_known_mode():
    law = gl.Modes(safe=gl.Exponential(1), stuck=gl.Exponential(3))
    chain = gl.system_chain("a@stuck & ~b", law=law, failed=["a@stuck"])
    assert chain.mean_time_to(chain.down, chain.start) == sp.Rational(1, 4)


def test_a_tested_component_that_makes_no_difference_has_no_frequency():
    laws = {"a": gl.ProofTested(1.0, 2).split(u=0.5, v=0.5), "b": gl.Exponential(3.0)}
    assert gl.frequency("a@u & b & ~b | ~b", law=laws, t=1) == pytest.approx(3 * math.exp(-3))


def test_the_mean_life_of_a_group_with_modes_that_wears_out():
    law = gl.Weibull(scale=2, shape=2).split(u=0.25, v=0.75)
    # With the cumulative hazard (t/2)², both have failed unless one lasts, and the two last with 1.8 times that.
    expected = math.sqrt(math.pi) * (2 - 1 / math.sqrt(1.8))
    assert gl.mttf("~a & ~b", law=law, common=PAIR) == pytest.approx(expected, rel=1e-9)
    assert gl.mttf("a@u & b@u", law=law, common=PAIR) == math.inf


@pytest.mark.parametrize("times", [[1.0, 2.0], [1.0, 2.0, 3.0]], ids=["as many times as laws", "more"])
def test_unlike_components_with_a_fixed_mode_keep_their_own_chances_along_a_curve(times):
    laws = {name: gl.Modes(u=gl.Fixed(q=x), v=gl.Exponential(x)) for name, x in [("a", 0.125), ("b", 0.05)]}
    expected = [(1 - 0.875 * math.exp(-t / 8)) * 0.95 * math.exp(-t / 20) for t in times]
    assert gl.probability("~a & b", law=laws, t=times) == pytest.approx(expected, rel=1e-12)


def test_a_repaired_chain_in_fractions_may_be_in_series_with_floats():
    chain = gl.MarkovChain({(0, 1): sp.Rational(1, 3), (1, 0): 2}).law(down=1, start=0)
    laws = {"a": chain, "b": gl.Exponential(0.5)}
    assert gl.mttf("~a | ~b", law=laws) == pytest.approx(6 / 5)
    assert gl.unreliability("~a | ~b", law=laws, t=6) == pytest.approx(1 - math.exp(-5))


@pytest.mark.parametrize(
    "data",
    [
        {"law": {"a": TESTED, "b": TESTED, "c": gl.ProofTested(0.5, 2.0)}},
        {"law": TESTED, "common": PAIR},
        {"law": {"a": TESTED.split(u=0.5, v=0.5), "b": gl.ProofTested(0.5, 2.0).split(u=0.5, v=0.5), "c": TESTED}},
        {"law": gl.ProofTested(np.array([0.3, 0.5]), 2.0)},
    ],
    ids=["a law each", "a common cause", "modes", "a curve"],
)
def test_an_error_shows_one_law_as_it_was_given(data):
    with pytest.raises(gl.InputError, match=r"^ProofTested\(rate=0.[35], interval=2.0, first=2.0\) rises and falls"):
        gl.probability("~a & ~b | ~c", **data, t=math.inf)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("(a@u | a@v) & (b@v | b@w)", lambda a, b: a in "uv" and b in "vw"),
        ("a@u | a@v | b@u & a@w", lambda a, b: a in "uv" or (b, a) == ("u", "w")),
        ("(a@u | a@v) & ~(a@v | b@u)", lambda a, b: a == "u" and b != "u"),
        ("a@u & a@v | b@w", lambda a, b: b == "w"),
        ("atleast(2, a@u, a@v, b@u)", lambda a, b: a in "uv" and b == "u"),
        ("(a@u | a@v | ~a) & ~b", lambda a, b: "-" not in a + b),
    ],
)
def test_modes_that_stand_together_add_up(text, holds):
    chances = {"u": 0.1, "v": 0.2, "w": 0.3, "-": 0.4}
    law = gl.Modes(**{mode: gl.Fixed(q=chances[mode]) for mode in "uvw"})
    expected = sum(chances[a] * chances[b] for a in chances for b in chances if holds(a, b))
    assert gl.probability(text, law=law) == pytest.approx(expected, rel=1e-12)


def test_the_average_of_a_group_that_wears_out_in_modes():
    law = gl.Weibull(scale=2.0, shape=2.5).split(u=0.25, v=0.75)

    def in_u(t):  # a member has the same law as it has alone
        return 0.25 * -math.expm1(-((t / 2) ** 2.5))

    mean = integrate.quad(in_u, 0, 3, epsabs=0, epsrel=1e-13)[0] / 3
    assert gl.average("a@u", law=law, common=PAIR, t=3) == pytest.approx(mean, rel=1e-10)


def test_staggered_groups_may_differ_in_their_intervals():
    def laws(names, interval):
        return {names[0]: gl.ProofTested(0.3, interval), names[1]: gl.ProofTested(0.3, interval, first=interval / 2)}

    def both_work(interval):
        """Each member has its own failures since its test, and a common one counts since the earlier test."""
        ages = 2.3 % interval, (2.3 - interval / 2) % interval
        return math.exp(-0.3 * (0.8 * sum(ages) + 0.2 * max(ages)))

    curve = gl.probability("a & b", law=laws("ab", np.array([1.0, 1.5])), common=PAIR, t=2.3)
    assert curve == pytest.approx([both_work(1.0), both_work(1.5)], rel=1e-12)
    data = {"law": laws("ab", 1.0) | laws("cd", 1.5), "common": [*PAIR, gl.CommonCause(["c", "d"], beta=0.2)]}
    assert gl.probability("a & b & c & d", **data, t=2.3) == pytest.approx(curve.prod(), rel=1e-12)
