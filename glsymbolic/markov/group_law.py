"""The joint law of components that common causes tie together, while each is repaired or tested on its own."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import sympy

from glsymbolic.components.composite import Composite
from glsymbolic.components.law import Law, rounded
from glsymbolic.components.states import StateModel
from glsymbolic.errors import InputError, shown
from glsymbolic.markov.explorer import Group, Shock, State, product
from glsymbolic.markov.law import ModelLaw
from glsymbolic.values import Value

MAX_STATES = 2_000


class Members(NamedTuple):
    """Members that are counted together, and the mode in which they start: None for their law's own start."""

    names: tuple[str, ...]
    start: Hashable = None


ANY_MODE = "~"  # the mode of a member whose law has none


class GroupLaw(Composite, ModelLaw):
    """Every failure of a member's law is shared out: each set of k members suffers it at the share for k.

    A mode of this law lists, for each of its ``members``, the modes of those of them that are down.
    """

    members: tuple[Members, ...]
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, members: Sequence[Members], laws: Sequence[Law], shares: Mapping[int, Value]) -> Self:
        own = {f"share{size}": share for size, share in shares.items()}
        return cls._of(**own)._holding(laws, members=tuple(members), sizes=tuple(shares))

    @property
    def _form(self) -> tuple[Any, ...]:
        return super()._form, tuple((len(names), start) for names, start in self.members)

    def states(self) -> StateModel:
        return _explored(self)[0]

    @property
    def counts(self) -> tuple[list[State], list[Group]]:
        """What each state counts."""
        return _explored(self)[1:]

    def __repr__(self) -> str:
        return repr(self._parts[0])


@functools.lru_cache(maxsize=32)
def _explored(law: GroupLaw) -> tuple[StateModel, list[State], list[Group]]:
    shares = {size: vars(law)[f"share{size}"] for size in law.sizes}
    models = [part.states() for part in law._parts]
    if not isinstance(shares[1], sympy.Expr):
        models = [model.mapped(rounded) for model in models]
    groups = []
    for model, (names, start) in zip(models, law.members, strict=True):
        own = tuple(x._replace(rate=x.rate * shares[1]) if x.is_failure else x for x in model.transitions)
        first = model.start if start is None else _start_in(model, start, names[0])
        groups.append(Group(replace(model, transitions=own), [first] * len(names)))
    shocks = [
        Shock(range(len(groups)), {move.source: move.target}, move.rate * share, size, move.ageing)
        for size, share in shares.items()
        for move in models[0].transitions
        if size > 1 and move.is_failure
    ]
    states, model = product(
        groups,
        lambda state: any(map(Group.failures, groups, state)),
        shocks=shocks,
        most_states=MAX_STATES,
        advice="a common-cause group that is repaired, staggered or has modes is one chain; give it fewer members",
    )
    modes: dict[Hashable, set[int]] = {}
    for number in sorted(model.down):
        modes.setdefault(tuple(map(_modes_of, models, states[number])), set()).add(number)
    return replace(model, modes={mode: frozenset(numbers) for mode, numbers in modes.items()}), states, groups


def _modes_of(model: StateModel, counts: Sequence[int]) -> tuple[Hashable, ...]:
    modes = model.modes or {ANY_MODE: model.down}
    return tuple(mode for mode, states in modes.items() for state in states for _ in range(counts[state]))


def _start_in(model: StateModel, mode: Hashable, name: str) -> dict[int, Value]:
    """The one state by which a component enters a mode."""
    states = model.down if mode == ANY_MODE else model.modes[mode]
    entries = {move.target for move in model.transitions if move.source not in states} & states or states
    if len(entries) > 1:
        advice = f"say which mode, as in {name}@{next(iter(model.modes))}" if model.modes and mode == ANY_MODE else ""
        raise InputError(
            f"{shown(name)} can be down in several states, so {advice or 'give one as the start of its law'}"
        )
    return dict.fromkeys(entries, 1)
