"""P(n) as a formula in n: the sum of the residues of T(w) wⁿ, for the transform T."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import sympy

from glsymbolic.analysis.families.notation import N
from glsymbolic.analysis.families.transform import Q, Transform
from glsymbolic.markov.closed_form import Element, Roots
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
            terms.append(_of_one_root(solver.write(-roots.monic[0]), [solver.write(x) for (x,) in weights], start))
    return sympy.Add(*terms)


def _ways(order: int) -> sympy.Expr:
    return sympy.expand_func(sympy.binomial(N, order))


def _of_one_root(root: sympy.Expr, weights: list[sympy.Expr], start: int) -> sympy.Expr:
    if root == 0:
        return sympy.Add(*(weight * sympy.KroneckerDelta(N, n) for n, weight in enumerate(weights) if n >= start))
    if root in (Q, 1 - Q) and (by_layers := _by_layers(root, weights)) is not None:
        return by_layers
    return sympy.Add(*(weight * _ways(order) * root ** (N - order) for order, weight in enumerate(weights)))


def _by_layers(root: sympy.Expr, weights: list[sympy.Expr]) -> sympy.Expr | None:
    """The same terms as a count of states times qˡ pⁿ⁻ˡ, where they have that form."""
    odds = sympy.Dummy()  # (1 - root) / root
    chance = 1 / (1 + odds) if root == Q else odds / (1 + odds)
    counts: dict[int, sympy.Poly] = defaultdict(lambda: sympy.Poly(0, N))
    for order, weight in enumerate(weights):
        scaled = sympy.cancel(sympy.factor((weight / root**order).xreplace({Q: chance})))
        top, bottom = (sympy.Poly(part, odds) for part in sympy.fraction(scaled))
        if not bottom.is_monomial:
            return None
        ways = sympy.Poly(_ways(order), N)
        for (power,), number in top.terms():
            counts[power - bottom.degree()] += ways * (number / bottom.LC())
    layers = (sympy.Mul(sympy.factor(c.as_expr()), (1 - root) ** i, root ** (N - i)) for i, c in counts.items())
    return sympy.Add(*layers)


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
