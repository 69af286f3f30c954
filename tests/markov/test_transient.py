import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from markov.markov_oracles import exponential, random_rates, stiff

import glsymbolic as gl

lam, mu, t = sp.symbols("lambda mu t", positive=True)


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=1e-280)


def test_a_repairable_unit_has_the_textbook_formula():
    result = gl.MarkovChain({("up", "down"): lam, ("down", "up"): mu}).transient(t, start="up")
    assert result["up"] == mu / (lam + mu) + lam / (lam + mu) * sp.exp(-t * (lam + mu))


def test_cold_standby_is_erlang():
    result = gl.MarkovChain({(i, i + 1): lam for i in range(5)}).transient(t, start=0)
    assert [result[i] for i in range(5)] == [(lam * t) ** i / math.factorial(i) * sp.exp(-lam * t) for i in range(5)]
    assert sp.expand(sum(result.values())) == 1


CHAINS = {
    "square roots": {(0, 1): 2 * lam, (1, 0): mu, (1, 2): lam},
    "waves": {(0, 1): lam, (1, 2): lam, (2, 0): lam},
    "waves or not, by the symbols": {(0, 1): lam, (1, 2): lam, (2, 0): mu},
    "a repeated quadratic": {(0, 1): lam, (1, 0): mu, (1, 2): lam, (2, 3): lam, (3, 2): mu, (3, 4): lam},
    "repeated and simple": {(0, 1): lam, (1, 2): mu, (2, 3): lam, (3, 4): lam, (0, 3): mu},
    "a symbolic cubic": {(0, 1): 3 * lam, (1, 0): mu, (1, 2): 2 * lam, (2, 1): mu, (2, 3): lam},
    "a cubic with complex roots": {(0, 1): 1, (1, 2): 2, (2, 3): 3, (3, 0): 5},
    "a quartic": {(0, 1): 1, (1, 0): 2, (1, 2): 3, (2, 1): 5, (2, 3): 1, (3, 2): 7, (3, 4): 2},
}


@pytest.mark.parametrize("rates", CHAINS.values(), ids=CHAINS)
def test_closed_forms_are_the_matrix_exponential(rates):
    point = {lam: sp.Rational(3, 4), mu: sp.Rational(5, 7), t: sp.Rational(3, 2)}
    result = gl.MarkovChain(rates).transient(t, start=0)
    expected = exponential({pair: sp.S(rate).xreplace(point) for pair, rate in rates.items()}, len(result), 1.5)
    assert set(result) == {state for pair in rates for state in pair}
    for state, formula in result.items():
        assert not formula.atoms(sp.Float)
        assert complex(formula.xreplace(point)) == close(expected[state])


def test_a_sum_over_roots_takes_floats_and_survives_cancellation():
    rates = CHAINS["a symbolic cubic"]
    formula = pickle.loads(pickle.dumps(gl.MarkovChain(rates).transient(t, start=0)[2]))
    numbers = {pair: rate.subs({lam: 1, mu: 2}) for pair, rate in rates.items()}
    assert float(formula.subs({lam: 1.0, mu: 2.0, t: 0.5})) == close(exponential(numbers, 4, 0.5)[2])
    assert float(formula.subs({lam: 1, mu: 2, t: sp.Rational(1, 10**20)})) == close(3e-40)


def test_floats_in_a_sum_over_roots_keep_a_small_probability():
    rates, point = CHAINS["a symbolic cubic"], {lam: 1e-5, mu: 1, t: 10}
    formula = gl.MarkovChain(rates).transient(t, start=0)[3]
    expected = exponential({pair: float(rate.subs(point)) for pair, rate in rates.items()}, 4, 10)[3]
    assert float(formula.subs(point).evalf()) == close(expected)
    assert float(formula.evalf(subs=point, strict=True)) == close(expected)


def test_a_rate_must_not_hold_a_symbol_named_as_the_time():
    with pytest.raises(gl.InputError, match="must not depend on time"):
        gl.MarkovChain({(0, 1): lam * sp.Symbol("t")}).transient(t, start=0)


def test_no_closed_form_is_said_so_and_numbers_still_come():
    rates = {(i, i + 1): i + 1 for i in range(6)} | {(i + 1, i): 3 for i in range(6)}
    chain = gl.MarkovChain(rates)
    for time in (t, 2):
        with pytest.raises(gl.InputError, match=r"no closed form.*degree 6.*float"):
            chain.transient(time, start=0)
    assert list(chain.transient(2.0, start=0).values()) == close(exponential(rates, 7, 2))
    assert chain.transient(0, start=0)[0] == 1


def test_equal_eigenvalues_in_disguise_give_no_division_by_zero():
    chain = gl.MarkovChain({(0, 1): (1 + sp.sqrt(2)) ** 2, (1, 2): 3 + 2 * sp.sqrt(2)})
    with pytest.raises(gl.InputError, match="equal but written differently"):
        chain.transient(t, start=0)


def test_the_kind_of_the_result_follows_the_input():
    assert gl.MarkovChain({(0, 1): 2}).transient(3, start=0)[0] == sp.exp(-6)
    assert gl.MarkovChain({(0, 1): 0.1}).transient(t, start=0)[0] == sp.exp(-t / 10)
    assert gl.MarkovChain({(0, 1): lam}).transient(0.1, start=0)[0] == sp.exp(-lam / 10)
    for rate, time in [(2.0, 3), (2, 3.0), (np.float32(2), np.int64(3))]:
        result = gl.MarkovChain({(0, 1): rate, (2, 0): 1}).transient(time, start=0)
        assert all(type(value) is float for value in result.values())
        assert result == close({0: math.exp(-6), 1: -math.expm1(-6), 2: 0})


@pytest.mark.parametrize("seed", range(6))
def test_stiff_curves_keep_the_digits_of_every_state(seed):
    rates = random_rates(seed, 6, stiff)
    if seed % 2:
        rates = {pair: rate for pair, rate in rates.items() if pair[0] != 5}
    times = [1e-6, 3.7, 1e5, 1e13]
    result = gl.MarkovChain(rates).transient(times, start=0)
    for i, time in enumerate(times):
        assert [result[state][i] for state in range(6)] == close(exponential(rates, 6, time))


def test_a_tiny_survival_probability_keeps_its_digits():
    rates = {(0, 1): 1e6, (1, 0): 1e6, (0, 2): 1e-9, (1, 2): 1e-9}
    assert gl.MarkovChain(rates).transient(1e11, start=0)[1] == close(math.exp(-100) / 2)


def test_ten_thousand_states_count_like_poisson():
    chain = gl.MarkovChain({(i, i + 1): 1.0 for i in range(10_000)})
    times = [0.0, 0.01, 3000.0]
    result = chain.transient(times, start=0)
    with mpmath.workdps(30):
        for i, time in enumerate(map(mpmath.mpf, times)):
            for n in (0, 1, 15, 2000, 3000, 4500):
                assert result[n][i] == close(float(mpmath.exp(-time) * time**n / mpmath.factorial(n)))


@pytest.mark.parametrize("shape", [(), (0,), (2, 3)])
def test_an_array_of_times_keeps_its_shape(shape):
    times = np.arange(math.prod(shape)).reshape(shape)
    result = gl.MarkovChain({(0, 1): 1, (2, 0): 1}).transient(times, start=0)
    assert [value.shape for value in result.values()] == [shape] * 3
    np.testing.assert_allclose(result[0], np.exp(-times), rtol=1e-14)


def test_an_absorbing_start_stays():
    chain = gl.MarkovChain({(0, 1): 1})
    assert chain.transient(t, start=1) == {0: 0, 1: 1}
    assert chain.transient(5.0, start=1) == {0: 0.0, 1: 1.0}


@pytest.mark.parametrize(
    ("time", "error", "message"),
    [
        (-1, gl.InputError, "t must not be negative, got -1"),
        ([1, -2.0], gl.InputError, "t must not be negative, got -2"),
        (math.inf, gl.InputError, "t must be finite"),
        ([math.nan], gl.InputError, "must be finite"),
        ("t", gl.InputTypeError, "text is never evaluated"),
        (["1"], gl.InputTypeError, "each item of t"),
        ([t], gl.InputTypeError, "must be a number"),
        (None, gl.InputTypeError, "t must be a number"),
    ],
)
def test_a_bad_time_is_refused(time, error, message):
    with pytest.raises(error, match=message):
        gl.MarkovChain({(0, 1): 1}).transient(time, start=0)


def test_a_rate_that_depends_on_time_is_refused():
    with pytest.raises(gl.InputError, match="must not depend on time"):
        gl.MarkovChain({(0, 1): lam * t}).transient(t, start=0)


def test_a_curve_needs_numeric_rates():
    with pytest.raises(gl.InputError, match="use subs to give lambda"):
        gl.MarkovChain({(0, 1): lam}).transient([1.0], start=0)


def test_a_large_stiff_transient_is_refused():
    with pytest.raises(gl.TooLargeError, match="shorter t"):
        gl.MarkovChain({(i, i + 1): 1.0 for i in range(5000)}).transient(1e12, start=0)


@pytest.mark.parametrize("first", [sp.sqrt(lam), sp.exp(-lam), sp.pi * lam], ids=str)
def test_a_sum_over_roots_takes_irrational_rates(first):
    rates, point = {(0, 1): first, (1, 2): lam, (2, 0): mu, (2, 3): mu}, {lam: 2, mu: 3, t: 1}
    expected = exponential({pair: float(rate.subs(point)) for pair, rate in rates.items()}, 4, 1)[3]
    assert float(gl.MarkovChain(rates).transient(t, 0)[3].evalf(subs=point)) == close(expected)


def test_a_stiff_cycle_evaluates_with_all_its_digits():
    rates = {(0, 1): 3 * lam, (1, 2): 4 * lam, (2, 3): lam, (3, 4): 2 * lam, (4, 0): mu}
    point = {lam: 1e-9, mu: 0.125, t: 0.01}
    expected = exponential({pair: float(rate.subs(point)) for pair, rate in rates.items()}, 5, 0.01)[4]
    assert float(gl.MarkovChain(rates).transient(t, 0)[4].evalf(subs=point)) == close(expected)
    numeric = gl.MarkovChain(rates).subs({lam: sp.Rational(1, 10**9), mu: sp.Rational(1, 8)})
    assert float(numeric.transient(t, 0)[4].evalf(subs=point)) == close(expected)


def test_the_derivative_of_a_sum_over_roots_follows_the_roots():
    rates, step = CHAINS["a symbolic cubic"], sp.Rational(1, 10**5)
    low, high = (
        exponential({pair: r.subs({lam: 1 + h, mu: 2}) for pair, r in rates.items()}, 4, 1)[3] for h in (-step, step)
    )
    slope = gl.MarkovChain(rates).transient(t, start=0)[3].diff(lam).evalf(subs={lam: 1, mu: 2, t: 1})
    assert float(slope) == close((high - low) / 2e-5, rel=1e-8)


def test_rates_that_are_far_apart_have_a_formula():
    slow, fast = sp.Rational(1, 10**12), sp.Rational(1, 10**12 + 3 * 10**11 + 1)
    chances = gl.MarkovChain({(0, 1): slow, (1, 2): fast}).transient(t, start=0)
    assert sp.expand(chances[1] - slow / (fast - slow) * (sp.exp(-slow * t) - sp.exp(-fast * t))) == 0


@pytest.mark.parametrize("leaks", [(0.0, 0.0), (1e-3, 1e-3), (1e-30, 1e-30), (1e-3, 1.0000001e-3), (0.5, 0.5)])
def test_a_large_chain_keeps_its_digits_long_after_it_has_settled(leaks):
    """Eight repaired units, all of which are lost at a rate that a coin has decided."""
    units = gl.MarkovChain({(0, 1): 0.01, (1, 0): 1.0}).replicate(8)
    rates = {((side, a), (side, b)): rate for (a, b), rate in units.rates.items() for side in (0, 1)}
    rates |= {((side, a), side): leak for a in units.states for side, leak in enumerate(leaks)}
    times, new = np.array([0.0, 3.0, 90.0, 700.0]), (0,) * 8
    found = gl.MarkovChain(rates | {("coin", (side, new)): 1.0 for side in (0, 1)}).transient(times, "coin")
    for side, leak in enumerate(leaks):
        kept = (2 * np.exp(-leak * times) - 2 * np.exp(-2 * times)) / (2 - leak) / 2
        lost = (leak * np.expm1(-2 * times) - 2 * np.expm1(-leak * times)) / (2 - leak) / 2
        assert found[side] == close(lost)
        assert found[side, (1,) * 8][2:] == close(kept[2:] / 101**8)


@pytest.mark.parametrize("stages", [625, 829])
def test_a_long_row_of_stages_is_left_when_its_last_chance_underflows(stages):
    """With these sizes, a batch of steps ends on the smallest float."""
    found = gl.MarkovChain({(i, i + 1): 1.0 for i in range(stages)}).transient(3.0 * stages, start=0)
    last = mpmath.exp(-3 * stages) * mpmath.mpf(3 * stages) ** (stages - 1) / mpmath.factorial(stages - 1)
    assert [found[stages - 1], found[stages]] == close([float(last), 1.0], rel=1e-9)
