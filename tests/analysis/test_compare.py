import itertools
import math
import random
import warnings
from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy import stats
from scipy.optimize import brentq
from sympy import Rational, Sum, binomial, exp, floor, sqrt

import glsymbolic as gl
from glsymbolic.analysis.comparing.recurrences import recurrence_bound

q, c, lam, mu, t, u = sp.symbols("q c lambda mu t u")
j = sp.Symbol("j", integer=True)
TMR, PAIR = "atleast(2, ~x1..x3)", "~a & ~b"
ROW = gl.Family("consecutive(2, ~x1..xn)", q=q)
n = ROW.n
IN_A_ROW = binomial(n - j + 1, j) * q**j * (1 - q) ** (n - j)


def random_cut_sets(rng):
    return [rng.sample(range(5), rng.randint(1, 3)) for _ in range(rng.randint(2, 4))]


def text_of(cut_sets):
    return " | ".join(" & ".join(f"~x{i}" for i in members) for members in cut_sets)


def enumerated(cut_sets):
    states = (x for x in itertools.product([0, 1], repeat=5) if any(all(x[i] for i in s) for s in cut_sets))
    return sp.Poly(sum(q ** sum(x) * (1 - q) ** (5 - sum(x)) for x in states), q)


@pytest.mark.parametrize("seed", range(3))
def test_a_condition_equals_its_formula_in_each_form_and_no_misprint_of_it(seed):
    rng = random.Random(seed)
    fails = text_of(random_cut_sets(rng))
    data = [{"q": q}, {"rate": {"x0..x2": lam, "x3..x4": 2 * lam}, "t": t}, {"q": {"x0..x1": q, "x2..x4": u}}][seed]
    for form in ("expanded", "layers", "factored", "shortest"):
        assert gl.compare(fails, gl.probability(fails, form=form, **data), **data).equal is True
    formula = gl.probability(fails, form="expanded", **data)
    misprint = formula + rng.choice(sp.Add.make_args(formula)) / 10**30
    result = gl.compare(fails, misprint, **data)
    assert result.equal is False
    assert all(value.is_Rational for value in result.counterexample.values())
    assert (formula - misprint).subs(result.counterexample).evalf(60) != 0


@pytest.mark.parametrize("seed", range(6))
def test_crossovers_of_polynomials_are_sympys_roots_of_odd_multiplicity(seed):
    rng = random.Random(seed)
    a = random_cut_sets(rng)
    gap = sp.Poly(sp.prod(sp.Poly([rng.randint(-9, 9) or 1 for _ in range(d)], q) for d in (2, 3, 4, 6)), q)
    gap *= sp.Poly((3 * q - 1) ** 2, q)
    result = gl.compare(text_of(a), (enumerated(a) - gap).as_expr(), q=q)
    roots = [root for root, times in sp.real_roots(gap, multiple=False) if times % 2 and 0 < root < 1]
    assert [float(x) for x in result.crossovers] == pytest.approx([float(x) for x in roots], rel=1e-14)
    assert [x.index for x in result.crossovers if isinstance(x, sp.CRootOf)] == [
        x.index for root in roots for x in root.atoms(sp.CRootOf)
    ]
    for x in (Rational(i, 6) for i in range(7)):
        assert (x in result.a_is_lower) == bool(gap(x) < 0)


def test_the_reference_comparisons():
    result = gl.compare("atleast(3, ~x1..x8)", "consecutive(2, ~x1..x8)", q=q)
    assert result.crossovers == [(17 - 3 * sqrt(15)) / 22]
    assert result.a_is_lower == sp.Interval.open(0, (17 - 3 * sqrt(15)) / 22)
    assert result.difference == -(q**2) * (1 - q) ** 4 * (22 * q**2 - 34 * q + 7)
    assert gl.compare(TMR, "~x1", rate=lam, t=1).crossovers == [sp.log(2)]
    assert gl.compare(TMR, "~x1", rate=1e-3, t=t).a_is_lower == sp.Interval.open(0, 1000 * sp.log(2))
    lives = gl.compare(TMR, "~x1", rate=lam, of=gl.mttf)
    assert (lives.difference, lives.crossovers, lives.a_is_lower) == (-1 / (6 * lam), [], sp.Interval.open(0, sp.oo))


def test_a_misprint_gets_both_values_and_the_terms_that_differ():
    assert str(gl.compare(TMR, 3 * q**2 - 3 * q**3, q=q)).splitlines() == [
        "a and b differ: at q = 1/2, a is 1/2 and b is 3/8.",
        "The terms that differ are -2*q**3 against -3*q**3.",
        "a is nowhere lower.",
    ]
    assert gl.compare(TMR, 0.028, q=0.1).equal is True
    assert gl.compare(TMR, Fraction(29, 1000), q=0.1).counterexample == {}


AREA = sp.Integral(exp(-(u**2)), (u, 0, t))
ROOTS = gl.Family("circular(3, ~x1..xn)", q=q).formula


@pytest.mark.parametrize(
    ("a", "b", "equal"),
    [
        ((1 - exp(-lam * t)) ** 2, 1 - 2 * exp(-lam * t) + exp(-2 * lam * t), True),
        ((exp(t) - 1) / exp(t * (1 + mu)), exp(-mu * t) * (1 - exp(-t)), True),
        ((sqrt(q) + 1) * (sqrt(q) - 1), q - 1, True),
        ((sqrt(4 * q + 8) + 1) ** 2, 4 * q + 9 + 4 * sqrt(q + 2), True),
        (1 / (sqrt(2 + sqrt(q)) - 1), (sqrt(2 + sqrt(q)) + 1) / (1 + sqrt(q)), True),
        ((1 - q) ** 60, sp.Poly((1 - q) ** 60).as_expr(), True),
        (exp(-t) * sp.cosh(t), (1 + exp(-2 * t)) / 2, True),
        (AREA, AREA.xreplace({u: c}), True),
        (ROOTS.subs(n, 25), ROOTS.subs(n, 25).doit(), None),
        (AREA, sqrt(sp.pi) * sp.erf(t) / 2, None),
        (sp.sin(q) ** 2, 1 - sp.cos(q) ** 2, None),
        (sqrt((1 - q) ** 2), 1 - q, None),
        (sp.Integral(exp(-((u - 10**4) ** 2)) / sqrt(sp.pi), (u, -sp.oo, sp.oo)), 1, None),
        (AREA, sp.erf(t), False),
        (sqrt((1 - 2 * q) ** 2), 1 - 2 * q, False),
        (sqrt((1 - 2 * q) * (1 - 3 * q)), sqrt(1 - 2 * q) * sqrt(1 - 3 * q), False),
        (exp(-lam * t), exp(-lam * t * (1 + Rational(1, 10**40))), False),
    ],
)
def test_dependent_atoms_give_no_false_proof_and_no_false_counterexample(a, b, equal):
    data = {"q": q} if a.free_symbols == {q} else {}
    result = gl.compare(a, b, **data)
    assert result.equal is equal
    assert (result.counterexample is None) == (equal is not False)
    assert ("no proof" in result.reason) == (equal is None)


def test_a_counterexample_is_in_the_range_of_the_data():
    valve = gl.Modes(open=gl.Fixed(q=q), closed=gl.Fixed(q=9 * u))
    point = gl.compare("a@open | a@closed", q + u, law=valve).counterexample
    assert point[q] + 9 * point[u] <= 1
    assert gl.compare("~a", q, q=1000 * q).counterexample[q] <= Rational(1, 1000)
    assert gl.compare(PAIR, 0.0625, q=3 * q).a_is_lower == sp.Interval.Ropen(0, Rational(1, 12))
    assert gl.compare(PAIR, 2, q=3 * q).a_is_lower == sp.Interval(0, Rational(1, 3))


@pytest.mark.parametrize(
    ("rates", "single"), [((1, 1, 1), sqrt(2)), ((1.234567e-4, 2e-4, 1.7e-4), 1.1e-4), ((1e6, 3.00001e6, 5e6), 1e3)]
)
def test_crossovers_of_incommensurable_rates_are_all_found(rates, single):
    def gap(time):
        x, y, z = (-math.expm1(-rate * time) for rate in rates)
        return x * y + y * z + x * z - 2 * x * y * z + math.expm1(-float(single) * time)

    with warnings.catch_warnings(action="error"):
        found = gl.compare(TMR, "~a", rate={**dict(zip(["x1", "x2", "x3"], rates, strict=True)), "a": single}, t=t)
        assert found.crossovers == [pytest.approx(brentq(gap, 1e-9 / rates[0], 9 / rates[0], xtol=1e-300), rel=1e-11)]


def test_close_crossovers_are_told_apart_and_a_touch_is_none():
    bump = t * exp(-t)  # its top is 1/e, at t = 1
    with warnings.catch_warnings(action="error"):
        assert gl.compare(bump, Rational(367879441, 10**9)).crossovers == pytest.approx([1, 1], abs=1e-4)
        assert gl.compare(bump, Rational(367879442, 10**9)).a_is_lower == sp.Interval(0, sp.oo)
        touch = gl.compare(4 * exp(-t) * (1 - exp(-t)), 1)
        assert touch.crossovers == []
        tiny = Rational(1, 10**70)
        near = gl.compare((2 * q**2 - 1) * (2 * q**2 - 1 - tiny) * (q**2 - 1 + tiny), 0, q=q)
        assert near.crossovers == [sqrt(2) / 2, sqrt((1 + tiny) / 2), sqrt(1 - tiny)]
        assert touch.a_is_lower == sp.Interval(0, sp.oo) - {sp.log(2)}
    with pytest.warns(gl.AccuracyWarning, match="some may be missing"):
        assert gl.compare(bump, exp(-1) * (1 + sp.sin(t) / 10**200)).crossovers is not None


def test_where_crossovers_are_only_sampled_the_result_says_so():
    result = gl.compare("~a", "~b", law={"a": gl.Weibull(scale=10, shape=2), "b": gl.Exponential(0.02)}, t=t)
    assert "some may be missing" in str(result)
    assert "some may be missing" in result._repr_latex_()
    with pytest.warns(gl.AccuracyWarning):
        assert result.crossovers == [pytest.approx(2)]
    with pytest.warns(gl.AccuracyWarning):
        lower = gl.compare(1 - 2 * q, sqrt((1 - 2 * q) ** 2), q=q).a_is_lower
    assert (0.25 in lower, 0.75 in lower) == (False, True)


def test_a_law_without_a_formula_gives_no_proof_from_its_floats():
    life = stats.lognorm(0.5, scale=1000)
    value = gl.probability(PAIR, law=life, t=500)
    assert gl.compare(PAIR, value, law=life, t=500).equal is None
    assert gl.compare(PAIR, "~(a | b)", law=life, t=500).equal is True
    result = gl.compare(PAIR, "~a", law=life, t=500)
    assert result.equal is False
    with pytest.raises(gl.InputError, match="no formula"):
        result.difference  # noqa: B018


@pytest.mark.parametrize(
    ("fails", "formula", "data"),
    [
        (TMR, (5 * lam + mu) / (6 * lam**2), {"law": gl.Repairable(lam, mu), "of": gl.mttf}),
        (PAIR, 2 * lam**2 * mu / (lam + mu) ** 2, {"law": gl.Repairable(lam, mu), "t": sp.oo, "of": gl.frequency}),
        ("~a | ~b", 2 * lam, {"rate": lam, "t": t, "of": gl.hazard}),
        ("~a", 1 - (1 - exp(-lam * t)) / (lam * t), {"rate": lam, "t": t, "of": gl.average}),
        ("~a | ~b", 1 - exp(-2 * lam * t), {"law": gl.Repairable(lam, mu), "t": t, "of": gl.unreliability}),
        ("a@bad | ~b", 1 - (1 - c * q) * (1 - q), {"law": gl.Fixed(q=q).split(bad=c, good=1 - c)}),
        (PAIR, 1 - (1 - c * q) * (1 - (q - c * q) ** 2), {"q": q, "common": [gl.CommonCause(["a", "b"], beta=c)]}),
        ("~spare(p, s)", 1 / lam + 1 / (lam + c * lam), {"rate": lam, "dormancy": c, "of": gl.mttf}),
        ("pand(~a, ~b)", (1 - exp(-lam * t)) ** 2 / 2, {"rate": lam, "t": t}),
        ("~a", 1 - (1 - q) * (1 - c * q), {"q": q, "dependencies": [gl.Trigger("~bus", ["a"], c)]}),
    ],
)
def test_every_measure_and_every_kind_of_data_is_compared(fails, formula, data):
    assert gl.compare(fails, formula, **data).equal is True
    assert gl.compare(fails, 1.001 * formula, **data).equal is False


def test_a_symbol_in_a_mode_a_dormancy_or_a_trigger_has_crossovers():
    law = gl.Fixed(q=0.1).split(covered=c, uncovered=1 - c)
    assert gl.compare("~a & ~b | a@uncovered | b@uncovered", "~a", law=law).crossovers == [Rational(1, 2)]
    assert gl.compare("~spare(p, s)", 1.8, rate=1, dormancy=c, of=gl.mttf).crossovers == [Rational(1, 4)]
    triggered = gl.compare("~a", 0.1, q={"bus": 0.5, "a": 0}, dependencies=[gl.Trigger("~bus", ["a"], c)])
    assert triggered.a_is_lower == sp.Interval.Ropen(0, Rational(1, 5))
    rate = gl.largest(lam, "~a | ~b", 0.5, law=gl.Repairable(lam, 1), t=1, of=gl.unreliability)
    assert rate == pytest.approx(math.log(2) / 2, rel=1e-10)
    law = gl.Exponential(1).split(covered=c, uncovered=1 - c)
    assert gl.smallest(c, "a@uncovered", 0.1, law=law, t=math.log(2), of=gl.unreliability) == pytest.approx(0.8)


def test_studies_are_compared_with_their_own_data():
    def study(fails, **data):
        return gl.Study(gl.parse(fails), data, ("a", "b"))

    pair, single = study(PAIR, rate=2e-3, t=100), study("~a", rate=1e-3, t=200)
    assert gl.compare(pair, "~(a | b)").equal is True
    assert gl.compare(pair, single, of=gl.mttf).difference == -250
    assert gl.compare(study("~a", rate=2e-3, t=100.0), study("~a | ~b", rate=1e-3, t=100)).equal is True
    (crossover,) = gl.compare(pair, single, t=t).crossovers
    assert (1 - math.exp(-2e-3 * crossover)) ** 2 == pytest.approx(1 - math.exp(-1e-3 * crossover))
    with pytest.raises(gl.InputError, match="different times, 100 and 200"):
        gl.compare(pair, single)
    with pytest.raises(gl.GLError, match="dependencies"):
        gl.compare(study("~a", q=0.1, dependencies=[gl.Trigger("~b", ["a"])]), 0.1, of=lambda fails, law: 0.1)


@pytest.mark.parametrize(
    "text",
    ["consecutive(2, ~x1..xn)", "within(2, 3, ~x1..xn)", "consecutive(4, ~x1..xn)", "exactly(n - 2, x1..xn)"],
)
def test_a_family_equals_its_formula_and_a_late_misprint_gets_the_least_n(text):
    family = gl.Family(text, q=q)
    assert gl.compare(family, family.formula).equal is True
    late = gl.compare(family, family.formula + q * sp.prod(n - i for i in range(1, 12)))
    assert late.counterexample[n] == 12


def test_sums_are_proved_or_else_checked_up_to_a_stated_size():
    for last in (n, n + 1, floor((n + 1) / 2)):
        assert gl.compare(ROW, 1 - Sum(IN_A_ROW, (j, 0, last))).equal is True
    short = gl.compare(ROW, 1 - Sum(IN_A_ROW, (j, 0, floor(n / 2))))
    assert short.reason == "at n = 3, q = 1/2, a is 3/8 and b is 1/2"
    assert gl.compare(ROW, 1 - Sum(IN_A_ROW, (j, 0, floor((n + 1) / 2))) + sp.KroneckerDelta(n, 12)).equal is False
    ring = gl.Family("circular(2, ~x1..xn)", q=Rational(1, 3))
    lucas = Sum(n / (n - j) * binomial(n - j, j) * 2 ** (n - j) / 3**n, (j, 0, floor(n / 2)))
    result = gl.compare(ring, 1 - lucas)
    assert result.equal is None
    assert "checked up to n = 42" in str(result)
    assert gl.compare(gl.Family("atleast(n, ~x1..xn)", q=q), q**n + floor(n / 100)).equal is None


@pytest.mark.parametrize("seed", range(20))
def test_a_bound_on_the_order_of_a_sum_is_never_too_low(seed):
    """The rank of a Hankel matrix of the values is the order of their shortest recurrence."""
    rng = random.Random(seed)
    k, a, b, c, low, degree = rng.randint(0, 2), *(rng.randint(-3, 3) for _ in range(4)), rng.randint(0, 1)
    m = rng.choice([k + 1, k + 1, k or 1])
    c, upper = min(a, c) if m == k else c, n - k * j + a
    term = binomial(upper, rng.choice([j + b, upper - j - b])) * 2**j * 3**n * (n + 5 * j) ** degree
    order, start = recurrence_bound(Sum(term, (j, low, floor((n + c) / m))))

    def value(size):
        ways = (math.comb(size - k * i + a, i + b) if i + b >= 0 else 0 for i in itertools.count(low))
        indices = range(low, (size + c) // m + 1)
        return sum(Fraction(2) ** i * 3**size * (size + 5 * i) ** degree * x for i, x in zip(indices, ways))  # noqa: B905

    values = [int(8 * value(size)) for size in range(start, start + 2 * order + 8)]
    assert flint.fmpz_mat([values[i : i + order + 4] for i in range(order + 4)]).rank() <= order


def test_families_are_compared_for_every_size():
    assert gl.compare(ROW, gl.Family("consecutive(2, x1..xn)", p=q)).equal is True
    assert gl.compare(gl.Family("within(2, 2, ~x1..xn)"), gl.Family("consecutive(2, ~x1..xn)"), q=q).equal is True
    late = gl.Family("consecutive(2, ~x1..xn) xor atleast(8, x1..xn) & atleast(6, ~x1..xn)", q=q)
    assert gl.compare(ROW, late).counterexample[n] == 14
    coverage = gl.Family("atleast(n, ~x1..xn) | atleast(1, x1..xn@u)", law=gl.Fixed(q=q).split(c=c, u=1 - c))
    assert gl.compare(coverage, 1 - (1 - q + c * q) ** n + (c * q) ** n).equal is True
    parallel = gl.Family("atleast(n, ~x1..xn)", rate=lam, t=t)
    assert gl.compare(parallel, exp(-n * lam * t) * (exp(lam * t) - 1) ** n).equal is True
    assert gl.compare(parallel, (1 - exp(-lam * t)) ** n * (n**2 - 4) / (n - 2) / (n + 2)).equal is None
    runs = gl.Family("consecutive(k, ~x1..xn)", q=q)
    assert gl.compare(runs, runs.formula).equal is True
    assert gl.compare(runs, runs.leading_term).counterexample == {n: 2, runs.k: 1, q: Rational(1, 2)}
    counts = gl.Family("atleast(k, ~x1..xn)", q=q), gl.Family("atleast(k, x1..xn)", q=1 - q)
    assert gl.compare(*counts).equal is True
    assert "only k = 1 to 5" in gl.compare(gl.Family("atleast(k, ~x1..xn)", q=1), 1 + floor(runs.k / 9)).reason


def test_a_sum_over_roots_in_several_chances_is_checked_at_some_points():
    law = gl.Modes(a=gl.Fixed(q=q), b=gl.Fixed(q=u))
    family = gl.Family("consecutive(3, x1..xn@a) | atleast(1, x1..xn@b)", law=law)
    assert gl.compare(family, family.formula).equal is True
    assert gl.compare(family, family.formula + (n - 3) * q).counterexample[n] == 4


def test_vast_and_tiny_values_are_no_obstacle():
    assert gl.compare("~a", (1 - q) ** 100_000, q=q).difference == q - (1 - q) ** 100_000
    assert gl.compare(sp.gamma(1 + 1 / t), sp.besselk(0, 10**15 * t)).equal is False


def test_the_picture_marks_the_crossover(tmp_path):
    result = gl.compare(TMR, "~x1", rate=1e-3, t=sp.Symbol("t_$&<"))
    ax = result.draw(ax=Figure().add_subplot())
    a, b, mark = ax.lines
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert mark.get_xdata()[0] == pytest.approx(1000 * math.log(2))
    lost = -np.expm1(-1e-3 * a.get_xdata())
    assert (a.get_ydata(), b.get_ydata()) == (pytest.approx(3 * lost**2 - 2 * lost**3), pytest.approx(lost))
    ax.figure.savefig(tmp_path / "picture.png", dpi=20)
    assert r"1000 \log" in result._repr_latex_()
    assert r"t_{\mathrm{\$\&{<}}}" in gl.latex(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gl.compare(TMR, 3 * lam**2, q=q), "does not hold the symbol lambda; it holds q"),
        (lambda: gl.compare(TMR, sp.Symbol("q", positive=True), q=q), r"Symbol\('q', positive=True\).*Symbol\('q'\)"),
        (lambda: gl.compare(q, sp.Symbol("q", positive=True)), "other assumptions"),
        (lambda: gl.compare(ROW, sp.Symbol("n") * q), r"its \.n and \.k.*other assumptions"),
        (lambda: gl.compare(TMR, n * q, q=q), "does not hold the symbol n"),
        (lambda: gl.compare(TMR, "~x1", rate=lam, t=t).crossovers, "one free symbol.*got lambda, t"),
        (lambda: gl.compare(TMR, "~x1", q=0.1).a_is_lower, "one free symbol.*got none"),
        (lambda: gl.compare(ROW, n, q=0.1).draw(), "n is whole"),
        (lambda: gl.compare(TMR, "~x1", law=gl.ProofTested(1e-3, 1000), t=t).crossovers, "at each proof test"),
        (lambda: gl.compare(ROW, TMR), "a Family has every size"),
        (lambda: gl.compare(ROW, q, of=gl.mttf), "takes no of=mttf"),
        (lambda: gl.compare(ROW, 1, law=stats.lognorm(1), t=1), "needs a formula"),
        (lambda: gl.compare(TMR, "~x1", q=np.ones(2)), "got an array"),
        (lambda: gl.compare(TMR, "~x1", q={"x1": q}), "x2"),
        (lambda: gl.compare(TMR, "~x1", q=q, fialed="x1"), "unknown keyword"),
        (lambda: gl.compare(TMR, "~x1", q=q, of="mttf"), "of must be a function"),
        (lambda: gl.compare(TMR, "~x1", q=q, of=gl.importance), "must be a number"),
        (lambda: gl.compare(TMR, "~x1", rate={"x1": 0, "x2..x3": 1}, of=gl.mttf), "b is infinite"),
        (lambda: gl.compare(TMR, None, q=q), "b must be"),
        (lambda: gl.compare(TMR, math.nan, q=q), "b must be finite"),
    ],
)
def test_bad_input_gets_a_clear_error(call, message):
    with pytest.raises(gl.GLError, match=message):
        call()


def test_a_range_with_a_gap_and_a_formula_as_text_are_refused():
    with pytest.raises(gl.InputError, match="one range of values"):
        _ = gl.compare(TMR, "~a", q=8 * q * (1 - q)).a_is_lower
    with pytest.raises(gl.InputError, match="no range of values"):
        _ = gl.compare(sp.Symbol("z", negative=True) ** 2, 1).a_is_lower
    with pytest.raises(gl.InputError, match="give a formula as a sympy expression"):
        gl.compare(TMR, "3*q**2 - 2*q**3", q=q)
