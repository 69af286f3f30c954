"""The format holds only q. Where a tree needs 1 - q, a q near 1 has lost the digits that matter."""

from __future__ import annotations

from collections.abc import Mapping

from glsymbolic.logic.circuit import Op, variable
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.logic.operands import Condition

NEAR_ONE = 1 - 1e-9  # past it, a float keeps fewer than seven digits of 1 - q


def negated_events(fails: Condition, known: Mapping[str, bool]) -> set[str]:
    """The components whose working can help to make ``fails`` true, with the ``known`` states put in."""
    circuit = compile_condition(fails)
    circuit = circuit.restricted({i: known[name] for i, name in enumerate(circuit.names) if name in known})
    needed = {circuit.root}
    for node, gate in reversed(list(enumerate(circuit.gates, circuit.first_gate))):
        for sign in 0, 1:
            if 2 * node + sign in needed:
                signs = (0, 1) if gate.op == Op.XOR else (sign,)  # every other gate is monotone
                needed.update(literal ^ each for literal in gate.inputs for each in signs)
    return {name for position, name in enumerate(circuit.names) if variable(position) in needed}
