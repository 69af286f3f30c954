"""A component with spares."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np
import sympy

from glsymbolic.components.law import ExactPair, FloatPair, Pair, complement, exposure_at, is_exact, zero
from glsymbolic.components.laws import ConstantRate
from glsymbolic.components.states import StateModel, Transition
from glsymbolic.errors import TooLargeError, printable, warn
from glsymbolic.values import Floats, Value, ValueLike, nonnegative, unit_interval, vanishes, whole_number

MAX_SPARES = 200
_COLD = 1e-30  # a dormancy that no float tells from 0


class Standby(ConstantRate):
    """One unit at work, which fails at ``rate``, with ``spares`` like units that wait to take over, and no repair.

    Parameters
    ----------
    rate : value
        The failure rate of the unit at work. An array gives one result for each of its rates.
    spares : int
        The number of units that wait at the start.
    dormancy : value
        A waiting spare fails at ``dormancy * rate``: 0 is a cold spare, and 1 a hot one.
    switch : value
        The probability that a switch-over succeeds. If it does not, the whole fails.

    References
    ----------
    Rausand and Høyland, "System Reliability Theory", 2004.

    Examples
    --------
    >>> from glsymbolic import probability
    >>> lam, t = sympy.symbols("lambda t")
    >>> probability("a", law=Standby(lam), t=t)
    lambda*t*exp(-lambda*t) + exp(-lambda*t)
    """

    # With j spares left, one is used up at rate·(switch + j·dormancy), and the whole fails at rate·(1 − switch).
    # Those rates are in arithmetic progression, so the number used up has a negative binomial distribution.

    spares: int
    dormancy: Value
    switch: Value
    _settings = ("spares",)

    def __init__(self, rate: ValueLike, spares: int = 1, dormancy: ValueLike = 0, switch: ValueLike = 1) -> None:
        self._take(rate=(nonnegative, rate), dormancy=(unit_interval, dormancy), switch=(unit_interval, switch))
        if type(self.rate) is float:  # or each question would round the defaults again, for every component
            vars(self).update({x: float(v) for x, v in self._parameters.items() if isinstance(v, sympy.Integer)})
        vars(self)["spares"] = whole_number(spares, "the spares of Standby")
        if self.spares > MAX_SPARES:
            raise TooLargeError(f"Standby takes {MAX_SPARES:,} spares at most, got {self.spares:,}")
        if isinstance(rate, list | tuple) and len(rate) > 1:
            warn(
                "the units of a Standby are all alike, so a list of rates gives one result for each rate; if that is "
                "meant, pass a numpy array. For a spare with a rate of its own, write spare(p, s) in the condition"
            )

    def states(self) -> StateModel:
        """A state counts the units that are lost."""
        end, rate = self.spares + 1, self.rate
        stuck = 1 - self.switch if isinstance(self.switch, sympy.Expr) else complement(self.switch)[()]
        moves = [Transition(self.spares, end, rate, True)]
        for lost in range(self.spares):
            used_up = rate * (self.switch + (self.spares - lost) * self.dormancy)
            moves += Transition(lost, lost + 1, used_up, True), Transition(lost, end, rate * stuck, True)
        return StateModel(end + 1, {0: sympy.S.One}, tuple(moves), frozenset([end]))

    def _exact(self, t: sympy.Expr) -> ExactPair:
        if t is sympy.oo:
            p = sympy.Integer(vanishes(self.rate))
        else:
            p = sympy.exp(-self.rate * t) * sympy.Add(*self._terms(t))
        return p, 1 - p

    def _terms(self, t: sympy.Expr) -> list[sympy.Expr]:
        """For 0, 1, … spares used up, the chance of that over exp(−rate·t)."""
        d, exposure = self.dormancy, self.rate * t
        waited = exposure if vanishes(d) else (1 - sympy.exp(-d * exposure)) / d
        return list(islice(self._series(sympy.S.One, waited), self.spares + 1))

    def _series(self, term: Any, waited: Any) -> Iterator[Any]:
        for used in count():
            yield term
            term = term * waited * ((self.switch + used * self.dormancy) / (used + 1))

    def _float_waits(self, t: Floats) -> tuple[Floats, Floats]:
        """rate·t, and the variable of the series."""
        exposure = np.minimum(exposure_at(self.rate, t), 1e4)
        d = -np.maximum(self.dormancy, _COLD)
        return exposure, np.expm1(d * exposure) / d if np.any(self.dormancy) else exposure

    def _floats(self, t: Floats) -> FloatPair:
        exposure, waited = self._float_waits(t)
        stuck = -np.expm1(-complement(self.switch) * exposure) if np.any(self.switch < 1) else 0.0
        if (longest := waited.max(initial=0)) < 0.25:
            q = self._early_rest(waited, longest) * np.exp(-exposure) + stuck
            return 1 - q, q
        half = np.exp(exposure / -2)  # the other half comes last, lest the terms underflow
        terms = self._series(half, waited)
        p = np.minimum(sum(islice(terms, self.spares + 1)) * half, 1.0)
        rare = p > 0.99  # there q is the rest of the series, and not what a subtraction leaves
        rest = next(terms)
        while (rare & ((more := sum(islice(terms, 4), next(terms))) > 1e-17 * rest)).any():
            rest = rest + more
        return p, np.where(rare, rest * half + stuck, 1 - p)

    def _early_rest(self, waited: Floats, longest: float) -> Floats:
        """The rest of the series by Horner's rule, while each term is at most ``longest`` times the one before."""
        factors = islice(self._series(1.0, 1.0), self.spares + 1, None)
        kept = [next(factors)]
        while np.any((factor := next(factors)) * longest ** len(kept) > 1e-16 * kept[0]):
            kept.append(factor)
        rest = kept.pop() * waited
        for factor in reversed(kept):
            rest += factor
            rest *= waited
        return rest * waited**self.spares

    def _frequencies(self, t: Any) -> Pair:
        if t is sympy.oo:
            return zero(t), zero(t)
        if is_exact(t):
            factor, terms, stuck = sympy.exp(-self.rate * t), self._terms(t), 1 - self.switch
        else:
            exposure, waited = self._float_waits(t)
            factor, stuck = np.exp(exposure / -2), complement(self.switch)
            terms = list(islice(self._series(factor, waited), self.spares + 1))
        flow = stuck * sum(terms) + (self.switch + self.spares * self.dormancy) * terms[-1]
        return factor * (self.rate * flow), zero(t)

    def _scales(self) -> list[float]:
        return [scale * factor for scale in super()._scales() for factor in (1 / (self.spares + 1), self.spares + 1)]

    def __repr__(self) -> str:
        return printable(
            f"Standby(rate={self.rate}, spares={self.spares}, dormancy={self.dormancy}, switch={self.switch})"
        )
