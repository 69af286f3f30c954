"""Integrals of a probability over time, in floats.

Both are the trapezoid rule, after a change of variable that makes it converge exponentially: tanh-sinh (Takahasi and
Mori) over a stretch, and the logarithm over all the time that follows. Either crowds its points towards the start,
where a stiff rate does all its work. scipy's ``tanhsinh`` is slower on small systems, and does not split a stretch
at a corner that no law told of.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from glsymbolic.diagram.arrays import Indices
from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.values import Floats

_TOLERANCE = 1e-12
_NEGLIGIBLE = 1e-16
_HALVINGS, _PARTS, _MOST_SPLITS = 6, 16, 8
_REFINEMENTS = (8, 4, 4, 4, 4, 4, 4)  # several halvings at once, since a pass costs far more than a point
_MOST_POINTS, _POINTS_AT_ONCE = 20_000_000, 1 << 17
_LARGEST_LOG = 700.0
_TOO_SLOW = "the reliability falls so slowly that the mean time is infinite, or beyond floats"


def over_stretches(
    values: Callable[[Indices, Floats], Floats],
    lengths: Floats,
    *,
    from_the_instant: bool,
    least_halvings: int = 0,
    slack: Floats | float = 0.0,
    splits: int = 0,
) -> Floats:
    """The integral over each stretch of ``values(stretch, time since its start)``.

    The first 1e-22 of a stretch is left out, unless the values may be far higher there: ``from_the_instant``.
    Every running total of the results has 12 digits. A stretch that does not settle, because it has a corner that no
    law told of, is split: ``splits`` counts how often, and ``slack`` is the error that a part may then have.
    """
    start, stop, step = -6.0 if from_the_instant else -3.5, 3.3, 0.25

    def sums(stretches: Indices, nodes: Floats) -> Floats:
        exponent = np.pi * np.sinh(nodes)
        share = 1 / (1 + np.exp(-exponent))
        weights = np.pi * np.cosh(nodes) * share / (1 + np.exp(exponent))
        found = []
        for part in np.array_split(stretches, -(-len(stretches) * len(nodes) // _POINTS_AT_ONCE)):
            times = np.outer(lengths[part], share)
            found.append(values(part.repeat(len(nodes)), times.ravel()).reshape(times.shape) @ weights)
        return np.concatenate(found) * lengths[stretches]

    unsettled = np.arange(len(lengths))
    areas = step * sums(unsettled, np.arange(start, stop, step))
    for halvings in range(1, least_halvings + _HALVINGS + 1):
        nodes = np.arange(start + step / 2, stop, step)
        if len(unsettled) * len(nodes) > _MOST_POINTS:
            raise _unsettled()
        before = areas[unsettled]
        areas[unsettled] = (before + step * sums(unsettled, nodes)) / 2
        step /= 2
        allowed = _TOLERANCE * np.maximum(areas, areas.cumsum() / len(areas)) + 1e-305 * lengths + slack
        if halvings >= least_halvings:
            unsettled = unsettled[~(abs(areas[unsettled] - before) <= allowed[unsettled])]
        if not unsettled.size:
            return areas
    if splits == _MOST_SPLITS:
        raise _unsettled()
    whole = unsettled.repeat(_PARTS)
    parts = lengths[whole] / _PARTS
    offsets = parts * (np.arange(len(whole)) % _PARTS)
    found = over_stretches(
        lambda part, since: values(whole[part], offsets[part] + since),
        parts,
        from_the_instant=from_the_instant,
        least_halvings=max(least_halvings - 2, 0),
        slack=allowed[whole] / 4,
        splits=splits + 1,
    )
    areas[unsettled] = found.reshape(-1, _PARTS).sum(axis=1)
    return areas


def end_of_life(reliability: Callable[[Floats], Floats], time: float) -> float:
    """A time, from this one on, after which a function that only falls adds next to nothing to its integral."""
    area = 0.0
    while (rectangle := time * reliability(np.array([time])).item()) > _NEGLIGIBLE * area:
        area, time = max(area, rectangle), time * 1.5
        if math.log(time) > _LARGEST_LOG - 10:
            raise InputError(_TOO_SLOW)
    return time


def to_infinity(reliability: Callable[[Floats], Floats], shortest: float, longest: float, besides: float) -> float:
    """The integral from 0 on of a function that only falls, mostly between the times ``shortest`` and ``longest``.

    It has 12 digits once ``besides`` is added to it.
    """
    # The function need not be worked out again where it has been seen to be 1.
    whole_until = -math.inf

    def terms(logs: Floats) -> Floats:
        nonlocal whole_until
        times, values = np.exp(logs), (logs <= whole_until).astype(float)
        values[logs > whole_until] = reliability(times[logs > whole_until])
        whole_until = logs[values > 1 - 1e-14].max(initial=whole_until)
        return values * times

    logs = np.arange(math.log(_NEGLIGIBLE * shortest), math.log(longest) + 1)
    found = terms(logs)
    while True:
        small = _NEGLIGIBLE * (found.sum() + besides)
        early, late = math.exp(logs[0]) > 100 * small and logs[0] > -_LARGEST_LOG, found[-1] > small
        if not (early or late):
            break
        if late and logs[-1] > _LARGEST_LOG:
            raise InputError(_TOO_SLOW)
        reach = np.arange(1.0, 2 + len(logs) // 16)
        more = logs[-1] + reach[logs[-1] + reach < _LARGEST_LOG + 2] if late else logs[0] - reach[::-1]
        logs, found = (np.concatenate(pair[:: 1 if late else -1]) for pair in ((logs, more), (found, terms(more))))
    start, stop, step, value = logs[0], logs[-1], 1.0, math.fsum(found)
    for finer in _REFINEMENTS:
        stop = min(stop, logs[found > small / 100].max(initial=start) + 2 * step)  # nothing after it counts
        step /= finer
        places = np.flatnonzero(np.arange(math.ceil((stop - start) / step)) % finer)
        logs = start + step * places
        found = terms(logs)
        coarser = 2 * (value / finer + step * math.fsum(found[places % 2 == 0]))
        value = value / finer + step * math.fsum(found)
        if abs(value - coarser) <= _TOLERANCE * (value + besides):
            return value
    raise _unsettled()


def _unsettled() -> TooLargeError:
    return TooLargeError(
        "the integral does not settle to 12 digits, as a law is too abrupt or has too few digits itself; "
        "fractions give a closed form, where there is one"
    )
