"""A condition in plain AND, OR and NOT."""

from __future__ import annotations

from collections.abc import Sequence

from glsymbolic.analysis.conditions.exclusion import ModeBuilder, variables_by_name
from glsymbolic.diagram.single_gate import gate_diagram
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import FALSE, TRUE, Builder, Circuit, Gate, Op, negation
from glsymbolic.logic.compiler import compile_with_modes
from glsymbolic.logic.decompiler import decompile, names_written
from glsymbolic.logic.mle import nested_kappa
from glsymbolic.logic.operands import Condition, ConditionLike, as_condition

MAX_NAMES = 250_000


def expand(condition: ConditionLike) -> Condition:
    """The same condition, written with only sympy's And, Or and Not, so that sympy's own functions can work on it.

    An AtLeast is spelled out in the nested form that papers on GL-models use. A mode such as ``x1@hidden`` stays
    as it is, and is left out beside what implies or excludes it.

    Parameters
    ----------
    condition : condition or str
        A Boolean formula in the components, each of which is true while it works.

    Returns
    -------
    condition
        It is true in the same states.

    Examples
    --------
    >>> expand("atleast(2, x1..x3)")
    (x1 | x2) & (x3 | (x1 & x2))
    """
    condition = as_condition(condition)
    circuit = lowered(compile_with_modes(condition))
    if names_written(circuit) > MAX_NAMES:
        raise _too_long()
    return decompile(circuit, variables_by_name(condition))


def _too_long() -> TooLargeError:
    return TooLargeError(
        f"in plain AND, OR and NOT the condition holds more than {MAX_NAMES:,} names; "
        "every function of glsymbolic takes it unexpanded"
    )


def lowered(circuit: Circuit) -> Circuit:
    """An equivalent circuit whose gates are all ANDs."""
    builder = _AndBuilder(circuit.names)
    return builder.finish(*builder.include(circuit))


class _AndBuilder(ModeBuilder):
    def like(self, gate: Gate, inputs: Sequence[int]) -> int:
        return lowered_gate(self, gate, inputs)


def lowered_gate(builder: Builder, gate: Gate, inputs: Sequence[int]) -> int:
    n = len(inputs)
    if gate.op is Op.AND:
        return builder.all_of(inputs)
    if len(builder.gates) > MAX_NAMES:
        raise _too_long()
    if gate.op is Op.XOR:
        return _parity(builder, inputs)
    if gate.op is Op.AT_LEAST:
        if gate.detail * (n - gate.detail + 1) > MAX_NAMES:
            raise _too_long()
        return nested_kappa(builder.all_of, builder.any_of)(n - gate.detail + 1, tuple(inputs))
    try:
        return in_and_or(builder, Gate(gate.op, tuple(inputs), gate.detail), MAX_NAMES)
    except TooLargeError:
        raise _too_long() from None


def in_and_or(builder: Builder, gate: Gate, limit: int) -> int:
    """A run, a threshold or a network as ANDs and ORs. ``limit`` bounds a run's inputs, or the nodes of a diagram."""
    inputs, n = gate.inputs, len(gate.inputs)
    if gate.op is Op.CONSECUTIVE:
        k, circular = gate.detail
        starts = range(n if circular else n - k + 1)
        if len(starts) * k > limit:
            raise _too_long()
        return builder.any_of([builder.all_of(inputs[(start + i) % n] for i in range(k)) for start in starts])
    diagram = gate_diagram(gate, limit).reduced()
    # Thresholds and connectivity are monotone, so the low branch needs no NOT.
    return diagram.fold(FALSE, TRUE, lambda at, low, high: builder.any_of([builder.all_of([inputs[at], high]), low]))


def _parity(builder: Builder, inputs: Sequence[int]) -> int:
    if len(inputs) == 1:
        return inputs[0]
    a, b = _parity(builder, inputs[: len(inputs) // 2]), _parity(builder, inputs[len(inputs) // 2 :])
    return builder.choose(a, negation(b), b)
