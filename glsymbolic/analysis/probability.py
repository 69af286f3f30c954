"""The exact probability of a condition."""

from __future__ import annotations

import warnings
from typing import Unpack

import numpy as np

from glsymbolic.analysis.problem import checked_limit, problem
from glsymbolic.components.data import ComponentData, Data
from glsymbolic.diagram import floats
from glsymbolic.diagram.curves import curve
from glsymbolic.diagram.plan import Plan, plan
from glsymbolic.errors import AccuracyWarning, TooLargeError
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, Value

_WORTH_SHARING = 1 << 18


def probability(condition: ConditionLike, *, node_limit: int | None = None, **data: Unpack[Data]) -> Value:
    r"""The exact probability that a condition is true, by Shannon expansion.

    .. math:: P(f) = p_i \, P(f \mid x_i = 1) + q_i \, P(f \mid x_i = 0)

    The data is ``p=``, ``q=``, or ``rate=`` with ``t=``: one value for all components, or a mapping by name.
    ``failed=`` and ``working=`` give the probability *given* those states. The result is a sympy expression for
    symbols, integers and fractions, a float for floats, and an array for arrays. It is never an estimate: past
    ``node_limit`` diagram nodes, TooLargeError is raised.

    >>> import sympy
    >>> probability("~atleast(2, x1..x3)", q=sympy.Symbol("q"))
    -2*q**3 + 3*q**2
    >>> probability("~x1 & ~x2", q={"x1": 0.5, "x2": 0.25}, failed=["x1"])
    0.25
    """
    limit = checked_limit(node_limit)
    return exact_probability(*problem(condition, data), limit)


def exact_probability(circuit: Circuit, data: ComponentData, node_limit: int) -> Value:
    if data.kind == "exact":
        from glsymbolic.analysis.formulas.closed_form import closed_form

        return closed_form(plan(circuit.restricted(data.known), node_limit), data)
    if data.kind == "curve":
        return curve(plan_given(circuit, data, node_limit), int(np.prod(data.shape)), data.curve).reshape(data.shape)
    return float_probability(circuit, data, node_limit)[0]


def float_probability(circuit: Circuit, data: ComponentData, node_limit: int) -> tuple[float, bool]:
    """The probability for any data that is all numbers and not a curve, and whether it is too small for a float."""
    steps = plan_given(circuit, data, node_limit)
    p, q = data.floats()
    value = floats.probability(steps, p, q)
    return value, warn_if_underflowed(value, steps, p, q)


def warn_if_underflowed(value: float, steps: Plan, p: Floats, q: Floats) -> bool:
    underflowed = value < 1e-304 and (value > 0 or floats.is_possible(steps, p, q))
    if underflowed:
        message = "the probability is below 1e-304, where floats lose digits and then read 0"
        warnings.warn(f"{message}; probability() with fractions has no such floor", AccuracyWarning, stacklevel=4)
    return underflowed


def plan_given(circuit: Circuit, data: ComponentData, node_limit: int) -> Plan:
    """A plan that is right for the known states. The unrestricted one serves every such question, if it is cheap."""
    if data.known:
        try:
            return plan(circuit, min(node_limit, _WORTH_SHARING), or_remembered=node_limit)
        except TooLargeError:
            pass
    return plan(circuit.restricted(data.known), node_limit)
