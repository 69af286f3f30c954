"""A probability in floats.

Both the chance of true and the chance of false are carried, and neither is ever found by subtracting the other.
A node moves from its likelier child towards the other by the *smaller* chance, so that the rounding of a chance
near 1 cannot pile up over thousands of levels.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from glsymbolic.components import Floats
from glsymbolic.diagram.arrays import Diagram
from glsymbolic.diagram.counting import count_chances
from glsymbolic.diagram.plan import Plan

# The chance that something is true, and the chance that it is false.
Chances: TypeAlias = tuple[Any, Any]

_WIDE = 40  # nodes in a level, on average, from which numpy beats a Python loop


def node_chances(plan: Plan, p: Floats, q: Floats, *, both: bool = True) -> dict[int, Chances]:
    """The chances of every variable and step. Without ``both``, the last step has only the one that is reported."""
    chances: dict[int, Chances] = dict(enumerate(zip([0.0, *p.tolist()], [1.0, *q.tolist()], strict=True)))
    for step in plan.steps:
        tests = chances_of(step.tests, chances)
        if step.count:
            chances[step.node] = count_chances(step.count, *columns(tests))
        else:
            wanted = (0, 1) if both or step is not plan.steps[-1] else (plan.root & 1,)
            true, false = (
                node_values(step.diagram, tests, s)[step.diagram.root] if s in wanted else 0.0 for s in (0, 1)
            )
            chances[step.node] = float(true), float(false)
    return chances


def chances_of(literals: Sequence[int], chances: dict[int, Chances]) -> list[Chances]:
    return [chances[literal >> 1][::-1] if literal & 1 else chances[literal >> 1] for literal in literals]


def columns(tests: Sequence[Chances]) -> Floats:
    """The chances of true, and those of false."""
    return np.fromiter(chain.from_iterable(tests), float, 2 * len(tests)).reshape(-1, 2).T


def probability(plan: Plan, p: Floats, q: Floats) -> float:
    return min(node_chances(plan, p, q, both=False)[plan.root >> 1][plan.root & 1], 1.0)


def is_possible(plan: Plan, p: Floats, q: Floats) -> bool:
    """Whether the probability is above 0, however far below the smallest float."""
    can_be = dict(enumerate(zip([False, *(p > 0).tolist()], [True, *(q > 0).tolist()], strict=True)))
    for step in plan.steps:
        tests = chances_of(step.tests, can_be)
        if step.count:
            can_be[step.node] = sum(t for t, _ in tests) >= step.count, sum(not f for _, f in tests) < step.count
            continue
        diagram = step.diagram
        leads_to = np.zeros(len(diagram.level), dtype=np.int8)  # bit 0: it can lead to true; bit 1: to false
        leads_to[:2] = 2, 1
        for level, start, stop in diagram.layers:
            true, false = tests[level]
            leads_to[start:stop] = leads_to[diagram.high[start:stop]] * true | leads_to[diagram.low[start:stop]] * false
        can_be[step.node] = bool(leads_to[diagram.root] & 1), bool(leads_to[diagram.root] & 2)
    return can_be[plan.root >> 1][plan.root & 1]


def is_wide(diagram: Diagram) -> bool:
    return diagram.size > _WIDE * len(diagram.tests)


def node_values(diagram: Diagram, tests: Sequence[Chances], negated: int) -> Sequence[float] | Floats:
    """For each node, the chance that it leads to true (to false, if ``negated``)."""
    return (_by_levels if is_wide(diagram) else _by_nodes)(diagram, tests, [float(negated), 1.0 - negated])


def _by_nodes(diagram: Diagram, tests: Sequence[Chances], values: list[float]) -> list[float]:
    true, false = columns(tests)
    level, low, high = diagram.level[2:], diagram.low[2:], diagram.high[2:]
    from_low = (true < false)[level]
    rows: Any = np.where(from_low, low, high), np.where(from_low, high, low), np.minimum(true, false)[level]
    for likelier, other, chance in zip(*(row.data for row in rows), strict=True):
        value = values[likelier]
        values.append(value + chance * (values[other] - value))
    return values


def _by_levels(diagram: Diagram, tests: Sequence[Chances], terminals: list[float]) -> Floats:
    table = np.empty(len(diagram.level))
    table[:2] = terminals
    for level, start, stop in diagram.layers:
        true, false = tests[level]
        likelier, other = (diagram.low, diagram.high) if true < false else (diagram.high, diagram.low)
        begin, step = table.take(likelier[start:stop]), table.take(other[start:stop])
        step -= begin
        step *= min(true, false)
        np.add(begin, step, out=table[start:stop])
    return table
