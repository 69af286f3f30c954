"""The MooN groups of IEC 61508: exact figures, and the standard's simplified formulas."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeAlias

import sympy

from glsymbolic.analysis.measures.search import largest_within
from glsymbolic.display import rich
from glsymbolic.errors import AccuracyWarning, InputError, TooLargeError, shown
from glsymbolic.safety import views
from glsymbolic.safety.bands import CEILINGS, one_figure, sil_band
from glsymbolic.safety.moon_chain import GroupChain, Rates
from glsymbolic.values import (
    Scalar,
    ScalarLike,
    as_float,
    exact,
    has_symbols,
    in_floats,
    nearest_float,
    nonnegative,
    positive,
    unit_interval,
    whole_number,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Method: TypeAlias = Literal["exact", "simplified"]
Count: TypeAlias = Literal["undetected", "all"]

MAX_CHANNELS = 16  # the chain has about N**2 / 2 states


@dataclass(frozen=True, init=False, repr=False)
class MooN:
    """A group of ``n`` like channels that performs its safety function while ``m`` of them work, as in IEC 61508.

    A channel fails dangerously at ``dangerous_rate``. Diagnostics detect the share ``diagnostic_coverage`` of those
    failures at once, and the rest stay hidden until the next proof test, which comes every ``test_interval``. A repair
    takes ``repair_time`` on average. The share ``beta`` of the undetected failures, and ``beta_detected`` of the
    detected ones (by default the same), have a common cause that fails every channel.

    >>> group = MooN(1, 2, dangerous_rate=5e-6, diagnostic_coverage=0.9, beta=0.02, beta_detected=0.01,
    ...              test_interval=8760, repair_time=8)
    >>> f"{group.pfd():.4e}, by the standard's formula {group.pfd(method='simplified'):.4e}"
    "5.0299e-05, by the standard's formula 5.0784e-05"
    """

    m: int
    n: int
    dangerous_rate: Scalar
    diagnostic_coverage: Scalar
    beta: Scalar
    beta_detected: Scalar
    test_interval: Scalar
    repair_time: Scalar

    def __init__(
        self,
        m: int,
        n: int,
        *,
        dangerous_rate: ScalarLike,
        test_interval: ScalarLike,
        diagnostic_coverage: ScalarLike = 0,
        beta: ScalarLike = 0,
        beta_detected: ScalarLike | None = None,
        repair_time: ScalarLike = 0,
    ) -> None:
        m, n = whole_number(m, "m", least=1), whole_number(n, "n", least=1)
        if m > n:
            raise InputError(
                f"m, the channels that must work, must be at most n, all the channels; got {shown(m)}oo{shown(n)}"
            )
        if n > MAX_CHANNELS:
            raise TooLargeError(
                f"n is limited to {MAX_CHANNELS} channels, got {shown(n)}; for more, use average() with ProofTested"
            )
        vars(self).update(
            m=m,
            n=n,
            dangerous_rate=nonnegative(dangerous_rate, "dangerous_rate"),
            diagnostic_coverage=unit_interval(diagnostic_coverage, "diagnostic_coverage"),
            beta=unit_interval(beta, "beta"),
            beta_detected=unit_interval(beta if beta_detected is None else beta_detected, "beta_detected"),
            test_interval=positive(test_interval, "test_interval"),
            repair_time=nonnegative(repair_time, "repair_time"),
        )

    def pfd(self, *, method: Method = "exact") -> Scalar:
        """PFDavg: the chance that the group cannot act when it is needed, averaged over a period in the long run.

        ``"exact"`` solves the group's Markov chain, and gives a float. ``"simplified"`` is the standard's formula,
        which holds while failures are rare, and takes symbols too.

        >>> lam, T = sympy.symbols("lambda T", positive=True)
        >>> MooN(1, 2, dangerous_rate=lam, test_interval=T).pfd(method="simplified")
        T**2*lambda**2/3
        """
        value = self._figure("pfd", method, "undetected")
        if not has_symbols(value) and value > 1:
            message = f"the simplified PFDavg is {nearest_float(value):.3g}: its formula needs failures to be rare"
            warnings.warn(f'{message}; use method="exact"', AccuracyWarning, stacklevel=2)
        return value

    def pfh(self, *, method: Method = "exact", count: Count = "undetected") -> Scalar:
        """PFH: how often the group fails dangerously, on average, per unit of time. The standard's unit is the hour.

        By default a failure of the group counts only if an undetected failure completes it, as in the standard, which
        takes a detected one to shut the plant down. ``count="all"`` counts them all.

        >>> single = MooN(1, 1, dangerous_rate=5e-6, diagnostic_coverage=0.9, test_interval=8760, repair_time=8)
        >>> f"{single.pfh():.4e}, {single.pfh(count='all'):.4e}"
        '4.9889e-07, 4.9889e-06'
        """
        return self._figure("pfh", method, count)

    def max_test_interval(
        self,
        *,
        pfd: ScalarLike | None = None,
        pfh: ScalarLike | None = None,
        method: Method = "exact",
        count: Count = "undetected",
    ) -> float:
        """The longest test interval up to which PFDavg is at most ``pfd``, or PFH at most ``pfh``, rounded down.

        It is infinite if every interval meets the limit. If none does, an ``InputError`` gives the least figure.

        >>> round(MooN(1, 2, dangerous_rate=1e-6, test_interval=8760).max_test_interval(pfd=1e-4), 3)
        17433.934
        """
        measure, limit = one_figure(pfd, pfh)
        at = self._by_interval(measure, method, count)
        self._require_numbers("max_test_interval needs numbers", but="test_interval")
        return largest_within(
            lambda interval: nearest_float(at(interval)),
            float(limit),
            "test_interval",
            views.FIGURE_NAMES[measure],
            saturated=lambda *_: measure == "pfh",
        )

    def draw(self, *, ax: Axes | None = None) -> Axes:
        """Draw the probability of failure on demand over three periods, with its average and the bands.

        Return the axes.
        """
        self._require_numbers("a picture needs numbers")
        interval = as_float(self.test_interval, "test_interval")
        return views.draw_group(
            self._name, interval, self._chain.sawtooth(interval, 400), self.pfd(), CEILINGS["pfd"], ax
        )

    def latex(self) -> str:
        """The parameters and the figures, as tables in a ``gathered`` environment."""
        tables = views.group_latex(self._name, self._given, self._figures(), whole=True)
        return "\\begin{gathered}\n" + " \\\\[4pt]\n".join(tables) + "\n\\end{gathered}"

    def _repr_latex_(self) -> str:
        return rich.formulas(*views.group_latex(self._name, self._given, self._figures(), whole=False))

    def __repr__(self) -> str:
        return f"<MooN: {self._name}>"

    def __str__(self) -> str:
        return "\n".join([repr(self)[1:-1], *(f"  {name}: {shown(value, 200)}" for name, value in self._given.items())])

    @property
    def _name(self) -> str:
        return f"{self.m}oo{self.n}"

    @property
    def _given(self) -> dict[str, Scalar]:
        return {item.name: getattr(self, item.name) for item in fields(self)[2:]}

    def _figures(self) -> list[views.Figure]:
        """What a notebook and the command show. With symbols there are only the simplified formulas."""
        numbers = not any(map(has_symbols, self._given.values()))
        rows = []
        for key, measure, count in (
            ("pfd", "pfd", "undetected"),
            ("pfh", "pfh", "undetected"),
            ("pfh_all", "pfh", "all"),
        ):
            value = self._figure(measure, "exact", count) if numbers else None
            simplified = None if count == "all" else self._figure(measure, "simplified", count)
            rows.append(views.Figure(key, value, simplified, None if value is None else sil_band(**{measure: value})))
        return rows if numbers else rows[:2]

    def _figure(self, measure: str, method: str, count: str) -> Scalar:
        at = self._by_interval(measure, method, count)
        if method == "exact":
            self._require_numbers('the exact figures need numbers (method="simplified" takes symbols)')
            return at(as_float(self.test_interval, "test_interval"))
        value = at(self.test_interval)
        return nearest_float(value) if in_floats(*self._given.values()) else value

    def _by_interval(self, measure: str, method: str, count: str) -> Callable[[Scalar], Scalar]:
        """A figure as a function of the test interval."""
        if not isinstance(method, str) or method not in ("exact", "simplified"):
            raise InputError(f'method must be "exact" or "simplified", got {shown(method)}')
        if not isinstance(count, str) or count not in ("undetected", "all"):
            raise InputError(f'count must be "undetected" or "all", got {shown(count)}')
        if method == "exact":
            return lambda interval: getattr(self._chain.figures(interval), "pfd" if measure == "pfd" else count)
        if count == "all":
            raise InputError('the standard has no simplified formula for count="all"; use method="exact"')
        return lambda interval: self._simplified(exact(interval))[measure]

    def _simplified(self, interval: sympy.Expr) -> dict[str, sympy.Expr]:
        """The formulas of the standard's five architectures, as one pattern."""
        rate, coverage, beta, beta_detected, _, repair = map(exact, self._given.values())
        undetected, detected = (1 - coverage) * rate, coverage * rate
        # How long a channel, two channels, … stay down together once they have failed.
        downtimes = [(1 - coverage) * interval / j + repair for j in range(2, self.n - self.m + 3)]
        if self.m == self.n:
            return {"pfd": self.n * rate * downtimes[0], "pfh": self.n * undetected}
        own = (1 - beta_detected) * detected + (1 - beta) * undetected
        all_but_one = math.perm(self.n, len(downtimes)) * sympy.Mul(*(own * time for time in downtimes[:-1]))
        common = beta_detected * detected * repair + beta * undetected * (interval / 2 + repair)
        return {
            "pfd": all_but_one * own * downtimes[-1] + common,
            "pfh": all_but_one * (1 - beta) * undetected + beta * undetected,
        }

    @cached_property
    def _chain(self) -> GroupChain:
        rate, coverage, beta, beta_detected, _, repair = map(exact, self._given.values())
        undetected, detected = (
            Rates(as_float((1 - share) * total, "each rate"), as_float(share * total, "each rate"))
            for total, share in (((1 - coverage) * rate, beta), (coverage * rate, beta_detected))
        )
        return GroupChain(self.m, self.n, undetected, detected, as_float(repair, "repair_time"))

    def _require_numbers(self, rule: str, but: str = "") -> None:
        for name, value in self._given.items():
            if name != but and has_symbols(value):
                raise InputError(f"{rule}, got {name} = {shown(value)}")
