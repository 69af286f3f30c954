"""A component with spares."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np
import sympy

from glsymbolic.components.law import ExactPair, FloatPair, Law, complement, exposure_at
from glsymbolic.components.laws import ConstantRate
from glsymbolic.errors import TooLargeError
from glsymbolic.values import Floats, Value, ValueLike, nonnegative, unit_interval, vanishes, whole_number

MAX_SPARES = 200
_COLD = 1e-30  # a dormancy that no float tells from 0


class Standby(ConstantRate):
    """One unit at work, which fails at ``rate``, with ``spares`` like units that wait to take over, and no repair.

    A waiting spare fails at ``dormancy * rate``: 0 is a cold spare, and 1 a hot one. Each switch-over succeeds with
    the probability ``switch``, or else the whole fails.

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

    def __init__(self, rate: ValueLike, spares: int = 1, dormancy: ValueLike = 0, switch: ValueLike = 1) -> None:
        self._take(rate=(nonnegative, rate), dormancy=(unit_interval, dormancy), switch=(unit_interval, switch))
        vars(self)["spares"] = whole_number(spares, "the spares of Standby")
        if self.spares > MAX_SPARES:
            raise TooLargeError(f"Standby takes {MAX_SPARES:,} spares at most, got {self.spares:,}")

    @property
    def _form(self) -> tuple[Any, ...]:
        return super()._form, self.spares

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

    def _float_series(self, t: Floats) -> tuple[Floats, Floats, Iterator[Floats]]:
        """rate·t, and the terms times half of exp(−rate·t), whose other half comes last lest it underflow."""
        exposure = np.minimum(exposure_at(self.rate, t), 1e4)
        d = np.maximum(self.dormancy, _COLD)
        waited = -np.expm1(-d * exposure) / d if np.any(self.dormancy) else exposure
        half = np.exp(exposure / -2)
        return exposure, half, self._series(half, waited)

    def _floats(self, t: Floats) -> FloatPair:
        exposure, half, terms = self._float_series(t)
        p = np.minimum(sum(islice(terms, self.spares + 1)) * half, 1.0)
        rare = p > 0.99  # there q is the rest of the series, and not what a subtraction leaves
        rest = next(terms)
        while (rare & ((more := sum(islice(terms, 4), next(terms))) > 1e-17 * rest)).any():
            rest = rest + more
        return p, np.where(rare, rest * half - np.expm1(-complement(self.switch) * exposure), 1 - p)

    def _exact_frequencies(self, t: sympy.Expr) -> ExactPair:
        if t is sympy.oo:
            return sympy.S.Zero, sympy.S.Zero
        return sympy.exp(-self.rate * t) * self._flow(self._terms(t), 1 - self.switch), sympy.S.Zero

    def _float_frequencies(self, t: Floats) -> FloatPair:
        _, half, terms = self._float_series(t)
        return half * self._flow(list(islice(terms, self.spares + 1)), complement(self.switch)), np.zeros(1)

    def _flow(self, terms: list[Any], stuck: Any) -> Any:
        return self.rate * (stuck * sum(terms) + (self.switch + self.spares * self.dormancy) * terms[-1])

    def _scales(self) -> list[float]:
        return [scale * factor for scale in super()._scales() for factor in (1 / (self.spares + 1), self.spares + 1)]

    def _upper(self, t: sympy.Expr) -> sympy.Expr:
        if t is sympy.oo:
            return Law._upper(self, t)
        steps = [(self.switch + used * self.dormancy) * self.rate * t / (used + 1) for used in range(self.spares + 1)]
        return (1 - self.switch) * self.rate * t + sympy.Mul(*steps)

    def __repr__(self) -> str:
        return f"Standby(rate={self.rate}, spares={self.spares}, dormancy={self.dormancy}, switch={self.switch})"
