"""The first step of every question: a condition compiled, and its data checked.

Common causes enter here. The circuit comes back over independent events, so no question can leave them out.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from glsymbolic.components.data import ComponentData, names_in
from glsymbolic.components.events import resolve_events
from glsymbolic.diagram.arrays import DEFAULT_NODE_LIMIT
from glsymbolic.errors import InputError, listed
from glsymbolic.logic.circuit import FALSE, TRUE, Builder, Circuit, is_negated, negation, node_of, variable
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


def over_events(circuit: Circuit, data: ComponentData) -> Circuit:
    """A circuit of components, as one of the independent events that fail them."""
    if not data.causes:
        return circuit
    builder = Builder(data.names)
    works = [_works(builder, data, at) for at in range(len(circuit.names))]
    for at in data.evidence:
        works[at : at + 1] = [FALSE] * (at < len(works))
    literals = [FALSE, *works]

    def moved(literal: int) -> int:
        return negation(literals[node_of(literal)]) if is_negated(literal) else literals[node_of(literal)]

    for gate in circuit.gates:
        literals.append(builder.like(gate, [moved(literal) for literal in gate.inputs]))
    return builder.finish(*map(moved, circuit.roots))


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
