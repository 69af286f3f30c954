"""What was found for one study, from the values that ``analyze`` gives as JSON."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

from glsymbolic.display import rich
from glsymbolic.errors import counted, listed, several
from glsymbolic.files.study import Study
from glsymbolic.models.verify import verify
from glsymbolic.reports.analysis import Request
from glsymbolic.reports.page import markup
from glsymbolic.reports.page.markup import element, number, paragraph
from glsymbolic.reports.specification import CHECKED_NODES
from glsymbolic.reports.verification import draw_witness, verdict_report
from glsymbolic.sampling.result import Estimate

Values = Mapping[str, Any]

_NEEDS_A_DIAGRAM = "the decision diagram is too large, so the probability was sampled"
_MEASURES = {
    "criticality": "criticality",
    "birnbaum": "Birnbaum",
    "diagnostic": "diagnostic",
    "risk_achievement": "risk achievement",
    "risk_reduction": "risk reduction",
}


def method_of(values: Values) -> str:
    if values["method"] == "exact":
        return "exact"
    figures = Estimate(values["probability"], 0.0, values["low"], values["high"], values["samples"], "")._figures()
    samples = f"{several(values['samples'], 'sample')} ({values['method']}, seed {values['seed']})"
    return f"estimated from {samples}: {figures}, a 99.7% interval"


def figure_of(values: Values, key: str = "probability", digits: int = 6) -> str:
    return number(values[key], digits if values["method"] == "exact" else 3)


def result_blocks(study: Study, values: Values) -> list[str]:
    what = "probability of the sequence, given its initiating event" if study._initiator else "probability of failure"
    rows = [[what, element("strong", figure_of(values, digits=12))], ["method", method_of(values)]]
    if values.get("frequency") is not None:
        rows.append(["frequency of the sequence", figure_of(values, "frequency")])
    blocks: list[str] = [rich.table(rows)]
    if values["method"] != "exact":
        blocks.append(paragraph("Rest a safety claim on the upper end of that interval."))
    if values.get("verified") is False:
        warning = "The model contradicts its specification, so do not rely on that figure. By the specification it is "
        is_exact = values["specified_method"] == "exact"
        figure = [number(values["specified_probability"], 12 if is_exact else 3), "." if is_exact else ", by sampling."]
        blocks.append(paragraph(warning, *figure, kind="alert"))
    return blocks


def verdict_blocks(study: Study, values: Values, request: Request) -> list[str]:
    blocks = [
        paragraph("The specification says when the system should work. The model is compared with it in every state.")
    ]
    if (model := study.model) is None:
        outcome = {True: "They agree.", False: "They differ.", None: "The check was not done."}
        return [*blocks, paragraph(outcome[values.get("verified")])]

    def verified() -> list[str]:
        verdict = verify(model, fails=study.specified_fails, node_limit=request.node_limit or CHECKED_NODES)
        lines = [element("div", line) for line in "\n".join(verdict_report(verdict, 0).lines).split("\n")]
        if verdict.ok:
            return [element("div", *lines, kind="lines")]
        draw = functools.partial(draw_witness, verdict)
        picture = markup.or_left_out("Its picture is", lambda: [markup.image(draw, "A wrong state")])
        return [element("div", *lines, kind="lines alert"), *picture]

    return blocks + markup.or_left_out("The verdict is", verified)


def formula_blocks(study: Study, values: Values) -> list[str]:
    blocks: list[str] = []
    for key, name, lead in (
        ("shortest_form", "The closed form is", "The exact probability is"),
        (
            "leading_term",
            "The leading term is",
            "As failures get rarer, it tends to its leading term. That is no bound, and may be far off:",
        ),
    ):
        if values[key] is None:
            blocks.append(markup.left_out(name, values[f"{key}_left_out"]))
        else:
            about = (
                [" ≈ ", number(values["leading_value"])] if key == "leading_term" and values["leading_order"] else []
            )
            blocks += [paragraph(lead), paragraph(markup.formula(values[key]), *about, kind="formula")]
    rows = [
        [markup.formula(name), number(meaning["value"], 12), listed(meaning["components"], 12)]
        for name, meaning in (values["symbols"] or {}).items()
    ]
    if rows:
        state = "works" if next(iter(values["symbols"])).startswith("p") else "has failed"
        blocks.append(
            paragraph(
                f"Each symbol is the probability that a component {state}.",
                " A common cause counts as a component, and is no part of its members' symbols."
                * bool(study.data.get("common")),
            )
        )
    return [*blocks, rich.table(rows, ["symbol", "value", "of"])]


def curve_blocks(study: Study, values: Values, request: Request) -> list[str]:
    if not study._follows_time:
        return [paragraph("Nothing in this system depends on time.")]
    if values["method"] != "exact":
        return [markup.left_out("The curve is", _NEEDS_A_DIAGRAM)]
    draw = functools.partial(study.draw, failed=request.failed, working=request.working, node_limit=request.node_limit)
    return markup.or_left_out(
        "The curve is", lambda: [markup.image(lambda ax: draw(ax=ax), "The probability against time")]
    )


def cut_set_blocks(values: Values) -> list[str]:
    if values["cut_sets"] is None:
        return [markup.left_out("The cut sets are", values["cut_sets_left_out"])]
    count, sets = values["cut_set_count"], values["cut_sets"]
    rows = [[str(len(members)), rich.names(members, 30)] for members in sets]
    return [
        paragraph(
            "A minimal cut set is a set of components whose failure fails the system, and that has none to spare. "
            f"There {'is' if count == 1 else 'are'} {counted(count)}",
            f", and these are the smallest {len(sets)}." if count > len(sets) else ".",
        ),
        rich.table(rows, ["size", "components"]),
    ]


def importance_blocks(values: Values) -> list[str]:
    if values["importance"] is None:
        return [markup.left_out("Importance is", values["importance_left_out"])]
    rows = [[row["name"], *(number(row[key], 4) for key in _MEASURES)] for row in values["importance"]]
    return [
        paragraph(
            f"These are the {several(len(rows), 'component')} of highest criticality, which is the share of the "
            "probability that would go if the component never failed. Birnbaum's measure is how much the probability "
            "differs between its failing and its working. Diagnostic importance is the chance that it has failed, "
            "given that the system has. Its failure multiplies the probability by the risk achievement, and its "
            "working divides it by the risk reduction."
        ),
        rich.table(rows, ["component", *_MEASURES.values()]),
    ]


def table_blocks(studies: Mapping[str, Study], results: Mapping[str, Values]) -> list[str]:
    """A row for each result, in a table for each initiating event."""
    blocks: list[str] = []
    for initiator in dict.fromkeys(study._initiator for study in studies.values()):
        own = {name: study for name, study in studies.items() if study._initiator == initiator}
        rate = next(iter(own.values())).initiator_frequency
        keys = ["probability"] + ["frequency"] * (rate is not None)
        if initiator:
            often = [] if rate is None else [" That event has the frequency ", number(rate, 15), "."]
            lead = f"A sequence is one way that things go after {initiator}. Its probability is given that event."
            blocks.append(paragraph(lead, *often))
        rows = [
            [
                name,
                study.title * (study.title != name),
                *(figure_of(results[name], key) for key in keys),
                method_of(results[name]),
            ]
            for name, study in own.items()
        ]
        blocks.append(rich.table(rows, ["sequence" if initiator else "top gate", "description", *keys, "method"]))
    return blocks
