"""The one builder of chains: a breadth-first search of the states, and the product of like components that it explores.

The product is lumped by symmetry: a state counts how many members of each group are in each of their own states.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from glsymbolic.components.law import hashable
from glsymbolic.components.states import ProofTest, StateModel, Transition
from glsymbolic.errors import TooLargeError
from glsymbolic.markov.structure import reachable
from glsymbolic.values import Value

MAX_STATES = 100_000
DOWN = "down"  # the one state that stands for all those of failure, where they absorb
_MAX_WORK = 40_000_000  # transitions times groups
_MAX_COUNTS = 250_000_000  # that the moves within the groups may hold: two gigabytes

Move: TypeAlias = tuple[Any, Value, bool, Any]  # a Transition without its source
Chances: TypeAlias = Mapping[Any, Value]
Counts: TypeAlias = tuple[int, ...]  # how many members of a group are in each of their own states
State: TypeAlias = tuple[Counts, ...]

_transition = functools.partial(tuple.__new__, Transition)  # twice as quick as the constructor


def explore(
    start: Chances,
    moves: Callable[[Any], Iterable[Move]],
    is_down: Callable[[Any], bool],
    tests: Sequence[tuple[tuple[Value, Value], Callable[[Any], Chances]]] = (),
    *,
    absorbing: bool = False,
    most_states: int = MAX_STATES,
    most_transitions: int = _MAX_WORK,
    advice: str,
) -> tuple[list[Any], StateModel]:
    """The states that ``start`` leads to, and their model. ``tests`` has each schedule, and what it makes of a state.

    With ``absorbing``, all the states that are down are the one state ``DOWN``, which is never left.
    """
    states: list[Hashable] = []
    numbers: dict[Hashable, int] = {}
    down: set[int] = set()

    def number(state: Hashable) -> int:
        if (found := numbers.get(state)) is None:
            has_failed = is_down(state)
            label = DOWN if has_failed and absorbing else state
            numbers[state] = found = numbers.setdefault(label, len(states))
            if found == len(states):
                states.append(label)
                down.update([found] * has_failed)
        return found

    def numbered(chances: Chances) -> dict[int, Value]:
        return added((number(state), chance) for state, chance in chances.items())

    first, transitions = numbered(start), []
    outcomes: list[dict[int, dict[int, Value]]] = [{} for _ in tests]
    for source, state in enumerate(states):
        if absorbing and source in down:
            continue
        for target, rate, is_failure, ageing in moves(state):
            if (j := numbers.get(target) or number(target)) != source:
                transitions.append(_transition((source, j, rate, is_failure, ageing)))
        for (_, test), changes in zip(tests, outcomes, strict=True):
            if (after := numbered(test(state))).keys() != {source}:
                changes[source] = after
        if len(states) > most_states:
            raise _too_many_states(most_states, advice)
        if len(transitions) > most_transitions:
            raise TooLargeError(f"the chain of this system has too many transitions: {advice}")
    done = tuple(
        ProofTest(*schedule, changes) for (schedule, _), changes in zip(tests, outcomes, strict=True) if changes
    )
    return states, StateModel(len(states), first, tuple(transitions), frozenset(down), done)


class Group(NamedTuple):
    """Interchangeable components with one ``model``, and for each of them the chances of its first state."""

    model: StateModel
    starts: Sequence[Mapping[int, Value]]

    @classmethod
    def of(cls, model: StateModel, size: int) -> Group:
        return cls(model, [model.start] * size)

    def failures(self, counts: Counts) -> int:
        return sum(counts[state] for state in self.model.down)


class Shock(NamedTuple):
    """A common cause. Each set of ``size`` members of these ``groups``, or all of them, is hit at ``rate``.

    A member that is hit in a state among ``moves`` goes where that says.
    """

    groups: Sequence[int]
    moves: Mapping[int, int]
    rate: Value
    size: int | None = None
    ageing: Any = None


def product(
    groups: Sequence[Group],
    is_down: Callable[[State], bool],
    *,
    start: Chances | None = None,
    shocks: Sequence[Shock] = (),
    crews: int | None = None,
    absorbing: bool = False,
    most_states: int = MAX_STATES,
    advice: str = "",
) -> tuple[list[Any], StateModel]:
    """The model of a whole system. When more components are in repair than there are ``crews``, they share them.

    ``start`` has the chances of the first states, if they are not those of the groups.
    """
    advice = advice or (
        f"its components fall into {len(groups):,} groups that cannot be interchanged; make a chain of each "
        "independent subsystem, and use its .law() as one component"
    )
    if not absorbing and math.prod(map(_least_states, groups)) > most_states:
        raise _too_many_states(most_states, advice)
    if start is None:
        members = [(place, None, 1, chances) for place, group in enumerate(groups) for chances in group.starts]
        start = _spread(tuple((0,) * group.model.size for group in groups), members, advice)
    repaired, room = [group.model.is_repaired for group in groups], _MAX_COUNTS

    @functools.cache
    def own_moves(place: int, counts: Counts, waiting: int) -> list[Move]:
        nonlocal room
        model, found = groups[place].model, []
        for source, target, rate, is_failure, ageing in model.transitions:
            if counts[source]:
                shared = crews and waiting > crews and source in model.down
                rate = rate * (counts[source] * crews) / waiting if crews and shared else rate * counts[source]
                found.append((_moved((counts,), 0, source, target, 1)[0], rate, is_failure, ageing))
        if (room := room - len(found) * model.size) < 0:
            raise TooLargeError(
                f"a part with {model.size:,} states of its own is too large to join the chain of a system",
                "merge its like states with lump, or write the whole system as one MarkovChain",
            )
        return found

    def moves(state: State) -> Iterator[Move]:
        waiting = sum(itertools.compress(map(Group.failures, groups, state), repaired)) if crews else 0
        target = list(state)
        for place, counts in enumerate(state):
            for changed, rate, is_failure, ageing in own_moves(place, counts, waiting * repaired[place]):
                target[place] = changed
                yield tuple(target), rate, is_failure, ageing
            target[place] = counts
        for shock in shocks:
            for after, ways in _struck(state, shock):
                yield after, shock.rate * ways, True, shock.ageing

    schedules = {_key(test[:2]): test[:2] for group in groups for test in group.model.tests}
    return explore(
        start,
        moves,
        is_down,
        [(schedule, proof_test(groups, schedule)) for schedule in schedules.values()],
        absorbing=absorbing,
        most_states=most_states,
        most_transitions=_MAX_WORK // max(len(groups), 1) // (10 if absorbing else 1),
        advice=advice,
    )


def proof_test(groups: Sequence[Group], schedule: tuple[Value, Value]) -> Callable[[State], Chances]:
    """What the tests of one schedule leave of each state of a product."""
    outcomes = {
        (place, source): chances
        for place, group in enumerate(groups)
        for test in group.model.tests
        if _key(test[:2]) == _key(schedule)
        for source, chances in test.outcomes.items()
    }
    return lambda state: _spread(state, [(g, i, state[g][i], to) for (g, i), to in outcomes.items() if state[g][i]])


def _key(schedule: tuple[Value, Value]) -> Hashable:
    return tuple(map(hashable, schedule))  # along a curve, the times of tests may be arrays


def _moved(state: State, place: int, source: int | None, target: int, members: int) -> State:
    """The state once so many members of one group have moved. With no ``source``, they are new."""
    counts = list(state[place])
    counts[target] += members
    if source is not None:
        counts[source] -= members
    return (*state[:place], tuple(counts), *state[place + 1 :])


def _spread(
    state: State, members: Iterable[tuple[int, int | None, int, Chances]], advice: str = "test fewer parts at once"
) -> Chances:
    """The states once each of these members has moved by its own chances. They are (group, source, count, chances)."""
    found: Chances = {state: 1}
    for place, source, count, chances in members:
        for together in [1] * count if len(chances) > 1 else [count]:
            pairs = itertools.product(found.items(), chances.items())
            found = added([(_moved(before, place, source, to, together), a * b) for (before, a), (to, b) in pairs])
            if len(found) > MAX_STATES:
                raise _too_many_states(MAX_STATES, advice)
    return found


def _struck(state: State, shock: Shock) -> list[tuple[State, int]]:
    """The state after each way to share out the hits, with the number of sets of members that do so."""
    others = sum(sum(state[place]) for place in shock.groups)  # the members that may take the hits that are left
    ways = [(state, shock.size or others, 1)]
    for place, (source, target) in itertools.product(shock.groups, shock.moves.items()):
        if count := state[place][source]:
            others -= count
            ways = [
                (_moved(before, place, source, target, here), hits - here, sets * math.comb(count, here))
                for before, hits, sets in ways
                for here in range(max(hits - others, 0), min(hits, count) + 1)
            ]
    return [(after, sets * math.comb(others, hits)) for after, hits, sets in ways]


def added(pairs: Iterable[tuple[Any, Value]]) -> dict[Any, Value]:
    """The sum for each key."""
    sums: dict[Any, Value] = {}
    for key, chance in pairs:
        sums[key] = sums[key] + chance if key in sums else chance
    return sums


def _least_states(group: Group) -> int:
    """A lower bound: the members that start together can spread over all the states that they lead to."""
    rows, firsts = group.model.rows(), [min(start) for start in group.starts]
    return max(math.comb(firsts.count(i) + len(reachable(rows, i)) - 1, firsts.count(i)) for i in set(firsts))


def _too_many_states(most_states: int, advice: str) -> TooLargeError:
    return TooLargeError(f"the chain of this system has more than {most_states:,} states: {advice}")
