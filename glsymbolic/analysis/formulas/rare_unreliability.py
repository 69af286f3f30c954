"""The series of an unreliability: that of a probability, in which each absorbing chain is one component."""

from __future__ import annotations

import sympy

from glsymbolic.analysis.chains.first_failure import FirstFailure
from glsymbolic.analysis.chains.system_law import SystemLaw
from glsymbolic.analysis.formulas.rare_measures import Quantity, rare_probability
from glsymbolic.analysis.measures.unreliability import without_return
from glsymbolic.analysis.problem import Problem
from glsymbolic.components.law import ExactPair
from glsymbolic.components.resolved import exact_value
from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.values import exact

_UNKNOWN = sympy.Dummy("q", positive=True)


def rare_unreliability(problem: Problem) -> Quantity:
    first, data = FirstFailure.of(problem), problem.data
    if first.is_final:
        return rare_probability(first.problem)
    if data.is_long_run:
        raise InputError("an unreliability that needs a chain has no series at an infinite time; give a finite t")
    laws = [law._mapped(exact) for law in data.laws]  # so that no rounding of a rate spoils a bound
    first = first._replace(problem=first.problem.with_data(laws=laws, time=exact_value(data.time), kind="exact"))
    return _Bounded(rare_probability(without_return(first, _RareLaw)))


class _RareLaw(SystemLaw):
    """A series needs no closed form, so a symbol stands in where there is none."""

    question = "approximation"

    def _exact(self, t: sympy.Expr) -> ExactPair:
        if len(self.model.start) > 1:
            raise InputError(f"approximation does not take {self!r}, which needs a chain and has no certain start")
        try:
            return super()._exact(t)
        except (InputError, TooLargeError):
            if not self.model.is_markov:
                raise
        return 1 - _UNKNOWN, _UNKNOWN


class _Bounded:
    def __init__(self, quantity: Quantity) -> None:
        self._quantity, self.order, self.highest_order = quantity, quantity.order, quantity.highest_order

    def series(self, order: int) -> list[sympy.Expr]:
        return self._quantity.series(order)

    def lower(self) -> sympy.Expr:
        return _known(self._quantity.lower())

    def upper(self) -> sympy.Expr:
        return _known(self._quantity.upper())


def _known(bound: sympy.Expr) -> sympy.Expr:
    if bound.has(_UNKNOWN):
        raise InputError("this bound needs a closed form, and the chain has none; unreliability() gives it in floats")
    return bound
