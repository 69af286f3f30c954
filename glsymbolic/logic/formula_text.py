"""Names and formulas as LaTeX, in which whatever a user named stays text."""

from __future__ import annotations

import re

import sympy

from glsymbolic.errors import printable
from glsymbolic.logic.names import indexed_parts

_ORDINARY_SYMBOL = re.compile(r"[^\W_]+(?:_[^\W_]+)*")
_LATEX_SPECIALS = {
    **{c: rf"\{c}" for c in "#$%&_{}"},
    **{"\\": r"\backslash{}", "^": r"\hat{\ }", "~": r"\sim{}", " ": r"\ ", "<": r"{<}", ">": r"{>}", "-": r"\text{-}"},
}


def latex_name(name: str) -> str:
    """A name in mathematics mode. Whatever it holds, it stays text."""
    if indexed_parts(name) == [name] and name.isascii():
        return f"{name[0]}_{{{name[1:]}}}"
    if len(name) == 1 and name.isalpha():
        return name
    return rf"\mathrm{{{''.join(_LATEX_SPECIALS.get(c, c) for c in printable(name))}}}"


def formula_latex(expression: sympy.Basic) -> str:
    """sympy's LaTeX, except that a symbol whose name is not an ordinary one stays text."""
    odd = {s: latex_name(s.name) for s in expression.free_symbols if not _ORDINARY_SYMBOL.fullmatch(s.name)}
    return sympy.latex(expression, symbol_names=odd)
