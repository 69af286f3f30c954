"""The picture of a probability against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import checked_limit, problem
from glsymbolic.components.common import CommonCause
from glsymbolic.components.data import ComponentData, Laws, PerComponent
from glsymbolic.components.names import Components
from glsymbolic.errors import InputError, InputTypeError, TooLargeError, shown
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, ValueLike, has_symbols, is_array, nearest_float, nonnegative

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 100_000
_POINTS = 200


def draw_probability(
    condition: ConditionLike,
    *,
    rate: PerComponent | None = None,
    law: Laws | None = None,
    t: ValueLike,
    common: Sequence[CommonCause] = (),
    failed: Components = (),
    working: Components = (),
    node_limit: int | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the exact probability of a condition against time, on a log scale, and return the axes.

    The components are given by ``rate`` or ``law``. ``t`` is the last time, or an array of times. ``label`` names
    the curve in a legend, as it does in matplotlib. Each further curve on the same ``ax`` gets another line style.
    The other keywords are those of ``probability``.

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
    if rate is None and law is None:
        raise InputError("a curve needs rate= or law=, since p= and q= do not change with time")
    data = {"rate": rate, "law": law, "t": 1.0, "common": common, "failed": failed, "working": working}
    circuit, given = problem(condition, data, conditional=True)
    if given.kind != "float":
        raise InputError(
            f"{'rate' if law is None else 'each parameter of law'} must be one number, or a mapping from names to "
            f"numbers, and so must a common cause's factors; got {'an array' if given.shape else 'a symbol'}"
        )
    times = with_tests(times, given) if not is_array(t) else times
    values = exact_probability(circuit, given.at(times), checked_limit(node_limit))
    return draw_curve(times, np.asarray(values), quantity="probability", label=label, ax=ax)


def with_tests(times: Floats, data: ComponentData) -> Floats:
    """The times, with the top and the foot of each proof test's tooth, which even steps would cut off."""
    teeth = [times]
    for first, interval in {tests for law in data.laws_in_use if (tests := law._tests())}:
        if sum(map(len, teeth)) + 2 * (times[-1] - first) / interval > MAX_POINTS:
            raise TooLargeError(f"there are too many tests to draw up to {times[-1]:g}; give a shorter time")
        tops = first + interval * np.arange(first == 0, (times[-1] - first) / interval)
        teeth += [tops, tops + min(interval, times[0]) / 20]
    every = np.unique(np.concatenate(teeth))
    return every[every <= times[-1]]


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
