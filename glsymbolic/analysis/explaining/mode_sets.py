"""Failure modes in minimal sets.

A mode becomes "the component is down, and this is the first of its modes whose variable is false". A minimal set then
holds at most one mode of a component, always with the component, and holds the component alone where any mode will do.
"""

from __future__ import annotations

from collections.abc import Mapping

from glsymbolic.diagram.comparison import differences
from glsymbolic.errors import InputError, shown
from glsymbolic.logic.circuit import Builder, Circuit, Op, negation, variable
from glsymbolic.logic.modes import ModeName


def owners(circuit: Circuit) -> dict[int, int]:
    """For the position of each mode, that of its component."""
    modes = {at: name.component for at, name in enumerate(circuit.names) if isinstance(name, ModeName)}
    position = {name: at for at, name in enumerate(circuit.names)} if modes else {}
    return {at: position[component] for at, component in modes.items()}


def with_free_modes(circuit: Circuit) -> Circuit:
    """The circuit in which the variables may have any values. Its names are plain, so that no law need have modes."""
    if not (owner := owners(circuit)):
        return circuit
    builder, literals = Builder(map(str, circuit.names)), [*map(variable, range(len(circuit.names)))]
    so_far = {at: negation(variable(at)) for at in owner.values()}
    for at, component in owner.items():
        literals[at] = negation(builder.all_of([so_far[component], negation(variable(at))]))
        so_far[component] = builder.all_of([so_far[component], variable(at)])
    return builder.finish(*builder.include_on(circuit, literals))


def with_each_state_once(circuit: Circuit) -> Circuit:
    """For counting: the roots are false wherever a component is in a mode while it works, or is in two."""
    if not (owner := owners(circuit)):
        return circuit
    builder, states = Builder(circuit.names), {at: [variable(at)] for at in owner.values()}
    for at, component in owner.items():
        states[component].append(negation(variable(at)))
    possible = [negation(builder.at_least(2, exclusive)) for exclusive in states.values()]
    return builder.finish(*(builder.all_of([root, *possible]) for root in builder.include(circuit)))


def require_modes_named(circuit: Circuit, constants: Mapping[int, bool], node_limit: int) -> None:
    """Refuse a condition that needs a component to be down but not in some mode, which no member of a set can say."""
    if not (owner := owners(circuit)):
        return
    read, has_xor = circuit.positions_read(), any(gate.op is Op.XOR for gate in circuit.gates)
    needed, free = circuit.signed_literals(), with_free_modes(circuit).restricted(constants)
    for at, component in owner.items():
        if component in read and at not in constants and (has_xor or variable(at) in needed):
            down = {component: False} | {mode: True for mode in owner if owner[mode] == component}
            builder = Builder(free.names)
            both = builder.finish(*builder.include(free, down), *builder.include(free, down | {at: False}))
            if differences(both, node_limit)[0].root:
                raise InputError(
                    f"the condition needs {shown(circuit.names[component])} to be down but not as "
                    f"{shown(circuit.names[at])}, which a cut set cannot say; write the modes that it may be in"
                )
