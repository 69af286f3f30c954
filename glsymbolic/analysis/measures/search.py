"""The largest value of a parameter up to which a measure stays within a limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from glsymbolic.errors import GLError, InputError, TooLargeError

_NOISE = 1e-9  # a relative change that is too small to count as a fall
_MARGIN = 1e-12  # kept below the limit, for the rounding of the measure itself
# No step is a round ratio, so that the values cannot all fall on the same phase of a periodic test.
_GRID = (0.0, 1e-100, 1e-50, *np.exp(np.arange(-60.0, 61.0, 2.0)).tolist(), 1e50, 1e100)


class NeverMetError(InputError):
    """No value meets the limit, which a command reports as a result and not as bad input."""


def largest_within(
    measure: Callable[[float], float],
    limit: float,
    name: str,
    quantity: str,
    *,
    allowed: Callable[[float], bool] = lambda value: value > 0,
    saturated: Callable[[float, float], bool] = lambda value, crossing: False,
) -> float:
    """The value at which ``measure`` first passes ``limit``, rounded down; or the top of the range if it never does.

    ``allowed`` tells the range. A frequency falls again once the system stays down: ``saturated(value, crossing)``
    says whether that is why a value beyond the crossing meets the limit. Any other fall is refused.
    """
    grid, top = _range(allowed, name)
    seen: dict[float, float] = {}
    refusals = []
    for value in grid:
        try:
            seen[value] = measure(value)
        except GLError as error:  # at the far ends, such as an interval so short that its tests cannot be counted
            refusals.append((value, error))
    if not any(found <= limit for found in seen.values()):
        if not seen:
            raise refusals[len(refusals) // 2][1]
        for _, refusal in reversed(refusals):
            if isinstance(refusal, TooLargeError):
                raise refusal
        raise NeverMetError(
            f"no value of {name} meets the limit {limit:.7g}: the least {quantity} is {min(seen.values()):.7g}"
        )

    def crossing() -> tuple[float, float] | None:
        points = sorted(seen)
        first = next((i for i, value in enumerate(points) if seen[value] > limit), None)
        peak = points.index(max(points, key=seen.__getitem__)) if first is None else first
        falls = [(a, b) for a, b in pairwise(points[: peak + 1]) if _falls(seen[a], seen[b])]
        if first is None:  # one hump can be searched for its top, but a sawtooth cannot
            falls += [(points[peak], a) for a, b in pairwise(points[peak:]) if _falls(seen[b], seen[a])]
        else:
            later = (b for b in points[first:] if _falls(limit, seen[b]) and not saturated(b, points[first]))
            falls += [(points[first], b) for b in later]
        for a, b in falls[:1]:
            raise InputError(
                f"the {quantity} does not rise with {name}: it is {seen[a]:.7g} at {a:.4g} and {seen[b]:.7g} at "
                f"{b:.4g}, so no largest value marks where the limit is met"
            )
        if first == 0:
            raise NeverMetError(
                f"no value of {name} meets the limit {limit:.7g}: the {quantity} starts at {seen[points[0]]:.7g}, "
                "and is lower only where the system stays down"
            )
        return None if first is None else (points[first - 1], points[first])

    if crossing() is None:
        _add_the_peak(measure, seen)
    ends = crossing()
    for value, refusal in refusals:
        if value > min(seen) and (ends is None or value < ends[1]):
            raise refusal
    if ends is None:
        return top
    if ends[0] > 0:  # a closer look, where a fall would matter most
        seen.update((value, measure(value)) for value in np.geomspace(*ends, 14)[1:-1].tolist())
    return _root(measure, limit, *(crossing() or ends))


def _falls(before: float, after: float) -> bool:
    return after < before * (1 - _NOISE) and before > 1e-290


def _range(allowed: Callable[[float], bool], name: str) -> tuple[list[float], float]:
    """Values spread over the range, with its ends; and its top, which is infinite if it has none."""
    inside = {value: allowed(value) for value in sorted({*_GRID, 0.5, 0.9})}
    points = {value for value, is_inside in inside.items() if is_inside}
    if not points:
        raise InputError(f"the data allows no range of values for {name}")
    for a, b in pairwise(inside):
        if a > 0 and inside[a] != inside[b]:
            good, bad = (a, b) if inside[a] else (b, a)
            while (middle := (good + bad) / 2) not in (good, bad):
                good, bad = (middle, bad) if allowed(middle) else (good, middle)
            points.add(good)
    return sorted(points), math.inf if inside[_GRID[-1]] else max(points)


def _add_the_peak(measure: Callable[[float], float], seen: dict[float, float]) -> None:
    points = sorted(value for value in seen if value > 0)
    peak = points.index(max(points, key=seen.__getitem__))
    if peak and _falls(seen[points[peak]], seen[points[-1]]):
        from scipy.optimize import minimize_scalar

        bounds = math.log(points[peak - 1]), math.log(points[peak + 1])
        found = minimize_scalar(lambda x: -measure(math.exp(x)), bounds=bounds, options={"xatol": 1e-7})
        seen[math.exp(found.x)] = -found.fun


def _root(measure: Callable[[float], float], limit: float, good: float, bad: float) -> float:
    """Bisection, which holds a value that meets the limit at every step, whatever jumps the measure has."""
    start, goal = good, limit * (1 - _MARGIN)
    if not limit and good < 1e-20:  # what is 0 there has only underflowed
        return 0.0
    while bad - good > 1e-13 * bad:
        middle = math.sqrt(max(good, 1e-300)) * math.sqrt(bad)
        if not good < middle < bad:
            break
        good, bad = (middle, bad) if measure(middle) <= goal else (good, middle)
    # A root such as 0.25 is given as it is, and not as the float just below it.
    plain = float(f"{good:.6g}")
    return plain if start <= good < plain < good * (1 + 1e-10) and measure(plain) <= limit else good
