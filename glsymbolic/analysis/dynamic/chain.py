"""The Markov chain of a subtree, for any values of its rates, and the check that no race decides it."""

from __future__ import annotations

import functools
import graphlib
import heapq
import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from glsymbolic.analysis.dynamic.cascade import Cascade, RaceError
from glsymbolic.analysis.dynamic.rules import Flags, Indices, Shape
from glsymbolic.components.states import Transition
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.garbage_collection import collector_paused
from glsymbolic.markov.explorer import Move, explore

MAX_STATES = 50_000
MAX_TOSSES = 14  # components and triggers with a probability, in one subtree
MAX_NODES = 1_000
MAX_WORK = 20_000_000  # failures that are followed, times nodes
_BATCH = 300_000  # the same, at one time
_PRIME = 2**61 - 1

Key: TypeAlias = int
Toss: TypeAlias = tuple[tuple[int, bool], ...]  # for each habit at the start, whether its component has failed


@dataclass(frozen=True, eq=False)
class Chain:
    """The rate of a transition is a count, and its ``ageing`` the number of the habit whose rate that multiplies."""

    outputs: list[tuple[bool, ...]]  # for each state, which have occurred
    start: dict[int, Counter[Toss]]
    transitions: Sequence[Transition]


class Search:
    """Finds the moves of the states that the explorer asks about, for many states at once.

    The ``work`` of a state is counted as soon as it is found, so that a chain past a limit is refused early.
    """

    def __init__(self, shape: Shape) -> None:
        self.cascade = Cascade(shape)
        self.rules = self.cascade.rules
        self.outputs: dict[Key, tuple[bool, ...]] = {}
        self.forks: dict[tuple[Key, ...], Flags] = {}  # the outcomes of one failure, and the components that decide
        self.work = 0
        self._moves: dict[Key, list[Move]] = {}
        self._waiting: dict[Key, tuple[Flags, Indices]] = {}  # a state, and the habit by which each node may fail in it

    def start(self) -> dict[Key, Counter[Toss]]:
        habits = self.rules.habits[:, 0]
        tossed = np.flatnonzero(habits > 0)
        if len(tossed) > MAX_TOSSES:
            raise TooLargeError(f"over {MAX_TOSSES} of its components and triggers have a probability")
        tosses = list(itertools.product([False, True], repeat=len(tossed)))
        struck = np.repeat((habits < 0)[:, None], len(tosses), axis=1)
        struck[tossed] = np.transpose(tosses)
        start: dict[Key, Counter[Toss]] = defaultdict(Counter)
        for toss, (key, *others) in zip(tosses, self._outcomes(self.rules.start(struck)), strict=True):
            start[key][tuple(sorted(zip(habits[tossed].tolist(), toss, strict=True)))] += 1
            start.update({other: start[other] for other in others})
        return start

    def moves(self, key: Key, most_states: int) -> list[Move]:
        if len(self.outputs) > most_states:
            raise TooLargeError(f"its chain has more than {most_states:,} states")
        work = self.work + self.cascade.forked * self.rules.size
        if work > MAX_WORK:
            raise TooLargeError(f"its chain needs over {MAX_WORK // self.rules.size:,} failures to be followed")
        if key not in self._moves:
            # The least keys are a random sample, which leads to more new states than neighbours would.
            self.expand([key, *heapq.nsmallest(_BATCH * len(self.outputs) // (work + 1), self._waiting)])
        return self._moves.pop(key)

    def expand(self, keys: Iterable[Key]) -> None:
        batch = {key: self._waiting.pop(key) for key in dict.fromkeys(keys)}
        states, habits = map(np.column_stack, zip(*batch.values(), strict=True))
        columns, components = np.nonzero(habits.T)
        after, allowed = self.rules.after(states, columns, components)
        sources, paces = columns[allowed].tolist(), habits[components, columns][allowed].tolist()
        outcomes = self._outcomes(after.compress(allowed, axis=1)) if sources else []
        counts: list[dict[tuple[Key, int], int]] = [defaultdict(int) for _ in batch]
        for source, pace, targets in zip(sources, paces, outcomes, strict=True):
            for target in targets:  # any but the first is explored, to be compared, but never entered
                counts[source][target, pace] += target == targets[0]
        for key, own in zip(batch, counts, strict=True):
            self._moves[key] = [(target, count, True, pace) for (target, pace), count in own.items()]

    def _outcomes(self, unsettled: Flags) -> list[list[Key]]:
        """For each column, the states that it may settle in. Those that are new wait for their turn."""
        states, origins, racers = self.cascade.settled(unsettled)
        keys, live = self.cascade.lumping.keys(states)
        new = {key: column for column, key in enumerate(keys) if key not in self.outputs}
        self._add(list(new), *(each.take(list(new.values()), axis=1) for each in (states, live)))
        outcomes: list[list[Key]] = [[] for _ in range(unsettled.shape[1])]
        for origin, key in dict.fromkeys(zip(origins.tolist(), keys, strict=True)):
            outcomes[origin].append(key)
        self.forks |= {tuple(own): racers[:, origin] for origin, own in enumerate(outcomes) if own[1:]}
        return outcomes

    def _add(self, keys: list[Key], states: Flags, live: Flags) -> None:
        rules, down = self.rules, self.rules.planes(states).down
        habits = np.where(rules.asleep(states), rules.habits[:, 1:2], rules.habits[:, 2:]) * (live & ~down)
        self.outputs.update(zip(keys, map(tuple, down[list(rules.shape.outputs)].T.tolist()), strict=True))
        self._waiting.update(zip(keys, zip(states.T, habits.T, strict=True), strict=True))
        self.work += int(np.count_nonzero(habits)) * rules.size


@functools.lru_cache(64)
def chain_or_refusal(shape: Shape, most_states: int) -> Chain | TooLargeError:
    """A refusal is remembered too, without the search that led to it."""
    try:
        return _chain(shape, most_states)
    except TooLargeError as error:
        return TooLargeError(error.reason)


@collector_paused()
def _chain(shape: Shape, most_states: int) -> Chain:
    if len(shape.nodes) > MAX_NODES:
        raise TooLargeError(f"it has over {MAX_NODES:,} gates and components")
    search = Search(shape)
    start = search.start()
    moves = functools.partial(search.moves, most_states=most_states)
    keys, model = explore(dict.fromkeys(start, 1), moves, lambda _: False, advice="")
    number = {key: at for at, key in enumerate(keys)}
    chain = Chain(
        [search.outputs[key] for key in keys],
        {number[key]: tosses for key, tosses in start.items() if tosses},
        [move for move in model.transitions if move.rate],
    )
    prints = _fingerprints(chain) if search.forks else []
    for outcomes, racers in search.forks.items():
        if len({prints[number[key]] for key in outcomes}) > 1:
            raise RaceError(*np.flatnonzero(racers).tolist())
    return chain


def _fingerprints(chain: Chain) -> list[int]:
    """A number for each state, which is equal for two states just if their outputs have the same law from then on.

    It is the Laplace transform of the times spent with each set of outputs, at random values of all its arguments
    modulo a prime. Two different rational functions hardly ever agree there (the Schwartz–Zippel lemma).
    """
    draw = functools.partial(random.Random(0).randrange, _PRIME)
    values: dict[object, int] = defaultdict(draw)
    leaving: list[list[Transition]] = [[] for _ in chain.outputs]
    for move in chain.transitions:
        leaving[move.source].append(move)
    prints = [0] * len(leaving)
    later = {state: [move.target for move in moves] for state, moves in enumerate(leaving)}
    for state in graphlib.TopologicalSorter(later).static_order():
        rates = [int(move.rate) * values[move.ageing] for move in leaving[state]]
        total = values[chain.outputs[state]] + sum(r * prints[to] for r, to in zip(rates, later[state], strict=True))
        prints[state] = total * pow(values["s", chain.outputs[state]] + sum(rates), -1, _PRIME) % _PRIME
    return prints
