"""State elimination without subtraction (Grassmann, Taksar and Heyman), in any arithmetic.

Every question but a numeric transient is put as the balance equations of one irreducible chain, and solved here.
"""

from __future__ import annotations

import functools
import heapq
import operator
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeAlias

Rows: TypeAlias = list[dict[int, Any]]  # rows[i][j] is the rate from state i to state j; no zeros, no diagonal


def total(values: Iterable[Any]) -> Any:
    return functools.reduce(operator.add, values)


class Elimination:
    """Takes states out of an irreducible chain, and reroutes the paths through them. Those to ``keep`` stay."""

    def __init__(self, rows: Rows, keep: Collection[int] = ()) -> None:
        self._keep = keep
        self.rows = {i: dict(row) for i, row in enumerate(rows)}
        self._sources: list[set[int]] = [set() for _ in rows]
        for i, row in enumerate(rows):
            for j in row:
                self._sources[j].add(i)
        self._queue = [self._entry(i) for i in self.rows]
        heapq.heapify(self._queue)
        self._removed: list[tuple[int, dict[int, Any], Any]] = []

    def reduce(self, go_on: Callable[[int, int], bool] = lambda paths, left: True) -> None:
        """Remove the state with the fewest paths through it, until none can go or ``go_on`` says no."""
        while len(self.rows) > max(1, len(self._keep)):
            paths, state = self._queue[0][0], -self._queue[0][1]
            if state in self.rows and state not in self._keep and self._queue[0] == self._entry(state):
                if not go_on(paths, len(self.rows)):
                    return
                heapq.heappop(self._queue)
                self._remove(state)
            else:
                heapq.heappop(self._queue)

    def weights(self, known: dict[int, Any]) -> list[Any]:
        """Values proportional to the stationary probabilities, given those of the states that are left."""
        weights = dict(known)
        for state, inflow, leaving in reversed(self._removed):
            weights[state] = total(weights[i] * rate for i, rate in inflow.items()) / leaving
        return [weights[i] for i in range(len(weights))]

    def _entry(self, state: int) -> tuple[int, int]:
        return len(self._sources[state]) * len(self.rows[state]), -state

    def _remove(self, state: int) -> None:
        exits = self.rows.pop(state)
        leaving = total(exits.values())
        shares = [(j, rate / leaving) for j, rate in exits.items()]
        inflow = {i: self.rows[i].pop(state) for i in sorted(self._sources[state])}
        for i, rate in inflow.items():
            row = self.rows[i]
            for j, share in shares:
                if j in row:
                    row[j] += rate * share
                elif j != i:
                    row[j] = rate * share
                    self._sources[j].add(i)
        for j in exits:
            self._sources[j].discard(state)
        self._sources[state] = set()
        for neighbour in inflow.keys() | exits.keys():
            heapq.heappush(self._queue, self._entry(neighbour))
        self._removed.append((state, inflow, leaving))
