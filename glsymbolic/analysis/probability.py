"""The exact probability of a condition."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, Literal, Unpack, get_args

import numpy as np
import sympy

from glsymbolic.analysis.problem import Problem
from glsymbolic.analysis.studies import takes_study
from glsymbolic.components.data import Data
from glsymbolic.diagram import floats
from glsymbolic.diagram.certain_components import certain_states, plan_given, plans_of_factors
from glsymbolic.diagram.curves import curve
from glsymbolic.diagram.plan import Plan
from glsymbolic.errors import InputError, TooLargeError, shown, suggestion, warn
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, Value, has_symbols, vanishes

Form = Literal["expanded", "layers", "factored", "shortest"]

LEAST_DIVISOR = 1e-290  # below this a float loses digits


@takes_study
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

    Parameters
    ----------
    condition : condition or Study
        The event whose probability is asked for.
    form : str, optional
        How a formula is written.
    node_limit : int, optional
        The most nodes that a decision diagram may have. Past it, TooLargeError is raised.
    **data
        ``p``, ``q``, ``rate``, ``law``, ``t``, ``common``, ``failed`` and ``working``, as above.

    Returns
    -------
    Expr, float or array
        A formula for symbols, integers and fractions, a float for floats, and an array for arrays.

    References
    ----------
    Bryant, "Graph-based algorithms for Boolean function manipulation", 1986.

    Rauzy, "New algorithms for fault trees analysis", 1993.

    Examples
    --------
    >>> import sympy
    >>> probability("~atleast(2, x1..x3)", q=sympy.Symbol("q"))
    -2*q**3 + 3*q**2
    >>> probability("~atleast(2, x1..x3)", q=sympy.Symbol("q"), form="layers")
    q**3 + 3*q**2*(1 - q)
    >>> probability("~x1 & ~x2", q={"x1": 0.5, "x2": 0.25}, failed=["x1"])
    0.25
    """
    if form is not None and (not isinstance(form, str) or form not in get_args(Form)):
        raise InputError(
            f'form must be "expanded", "layers", "factored" or "shortest", got {shown(form)}'
            + suggestion(str(form), get_args(Form))
        )
    problem = Problem.of(condition, data, node_limit, dynamic=True, merge_modes=True)
    return default_form(problem) if form is None else _formula(form, problem)


def _formula(form: Form, problem: Problem) -> sympy.Expr:
    data = problem.data
    given = (value for each in problem.blocks for value in each.block.law._inputs)  # even if none of it matters
    if data.kind != "exact" or (data.laws_in_use and not data.symbols and not any(map(has_symbols, given))):
        raise InputError(
            "form= chooses how a formula is written, but this data has no symbol and so gives a number; "
            "leave form= out, or give a sympy.Symbol for a probability, a rate or the time"
        )
    if problem.evidence:
        return _conditional(lambda each: _formula(form, each), problem)
    from glsymbolic.analysis.formulas.forms import in_form, neater

    problem = problem.weighed()
    return in_form(form, _exact_plan(problem), problem.data.exact()).xreplace(neater(problem))


def default_form(problem: Problem) -> Value:
    """The chance of a mode is a long formula, whose powers are multiplied out only where that costs little."""
    if problem.evidence:
        return _conditional(default_form, problem)
    if problem.blocks and not problem.dynamic and problem.data.symbols:
        from glsymbolic.analysis.formulas.forms import readable

        problem = problem.weighed()
        with contextlib.suppress(TooLargeError):
            return readable(_exact_plan(problem), problem)
    return exact_probability(problem)


def _exact_plan(problem: Problem) -> Plan:
    return problem.about(problem.circuit.restricted(certain_states(problem.data))).plan()


def exact_probability(problem: Problem) -> Value:
    if problem.evidence:
        return _conditional(exact_probability, problem)
    data = problem.data
    if data.kind == "float":
        return float_probability(problem)[0]
    if data.kind == "curve":
        steps = plan_given(problem.circuit, data, problem.node_limit)
        return curve(steps, int(np.prod(data.shape)), data.curve).reshape(data.shape)
    from glsymbolic.analysis.formulas.closed_form import closed_form

    problem = problem.weighed()
    return closed_form(_exact_plan(problem), problem.data, powers=bool(problem.dynamic))


def float_probability(problem: Problem) -> tuple[float, bool]:
    """That of the condition and the evidence together, for data in numbers, and whether it is too small for a float."""
    value = 1.0
    for steps, p, q in plans_of_factors(problem.joint.circuit, problem.data, problem.node_limit):
        value *= (chance := floats.probability(steps, p, q))
        if not chance and not floats.is_possible(steps, p, q):
            return 0.0, False
    return value, warn_if_underflowed(value, steps, p, q)


def _conditional(question: Callable[[Problem], Any], problem: Problem) -> Value:
    """P(condition and evidence) / P(evidence), each as the ``question`` gives it."""
    chance, joint = evidence_probability(problem, question), question(problem.joint)
    if not isinstance(chance, sympy.Expr):
        return np.minimum(joint / chance, 1.0) if problem.data.shape else min(joint / chance, 1.0)
    return sympy.S.One if joint == chance else sympy.factor_terms(joint) / sympy.factor_terms(chance)


def evidence_probability(problem: Problem, question: Callable[[Problem], Any] = exact_probability) -> Any:
    """The probability of the evidence, which must be possible. It is 1 where there is none."""
    if not problem.evidence:
        return 1
    chance = question(problem.evidence_alone)
    if vanishes(chance) if isinstance(chance, sympy.Expr) else np.any(chance < LEAST_DIVISOR):
        raise problem.impossible_evidence()
    return chance


def evidence_chance(problem: Problem) -> float:
    """The same as a float, for data that is numbers and not a curve."""
    return evidence_probability(problem, lambda alone: floats.probability(alone.plan(), *alone.data.floats()))


def warn_if_underflowed(value: float, steps: Plan, p: Floats, q: Floats) -> bool:
    underflowed = value < 1e-304 and (value > 0 or floats.is_possible(steps, p, q))
    if underflowed:
        message = "the probability is below 1e-304, where floats lose digits and then read 0"
        warn(f"{message}; probability() with fractions has no such floor")
    return underflowed
