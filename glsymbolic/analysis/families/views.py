"""The picture and the LaTeX of a family."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy

from glsymbolic.display import rich
from glsymbolic.display.labels import clipped, value_label
from glsymbolic.errors import InputTypeError, shown
from glsymbolic.logic.formula_text import formula_latex, formula_text, latex_name
from glsymbolic.values import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 200
_LINEAR_UP_TO = 1_000  # the ratio of the last size to the first


def sizes_to_draw(start: int, last: int) -> list[int]:
    spread = np.linspace if last <= _LINEAR_UP_TO * start else np.geomspace
    return sorted({min(max(round(n), start), last) for n in spread(float(start), float(last), _POINTS).tolist()})


def draw_family(
    sizes: Sequence[int], values: Callable[[Sequence[int]], Floats], label: str | None, ax: Axes | None
) -> Axes:
    from glsymbolic.display.canvas import require_axes
    from glsymbolic.display.charts import draw_curve

    require_axes(ax)
    if label is not None and not isinstance(label, str):
        raise InputTypeError(f"label must be text, got {shown(label)}")
    ax = draw_curve(np.array(sizes, dtype=float), values(sizes), quantity="probability", label=label, ax=ax)
    ax.set_xlabel("number of components n")
    if sizes[-1] > _LINEAR_UP_TO * sizes[0]:
        ax.set_xscale("log")
    return ax


def equations(pairs: Iterable[tuple[sympy.Expr, sympy.Expr]]) -> str:
    return rich.aligned((formula_latex(left), formula_latex(right)) for left, right in pairs)


def summary(text: str, start: int | sympy.Expr, recurrence: sympy.Expr | None, leading: sympy.Expr | None) -> str:
    """The notebook form. ``recurrence`` is its right side. What is None is left out."""
    heading = rich.words("Family ") + latex_name(clipped(" ".join(text.split()), 100)).replace(
        r"\mathrm", r"\mathtt", 1
    )
    blocks = [rf"{heading}, \quad n \ge {formula_latex(sympy.S(start))}"]
    for title, formula in (("recurrence", recurrence), ("leading term", leading)):
        if formula is not None:
            latex = value_label(formula, formula_latex, formula_text).latex
            written = rich.aligned([("P(n)", latex)]) if formula is recurrence else latex
            blocks.append(rich.words(f"{title}: ") + written)
    return rich.formulas(*blocks)
