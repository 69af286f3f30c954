"""The pictures and notebook forms of the analyses' results."""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING

from glsymbolic.display import rich
from glsymbolic.display.labels import TOO_LONG, Label, name_label, number_label, value_label
from glsymbolic.errors import InputError, TooLargeError, counted, several, whole_number
from glsymbolic.logic.names import runs_of
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.parts import Named, operands_of
from glsymbolic.logic.printing import formula_latex, latex_name, written

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from glsymbolic.analysis.derivation import Derivation
    from glsymbolic.analysis.importance import Importance
    from glsymbolic.analysis.minimal_sets import MinimalSets
    from glsymbolic.analysis.profile import Tolerance

MAX_DRAWN_STEPS = 60
MAX_BARS = 100
MAX_LATEX_ROWS = 10_000

_SHOWN_STEPS, _SHOWN_ROWS = 40, 20
_MOST_PARTS, _MOST_CHARACTERS = 1000, 4000
_MOST_NODES_LISTED, _MOST_ORDERS = 50_000, 12
_MEASURES = ("Birnbaum", "criticality", "diagnostic", "risk achievement", "risk reduction")


def condition_label(condition: Condition) -> Label:
    """A condition in the papers' notation, or ``TOO_LONG``, which is found without writing it out."""
    pending, parts = [condition], 1
    while pending:
        part = pending.pop()
        operands = () if isinstance(part, Named) else operands_of(part)
        if (parts := parts + len(operands)) > _MOST_PARTS:
            return TOO_LONG
        pending += operands
    latex = written(condition, latex=True)
    return Label(written(condition), latex) if len(latex) <= _MOST_CHARACTERS else TOO_LONG


def draw_derivation(steps: Derivation, ax: Axes | None) -> Axes:
    if len(steps) > MAX_DRAWN_STEPS:
        raise TooLargeError(
            f"the diagram has {len(steps):,} nodes, and a picture holds {MAX_DRAWN_STEPS}; "
            "print the derivation, or fix some components with failed= or working="
        )
    from glsymbolic.display.network import Link, Node, draw_network
    from glsymbolic.display.placement import in_rows

    diagram = steps._diagram
    inner = range(len(steps) + 1, 1, -1)
    row_of = {level: row for row, level in enumerate(sorted({int(diagram.level[node]) for node in inner}))}
    rows = [row_of[diagram.level[node]] for node in inner]
    nodes = [Node(_step_label(str(steps[node - 2].symbol), steps[node - 2].component)) for node in inner]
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


def derivation_latex(steps: Derivation) -> str:
    shown = steps._abridged(_SHOWN_STEPS)
    if any(step and value_label(step.expression, formula_latex) is TOO_LONG for step in shown):
        return rich.formulas(rich.words(f"A derivation in {several(len(steps), 'step')}, too long to show"))
    note = f"The first and last of {len(steps):,} steps" if None in shown else ""
    return rich.formulas(note and rich.words(note), steps._latex_of(shown))


def draw_importance(result: Importance, by: str, most: int, ax: Axes | None) -> Axes:
    names = result.ranked(by)[: whole_number(most, "most", least=1)]
    if not names:
        raise InputError("the condition is constant, so there is no component to draw")
    if len(names) > MAX_BARS:
        raise TooLargeError(f"a picture holds {MAX_BARS} bars, got most = {most:,}; use .ranked() for the rest")
    from glsymbolic.display.charts import draw_bars

    values = [float(getattr(result, by)[name]) for name in names]
    title = f"The {len(names)} most important of {len(result):,} components" if len(names) < len(result) else ""
    quantity = by.replace("birnbaum", "Birnbaum").replace("_", " ") + (" worth" if "risk" in by else " importance")
    return draw_bars(names, values, quantity=quantity, title=title, ax=ax)


def importance_html(result: Importance) -> str | None:
    if result._is_symbolic():
        return None
    rows = [[rich.name(n), *(f"{float(value):.6g}" for value in result[n])] for n in result.ranked()[:_SHOWN_ROWS]]
    return rich.card(
        f"Importance of {several(len(result), 'component')}, by criticality",
        f"The probability of failure is {float(result.probability):.6g}.",
        rich.table(rows, ["component", *_MEASURES]),
        _more(len(result) - len(rows)),
    )


def importance_formulas(result: Importance) -> str | None:
    """Five formulas side by side fit no page, so the notebook shows the one that the others are made from."""
    if not result._is_symbolic():
        return None
    rows = [
        (rf"I_B({latex_name(name)})", value_label(result[name].birnbaum, formula_latex).latex)
        for name in islice(result, _SHOWN_ROWS)
    ]
    heading = f"Birnbaum importance of {several(len(result), 'component')}; the other measures are attributes"
    more = len(result) - len(rows)
    return rich.formulas(rich.words(heading), rich.aligned(rows), rich.words(f"and {more:,} more") if more else "")


def importance_latex(result: Importance) -> str:
    require_few_rows(len(result), "components")
    rows = [
        [latex_name(name), *(number_label(v).latex if isinstance(v, float) else formula_latex(v) for v in result[name])]
        for name in (result if result._is_symbolic() else result.ranked())
    ]
    return rich.array(rows, ["component", *_MEASURES])


def require_few_rows(count: int, what: str) -> None:
    if count > MAX_LATEX_ROWS:
        raise TooLargeError(
            f"{count:,} {what} are too many to write as LaTeX (the limit is {MAX_LATEX_ROWS:,}); pick some by name"
        )


def sets_html(sets: MinimalSets) -> str:
    if sets._family.size > _MOST_NODES_LISTED:
        return rich.card(sets._heading(), "Iterate to list them, the smallest first; .counts_by_order counts them.")
    counts = sets.counts_by_order
    orders = [f"{counted(count)} of order {order}" for order, count in islice(counts.items(), _MOST_ORDERS)]
    rows = [[str(len(members)), _set_html([x.name for x in members])] for members in islice(sets, _SHOWN_ROWS)]
    return rich.card(
        sets._heading(),
        ", ".join(orders) + (", …" if len(counts) > len(orders) else ""),
        rich.table(rows, ["order", "components"]),
        _more(sets.count - len(rows)),
    )


def _set_html(names: list[str]) -> str:
    """Large sets differ in a few members, which ranges keep in view."""
    parts: list[str] = []
    for run in runs_of(names):
        parts += [rich.joined([rich.name(run[0]), " … ", rich.name(run[-1])])] if len(run) > 5 else map(rich.name, run)
    if len(parts) > _SHOWN_ROWS:
        parts[_SHOWN_ROWS // 2 : -_SHOWN_ROWS // 2] = [rich.escaped("(more)")]
    return rich.joined(["{", rich.joined(parts, ", "), "}"])


def tolerance_html(result: Tolerance) -> str:
    rows = [["always survives", several(result.always, "failure")], ["can survive", several(result.at_most, "failure")]]
    return rich.card("Tolerance", rich.table(rows))


def _more(count: int) -> str:
    return f"… and {counted(count)} more" if count else ""
