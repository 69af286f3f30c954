"""A condition in plain AND, OR and NOT."""

from __future__ import annotations

from collections.abc import Sequence

from glsymbolic.diagram.direct import gate_diagram
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import FALSE, TRUE, Builder, Circuit, Gate, Op, negation
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.logic.decompiler import decompile, names_written, symbols_by_name
from glsymbolic.logic.mle import nested_kappa
from glsymbolic.logic.operands import Condition, ConditionLike, as_condition

MAX_NAMES = 250_000


def expand(condition: ConditionLike) -> Condition:
    """The same condition, written with only sympy's And, Or and Not, so that sympy's own functions can work on it.

    An AtLeast is spelled out in the nested form that papers on GL-models use.

    >>> expand("atleast(2, x1..x3)")
    (x1 | x2) & (x3 | (x1 & x2))
    """
    condition = as_condition(condition)
    circuit = lowered(compile_condition(condition))
    if names_written(circuit) > MAX_NAMES:
        raise _too_long()
    return decompile(circuit, symbols_by_name([condition]))


def _too_long() -> TooLargeError:
    return TooLargeError(
        f"in plain AND, OR and NOT the condition holds more than {MAX_NAMES:,} names; "
        "every function of glsymbolic takes it unexpanded"
    )


def lowered(circuit: Circuit) -> Circuit:
    """An equivalent circuit whose gates are all ANDs."""
    builder = _AndBuilder(circuit.names)
    return builder.finish(*builder.include(circuit))


class _AndBuilder(Builder):
    def like(self, gate: Gate, inputs: Sequence[int]) -> int:
        return _lowered_gate(self, gate, inputs)


def _lowered_gate(builder: Builder, gate: Gate, inputs: Sequence[int]) -> int:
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
    if gate.op is Op.CONSECUTIVE:
        k, circular = gate.detail
        starts = range(n if circular else n - k + 1)
        if len(starts) * k > MAX_NAMES:
            raise _too_long()
        return builder.any_of([builder.all_of(inputs[(start + i) % n] for i in range(k)) for start in starts])
    try:
        diagram = gate_diagram(Gate(gate.op, tuple(inputs), gate.detail), MAX_NAMES).reduced()
    except TooLargeError:
        raise _too_long() from None
    # Thresholds and connectivity are monotone, so the low branch needs no NOT.
    return diagram.fold(FALSE, TRUE, lambda at, low, high: builder.any_of([builder.all_of([inputs[at], high]), low]))


def _parity(builder: Builder, inputs: Sequence[int]) -> int:
    if len(inputs) == 1:
        return inputs[0]
    a, b = _parity(builder, inputs[: len(inputs) // 2]), _parity(builder, inputs[len(inputs) // 2 :])
    return builder.choose(a, negation(b), b)
