"""What every law has in common. A law gives one component's chances of working and of being down, at any time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import sympy

from glsymbolic.errors import InputError, shown
from glsymbolic.values import (
    Floats,
    Rule,
    Value,
    as_chance,
    exact,
    has_symbols,
    nearest_float,
    nonnegative,
    real,
    require_aligned,
    unit_interval,
)

ExactPair: TypeAlias = tuple[sympy.Expr, sympy.Expr]
FloatPair: TypeAlias = tuple[Floats, Floats]
Schedule: TypeAlias = tuple[Fraction, Fraction]  # the time of the first test, and the interval between tests

# The keywords that are short for a law of one parameter.
SHORT_FORMS = {"p": unit_interval, "q": unit_interval, "rate": nonnegative}


class Law:
    """How one component behaves in time. Laws cannot be changed, and are equal when their parameters are.

    A subclass passes its parameters to ``_take``, and defines ``_exact``, ``_floats`` and ``_float_frequencies``.
    The methods for exact values are called with every parameter a sympy expression. Those for floats are called with
    floats or arrays, which they broadcast with the time, and with numpy's warnings off. A time may be infinite.
    """

    _timed: ClassVar[bool] = True  # whether it needs a time
    _repaired: bool = False  # whether the component can work again after it has failed
    _names: tuple[str, ...] = ()  # of the parameters, which are attributes
    _rules: Mapping[str, Rule] = SHORT_FORMS

    def _take(self, **parameters: tuple[Rule, object]) -> None:
        require_aligned((value for _, value in parameters.values()), type(self).__name__)
        rules = {name: rule for name, (rule, _) in parameters.items()}
        vars(self).update(_names=(*self._names, *parameters), _rules={**self._rules, **rules})
        vars(self).update({name: self._checked(name, value) for name, (_, value) in parameters.items()})

    @classmethod
    def _of(cls, **parameters: Value) -> Self:
        """A law of parameters that are checked already."""
        law = object.__new__(cls)
        vars(law).update(parameters, _names=tuple(parameters))
        return law

    @property
    def _parameters(self) -> dict[str, Value]:
        return {name: vars(self)[name] for name in self._names}

    @property
    def _form(self) -> tuple[Any, ...]:
        """All but the parameters. Laws of one form are worked out together, as one law whose parameters are arrays."""
        return type(self), self._names

    @property
    def _inputs(self) -> list[Value]:
        """The values that decide whether a result is exact, a float or a curve."""
        return [vars(self)[name] for name in self._names]

    def _with(self, **parameters: Any) -> Self:
        """A copy with other parameters, which are not checked."""
        law = object.__new__(type(self))
        vars(law).update(vars(self), **parameters)
        return law

    def _mapped(self, change: Callable[[Value], Value]) -> Self:
        return self._with(**{name: change(value) for name, value in self._parameters.items()})

    def _substituted(self, values: dict[sympy.Symbol, sympy.Expr]) -> Self:
        """The law with exact values in place of symbols."""
        changed = {
            name: exact(value).xreplace(values) for name, value in self._parameters.items() if has_symbols(value)
        }
        return self._with(**{name: self._checked(name, value) for name, value in changed.items()})

    def _checked(self, name: str, value: object) -> Value:
        return checked(self._rules.get(name, real), value, f"the {name} of {type(self).__name__}")

    def _rounded(self) -> Self:
        """The law with floats in place of its exact numbers."""
        return self._mapped(rounded)

    def _exact(self, t: sympy.Expr) -> ExactPair:
        """p and q: the chances of working and of being down at ``t``."""
        raise NotImplementedError

    def _floats(self, t: Floats) -> FloatPair:
        """p and q, each to full relative accuracy."""
        raise NotImplementedError

    def _possible(self, t: Floats) -> tuple[Any, Any]:
        """Where p and where q is surely above 0, even if it is too small for a float."""
        return False, False

    def _exact_frequencies(self, t: sympy.Expr) -> ExactPair:
        """How often it fails and how often it is repaired, per unit of time. Repairs at tests are not counted."""
        if t is sympy.oo:
            return sympy.S.Zero, sympy.S.Zero
        age = sympy.Dummy("t", positive=True)
        return self._exact(age)[1].diff(age).subs(age, t), sympy.S.Zero

    def _float_frequencies(self, t: Floats) -> FloatPair:
        raise NotImplementedError

    def _tests(self) -> tuple[Value, Value] | None:
        """The time of the first test and the interval between tests, if it has them. q jumps there."""
        return None

    def _corners(self) -> list[float]:
        """The times, other than tests, at which q is not smooth."""
        return []

    def _scales(self) -> list[float]:
        """The lengths of time over which q changes, for parameters that are floats."""
        return []

    def _rates(self) -> tuple[Value, Value] | None:
        """The rates of failure and repair, if it is a Markov chain of two states that starts working."""
        return None

    def _scaled(self, factor: Value) -> Law:
        """The law with its failure rate, or its fixed q, multiplied by ``factor``."""
        raise InputError(f"{shown(self)} has no failure rate or probability that can be scaled")

    def _upper(self, t: sympy.Expr) -> sympy.Expr:
        """A simple formula that q never exceeds."""
        return self._exact(t)[1]

    def _key(self) -> tuple[Any, ...]:
        values = self._parameters.values()
        return self._form, *((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Law) and self._key() == other._key())

    def __hash__(self) -> int:
        return hash(self._key())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a law cannot be changed; make another {type(self).__name__}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value}' for name, value in self._parameters.items())})"


def checked(rule: Rule, value: object, argument: str) -> Value:
    """A float, an array of floats, or a sympy expression with no float in it."""
    number = rule.or_array(value, argument)
    return number if isinstance(number, float | np.ndarray) else exact(number)


def rounded(value: Value) -> Value:
    """An exact rate or time as a float."""
    if isinstance(value, float | np.ndarray):
        return value
    if value is sympy.S.Zero or value is sympy.S.One:  # the defaults of many laws
        return 1.0 if value is sympy.S.One else 0.0
    if value is sympy.oo:
        return np.inf
    number = as_chance(value)
    if number == np.inf or 0 < number < 1e-300:
        raise InputError(f"{shown(value)} is too large or too small to use beside floats")
    return number


def product(a: Value, b: Value) -> Value:
    """a · b: exact, unless one is an array."""
    if not isinstance(a, np.ndarray) and not isinstance(b, np.ndarray):
        return exact(a) * exact(b)
    return rounded(a) * rounded(b)


def surviving(exposure: Floats) -> FloatPair:
    """p = exp(−exposure) and q, where the exposure is the integral of the failure rate."""
    exponent = -exposure
    q = 0.0 - np.expm1(exponent)
    return 1 - q if q.max(initial=0) <= 0.5 else np.exp(exponent), q


def exposure_at(rate: Value, t: Floats) -> Floats:
    """rate · t, which for a rate of 0 is 0 at an infinite time too."""
    return np.fmax(rate * t, 0.0)


def mean_times(*rates: Value) -> list[float]:
    return [1 / nearest_float(rate) for rate in rates if rate]


def complement(chance: Value) -> Floats:
    """1 − chance. 0.999999999 was typed as a decimal, so this is 1e-9, whatever the nearest binary fraction is."""
    if isinstance(chance, np.ndarray) and chance.size > 100 and chance.max() <= 0.5:
        return 1 - chance  # nothing cancels, and rounding a long curve is dear
    return np.where(np.round(chance, 15) == chance, np.round(1 - chance, 15), 1 - chance)
