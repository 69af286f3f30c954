"""Rates, times and coverages as users give them: checked once, then a float or a sympy expression."""

from __future__ import annotations

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import sympy
from sympy.core.evalf import PrecisionExhausted

from glsymbolic.errors import InputError, InputTypeError, shown

Scalar: TypeAlias = Any  # a float or a sympy expression; sympy has no types to name
Value: TypeAlias = Any  # a Scalar, or an array of floats

MAX_DIGITS = 2_000


def nonnegative(value: object, argument: str) -> Scalar:
    """``value`` as a float or a sympy expression. A symbol passes unless it is surely negative."""
    number = real(value, argument)
    if number < 0 if isinstance(number, float) else _surely_negative(number):
        raise InputError(f"{argument} must not be negative, got {shown(value)}")
    return number


def positive(value: object, argument: str) -> Scalar:
    number = real(value, argument)
    if number <= 0 if isinstance(number, float) else number.is_zero or _surely_negative(number):
        raise InputError(f"{argument} must be positive, got {shown(value)}")
    return number


def unit_interval(value: object, argument: str) -> Scalar:
    number = real(value, argument)
    if not 0 <= number <= 1 if isinstance(number, float) else _surely_negative(number) or _surely_negative(1 - number):
        raise InputError(f"{argument} must be between 0 and 1, got {shown(value)}")
    return number


def is_array(value: object) -> bool:
    if isinstance(value, sympy.Basic | numbers.Number | np.generic):
        return False
    return isinstance(value, list | tuple | range) or hasattr(value, "__array__")


def float_array(value: Any, argument: str) -> np.ndarray:
    """An array of finite floats. numpy would read text and booleans as numbers, so each item is looked at."""
    if hasattr(value, "units") or np.ma.is_masked(value):
        raise InputTypeError(f"{argument} must hold plain numbers, without units or a mask, got {shown(value)}")
    try:
        items = np.asarray(value, dtype=object)
    except ValueError:
        raise InputTypeError(f"{argument} must be a rectangular array of numbers, got {shown(value)}") from None
    floats = []
    for item in items.flat:
        number = real(item, f"each item of {argument}")
        if has_symbols(number):
            raise InputTypeError(f"each item of {argument} must be a number, got {shown(item)}")
        floats.append(as_float(number, argument))
    return np.array(floats, dtype=float).reshape(items.shape)


def has_symbols(value: Scalar) -> bool:
    return not isinstance(value, float) and bool(value.free_symbols)


def exact(value: Scalar) -> sympy.Expr:
    """``value`` with each float read as the decimal it prints as, so that 0.95 is 19/20."""
    if isinstance(value, float):
        return sympy.Rational(*Decimal(repr(value)).as_integer_ratio())
    floats = value.atoms(sympy.Float)
    return value.xreplace({x: sympy.Rational(*Decimal(str(x)).as_integer_ratio()) for x in floats}) if floats else value


def evaluated(value: sympy.Expr, argument: str, digits: int = 20) -> sympy.Expr:
    """A number with ``digits`` sure digits. sympy's own evaluation returns noise when its terms cancel far enough."""
    if value.is_Number:
        return value
    previous, precision = sympy.S.Zero, digits + 5
    while precision <= max(MAX_DIGITS, 4 * digits):
        # Not every function honours strict, so two precisions must also agree.
        try:
            number = value.evalf(precision, maxn=MAX_DIGITS, strict=True)
        except PrecisionExhausted:
            break
        if number.is_Float and number and abs(number - previous) * 10**digits <= abs(number):
            return number
        previous, precision = number, 2 * precision
    if vanishes(value):
        return sympy.S.Zero
    raise InputError(f"{argument} cannot be evaluated with {MAX_DIGITS:,} digits; simplify it, got {shown(value)}")


def as_float(value: Scalar, argument: str) -> float:
    """A number as a float. One that would turn into zero or infinity is refused."""
    if isinstance(value, float):
        return value
    sure = evaluated(value, argument)
    number = float(sure)
    if math.isinf(number) or (abs(number) < np.finfo(float).tiny and not vanishes(value)):
        raise InputError(f"{argument} must fit a float when other values are floats, got {shown(sure.evalf(3))}")
    return number


def vanishes(value: Scalar) -> bool:
    """Whether ``value`` is zero for all values of its symbols, however it is written."""
    if isinstance(value, float) or value.is_Atom:
        return bool(value == 0)
    # One point where it is clearly not zero settles nearly every case without the cost of simplify.
    symbols = sorted(value.free_symbols, key=sympy.default_sort_key)
    point = {x: sympy.Rational(101 + 7 * i * i, 1009 + 13 * i**3) for i, x in enumerate(symbols)}
    try:
        number = exact(value).xreplace(point).evalf(5, strict=True)
    except (ArithmeticError, TypeError, ValueError):  # it cancels, or it is not defined at that point
        number = sympy.S.Zero
    if number.is_Float and number != 0:
        return False
    return bool(sympy.simplify(exact(value)) == 0 or (not symbols and value.equals(0)))


def real(value: object, argument: str) -> Scalar:
    if isinstance(value, float | np.floating):
        number = float(value) if isinstance(value, float) else float(str(value))  # a float32 as it prints
        if not math.isfinite(number):
            raise InputError(f"{argument} must be finite, got {shown(value)}")
        return number + 0.0  # no negative zero
    if isinstance(value, sympy.Expr) and not value.is_Matrix and value.is_commutative:
        if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            raise InputError(f"{argument} must be finite, got {shown(value)}")
        if value.is_extended_real is False or value.has(sympy.I):
            raise InputError(f"{argument} must be real, got {shown(value)}")
        if not value.free_symbols and not value.is_number:
            raise InputTypeError(f"{argument} must be a number or hold a symbol, got {shown(value)}")
        return as_float(value, argument) if value.is_number and value.has(sympy.Float) else value
    if isinstance(value, Decimal):
        if not value.is_finite():
            raise InputError(f"{argument} must be finite, got {shown(value)}")
        value = Fraction(value)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool | np.timedelta64):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    hint = "; text is never evaluated, so use sympy.Symbol for a symbol" if isinstance(value, str) else ""
    raise InputTypeError(f"{argument} must be a number or a sympy expression, got {shown(value)}{hint}")


def _surely_negative(value: sympy.Expr) -> bool:
    # A plain symbol stands for a rate, a time or a probability, so -lam is a slip of the sign.
    plain = {x: sympy.Dummy(positive=True) for x in value.free_symbols if x.is_nonpositive is None}
    return bool(value.xreplace(plain).is_negative)
