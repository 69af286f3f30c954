"""What the questions about a system's first failure share: its state at the start, and whether it needs a chain."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from glsymbolic.analysis.blocks import Encoded
from glsymbolic.analysis.conditions.monotonicity import require_monotone
from glsymbolic.analysis.problem import Problem
from glsymbolic.components.laws import unrepaired
from glsymbolic.diagram.sensitivity import conditionals
from glsymbolic.errors import NotMonotoneError
from glsymbolic.logic.circuit import Builder, Circuit, Op, is_negated, negation, node_of, variable
from glsymbolic.logic.graphs import component_labels
from glsymbolic.logic.modes import ModeName


class FirstFailure(NamedTuple):
    """A ``problem`` whose known states last for ever, and the positions that are ``down`` only until their repair."""

    problem: Problem
    down: list[int]
    monotone: bool

    @classmethod
    def of(cls, problem: Problem) -> FirstFailure:
        """From a problem whose known states are those at the start."""
        known = lasting_states(problem)
        down = [at for at in problem.data.known if at not in known]
        return cls(problem.with_data(known=known), down, is_monotone(problem.structure, problem.node_limit))

    @property
    def is_final(self) -> bool:
        """Whether the condition stays true once it is, so that its probability at a time tells all."""
        laws = self.problem.laws_read.values()
        return not any(law._repaired or (law._timed and not self.monotone) for law in laws)

    @property
    def at_start(self) -> Problem:
        """The problem as ``system_model`` takes it."""
        return self.problem.with_data(known=self.problem.data.known | dict.fromkeys(self.down, False))

    def reduced(self) -> tuple[FirstFailure, set[int]]:
        """Without the constants, and without the repair of the components whose failure alone is fatal; and those."""
        data = self.problem.data
        at_first = self.problem.with_data(time=sympy.S.Zero if data.kind == "exact" else 0.0)
        problem = self.problem.about(at_first.without_constants().circuit)
        if not self.monotone or not any(law._repaired for law in problem.laws_read.values()):
            return self._replace(problem=problem), set()
        whole = np.ones(len(data.names))
        fatal = set(np.flatnonzero(conditionals(problem.plan(), whole, 0 * whole)[1].if_false).tolist())
        fatal -= {*self.down, *problem.in_blocks}
        laws = [unrepaired(law) if at in fatal and law._repaired else law for at, law in enumerate(data.laws)]
        laws = [law._rounded() if at in fatal and data.kind != "exact" else law for at, law in enumerate(laws)]
        return self._replace(problem=problem.with_data(laws=laws)), fatal

    def in_series(self) -> Iterator[FirstFailure]:
        """Parts that share no component or block, and such that the system fails when any of them does."""
        first, fatal = self.reduced()
        problem, builder = first.problem, Builder(first.problem.data.names)
        rest = builder.include(problem.circuit, dict.fromkeys(fatal, True))
        circuit = builder.finish(builder.any_of([*rest, *(negation(variable(at)) for at in sorted(fatal))]))
        for part in independent_parts(circuit, problem.blocks):
            read = part.positions_read()
            blocks = tuple(block for block in problem.blocks if not read.isdisjoint(block.variables))
            monotone = self.monotone or (not blocks and is_monotone(part, problem.node_limit))
            yield FirstFailure(replace(problem, circuit=part, blocks=blocks), self.down, monotone)


def lasting_states(problem: Problem) -> dict[int, bool]:
    """The known states that no repair ends. A component with a named mode is only among them if it stays in it."""
    data = problem.data
    stays = {name.component for name in data.names if isinstance(name, ModeName)}
    return {at: x for at, x in data.known.items() if x or data.names[at] in stays or not data.laws[at]._repaired}


def is_monotone(fails: Circuit, node_limit: int) -> bool:
    try:
        require_monotone(fails, "", node_limit)
    except NotMonotoneError:
        return False
    return True


def independent_parts(circuit: Circuit, blocks: Sequence[Encoded]) -> Iterator[Circuit]:
    """Circuits that share no variable or block, such that each root is the OR of theirs."""
    builder = Builder(circuit.names)
    builder.gates += circuit.gates
    operands = [(root, x) for root, literal in enumerate(circuit.roots) for x in _alternatives(circuit, literal)]
    below = builder.finish(*(literal for _, literal in operands))
    links = [[node, *map(node_of, gate.inputs)] for node, gate in enumerate(below.gates, below.first_gate)]
    links += [[node_of(variable(at)) for at in block.variables] for block in blocks]
    edges = ((nodes[0], node) for nodes in links for node in nodes[1:] if node)  # node 0 is a constant
    label = component_labels(below.first_gate + len(below.gates), edges)
    parts: dict[int, list[list[int]]] = {}
    for (root, literal), moved in zip(operands, below.roots, strict=True):
        parts.setdefault(label[node_of(moved)], [[] for _ in circuit.roots])[root].append(literal)
    return (builder.finish(*map(builder.any_of, part)) for part in parts.values())


def _alternatives(circuit: Circuit, root: int) -> Iterator[int]:
    """The operands of an OR, and of the ORs among them."""
    pending, seen = [root], {root}
    for literal in pending:
        number = node_of(literal) - circuit.first_gate
        if number >= 0 and is_negated(literal) and circuit.gates[number].op is Op.AND:
            operands = [x for x in map(negation, circuit.gates[number].inputs) if x not in seen]
            pending += operands
            seen.update(operands)
        else:
            yield literal
