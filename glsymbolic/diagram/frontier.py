"""The frontier method: a network decided part by part, remembering only how the half-done vertices are linked.

The states of a level are the columns of a table of small integers, and each step works on all of them at once.

See Hardy, Lucet and Limnios, "K-terminal network reliability measures with binary decision diagrams".
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, permutations
from operator import mul
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from glsymbolic.diagram.arrays import Indices
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.graphs import Network

Table: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

MAX_FRONTIER = 20
_OPEN = -1
_FROM_SOURCE = 1


def frontier_layers(network: Network) -> Iterator[tuple[Indices, int]]:
    """For each input, the children of its level's states, and how many nodes the next level counts as."""
    frontier = (_Reachability if network.directed else _Partition)(network)
    starts = [at for at in range(len(network.parts)) if at not in network.sure]
    for at in range(starts[0]):
        frontier.take(at)
    for start, stop in pairwise([*starts, len(network.parts)]):
        width = len(frontier.vertices)
        for at in range(start, stop):
            frontier.take(at)
        # A part that only brings in a new vertex seldom leads two states to the same one.
        is_growth = stop == start + 1 and len(frontier.vertices) > width and not network.directed
        yield frontier.children(merge=not is_growth), frontier.nodes()


class _Frontier:
    """A table of states, and for each an outcome: 1 once the terminals are joined, and 0 once they cannot be."""

    def __init__(self, network: Network, dtype: type) -> None:
        self.network, self.unmet = network, set(network.terminals)
        self.last = {vertex: at for at, part in enumerate(network.parts) for vertex in part}
        first = {vertex: at for at, part in reversed(list(enumerate(network.parts))) for vertex in part}
        changes = np.bincount([*first.values()], minlength=len(network.parts)) - np.bincount([*self.last.values()])
        if max(accumulate(changes.tolist())) > MAX_FRONTIER:
            raise TooLargeError(
                f"the graph is too wide for exact connectivity: a cut through it meets over {MAX_FRONTIER} vertices",
                "for a probability, let assess() sample it",
            )
        self.vertices: list[int] = []
        self.table: Table = np.zeros((0, 1), dtype=dtype)
        self.outcome = np.full(1, _OPEN, dtype=np.int32)

    def take(self, at: int) -> None:
        """Take in a part. Unless it is sure, the states are doubled: first those where it fails, then the others."""
        part = self.network.parts[at]
        for vertex in part:
            if vertex not in self.vertices:
                self._meet(vertex)
                self.unmet.discard(vertex)
        rows = [self.vertices.index(vertex) for vertex in part]
        works = self._linked(*rows) if len(part) == 2 else self.table
        if at in self.network.sure:
            self.table = works
        else:
            self.table = np.concatenate([self.table, works], axis=1)
            self.outcome = np.full(self.table.shape[1], _OPEN, dtype=np.int32)
        if len(part) == 1:
            self.table[rows[0], : works.shape[1]] = 0
            return
        if not self.unmet:
            self._decide(self._are_joined(), 1)
        self._leave(at)

    def children(self, *, merge: bool) -> Indices:
        """End a level: number the states that are still open from 2, and keep one of each number."""
        child = self.outcome
        places = (child == _OPEN).nonzero()[0]
        if merge:
            # Each key carries its place in its low bits. They come in long runs, which a stable sort exploits.
            shift = len(child).bit_length()
            keys = _keys(self.table, self._bases(), 63 - shift).take(places) << shift
            keys |= places
            keys.sort(kind="stable")
            places = keys & (1 << shift) - 1
            keys >>= shift
            is_new = np.empty(len(keys), dtype=bool)
            is_new[:1] = True
            np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
            child[places] = is_new.cumsum(dtype=np.int32) + 1
            places = places.compress(is_new)
        else:
            child[places] = np.arange(2, len(places) + 2, dtype=np.int32)
        self.table = self.table.take(places, axis=1)
        return child.reshape(2, -1)

    def nodes(self) -> int:
        return self.table.shape[1]

    def _decide(self, states: Flags, outcome: int) -> None:
        self.outcome[states & (self.outcome == _OPEN)] = outcome

    def _insert(self, place: int, value: int) -> None:
        row = np.full((1, self.table.shape[1]), value, dtype=self.table.dtype)
        self.table = np.concatenate([self.table[:place], row, self.table[place:]])

    def _meet(self, vertex: int) -> None:
        """Give a vertex a row. Where the vertex has failed, the row will hold 0."""
        raise NotImplementedError

    def _linked(self, u: int, v: int) -> Table:
        """The table with a working edge between the vertices of two rows."""
        raise NotImplementedError

    def _are_joined(self) -> Flags:
        raise NotImplementedError

    def _leave(self, at: int) -> None:
        """Forget what no part after this one can use, and note the states that are lost."""
        raise NotImplementedError

    def _bases(self) -> Sequence[int]:
        """For each row, a number that its items are below."""
        raise NotImplementedError


def _keys(table: Table, bases: Sequence[int], bits: int) -> NDArray[np.int64]:
    """Numbers of so many bits that are in the order of the columns, and equal only for equal ones."""
    weights = list(accumulate(reversed(bases), mul, initial=1))
    if weights.pop() >> bits == 0:
        return np.einsum("i,ij", np.array(weights[::-1], dtype=np.int64), table)
    # The rows that fit one word are replaced by their rank, which is far smaller.
    top = sum(product >> 63 == 0 for product in accumulate(bases, mul))
    # Asking for the index too makes numpy sort stably, which is far quicker on these runs.
    distinct, _, ranks = np.unique(_keys(table[:top], bases[:top], 63), return_index=True, return_inverse=True)
    if top == len(table):
        return ranks
    return _keys(np.concatenate([ranks[None].astype(np.int32), table[top:]]), [len(distinct), *bases[top:]], bits)


class _Partition(_Frontier):
    """For an undirected graph, the pieces that the frontier falls into.

    A vertex is labelled 2 + 2 * (the first row of its piece), plus 1 if the piece holds a terminal. The vertex that
    leaves next has the last row, so it leads a piece only if it is the last of that piece.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network, np.int8)
        self.has_failing_vertices = 1 in map(len, network.parts)

    def _meet(self, vertex: int) -> None:
        place = sum(self.last[other] >= self.last[vertex] for other in self.vertices)
        if len(later := self.table[place:]):
            later += (later >= 2 * place + 2).view(np.int8) * 2
        self.vertices.insert(place, vertex)
        self._insert(place, 2 * place + 2 + (vertex in self.unmet))

    def _linked(self, u: int, v: int) -> Table:
        table = self.table
        first, second = np.minimum(table[u], table[v]), np.maximum(table[u], table[v])
        if self.has_failing_vertices:
            second = np.where(first, second, first)
        changed = table ^ (first | second & 1)
        changed *= ((table == first) | (table == second)).view(np.int8)  # a masked assignment is far slower
        changed ^= table
        return changed

    def _are_joined(self) -> Flags:
        leaders = np.arange(3, 2 * len(self.table) + 3, 2, dtype=np.int8)
        return (self.table == leaders[:, None]).sum(axis=0, dtype=np.int8) == 1

    def _leave(self, at: int) -> None:
        while self.vertices and self.last[self.vertices[-1]] == at:
            self._decide(self.table[-1] == 2 * len(self.vertices) + 1, 0)
            self.vertices.pop()
            self.table = self.table[:-1]

    def _bases(self) -> Sequence[int]:
        return range(4, 2 * len(self.table) + 4, 2)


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

    def nodes(self) -> int:
        """A long state takes the time and memory of several."""
        return self.table.shape[1] * (1 + math.prod(self._bases()).bit_length() // 24)

    def _meet(self, vertex: int) -> None:
        free = ~sum(self.bits.values(), _FROM_SOURCE)
        self.bits[vertex] = free & -free
        is_source = vertex == self.network.terminals[0]
        self._insert(len(self.vertices), _FROM_SOURCE if is_source else self.bits[vertex])
        self.vertices.append(vertex)
        if vertex in self.unmet and not is_source:
            self._insert(len(self.table), self.bits[vertex])

    def _linked(self, u: int, v: int) -> Table:
        table = self.table | (self.table & self.bits[self.vertices[v]] != 0) * self.table[u]
        return table & ((table & _FROM_SOURCE) - 1 | _FROM_SOURCE)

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
        self._decide((awaited == 0).any(axis=0), 0)
        if self.network.terminals[0] not in self.unmet:
            self._decide((known != _FROM_SOURCE).all(axis=0), 0)
        # A terminal is as good as reached if whatever reaches another one reaches it too.
        for one, other in permutations(awaited, 2):
            one[other & ~one == 0] = _FROM_SOURCE
        awaited.sort(axis=0)
        self.table = np.concatenate([known, awaited[(awaited[:, self.outcome == _OPEN] != _FROM_SOURCE).any(axis=1)]])

    def _bases(self) -> Sequence[int]:
        return (self.table.max(axis=1, initial=0) + 1).tolist()
