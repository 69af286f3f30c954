"""The value of a formula as a ball, which is a number with a proven error (Johansson, "Arb", 2017)."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import flint
import sympy
from flint import acb, arb

from glsymbolic.analysis.comparing.normal_form import written_out
from glsymbolic.components.ageing.balls import CornerError, enclosure
from glsymbolic.errors import GLError

UNKNOWN = acb("nan")

_BITS = (128, 512, 2048, 8192)
_FUNCTIONS = {getattr(sympy, name): name for name in ("exp", "log", "sin", "cos", "erf", "erfc", "gamma")}


def enclosed(formula: sympy.Expr, values: Mapping[sympy.Symbol, Any]) -> Any:
    """For exact ``values`` a ball, and for a series of balls a series. It is ``UNKNOWN`` where no bound is at hand."""

    @functools.cache
    def value(part: sympy.Expr) -> Any:
        if part.is_Rational:
            return acb(flint.fmpq(part.p, part.q))
        if part in values:
            return value(values[part]) if isinstance(values[part], sympy.Basic) else values[part]
        if part.is_Add or part.is_Mul:
            return functools.reduce(operator.add if part.is_Add else operator.mul, map(value, part.args))
        if part.is_Pow:
            return value(part.base) ** (int(part.exp) if part.exp.is_Integer else value(part.exp))
        if part.func in _FUNCTIONS:
            return getattr(value(*part.args), _FUNCTIONS[part.func])()
        if not part.free_symbols:
            return _constant(part, flint.ctx.prec)
        if not all(isinstance(values.get(symbol), sympy.Basic) for symbol in part.free_symbols):
            return UNKNOWN
        try:
            return value(written_out(part.subs(values)))
        except (sympy.BasePolynomialError, ZeroDivisionError, TypeError):  # it is not defined there
            return UNKNOWN

    return value(formula)


@functools.lru_cache(maxsize=256)
def _constant(number: sympy.Expr, bits: int) -> acb:
    """sympy's own integrals and infinite sums are estimates, which could make up a counterexample."""
    try:
        if isinstance(number, sympy.Integral):
            return _integral(number)
        if not number.is_number or number.has(sympy.Integral, sympy.Sum, sympy.Product, sympy.Limit):
            return UNKNOWN
        if number is sympy.I:
            return acb(0, 1)
        # Not every function honours strict, so the difference between two precisions is added to the error.
        digits = min(bits // 4, 300)
        rough, fine = (arb(sympy.Float(number.evalf(x, strict=True), x)) for x in (digits, digits + 10))
        return acb(rough.union(fine) * arb(1, f"1e{2 - digits}"))
    except (GLError, ArithmeticError, TypeError, ValueError):  # it is not real, or not finite
        return UNKNOWN


def _integral(integral: sympy.Integral) -> acb:
    (_, *ends), *outer = integral.limits
    if outer or integral.function.has(sympy.Integral, sympy.Sum) or not all(end.is_finite for end in ends):
        return UNKNOWN
    integrand = enclosure(integral.function)

    def analytic(z: acb, _: bool) -> acb:
        try:
            return integrand(z, acb(z.real))
        except CornerError:
            return UNKNOWN

    with flint.ctx.workprec(_BITS[0]):
        low, high = (enclosed(end, {}) for end in ends)
        return acb.integral(analytic, low, high, eval_limit=5000)


def sharpened(ball: Callable[[], acb], bits: int = 1) -> acb:
    """A ball with so many sure bits, at the least precision that gives them; or else the best that there is."""
    for precision in _BITS:
        with flint.ctx.workprec(precision):
            value = ball()
        if value.is_zero() or (value.is_finite() and value.rel_accuracy_bits() >= bits):
            break
    return value


def sign_of(ball: Callable[[], acb]) -> int:
    """1 or -1; and 0 for what is 0, too near it to tell, or not real."""
    value = sharpened(ball)
    return int(value.real > 0) - int(value.real < 0) if value.imag.contains(0) else 0
