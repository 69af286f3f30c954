"""The pictures and notebook forms of voting systems, fixed schedules and MooN groups."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy

from glsymbolic.display import rich
from glsymbolic.display.labels import number_label, value_label
from glsymbolic.errors import InputError, shown
from glsymbolic.logic.formula_text import formula_latex, formula_text
from glsymbolic.values import Scalar, Value, exact, has_symbols, is_array, nearest_float

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FOR_A_PICTURE = "a picture needs one number for each rate, coverage, period and limit"
_COMPARED = tuple(map(sympy.Rational, ("0", "0.9", "0.99", "0.999")))
FIGURE_NAMES = {"pfd": "PFDavg", "pfh": "PFH", "pfh_all": "PFH, all failures"}
VOTING_SYMBOLS = {
    "failure_rate": r"\lambda",
    "repair_rate": r"\mu",
    "absolute_coverage": "a",
    "word_bits": "b",
    "relative_coverage": "r",
    "periodic_coverage": "p",
    "hidden_failure_rate": r"\lambda_d",
}
_SYMBOLS = VOTING_SYMBOLS | {
    "dangerous_rate": r"\lambda_D",
    "diagnostic_coverage": r"\mathrm{DC}",
    "beta": r"\beta",
    "beta_detected": r"\beta_D",
    "test_interval": "T",
    "repair_time": "R",
}


class Figure(NamedTuple):
    """One of a MooN group's results, under its key in ``FIGURE_NAMES``. None stands for what cannot be given."""

    key: str
    exact: Scalar | None
    simplified: Scalar | None
    band: int | None


def require_numbers(rule: str, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if is_array(value) or has_symbols(value):
            raise InputError(f"{rule}, got {name} = {shown(value)}")


def summary(design: object, values: Mapping[str, Any]) -> str:
    lines = (f"  {name}: {shown(value, 200)}" for name, value in values.items() if value is not None)
    return "\n".join([repr(design)[1:-1], *lines])


def draw_periods(
    period: float, limit: float, absolute: Scalar, relative: Scalar, *, compare: bool, title: str, ax: Axes | None
) -> Axes:
    """``period`` is the longest one at these coverages. ``compare`` adds the curves of other relative coverages."""
    if math.isinf(period):
        raise InputError(f"every test period meets limit = {shown(limit)}, so there is no longest one to draw")
    from glsymbolic.display import charts

    # The period is inversely proportional to (1 - a)(1 - r), so the system's own gives all the others.
    absolute, relative = exact(absolute), exact(relative)
    own = nearest_float(absolute)
    coverages = np.union1d(1 - np.geomspace(1, 0.01, 120), [own] if own < 1 else [])
    others = [r for r in _COMPARED if not 0.7 < (1 - r) / (1 - relative) < 1.4] if compare else []
    curves = {
        _coverage_text(r): period * nearest_float((1 - absolute) * (1 - relative) / (1 - r)) / (1 - coverages)
        for r in sorted([relative, *others], reverse=True)
    }
    return charts.draw_periods(coverages, curves, (_coverage_text(relative), own, period), title=title, ax=ax)


def _coverage_text(r: sympy.Expr) -> str:
    return f"r = {nearest_float(r):.6g}" if 1 - r > 1e-4 else f"r = 1 − {nearest_float(1 - r):.3g}"


def _written(value: Any, whole: bool) -> str:
    if isinstance(value, np.ndarray):
        first = [_written(float(item), whole) for item in value.flat[: value.size if whole else 6]]
        return "(" + ", ".join(first + [r"\ldots"] * (len(first) < value.size)) + ")"
    if isinstance(value, float):
        return number_label(value, 15 if whole else 7).latex
    return formula_latex(sympy.S(value)) if whole else value_label(value, formula_latex, formula_text).latex


def _parameters(heading: str, values: Mapping[str, str]) -> str:
    labels = {name: name.replace("_", " ") for name in values} | {"word_bits": "bits in a result"}
    rows = [(rich.words(labels[name]), _SYMBOLS[name], value) for name, value in values.items()]
    return rich.array(rows, [heading, "symbol", "value"])


def voting_latex(name: str, values: Mapping[str, Scalar | None], relative: Scalar, *, whole: bool) -> str:
    """``relative`` is the coverage before rounding. ``whole`` writes out what a notebook would call too long."""
    written = {key: _written(value, whole) for key, value in values.items() if value is not None}
    if isinstance(values["relative_coverage"], float) and 0 < (missed := nearest_float(1 - exact(relative))) < 1e-4:
        written["relative_coverage"] = f"1 - {_written(missed, whole)}"
    return _parameters(f"{name} voting system", written)


def schedule_latex(period: Value, peak: Value, average: Value, *, whole: bool) -> str:
    sides = {"T": period, r"Q_\text{peak}": peak, r"Q_\text{average}": average}
    return rich.aligned((left, _written(value, whole)) for left, value in sides.items())


def group_latex(name: str, given: Mapping[str, Scalar], figures: Sequence[Figure], *, whole: bool) -> list[str]:
    """A table of the parameters, and one of the figures."""
    parameters = _parameters(f"{name} group", {key: _written(value, whole) for key, value in given.items()})
    if figures[0].exact is None:
        sides = ((rich.words(FIGURE_NAMES[row.key]), _written(row.simplified, whole)) for row in figures)
        return [parameters, rich.words("By the simplified formulas"), rich.aligned(sides)]
    rows = [
        [rich.words(FIGURE_NAMES[key]), *("" if value is None else _written(value, whole) for value in values)]
        for key, *values in figures
    ]
    return [parameters, rich.array(rows, ["figure", "exact", "simplified", "band"])]
