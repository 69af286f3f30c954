"""The one builder of chains: a breadth-first search of the states, and the product of like components that it explores.

The product is lumped by symmetry: a state counts how many members of each group are in each of their own states.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from glsymbolic.components.states import ProofTest, StateModel, Transition
from glsymbolic.errors import TooLargeError
from glsymbolic.markov.structure import reachable
from glsymbolic.values import Value

MAX_STATES = 100_000
DOWN = "down"  # the one state that stands for all those of failure, where they absorb
_MAX_WORK = 40_000_000  # transitions times groups

Move: TypeAlias = tuple[Any, Value, bool, Any]  # a Transition without its source
Chances: TypeAlias = Mapping[Any, Value]
Counts: TypeAlias = tuple[int, ...]  # how many members of a group are in each of their own states
State: TypeAlias = tuple[Counts, ...]

_transition = functools.partial(tuple.__new__, Transition)  # twice as quick as the constructor


def explore(
    start: Chances,
    moves: Callable[[Any], Iterable[Move]],
    is_down: Callable[[Any], bool],
    tests: Mapping[tuple[Value, Value], Callable[[Any], Chances]] | None = None,
    *,
    absorbing: bool = False,
    most_states: int = MAX_STATES,
    most_transitions: int = _MAX_WORK,
    advice: str,
) -> tuple[list[Any], StateModel]:
    """The states that ``start`` leads to, and their model. ``tests`` gives, by schedule, what each leaves of a state.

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
    outcomes: dict[tuple[Value, Value], dict[int, dict[int, Value]]] = {schedule: {} for schedule in tests or ()}
    for source, state in enumerate(states):
        if absorbing and source in down:
            continue
        for target, rate, is_failure, ageing in moves(state):
            if (j := numbers.get(target) or number(target)) != source:
                transitions.append(_transition((source, j, rate, is_failure, ageing)))
        for schedule, test in (tests or {}).items():
            if (after := numbered(test(state))).keys() != {source}:
                outcomes[schedule][source] = after
        if len(states) > most_states:
            raise _too_many_states(most_states, advice)
        if len(transitions) > most_transitions:
            raise TooLargeError(f"the chain of this system has too many transitions: {advice}")
    done = tuple(ProofTest(*schedule, changes) for schedule, changes in outcomes.items() if changes)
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
    starts = [_spread((0,) * group.model.size, group.starts) for group in groups]
    if math.prod(map(len, starts)) > MAX_STATES:
        raise _too_many_states(most_states, advice)
    repaired = [group.model.is_repaired for group in groups]

    @functools.cache
    def own_moves(place: int, counts: Counts, waiting: int) -> list[Move]:
        model, found = groups[place].model, []
        for source, target, rate, is_failure, ageing in model.transitions:
            if counts[source]:
                shared = crews and waiting > crews and source in model.down
                rate = rate * (counts[source] * crews) / waiting if crews and shared else rate * counts[source]
                found.append((_moved(counts, source, target, 1), rate, is_failure, ageing))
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
            yield from _struck(state, shock)

    def tested(schedule: tuple[Value, Value], state: State) -> Chances:
        return after_test(groups, schedule, {state: 1})

    schedules = dict.fromkeys(test[:2] for group in groups for test in group.model.tests)
    return explore(
        _together(starts) if start is None else start,
        moves,
        is_down,
        {schedule: functools.partial(tested, schedule) for schedule in schedules},
        absorbing=absorbing,
        most_states=most_states,
        most_transitions=_MAX_WORK // max(len(groups), 1) // (10 if absorbing else 1),
        advice=advice,
    )


def after_test(groups: Sequence[Group], schedule: tuple[Value, Value], before: Chances) -> Chances:
    """The chances of a product's states once the tests of one schedule have been made."""
    return added(
        (after, chance * share)
        for state, chance in before.items()
        for after, share in _together(
            [_tested(x.model, schedule, y) for x, y in zip(groups, state, strict=True)]
        ).items()
    )


def _moved(counts: Counts, source: int | None, target: int, members: int) -> Counts:
    after = list(counts)
    after[target] += members
    if source is not None:
        after[source] -= members
    return tuple(after)


def _spread(counts: Counts, members: Iterable[Mapping[int, Value]]) -> Chances:
    """The counts once each of these members has fallen into a state, by its own chances."""
    found: Chances = {counts: 1}
    for chances in members:
        pairs = itertools.product(found.items(), chances.items())
        found = added((_moved(before, None, state, 1), a * b) for (before, a), (state, b) in pairs)
    return found


def _tested(model: StateModel, schedule: tuple[Value, Value], counts: Counts) -> Chances:
    outcomes = {state: to for test in model.tests if test[:2] == schedule for state, to in test.outcomes.items()}
    untouched = tuple(0 if state in outcomes else count for state, count in enumerate(counts))
    return _spread(untouched, (to for state, to in outcomes.items() for _ in range(counts[state])))


def _struck(state: State, shock: Shock) -> Iterator[Move]:
    """A move for each way to share out the hits, with the number of sets of members that do so."""
    cells = [(place, own, count) for place in shock.groups for own, count in enumerate(state[place]) if count]

    def shares(cell: int, hits: int, after: State, ways: int) -> Iterator[Move]:
        if cell == len(cells):
            yield after, shock.rate * ways, True, shock.ageing
            return
        (place, own, count), later = cells[cell], sum(count for *_, count in cells[cell + 1 :])
        for here in range(max(hits - later, 0), min(hits, count) + 1):
            changed = (*after[:place], _moved(after[place], own, shock.moves.get(own, own), here), *after[place + 1 :])
            yield from shares(cell + 1, hits - here, changed, ways * math.comb(count, here))

    return shares(0, shock.size or sum(count for *_, count in cells), state, 1)


def _together(independent: Sequence[Chances]) -> Chances:
    combinations = itertools.product(*(chances.items() for chances in independent))
    return {tuple(part for part, _ in parts): math.prod(chance for _, chance in parts) for parts in combinations}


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
