"""The chain of a system whose components are small chains. Its states count the like components in each condition."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import sympy

from glsymbolic.errors import TooLargeError
from glsymbolic.markov.chain import MarkovChain
from glsymbolic.markov.elimination import Rows
from glsymbolic.markov.structure import reachable
from glsymbolic.values import Scalar

MAX_STATES = 100_000
_MAX_WORK = 40_000_000  # transitions times groups
_ALL_DOWN = "down"

Counts: TypeAlias = tuple[int, ...]  # how many members of a group are in each of their own states
State: TypeAlias = tuple[Counts, ...]


class Group(NamedTuple):
    """Interchangeable components, each the chain ``rows``. Those that ``need_crew`` need one to leave ``down``."""

    names: tuple[str, ...]
    rows: Rows
    down: frozenset[int]
    start: Counts
    need_crew: bool

    def failures(self, counts: Counts) -> int:
        return sum(counts[i] for i in self.down)


class SystemChain(MarkovChain):
    """The Markov chain of a system, as ``system_chain`` gives it.

    ``down`` is the set of states in which the system has failed, and ``start`` is the state in which it begins.
    ``groups`` holds the names of each group of interchangeable components, in the order in which a state counts them.
    """

    _down: frozenset[Any]
    _start: Any
    _groups: tuple[tuple[str, ...], ...]

    @property
    def down(self) -> frozenset[Any]:
        return self._down

    @property
    def start(self) -> Any:
        return self._start

    @property
    def groups(self) -> tuple[tuple[str, ...], ...]:
        return self._groups

    def subs(self, values: Mapping[Any, Any]) -> SystemChain:
        chain = SystemChain.__new__(SystemChain)
        vars(chain).update(vars(self) | vars(super().subs(values)))
        return chain


def counting_chain(
    groups: Sequence[Group],
    is_down: Callable[[tuple[int, ...]], bool],
    *,
    floats: bool,
    crews: int | None,
    stop_when_down: bool,
    most_states: int,
) -> SystemChain:
    """``is_down`` takes the failures of each group. With ``stop_when_down``, those states are one, and never left."""
    if not stop_when_down:
        _check_size(math.prod(map(_least_states, groups)), 0, groups, most_states)

    @functools.cache
    def has_failed(state: State) -> bool:
        return is_down(tuple(map(Group.failures, groups, state)))

    def merged(state: State) -> Any:
        return _ALL_DOWN if stop_when_down and has_failed(state) else state

    states = [merged(tuple(group.start for group in groups))]
    index, work = {states[0]: 0}, 0
    rows: Rows = []
    moves = _Moves(groups, crews, floats)
    for state in states:
        row: dict[int, Scalar] = {}
        for target, rate in () if state is _ALL_DOWN else moves.out_of(state):
            j = index.setdefault(target := merged(target), len(states))
            states += [target] * (j == len(states))
            row[j] = row[j] + rate if j in row else rate
            work += len(groups) * (10 if stop_when_down else 1)
        rows.append(row)
        _check_size(len(states), work, groups, most_states)
    labels = [state if state is _ALL_DOWN else _label(groups, state) for state in states]
    chain = SystemChain.__new__(SystemChain)
    chain._fill(labels, rows, floats)
    chain._down = frozenset(
        x for x, state in zip(labels, states, strict=True) if state is _ALL_DOWN or has_failed(state)
    )
    chain._start, chain._groups = labels[0], tuple(group.names for group in groups)
    return chain


class _Moves:
    """The transitions of a system. When more components wait than there are crews, they share the crews equally."""

    def __init__(self, groups: Sequence[Group], crews: int | None, floats: bool) -> None:
        self.groups, self.crews, self.floats = groups, crews, floats
        self.of_group = functools.cache(self._of_group)

    def out_of(self, state: State) -> Iterator[tuple[State, Scalar]]:
        share = 1, 1
        if self.crews is not None:
            waiting = sum(g.failures(counts) for g, counts in zip(self.groups, state, strict=True) if g.need_crew)
            share = (self.crews, waiting) if waiting > self.crews else share
        for place, counts in enumerate(state):
            for after, rate in self.of_group(place, counts, *share):
                yield (*state[:place], after, *state[place + 1 :]), rate

    def _of_group(self, place: int, counts: Counts, crews: int, waiting: int) -> list[tuple[Counts, Scalar]]:
        group, moves = self.groups[place], []
        for i, row in enumerate(group.rows):
            for j, rate in row.items() if counts[i] else ():
                ratio = (counts[i] * crews, waiting) if group.need_crew and i in group.down else (counts[i], 1)
                after = tuple(count + (k == j) - (k == i) for k, count in enumerate(counts))
                moves.append((after, rate * (ratio[0] / ratio[1] if self.floats else sympy.Rational(*ratio))))
        return moves


def _least_states(group: Group) -> int:
    """A lower bound: the members that start together can spread over all the states that they lead to."""
    starts = ((count, len(reachable(group.rows, i))) for i, count in enumerate(group.start) if count)
    return max(math.comb(count + places - 1, count) for count, places in starts)


def _label(groups: Sequence[Group], state: State) -> Hashable:
    """A group of two-state components is told by its failures alone, and a lone group needs no tuple."""
    parts = [g.failures(c) if len(c) == 2 and len(g.down) == 1 else c for g, c in zip(groups, state, strict=True)]
    return parts[0] if len(parts) == 1 else tuple(parts)


def _check_size(states: int, work: int, groups: Sequence[Group], most_states: int) -> None:
    if states > most_states or work > _MAX_WORK:
        size = f"more than {most_states:,} states" if states > most_states else "too many transitions"
        raise TooLargeError(
            f"the chain of this system has {size}: its components fall into {len(groups):,} groups that cannot be "
            "interchanged; make a chain of each independent subsystem, and use its .law() as one component"
        )
