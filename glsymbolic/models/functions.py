"""A model's edge functions by name."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import islice

from glsymbolic.errors import printable
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.printing import written
from glsymbolic.models.views import functions_formulas, functions_latex

_PRINTED = 60
_WIDTH = 2000


class EdgeFunctions(Mapping[str, Condition]):
    """A read-only mapping from f1, f2, … to conditions, which prints in the papers' notation."""

    def __init__(self, functions: Sequence[Condition]) -> None:
        self._by_name = {f"f{number}": function for number, function in enumerate(functions, 1)}

    def __getitem__(self, name: str) -> Condition:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def latex(self) -> str:
        """Every function, as an ``aligned`` environment."""
        return functions_latex(self)

    def _repr_latex_(self) -> str:
        return functions_formulas(self)

    def __repr__(self) -> str:
        return "\n".join(lines(self))


def lines(functions: Mapping[str, Condition], ends: Sequence[tuple[Hashable, Hashable]] | None = None) -> list[str]:
    """``f1 = x1 ∨ x2`` for the first edges, with their vertices if ``ends`` is given."""
    found = []
    for position, (name, function) in enumerate(islice(functions.items(), _PRINTED)):
        place = "" if ends is None else printable(" ({} – {})".format(*ends[position]))
        found.append(f"{name}{place} = {abridged(function)}")
    return found + ([f"… and {len(functions) - _PRINTED:,} more"] if len(functions) > _PRINTED else [])


def abridged(function: Condition) -> str:
    text = written(function)
    return text if len(text) <= _WIDTH else f"{text[:_WIDTH]} …"
