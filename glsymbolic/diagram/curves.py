"""A probability at many points at once, in memory that grows with the diagram's width and not with its size."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from glsymbolic.diagram.arrays import Diagram
from glsymbolic.diagram.plan import Plan, Step
from glsymbolic.values import Floats

# The chance that something is true, and the chance that it is false.
Chances: TypeAlias = tuple[Any, Any]

# Points are taken a batch at a time: few enough for the processor's cache, yet enough to be worth a call to numpy.
_MOST_CELLS, _CACHED_CELLS, _FEWEST_POINTS = 1 << 23, 1 << 17, 250
_FAR = 0.9  # moving this much of the way from one child to the other costs one digit at most


def curve(plan: Plan, points: int, component: Callable[[int, slice], Chances], dtype: type = float) -> Floats:
    """The probability at each point. ``component(position, points)`` gives one variable's p and q there."""
    result: Floats = np.empty(points, dtype)
    width = max(map(_width, plan.steps), default=1)
    chunk = max(1, min(_MOST_CELLS // (width + 2 * _most_waiting(plan)), max(_CACHED_CELLS // width, _FEWEST_POINTS)))
    for start in range(0, points, chunk):
        part = slice(start, min(start + chunk, points))
        result[part] = _at_points(plan, part, component, dtype)
    np.minimum(result.real, 1.0, out=result.real)
    return result


def _most_waiting(plan: Plan) -> int:
    """How many steps are solved, and not yet used by another, at once."""
    waiting: set[int] = set()
    most = 0
    for step in plan.steps:
        waiting.difference_update([literal >> 1 for literal in step.tests])
        waiting.add(step.node)
        most = max(most, len(waiting))
    return most


def _width(step: Step) -> int:
    return min(step.count, len(step.tests) - step.count + 1) if step.count else _slots(step.diagram)[0]


def _at_points(plan: Plan, part: slice, component: Callable[[int, slice], Chances], dtype: type) -> Any:
    solved: dict[int, Chances] = {0: (0.0, 1.0)}
    zero: Floats = np.zeros(part.stop - part.start, dtype)

    def chances(literal: int) -> Chances:
        node = literal >> 1
        pair = solved.pop(node) if node in solved else component(node - 1, part)
        return pair[::-1] if literal & 1 else pair

    for step in plan.steps[:-1]:
        true, false = _of_step(step, chances, zero, (0, 1))
        solved[step.node] = true, false
    if plan.steps:
        return _of_step(plan.steps[-1], chances, zero, (plan.root & 1,))[0]
    return chances(plan.root)[0]


def _of_step(step: Step, chances: Callable[[int], Chances], zero: Floats, wanted: Sequence[int]) -> list[Floats]:
    if step.count:
        return _of_count(step, chances, zero, wanted)
    width, root, layers = _slots(step.diagram)
    tables = [np.empty((width, len(zero)), zero.dtype) for _ in wanted]
    for table, negated in zip(tables, wanted, strict=True):
        table[0], table[1] = negated, 1 - negated
    for level, low, high, own in layers:
        blend = _blend(*chances(step.tests[level]))
        for table in tables:
            table[own] = blend(table.take(low, 0), table.take(high, 0), None)
    return [table[root].copy() for table in tables]


def _blend(true: Floats, false: Floats) -> Callable[[Floats, Floats, Floats | None], Floats]:
    """How to combine a level's children at every point, as in floats.py. With no ``out``, a child is overwritten."""

    def move(start: Floats, towards: Floats, chance: Floats, out: Floats | None) -> Floats:
        step = np.subtract(towards, start, out=towards if out is None else out)
        step *= chance
        step += start
        return step

    # One direction serves every point, unless the chance runs from near 0 to near 1 along the curve.
    if false.max() <= _FAR:
        return lambda low, high, out: move(high, low, false, out)
    if true.max() <= _FAR:
        return lambda low, high, out: move(low, high, true, out)
    from_high, smaller = true >= false, np.minimum(true, false)
    return lambda low, high, out: move(np.where(from_high, high, low), np.where(from_high, low, high), smaller, out)


def _of_count(step: Step, chances: Callable[[int], Chances], zero: Floats, wanted: Sequence[int]) -> list[Floats]:
    """Rushdi's recurrence, over the counts that leave the outcome open."""
    n = len(step.tests)
    flipped = int(2 * step.count > n + 1)
    k = n - step.count + 1 if flipped else step.count
    exactly, spare = np.zeros((2, k + 1, len(zero)), zero.dtype)  # row j + 1 is for a count of j
    exactly[1] = 1.0
    enough, too_few = zero.copy(), zero.copy()
    for position, literal in enumerate(step.tests):
        true, false = chances(literal ^ flipped)
        enough += true * exactly[k]
        least = k - (n - position)  # the count that needs every test from here on
        if least >= 0:
            too_few += false * exactly[least + 1]
        start, stop = max(least + 2, 1), min(k, position + 2) + 1
        same, fewer, out = exactly[start:stop], exactly[start - 1 : stop - 1], spare[start:stop]
        _blend(true, false)(same, fewer, out)
        exactly, spare = spare, exactly
    return [too_few if negated ^ flipped else enough for negated in wanted]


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
