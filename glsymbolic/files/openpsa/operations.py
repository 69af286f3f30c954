"""What each operation and law of an Open-PSA expression computes. An undefined value is NaN."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glsymbolic.components.law import Law
from glsymbolic.components.laws import Exponential, ProofTested, Repairable, Weibull
from glsymbolic.files.openpsa.deviates import DEVIATES
from glsymbolic.values import Floats


def _down(law: Law, time: Floats, defined: NDArray[np.bool_]) -> Floats:
    return np.where(defined & (time >= 0), law._floats(time)[1], np.nan)


def _exponential(rate: Floats, time: Floats) -> Floats:
    return _down(Exponential._of(rate=rate), time, rate >= 0)


def _weibull(scale: Floats, shape: Floats, shift: Floats, time: Floats) -> Floats:
    defined = (scale > 0) & (shape > 0) & (shift >= 0) & (time >= 0)
    return _down(Weibull._of(scale=scale, shape=shape), np.maximum(time - shift, 0), defined)


def _repairable(on_demand: Floats, rate: Floats, repair: Floats, time: Floats) -> Floats:
    """The library's law starts working, so the failure on demand, which fades with time, is added to it."""
    defined = (rate >= 0) & (repair >= 0) & (on_demand >= 0) & (on_demand <= 1)
    law = Repairable._of(rate=rate, repair_rate=np.where(rate + repair > 0, repair, 1.0))
    return np.minimum(on_demand * np.exp(-(rate + repair) * time) + _down(law, time, defined), 1)


def _tested(rate: Floats, interval: Floats, first: Floats, time: Floats) -> Floats:
    law = ProofTested._of(rate=rate, interval=interval, first=first)
    return _down(law, time, (rate >= 0) & (interval > 0) & (first >= 0))


def _tested_and_repaired(rate: Floats, repair: Floats, interval: Floats, first: Floats, time: Floats) -> Floats:
    """A test sends a failed component to a repair that takes time.

    Some time after a test, the chance of being down is that of a component that worked at the test, plus ``extra``
    times the chance that it was down then. From test to test, that is a geometric series.
    """

    def failed_again(age: Floats) -> Floats:
        gap = np.abs(repair - rate) * age
        return rate * age * np.exp(-np.minimum(rate, repair) * age) * np.where(gap > 0, -np.expm1(-gap) / gap, 1)

    def extra(age: Floats) -> Floats:
        return np.exp(-repair * age) - failed_again(age)

    periods, age = np.divmod(np.maximum(time - first, 0), interval)
    fading = _exponential(repair, interval) + failed_again(interval)  # 1 - extra(interval), with all its digits
    faded = np.where(fading < 0.5, -np.expm1(periods * np.log1p(-fading)), 1 - extra(interval) ** periods)
    series = np.where(fading > 0, faded / fading, periods)
    at_test = _exponential(rate, np.minimum(first, time)) * (1 - faded) + _exponential(rate, interval) * series
    q = np.clip(_exponential(rate, age) + at_test * extra(age), 0, 1)
    return np.where((repair >= 0) & (interval > 0) & (first >= 0), q, np.nan)


def _remainder(a: Floats, b: Floats) -> Floats:
    # Tools truncate fractions and sign the result in different ways.
    return np.where((a >= 0) & (b > 0) & (a % 1 == 0) & (b % 1 == 0), a % b, np.nan)


def _switch(*arguments: Floats) -> Floats:
    """Tests and values in turn, then the default. A branch that is not taken may be undefined."""
    result = arguments[-1]
    for test, value in reversed(list(zip(arguments[:-1:2], arguments[1::2], strict=True))):
        result = np.where(np.isnan(test), np.nan, np.where(test != 0, value, result))
    return result


def _sum_of_paths(*products: Floats) -> Floats:
    total = functools.reduce(np.add, products)
    return np.where(total < 1 + 1e-14, np.minimum(total, 1), total)  # q and 1 - q may round to more than 1


def _chained(operation: Callable[[Floats, Floats], Floats]) -> Callable[..., Floats]:
    return lambda *arguments: functools.reduce(operation, arguments)


OPERATIONS: dict[str, Callable[..., ArrayLike]] = {
    **{name: getattr(np, name) for name in ["abs", "acos", "asin", "atan", "ceil", "floor", "sqrt"]},
    **{name: getattr(np, name) for name in ["cos", "cosh", "sin", "sinh", "tan", "tanh", "exp", "log", "log10"]},
    "neg": np.negative,
    "add": _chained(np.add),
    "sub": _chained(np.subtract),
    "mul": _chained(np.multiply),
    "div": _chained(np.divide),
    "min": _chained(np.minimum),
    "max": _chained(np.maximum),
    "mean": lambda *arguments: functools.reduce(np.add, arguments) / len(arguments),
    "mod": _remainder,
    "pow": np.power,
    "1 - exp": lambda exponent: -np.expm1(exponent),
    "not": np.logical_not,
    "and": lambda *arguments: functools.reduce(np.logical_and, arguments, True),
    "or": lambda *arguments: functools.reduce(np.logical_or, arguments, False),
    "eq": np.equal,
    "df": np.not_equal,
    "lt": np.less,
    "gt": np.greater,
    "leq": np.less_equal,
    "geq": np.greater_equal,
    "ite": _switch,
    "switch": _switch,
    "exponential": _exponential,
    "GLM": _repairable,
    "Weibull": _weibull,
    "periodic-test": _tested,
    "repaired periodic-test": _tested_and_repaired,
    "sum of paths": _sum_of_paths,
    **{name: deviate.mean for name, deviate in DEVIATES.items()},
}
RULES = {
    **{name: deviate.rule for name, deviate in DEVIATES.items()},
    "exponential": "a rate and a time that are not negative",
    "GLM": "a probability, then two rates and a time that are not negative",
    "Weibull": "a positive scale and shape, then a shift and a time that are not negative",
    "periodic-test": "a rate, a positive interval, a first test and a time, none negative",
    "repaired periodic-test": "two rates, a positive interval, a first test and a time, none negative",
    "mod": "whole numbers, the first not negative and the second positive",
}
# What each argument of a law is. A "length" is a time that must be positive.
ARGUMENTS = {
    "exponential": ("rate", "time"),
    "GLM": ("probability", "rate", "rate", "time"),
    "Weibull": ("length", "number", "time", "time"),
    "periodic-test": ("rate", "length", "time", "time"),
    "repaired periodic-test": ("rate", "rate", "length", "time", "time"),
}


def library_law(operation: str, arguments: list[float]) -> Law | None:
    """The law that is the same as an operation at every time, if the library has one. The time is left out."""
    match operation, *arguments:
        case "exponential", rate:
            return Exponential(rate)
        case "GLM", 0, rate, repair:
            return Repairable(rate, repair) if repair else Exponential(rate)
        case "Weibull", scale, shape, 0:
            return Weibull(scale=scale, shape=shape)
        case "periodic-test", rate, interval, first:
            return ProofTested(rate, interval, first)
    return None


def applied(operation: str, arguments: list[Floats]) -> Floats:
    result = np.asarray(OPERATIONS[operation](*arguments), dtype=float)
    defined = np.isfinite(result)
    if OPERATIONS[operation] is not _switch:
        for argument in arguments:  # or a comparison would turn an undefined value into false
            defined = defined & ~np.isnan(argument)
    return np.where(defined, result + 0.0, np.nan)
