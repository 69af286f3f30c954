"""What the measures over time share: a system without its constant parts, and data taken one point at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from glsymbolic.analysis.problem import problem
from glsymbolic.components.data import ComponentData
from glsymbolic.components.law import Law
from glsymbolic.diagram.constants import certain_states
from glsymbolic.errors import InputError
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, Value


def timed_problem(fails: ConditionLike, data: Mapping[str, Any], question: str) -> tuple[Circuit, ComponentData]:
    """As ``problem``, for a question that has no meaning without time. It must divide by the evidence."""
    if data.get("rate") is None and data.get("law") is None:
        raise InputError(
            f"{question} needs rate= or law=, with t=; p= and q= do not say how a component changes in time"
        )
    return problem(fails, data, "fails", conditional=True)


def without_constants(circuit: Circuit, data: ComponentData) -> Circuit:
    """The circuit without the components whose state is certain at every time."""
    certain = certain_states(data).items()
    return circuit.restricted({at: works for at, works in certain if at in data.known or not data.laws[at]._timed})


def laws_read(circuit: Circuit, data: ComponentData) -> dict[int, Law]:
    """The law of each position that the circuit reads."""
    return {at: data.laws[at] for at in sorted(circuit.positions_read())}


def is_long_run(time: Value) -> bool:
    return time is sympy.oo or (isinstance(time, float) and time == math.inf)


def along(data: ComponentData, times: Floats) -> ComponentData:
    """``data.at(times)`` for data that is all floats already, and so needs no look at each law."""
    return replace(data, time=times, kind="curve", shape=times.shape)


def at_point(data: ComponentData, index: int) -> ComponentData:
    """The data at one point of a flattened curve."""

    def pick(value: Value) -> Value:
        return np.broadcast_to(value, data.shape).flat[index].item() if isinstance(value, np.ndarray) else value

    return replace(data, time=pick(data.time)).with_laws(lambda law: law._mapped(pick))


def point_by_point(measure: Callable[[ComponentData], Value], data: ComponentData) -> Floats:
    values = [measure(at_point(data, index)) for index in range(math.prod(data.shape))]
    return np.array(values, dtype=float).reshape(data.shape)


def factored(formula: sympy.Expr) -> sympy.Expr:
    """A short quotient of polynomials in factors. sympy would take a number such as exp(-532) for a 532nd power."""
    is_short = len(formula.args) <= 200 and 0 < len(formula.free_symbols) <= 4
    is_plain = is_short and not formula.atoms(sympy.Function) and formula.is_rational_function()
    return sympy.factor(formula) if is_plain else formula
