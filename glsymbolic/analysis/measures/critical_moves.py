"""The moves of components and blocks that bring a system down.

Each move counts with the probability that the rest of the system is up before it and down after it, so nothing is
subtracted. Blocks that the condition cannot tell apart are worked out once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from glsymbolic.analysis.blocks import Encoded
from glsymbolic.analysis.chains.symmetry import interchangeable
from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import Problem
from glsymbolic.diagram import floats
from glsymbolic.diagram.plan import plan
from glsymbolic.errors import InputError, shown
from glsymbolic.logic.circuit import Builder, Circuit, negation
from glsymbolic.markov.explorer import added
from glsymbolic.values import Value

Move = tuple[int | None, int | None]  # the variable that is false before it, and after it; None while all are true


class Unit(NamedTuple):
    """The ``variables`` of one component or of a ``block``, which stand for so many ``alike``."""

    variables: tuple[int, ...]
    block: Encoded | None = None
    alike: int = 1

    def critical(self, problem: Problem, move: Move) -> Circuit:
        """The states of the others in which this move brings the system down, while the evidence holds."""
        builder = Builder(problem.data.names)
        before, after = ({at: at != state for at in self.variables} for state in move)
        was_down, is_down = (builder.include(problem.joint.circuit, values)[0] for values in (before, after))
        holds = builder.include(problem.evidence.circuit, before) if problem.evidence else ()
        return builder.finish(builder.all_of([is_down, negation(was_down), *holds]))


def units_among(problem: Problem, positions: set[int]) -> Iterator[Unit]:
    """Those with any of these variables. A unit whose proof tests can bring the system down is refused."""
    data, given = problem.data, problem.evidence_alone.circuit.positions_read() if problem.evidence else set()
    units = [Unit((at,)) for at in sorted(positions - problem.in_blocks)]
    if blocks := [block for block in problem.blocks if not positions.isdisjoint(block.variables)]:
        variables = [block.variables for block in blocks]
        kinds = [(tuple(data.laws[at] for at in own), given.isdisjoint(own) or own) for own in variables]
        groups = interchangeable(problem.joint.circuit, variables, kinds)
        units += (Unit(variables[alike[0]], blocks[alike[0]], len(alike)) for alike in groups)
    either = np.full(len(data.names), 0.5)
    for unit in units:
        for move in _moves_at_tests(problem, unit):
            if floats.is_possible(plan(unit.critical(problem, move), problem.node_limit), either, either):
                name = unit.block.block.names[0] if unit.block else data.names[unit.variables[0]]
                raise InputError(
                    f"a proof test of {shown(name)} can bring this system down, all at one instant, "
                    "so it has no frequency per unit of time"
                )
        yield unit


def flow_through(problem: Problem, positions: set[int]) -> Value:
    """How often the units with these variables bring the system down."""
    return sum(
        unit.alike * flow * chance_of(problem.about(unit.critical(problem, move)))
        for unit in units_among(problem, positions)
        for move, flow in _flows(problem, unit).items()
        if move[0] != move[1] and np.any(flow != 0)
    )


def chance_of(problem: Problem) -> Value:
    """The probability of the circuit alone, whatever the evidence is."""
    problem = replace(problem, evidence=None)
    if problem.data.kind == "float":
        return floats.probability(problem.plan(), *problem.data.floats())
    return exact_probability(problem)


def _flows(problem: Problem, unit: Unit) -> dict[Move, Any]:
    data, at = problem.data, unit.variables[0]
    time = data.time if data.kind == "exact" else np.atleast_1d(np.asarray(data.time, dtype=float))
    found: dict[Move, Any]
    if block := unit.block:
        flows = data.laws[at]._flows(time).items()
        found = added(((block.state_of(source), block.state_of(target)), flow) for (source, target), flow in flows)
    else:
        found = dict(zip([(None, at), (at, None)], data.laws[at]._frequencies(time), strict=True))
    return found if data.kind == "exact" else {move: x.item() if x.size == 1 else x for move, x in found.items()}


def _moves_at_tests(problem: Problem, unit: Unit) -> set[Move]:
    if not unit.block:
        return {(at, None) for at in unit.variables if problem.data.laws[at]._tests()}
    model = unit.block.block.law.states()
    state = {number: unit.block.state_of(mode) for number, mode in model.mode_of.items()}
    return {(state.get(i), state.get(j)) for test in model.tests for i, to in test.outcomes.items() for j in to}
