"""A component with spares."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from glsymbolic.components.law import ExactPair, FloatPair, Law, complement, exposure_at, surviving
from glsymbolic.components.laws import ConstantRate
from glsymbolic.errors import TooLargeError
from glsymbolic.values import Floats, Value, ValueLike, nonnegative, unit_interval, vanishes, whole_number

MAX_SPARES = 1000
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
        d, exposure = self.dormancy, self.rate * t
        waited = exposure if vanishes(d) else (1 - sympy.exp(-d * exposure)) / d
        terms = [sympy.S.One]
        for used in range(self.spares):
            terms.append(terms[-1] * (self.switch + used * d) * waited / (used + 1))
        return terms

    def _floats(self, t: Floats) -> FloatPair:
        from scipy import special

        exposure, needed = exposure_at(self.rate, t), self.spares + 1
        cold = self.dormancy < _COLD
        kept, lost = surviving(exposure_at(self.dormancy, exposure))
        demands = exposure_at(self.switch, exposure)
        left, spent = special.gammaincc(needed, demands), special.gammainc(needed, demands)
        if not np.all(cold):
            size = np.maximum(self.switch / np.maximum(self.dormancy, _COLD), 1e-300)
            early = lost < 0.5  # each form is accurate while its argument is the small one
            warm_left = np.where(early, special.betaincc(needed, size, lost), special.betainc(size, needed, kept))
            warm_spent = np.where(early, special.betainc(needed, size, lost), special.betaincc(size, needed, kept))
            left, spent = np.where(cold, left, warm_left), np.where(cold, spent, warm_spent)
        switched, stuck = surviving(exposure_at(complement(self.switch), exposure))
        return switched * left, np.minimum(stuck + switched * spent, 1.0)

    def _exact_frequencies(self, t: sympy.Expr) -> ExactPair:
        if t is sympy.oo:
            return sympy.S.Zero, sympy.S.Zero
        terms = self._terms(t)
        ways = (1 - self.switch) * sympy.Add(*terms) + (self.switch + self.spares * self.dormancy) * terms[-1]
        return self.rate * sympy.exp(-self.rate * t) * ways, sympy.S.Zero

    def _float_frequencies(self, t: Floats) -> FloatPair:
        exposure, d = np.minimum(exposure_at(self.rate, t), 1e300), np.maximum(self.dormancy, _COLD)
        waited = np.where(self.dormancy < _COLD, exposure, -np.expm1(-d * exposure) / d)
        logs = sum(np.log((self.switch + used * self.dormancy) * waited / (used + 1)) for used in range(self.spares))
        last = (self.switch + self.spares * self.dormancy) * np.exp(logs - exposure)
        return self.rate * (complement(self.switch) * self._floats(t)[0] + last), np.zeros(1)

    def _scales(self) -> list[float]:
        return [scale * factor for scale in super()._scales() for factor in (1 / (self.spares + 1), self.spares + 1)]

    def _upper(self, t: sympy.Expr) -> sympy.Expr:
        if t is sympy.oo:
            return Law._upper(self, t)
        steps = [(self.switch + used * self.dormancy) * self.rate * t / (used + 1) for used in range(self.spares + 1)]
        return (1 - self.switch) * self.rate * t + sympy.Mul(*steps)

    def __repr__(self) -> str:
        return f"Standby(rate={self.rate}, spares={self.spares}, dormancy={self.dormancy}, switch={self.switch})"
