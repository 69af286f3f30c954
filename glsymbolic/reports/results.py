"""What ``analyze`` says about a plant model: the table of its results, their frequencies and their uncertainty."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from glsymbolic.analysis.uncertainty.result import LEVELS
from glsymbolic.components.names import known_states
from glsymbolic.errors import listed, printable, several
from glsymbolic.files.study import Study
from glsymbolic.reports.commands import Report
from glsymbolic.sampling.progress import Progress
from glsymbolic.sampling.result import Estimate


def facts_report(study: Study, result: Estimate) -> Report:
    """A sequence's initiating event and frequency, and what any study's numbers rest on."""
    lines: list[str] = []
    values: dict[str, Any] = {"assumptions": list(study._assumptions)}
    if study._initiator:
        rate = study.initiator_frequency
        frequency = None if rate is None else rate * result.value
        values |= {"initiator": study._initiator, "initiator_frequency": rate, "frequency": frequency}
        lines.append(f"The probability is given the initiating event {_initiator(study)}.")
        if frequency is not None:
            figure = f"{frequency:.12g}" if result.method == "exact" else f"about {frequency:.3g}"
            lines.append(f"Frequency of the sequence: {figure}")
    return Report([*lines, *study._assumptions], values)


def _initiator(study: Study) -> str:
    frequency = "" if study.initiator_frequency is None else f", whose frequency is {study.initiator_frequency:g}"
    return printable(study._initiator) + frequency


def uncertainty_report(study: Study, samples: int, **options: Any) -> Report:
    """The ``options`` are those of ``Study.uncertainty``."""
    result = study.uncertainty(samples=samples, **options)
    values = {key: getattr(result, key) for key in ("mean", "std_error", "samples", "seed", "clipped")}
    values["quantiles"] = {str(level): result.quantile(level) for level in LEVELS}
    lines = ["", "With the deviates drawn at random:", *(f"  {line}" for line in str(result).split("\n"))]
    return Report(lines, {"uncertainty": values})


def results_report(
    studies: Mapping[str, Study],
    analyze: Callable[[Study, list[str], list[str]], Report],
    failed: Sequence[str],
    working: Sequence[str],
    *,
    details: bool,
) -> Report:
    """A table of several studies and, with ``details``, the whole report of each.

    ``analyze(study, failed, working)`` is given only the known states that bear on that study.
    """
    known_states(failed, working, (name for study in studies.values() for name in study.components))
    reports: dict[str, Report] = {}
    with Progress(len(studies), label="solving", unit=" results") as progress:
        for name, study in studies.items():
            own = set(study.components).__contains__
            reports[name] = analyze(study, list(filter(own, failed)), list(filter(own, working)))
            progress.advance(1)
    setting = [f"time {time:g}" for time in {study.time for study in studies.values()} - {None}]
    setting = setting if len(setting) == 1 else []
    setting += [
        f"given {listed(names, 20)} {state}" for names, state in ((failed, "failed"), (working, "working")) if names
    ]
    lines: list[str] = []
    for initiator, group in by_initiator(studies).items():
        rows = {name: reports[name].values for name in group}
        kind = "sequence" if initiator else "top gate"
        heading = several(len(rows), kind)
        if initiator:
            heading += f", given the initiating event {_initiator(studies[next(iter(rows))])}"
        lines += [*[""] * bool(lines), "; ".join([heading, *setting]), *_table(kind, rows)]
    lines += _notes(studies, [report.values for report in reports.values()])
    for name, report in reports.items() if details else ():
        lines += ["", f"== {printable(name)} ==", *report.lines]
    return Report(lines, {"results": {name: report.values for name, report in reports.items()}})


def by_initiator(studies: Mapping[str, Study]) -> dict[str, dict[str, Study]]:
    """The studies that follow each initiating event. Those that are no sequence have the empty name."""
    groups: dict[str, dict[str, Study]] = {}
    for name, study in studies.items():
        groups.setdefault(study._initiator, {})[name] = study
    return groups


def _table(kind: str, results: Mapping[str, Mapping[str, Any]]) -> list[str]:
    rows = [{kind: printable(name)} | _cells(values) for name, values in results.items()]
    rows.insert(0, {heading: heading for heading in rows[0]})
    widths = {heading: max(len(row[heading]) for row in rows) for heading in rows[0]}
    return ["  " + "  ".join(cell.ljust(widths[heading]) for heading, cell in row.items()).rstrip() for row in rows]


def _cells(values: Mapping[str, Any]) -> dict[str, str]:
    exact = values["method"] == "exact"
    numbers = {"probability": values["probability"], "frequency": values.get("frequency")}
    cells = {heading: _figure(number, 6 if exact else 3) for heading, number in numbers.items() if number is not None}
    if spread := values.get("uncertainty"):
        cells["mean"] = _figure(spread["mean"], 3)
        cells |= {f"{float(level):.0%}": _figure(value, 3) for level, value in spread["quantiles"].items()}
    if exact:
        return cells | {"method": "exact"}
    return cells | {"method": f"sampled: {with_interval(values)}, seed {values['seed']}"}


def with_interval(values: Mapping[str, Any]) -> str:
    """A sampled result, from its values for JSON."""
    estimate = Estimate(values["probability"], 0.0, values["low"], values["high"], values["samples"], values["method"])
    return f"{estimate._figures()}, a 99.7% interval"


def _figure(number: float, digits: int) -> str:
    return f"{number:.{digits - 1}e}" if number else "0"


def _notes(studies: Mapping[str, Study], results: Sequence[Mapping[str, Any]]) -> list[str]:
    notes = list(dict.fromkeys(assumption for study in studies.values() for assumption in study._assumptions))
    if spreads := [values["uncertainty"] for values in results if values.get("uncertainty")]:
        clipped = max(spread["clipped"] for spread in spreads)
        notes.append(
            f"The mean and the quantiles are those of the probability in {spreads[0]['samples']:,} trials, "
            f"seed {listed(dict.fromkeys(spread['seed'] for spread in spreads), 3)}"
            + (f"; up to {clipped:,} had a clipped draw." if clipped else ".")
        )
    return ["", *notes] if notes else []
