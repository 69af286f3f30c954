"""Where the difference of two sides changes its sign, over the range of their one symbol."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import flint
import numpy as np
import sympy

from glsymbolic.analysis.comparing.enclosures import sign_of
from glsymbolic.analysis.comparing.normal_form import MAX_DEGREE, NormalForm
from glsymbolic.analysis.comparing.real_roots import positive_roots
from glsymbolic.analysis.comparing.sides import Side, gap
from glsymbolic.analysis.comparing.taylor_roots import UnsureError, bisected, isolated_roots
from glsymbolic.analysis.measures.search import range_of
from glsymbolic.errors import GLError, InputError, shown
from glsymbolic.values import exact, fraction

_MAX_EXACT_DEGREE = 500  # in an exponential
_DIGITS = (12, 100, 500)  # that are tried, to put roots in order


class Crossings(NamedTuple):
    crossovers: list[sympy.Expr]
    a_is_lower: sympy.Set
    is_complete: bool


def span(a: Side, b: Side, x: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """The ends of the range. Where a search finds one, it is the simple fraction that the float stands for."""

    def end(value: float) -> sympy.Expr:
        simple = Fraction(value).limit_denominator(10**6)
        return sympy.Rational(simple) if abs(simple - value) <= 1e-15 * value else exact(value)

    def allowed(value: float) -> bool:
        return not x.is_nonpositive and all(side.data.allows({x: exact(value)}) for side in (a, b))

    edges, low, high = range_of(allowed, x.name)
    for gap_at in (middle for ends in pairwise(edges) if not allowed(middle := sum(ends) / 2)):
        raise InputError(f"crossovers need one range of values, and the data does not allow {shown(x)} = {gap_at:.4g}")
    return end(low), sympy.oo if high == math.inf else end(high)


def crossings(a: Side, b: Side, x: sympy.Symbol) -> Crossings:
    """The sign is found between each two zeros, so that a place where the curves only touch is no crossover."""
    (low, high), difference = span(a, b, x), gap(a, b)
    formulas = [side.formula for side in (a, b) if side.has_formula]
    if any(x in part.free_symbols for each in formulas for part in each.atoms(sympy.floor, sympy.ceiling, sympy.Mod)):
        raise InputError(
            f"a side jumps again and again as {shown(x)} grows, as at each proof test, so its crossovers cannot be "
            "listed; compare of=average over whole intervals between tests"
        )

    def sign(value: Any) -> int:
        return sign_of(lambda: difference({x: sympy.Rational(value)}))

    try:
        zeros, signs = _proven(a.plain - b.plain, x, low, high, sign)
        is_complete = True
    except (UnsureError, GLError):
        (zeros, signs), is_complete = _sampled(sign, low, high, is_exact=a.is_evaluated and b.is_evaluated), False

    def is_open(end: sympy.Expr) -> bool:
        is_allowed = sympy.check_assumptions(end, against=x) and end.is_finite and end in (low, high)
        return not (is_allowed and a.data.allows({x: end}) and b.data.allows({x: end}) and sign(end) < 0)

    pieces = (ends for ends, each in zip(pairwise([low, *zeros, high]), signs, strict=True) if each < 0)
    return Crossings(
        [zero for zero, (before, after) in zip(zeros, pairwise(signs), strict=True) if before * after < 0],
        sympy.Union(*(sympy.Interval(*ends, *map(is_open, ends)) for ends in pieces)),
        is_complete,
    )


def _proven(
    difference: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, sign: Callable[[Any], int]
) -> tuple[list[sympy.Expr], list[int]]:
    """All the zeros and poles inside the range, and the sign in each of the pieces that they cut it into."""
    form = NormalForm([difference])
    if not (value := form.read(difference)):
        raise UnsureError
    factors = [*form.factors(value.top), *form.factors(value.bottom)]
    roots = {root for factor in factors for root in _roots(form, factor, x, low, high)} - {low, high}
    for digits in _DIGITS:
        slack, bottom = 1 + Fraction(100, 10**digits), fraction(low)
        places = {root: fraction(root, digits) for root in roots}
        top = 2 * max([bottom, *places.values()]) + 2 if high is sympy.oo else fraction(high)
        zeros = sorted(
            (root for root in roots if bottom / slack <= places[root] <= top * slack), key=places.__getitem__
        )
        pieces = [*pairwise([bottom, *(places[zero] for zero in zeros), top])]
        if all(a * slack < b for a, b in pieces) and all(signs := [sign((a + b) / 2) for a, b in pieces]):
            return zeros, signs
    raise UnsureError


def _roots(form: NormalForm, factor: Any, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> Iterator[sympy.Expr]:
    """They are exact for a polynomial in x, or in one exponential exp(c·xᵏ)."""
    degrees = {form.meanings.get(atom, atom): n for atom, n in zip(form.atoms, factor.degrees(), strict=True) if n}
    if not any(base.has(x) for base in degrees):
        return
    base = next(iter(degrees))
    c, k = base.exp.as_coeff_exponent(x) if isinstance(base, sympy.exp) else (x, 0)
    is_exponential = k != 0 and not c.has(x) and c.is_real and degrees[base] <= _MAX_EXACT_DEGREE
    if len(degrees) > 1 or not (is_exponential or (base == x and degrees[x] <= MAX_DEGREE)):
        yield from isolated_roots(sympy.Add(*(n * term for term, n in form.terms(factor).items())), x, low, high)
        return
    numbers = {sum(powers): number for powers, number in factor.terms()}
    polynomial = flint.fmpz_poly([numbers.get(power, 0) for power in range(degrees[base] + 1)])
    if base == x:
        yield from positive_roots(polynomial, high)
        return
    for root in positive_roots(polynomial, 1 if c.is_negative else sympy.oo):
        if (power := sympy.log(root) / c).is_positive:
            yield power ** (1 / k)


def _sampled(
    sign: Callable[[Any], int], low: sympy.Expr, high: sympy.Expr, *, is_exact: bool
) -> tuple[list[sympy.Expr], list[int]]:
    """The changes of sign on a grid. In floats, a sign that cannot be told is no tie, and is passed over."""
    grid = [*np.exp(np.arange(-35, 35, 0.5)), *(np.linspace(float(low), float(high), 62) if high.is_finite else ())]
    found = [(value, sign(value)) for value in sorted(map(float, grid)) if float(low) < value < float(high)]
    known = [pair for pair in found if pair[1] or is_exact] or [(0.0, 0)]
    changes = [(a, b) for a, b in pairwise(known) if a[1] != b[1]]
    return [bisected(sign, a[0], b[0]) for a, b in changes], [known[0][1], *(b[1] for _, b in changes)]
