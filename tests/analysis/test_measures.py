"""The measures over time, against a chain of all the states and against mpmath."""

import itertools
import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.linalg import expm

import glsymbolic as gl

lam, mu, d, beta, T, t, eta, k = sp.symbols("lambda mu d beta T t eta k", positive=True)
PAIR, TMR = "~a & ~b", "atleast(2, ~a, ~b, ~c)"
NAMES = "abcd"


def close(value, rel=1e-10):
    return pytest.approx(value, rel=rel, abs=0)


def same(a, b):
    return sp.simplify(a - b) == 0


def systems(count, seed):
    """Random truth tables, every other one monotone, that work at the start: the condition, and its states."""
    rng, states = random.Random(seed), list(itertools.product((1, 0), repeat=4))
    for case in range(count):
        down = set(rng.sample(states[1:], rng.randint(2, 5)))
        if case % 2:
            down = {s for s in states if any(all(x <= y for x, y in zip(s, cut, strict=True)) for cut in down)}
        terms = (" & ".join("~" * (not x) + name for x, name in zip(s, NAMES, strict=True)) for s in sorted(down))
        yield rng, " | ".join(f"({term})" for term in terms), states, np.array([s in down for s in states])


def generator(states, moves):
    """``moves`` are (members, the state that they go to, rate)."""
    rates = np.zeros((len(states), len(states)))
    for (i, state), (members, to, rate) in itertools.product(enumerate(states), moves):
        rates[i, states.index(tuple(to if j in members else x for j, x in enumerate(state)))] += rate
    return rates - np.diag(rates.sum(axis=1))


def from_the_chain(rates, down, time, start=0):
    size, up = len(down), ~down
    both = expm(np.block([[rates, np.eye(size)], [np.zeros((size, 2 * size))]]) * time)[start]
    times = np.zeros(size)
    times[up] = np.linalg.solve(-rates[up][:, up], np.ones(up.sum()))
    return both[size:] @ down / time, (both[:size] * up) @ rates @ down, times[start], both[:size] @ up


def test_repaired_systems_agree_with_the_chain_of_all_states():
    for rng, fails, states, down in systems(4, seed=1):
        pairs = [(rng.randint(1, 9), rng.randint(1, 9)) for _ in NAMES]
        rates = generator(states, [({i}, to, pair[to] / 4) for i, pair in enumerate(pairs) for to in (0, 1)])
        mean, flow, first, _ = from_the_chain(rates, down, 2)
        for number in (float, Fraction):
            law = {x: gl.Repairable(number(a) / 4, number(b) / 4) for x, (a, b) in zip(NAMES, pairs, strict=True)}
            ours = gl.average(fails, law=law, t=2), gl.frequency(fails, law=law, t=2), gl.mttf(fails, law=law)
            assert [isinstance(value, float) for value in ours] == [number is float] * 3
            assert [float(value) for value in ours] == close([mean, flow, first])
        assert gl.frequency(fails, law=law, t=np.linspace(0.5, 2, 4))[-1] == close(flow)
        assert gl.frequency(fails, law=law, t=math.inf) == close(from_the_chain(rates, down, 200)[1])
        assert gl.mttf(fails, law=law, failed="d") == close(from_the_chain(rates, down, 2, start=1)[2])


def test_common_causes_agree_with_the_chain_of_all_states():
    group = [gl.CommonCause(["a", "b", "c"], mgl=[0.2, 0.5])]
    shares = {1: 0.8, 2: 0.2 * 0.5 / 2, 3: 0.2 * 0.5}
    moves = [(set(some), 0, 0.7 * shares[n]) for n in shares for some in itertools.combinations(range(3), n)]
    for _, fails, states, down in list(systems(6, seed=2))[1::2]:
        rates = generator(states, [*moves, ({3}, 0, 0.7)])
        mean, flow, first, works = from_the_chain(rates, down, 1.5)
        data = {"rate": 0.7, "common": group}
        ours = [ask(fails, **data, t=1.5) for ask in (gl.average, gl.frequency, gl.hazard)]
        assert [*ours, gl.mttf(fails, **data)] == close([mean, flow, flow / works, first])
        start = states.index((0, 1, 1, 1))
        assert gl.mttf(fails, **data, failed="a") == close(from_the_chain(rates, down, 1, start)[2])

        def given(s, rates=rates, states=states):
            chances = expm(rates * float(s))[0] * [not state[0] for state in states]
            return chances / chances.sum()

        nodes, weights = np.polynomial.legendre.leggauss(20)
        mean = sum(w * given(0.75 * (x + 1)) @ down for x, w in zip(nodes, weights, strict=True)) / 2
        flow = (given(1.5) * ~down) @ rates @ down
        ours = [ask(fails, **data, t=1.5, failed="a") for ask in (gl.average, gl.frequency)]
        assert ours == close([mean, flow])
        if not down[start]:
            assert gl.hazard(fails, **data, t=1.5, failed="a") == close(flow / (given(1.5) @ ~down))


def test_the_reference_values():
    worn, repaired = gl.Weibull(scale=1000.0, shape=2), gl.Repairable(lam, mu)
    assert gl.mttf("~a", law=gl.Weibull(scale=10, shape=2)) == 5 * sp.sqrt(sp.pi)
    assert gl.mttf(TMR, law=worn) == close(856.644498027)
    assert gl.frequency(TMR, law=repaired, t=sp.oo) == 6 * lam**2 * mu**2 / (lam + mu) ** 3
    assert same(gl.average(TMR, law=repaired, t=sp.oo), lam**2 * (lam + 3 * mu) / (lam + mu) ** 3)
    assert same(gl.mttf("~a", law=gl.Standby(lam, dormancy=d)), (2 + d) / ((1 + d) * lam))
    tested = {"law": gl.ProofTested(1e-6, 8760), "t": 8760}
    means = [gl.average(fails, **tested) for fails in (PAIR, "~a | ~b", TMR)]
    assert means == close([2.541182952e-5, 8.709064891e-3, 7.590288968e-5], rel=2e-10)
    assert gl.average(PAIR, **tested, common=[gl.CommonCause(["a", "b"], beta=0.1)]) == close(4.584556989e-4, 2e-10)


def test_closed_forms_have_the_textbook_series_and_no_piecewise():
    def series(formula):
        assert not formula.has(sp.Piecewise)
        return sp.expand(formula.series(lam, 0, 3).removeO())

    together, later = gl.ProofTested(lam, T), gl.ProofTested(lam, T, first=T / 2)
    assert series(gl.average(PAIR, law=together, t=7 * T)) == (lam * T) ** 2 / 3
    assert series(gl.average(PAIR, law={"a": together, "b": later}, t=sp.oo)) == 5 * (lam * T) ** 2 / 24
    with_cause = gl.average(PAIR, law=together, t=T, common=[gl.CommonCause(["a", "b"], beta=beta)])
    assert same(series(with_cause), beta * lam * T / 2 + (beta**2 - 4 * beta + 2) * (lam * T) ** 2 / 6)
    assert same(gl.mttf("~a", law=gl.Weibull(scale=eta, shape=k)), eta * sp.gamma(1 + 1 / k))
    assert same(gl.hazard("~a | ~b", law=gl.Weibull(scale=eta, shape=k), t=t), 2 * k * t ** (k - 1) / eta**k)


LAWS = {
    "weibull": lambda x: gl.Weibull(scale=2 * x, shape=sp.Rational(3, 2)),
    "any shape": lambda x: gl.Weibull(scale=2, shape=x),
    "wear and chance": lambda x: {"a": gl.Weibull(scale=x, shape=2), "b": gl.Standby(x), "c": gl.Exponential(1)},
    "spares": lambda x: gl.Standby(x, spares=2, dormancy=Fraction(1, 3), switch=Fraction(9, 10)),
    "hazard": lambda x: gl.Lifetime(t, hazard=x * t**2),
    "on demand": lambda x: {"a": gl.Fixed(q=x / 10), "b": gl.Exponential(x), "c": gl.Exponential(1)},
}


@pytest.mark.parametrize("name", LAWS)
def test_a_closed_form_has_the_value_that_floats_give(name):
    x = sp.Symbol("x")  # with no assumptions
    for ask, time in ((gl.average, {"t": 3}), (gl.frequency, {"t": 3}), (gl.hazard, {"t": 3}), (gl.mttf, {})):
        formula = ask(TMR, law=LAWS[name](x), **time)
        assert not formula.has(sp.Piecewise, sp.Integral)
        value = formula.evalf(30, subs={x: sp.Rational(7, 10)})
        assert ask(TMR, law=LAWS[name](0.7), **time) == close(float(value))


def test_lifetimes_by_cases_and_with_heavy_tails_have_closed_forms():
    bathtub = gl.Lifetime(t, hazard=sp.Piecewise((1, t < 1), (0, t < 3), (2, True)))
    assert same(gl.average("a", law=bathtub, t=4), (1 + 3 * sp.exp(-1) / 2 - sp.exp(-3) / 2) / 4)
    assert same(gl.mttf("~a", law=bathtub), 1 + 3 * sp.exp(-1) / 2)
    assert gl.mttf("~a", law=gl.Lifetime(t, reliability=1 / (1 + lam * t) ** 2)) == 1 / lam
    assert gl.mttf("~a", law=gl.Lifetime(t, reliability=1 / (1 + t))) == sp.oo


def test_a_result_too_small_for_a_float_is_not_silently_zero():
    for ask in (gl.average, gl.frequency):
        with pytest.warns(gl.AccuracyWarning, match="below 1e-304"):
            ask("atleast(40, ~x1..x40)", rate=1e-12, t=1)


def test_repair_that_comes_too_late_needs_no_chain():
    law = {"a": gl.Weibull(scale=1, shape=2), "b": gl.Repairable(0.25, 9), "c": gl.ProofTested(0.5, 1)}
    expected = mpmath.quad(lambda s: mpmath.exp(-s * s - 0.75 * s), [0, 2, 9])
    assert gl.mttf("~a | ~b | ~c", law=law) == close(float(expected))

    def works(s):
        return (1 - (1 - mpmath.exp(-s / 2)) ** 2) * mpmath.exp(-s / 4)

    expected = mpmath.quad(works, [0, 1]) / (1 - works(1))
    assert gl.mttf("~a & ~c | ~b", law=law | {"a": law["c"]}) == close(float(expected))


def test_an_average_up_to_any_time_counts_the_whole_intervals():
    formula = gl.average(PAIR, law=gl.ProofTested(lam, T), t=t)
    for end in (0.5, 2.0, 7.3):
        value = formula.subs({lam: sp.Rational(1, 3), T: 2, t: sp.Rational(str(end))})
        assert gl.average(PAIR, law=gl.ProofTested(1 / 3, 2), t=end) == close(float(value))


@pytest.mark.parametrize("rate", ["1e-9", "0.3", "1e7"])
def test_averages_keep_their_digits_across_tests_and_on_stiff_rates(rate):
    law = {
        "a": gl.ProofTested(float(rate), 3, first=1),
        "b": gl.ProofTested(1e-3, 2),
        "c": gl.Weibull(scale=1e6, shape=0.5),
        "d": gl.Repairable(1e-2, 1e5),
    }
    with mpmath.workdps(20):

        def works(s, start):
            a = mpmath.exp(-mpmath.mpf(rate) * (s if start < 1 else s - start + (start - 1) % 3))
            b, c = -mpmath.expm1(-(s - start + start % 2) / 1000), -mpmath.expm1(-mpmath.sqrt(s / 10**6))
            return a * (1 - (1 - b * c) * (1 + mpmath.expm1(-(10**5 + 0.01) * s) / (10**7 + 1)))

        cuts = [0, 1e-7, 1e-5, 1e-3, 1]
        areas = [mpmath.quad(lambda s, i=i: works(i + s, i) * 1e12, cuts) / 1e12 for i in range(5)]
    ends = np.array([2.0, 5.0])
    expected = [float(sum(areas[:2]) / 2), float(sum(areas) / 5)]
    assert gl.average("a & (~b & ~c | ~d)", law=law, t=ends) == close(expected)


def test_a_short_spell_of_failure_is_not_missed():
    brief = {"a": gl.Weibull(scale=100.0, shape=2000), "b": gl.Weibull(scale=101.0, shape=2000)}
    spell = (101 - 100 * (1 + (100 / 101) ** 2000) ** (-1 / 2000)) * math.gamma(1.0005)
    assert gl.average("~a & b", law=brief, t=777) == close(spell / 777)
    assert gl.average("~a & b", rate={"a": 1e30, "b": 3e30}, t=1) == close((1 / 3 - 1 / 4) * 1e-30)


def test_a_million_periods_cost_no_more_than_one():
    law = {"a": gl.ProofTested(1e-4, 0.1), "b": gl.ProofTested(1e-4, 0.3, first=0.05)}
    assert gl.average(PAIR, law=law, t=1e12) == close(gl.average(PAIR, law=law, t=math.inf))
    with pytest.raises(gl.TooLargeError, match="proof tests, and the limit is 50,000"):
        gl.average(PAIR, law=law | {"b": gl.Exponential(1e-9)}, t=1e5)


@pytest.mark.parametrize(
    "life",
    [
        stats.lognorm(2.5, scale=1e4),
        stats.uniform(3, 4),
        stats.pareto(1.2),
        stats.triang(0.3),
        stats.weibull_min(0.1),
        stats.rv_histogram(([1, 5, 2], [0, 1.3, 2, 4]), density=False)(),
    ],
)
def test_the_mean_life_of_one_component_is_that_of_its_distribution(life):
    assert gl.mttf("~a", law=life) == close(life.mean())


def test_mean_times_of_many_or_abrupt_components():
    assert gl.mttf("atleast(1, ~x1..x500)", law=gl.Weibull(scale=1.0, shape=0.2)) == close(120 / 500**5)
    assert gl.mttf("~a", law=gl.Weibull(scale=1e9, shape=500)) == close(1e9 * math.gamma(1.002))
    assert gl.mttf(PAIR, law={"a": gl.Fixed(q=0.5), "b": gl.Exponential(1.0)}) == math.inf
    idle = {"a": gl.Exponential(1), "b": gl.ProofTested(1, 1), "c": gl.Exponential(4)}
    assert gl.mttf("~a & ~b | ~c", law=idle, working="a") == sp.Rational(1, 4)
    assert gl.mttf(TMR, rate=lam, working="a") == 3 / (2 * lam)
    assert gl.mttf(TMR, rate=np.array([[1.0, 2.0]])) == close(np.array([[5 / 6, 5 / 12]]))
    with pytest.raises(gl.InputError, match="infinite"):
        gl.mttf("~a", law=stats.pareto(1))


def test_a_proof_test_of_everything_starts_the_life_anew():
    def works(s):
        return 1 - (1 - mpmath.exp(-s / 10)) ** 2

    later = mpmath.quad(works, [0, 3]) / (1 - works(3))
    assert gl.mttf(PAIR, law=gl.ProofTested(0.1, 3)) == close(float(later))
    assert gl.mttf(PAIR, law=gl.ProofTested(0.1, 3, 1)) == close(float(mpmath.quad(works, [0, 1]) + works(1) * later))
    alone = 10 * (1 - math.exp(-0.3)) + math.exp(-0.3) * float(later)
    assert gl.mttf(PAIR, law=gl.ProofTested(0.1, 3), failed="a") == close(alone)
    assert same(gl.mttf("~a", law=gl.ProofTested(lam, T)), 1 / lam)
    assert gl.mttf(PAIR, law=gl.ProofTested(0.1, 3), common=[gl.CommonCause(["a", "b"], beta=0)], failed="a") == close(
        alone
    )
    assert gl.frequency(PAIR, law=gl.ProofTested(0.1, 3), t=7) == close(-float(mpmath.diff(works, 1)))


def test_a_fixed_probability_beside_repair_is_decided_at_the_start():
    law = {"a": gl.Fixed(q=d), "b": gl.Repairable(lam, mu), "c": gl.Repairable(lam, mu)}
    assert same(gl.mttf(TMR, law=law), (1 - d) * (3 * lam + mu) / (2 * lam**2) + d / (2 * lam))


def test_a_chain_as_a_law_is_the_system_that_it_describes():
    pair = gl.MarkovChain({(0, 1): 0.6, (1, 0): 2.0, (1, 2): 0.3, (2, 1): 4.0}).law(down=[2], start=0)
    whole, parts = {"p": pair, "c": gl.Repairable(0.1, 1)}, dict.fromkeys("ab", gl.Repairable(0.3, 2))
    for ask, time in ((gl.average, {"t": 3}), (gl.frequency, {"t": 3}), (gl.frequency, {"t": math.inf}), (gl.mttf, {})):
        assert ask("~p & ~c", law=whole, **time) == close(ask("~a & ~b & ~c", law=whole | parts, **time))


def test_a_curve_of_frequencies_keeps_its_digits_where_terms_cancel():
    times = np.array([0, 1e-9, 1e-3, 1, 30, 200])
    law = {"a": gl.Fixed(q=0.5), "b": gl.Exponential(1), "c": gl.Exponential(1)}
    density = -2 * np.exp(-times) * np.expm1(-times)
    assert gl.frequency("~a | ~b & ~c", law=law, t=times) == close(density / 2)
    assert gl.hazard("~b & ~c", law=law, t=times) == close(density / (np.exp(-times) * (2 - np.exp(-times))))
    assert gl.frequency(PAIR, rate=np.array([[1.0], [2.0]]), t=times / 2)[1] == close(2 * density)


def test_a_frequency_is_the_slope_of_the_probability_in_a_larger_system():
    fails = gl.Threshold(40, {~x: 1 + i % 7 for i, x in enumerate(gl.processors(30))})
    formula = gl.probability(fails, rate=1, t=t).diff(t)
    for time in (1e-4, 0.4, 6.0):
        expected = float(formula.evalf(20, subs={t: sp.Rational(str(time))}, maxn=500))
        assert gl.frequency(fails, rate=1, t=time) == close(expected)


def test_the_ends_of_time():
    assert gl.hazard(TMR, rate={"a": lam, "b": 2 * lam, "c": 5 * lam}, t=sp.oo) == 3 * lam
    assert gl.hazard(TMR, rate=1.0, t=[0, 1e3, 1e30]).tolist() == [0, 2, 2]
    assert gl.average(TMR, rate=1e-9, t=math.inf) == 1
    assert gl.frequency(TMR, rate=1.0, t=math.inf) == gl.average(TMR, rate=1.0, t=0) == 0
    assert gl.average("~a", law=gl.Fixed(q=0.25), t=5) == 0.25
    assert gl.average("~a", rate=1.0, t=[0, 1, 0]).tolist() == close([0, math.exp(-1), 0])
    assert gl.hazard("~a", law=gl.Weibull(scale=1.0, shape=0.5), t=0) == math.inf


EARLY = gl.Weibull(scale=1, shape=Fraction(1, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gl.average(PAIR, q=0.1), "needs rate= or law="),
        (lambda: gl.average(PAIR, law=gl.Exponential(1)), "time t="),
        (lambda: gl.mttf(PAIR), "needs rate= or law="),
        (lambda: gl.hazard(PAIR, law=gl.Repairable(1, 9), t=1), "without repair.*frequency"),
        (lambda: gl.hazard(PAIR, law=gl.ProofTested(1, 9), t=1), "without repair or tests"),
        (lambda: gl.hazard("a xor b", rate=1, t=1), "not monotone"),
        (lambda: gl.hazard("atleast(2, ~x1..x30)", rate=1.0, t=1e4), "as far as floats can tell"),
        (lambda: gl.hazard(PAIR, rate=1, t=1, failed=["a", "b"]), "certain to have failed"),
        (lambda: gl.hazard(PAIR, law=EARLY, t=sp.oo), "finite t"),
        (lambda: gl.frequency(PAIR, law=EARLY, t=0), "only a limit"),
        (lambda: gl.frequency(PAIR, law=EARLY, t=[0, 1, 2]), "only a limit"),
        (lambda: gl.frequency("a & ~b", law=gl.ProofTested(1, 9), t=1), "at one instant"),
        (lambda: gl.mttf("a & b", law=gl.Repairable(1, 9)), "wrong way round"),
        (lambda: gl.mttf(PAIR, law={"a": gl.Repairable(1, 9), "b": EARLY}), "no closed form.*Weibull"),
        (lambda: gl.mttf(PAIR, law={"a": gl.ProofTested(1, 2), "b": gl.ProofTested(1, 2, 1)}), "tested at other times"),
        (lambda: gl.mttf(PAIR, law={"a": gl.Exponential(lam), "b": gl.Weibull(scale=1, shape=k)}), "no closed.*floats"),
        (lambda: gl.average(PAIR, law={"a": gl.ProofTested(1, T), "b": gl.ProofTested(1, 2)}, t=T), "order of the"),
    ],
)
def test_a_question_without_an_answer_is_refused(call, message):
    with pytest.raises(gl.InputError, match=message):
        call()
