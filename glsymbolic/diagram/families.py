"""Monotonicity, and the minimal sets of a monotone function as a zero-suppressed diagram."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from glsymbolic.diagram.arrays import DEFAULT_NODE_LIMIT, Diagram
from glsymbolic.diagram.manager import export, in_growing_manager


def offending_test(diagram: Diagram, *, rising: bool) -> int | None:
    """A test whose turning true can turn the function false (true, unless ``rising``); None if it is monotone."""

    def search(manager: Any) -> int | None:
        functions = [manager.false(), manager.true()]
        for level, low, high in diagram.nodes():
            smaller, larger = (low, high) if rising else (high, low)
            if not functions[smaller].imp(functions[larger]).valid():
                return diagram.tests[level]
            functions.append(manager.var(level).ite(functions[high], functions[low]))
        return None

    return in_growing_manager(len(diagram.tests), search, DEFAULT_NODE_LIMIT)


def minimal_sets(diagram: Diagram, *, cuts: bool) -> Diagram:
    """The minimal cut or path sets of a monotone failure condition. A ``high`` edge puts its test in the set.

    After Rauzy, "Mathematical foundations of minimal cutsets".
    """

    def collect(manager: Any) -> Diagram:
        members = [manager.singleton(level) for level in range(len(diagram.tests))]

        def combine(level: int, failed: Any, working: Any) -> Any:
            taken, left = (failed, working) if cuts else (working, failed)
            return members[level].make_node(taken - left, left)

        terminals = (manager.empty(), manager.base()) if cuts else (manager.base(), manager.empty())
        return export(diagram.fold(*terminals, combine), diagram.tests)

    return in_growing_manager(len(diagram.tests), collect, DEFAULT_NODE_LIMIT, zero_suppressed=True)


def counts_by_size(family: Diagram, largest: int) -> list[int]:
    """How many sets have 0, 1, … members, as far as ``largest`` and the sets go."""
    import flint

    def combine(_: int, left: Any, taken: Any) -> Any:
        return left + taken.left_shift(1).truncate(largest + 1)

    return [int(count) for count in family.fold(flint.fmpz_poly(), flint.fmpz_poly([1]), combine).coeffs()]


def sets_by_size(family: Diagram, largest: int) -> Iterator[list[int]]:
    """The tests of each set, lazily, smaller sets first."""
    allowed = (2 << largest) - 1
    sizes = family.values(0, 1, lambda _, left, taken: left | taken << 1 & allowed)
    level, low, high = family.level.tolist(), family.low.tolist(), family.high.tolist()
    for size in range(sizes[family.root].bit_length()):
        members: list[int] = []
        pending = [(family.root, 0)]
        while pending:
            node, taken = pending.pop()
            del members[taken:]
            if not sizes[node] >> (size - taken) & 1:
                continue
            if taken == size:
                yield list(members)
                continue
            members.append(family.tests[level[node]])
            pending += [(low[node], taken), (high[node], taken + 1)]
