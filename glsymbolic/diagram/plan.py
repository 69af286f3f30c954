"""A circuit's diagrams: one for each independent module, or one for the whole. None is built twice."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from glsymbolic.diagram.arrays import DEFAULT_NODE_LIMIT, Diagram, Indices
from glsymbolic.diagram.construction import Construction
from glsymbolic.diagram.direct import gate_diagram
from glsymbolic.diagram.manager import export
from glsymbolic.diagram.modules import Module, split
from glsymbolic.diagram.race import build, build_in_order
from glsymbolic.diagram.remembered import Outcome, recalled, remembered
from glsymbolic.diagram.rewriting import rewritten
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import Circuit, Gate, Op

# Counting takes no memory for its nodes and a few nanoseconds for each, so the default limit is far higher for it.
_COUNTING_LIMIT = 3_000_000_000


@dataclass(frozen=True, eq=False)
class Step:
    """One module: the circuit's ``node`` as a function of independent literals.

    ``count`` is set for an at-least gate, whose diagram is only made when something asks for it, and only within
    ``node_limit``.
    """

    node: int
    tests: tuple[int, ...]
    built: Diagram | None
    count: int = 0
    node_limit: int = 0

    @cached_property
    def diagram(self) -> Diagram:
        return self.built or gate_diagram(Gate(Op.AT_LEAST, self.tests, self.count), self.node_limit)

    @cached_property
    def literals(self) -> Indices:
        """The tests, and in a second row their negations."""
        return np.array(self.tests, dtype=np.intp) ^ np.array([[0], [1]])

    @property
    def size(self) -> int:
        return self.built.size if self.built else self.count * (len(self.tests) - self.count + 1)


@dataclass(frozen=True)
class Plan:
    """Steps, each after those that it tests, and the literal to report. Nodes 1 … ``variables`` are the variables."""

    variables: int
    steps: tuple[Step, ...]
    root: int
    needed: int = 0  # a node limit under which it can be built


def plan(circuit: Circuit, node_limit: int = DEFAULT_NODE_LIMIT, *, or_remembered: int = 0) -> Plan:
    """The modules' diagrams, which a circuit shares with its negation."""
    if or_remembered and (found := recalled_plan(circuit, or_remembered)):
        return found
    return _as_asked(remembered(_plan, _positive(circuit), node_limit).result, circuit, node_limit)


def recalled_plan(circuit: Circuit, node_limit: int) -> Plan | None:
    """The plan, if it is built already."""
    found = recalled(_plan, _positive(circuit), node_limit)
    return _as_asked(found.result, circuit, node_limit) if found else None


def _positive(circuit: Circuit) -> Circuit:
    return circuit.negated() if circuit.root & 1 else circuit


def _as_asked(found: Plan, circuit: Circuit, node_limit: int) -> Plan:
    """A remembered plan may be for the negation, and from a question with another limit."""
    steps = (replace(s, node_limit=node_limit) if s.count and s.node_limit != node_limit else s for s in found.steps)
    return replace(found, steps=tuple(steps), root=found.root ^ (circuit.root & 1))


def whole_diagram(circuit: Circuit, node_limit: int = DEFAULT_NODE_LIMIT) -> Diagram:
    """One reduced diagram, whose tests are the plain literals of variables."""
    return remembered(_whole, circuit, node_limit).result


def readable_diagram(circuit: Circuit, node_limit: int) -> Diagram:
    """As :func:`whole_diagram`, but with x1 at the root and xn last, where that is not much larger."""
    found = whole_diagram(circuit, node_limit)
    natural = sorted(test >> 1 for test in found.tests)
    if found.size <= 1000 and list(found.tests) != sorted(found.tests):
        with contextlib.suppress(TooLargeError):
            diagram = build_in_order(Module.whole(rewritten(circuit)), natural, 1 << 16, _root_diagram)
            if diagram.size <= 1.5 * found.size + 2:
                return diagram
    return found


def cut_off_diagram(circuit: Circuit, failures: int, node_limit: int) -> Diagram:
    """A diagram that agrees with the circuit while at most so many of its tests are false, and is false beyond."""

    def few_failed(manager: Any, variables: int) -> Any:
        allowed = [manager.false()] + [manager.true()] * (failures + 1)
        for position in reversed(range(variables)):
            works = manager.var(position)
            allowed[1:] = [works.ite(same, fewer) for fewer, same in pairwise(allowed)]
        return allowed[-1]

    def cut_off(construction: Construction) -> Diagram:
        return exported(construction, construction.finish()[0] & construction.care)

    return build(Module.whole(rewritten(circuit)), node_limit, cut_off, few_failed)[0]


def exported(construction: Construction, function: Any) -> Diagram:
    return export(function, [2 * node for node in construction.order])


def _plan(circuit: Circuit, node_limit: int) -> Outcome:
    circuit = rewritten(circuit)
    steps, needed = [], 0
    for module in split(circuit):
        step, nodes = _step(module, node_limit)
        steps.append(step)
        needed = max(needed, nodes)
    size = sum(min(step.size, DEFAULT_NODE_LIMIT) for step in steps)
    needed = min(needed, node_limit)
    return Outcome(Plan(len(circuit.names), tuple(steps), circuit.root, needed), needed, size)


def _step(module: Module, node_limit: int) -> tuple[Step, int]:
    node = module.roots[0] >> 1
    gate = module.gates[node]
    if len(module.gates) == 1 and len({literal >> 1 for literal in gate.inputs} - {0}) == len(gate.inputs):
        if gate.op is Op.AT_LEAST:
            step = Step(node, gate.inputs, None, gate.detail, node_limit)
            if step.size <= (node_limit if node_limit < DEFAULT_NODE_LIMIT else max(node_limit, _COUNTING_LIMIT)):
                return step, step.size
        diagram = gate_diagram(gate, node_limit)
        return Step(node, diagram.tests, diagram), diagram.size
    # The sequences of an event tree, like a plant's twin trains, have modules of the same shape.
    shape, leaves = module.apart()
    diagram, nodes, _ = remembered(_as_written, shape, node_limit)
    tests = tuple([2 * leaves[position] for position in diagram.positions])
    return Step(node, tests, replace(diagram, tests=tests)), nodes


def _whole(circuit: Circuit, node_limit: int) -> Outcome:
    return _as_written(rewritten(circuit), node_limit)


def _as_written(circuit: Circuit, node_limit: int) -> Outcome:
    diagram, nodes = build(Module.whole(circuit), node_limit, _root_diagram)
    return Outcome(diagram, nodes, diagram.size)


def _root_diagram(construction: Construction) -> Diagram:
    function, negated, _ = construction.signed(construction.module.roots[0])
    diagram = exported(construction, function)
    if not negated:
        return diagram
    low, high = (np.concatenate([child[:2], child[2:] ^ (child[2:] < 2)]) for child in (diagram.low, diagram.high))
    return Diagram(diagram.tests, diagram.level, low, high, diagram.root ^ (diagram.root < 2))
