"""Long-run probabilities and mean times, each from the balance equations of an irreducible chain."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import sympy

from glsymbolic.errors import InputError
from glsymbolic.markov.elimination import Rows, total
from glsymbolic.markov.exact_solver import ExactSolver
from glsymbolic.markov.float_solver import FloatSolver
from glsymbolic.markov.structure import all_lead_to, closed_classes, reachable, restricted
from glsymbolic.values import Scalar

Chances: TypeAlias = Mapping[int, Any]  # by state; none is 0
Solver: TypeAlias = Any  # an ExactSolver or a FloatSolver


def long_run(rows: Rows, start: Chances, floats: bool) -> list[Scalar]:
    """The limit of every state's probability, from the chances ``start``."""
    states = reachable(rows, *start)
    classes = [sorted(states[i] for i in members) for members in closed_classes(restricted(rows, states))]
    closed = {i for members in classes for i in members}
    passing, start = ([i for i in states if i not in closed], start) if classes[1:] else ([], {})
    solver = _solver([start, *(rows[i] for i in (*passing, *closed))], floats)
    with solver.working():
        chances = [solver.one]
        if classes[1:]:
            chances = _normalised(solver.weights(_restarting(solver, rows, start, passing, classes))[len(passing) :])
        values: dict[int, Any] = {}
        for members, chance in zip(classes, chances, strict=True):
            weights = solver.weights(_converted(solver, restricted(rows, members)))
            if not floats:
                solver.check_result(weights)
            values.update((i, chance * share) for i, share in zip(members, _normalised(weights), strict=True))
        zero = 0.0 if floats else sympy.S.Zero
        return [solver.write(values[i]) if i in values else zero for i in range(len(rows))]


def mean_time(rows: Rows, targets: Collection[int], start: Chances, floats: bool) -> Scalar:
    """The mean time from the chances ``start`` to the first visit to ``targets``; infinite if that may never come."""
    if not (passing := reachable(rows, *start, stop=targets)):
        return 0.0 if floats else sympy.S.Zero
    solver = _solver([start, *(rows[i] for i in passing)], floats)
    with solver.working():
        cycle = _restarting(solver, rows, start, passing, [targets])
        if not all_lead_to(cycle, len(passing)):
            return math.inf if floats else sympy.oo
        *before, after = solver.weights(cycle)
        mean = total(before) / after  # each cycle spends one unit of time in the targets
        result = solver.write(mean)
    if floats and math.isinf(result):
        raise InputError(f"the mean time is {mean:.6e}, too large for a float; give the rates in a longer unit of time")
    return result


def _solver(rows: Sequence[Chances], floats: bool) -> Solver:
    return FloatSolver() if floats else ExactSolver(rate for row in rows for rate in row.values())


def _converted(solver: Solver, rows: Rows) -> Rows:
    return [{j: solver.read(rate) for j, rate in row.items()} for row in rows]


def _normalised(weights: list[Any]) -> list[Any]:
    whole = total(weights)
    return [weight / whole for weight in weights]


def _restarting(
    solver: Solver, rows: Rows, start: Chances, passing: list[int], ends: Sequence[Collection[int]]
) -> Rows:
    """The chain on ``passing``, then one state for each of ``ends``, from which it starts anew at rate 1."""
    position = {state: i for i, state in enumerate(passing)}
    position.update((state, len(passing) + i) for i, members in enumerate(ends) for state in members)
    cycle: Rows = []
    for i, rates in enumerate([*(rows[state] for state in passing), *[start] * len(ends)]):
        row: dict[int, Any] = {}
        for target, rate in rates.items():
            if (j := position[target]) != i:
                row[j] = row[j] + solver.read(rate) if j in row else solver.read(rate)
        cycle.append(row)
    return cycle
