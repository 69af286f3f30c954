"""From Open-PSA fault trees to a Study."""

from __future__ import annotations

import re
from collections.abc import Sequence
from os import PathLike as AnyPath
from xml.etree.ElementTree import Element

import sympy

from glsymbolic.errors import InputError, InputTypeError, listed, shown, suggestion
from glsymbolic.files.openpsa.definitions import EVENT_KINDS, Definition, Definitions, dependency_order
from glsymbolic.files.openpsa.expressions import event_data
from glsymbolic.files.study import Study
from glsymbolic.files.text import PathLike
from glsymbolic.logic.names import check_count, natural_key
from glsymbolic.logic.nodes import AtLeast
from glsymbolic.logic.operands import Condition, in_given_order, negated
from glsymbolic.logic.parts import Named
from glsymbolic.values import Value

_REFERENCES = frozenset({"event", *EVENT_KINDS})
# In these an argument that is written twice counts twice, which some tools refuse and others undo.
_COUNTING = frozenset({"atleast", "cardinality", "xor", "iff"})
_FORMULAS = _COUNTING | {"and", "or", "not", "nand", "nor", "imply", "constant"}
_DEEPEST = 20  # sympy recurses through plain connectives, so deeper ones are cut into named parts


def read_openpsa(paths: Sequence[PathLike] | PathLike, *, top: str | None = None, time: Value = None) -> Study:
    """The fault tree under the gate ``top``, which may be left out if only one gate feeds no other.

    A basic event is a failure, so it becomes the negated variable of its name. ``time`` is the mission time.
    """
    paths = [paths] if isinstance(paths, str | AnyPath) else list(paths)
    if not paths:
        raise InputError("give at least one file")
    definitions = Definitions(paths)
    tree = _Tree(definitions)
    gate = tree.only_top() if top is None else tree.gate_named(top)
    gates = list(dependency_order([gate], tree.gates_in.__getitem__))
    leaves = dict.fromkeys(event for each in gates for event in tree.inputs[each] if event.kind != "gate")
    events = sorted((event for event in leaves if event.kind == "basic-event"), key=lambda e: natural_key(e.name))
    check_count(len(events), f"the fault tree {shown(gate.name)}")
    fails = tree.condition(gates, list(leaves))
    data, data_at, fixed_times = event_data(events, definitions.parameters, fails)
    study = Study(
        fails=fails,
        data=data,
        components=tuple(event.name for event in events),
        title=gate.label or gate.scope.partition(".")[0] or gate.name,
        labels={each.name: each.label for each in (*reversed(gates), *leaves) if each.label},
        _data_at=data_at,
        _fixed_times=fixed_times,
    )
    return study if time is None else study.at(time)


class _Tree:
    """The gates of a model, with every reference resolved and no cycle."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.targets: dict[Element, Definition] = {}
        self.inputs = {gate: self._resolve(gate) for gate in definitions.gates}
        self.gates_in = {gate: [i for i in inputs if i.kind == "gate"] for gate, inputs in self.inputs.items()}
        # A cycle anywhere is refused, since it can hide the gate that was meant as the top.
        for _ in dependency_order(definitions.gates, self.gates_in.__getitem__):
            pass

    def _resolve(self, gate: Definition) -> list[Definition]:
        assert gate.body is not None
        inputs = []
        for element in gate.body.iter():
            tag = element.tag
            if tag in _REFERENCES:
                target = self.targets[element] = self.definitions.events.resolve(element, gate)
                if tag != target.kind and (wanted := element.get("type", tag).strip()) not in ("event", target.kind):
                    raise gate.error(f"it refers to the {target} as a {shown(wanted)}", element)
                inputs.append(target)
            elif tag not in _FORMULAS:
                raise gate.error(f"<{tag}> cannot stand in a Boolean formula", element)
        return inputs

    def only_top(self) -> Definition:
        used = {gate for gates in self.gates_in.values() for gate in gates}
        tops = [gate for gate in self.inputs if gate not in used]
        sources = listed(self.definitions.sources)
        if not tops:
            raise InputError(f"{sources}: no gate is defined; give the file with the fault tree too")
        if len(tops) > 1:
            raise InputError(
                f"{sources}: there are {len(tops):,} top gates: {listed([gate.name for gate in tops], 30)}; "
                "choose one with top= or --top"
            )
        return tops[0]

    def gate_named(self, top: str) -> Definition:
        if not isinstance(top, str):
            raise InputTypeError(f"top must be the name of a gate, got {shown(top)}")
        found = self.definitions.events.find(top.strip())
        if len(found) == 1 and found[0].kind == "gate":
            return found[0]
        names = [gate.name for gate in self.inputs]
        private = [name for name in names if name.endswith(f".{top}")]
        hint = f"; write its full path, {listed(private)}" if private else suggestion(top, names)
        got = f"the {found[0]}" if found else shown(top) + (hint or f"; the gates are {listed(names) or 'none'}")
        raise InputError(f"{listed(self.definitions.sources)}: top must name a gate, got {got}")

    def condition(self, gates: list[Definition], leaves: list[Definition]) -> Condition:
        """The condition of the last gate. Each gate follows those that it uses."""
        conditions = {leaf: _leaf(leaf) for leaf in leaves}
        for gate in gates:
            conditions[gate] = Named(gate.name, self._formula(gate, conditions))
        return conditions[gates[-1]]

    def _formula(self, gate: Definition, conditions: dict[Definition, Condition]) -> Condition:
        body, targets = gate.body, self.targets
        assert body is not None
        if body in targets:
            return conditions[targets[body]]
        built: dict[Element, Condition] = {}
        depths: dict[Element, int] = {}
        for element in reversed([part for part in body.iter() if part not in targets]):
            if element.tag in _COUNTING:
                self._refuse_repeats(gate, element)
            operands = [built[child] if child in built else conditions[targets[child]] for child in element]
            condition = _connect(gate, element, operands)
            depth = 1 + max([depths.get(child, 0) for child in element], default=0) if built else 1
            if depth > _DEEPEST:
                condition, depth = Named(f"{gate.name}_part{len(built)}", condition), 0
            built[element], depths[element] = condition, depth
        return built[body]

    def _refuse_repeats(self, gate: Definition, element: Element) -> None:
        seen = set()
        for child in element:
            negative = child.tag == "not"
            target = self.targets.get(child[0] if negative else child)
            if target is not None and (target, negative) in seen:
                raise gate.error(
                    f"<{element.tag}> has the {target} twice, and tools differ on whether it counts twice; "
                    "remove one, or put it in a gate of its own",
                    child,
                )
            seen.add((target, negative))


def _leaf(event: Definition) -> Condition:
    if event.kind == "basic-event":
        return negated(sympy.Symbol(event.name))
    if event.body is None:
        return sympy.false  # the format's default
    if event.body.tag not in ("constant", "bool"):
        raise event.error(f"its value must be a <constant>, got <{event.body.tag}>", event.body)
    return sympy.true if event.document.truth(event.body) else sympy.false


def _connect(gate: Definition, element: Element, operands: list[Condition]) -> Condition:
    match element.tag:
        case "or":
            return in_given_order(sympy.Or, operands)
        case "and":
            return in_given_order(sympy.And, operands)
        case "not":
            return negated(operands[0])
        case "nor":
            return negated(in_given_order(sympy.Or, operands))
        case "nand":
            return negated(in_given_order(sympy.And, operands))
        case "imply":
            return in_given_order(sympy.Or, [negated(operands[0]), operands[1]])
        case "xor":
            return sympy.Xor(*operands)
        case "iff":
            # The format calls it associative: a chain of two-way tests, not "all are equal".
            return sympy.Xor(*operands) if len(operands) % 2 else negated(sympy.Xor(*operands))
        case "constant":
            return sympy.true if gate.document.truth(element) else sympy.false
    fewest = _bound(gate, element, "min")
    if fewest > len(operands):
        raise gate.error(f"min must not exceed the {len(operands)} arguments of <{element.tag}>, got {fewest}", element)
    if element.tag == "atleast":
        return AtLeast(fewest, operands)
    most = _bound(gate, element, "max")
    if most < fewest:
        raise gate.error(f"max must not be less than min, got {most} and {fewest}", element)
    return in_given_order(sympy.And, [AtLeast(fewest, operands), negated(AtLeast(most + 1, operands))])


def _bound(gate: Definition, element: Element, attribute: str) -> int:
    text = element.attrib[attribute].strip()
    if not re.fullmatch(r"\+?[0-9]{1,15}", text):
        raise gate.error(f"{attribute} must be a whole number that is not negative, got {shown(text)}", element)
    return int(text)
