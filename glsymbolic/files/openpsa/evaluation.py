"""The values of compiled Open-PSA expressions: at a mission time, at an array of them, or in random draws."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from glsymbolic.components.common import CommonCause
from glsymbolic.errors import AccuracyWarning, InputError, listed, shown
from glsymbolic.files.openpsa.complements import NEAR_ONE, negated_events
from glsymbolic.files.openpsa.operations import RULES, applied
from glsymbolic.logic.operands import Condition
from glsymbolic.values import Floats, Value, as_float, nonnegative

TIME = 0  # the step of the mission time
_SLACK = {"alpha": 0.01, "phi": 1e-4}  # how far from 1 the sum of rounded factors may be


class Step(NamedTuple):
    """An operation on earlier steps, or a constant ``value``. ``owner`` is its file and definition, for messages."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0.0
    owner: str = ""


class Output(NamedTuple):
    """The step that gives a number of the data, and whose number it is."""

    step: int
    owner: str


class Group(NamedTuple):
    """A common-cause group. ``model`` is "beta", "mgl", "alpha" or "phi", and trailing ``factors`` may be missing."""

    name: str
    members: tuple[str, ...]
    model: str
    factors: tuple[Output, ...]

    def with_factors(self, values: list[Value]) -> CommonCause:
        if self.model == "beta":
            return CommonCause(self.members, beta=values[0], name=self.name)
        factors = values + [0.0] * (len(self.members) - (self.model == "mgl") - len(values))
        if self.model == "alpha":  # only their ratios count, and a file rounds them
            total = sum(factors)
            factors = [factor / total for factor in factors]
        return CommonCause._of(self.members, self.model, factors, self.name)


def _at_the_means(step: Step, arguments: list[Floats]) -> Floats:
    return applied(step.operation, arguments)


def evaluated(
    steps: Sequence[Step], time: Value | None, apply: Callable[[Step, list[Floats]], Floats] = _at_the_means
) -> list[Any]:
    """The value of each step: NaN where it is undefined, and None if it waits for a time."""
    values: list[Any] = [time]
    with np.errstate(all="ignore"):
        for step in steps[1:]:
            arguments = [values[operand] for operand in step.operands]
            if step.operation == "constant":
                values.append(np.asarray(step.value))
            elif any(argument is None for argument in arguments):
                values.append(None)
            else:
                values.append(apply(step, arguments))
    return values


def undefined(steps: Sequence[Step], position: int, values: list[Any], point: int, when: str = "") -> InputError:
    """The error for the first operation that makes a step undefined at a point."""
    while causes := [operand for operand in steps[position].operands if np.isnan(_at(values[operand], point))]:
        position = causes[0]
    step = steps[position]
    rule = RULES.get(step.operation, "arguments that give a finite real number")
    got = listed(f"{_at(values[operand], point):g}" for operand in step.operands)
    return InputError(f"{step.owner}: <{step.operation.split()[-1]}> needs {rule}, got {got}{when}")


def _at(value: Value, point: int) -> float:
    return float(np.ravel(value)[point if np.ndim(value) else 0])


@dataclass(frozen=True, eq=False)
class Probabilities:
    """The data of ``fails`` at a time.

    ``timed`` has the steps that need a time, and ``unrounded`` those whose complement a float keeps.
    """

    steps: tuple[Step, ...]
    events: dict[str, Output]
    groups: tuple[Group, ...]
    timed: frozenset[int]
    unrounded: frozenset[int]
    fails: Condition

    @property
    def needing_time(self) -> list[str]:
        groups = [group.name for group in self.groups if any(step in self.timed for step, _ in group.factors)]
        return [*(name for name, (step, _) in self.events.items() if step in self.timed), *groups]

    def __call__(self, time: Value | None) -> dict[str, Any]:
        """With no time, only the events that need none."""
        values = evaluated(self.steps, in_floats(time))
        q = {name: self._chance(event, values) for name, event in self.events.items() if values[event.step] is not None}
        self._warn_near_one(q)
        # A curve stays a curve in every event, even where the answer does not read the timed ones.
        shape = np.shape(values[TIME])
        data: dict[str, Any] = {"q": {name: np.broadcast_to(value, shape) for name, value in q.items()} if shape else q}
        if self.groups and (time is not None or not self.needing_time):
            data["common"] = [self._group(group, values) for group in self.groups]
        return data

    def _group(self, group: Group, values: list[Any]) -> CommonCause:
        factors = [self._chance(factor, values) for factor in group.factors]
        total = np.asarray(sum(factors))
        if group.model in _SLACK and (wrong := np.abs(total - 1) > _SLACK[group.model]).any():
            raise InputError(f"{group.factors[0].owner}: its factors must add up to 1, got {total[wrong].flat[0]:g}")
        return group.with_factors(factors)

    def _chance(self, output: Output, values: list[Any]) -> Value:
        value = values[output.step]
        if not value.ndim and 0 <= float(value) <= 1:
            return float(value)
        wrong = ~((value >= 0) & (value <= 1))
        if not wrong.any():
            return value
        point = int(np.argmax(wrong))
        when = f" at the time {_at(values[TIME], point):g}" if output.step in self.timed else ""
        if np.isnan(_at(value, point)):
            raise undefined(self.steps, output.step, values, point, when)
        raise InputError(f"{output.owner}: a probability must be between 0 and 1, got {_at(value, point)}{when}")

    def _warn_near_one(self, q: dict[str, Value]) -> None:
        highest = {name: value if isinstance(value, float) else value.max(initial=0) for name, value in q.items()}
        near = {name for name in q if highest[name] > NEAR_ONE and self.events[name].step not in self.unrounded}
        if near and (lost := near & negated_events(self.fails, {})):
            warnings.warn(
                f"the tree negates {listed(sorted(lost), 4)}, whose probability is too near 1 for a float to keep "
                "1 - q, so a result below 1e-9 may have few correct digits or be 0; "
                "define the opposite event, with its own small probability",
                AccuracyWarning,
                stacklevel=4,
            )


def in_floats(time: Value | None) -> Value | None:
    if time is None:
        return None
    time = nonnegative.or_array(time, "time")
    if isinstance(time, sympy.Expr) and time.free_symbols:
        raise InputError(f"time must be a number or an array for the laws of this tree, got {shown(time)}")
    return time if isinstance(time, np.ndarray) else np.asarray(as_float(time, "time"))


class WithoutTime(Mapping[str, Value]):
    """Stands for probabilities that wait for a mission time, so that any use of them asks for it."""

    def __init__(self, events: Sequence[str]) -> None:
        self.events = events

    def refusal(self) -> InputError:
        return InputError(
            f"the mission time is needed for {listed(self.events, 4)}: pass time= or --time, or call .at(time)"
        )

    def __getitem__(self, name: str) -> Value:
        raise self.refusal()

    def __iter__(self) -> Iterator[str]:
        raise self.refusal()

    def __len__(self) -> int:
        raise self.refusal()

    def __repr__(self) -> str:
        return "<probabilities that need a mission time>"
