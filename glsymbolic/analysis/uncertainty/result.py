"""The result of ``uncertainty``."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from glsymbolic.display import rich
from glsymbolic.values import Floats, ValueLike, is_array, unit_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, repr=False)
class Uncertainty:
    """How a probability, or a frequency, varied over ``samples`` trials, each with its own draw of the uncertain data.

    Attributes
    ----------
    mean, std_error : float
        The average over the trials, and its standard error, which more trials make smaller. The spread itself is
        given by ``quantile``.
    samples, seed : int
        The same call with these gives the same result.
    clipped : int
        The number of trials in which a draw was outside its range.

    Examples
    --------
    >>> from scipy import stats
    >>> from glsymbolic import uncertainty
    >>> result = uncertainty("~a", q=stats.uniform(0, 0.5), seed=1)
    >>> round(result.mean, 2), result.samples, result.clipped
    (0.25, 10000, 0)
    """

    mean: float
    std_error: float
    samples: int
    seed: int
    clipped: int
    _values: Floats = field(compare=False)  # in rising order
    _quantity: str = field(default="probability", compare=False)

    @classmethod
    def _of(cls, values: Floats, seed: int, clipped: int, quantity: str) -> Uncertainty:
        values.sort()
        scale = float(values[-1]) or 1.0  # or the squares of tiny probabilities would underflow
        mean, deviation = float((values / scale).mean()) * scale, float((values / scale).std(ddof=1)) * scale
        return cls(mean, deviation / math.sqrt(len(values)), len(values), seed, clipped, values, quantity)

    def quantile(self, p: ValueLike) -> float | Floats:
        """The value that the share ``p`` of the trials did not exceed. An array of shares gives an array."""
        shares = unit_interval.or_array(p, "p") if is_array(p) else unit_interval.number(p, "p")
        found = np.quantile(self._values, shares)
        return found if found.ndim else float(found)

    def draw(self, *, ax: Axes | None = None) -> Axes:
        """Draw a histogram of the trials, with the mean and the 5% and 95% quantiles marked, and return the axes."""
        from glsymbolic.display.charts import draw_histogram

        marks = {"5%": float(self.quantile(0.05)), "mean": self.mean, "95%": float(self.quantile(0.95))}
        return draw_histogram(self._values, marks, quantity=self._quantity, ax=ax)

    def _facts(self) -> list[tuple[str, str]]:
        facts = [("mean", f"{self.mean:.4g} (standard error {self.std_error:.2g})")]
        facts += [(f"{level:.0%} quantile", f"{self.quantile(level):.4g}") for level in LEVELS]
        clipped = f", {self.clipped:,} with a clipped draw" if self.clipped else ""
        return [*facts, ("trials", f"{self.samples:,}{clipped}"), ("seed", str(self.seed))]

    def _repr_html_(self) -> str:
        return rich.card(f"Uncertainty of the {self._quantity}", rich.table(self._facts()))

    def __str__(self) -> str:
        return "\n".join(f"{name:<13} {text}" for name, text in self._facts())

    def __repr__(self) -> str:
        low, _, high = map(self.quantile, LEVELS)
        return f"<Uncertainty: mean {self.mean:.4g}, 90% of trials in [{low:.3g}, {high:.3g}]>"
