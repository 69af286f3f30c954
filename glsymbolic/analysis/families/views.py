"""The picture and the LaTeX of a family."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import sympy

from glsymbolic.display import rich
from glsymbolic.display.labels import clipped, number_label, value_label
from glsymbolic.errors import InputTypeError, shown
from glsymbolic.logic.formula_text import formula_latex, formula_text, latex_name
from glsymbolic.values import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Values: TypeAlias = Mapping[sympy.Symbol, float]

_POINTS = 200
_LINEAR_UP_TO = 1_000  # the ratio of the last size to the first


def sizes_to_draw(start: int, last: int) -> list[int]:
    spread = np.linspace if last <= _LINEAR_UP_TO * start else np.geomspace
    return sorted({min(max(round(n), start), last) for n in spread(float(start), float(last), _POINTS).tolist()})


def draw_family(sizes: Sequence[int], values: Floats, label: str | None, ax: Axes | None) -> Axes:
    from glsymbolic.display.charts import draw_curve

    if label is not None and not isinstance(label, str):
        raise InputTypeError(f"label must be text, got {shown(label)}")
    ax = draw_curve(np.array(sizes, dtype=float), values, quantity="probability", label=label, ax=ax)
    ax.set_xlabel("number of components n")
    if sizes[-1] > _LINEAR_UP_TO * sizes[0]:
        ax.set_xscale("log")
    return ax


def equations(
    pairs: Iterable[Sequence[sympy.Expr]], ranges: Iterable[tuple[sympy.Symbol, sympy.Expr]], values: Values
) -> str:
    """``ranges`` gives the last value of each index that runs from 0."""
    rows = [(formula_latex(left), formula_latex(right)) for left, right in pairs]
    rows += [(formula_latex(j), rf"0, \ldots, {formula_latex(last)}") for j, last in ranges]
    return rich.aligned([*rows, *((formula_latex(q), number_label(x, 15).latex) for q, x in values.items())])


def summary(
    text: str, start: int | sympy.Expr, values: Values, recurrence: sympy.Expr | None, leading: sympy.Expr | None
) -> str:
    """The notebook form. ``recurrence`` is the right side of one. What is None is left out."""
    heading = [latex_name(clipped(" ".join(text.split()), 100)), rf"n \ge {formula_latex(sympy.S(start))}"]
    heading += [f"{formula_latex(q)} = {number_label(x).latex}" for q, x in values.items()]
    rows = [("P(n)", recurrence), (rich.words("leading term"), leading)]
    cells = [(left, value_label(x, formula_latex, formula_text).latex) for left, x in rows if x is not None]
    return rich.formulas(rich.words("Family ") + r", \quad ".join(heading), rich.aligned(cells) if cells else "")
