"""The value of a formula at an age: exactly, as a limit, or as a float with all its digits."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
import sympy

from glsymbolic.errors import InputError
from glsymbolic.values import Floats, exact, nearest_float

AGE = sympy.Dummy("t", dummy_index=0, positive=True)  # the same in every process, so that a law can be pickled
_DIGITS = (30, 60, 120, 400, 450)  # past the last two, what is left of a difference is too small for a float


def exact_value(formula: sympy.Expr, age: sympy.Expr) -> sympy.Expr:
    """The value, or the limit where there is none."""
    try:
        value = sympy.nan if age is sympy.oo else formula.subs(AGE, age)
    except (ValueError, TypeError):  # Min and Piecewise cannot compare a division by 0
        value = sympy.nan
    return _limit(formula, age) if value.has(sympy.nan, sympy.zoo) else value


def float_values(formula: sympy.Expr, ages: Floats) -> Floats:
    """The values, which are nan where they are not real."""

    def at(age: float) -> float:
        if age < math.inf and (number := _settled(formula, age)) is not None:
            return number
        value = exact_value(formula, exact(age) if age < math.inf else sympy.oo)
        return nearest_float(value) if value.is_extended_real is not False else math.nan

    values = np.full(ages.shape, np.nan)
    if quick := _in_numpy(formula):
        with np.errstate(all="ignore"):
            values[...] = quick(ages)
    unsure = ~np.isfinite(values)
    values[unsure] = [at(age) for age in ages[unsure].tolist()]
    return values


def as_positive(formula: sympy.Expr) -> tuple[sympy.Expr, dict[sympy.Symbol, sympy.Symbol]]:
    """The formula with its plain symbols taken as positive, as rates and times are, and the way back."""
    positive = {x: sympy.Dummy(positive=True) for x in formula.free_symbols if x.is_positive is None}
    return formula.xreplace(positive), {dummy: x for x, dummy in positive.items()}


def samples(*formulas: sympy.Expr) -> list[list[sympy.Expr]]:
    """The formulas with numbers for their parameters, in rising and in falling order, to check a result by."""
    symbols = sorted({x for formula in formulas for x in formula.free_symbols} - {AGE}, key=sympy.default_sort_key)
    points = [
        {x: (-1 if x.is_negative else 1) * (2 + i if x.is_integer else sympy.Rational(9 + 4 * i, 7)) for i, x in order}
        for order in ([enumerate(symbols), enumerate(symbols[::-1])] if len(symbols) > 1 else [enumerate(symbols)])
    ]
    return [[formula.xreplace(point) for formula in formulas] for point in points]


@functools.lru_cache(maxsize=256)
def _limit(formula: sympy.Expr, age: sympy.Expr) -> sympy.Expr:
    """sympy's limit from above, or at infinity, if the formula's values do approach it."""
    plain, back = as_positive(formula)
    near = [sympy.Integer(10) ** k if age is sympy.oo else age + sympy.Rational(1, 10**k) for k in (30, 300)]
    try:
        for kind in (sympy.Min, sympy.Max, sympy.Heaviside):
            plain = plain.rewrite(kind, sympy.Piecewise)
        tests = {test: sympy.limit(test.lhs - test.rhs, AGE, age) for test in plain.atoms(sympy.Rel)}
        plain = plain.xreplace({x: x.func(y, 0) if y != 0 else x.subs(AGE, near[1]) for x, y in tests.items()})
        plain = plain.rewrite(sympy.lowergamma, sympy.uppergamma)  # sympy finds no limit of the first
        limit = sympy.limit(plain, AGE, age).xreplace(back)
        if not limit.has(sympy.nan, sympy.zoo, sympy.Limit, sympy.AccumBounds) and all(
            _approaches(*sample) for sample in samples(formula, limit, *near)
        ):
            return limit
    except (NotImplementedError, ValueError, TypeError):
        pass
    raise InputError(f"no value can be found at the time {age}")


def _approaches(formula: sympy.Expr, limit: sympy.Expr, *ages: sympy.Expr) -> bool:
    near, nearer = (_settled(formula, age) for age in ages)
    if near is None or nearer is None:
        return False
    if limit.is_infinite:
        return bool(nearer * sympy.sign(limit) > abs(near) or nearer == float(limit))
    goal = nearest_float(limit)
    return abs(nearer - goal) <= 0.9 * abs(near - goal) + 1e-14 * abs(goal)


@functools.lru_cache(maxsize=256)
def _in_numpy(formula: sympy.Expr) -> Callable[[Floats], Floats] | None:
    """The formula as a function of arrays, if floats are enough for it."""
    return sympy.lambdify(AGE, formula, [np]) if subtracts_nothing(formula) else None


def subtracts_nothing(formula: sympy.Expr) -> bool:
    if isinstance(formula, sympy.Add | sympy.Mul | sympy.Min | sympy.Max):
        return all(map(subtracts_nothing, formula.args))
    if isinstance(formula, sympy.exp):
        return subtracts_nothing(formula.exp) or subtracts_nothing(-formula.exp)
    if formula.is_Pow:
        return bool(formula.exp.is_Rational) and subtracts_nothing(formula.base)
    return formula == AGE or bool(formula.is_Rational and 1e-100 < formula < 1e100)


@functools.lru_cache(maxsize=256)
def _in_mpmath(formula: sympy.Expr) -> Callable[[Any], Any]:
    def exp(x: Any) -> Any:
        # mpmath would spell out the exponent of exp(exp(1e15)).
        return mpmath.exp(x) if mpmath.mag(x) < 2000 else mpmath.inf if x > 0 else mpmath.mpf(0)

    if formula.has(sympy.Integral, sympy.Derivative):  # mpmath would guess at them, from a few points
        raise InputError("an Integral or a Derivative cannot be worked out in numbers; give the hazard itself")
    powers = [power for power in formula.atoms(sympy.Pow) if power.exp.has(AGE)]
    plain = formula.xreplace({x: sympy.exp(x.exp * sympy.log(x.base), evaluate=False) for x in powers})
    return sympy.lambdify(AGE, plain, [{"exp": exp}, "mpmath"])


def _settled(formula: sympy.Expr, age: float | sympy.Expr) -> float | None:
    """The value, with as many digits as its cancelling terms need. None if it does not settle, as at a jump."""
    from glsymbolic.components.ageing.balls import proven_float

    if isinstance(age, float) and (proven := proven_float(formula, age)) is not None:
        return proven  # far sooner than mpmath, where hundreds of digits cancel
    function, previous = _in_mpmath(formula), mpmath.nan
    for digits in _DIGITS:
        with mpmath.workdps(digits):
            try:
                value = mpmath.mpmathify(function(mpmath.mpf(str(age if isinstance(age, float) else age.n(digits)))))
            except ZeroDivisionError:
                value = mpmath.nan
            except (TypeError, ValueError):
                return math.nan
            except NameError as error:
                raise InputError(f"the formula cannot be worked out in numbers: {error}") from None
        if value and (value == previous or abs(value - previous) <= 1e-17 * abs(value)):
            break
        previous = value
    else:
        if not abs(value) <= mpmath.mpf("1e-330"):
            return None
    return float(value.real) + 0.0 if abs(value.imag) <= 1e-17 * abs(value) else math.nan
