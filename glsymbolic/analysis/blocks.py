"""Blocks: variables of a condition that depend on each other and on nothing else.

The engines need independent variables. A block with m joint states becomes m − 1 of them, of which the first that is
false tells the state. One component is the simplest block, and is its own variable.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from glsymbolic.components.branch import Branch
from glsymbolic.components.data import NO_LAW
from glsymbolic.components.law import Law
from glsymbolic.components.resolved import ComponentData
from glsymbolic.logic.circuit import TRUE, Builder, Circuit, negation, variable


class Block(NamedTuple):
    """A joint ``law``, and for each of its modes the variables that are then false. While it works, all are true.

    ``names`` are its components, and ``places`` all their variables, read or not. If it is ``lumped``, components that
    the condition cannot tell apart are only counted, and the first of them stand for those that are down.
    """

    law: Law
    false_in: Mapping[Hashable, frozenset[int]]
    names: tuple[str, ...] = ()
    lumped: bool = False
    places: tuple[int, ...] = ()


class OutputName(str):
    """The name of a variable that is no component, and gets its law from a dynamic gate or a trigger."""


class Encoded(NamedTuple):
    """A block as independent ``variables``, whose laws are branches, one for each of its states but the last.

    For each, ``modes`` has the law's modes that make up that state, and ``outputs`` the variables that it makes false.
    """

    block: Block
    variables: tuple[int, ...]
    modes: tuple[frozenset[Hashable], ...]
    outputs: tuple[frozenset[int], ...]

    def state_of(self, mode: Hashable) -> int | None:
        """The variable that is false in a mode of the law, or None for the last state, in which the law works too."""
        return next((at for at, modes in zip(self.variables, self.modes, strict=True) if mode in modes), None)

    def assignment(self, state: int | None) -> dict[int, bool]:
        return {at: at != state for at in self.variables}


def over_blocks(
    circuits: Sequence[Circuit], data: ComponentData, blocks: Sequence[Block]
) -> tuple[list[Circuit], ComponentData, tuple[Encoded, ...]]:
    """The circuits over independent variables. They take the places of each block's own, and any more come last.

    Modes that the circuits cannot tell apart are one state.
    """
    names, laws, encoded = list(data.names), list(data.laws), []
    branches: dict[Hashable, list[Branch]] = {}
    moves: dict[Hashable, set[tuple[Hashable, Hashable]]] = {}  # which laws of one form share
    unused = NO_LAW if data.kind == "exact" else NO_LAW._rounded()
    for block in blocks:
        law, false_in, none = block.law, block.false_in, frozenset[int]()
        states: dict[frozenset[int], frozenset[Hashable]] = {}
        for mode, outputs in false_in.items():
            if outputs:
                states[outputs] = states.get(outputs, none) | {mode}
        places, modes = sorted(none.union(*states)), tuple(states.values())
        more = range(len(names), len(names) + len(states) - len(places))
        names += [f"{names[places[0]]}#{at}" for at in more]
        laws += [unused] * len(more)
        if (form := law._form) not in moves:
            moves[form] = _mode_moves(law)
        repaired = any(not false_in.get(a, none) <= false_in.get(b, none) for a, b in moves[form])
        if (key := (id(law), modes, repaired)) not in branches:
            branches[key] = Branch.for_each(law, modes, repaired=repaired)
        variables = (*places, *more)[: len(states)]
        for at in (*places, *block.places):
            laws[at] = unused
        for at, branch in zip(variables, branches[key], strict=True):
            laws[at] = branch
        encoded.append(Encoded(block, variables, modes, tuple(states)))
    builder = Builder(names)
    literals = [variable(at) for at in range(len(data.names))]
    for each in encoded:
        for at in frozenset(each.block.places).union(*each.outputs):
            literals[at] = _is_true(builder, each, at)
    moved = [builder.finish(*builder.include_on(circuit, literals)) for circuit in circuits]
    return moved, data.with_variables(names, laws), tuple(encoded)


def _mode_moves(law: Law) -> set[tuple[Hashable, Hashable]]:
    """From which mode to which a law can go. None stands for working."""
    model = law.states()
    mode = model.mode_of
    return {(mode.get(source), mode.get(target)) for source, target in model.moves()}


def _is_true(builder: Builder, block: Encoded, output: int) -> int:
    """The literal of one of the variables that the block stands for."""
    literal = TRUE
    for at, outputs in zip(block.variables[::-1], block.outputs[::-1], strict=True):
        if output in outputs:
            literal = builder.all_of([variable(at), literal])
        elif literal != TRUE:
            literal = builder.any_of([negation(variable(at)), literal])
    return literal
