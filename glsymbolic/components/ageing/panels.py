"""The integral of a formula from 0 to any age, in floats, with a bound on its error.

The ages are cut into panels: at every corner, and then until ball arithmetic shows that a Chebyshev interpolant
matches the formula on each, so that no peak can hide between two points. The bound is that for a function which is
analytic in a Bernstein ellipse (Trefethen, "Approximation Theory and Approximation Practice", chapter 8).
"""

from __future__ import annotations

import math
import sys
from typing import NamedTuple

import flint
import numpy as np
from flint import acb, arb
from numpy.polynomial import chebyshev, legendre

from glsymbolic.components.ageing.balls import MOST_BITS, CornerError, Enclosure
from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.values import Floats

MAX_EVALUATIONS = 300_000  # of one formula, in all: about 2,000 corners

_NODES = chebyshev.chebpts1(32)
# For some sizes ρ, a box round the ellipse, and the interpolant's error over the largest value in it. The wide ones
# serve where terms cancel, so that the enclosure is far larger than the values.
_ELLIPSES = [
    (acb(arb(0, (rho + 1 / rho) / 2), arb(0, (rho - 1 / rho) / 2)), 4 * rho ** (1 - len(_NODES)) / (rho - 1))
    for rho in (4.0, 64.0, 1e9)
]
_NEGLIGIBLE, _ROUNDING, _TOLERANCE = 1e-16, 1e-14, 1e-11
_FIRST_CORNER, _FIRST_PANEL = 1e-30, 1e-150  # no closer to the age 0 than this


def _to_means() -> Floats:
    """The matrix from values at the nodes to the Chebyshev series of the mean since the panel's start."""
    points, weights = legendre.leggauss(len(_NODES))
    to_series = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
    means = weights / 2 @ chebyshev.chebvander(np.outer(_NODES + 1, points + 1) / 2 - 1, len(_NODES) - 1)
    return to_series @ means @ to_series


_TO_MEANS = _to_means()


class Panel(NamedTuple):
    start: float
    stop: float
    before: float  # the integral up to the start
    after: float
    error: float  # of ``after``
    slack: float  # the error of the series
    series: Floats  # of the mean since the start, which keeps its digits where the integral is still small


class Panels:
    """The panels of one formula, which are made as they are needed. Once the integral is ``enough``, it is infinite."""

    def __init__(
        self, function: Enclosure, enough: float, start: float = 0.0, before: float = 0.0, end: float = math.inf
    ) -> None:
        self._function, self._enough, self._end = function, enough, end
        self.made = [Panel(start, start, before, before, 0.0, 0.0, np.zeros(1))]
        self.negative_from = math.inf
        self._smooth_until, self._case, self._evaluations = start, acb(start), 0
        self._columns = self._series = np.zeros((0, 0))

    def reach(self, age: float) -> bool:
        """Make the panels up to this age, and say whether they get that far."""
        while self.made[-1].stop < min(age, self._end) and self.made[-1].after < self._enough:
            self.made.append(self._next(self.made[-1]))
        return self.made[-1].stop >= age

    def integral(self, ages: Floats, besides: Floats | float = 0.0) -> Floats:
        """The integral up to each age. It has 11 digits once ``besides`` is added to it."""
        self.reach(ages.max(initial=0))
        if self._columns.shape[1] != len(self.made):
            self._series = np.zeros((max(len(panel.series) for panel in self.made), len(self.made)))
            for column, panel in enumerate(self.made):
                self._series[: len(panel.series), column] = panel.series
            self._columns = np.array([panel[:-1] for panel in self.made]).T
        within = np.minimum(ages, self.made[-1].stop)
        at = np.searchsorted(self._columns[1], within)
        start, stop, before, _, error, slack = self._columns[:, at]
        since = within - start
        share = since / np.maximum(stop - start, 1e-320)
        found = before + since * chebyshev.chebval(2 * share - 1, self._series[:, at], tensor=False)
        error = np.where(share < 1, self._columns[4, np.maximum(at - 1, 0)], error)
        for i in np.flatnonzero((since * slack > _TOLERANCE / 100 * (found + besides)) & (since < stop - start)):
            part = Panels(self._function, math.inf, start[i], before[i], within[i])
            part.reach(within[i])
            found[i], error[i] = part.made[-1].after, part.made[-1].error + error[i]
        allowed = _TOLERANCE * abs(found + besides) + np.where(ages < 1e-30, 1e-25, 1e-300)
        if (unsure := ~(error <= allowed)).any():
            raise InputError(f"no finite integral from 0 to {ages[unsure].min():g} can be vouched for to 11 digits")
        return np.where(ages > within, np.inf, found)

    def _next(self, last: Panel) -> Panel:
        start = last.stop
        if start >= self._smooth_until:
            ahead = self._end if self._end < math.inf else min(start + max(start, 1.0), sys.float_info.max)
            stop = self._smooth_until = self._next_corner(start, ahead)
            self._case = (acb(start) + stop) / 2
        else:
            stop = min(start + 2 * (start - last.start), self._smooth_until)
        while not (fit := self._fit(start, stop, last.after)):
            stop = start + (stop - start) / 2
        series, error, rounding = fit
        after = last.after + series.sum() * (stop - start)
        return Panel(start, stop, last.after, after, last.error + error * (stop - start), error + rounding, series)

    def _next_corner(self, start: float, stop: float) -> float:
        """The first age at which the formula may turn to another case, by bisection, or else ``stop``."""
        ranges = [(min(start + 8 * max(math.ulp(start), _FIRST_CORNER), stop), stop)]
        with flint.ctx.workprec(256):
            while ranges and ranges[-1][0] < stop:
                low, high = ranges.pop()
                ball = acb(arb(low).union(arb(high)))
                try:
                    self._value(ball, ball)
                except CornerError:
                    if high - low <= max(math.ulp(low), _FIRST_CORNER):
                        # Of floats that cannot be told apart, the shortest decimal is the one that was typed.
                        return min(high, low, math.nextafter(high, stop), key=lambda age: len(repr(float(age))))
                    middle = low + (high - low) / 2
                    ranges += (middle, high), (low, middle)
        return stop

    def _fit(self, start: float, stop: float, before: float) -> tuple[Floats, float, float] | None:
        """The series of a panel, a bound on its error, and its rounding. None if the panel must be shorter."""
        bits, width = 128, stop - start
        while True:  # with as many digits as cancelling terms need
            with flint.ctx.workprec(bits):
                middle, half = (acb(start) + stop) / 2, (acb(stop) - start) / 2
                central = self._in_case(middle)
            if central.rel_accuracy_bits() > 80 or bits == MOST_BITS:
                break
            bits *= 2
        size = float(central.abs_upper()) if central.imag.contains(0) else math.nan
        allowed = _NEGLIGIBLE * (abs(before) / width + size) + 1e-320
        with flint.ctx.workprec(bits):
            bounds = (shrinks * float(self._in_case(middle + half * box).abs_upper()) for box, shrinks in _ELLIPSES)
            error = next((bound for bound in bounds if not allowed < bound < math.inf), math.inf)
            if error <= allowed < math.inf:
                balls = [self._in_case(middle + half * node).real for node in _NODES.tolist()]
                values = np.array([float(ball) for ball in balls])
                if width > 1e-9 * start and (negative := [i for i, ball in enumerate(balls) if ball < 0]):
                    self.negative_from = min(self.negative_from, start + width * (_NODES[negative[0]] + 1) / 2)
                largest = abs(values).max()
                series = chebyshev.chebtrim(_TO_MEANS @ (values - values[0]), _NEGLIGIBLE * largest)
                series[0] += values[0]
                return series, error + 4 * max(float(ball.rad()) for ball in balls), _ROUNDING * largest
            error = float((self._in_case(middle + half * arb(0, 1)) - central).abs_upper())
        if not error <= allowed < math.inf:
            if width > max(16 * math.ulp(start), _FIRST_PANEL):
                return None
            if not size < math.inf:
                raise InputError(f"no finite integral can be found, as there is no real value at the time {start:g}")
            # At a singular point, this allows for any power of the distance from it above −0.999.
            error = error if error < math.inf else 1000 * size
        return np.array([float(central.real)]), error, 0.0

    def _in_case(self, z: acb) -> acb:
        try:
            return self._value(z, self._case)
        except CornerError:  # between two corners that are a few floats apart
            return self._value(z, self._case * (1 + arb(2) ** -70))

    def _value(self, z: acb, x: acb) -> acb:
        self._evaluations += 1
        if self._evaluations > MAX_EVALUATIONS:
            raise TooLargeError(f"there are too many corners or waves to follow past the time {self.made[-1].stop:g}")
        return self._function(z, x)
