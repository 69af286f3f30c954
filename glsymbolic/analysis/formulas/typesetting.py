"""Any result as LaTeX for a paper."""

from __future__ import annotations

from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from glsymbolic.display.labels import PAGE_WIDTH, number_label
from glsymbolic.display.rich import continued
from glsymbolic.errors import InputTypeError, shown
from glsymbolic.logic.formula_text import formula_latex
from glsymbolic.logic.printing import notation
from glsymbolic.values import real, whole_number


def latex(formula: Any, *, width: int | None = PAGE_WIDTH) -> str:
    r"""A formula as LaTeX, written as a person would write it, for use in mathematics mode.

    Powers rise, no formula begins with a needless minus sign, p₂ comes before p₁₀, and a component's name stays text
    whatever it holds. ``sympy.latex`` does none of this.

    Parameters
    ----------
    formula : sympy expression
        A number, an equation, a matrix or a condition may be given too.
    width : int or None
        A formula that is wider than about so many digits is broken into the lines of an ``aligned`` environment,
        which needs the package amsmath. None keeps it on one line.

    Returns
    -------
    str

    Examples
    --------
    >>> q = sympy.Symbol("q")
    >>> print(latex(-(q**6) * (q - 1) ** 5))
    q^{6} (1 - q)^{5}
    >>> print(latex(1 - sympy.Symbol("p_R&D")))
    1 - p_{\mathrm{R\&D}}
    """
    width = None if width is None else whole_number(width, "width", least=1)
    if isinstance(formula, Boolean) and not formula.is_Symbol and not formula.has(sympy.core.relational.Relational):
        line = notation(formula, latex=True)
    elif isinstance(formula, sympy.Basic | sympy.MatrixBase):
        line = formula_latex(formula)
    elif callable(getattr(formula, "latex", None)):
        return formula.latex()
    elif isinstance(formula, str):
        raise InputTypeError(
            f"formula must be a sympy expression, got the text {shown(formula)}; for a condition, give parse(text)"
        )
    else:
        number = real(formula, "formula")
        line = number_label(number, 15).latex if isinstance(number, float) else formula_latex(number)
    lines = line if width is None else continued(line, width)
    return line if lines == line else f"\\begin{{aligned}}\n&{lines}\n\\end{{aligned}}"
