"""The picture and the notebook form of an estimate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from glsymbolic.display import rich
from glsymbolic.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(Protocol):
    @property
    def value(self) -> float: ...
    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...
    @property
    def samples(self) -> int: ...
    @property
    def method(self) -> str: ...
    @property
    def seed(self) -> int | None: ...
    @property
    def gamma(self) -> float | None: ...


def _method(result: Result) -> str:
    return result.method if result.gamma is None else f"{result.method}, γ = {result.gamma:.3g}"


def draw_estimate(result: Result, trace: Sequence[tuple[int, float, float, float]], ax: Axes | None) -> Axes:
    rounds = trace or ((result.samples, result.value, result.low, result.high),)
    if not result.samples or not result.high:
        raise InputError(
            "this result was worked out without sampling, so there is no convergence to draw; "
            'call estimate with a method such as "layered"'
        )
    from glsymbolic.display.charts import draw_convergence

    return draw_convergence(rounds, label=_method(result), ax=ax)


def estimate_html(result: Result, figures: str) -> str:
    if result.method == "exact":
        return rich.card(f"{result.value:.6g} (exact)")
    value, _, interval = figures.partition(" in ")
    rows = [
        ["99.7% interval", interval],
        ["method", _method(result)],
        ["samples", f"{result.samples:,}"],
        ["seed", str(result.seed)],
    ]
    unseen = not result.value and result.high
    return rich.card(
        f"{value} (an estimate)", rich.table(rows), "No hit was seen: only the upper end is known." if unseen else ""
    )
