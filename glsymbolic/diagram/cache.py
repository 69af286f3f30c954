"""A least-recently-used cache of what was built or refused, keyed by a circuit's structure and not its names."""

from __future__ import annotations

import copy
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

from glsymbolic.diagram.memory import affordable
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import Circuit

_MOST_NODES = 20_000_000
_NODES_PER_OPERAND, _NODES_PER_ENTRY = 8, 2000  # the memory that a circuit and the bookkeeping take, as nodes


class Limit(NamedTuple):
    nodes: int
    elimination: bool = False  # whether variable elimination may stand in for a diagram


class Outcome(NamedTuple):
    result: Any  # or the refusal
    needed: int  # a node limit under which it succeeds; for a refusal, the nodes that there was memory for
    size: int
    uses_elimination: bool = False


Make = Callable[[Circuit, Limit], Outcome]


class _Store:
    """Outcomes with their weights in nodes, the longest unused first."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Any, tuple[Outcome, int]] = OrderedDict()
        self._weight, self._lock = 0, threading.Lock()

    def get(self, key: Any) -> Outcome | None:
        with self._lock:
            if entry := self._entries.get(key):
                self._entries.move_to_end(key)
            return entry and entry[0]

    def put(self, key: Any, outcome: Outcome, weight: int) -> None:
        with self._lock:
            self._weight += weight - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = outcome, weight
            while len(self._entries) > 1 and self._weight > _MOST_NODES:
                self._weight -= self._entries.popitem(last=False)[1][1]


_store = _Store()


def cached(make: Make, circuit: Circuit, limit: Limit) -> Outcome:
    """``make(circuit, limit)``, unless its success is cached, or its refusal with as much memory as there is now."""
    if success := lookup(make, circuit, limit):
        return success
    outcome = _store.get(_key(make, circuit, limit))
    if outcome is None or affordable(limit.nodes) > outcome.needed:
        try:
            outcome, refused_at = make(circuit, limit), None
        except TooLargeError as error:
            outcome, refused_at = Outcome(copy.copy(error), 0, 0), limit  # a copy does not hold on to the managers
        if refused_at:  # only here, where their memory is free again
            outcome = outcome._replace(needed=affordable(limit.nodes))
        weight = outcome.size + _NODES_PER_OPERAND * sum([len(gate.inputs) for gate in circuit.gates])
        _store.put(_key(make, circuit, refused_at), outcome, weight + _NODES_PER_ENTRY)
    if isinstance(outcome.result, TooLargeError):
        raise copy.copy(outcome.result)
    return outcome


def lookup(make: Make, circuit: Circuit, limit: Limit) -> Outcome | None:
    """The success of ``make``, if it is cached and was within the limit."""
    found = _store.get(_key(make, circuit, None))
    return found if found and found.needed <= limit.nodes and found.uses_elimination <= limit.elimination else None


def _key(make: Make, circuit: Circuit, refused_at: Limit | None) -> Any:
    return make, len(circuit.names), circuit.gates, circuit.roots, refused_at
