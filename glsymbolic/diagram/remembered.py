"""What has been built or refused lately, by the circuit's structure and whatever its names."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from glsymbolic.diagram.memory import affordable
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import Circuit

_MOST_NODES = 20_000_000
_NODES_PER_OPERAND, _NODES_PER_ENTRY = 8, 2000  # the memory that a circuit and the bookkeeping take, as nodes


class Limit(NamedTuple):
    nodes: int
    tables: bool = False  # whether tables may stand in for a diagram


class Outcome(NamedTuple):
    result: Any  # or the refusal's message
    needed: int  # a node limit under which it succeeds; for a refusal, the nodes that there was memory for
    size: int
    has_tables: bool = False


Make = Callable[[Circuit, Limit], Outcome]


@dataclass
class _Store:
    """Outcomes with their weights in nodes, the longest unused first."""

    entries: OrderedDict[Any, tuple[Outcome, int]]
    weight: int = 0

    def get(self, key: Any) -> Outcome | None:
        entry = self.entries.get(key)
        if entry is None:
            return None
        self.entries.move_to_end(key)
        return entry[0]

    def put(self, key: Any, outcome: Outcome, weight: int) -> None:
        self.weight += weight - self.entries.pop(key, (None, 0))[1]
        self.entries[key] = outcome, weight
        while len(self.entries) > 1 and self.weight > _MOST_NODES:
            self.weight -= self.entries.popitem(last=False)[1][1]


_store = _Store(OrderedDict())
_lock = threading.Lock()


def remembered(make: Make, circuit: Circuit, limit: Limit) -> Outcome:
    """``make(circuit, limit)``, unless its success or its refusal is remembered."""
    outcome = recalled(make, circuit, limit) or _refusal(make, circuit, limit)
    if outcome is None:
        try:
            outcome = make(circuit, limit)
        except TooLargeError as error:
            outcome = Outcome(str(error), 0, 0)
        is_refused = isinstance(outcome.result, str)
        if is_refused:  # only here, since the error held on to the managers' memory
            outcome = outcome._replace(needed=affordable(limit.nodes))
        key = _key(make, circuit, limit if is_refused else None)
        operands = sum([len(gate.inputs) for gate in circuit.gates])
        with _lock:
            _store.put(key, outcome, outcome.size + _NODES_PER_OPERAND * operands + _NODES_PER_ENTRY)
    if isinstance(outcome.result, str):
        raise TooLargeError(outcome.result)
    return outcome


def recalled(make: Make, circuit: Circuit, limit: Limit) -> Outcome | None:
    """The success of ``make``, if it is remembered and was within the limit."""
    with _lock:
        success = _store.get(_key(make, circuit, None))
    return success if success and success.needed <= limit.nodes and success.has_tables <= limit.tables else None


def _refusal(make: Make, circuit: Circuit, limit: Limit) -> Outcome | None:
    """The refusal at this limit, if it is remembered and no more memory has come free since."""
    with _lock:
        refusal = _store.get(_key(make, circuit, limit))
    return refusal if refusal and affordable(limit.nodes) <= refusal.needed else None


def _key(make: Make, circuit: Circuit, refused_at: Limit | None) -> Any:
    return make, len(circuit.names), circuit.gates, circuit.roots, refused_at
