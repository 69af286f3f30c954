"""Which components are interchangeable: swapping any two of them never changes the condition."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Sequence

import numpy as np

from glsymbolic.diagram import floats
from glsymbolic.diagram.comparison import are_equal
from glsymbolic.diagram.plan import Plan, plan
from glsymbolic.logic.circuit import Builder, Circuit, Op, is_negated, position_of

_MOST_COMPARED = 20  # groups of one kind; leaving two groups apart makes a chain larger, but never wrong


def interchangeable(circuit: Circuit, kinds: Sequence[Hashable]) -> list[list[int]]:
    """The positions of the variables, in groups. Only those of one kind are put together, and only with a proof."""
    alike: dict[Hashable, list[int]] = {}
    for position, key in enumerate(zip(kinds, _roles(circuit), strict=True)):
        alike.setdefault(key, []).append(position)
    swaps = _Swaps(circuit)
    by_kind: dict[Hashable, list[list[int]]] = {}
    for members in alike.values():
        groups = by_kind.setdefault(kinds[members[0]], [])
        # Swaps that share a component give every order, so one member speaks for its group.
        for group in groups if len(groups) <= _MOST_COMPARED else ():
            if swaps.change_nothing(group[0], members[0]):
                group += members
                break
        else:
            groups.append(members)
    return sorted(sorted(group) for groups in by_kind.values() for group in groups)


def _roles(circuit: Circuit) -> list[Hashable]:
    """Where each variable is read. A gate that only counts cannot tell apart two inputs of one sign and weight."""
    roles: list[list[tuple[int, bool, int]]] = [[] for _ in circuit.names]
    for number, gate in enumerate(circuit.gates):
        counts = gate.op in (Op.AND, Op.XOR, Op.AT_LEAST)
        for place, literal in enumerate(gate.inputs):
            if circuit.is_variable(literal):
                detail = gate.detail[1][place] if gate.op is Op.THRESHOLD else 0 if counts else place
                roles[position_of(literal)].append((number, is_negated(literal), detail))
    if circuit.is_variable(circuit.root):
        roles[position_of(circuit.root)].append((-1, False, 0))
    return [tuple(sorted(role)) for role in roles]


class _Swaps:
    """Tests pairs of variables. A probability that changes with the swap settles most pairs, without a new diagram."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.q = np.random.default_rng(0).uniform(0.2, 0.8, len(circuit.names))

    @functools.cached_property
    def rarer(self) -> tuple[float, Plan]:
        """The condition or its negation, with its probability: near 1, a change would be rounded away."""
        plans = plan(self.circuit), plan(self.circuit.negated())
        return min(((floats.probability(each, 1 - self.q, self.q), each) for each in plans), key=lambda pair: pair[0])

    def change_nothing(self, a: int, b: int) -> bool:
        (before, steps), q = self.rarer, self.q.copy()
        q[a], q[b] = q[b], q[a]
        if not math.isclose(floats.probability(steps, 1 - q, q), before, abs_tol=1e-300):
            return False
        builder = Builder(self.circuit.names)
        return are_equal(builder.finish(*(builder.include(self.circuit, {a: x, b: not x})[0] for x in (True, False))))
