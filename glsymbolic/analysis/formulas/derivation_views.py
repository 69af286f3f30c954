"""The picture and the notebook form of a derivation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import sympy

from glsymbolic.diagram.arrays import Diagram
from glsymbolic.display import rich
from glsymbolic.display.labels import TOO_LONG, Label, name_label, value_label
from glsymbolic.display.placement import in_rows
from glsymbolic.errors import TooLargeError, several
from glsymbolic.logic.formula_text import formula_latex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_DRAWN_STEPS = 60


def draw_derivation(diagram: Diagram, steps: Iterable[tuple[str, str]], ax: Axes | None) -> Axes:
    """``steps`` gives each inner node's symbol and component, children first."""
    if diagram.size > MAX_DRAWN_STEPS:
        raise TooLargeError(
            f"the diagram has {diagram.size:,} nodes, and a picture holds {MAX_DRAWN_STEPS}; "
            "print the derivation, or fix some components with failed= or working="
        )
    from glsymbolic.display.network import Link, Node, draw_network

    inner = range(diagram.size + 1, 1, -1)
    row_of = {level: row for row, level in enumerate(sorted({int(diagram.level[node]) for node in inner}))}
    rows = [row_of[diagram.level[node]] for node in inner]
    nodes = [Node(_step_label(*step)) for step in steps][::-1]
    terminals: dict[tuple[int, int], int] = {}

    def terminal(value: int, row: int) -> int:
        # Each row has its own 0 and 1, which spares the picture its longest edges.
        if (value, row) not in terminals:
            terminals[value, row] = len(nodes)
            nodes.append(Node(Label(str(value)), shade=value, square=True))
            rows.append(row)
        return terminals[value, row]

    links = []
    for source, node in enumerate(inner):
        for child, failed in ((int(diagram.low[node]), True), (int(diagram.high[node]), False)):
            target = inner.index(child) if child > 1 else terminal(child, rows[source] + 1)
            links.append(Link(source, target, dashed=failed))
    if not links:
        terminal(diagram.root, 0)
    caption = ["solid: the component works", "dashed: it has failed"] if links else ["The condition is constant."]
    return draw_network(nodes, links, in_rows(rows, [link[:2] for link in links]), caption=caption, ax=ax)


def _step_label(symbol: str, component: str) -> Label:
    step, name = name_label(symbol), name_label(component)
    return Label(f"{step.text}: {name.text}", step.latex and name.latex and rf"{step.latex}\!:{name.latex}")


def derivation_formulas(count: int, shown: Sequence[sympy.Expr], written: Callable[[], str]) -> str:
    """``shown`` holds the expressions of some of the ``count`` steps, and ``written`` gives those steps as LaTeX."""
    if any(value_label(expression, formula_latex) is TOO_LONG for expression in shown):
        return rich.formulas(rich.words(f"A derivation in {several(count, 'step')}, too long to show"))
    return rich.formulas(rich.words(f"The first and last of {count:,} steps") if len(shown) < count else "", written())
