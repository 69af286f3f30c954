"""What ``analyze`` says about a study: its probability, and the parts that are asked for beside it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from glsymbolic.analysis.estimation.estimate import checked_seed
from glsymbolic.analysis.explaining.importance import importance
from glsymbolic.analysis.explaining.minimal_sets import cut_sets
from glsymbolic.analysis.problem import problem
from glsymbolic.components.data import checked_time
from glsymbolic.diagram.plan import whole_diagram
from glsymbolic.errors import InputError, TooLargeError, listed, printable, several
from glsymbolic.files.study import Study
from glsymbolic.logic.parts import with_states
from glsymbolic.reports.commands import Report, figure_of, joined
from glsymbolic.reports.results import facts_report, results_report, uncertainty_report
from glsymbolic.reports.specification import specification_report
from glsymbolic.sampling.result import Estimate
from glsymbolic.values import nearest_float


@dataclass(frozen=True)
class Request:
    """The options of ``analyze``. ``cut_sets`` and ``importance`` say how many to list."""

    failed: Sequence[str] = ()
    working: Sequence[str] = ()
    cut_sets: int = 0
    importance: int = 0
    trials: int | None = None
    node_limit: int | None = None
    rel_error: float | None = None
    seed: int | None = None
    formulas: bool = True
    cut_set_nodes: int | None = None  # a limit for cut sets that nobody asked for


def studies_report(studies: Mapping[str, Study], request: Request) -> Report:
    """One study's report, or that of several under one seed. A table is spared the formulas, which are slow."""
    if len(studies) == 1:
        return study_report(next(iter(studies.values())), request)
    details = bool(request.cut_sets or request.importance)
    each = replace(request, seed=checked_seed(request.seed), formulas=details)

    def analyze(study: Study, failed: list[str], working: list[str]) -> Report:
        return study_report(study, replace(each, failed=failed, working=working))

    return results_report(studies, analyze, request.failed, request.working, details=details)


def study_report(study: Study, request: Request) -> Report:
    states: dict[str, Any] = {"failed": request.failed, "working": request.working}
    options: dict[str, Any] = {"node_limit": request.node_limit, "rel_error": request.rel_error, "seed": request.seed}
    result = study.assess(**states, **options)
    parts = [
        _probability(study, result, request),
        specification_report(study, result, **states, **options),
        facts_report(study, result),
    ]
    if request.formulas:
        from glsymbolic.reports.formula import formula_report

        given, sampled = study._given(**states), result.method != "exact"
        parts.append(Report(*formula_report(study, given, sampled=sampled, node_limit=request.node_limit)))
    if request.trials is not None:
        parts.append(
            uncertainty_report(study, request.trials, **states, seed=request.seed, node_limit=request.node_limit)
        )
    if request.cut_sets:
        parts.append(_cut_set_report(study, request))
    if request.importance:
        parts.append(_or_why_not("importance", ["importance"], lambda: _importance(study, request)))
    return joined(parts)


def structure_report(study: Study, request: Request) -> Report:
    """The parts that need no data, for a study whose probability cannot be given."""
    checked = specification_report(study, None, request.failed, request.working, node_limit=request.node_limit)
    return joined([checked, _cut_set_report(study, request)] if request.cut_sets else [checked])


def _cut_set_report(study: Study, request: Request) -> Report:
    return _or_why_not("cut sets", ["cut_sets", "cut_set_count"], lambda: _cut_sets(study, request))


def _or_why_not(title: str, keys: Sequence[str], make: Callable[[], Report]) -> Report:
    """A part of a report or, where it cannot be given, the reason, so that the other parts still are."""
    try:
        return make()
    except (InputError, TooLargeError) as error:
        return Report(["", f"No {title}: {error}"], dict.fromkeys(keys) | {f"{keys[0]}_left_out": str(error)})


def _for_json(number: Any) -> Any:
    """JSON has no infinity, so inf and nan go as text."""
    if number is None or type(number) is int:
        return number
    number = nearest_float(number)
    return number if math.isfinite(number) else str(number)


def _probability(study: Study, result: Estimate, request: Request) -> Report:
    time = _for_json(study.time if study.time is None or type(study.time) is int else checked_time(study.time, "t"))
    setting = [several(len(study.components), "component")]
    setting += [] if time is None else ["in the long run" if time == "inf" else f"time {time:g}"]
    known = {"failed": list(request.failed), "working": list(request.working)}
    setting += [f"given {listed(names, 20)} {state}" for state, names in known.items() if names]
    outcome = "the sequence" if study._initiator else "failure"
    lines = [printable(study.title)] if study.title else []
    lines += ["; ".join(setting), f"Probability of {outcome}: {figure_of(result)}"]
    values = {"title": study.title, "time": time, **known, "probability": result.value}
    return Report(lines, values | {key: getattr(result, key) for key in ("method", "low", "high", "samples", "seed")})


def _cut_sets(study: Study, request: Request) -> Report:
    (fails,) = with_states([study.fails], dict.fromkeys(request.failed, False) | dict.fromkeys(request.working, True))
    common = study.data.get("common") or ()
    if request.cut_set_nodes is not None:
        try:
            whole_diagram(problem(fails, {"q": 0.5, "common": common})[0], request.cut_set_nodes)
        except TooLargeError:
            raise TooLargeError(
                f"their diagram needs more than {request.cut_set_nodes:,} nodes; try glsymbolic analyze --cut-sets"
            ) from None
    try:
        found = cut_sets(fails, common=common)
    except InputError:
        if not study._initiator:
            raise
        raise InputError("the sequence needs some systems to work, so failures alone do not bring it about") from None
    smallest = list(islice(found, request.cut_sets))
    heading = found._heading() + (f", of which the smallest {len(smallest)}:" if found.count > len(smallest) else ":")
    values = {"cut_set_count": found.count, "cut_sets": [[symbol.name for symbol in members] for members in smallest]}
    return Report(["", heading, *(f"  {members!r}" for members in smallest)], values)


def _importance(study: Study, request: Request) -> Report:
    result = importance(study.fails, **study._given(request.failed, request.working), node_limit=request.node_limit)
    rows = [
        {"name": name} | {key: _for_json(value) for key, value in result[name]._asdict().items()}
        for name in result.ranked()[: request.importance]
    ]
    table = result._table(request.importance).split("\n")
    return Report(["", "Most important components:", *(f"  {row}" for row in table)], {"importance": rows})
