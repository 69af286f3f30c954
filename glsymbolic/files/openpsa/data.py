"""From the basic events of an Open-PSA model to the keywords of ``probability``."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from glsymbolic.components.law import Law
from glsymbolic.components.laws import Fixed
from glsymbolic.errors import listed
from glsymbolic.files.openpsa.complements import NEAR_ONE
from glsymbolic.files.openpsa.definitions import Definition, Definitions
from glsymbolic.files.openpsa.deviates import DEVIATES
from glsymbolic.files.openpsa.drawing import Drawing
from glsymbolic.files.openpsa.evaluation import (
    TIME,
    Group,
    Output,
    Probabilities,
    Step,
    WithoutTime,
    evaluated,
    undefined,
)
from glsymbolic.files.openpsa.expressions import FLOAT, MISSION_TIME, Program, Term
from glsymbolic.files.openpsa.groups import CommonCauseGroup, groups_by_member
from glsymbolic.files.openpsa.operations import library_law
from glsymbolic.files.study import Study
from glsymbolic.logic.operands import Condition

MEANS = "Each random deviate is taken at its mean, which does not give the mean of the result."


class Weight(NamedTuple):
    """The event ``name``, whose probability is the sum of the ``products`` that the paths to a sequence collect."""

    name: str
    sequence: Definition
    products: list[tuple[Term, ...]]


class DataReader:
    """Gives the data of any condition on a model's basic events."""

    def __init__(self, definitions: Definitions) -> None:
        self._parameters = definitions.parameters
        self._groups = groups_by_member(definitions)
        self._has_deviates = any(document.holds(DEVIATES) for document in definitions.documents)
        self._plain: dict[Definition, float | None] = {}

    def partners(self, events: set[Definition]) -> list[Definition]:
        """The members of all the common-cause groups that hold any of the events."""
        groups = {group: None for member, group in self._groups.items() if member in events}
        return [member.sound() for group in groups for member in group.members]

    def study(self, fails: Condition, events: Sequence[Definition], weight: Weight | None) -> Study:
        """A study with the data of ``events``, and no description yet."""
        components = (*(event.name for event in events), *([weight.name] if weight else []))
        without = [event for event in events if event.body is None]
        if len(without) == len(components) and (without or not self._has_deviates):
            return Study(fails, {"q": {}}, components)  # the structure alone still has cut sets
        if without:
            others = f"; nor have {listed(event.name for event in without[1:])}" if without[1:] else ""
            raise without[0].error(f"it has no probability{others}")
        groups = list(dict.fromkeys(self._groups[event] for event in events if event in self._groups))
        if not (weight or groups or self._has_deviates):
            self._plain.update({event: _plain_probability(event) for event in events if event not in self._plain})
            q = {event.name: self._plain[event] for event in events}
            if None not in q.values():
                return Study(fails, {"q": q}, components)
        program = Program(self._parameters)
        outputs = {event.name: _output(event, program.probability(event)) for event in events}
        if weight:
            outputs[weight.name] = _output(weight.sequence, program.sum_of_products(weight.sequence, weight.products))
        common = tuple(_compiled(group, program) for group in groups)
        steps = tuple(program.steps)
        study = Study(fails, {}, components, _assumptions=_assumptions(program, common))
        if events and not (weight or groups) and (rates := _rates(program, events)):
            outputs = {name: output._replace(step=steps[output.step].operands[0]) for name, output in outputs.items()}
            study, drawing = replace(study, data=rates), Drawing(steps, outputs, (), "rate")
        else:
            # The complement of a float of up to 15 decimals is taken in decimal.
            unrounded = [step for step, value in program.exact.items() if Decimal(f"{float(value):.15f}") == value]
            at = Probabilities(steps, outputs, common, frozenset(program.timed), frozenset(unrounded), fails)
            study = _with_data(study, at, program)
            if "t" in study.data:  # the file's own time, which .at() may replace
                stated = program.results[self._parameters.public[MISSION_TIME]][0]
                steps = (*steps[:stated], Step("abs", (TIME,)), *steps[stated + 1 :])
            drawing = Drawing(steps, outputs, common, "q")
        if not self._has_deviates:
            return study
        return replace(study, _drawing=drawing, _data_drawn={key: copy.copy(each) for key, each in study.data.items()})


def _with_data(study: Study, at: Probabilities, program: Program) -> Study:
    untimed = at(None)
    if laws := _laws(at, program, untimed["q"]):
        return replace(study, data=laws)
    if at.needing_time:
        return replace(study, data={"q": WithoutTime(at.needing_time)}, _data_at=at)
    return replace(study, data=untimed, _fixed_times=tuple(sorted(program.clocks)))


def _laws(at: Probabilities, program: Program, untimed: dict[str, float]) -> dict[str, Any] | None:
    """The data as the library's laws, for a tree with periodic tests, whose average needs to know when they come."""
    steps = {name: at.steps[position] for name, (position, _) in at.events.items()}
    tests = [step for step in steps.values() if step.operation == "periodic-test"]
    if at.groups or not tests:
        return None  # a group splits a probability here, and would split the rate of a law
    time = tests[0].operands[-1]
    timed = {name for name, step in steps.items() if step.operands[-1:] == (time,)}
    if time not in (TIME, program.stated_time(len(timed))) or not timed.issuperset(at.needing_time):
        return None
    values = evaluated(at.steps, np.asarray(0.0))
    laws: dict[str, Law | None] = {}
    for name, (operation, operands, *_) in steps.items():
        if name not in timed:
            laws[name] = Fixed(q=untimed[name])
        elif not at.timed.isdisjoint(operands[:-1]):
            return None
        elif np.isnan(values[at.events[name].step]):
            raise undefined(at.steps, at.events[name].step, values, 0)
        else:
            laws[name] = library_law(operation, [float(values[operand]) for operand in operands[:-1]])
    if not all(laws.values()):
        return None
    return {"law": laws} if time == TIME else {"law": laws, "t": float(values[time])}


def _compiled(group: CommonCauseGroup, program: Program) -> Group:
    factors = tuple(_output(factor, program.probability(factor)) for factor in group.factors)
    return Group(group.name, tuple(member.name for member in group.members), group.model, factors)


def _assumptions(program: Program, groups: Sequence[Group]) -> tuple[str, ...]:
    repairs = {"GLM", "periodic-test", "repaired periodic-test"}.intersection(step.operation for step in program.steps)
    found = {
        MEANS: program.deviates,
        "Some components are repaired, so this is the probability of being down at one time.": repairs,
        "Each common-cause group splits the probability of its members, not their rate.": groups,
        "A phi factor applies to each set of its size, as in SCRAM.": any(group.model == "phi" for group in groups),
    }
    return tuple(assumption for assumption, holds in found.items() if holds)


def _output(owner: Definition, step: int) -> Output:
    return Output(step, f"{owner.document.source}: {owner}")


def _plain_probability(event: Definition) -> float | None:
    """The usual case, spared the cost of a program: one number, which a float holds with its complement."""
    assert event.body is not None
    return _plain_number(event.body.get("value", "")) if event.body.tag == "float" else None


@functools.lru_cache(maxsize=1024)  # a plant has few different values
def _plain_number(text: str) -> float | None:
    if not FLOAT.fullmatch(text):
        return None
    return abs(q) if 1e-300 < (q := float(text)) < NEAR_ONE or Decimal(text) in (0, 1) else None


def _rates(program: Program, events: Sequence[Definition]) -> dict[str, Any] | None:
    """The data as rates, if each event fails at a constant rate for the whole mission."""
    laws = [program.steps[program.results[event][0]] for event in events]
    if any(law.operation != "exponential" or law.operands[0] in program.timed for law in laws):
        return None
    times = {law.operands[1] for law in laws}
    if times != {TIME} and times != {program.stated_time(len(events))}:
        return None
    values = evaluated(program.steps, None)
    rates = {event.name: float(values[law.operands[0]]) for event, law in zip(events, laws, strict=True)}
    for event in events:
        if not rates[event.name] >= 0:
            got = "an undefined value" if math.isnan(rates[event.name]) else rates[event.name]
            raise event.error(f"a rate must be finite and not negative, got {got}", event.body)
    (time,) = times
    if time == TIME:
        return {"rate": rates}
    return {"rate": rates, "t": float(values[time])} if values[time] >= 0 else None
