"""Building a module's binary decision diagram gate by gate, with oxidd's apply, in one fixed variable order."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

from glsymbolic.diagram.arrays import Diagram, too_many_nodes
from glsymbolic.diagram.manager import stop_if_interrupted
from glsymbolic.diagram.modules import Module
from glsymbolic.diagram.single_gate import gate_diagram
from glsymbolic.logic.circuit import Gate, Op

# A function, whether it stands for its own negation, and the first level that it may test.
# oxidd's plain diagrams copy a function to negate it, so a negation waits until something needs it.
Signed = tuple[Any, bool, int]


class Construction:
    """The functions of a module's gates, made one at a time and dropped after their last use.

    With ``care``, each is exact where that function is true, and arbitrary elsewhere.
    """

    def __init__(self, module: Module, order: Sequence[int], manager: Any, node_limit: int, care: Any = None) -> None:
        self.module, self.order, self.manager, self.node_limit, self.care = module, order, manager, node_limit, care
        self.pending = list(reversed(module.gates))
        self.functions: dict[int, Signed] = {node: (manager.var(at), False, at) for at, node in enumerate(order)}
        self.functions[0] = (manager.false(), False, len(order))
        self.uses = module.uses()
        # An MLE model asks for many counts of the same inputs, and one table serves them all.
        self.wanted_counts: dict[tuple[int, ...], list[int]] = {}
        self.counts: dict[tuple[tuple[int, ...], int], Signed] = {}
        for gate in module.gates.values():
            if gate.op is Op.AT_LEAST:
                self.wanted_counts.setdefault(gate.inputs, []).append(gate.detail)

    def step(self) -> None:
        """Build the next gate. After a MemoryError nothing is lost, and the step can be tried again."""
        stop_if_interrupted()
        node = self.pending[-1]
        gate = self.module.gates[node]
        self.functions[node] = self.apply(gate, [self.signed(literal) for literal in gate.inputs])
        self.pending.pop()
        for literal in gate.inputs:
            self.uses[literal >> 1] -= 1
            if not self.uses[literal >> 1]:
                del self.functions[literal >> 1]

    def finish(self) -> list[Any]:
        """Build what is left, and return the function of each root."""
        while self.pending:
            self.step()
        return [plain(self.signed(root)) for root in self.module.roots]

    def signed(self, literal: int) -> Signed:
        function, negated, top = self.functions[literal >> 1]
        return function, negated ^ bool(literal & 1), top

    def apply(self, gate: Gate, inputs: list[Signed]) -> Signed:
        if gate.op is Op.AND:
            # The leaves go first, as one small function, or each of them would walk the large ones.
            is_gate = [literal >> 1 in self.module.gates for literal in gate.inputs]
            if 0 < sum(is_gate) < len(inputs) - 1:
                leaves = [signed for signed, inner in zip(inputs, is_gate, strict=True) if not inner]
                inputs = [_combined(leaves, self._both), *compress(inputs, is_gate)]
            return _combined(inputs, self._both)
        if gate.op is Op.XOR:
            return _combined(inputs, lambda a, b: (self._cut(a[0] ^ b[0]), a[1] ^ b[1], min(a[2], b[2])))
        if gate.op is Op.AT_LEAST:
            if (gate.inputs, gate.detail) not in self.counts:
                wanted = self.wanted_counts[gate.inputs]
                table = self._at_least(sorted(inputs, key=_top), min(wanted), max(wanted))
                self.counts.update({(gate.inputs, k): table[k] for k in wanted})
            return self.counts.pop((gate.inputs, gate.detail))
        detail, positions = gate.detail, list(range(len(inputs)))
        if gate.op is Op.THRESHOLD:
            positions.sort(key=lambda position: inputs[position][2])
            detail = (detail[0], [detail[1][position] for position in positions])
        diagram = gate_diagram(Gate(gate.op, tuple(positions), detail), self.node_limit)
        return self.composed(diagram, inputs), False, min(map(_top, inputs))

    def composed(self, diagram: Diagram, inputs: Sequence[Signed]) -> Any:
        """The function of a diagram whose tests are positions in ``inputs``."""
        tests = [inputs[position] for position in diagram.tests]
        return diagram.fold(self.manager.false(), self.manager.true(), lambda at, *ends: self._choose(tests[at], *ends))

    def _cut(self, function: Any) -> Any:
        return function if self.care is None else function & self.care

    def _choose(self, test: Signed, low: Any, high: Any) -> Any:
        return self._cut(test[0].ite(low, high) if test[1] else test[0].ite(high, low))

    def _both(self, a: Signed, b: Signed) -> Signed:
        if a[1] == b[1]:
            function = a[0] | b[0] if a[1] else a[0] & b[0]
        else:
            function = a[0].imp_strict(b[0]) if a[1] else b[0].imp_strict(a[0])
        return self._cut(function), a[1] and b[1], min(a[2], b[2])

    def _at_least(self, inputs: list[Signed], fewest: int, most: int) -> dict[int, Signed]:
        """For each k from ``fewest`` to ``most``, the function for k or more true inputs."""
        n, top = len(inputs), inputs[0][2]
        if fewest == n - 1:
            return {fewest: (self._all_but_one(inputs), False, top)}
        if most == 2:
            return {2: (self._all_but_one([(f, not negated, at) for f, negated, at in inputs]), True, top)}
        if most * (n - fewest + 1) > 2 * self.node_limit:
            raise too_many_nodes(self.node_limit)
        false, true = self.manager.false(), self.manager.true()
        row = {0: true}
        for position in reversed(range(n)):
            band = range(max(1, fewest - position), min(most, n - position) + 1)
            row = {k: self._choose(inputs[position], row.get(k, false), row[k - 1]) for k in band} | {0: true}
        return {k: (function, False, top) for k, function in row.items()}

    def _all_but_one(self, inputs: list[Signed]) -> Any:
        """By halves, so that a ring's many local edges never each cross the whole diagram."""

        def merge(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
            return self._cut(a[0] & b[0]), self._cut(a[0].ite(b[1], a[1] & b[0]))

        true = self.manager.true()
        return _by_halves([(plain(signed), true) for signed in inputs], merge)[1]


_top = operator.itemgetter(2)


def plain(signed: Signed) -> Any:
    return ~signed[0] if signed[1] else signed[0]


def _combined(inputs: list[Signed], operation: Callable[[Signed, Signed], Signed]) -> Signed:
    """From the deepest input up, so that each operation adds on top; many inputs go by halves."""
    inputs = sorted(inputs, key=_top, reverse=True)
    return _by_halves(inputs, operation) if len(inputs) > 8 else functools.reduce(operation, inputs)


def _by_halves(items: list[Any], operation: Callable[[Any, Any], Any]) -> Any:
    while len(items) > 1:
        stop_if_interrupted()
        items = [*map(operation, items[::2], items[1::2]), *items[len(items) & ~1 :]]
    return items[0]
