"""A lifetime from a distribution of scipy.stats."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import sympy

from glsymbolic.components.law import ExactPair, FloatPair, Law, checked, is_variable, rounded
from glsymbolic.components.states import StateModel, Transition
from glsymbolic.errors import InputError, InputTypeError, shown
from glsymbolic.values import Floats, Value, exact, nearest_float, positive, real, require_aligned

_TAIL = 1e-4  # below this, a p that was found as 1 − q has fewer than 12 digits


def is_distribution(value: object) -> bool:
    """Whether it is a frozen distribution of scipy.stats, or one of its newer random variables."""
    return "scipy.stats" in sys.modules and ((hasattr(value, "dist") and hasattr(value, "sf")) or is_variable(value))


@dataclass(frozen=True)
class _Variable:
    """A newer random variable as a family with no parameters, under the older names of its methods."""

    variable: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("variable"), {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}.get(name, name))


class Distribution(Law):
    """A lifetime from a distribution of scipy.stats. Its shapes, loc and scale are the parameters."""

    _family: Any
    _open_ends: tuple[tuple[str, float], ...] = ()  # the infinite shapes of a truncated distribution
    _has_formula, _constants = False, (1.0,)
    _settings = ("_family", "_open_ends")

    def __init__(self, given: Any, argument: str) -> None:
        if hasattr(given, "dist"):
            self._take_frozen(given, argument)
        elif any(kind.__name__ == "DiscreteDistribution" for kind in type(given).__mro__):  # the class is private
            raise InputTypeError(f"{argument} must be a continuous distribution, got the discrete {shown(given)}")
        elif np.ndim(start := given.support()[0]) or np.isnan(start):
            raise InputError(f"{argument} must have one allowed number for each parameter, got {shown(given)}")
        else:
            vars(self)["_family"] = _Variable(given)

    def _take_frozen(self, frozen: Any, argument: str) -> None:
        stats, family = sys.modules["scipy.stats"], frozen.dist
        # Freezing copies the family. The original lets its distributions be worked out together.
        original: Any = vars(stats).get(family.name)
        if type(original) is type(family) and original.a == family.a and original.b == family.b:
            family = original
        if not isinstance(family, stats.rv_continuous):
            raise InputTypeError(f"{argument} must be a continuous distribution, got the discrete {shown(family.name)}")
        given = dict(zip(names := _parameter_names(family), frozen.args, strict=False), **frozen.kwds)
        shapes = [given[name] for name in names[:-2]]
        if not all(type(value) is float and 0 < value < math.inf for value in given.values()):  # most need no check
            ends = tuple((x, given.pop(x)) for x in names[:-2] if isinstance(given[x], float) and math.isinf(given[x]))
            vars(self).update(_open_ends=ends, _indexes=require_aligned(given.values(), argument))
            for name, value in given.items():
                rule = positive if name == "scale" else real
                given[name] = checked(rule, float(value) if type(value) is int else value, f"the {name} of {argument}")
            shapes = [rounded((given | dict(ends))[name]) for name in names[:-2]]
        vars(self).update(given, _names=tuple(given), _family=family)
        allows: Any = _allows.__wrapped__ if np.ndarray in map(type, shapes) else _allows
        if not allows(family, *shapes):
            raise InputError(f"{argument} has parameters that scipy.stats does not allow, got {shown(self)}")

    @property
    def _arguments(self) -> dict[str, Any]:
        return dict(self._open_ends, **self._parameters)

    def states(self) -> StateModel:
        if self._family is not sys.modules["scipy.stats"].expon or np.any(self._parameters.get("loc", 0.0)):
            return super().states()
        return StateModel.up_and_down(Transition(0, 1, 1 / self._parameters.get("scale", 1.0), True))

    def _exact(self, t: sympy.Expr) -> ExactPair:
        p, q = self._in_decimals(Distribution._floats, t)
        return (1 - q, q) if q < p else (p, 1 - p)

    def _exact_density(self, t: sympy.Expr) -> sympy.Expr:
        return self._in_decimals(Distribution._frequencies, t)[0]

    def _in_decimals(self, method: Callable[[Self, Floats], FloatPair], t: sympy.Expr) -> ExactPair:
        if t.free_symbols:
            raise InputError(
                f"{shown(self)} has no formula, so t must be a number, and so must all data for average or mttf; "
                "Lifetime takes a formula"
            )
        first, second = method(self._mapped(nearest_float), np.array([nearest_float(t)]))
        return exact(first.item()), exact(second.item())

    def _floats(self, t: Floats) -> FloatPair:
        q = self._family.cdf(t, **self._arguments)
        return 1 - q if q.max(initial=0) <= 0.5 else self._surviving(t), q

    def _surviving(self, t: Floats) -> Floats:
        """p. Where scipy's loses its digits far in the tail, it is the integral of the density."""
        p = np.array(self._family.sf(t, **self._arguments))
        end = 0.999 * self._family.support(**self._arguments)[1]  # any nearer, and the integral does not settle
        if (far := (p < _TAIL) & (t > 0) & (t < end)).any():
            ages, *values = (np.broadcast_to(value, p.shape)[far] for value in (t, *self._arguments.values()))
            names = tuple(self._arguments)
            if _loses_its_tail(self._family, names, *(value.item(0) for value in values)):
                area = _tail(self._family, names, ages, *values)
                p[far] = np.where(abs(area - p[far]) < 1e-14, area, p[far])
        return p

    def _possible(self, t: Floats) -> tuple[Any, Any]:
        low, high = self._family.support(**self._arguments)
        return t < high, t > low

    def _float_density(self, t: Floats) -> Floats:
        return np.where(t < np.inf, self._family.pdf(t, **self._arguments), 0.0)

    def _corners(self, until: float) -> list[float]:
        return [float(end) for end in self._family.support(**self._arguments) if 0 < end < np.inf]

    def _scales(self) -> list[float]:
        return [float(time) for time in self._family.ppf([0.01, 0.5, 0.99], **self._arguments) if time > 0]

    def __repr__(self) -> str:
        if isinstance(self._family, _Variable):
            return str(self._family.variable)
        return f"scipy.stats.{self._family.name}({', '.join(f'{x}={value}' for x, value in self._arguments.items())})"


@functools.lru_cache(maxsize=256)
def _parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


@functools.lru_cache(maxsize=256)
def _allows(family: Any, *shapes: Value) -> bool:
    return not np.isnan(family.support(*shapes)).any()


@functools.lru_cache(maxsize=256)
def _loses_its_tail(family: Any, names: tuple[str, ...], *values: float) -> bool:
    arguments = dict(zip(names, values, strict=True))
    age = family.isf(1e-9, **arguments)
    return bool(age > 0 and abs(_tail(family, names, age, *values) / family.sf(age, **arguments) - 1) > 1e-11)


def _tail(family: Any, names: tuple[str, ...], ages: Floats, *values: Any) -> Floats:
    """The integral of the density past each age, or nan where it does not settle."""
    from scipy.integrate import tanhsinh

    def density(log: Floats, age: Floats, *values: Floats) -> Floats:
        later = age * np.exp(log)
        return np.nan_to_num(later * family.pdf(later, **dict(zip(names, values, strict=True))), posinf=0.0)

    end = np.minimum(family.support(**dict(zip(names, values, strict=True)))[1], 1e300)
    found = tanhsinh(density, 0.0, np.log(end) - np.log(ages), args=(ages, *values), rtol=1e-13, minlevel=5)
    return np.where(found.success, found.integral, np.nan)
