"""What the commands say about a study: each report as text, and as plain values for JSON."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from glsymbolic.errors import listed, several

if TYPE_CHECKING:
    from glsymbolic.models.model import GLModel
    from glsymbolic.models.verify import Verdict
    from glsymbolic.sampling.result import Estimate


class Report(NamedTuple):
    lines: list[str]
    values: dict[str, Any]


def joined(parts: Sequence[Report]) -> Report:
    values = {key: value for part in parts for key, value in part.values.items()}
    return Report([line for part in parts for line in part.lines], values)


def figure_of(result: Estimate) -> str:
    return f"{result.value:.12g} (exact)" if result.method == "exact" else str(result)


def verdict_report(verdict: Verdict, states: int) -> Report:
    values: dict[str, Any] = {"ok": verdict.ok, "optimistic": verdict.optimistic, "pessimistic": verdict.pessimistic}
    values["witness"] = None if verdict.witness is None else [symbol.name for symbol in verdict.witness]
    values["processors"] = [symbol.name for symbol in verdict.processors]
    values["mending_edges"] = list(verdict.mending_edges) if verdict.ok or verdict._searches_unasked() else None
    lines = [str(verdict)]
    if states:
        values["wrong_states"] = list(islice(verdict.wrong_states(), states))
        if not verdict.ok:
            lines += [f"Wrong states of {listed(verdict.processors, 20)}:", *(f"  {s}" for s in values["wrong_states"])]
    return Report(lines, values)


def repair_report(before: GLModel, after: GLModel) -> Report:
    from glsymbolic.logic.printing import written

    old = {name: written(function) for name, function in before.functions.items()}
    changes = [
        {"edge": name, "old": old.get(name), "new": written(function)}
        for name, function in after.functions.items()
        if function is not before.functions.get(name)
    ]
    lines = [
        f"The model verifies with {several(len(changes), 'edge')} changed."
        if changes
        else "The model is right as it is."
    ]
    for change in changes:
        lines += [f"  {change['edge']} was {change['old'] or 'not there'}", f"  {change['edge']} now {change['new']}"]
    return Report(lines, {"ok": not changes, "changes": changes})
