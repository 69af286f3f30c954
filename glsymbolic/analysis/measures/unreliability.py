"""The chance that a system has failed at some time, even if it has been repaired since."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import sympy

from glsymbolic.analysis.blocks import Encoded
from glsymbolic.analysis.chains.first_failure import FirstFailure
from glsymbolic.analysis.chains.system_law import SystemLaw
from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import Problem
from glsymbolic.analysis.studies import takes_study
from glsymbolic.components.batches import arrays_of
from glsymbolic.components.data import NO_LAW, Data
from glsymbolic.components.law import Law
from glsymbolic.errors import NoLawsError
from glsymbolic.logic.circuit import Builder, negation, variable
from glsymbolic.logic.garbage_collection import collector_paused
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Value


@takes_study
def unreliability(fails: ConditionLike, *, node_limit: int | None = None, **data: Unpack[Data]) -> Value:
    """The chance that a system has been down at some time up to ``t``.

    ``probability`` looks at the moment ``t`` alone, and so forgets a failure that has been repaired. The two agree
    for a monotone system without repair, which may be of any size. Any other needs a Markov chain in which the states
    of failure absorb: one for each independent part in series.

    Parameters
    ----------
    fails : condition or Study
        True when the system has failed.
    node_limit : int, optional
        The most nodes that a decision diagram may have.
    **data
        ``rate=`` or ``law=``, with ``t=``, which may be infinite, and ``common=``. The components in ``failed=`` are
        down at the start, and those in ``working=`` never fail.

    Returns
    -------
    sympy expression, float or array
        A closed form for symbols, integers and fractions, or an error if the chain has none.

    References
    ----------
    Trivedi and Bobbio, "Reliability and Availability Engineering", 2017.

    Examples
    --------
    >>> from glsymbolic import Repairable, probability
    >>> data = {"law": Repairable(1e-3, 0.1), "t": 1000}
    >>> f"{unreliability('atleast(2, ~x1..x3)', **data):.3g}, {probability('atleast(2, ~x1..x3)', **data):.3g}"
    '0.0551, 0.000292'
    """
    return ever_true(FirstFailure.of(from_the_start(fails, data, node_limit)))


def from_the_start(fails: ConditionLike, data: Mapping[str, Any], node_limit: int | None) -> Problem:
    if (data.get("rate") is None and data.get("law") is None) or data.get("t") is None:
        raise NoLawsError("unreliability needs rate= or law=, with t=, since it follows the components through time")
    return Problem.of(fails, data, node_limit, argument="fails", at_start=True, dynamic=True)


@collector_paused()
def ever_true(first: FirstFailure) -> Value:
    if first.is_final:
        return exact_probability(first.problem)
    if first.problem.data.kind == "curve" and any(map(arrays_of, first.problem.data.laws)):
        return first.problem.point_by_point(lambda point: ever_true(first._replace(problem=point)))
    found, data = exact_probability(without_return(first)), first.problem.data
    return sympy.factor(found) if data.kind == "exact" and data.is_long_run else found


def without_return(first: FirstFailure, kind: type[SystemLaw] = SystemLaw) -> Problem:
    """A problem whose probability is this unreliability. Each part that needs a chain is one component of it."""
    data = first.problem.data
    if data.kind == "curve":  # the laws are numbers, and one chain serves every time
        first = first._replace(problem=first.problem.with_data(time=0.0, kind="float", shape=()))
    laws: list[Law] = [NO_LAW if data.kind == "exact" else NO_LAW._rounded()] * len(data.names)
    builder, blocks, operands = Builder(data.names), list[Encoded](), list[int]()
    for part in first.in_series():
        problem = part.problem
        if part.is_final:
            operands += builder.include(problem.circuit)
            blocks += problem.blocks
            for at in {*problem.laws_read, *problem.in_blocks}:
                laws[at] = problem.data.laws[at]
        else:
            laws[at := min(problem.laws_read)] = kind.of(part)
            operands.append(negation(variable(at)))
    circuit, data = builder.finish(builder.any_of(operands)), replace(data, laws=laws, known={})
    return Problem(circuit, data, first.problem.node_limit, blocks=tuple(blocks))
