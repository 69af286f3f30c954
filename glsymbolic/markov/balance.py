"""Long-run probabilities and mean times, each from the balance equations of an irreducible chain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import sympy

from glsymbolic.errors import InputError
from glsymbolic.markov.elimination import Rows, total
from glsymbolic.markov.exact_solver import ExactSolver
from glsymbolic.markov.float_solver import FloatSolver
from glsymbolic.markov.structure import all_lead_to, reachable, restricted
from glsymbolic.values import Scalar

Solver: TypeAlias = Any  # an ExactSolver or a FloatSolver


def long_run(rows: Rows, classes: list[list[int]], start: int | None, floats: bool) -> list[Scalar]:
    """The limit of every state's probability. ``start`` is needed only with several closed classes."""
    passing: list[int] = []
    if start is not None:
        states = reachable(rows, start)
        seen = set(states)
        classes = [members for members in classes if members[0] in seen]
        if len(classes) > 1:
            closed = {i for members in classes for i in members}
            passing = [i for i in states if i not in closed]
    solver = _solver(rows, [*passing, *(i for members in classes for i in members)], floats)
    with solver.working():
        chances = [solver.one]
        if passing:
            ends = solver.weights(_restarting(solver, rows, passing, classes))[len(passing) :]
            chances = _normalised(ends)
        values: dict[int, Any] = {}
        for members, chance in zip(classes, chances, strict=True):
            weights = solver.weights(_converted(solver, restricted(rows, members)))
            if not floats:
                solver.check_result(weights)
            values.update((i, chance * share) for i, share in zip(members, _normalised(weights), strict=True))
        zero = 0.0 if floats else sympy.S.Zero
        return [solver.write(values[i]) if i in values else zero for i in range(len(rows))]


def mean_time(rows: Rows, targets: set[int], start: int, floats: bool) -> Scalar:
    """The mean time from ``start`` to the first visit to ``targets``; infinite if that may never come."""
    if start in targets:
        return 0.0 if floats else sympy.S.Zero
    passing = reachable(rows, start, stop=targets)
    solver = _solver(rows, passing, floats)
    with solver.working():
        cycle = _restarting(solver, rows, passing, [sorted(targets)])
        if not all_lead_to(cycle, len(passing)):
            return math.inf if floats else sympy.oo
        *before, after = solver.weights(cycle)
        mean = total(before) / after  # each cycle spends one unit of time in the targets
        result = solver.write(mean)
    if floats and math.isinf(result):
        raise InputError(f"the mean time is {mean:.6e}, too large for a float; give the rates in a longer unit of time")
    return result


def _solver(rows: Rows, states: Sequence[int], floats: bool) -> Solver:
    return FloatSolver() if floats else ExactSolver(rate for i in states for rate in rows[i].values())


def _converted(solver: Solver, rows: Rows) -> Rows:
    return [{j: solver.read(rate) for j, rate in row.items()} for row in rows]


def _normalised(weights: list[Any]) -> list[Any]:
    whole = total(weights)
    return [weight / whole for weight in weights]


def _restarting(solver: Solver, rows: Rows, passing: list[int], ends: list[list[int]]) -> Rows:
    """The chain on ``passing``, then one state for each of ``ends`` that returns to the first state at rate 1."""
    position = {state: i for i, state in enumerate(passing)}
    position.update((state, len(passing) + i) for i, members in enumerate(ends) for state in members)
    cycle: Rows = [{} for _ in passing]
    for row, state in zip(cycle, passing, strict=True):
        for target, rate in rows[state].items():
            j = position[target]
            row[j] = row[j] + solver.read(rate) if j in row else solver.read(rate)
    return cycle + [{0: solver.one} for _ in ends]
