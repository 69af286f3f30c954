"""A component that is a Markov chain."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np
import sympy

from glsymbolic.components.states import ProofTest, StateModel, Transition
from glsymbolic.errors import InputError, InputTypeError, listed, printable, shown
from glsymbolic.markov.elimination import Rows
from glsymbolic.markov.law import ModelLaw, Weights, weighted
from glsymbolic.markov.starts import checked_start
from glsymbolic.markov.structure import reachable
from glsymbolic.values import Floats, Scalar, Value, exact, nonnegative, positive, unit_interval


class Chain(Protocol):
    """What a law needs of a MarkovChain."""

    _states: tuple[Hashable, ...]
    _rows: Rows
    _floats: bool
    _copies: Any

    def stationary(self, start: Hashable = None) -> dict[Any, Scalar]: ...
    def transient(self, t: Any, start: Hashable) -> dict[Any, Value]: ...
    def subs(self, values: Mapping[Any, Any]) -> Chain: ...
    def _symbols(self) -> set[sympy.Symbol]: ...
    def _in_kind(self, floats: bool) -> Chain: ...
    def _is_mixed(self, given: Any) -> bool: ...
    def _find(self, state: Any, argument: str) -> int: ...
    def _chosen(self, states: Any, argument: str) -> set[int]: ...


class ChainLaw(ModelLaw):
    """A component that starts in the states ``_starts`` of a chain, and has failed while it is in ``_down``.

    Its parameters are the chances of those first states, and of the ``_moves`` that a test makes, and its times.
    """

    _chain: Chain
    _down: Mapping[str | None, frozenset[int]]  # by mode, or under None if it has no modes
    _starts: tuple[int, ...]
    _moves: tuple[tuple[int, int], ...]
    _transitions: tuple[Transition, ...]
    interval: Value
    first: Value

    def __init__(self, chain: Chain, down: Any, start: Any, test: Any, interval: Any, first: Any) -> None:
        starts = _chances(chain, start, "start")
        modes = _checked_modes(chain, down) if chain._is_mixed(down) else {None: frozenset(chain._chosen(down, "down"))}
        failed = frozenset().union(*modes.values())
        if (test is None) != (interval is None) or (test is None and first is not None):
            raise InputError("a proof test needs both test=, which says what it changes, and interval=")
        moves = {} if test is None else _checked_test(chain, test, failed)
        transitions = _tagged(chain._rows, failed, [*starts], moves)
        vars(self).update(_chain=chain, _down=modes, _starts=(*starts,), _moves=(*moves,), _transitions=transitions)
        self._take(**{f"start{state}": (unit_interval, chance) for state, chance in starts.items() if len(starts) > 1})
        if moves:
            self._take(interval=(positive, interval), first=(nonnegative, interval if first is None else first))
            self._take(**{f"test{i}_{j}": (unit_interval, chance) for (i, j), chance in moves.items()})

    def states(self) -> StateModel:
        start = {state: vars(self).get(f"start{state}", sympy.S.One) for state in self._starts}
        modes: dict[Hashable, Any] = {mode: states for mode, states in self._down.items() if mode is not None}
        outcomes: dict[int, dict[int, Value]] = {}
        for source, target in self._moves:
            outcomes.setdefault(source, {})[target] = vars(self)[f"test{source}_{target}"]
        tests = (ProofTest(self.first, self.interval, outcomes),) if outcomes else ()
        down = frozenset().union(*self._down.values())
        return StateModel(len(self._chain._rows), start, self._transitions, down, tests, modes)

    @property
    def _repaired(self) -> bool:
        """A test that only renews a worn component counts too: the law is then no plain lifetime."""
        return bool(self._moves) or super()._repaired

    def _between_tests(self) -> Self | None:
        (start, *others), down = self._starts, self.states().down
        renews = {(move.target, start) for move in self._transitions if move.target != start} == set(self._moves)
        stays_down = start not in down and not any(move.source in down for move in self._transitions)
        return self._with(_moves=()) if self._moves and renews and stays_down and not others else None

    @property
    def _source(self) -> tuple[object, Hashable]:
        return self._chain, frozenset().union(*self._down.values())

    @property
    def _form(self) -> tuple[Any, ...]:
        states = self._chain._states
        down = frozenset((mode, states[i]) for mode, numbers in self._down.items() for i in numbers)
        return super()._form, self._chain, down, tuple(states[i] for i in itertools.chain(self._starts, *self._moves))

    @property
    def _constants(self) -> tuple[Value, ...]:  # type: ignore[override]
        return *self._chain._symbols(), 1.0 if self._chain._floats else sympy.S.One

    def _substituted(self, values: dict[sympy.Symbol, sympy.Expr]) -> Self:
        chain = self._chain.subs({x: values[x] for x in self._chain._symbols() & values.keys()})
        transitions = _tagged(chain._rows, self.states().down, [*self._starts], self._moves)
        return super()._substituted(values)._with(_chain=chain, _transitions=transitions)

    def _exact_sums(self, t: sympy.Expr, sums: Sequence[Weights]) -> list[sympy.Expr]:
        if set(map(str, self._chain._symbols())) & set(map(str, t.free_symbols)):
            raise InputError(f"rates must not depend on time, but they share a symbol with t = {shown(t)}")
        if self._moves or not self._chain._copies:
            return super()._exact_sums(t, sums)
        chances = dict(enumerate(self._of_copies(t, floats=False)))
        found = [weighted(chances, {state: exact(weight) for state, weight in each.items()}) for each in sums]
        return [*map(sympy.factor, found)] if t is sympy.oo else found

    def _chances_at(self, times: Floats) -> Floats:
        if self._moves or not self._chain._copies:
            return super()._chances_at(times)
        chances = np.transpose(self._of_copies(np.where(times < np.inf, times, 0.0), floats=True))
        return np.where(times[:, None] < np.inf, chances, self._of_copies(sympy.oo, floats=True))

    def _of_copies(self, t: Any, *, floats: bool) -> list[Any]:
        """Of a chain of independent copies, only one is solved."""
        chain, start = self._chain._in_kind(floats), self._as_given(self.states().start)
        return list((chain.stationary(start) if t is sympy.oo else chain.transient(t, start)).values())

    def _as_given(self, chances: Mapping[int, Value]) -> Any:
        """As the chain's own methods take a start."""
        named = {self._chain._states[i]: chance for i, chance in chances.items()}
        return named if len(named) > 1 else next(iter(named))

    def __repr__(self) -> str:
        sets = {
            mode: f"{{{listed(shown(self._chain._states[i]) for i in sorted(x))}}}" for mode, x in self._down.items()
        }
        down = sets.get(None) or f"{{{', '.join(f'{shown(mode)}: {states}' for mode, states in sets.items())}}}"
        tests = ""
        for first, interval, outcomes in self.states().tests:
            test = {self._chain._states[i]: self._as_given(to) for i, to in outcomes.items()}
            tests = printable(f", test={shown(test, 200)}, interval={interval}, first={first}")
        return f"{self._chain!r}.law(down={down}, start={shown(self._as_given(self.states().start))}{tests})"


def _chances(chain: Chain, given: Any, argument: str) -> dict[int, Scalar]:
    """One state, or a mapping from states to their probabilities, by the states' numbers."""
    if chain._is_mixed(given):
        return checked_start(given, chain._find, argument)
    return {chain._find(given, argument): sympy.S.One}


def _checked_modes(chain: Chain, down: Mapping[Any, Any]) -> dict[str | None, frozenset[int]]:
    if not down or not all(isinstance(mode, str) and mode for mode in down):
        raise InputTypeError(f"each key of down must be the name of a mode, got {shown(down)}")
    modes = {mode: frozenset(chain._chosen(given, f"down[{shown(mode)}]")) for mode, given in down.items()}
    for (a, first), (b, second) in itertools.combinations(modes.items(), 2):
        for state in first & second:
            raise InputError(f"{shown(chain._states[state])} is in the modes {shown(a)} and {shown(b)}; give it one")
    return modes


def _checked_test(chain: Chain, test: Any, down: frozenset[int]) -> dict[tuple[int, int], Scalar]:
    """The chance of each move that a test makes."""
    if not isinstance(test, Mapping) or not test:
        raise InputTypeError(f"test must be a mapping from each state that it changes to another, got {shown(test)}")
    moves: dict[tuple[int, int], Scalar] = {}
    for state, given in test.items():
        source, targets = chain._find(state, "each key of test"), _chances(chain, given, f"test[{shown(state)}]")
        if source not in down and not down.isdisjoint(targets):
            raise InputError(f"a test finds failures and causes none, but this one takes {shown(state)} down")
        moves |= {(source, target): chance for target, chance in targets.items()}
    return moves


def _tagged(
    rows: Rows, down: frozenset[int], starts: list[int], tested: Iterable[tuple[int, int]]
) -> tuple[Transition, ...]:
    """What a chain can do from its ``starts``, and after the moves of a test, with its failures told from its repairs.

    A failure leaves a working state, and either goes down or does not lead back towards the start. Of several
    starts that lead to each other, the working one that comes first in the chain is as new.
    """
    entry, steps = [*map(dict, rows)], dict[int, int]()
    for source, target in tested:
        entry[source][target] = None
    for start in sorted(starts, key=lambda state: (state in down, state)):
        steps.setdefault(start, 0)
        for i in reachable(entry, start):
            steps.update({j: steps[i] + 1 for j in entry[i] if j not in steps})

    @functools.cache
    def cycles() -> dict[int, int]:
        import networkx as nx

        up = nx.DiGraph((i, j) for i in steps if i not in down for j in rows[i])
        return {state: k for k, states in enumerate(nx.strongly_connected_components(up)) for state in states}

    def is_failure(i: int, j: int) -> bool:
        return i not in down and (j in down or steps[j] > steps[i] or cycles()[i] != cycles()[j])

    return tuple(Transition(i, j, rate, is_failure(i, j)) for i in sorted(steps) for j, rate in rows[i].items())
