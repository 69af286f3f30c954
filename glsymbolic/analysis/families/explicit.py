"""P(n) as a formula in n: the sum of the residues of T(w) wⁿ, for the transform T."""

from __future__ import annotations

import functools
from collections import defaultdict
from typing import Any

import flint
import sympy

from glsymbolic.analysis.families.leading import factored
from glsymbolic.analysis.families.notation import N
from glsymbolic.analysis.families.transform import Q, Transform
from glsymbolic.markov.closed_form import Element, Roots
from glsymbolic.markov.exact_solver import Ratio
from glsymbolic.markov.roots import RootSum


def explicit_formula(transform: Transform, start: int, r: sympy.Symbol) -> sympy.Expr:
    """Each factor of the denominator gives powers of its roots. From degree 3 on, they stay in a sum over ``r``."""
    solver, terms = transform.solver, []
    for factor, power in transform.bottom.factor()[1]:
        if not transform.degree(factor):
            continue
        roots = Roots(solver, transform.variable, factor)
        if roots.degree > 2:
            terms.append(_over_roots(transform, roots, factor, int(power), r))
            continue
        (weights,) = roots.poles([transform.top], transform.bottom, int(power))
        if roots.degree == 2:
            terms += [_of_two_roots(roots, weight, order) for order, weight in enumerate(weights)]
        else:
            terms.append(_of_one_root(transform, -roots.monic[0], [x for (x,) in weights], start))
    return sympy.Add(*terms)


def _ways(order: int) -> sympy.Expr:
    return sympy.expand_func(sympy.binomial(N, order))


def _of_one_root(transform: Transform, root: Ratio, weights: list[Ratio], start: int) -> sympy.Expr:
    write = transform.solver.write
    if not root:
        return sympy.Add(*(write(x) * sympy.KroneckerDelta(N, n) for n, x in enumerate(weights) if n >= start))
    base = write(root)
    if base in (Q, 1 - Q) and (counts := _layers(transform, root, weights)):
        return sympy.Add(*(sympy.Mul(*c.primitive(), (1 - base) ** i, base ** (N - i)) for i, c in counts.items()))
    return sympy.Add(*(write(x) * _ways(order) * base ** (N - order) for order, x in enumerate(weights)))


def _layers(transform: Transform, root: Ratio, weights: list[Ratio]) -> dict[int, sympy.Expr]:
    """For the root p or q, the count of each term (1 - root)ⁱ rootⁿ⁻ⁱ. Empty if the terms do not have that form."""
    solver, n = transform.solver, flint.fmpq_poly([0, 1])
    odds = solver.whole(transform.w)  # w stands for (1 - root) / root here
    q = (solver.one if solver.write(root) == Q else odds) / (solver.one + odds)

    def in_odds(polynomial: Any) -> Ratio:
        return functools.reduce(lambda a, b: a * q + b, solver.coefficients(polynomial, solver.atoms.index(Q))[::-1])

    counts: dict[int, flint.fmpq_poly] = defaultdict(flint.fmpq_poly)
    ways, scale = n**0, solver.one
    for order, weight in enumerate(weights):
        if weight:
            value = in_odds(weight.top) / in_odds(weight.bottom) * scale
            if len(value.bottom) > 1:
                return {}
            for powers, number in value.top.terms():
                power = int(powers[transform.variable]) - transform.degree(value.bottom)
                counts[power] += ways * flint.fmpq(number, value.bottom.leading_coefficient())
        ways, scale = ways * (n - order) / (order + 1), scale * (solver.one + odds)
    return {power: factored(count) for power, count in counts.items()}


def _of_two_roots(roots: Roots, weight: Element, order: int) -> sympy.Expr:
    even, odd, linear, square = map(roots.solver.write, roots.pair(weight))
    gaps = sympy.sqrt(square), -sympy.sqrt(square)
    return sympy.Add(*((even + odd / gap) * _ways(order) * ((gap - linear) / 2) ** (N - order) for gap in gaps))


def _over_roots(transform: Transform, roots: Roots, factor: Any, power: int, r: sympy.Symbol) -> sympy.Expr:
    """The residues are left as quotients in r, since dividing out would fill pages."""

    def written(polynomial: Any) -> sympy.Expr:
        return transform.written(transform.solver.coefficients(polynomial, transform.variable), r)

    below = roots.taylor(transform.bottom, power, 2 * power)
    number, others = (transform.bottom / factor**power).factor()
    first = sympy.Mul(int(number), *(written(other) ** int(times) for other, times in others))
    first *= written(factor.derivative(transform.variable)) ** power  # this is below[0], in factors
    series: list[Element] = []  # the term of order j times first**(j + 1)
    for order, rest in enumerate(roots.taylor(transform.top, 0, power)):
        for i, earlier in enumerate(series):
            pairs = zip(roots.times(rest, below[0]), roots.times(earlier, below[order - i]), strict=True)
            rest = [a - b for a, b in pairs]
        series.append(rest)
    weights = [transform.written(each, r) / first ** (order + 1) for order, each in enumerate(series)]
    ratio = next(a / b for a, b in zip(series[0], below[0], strict=True) if b)
    if not any(a - ratio * b for a, b in zip(series[0], below[0], strict=True)):  # one weight for all, as on a ring
        weights[0] = transform.solver.write(ratio)
    polynomial, parts = written(factor), []
    for order, weight in enumerate(reversed(weights)):
        constant, rest = weight.as_independent(r, as_Add=False)
        parts.append(constant * _ways(order) * RootSum(polynomial, sympy.Lambda(r, rest * r ** (N - order)), r))
    return sympy.Add(*parts)
