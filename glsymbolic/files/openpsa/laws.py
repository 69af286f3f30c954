"""The arithmetic of Open-PSA expressions, at one mission time or an array of them."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from glsymbolic.errors import AccuracyWarning, InputError, listed, shown
from glsymbolic.files.openpsa.complements import NEAR_ONE, negated_events
from glsymbolic.logic.operands import Condition
from glsymbolic.values import Value, as_float, nonnegative


def _exponential(rate: Value, time: Value) -> Value:
    return np.where((rate >= 0) & (time >= 0), -np.expm1(-rate * time), np.nan)


def _repairable(on_demand: Value, rate: Value, repair: Value, time: Value) -> Value:
    """Written as a sum of terms that are not negative, so that nothing cancels."""
    total = rate + repair
    q = on_demand * np.exp(-total * time) + np.where(total > 0, rate / total, 0) * _exponential(total, time)
    return np.where((rate >= 0) & (repair >= 0) & (on_demand >= 0) & (on_demand <= 1), q, np.nan)


def _weibull(scale: Value, shape: Value, shift: Value, time: Value) -> Value:
    q = -np.expm1(-((np.maximum(time - shift, 0) / scale) ** shape))
    return np.where((scale > 0) & (shape > 0) & (shift >= 0) & (time >= 0), q, np.nan)


def _remainder(a: Value, b: Value) -> Value:
    # Tools truncate fractions and sign the result in different ways.
    return np.where((a >= 0) & (b > 0) & (a % 1 == 0) & (b % 1 == 0), a % b, np.nan)


def _switch(*arguments: Value) -> Value:
    """Tests and values in turn, then the default. A branch that is not taken may be undefined."""
    result = arguments[-1]
    for test, value in reversed(list(zip(arguments[:-1:2], arguments[1::2], strict=True))):
        result = np.where(np.isnan(test), np.nan, np.where(test != 0, value, result))
    return result


def _chained(operation: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    return lambda *arguments: functools.reduce(operation, arguments)


OPERATIONS: dict[str, Callable[..., Value]] = {
    **{name: getattr(np, name) for name in ["abs", "acos", "asin", "atan", "ceil", "floor", "sqrt"]},
    **{name: getattr(np, name) for name in ["cos", "cosh", "sin", "sinh", "tan", "tanh", "exp", "log", "log10"]},
    "neg": np.negative,
    "add": _chained(np.add),
    "sub": _chained(np.subtract),
    "mul": _chained(np.multiply),
    "div": _chained(np.divide),
    "min": _chained(np.minimum),
    "max": _chained(np.maximum),
    "mean": lambda *arguments: sum(arguments) / len(arguments),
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
}
_RULES = {
    "exponential": "a rate and a time that are not negative",
    "GLM": "a probability, then two rates and a time that are not negative",
    "Weibull": "a positive scale and shape, then a shift and a time that are not negative",
    "mod": "whole numbers, the first not negative and the second positive",
}


class Step(NamedTuple):
    """An operation on earlier steps, or a constant ``value``. ``owner`` is its file and definition, for messages."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0.0
    owner: str = ""


@dataclass(frozen=True, eq=False)
class Laws:
    """The data at a time.

    ``events`` gives the step and the file of each, and ``timed`` the steps that need a time. ``unrounded`` has the
    steps whose complement a float keeps. ``fails`` is the tree.
    """

    steps: tuple[Step, ...]
    events: dict[str, tuple[int, str]]
    timed: frozenset[int]
    unrounded: frozenset[int]
    fails: Condition

    @property
    def needing_time(self) -> list[str]:
        return [name for name, (step, _) in self.events.items() if step in self.timed]

    def __call__(self, time: Value) -> dict[str, Any]:
        """With no time, only the events that need none."""
        values = self.values(None if time is None else _in_floats(time))
        q = {}
        for name, (step, source) in self.events.items():
            if values[step] is None:
                continue
            value = np.asarray(values[step])
            wrong = ~((value >= 0) & (value <= 1))
            if wrong.any():
                raise self._refusal(f"{source}: basic event {shown(name)}", step, values, int(np.argmax(wrong)))
            q[name] = value if value.ndim else float(value)
        self._warn_near_one(q)
        # A curve stays a curve in every event, even where the answer does not read the timed ones.
        shape = np.shape(values[0]) if time is not None else ()
        return {"q": {name: np.broadcast_to(value, shape) for name, value in q.items()} if shape else q}

    def _warn_near_one(self, q: dict[str, Value]) -> None:
        near = {name for name in q if self.events[name][0] not in self.unrounded and np.any(q[name] > NEAR_ONE)}
        if near and (lost := near & negated_events(self.fails, {})):
            warnings.warn(
                f"the tree negates {listed(sorted(lost), 4)}, whose probability is too near 1 for a float to keep "
                "1 - q, so a result below 1e-9 may have few correct digits or be 0; "
                "define the opposite event, with its own small probability",
                AccuracyWarning,
                stacklevel=4,
            )

    def values(self, time: Value) -> list[Value]:
        """The value of each step: NaN where it is undefined, and None if it waits for a time."""
        values = [time]
        with np.errstate(all="ignore"):
            for position, step in enumerate(self.steps[1:], 1):
                if time is None and position in self.timed:
                    values.append(None)
                elif step.operation == "constant":
                    values.append(np.asarray(step.value))
                else:
                    values.append(_apply(step.operation, [values[operand] for operand in step.operands]))
        return values

    def _refusal(self, event: str, position: int, values: list[Value], point: int) -> InputError:
        def at(step: int) -> float:
            return float(np.ravel(values[step])[point if np.ndim(values[step]) else 0])

        when = f" at the time {at(0):g}" if position in self.timed else ""
        if not np.isnan(at(position)):
            return InputError(f"{event}: a probability must be between 0 and 1, got {at(position)}{when}")
        while undefined := [operand for operand in self.steps[position].operands if np.isnan(at(operand))]:
            position = undefined[0]
        step = self.steps[position]
        rule = _RULES.get(step.operation, "arguments that give a finite real number")
        got = listed(f"{at(operand):g}" for operand in step.operands)
        return InputError(f"{step.owner}: <{step.operation.split()[-1]}> needs {rule}, got {got}{when}")


def _apply(operation: str, arguments: list[Value]) -> Value:
    result = np.asarray(OPERATIONS[operation](*arguments), dtype=float)
    defined = np.isfinite(result)
    if OPERATIONS[operation] is not _switch:
        for argument in arguments:  # or a comparison would turn an undefined value into false
            defined = defined & ~np.isnan(argument)
    return np.where(defined, result + 0.0, np.nan)


def _in_floats(time: Value) -> Value:
    time = nonnegative.or_array(time, "time")
    if isinstance(time, sympy.Expr) and time.free_symbols:
        raise InputError(f"time must be a number or an array unless every law is exponential, got {shown(time)}")
    return time if isinstance(time, np.ndarray) else np.asarray(as_float(time, "time"))


class WithoutTime(Mapping[str, Value]):
    """Stands for probabilities that wait for a mission time, so that any use of them asks for it."""

    def __init__(self, events: Sequence[str]) -> None:
        self.events = events

    def _refusal(self) -> InputError:
        return InputError(
            f"the mission time is needed for {listed(self.events, 4)}: pass time= or --time, or call .at(time)"
        )

    def __getitem__(self, name: str) -> Value:
        raise self._refusal()

    def __iter__(self) -> Iterator[str]:
        raise self._refusal()

    def __len__(self) -> int:
        raise self._refusal()

    def __repr__(self) -> str:
        return "<probabilities that need a mission time>"
