"""Which components are interchangeable: swapping any two of them never changes the condition."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from glsymbolic.diagram import floats
from glsymbolic.diagram.comparison import are_equal
from glsymbolic.diagram.plan import Plan, plan
from glsymbolic.logic.circuit import Builder, Circuit, Op, is_negated, position_of, variable
from glsymbolic.values import Floats

_MOST_COMPARED = 20  # groups of one kind; leaving two groups apart makes a chain larger, but never wrong

Unit = tuple[int, ...]  # the variables of a component or a block


def interchangeable(circuit: Circuit, units: Sequence[Unit], kinds: Sequence[Hashable]) -> list[list[int]]:
    """The numbers of the units, in groups. Only those of one kind are put together, and only with a proof."""
    roles, swaps = _roles(circuit), _Swaps(circuit)
    by_kind: dict[Hashable, dict[Hashable, list[int]]] = {}
    for number, (unit, kind) in enumerate(zip(units, kinds, strict=True)):
        by_kind.setdefault(kind, {}).setdefault(tuple(map(roles.get, unit)), []).append(number)
    found: list[list[int]] = []
    for alike in by_kind.values():
        every = [number for members in alike.values() for number in members]
        # One swap and one rotation give every order.
        if len(alike) > 3 and all(swaps.keeps([units[i] for i in cycle]) for cycle in (every[:2], every)):
            found.append(every)
            continue
        groups: list[list[int]] = []
        for members in alike.values():
            # Swaps that share a unit give every order, so one member speaks for its group.
            for group in groups if len(groups) <= _MOST_COMPARED else ():
                if swaps.keeps([units[group[0]], units[members[0]]]):
                    group += members
                    break
            else:
                groups.append(members)
        found += groups
    return sorted(map(sorted, found))


def _roles(circuit: Circuit) -> dict[int, Hashable]:
    """Where each variable is read. A gate that only counts cannot tell apart two inputs of one sign and weight."""
    roles: dict[int, list[tuple[int, bool, int]]] = defaultdict(list)
    for number, gate in enumerate(circuit.gates):
        counts = gate.op in (Op.AND, Op.XOR, Op.AT_LEAST)
        for place, literal in enumerate(gate.inputs):
            if circuit.is_variable(literal):
                detail = gate.detail[1][place] if gate.op is Op.THRESHOLD else 0 if counts else place
                roles[position_of(literal)].append((number, is_negated(literal), detail))
    if circuit.is_variable(circuit.root):
        roles[position_of(circuit.root)].append((-1, False, 0))
    return {at: tuple(sorted(role)) for at, role in roles.items()}


class _Swaps:
    """Tests permutations. A probability that changes with one settles most of them, without a new diagram."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit

    @functools.cached_property
    def q(self) -> Floats:
        return np.random.default_rng(0).uniform(0.2, 0.8, len(self.circuit.names))

    @functools.cached_property
    def rarer(self) -> tuple[float, Plan]:
        """The condition or its negation, with its probability: near 1, a change would be rounded away."""
        plans = plan(self.circuit), plan(self.circuit.negated())
        return min(((floats.probability(each, 1 - self.q, self.q), each) for each in plans), key=lambda pair: pair[0])

    def keeps(self, cycle: Sequence[Unit]) -> bool:
        """Whether the condition stays the same when each unit takes the place of the next."""
        order, (before, steps) = np.arange(len(self.q)), self.rarer
        order[np.ravel(cycle)] = np.ravel([*cycle[1:], cycle[0]])
        if not math.isclose(floats.probability(steps, 1 - self.q[order], self.q[order]), before, abs_tol=1e-300):
            return False
        builder = Builder(self.circuit.names)
        moved = builder.include_on(self.circuit, map(variable, order.tolist()))
        return are_equal(builder.finish(*builder.include(self.circuit), *moved))
