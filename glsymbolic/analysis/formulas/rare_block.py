"""The states of a block and the moves between them, as series in rare failures and as bounds."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from glsymbolic.analysis.formulas.rare_component import Rarity, union_bound
from glsymbolic.analysis.formulas.rare_states import Follow, Follower, Series, StateSeries, added, chance_of, flow_of
from glsymbolic.components.law import Law
from glsymbolic.components.states import Transition
from glsymbolic.diagram.series import NEVER
from glsymbolic.errors import InputError, shown
from glsymbolic.values import exact, nearest_float, vanishes

Move = tuple[int | None, int | None]  # from one of a block's states to another; None is the last, in which it works

_MARGIN = sympy.Rational(1, 10**9)  # by which a chance that is solved in floats is widened for a bound


class RareBlock:
    """A law whose ``states`` are each made of some ``modes`` and, if ``frequent``, the ``flows`` between those.

    ``in_floats`` lets bounds do without a closed form.
    """

    def __init__(
        self,
        law: Law,
        modes: Sequence[frozenset[Hashable]],
        t: sympy.Expr,
        follow: Follow | None,
        *,
        frequent: bool,
        in_floats: bool,
    ) -> None:
        self.law, self.t, self._follow = law, t, follow
        self.model = model = law.states().mapped(exact).without_zeros()
        self._in_floats = in_floats and not t.free_symbols and (model.is_repaired or model.ages or len(modes) > 8)
        self._of_mode = {mode: place for place, own in enumerate(modes) for mode in own}
        place = {state: place for mode, place in self._of_mode.items() for state in model.modes[mode]}
        held = {key: [i for i in range(model.size) if place.get(i) == key] for key in (*range(len(modes)), None)}
        moves: dict[Move, list[Transition]] = {}
        for move in model.transitions if frequent else ():
            if place.get(move.source) != place.get(move.target):
                moves.setdefault((place.get(move.source), place.get(move.target)), []).append(move)
        self._sums: dict[Any, Any] = {key: chance_of(states) for key, states in held.items()}
        self._sums |= {pair: flow_of(each, t) for pair, each in moves.items()}
        self.series = StateSeries(law, t, [*self._sums.values()], follow)
        self.flows = {pair: BlockTerm(self, row, pair) for row, pair in enumerate(moves, len(held))}
        self.states = [BlockTerm(self, row, row, held[row]) for row in range(len(modes))]
        for row, state in enumerate(self.states):
            state.before = tuple(earlier for earlier in self.states[:row] if not earlier.is_certain)
            if not state.order:
                raise InputError(
                    f"approximation needs failures that are rare, but {shown(law, 90)} is likely to be down at the "
                    f"time {shown(t)}, however small its rates of failure are"
                )

    @functools.cached_property
    def values(self) -> dict[Any, sympy.Expr]:
        """The chance of each state, and how often each move is made."""
        law, place, zero = self.law, self._of_mode.get, sympy.S.Zero
        if self._follow:
            sums = [added(term[:2] for term in each) for each in self._sums.values()]
            return dict(zip(self._sums, self._follow(Follower._of()._with(model=self.model), sums), strict=True))
        found: Any
        if self._in_floats:
            law, t = law._rounded(), np.array([nearest_float(self.t)])
            with np.errstate(all="ignore"):
                found = {None: law._floats(t)[0], **law._mode_chances(t)}, law._flows(t) if self.flows else {}
            found = [{key: exact(value.item()) for key, value in each.items()} for each in found]
        else:
            t = self.t
            found = {None: law._exact(t)[0], **law._mode_chances(t)}, law._flows(t) if self.flows else {}
        terms: list[Any] = [(place(mode), chance) for mode, chance in found[0].items()]
        terms += [((place(source), place(target)), flow) for (source, target), flow in found[1].items()]
        return dict.fromkeys(self._sums, zero) | added(terms)

    def bound(self, key: Any, sign: int) -> sympy.Expr:
        return self.values[key] * (1 + sign * _MARGIN if self._in_floats else 1)


class BlockTerm(Rarity):
    """One of a block's states, or a flow. ``p`` is the chance of the block's last state.

    It is solved in full only for a bound, as a series has a closed form more often than the chance itself.
    """

    fails = is_repaired = sympy.S.Zero
    is_lifetime = False

    def __init__(self, block: RareBlock, row: int, key: Any, states: Sequence[int] = ()) -> None:
        self._block, self._row, self._key, self._states = block, row, key, frozenset(states)
        self.law, self.t, self._model, self.order = block.law, block.t, block.model, block.series.orders[row]

    @property
    def is_certain(self) -> bool:
        at_start = self.t is not sympy.oo and vanishes(self.t)
        return self.order == NEVER or (at_start and self._states.isdisjoint(self._model.start))

    def series(self, length: int) -> list[Series]:
        return [self._block.series.series(length)[self._row]]

    @property
    def p(self) -> sympy.Expr:  # type: ignore[override]
        return self._block.bound(None, -1)

    @property
    def q(self) -> sympy.Expr:  # type: ignore[override]
        return self._block.bound(self._key, -1)

    @functools.cached_property
    def most_q(self) -> sympy.Expr:
        up = set(range(self._model.size)) - self._model.down
        if self.order == len(up) == 1 and all(x.source in up for x in self._model.transitions if x.is_failure):
            return self.series(2)[0][1]  # which takes the one working state to be never left
        bound = union_bound(replace(self._model, down=self._states), self.t) if self._states else sympy.oo
        return self._block.bound(self._key, 1) if bound.has(sympy.oo, sympy.nan) else bound
