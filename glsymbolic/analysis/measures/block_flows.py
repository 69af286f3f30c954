"""How often the transitions of blocks bring a system down.

Each transition counts with the probability that the rest of the system is up before it and down after it, so nothing
is subtracted. Blocks that the condition cannot tell apart are worked out once.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from glsymbolic.analysis.blocks import Encoded
from glsymbolic.analysis.chains.symmetry import interchangeable
from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import Problem
from glsymbolic.diagram import floats
from glsymbolic.errors import InputError, shown
from glsymbolic.logic.circuit import FALSE, Builder, Circuit, negation
from glsymbolic.values import Value


def block_flow(problem: Problem, blocks: Sequence[Encoded]) -> Value:
    total = 0
    for block, count in distinct_blocks(problem, blocks):
        between = dict[Any, Any]()
        for (source, target), flow in _flows(problem, block).items():
            pair = block.state_of(source), block.state_of(target)
            between[pair] = between.get(pair, 0) + flow
        for (source, target), flow in between.items():
            if source != target and np.any(flow != 0):
                total = total + count * flow * chance_of(problem.about(critical(problem, block, source, target)))
    return total


def distinct_blocks(problem: Problem, blocks: Sequence[Encoded]) -> Iterator[tuple[Encoded, int]]:
    """One block for each set that the problem cannot tell apart, and how many it stands for."""
    laws = problem.data.laws
    kinds = [(tuple(laws[at] for at in block.variables), _in_evidence(problem, block)) for block in blocks]
    for alike in interchangeable(problem.joint.circuit, [block.variables for block in blocks], kinds):
        _refuse_tests_that_fail(problem, blocks[alike[0]])
        yield blocks[alike[0]], len(alike)


def critical(problem: Problem, block: Encoded, source: int | None, target: int | None) -> Circuit:
    """The states of the others in which a block's move from one state to another brings the system down."""
    return brought_down(problem, block.assignment(source), block.assignment(target))


def brought_down(problem: Problem, before: Mapping[int, bool], after: Mapping[int, bool]) -> Circuit:
    """The states in which a change of some variables brings the system down, while the evidence holds."""
    builder = Builder(problem.data.names)
    was_down, is_down = (builder.include(problem.joint.circuit, values)[0] for values in (before, after))
    (holds,) = builder.include(problem.evidence_alone.circuit, before)
    return builder.finish(builder.all_of([is_down, negation(was_down), holds]))


def chance_of(problem: Problem) -> Value:
    """The probability of the circuit alone, whatever the evidence is."""
    problem = replace(problem, evidence=None)
    if problem.data.kind == "float":
        return floats.probability(problem.plan(), *problem.data.floats())
    return exact_probability(problem)


def _in_evidence(problem: Problem, block: Encoded) -> Hashable:
    return (
        problem.evidence
        and not problem.evidence.circuit.positions_read().isdisjoint(block.variables)
        and block.variables
    )


def _flows(problem: Problem, block: Encoded) -> dict[Any, Any]:
    data, law = problem.data, problem.data.laws[block.variables[0]]
    if data.kind == "exact":
        return law._flows(data.time)
    flows = law._flows(np.atleast_1d(np.asarray(data.time, dtype=float)))
    return {pair: flow.item() if flow.size == 1 else flow.reshape(data.shape) for pair, flow in flows.items()}


def _refuse_tests_that_fail(problem: Problem, block: Encoded) -> None:
    model, either = block.block.law.states(), np.full(len(problem.data.names), 0.5)
    state = {number: block.state_of(mode) for number, mode in model.mode_of.items()}
    moves = {(state.get(i), state.get(j)) for test in model.tests for i, to in test.outcomes.items() for j in to}
    for source, target in moves:
        down = replace(problem, circuit=critical(problem, block, source, target), evidence=None, is_weighed=False)
        if down.circuit.root != FALSE and floats.is_possible(down.plan(), either, either):
            raise no_frequency(block.block.names[0])


def no_frequency(name: str) -> InputError:
    return InputError(
        f"a proof test of {shown(name)} can bring this system down, all at one instant, "
        "so it has no frequency per unit of time"
    )
