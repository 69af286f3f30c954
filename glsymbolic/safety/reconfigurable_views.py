"""The notebook form of a reconfigurable system."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from glsymbolic.analysis.conditions.views import condition_label
from glsymbolic.display import rich
from glsymbolic.display.labels import clipped
from glsymbolic.errors import several, shown
from glsymbolic.logic.operands import Condition
from glsymbolic.values import nearest_float

_SHOWN_PARTS = 20


def figure(number: sympy.Rational) -> str:
    """A performance, as a decimal where it has a short one."""
    return shown(number) if 10**12 % number.q or number.q == 1 else f"{nearest_float(number):.15g}"


def reconfigurable_html(
    terms: Sequence[tuple[Condition, sympy.Rational]], level: sympy.Rational, safety: sympy.Rational, inclusive: bool
) -> str:
    required, need = figure(level), figure(safety)
    total = figure(sympy.Add(*(weight for _, weight in terms)))
    states = [
        ["operational", f"S ≥ {required}"],
        ["degraded", f"{need} {'<' if inclusive else '≤'} S < {required}"],
        ["dangerous", f"S {'≤' if inclusive else '<'} {need}"],
    ]
    parts = [
        [rich.name(part.name) if hasattr(part, "name") else clipped(condition_label(part).text, 120), figure(weight)]
        for part, weight in terms[:_SHOWN_PARTS]
    ]
    more = len(terms) - len(parts)
    return rich.card(
        f"Reconfigurable system of {several(len(terms), 'part')}, with performance S = {total} when all work",
        rich.table(states, ["state", "when"]),
        rich.table(parts, ["part", "performance"]),
        f"… and {more:,} more" if more else "",
    )
