"""A formula before and after an edit, with the changed place marked.

The usual notation sorts operands and gathers ranges, so that one changed name can move everything. Here all stays
where it was.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import sympy

from glsymbolic.display import rich
from glsymbolic.errors import printable
from glsymbolic.logic.names import indexed_parts
from glsymbolic.logic.parts import Node
from glsymbolic.logic.printing import written
from glsymbolic.models.slips.drafts import AND, DUAL, NOT, OR, Term, assembled

_LINE_WIDTH = 90
_QUOTED_PIECES = 6  # on each side of a mark in a sentence
_SHOWN_PIECES = 300  # on each side of a mark in a notebook


class Marked(NamedTuple):
    """The names and signs of a formula."""

    before: list[str]
    changed: list[str]
    after: list[str]

    def lines(self, prefix: str) -> Iterator[str]:
        """The stretch around the mark, and under it a line of carets."""
        before, changed, after = map("".join, self)
        text, carets = before + changed + after, " " * len(before) + re.sub(r"(?<=\S) (?=\S)|\S", "^", changed)
        start = max(0, min(len(before) - _LINE_WIDTH // 3, len(text) - _LINE_WIDTH))
        stop = start + _LINE_WIDTH
        prefix += "..." if start else ""
        yield prefix + text[start:stop] + ("..." if stop < len(text) else "")
        if changed:
            yield " " * len(prefix) + carets[start:stop].rstrip()

    def html(self) -> rich.Markup:
        left, changed, right = (rich.joined(map(rich.name, pieces)) for pieces in self._near(_SHOWN_PIECES))
        return rich.Markup(f"{left}<mark>{changed}</mark>{right}" if changed else left + right)

    def excerpt(self) -> str:
        """The mark and a little on each side, for a sentence. A long mark keeps its two ends."""
        before, changed, after = self._near(_QUOTED_PIECES)
        if len(changed) > 3 * _QUOTED_PIECES:
            changed = [*changed[:_QUOTED_PIECES], "…", *changed[-_QUOTED_PIECES:]]
        return "".join([*before, *changed, *after])

    def _near(self, pieces: int) -> Marked:
        before = ["…", *self.before[-pieces:]] if len(self.before) > pieces + 1 else self.before
        after = [*self.after[:pieces], "…"] if len(self.after) > pieces + 1 else self.after
        return Marked(before, self.changed, after)


def marked(old: Term, new: Term) -> tuple[Marked, Marked]:
    a, b = _pieces(old), _pieces(new)
    start = _alike(a, b)
    end = _alike(a[start:][::-1], b[start:][::-1])
    first, second = (Marked(x[:start], x[start : len(x) - end], x[len(x) - end :]) for x in (a, b))
    return first, second


def _alike(a: list[str], b: list[str]) -> int:
    """How many pieces two formulas begin with alike."""
    return next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))


def _pieces(term: Term) -> list[str]:
    if not term.operands:
        return [printable(written(term.condition()))]
    operands = [_pieces(operand) for operand in term.operands]
    for pieces, operand in zip(operands, term.operands, strict=True):
        is_closed = not operand.operands or operand.kind is NOT or issubclass(operand.kind, Node)
        if not is_closed and (operand.kind, term.kind) != (AND, OR):
            pieces[:] = ["(", *pieces, ")"]
    if term.kind is NOT:
        return ["¬", *operands[0]]
    if term.kind not in DUAL:
        stand_ins = [sympy.Symbol(f"_{position}_") for position in range(len(operands))]
        frame = re.findall(r'"?_\d+_"?|[\w/]+|.', written(assembled(term.kind, term.parameters, stand_ins)))
        return [x for sign in frame for x in (operands[int(sign.strip('"_'))] if "_" in sign else [sign])]
    pieces = operands[0]
    for following in operands[1:]:
        side_by_side = all(x in "()" or indexed_parts(x) == [x] for x in (pieces[-1], following[0]))
        pieces += [" ∨ "] if term.kind is OR else [] if side_by_side else [" ∧ "]
        pieces += following
    return pieces
