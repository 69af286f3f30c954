"""The picture of a probability against time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from glsymbolic.analysis.chains.first_failure import FirstFailure
from glsymbolic.analysis.measures.unreliability import ever_true, unreliability
from glsymbolic.analysis.probability import exact_probability, probability
from glsymbolic.analysis.problem import Problem
from glsymbolic.analysis.studies import takes_study
from glsymbolic.components.common import CommonCause
from glsymbolic.components.data import Laws, PerComponent
from glsymbolic.components.names import Components
from glsymbolic.components.resolved import ComponentData
from glsymbolic.errors import InputError, InputTypeError, NoLawsError, TooLargeError, shown
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, Value, ValueLike, has_symbols, is_array, nearest_float, nonnegative

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 100_000
_POINTS = 200


@takes_study
def draw_probability(
    condition: ConditionLike,
    *,
    rate: PerComponent | None = None,
    law: Laws | None = None,
    t: ValueLike,
    common: Sequence[CommonCause] = (),
    dormancy: PerComponent | None = None,
    dependencies: Sequence[Any] = (),
    failed: Components = (),
    working: Components = (),
    node_limit: int | None = None,
    of: Callable[..., Value] = probability,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the exact probability of a condition against time, on a log scale, and return the axes.

    The components are given by ``rate`` or ``law``. ``t`` is the last time, or an array of times. ``label`` names
    the curve in a legend, as it does in matplotlib. Each further curve on the same ``ax`` gets another line style.
    The other keywords are those of ``probability``.

    Parameters
    ----------
    condition : condition or Study
        The event whose probability is asked for.
    rate, law : value, law or mapping
        One of the two: for all components, or for each by name.
    t : number or array
        The last time, or all the times.
    common, dormancy, dependencies, failed, working, node_limit : optional
        As for ``probability``.
    of : function
        What is drawn: ``probability`` or ``unreliability``.
    label : str, optional
        The curve's name in a legend.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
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
    if of is not probability and of is not unreliability:
        raise InputError(f"of must be probability or unreliability, got {getattr(of, '__name__', None) or shown(of)}")
    times = times_to_draw(t, "t")
    if rate is None and law is None:
        raise NoLawsError("a curve needs rate= or law=, since p= and q= do not change with time")
    data = {"rate": rate, "law": law, "t": 1.0, "common": common, "failed": failed, "working": working}
    data |= {"dormancy": dormancy, "dependencies": dependencies}
    problem = Problem.of(condition, data, node_limit, at_start=of is unreliability, dynamic=True)
    given = problem.data
    if given.kind != "float":
        raise InputError(
            f"{'rate' if law is None else 'each parameter of law'} must be one number, or a mapping from names to "
            f"numbers, and so must a common cause's factors; got {'an array' if given.shape else 'a symbol'}"
        )
    if of is unreliability:
        values = ever_true(FirstFailure.of(problem.at(times)))
    else:
        times = with_tests(times, given) if not is_array(t) else times
        values = exact_probability(problem.at(times))
    return draw_curve(times, np.asarray(values), quantity=of.__name__, label=label, ax=ax)


def with_tests(times: Floats, data: ComponentData) -> Floats:
    """The times, with the top and the foot of each proof test's tooth, which even steps would cut off."""
    teeth = [times]
    for first, interval in {tests for law in data.laws_in_use for tests in law._tests()}:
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
