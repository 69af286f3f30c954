"""Exponential polynomials against quadrature, and the transients built on them against the matrix exponential."""

import random

import mpmath
import pytest
import sympy as sp
from markov.markov_oracles import exponential

from glsymbolic.algebra.exppoly import ExpPoly
from glsymbolic.algebra.rational_functions import field_of
from glsymbolic.markov.closed_form import formulas

a, b, t = sp.symbols("a b t", positive=True)
POINT = {a: sp.Rational(3, 4), b: sp.Rational(5, 7)}


@pytest.mark.parametrize("seed", range(4))
def test_every_operation_is_its_definition(seed):
    rng, rates = random.Random(seed), [a, b, a + b, a / b] if seed % 2 else [sp.S(1), sp.S(2), sp.S(1) / 3]
    field, terms = field_of(rates), [(rng.choice(rates), rng.randrange(3), rng.choice(rates)) for _ in range(3)]
    x, zero = (
        ExpPoly(field, [(field.read(c), k, field.canonical(field.read(r))) for c, k, r in terms]),
        field.integer(0),
    )
    f = sp.lambdify(t, sum(c * t**k * sp.exp(-r * t) for c, k, r in terms).xreplace(POINT), "mpmath")

    def value(closed_form, time):
        return pytest.approx(float(closed_form.expression(sp.S(time)).xreplace(POINT)), rel=1e-9)

    assert [float(f(0)), float(f(2))] == [value(x, 0), value(x, 2)]
    for rate in rates:  # some of which are its own
        r = float(rate.xreplace(POINT))
        expected = mpmath.exp(-2 * r) + mpmath.quad(lambda s, r=r: f(s) * mpmath.exp(-r * (2 - s)), [0, 2])
        assert float(expected) == value(x.decayed(field.read(rate), field.one), 2)
    assert float(mpmath.quad(f, [0, 10, 300])) == value(area := x.decayed(zero, zero), sp.oo)
    assert area.decayed(zero, zero).expression(sp.oo) is sp.oo
    assert not list(ExpPoly.weighted(field, [x, x], {0: rates[0], 1: -rates[0]}))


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
