"""A circuit's diagrams: one for each independent module, or one for the whole. None is built twice."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from glsymbolic.diagram.arrays import DEFAULT_NODE_LIMIT, Diagram, Indices
from glsymbolic.diagram.construction import Construction
from glsymbolic.diagram.direct import gate_diagram
from glsymbolic.diagram.manager import export
from glsymbolic.diagram.memory import affordable
from glsymbolic.diagram.modules import Module
from glsymbolic.diagram.preparation import prepared
from glsymbolic.diagram.race import MEDIUM, build, build_in_order
from glsymbolic.diagram.remembered import Limit, Outcome, recalled, remembered
from glsymbolic.diagram.rewriting import rewritten
from glsymbolic.diagram.tables import Tables, tables_of
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import Circuit, Gate, Op

# Counting takes no memory for its nodes and a few nanoseconds for each, so the default limit is far higher for it.
_COUNTING_LIMIT = 3_000_000_000
# The multiplications that tables may take for each node of the limit, and how many are as quick as a medium diagram.
_WORK_PER_NODE, _QUICK_WORK = 20_000, 1e10
_SHORT = 32  # inputs


@dataclass(frozen=True, eq=False)
class Step:
    """One module: the circuit's ``node`` as a function of independent literals.

    ``count`` is set for an at-least gate, whose diagram is only made when something asks for it, and only within
    ``node_limit``. A step with ``tables`` has no diagram, and only gives a probability in floats.
    """

    node: int
    tests: tuple[int, ...]
    built: Diagram | None
    count: int = 0
    node_limit: int = 0
    tables: Tables | None = None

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


def plan(circuit: Circuit, node_limit: int = DEFAULT_NODE_LIMIT, *, tables: bool = False) -> Plan:
    """The modules' diagrams, which a circuit shares with its negation. ``tables`` may stand in for a large one."""
    return _as_asked(remembered(_plan, _positive(circuit), _limit(node_limit, tables)).result, circuit, node_limit)


def recalled_plan(circuit: Circuit, node_limit: int) -> Plan | None:
    """The plan, if its diagrams are built already."""
    found = recalled(_plan, _positive(circuit), Limit(node_limit))
    return _as_asked(found.result, circuit, node_limit) if found else None


def _limit(node_limit: int, tables: bool) -> Limit:
    return Limit(node_limit, tables and node_limit > MEDIUM)


def _positive(circuit: Circuit) -> Circuit:
    return circuit.negated() if circuit.root & 1 else circuit


def _as_asked(found: Plan, circuit: Circuit, node_limit: int) -> Plan:
    """A remembered plan may be for the negation, and from a question with another limit."""
    steps = (replace(s, node_limit=node_limit) if s.count and s.node_limit != node_limit else s for s in found.steps)
    return replace(found, steps=tuple(steps), root=found.root ^ (circuit.root & 1))


def whole_diagram(circuit: Circuit, node_limit: int = DEFAULT_NODE_LIMIT) -> Diagram:
    """One reduced diagram, whose tests are the plain literals of variables."""
    return remembered(_whole, circuit, Limit(node_limit)).result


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


def _plan(circuit: Circuit, limit: Limit) -> Outcome:
    modules, root = prepared(circuit)
    found = [_step(module, limit) for module in modules]
    steps = tuple([step for step, _ in found])
    needed = min(max([nodes for _, nodes in found], default=0), limit.nodes)
    size = sum([min(step.size, DEFAULT_NODE_LIMIT) for step in steps])
    return Outcome(Plan(len(circuit.names), steps, root, needed), needed, size, any(step.tables for step in steps))


def _step(module: Module, limit: Limit) -> tuple[Step, int]:
    node = module.top
    gate = module.gates[node]
    if len(module.gates) == 1 and gate.op is Op.AND and len(gate.inputs) <= min(_SHORT, limit.nodes):
        chain = _short_and(len(gate.inputs))
        return Step(node, gate.inputs, Diagram(gate.inputs, chain.level, chain.low, chain.high, chain.root)), chain.size
    if len(module.gates) == 1 and len({literal >> 1 for literal in gate.inputs} - {0}) == len(gate.inputs):
        if gate.op is Op.AT_LEAST:
            step = Step(node, gate.inputs, None, gate.detail, limit.nodes)
            if step.size <= (limit.nodes if limit.nodes < DEFAULT_NODE_LIMIT else max(limit.nodes, _COUNTING_LIMIT)):
                return step, step.size
        diagram = gate_diagram(gate, limit.nodes)
        return Step(node, diagram.tests, diagram), diagram.size
    # The sequences of an event tree, like a plant's twin trains, have modules of the same shape.
    shape, leaves = module.apart()
    found, nodes, _, has_tables = remembered(_as_written, shape, limit)
    if has_tables:
        return Step(node, tuple([2 * leaf for leaf in leaves]), None, tables=found), nodes
    tests = tuple([2 * leaves[position] for position in found.positions])
    return Step(node, tests, replace(found, tests=tests)), nodes


@cache
def _short_and(inputs: int) -> Diagram:
    """Most modules of a fault tree are one short AND, and all of one length share their arrays."""
    return gate_diagram(Gate(Op.AND, (0,) * inputs), inputs)


def _whole(circuit: Circuit, limit: Limit) -> Outcome:
    return _as_written(rewritten(circuit), limit)


def _as_written(circuit: Circuit, limit: Limit) -> Outcome:
    """A diagram, or else tables. A diagram is only given up before the limit when tables are sure to serve."""

    @cache
    def tables(work: float) -> Tables | None:
        if not limit.tables or (entries := affordable(limit.nodes)) < MEDIUM:
            return None
        return tables_of(circuit, entries, min(work, _WORK_PER_NODE * limit.nodes))

    offers: list[Tables | None] = [None]

    def gives_way(is_early: bool) -> bool:
        offers.append(tables(_WORK_PER_NODE * DEFAULT_NODE_LIMIT if is_early else _QUICK_WORK))
        return offers[-1] is not None

    try:
        diagram, nodes = build(Module.whole(circuit), limit.nodes, _root_diagram, None, gives_way)
        return Outcome(diagram, nodes, diagram.size)
    except TooLargeError as error:
        refusal = str(error)  # the error itself holds on to the managers' memory
    if found := offers[-1] or tables(_WORK_PER_NODE * limit.nodes):
        return Outcome(found, limit.nodes, 0, has_tables=True)
    raise TooLargeError(refusal)


def _root_diagram(construction: Construction) -> Diagram:
    function, negated, _ = construction.signed(construction.module.roots[0])
    diagram = exported(construction, function)
    if not negated:
        return diagram
    low, high = (np.concatenate([child[:2], child[2:] ^ (child[2:] < 2)]) for child in (diagram.low, diagram.high))
    return Diagram(diagram.tests, diagram.level, low, high, diagram.root ^ (diagram.root < 2))
