"""Simulated annealing over GL-models that all survive in the same states.

A move takes a part out of one function, or takes out an edge. That makes the model wrong in some states, all on the
same side. The move then looks for one place at which a short formula puts them all right: in any function, on a new
chord, or on a new edge that splits a vertex. This is rewiring by redundancy addition and removal, with the graph as a
part of the circuit. The temperature says how much larger than the old part the new one may be.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from glsymbolic.diagram.state_sets import States
from glsymbolic.models.minimize.formulas import AND, OR, Algebra, Care, Formula, Path
from glsymbolic.models.pieces import Pieces

_MOVES = 20  # for each visit to an edge, at most
_WITHIN_EDGE = 0.6  # the share of moves that stay in one function, and so need no pass over the graph
_TRIES = 4  # the places that a move tries in a function, and in the graph


class Edge(NamedTuple):
    u: int
    v: int
    formula: Formula


Edges: TypeAlias = list[Edge]


def size_of(edges: Edges) -> int:
    """Operations plus edges."""
    return sum(edge.formula.size for edge in edges)


def vertices_of(edges: Edges) -> list[int]:
    return list(dict.fromkeys([end for edge in edges for end in edge[:2]]))


class Annealer:
    """A model that is right after every move. With ``max_edges`` None, the graph stays as it is."""

    def __init__(self, algebra: Algebra, edges: Edges, leaves: Sequence[Formula], max_edges: int | None) -> None:
        self.algebra, self.chance, self.leaves, self.max_edges = algebra, algebra.chance, leaves, max_edges
        self.edges = self.best = self._tidied(edges)

    def cool(self, work: float, hot: float, cold: float) -> Iterator[None]:
        """Move until so much work is done, while the temperature falls. It yields after each visit to an edge."""
        start = self.algebra.work
        while (done := (self.algebra.work - start) / work) < 1:
            self.algebra.sets.tidy()
            self._visit(self.chance.randrange(len(self.edges)), hot + (cold - hot) * done)
            if size_of(self.edges) <= size_of(self.best):
                self.best = self.edges
            yield

    def _visit(self, position: int, temperature: float) -> None:
        """Prune one edge's function, and try some moves that start from it."""
        algebra = self.algebra
        (u, v, formula), others = self.edges[position], [*self.edges[:position], *self.edges[position + 1 :]]
        care = self._care(self._pieces(vertices_of(self.edges), others), u, v)
        formula = algebra.pruned(formula, care)
        for _ in range(min(1 + formula.size, _MOVES)):
            algebra.work += 40
            path = self._some_part(formula)
            part = formula.part(path)
            gate = bool(formula.part(path[:-1]).gate) if path else self.chance.random() < 0.5
            cut = algebra.replaced(formula, path, algebra.constants[not gate])
            wrong = care[gate] & cut.where[not gate]
            if wrong == algebra.sets.nowhere:
                formula = cut
                continue
            removed = formula.size - cut.size if path else formula.size
            most = removed + int(-temperature * math.log(1 - self.chance.random()))
            parts = [*self.leaves, *(x for x in (part, *part.operands) if x.operands)]
            if path and self.chance.random() < _WITHIN_EDGE:
                formula = self._mended(cut, gate, wrong, care[not gate], parts, most) or formula
                continue
            edges = [*others[:position], Edge(u, v, cut), *others[position:]]
            mend = self._widened if gate is OR else self._narrowed
            if found := mend(self._tidied(edges), wrong, parts, most):
                self.edges = self._tidied(found)
                return
        self.edges = self._tidied([*others[:position], Edge(u, v, formula), *others[position:]])

    def _pieces(self, vertices: Sequence[int], edges: Edges) -> Pieces:
        def spend(pairs: int) -> None:
            self.algebra.work += 16 + 3 * pairs

        return Pieces(self.algebra.sets.everywhere, vertices, [(u, v, f.where[True]) for u, v, f in edges], spend)

    def _care(self, pieces: Pieces, u: int, v: int) -> Care:
        """What a further edge must do, given that some function on it makes the model right."""
        joined = pieces.joined_by(u, v)
        return joined & self.algebra.sets.false, joined & self.algebra.sets.true

    def _some_part(self, formula: Formula) -> Path:
        """A part at random, with large parts the likelier: moving them is what factors a formula."""
        path = []
        while formula.operands and self.chance.random() * (formula.size + 4) > 3:
            (position,) = self.chance.choices(range(len(formula.operands)), [x.size for x in formula.operands])
            path.append(position)
            formula = formula.operands[position]
        return tuple(path)

    def _mended(
        self, formula: Formula, gate: bool, wrong: States, spared: States, parts: Sequence[Formula], most: int
    ) -> Formula | None:
        """The formula with a further operand that gives it the gate's value in the wrong states."""
        sites = list(self.algebra.sites(formula, gate, wrong, spared))
        self.chance.shuffle(sites)
        for site in sites[:_TRIES]:
            if new := self.algebra.fitted((site.spared, wrong) if gate else (wrong, site.spared), parts, most):
                return self.algebra.added(formula, site, gate, new)
        return None

    def _widened(self, edges: Edges, wrong: States, parts: Sequence[Formula], most: int) -> Edges | None:
        """The model that also survives in the wrong states, in each of which its graph is in two pieces."""
        vertices = vertices_of(self.edges)
        pieces = self._pieces(vertices, edges)
        sides: dict[States, list[int]] = {}
        for vertex in vertices:
            sides.setdefault(pieces.reached[vertex] & wrong, []).append(vertex)
        pairs = [(u, v) for side, us in sides.items() for u in us for v in sides.get(side ^ wrong, ()) if u < v]
        self.chance.shuffle(pairs)
        places = {(min(u, v), max(u, v)): position for position, (u, v, _) in enumerate(edges)}
        if not self._has_room(edges):
            pairs = [pair for pair in pairs if pair in places]
        for u, v in pairs[:_TRIES]:
            spared = self._care(pieces, u, v)[False]
            if (position := places.get((u, v))) is None:
                if new := self.algebra.fitted((spared, wrong), parts, most):
                    return [*edges, Edge(u, v, new)]
            elif new := self._mended(edges[position].formula, OR, wrong, spared, parts, most):
                return [*edges[:position], edges[position]._replace(formula=new), *edges[position + 1 :]]
        return None

    def _narrowed(self, edges: Edges, wrong: States, parts: Sequence[Formula], most: int) -> Edges | None:
        """The model that also fails in the wrong states, by an edge that is a bridge in each of them."""
        vertices = vertices_of(edges) or [0]
        kept = [position for position, edge in enumerate(edges) if edge.formula.where[True] & wrong == wrong]
        self.chance.shuffle(kept)
        for _ in range(_TRIES):
            if self._has_room(edges) and (not kept or self.chance.random() < 0.5):
                u, v, formula = self.chance.choice(vertices), max(vertices) + 1, self.algebra.constants[True]
                others = [_moved(x, u, v) if u in x[:2] and self.chance.random() < 0.5 else x for x in edges]
                position, ends = len(edges), [*vertices, v]
            elif kept:
                position, ends = kept.pop(), vertices
                (u, v, formula), others = edges[position], [*edges[:position], *edges[position + 1 :]]
            else:
                break
            pieces = self._pieces(ends, others)
            if pieces.connected & wrong == self.algebra.sets.nowhere and (
                new := self._mended(formula, AND, wrong, self._care(pieces, u, v)[True], parts, most)
            ):
                return [*others[:position], Edge(u, v, new), *others[position:]]
        return None

    def _has_room(self, edges: Edges) -> bool:
        return self.max_edges is not None and len(edges) < self.max_edges

    def _tidied(self, edges: Edges) -> Edges:
        """Without false edges and loops, with true edges contracted, and with parallel edges made one."""
        if self.max_edges is None:
            return edges
        self.algebra.work += 4 * len(edges)
        while true := next((x for x in edges if x.formula.gate is AND and not x.formula.operands), None):
            edges = [_moved(edge, true.u, true.v) for edge in edges if edge is not true]
        merged: dict[tuple[int, int], Edge] = {}
        for edge in edges:
            u, v, formula = edge
            if u != v and (formula.operands or formula.gate is None):
                if (key := (u, v) if u < v else (v, u)) in merged:
                    edge = Edge(u, v, self.algebra.joined(OR, [merged[key].formula, formula]))
                merged[key] = edge
        return list(merged.values())


def _moved(edge: Edge, old: int, new: int) -> Edge:
    return Edge(new if edge.u == old else edge.u, new if edge.v == old else edge.v, edge.formula)
