"""What a command says: lines of text, and plain values for JSON."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from glsymbolic.sampling.result import Estimate


class Report(NamedTuple):
    lines: list[str]
    values: dict[str, Any]


def joined(parts: Sequence[Report]) -> Report:
    values = {key: value for part in parts for key, value in part.values.items()}
    return Report([line for part in parts for line in part.lines], values)


def figure_of(result: Estimate) -> str:
    return f"{result.value:.12g} (exact)" if result.method == "exact" else str(result)
