"""What was found for one study, from the values that ``analyze`` gives as JSON."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

from glsymbolic.display import rich
from glsymbolic.errors import counted, listed, several
from glsymbolic.files.study import Study
from glsymbolic.models.verify import verify
from glsymbolic.reports.analysis import Request
from glsymbolic.reports.page import markup
from glsymbolic.reports.page.markup import element, number, paragraph
from glsymbolic.reports.results import by_initiator, with_interval
from glsymbolic.reports.specification import CHECKED_NODES
from glsymbolic.reports.verification import draw_witness, verdict_report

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
    samples = f"{several(values['samples'], 'sample')} ({values['method']}, seed {values['seed']})"
    return f"estimated from {samples}: {with_interval(values)}"


def figure_of(values: Values, key: str = "probability", digits: int = 6) -> str:
    return number(values[key], digits if values["method"] == "exact" else 3)


def result_blocks(study: Study, values: Values) -> list[str]:
    if "method" not in values:
        return [*_unevaluated(values), *_doubts(values)]
    what = "probability of the sequence, given its initiating event" if study._initiator else "probability of failure"
    rows = [[what, element("strong", figure_of(values, digits=12))], ["method", method_of(values)]]
    if values.get("frequency") is not None:
        rows.append(["frequency of the sequence", figure_of(values, "frequency")])
    return [rich.table(rows), *_sampled([values]), *_doubts(values)]


def _unevaluated(values: Values) -> list[str]:
    if "formula" in values:
        return [paragraph("The data holds symbols. The exact probability is ", element("code", values["formula"]))]
    return [markup.left_out("The probability is", values["probability_left_out"])]


def _sampled(results: Sequence[Values]) -> list[str]:
    is_sampled = any(values.get("method", "exact") != "exact" for values in results)
    return [paragraph("Rest a safety claim on the upper end of the interval.")] * is_sampled


def _doubts(values: Values) -> list[str]:
    blocks: list[str] = []
    if values.get("verified", True) is None:
        blocks.append(paragraph("The model is too large to be checked against its specification.", kind="alert"))
    elif not values.get("verified", True):
        alert = ["The model contradicts its specification, so do not rely on it."]
        if (specified := values["specified_probability"]) is not None:
            is_exact = values["specified_method"] == "exact"
            alert += [" By the specification, the probability is ", number(specified, 12 if is_exact else 3)]
            alert.append("." if is_exact else ", by sampling.")
        blocks.append(paragraph(*alert, kind="alert"))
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
        text = "\n".join(verdict_report(verdict, 0).lines)
        if verdict.ok:
            return [markup.lines(text)]
        draw = functools.partial(draw_witness, verdict)
        picture = markup.or_left_out("Its picture is", lambda: [markup.image(draw, "A wrong state", None)])
        return [markup.lines(text, "alert"), *picture]

    return blocks + markup.or_left_out("The verdict is", verified)


def formula_blocks(study: Study, values: Values) -> list[str]:
    if values["shortest_form"] in ("0", "1"):
        return [paragraph(f"With this data, the probability is exactly {values['shortest_form']}.")]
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
    if values["time"] == "inf":
        return [markup.left_out("The curve is", "it would have no end; ask for a report at a finite time")]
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
    if values["probability"] == 0:
        return [markup.left_out("Importance is", "it is measured in shares of the probability, which is 0")]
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


def table_blocks(studies: Mapping[str, Study], results: Mapping[str, Values], settings: Mapping[str, str]) -> list[str]:
    """A row for each result, in a table for each initiating event. ``settings`` says what holds for a row alone."""
    blocks: list[str] = []
    for initiator, own in by_initiator(studies).items():
        rate = next(iter(own.values())).initiator_frequency
        keys = ["probability"] + ["frequency"] * (rate is not None)
        if initiator:
            often = [] if rate is None else [" That event has the frequency ", number(rate, 15), "."]
            lead = f"A sequence is one way that things go after {initiator}. Its probability is given that event."
            blocks.append(paragraph(lead, *often))
        rows = [
            [name, study.title * (study.title != name), settings.get(name, ""), *_cells(results[name], keys)]
            for name, study in own.items()
        ]
        kind = "sequence" if initiator else "system"
        blocks.append(markup.table(rows, [kind, "description", "setting", *keys, "method"]))
    blocks += _sampled(list(results.values()))
    for name, values in results.items():
        if notes := [*([] if "method" in values else _unevaluated(values)), *_doubts(values)]:
            blocks += [element("h3", name), *notes]
    return blocks


def _cells(values: Values, keys: Sequence[str]) -> list[str]:
    if "method" not in values:
        return ["see below", *[""] * len(keys)]
    return [*(figure_of(values, key) for key in keys), method_of(values)]
