"""A component that is a Markov chain."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, Protocol, Self

import numpy as np
import sympy

from glsymbolic.components.law import ExactPair, FloatPair, Law
from glsymbolic.errors import listed, shown
from glsymbolic.markov.elimination import Rows
from glsymbolic.markov.structure import reachable
from glsymbolic.values import Floats, Scalar, Value, exact, nearest_float


class Chain(Protocol):
    """What a law needs of a MarkovChain."""

    _states: tuple[Hashable, ...]
    _rows: Rows
    _floats: bool

    def stationary(self, start: Hashable = None) -> dict[Any, Scalar]: ...
    def transient(self, t: Any, start: Hashable) -> dict[Any, Value]: ...
    def mean_time_to(self, targets: Any, start: Hashable) -> Scalar: ...
    def subs(self, values: Mapping[Any, Any]) -> Chain: ...
    def _symbols(self) -> set[sympy.Symbol]: ...
    def _in_kind(self, floats: bool) -> Chain: ...


class ChainLaw(Law):
    """A component that begins in the state ``_start`` of a chain, and has failed while in ``_down``, both by number."""

    _chain: Chain
    _down: frozenset[int]
    _start: int

    def __init__(self, chain: Chain, down: frozenset[int], start: int) -> None:
        reached = reachable(chain._rows, start)
        repaired = any(not down.issuperset(chain._rows[i]) for i in down.intersection(reached))
        vars(self).update(_chain=chain, _down=down, _start=start, _repaired=repaired)

    @property
    def _form(self) -> tuple[Any, ...]:
        states = self._chain._states
        return ChainLaw, self._chain, frozenset(states[i] for i in self._down), states[self._start]

    @property
    def _inputs(self) -> list[Value]:
        return [*self._chain._symbols(), 1.0 if self._chain._floats else sympy.S.One]

    def _substituted(self, values: dict[sympy.Symbol, sympy.Expr]) -> Self:
        return self._with(_chain=self._chain.subs({x: values[x] for x in self._chain._symbols() & values.keys()}))

    def _exact(self, t: sympy.Expr) -> ExactPair:
        return self._exact_sums(t, [1] * len(self._chain._rows))

    def _exact_frequencies(self, t: sympy.Expr) -> ExactPair:
        return self._exact_sums(t, [sympy.Add(*map(exact, rates)) for rates in self._crossing_rates()])

    def _floats(self, t: Floats) -> FloatPair:
        p, q = self._float_sums(t, [1.0] * len(self._chain._rows))
        return np.minimum(p, 1.0), np.minimum(q, 1.0)

    def _float_frequencies(self, t: Floats) -> FloatPair:
        return self._float_sums(t, [math.fsum(map(nearest_float, rates)) for rates in self._crossing_rates()])

    def _possible(self, t: Floats) -> tuple[Any, Any]:
        sides = {i in self._down for i in reachable(self._chain._rows, self._start)}
        running = (t > 0) & (t < np.inf)
        return running & (False in sides), running & (True in sides)

    def _scales(self) -> list[float]:
        chain = self._chain._in_kind(floats=True)
        stays = [1 / sum(row.values()) for row in chain._rows if row]
        # With repair inside the chain, the first failure can take far longer than any one step.
        mean = chain.mean_time_to({chain._states[i] for i in self._down}, chain._states[self._start])
        return [scale for scale in (min(stays, default=0), max(stays, default=0), mean) if 0 < scale < math.inf]

    def _crossing_rates(self) -> list[list[Scalar]]:
        """For each state, its rates of failure if it is up, or of repair if it is down."""
        down = self._down
        return [[r for j, r in row.items() if (j in down) != (i in down)] for i, row in enumerate(self._chain._rows)]

    def _exact_sums(self, t: sympy.Expr, weights: list[Any]) -> ExactPair:
        """The states' weighted probabilities, added up for those that are up and for those that are down."""
        chain, start = self._chain._in_kind(floats=False), self._chain._states[self._start]
        chances = chain.stationary(start) if t is sympy.oo else chain.transient(t, start)
        sides: tuple[list[sympy.Expr], list[sympy.Expr]] = [], []
        for i, chance in enumerate(chances.values()):
            sides[i in self._down].append(weights[i] * chance)
        up, down = (sympy.Add(*terms) for terms in sides)
        return (sympy.factor(up), sympy.factor(down)) if t is sympy.oo else (up, down)

    def _float_sums(self, t: Floats, weights: list[float]) -> FloatPair:
        chain, start = self._chain._in_kind(floats=True), self._chain._states[self._start]
        chances, finite = np.empty((*t.shape, len(weights))), t < np.inf
        if finite.any():
            chances[finite] = np.transpose(list(chain.transient(t[finite], start).values()))
        if not finite.all():
            chances[~finite] = list(chain.stationary(start).values())
        is_down = np.isin(range(len(weights)), list(self._down))
        return chances @ (weights * ~is_down), chances @ (weights * is_down)

    def __repr__(self) -> str:
        states = self._chain._states
        down = listed(shown(states[i]) for i in sorted(self._down))
        return f"{self._chain!r}.law(down={{{down}}}, start={shown(states[self._start])})"
