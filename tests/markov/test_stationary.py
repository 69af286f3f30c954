import decimal
import math
import random
from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from markov.markov_oracles import crew_rates, crew_weight, generator, null_vector, random_rates, small_fraction, stiff

import glsymbolic as gl
from glsymbolic.markov import float_solver

lam, mu, a, r, p, T = sp.symbols("lambda mu a r p T", positive=True)


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("seed", range(10))
def test_exact_rates_give_the_null_vector_of_the_generator(seed):
    rates = random_rates(seed, 7, small_fraction)
    assert gl.MarkovChain(rates).stationary() == dict(enumerate(null_vector(rates, 7)))


@pytest.mark.parametrize("seed", range(10))
def test_stiff_float_rates_keep_the_digits_of_every_state(seed):
    rates = random_rates(seed, 9, stiff)
    result = gl.MarkovChain(rates).stationary()
    assert all(type(value) is float for value in result.values())
    assert result == close({i: float(x) for i, x in enumerate(null_vector(rates, 9))})


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "kinds", [[lam, (1 - a) * (1 - r) * lam, p / T], [lam + mu, mu, lam * mu, 1 / lam], [sp.exp(-a), sp.sqrt(a), a, 3]]
)
def test_a_formula_agrees_with_numbers_put_in_first(seed, kinds):
    rates = random_rates(seed, 5, lambda rng: sp.Integer(rng.randint(1, 3)) * rng.choice(kinds))
    point = dict(zip((lam, mu, a, r, p, T), (sp.Rational(n, 17) for n in (2, 3, 5, 7, 11, 13)), strict=True))
    expected = null_vector({pair: rate.xreplace(point).evalf(30) for pair, rate in rates.items()}, 5)
    result = gl.MarkovChain(rates).stationary()
    for state in range(5):
        assert float(result[state].xreplace(point)) == close(float(expected[state]))


def test_formulas_are_reduced_and_keep_their_coverages():
    hidden = (1 - a) * (1 - r) * lam
    chain = gl.MarkovChain({(1, 2): hidden, (1, 3): lam - hidden, (2, 3): p / T, (3, 1): mu})
    assert chain.stationary()[2] == T * mu * hidden / (T * mu * hidden + lam * p + mu * p)
    pair = gl.MarkovChain({(0, 1): 2 * lam, (1, 2): lam, (1, 0): mu, (2, 1): 2 * mu})
    assert pair.stationary()[1] == 2 * lam * mu / (lam + mu) ** 2


def test_six_channels_with_one_crew_have_the_product_form():
    result = gl.MarkovChain(crew_rates(6, lam, a, p, mu)).stationary()
    assert len(result) == 28
    for (h, d), value in result.items():
        ratio = crew_weight(6, h, d, lam, a, p, mu) / crew_weight(6, 0, 0, lam, a, p, mu)
        assert value / result[0, 0] == ratio
    assert sum(value.xreplace({lam: 2, a: 3, p: 5, mu: sp.Integer(7)}) for value in result.values()) == 1


def test_floats_beside_symbols_are_the_decimals_they_print_as():
    result = gl.MarkovChain({(0, 1): 0.95 * lam, (1, 0): 0.1}).stationary()
    assert result[0] == 2 / (19 * lam + 2)


def test_a_probability_of_1e_minus_45_keeps_its_digits():
    rates = {(i, i + 1): 1e-5 for i in range(9)} | {(i + 1, i): 1.0 for i in range(9)}
    assert gl.MarkovChain(rates).stationary()[9] == close(1e-45 * (1 - 1e-5))


def test_a_barrier_below_the_smallest_float_still_shares_the_probability():
    rates = {}
    for i in range(100):
        rates[i, i + 1], rates[i + 1, i] = (1e-9, 1.0) if i < 50 else (1.0, 1e-9)
    result = gl.MarkovChain(rates).stationary()
    assert [result[0], result[50], result[100]] == close([(1 - 1e-9) / 2, 0, (1 - 1e-9) / 2])


def test_ten_thousand_states_in_a_line():
    size = 10_000
    rates = {(i, i + 1): 0.99 for i in range(size - 1)} | {(i + 1, i): 1.0 for i in range(size - 1)}
    assert gl.MarkovChain(rates).stationary()[size - 1] == close(0.99 ** (size - 1) * (1 - 0.99))


@pytest.mark.parametrize("hide", [1e-2, 1e-30])
def test_a_grid_that_fills_in_has_the_product_form(hide):
    values = (hide, 2 * hide, 0.1, 1.0)
    result = gl.MarkovChain(crew_rates(45, *values)).stationary()
    weights = {state: crew_weight(45, *state, *(sp.Float(x, 30) for x in values)) for state in result}
    whole = sum(weights.values())
    assert len(result) == 46 * 47 // 2
    for state, value in result.items():
        assert value == pytest.approx(float(weights[state] / whole), rel=1e-12, abs=1e-305)


@pytest.mark.parametrize("spread", [3, 140])
def test_a_dense_chain_of_cycles_has_the_weights_it_was_built_from(spread):
    # Flows around cycles balance at every state, and are not reversible.
    rng, size = random.Random(spread), 300
    weights = [10 ** rng.uniform(-5, 0) for _ in range(size)]
    rates = {}
    for _ in range(20):
        order, flow = rng.sample(range(size), size), 10 ** rng.uniform(-spread, spread)
        for i, j in zip(order, order[1:] + order[:1], strict=True):
            rates[i, j] = rates.get((i, j), 0) + flow / weights[i]
    assert gl.MarkovChain(rates).stationary() == close({i: w / math.fsum(weights) for i, w in enumerate(weights)})


def test_the_users_decimal_context_changes_nothing():
    with decimal.localcontext(prec=2):
        assert gl.MarkovChain({(0, 1): 1.0, (1, 0): 2.0}).stationary()[1] == close(1 / 3)


def test_several_closed_classes_are_named_unless_a_start_is_given():
    rates = {("new", "a"): lam, ("new", "dead"): mu, ("a", "b"): 1, ("b", "a"): 3}
    chain = gl.MarkovChain(rates)
    with pytest.raises(gl.InputError, match=r'2 closed classes, \{"a", "b"\}, \{"dead"\}.*give start'):
        chain.stationary()
    share = lam / (lam + mu)
    assert chain.stationary(start="new") == {"new": 0, "a": 3 * share / 4, "b": share / 4, "dead": mu / (lam + mu)}
    assert chain.stationary(start="b") == {"new": 0, "a": sp.Rational(3, 4), "b": sp.Rational(1, 4), "dead": 0}


def test_one_closed_class_needs_no_start():
    assert gl.MarkovChain({(0, 1): lam, (1, 2): mu}).stationary() == {0: 0, 1: 0, 2: 1}


def test_gamblers_ruin_keeps_a_tiny_chance():
    rates = {(i, i + 1): 1e-5 for i in range(1, 10)} | {(i, i - 1): 1.0 for i in range(1, 10)}
    assert gl.MarkovChain(rates).stationary(start=1)[10] == close((1e5 - 1) / (1e50 - 1))


@pytest.mark.parametrize("zero", [0, 0.0, (a + 1) ** 2 - a**2 - 2 * a - 1, sp.sin(a) ** 2 + sp.cos(a) ** 2 - 1])
def test_a_zero_rate_is_no_transition_however_it_is_written(zero):
    with pytest.raises(gl.InputError, match="2 closed classes"):
        gl.MarkovChain({(0, 1): 1, (0, 2): 1, (1, 2): zero}).stationary()


def test_rates_that_cannot_all_be_positive_are_refused():
    with pytest.raises(gl.InputError, match="cannot all be positive"):
        gl.MarkovChain({(0, 1): a - r, (1, 0): r - a}).stationary()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("rate", [small_fraction, stiff])
def test_mean_time_solves_the_first_step_equations(seed, rate):
    rates = random_rates(seed, 7, rate)
    expected = (-generator(rates, 7)[:5, :5]).solve(sp.ones(5, 1))[0]
    result = gl.MarkovChain(rates).mean_time_to({5, 6}, start=0)
    assert result == (close(float(expected)) if rate is stiff else expected)


def test_mean_time_of_triple_redundancy():
    assert gl.MarkovChain({(3, 2): 3 * lam, (2, 1): 2 * lam}).mean_time_to({1}, start=3) == 5 / (6 * lam)


@pytest.mark.parametrize(("one", "infinity"), [(Fraction(1), sp.oo), (1.0, math.inf)])
def test_mean_time_is_zero_in_the_targets_and_infinite_if_they_may_be_missed(one, infinity):
    chain = gl.MarkovChain({(0, 1): one, (0, 2): one, (3, 0): one})
    assert not chain.mean_time_to({0, 1}, start=0)
    for targets in ({1}, {3}):
        assert type(chain.mean_time_to(targets, start=0)) is type(infinity)
        assert chain.mean_time_to(targets, start=0) == infinity
    assert chain.mean_time_to({0}, start=3) == 1


def test_a_tuple_that_is_a_state_is_one_target():
    chain = gl.MarkovChain({(0, 1): 1, (1, (0, 1)): 1})
    assert chain.mean_time_to((0, 1), start=0) == 2
    assert chain.mean_time_to([0, 1], start=0) == 0


def test_a_mean_time_past_the_largest_float_is_not_called_infinite():
    rates = {(i, i + 1): 1e-10 for i in range(40)} | {(i + 1, i): 1.0 for i in range(40)}
    chain = gl.MarkovChain(rates)
    assert chain.mean_time_to({30}, start=0) == close(float(mpmath.mpf(10) ** 300), rel=1e-9)
    with pytest.raises(gl.InputError, match=r"1.000000e\+400, too large for a float"):
        chain.mean_time_to({40}, start=0)


def test_a_formula_too_large_is_refused_with_advice():
    with pytest.raises(gl.TooLargeError, match="give numbers"):
        gl.MarkovChain(crew_rates(30, lam, a, p, mu)).stationary()
    complete = {(i, j): sp.Symbol(f"r{i}{j}") for i in range(7) for j in range(7) if i != j}
    with pytest.raises(gl.TooLargeError, match="20,000 terms"):
        gl.MarkovChain(complete).stationary()


def test_a_float_chain_that_will_not_reduce_is_refused(monkeypatch):
    monkeypatch.setattr(float_solver, "MAX_CORE", 10)
    monkeypatch.setattr(float_solver, "MAX_SPARSE_UPDATES", 1000)
    with pytest.raises(gl.TooLargeError, match="lump"):
        gl.MarkovChain(random_rates(0, 200, stiff)).stationary()
