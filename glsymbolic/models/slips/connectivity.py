"""Whether a graph is connected, in all the states of a table at once, and what one more edge would have to do."""

from __future__ import annotations

from collections.abc import Sequence

from glsymbolic.models.slips.table import Demand, Table

Ends = Sequence[tuple[int, int]]


class Pieces:
    """A graph whose edges have these columns. One more edge matters only where it is in exactly two pieces."""

    def __init__(self, table: Table, vertices: int, ends: Ends, columns: Sequence[int]) -> None:
        self._table = table
        self._edges = [(u, v, column) for (u, v), column in zip(ends, columns, strict=True)]
        self._first = self._spread([table.everywhere] + [0] * (vertices - 1))
        self.connected, seeds = table.everywhere, []
        for reached in self._first:  # in each state, the second piece starts at the first vertex not reached
            seeds.append(self.connected & ~reached)
            self.connected &= reached
        self._two = table.everywhere ^ self.connected
        for first, second in zip(self._first, self._spread(seeds), strict=True):
            self._two &= first | second

    def demand(self, u: int, v: int) -> Demand:
        """What is asked of a further edge between two vertices."""
        self._table.budget.spend(6)
        joining = self._two & (self._first[u] ^ self._first[v])
        return self._table.demand.on_part(self.connected, self.connected | joining)

    def _spread(self, reached: list[int]) -> list[int]:
        while True:
            self._table.budget.spend(len(self._edges))
            before = reached.copy()
            for u, v, column in self._edges:
                if crossing := (reached[u] ^ reached[v]) & column:
                    reached[u] |= crossing
                    reached[v] |= crossing
            if reached == before:
                return reached
            self._edges.reverse()
