"""Probabilities in floats: one number or a curve.

Both the chance of true and the chance of false are carried, and neither is ever found by subtracting the other.
A node moves from its likelier child towards the other by the *smaller* chance, so that the rounding of a chance
near 1 cannot pile up over thousands of levels.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from glsymbolic.components import Floats
from glsymbolic.diagram.arrays import Diagram
from glsymbolic.diagram.plan import Plan, Step

# The chance that something is true, and the chance that it is false.
Chances: TypeAlias = tuple[Any, Any]

_WIDE = 40  # nodes in a level, on average, from which numpy beats a Python loop
_CURVE_CELLS = 1 << 23


def node_chances(plan: Plan, p: Floats, q: Floats, *, both: bool = True) -> dict[int, Chances]:
    """The chances of every variable and step. Without ``both``, the last step has only the one that is reported."""
    chances: dict[int, Chances] = dict(enumerate(zip([0.0, *p.tolist()], [1.0, *q.tolist()], strict=True)))
    for step in plan.steps:
        tests = chances_of(step.tests, chances)
        if step.count:
            chances[step.node] = count_chances(step.count, tests)
        else:
            wanted = (0, 1) if both or step is not plan.steps[-1] else (plan.root & 1,)
            true, false = (
                node_values(step.diagram, tests, s)[step.diagram.root] if s in wanted else 0.0 for s in (0, 1)
            )
            chances[step.node] = float(true), float(false)
    return chances


def chances_of(literals: Sequence[int], chances: dict[int, Chances]) -> list[Chances]:
    return [chances[literal >> 1][::-1] if literal & 1 else chances[literal >> 1] for literal in literals]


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
    terminals = [float(negated), 1.0 - negated]
    if not is_wide(diagram):
        values = terminals
        for level, low, high in diagram.nodes():
            true, false = tests[level]
            a, b = values[low], values[high]
            values.append(a + true * (b - a) if true < false else b + false * (a - b))
        return values
    table = np.empty(len(diagram.level))
    table[:2] = terminals
    for level, start, stop in diagram.layers:
        low_values, high_values = table.take(diagram.low[start:stop]), table.take(diagram.high[start:stop])
        _blend(low_values, high_values, *tests[level], out=table[start:stop])
    return table


def _blend(low: Floats, high: Floats, true: float, false: float, out: Floats) -> None:
    likelier, other, chance = (low, high, true) if true < false else (high, low, false)
    step = other - likelier
    step *= chance
    np.add(likelier, step, out=out)


def count_chances(k: int, tests: Sequence[Chances]) -> Chances:
    """The chances of k or more true, by Rushdi's recurrence, with no diagram."""
    n = len(tests)
    if 2 * k > n + 1:
        return count_chances(n - k + 1, [test[::-1] for test in tests])[::-1]
    # exactly[j + 1] is the chance of j true so far. The reached count gathers the rest as it flows out.
    exactly = np.zeros(k + 1)
    exactly[1] = 1.0
    fewer, same = exactly[:-1], exactly[1:]
    reached = 0.0
    for true, false in tests:
        reached += true * exactly.item(k)
        _blend(same, fewer, true, false, out=same)
    return reached, float(exactly.sum())


def count_table(k: int, tests: Sequence[Chances]) -> Floats:
    """Row i has the chances of 0, 1, … k - 1 true among the first i tests, and then of k or more."""
    table = np.zeros((len(tests) + 1, k + 2))  # column 0 stays empty, so that a row can be read shifted
    table[0, 1] = 1.0
    for same, fewer, out, (true, false) in zip(table[:, 1:-1], table[:, :-2], table[1:, 1:-1], tests, strict=False):
        _blend(same, fewer, true, false, out=out)
    np.cumsum(table[:-1, k] * [true for true, _ in tests], out=table[1:, -1])
    return table[:, 1:]


def curve(plan: Plan, points: int, component: Callable[[int, slice], Chances]) -> Floats:
    """The probability at each point. ``component(position, points)`` gives one variable's p and q there."""
    result = np.empty(points)
    width = max((step.count or _slots(step.diagram)[0] for step in plan.steps), default=1)
    chunk = max(1, _CURVE_CELLS // (width + 2 * len(plan.steps)))
    for start in range(0, points, chunk):
        part = slice(start, min(start + chunk, points))
        result[part] = _curve_part(plan, part, component)
    return np.minimum(result, 1.0, out=result)


def _curve_part(plan: Plan, part: slice, component: Callable[[int, slice], Chances]) -> Any:
    solved: dict[int, Chances] = {0: (0.0, 1.0)}

    def chances(literal: int) -> Chances:
        node = literal >> 1
        pair = solved.pop(node) if node in solved else component(node - 1, part)
        return pair[::-1] if literal & 1 else pair

    for step in plan.steps[:-1]:
        true, false = _curve_step(step, chances, part.stop - part.start, (0, 1))
        solved[step.node] = true, false
    if plan.steps:
        return _curve_step(plan.steps[-1], chances, part.stop - part.start, (plan.root & 1,))[0]
    return chances(plan.root)[0]


def _curve_step(step: Step, chances: Callable[[int], Chances], points: int, wanted: Sequence[int]) -> list[Floats]:
    if step.count:
        return _curve_count(step, chances, points, wanted)
    width, root, layers = _slots(step.diagram)
    tables = [np.empty((width, points)) for _ in wanted]
    for table, negated in zip(tables, wanted, strict=True):
        table[0], table[1] = negated, 1 - negated
    for level, low, high, own in layers:
        blend = _curve_blend(*chances(step.tests[level]), deep=len(layers) > 2000)
        for table in tables:
            table[own] = blend(table.take(low, 0), table.take(high, 0))
    return [table[root].copy() for table in tables]


def _curve_blend(true: Floats, false: Floats, *, deep: bool) -> Callable[[Floats, Floats], Floats]:
    """How to combine a level's children, in place. The plain sum keeps 12 digits unless the diagram is deep."""

    def blend(low: Floats, high: Floats) -> Floats:
        if not deep:
            low *= false
            high *= true
            low += high
            return low
        likelier = np.where(true < false, low, high)
        return likelier + (high - low) * np.where(true < false, true, -false)

    return blend


def _curve_count(step: Step, chances: Callable[[int], Chances], points: int, wanted: Sequence[int]) -> list[Floats]:
    n = len(step.tests)
    flipped = int(2 * step.count > n + 1)
    k = n - step.count + 1 if flipped else step.count
    exactly = np.zeros((k + 1, points))
    exactly[1] = 1.0
    reached = np.zeros(points)
    for position, literal in enumerate(step.tests):
        true, false = chances(literal ^ flipped)
        reached += true * exactly[k]
        top = min(k, position + 2)
        exactly[1 : top + 1] = _curve_blend(true, false, deep=n > 2000)(exactly[1 : top + 1], exactly[:top].copy())
    return [exactly.sum(axis=0) if negated ^ flipped else reached for negated in wanted]


_slot_plans: weakref.WeakKeyDictionary[Diagram, tuple[int, int, list[Any]]] = weakref.WeakKeyDictionary()


def _slots(diagram: Diagram) -> tuple[int, int, list[Any]]:
    """Rows for the nodes' curves, reused once spent: how many, the root's, and each (level, low, high, own)."""
    if diagram not in _slot_plans:
        last = diagram.last_uses()
        by_last_use = np.argsort(last, kind="stable")
        spent_by = np.searchsorted(last[by_last_use], [stop for _, _, stop in diagram.layers]).tolist()
        slot = np.arange(len(last))
        free: list[int] = []
        width, released, layers = 2, 0, []
        for (level, start, stop), spent in zip(diagram.layers, spent_by, strict=True):
            shortfall = max(0, stop - start - len(free))
            free += range(width, width + shortfall)
            width += shortfall
            slot[start:stop] = free[start - stop :]
            del free[start - stop :]
            layers.append((level, slot[diagram.low[start:stop]], slot[diagram.high[start:stop]], slot[start:stop]))
            free += slot[by_last_use[released:spent]].tolist()
            released = spent
        _slot_plans[diagram] = width, int(slot[diagram.root]), layers
    return _slot_plans[diagram]
