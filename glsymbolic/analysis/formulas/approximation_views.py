"""An approximation and its bounds, as text and as LaTeX."""

from __future__ import annotations

from typing import NamedTuple

import sympy

from glsymbolic.display import rich
from glsymbolic.display.labels import PAGE_WIDTH, TOO_LONG, is_too_long, number_label
from glsymbolic.logic.formula_text import formula_latex, formula_text
from glsymbolic.values import Scalar

_MOST_PARTS = 2000
_SIGNS = ("≈", "≥", "≤"), (r"\approx", r"\ge", r"\le")
_NAMES = "", "lower", "upper"


class Statement(NamedTuple):
    """A quantity's series and its lower and upper bounds. In place of a bound there may be the reason for none."""

    quantity: str
    order: int
    values: tuple[Scalar, Scalar | str, Scalar | str]

    def text(self) -> str:
        lines = [
            f"no {name} bound: {value}" if isinstance(value, str) else f"{self.quantity} {sign} {_text(value)}"
            for name, sign, value in zip(_NAMES, _SIGNS[0], self.values, strict=True)
        ]
        return "\n".join([f"{self._heading()}:", *(f"  {line}" for line in lines)])

    def latex(self, *, whole: bool) -> str:
        """``whole`` writes out what a notebook would call too long."""
        left = self.quantity if len(self.quantity) == 1 else rich.words(self.quantity)
        rows = [
            f"&{rich.words(f'no {name} bound')}"
            if isinstance(value, str)
            else f"{left} &{sign} {rich.continued(_latex(value, whole), PAGE_WIDTH - 10)}"
            for name, sign, value in zip(_NAMES, _SIGNS[1], self.values, strict=True)
        ]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def formulas(self) -> str:
        return rich.formulas(rich.words(self._heading()), self.latex(whole=False))

    def _heading(self) -> str:
        return f"Approximation to order {self.order} in rare failures, with lower and upper bounds"


def _text(value: sympy.Expr | float) -> str:
    if isinstance(value, float):
        return repr(value)  # a bound with fewer digits might not hold
    return TOO_LONG.text if is_too_long(value, _MOST_PARTS) else formula_text(value)


def _latex(value: sympy.Expr | float, whole: bool) -> str:
    if isinstance(value, float):
        return number_label(value, next(n for n in (15, 16, 17) if float(f"{value:.{n}g}") == value)).latex
    return TOO_LONG.latex if not whole and is_too_long(value, _MOST_PARTS) else formula_latex(value)
