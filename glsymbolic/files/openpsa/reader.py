"""From an Open-PSA model to a Study for each of its sequences or top gates."""

from __future__ import annotations

import functools
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import sympy

from glsymbolic.errors import AccuracyWarning, GLError, InputError, InputTypeError, listed, shown, suggestion
from glsymbolic.files.openpsa.data import MEANS, DataReader, Weight
from glsymbolic.files.openpsa.definitions import Definition, Definitions, contents
from glsymbolic.files.openpsa.expressions import Term, constant_value
from glsymbolic.files.openpsa.formulas import Formulas
from glsymbolic.files.openpsa.paths import Sequence, Walk
from glsymbolic.files.study import Study
from glsymbolic.logic.names import check_count, in_natural_order
from glsymbolic.logic.operands import Condition, in_given_order, negated
from glsymbolic.logic.parts import Named
from glsymbolic.values import ValueLike

MAX_WARNINGS = 20

Top: TypeAlias = Definition | Sequence


def read_studies(paths: list[Path], *, top: str | None, time: ValueLike | None, only_one: bool) -> dict[str, Study]:
    """The study of ``top`` or, without it, of each sequence or top gate.

    A basic event is a failure, so it becomes the negated variable of its name. ``time`` is the mission time.
    """
    model = _Model(Definitions(paths))
    tops = model.all_tops() if top is None else model.top_named(top)
    if only_one and len(tops) > 1:
        raise InputError(
            f"{model.sources}: there are {len(tops):,} {'sequences' if model.has_trees else 'top gates'}: "
            f"{listed(tops, 30)}; choose one with top= or --top, or read them all with load_all"
        )
    studies = model.studies(tops)
    if time is not None:
        # A time that changes nothing at all is refused, but some sequences may well do without it.
        timed = [name for name, study in studies.items() if study._follows_time or study._fixed_times] or list(studies)
        studies |= {name: studies[name].at(time) for name in timed}
    model.warn_of_defects()
    if any(MEANS in study._assumptions for study in studies.values()):
        advice = "For that, use study.uncertainty() or --uncertainty"
        warnings.warn(f"{model.sources}: {MEANS} {advice}", AccuracyWarning, stacklevel=3)
    return studies


class _Model:
    def __init__(self, definitions: Definitions) -> None:
        self.sources, self.has_trees = definitions.sources, bool(definitions.trees.everything)
        self._definitions = definitions
        self._data = DataReader(definitions)  # first, since a common-cause group defines its members
        self._formulas = Formulas(definitions.events)
        self._defects: list[Callable[[], InputError]] = []
        self._contents: dict[Definition, tuple[set[Definition], dict[str, str]]] = {}

    def all_tops(self) -> Mapping[str, Top]:
        tops: Mapping[str, Top] = self._sequences()
        tops = tops or {gate.name: gate for gate in self._formulas.tops()}
        if not tops:
            raise InputError(f"{self.sources}: no gate is defined; give the file with the fault tree too")
        return tops

    def top_named(self, top: str) -> Mapping[str, Top]:
        if not isinstance(top, str):
            raise InputTypeError(f"top must be the name of a gate or a sequence, got {shown(top)}")
        name = top.strip()
        events = self._definitions.events.find(name)
        found: dict[str, Top] = {gate.name: gate for gate in events if gate.kind == "gate"}
        try:
            sequences = self._sequences()
        except GLError as error:
            trees = (tree.element for tree in self._definitions.trees.everything)
            if not found or any(each.get("name") == name for tree in trees for each in tree.iter("define-sequence")):
                raise
            self._defects.append(functools.partial(InputError, *error.args))
            return found
        matches = {key: sequence for key, sequence in sequences.items() if name in sequence.names}
        if len(found) + len(matches) > 1:
            paths = [gate.scope + name for gate in events if gate.kind == "gate"]
            paths += [key if key != name else sequence.names[1] for key, sequence in matches.items()]
            raise InputError(f"{self.sources}: {shown(top)} may be any of {listed(paths)}; write its full path")
        if found or matches:
            return found | matches
        names = [*sequences, *(gate.name for gate in self._formulas.gates)]
        private = [each for each in names if each.endswith(f".{top}")]
        hint = f"; write its full path, {listed(private)}" if private else suggestion(top, names)
        got = f"the {events[0]}" if events else shown(top) + (hint or f"; there are {listed(names) or 'none'}")
        wanted = "a gate, or a sequence that a path ends in" if self.has_trees else "a gate"
        raise InputError(f"{self.sources}: top must name {wanted}, got {got}")

    def _sequences(self) -> dict[str, Sequence]:
        """Each by the shortest of its names that no other has."""
        walk = Walk(self._definitions)
        formulas = {
            each.formula: None for sequence in walk.sequences for path in sequence.paths for each in path.formulas
        }
        for formula in formulas:
            self._formulas.resolve(formula)
        self._defects += [*walk.defects.values(), *filter(None, (formula.defect for formula in formulas))]
        counts = Counter(name for sequence in walk.sequences for name in set(sequence.names))
        named = {min(each.names, key=lambda name: counts[name] > 1): each for each in walk.sequences}
        if len(named) < len(walk.sequences):
            raise InputError(f"{self.sources}: two sequences have the same full name; rename an event tree")
        return named

    def studies(self, tops: Mapping[str, Top]) -> dict[str, Study]:
        formulas = {name: _formulas_of(top) for name, top in tops.items()}
        events = {
            event.name: event
            for formula in dict.fromkeys(formula for each in formulas.values() for formula in each)
            for event in self._events_and_labels(formula)[0]
        }
        ordered = [events[name] for name in in_natural_order(events)]
        rank = {event: position for position, event in enumerate(ordered)}
        declared = tuple([event.name for event in self._definitions.events.everything if event.kind == "basic-event"])
        return {
            name: replace(self._study(name, top, formulas[name], rank), _declared=declared)
            for name, top in tops.items()
        }

    def _events_and_labels(self, formula: Definition) -> tuple[set[Definition], dict[str, str]]:
        if formula not in self._contents:
            parts = self._formulas.under(formula)
            events = {part for part in parts if part.kind == "basic-event"}
            partners = self._data.partners(events)
            labelled = (*reversed(parts), *partners)
            self._contents[formula] = events.union(partners), {part.name: part.label for part in labelled if part.label}
        return self._contents[formula]

    def _study(self, name: str, top: Top, formulas: list[Definition], rank: Mapping[Definition, int]) -> Study:
        used: set[Definition] = set()
        labels: dict[str, str] = {}
        for formula in formulas:
            used.update(self._contents[formula][0])
            labels.update(self._contents[formula][1])
        events = sorted(used, key=rank.__getitem__)
        check_count(len(events), f"the fault tree {shown(name)}")
        if isinstance(top, Definition):
            study = self._data.study(self._formulas.condition(top), events, None)
            return replace(study, title=top.label or top.scope.partition(".")[0] or name, labels=labels)
        fails, weight = self._sequence_condition(name, top)
        study = self._data.study(fails, events, weight)
        frequency, is_mean = self._frequency(top.start, used)
        return replace(
            study,
            title=top.definition.label or name,
            labels=labels | ({name: top.definition.label} if top.definition.label else {}),
            initiator_frequency=frequency,
            _initiator=top.start.name,
            _paths=tuple(path.route for path in top.paths),
            _path_numbers=tuple(path.number for path in top.paths),
            _assumptions=tuple(dict.fromkeys([*study._assumptions, *[MEANS] * is_mean])),
        )

    def _sequence_condition(self, name: str, sequence: Sequence) -> tuple[Condition, Weight | None]:
        """The OR of its paths' formulas. The numbers that they collect are the probability of one more event."""
        formulas = dict.fromkeys(path.formulas for path in sequence.paths)
        ways = [[self._formulas.condition(*collected) for collected in each] for each in formulas]
        condition = in_given_order(sympy.Or, [in_given_order(sympy.And, way) for way in ways])
        products = [path.factors for path in sequence.paths]
        if not any(products):
            return Named(name, condition), None
        if any(formulas) and len(set(products)) == 1:
            products = products[:1]  # numbers that all the paths share multiply the OR once
        elif len(formulas) > 1:
            raise sequence.definition.error(
                "its paths collect different formulas and different numbers, so it is neither an OR nor a sum; "
                "give each number a basic event, or each path a sequence"
            )
        event = f"{name}_factor"
        while event in self._definitions.events.public or event in self._definitions.events.by_path:
            event += "_"
        weighted = in_given_order(sympy.And, [condition, negated(sympy.Symbol(event))])
        return Named(name, weighted), Weight(event, sequence.definition, products)

    def _frequency(self, start: Definition, used: set[Definition]) -> tuple[float | None, bool]:
        """That of an initiating event, and whether it rests on the means of deviates."""
        given = contents(start.element) if start.kind == "initiating-event" else []
        if not given:
            return None, False
        if given[1:]:
            raise start.error(f"it takes one frequency, and <{given[1].tag}> is a second", given[1])
        value = start.part(given[0][0] if given[0].tag == "frequency" else given[0])
        if value.element.tag == "basic-event":
            value = self._definitions.events.resolve(value.element, start).sound()
            if value.kind != "basic-event" or value.body is None or value in used:
                raise start.error(f"the {value} must be a basic event that has a value, and that no sequence uses")
        frequency, is_mean = constant_value(Term(value), self._definitions.parameters)
        if frequency < 0:
            raise start.error(f"a frequency must not be negative, got {frequency}", given[0])
        return frequency, is_mean

    def warn_of_defects(self) -> None:
        """Any defect that could change a result has been refused by now."""
        cycle = self._formulas.unused_cycle()
        defects = [*self._defects, *self._definitions.defects(), *([lambda: cycle] if cycle else [])]
        messages = dict.fromkeys(f"{defect()} (this changes no result)" for defect in defects[:MAX_WARNINGS])
        if len(defects) > MAX_WARNINGS:
            messages[f"{self.sources}: {len(defects) - MAX_WARNINGS:,} more defects change no result"] = None
        for message in messages:
            warnings.warn(message, AccuracyWarning, stacklevel=4)


def _formulas_of(top: Top) -> list[Definition]:
    if isinstance(top, Definition):
        return [top]
    return list(dict.fromkeys(each.formula for path in top.paths for each in path.formulas))
