"""Lifetimes with periods, corners and peaks, against sums that share no code with the library."""

import math
import random

import numpy as np
import pytest
import sympy as sp
from sympy import Abs, Max, Min, Mod, Piecewise, cosh, exp, floor, pi, sin

import glsymbolic as gl

t, lam, T = sp.symbols("t lambda T")
SHIFTS = Piecewise((1e-4, sin(2 * pi * t / 24) > 0), (1e-6, True))
PEAK = 1e-6 + 1e-3 / cosh(t - 5000)


def failed(time, **formula):
    return gl.probability("~a", law=gl.Lifetime(t, **formula), t=time)


def fine_sum(function, edges):
    """The integral over each stretch between the edges, by Gauss's rule."""
    points, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges) / 2
    return function(edges[:-1, None] + halves[:, None] * (points + 1)) @ weights * halves


@pytest.mark.parametrize(
    ("hazard", "time", "integral"),
    [
        (SHIFTS, 8760, 4380 * 1.01e-4),
        (Abs(sin(t)), 10, 7 + math.cos(10)),
        (PEAK, 8760, 8760e-6 + 1e-3 * math.pi),
        (Piecewise((1e-2, Mod(t, 8760) < 1), (1e-7, True)), 87600, 0.1 + 87590e-7),
        (Piecewise((1e-4, Mod(floor(t / 24), 7) < 5), (1e-6, True)), 1680, 0.12048),
        (floor(t) / 100, 10.5, 0.5),
        (Mod(t, 2) / 100, 51, 0.505),
        (1e-5 * exp(sin(pi * t / 12)), 8760, 0.0876 * np.i0(1.0)),
        (1e-3 / (1 + exp(5000 - t)), 6000, 1.0),
        (1 - sp.cos(t), 1e-9, 1e-27 / 6),
        (Piecewise((0, t <= 5), (1 / sp.sqrt(t - 5), True)), 6, 2.0),
        (Piecewise((0, t < 5), ((t - 5) ** 2, True)), 5 + 2**-20, 2**-60 / 3),
    ],
    ids=str,
)
def test_a_hazard_is_integrated_over_every_period_and_peak(hazard, time, integral):
    expected = pytest.approx(-math.expm1(-integral), rel=1e-11, abs=0)
    assert failed(float(time), hazard=hazard) == expected
    assert failed(np.array([0, time / 3, time]), hazard=hazard)[2] == expected


@pytest.mark.parametrize(
    ("hazard", "time", "integral"),
    [
        (Abs(sin(t)), 10, 7 + math.cos(10)),
        (Max(sin(t), 0), 20, 7 - math.cos(20)),
        (1 / (2 + sp.cos(t)), 4 * pi, 4 * math.pi / math.sqrt(3)),
        (Abs(t - 1), 3, 2.5),
    ],
    ids=str,
)
def test_exact_numbers_and_formulas_have_the_same_value(hazard, time, integral):
    formula = failed(T, hazard=lam * hazard).subs({T: time, lam: 1})
    for found in (failed(time, hazard=hazard), formula, formula.doit()):
        assert float(found) == pytest.approx(-math.expm1(-integral), rel=1e-11)


def test_an_integral_keeps_its_value_when_it_is_simplified():
    assert float(sp.simplify(failed(10, hazard=Abs(sin(t))))) == pytest.approx(-math.expm1(-7 - math.cos(10)))


def test_a_wrong_integral_or_limit_from_sympy_is_not_used(monkeypatch):
    monkeypatch.setattr(sp, "integrate", lambda hazard, limits, **hints: Min(limits[2], 3))
    monkeypatch.setattr(sp, "limit", lambda *arguments: sp.S.Half)
    assert float(failed(5, hazard=Piecewise((1, t < 3), (2, True)))) == pytest.approx(-math.expm1(-7))
    with pytest.raises(gl.InputError, match="no value can be found"):
        failed(sp.oo, reliability=(1 + 6 * exp(-t)) / 7)


@pytest.mark.parametrize("seed", range(4))
def test_seeded_hazards_agree_with_a_fine_sum(seed):
    rng = random.Random(seed)
    period, duty, centre = rng.randint(3, 9), rng.randint(1, 8) / 4, rng.uniform(5, 55)
    narrow, wear = rng.choice([10, 50]), rng.uniform(0, 1e-3) * (seed % 2)
    parts = [
        (Piecewise((0.03, Mod(t, period) < duty), (0.001, True)), lambda x: np.where(x % period < duty, 0.03, 0.001)),
        (Abs(sin(pi * t / period)) * wear * t, lambda x: abs(np.sin(np.pi * x / period)) * wear * x),
        (exp(-((narrow * (t - centre)) ** 2)), lambda x: np.exp(-((narrow * (x - centre)) ** 2))),
    ]
    law, edges = gl.Lifetime(t, hazard=sum(part for part, _ in parts)), np.arange(60 * 256 + 1) / 256
    q = -np.expm1(-np.append(0, fine_sum(lambda x: sum(part(x) for _, part in parts), edges).cumsum()))
    assert gl.probability("~a", law=law, t=edges[::97]) == pytest.approx(q[::97], rel=1e-10, abs=0)
    simpson = (q[:-2:2] + 4 * q[1::2] + q[2::2]).mean() / 6
    assert gl.average("~a", law=law, t=60.0) == pytest.approx(simpson, rel=1e-9)


def test_the_mean_time_sees_every_corner_and_peak():
    def mttf(**formula):
        return gl.mttf("~a", law=gl.Lifetime(t, **formula))

    in_a_day = -math.expm1(-0.12) / 0.01 + math.exp(-0.12) * -math.expm1(-0.012) / 0.001
    assert mttf(hazard=Piecewise((0.01, sin(pi * t / 12) > 0), (0.001, True))) == pytest.approx(
        in_a_day / -math.expm1(-0.132), rel=1e-11
    )
    edges = np.r_[0, 4950:5051]
    before = fine_sum(lambda x: np.exp(-1e-6 * x - 2e-3 * np.arctan(np.exp(x - 5000))), edges).sum()
    assert mttf(hazard=PEAK) == pytest.approx(before + 1e6 * math.exp(-5050e-6 - 1e-3 * math.pi), rel=1e-11)
    before = fine_sum(lambda x: np.exp(np.expm1(-x)), np.linspace(0, math.log(10), 9)).sum()
    assert mttf(hazard=Max(exp(-t), 0.1)) == pytest.approx(before + 10 * math.exp(-0.9), rel=1e-11)
    assert mttf(reliability=exp(-2.0 * floor(t))) == pytest.approx(1 / -math.expm1(-2), rel=1e-11)


def test_a_reliability_may_divide_by_zero_in_a_case_that_does_not_hold():
    assert failed(4, reliability=Min(1, 4 / t**2)) == sp.Rational(3, 4)
    assert gl.mttf("~a", law=gl.Lifetime(t, reliability=Min(1, 4 / t**2))) == 4
    assert gl.mttf("~a", law=gl.Lifetime(t, reliability=Min(1, 4.0 / t**2))) == pytest.approx(4, rel=1e-11)


def test_a_reliability_may_be_written_with_an_integral():
    reliability = exp(-sp.Integral(Abs(sin(T)), (T, 0, t)))
    assert failed(10.0, reliability=reliability) == pytest.approx(-math.expm1(-7 - math.cos(10)), rel=1e-11)


def test_what_cannot_be_vouched_for_is_refused_or_warned_of():
    recurring = gl.Lifetime(t, reliability=exp(-t) * Piecewise((1, sin(t) > 0), (1 + sin(t) / 9, True)))
    with pytest.raises(gl.InputError, match="if they recur"):
        gl.average("~a", law=recurring, t=20)
    assert failed(sp.oo, hazard=Max(exp(-t), sp.S(1) / 10)) == 1
    with pytest.raises(gl.InputError, match="infinite time; give the data as floats"):
        failed(sp.oo, hazard=Abs(sin(t)))
    with pytest.raises(gl.InputError, match="not negative"):
        failed(8760.0, hazard=1e-3 - 1 / cosh(t - 5000))
    with pytest.raises(gl.TooLargeError, match="corners or waves"):
        gl.average("~a", law=gl.Lifetime(t, hazard=1e-12 * Mod(t, 1)), t=1e9)
    with pytest.raises(gl.InputError, match="falls so slowly"):
        gl.mttf("~a", law=gl.Lifetime(t, reliability=1.0 / (1 + t)))
    with pytest.warns(gl.AccuracyWarning, match="not checked"):
        assert failed(2.0, hazard=1 + sp.DiracDelta(t - 1)) == pytest.approx(-math.expm1(-3))


def test_corners_that_do_not_repeat_are_followed_up_to_a_limit(monkeypatch):
    monkeypatch.setattr("glsymbolic.components.ageing.panels.MAX_EVALUATIONS", 2000)
    with pytest.raises(gl.TooLargeError, match="too many corners"):
        failed(1e7, hazard=1e-12 * t * Mod(t, 24))


def test_a_function_that_has_no_bound_on_its_error_is_integrated_with_a_warning():
    age, w = sp.Symbol("t"), 0.5671432904097838  # W(1), and the integral of W is t·(W − 1 + 1/W) − 1
    with pytest.warns(gl.AccuracyWarning, match="LambertW"):
        found = gl.probability("a", law=gl.Lifetime(age, hazard=sp.LambertW(age)), t=1.0)
    assert found == pytest.approx(math.exp(2 - w - 1 / w), rel=1e-11)


def test_a_reliability_in_which_hundreds_of_digits_cancel_keeps_its_own():
    lognormal = sp.erfc((sp.log(t) - 1.0) / (0.5 * sp.sqrt(2))) / 2
    assert failed(1e-5, reliability=lognormal) == pytest.approx(
        math.erfc((1 - math.log(1e-5)) * math.sqrt(2)) / 2, rel=1e-12, abs=0
    )
    assert gl.mttf("~a", law=gl.Lifetime(t, reliability=lognormal)) == pytest.approx(math.exp(1.125), rel=1e-11)


@pytest.mark.parametrize("time", [0.0, 1e-20, 3.0])
def test_a_reliability_that_rounding_has_put_above_1_starts_at_1(time):
    gompertz = exp(-0.1 * (exp(0.5 * t) - 1))
    expected = -math.expm1(-0.1 * math.expm1(0.5 * time))
    assert failed(time, reliability=gompertz) == pytest.approx(expected, rel=1e-12, abs=0)
