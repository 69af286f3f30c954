"""The first step of every question: a condition compiled, and its data checked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from glsymbolic.components.data import ComponentData, names_in, resolve
from glsymbolic.diagram.arrays import DEFAULT_NODE_LIMIT
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.logic.operands import ConditionLike, as_condition
from glsymbolic.logic.parts import PartNames
from glsymbolic.values import whole_number


def problem(
    condition: ConditionLike, data: Mapping[str, Any], argument: str = "condition"
) -> tuple[Circuit, ComponentData]:
    """The circuit, not yet restricted by ``failed=`` and ``working=``, and the data of its variables."""
    condition = as_condition(condition, argument, names_in(data) if isinstance(condition, str) else ())
    circuit = compile_condition(condition)
    return circuit, resolve(circuit.names, data, PartNames([condition]))


def checked_limit(node_limit: int | None) -> int:
    return DEFAULT_NODE_LIMIT if node_limit is None else whole_number(node_limit, "node_limit", least=1)
