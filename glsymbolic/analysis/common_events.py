"""A circuit of components as one of the independent events that fail them: their own, and their common causes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from glsymbolic.logic.circuit import FALSE, TRUE, Builder, Circuit, Gate, is_negated, negation, node_of, variable


def over_events(
    circuit: Circuit,
    events: tuple[str, ...],
    places: Sequence[int],
    causes: Mapping[int, tuple[int, ...]],
    failed: Collection[int],
) -> Circuit:
    """Its variables have these ``places`` among the ``events``. Members that are known to have ``failed`` are false."""
    if not causes and len(events) == len(places):
        return circuit
    builder = Builder(events)
    literals = [FALSE, *(FALSE if at in failed else _works(builder, causes, at) for at in places)]
    sole = {node_of(variable(at)): causes[at][0] for at in places if len(causes.get(at, ())) == 1 and at not in failed}

    def moved(literal: int) -> int:
        return _signed(literals[node_of(literal)], literal)

    def moved_gate(gate: Gate) -> int:
        # A cause that decides a gate alone is taken out of it. The rest is then independent, and needs no diagram.
        for cause, _ in Counter(sole[node_of(x)] for x in gate.inputs if node_of(x) in sole).most_common(1):
            held = {x for x in gate.inputs if sole.get(node_of(x)) == cause}
            if_struck = builder.like(gate, [_signed(FALSE, x) if x in held else moved(x) for x in gate.inputs])
            if if_struck in (FALSE, TRUE):
                if_not = builder.like(gate, [x if x in held else moved(x) for x in gate.inputs])
                return (
                    builder.any_of([negation(variable(cause)), if_not])
                    if if_struck == TRUE
                    else builder.all_of([variable(cause), if_not])
                )
        return builder.like(gate, [*map(moved, gate.inputs)])

    for gate in circuit.gates:
        literals.append(moved_gate(gate))
    return builder.finish(*map(moved, circuit.roots))


def in_states(events: Sequence[str], causes: Mapping[int, tuple[int, ...]], states: Mapping[int, bool]) -> Circuit:
    """The condition that each of these works, or has failed by whichever cause."""
    builder = Builder(events)
    works = {at: _works(builder, causes, at) for at in states}
    return builder.finish(builder.all_of([works[at] if state else negation(works[at]) for at, state in states.items()]))


def _signed(literal: int, like: int) -> int:
    return negation(literal) if is_negated(like) else literal


def _works(builder: Builder, causes: Mapping[int, tuple[int, ...]], position: int) -> int:
    return builder.all_of(map(variable, (position, *causes.get(position, ()))))
