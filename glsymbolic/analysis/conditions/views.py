"""A condition as a label in a picture or a notebook."""

from __future__ import annotations

from glsymbolic.display.labels import TOO_LONG, Label
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.parts import Named, operands_of
from glsymbolic.logic.printing import written

_MOST_PARTS, _MOST_CHARACTERS = 1000, 4000


def condition_label(condition: Condition) -> Label:
    """A condition in the papers' notation, or ``TOO_LONG``, which is found without writing it out."""
    pending, parts = [condition], 1
    while pending:
        part = pending.pop()
        operands = () if isinstance(part, Named) else operands_of(part)
        if (parts := parts + len(operands)) > _MOST_PARTS:
            return TOO_LONG
        pending += operands
    latex = written(condition, latex=True)
    return Label(written(condition), latex) if len(latex) <= _MOST_CHARACTERS else TOO_LONG
