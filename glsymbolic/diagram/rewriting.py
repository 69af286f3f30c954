"""Rewrites of a circuit that shrink its diagram and bring out its independent modules.

They are flattening, propagating constants down the dominator tree, factoring, and grouping inputs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import FALSE, TRUE, Builder, Circuit, Op

MAX_OPERANDS = 5_000_000


def require_few_operands(circuit: Circuit) -> None:
    if sum([len(gate.inputs) for gate in circuit.gates]) > MAX_OPERANDS:
        raise TooLargeError(
            f"the condition has more than {MAX_OPERANDS:,} operands, which is the limit of the exact engine",
            "for a probability, let assess() sample it",
        )


def rewritten(circuit: Circuit, rounds: int = 4) -> Circuit:
    """An equivalent circuit on the same names."""
    require_few_operands(circuit)
    if len(circuit.gates) < 2:
        return circuit
    if circuit.roots[0] & 1:
        return _rewritten(circuit.negated(), rounds).negated()
    return _rewritten(circuit, rounds)


@lru_cache(1)  # an estimate asks for the same circuit, or its negation, before each diagram that it tries
def _rewritten(circuit: Circuit, rounds: int) -> Circuit:
    circuit = _flattened(circuit)
    for _ in range(rounds):
        shorter = _factored(_propagated(circuit))
        if shorter is circuit:
            break
        circuit = _flattened(shorter)
    return _grouped(circuit)


def _uses(circuit: Circuit) -> list[int]:
    uses = [0] * (circuit.first_gate + len(circuit.gates))
    for inputs in (circuit.roots, *(gate.inputs for gate in circuit.gates)):
        for literal in inputs:
            uses[literal >> 1] += 1
    return uses


class _Rewrite:
    """A copy in progress: ``new`` translates the old circuit's literals."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.builder = Builder(circuit.names)
        self.moved = list(range(2 * circuit.first_gate))

    def new(self, literals: Iterable[int]) -> list[int]:
        moved = self.moved
        return [moved[literal] for literal in literals]

    def define(self, literal: int) -> None:
        self.moved += (literal, literal ^ 1)

    def finish(self) -> Circuit:
        return self.builder.finish(*self.new(self.circuit.roots))


def _flattened(circuit: Circuit) -> Circuit:
    """An AND takes in each AND that only it reads: a(bc) becomes abc."""
    first, gates, uses = circuit.first_gate, circuit.gates, _uses(circuit)
    absorbed = {
        literal
        for gate in gates
        if gate.op is Op.AND
        for literal in gate.inputs
        if not literal & 1 and literal >= 2 * first and uses[literal >> 1] == 1
        if gates[(literal >> 1) - first].op is Op.AND
    }
    if not absorbed:
        return circuit
    copy = _Rewrite(circuit)
    for node, gate in enumerate(gates, first):
        if 2 * node in absorbed:
            copy.define(FALSE)
            continue
        inputs, pending = [], list(reversed(gate.inputs))
        while pending:
            literal = pending.pop()
            if literal in absorbed:
                pending += reversed(gates[(literal >> 1) - first].inputs)
            else:
                inputs.append(literal)
        copy.define(copy.builder.like(gate, copy.new(inputs)))
    return copy.finish()


def _propagated(circuit: Circuit) -> Circuit:
    """In a gate that counts only through one AND, that AND's inputs are true: a ∧ f(a) becomes a ∧ f(1)."""
    first, gates = circuit.first_gate, circuit.gates
    dominated = _dominator_tree(circuit)
    decided: dict[int, list[int]] = {}
    assumed: dict[int, int] = {}
    pending: list[Any] = list(dominated.get(first + len(gates), ()))
    while pending:
        node = pending.pop()
        if isinstance(node, list):  # the walk is leaving the gate that assumed these
            for literal in node:
                del assumed[literal], assumed[literal ^ 1]
            continue
        gate = gates[node - first]
        if not assumed.keys().isdisjoint(gate.inputs):
            decided[node] = [assumed.get(literal, literal) for literal in gate.inputs]
        if node in dominated:
            fresh = [literal for literal in gate.inputs if literal not in assumed] if gate.op is Op.AND else []
            for literal in fresh:
                assumed[literal], assumed[literal ^ 1] = TRUE, FALSE
            pending += [fresh, *dominated[node]]
    if not decided:
        return circuit
    copy = _Rewrite(circuit)
    for node, gate in enumerate(gates, first):
        copy.define(copy.builder.like(gate, copy.new(decided.get(node, gate.inputs))))
    return copy.finish()


def _dominator_tree(circuit: Circuit) -> dict[int, list[int]]:
    """For each gate, those whose every path to a root goes through it first. The node after the last is above all."""
    first, above_all = circuit.first_gate, circuit.first_gate + len(circuit.gates)
    dominator = {root >> 1: above_all for root in circuit.roots}
    dominated: dict[int, list[int]] = {}
    for node in reversed(range(first, above_all)):
        dominated.setdefault(dominator[node], []).append(node)
        for literal in circuit.gates[node - first].inputs:
            if literal >= 2 * first:
                a, b = node, dominator.get(literal >> 1, node)
                while a != b:
                    a, b = (dominator[a], b) if a < b else (a, dominator[b])
                dominator[literal >> 1] = a
    return dominated


def _factored(circuit: Circuit) -> Circuit:
    """Common inputs come out of the terms that only one OR reads: ab ∨ ac becomes a(b ∨ c), and dually."""
    first, gates, uses = circuit.first_gate, circuit.gates, _uses(circuit)
    copy = _Rewrite(circuit)
    changed = False
    for gate in gates:
        inputs = copy.new(gate.inputs)
        if gate.op is Op.AND:
            terms = {
                position: copy.new(gates[(literal >> 1) - first].inputs)
                for position, literal in enumerate(gate.inputs)
                if literal & 1 and literal >= 2 * first and uses[literal >> 1] == 1
                if gates[(literal >> 1) - first].op is Op.AND
            }
            if len(terms) > 1:
                changed |= _factor(copy.builder, inputs, terms)
        copy.define(copy.builder.like(gate, inputs))
    return copy.finish() if changed else circuit


def _factor(builder: Builder, inputs: list[int], terms: dict[int, list[int]]) -> bool:
    holders: dict[int, list[int]] = {}
    for position, term in terms.items():
        for literal in set(term):
            holders.setdefault(literal, []).append(position)
    changed = False
    for positions in sorted((p for p in holders.values() if len(p) > 1), key=len, reverse=True):
        group = [position for position in positions if position in terms]
        if len(group) < 2:
            continue
        members = [terms.pop(position) for position in group]
        common = set(members[0]).intersection(*members[1:])
        rest = builder.any_of([builder.all_of(x for x in term if x not in common) for term in members])
        for position in group:
            inputs[position] = TRUE
        inputs[group[0]] = builder.all_of([*(x for x in members[0] if x in common), rest]) ^ 1
        changed = True
    return changed


def _grouped(circuit: Circuit) -> Circuit:
    """Inputs that only ever stand together in ANDs get an AND of their own, which is often a module."""
    readers: dict[int, list[int]] = {}
    for index, gate in enumerate(circuit.gates):
        if gate.op is Op.AND:
            for literal in gate.inputs:
                readers.setdefault(literal, []).append(index)
    uses = _uses(circuit)
    company = {x: tuple(found) for x, found in readers.items() if 1 < len(found) == uses[x >> 1]}
    sizes = Counter(company.values())
    if max(sizes.values(), default=0) < 2:
        return circuit
    copy = _Rewrite(circuit)
    for gate in circuit.gates:
        groups: dict[object, list[int]] = {}
        for position, literal in enumerate(gate.inputs):
            groups.setdefault(company.get(literal, position), []).append(literal)
        copy.define(copy.builder.like(gate, [copy.builder.all_of(copy.new(group)) for group in groups.values()]))
    return copy.finish()
