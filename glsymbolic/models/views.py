"""The pictures and notebook forms of GL-models and verdicts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING

from glsymbolic.analysis.conditions.views import condition_label
from glsymbolic.analysis.explaining.views import require_few_rows
from glsymbolic.display import rich
from glsymbolic.display.labels import TOO_LONG, clipped, name_label
from glsymbolic.errors import TooLargeError, counted, listed, several
from glsymbolic.logic.formula_text import latex_name
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.printing import MAX_CHARACTERS, written

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from glsymbolic.models.model import GLModel, State
    from glsymbolic.models.multigraph import Multigraph
    from glsymbolic.models.verify import Verdict

MAX_DRAWN_EDGES = MAX_DRAWN_VERTICES = 40
_MADE_UNASKED = 200  # processors, up to which making a builder's edges is quick
_SEARCHED_UNASKED = 32  # processors, up to which looking for the mending edges is quick
_SHOWN_EDGES = 20


def _is_at_hand(model: GLModel) -> bool:
    return "_multigraph" in vars(model) or len(model.processors) <= _MADE_UNASKED


def _heading(model: GLModel) -> str:
    graph = model._multigraph
    shape = "a ring" if graph.is_ring else f"a graph of {several(len(graph.vertices), 'vertex', 'vertices')}"
    return f"GL-model of {several(len(model.processors), 'processor')}: {shape} with {several(len(graph.ends), 'edge')}"


def draw_model(model: GLModel, state: State | None, ax: Axes | None) -> Axes:
    advice = "draw a smaller model of the same kind, or use .lost_edges(state)"
    if not _is_at_hand(model):
        raise TooLargeError(
            f"the model has {len(model.processors):,} processors, and a picture makes the edges of {_MADE_UNASKED} at "
            f"most; {advice}. If it has few edges, ask for .functions first"
        )
    graph = model._multigraph
    if len(graph.ends) > MAX_DRAWN_EDGES or len(graph.vertices) > MAX_DRAWN_VERTICES:
        raise TooLargeError(
            f"the model has {several(len(graph.ends), 'edge')} and {several(len(graph.vertices), 'vertex', 'vertices')}"
            f", and a picture holds {MAX_DRAWN_EDGES} of each; {advice}"
        )
    from glsymbolic.display.network import Link, Node, Note, draw_network
    from glsymbolic.display.placement import placed

    if isinstance(state, Iterator):
        state = list(state)  # it is read twice
    kept = [True] * len(graph.ends) if state is None else model._kept(state)
    pieces = graph.pieces(kept)
    shade = {piece: rank for rank, (piece, _) in enumerate(Counter(pieces).most_common())}
    nodes = [Node(name_label(vertex), shade[piece]) for vertex, piece in zip(graph.vertices, pieces, strict=True)]
    links, notes = [], []
    for (name, function), (u, v), keep in zip(model.functions.items(), graph.ends, kept, strict=True):
        links.append(Link(u, v, name_label(name), dashed=not keep, marked=not keep))
        notes.append(Note(name_label(name), condition_label(function), "" if keep else "lost"))
    caption = [_heading(model)] if state is None else _story(model, state, kept, pieces)
    return draw_network(nodes, links, placed(len(nodes), graph.ends), caption=caption, notes=notes, ax=ax)


def _story(model: GLModel, state: State, kept: list[bool], pieces: list[int]) -> list[str]:
    digits = state if isinstance(state, str) else "".join("1" if bit else "0" for bit in state)
    failed = [clipped(name) for name, digit in zip(model._names, digits, strict=True) if digit == "0"]
    lost = f"{several(kept.count(False), 'edge')} lost (dashed)" if False in kept else "No edge lost"
    outcome = "is connected, so the model survives"
    if max(pieces):
        outcome = f"is in {max(pieces) + 1} pieces, so the model fails"
    return [
        f"State {clipped(digits)}: {listed(failed, 12) or 'nothing'} failed.",
        f"{lost}: the graph {outcome}.",
    ]


def _left_sides(count: int, graph: Multigraph | None) -> list[str]:
    """f1, f2, …, with the vertices that they join unless the graph is a ring."""
    sides = [f"f_{{{number}}}" for number in range(1, count + 1)]
    if graph is None or graph.is_ring:
        return sides
    ends = ([latex_name(clipped(str(graph.vertices[end]))) for end in pair] for pair in graph.ends)
    return [rf"({u}, {v})\colon\ {side}" for side, (u, v) in zip(sides, ends, strict=False)]


def functions_latex(functions: Mapping[str, Condition], graph: Multigraph | None = None) -> str:
    require_few_rows(len(functions), "edges")
    sides, length = [], 0
    for function in functions.values():
        sides.append(written(function, latex=True))
        if (length := length + len(sides[-1])) > MAX_CHARACTERS:
            raise TooLargeError(f"the functions take over {MAX_CHARACTERS:,} characters; give notation() one at a time")
    return rich.aligned(zip(_left_sides(len(sides), graph), sides, strict=True))


def functions_formulas(functions: Mapping[str, Condition], graph: Multigraph | None = None, heading: str = "") -> str:
    labels = [condition_label(function) for function in islice(functions.values(), _SHOWN_EDGES)]
    if all(label is TOO_LONG for label in labels):
        summary = heading or several(len(functions), "edge function")
        return rich.formulas(rich.words(f"{summary}, too long to show"))
    body = rich.aligned(zip(_left_sides(len(labels), graph), (label.latex for label in labels), strict=True))
    more = len(functions) - len(labels)
    return rich.formulas(heading and rich.words(heading), body, rich.words(f"and {more:,} more") if more else "")


def model_formulas(model: GLModel) -> str:
    if _is_at_hand(model):
        return functions_formulas(model.functions, model._multigraph, _heading(model))
    heading = f"GL-model of {len(model.processors):,} processors, whose edges are made when .functions asks for them"
    return rich.formulas(rich.words(heading))


def verdict_html(verdict: Verdict) -> str:
    n = len(verdict.processors)
    everything = several(2**n, "state") if n <= 30 else rich.Markup(f"2<sup>{n}</sup> states")
    if verdict.witness is None:
        return rich.card(rich.joined(["The model is right in all ", everything]))
    state, lost, should_work = verdict._witness_story
    outcome = "falls apart, but the system should work" if should_work else "holds, but the system should fail"
    failed = rich.names([symbol.name for symbol in verdict.witness]) or "nothing"
    rows = [
        ["optimistic states", f"{counted(verdict.optimistic)} (the model survives, and the system fails)"],
        ["pessimistic states", f"{counted(verdict.pessimistic)} (the model fails, and the system works)"],
        ["witness", rich.joined([failed, " failed", f" (state {state})" if n <= 80 else ""])],
        ["edges lost there", rich.joined([rich.names(lost) or "none", f": the graph {outcome}"])],
    ]
    if "mending_edges" in vars(verdict) or (n <= _SEARCHED_UNASKED and verdict._searches_unasked()):
        rows.append(["edges that could mend it alone", rich.names(verdict.mending_edges) or "none"])
    heading = rich.joined(
        [f"The model is wrong in {counted(verdict.optimistic + verdict.pessimistic)} of ", everything]
    )
    return rich.card(heading, rich.table(rows))
