"""The sentences and the picture of a comparison."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy

from glsymbolic.analysis.comparing.enclosures import sharpened
from glsymbolic.analysis.comparing.normal_form import NormalForm
from glsymbolic.analysis.comparing.sides import Side
from glsymbolic.analysis.symbolic_data import Point
from glsymbolic.display.labels import clipped, is_too_long
from glsymbolic.errors import GLError, listed, shown
from glsymbolic.logic.formula_text import formula_text
from glsymbolic.values import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TERMS = 4


def values_at(a: Side, b: Side, point: Point) -> str:
    """Both values: exactly if they are short, and otherwise with the digits that tell them apart."""
    where = f"at {listed(f'{symbol} = {value}' for symbol, value in point.items())}, " if point else ""
    gap = sharpened(lambda: (a.ball(point) - b.ball(point)) / (abs(a.ball(point)) + abs(b.ball(point))))
    digits = 6 + max(0, -int(float(abs(gap).log()) / math.log(10)) - 3) if gap.is_finite() else 6

    def value(side: Side) -> str:
        if side.has_formula and not is_too_long(side.plain, 10_000):
            number = side.plain.xreplace(point)
            if not is_too_long(number, 20) and len(text := formula_text(number)) <= 40:
                return text
        return sharpened(lambda: side.ball(point), 4 * digits).str(min(digits, 60), radius=False)

    return f"{where}a is {value(a)} and b is {value(b)}"


def differing_terms(a: Side, b: Side) -> str:
    """For two polynomials, the first terms whose coefficients differ. Otherwise it is empty."""
    try:
        form = NormalForm([a.plain, b.plain])
        if form.meanings or not all(atom.is_Symbol for atom in form.atoms) or not a.symbols | b.symbols:
            return ""
        values = [form.read(side.plain) for side in (a, b)]
        gaps = form.terms((values[0] - values[1]).top)
    except GLError:
        return ""
    if not all(value.bottom.is_constant() for value in values):
        return ""
    tables = [(form.terms(value.top), int(value.bottom.leading_coefficient())) for value in values]
    terms = sorted(gaps, key=lambda term: (sum(term.as_powers_dict().values()) * (term != 1), str(term)))
    pairs = (
        " against ".join(clipped(formula_text(sympy.Rational(x.get(term, 0), scale) * term), 80) for x, scale in tables)
        for term in terms[:_MOST_TERMS]
    )
    more = f", and {len(terms) - _MOST_TERMS:,} more" if len(terms) > _MOST_TERMS else ""
    return f"The terms that differ are {', '.join(pairs)}{more}."


def where_lower(x: sympy.Symbol, lower: sympy.Set) -> str:
    def piece(interval: sympy.Interval) -> str:
        ends = [formula_text(end) if end.is_Integer else f"{float(end):.6g}" for end in interval.args[:2]]
        left, right = (" < " if is_open else " <= " for is_open in interval.args[2:])
        return f"{ends[0]}{left}{shown(x)}" + ("" if interval.end is sympy.oo else f"{right}{ends[1]}")

    pieces = sorted(lower.args, key=lambda each: float(each.start)) if lower.is_Union else [lower] if lower else []
    return f"a is lower for {listed(map(piece, pieces))}." if pieces else "a is nowhere lower."


def draw_sides(
    sides: Sequence[Side],
    x: sympy.Symbol,
    ends: Sequence[float],
    marks: Sequence[float],
    quantity: str,
    ax: Axes | None,
) -> Axes:
    """Round the crossovers; or else up to the end of the range, or round the place where the curves bend most."""
    from glsymbolic.display.charts import draw_crossing

    def curves(points: Floats) -> Floats:
        balls = [[sharpened(lambda: side.ball({x: sympy.Rational(v)}), 12) for v in points] for side in sides]  # noqa: B023
        return np.array([[float(ball.real) if ball.real > 0 else np.nan for ball in row] for row in balls])

    (low, high), centres = ends, list(marks) or [ends[1]]
    if centres == [math.inf]:
        decades = max(low, 1e-12) * 10.0 ** np.arange(25)
        with np.errstate(all="ignore"):
            bends = np.nan_to_num(abs(np.diff(np.log(curves(decades)), 2)), posinf=0).sum(axis=0)
        centres = [decades[1 + np.argmax(bends > min(0.1, bends.max() / 2))] * 10 if bends.max() > 1e-3 else low + 1]
    points = np.unique([*np.geomspace(max(low, centres[0] / 1000), min(high, centres[-1] * 10), 120), *marks])
    return draw_crossing(points, curves(points), marks, name=x.name, quantity=quantity, ax=ax)
