import itertools
import json
import math
import pickle
import random
from collections import Counter
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import glsymbolic as gl
from glsymbolic.reports.period import period_procedure

lam, mu, a, r, p, T, Q, b = sp.symbols("lambda mu a r p T Q b", positive=True)
HIDDEN, ALPHA = (1 - a) * (1 - r) * lam, p / T
MAJORITIES = [(n, k) for n in range(1, 6) for k in range(n // 2 + 1, n + 1)]


def paper(channels=3, agree=2, **changes):
    values = {"failure_rate": 1e-5, "repair_rate": 1, "absolute_coverage": 0.5, "periodic_coverage": 0.95}
    return gl.VotingSystem(channels=channels, agree=agree, **{**values, "word_bits": 8, **changes})


def symbolic(channels, agree, **changes):
    values = {"failure_rate": lam, "repair_rate": mu, "absolute_coverage": a, "periodic_coverage": p}
    return gl.VotingSystem(channels=channels, agree=agree, **{**values, "relative_coverage": r, **changes})


def same(x, y):
    return sp.factor(x - y) == 0


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


P1, P2, P3 = symbolic(1, 1).channel_chain(T).stationary().values()


def test_the_solver_gives_equations_4_to_6():
    whole = mu * (ALPHA + HIDDEN) + ALPHA * lam
    assert same(P1, ALPHA * mu / whole)
    assert same(P2, HIDDEN * mu / whole)
    assert same(P3, ALPHA * lam / whole)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_the_solver_gives_equation_10(n):
    f = math.factorial
    result = symbolic(n, n).chain(T).stationary()
    assert len(result) == (n + 1) * (n + 2) // 2
    for (i, j), value in result.items():
        assert value == f(n) // (f(n - i) * f(i - j) * f(j)) * P1 ** (n - i) * P2 ** (i - j) * P3**j


def test_the_solver_gives_equation_12():
    stay = symbolic(1, 1).channel_chain(T).mean_time_to({"detected"}, start="hidden")
    assert stay == 1 / ALPHA
    assert same(stay, P2 * (lam + mu) / (HIDDEN * mu * (1 - P2)))
    assert same(symbolic(1, 1).max_hidden_time(P2), stay)


def test_the_solver_gives_equation_15():
    tmr = symbolic(3, 2)
    assert tmr.dangerous_states == {(2, 0), (3, 0), (3, 1)}
    result = tmr.chain(T).stationary()
    assert same(sum(result[state] for state in tmr.dangerous_states), P2**2 * (3 - 2 * P2))
    assert same(tmr.danger_probability(T), P2**2 * (3 - 2 * P2))


@pytest.mark.parametrize(("relative", "missed"), [(r, 1 - r), (0, 1)], ids=["17", "18"])
def test_the_solver_gives_equations_17_and_18(relative, missed):
    system = symbolic(1, 1, absolute_coverage=0, relative_coverage=relative)
    (period,) = sp.solve(system.channel_chain(T).stationary()["hidden"] - Q, T)
    expected = Q * (lam + mu) / (missed * (1 - Q) * lam * mu)
    assert same(period / p, expected)
    assert same(system.max_hidden_time(Q), expected)


def test_the_second_form_of_equation_18_has_one_factor_too_many():
    assert same((P2 / (P1 * lam)).subs({a: 0, r: 0}), 1 / ALPHA)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_lumping_the_replicated_channel_gives_the_impersonified_chain(n):
    system = symbolic(n, n)
    lumped = system.channel_chain(T).replicate(n).lump(lambda s: (n - s.count("working"), s.count("detected")))
    rates = system.chain(T).rates
    assert lumped.rates.keys() == rates.keys()
    assert all(same(rate, rates[pair]) for pair, rate in lumped.rates.items())


@pytest.mark.parametrize(("n", "k"), MAJORITIES[1:])
def test_comparison_misses_when_a_majority_shares_one_wrong_word(n, k):
    wrong = sum(
        any(word and count >= k for word, count in Counter(words).items())
        for words in itertools.product(range(4), repeat=n)
    )
    exact = {"relative_coverage": None, "word_bits": 2}
    assert 1 - symbolic(n, k, **exact).relative_coverage == sp.Rational(wrong, 4**n)


def test_a_symbolic_word_length_gives_the_papers_coverages():
    assert sp.simplify(1 - paper(2, 2, word_bits=b).relative_coverage - (2**b - 1) / 2 ** (2 * b)) == 0
    assert sp.simplify(1 - paper(word_bits=b).relative_coverage - (2**b - 1) * (3 * 2**b - 2) / 2 ** (3 * b)) == 0


def test_a_single_channel_compares_nothing():
    assert paper(1, 1).relative_coverage == paper(1, 1, word_bits=None).relative_coverage == 0


def test_example_1():
    pair = paper(2, 2)
    assert round(pair.relative_coverage, 4) == 0.9961
    assert f"{pair.hidden_failure_rate:.2e}" == "1.95e-08"
    assert pair.max_test_period(1e-12) == close(48.83128, rel=1e-7)


def test_example_2():
    tmr = paper()
    assert round(tmr.relative_coverage, 4) == 0.9884
    assert f"{tmr.hidden_failure_rate:.2e}" == "5.82e-08"
    assert round(tmr.max_hidden_time(1e-12), 1) == 9.9
    assert tmr.max_test_period(1e-12) == close(9.422119, rel=1e-7)


@pytest.mark.parametrize(
    ("n", "recomputed", "printed"),
    [
        (2, [3.413371, 6.606524, 13.00332, 25.80186, 51.40135, 13107.54], [3.33, 6.66, 13.3, 25, 51.3, 13333]),
        (3, [0.6854644, 1.298478, 2.528831, 4.991567, 9.918020, 2522.573], [0.68, 1.28, 2.5, 4.8, 9.9, 2555]),
    ],
)
def test_table_1(n, recomputed, printed):
    times = [paper(n, 2, word_bits=bits).max_hidden_time(1e-12) for bits in (4, 5, 6, 7, 8, 16)]
    assert times == close(recomputed, rel=5e-7)
    assert times == close(printed, rel=0.04)


@pytest.mark.parametrize(("n", "k"), MAJORITIES)
@pytest.mark.parametrize("bits", [3, 40])
def test_the_danger_is_that_of_the_chain(n, k, bits):
    system = paper(n, k, word_bits=bits)
    result = system.chain(100).stationary()
    expected = sum(value for (i, j), value in result.items() if i - j >= k)
    assert expected > 0
    assert system.danger_probability(100) == close(expected)


def test_a_long_word_keeps_its_hidden_failures():
    assert paper(2, 2, word_bits=64).hidden_failure_rate == close(0.5e-5 * 2.0**-64)


@pytest.mark.parametrize("seed", range(30))
def test_the_longest_period_meets_the_limit_and_no_longer_one_does(seed):
    rng = random.Random(seed)
    n = rng.choice([1, 2, 3, 4, 7, 30, 100])
    system = paper(n, rng.randint(n // 2 + 1, n), failure_rate=10 ** rng.uniform(-9, 1), word_bits=rng.randint(1, 6))
    limit = rng.choice([10 ** rng.uniform(-200, -1), rng.uniform(0.1, 0.99)])
    period = system.max_test_period(limit)
    assert system.danger_probability(period) <= limit < system.danger_probability(period * (1 + 1e-12))


def test_a_limit_near_one_keeps_its_digits():
    assert paper(1, 1).max_hidden_time(0.999999999999) == close(1.00001 / 0.5e-5 * (1e12 - 1))


@pytest.mark.parametrize(("n", "k"), MAJORITIES)
def test_the_symbolic_inverse_is_the_root_in_the_unit_interval(n, k):
    point = {lam: sp.Rational(1, 10), mu: 2, a: sp.Rational(1, 3), r: sp.Rational(1, 5), p: sp.Rational(3, 4)}
    formula = symbolic(n, k).max_test_period(Q).subs(point)
    for limit in (sp.Rational(1, 10**45), sp.Rational(9, 10)):
        hidden = P2.subs(point).subs(T, formula.subs(Q, limit).evalf(40))
        with mpmath.workdps(40):
            assert abs(mpmath.betainc(k, n - k + 1, 0, hidden, regularized=True) / mpmath.mpf(limit) - 1) < 1e-30
    assert sp.lambdify(Q, formula)(1e-12) == close(float(formula.subs(Q, 1e-12)))
    slope = (formula.subs(Q, 0.300001) - formula.subs(Q, 0.299999)) / 2e-6
    assert float(pickle.loads(pickle.dumps(formula)).diff(Q).subs(Q, 0.3)) == close(float(slope), rel=1e-6)


def test_the_kind_of_the_result_follows_the_input():
    exact = paper(failure_rate=Fraction(1, 10**5), absolute_coverage=Fraction(1, 2), periodic_coverage=Fraction(19, 20))
    assert exact.danger_probability(9).is_Rational
    assert type(exact.danger_probability(9.0)) is type(paper().danger_probability(9)) is float
    assert paper().danger_probability(T) == exact.danger_probability(T)
    assert paper().max_test_period(Q) == exact.max_test_period(Q)
    assert paper().chain(T) == exact.chain(T)
    assert float(exact.max_test_period(Fraction(1, 10**12))) == close(9.422119, rel=1e-7)


def test_arrays_give_arrays():
    limits = np.array([[1e-12, 1e-9], [1e-6, 1e-3]])
    periods = paper().max_test_period(limits)
    assert periods[0, 0] == close(9.422119, rel=1e-7)
    np.testing.assert_allclose(paper().danger_probability(periods), limits, rtol=1e-14)
    with pytest.raises(gl.InputError, match="array needs numbers"):
        symbolic(3, 2).danger_probability([1, 2])


@pytest.mark.parametrize(
    "changes", [{"absolute_coverage": 1}, {"failure_rate": 0}, {"absolute_coverage": 1, "periodic_coverage": 0}]
)
def test_without_hidden_failures_every_period_meets_every_limit(changes):
    assert paper(**changes).danger_probability(1e9) == 0
    assert paper(**changes).max_test_period(0) == paper(**changes).max_hidden_time(1e-12) == math.inf
    assert symbolic(3, 2, **changes).max_test_period(Q) is sp.oo


def test_every_period_meets_a_limit_of_one():
    assert paper().max_test_period(1) == paper(periodic_coverage=0).max_test_period(1.0) == math.inf
    assert symbolic(5, 3).max_hidden_time(1) is sp.oo


def test_a_limit_that_no_period_meets_says_why():
    for system, limit in [(paper(), 0), (paper(), [0.5, 0]), (symbolic(3, 2), 0)]:
        with pytest.raises(gl.InputError, match=r"no test period meets limit = 0.*hidden failures occur"):
            system.max_test_period(limit)
    blind = paper(periodic_coverage=0)
    with pytest.raises(gl.InputError, match=r"no test period meets.*never found"):
        blind.max_test_period(0.5)
    assert blind.danger_probability(1) == 1
    assert blind.max_hidden_time(1e-12) == close(9.918020, rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"channels": 4}, gl.InputError, "agree must be a majority of the 4 channels, from 3 to 4, got 2"),
        ({"agree": 4}, gl.InputError, "majority"),
        ({"channels": 2.5}, gl.InputError, "channels must be a whole number"),
        ({"channels": 101, "agree": 99}, gl.TooLargeError, "limited to 100"),
        ({"failure_rate": -1}, gl.InputError, "failure_rate must not be negative, got -1"),
        ({"failure_rate": "1e-5"}, gl.InputTypeError, "failure_rate must be a number"),
        ({"repair_rate": 0}, gl.InputError, "repair_rate must be positive"),
        ({"periodic_coverage": 95}, gl.InputError, "periodic_coverage must be between 0 and 1, got 95"),
        ({"absolute_coverage": 1 + a}, gl.InputError, "absolute_coverage must be between"),
        ({"absolute_coverage": math.nan}, gl.InputError, "must be finite"),
        ({"relative_coverage": 0.9}, gl.InputTypeError, "got both"),
        ({"word_bits": None}, gl.InputTypeError, "got neither"),
        ({"word_bits": 0}, gl.InputError, "word_bits must be at least 1"),
        ({"word_bits": 10**9}, gl.TooLargeError, "relative_coverage"),
    ],
)
def test_a_bad_system_is_refused(changes, error, message):
    with pytest.raises(error, match=message):
        paper(**changes)


def test_a_bad_period_or_limit_is_refused():
    for method in (paper().danger_probability, paper().chain, paper().channel_chain, paper().fixed_schedule):
        with pytest.raises(gl.InputError, match="test_period must be positive, got 0"):
            method(0)
    for limit in (1.5, -1, [0.5, 2]):
        with pytest.raises(gl.InputError, match="limit must be between 0 and 1"):
            paper().max_test_period(limit)
    with pytest.raises(gl.TooLargeError, match="as a float"):
        symbolic(99, 50, relative_coverage=None, word_bits=64).danger_probability(1)


def test_a_system_is_frozen_and_survives_pickle():
    assert pickle.loads(pickle.dumps(paper())) == paper() != paper(word_bits=9)
    assert repr(paper()) == "<VotingSystem: 2-out-of-3>"
    assert "word_bits: 8" in str(paper())
    with pytest.raises(AttributeError):
        paper().agree = 3


def test_the_procedure_shows_the_papers_steps():
    text, data = period_procedure(paper(), 1e-12)
    assert all(figure in text for figure in ("0.9883574", "5.821288e-08", "9.91802", "9.422119", "1.000001e-12"))
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    assert (data["outcome"], data["iec_architecture"]) == ("bounded", "2oo3")
    assert "IEC 61508 calls this architecture 1oo2" in period_procedure(paper(2, 2), 1e-12)[0]
    assert data["hidden_probability"] ** 2 * (3 - 2 * data["hidden_probability"]) == close(1e-12)
    assert data["max_test_period"] == close(9.422119, rel=1e-7)


def test_the_procedure_never_prints_a_period_that_is_too_long():
    assert (
        "T_d = P2 (lambda + mu) / (lambda_d mu (1 - P2)) = 1.999999\n"
        in (period_procedure(paper(1, 1, failure_rate=1, absolute_coverage=0), 0.499999999)[0])
    )


@pytest.mark.parametrize(
    ("changes", "limit", "outcome"),
    [
        ({}, 1, "every"),
        ({"absolute_coverage": 1}, 0, "every"),
        ({}, 0, "none"),
        ({"periodic_coverage": 0}, 0.1, "none"),
    ],
)
def test_the_procedure_answers_a_limit_without_a_longest_period(changes, limit, outcome):
    text, data = period_procedure(paper(**changes), limit)
    assert json.loads(json.dumps(data, allow_nan=False))["outcome"] == outcome
    assert data["max_test_period"] is None
    assert {"every": "Every test period meets", "none": "No test period meets"}[outcome] in text


def test_a_relative_coverage_passed_back_never_understates_the_danger():
    wide = paper(word_bits=64)
    again = paper(word_bits=None, relative_coverage=wide.relative_coverage)
    assert again.danger_probability(10.0) >= wide.danger_probability(10.0) > 0
    text, values = period_procedure(wide, 1e-12)
    assert values["relative_coverage"] == wide.relative_coverage < 1
    assert "r = 0.9999999\n" in text
