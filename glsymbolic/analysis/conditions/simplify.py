"""Shorter conditions, found on decision diagrams."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from glsymbolic.diagram.plan import whole_diagram
from glsymbolic.diagram.shortening import short_circuits
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import Circuit, Op, node_of
from glsymbolic.logic.compiler import compile_condition, compile_conditions
from glsymbolic.logic.decompiler import decompile, length, names_written, symbols_by_name
from glsymbolic.logic.operands import Condition, ConditionLike, as_condition
from glsymbolic.logic.parts import with_states


def simplify(condition: ConditionLike) -> Condition:
    """Look for a shorter way to write a condition.

    The result is true in the same states, is never longer, and holds only the variables that matter.

    It works at any number of variables for which the decision diagram fits. The result is short, not proven shortest.

    >>> simplify("a b | a ~b | a c | d (e | ~e)")
    a | d
    """
    condition = as_condition(condition)
    circuit = compile_condition(condition)
    if _reads_each_variable_once(circuit):
        is_shortest = length(condition).names == len(circuit.names)
        return condition if is_shortest else shortest(condition, [circuit], symbols_by_name([condition]))
    diagram = whole_diagram(circuit)
    if diagram.root < 2:
        return sympy.true if diagram.root else sympy.false
    matter = {circuit.names[diagram.positions[level]] for level in np.unique(diagram.level[2:])}
    (condition,) = with_states([condition], {name: True for name in circuit.names if name not in matter})
    circuit = compile_conditions([condition, condition])
    start = Circuit(circuit.names, circuit.gates, circuit.roots[:1])
    return shortest(condition, short_circuits(circuit, [start]), symbols_by_name([condition]))


def shortest(known: Condition, circuits: Sequence[Circuit], symbols: Mapping[str, sympy.Symbol]) -> Condition:
    """The shortest of some circuits as a condition, or ``known`` if none is shorter than that."""
    best, best_length = known, length(known)
    limit = best_length
    for circuit in sorted(circuits, key=names_written):
        if names_written(circuit) <= best_length.names:
            with contextlib.suppress(TooLargeError):  # too deep for sympy
                candidate = decompile(circuit, symbols)
                candidate_length = length(candidate)
                if candidate_length.is_within(limit) and candidate_length < best_length:
                    best, best_length = candidate, candidate_length
    return best


def _reads_each_variable_once(circuit: Circuit) -> bool:
    """Then every variable matters, and no condition has fewer names."""
    uses = Counter(node_of(x) for inputs in (circuit.roots, *(gate.inputs for gate in circuit.gates)) for x in inputs)
    plain = all(gate.op in (Op.AND, Op.XOR, Op.AT_LEAST) for gate in circuit.gates)
    return plain and max(uses.values()) == 1 and all(node in uses for node in range(1, circuit.first_gate))
