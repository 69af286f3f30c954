"""The frontier method: connectivity decided edge by edge, remembering only how the half-done vertices are linked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from glsymbolic.diagram.arrays import Indices
from glsymbolic.errors import TooLargeError

MAX_FRONTIER = 20  # 20! still fits in 63 bits


class Frontier:
    """A state labels each frontier vertex with the first position in its component, as a factorial-base number."""

    def __init__(self, ends: Sequence[tuple[int, int]]) -> None:
        self.ends = ends
        self.last_edge = {vertex: position for position, edge in enumerate(ends) for vertex in edge}
        self.vertices: list[int] = []
        open_vertices: set[int] = set()
        for position, edge in enumerate(ends):
            open_vertices.update(edge)
            open_vertices.difference_update([vertex for vertex in edge if self.last_edge[vertex] == position])
            if len(open_vertices) > MAX_FRONTIER:
                raise TooLargeError(
                    f"the graph is too wide for exact connectivity: a cut through it meets over {MAX_FRONTIER} "
                    "vertices; for a probability, let assess() sample it"
                )

    def advance(self, position: int, states: NDArray[np.int64]) -> tuple[NDArray[np.int64], Indices]:
        """The states after this edge is lost, then those after it is kept, and their outcomes (-1: undecided)."""
        labels = []
        for place in range(len(self.vertices)):
            states, label = np.divmod(states, place + 1)
            labels.append(label.astype(np.int8))
        edge = self.ends[position]
        for vertex in edge:
            if vertex not in self.vertices:
                labels.append(np.full(len(states), len(self.vertices), dtype=np.int8))
                self.vertices.append(vertex)
        lost = np.array(labels)
        u, v = (lost[self.vertices.index(vertex)] for vertex in edge)
        table = np.concatenate([lost, np.where(lost == np.maximum(u, v), np.minimum(u, v), lost)], axis=1)
        if position == len(self.ends) - 1:
            return np.zeros(table.shape[1], dtype=np.int64), np.where(table.any(axis=0), 0, 1)
        stranded = np.zeros(table.shape[1], dtype=bool)
        for vertex in edge:
            if self.last_edge[vertex] == position:
                table, alone = _without(table, self.vertices.index(vertex))
                self.vertices.remove(vertex)
                stranded |= alone
        following = np.zeros(table.shape[1], dtype=np.int64)
        for place in reversed(range(len(table))):
            following *= place + 1
            following += table[place]
        return following, np.where(stranded, 0, -1)


def _without(table: NDArray[np.int8], place: int) -> tuple[NDArray[np.int8], NDArray[np.bool_]]:
    """The labels with one vertex gone, and the states in which it was the last of its component."""
    heir = np.zeros(table.shape[1], dtype=np.int8)
    for later in range(len(table) - 1, place, -1):
        heir[table[later] == place] = later
    alone = (table[place] == place) & (heir == 0)
    table = np.delete(table, place, axis=0)
    table = np.where(table == place, heir, table)
    return table - (table > place), alone
