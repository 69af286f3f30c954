"""The comparison of two designs, or of a design and a formula."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import sympy

from glsymbolic.analysis.comparing import views
from glsymbolic.analysis.comparing.crossovers import Crossings, crossings, span
from glsymbolic.analysis.comparing.equality import decide
from glsymbolic.analysis.comparing.normal_form import NormalForm, is_quick_to_factor
from glsymbolic.analysis.comparing.sides import Side, sides_of
from glsymbolic.analysis.probability import probability
from glsymbolic.components.data import Data
from glsymbolic.display import rich
from glsymbolic.display.labels import value_label
from glsymbolic.errors import GLError, InputError, listed, refusing_deep_nesting, warn
from glsymbolic.logic.formula_text import formula_latex
from glsymbolic.values import Value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADINGS = {True: "a and b are equal", False: "a and b differ", None: "a and b may be equal"}
_SAMPLED = "The crossovers were found by trying values, so some may be missing."


@refusing_deep_nesting
def compare(
    a: Any, b: Any, *, of: Callable[..., Value] = probability, node_limit: int | None = None, **data: Unpack[Data]
) -> Comparison:
    """Whether two designs or formulas are the same, and for which values each is the lower.

    Parameters
    ----------
    a, b : condition, Study, Family or formula
        A condition is true when the system has failed. A formula is a sympy expression in the symbols of the data,
        and beside a family also in its ``n``. A float counts as the decimal that it prints as.
    of : function
        The measure of a condition or a study, such as ``probability``, ``unreliability``, ``average`` or ``mttf``.
    node_limit, **data
        As for that measure. They override the data of a study or a family, which the other side takes too if it has
        none of its own.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> q = sympy.Symbol("q")
    >>> compare("atleast(2, ~x1..x3)", 3 * q**2 - 2 * q**3, q=q).equal
    True
    >>> compare("atleast(2, ~x1..x3)", "~x1", q=q).crossovers
    [1/2]
    """
    options = {} if node_limit is None else {"node_limit": node_limit}
    first, second = sides_of(a, b, of, options, dict(data))
    return Comparison(first, second, getattr(of, "__name__", "measure"))


class Comparison:
    """What ``compare`` found. Printed, it gives the verdict in words."""

    def __init__(self, a: Side, b: Side, quantity: str) -> None:
        self._a, self._b, self._quantity, self._outcome = a, b, quantity, decide(a, b)

    @property
    def equal(self) -> bool | None:
        """True only with a proof, False only with a counterexample, and otherwise None."""
        return self._outcome.equal

    @property
    def reason(self) -> str:
        """The proof, the counterexample with both values, or what was checked."""
        _, reason, point, sides = self._outcome
        return reason if point is None else views.values_at(sides[0], sides[1], point)

    @property
    def counterexample(self) -> dict[sympy.Symbol, sympy.Expr] | None:
        """Exact values at which the two differ, with the least n for a family; or None."""
        return None if self._outcome.counterexample is None else dict(self._outcome.counterexample)

    @cached_property
    def difference(self) -> sympy.Expr:
        """a − b, factored where that is quick."""
        if self.equal:
            return sympy.S.Zero
        difference = self._a.formula - self._b.formula
        with contextlib.suppress(GLError):
            form = NormalForm([plain := self._a.plain - self._b.plain])
            value = form.read(plain)
            if all(map(is_quick_to_factor, (value.top, value.bottom))) and not plain.has(sympy.Integral):
                factored = form.write(value).xreplace(form.meanings)
                if not form.meanings or sympy.count_ops(factored) <= 2 * sympy.count_ops(difference):
                    return factored
        return difference

    @property
    def crossovers(self) -> list[sympy.Expr]:
        """The values inside the range of the one symbol at which a − b changes its sign, in rising order.

        They are exact for polynomials. An ``AccuracyWarning`` says when some may be missing.
        """
        return list(self._warned("crossovers").crossovers)

    @property
    def a_is_lower(self) -> sympy.Set:
        """The set of the values of the one symbol for which a < b."""
        return self._warned("a_is_lower").a_is_lower

    def draw(self, *, ax: Axes | None = None) -> Axes:
        """Draw both sides against the one symbol on logarithmic axes, with the crossovers marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        Axes
        """
        x, marks = self._symbol("draw"), [*map(float, self._warned("draw").crossovers)]
        ends = [*map(float, span(self._a, self._b, x))]
        return views.draw_sides([self._a, self._b], x, ends, marks, self._quantity, ax)

    def latex(self) -> str:
        """The formulas, their difference, the counterexample and the crossovers, as an ``aligned`` environment."""
        return self._latex(formula_latex)

    def _repr_latex_(self) -> str:
        is_sampled = self._has_crossings and not self._crossings.is_complete
        rows = self._latex(lambda formula: value_label(formula, formula_latex).latex)
        return rich.formulas(rich.words(_HEADINGS[self.equal]), rows, rich.words(_SAMPLED) if is_sampled else "")

    def _latex(self, written: Callable[[sympy.Expr], str]) -> str:
        rows = []
        for name, formula in (("a", lambda: self._a.formula), ("b", lambda: self._b.formula)):
            with contextlib.suppress(GLError):
                rows.append((name, written(formula())))
        rows += [("a - b", written(self.difference))] if len(rows) == 2 else []
        if point := self.counterexample:
            symbols, values = (r",\ ".join(map(written, side)) for side in (point, point.values()))
            rows.append((rich.words("they differ at ") + symbols, values))
        for value in self._crossings.crossovers if self._has_crossings else ():
            number = value.evalf(10) if value.has(sympy.CRootOf) else value
            rows.append((rich.words("they cross at ") + written(self._symbol("latex")), written(number)))
        return rich.aligned(rows)

    def __str__(self) -> str:
        lines = [f"{_HEADINGS[self.equal]}: {self.reason}."]
        if self._outcome.sides:
            lines.append(views.differing_terms(*self._outcome.sides))
        if self._has_crossings:
            lines.append(views.where_lower(self._symbol("print"), self._crossings.a_is_lower))
            lines.append("" if self._crossings.is_complete else _SAMPLED)
        return "\n".join(filter(None, lines))

    def __repr__(self) -> str:
        return f"<Comparison: {_HEADINGS[self.equal]}: {self.reason}>"

    def _symbol(self, asked: str) -> sympy.Symbol:
        symbols = self._a.symbols | self._b.symbols or self._a.data.symbols | self._b.data.symbols
        names = listed(sorted(map(str, symbols))) or "none"
        if len(symbols) != 1:
            raise InputError(f"{asked} needs one free symbol, with numbers for the rest of the data; got {names}")
        if (symbol := next(iter(symbols))).is_integer:
            raise InputError(f"{asked} needs a symbol that takes any value, and {names} is whole; see Family.at")
        return symbol

    @property
    def _has_crossings(self) -> bool:
        with contextlib.suppress(InputError):
            return self.equal is False and bool(self._crossings)
        return False

    @cached_property
    def _crossings(self) -> Crossings:
        symbol = self._symbol("crossovers")
        return Crossings([], sympy.EmptySet, True) if self.equal else crossings(self._a, self._b, symbol)

    def _warned(self, asked: str) -> Crossings:
        self._symbol(asked)
        if not self._crossings.is_complete:
            warn(_SAMPLED)
        return self._crossings
