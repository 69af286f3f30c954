"""The frontier method: a network decided part by part, remembering only how the half-done vertices are linked.

The states of a level are the columns of a table of small integers, and each step works on all of them at once.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate, permutations
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from glsymbolic.diagram.arrays import Indices
from glsymbolic.diagram.memory import require_room
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.graphs import Network

Table: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

MAX_FRONTIER = 20
_FROM_SOURCE = 1


def frontier_layers(network: Network, node_limit: int) -> list[Indices]:
    """For each input, the low and high child of each state: 0, 1, or 2 more than the number of a following state."""
    frontier = (_Reachability if network.directed else _Partition)(network)
    starts = [at for at in range(len(network.parts)) if at not in network.sure]
    for at in range(starts[0]):
        frontier.take(at)
    layers, nodes = [], 0
    for start, stop in zip(starts, [*starts[1:], len(network.parts)], strict=True):
        nodes += frontier.table.shape[1]
        require_room(nodes, node_limit)
        for at in range(start, stop):
            frontier.take(at)
        layers.append(frontier.children())
        if not frontier.table.shape[1]:
            break
    return layers


class _Frontier:
    """A table of states, with those that are known to join the terminals and those that are known not to."""

    def __init__(self, network: Network, dtype: type) -> None:
        self.network, self.unmet = network, set(network.terminals)
        self.last = {vertex: at for at, part in enumerate(network.parts) for vertex in part}
        first = {vertex: at for at, part in reversed(list(enumerate(network.parts))) for vertex in part}
        changes = np.bincount([*first.values()], minlength=len(network.parts)) - np.bincount([*self.last.values()])
        if max(accumulate(changes.tolist())) > MAX_FRONTIER:
            raise TooLargeError(
                f"the graph is too wide for exact connectivity: a cut through it meets over {MAX_FRONTIER} "
                "vertices; for a probability, let assess() sample it"
            )
        self.vertices: list[int] = []
        self.table: Table = np.zeros((0, 1), dtype=dtype)
        self.won: Flags = np.zeros(1, dtype=bool)
        self.lost: Flags = np.zeros(1, dtype=bool)

    def take(self, at: int) -> None:
        """Take in a part. Unless it is sure, the states are doubled: first those where it fails, then the others."""
        part, states = self.network.parts[at], self.table.shape[1]
        for vertex in part:
            if vertex not in self.vertices:
                self._meet(vertex)
                self.unmet.discard(vertex)
        if at not in self.network.sure:
            self.table = np.concatenate([self.table, self.table], axis=1)
            self.won, self.lost = np.zeros((2, 2 * states), dtype=bool)
        if len(part) == 1:
            self.table[self.vertices.index(part[0]), :states] = 0
            return
        self._link(self.table[:, -states:], *map(self.vertices.index, part))
        if not self.unmet:
            self.won |= self._are_joined() & ~self.lost
        self._leave(at)

    def children(self) -> Indices:
        """End a level: number the distinct states that are still open, and keep one of each."""
        child = self.won.astype(np.int32)
        undecided = np.flatnonzero(~(self.won | self.lost))
        keys = np.zeros(len(child), dtype=np.int64)
        shift = len(child).bit_length()
        size = 1
        for digits, base in self._digits():
            if size * base >> 63 - shift:
                distinct, keys = np.unique(keys, return_inverse=True)
                size = len(distinct)
            keys *= base
            keys += digits
            size *= base
        # A plain sort of keys with their places in the low bits is several times as quick as argsort.
        keys = keys[undecided] << shift
        keys |= undecided
        keys.sort()
        places = keys & (1 << shift) - 1
        keys >>= shift
        is_new = np.ones(len(keys), dtype=bool)
        np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
        child[places] = is_new.cumsum(dtype=np.int32) + 1
        self.table = self.table.take(places[is_new], axis=1)
        return child.reshape(2, -1)

    def _insert(self, place: int, value: int) -> None:
        row = np.full((1, self.table.shape[1]), value, dtype=self.table.dtype)
        self.table = np.concatenate([self.table[:place], row, self.table[place:]])

    def _meet(self, vertex: int) -> None:
        """Give a vertex a row. Where the vertex has failed, the row will hold 0."""
        raise NotImplementedError

    def _link(self, table: Table, u: int, v: int) -> None:
        """Add, in place, a working edge between the vertices of two rows."""
        raise NotImplementedError

    def _are_joined(self) -> Flags:
        raise NotImplementedError

    def _leave(self, at: int) -> None:
        """Forget what no part after this one can use, and note the states that are lost."""
        raise NotImplementedError

    def _digits(self) -> Iterable[tuple[Table, int]]:
        """Rows that together tell the states apart, each with a number that its items are below."""
        raise NotImplementedError


class _Partition(_Frontier):
    """For an undirected graph, the pieces that the frontier falls into.

    A vertex is labelled 2 + 2 * (the first row of its piece), plus 1 if the piece holds a terminal. The vertex that
    leaves next has the last row, so it leads a piece only if it is the last of that piece.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network, np.int8)

    def _meet(self, vertex: int) -> None:
        place = sum(self.last[other] >= self.last[vertex] for other in self.vertices)
        later = self.table[place:]
        later += (later >= 2 * place + 2) * np.int8(2)
        self.vertices.insert(place, vertex)
        self._insert(place, 2 * place + 2 + (vertex in self.unmet))

    def _link(self, table: Table, u: int, v: int) -> None:
        first, second = np.minimum(table[u], table[v]), np.maximum(table[u], table[v])
        second = np.where(first, second, first)
        marked = second & ~first & 1
        # Products, since a masked assignment is far slower.
        table += (table == first) * marked + (table == second) * (first + marked - second)

    def _are_joined(self) -> Flags:
        leaders = np.arange(3, 2 * len(self.table) + 3, 2, dtype=np.int8)
        return (self.table == leaders[:, None]).sum(axis=0, dtype=np.int8) == 1

    def _leave(self, at: int) -> None:
        while self.vertices and self.last[self.vertices[-1]] == at:
            self.lost |= self.table[-1] == 2 * len(self.vertices) + 1
            self.vertices.pop()
            self.table = self.table[:-1]

    def _digits(self) -> Iterable[tuple[Table, int]]:
        # Three rows at a time fit a narrow type, in which numpy is quicker.
        for top in range(0, len(self.table), 3):
            digits, size = self.table[top].astype(np.int32), 2 * top + 4
            for place, row in enumerate(self.table[top + 1 : top + 3], top + 1):
                digits *= 2 * place + 4
                digits += row
                size *= 2 * place + 4
            yield digits, size


class _Reachability(_Frontier):
    """For a directed graph, the vertices that each one can be reached from.

    A row is a set of bits, one for each vertex that an edge can still enter, or just ``_FROM_SOURCE`` once the source
    reaches it. The rows of the vertices are followed by those of the terminals that are still awaited, in no order.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network, np.int32)
        edges = [(at, part) for at, part in enumerate(network.parts) if len(part) == 2]
        self.last_out, self.last_in = ({part[end]: at for at, part in edges} for end in (0, 1))
        self.bits: dict[int, int] = {}

    def _meet(self, vertex: int) -> None:
        free = ~sum(self.bits.values(), _FROM_SOURCE)
        self.bits[vertex] = free & -free
        is_source = vertex == self.network.terminals[0]
        self._insert(len(self.vertices), _FROM_SOURCE if is_source else self.bits[vertex])
        self.vertices.append(vertex)
        if vertex in self.unmet and not is_source:
            self._insert(len(self.table), self.bits[vertex])

    def _link(self, table: Table, u: int, v: int) -> None:
        table |= (table & self.bits[self.vertices[v]] != 0) * table[u]
        table &= (table & _FROM_SOURCE) - 1 | _FROM_SOURCE

    def _are_joined(self) -> Flags:
        return (self.table[len(self.vertices) :] == _FROM_SOURCE).all(axis=0)

    def _leave(self, at: int) -> None:
        for vertex in self.network.parts[at]:
            if self.last_in.get(vertex, 0) <= at:
                self.table &= ~self.bits[vertex]
            if self.last[vertex] == at:
                self.table = np.delete(self.table, self.vertices.index(vertex), axis=0)
                self.vertices.remove(vertex)
                del self.bits[vertex]
        known, awaited = self.table[: len(self.vertices)], self.table[len(self.vertices) :]
        # Nothing can come from a vertex that no edge leaves any more.
        known[[self.last_out.get(vertex, -1) <= at for vertex in self.vertices]] = 0
        self.lost |= (awaited == 0).any(axis=0)
        if self.network.terminals[0] not in self.unmet:
            self.lost |= (known != _FROM_SOURCE).all(axis=0)
        # A terminal is as good as reached if whatever reaches another one reaches it too.
        for one, other in permutations(awaited, 2):
            one[other & ~one == 0] = _FROM_SOURCE
        awaited.sort(axis=0)
        self.table = np.concatenate([known, awaited[(awaited[:, ~self.lost] != _FROM_SOURCE).any(axis=1)]])

    def _digits(self) -> Iterable[tuple[Table, int]]:
        return [(row, int(row.max()) + 1) for row in self.table]
