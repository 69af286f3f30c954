"""Laws and common-cause groups as Open-PSA writes them."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import sympy

from glsymbolic.components.common import CommonCause
from glsymbolic.components.composite import ScaledHazard
from glsymbolic.components.laws import Fixed, Weibull
from glsymbolic.components.resolved import ComponentData
from glsymbolic.errors import InputError, listed, shown
from glsymbolic.files.openpsa.groups import MODELS
from glsymbolic.files.openpsa.operations import LIBRARY_LAWS
from glsymbolic.values import nearest_float

_ELEMENTS = {kind: (tag, arguments) for tag, (kind, arguments) in LIBRARY_LAWS.items()}
_MODELS = {ours: theirs for theirs, ours in MODELS.items()}


def require_numbers(data: ComponentData) -> None:
    if data.kind == "curve":
        raise InputError("a fault tree holds one value for each component and one time, got an array")
    if data.symbols:
        raise InputError(f"a fault tree holds numbers, got the symbols {listed(sorted(map(str, data.symbols)))}")


def law_expression(data: ComponentData, position: int, time: str) -> str:
    """The expression for the probability of one basic event. ``time`` is that for the time."""
    law, name = data.laws[position], shown(data.names[position])
    if law._modes:
        raise InputError(f"{name} has the failure modes {listed(law._modes)}, which a fault tree cannot hold")
    if isinstance(law, ScaledHazard) and isinstance(whole := law.whole, Weibull):
        if law.factor in (0, 0.0):
            return number(0, name)
        law = whole._with(scale=whole.scale / law.factor ** (1 / whole.shape))  # a share of its hazard is one again
    if isinstance(law, Fixed):
        return number(law._exact(None)[1], f"q of {name}")
    if type(law) not in _ELEMENTS:
        raise InputError(
            f"Open-PSA has no law for {name}, which is {shown(law, 90)}; it has Fixed, "
            f"{listed(kind.__name__ for kind in _ELEMENTS)}, so give its probability at one time as Fixed(q=…)"
        )
    tag, arguments = _ELEMENTS[type(law)]
    if law._repaired and law._parameters["rate"] in (0, 0.0):  # SCRAM wants these rates above 0
        return number(0, name)
    values = (number(law._parameters[a] if isinstance(a, str) else a, f"the {a} of {name}") for a in arguments)
    return f"<{tag}>{''.join(values)}{time}</{tag}>"


def group_lines(group: CommonCause, identifier: str, members: Sequence[str], probability: str) -> Iterator[str]:
    yield f'  <define-CCF-group name="{identifier}" model="{_MODELS[group._model]}">'
    yield from ("    <members>", *(f'      <basic-event name="{member}"/>' for member in members), "    </members>")
    yield from (f"    <distribution>{probability}</distribution>", "    <factors>")
    for level, factor in enumerate(group._factors, len(members) - len(group._factors) + 1):
        yield f'      <factor level="{level}">{number(factor, "each factor")}</factor>'
    yield from ("    </factors>", "  </define-CCF-group>")


def number(value: Any, what: str) -> str:
    rounded = float("inf") if value is sympy.oo else nearest_float(value, what)
    if value != 0 and not sys.float_info.min <= rounded <= sys.float_info.max:
        raise InputError(f"{what} must be 0 or between 1e-307 and 1e308 to be written, got {shown(sympy.N(value, 3))}")
    return f'<float value="{rounded!r}"/>'
