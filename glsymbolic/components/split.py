"""A law whose failures each fall into one of some modes at random."""

from __future__ import annotations

import keyword
from collections.abc import Hashable, Mapping
from typing import Any

from glsymbolic.components.composite import Delegate
from glsymbolic.components.law import Flows, Law, checked, require_total, split_law
from glsymbolic.components.states import ProofTest, StateModel
from glsymbolic.errors import InputError, printable, shown
from glsymbolic.values import Floats, Value, ValueLike, require_aligned, unit_interval


class Split(Delegate):
    """What ``law.split`` gives. The chance of a mode is its share of the law's q."""

    _modes: tuple[str, ...] = ()
    _settings = ("_modes",)

    @property
    def _shares(self) -> dict[str, Any]:
        return {mode: vars(self)[f"share{i}"] for i, mode in enumerate(self._modes)}

    def _checked(self, name: str, value: object) -> Value:
        return checked(unit_interval, value, "each share of split")

    def states(self) -> StateModel:
        """Each state that is down has a copy for each mode."""
        model, shares = self.whole.states(), self._shares
        kinds = [(state, mode) for state in range(model.size) for mode in (shares if state in model.down else [None])]
        number = {kind: i for i, kind in enumerate(kinds)}

        def entered(chances: Mapping[int, Any], mode: str | None) -> dict[int, Any]:
            """A component that is down already keeps its mode."""
            ways = shares if mode is None else {mode: 1}
            up = {number[state, None]: chance for state, chance in chances.items() if state not in model.down}
            down = [(state, chance) for state, chance in chances.items() if state in model.down]
            return up | {number[state, m]: chance * share for state, chance in down for m, share in ways.items()}

        transitions = tuple(
            move._replace(source=source, target=target, rate=rate)
            for source, (state, mode) in enumerate(kinds)
            for move in model.transitions
            if move.source == state
            for target, rate in entered({move.target: move.rate}, mode).items()
        )
        tests = tuple(
            ProofTest(first, interval, {i: entered(to[s], mode) for i, (s, mode) in enumerate(kinds) if s in to})
            for first, interval, to in model.tests
        )
        modes: dict[Hashable, Any] = {mode: frozenset(number[state, mode] for state in model.down) for mode in shares}
        down = frozenset().union(*modes.values())
        return StateModel(len(kinds), entered(model.start, None), transitions, down, tests, modes)

    def _possible(self, t: Floats) -> tuple[Any, Any]:
        return self.whole._possible(t)

    def _mode_chances(self, t: Any) -> dict[Hashable, Any]:
        q = self._chances(t)[1]
        return {mode: share * q for mode, share in self._shares.items()}

    def _flows(self, t: Any) -> Flows:
        (failures, repairs), shares = self._frequencies(t), self._shares.items()
        flows: Flows = {(None, mode): share * failures for mode, share in shares}
        return flows | {(mode, None): share * repairs for mode, share in shares}

    def __repr__(self) -> str:
        return f"{self.whole!r}.split({written_modes(self._shares)})"


def written_modes(values: Mapping[Any, Any]) -> str:
    """Keywords as they would be typed."""
    plain = all(mode.isidentifier() and not keyword.iskeyword(mode) for mode in values)
    return printable(", ".join(f"{m}={value}" for m, value in values.items()) if plain else f"**{dict(values)!r}")


@split_law.register
def _split(law: Law, shares: Mapping[str, ValueLike]) -> Law:
    if law._modes:
        raise InputError(f"{shown(law, 90)} has modes already; give Modes a law for each finer mode")
    if not shares or not all(shares):
        raise InputError("split needs a name and a share for each mode, as in split(covered=0.99, uncovered=0.01)")
    values = [checked(unit_interval, share, f"the share of {shown(mode)}") for mode, share in shares.items()]
    require_total(values, "the shares of split")
    split = Split._of(**{f"share{i}": value for i, value in enumerate(values)})._holding([law])
    return split._with(_modes=tuple(shares), _indexes=require_aligned(shares.values(), "split", law._indexes))
