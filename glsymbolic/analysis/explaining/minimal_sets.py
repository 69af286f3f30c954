"""Minimal cut sets and path sets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import sympy

from glsymbolic.analysis.conditions.monotonicity import require_monotone
from glsymbolic.analysis.explaining import views
from glsymbolic.analysis.problem import over_events
from glsymbolic.components.common import CommonCause
from glsymbolic.components.data import names_in
from glsymbolic.components.events import resolve_events
from glsymbolic.diagram import families
from glsymbolic.diagram.arrays import Diagram
from glsymbolic.diagram.plan import whole_diagram
from glsymbolic.errors import TooLargeError, counted, printable, several
from glsymbolic.logic.circuit import position_of
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.logic.decompiler import symbols_by_name
from glsymbolic.logic.names import natural_key
from glsymbolic.logic.operands import ConditionLike, as_condition
from glsymbolic.logic.parts import PartNames
from glsymbolic.values import whole_number

_PRINTED = 20
_MOST_NODES_SHOWN = 50_000
_MAX_LISTED = 100_000_000


class _ComponentSet(frozenset[sympy.Symbol]):
    """A frozenset that iterates and prints in natural order."""

    def __iter__(self) -> Iterator[sympy.Symbol]:
        return iter(sorted(super().__iter__(), key=lambda symbol: natural_key(symbol.name)))

    def __repr__(self) -> str:
        return printable(f"{{{', '.join(symbol.name for symbol in self)}}}")


class MinimalSets:
    """What ``cut_sets`` and ``path_sets`` return. Iterating gives frozensets of symbols, the smallest first."""

    def __init__(self, kind: str, family: Diagram, symbols: Sequence[sympy.Symbol], max_order: int | None) -> None:
        self._kind, self._family, self._symbols, self._max_order = kind, family, symbols, max_order
        self._largest = len(symbols) if max_order is None else min(max_order, len(symbols))

    @cached_property
    def count(self) -> int:
        """How many sets there are, counted without listing them."""
        if self._max_order is not None:
            return sum(self.counts_by_order.values())
        return self._family.fold(0, 1, lambda _, left, taken: left + taken)

    @property
    def counts_by_order(self) -> dict[int, int]:
        """How many sets there are of each size."""
        return {size: count for size, count in enumerate(families.counts_by_size(self._family, self._largest)) if count}

    def __iter__(self) -> Iterator[frozenset[sympy.Symbol]]:
        for tests in families.sets_by_size(self._family, self._largest):
            yield _ComponentSet(self._symbols[position_of(test)] for test in tests)

    def __len__(self) -> int:
        # list() asks for the length first, which is the moment to stop it from filling the memory.
        if self.count > _MAX_LISTED:
            raise TooLargeError(
                f"{counted(self.count)} sets are too many to list; use .count, max_order= or itertools.islice"
            )
        return self.count

    def __bool__(self) -> bool:
        return self.count > 0

    def _repr_html_(self) -> str:
        if self._family.size > _MOST_NODES_SHOWN:
            return views.unlisted_sets_html(self._heading())
        return views.sets_html(self._heading(), self.counts_by_order, ([x.name for x in members] for members in self))

    def _heading(self) -> str:
        order = "" if self._max_order is None else f" of order {self._max_order} or less"
        return several(self.count, f"minimal {self._kind} set") + order

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def __str__(self) -> str:
        more = [f"  … and {counted(self.count - _PRINTED)} more"] if self.count > _PRINTED else []
        return "\n".join([self._heading(), *(f"  {members!r}" for members in islice(self, _PRINTED)), *more])


def cut_sets(fails: ConditionLike, max_order: int | None = None, *, common: Sequence[CommonCause] = ()) -> MinimalSets:
    """The ways in which a system can fail: its minimal cut sets, with up to ``max_order`` members.

    A cut set is a set of components whose failure is enough to fail the system, and is minimal if none can be left out.

    With ``common``, the sets hold common events too, and a member's name stands for its own, independent failure.

    >>> sets = cut_sets("~x1 | ~x2 ~x3")
    >>> sets.count, list(sets)
    (2, [{x1}, {x2, x3}])
    """
    return _minimal_sets("cut", fails, max_order, common)


def path_sets(fails: ConditionLike, max_order: int | None = None, *, common: Sequence[CommonCause] = ()) -> MinimalSets:
    """The ways in which a system can work: its minimal path sets, with up to ``max_order`` members.

    A path set is a set of components that is enough to keep the system working, and is minimal if none can be left out.

    >>> list(path_sets("~x1 | ~x2 ~x3"))
    [{x1, x2}, {x1, x3}]
    """
    return _minimal_sets("path", fails, max_order, common)


def _minimal_sets(kind: str, fails: ConditionLike, max_order: int | None, common: Sequence[CommonCause]) -> MinimalSets:
    max_order = None if max_order is None else whole_number(max_order, "max_order")
    condition = as_condition(fails, "fails", names_in({"common": common}))
    circuit = compile_condition(condition)
    require_monotone(circuit, f"{kind}_sets")
    events = resolve_events(circuit.names, {"q": sympy.S.Half, "common": common}, PartNames([condition]))
    family = families.minimal_sets(whole_diagram(over_events(circuit, events)), cuts=kind == "cut")
    own = symbols_by_name([condition])
    return MinimalSets(kind, family, [own.get(name) or sympy.Symbol(name) for name in events.names], max_order)
