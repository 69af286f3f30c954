"""Where a graph is connected, in many states at once, and where one more edge would connect it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from glsymbolic.diagram.state_sets import States


class Pieces:
    """Each edge is its two ends and the states in which it is there. The vertices are eliminated one after another.

    ``spend`` is told how many pairs of neighbours each of them has.
    """

    def __init__(
        self,
        everywhere: States,
        vertices: Iterable[int],
        edges: Iterable[tuple[int, int, States]],
        spend: Callable[[int], None],
    ) -> None:
        nowhere = everywhere ^ everywhere
        links: dict[int, dict[int, States]] = {vertex: {} for vertex in vertices}
        for u, v, there in edges:
            if u != v:
                links[u][v] = links[v][u] = links[u].get(v, nowhere) | there
        *order, last = sorted(links, key=lambda vertex: len(links[vertex]))
        one, two = everywhere, everywhere  # where at most so many pieces have come off
        for vertex in order:
            near, attached = list(links[vertex].items()), nowhere
            spend(len(near) ** 2)
            for position, (u, first) in enumerate(near):
                attached |= first
                own = links[u]
                del own[vertex]
                for v, second in near[:position]:
                    own[v] = links[v][u] = own.get(v, nowhere) | (first & second)
            one, two = one & attached, one | (two & attached)
        self.connected, self._in_two = one, two ^ one
        self.reached = {last: everywhere}  # where each vertex is in one piece with the last
        for vertex in reversed(order):
            reached = nowhere
            for u, link in links[vertex].items():
                reached |= link & self.reached[u]
            self.reached[vertex] = reached

    def joined_by(self, u: int, v: int) -> States:
        """Where an edge between two vertices decides: the graph is in two pieces, with one of them in each."""
        return self._in_two & (self.reached[u] ^ self.reached[v])
