"""One component's chance of being down, as a series in rare failures, and a simple bound on it."""

from __future__ import annotations

import functools

import sympy

from glsymbolic.algebra.exppoly import ExpPoly
from glsymbolic.algebra.rational_functions import field_of
from glsymbolic.analysis.formulas.rare_states import Series, StateSeries, chance_of, exposure, flow_of, starting_down
from glsymbolic.components.law import Law
from glsymbolic.components.states import StateModel
from glsymbolic.errors import InputError, shown
from glsymbolic.markov.closed_form import path_order
from glsymbolic.values import exact

_ZERO, _ONE = sympy.S.Zero, sympy.S.One


class Rarity:
    """A law at a time: its ``p`` and ``q`` and, if ``frequent``, how often it ``fails`` and ``is_repaired``."""

    before: tuple[Rarity, ...] = ()  # the earlier states of its block, given none of which its variable is false

    def __init__(self, law: Law, t: sympy.Expr, *, frequent: bool = False) -> None:
        self.law, self.t, self._frequent = law, t, frequent
        self.p, self.q = law._exact(t)
        self.fails, self.is_repaired = law._frequencies(t) if frequent else (_ZERO, _ZERO)
        if self.fails.has(sympy.oo, sympy.zoo, sympy.nan):
            raise InputError(f"{shown(law, 90)} fails infinitely often at the time {shown(t)}; give a later time")
        self._model = law.states()
        self.is_lifetime = law._is_rare and is_lifetime(self._model)

    @property
    def is_certain(self) -> bool:
        return 0 in (self.p, self.q) and self.fails == self.is_repaired == 0

    @functools.cached_property
    def order(self) -> int:
        """The lowest power of ε in the chance or in the frequencies. It is 0 for a chain that starts down."""
        return 1 if self.is_lifetime else min(*self._of_chain.orders, self._model.size)

    @property
    def highest_order(self) -> int:
        """A power of ε by which the series of p, q and the frequencies have all begun."""
        return 1 if self.is_lifetime else self._model.size

    def series(self, length: int) -> list[Series]:
        """The first coefficients of q and, if ``frequent``, of ``fails`` and of ``is_repaired``."""
        return self._of_lifetime(length) if self.is_lifetime else self._of_chain.series(length)

    @functools.cached_property
    def most_q(self) -> sympy.Expr:
        """A simple formula that q never exceeds."""
        bound = sympy.Add(*self._exposure) if self.is_lifetime else union_bound(self._model, self.t)
        return self.q if bound is sympy.oo else bound

    @property
    def most_fails(self) -> sympy.Expr:
        """The failure rate of a working component, where that is a simpler formula than the frequency under it."""
        return self.fails if self.p == 0 else min(self.fails / self.p, self.fails, key=sympy.count_ops)

    @functools.cached_property
    def _exposure(self) -> tuple[sympy.Expr, sympy.Expr]:
        """q₀ and H, for p = (1 − q₀)·exp(−H): the chance of starting down, and the cumulative hazard."""
        if not self._model.transitions:
            return self.q, _ZERO
        if self.p == 0:
            raise InputError(f"{shown(self.law, 90)} has no series at the time {shown(self.t)}, when it surely fails")
        at_first = starting_down(self._model)
        return at_first, exposure(self.p / (1 - at_first))

    def _of_lifetime(self, length: int) -> list[Series]:
        """From p = (1 − εq₀)·exp(−εH)."""
        at_first, hazard = self._exposure
        q, fails, term, p = [_ZERO], [_ZERO], _ONE, _ONE
        for n in range(1, length):
            fails.append(self.fails / self.p * p if self.fails != 0 else _ZERO)
            earlier, term = term, sympy.Mul(sympy.Rational(-1, n), term, hazard)
            p = term - at_first * earlier
            q.append(-p)
        return [q, fails, [_ZERO] * length]

    @functools.cached_property
    def _of_chain(self) -> StateSeries:
        moves, down = self._model.transitions, self._model.down
        crossing = [[x for x in moves if (x.source in down) == side != (x.target in down)] for side in (False, True)]
        return StateSeries(
            self.law, self.t, [chance_of(down), *(flow_of(x, self.t) for x in crossing * self._frequent)]
        )


def is_lifetime(model: StateModel) -> bool:
    """Whether it has one working state, which only failures leave, and nothing brings back but a test of all modes."""
    if model.size != len(model.down) + 1:
        return False
    (up,) = set(range(model.size)) - model.down
    renews = all(test.outcomes == {state: {up: 1} for state in model.down} for test in model.tests)
    return renews and all(move.is_failure if move.source == up else move.target != up for move in model.transitions)


def union_bound(chain: StateModel, t: sympy.Expr) -> sympy.Expr:
    """q as a sum over the paths from the start, as if that state were never left and no failure drained another.

    It is infinite with tests or ageing, and where the paths have a cycle. A rate into a state that others share with
    the start counts once, since the chain is in one state at a time.
    """
    chain = chain.mapped(exact).without_zeros()
    (home, *others), rows = chain.start, chain.rows()
    order = path_order([{j: rate for j, rate in row.items() if j != home} for row in rows])
    if others or home in chain.down or order is None or not chain.is_markov:
        return sympy.oo
    field = field_of(move.rate for move in chain.transitions)
    bounds = [
        ExpPoly(field).decayed(field.integer(0), field.integer(int(state == home))) for state in range(chain.size)
    ]
    for j in (state for state in order if state != home):
        rates = {i: row[j] for i, row in enumerate(rows) if j in row}
        shared = rates.get(home, _ZERO)
        sharing = [i for i in rates if i != home and sympy.posify(rates[i] - shared)[0].expand().is_nonnegative]
        inflow = ExpPoly.weighted(field, bounds, rates | {i: rates[i] - shared for i in sharing})
        mending = sympy.Add(*(move.rate for move in chain.transitions if move.source == j and not move.is_failure))
        bounds[j] = inflow.decayed(field.read(mending), field.integer(0))
    return ExpPoly.weighted(field, bounds, dict.fromkeys(chain.down, _ONE)).expression(t)
