"""What was analyzed: the system with its picture, and the data of its components."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence

import sympy

from glsymbolic.analysis.conditions.views import condition_label
from glsymbolic.display.labels import Label, clipped
from glsymbolic.display.placement import placed
from glsymbolic.errors import TooLargeError, listed, several
from glsymbolic.files.study import Study
from glsymbolic.files.views import DATA_HEADINGS
from glsymbolic.logic.graphs import Network
from glsymbolic.logic.nodes import AtLeast, Connected
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.parts import Named, operands_of, postorder
from glsymbolic.reports.page import markup
from glsymbolic.reports.page.markup import element, paragraph
from glsymbolic.reports.results import by_initiator
from glsymbolic.values import by_name

MAX_ROWS = 500

_MOST_BOXES, _DEEPEST = 60, 7
_GATES = {sympy.And: "AND", sympy.Or: "OR", sympy.Not: "NOT", sympy.Xor: "XOR"}
_NOTATION = (
    "In a formula, a component's name is true while the component works. The sign ¬ is NOT, ∨ is OR, and ∧ is AND, "
    "as is standing side by side."
)


def system_blocks(study: Study) -> list[str]:
    if (model := study.model) is None:
        blocks = markup.or_left_out("The picture is", lambda: _picture(study.fails))
        rows = [("the sequence follows" if study._initiator else "the system has failed", study.fails)]
    else:
        blocks = [
            paragraph(
                "The system is given as a GL-model (graph-logic model). Each edge of the graph is lost when its "
                "function is false, and the system works while the graph is connected."
            ),
            *markup.or_left_out("The picture is", lambda: [markup.diagram(lambda ax: model.draw(ax=ax), "The model")]),
        ]
        rows = []
    if study.specified_fails is not None:
        rows.append(("by the specification, the system has failed", study.specified_fails))
    named = [part for part in postorder([study.fails, *(row[1] for row in rows)]) if isinstance(part, Named)]
    rows += [(part.name, part.condition) for part in reversed(named)]
    cells = [[name, study.labels.get(name, ""), condition_label(condition).text] for name, condition in rows[:MAX_ROWS]]
    return [*blocks, paragraph(_NOTATION), *_table(cells, ["this", "description", "is true when"], len(rows))]


def _picture(fails: Condition) -> list[str]:
    if isinstance(fails, sympy.Not) and isinstance(fails.args[0], Connected):
        return _network(fails.args[0])
    lead = "Each box of the picture is true according to the boxes on its right."
    return [paragraph(lead), _tree(_gates(fails), "The gates")]


def _network(works: Connected) -> list[str]:
    network = Network(*works._parameters)
    if len(network.parts) > _MOST_BOXES:
        raise TooLargeError(f"a page holds a network of {_MOST_BOXES} parts, and this one has {len(network.parts):,}")
    from glsymbolic.display.network import Link, Node, draw_network

    labels = [Label(clipped(condition_label(function).text, 24)) for function in operands_of(works)]
    parts = list(zip(network.parts, labels, strict=True))
    failing = {part[0]: f": {label.text}" for part, label in parts if len(part) == 1}
    nodes = [Node(Label(f"{v + 1}{failing.get(v, '')}"), int(v in network.terminals)) for v in range(network.vertices)]
    links = [Link(part[0], part[1], label, arrow=network.directed) for part, label in parts if len(part) == 2]
    places = placed(len(nodes), [link[:2] for link in links])
    goal = f"vertex {network.terminals[0] + 1} reaches the other dark vertices"
    return [
        paragraph(
            f"The system works while {goal}. An edge or a vertex can be passed while its label is true. ",
            "The vertices are numbered afresh from 1.",
        ),
        markup.diagram(lambda ax: draw_network(nodes, links, places, ax=ax), "The network"),
    ]


def _gates(fails: Condition) -> list[tuple[int, str]]:
    """The outline of a condition. A gate that is used twice is unfolded once."""
    outline: list[tuple[int, str]] = []
    unfolded, pending = set(), [(0, fails)]
    while pending and len(outline) <= _MOST_BOXES:
        depth, part = pending.pop()
        title = ""
        if isinstance(part, Named):
            if part in unfolded:
                outline.append((depth, f"{clipped(part.name)}, as above"))
                continue
            unfolded.add(part)
            title, part = f"{clipped(part.name)}: ", part.condition
        text, operands = _gate(part)
        outline.append((depth, title + text))
        pending += [(depth + 1, operand) for operand in reversed(operands)]
    return outline


def _gate(part: Condition) -> tuple[str, Sequence[Condition]]:
    if part.is_Symbol:
        return f"{clipped(part.name)} works", ()
    if isinstance(part, sympy.Not) and part.args[0].is_Symbol:
        return f"{clipped(part.args[0].name)} has failed", ()
    if isinstance(part, Named):
        return "the same as", [part]
    if isinstance(part, AtLeast):
        return f"at least {part.args[0]} of", operands_of(part)
    if type(part) in _GATES:
        return _GATES[type(part)], part.args
    return clipped(condition_label(part).text, 60), ()


def event_tree_blocks(studies: Mapping[str, Study]) -> list[str]:
    """The paths from each initiating event to its sequences."""
    blocks: list[str] = []
    for initiator, own in by_initiator(studies).items():
        if initiator:
            blocks += markup.or_left_out("The picture of the event tree is", functools.partial(_event_tree, own))
    return blocks


def _event_tree(studies: Mapping[str, Study]) -> list[str]:
    ends = sorted(
        (number, forks, name)
        for name, study in studies.items()
        for number, forks in zip(study._path_numbers, study._paths, strict=True)
    )
    outline = [(0, clipped(next(iter(studies.values()))._initiator))]
    before: list[str] = []
    for _, forks, name in ends[: _MOST_BOXES + 1]:
        steps = [f"{clipped(event, 24)}: {clipped(state, 12)}" for event, state in forks]
        shared = len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], zip(steps, before, strict=False))))
        outline += list(enumerate([*steps, f"→ {clipped(name)}"], 1))[shared:]
        before = steps
    return [
        paragraph("Each path from left to right is one way to the sequence at its end."),
        _tree(outline, "The event tree"),
    ]


def _tree(outline: Sequence[tuple[int, str]], description: str) -> str:
    if len(outline) > _MOST_BOXES or max(depth for depth, _ in outline) >= _DEEPEST:
        raise TooLargeError(f"a page holds a tree of {_MOST_BOXES} boxes in {_DEEPEST} columns, and this one is larger")
    from glsymbolic.display.tree import draw_tree

    return markup.diagram(lambda ax: draw_tree(outline, ax), description)


def data_blocks(studies: Mapping[str, Study]) -> list[str]:
    users: dict[tuple[str, ...], list[str]] = {}  # sequences share components, and each is listed once
    for title, study in studies.items():
        keyword = next((keyword for keyword in DATA_HEADINGS if study.data.get(keyword) is not None), None)
        if keyword is None:
            continue
        try:
            pairs = by_name(study.data[keyword])
        except ValueError as error:  # probabilities that wait for a time
            return [markup.left_out("The data is", error)]
        for key, value in [(name, study.data[keyword]) for name in study.components] if pairs is None else pairs:
            shown = markup.number(value, 15) if isinstance(value, float) else str(value)
            users.setdefault((str(key), study.labels.get(str(key), ""), DATA_HEADINGS[keyword], shown), []).append(
                title
            )
    if not users:
        return [paragraph("The components have no data.")]
    values = Counter(row[0] for row in users)
    cells = [[*row, listed(titles) * (values[row[0]] > 1)] for row, titles in itertools.islice(users.items(), MAX_ROWS)]
    blocks = _table(cells, ["component", "description", "given as", "value", "in"], len(users))
    groups = list(dict.fromkeys(str(group) for study in studies.values() for group in study.data.get("common") or ()))
    if groups:
        blocks.append(paragraph("A common cause is one event that fails several members of a group. The groups are:"))
        blocks += _table([[element("code", group)] for group in groups[:MAX_ROWS]], [], len(groups))
    return blocks


def _table(rows: Sequence[Sequence[str]], header: Sequence[str], count: int) -> list[str]:
    """The first rows of ``count``."""
    table = markup.table(rows, header)
    if count == len(rows):
        return [table]
    reason = f"a table here holds {MAX_ROWS} rows"
    return [table, markup.left_out(f"The other {several(count - len(rows), 'row is', 'rows are')}", reason)]
