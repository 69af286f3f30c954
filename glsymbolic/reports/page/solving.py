"""The values that a report shows for each study. Where there is no probability, they hold the reason."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from glsymbolic.analysis.probability import probability
from glsymbolic.analysis.problem import problem
from glsymbolic.components.data import names_in
from glsymbolic.components.names import known_states, name_of
from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.files.study import Study
from glsymbolic.logic.formula_text import formula_text
from glsymbolic.logic.operands import as_condition
from glsymbolic.logic.parts import component_names
from glsymbolic.reports.analysis import Request, structure_report, study_report
from glsymbolic.reports.formula import MAX_CHARACTERS
from glsymbolic.reports.specification import CHECKED_NODES
from glsymbolic.sampling.progress import Progress

MAX_DETAILED = 12

_LISTED = 20


def as_loaded(study: Study) -> Study:
    """A study that was made by hand may have text for its conditions, and symbols or too few of its components."""
    known = [name_of(component, "each of components") for component in study.components]
    fails, specified = (
        None if condition is None else as_condition(condition, "fails", [*known, *names_in(study.data)])
        for condition in (study.fails, study.specified_fails)
    )
    used = component_names([fails] if specified is None else [fails, specified])
    return replace(study, fails=fails, specified_fails=specified, components=tuple(dict.fromkeys([*known, *used])))


def request_for(study: Study, request: Request) -> Request:
    """The request with the known states that bear on a study, among them those in its own data."""
    own = known_states(study.data.get("failed"), study.data.get("working"), study.components)
    is_component = set(study.components).__contains__
    failed, working = (
        list(dict.fromkeys([*filter(is_component, names), *(name for name in own if own[name] == works)]))
        for names, works in ((request.failed, False), (request.working, True))
    )
    known_states(failed, working, study.components)
    return replace(request, failed=failed, working=working)


def solved(studies: Mapping[str, Study], request: Request) -> dict[str, dict[str, Any]]:
    if len(studies) <= MAX_DETAILED:
        request = replace(
            request, cut_sets=_LISTED, importance=_LISTED, cut_set_nodes=request.node_limit or CHECKED_NODES
        )
    else:
        request = replace(request, formulas=False)
    results = {}
    with Progress(len(studies), label="solving", unit=" results") as progress:
        for name, study in studies.items():
            results[name] = _values(study, request_for(study, request))
            progress.advance(1)
    return results


def _values(study: Study, request: Request) -> dict[str, Any]:
    try:
        given = study._given(request.failed, request.working)
    except InputError as error:  # it has no data, or no time
        return structure_report(study, request).values | {"probability_left_out": str(error)}
    try:
        data = problem(study.fails, given, "fails", conditional=True)[1]
        if data.kind == "curve":
            raise InputError("a report needs one value for each component and one time, and this study has an array")
        if not data.symbols:
            return study_report(study, request).values
        formula = probability(study.fails, node_limit=request.node_limit, **given)
        if len(text := formula_text(formula)) > MAX_CHARACTERS:
            raise TooLargeError(f"its formula has more than {MAX_CHARACTERS:,} characters; probability() gives it")
        found = {"formula": text}
    except TooLargeError as error:
        found = {"probability_left_out": str(error)}
    return structure_report(study, request).values | found
