import itertools
import pickle
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy.stats import binom

import glsymbolic as gl

q, z, lam, t = sp.symbols("q z lambda t")
P = sp.Function("P")
THIRD = sp.Rational(1, 3)


def holds(name, levels, hits):
    """A call, by its definition."""
    k, window = levels[0], levels[-1]
    if name in ("atleast", "atmost", "exactly"):
        return {"atleast": sum(hits) >= k, "atmost": sum(hits) <= k, "exactly": sum(hits) == k}[name]
    line = hits + hits[: k - 1] if name == "circular" else hits
    return any(sum(line[i : i + window]) >= k for i in range(len(line) - window + 1))


def random_family(rng, depth):
    """Its text, and its truth for a tuple that says which components have failed."""
    if depth and rng.random() < 0.85:
        (a, f), (b, g) = random_family(rng, depth - 1), random_family(rng, depth - 1)
        sign, join = rng.choice([("&", bool.__and__), ("|", bool.__or__), ("xor", bool.__xor__), ("& ~", bool.__gt__)])
        return f"({a} {sign} {b})", lambda state: join(f(state), g(state))
    name = rng.choice(["atleast", "atmost", "exactly", "consecutive", "circular", "within"])
    choices = [1, 2, 3, 4, -2, -1, 0]  # from -2 on, added to n
    levels = sorted(rng.choices(choices, k=1 + (name == "within")), key=choices.index)
    failed = rng.random() < 0.7
    text = f"{name}({', '.join(str(x) if x > 0 else f'n - {-x}' for x in levels)}, {'~' * failed}x1..xn)"
    return text, lambda state: holds(name, [x + len(state) * (x <= 0) for x in levels], [x == failed for x in state])


def counts(truth, n):
    """The true states, by their number of failures."""
    failures = [sum(state) for state in itertools.product([False, True], repeat=n) if truth(state)]
    return [failures.count(number) for number in range(n + 1)]


def chance(layers, q):
    return sum(count * q**number * (1 - q) ** (len(layers) - 1 - number) for number, count in enumerate(layers))


def taylor(function, last):
    top, bottom = (sp.Poly(part, z) for part in sp.fraction(function))
    return top * bottom.invert(sp.Poly(z ** (last + 1)))


def check_against_enumeration(text, truth, last=8):
    family, fraction, floats = (gl.Family(text, q=value) for value in (q, THIRD, 0.25))
    n, start = family.n, family.start
    known = {key: value.subs(q, THIRD) for key, value in family.initial.items()}
    series = taylor(family.generating_function(z).xreplace({q: THIRD}), last)
    assert not any(series.nth(size) for size in range(start))
    for size in range(start, last + 1):
        layers = counts(truth, size)
        expected = chance(layers, THIRD)
        if P(size) not in known:
            known[P(size)] = family.recurrence.rhs.xreplace({n: size, q: THIRD}).xreplace(known)
        assert known[P(size)] == series.nth(size) == fraction.at(size) == family.at(size).subs(q, THIRD) == expected
        assert floats.at(size) == pytest.approx(chance(layers, 0.25), rel=1e-13, abs=0)
        assert family.leading_term.subs(n, size) == next((c * q**i for i, c in enumerate(layers) if c), 0)
        if size in (start, last):
            for formula in (fraction.formula, family.formula.xreplace({q: THIRD})):
                assert abs(formula.subs(n, size).doit().evalf(30) - expected) < 1e-25


@pytest.mark.parametrize("seed", range(12))
def test_every_result_agrees_with_enumeration(seed):
    check_against_enumeration(*random_family(random.Random(seed), seed % 3 > 0))


def test_the_textbook_formulas():
    row, p = gl.Family("consecutive(2, ~x1..xn)", q=q), 1 - q
    n = row.n
    assert row.recurrence == sp.Eq(P(n), p * P(n - 1) + p * q * P(n - 2) + q**2)
    assert sp.cancel(1 / (1 - z) - row.generating_function(z) - (1 + q * z) / (1 - p * z - p * q * z**2)) == 0
    assert not row.formula.has(sp.Sum, sp.RootSum)
    both = gl.Family("atleast(3, ~x1..xn) | consecutive(2, ~x1..xn)", q=q).formula
    assert both == 1 - p**n - n * q * p ** (n - 1) - (n - 1) * (n - 2) * q**2 * p ** (n - 2) / 2
    assert gl.Family("circular(3, ~x1..xn)", q=q).leading_term == n * q**3
    assert sp.expand(gl.Family("within(2, 4, ~x1..xn)", q=q).leading_term) == sp.expand((3 * n - 6) * q**2)


def test_a_fraction_that_makes_two_roots_equal_has_a_formula():
    text = "atmost(1, ~x1..xn) xor consecutive(2, x1..xn) & atleast(2, ~x1..xn)"
    for value in (sp.Rational(1, 2), THIRD, 0, 1):
        family = gl.Family(text, q=value)
        assert sp.expand(family.formula.subs(family.n, 7)) == family.at(7)


@pytest.mark.parametrize(
    "text",
    [
        "atleast(k, ~x1..xn)",
        "~atleast(k, x1..xn)",
        "atleast(n - k, x1..xn)",
        "atmost(k, x1..xn)",
        "consecutive(k, ~x1..xn)",
        "~consecutive(k, x1..xn)",
    ],
)
def test_a_symbolic_level_agrees_with_each_number(text):
    family = gl.Family(text, q=q)
    for k in (1, 2):
        given = {family.k: k, q: THIRD}
        start = family.start.subs(given)
        ((key, first),) = family.initial.items()
        steps = [dict.fromkeys(key.free_symbols - {family.k}, j) | given for j in range(k + 1)]
        known = {key.subs(step): first.subs(step) for step in steps}
        series = taylor(family.generating_function(z).subs(given), 8)
        for n in range(start, 7):
            polynomial = gl.probability(
                text.replace("n - k", str(n - k)).replace("k", str(k)).replace("xn", f"x{n}"), q=q
            )
            expected, ((power,), c) = polynomial.subs(q, THIRD), sp.Poly(polynomial, q).terms()[-1]
            known.setdefault(P(n), family.recurrence.rhs.subs(family.n, n).subs(given).xreplace(known))
            assert known[P(n)] == series.nth(n) == family.at(n).subs(given).doit() == expected
            assert family.at(n, k=k) == polynomial
            assert family.leading_term.subs({family.k: k, family.n: n}) == c * q**power


@pytest.mark.parametrize(("value", "n"), [("1e-6", 10**9), ("0.005", 10**9), ("1e-9", 10**28), ("0.3", 10**4)])
def test_a_huge_n_keeps_twelve_digits(value, n):
    with mpmath.workdps(80):
        x = mpmath.mpf(value)
        works = sum((mpmath.matrix([[1 - x, x, 0], [1 - x, 0, x], [1 - x, 0, 0]]) ** n)[0, :])
        expected = {"": float(1 - works), "~": float(works)}
    for sign, chance in expected.items():
        assert gl.Family(f"{sign}consecutive(3, ~x1..xn)", q=float(value)).at(n) == pytest.approx(
            chance, rel=1e-12, abs=0
        )


def test_a_sum_over_roots_evaluates_at_a_huge_n():
    ring = gl.Family("circular(3, ~x1..xn)", q=q)
    value = ring.formula.evalf(subs={q: 1e-6, ring.n: 10**9})
    assert float(value) == pytest.approx(gl.Family("circular(3, ~x1..xn)", q=1e-6).at(10**9), rel=1e-12, abs=0)


@pytest.mark.parametrize("text", ["within(2, 4, ~x1..xn)", "consecutive(3, ~x1..xn) & consecutive(4, x1..xn)"])
def test_a_sum_over_roots_is_right_where_roots_meet(text):
    family = gl.Family(text, q=q)
    assert family.formula.subs(q, 0).subs(family.n, 9) == 0
    assert family.formula.subs(q, 1).subs(family.n, 9) == int("within" in text)


def test_a_sum_over_roots_keeps_its_digits_whatever_is_put_in_first():
    ring = gl.Family("circular(3, ~x1..xn)", rate=lam, t=1)
    for n, rate in [(12, 0.5), (150, 0.01), (150, 0.7)]:
        expected = pytest.approx(gl.probability(f"circular(3, ~x1..x{n})", rate=rate, t=1), rel=1e-10, abs=0)
        assert float(ring.formula.subs(ring.n, n).subs(lam, rate)) == expected
        assert float(ring.formula.doit().subs(lam, rate).subs(ring.n, n).doit()) == expected
    assert sp.expand(ring.formula.subs(ring.n, 30) - gl.probability("circular(3, ~x1..x30)", rate=lam, t=1)) == 0


def test_a_fraction_of_many_digits_has_a_formula():
    family = gl.Family("consecutive(2, ~x1..xn) xor atleast(2, x1..xn)", q=Fraction(1, 10**12))
    assert sp.expand(family.formula.subs(family.n, 4)) == family.at(4)


@pytest.mark.parametrize("text", ["atleast(n - k + 1, x1..xn)", "atmost(k + 1, ~x1..xn)", "consecutive(k + 1, x1..xn)"])
def test_a_symbolic_level_may_be_shifted(text):
    family = gl.Family(text, q=THIRD)
    fixed = text.replace("n - k + 1", "4").replace("k + 1", "3").replace("xn", "x5")
    assert family.formula.subs({family.n: 5, family.k: 2}).doit() == family.at(5, k=2) == gl.probability(fixed, q=THIRD)


def test_the_least_sizes_levels_and_chances_are_right():
    more_than_two = gl.Family("~atmost(2, x1..xn)", q=q)
    assert [more_than_two.leading_term.subs(more_than_two.n, n) for n in (2, 3)] == [0, 1]
    assert gl.Family("atmost(k, ~x1..xn)", q=THIRD).at(2, k=0) == Fraction(4, 9)
    assert [gl.Family("circular(2, ~x1..xn)", q=certain).at(10**9) for certain in (0, 1)] == [0, 1]
    assert r"j &= 0, \ldots, k + 1" in gl.Family("consecutive(k + 1, ~x1..xn)", q=q).latex()


@pytest.mark.parametrize("law", [gl.Repairable(lam, 3), gl.Standby(lam), gl.Weibull(scale=lam, shape=2), gl.Fixed(q=1)])
def test_the_leading_term_is_that_of_approximation(law):
    row = gl.Family("consecutive(2, ~x1..xn)", law=law, t=2)
    near = gl.approximation("consecutive(2, ~x1..x5)", law=law, t=2)
    assert sp.expand(row.leading_term.subs(row.n, 5) - near.formula) == 0


def test_largest_in_a_large_automaton_errs_on_the_safe_side():
    n = gl.Family("atleast(120, ~x1..xn)", q=0.1).largest(1e-3)
    assert binom.sf(119, n, 0.1) <= 1e-3 < binom.sf(119, n + 1, 0.1)
    ring = gl.Family("circular(12, ~x1..xn)", q=0.01)
    assert 1e-3 * (1 - 1e-11) < ring.at(ring.largest(1e-3)) <= 1e-3


def test_a_probability_too_small_for_floats_is_not_passed_off_as_zero():
    with pytest.warns(gl.AccuracyWarning, match="floats lose digits"):
        gl.Family("atleast(n, ~x1..xn)", q=0.1).at(1000)


@pytest.mark.parametrize(
    "data",
    [
        {"p": sp.Symbol("p")},
        {"p": 0.999999999},
        {"q": Fraction(1, 7)},
        {"q": np.array([[0.0, 0.1], [0.5, 1.0]])},
        {"rate": lam, "t": t},
        {"rate": 1e-5, "t": np.array([1.0, 1e4])},
        {"law": gl.Weibull(scale=10.0, shape=2), "t": 3},
        {"law": gl.Repairable(1, 9), "t": sp.oo},
    ],
    ids=str,
)
def test_a_family_takes_the_data_of_probability(data):
    ours, theirs = gl.Family("within(2, 3, ~x1..xn)", **data).at(6), gl.probability("within(2, 3, ~x1..x6)", **data)
    assert type(ours) is type(theirs)
    assert sp.expand(ours - theirs) == 0 if isinstance(ours, sp.Expr) else ours == pytest.approx(theirs, 1e-13, 0)


def test_a_rate_gives_the_leading_term_in_rate_and_time():
    family = gl.Family("consecutive(2, ~x1..xn)", rate=lam, t=t)
    assert family.leading_term == (family.n - 1) * lam**2 * t**2


@pytest.mark.parametrize(
    "text",
    ["consecutive(2, ~x1..xn)", "circular(2, ~x1..xn)", "exactly(1, ~x1..xn) | atleast(4, ~x1..xn)"],
)
@pytest.mark.parametrize("limit", [Fraction(1, 10), Fraction(45, 100), Fraction(99, 100)])
def test_largest_is_the_last_size_that_meets_the_limit(text, limit):
    family = gl.Family(text, q=0.1)
    sizes = range(family.start, 1000)
    meeting = [n for n, value in zip(sizes, family.at(sizes), strict=True) if value <= limit]
    if meeting:
        assert family.largest(limit) == meeting[-1]
    else:
        with pytest.raises(gl.InputError, match="no n from"):
            family.largest(limit)


def test_largest_is_exact_at_a_tie_and_at_a_huge_n():
    assert gl.Family("consecutive(2, ~x1..xn)", q=0.1).largest(0.019) == 3
    with mpmath.workdps(60):
        expected = int(mpmath.log(mpmath.mpf("0.5")) / mpmath.log(1 - mpmath.mpf("1e-20")))
    assert gl.Family("atleast(1, ~x1..xn)", q=1e-20).largest(0.5) == expected


def test_a_family_shows_and_draws_itself():
    family = pickle.loads(pickle.dumps(gl.Family("consecutive(2, ~x1..xn)", q=0.1)))
    (line,) = family.draw(5, ax=Figure().add_subplot()).lines
    assert line.get_xydata() == pytest.approx(np.array([[2, 0.01], [3, 0.019], [4, 0.028], [5, 0.03691]]))
    assert "q &= 0.1" in family.latex()
    symbolic = gl.Family("consecutive(2, ~x1..xn)", q=q)
    assert "(n - 1) q^{2}" in symbolic._repr_latex_()
    assert "&= 2 q^{2} - q^{3}" in symbolic.latex()
    assert pickle.loads(pickle.dumps(symbolic)).initial == symbolic.initial


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("atleast(2, ~x1..xn) | ~bus", gl.InputError, "column 24: bus is no part of a family"),
        ("atleast(2, x1..xn, bus)", gl.InputError, "all of x1..xn and no other name"),
        ("atleast(2, ~x1..xn) & atleast(1, y1..yn)", gl.InputError, "one row of components"),
        ("atleast(2, ~x1..x5)", gl.InputError, "from 1 to n"),
        ("atleast(2, ~x2..xn)", gl.InputError, "from 1 to n"),
        ("atleast(n/2, ~x1..xn)", gl.InputError, "a level is a whole number"),
        ("atleast(n + 1, ~x1..xn)", gl.InputError, "got n \\+ 1"),
        ("atleast(x1, ~x1..xn)", gl.InputError, "got x1"),
        ("atleast(2.5, ~x1..xn)", gl.InputError, "got 5/2"),
        ("consecutive(0, ~x1..xn)", gl.InputError, "at least 1"),
        ("within(4, 3, ~x1..xn)", gl.InputError, "4 in a window of only 3"),
        ("within(n - 1, 3, ~x1..xn)", gl.InputError, "window of only 3"),
        ("circular(k, ~x1..xn)", gl.InputError, "only a lone"),
        ("atleast(k, ~x1..xn) | consecutive(2, ~x1..xn)", gl.InputError, "only a lone"),
        ("atleast(2, ~x1..xn) - atleast(3, ~x1..xn)", gl.InputError, "does not join conditions"),
        ("~x1..xn", gl.InputError, "a range belongs in a call"),
        ("", gl.InputError, "found nothing"),
        (sp.Symbol("x"), gl.InputTypeError, "must be a string"),
        ("within(10, 30, ~x1..xn)", gl.TooLargeError, "more than 1,500 states"),
        ("atleast(1000000000, ~x1..xn)", gl.TooLargeError, "more than 1,500 states"),
    ],
)
def test_a_text_that_is_no_family_is_refused(text, error, message):
    with pytest.raises(error, match=message):
        gl.Family(text, q=q)


@pytest.mark.parametrize(
    ("data", "ask", "error", "message"),
    [
        ({"q": {"x1": 0.1}}, repr, gl.InputError, "alike"),
        ({"q": 0.1, "failed": ["x1"]}, repr, gl.InputError, "no failed="),
        ({"q": 1 / sp.Symbol("n")}, repr, gl.InputError, "must not hold n"),
        ({"q": 0.1}, lambda f: f.at(2), gl.InputError, "at least 3, where this family starts"),
        ({"q": 0.1}, lambda f: f.at(4.5), gl.InputError, "whole number"),
        ({"q": 0.1}, lambda f: f.at(5, k=2), gl.InputError, "has none"),
        ({"q": THIRD}, lambda f: f.at(10**9), gl.TooLargeError, "give the data as floats"),
        ({"q": q}, lambda f: f.largest(0.1), gl.InputError, "needs one number"),
        ({"q": 0.1}, lambda f: f.largest(1), gl.InputError, "every large n meets the limit"),
        ({"q": 0.0}, lambda f: f.largest(0), gl.InputError, "every large n meets the limit"),
        ({"q": q}, lambda f: f.generating_function(q), gl.InputError, "a new symbol"),
        ({"q": np.array([0.1])}, lambda f: f.formula, gl.InputError, "got an array"),
    ],
)
def test_a_question_without_an_answer_is_refused(data, ask, error, message):
    with pytest.raises(error, match=message):
        ask(gl.Family("consecutive(3, ~x1..xn)", **data))


def test_a_leading_term_of_high_degree_is_found_or_refused_by_name():
    row = gl.Family("atleast(70, ~x1..xn) & consecutive(2, ~x1..xn)", q=q)
    # All the ways to place 70 failures, less those in which no two are neighbours.
    assert row.leading_term.xreplace({row.n: sp.S(500)}) == (sp.binomial(500, 70) - sp.binomial(431, 70)) * q**70
    with pytest.raises(gl.TooLargeError, match="faster than n"):
        gl.Family("atleast(130, ~x1..xn) & consecutive(2, ~x1..xn)", q=q).leading_term  # noqa: B018
