"""A GL-model as a ``tikzpicture``, laid out as its drawn picture is. Lengths are in points."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from glsymbolic.analysis.conditions.views import condition_label
from glsymbolic.display import rich
from glsymbolic.display.labels import TOO_LONG, clipped
from glsymbolic.display.placement import Points, placed
from glsymbolic.display.routing import routed
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.formula_text import latex_name
from glsymbolic.models.multigraph import Multigraph
from glsymbolic.models.views import require_drawable, story

_VERTEX, _LABEL, _SPACING = 8.0, 15.0, 48.0
_MAX_LINES = 100
_SHADES = ("white", "black!75", "black!25", "black!50", "black!10")


def tikz_picture(graph: Multigraph, names: Sequence[str], working: Sequence[bool] | None, kept: Sequence[bool]) -> str:
    """``working`` says which of the processors work, if a state is drawn, and ``kept`` which edges are there."""
    require_drawable(graph)
    count, pieces = len(graph.vertices), graph.pieces(kept)
    shade = {piece: _SHADES[rank % len(_SHADES)] for rank, (piece, _) in enumerate(Counter(pieces).most_common())}
    sizes, labels = np.full((count, 2), _VERTEX), np.full((len(kept), 2), _LABEL)
    routes = routed(placed(count, graph.ends), sizes, graph.ends, labels, np.full(2, _SPACING))
    lines = [
        rf"\node[vertex, fill={shade[piece]}] (v{number}) at {_point(centre)} {{}};"
        for number, (piece, centre) in enumerate(zip(pieces, routes.centres, strict=True), 1)
    ]
    for edge, ((u, v), curve, spot) in enumerate(zip(graph.ends, routes.curves, routes.spots, strict=True)):
        path, share = _path(routes.centres[u], routes.centres[v], curve[len(curve) // 2], spot)
        label = rf"node[function, pos={share:.2f}] {{$f_{{{edge + 1}}}$}}"
        lines.append(rf"\draw{'' if kept[edge] else '[lost]'} (v{u + 1}) {path} {label} (v{v + 1});")
    notes = [_functions(graph, kept)]
    if working is not None:
        failed = [latex_name(clipped(name)) for name, works in zip(names, working, strict=True) if not works]
        listing = ", ".join(failed[:12]) + (r", \ldots" if len(failed) > 12 else "")
        notes += [f"Failed: ${listing}$." if failed else "Nothing has failed.", story(names, working, kept, pieces)[1]]
    lines += [rf"\node[note] at (current bounding box.south) {{{note}}};" for note in notes]
    styles = [
        "x=1pt, y=1pt",
        f"vertex/.style={{circle, draw, inner sep=0pt, minimum size={_VERTEX:g}pt}}",
        "function/.style={fill=white, inner sep=1.5pt}",
        "lost/.style={dashed}",
        "note/.style={below=6pt, text width=330pt, align=center}",
    ]
    text = "\n".join([r"\begin{tikzpicture}[", *(f"  {style}," for style in styles), "]", *lines, r"\end{tikzpicture}"])
    return re.sub(r"[^\x00-\x7f]+", r"\\text{\g<0>}", text)  # pdflatex takes other letters only as text


def _point(point: Points) -> str:
    return f"({round(point[0])}, {round(point[1])})"


def _path(start: Points, end: Points, middle: Points, spot: Points) -> tuple[str, float]:
    """A line or a Bézier curve through ``middle``, and how far along it the ``spot`` is."""
    bulge, chord = 4 / 3 * (middle - (start + end) / 2), end - start
    if not chord.any():
        side = np.array([-bulge[1], bulge[0]])
        return f".. controls {_point(start + bulge + side)} and {_point(start + bulge - side)} ..", 0.5
    share = float((spot - start) @ chord / (chord @ chord))
    if np.linalg.norm(bulge) < 2:
        return "--", share
    return f".. controls {_point(start + chord / 3 + bulge)} and {_point(end - chord / 3 + bulge)} ..", share


def _functions(graph: Multigraph, kept: Sequence[bool]) -> str:
    labels = [condition_label(function) for function in graph.functions]
    sides = [label.latex + ("" if keep else r" \quad \mbox{(lost)}") for label, keep in zip(labels, kept, strict=True)]
    body = rich.aligned((f"f_{{{number}}}", side) for number, side in enumerate(sides, 1))
    if TOO_LONG in labels or body.count("\n") > _MAX_LINES:
        raise TooLargeError(
            f"the functions take more than the {_MAX_LINES} lines of a picture", "try .minimize() first"
        )
    return f"${body}$"
