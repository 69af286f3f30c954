"""Sets of states under ``&``, ``|`` and ``^``: integers with a bit for each state that matters, or else diagrams."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from glsymbolic.diagram.arrays import Diagram
from glsymbolic.diagram.manager import export, new_manager
from glsymbolic.diagram.memory import affordable
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import variable

States: TypeAlias = Any

_MAX_VARIABLES = 500  # oxidd recurses through so many levels on any caller's stack
_MAX_BITS = 1 << 16
_CAPACITY = 1 << 21


class StateSets:
    """The set in which each variable is true, and ``true``, in which a function is. Here they are integers.

    ``effort`` is about what one operation takes, in operations on short integers.
    """

    is_table = True

    def __init__(self, everywhere: States, variables: Sequence[States], true: States, effort: float) -> None:
        self.everywhere, self.variables, self.true, self.effort = everywhere, variables, true, effort
        self.nowhere, self.false = everywhere ^ everywhere, everywhere ^ true

    def count(self, states: States) -> float:
        return states.bit_count()

    def tidy(self) -> None:
        """Free the memory of sets that are no longer held."""


class _Diagrams(StateSets):
    """An operation raises MemoryError if its result does not fit."""

    is_table = False

    def count(self, states: States) -> float:
        return states.sat_count_float(len(self.variables))

    def tidy(self) -> None:
        if self.true.manager.approx_num_inner_nodes() > _CAPACITY // 2:
            self.true.manager.gc()


def state_sets(diagram: Diagram, variables: int, literals: Collection[int]) -> StateSets:
    """Sets on which a formula of AND, OR and these ``literals`` equals the diagram only if it does in every state.

    Such a formula is monotone in each variable that has one literal. So it is enough to try the states on the
    boundary: for a monotone system, those of its minimal path sets and its minimal cut sets.
    """
    if variables > _MAX_VARIABLES:
        raise TooLargeError(f"sets of states hold {_MAX_VARIABLES} variables at most")
    order = diagram.positions + sorted(set(range(variables)).difference(diagram.positions))
    manager = new_manager(affordable(_CAPACITY), variables)
    by_position = [manager.var(level) for level in np.argsort(order).tolist()]
    true = diagram.fold(manager.false(), manager.true(), lambda level, low, high: manager.var(level).ite(high, low))
    with contextlib.suppress(MemoryError):
        inner = manager.false()
        for position, x in enumerate(by_position):
            rises, falls = (variable(position) ^ negated in literals for negated in (0, 1))
            if not (rises and falls):
                helps = ~x if falls else x
                inner |= helps & (true & ~helps).exists(x) | ~helps & (~true & helps).exists(x)
        if (~inner).sat_count(variables) <= _MAX_BITS:
            tests = [variable(position) for position in order]
            failing, working = (_rows(export(~inner & side, tests)) for side in (~true, true))
            packed = np.packbits(np.vstack([working, failing]).T, axis=1, bitorder="little")
            columns = [int.from_bytes(bits.tobytes(), "little") for bits in packed]
            bits = len(working) + len(failing)
            return StateSets((1 << bits) - 1, columns, (1 << len(working)) - 1, 1 + bits / 60_000)
    manager.gc()
    return _Diagrams(manager.true(), by_position, true, 4 + diagram.size / 8)


def _rows(diagram: Diagram) -> NDArray[np.bool_]:
    """Every true state of a diagram that has a level for each variable."""
    rows = np.zeros((int(diagram.root > 0), len(diagram.tests)), dtype=bool)
    nodes = np.full(len(rows), diagram.root)
    for level, position in enumerate(diagram.positions):
        here = diagram.level[nodes] == level
        nodes = np.concatenate([np.where(here, child[nodes], nodes) for child in (diagram.low, diagram.high)])
        alive = np.flatnonzero(nodes)
        rows, nodes, is_high = rows[alive % max(len(rows), 1)], nodes[alive], alive >= len(rows)
        rows[:, position] = is_high
    return rows
