"""The result of ``estimate`` and ``assess``."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING

from glsymbolic.sampling.views import draw_estimate, estimate_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Estimate:
    """A probability, with the interval ``low`` … ``high`` that is made to hold the true one in 99.7% of runs.

    That figure is proved for crude sampling with a fixed number of states, and is measured for the other methods.
    ``method`` is "exact" when nothing was estimated: then ``low == value == high`` and ``samples`` is 0, except
    that a probability too small for a float has ``high`` 1e-300.
    ``samples`` counts the states drawn, pilot runs included. The same call with ``seed`` gives the same result.
    ``gamma`` is the factor that the accelerated method used. ``std_error`` only describes the states that were
    seen, so it is 0 after a run with no hits: rest a claim on ``high``.

    >>> from glsymbolic import assess
    >>> assess("~x1 & ~x2", q=0.5)
    <Estimate 0.25, exact>
    """

    value: float
    std_error: float
    low: float
    high: float
    samples: int
    method: str
    seed: int | None = None
    gamma: float | None = None
    # (samples, value, low, high) after each round, for a convergence plot.
    _trace: tuple[tuple[int, float, float, float], ...] = field(default=(), compare=False)

    @property
    def rel_error(self) -> float:
        """The interval's half-width over the value: infinite when there were no hits."""
        return relative_error(self.value, self.low, self.high)

    def draw(self, *, ax: Axes | None = None) -> Axes:
        """Draw the estimate and its interval after each round of sampling, and return the axes."""
        return draw_estimate(self, self._trace, ax)

    def _repr_html_(self) -> str:
        return estimate_html(self, self._figures())

    def __repr__(self) -> str:
        if self.method == "exact":
            return f"<Estimate {self.value:.6g}, exact>"
        return f"<Estimate {self._figures()}, {self.method}>"

    def __str__(self) -> str:
        if self.method == "exact":
            return f"{self.value:.6g} (exact)"
        method = self.method if self.gamma is None else f"{self.method} with gamma {self.gamma:.4g}"
        return (
            f"{self._figures()} (estimate with a 99.7% interval; "
            f"method {method}, {self.samples:,} samples, seed {self.seed})"
        )

    def _figures(self) -> str:
        digits = min(2 + math.ceil(-math.log10(min(max(self.rel_error, 1e-12), 0.1))), 12)
        # The ends are rounded outwards, so that the printed interval holds the computed one.
        low, high = (
            float(Context(digits, rounding).create_decimal(repr(end)))
            for end, rounding in ((self.low, ROUND_FLOOR), (self.high, ROUND_CEILING))
        )
        return f"{self.value:.{digits}g} in [{low:.{digits}g}, {high:.{digits}g}]"


def relative_error(value: float, low: float, high: float) -> float:
    if high == low:
        return 0.0
    return (high - low) / 2 / value if value else math.inf
