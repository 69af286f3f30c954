"""The edges of a large ring that only count failures, merged into a few that lose just as many.

A *tally* of a block of processors is a sorted list of numbers j. Each stands for an edge that is lost once j of the
block have failed. An edge κ(i, A) ∨ κ(j, B) is lost once i of A and j of B have. For two blocks, a table gives the
edges lost inside and between them for every pair of counts. If that depends on the sum of the counts alone, the
edges are one tally of both blocks together. Nothing is assumed: what does not merge is left for the diagrams.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy

from glsymbolic.logic.nodes import AtLeast
from glsymbolic.logic.operands import Condition, in_given_order
from glsymbolic.logic.parts import operands_of
from glsymbolic.models.multigraph import Multigraph

Block: TypeAlias = frozenset[str]

_MAX_CELLS = 30_000_000


class _Count(NamedTuple):
    """False once ``failures`` of the block have failed."""

    block: Block
    failures: int


def tallied_connectivity(graph: Multigraph) -> Condition:
    """The condition that a graph is connected. A ring's is made short: two lost edges are as bad as more."""
    if not graph.is_cycle:
        return graph.connectivity
    # A factor of two edges, such as a weakening, loses both when it is false.
    factors = [function.args if isinstance(function, sympy.And) else () for function in graph.functions]
    shared = dict.fromkeys(factor for factor, edges in Counter(x for xs in factors for x in xs).items() if edges > 1)
    functions = [
        in_given_order(sympy.And, [x for x in own if x not in shared]) if own else function
        for function, own in zip(graph.functions, factors, strict=True)
    ]
    tallies, edges = tallied(functions, most=2)
    for block, tally in tallies.items():
        symbols = [sympy.Symbol(name) for name in sorted(block)]
        edges += [AtLeast(len(block) - failures + 1, symbols) for failures in tally]
    return in_given_order(sympy.And, [*shared, AtLeast(len(edges) - 1, edges)])


def tallied(functions: Sequence[Condition], most: int) -> tuple[dict[Block, list[int]], list[Condition]]:
    """Tallies and other functions that lose as many edges as ``functions`` do, wherever either loses under ``most``."""
    tallies: dict[Block, list[int]] = {}
    between: dict[frozenset[Block], list[tuple[Condition, dict[Block, int]]]] = {}
    others = []
    blocks: dict[int, Block | None] = {}
    for function in functions:
        match _counts_in(function, blocks):
            case [_Count(block, failures)]:
                tallies.setdefault(block, []).append(failures)
            case [a, b] if a.block.isdisjoint(b.block):
                between.setdefault(frozenset([a.block, b.block]), []).append((function, dict([a, b])))
            case _:
                others.append(function)
    for (first, second), edges in sorted(between.items(), key=lambda item: sum(map(len, item[0]))):
        corners = [(failures[first], failures[second]) for _, failures in edges]
        corners += [(j, 0) for j in tallies.get(first, ())] + [(0, j) for j in tallies.get(second, ())]
        merged = _merged(corners, len(first), len(second), most)
        if merged is None:
            others += [function for function, _ in edges]
        else:
            tallies.pop(first, None)
            tallies.pop(second, None)
            tallies.setdefault(first | second, []).extend(merged)
    return {block: sorted(tally)[:most] for block, tally in tallies.items()}, others


def _counts_in(function: Condition, blocks: dict[int, Block | None]) -> list[_Count]:
    """The counts of which a function is the OR, or none if it is anything else."""
    terms = function.args if isinstance(function, sympy.Or) else (function,)
    bare = frozenset(term.name for term in terms if term.is_Symbol)
    counts = [_Count(bare, len(bare))] if bare else []
    for term in (term for term in terms if not term.is_Symbol):
        if not isinstance(term, AtLeast | sympy.And):
            return []
        operands = operands_of(term)
        holder = term.args[1] if isinstance(term, AtLeast) else term  # a builder's counts share their operands
        if id(holder) not in blocks:
            names = frozenset([operand.name for operand in operands if operand.is_Symbol])
            blocks[id(holder)] = names if len(names) == len(operands) else None
        if (block := blocks[id(holder)]) is None:
            return []
        counts.append(_Count(block, len(block) - term._parameters[0] + 1 if isinstance(term, AtLeast) else 1))
    return counts


def _merged(corners: Sequence[tuple[int, int]], first: int, second: int, most: int) -> list[int] | None:
    """The tally of two blocks of these sizes, if they have one. An edge is lost once both counts reach its corner."""
    rows, columns = np.array(corners).T
    # Nothing changes past the last corner, so one row and one column beyond it stand for all the others.
    shape = min(first, int(rows.max()) + 1) + 1, min(second, int(columns.max()) + 1) + 1
    if shape[0] * shape[1] > _MAX_CELLS:
        return None
    lost = np.zeros(shape, dtype=np.int32)
    np.add.at(lost, (rows, columns), 1)
    np.minimum(lost.cumsum(axis=0, out=lost).cumsum(axis=1, out=lost), most, out=lost)
    if (lost[1:, :-1] != lost[:-1, 1:]).any():
        return None
    by_failures = np.concatenate([lost[0], lost[1:, -1]])
    return np.repeat(np.arange(len(by_failures)), np.diff(by_failures, prepend=0)).tolist()
