"""The result of ``estimate`` and ``assess``."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING

from glsymbolic.display import rich
from glsymbolic.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Estimate:
    """A probability, with the interval ``low`` … ``high`` that is made to hold the true one in 99.7% of runs.

    That figure is proved for crude sampling with a fixed number of states, and is measured for the other methods.

    Attributes
    ----------
    value, low, high : float
        The estimate, and the ends of its interval. ``float(result)`` is the value.
    std_error : float
        It only describes the states that were seen, so it is 0 after a run with no hits: rest a claim on ``high``.
    samples : int
        The states drawn, pilot runs included.
    method : str
        It is "exact" when nothing was estimated. Then ``low == value == high`` and ``samples`` is 0, except that a
        probability too small for a float has ``high`` 1e-300.
    seed : int or None
        The same call with this seed gives the same result.
    gamma : float or None
        The factor that the accelerated method used.

    References
    ----------
    Owen, "Empirical likelihood", 2001.

    Examples
    --------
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

    def __float__(self) -> float:
        return float(self.value)

    @property
    def rel_error(self) -> float:
        """The interval's half-width over the value: infinite when there were no hits."""
        return relative_error(self.value, self.low, self.high)

    def draw(self, *, ax: Axes | None = None) -> Axes:
        """Draw the estimate and its interval after each round of sampling, and return the axes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        Axes
        """
        if not self.samples or not self.high:
            raise InputError(
                "this result was worked out without sampling, so there is no convergence to draw; "
                'call estimate with a method such as "layered"'
            )
        from glsymbolic.display.charts import draw_convergence

        rounds = self._trace or ((self.samples, self.value, self.low, self.high),)
        return draw_convergence(rounds, label=self._label, ax=ax)

    @property
    def _label(self) -> str:
        return self.method if self.gamma is None else f"{self.method}, γ = {self.gamma:.3g}"

    def _repr_html_(self) -> str:
        if self.method == "exact":
            return rich.card(str(self))
        value, _, interval = self._figures().partition(" in ")
        rows = {
            "99.7% interval": interval,
            "method": self._label,
            "samples": f"{self.samples:,}",
            "seed": str(self.seed),
        }
        unseen = "No hit was seen: only the upper end is known." if self.high and not self.value else ""
        return rich.card(f"{value} (an estimate)", rich.table(rows.items()), unseen)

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
