"""The law of one of the independent variables that stand for a block."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import sympy

from glsymbolic.components.composite import Delegate
from glsymbolic.components.law import ExactPair, FloatPair, Law, Pair, zero
from glsymbolic.components.states import StateModel
from glsymbolic.values import Floats, vanishes


class Branch(Delegate):
    """A variable that is false when a law is in one of the ``modes``, given that it is in none of those ``before``.

    Such variables are independent, and the first that is false tells the law's state.
    """

    modes: frozenset[Hashable]
    before: frozenset[Hashable]
    _repaired: bool = False  # whether any variable of the block can become true again
    _settings = ("modes", "before", "_repaired")

    @classmethod
    def for_each(cls, law: Law, states: Sequence[frozenset[Hashable]], *, repaired: bool) -> list[Self]:
        """The variables of a block, each of whose ``states`` is some of the law's modes."""
        first = cls._of()._holding([law], _repaired=repaired)
        return [first._with(modes=x, before=frozenset().union(*states[:i])) for i, x in enumerate(states)]

    def states(self) -> StateModel:
        """That of the whole law, which is down in these modes."""
        model = self.whole.states()
        return replace(model, down=frozenset().union(*(model.modes[mode] for mode in self.modes)), modes={})

    def _between_tests(self) -> Law | None:
        between = super()._between_tests()
        return between and between._with(_repaired=False)

    def _rates(self) -> None:
        return None

    def _sides(self, works: Any, chances: Mapping[Hashable, Any]) -> tuple[Any, Any]:
        """Both are sums, so that neither loses its digits to a subtraction from 1."""
        rest = [chance for mode, chance in chances.items() if mode not in self.modes and mode not in self.before]
        return sum(rest, works), sum(chance for mode, chance in chances.items() if mode in self.modes)

    def _exact(self, t: sympy.Expr) -> ExactPair:
        whole = self.whole
        rest, q = self._sides(whole._exact(t)[0], whole._mode_chances(t))
        if self.before:
            q = sympy.S.Zero if vanishes(q) else q / (rest + q)
        return 1 - q, q

    def _floats(self, t: Floats) -> FloatPair:
        whole = self.whole
        rest, q = self._sides(whole._floats(t)[0], whole._mode_chances(t))
        return np.where(q > 0, rest / (rest + q), 1.0), np.where(q > 0, q / (rest + q), 0.0)

    def _frequencies(self, t: Any) -> Pair:
        flows = self._flows(t).items()
        into = [flow for (source, target), flow in flows if target in self.modes and source not in self.modes]
        out = [flow for (source, target), flow in flows if source in self.modes and target not in self.modes]
        return sum(into, zero(t)), sum(out, zero(t))
