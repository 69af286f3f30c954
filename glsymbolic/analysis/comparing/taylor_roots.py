"""All the roots of an analytic function of one symbol, by bisection with Taylor's theorem in ball arithmetic."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import flint
import sympy
from flint import acb, acb_series, arb

from glsymbolic.analysis.comparing.enclosures import enclosed, sign_of
from glsymbolic.analysis.comparing.normal_form import is_surely_zero

_MAX_WORK = 100_000  # terms times intervals
_MAX_ORDER = 30  # of a zero at an end of the range
_STEP = 2.0713  # no round number, so that no end of an interval falls on a root


class UnsureError(Exception):
    """It cannot be shown that all the roots are found."""


def isolated_roots(formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> list[sympy.Float]:
    """The roots between the ends, to 15 digits. Each must be simple."""
    with flint.ctx.workprec(512):
        if high is sympy.oo:
            formula, last = _with_tail(formula, x, float(low) + _STEP)
        width = min(1, float(high - low)) / _STEP**2
        first, order = _clear_of_end(formula, x, low, width)
        if high is not sympy.oo:
            last, _ = _clear_of_end(formula, x, high, -width)

        def sign(value: float) -> int:
            return sign_of(lambda: enclosed(formula, {x: sympy.Rational(value)}))

        roots, pending, length = [], [(first, last)], order + 10
        for _ in range(min(2000, _MAX_WORK // len(sympy.Add.make_args(formula)))):
            a, b = pending.pop()
            whole, centre = arb(a).union(b), acb((arb(a) + b) / 2)
            series = [*_taylor(formula, x, centre, length), _taylor(formula, x, acb(whole), length + 1)[-1]]
            slopes = [power * term for power, term in enumerate(series)][1:]
            if _keeps_sign(series, whole.rad()):
                pass
            elif _keeps_sign(slopes, whole.rad()) and (ends := sign(a) * sign(b)):
                roots += [bisected(sign, a, b)] if ends < 0 else []
            elif b - a > 1e-13 * b:
                pending += [(math.sqrt(a * b), b), (a, math.sqrt(a * b))]
            else:
                break
            if not pending:
                return roots
    raise UnsureError


def bisected(sign: Callable[[float], int], low: float, high: float) -> sympy.Float:
    """A point at which the sign changes, between two where it differs."""
    first = sign(low)
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if sign(middle) == first else (low, middle)
    return sympy.Float(middle)


def _taylor(formula: sympy.Expr, x: sympy.Symbol, centre: acb, length: int) -> list[Any]:
    cap, flint.ctx.cap = flint.ctx.cap, length + 1
    try:
        series = enclosed(formula, {x: acb_series([centre, 1])})
    except (ValueError, ZeroDivisionError):  # flint does not divide by a series that may begin with 0
        series = None
    finally:
        flint.ctx.cap = cap
    is_real = isinstance(series, acb_series) and series.prec > length and all(c.imag == 0 for c in series.coeffs())
    return [series[power].real if is_real else arb("nan") for power in range(length)]  # type: ignore[index]


def _keeps_sign(series: list[arb], radius: arb) -> bool:
    return bool(abs(series[0]) > sum(abs(term) * radius**power for power, term in enumerate(series) if power))


def _clear_of_end(formula: sympy.Expr, x: sympy.Symbol, end: sympy.Expr, width: float) -> tuple[float, int]:
    """A point up to which there is no other root, and the order of the zero at the end.

    That holds wherever the first derivative that is not 0 at the end keeps its sign.
    """
    centre, derivative = enclosed(end, {}), formula
    is_nested = any(power.base != x and power.has(x) for power in formula.atoms(sympy.Pow))  # its derivatives swell
    for order, term in enumerate(_taylor(formula, x, centre, 4 if is_nested else _MAX_ORDER)):
        if term > 0 or term < 0:
            while (point := float(end) + width) != float(end) and abs(width) > 1e-100:
                if abs(_taylor(formula, x, acb(centre.real.union(point)), order + 1)[-1]) > 0:
                    return point, order
                width /= _STEP**2
        if not term.is_finite() or not is_surely_zero(derivative.xreplace({x: end})):
            break
        derivative = sympy.expand_mul(derivative.diff(x))
    raise UnsureError


def _with_tail(formula: sympy.Expr, x: sympy.Symbol, start: float) -> tuple[sympy.Expr, float]:
    """A sum of terms c·xᵏ·exp(rx) over its largest exponential, and a point past which one term outweighs the rest."""
    terms: dict[tuple[sympy.Expr, sympy.Expr], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for term in sympy.Add.make_args(formula):
        exponentials = [part for part in sympy.Mul.make_args(term) if isinstance(part, sympy.exp) and part.has(x)]
        rate = (sympy.Add(*(part.exp for part in exponentials)) / x).expand()
        number, power = (term / sympy.Mul(*exponentials)).as_coeff_exponent(x)
        if sympy.Tuple(rate, number, power).has(x) or not rate.is_real:
            raise UnsureError
        terms[rate, power] += number
    fastest, highest = leading = max(terms, key=lambda key: [float(part) for part in key])
    formula = sympy.Add(*(c * x**k * sympy.exp((r - fastest) * x) for (r, k), c in terms.items()))
    others = [
        [enclosed(part, {}).real for part in (r - fastest, k - highest, c / terms[leading])]
        for (r, k), c in terms.items()
        if (r, k) != leading
    ]
    while start < 1e100:
        all_fall = all(r <= 0 and r * start + k < 0 for r, k, _ in others)
        if all_fall and sum(abs(c) * arb(start) ** k * (r * start).exp() for r, k, c in others) < 1:
            return formula, start
        start *= _STEP
    raise UnsureError
