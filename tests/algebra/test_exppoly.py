"""Exponential polynomials against quadrature, and the transients built on them against the matrix exponential."""

import random

import mpmath
import pytest
import sympy as sp
from markov.markov_oracles import exponential

import glsymbolic as gl
from glsymbolic.algebra.exppoly import ExpPoly
from glsymbolic.algebra.rational_functions import field_of
from glsymbolic.diagram.exact import Expansion
from glsymbolic.diagram.plan import plan
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.markov.closed_form import formulas

a, b, t = sp.symbols("a b t", positive=True)
POINT = {a: sp.Rational(3, 4), b: sp.Rational(5, 7)}


@pytest.mark.parametrize("seed", range(4))
def test_every_operation_is_its_definition(seed):
    rng, rates = random.Random(seed), [a, b, a + b, a / b] if seed % 2 else [sp.S(1), sp.S(2), sp.S(1) / 3]
    field = field_of(rates)

    def drawn():
        terms = [(rng.choice(rates), rng.randrange(3), rng.choice(rates)) for _ in range(3)]
        plain = sum(c * t**k * sp.exp(-r * t) for c, k, r in terms).xreplace(POINT)
        return sum(ExpPoly.term(field, *term) for term in terms), sp.lambdify(t, plain, "mpmath")

    def value(formula):
        return pytest.approx(float(formula.xreplace(POINT)), rel=1e-9)

    (x, f), (y, g), end = drawn(), drawn(), sp.S(2)
    assert float((1 - f(2)) * g(2) - f(2)) == value(((1 - x) * y - x).expression(end))
    assert float(mpmath.quad(lambda s: f(s) * g(2 - s), [0, 2])) == value(x.convolved(y).expression(end))
    assert float(mpmath.quad(f, [0, 2])) == value(x.integral().expression(end))
    assert float(mpmath.quad(f, [0, 10, 300])) == value(x.integral().limit())
    assert [float(c) for c in mpmath.taylor(f, 0, 3)] == [value(c) for c in x.series(4)]
    assert (len(x - x), (x + 1).limit(), (x + 1).integral().limit()) == (0, 1, sp.oo)


def test_a_pass_over_a_diagram_takes_them():
    field, steps = field_of([a]), plan(compile_condition(gl.parse("atleast(2, x1..x3)")), 1000)
    works = Expansion(ExpPoly.term(field)).of_plan(steps, [ExpPoly.term(field, rate=a)] * 3)
    assert works.integral().limit() == 5 / (6 * a)


@pytest.mark.parametrize("back", [{}, {(2, 1): b}], ids=["acyclic", "cyclic"])
def test_a_transient_takes_a_start_distribution_and_gives_weighted_sums(back):
    rates = {(0, 1): a, (0, 2): b, (1, 2): a + b, (2, 3): a, (4, 0): a} | back
    rows = [{j: rate for (i, j), rate in rates.items() if i == state} for state in range(5)]
    start, sums = {0: a, 2: 1 - a, 3: sp.S.Zero}, [{1, 3}, {0: b, 2: 1 / a}, {4}, ()]
    found = [float(x.xreplace(POINT)) for x in formulas(rows, sp.S(2), start, sums)]
    # Exchanging the names of two states starts the oracle in state 2.
    swap, numbers = [2, 1, 0, 3, 4], {pair: rate.xreplace(POINT) for pair, rate in rates.items()}
    first, second = (
        exponential(numbers, 5, 2),
        exponential({(swap[i], swap[j]): r for (i, j), r in numbers.items()}, 5, 2),
    )
    p = [0.75 * first[i] + 0.25 * second[swap[i]] for i in range(5)]
    assert found == pytest.approx([p[1] + p[3], p[0] * 5 / 7 + p[2] / 0.75, 0, 0], rel=1e-11)
