"""The first step of every question: a condition compiled, and its data checked.

Common causes enter here. The circuit comes back over independent events, so no question can leave them out.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from glsymbolic.components.data import ComponentData, names_in
from glsymbolic.components.events import resolve_events
from glsymbolic.diagram.arrays import DEFAULT_NODE_LIMIT
from glsymbolic.errors import InputError, listed
from glsymbolic.logic.circuit import FALSE, TRUE, Builder, Circuit, Gate, is_negated, negation, node_of, variable
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.logic.operands import ConditionLike, as_condition
from glsymbolic.logic.parts import PartNames
from glsymbolic.values import whole_number


def problem(
    condition: ConditionLike, data: Mapping[str, Any], argument: str = "condition", *, conditional: bool = False
) -> tuple[Circuit, ComponentData]:
    """The circuit, not yet restricted by ``failed=`` and ``working=``, and the data of its variables.

    The failure of a member of a common-cause group is evidence about the others, which no restriction expresses.
    A ``conditional`` question gets the circuit of the condition and the evidence together, and must divide by the
    probability of ``evidence_circuit``. Any other question refuses such data.
    """
    condition = as_condition(condition, argument, names_in(data) if isinstance(condition, str) else ())
    circuit = compile_condition(condition)
    given = resolve_events(circuit.names, data, PartNames([condition]))
    if given.evidence and not conditional:
        raise InputError(
            f"failed= names {listed(given.names[at] for at in given.evidence)}, in a common-cause group. That is "
            "evidence about the other members at one moment, which probability() takes and this question does not"
        )
    return with_evidence(over_events(circuit, given), given), given


def problem_from_the_start(fails: ConditionLike, data: Mapping[str, Any]) -> tuple[Circuit, ComponentData]:
    """As ``problem``, for a question with no ``t``, whose known states are those at the start.

    That state is known in full, so the failure of a member of a group is its own, and no evidence of a common cause.
    """
    condition = as_condition(fails, "fails", names_in(data) if isinstance(fails, str) else ())
    circuit = compile_condition(condition)
    given = resolve_events(circuit.names, {**data, "t": 1}, PartNames([condition]))
    given = replace(given, known=given.known | dict.fromkeys(given.evidence, False), evidence=())
    return over_events(circuit, given), given


def over_events(circuit: Circuit, data: ComponentData) -> Circuit:
    """A circuit of components, as one of the independent events that fail them."""
    if not data.causes:
        return circuit
    builder = Builder(data.names)
    count = len(circuit.names)
    literals = [FALSE, *(_works(builder, data, at) for at in range(count))]
    for at in (at for at in data.evidence if at < count):
        literals[node_of(variable(at))] = FALSE
    sole = {
        node_of(variable(at)): held_by[0]
        for at, held_by in data.causes.items()
        if len(held_by) == 1 and at < count and at not in data.evidence
    }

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


def _signed(literal: int, like: int) -> int:
    return negation(literal) if is_negated(like) else literal


def _works(builder: Builder, data: ComponentData, position: int) -> int:
    return builder.all_of(map(variable, (position, *data.causes.get(position, ()))))


def with_evidence(circuit: Circuit, data: ComponentData) -> Circuit:
    """The condition of a circuit over events, and that each member in ``failed=`` has failed."""
    if not data.evidence:
        return circuit
    builder = Builder(data.names)
    failures = [negation(_works(builder, data, at)) for at in data.evidence]
    return builder.finish(builder.all_of([*builder.include(circuit), *failures]))


def evidence_circuit(data: ComponentData) -> Circuit:
    return with_evidence(Circuit(data.names, (), (TRUE,)), data)


def checked_limit(node_limit: int | None) -> int:
    return DEFAULT_NODE_LIMIT if node_limit is None else whole_number(node_limit, "node_limit", least=1)
