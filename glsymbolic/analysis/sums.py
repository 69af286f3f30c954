"""The distribution of a sum over the conditions that are true: a system's performance, or its number of failures."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import Problem
from glsymbolic.components.resolved import ComponentData
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import FALSE, TRUE, Builder, Circuit, is_negated, negation, node_of, position_of, variable
from glsymbolic.logic.graphs import component_labels
from glsymbolic.values import Value

MAX_SUMS = 1_000_000
MAX_SHARING_SUMS = 500
_MAX_SPLITS = 4
_MAX_DENSE_WORK, _MAX_SPARSE_WORK = 2_000_000_000, 5_000_000

# What some parts can add to the sum, with the probability of each amount.
_Outcomes = list[tuple[int, Value]]


def sum_distribution(problem: Problem, weights: Sequence[int]) -> dict[int, Value]:
    """The probability of each sum of the weights of the true roots, the lowest sum first."""
    data = problem.data
    circuit = problem.circuit.restricted(data.known)
    problem = problem.about(circuit)
    chances = _component_chances(data)
    groups: list[_Outcomes] = []
    tied = problem.evidence_alone.circuit.positions_read()
    for members in _independent_groups(problem):
        root = circuit.roots[members[0]]
        if len(members) == 1 and circuit.is_variable(root) and position_of(root) not in tied:
            pair = chances(position_of(root))
            groups.append([(weights[members[0]], pair[is_negated(root)]), (0, pair[not is_negated(root)])])
        else:
            groups.append(_outcomes(problem, {i: weights[i] for i in members}))
    if data.kind == "exact":
        return _exact_convolution(groups)
    points = math.prod(data.shape)
    if sum(weights) < MAX_SUMS and sum(weights) * points * max(len(groups), 40) <= _MAX_DENSE_WORK:
        return _dense_convolution(groups, data.shape)
    found = _convolution(
        groups, np.ones(data.shape) if data.shape else 1.0, lambda t, a, b: t + a * b, 1 + points // 100
    )
    return {total: chance for total, chance in found.items() if np.any(chance)}


def _component_chances(data: ComponentData) -> Callable[[int], Sequence[Value]]:
    if data.kind == "curve":
        return lambda i: [c.item() if c.size == 1 else c.reshape(data.shape) for c in data.curve(i, slice(None))]
    return (data.exact() if data.kind == "exact" else np.array(data.floats()).T.tolist()).__getitem__


def _independent_groups(problem: Problem) -> list[list[int]]:
    """The roots, by position, gathered where they share a variable, or where the evidence ties their variables."""
    builder = Builder(problem.data.names)
    evidence = builder.include(problem.evidence_alone.circuit, problem.data.known)
    circuit = builder.finish(*builder.include(problem.circuit), *evidence)
    gates = enumerate(circuit.gates, circuit.first_gate)
    links = [(node, node_of(x)) for node, gate in gates for x in gate.inputs if x not in (FALSE, TRUE)]
    label = component_labels(circuit.first_gate + len(circuit.gates), links)
    groups: dict[int, list[int]] = {}
    for position, root in enumerate(circuit.roots[:-1]):
        groups.setdefault(~position if root in (FALSE, TRUE) else label[node_of(root)], []).append(position)
    return list(groups.values())


def _outcomes(problem: Problem, weights: dict[int, int]) -> _Outcomes:
    """Subsystems that share components are not independent, so each of their sums is a condition of its own."""
    builder = Builder(problem.data.names)
    roots = builder.include(problem.circuit)
    part = builder.finish(*(roots[i] for i in weights))
    causes = part.positions_read().intersection(at for held_by in problem.causes.values() for at in held_by)
    if 0 < len(causes) <= _MAX_SPLITS and len(weights) > 2:
        return _split_on(min(causes), problem.about(part), [*weights.values()])
    sums = {0}
    for weight in weights.values():
        sums |= {total + weight for total in sums}
        if len(sums) > MAX_SHARING_SUMS:
            raise TooLargeError(
                f"subsystems that share components can add up to more than {MAX_SHARING_SUMS} different performances; "
                "round the performances, or ask for probabilities() alone"
            )

    def exactly(total: int) -> Circuit:
        reaches, passes = (
            builder.threshold(s, [*weights.values()], [roots[i] for i in weights]) for s in (total, total + 1)
        )
        return builder.finish(builder.all_of([reaches, negation(passes)]))

    return [(total, exact_probability(problem.about(exactly(total)))) for total in sums]


def _split_on(cause: int, problem: Problem, weights: list[int]) -> _Outcomes:
    """Once it is known whether their common causes have struck, the members of a group are independent."""
    outcomes: _Outcomes = []
    for works, literal in ((True, variable(cause)), (False, negation(variable(cause)))):
        chance = exact_probability(problem.about(Circuit(problem.data.names, (), (literal,))))
        if np.any(chance != 0):
            given = sum_distribution(problem.with_data(known=problem.data.known | {cause: works}), weights)
            outcomes += [(total, chance * each) for total, each in given.items()]
    return outcomes


def _dense_convolution(groups: list[_Outcomes], shape: tuple[int, ...]) -> dict[int, Value]:
    table = np.ones((1, *shape))
    for outcomes in groups:
        wider = np.zeros((len(table) + max(amount for amount, _ in outcomes), *shape))
        for amount, chance in outcomes:
            wider[amount : amount + len(table)] += table * chance
        table = wider
    possible = np.flatnonzero(table.any(axis=tuple(range(1, table.ndim))))
    return dict(zip(possible.tolist(), table[possible] if shape else table[possible].tolist(), strict=True))


def _convolution(groups: list[_Outcomes], one: Any, plus_product: Callable[..., Any], effort: int) -> dict[int, Any]:
    found, work = {0: one}, 0
    for outcomes in groups:
        work += len(found) * len(outcomes) * effort
        if work > _MAX_SPARSE_WORK or len(found) * len(outcomes) > MAX_SUMS:
            raise TooLargeError(
                f"the performance takes too many different values to list (the limit is {MAX_SUMS:,}, or a few "
                "seconds of work); round the performances and give floats, or ask for probabilities() alone"
            )
        wider: dict[int, Any] = {}
        zero = 0 * one
        for amount, chance in outcomes:
            for total, so_far in found.items():
                wider[total + amount] = plus_product(wider.get(total + amount, zero), so_far, chance)
        found = wider
    return dict(sorted(found.items()))


def _exact_convolution(groups: list[_Outcomes]) -> dict[int, Value]:
    from glsymbolic.analysis.formulas.polynomials import Ring
    from glsymbolic.diagram.exact import MAX_TERMS, Expansion, too_long_to_spell

    ring = Ring([chance for outcomes in groups for _, chance in outcomes])
    elements = iter(ring.elements)
    converted = [[(amount, next(elements)) for amount, _ in outcomes] for outcomes in groups]
    found = _convolution(converted, ring.one, Expansion(ring.one, effort=3).plus_product, 1)
    if sum(map(len, found.values())) > 10 * MAX_TERMS:
        raise too_long_to_spell()
    return {total: ring.expression(chance) for total, chance in found.items() if not chance.is_zero()}
