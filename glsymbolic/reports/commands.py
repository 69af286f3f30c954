"""What the commands say about a study: each report as text, and as plain values for JSON."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy

from glsymbolic.errors import InputError, TooLargeError, listed, printable, several
from glsymbolic.files.study import Study
from glsymbolic.logic.lexer import quoted
from glsymbolic.logic.parts import component_names, with_states

if TYPE_CHECKING:
    from glsymbolic.models.model import GLModel
    from glsymbolic.models.verify import Verdict
    from glsymbolic.sampling.result import Estimate

# A model is small, and its closed form shown, up to so many components with one value for all, or with a value each.
_SMALL_ALIKE, _SMALL_UNLIKE = 30, 12
_MAX_SHOWN_CHARACTERS = 1000


class Report(NamedTuple):
    lines: list[str]
    values: dict[str, Any]


def figure_of(result: Estimate) -> str:
    return f"{result.value:.12g} (exact)" if result.method == "exact" else str(result)


def or_why_not(title: str, keys: Sequence[str], make: Callable[[], Report]) -> Report:
    """A part of a report or, where it cannot be given, the reason, so that the other parts still are."""
    try:
        return make()
    except (InputError, TooLargeError) as error:
        return Report(["", f"No {title}: {error}"], dict.fromkeys(keys) | {f"{keys[0]}_left_out": str(error)})


def probability_report(
    study: Study, result: Estimate, given: dict[str, Any], failed: Sequence[str], working: Sequence[str]
) -> Report:
    setting = [several(len(study.components), "component")]
    setting += [f"time {study.time:g}"] if study.time is not None else []
    setting += [
        f"given {listed(names, 20)} {state}" for names, state in ((failed, "failed"), (working, "working")) if names
    ]
    lines = [
        *([printable(study.title)] if study.title else []),
        "; ".join(setting),
        f"Probability of failure: {figure_of(result)}",
    ]
    formula, meaning = _closed_form(study, given) if result.method == "exact" else (None, "")
    if formula is not None:
        lines += [f"Closed form: {printable(formula)}", f"  where {meaning}"]
    values = {"title": study.title, "time": study.time, "failed": list(failed), "working": list(working)}
    values |= {"probability": result.value, "method": result.method, "low": result.low, "high": result.high}
    return Report(lines, values | {"samples": result.samples, "seed": result.seed, "closed_form": formula})


def _closed_form(study: Study, data: dict[str, Any]) -> tuple[str | None, str]:
    if len(study.components) > 10 * _SMALL_ALIKE:
        return None, ""
    law = next(law for law in ("p", "q", "rate") if law in data)
    known = {*data["failed"], *data["working"]}
    names = [name for name in component_names([study.fails]) if name not in known]
    values = {data[law][name] for name in names} if isinstance(data[law], dict) else {data[law]}
    if not 0 < len(names) <= (_SMALL_ALIKE if len(values) == 1 else _SMALL_UNLIKE):
        return None, ""
    from glsymbolic.analysis.formulas.closed_form import closed_form
    from glsymbolic.analysis.problem import problem
    from glsymbolic.diagram.plan import plan

    letter = "p" if law == "p" else "q"
    symbols: Any = {name: sympy.Symbol(letter if len(values) == 1 else _subscripted(letter, name)) for name in names}
    if len(values) > 1:
        meaning = f"{letter}_i is the probability that component i {'works' if law == 'p' else 'has failed'}"
    elif law == "rate":
        meaning = f"q = 1 - exp(-rate * time) = {-math.expm1(-values.pop() * data['t']):.12g}"
    else:
        meaning = f"{letter} = {values.pop():.12g}"
    with contextlib.suppress(TooLargeError):
        circuit, given = problem(study.fails, {letter: symbols, "failed": data["failed"], "working": data["working"]})
        found = closed_form(plan(circuit.restricted(given.known)), given, readable_terms=8)
        # sympy's sorting would turn 1 - (1 - a)(1 - b) into -(1 - a)(1 - b) + 1.
        formula = sympy.sstr(found, order="none" if len(found.atoms(sympy.Add)) > 1 else None)
        if len(formula) <= _MAX_SHOWN_CHARACTERS:
            return formula, meaning
    return None, ""


def _subscripted(letter: str, name: str) -> str:
    """q_pump-2 would read as a subtraction."""
    return f"{letter}_{name}" if f"q_{name}".isidentifier() else f"{letter}[{quoted(name)}]"


def cut_set_report(study: Study, most: int, failed: Sequence[str], working: Sequence[str]) -> Report:
    from glsymbolic.analysis.explaining.minimal_sets import cut_sets

    (fails,) = with_states([study.fails], dict.fromkeys(failed, False) | dict.fromkeys(working, True))
    found = cut_sets(fails)
    smallest = list(islice(found, most))
    heading = found._heading() + (f", of which the smallest {len(smallest)}:" if found.count > len(smallest) else ":")
    values = {"cut_set_count": found.count, "cut_sets": [[symbol.name for symbol in members] for members in smallest]}
    return Report(["", heading, *(f"  {members!r}" for members in smallest)], values)


def importance_report(study: Study, most: int, given: dict[str, Any]) -> Report:
    from glsymbolic.analysis.explaining.importance import importance

    result = importance(study.fails, **given)
    # JSON has no infinity, so inf and nan go as text.
    rows = [
        {"name": name} | {key: v if math.isfinite(v) else str(v) for key, v in result[name]._asdict().items()}
        for name in result.ranked()[:most]
    ]
    return Report(
        ["", "Most important components:", *(f"  {row}" for row in result._table(most).split("\n"))],
        {"importance": rows},
    )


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
