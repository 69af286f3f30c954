"""The pictures and notebook forms of voting systems, fixed schedules and reconfigurable systems."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from glsymbolic.analysis.conditions.views import condition_label
from glsymbolic.display import rich
from glsymbolic.display.labels import clipped, number_label, value_label
from glsymbolic.errors import InputError, several, shown
from glsymbolic.logic.formula_text import formula_latex
from glsymbolic.safety.reconfigurable import ReconfigurableSystem, _figure
from glsymbolic.safety.schedule import FixedSchedule, fixed_schedule
from glsymbolic.safety.voting import VotingSystem
from glsymbolic.values import as_float, exact, is_array, nearest_float, unit_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMPARED = tuple(map(sympy.Rational, ("0", "0.9", "0.99", "0.999")))
_SHOWN_PARTS = 20


def _require_numbers(*values: Any) -> None:
    for value in values:
        if is_array(value) or getattr(value, "free_symbols", None):
            raise InputError(
                f"a picture needs one number for each rate, coverage, period and limit, got {shown(value)}"
            )


def draw_periods(system: VotingSystem, limit: Any, ax: Axes | None) -> Axes:
    _require_numbers(*system._given, limit)
    limit = as_float(unit_interval(limit, "limit"), "limit")
    period = nearest_float(system.max_test_period(limit))
    if math.isinf(period):
        raise InputError(f"every test period meets limit = {shown(limit)}, so there is no longest one to draw")
    from glsymbolic.display import charts

    # The period is inversely proportional to (1 - a)(1 - r), so the system's own gives all the others.
    absolute, relative = exact(system.absolute_coverage), exact(system._relative)
    own = nearest_float(absolute)
    coverages = np.union1d(1 - np.geomspace(1, 0.01, 120), [own] if own < 1 else [])
    others = [r for r in _COMPARED if not 0.7 < (1 - r) / (1 - relative) < 1.4] if system.channels > 1 else []
    curves = {
        _coverage_text(r): period * nearest_float((1 - absolute) * (1 - relative) / (1 - r)) / (1 - coverages)
        for r in sorted([relative, *others], reverse=True)
    }
    title = (
        f"{system.agree}-out-of-{system.channels}, danger at most {limit:.4g}, "
        f"periodic coverage {nearest_float(system.periodic_coverage):.6g}"
    )
    return charts.draw_periods(coverages, curves, (_coverage_text(relative), own, period), title=title, ax=ax)


def _coverage_text(r: sympy.Expr) -> str:
    return f"r = {nearest_float(r):.6g}" if 1 - r > 1e-4 else f"r = 1 − {nearest_float(1 - r):.3g}"


def draw_schedule(schedule: FixedSchedule, ax: Axes | None) -> Axes:
    _require_numbers(*schedule._given, schedule.test_period)
    from glsymbolic.display.charts import draw_sawtooth

    period = as_float(schedule.test_period, "test_period")
    in_floats = fixed_schedule(schedule._channels, period, schedule._given)
    times = np.linspace(0, period, 81)
    return draw_sawtooth(
        times, np.asarray(in_floats.curve(times)), float(in_floats.peak), float(in_floats.average), ax=ax
    )


def _written(value: Any, whole: bool) -> str:
    if isinstance(value, np.ndarray):
        first = [_written(float(item), whole) for item in value.flat[: value.size if whole else 6]]
        return "(" + ", ".join(first + [r"\ldots"] * (len(first) < value.size)) + ")"
    if isinstance(value, float):
        return number_label(value, 15 if whole else 7).latex
    return formula_latex(sympy.S(value)) if whole else value_label(value, formula_latex).latex


def voting_latex(system: VotingSystem, *, whole: bool) -> str:
    """``whole`` writes out what a notebook would call too long."""
    relative = _written(system.relative_coverage, whole)
    if (
        isinstance(system.relative_coverage, float)
        and 0 < (missed := nearest_float(1 - exact(system._relative))) < 1e-4
    ):
        relative = f"1 - {_written(missed, whole)}"
    rows = [
        ("failure rate", r"\lambda", _written(system.failure_rate, whole)),
        ("repair rate", r"\mu", _written(system.repair_rate, whole)),
        ("absolute coverage", "a", _written(system.absolute_coverage, whole)),
        *([] if system.word_bits is None else [("bits in a result", "b", _written(system.word_bits, whole))]),
        ("relative coverage", "r", relative),
        ("periodic coverage", "p", _written(system.periodic_coverage, whole)),
        ("hidden failure rate", r"\lambda_d", _written(system.hidden_failure_rate, whole)),
    ]
    heading = f"{system.agree}-out-of-{system.channels} voting system"
    return rich.array([(rich.words(what), symbol, value) for what, symbol, value in rows], [heading, "symbol", "value"])


def schedule_latex(schedule: FixedSchedule, *, whole: bool) -> str:
    sides = {"T": schedule.test_period, r"Q_\text{peak}": schedule.peak, r"Q_\text{average}": schedule.average}
    return rich.aligned((left, _written(value, whole)) for left, value in sides.items())


def voting_formulas(system: VotingSystem) -> str:
    return rich.formulas(voting_latex(system, whole=False))


def schedule_formulas(schedule: FixedSchedule) -> str:
    return rich.formulas(rich.words("The danger with tests at fixed times"), schedule_latex(schedule, whole=False))


def reconfigurable_html(system: ReconfigurableSystem) -> str:
    required, need = _figure(system.required), _figure(system.safety_need)
    total = _figure(sympy.Add(*(weight for _, weight in system._terms)))
    states = [
        ["operational", f"S ≥ {required}"],
        ["degraded", f"{need} {'<' if system.inclusive else '≤'} S < {required}"],
        ["dangerous", f"S {'≤' if system.inclusive else '<'} {need}"],
    ]
    parts = [
        [rich.name(part.name) if hasattr(part, "name") else clipped(condition_label(part).text, 120), _figure(weight)]
        for part, weight in system._terms[:_SHOWN_PARTS]
    ]
    more = len(system._terms) - len(parts)
    return rich.card(
        f"Reconfigurable system of {several(len(system._terms), 'part')}, with performance S = {total} when all work",
        rich.table(states, ["state", "when"]),
        rich.table(parts, ["part", "performance"]),
        f"… and {more:,} more" if more else "",
    )
