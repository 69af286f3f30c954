"""The exact probability of a condition."""

from __future__ import annotations

import warnings
from typing import Literal, Unpack, get_args

import numpy as np
import sympy

from glsymbolic.analysis.evidence import conditioned
from glsymbolic.analysis.problem import checked_limit, problem
from glsymbolic.components.data import ComponentData, Data
from glsymbolic.diagram import floats
from glsymbolic.diagram.constants import plan_given, plans_of_factors
from glsymbolic.diagram.curves import curve
from glsymbolic.diagram.plan import Plan
from glsymbolic.errors import AccuracyWarning, InputError, shown, suggestion
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, Value

Form = Literal["expanded", "layers", "factored", "shortest"]


def probability(
    condition: ConditionLike, *, form: Form | None = None, node_limit: int | None = None, **data: Unpack[Data]
) -> Value:
    r"""The exact probability that a condition is true.

    It is found by Shannon expansion, which splits the condition f on whether one component works, then on the next:

    .. math:: P(f) = p_i \, P(f \mid x_i = 1) + q_i \, P(f \mid x_i = 0)

    The data is ``p=``, ``q=``, or ``rate=`` or ``law=`` with ``t=``: one for all components, or a mapping by name.
    ``common=`` lists ``CommonCause`` groups. ``failed=`` and ``working=`` give the probability *given* those states.
    The result is a sympy expression for symbols, integers and fractions, a float for floats, and an array for arrays.
    It is never an estimate: past ``node_limit`` diagram nodes, TooLargeError is raised.

    ``form`` chooses how a formula is written: ``"expanded"`` multiplies it out; ``"layers"`` is a sum of positive
    terms, one for each number of failures; ``"factored"`` nests the series and parallel parts; and ``"shortest"``
    has the fewest operations.

    >>> import sympy
    >>> probability("~atleast(2, x1..x3)", q=sympy.Symbol("q"))
    -2*q**3 + 3*q**2
    >>> probability("~atleast(2, x1..x3)", q=sympy.Symbol("q"), form="layers")
    q**3 + 3*q**2*(1 - q)
    >>> probability("~x1 & ~x2", q={"x1": 0.5, "x2": 0.25}, failed=["x1"])
    0.25
    """
    limit = checked_limit(node_limit)
    if form is not None and (not isinstance(form, str) or form not in get_args(Form)):
        raise InputError(
            f'form must be "expanded", "layers", "factored" or "shortest", got {shown(form)}'
            + suggestion(str(form), get_args(Form))
        )
    circuit, given = problem(condition, data, conditional=True)
    return exact_probability(circuit, given, limit) if form is None else _formula(form, circuit, given, limit)


def _formula(form: Form, circuit: Circuit, data: ComponentData, node_limit: int) -> sympy.Expr:
    if data.kind != "exact" or (data.laws_in_use and not data.symbols):
        raise InputError(
            "form= chooses how a formula is written, but this data has no symbol and so gives a number; "
            "leave form= out, or give a sympy.Symbol for a probability, a rate or the time"
        )
    if data.evidence:
        return conditioned(lambda each, plain: _formula(form, each, plain, node_limit), circuit, data)
    from glsymbolic.analysis.formulas.forms import in_form

    return in_form(form, plan_given(circuit, data, node_limit), data.exact())


def exact_probability(circuit: Circuit, data: ComponentData, node_limit: int) -> Value:
    if data.evidence:
        return conditioned(lambda each, plain: exact_probability(each, plain, node_limit), circuit, data)
    if data.kind == "exact":
        from glsymbolic.analysis.formulas.closed_form import closed_form

        return closed_form(plan_given(circuit, data, node_limit), data)
    if data.kind == "curve":
        return curve(plan_given(circuit, data, node_limit), int(np.prod(data.shape)), data.curve).reshape(data.shape)
    return float_probability(circuit, data, node_limit)[0]


def float_probability(circuit: Circuit, data: ComponentData, node_limit: int) -> tuple[float, bool]:
    """The probability for any data that is all numbers and not a curve, and whether it is too small for a float."""
    value = 1.0
    for steps, p, q in plans_of_factors(circuit, data, node_limit):
        value *= (chance := floats.probability(steps, p, q))
        if not chance and not floats.is_possible(steps, p, q):
            return 0.0, False
    return value, warn_if_underflowed(value, steps, p, q)


def warn_if_underflowed(value: float, steps: Plan, p: Floats, q: Floats) -> bool:
    underflowed = value < 1e-304 and (value > 0 or floats.is_possible(steps, p, q))
    if underflowed:
        message = "the probability is below 1e-304, where floats lose digits and then read 0"
        warnings.warn(f"{message}; probability() with fractions has no such floor", AccuracyWarning, stacklevel=4)
    return underflowed
