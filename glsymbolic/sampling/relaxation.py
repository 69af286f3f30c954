"""What a circuit needs in order to be true, as thresholds over failed and working components."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

from glsymbolic.logic.circuit import Circuit, Gate, Op
from glsymbolic.sampling.network_cuts import network_claim

_Claim = TypeVar("_Claim")
# From a level and (weight, claim) pairs, the claim that the true ones reach the level. A level of 0 claims nothing.
Combine: TypeAlias = Callable[[int, Sequence[tuple[int, _Claim]]], _Claim]

_WINDOW_INPUTS = 200_000


def mask_of(position: int) -> int:
    """A component as a set. Far-apart ones may share a bit, which keeps masks short and only weakens a bound."""
    return 1 << position % 16_384


def relaxed(circuit: Circuit, leaf: Callable[[int, bool], _Claim], combine: Combine[_Claim]) -> _Claim:
    """Fold a necessary condition of the circuit. ``leaf(position, failed)`` is the claim about one component."""
    first = circuit.first_gate
    claims: dict[int, _Claim] = {}
    for literal in sorted(circuit.signed_literals()):
        node, negated = divmod(literal, 2)
        if node >= first:
            gate = circuit.gates[node - first]
            # A constant false has no claim, as nothing can make it hold.
            claims[literal] = _of_gate(gate, negated, [claims.get(x ^ negated) for x in gate.inputs], combine)
        elif literal:
            claims[literal] = leaf(node - 1, bool(negated)) if node else combine(0, [])
    return claims[circuit.root]


def _of_gate(gate: Gate, negated: int, inputs: list[_Claim | None], combine: Combine[_Claim]) -> _Claim:
    """``inputs`` claim that each input is true, or for a negated gate that each is false."""

    def at_least(k: int, claims: Sequence[_Claim | None]) -> _Claim:
        return combine(k, [(1, claim) for claim in claims if claim is not None])

    n = len(inputs)
    match gate.op:
        case Op.AND:
            return at_least(1 if negated else n, inputs)
        case Op.XOR:
            return combine(0, []) if negated else at_least(1, inputs)
        case Op.AT_LEAST:
            return at_least(n - gate.detail + 1 if negated else gate.detail, inputs)
        case Op.THRESHOLD:
            level, weights = gate.detail
            terms = [(weight, claim) for weight, claim in zip(weights, inputs, strict=True) if claim is not None]
            return combine(sum(weights) - level + 1 if negated else level, terms)
        case Op.CONNECTED:
            return network_claim(gate.detail, negated, inputs, at_least)
        case Op.CONSECUTIVE:
            k, circular = gate.detail
            if negated:
                return at_least(n // k, [at_least(1, inputs[at : at + k]) for at in range(0, n - k + 1, k)])
            # Every run holds one of these shorter windows. Only for long runs is the stride above 1.
            stride = min(-(-n * k // _WINDOW_INPUTS), (k + 1) // 2)
            line, length = inputs + inputs[: (k - 1) * circular], k - stride + 1
            windows = [line[at : at + length] for at in range(0, len(line) - length + 1, stride)]
            return at_least(1, [at_least(length, w) for w in windows if all(claim is not None for claim in w)])


def fewest_failures(circuit: Circuit) -> int:
    """A number of failed components below which the circuit is certainly false."""
    return relaxed(circuit, lambda position, failed: (int(failed), failed * mask_of(position)), _fewest)[0]


def _fewest(level: int, terms: Sequence[tuple[int, tuple[int, int]]]) -> tuple[int, int]:
    """A claim is that so many have failed among a set of components, which is a bit mask."""
    ordered = sorted(terms, key=lambda term: term[1][0])
    worst, everywhere, missing = 0, 0, level
    for weight, (count, among) in ordered:
        everywhere |= among
        if missing > 0:
            worst, missing = count, missing - weight
    # Claims on disjoint sets add up. The others are granted for free, and the cheapest are taken first.
    apart, used, missing = [], 0, level
    for weight, (count, among) in reversed(ordered):
        if among & used:
            missing -= weight
        else:
            apart.append((weight, count))
            used |= among
    shift = 2 * max((weight for weight, _ in apart), default=0).bit_length()
    total = 0
    for weight, count in sorted(apart, key=lambda term: (term[1] << shift) // term[0]):
        if missing > 0:
            total += -(-count * min(missing, weight) // weight)
            missing -= weight
    if total > worst:
        return total, used
    return worst, everywhere if worst else 0
