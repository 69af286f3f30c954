"""From the expressions of Open-PSA basic events to component data."""

from __future__ import annotations

import decimal
import functools
import math
import re
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from glsymbolic.errors import listed, shown
from glsymbolic.files.openpsa.complements import NEAR_ONE
from glsymbolic.files.openpsa.definitions import Definition, Namespace, dependency_order
from glsymbolic.files.openpsa.document import UNSUPPORTED_EXPRESSIONS
from glsymbolic.files.openpsa.laws import OPERATIONS, Laws, Step, WithoutTime
from glsymbolic.logic.operands import Condition
from glsymbolic.values import Value

MISSION_TIME = "mission-time"

_FLOAT = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,6})?")
_INTEGER = re.compile(r"[+-]?[0-9]+")
# Constants are folded as decimals, so that 1 - 0.999999999999 keeps its digits.
_EXACT = decimal.Context(prec=60, traps=[])
_FOLDED = {"add": _EXACT.add, "sub": _EXACT.subtract, "mul": _EXACT.multiply, "div": _EXACT.divide}

_DIMENSIONS = {
    **dict.fromkeys(["", "bool", "int", "float", "demands"], "number"),
    **dict.fromkeys(["hours", "years"], "time"),
    **dict.fromkeys(["hours-1", "years-1", "fit"], "rate"),
}
_SCALED = ("years", "years-1", "fit")
_ARGUMENTS = {
    "exponential": ("rate", "time"),
    "GLM": ("number", "rate", "rate", "time"),
    "Weibull": ("time", "number", "time", "time"),
}
_TIME = 0  # the step of the mission time


class EventData(NamedTuple):
    """The keywords for ``probability`` and, where they are not plain rates but depend on time, their function.

    ``fixed_times`` names the parameters that give a time which the mission time does not replace.
    """

    data: dict[str, Any]
    at: Callable[[Value], dict[str, Any]] | None = None
    fixed_times: tuple[str, ...] = ()


def event_data(events: Sequence[Definition], parameters: Namespace, fails: Condition) -> EventData:
    without = [event for event in events if event.body is None]
    if len(without) == len(events):
        return EventData({"q": {}})  # the structure alone still has cut sets
    if without:
        others = f"; nor have {listed(event.name for event in without[1:])}" if without[1:] else ""
        raise without[0].error(f"it has no probability{others}")
    plain = _plain_probabilities(events)
    if plain is not None:
        return EventData({"q": plain})
    program = _Program(parameters)
    for definition in dependency_order(events, program.parameters_in):
        program.compile(definition)
    laws = program.laws(events, fails)
    rates = program.rates(events, laws)
    if rates is not None:
        return EventData(rates)
    if laws.needing_time:
        laws(None)  # checks the events that do not wait for a time
        return EventData({"q": WithoutTime(laws.needing_time)}, laws)
    return EventData(laws(None), fixed_times=tuple(sorted(program.clocks)))


def _plain_probabilities(events: Sequence[Definition]) -> dict[str, float] | None:
    """The usual case, spared the cost of a program: each event is one number, well inside its range."""
    q = {}
    for event in events:
        assert event.body is not None
        text = event.body.get("value", "")
        if event.body.tag != "float" or not _FLOAT.fullmatch(text) or not 1e-300 < float(text) < NEAR_ONE:
            return None
        q[event.name] = float(text)
    return q


class _Program:
    """Expressions as one list of steps, each after its operands, in which a parameter is worked out once."""

    def __init__(self, parameters: Namespace) -> None:
        self.parameters = parameters
        self.steps = [Step("system-mission-time")]
        self.exact: dict[int, Decimal] = {}
        self.timed = {_TIME}
        self.literals: set[int] = set()
        self.clocks: set[str] = set()  # the parameters that stand for a time
        # The step and the unit of each definition.
        self.results: dict[Definition, tuple[int, str]] = {}
        self.references: Counter[Definition] = Counter()

    def parameters_in(self, definition: Definition) -> list[Definition]:
        assert definition.body is not None
        for element in definition.body.iter():
            if element.tag in UNSUPPORTED_EXPRESSIONS:
                raise definition.error(f"<{element.tag}>: {UNSUPPORTED_EXPRESSIONS[element.tag]}", element)
        return [self.parameters.resolve(element, definition) for element in definition.body.iter("parameter")]

    def compile(self, owner: Definition) -> None:
        assert owner.body is not None
        done: dict[Element, tuple[int, str]] = {}
        for element in reversed(list(owner.body.iter())):
            if element.tag != "case":
                done[element] = self._expression(owner, element, done)
        if owner.body not in done:
            raise owner.error("<case> belongs inside <switch>", owner.body)
        step, unit = done[owner.body]
        if owner.kind == "parameter":
            unit = self._unit(owner, owner.element, step, unit)
        elif _DIMENSIONS[unit] != "number":
            raise owner.error(f"a probability has no unit, got a value in {unit}; put it in a law", owner.body)
        self.results[owner] = step, unit

    def _expression(self, owner: Definition, element: Element, done: dict[Element, tuple[int, str]]) -> tuple[int, str]:
        tag = element.tag
        if tag in ("float", "int", "bool", "pi"):
            step = self._constant(_number(owner, element))
            self.literals.add(step)
            return step, ""
        if tag == "system-mission-time":
            return _TIME, _agreed(owner, element, "hours")
        if tag == "parameter":
            parameter = self.parameters.resolve(element, owner)
            self.references[parameter] += 1
            step, unit = self.results[parameter]
            if parameter.name == MISSION_TIME:
                self.clocks.add(parameter.name)
            return step, self._unit(owner, element, step, unit)
        if tag not in OPERATIONS:
            raise owner.error(f"<{tag}> cannot stand in a numerical expression", element)
        operands = [done[child] for child in _arguments(owner, element)]
        if tag in _ARGUMENTS:
            self.clocks.update(self.parameters.resolve(time, owner).name for time in element[-1].iter("parameter"))
            return self._step(owner, tag, self._in_one_unit(owner, element, operands)), ""
        for _, unit in operands:
            if unit in _SCALED:
                raise owner.error(
                    f"<{tag}> has an argument in the unit {unit}, and tools differ on whether to convert it first; "
                    "give it in hours or hours-1, or remove the unit if the formula converts it",
                    element,
                )
        return self._step(owner, tag, [step for step, _ in operands]), ""

    def _unit(self, owner: Definition, element: Element, step: int, unit: str) -> str:
        unit = _agreed(owner, element, unit)
        if unit == "fit" and step not in self.literals:
            raise owner.error(
                "a value in the unit fit must be a plain number, since a formula may already convert it; "
                "write the number, or make the formula give hours-1 and say that unit",
                element,
            )
        return unit

    def _in_one_unit(self, owner: Definition, law: Element, operands: list[tuple[int, str]]) -> list[int]:
        """A law's arguments, all by the hour or all by the year."""
        steps, yearly = [], set()
        for position, ((step, unit), wanted) in enumerate(zip(operands, _ARGUMENTS[law.tag], strict=True), 1):
            if _DIMENSIONS[unit] not in ("number", wanted):
                raise owner.error(f"argument {position} of <{law.tag}> must be a {wanted}, got one in {unit}", law)
            if wanted != "number" and self.exact.get(step) != 0:
                yearly.add(unit.startswith("years"))
            steps.append(self._step(owner, "mul", [step, self._constant(Decimal("1e-9"))]) if unit == "fit" else step)
        if len(yearly) > 1:
            raise owner.error(
                f"<{law.tag}> mixes years with hours, and tools differ on whether and how to convert them; "
                "give every rate in hours-1 and every time in hours",
                law,
            )
        return steps

    def _constant(self, value: Decimal) -> int:
        self.exact[len(self.steps)] = value
        self.steps.append(Step("constant", value=float(value)))
        return len(self.steps) - 1

    def _step(self, owner: Definition, operation: str, operands: list[int]) -> int:
        if all(operand in self.exact for operand in operands) and (operation in _FOLDED or operation == "neg"):
            values = [self.exact[operand] for operand in operands]
            value = _EXACT.minus(values[0]) if operation == "neg" else functools.reduce(_FOLDED[operation], values)
            if _fits_a_float(value):
                return self._constant(value)
        last = self.steps[operands[-1]]
        if operation == "sub" and len(operands) == 2 and self.exact.get(operands[0]) == 1 and last.operation == "exp":
            operation, operands = "1 - exp", list(last.operands)  # which would cancel to 0 for a small exponent
        if not self.timed.isdisjoint(operands):
            self.timed.add(len(self.steps))
        self.steps.append(Step(operation, tuple(operands), owner=f"{owner.document.source}: {owner}"))
        return len(self.steps) - 1

    def laws(self, events: Sequence[Definition], fails: Condition) -> Laws:
        for event in events:
            value = self.exact.get(self.results[event][0], 0)
            if not 0 <= value <= 1:
                raise event.error(f"a probability must be between 0 and 1, got {shown(value)}", event.body)
        return Laws(
            tuple(self.steps),
            {event.name: (self.results[event][0], event.document.source) for event in events},
            frozenset(self.timed),
            # The complement of a float of up to 15 decimals is taken in decimal.
            frozenset(step for step, value in self.exact.items() if Decimal(f"{float(value):.15f}") == value),
            fails,
        )

    def rates(self, events: Sequence[Definition], compiled: Laws) -> dict[str, Any] | None:
        """The data as rates, if each event fails at a constant rate for the whole mission."""
        laws = [self.steps[self.results[event][0]] for event in events]
        if any(law.operation != "exponential" or law.operands[0] in self.timed for law in laws):
            return None
        times = {law.operands[1] for law in laws}
        if times != {_TIME} and times != {self._stated_time(len(events))}:
            return None
        values = compiled.values(None)
        rates = {event.name: float(values[law.operands[0]]) for event, law in zip(events, laws, strict=True)}
        for event in events:
            if not rates[event.name] >= 0:
                got = "an undefined value" if math.isnan(rates[event.name]) else rates[event.name]
                raise event.error(f"a rate must be finite and not negative, got {got}", event.body)
        (time,) = times
        if time == _TIME:
            return {"rate": rates}
        return {"rate": rates, "t": float(values[time])} if values[time] >= 0 else None

    def _stated_time(self, laws: int) -> int | None:
        """The step of a parameter that is named as the mission time, and that only so many laws read."""
        parameter = self.parameters.public.get(MISSION_TIME)
        if parameter is None or self.references[parameter] != laws:
            return None
        step, unit = self.results[parameter]
        return step if step in self.exact and unit != "years" else None


def _arguments(owner: Definition, element: Element) -> list[Element]:
    """The children, with each case of a switch as its test and its value."""
    cases = [child.tag == "case" for child in element]
    if cases != [element.tag == "switch"] * (len(cases) - 1) + [False]:
        raise owner.error("<switch> holds any number of <case> and then a default, and nothing else holds one", element)
    if element.tag != "switch":
        return list(element)
    parts = [part for case in element[:-1] for part in case]
    if any(part.tag == "case" for part in parts):
        raise owner.error("<case> belongs directly inside <switch>", element)
    return [*parts, element[-1]]


def _agreed(owner: Definition, element: Element, unit: str) -> str:
    """The unit of a value in ``unit``, to which ``element`` may give a unit too."""
    stated = element.get("unit", "").strip()
    if stated not in _DIMENSIONS:
        raise owner.error(f"unit must be one of {listed(filter(None, _DIMENSIONS), 9)}, got {shown(stated)}", element)
    if stated and unit and stated != unit:
        raise owner.error(f"<{element.tag}> says the unit {stated}, but its value is in {unit}", element)
    return stated or unit


def _number(owner: Definition, element: Element) -> Decimal:
    if element.tag == "pi":
        return Decimal(math.pi)
    if element.tag == "bool":
        return Decimal(owner.document.truth(element))
    text = element.attrib["value"].strip()
    if not (_FLOAT if element.tag == "float" else _INTEGER).fullmatch(text):
        kind = "a number such as 1.5e-5" if element.tag == "float" else "a whole number"
        hint = "; XML takes a decimal point, not a comma" if "," in text else ""
        raise owner.error(f"<{element.tag}> must be {kind}, got {shown(text)}{hint}", element)
    if not _fits_a_float(Decimal(text)):
        raise owner.error(f"<{element.tag}> must be 0 or between 1e-307 and 1e308 in size, got {shown(text)}", element)
    return Decimal(text)


def _fits_a_float(value: Decimal) -> bool:
    return value.is_finite() and (not value or sys.float_info.min <= abs(float(value)) < math.inf)
