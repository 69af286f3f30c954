"""An order for a network's edges in which few vertices are half done at a time. The exact engine's work rests on it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import TypeAlias

from glsymbolic.logic.graphs import breadth_first, successors

Edge: TypeAlias = tuple[int, int, int]  # two vertices and a literal


def sweep(edges: Sequence[Edge], terminals: Iterable[int] = ()) -> tuple[list[Edge], int]:
    """The edges of a connected graph in the best order found, and a measure of the work that it takes."""
    neighbours = {vertex: set(around) for vertex, around in successors(edges, directed=False).items()}
    ends = set(terminals)
    starts = sorted(neighbours, key=lambda vertex: (len(neighbours[vertex]), vertex in ends, vertex))
    starts = starts[: 4 if len(edges) < 2000 else 1]
    orders = [sorted(neighbours), list(breadth_first(neighbours, starts[:1]))]
    candidates = []
    for order in [*orders, *(_greedy_order(neighbours, start) for start in starts)]:
        rank = {vertex: position for position, vertex in enumerate(order)}
        ranked = [
            (rank[e[0]], rank[e[1]], e) if rank[e[0]] < rank[e[1]] else (rank[e[1]], rank[e[0]], e) for e in edges
        ]
        candidates += [[row[2] for row in sorted(ranked, key=key)] for key in (itemgetter(0, 1), itemgetter(1, 0))]
    return min(((candidate, _cost(candidate)) for candidate in candidates), key=itemgetter(1))


def _greedy_order(neighbours: Mapping[int, set[int]], start: int) -> list[int]:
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


def _cost(edges: Sequence[Edge]) -> int:
    """Each vertex that is half done about triples the number of states."""
    last = {vertex: position for position, edge in enumerate(edges) for vertex in edge[:2]}
    frontier: set[int] = set()
    cost = 0
    for position, edge in enumerate(edges):
        for vertex in edge[:2]:
            if last[vertex] == position:
                frontier.discard(vertex)
            else:
                frontier.add(vertex)
        cost += 3 ** min(len(frontier), 40)
    return cost
