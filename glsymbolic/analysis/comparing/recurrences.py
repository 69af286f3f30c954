"""A bound on the order of the linear recurrence with constant coefficients that a formula in n satisfies.

Two sequences with recurrences of the orders r and s are equal once they agree at r + s sizes in a row. See Kauers and
Paule, "The Concrete Tetrahedron", on C-finite sequences.
"""

from __future__ import annotations

import functools
from typing import TypeAlias

import sympy

from glsymbolic.analysis.families.notation import N

# Each root of the characteristic polynomial with its multiplicity. A root that has no formula is a new symbol.
Roots: TypeAlias = dict[sympy.Expr, int]

MAX_ORDER = 600
_ONE = sympy.S.One


class _NoRecurrenceError(Exception):
    pass


def recurrence_bound(formula: sympy.Expr) -> tuple[int, int] | None:
    """The order, and a size from which the recurrence holds; or None if no recurrence is known."""
    starts = [0]
    try:
        return sum(_roots(formula, starts).values()), max(starts)
    except _NoRecurrenceError:
        return None


def _roots(part: sympy.Expr, starts: list[int]) -> Roots:
    if not part.has(N) or part == N:
        return {_ONE: 1 + (part == N)}
    if part.is_Add or part.is_Mul:
        return functools.reduce(_of_sum if part.is_Add else _of_product, (_roots(x, starts) for x in part.args))
    if part.is_Pow and part.exp.is_Integer and 0 < part.exp < MAX_ORDER:
        return functools.reduce(_of_product, [_roots(part.base, starts)] * int(part.exp))
    if _is_exponential(part, N):
        base, exponent = part.as_base_exp()
        return {base ** exponent.diff(N): 1}
    if isinstance(part, sympy.binomial) and (shift := part.args[0] - N).is_Integer:
        lower = min(part.args[1], part.args[0] - part.args[1], key=lambda x: x.has(N))
        starts.append(-int(shift))
        return {_ONE: max(_whole(lower), 0) + 1}
    if isinstance(part, sympy.KroneckerDelta) and N in part.args[:2]:
        starts.append(_whole(sum(part.args[:2]) - N) + 1)
        return {}
    if isinstance(part, sympy.RootSum) and not part.poly.has(N):
        return _unnamed(part.poly.degree(), *_roots(part.fun.expr, starts).values())
    if isinstance(part, sympy.Sum) and len(part.limits) == 1:
        return _of_binomial_sum(part, starts)
    raise _NoRecurrenceError


def _of_sum(a: Roots, b: Roots) -> Roots:
    return {root: max(a.get(root, 0), b.get(root, 0)) for root in a | b}


def _of_product(a: Roots, b: Roots) -> Roots:
    if len(a) * len(b) > MAX_ORDER:
        raise _NoRecurrenceError
    return functools.reduce(_of_sum, ({r * s: i + j - 1} for r, i in a.items() for s, j in b.items()), {})


def _of_binomial_sum(total: sympy.Sum, starts: list[int]) -> Roots:
    """For the sum of C(n − kj + a, j + b) times powers and a polynomial, from j = low to ⌊(n + c)/m⌋.

    Over all j for which the binomial counts something, Pascal's rule gives a recurrence of the order k + 1. The limits
    must leave out only a bounded number of those terms at each end, and add none in which the upper number is negative.
    """
    ((j, low, high),) = total.limits
    factors = [x for x in sympy.Mul.make_args(total.function) if x.has(N, j) and not _is_exponential(x, N, j)]
    binomials = [x for x in factors if isinstance(x, sympy.binomial)]
    weight = sympy.Mul(*(x for x in factors if x not in binomials))
    if len(binomials) != 1 or not weight.is_polynomial(N, j):
        raise _NoRecurrenceError
    degree, (upper, lower) = sympy.Poly(weight, N, j).total_degree(), binomials[0].args
    k = _whole(-upper.diff(j))
    a, b = _whole(upper - N + k * j), _whole((upper - lower if lower.has(N) else lower) - j)
    shift, rest = high.as_coeff_Add()
    last = _whole(shift) + (rest.args[0] if isinstance(rest, sympy.floor) else rest)
    m = _whole(1 / last.diff(N))
    c, low = _whole(m * last - N), _whole(low)
    if not 0 <= k < MAX_ORDER or not (m == k + 1 or (m == k and c <= a)):
        raise _NoRecurrenceError
    starts.append((k + 1) * max(0, -b, low) + max(0, b - a, -a, -c, k * c - (k + 1) * a, k * (a - b) - (k + 1) * c))
    left_out = [(1, low + b), (k + 1, a - b - c if m > k else 0)]
    return functools.reduce(_of_sum, (_unnamed(count, x + degree) for count, x in [(k + 1, 1), *left_out] if x > 0))


def _is_exponential(part: sympy.Expr, *variables: sympy.Symbol) -> bool:
    base, exponent = part.as_base_exp()
    is_linear = exponent.is_polynomial(*variables) and not any(exponent.diff(x).has(*variables) for x in variables)
    return bool(is_linear) and base != 0 and not base.has(*variables)


def _unnamed(count: int, *multiplicities: int) -> Roots:
    return {sympy.Dummy(): times for times in multiplicities for _ in range(count)}


def _whole(number: sympy.Expr) -> int:
    if not (number := number.expand()).is_Integer:
        raise _NoRecurrenceError
    return int(number)
