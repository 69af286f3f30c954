"""The picture and the notebook form of a study."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from glsymbolic.analysis.curve import times_to_draw
from glsymbolic.analysis.probability import probability
from glsymbolic.components.data import Components, known_states
from glsymbolic.display import rich
from glsymbolic.display.labels import clipped
from glsymbolic.errors import InputError, TooLargeError, listed, several, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from glsymbolic.files.study import Study

_SHOWN_COMPONENTS = 12
_LAWS = {"p": "probability of working", "q": "probability of failure", "rate": "failure rate"}


def draw_study(study: Study, failed: Components, working: Components, node_limit: int | None, ax: Axes | None) -> Axes:
    from glsymbolic.display.canvas import require_axes
    from glsymbolic.display.charts import draw_curve

    require_axes(ax)
    if "rate" not in study.data and study._data_at is None:
        raise InputError("there is no curve to draw: nothing in this study depends on time; give failure rates")
    if study.time is None:
        raise InputError("a curve needs its last time: pass time= or --time, or call .at(time)")
    states = known_states(failed, working, study.components)
    down, up = ([name for name, works in states.items() if works == wanted] for wanted in (False, True))
    times = times_to_draw(study.time, "time")
    data = study.at(times)._given(down, up)
    try:
        values = probability(study.fails, node_limit=node_limit, **data)
    except TooLargeError as error:
        raise TooLargeError(
            f"a curve is exact or not drawn, and {str(error).partition(';')[0]}; "
            "raise node_limit= or --node-limit, or ask for one time, which can be sampled"
        ) from None
    known = [f"{listed(names, 4)} {state}" for names, state in ((down, "failed"), (up, "working")) if names]
    title = "\n".join(filter(None, [" ".join(study.title.split()), "given " + "; ".join(known) if known else ""]))
    values = np.broadcast_to(np.asarray(values, dtype=float), times.shape)
    return draw_curve(times, values, quantity="probability of failure", title=title, ax=ax)


def study_html(study: Study) -> str:
    facts = [
        ["components", f"{len(study.components):,}"],
        ["GL-model", "no" if study.model is None else "yes, in .model"],
        ["specification", "no" if study.specified_fails is None else "yes, in .specified_fails"],
        ["time", "not given" if study.time is None else _value(study.time)],
    ]
    law = next((law for law in _LAWS if law in study.data), "")
    given, names = study.data.get(law), study.components[:_SHOWN_COMPONENTS]
    columns = {"component": [rich.name(name) for name in names]}
    if isinstance(given, dict):
        columns[_LAWS[law]] = [rich.escaped(_value(given.get(name, ""))) for name in names]
    elif law:
        facts.append([_LAWS[law], f"{_value(given)} for each"])
    if any(name in study.labels for name in names):
        columns["label"] = [rich.escaped(clipped(study.labels.get(name, ""), 120)) for name in names]
    if len(columns) == 1:
        facts[0][1] = rich.names(study.components, _SHOWN_COMPONENTS)
        return rich.card(clipped(study.title, 200) or "Study", rich.table(facts))
    more = len(study.components) - len(names)
    return rich.card(
        clipped(study.title, 200) or "Study",
        rich.table(facts),
        rich.table(zip(*columns.values(), strict=True), list(columns)),
        f"… and {more:,} more" if more else "",
    )


def _value(value: object) -> str:
    if isinstance(value, np.ndarray):
        return several(value.size, "value")
    return f"{value:.6g}" if isinstance(value, float) else value if isinstance(value, str) else shown(value)
