"""Laws, against their definitions in mpmath and against full Markov chains."""

import copy
import math
import pickle
import random
import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import oracle
import pytest
import sympy
from matplotlib.figure import Figure
from scipy import stats

import glsymbolic as gl
from glsymbolic.components.data import resolve

TMR = "atleast(2, ~x1..x3)"
lam, mu, T, t = sympy.symbols("lambda mu T t", positive=True)


def mp(number):
    return mpmath.mpf(str(number))


def in_chain(rates, time):
    """The chance of being in state 0 of a chain that starts in its last state."""
    size = 1 + max(map(max, rates))
    generator = mpmath.zeros(size)
    for (source, target), rate in rates.items():
        generator[source, target] += mp(rate)
        generator[source, source] -= mp(rate)
    return mpmath.expm(generator * time)[size - 1, 0]


def standby(rate, spares, dormancy, switch):
    rate, dormancy, switch = (Fraction(str(number)) for number in (rate, dormancy, switch))
    rates = {(1, 0): rate}
    for left in range(1, spares + 1):
        rates |= {(left + 1, left): rate * (switch + left * dormancy), (left + 1, 0): rate * (1 - switch)}
    return lambda time: in_chain(rates, time)


def proof_tested(rate, interval, first):
    def q(time):
        earlier = [0, *(test for k in range(100) if (test := mp(first) + k * mp(interval)) < time - mp("1e-50"))]
        return 1 - mpmath.exp(-mp(rate) * (time - earlier[-1]))

    return q


LAWS = [
    (gl.Fixed(q=1e-20), lambda _: mp("1e-20")),
    (gl.Fixed(p=1e-20), lambda _: 1 - mp("1e-20")),
    (gl.Exponential(0.5), lambda x: 1 - mpmath.exp(-x / 2)),
    (gl.Weibull(scale=20, shape=2.5), lambda x: 1 - mpmath.exp(-((x / 20) ** 2.5))),
    (gl.Weibull(scale=0.01, shape=0.5), lambda x: 1 - mpmath.exp(-mpmath.sqrt(100 * x))),
    (gl.Repairable(1e-9, 0.125), lambda x: in_chain({(1, 0): 1e-9, (0, 1): 0.125}, x)),
    (gl.Repairable(3, 1e-12), lambda x: in_chain({(1, 0): 3, (0, 1): 1e-12}, x)),
    (gl.ProofTested(1e-3, 1.1), proof_tested(1e-3, 1.1, 1.1)),
    (gl.ProofTested(4, 10, first=25), proof_tested(4, 10, 25)),
    (gl.Standby(0.5, spares=2), standby(0.5, 2, 0, 1)),
    (gl.Standby(0.5, spares=2, dormancy=1), standby(0.5, 2, 1, 1)),
    (gl.Standby(0.5, dormancy=1e-9, switch=0.999999999), standby(0.5, 1, 1e-9, 0.999999999)),
    (gl.Standby(0.5, dormancy=0.3, switch=0), standby(0.5, 1, 0.3, 0)),
    (gl.Lifetime(t, hazard=0.01 * sympy.exp(t / 20)), lambda x: 1 - mpmath.exp((1 - mpmath.exp(x / 20)) / 5)),
    (gl.Lifetime(t, reliability=1 / (1 + t**3)), lambda x: x**3 / (1 + x**3)),
    (stats.gamma(3, scale=2), lambda x: mpmath.gammainc(3, 0, x / 2, regularized=True)),
]


@pytest.mark.parametrize(("law", "q_at"), LAWS, ids=lambda value: type(value).__name__)
def test_p_and_q_keep_their_digits_as_floats_curves_and_exact_numbers(law, q_at):
    times = [1e-9, 0.7, 12.1, 12.100001, 90.0]
    with mpmath.workdps(70):
        expected = [(float(1 - q), float(q)) for q in (q_at(mp(time)) for time in times)]
    for condition, values in zip(("a", "~a"), zip(*expected, strict=True), strict=True):
        near = pytest.approx(values, rel=1e-12, abs=0)
        assert gl.probability(condition, law=law, t=np.array(times)) == near
        assert [gl.probability(condition, law={"a": law}, t=time) for time in times] == near
        # A symbol elsewhere in the data makes the result exact.
        exactly = {"law": {"a": law, "b": gl.Fixed(q=mu)}, "t": Fraction("0.7")}
        value = gl.probability(f"{condition} & b", **exactly).subs(mu, 0).evalf(20, maxn=300)
        assert float(value) == pytest.approx(values[1], rel=1e-12, abs=0)


@pytest.mark.parametrize(("law", "q_at"), LAWS, ids=lambda value: type(value).__name__)
def test_a_component_goes_down_as_fast_as_it_fails_less_its_repairs(law, q_at):
    with mpmath.workdps(60):
        step = mp("1e-20")
        slope = float((q_at(mp(0.7) + step) - q_at(mp(0.7))) / step)
    data = resolve(["a"], {"law": law, "t": 0.7})
    for failures, repairs in (np.ravel(data.float_frequencies()), data.exact_frequencies()[0]):
        assert float(sympy.N(failures, 20)) == pytest.approx(slope + float(sympy.N(repairs, 20)), rel=1e-11, abs=0)


@pytest.mark.parametrize("dormancy", [0, 1])
def test_many_spares(dormancy):
    times = np.array([3.0, 5.0, 100.0, 200.0, 650.0, 1100.0])
    cold, hot = stats.gamma(201).sf(times), -np.expm1(201 * np.log1p(-np.exp(-times)))
    found = gl.probability("a", law=gl.Standby(1, 200, dormancy), t=times)
    assert found == pytest.approx(hot if dormancy else cold, rel=1e-11, abs=0)


def test_unlike_laws_of_one_kind_are_each_their_own():
    makers = [
        lambda x: gl.Fixed(q=x),
        lambda x: gl.Weibull(scale=9 * x, shape=2),
        lambda x: gl.ProofTested(x, 1 + x),
        lambda x: gl.Standby(x, spares=1 + (x > 0.5), dormancy=x * (x < 0.5)),
        lambda x: stats.lognorm(x, scale=3),
    ]
    for rng, condition, holds in oracle.cases(15):
        kinds = rng.sample(makers, 2)
        laws = {f"x{i}": rng.choice(kinds)(rng.random()) for i in range(1, 7)}
        q = {name: gl.probability("~a", law=law, t=2.5) for name, law in laws.items()}
        expected = pytest.approx(oracle.enumerated(holds, q), rel=1e-9, abs=0)
        assert gl.probability(condition, law=laws, t=2.5) == expected
        assert gl.probability(condition, law=laws, t=np.array([1, 2.5]))[1] == expected


def test_a_long_curve_of_many_unlike_components():
    rng, times = random.Random(1), np.linspace(0, 50, 3000)
    scales = [rng.uniform(100, 900) for _ in range(300)]
    laws = {f"x{i}": gl.Weibull(scale=scale, shape=2) for i, scale in enumerate(scales, 1)}
    expected = np.exp(-sum((times / scale) ** 2 for scale in scales[1:]))
    assert gl.probability("atleast(300, x1..x300)", law=laws, t=times, working=["x1"]) == pytest.approx(
        expected, rel=1e-6, abs=0
    )


def test_parameters_may_be_arrays():
    scales, times = np.array([[10.0], [20.0]]), np.array([5.0, 10.0, 40.0])
    found = gl.probability("a & b", law={"a": gl.Weibull(scale=scales, shape=2), "b": stats.expon(0, scales)}, t=times)
    assert found == pytest.approx(np.exp(-((times / scales) ** 2) - times / scales), rel=1e-6, abs=0)


def test_closed_forms():
    assert gl.probability(TMR, law=gl.Exponential(lam), t=t) == gl.probability(TMR, rate=lam, t=t)
    down = gl.probability(TMR, law=gl.Repairable(lam, mu), t=sympy.oo)
    assert sympy.cancel(down - lam**2 * (lam + 3 * mu) / (lam + mu) ** 3) == 0
    assert gl.probability("a", law=gl.ProofTested(lam, T), t=T) == sympy.exp(-lam * T)
    assert gl.probability("a", law=gl.ProofTested(lam, T, first=T / 4), t=2 * T) == sympy.exp(-3 * lam * T / 4)
    assert gl.probability("a", law=gl.Lifetime(t, hazard=lam + mu * t), t=T).equals(sympy.exp(-lam * T - mu * T**2 / 2))


@pytest.mark.parametrize("first", [None, 0, 3, 25])
def test_the_formula_of_a_proof_test_holds_at_every_time(first):
    time = sympy.Symbol("t")
    formula = gl.probability("~a", law=gl.ProofTested(Fraction(1, 8), 10, first), t=time)
    assert not formula.has(sympy.Piecewise)
    for now in (0, 2, 3, 10, 11, 25, 26, 40):
        expected = proof_tested(0.125, 10, 10 if first is None else first)(mp(now) + mp("1e-60"))
        assert float(formula.subs(time, now)) == pytest.approx(float(expected), abs=1e-14)


def test_a_time_that_rounding_pushes_past_a_test_is_that_test():
    found = gl.probability("~a", law=gl.ProofTested(1, 0.1), t=np.arange(1, 200) * 0.1)
    assert found == pytest.approx(-math.expm1(-0.1), rel=1e-12)


@pytest.mark.parametrize("forever", [math.inf, sympy.oo, np.float64("inf")])
def test_the_long_run(forever):
    ends = [
        (gl.Exponential(0), 0),
        (gl.Exponential(2), 1),
        (gl.Weibull(scale=1, shape=2), 1),
        (gl.Standby(1, dormancy=0.5), 1),
        (gl.Repairable(1, 3), 0.25),
        (gl.Lifetime(t, reliability=(1 + sympy.exp(-t)) / 2), 0.5),
        (gl.Lifetime(t, reliability=sympy.Max(0, 1 - t / 5)), 1),
        (gl.Lifetime(t, hazard=sympy.Piecewise((2, t < 1), (0, t < 10), (0.5, True))), 1),
        (stats.lognorm(1), 1),
    ]
    assert [float(gl.probability("~a", law=law, t=forever)) for law, _ in ends] == [q for _, q in ends]
    with pytest.raises(gl.InputError, match="no value at an infinite time"):
        gl.probability("~a", law=gl.ProofTested(1, 1), t=forever)


def test_a_hazard_with_no_elementary_integral():
    expected = mpmath.exp(-mpmath.quad(lambda x: mpmath.sqrt(1 + x**3), [0, 2]))
    assert gl.probability("a", law=gl.Lifetime(t, hazard=sympy.sqrt(1 + t**3)), t=2.0) == pytest.approx(expected, 1e-13)


def test_a_lifetime_far_past_its_end():
    for law in (gl.Lifetime(t, hazard=sympy.exp(t) / 10), gl.Lifetime(t, reliability=2 ** (1 - sympy.exp(t)))):
        assert gl.probability("~a", law=law, t=np.array([1e3, 1e15, 1e100])).tolist() == [1, 1, 1]


def test_a_chance_too_small_for_a_float_is_not_taken_for_impossible():
    with pytest.warns(gl.AccuracyWarning, match="below 1e-304"):
        assert gl.assess("~a", law=gl.Weibull(scale=1e10, shape=50), t=1.0).high > 0


def test_a_drawn_curve_reaches_the_top_of_each_tooth():
    line = gl.draw_probability("~a", law=gl.ProofTested(1e-3, 7), t=1000, ax=Figure().add_subplot()).lines[0]
    assert np.isclose(line.get_ydata(), -math.expm1(-7e-3), rtol=1e-12).sum() == 1000 // 7


def test_laws_are_values():
    law = gl.Standby(1e-3, spares=2)
    assert pickle.loads(pickle.dumps(law)) == copy.deepcopy(law) == law != gl.Standby(1e-3, spares=3)
    assert len({gl.Exponential(0.5), gl.Exponential(0.5), gl.Fixed(q=0.5)}) == 2
    with pytest.raises(AttributeError, match="cannot be changed"):
        law.rate = 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"law": 0.5, "t": 1}, "law must be a law"),
        (lambda: {"law": {"a": gl.Exponential(1), "b": 0.5}, "t": 1}, r'law\["b"\] must be a law'),
        (lambda: {"law": {"a": gl.Exponential(1)}, "t": 1}, "law has no value for b"),
        (lambda: {"law": gl.Exponential, "t": 1}, "must be a law"),
        (lambda: {"q": gl.Fixed(q=0.5)}, "a law goes under law="),
        (lambda: {"law": gl.Exponential(1)}, "needs the time t="),
        (lambda: {"law": gl.Exponential(1), "rate": 1, "t": 1}, "both rate= and law="),
        (lambda: gl.Exponential(-1), "the rate of Exponential must not be negative"),
        (lambda: gl.Weibull(scale=0, shape=1), "the scale of Weibull must be positive"),
        (lambda: gl.Weibull(scale=1, shape=-lam), "the shape of Weibull must be positive"),
        (lambda: gl.Repairable(1, 0), "the repair_rate of Repairable must be positive"),
        (lambda: gl.ProofTested(1, 0), "the interval of ProofTested must be positive"),
        (lambda: gl.Standby(1, spares=1.5), "whole number"),
        (lambda: gl.Standby(1, spares=10**6), "200 spares at most"),
        (lambda: gl.Standby(1, switch=2), "between 0 and 1"),
        (lambda: gl.Fixed(), "needs one of"),
        (lambda: gl.Lifetime("t", hazard=1), "sympy symbol"),
        (lambda: gl.Lifetime(t, hazard="t"), "never evaluated"),
        (lambda: gl.Lifetime(sympy.Symbol("t"), hazard=t), "another symbol called t"),
        (lambda: {"law": gl.Lifetime(t, hazard=1 / t), "t": 1.0}, "finite integral"),
        (lambda: {"law": gl.Lifetime(t, hazard=3 - t), "t": 4}, "not negative"),
        (lambda: {"law": gl.Lifetime(t, reliability=1 - t), "t": 2.0}, "between 0 and 1"),
        (lambda: gl.Lifetime(t, reliability=1 - sympy.exp(-lam * t)), "got 0 at t = 0"),
        (lambda: {"law": gl.Lifetime(t, reliability=1 - sympy.exp(-t) / 2), "t": 2}, "not negative"),
        (lambda: {"law": gl.Lifetime(t, hazard=sympy.Function("h")(t)), "t": 2.0}, "cannot be worked out"),
        (lambda: {"law": stats.poisson(3), "t": 1}, "continuous"),
        (lambda: {"law": stats.gamma(-1), "t": 1}, "does not allow"),
        (lambda: {"law": stats.gamma(2), "t": t}, "t must be a number"),
    ],
)
def test_bad_laws_are_refused_by_name(make, message):
    with pytest.raises(gl.GLError, match=message):
        gl.probability("a & b", **make())


def test_a_pickled_lifetime_is_the_same_law_in_another_process():
    age = sympy.Symbol("t")
    program = "import pickle, sys, glsymbolic as gl; "
    program += "print(gl.probability('a', law=pickle.load(sys.stdin.buffer), t=10.0))"
    law = pickle.dumps(gl.Lifetime(age, hazard=age / 50))
    printed = subprocess.run([sys.executable, "-c", program], input=law, capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(math.exp(-1))


def test_a_distribution_keeps_no_masked_parameter():
    with pytest.raises(gl.InputTypeError, match="mask"):
        gl.probability("a", law=stats.expon(scale=np.ma.array([1.0, 2.0], mask=[0, 1])), t=1)


def test_a_multiple_of_a_huge_interval_is_the_time_of_a_test():
    for interval in (math.exp(40), math.exp(50), math.exp(60)):
        found = gl.probability("a", law=gl.ProofTested(1 / interval, interval), t=interval * np.arange(1.0, 12))
        assert found == pytest.approx(math.exp(-1), rel=1e-12)


@pytest.mark.parametrize("time", [1e-100, 1e-150, 1e-290])
def test_a_lifetime_whose_terms_cancel_has_a_value_at_any_time(time):
    age = sympy.Symbol("t")
    found = gl.probability("~a", law=gl.Lifetime(age, reliability=1 / (1 + age) ** 2), t=time)
    assert found == pytest.approx(2 * time, rel=1e-14, abs=0)


@pytest.mark.parametrize(("scale", "t", "decades"), [(1e-300, 1e300, 600), (1e300, 1e-300, -600)])
def test_a_weibull_is_right_where_age_over_scale_is_past_the_floats(scale, t, decades):
    works = gl.probability("a", law=gl.Weibull(scale=scale, shape=0.001), t=t)
    assert works == pytest.approx(math.exp(-(10 ** (decades / 1000))), rel=1e-12, abs=0)


def test_rates_whose_sum_is_past_the_floats_are_refused():
    with pytest.raises(gl.InputError, match="more than a float holds"):
        gl.probability("~a", law=gl.Repairable(1e308, 1e308), t=1.0)


def test_a_list_of_rates_is_not_a_unit_and_its_spare():
    with pytest.warns(gl.AccuracyWarning, match="one result for each rate"):
        law = gl.Standby([0.002, 0.001])
    assert gl.mttf("~a", law=law) == pytest.approx([1000, 2000])


def test_no_law_passes_on_a_terminal_escape():
    x = sympy.Symbol("\x1b[31m")
    tested = gl.MarkovChain({(0, 1): 1}).law(down=[1], start=0, test={1: 0}, interval=x)
    split, group = gl.Exponential(1).split(a=x, b=1 - x), gl.CommonCause(["a", "b"], beta=x)
    for each in (
        gl.Exponential(x),
        gl.Fixed(q=x),
        gl.Standby(x),
        gl.Modes(a=gl.Repairable(x, 1)),
        split,
        tested,
        group,
    ):
        assert "\\x1b" in repr(each)
        assert repr(each).isprintable()


@pytest.mark.parametrize(
    "data", [{"rate": t, "t": t}, {"q": 1e-200}], ids=["a rate that holds the time", "too small for a float"]
)
def test_a_warning_points_at_the_line_that_asked(data):
    with pytest.warns(gl.AccuracyWarning) as caught:
        gl.probability("~a & ~b", **data)
    assert [each.filename for each in caught] == [__file__]
