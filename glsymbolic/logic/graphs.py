"""Series-parallel reduction of a connectivity question, and an edge order for what remains.

A reduced edge stands for a two-terminal subgraph. It *holds* while each inner vertex reaches a terminal, and
*joins* while it also links the two terminals. A graph is connected when every reduced edge holds and those that
join connect the remaining vertices.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

Ends = tuple[int, int]
_FALSE, _TRUE = 0, 1


class _Gates(Protocol):
    first_gate: int

    def all_of(self, inputs: Iterable[int]) -> int: ...
    def any_of(self, inputs: Iterable[int]) -> int: ...
    def at_least(self, k: int, inputs: Sequence[int]) -> int: ...


class _Link(NamedTuple):
    """A reduced edge: it joins while all of ``series`` are true, and holds with one false at most, given ``inner``."""

    series: list[int]
    inner: list[int]


def component_labels(vertices: int, ends: Iterable[Ends]) -> list[int]:
    """For each vertex, the number of its connected component, counted from 0."""
    leader = list(range(vertices))

    def find(vertex: int) -> int:
        while leader[vertex] != vertex:
            leader[vertex] = leader[leader[vertex]]
            vertex = leader[vertex]
        return vertex

    for u, v in ends:
        leader[find(u)] = find(v)
    numbers: dict[int, int] = {}
    return [numbers.setdefault(find(vertex), len(numbers)) for vertex in range(vertices)]


def reduce_connectivity(
    gates: _Gates, vertices: int, ends: Sequence[Ends], inputs: Sequence[int]
) -> tuple[list[int], tuple[Ends, ...], tuple[int, ...]]:
    """Literals that must all be true, and the edges and literals of a core graph that must be connected too."""
    merged = component_labels(vertices, [edge for edge, i in zip(ends, inputs, strict=True) if i == _TRUE])
    edges = [(merged[u], merged[v], i) for (u, v), i in zip(ends, inputs, strict=True) if i > _TRUE]
    edges = [edge for edge in edges if edge[0] != edge[1]]
    vertices = max(merged) + 1
    if max(component_labels(vertices, [edge[:2] for edge in edges])):
        return [_FALSE], (), ()
    required, core = _Reduction(gates, vertices, edges).run()
    parallel_steps = (len(edges) - vertices) - (len(core) - len({vertex for edge in core for vertex in edge[:2]}))
    nodes = {literal >> 1 for _, _, literal in edges}
    independent = len(nodes) == len(edges) and max(nodes, default=0) < gates.first_gate
    # Reducing destroys the independence of the edges, which the exact engine exploits. That is not worth it for a
    # small gain, nor for a long, narrow graph such as a ladder, whose parallel steps nest ever deeper.
    if independent and (4 * len(core) > 3 * len(edges) or parallel_steps > 50):
        whole = _in_frontier_order(edges)
        if 4 * len(core) > 3 * len(edges) or _frontier_cost(whole[0]) < 3**6 * len(edges):
            return [], *whole
    return required, *_in_frontier_order(core)


class _Reduction:
    def __init__(self, gates: _Gates, vertices: int, edges: Sequence[tuple[int, int, int]]) -> None:
        self.gates = gates
        self.links: list[dict[int, _Link]] = [{} for _ in range(vertices)]
        for u, v, literal in edges:
            self._attach(u, v, _Link([literal], []))

    def run(self) -> tuple[list[int], list[tuple[int, int, int]]]:
        required: list[int] = []
        pending = list(reversed(range(len(self.links))))
        while pending:
            vertex = pending.pop()
            around = self.links[vertex]
            if not 0 < len(around) <= 2:
                continue
            self.links[vertex] = {}
            for neighbour in around:
                del self.links[neighbour][vertex]
            pending += sorted(around, reverse=True)
            if len(around) == 1:
                (link,) = around.values()
                required += link.inner + link.series
            else:
                (u, longer), (v, shorter) = sorted(around.items(), key=lambda item: -len(item[1].series))
                longer.series.extend(shorter.series)
                longer.inner.extend(shorter.inner)
                self._attach(u, v, longer)
        core = []
        for u, around in enumerate(self.links):
            for v, link in around.items():
                if u < v:
                    required += [*link.inner, self._holds(link)]
                    core.append((u, v, self.gates.all_of(link.series)))
        return required, core

    def _holds(self, link: _Link) -> int:
        return self.gates.at_least(len(link.series) - 1, link.series)

    def _attach(self, u: int, v: int, link: _Link) -> None:
        other = self.links[u].get(v)
        if other is not None:
            joins = self.gates.any_of([self.gates.all_of(other.series), self.gates.all_of(link.series)])
            shorter, inner = sorted([other.inner, link.inner], key=len)
            inner += [*shorter, self._holds(other), self._holds(link)]
            link = _Link([joins], inner)
        self.links[u][v] = self.links[v][u] = link


def _in_frontier_order(edges: Sequence[tuple[int, int, int]]) -> tuple[tuple[Ends, ...], tuple[int, ...]]:
    """The edges renumbered and sorted so that few vertices are half done at a time."""
    if not edges:
        return (), ()
    neighbours: dict[int, set[int]] = {}
    for u, v, _ in edges:
        neighbours.setdefault(u, set()).add(v)
        neighbours.setdefault(v, set()).add(u)
    starts = sorted(neighbours, key=lambda vertex: (len(neighbours[vertex]), vertex))[: 4 if len(edges) < 2000 else 1]
    candidates = []
    for order in [sorted(neighbours), *(_greedy_order(neighbours, start) for start in starts)]:
        rank = {vertex: position for position, vertex in enumerate(order)}
        ranked = [(min(rank[u], rank[v]), max(rank[u], rank[v]), literal) for u, v, literal in edges]
        candidates += [sorted(ranked), sorted(ranked, key=lambda edge: (edge[1], edge[0]))]
    best = min(candidates, key=_frontier_cost)
    return tuple(edge[:2] for edge in best), tuple(edge[2] for edge in best)


def _greedy_order(neighbours: dict[int, set[int]], start: int) -> list[int]:
    """Take next the adjacent vertex that leaves the fewest vertices half done."""
    unplaced = {vertex: len(around) for vertex, around in neighbours.items()}
    placed: dict[int, None] = {}
    adjacent = {start: None}

    def growth(vertex: int) -> tuple[int, int]:
        finished = sum(other in placed and unplaced[other] == 1 for other in neighbours[vertex])
        return (unplaced[vertex] > 0) - finished, unplaced[vertex] - len(neighbours[vertex])

    while adjacent:
        # A frontier this wide is hopeless for the exact engine anyway, so stop paying for the search.
        vertex = min(adjacent, key=growth) if len(adjacent) < 200 else next(iter(adjacent))
        del adjacent[vertex]
        placed[vertex] = None
        for other in sorted(neighbours[vertex]):
            unplaced[other] -= 1
            if other not in placed:
                adjacent[other] = None
    return list(placed)


def _frontier_cost(edges: Sequence[tuple[int, ...]]) -> int:
    last = {vertex: position for position, edge in enumerate(edges) for vertex in edge[:2]}
    frontier: set[int] = set()
    cost = 0
    for position, edge in enumerate(edges):
        frontier.update(edge[:2])
        frontier.difference_update([vertex for vertex in edge[:2] if last[vertex] == position])
        cost += 3 ** min(len(frontier), 40)
    return cost
