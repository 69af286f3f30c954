"""The balance equations for exact and symbolic rates."""

from __future__ import annotations

import functools
from collections.abc import Collection
from contextlib import nullcontext
from typing import Any

import sympy

from glsymbolic.algebra.rational_functions import NOT_POSITIVE, Ratio, RationalFunctions
from glsymbolic.errors import InputError
from glsymbolic.markov.elimination import Elimination, Rows


class ExactSolver(RationalFunctions):
    """State elimination in rational functions of the rates."""

    working = nullcontext  # the solver in floats sets its precision here

    def weights(self, rows: Rows) -> list[Ratio]:
        """Polynomials (or integers) without a common factor, proportional to the stationary probabilities."""
        return [self.whole(weight) for weight in self._by_named_rates(rows) or self._eliminated(rows)]

    def reduced(self, rows: Rows, keep: Collection[int] = ()) -> Elimination:
        before = self._work

        def affordable(paths: int, left: int) -> bool:
            nonlocal before
            # Later states cost more, so a hopeless chain shows long before the work is spent.
            self._check_work(self._work + (self._work - before) * left // 2)
            before = self._work
            return True

        elimination = Elimination(rows, keep)
        elimination.reduce(affordable)
        return elimination

    def _eliminated(self, rows: Rows) -> list[Any]:
        elimination = self.reduced(rows)
        return self.cleared(elimination.weights(dict.fromkeys(elimination.rows, self.one)))

    def _by_named_rates(self, rows: Rows) -> list[Any] | None:
        """Where all rates are multiples of a few expressions, solve with a name for each, and spell them out last."""
        if not self.ring:
            return None
        kinds: dict[tuple[str, str], tuple[sympy.Dummy, Ratio]] = {}
        named: dict[Ratio, sympy.Expr] = {}
        for rate in (rate for row in rows for rate in row.values() if rate not in named):
            (above, top), (below, bottom) = rate.top.primitive(), rate.bottom.primitive()
            name, _ = kinds.setdefault((str(top), str(bottom)), (sympy.Dummy(), Ratio(self, top, bottom)))
            named[rate] = sympy.Rational(int(above), int(below)) * name
            if len(kinds) > len(self.atoms) + 1:
                return None
        if all(len(kind.top) == len(kind.bottom) == 1 for _, kind in kinds.values()):
            return None
        inner = ExactSolver(named.values())
        weights = inner._eliminated([{j: inner.read(named[rate]) for j, rate in row.items()} for row in rows])
        # The weights are homogeneous in the names, so a common denominator of the rates drops out.
        meaning = dict(kinds.values())
        values = self.cleared([meaning[name] for name in inner.atoms])
        spelled = []
        for weight in weights:
            spelled.append(self.integer(0).top)
            for powers, number in weight.terms():
                factors = (value for value, power in zip(values, powers, strict=True) for _ in range(power))
                spelled[-1] += number * functools.reduce(self.times, factors, self.one.top)
        if any(weight == 0 for weight in spelled):
            raise InputError(NOT_POSITIVE)
        common = functools.reduce(lambda a, b: self.cancel(a, b)[2], sorted(spelled, key=len))
        return [weight / common for weight in spelled]
