"""The blocks that failure modes and common causes make, and what known states say about them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from glsymbolic.analysis.blocks import Block
from glsymbolic.analysis.chains.symmetry import interchangeable
from glsymbolic.components.common import CommonCause
from glsymbolic.components.events import Events
from glsymbolic.components.law import Law, rounded
from glsymbolic.errors import InputError, listed, shown, suggestion
from glsymbolic.logic.circuit import Circuit, Op, is_negated, position_of
from glsymbolic.logic.modes import ModeName
from glsymbolic.markov.group_law import ANY_MODE, GroupLaw, Members
from glsymbolic.values import Value, exact

_MOST_TOLD_APART = 64  # joint states of a group, past which its interchangeable members are only counted


class Coupling:
    """Finds the ``blocks`` of a circuit over components and modes, its ``known`` variables, and the ``evidence``."""

    def __init__(self, circuit: Circuit, events: Events, *, merge_modes: bool) -> None:
        data = self._data = events.data
        self._circuit, self._failed_in, self._at_start = circuit, events.failed_in, events.at_start
        self.blocks: list[Block] = []
        self.known, self.evidence = dict(data.known), dict[int, bool]()
        self._position = {name: at for at, name in enumerate(data.names) if not isinstance(name, ModeName)}
        self._read, self._roles = circuit.positions_read(), _roles(circuit) if merge_modes else {}
        # For a component, the variable of each mode that is asked about, and under None its own.
        self._variables: dict[str, dict[Any, int]] = {}
        for at, name in enumerate(data.names):
            if isinstance(name, ModeName):
                self._variables.setdefault(name.component, {None: self._position[name.component]})[name.mode] = at
        for component, variables in self._variables.items():
            require_modes(component, data.laws[variables[None]], [*variables][1:], self.known.get(variables[None]))
        for group in events.coupled:
            self._add_group(group)
        for component, variables in self._variables.items():
            self._add_modes(component, variables)

    def _add_group(self, group: CommonCause) -> None:
        """A common-cause group whose members do not all fail once and for all, or come back together."""
        inside = [member for member in group.members if member in self._position]
        variables = {name: self._variables.pop(name, {None: self._position[name]}) for name in inside}
        states = {name: self._state(name) for name in inside}
        hit = len(group.members)
        if self._at_start:  # what would hit a member that never fails does not happen
            inside = [name for name in inside if states[name] is not True]
            hit -= len(variables) - len(inside)
        for name, own in variables.items():
            if name in inside:
                self._take_state(name, own)
            else:
                self.known |= dict.fromkeys(own.values(), True)
        laws = [self._data.laws[self._position[name]] for name in inside]
        lumps = [[i] for i in range(len(inside))]
        if len(self._circuit.roots) == 1 and (
            self._at_start or math.prod(x.states().size for x in laws) > _MOST_TOLD_APART
        ):
            units = [tuple(variables[name].values()) for name in inside]
            kinds = [(law, tuple(variables[name]), states[name]) for name, law in zip(inside, laws, strict=True)]
            lumps = interchangeable(self._circuit, units, kinds)
        members = [Members(tuple(inside[i] for i in lump), self._start(inside[lump[0]])) for lump in lumps]
        # The members outside the condition only add to the sets that hit those inside.
        shares, outside = group._shares(), hit - len(inside)
        sums = {
            size: [share * math.comb(outside, whole - size) for whole, share in shares.items() if whole >= size]
            for size in range(1, len(inside) + 1)
        }
        felt = {size: sum(parts) for size, parts in sums.items() if size == 1 or np.any(sum(parts) != 0)}
        if members:
            self._add_members(members, [laws[lump[0]] for lump in lumps], felt, variables)

    def _add_modes(self, name: str, variables: Mapping[Any, int]) -> None:
        """A component whose modes are asked about, and that is in no group."""
        law, state = self._data.laws[variables[None]], self._state(name)
        if state is True or (state and not self._at_start):
            self.known |= {at: state is True or mode not in (None, state) for mode, at in variables.items()}
            return
        self._take_state(name, variables)
        if state is not None and self._at_start:
            self._add_members([Members((name,), self._start(name))], [law], {1: sympy.S.One}, {name: variables})
        else:
            first: dict[Hashable, int] = {}  # of the modes with one role, this variable stands for all
            merged = {x: first.setdefault(self._roles.get(at, at), at) if x else at for x, at in variables.items()}
            false_in = {mode: self._false(merged, mode) for mode in law._modes}
            self.blocks.append(Block(law, false_in, (name,), places=tuple(variables.values())))

    def _state(self, name: str) -> Any:
        """True if it is known to work, its mode or False if it is known to be down, and otherwise None."""
        return self._failed_in.get(name, self._data.known.get(self._position[name]))

    def _start(self, name: str) -> Hashable:
        state = self._state(name)
        return None if state is None or not self._at_start else state or ANY_MODE

    def _take_state(self, name: str, variables: Mapping[Any, int]) -> None:
        """The known state of a member of a block is evidence, or else its start."""
        if (state := self._state(name)) is not None:
            del self.known[variables[None]]
            if not self._at_start:
                self.evidence[at := variables[state if isinstance(state, str) else None]] = state is True
                self._read.add(at)

    def _false(self, variables: Mapping[Any, int], mode: Hashable) -> frozenset[int]:
        return frozenset(self._read.intersection([variables[None], variables.get(mode, -1)]))

    def _add_members(
        self, members: Sequence[Any], laws: list[Law], shares: Mapping[int, Value], variables: Mapping[str, Any]
    ) -> None:
        in_kind: Any = exact if self._data.kind == "exact" else rounded
        law = GroupLaw.of(members, laws, {size: in_kind(share) for size, share in shares.items()})
        false_in = {}
        joint: Any
        for joint in law._modes:
            down = (pair for (names, _), modes in zip(members, joint, strict=True) for pair in zip(names, modes))  # noqa: B905
            false_in[joint] = frozenset().union(*(self._false(variables[name], mode) for name, mode in down))
        names = tuple(name for each in members for name in each.names)
        places = tuple(at for name in names for at in variables[name].values())
        self.blocks.append(Block(law, false_in, names, len(members) < len(names), places))


def _roles(circuit: Circuit) -> dict[int, tuple[int, ...]]:
    """Where each variable is read. Two have one role if they are read only by the same ANDs, and not negated."""
    roles: dict[int, list[int]] = {}
    for number, (op, inputs) in enumerate([*(gate[:2] for gate in circuit.gates), (None, circuit.roots)]):
        for x in filter(circuit.is_variable, inputs):
            roles.setdefault(position_of(x), []).append(number if op is Op.AND and not is_negated(x) else -x)
    return {at: tuple(role) for at, role in roles.items()}


def require_modes(component: str, law: Law, asked: Sequence[str], works: bool | None) -> None:
    modes = law._modes
    for mode in (mode for mode in asked if mode not in modes):
        name = shown(f"{component}@{mode}")
        if modes:
            hint = suggestion(mode, map(str, modes)) or f"; its modes are {listed(modes)}"
            raise InputError(f"{name} names a mode that the law of {shown(component)} does not have{hint}")
        if not works:
            raise InputError(
                f"{name} names a mode, but {shown(component)} has {shown(law, 90)}, which has none; "
                "give it law=Modes(…) or law.split(…)"
            )
