"""Which components are interchangeable: swapping any two of them never changes the condition."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np

from glsymbolic.diagram import floats
from glsymbolic.diagram.comparison import are_equal
from glsymbolic.diagram.plan import plan
from glsymbolic.logic.circuit import Builder, Circuit, Op, is_negated, position_of

_MOST_COMPARED = 40  # groups of one kind; leaving two groups apart makes a chain larger, but never wrong


def interchangeable(circuit: Circuit, kinds: Sequence[Hashable]) -> list[list[int]]:
    """The positions of the variables, in groups. Only those of one kind are put together, and only with a proof."""
    alike: dict[Hashable, list[int]] = {}
    for position, key in enumerate(zip(kinds, _roles(circuit), strict=True)):
        alike.setdefault(key, []).append(position)
    by_kind: dict[Hashable, list[list[int]]] = {}
    for members in alike.values():
        groups = by_kind.setdefault(kinds[members[0]], [])
        # Swaps that share a component give every order, so one member speaks for its group.
        for group in groups if len(groups) <= _MOST_COMPARED else ():
            if _may_swap(circuit, group[0], members[0]):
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


def _may_swap(circuit: Circuit, a: int, b: int) -> bool:
    # A probability that changes with the swap settles most pairs, without a new diagram.
    q = np.random.default_rng(0).uniform(0.3, 0.7, len(circuit.names))
    values = []
    for q[a], q[b] in ((0.1, 0.9), (0.9, 0.1)):
        values.append(floats.probability(plan(circuit), 1 - q, q))
    if not math.isclose(*values, abs_tol=1e-300):
        return False
    builder = Builder(circuit.names)
    return are_equal(builder.finish(*(builder.include(circuit, {a: x, b: not x})[0] for x in (True, False))))
