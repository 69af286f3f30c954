"""A histogram of probabilities."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from glsymbolic.display.canvas import BLUE, INK, axes_for
from glsymbolic.display.charts import _finish
from glsymbolic.display.placement import Points

_BINS = 50
_MARK_STYLES = ("dotted", "solid", "dashed")


def draw_histogram(values: Points, marks: Mapping[str, float], *, ax: Axes | None) -> Axes:
    """The share of the values in each bin, with a line at each mark. Values that span decades get a log scale."""
    ax = axes_for(ax)
    low, high = float(values.min()), float(values.max())
    if low > 0 and high > 30 * low:
        edges = np.geomspace(low, high, _BINS + 1)
        ax.set_xscale("log")
    elif high - low > 1e-9 * high:
        edges = np.linspace(low, high, _BINS + 1)
    else:
        edges = np.array([0.99 * low, 1.01 * high or 1e-3])
    ax.stairs(np.histogram(values, edges)[0] / len(values), edges, fill=True, color=BLUE, alpha=0.6)
    for (name, value), style in zip(marks.items(), _MARK_STYLES, strict=False):
        ax.axvline(value, color=INK, linestyle=style, linewidth=1.2, label=f"{name}: {value:.3g}")
    ax.legend()
    return _finish(ax, "probability", "share of the trials")
