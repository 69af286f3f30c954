"""Time cut into stretches with no proof test inside, so that a probability is smooth over each."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

from glsymbolic.components.law import Schedule
from glsymbolic.errors import TooLargeError, counted


class Timeline:
    """The stretches that make up the time from 0 to each of ``ends``. With no ``ends``, one period of the long run.

    If the system is ``periodic``, which is when only its tests depend on time, one period stands for all the later
    ones. Every time is kept as a whole number of ``1/scale``, so that tests which coincide are seen to.
    """

    def __init__(
        self,
        schedules: Collection[Schedule],
        ends: Sequence[Fraction],
        corners: Iterable[Fraction],
        *,
        periodic: bool,
        most_tests: int,
    ) -> None:
        corners = list(corners)
        times = [*ends, *corners, *(time for schedule in schedules for time in schedule)]
        self.scale = math.lcm(*(time.denominator for time in times))
        self._schedules = {schedule: tuple(map(self._whole, schedule)) for schedule in schedules}
        settled = max((first for first, _ in self._schedules.values()), default=0)
        period = math.lcm(*(interval for _, interval in self._schedules.values()))
        self._period = settled, settled + period
        # Each end, as some whole periods and the time that is left without them.
        self._ends = [(1, settled)] if not ends else []
        for end in map(self._whole, ends):
            periods = max((end - settled) // period, 0) if periodic and schedules else 0
            self._ends.append((periods, end - periods * period))
        start = 0 if ends else settled
        stop = max(self._period[1] if periods else rest for periods, rest in self._ends)
        tests = [
            range(first + max(start - first, 0) // interval * interval, stop, interval)
            for first, interval in self._schedules.values()
        ]
        if (count := sum(max(-((run.start - stop) // run.step), 0) for run in tests)) > most_tests:
            raise TooLargeError(
                f"the integral spans {counted(count)} proof tests, and the limit is {most_tests:,}; give the data as "
                "floats, a shorter t, or intervals that are multiples of one another"
            )
        edges = {start, stop, *(rest for _, rest in self._ends), *map(self._whole, corners)}.union(*tests)
        self.edges = sorted(edge for edge in edges if start <= edge <= stop)

    def _whole(self, time: Fraction) -> int:
        return time.numerator * (self.scale // time.denominator)

    @property
    def lengths(self) -> list[int]:
        return [stop - start for start, stop in pairwise(self.edges)]

    def ages(self, schedule: Schedule) -> list[int]:
        """At the start of each stretch, the time since a component on this schedule was last as new."""
        first, interval = self._schedules[schedule]
        return [start if start < first else (start - first) % interval for start in self.edges[:-1]]

    def totals(self, areas: Sequence[Any], zero: Any) -> list[Any]:
        """The integral up to each end, or over the period of the long run, from that over each stretch."""
        until = dict(zip(self.edges, accumulate(areas, initial=zero), strict=True))
        in_period = (a for start, a in zip(self.edges, areas, strict=False) if start >= self._period[0])
        period = sum(in_period, zero)
        return [until[rest] + periods * period for periods, rest in self._ends]
