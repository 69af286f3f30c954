"""The parts of the report, in their order."""

from __future__ import annotations

import importlib.metadata
import platform
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath

import glsymbolic
from glsymbolic.analysis.estimation.estimate import checked_seed
from glsymbolic.analysis.problem import checked_limit
from glsymbolic.components.data import checked_time
from glsymbolic.components.names import Components, known_states
from glsymbolic.display import rich
from glsymbolic.errors import InputError, InputTypeError, listed, several, shown
from glsymbolic.files.study import Study
from glsymbolic.files.text import PathLike, as_path, file_label, require_writable, write_new
from glsymbolic.logic.parts import Named
from glsymbolic.reports.analysis import Request
from glsymbolic.reports.page import findings, markup, system
from glsymbolic.reports.page.findings import Values
from glsymbolic.reports.page.markup import element, paragraph
from glsymbolic.reports.page.solving import MAX_DETAILED, as_loaded, request_for, solved
from glsymbolic.values import has_symbols, nearest_float, positive

_LIBRARIES = ("sympy", "numpy", "scipy", "oxidd", "python-flint")


def report(
    study: Study | Mapping[str, Study],
    path: PathLike,
    overwrite: bool = False,
    *,
    failed: Components = (),
    working: Components = (),
    node_limit: int | None = None,
    rel_error: float | None = None,
    seed: int | None = None,
) -> None:
    """Write a report that can be handed to a colleague: one HTML file, which needs no network and prints on A4.

    It holds the system and its picture, the data, the verdict on the model, the probability with its method, the
    formula, the curve over time, cut sets and importance, every warning and assumption, and what is needed to repeat
    the work. A part that is too large is left out, with its reason. ``study`` is what ``load`` or ``load_all`` gives,
    and the keywords are those of ``assess``. A file that exists is replaced only with ``overwrite``.

    >>> import pathlib, tempfile
    >>> from glsymbolic import example, load
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(load(example("cooling.xml")), path := pathlib.Path(folder, "cooling.html"))
    ...     "<h1>Loss of cooling</h1>" in path.read_text(encoding="utf-8")
    True
    """
    studies = dict(study) if isinstance(study, Mapping) else {"": study}
    if not studies or not all(isinstance(each, Study) for each in studies.values()):
        raise InputTypeError(f"study must be what load or load_all gives, got {shown(study)}")
    # The ending also keeps a slip of the hand from replacing an input.
    if as_path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{file_label(path)}: a report's name must end in .html")
    require_writable(path, overwrite=overwrite)
    studies = {str(name): as_loaded(each) for name, each in studies.items()}
    states = known_states(failed, working, (name for each in studies.values() for name in each.components))
    request = Request(
        failed=[name for name, works in states.items() if not works],
        working=[name for name, works in states.items() if works],
        node_limit=None if node_limit is None else checked_limit(node_limit),
        rel_error=None if rel_error is None else positive.number(rel_error, "rel_error"),
        seed=checked_seed(seed),
    )
    write_new(path, _page(studies, request), overwrite=overwrite)


def _page(studies: Mapping[str, Study], request: Request) -> str:
    first, *others = studies.values()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        results = solved(studies, request)
        summary = _summary(studies, results, request)
        parts = (
            _of_several(studies, results, request) if others else _of_one(first, results[next(iter(studies))], request)
        )
        body = [*_section("Event tree", system.event_tree_blocks(studies)), *parts]
    fresh = {str(each.message): each.category for each in caught if issubclass(each.category, UserWarning)}
    for message, category in fresh.items():
        warnings.warn(message, category, stacklevel=3)
    doubts = list(dict.fromkeys([*(doubt for study in studies.values() for doubt in study._warnings), *fresh]))
    if doubts:
        summary.append(paragraph(f"Read the {several(len(doubts), 'warning')} below first.", kind="alert"))
    files = listed(dict.fromkeys(PurePath(name).name for name, _ in first._sources[:1]))
    return markup.page(
        ("" if others else first.title) or f"Report on {files or 'a system'}",
        [
            *_section("Result", summary),
            *_section("Assumptions and warnings", _assumptions(list(studies.values()), doubts)),
            *body,
            *_section("Data", system.data_blocks(studies)),
            *_section("Inputs", _inputs(studies, results, request)),
        ],
    )


def _summary(studies: Mapping[str, Study], results: Mapping[str, Values], request: Request) -> list[str]:
    components = {name for study in studies.values() for name in study.components}
    times = {name: _time(study) for name, study in studies.items()}
    lead = [f"The system has {several(len(components), 'component')}."]
    if len(set(times.values())) == 1:
        lead += filter(None, set(times.values()))
        times = dict.fromkeys(studies, "")
    if len(studies) == 1:
        ((name, study),) = studies.items()
        lead += _states(request_for(study, request))
        return [paragraph(" ".join(lead)), *findings.result_blocks(study, results[name])]
    settings = {
        name: " ".join([times[name], *_states(request_for(study, Request()))]).strip()
        for name, study in studies.items()
    }
    return [paragraph(" ".join([*lead, *_states(request)])), *findings.table_blocks(studies, results, settings)]


def _time(study: Study) -> str:
    if study.time is None:
        return ""
    time = checked_time(study.time, "time")
    figure = shown(time) if has_symbols(time) else f"{nearest_float(time):.15g}"
    return "The time is infinite." if figure == "inf" else f"The time is {figure}, in the unit of the rates."


def _states(request: Request) -> list[str]:
    known = (request.failed, "have failed"), (request.working, "work")
    return [f"These are known to {state}: {listed(names, system.MAX_ROWS)}." for names, state in known if names]


def _of_one(study: Study, values: Values, request: Request, level: str = "h2") -> Iterator[str]:
    yield from _section("System", system.system_blocks(study), level)
    if study.specified_fails is not None:
        yield from _section("Verdict", findings.verdict_blocks(study, values, request), level)
    if "method" in values:
        yield from _section("Formula", findings.formula_blocks(study, values), level)
        yield from _section("Over time", findings.curve_blocks(study, values, request_for(study, request)), level)
    yield from _section("Cut sets", findings.cut_set_blocks(values), level)
    if "method" in values:
        yield from _section("Importance", findings.importance_blocks(values), level)


def _of_several(studies: Mapping[str, Study], results: Mapping[str, Values], request: Request) -> Iterator[str]:
    if len(studies) > MAX_DETAILED:
        reason = f"they are given for up to {MAX_DETAILED} results; ask for a report on one, with --top or load(top=)"
        yield from _section(
            "Details", [markup.left_out("The gates, formulas, curves, cut sets and importance are", reason)]
        )
        return
    for name, study in studies.items():
        yield element("h2", name if study.title in ("", name) else f"{name}: {study.title}")
        yield from _of_one(study, results[name], request, "h3")


def _section(heading: str, blocks: Sequence[str], level: str = "h2") -> list[str]:
    return [element(level, heading), *blocks] if blocks else []


def _assumptions(studies: Sequence[Study], doubts: Sequence[str]) -> list[str]:
    has_groups = any(study.data.get("common") for study in studies)
    assumed = [
        "Each component either works or has failed.",
        "Components fail independently of each other"
        + (", apart from the common-cause groups under Data." if has_groups else ": no common cause is declared."),
    ]
    if any(study.data.get("rate") is not None for study in studies):
        assumed.append("Each component works at time 0, fails at a constant rate, and is not repaired.")
    if any(study.data.get("law") is not None for study in studies):
        assumed.append("Each component follows its law under Data. With repair, the probability is that of being down.")
    assumed += dict.fromkeys(assumption for study in studies for assumption in study._assumptions)
    warned = [paragraph("Warning: ", doubt, kind="alert") for doubt in doubts] or [paragraph("There were no warnings.")]
    return [markup.bullets(assumed), *warned]


def _inputs(studies: Mapping[str, Study], results: Mapping[str, Values], request: Request) -> list[str]:
    sources = dict.fromkeys(source for study in studies.values() for source in study._sources)
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES)
    is_sampled = any(values.get("method", "exact") != "exact" for values in results.values())
    top, *others = (study.fails for study in studies.values())
    is_tree = isinstance(top, Named) and not any(name.lower().endswith(".toml") for name, _ in sources)
    options = {
        "--top": top.name if is_tree and not others else None,
        "--node-limit": request.node_limit,
        "--rel-error": request.rel_error,
        "--seed": request.seed if is_sampled else None,
    }
    given = " ".join(f"{flag} {value}" for flag, value in options.items() if value is not None)
    return [
        paragraph(
            f"This report was written by glsymbolic {glsymbolic.__version__}, ",
            f"with Python {platform.python_version()}, {versions}.",
        ),
        paragraph(
            "To repeat it, run ",
            element("code", "glsymbolic report"),
            " on the same files, with the time and the known states given under Result",
            *([" and the options ", element("code", given)] if given else []),
            ". A file is the same if its SHA-256 hash is." if sources else ". This study was not read from a file.",
        ),
        rich.table([[PurePath(name).name, element("code", digest)] for name, digest in sources], ["file", "SHA-256"]),
    ]
