"""From Open-PSA expressions to a list of steps, with their units checked."""

from __future__ import annotations

import decimal
import functools
import math
import re
import sys
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from glsymbolic.errors import listed, shown
from glsymbolic.files.openpsa.definitions import Definition, Namespace, dependency_order
from glsymbolic.files.openpsa.deviates import DEVIATES
from glsymbolic.files.openpsa.evaluation import TIME, Step, evaluated, undefined
from glsymbolic.files.openpsa.operations import ARGUMENTS, OPERATIONS

TESTS = ("test-initiating-event", "test-functional-event")
MISSION_TIME = "mission-time"

FLOAT = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,6})?")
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
_WANTED = {"probability": "number", "length": "time"}


class Term(NamedTuple):
    """An expression of an event tree, and those of its tests that ``passed`` on the path that reached it."""

    expression: Definition
    passed: frozenset[Element] = frozenset()


def constant_value(term: Term, parameters: Namespace) -> tuple[float, bool]:
    """The value of an expression that may not depend on time, and whether it rests on the means of deviates."""
    program = Program(parameters)
    step = program.term(term)
    if step in program.timed:
        raise term.expression.error("this value must be a constant, and it depends on the mission time")
    values = evaluated(program.steps, None)
    if np.isnan(values[step]):
        raise undefined(program.steps, step, values, 0)
    return float(values[step]), bool(program.deviates)


class Program:
    """Expressions as one list of steps, each after its operands, in which a parameter is worked out once."""

    def __init__(self, parameters: Namespace) -> None:
        self.parameters = parameters
        self.steps = [Step("system-mission-time")]
        self.exact: dict[int, Decimal] = {}
        self.timed = {TIME}
        self.literals: set[int] = set()
        self.clocks: set[str] = set()  # the parameters that stand for a time
        # The step and the unit of each definition.
        self.results: dict[Definition, tuple[int, str]] = {}
        self.references: Counter[int] = Counter()
        self.deviates: dict[tuple[Element, frozenset[Element]], tuple[int, str]] = {}

    def probability(self, owner: Definition) -> int:
        """The step of a basic event, or of any other expression that has no unit."""
        step = self.term(Term(owner), in_tree=False)
        if _DIMENSIONS[unit := self.results[owner][1]] != "number":
            raise owner.error(f"a probability has no unit, got a value in {unit}; put it in a law", owner.body)
        if not 0 <= (value := self.exact.get(step, 0)) <= 1:
            raise owner.error(f"a probability must be between 0 and 1, got {shown(value)}", owner.body)
        return step

    def term(self, term: Term, in_tree: bool = True) -> int:
        for definition in dependency_order([term.expression], self._new_parameters_in):
            self._compile(definition, term.passed if in_tree and definition is term.expression else None)
        return self.results[term.expression][0]

    def sum_of_products(self, owner: Definition, products: Sequence[Sequence[Term]]) -> int:
        steps = {term: self.term(term) for term in dict.fromkeys(term for terms in products for term in terms)}
        for term, step in steps.items():
            if self.exact.get(step, 0) < 0 or self.results[term.expression][1] in _SCALED:
                raise term.expression.error("a collected value must not be negative, nor in the unit years or fit")
        one = self._constant(Decimal(1))
        paths = [self._step(owner, "mul", [one, *(steps[term] for term in terms)]) for terms in products]
        return self._step(owner, "add" if all(path in self.exact for path in paths) else "sum of paths", paths)

    def _new_parameters_in(self, definition: Definition) -> list[Definition]:
        body = definition.sound().body
        assert body is not None
        used = [self.parameters.resolve(element, definition) for element in body.iter("parameter")]
        return [parameter for parameter in used if parameter not in self.results]

    def _compile(self, owner: Definition, passed: frozenset[Element] | None) -> None:
        assert owner.body is not None
        done: dict[Element, tuple[int, str]] = {}
        for element in reversed(list(owner.body.iter())):
            if element.tag in TESTS:
                if passed is None:
                    raise owner.error(f"<{element.tag}> has a value only in an instruction of an event tree", element)
                done[element] = self._constant(Decimal(element in passed)), ""
            elif element.tag in DEVIATES:
                # It is one quantity, however many paths or members of a group read it.
                key = element, (passed or frozenset()).intersection(element.iter())
                if key not in self.deviates:
                    self.deviates[key] = self._expression(owner, element, done)
                done[element] = self.deviates[key]
            elif element.tag != "case":
                done[element] = self._expression(owner, element, done)
        if owner.body not in done:
            raise owner.error("<case> belongs inside <switch>", owner.body)
        step, unit = done[owner.body]
        if owner.kind == "parameter":
            unit = self._unit(owner, owner.element, step, unit)
        self.results[owner] = step, unit

    def _expression(self, owner: Definition, element: Element, done: dict[Element, tuple[int, str]]) -> tuple[int, str]:
        tag = element.tag
        if tag in ("float", "int", "bool", "pi"):
            step = self._constant(_number(owner, element))
            self.literals.add(step)
            return step, ""
        if tag == "system-mission-time":
            return TIME, _agreed(owner, element, "hours")
        if tag == "parameter":
            parameter = self.parameters.resolve(element, owner)
            step, unit = self.results[parameter]
            self.references[step] += owner.kind != "parameter" or element is not owner.body  # not a mere second name
            if parameter.name == MISSION_TIME:
                self.clocks.add(parameter.name)
            return step, self._unit(owner, element, step, unit)
        if tag not in OPERATIONS:
            raise owner.error(f"<{tag}> cannot stand in a numerical expression", element)
        operands = [done[child] for child in _arguments(owner, element)]
        if tag == "periodic-test" and len(operands) > 5:
            raise owner.error(f"<{tag}> is read with 4 or 5 arguments, got {len(operands)}; give a formula", element)
        if tag in ARGUMENTS:
            law = tag if len(operands) == len(ARGUMENTS[tag]) else "repaired periodic-test"
            self.clocks.update(self.parameters.resolve(time, owner).name for time in element[-1].iter("parameter"))
            return self._step(owner, law, self._in_one_unit(owner, element, operands, ARGUMENTS[law])), ""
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

    def _in_one_unit(
        self, owner: Definition, law: Element, operands: list[tuple[int, str]], roles: Sequence[str]
    ) -> list[int]:
        """A law's arguments, all by the hour or all by the year."""
        steps, yearly = [], set()
        for position, ((step, unit), role) in enumerate(zip(operands, roles, strict=True), 1):
            wanted = _WANTED.get(role, role)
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

    def stated_time(self, laws: int) -> int | None:
        """The step of a parameter that is named as the mission time, and that only so many laws read."""
        parameter = self.parameters.public.get(MISSION_TIME)
        if parameter not in self.results:
            return None
        step, unit = self.results[parameter]
        return step if self.references[step] == laws and step in self.exact and unit != "years" else None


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
    if not (FLOAT if element.tag == "float" else _INTEGER).fullmatch(text):
        kind = "a number such as 1.5e-5" if element.tag == "float" else "a whole number"
        hint = "; XML takes a decimal point, not a comma" if "," in text else ""
        raise owner.error(f"<{element.tag}> must be {kind}, got {shown(text)}{hint}", element)
    if not _fits_a_float(Decimal(text)):
        raise owner.error(f"<{element.tag}> must be 0 or between 1e-307 and 1e308 in size, got {shown(text)}", element)
    return Decimal(text)


def _fits_a_float(value: Decimal) -> bool:
    return value.is_finite() and (not value or sys.float_info.min <= abs(float(value)) < math.inf)
