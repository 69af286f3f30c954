"""The picture of a probability against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from glsymbolic.analysis.probability import probability
from glsymbolic.components.data import Components, PerComponent
from glsymbolic.errors import InputError, InputTypeError, TooLargeError, shown
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, ValueLike, by_name, has_symbols, nearest_float, nonnegative

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 100_000
_POINTS = 200


def draw_probability(
    condition: ConditionLike,
    *,
    rate: PerComponent,
    t: ValueLike,
    failed: Components = (),
    working: Components = (),
    node_limit: int | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the exact probability of a condition against time, on a log scale, and return the axes.

    ``t`` is the last time, or an array of times. ``label`` names the curve in a legend, as it does in matplotlib. Each
    further curve on the same ``ax`` gets another line style. The other keywords are those of ``probability``.

    >>> from matplotlib.figure import Figure
    >>> ax = draw_probability("~x1 & ~x2", rate=1e-5, t=1000, ax=Figure().add_subplot())
    >>> ax.get_yscale(), f"{ax.lines[0].get_ydata()[-1]:.4g}"
    ('log', '9.901e-05')
    """
    from glsymbolic.display.canvas import require_axes
    from glsymbolic.display.charts import draw_curve

    require_axes(ax)
    if label is not None and not isinstance(label, str):
        raise InputTypeError(f"label must be text, got {shown(label)}")
    times = times_to_draw(t, "t")
    pairs = by_name(rate)
    for value in [rate] if pairs is None else [value for _, value in pairs]:
        if value is None or has_symbols(value) or np.ndim(nonnegative.or_array(value, "rate")):
            raise InputError(f"rate must be one number, or a mapping from names to numbers, got {shown(value)}")
    values = probability(condition, rate=rate, t=times, failed=failed, working=working, node_limit=node_limit)
    return draw_curve(times, np.asarray(values), quantity="probability", label=label, ax=ax)


def times_to_draw(given: ValueLike, argument: str) -> Floats:
    """An array of times in rising order, or even steps up to a single time."""
    times = nonnegative.or_array(given, argument)
    if has_symbols(times):
        raise InputError(f"{argument} must be a number or an array to draw a curve, got {shown(given)}")
    if not isinstance(times, np.ndarray):
        if not 0 < nearest_float(times) < np.inf:
            raise InputError(f"{argument} must be above 0 and finite to draw a curve, got {shown(given)}")
        return np.linspace(0, nearest_float(times), _POINTS + 1)[1:]
    if times.ndim != 1 or not times.size:
        raise InputError(f"{argument} must be one row of times, got an array of shape {times.shape}")
    if times.size > MAX_POINTS:
        raise TooLargeError(f"{argument} has {times.size:,} times, and a picture holds {MAX_POINTS:,}; give fewer")
    return np.sort(times)
