"""A module's probability with no diagram, by variable elimination.

Each gate becomes small tables of 0s and 1s that say which values of its inputs go with which value of its own. The
probability is the sum, over all values, of the product of these tables and the components' chances. Tables are
multiplied two at a time, and a value is summed over as soon as no other table has it. Nothing is subtracted.

See Dechter, "Bucket elimination: a unifying framework for reasoning".
"""

from __future__ import annotations

import itertools
import math
import weakref
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from glsymbolic.diagram.elimination_order import ContractionOrder, contraction_order
from glsymbolic.diagram.single_gate import gate_diagram
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import Circuit, Gate

_MOST_OPERANDS = 10_000
_LARGE = 1 << 14  # entries
_MOST_STATES = 32  # of one gate, part of the way through its inputs


class Table(NamedTuple):
    """An axis is a node of the circuit, with false before true, or the state of a gate between two of its inputs."""

    axes: tuple[int, ...]
    values: NDArray[Any]


@dataclass(frozen=True, eq=False)
class VariableElimination:
    """The tables of a circuit's gates, and the order in which to multiply them."""

    gates: list[Table]
    sizes: dict[int, int]
    root: int
    order: ContractionOrder

    def chances(self, true: NDArray[Any], false: NDArray[Any]) -> NDArray[Any]:
        """The chances that the root is true and false, from the variables'. For booleans, whether each is possible."""
        weights = np.array([[1, 0], *zip(false, true, strict=True)], dtype=true.dtype)
        unweighted = set(range(len(weights)))
        tables = {}
        for number, (axes, values) in enumerate(self.gates):
            values = values.astype(true.dtype)
            for axis in unweighted.intersection(axes):
                values = values * weights[axis].reshape(-1, *[1] * (len(axes) - axes.index(axis) - 1))
            unweighted.difference_update(axes)
            tables[number] = Table(axes, values)
        fixed, steady, store = self.order.fixed, {}, _Store()
        for number in list(tables):
            if set(fixed).isdisjoint(tables[number].axes):
                steady[number] = tables.pop(number)
        self._multiply(steady, store)
        total = np.zeros(2, dtype=true.dtype)
        for choice in itertools.product(*(range(self.sizes[axis]) for axis in fixed)):
            given = dict(zip(fixed, choice, strict=True))
            current = steady | {number: _at(table, given) for number, table in tables.items()}
            self._multiply(current, store)
            (last,) = current.values()
            total += last.values
        return total if self.root & 1 else total[::-1]

    def _multiply(self, tables: dict[int, Table], store: _Store) -> None:
        """Replace each pair by its product, where both are at hand."""
        for number, ((a, b), kept) in enumerate(zip(self.order.pairs, self.order.kept, strict=True), len(self.gates)):
            if a in tables and b in tables:
                tables[number] = _product([tables.pop(a), tables.pop(b)], kept, store)


def elimination_of(circuit: Circuit, most_entries: int, most_work: float) -> VariableElimination | None:
    """None if no order is found that keeps each table, and the number of multiplications, within these limits."""
    if sum(len(gate.inputs) for gate in circuit.gates) > _MOST_OPERANDS:
        return None
    spare = itertools.count(circuit.first_gate + len(circuit.gates))
    try:
        gates = [t for node, gate in enumerate(circuit.gates, circuit.first_gate) for t in _of_gate(gate, node, spare)]
    except TooLargeError:
        return None
    sizes = {axis: size for axes, values in gates for axis, size in zip(axes, values.shape, strict=True)}
    holders = Counter(axis for table in gates for axis in table.axes) + Counter([circuit.root >> 1])
    scopes = [[axis for axis in table.axes if holders[axis] > 1] for table in gates]
    order = contraction_order(scopes, sizes, circuit.root >> 1, most_entries, most_work)
    return VariableElimination(gates, sizes, circuit.root, order) if order else None


def _of_gate(gate: Gate, node: int, spare: Iterator[int]) -> Iterator[Table]:
    """A table for each input, from the node of the gate's diagram that is reached before it to the one after it."""
    diagram = gate_diagram(gate, _MOST_STATES * len(gate.inputs))
    states, axis = [diagram.root], next(spare)
    for level, literal in enumerate(diagram.tests):
        ends = np.where(diagram.level[states] == level, [diagram.low[states], diagram.high[states]], states)
        ends = ends[::-1] if literal & 1 else ends
        is_last = level == len(diagram.tests) - 1
        if not level and not is_last and literal >> 1 != diagram.tests[1] >> 1:
            states, axis = ends[:, 0].tolist(), literal >> 1  # the first input's value is the state
            continue
        states, following = ([0, 1], node) if is_last else (np.unique(ends).tolist(), next(spare))
        yield Table((literal >> 1, axis, following), ends[:, :, None] == states)
        axis = following


def _at(table: Table, given: Mapping[int, int]) -> Table:
    where = tuple(given.get(axis, slice(None)) for axis in table.axes)
    return Table(tuple(axis for axis in table.axes if axis not in given), np.asarray(table.values[where]))


def _product(pair: list[Table], kept: list[int], store: _Store) -> Table:
    """By one product of stacked matrices. The list is emptied, so that a table is freed once it has been copied."""
    pair.sort(key=lambda table: table.values.size)
    shared = [axis for axis in pair[1].axes if axis in pair[0].axes]
    stacked, summed = [axis for axis in shared if axis in kept], [axis for axis in shared if axis not in kept]
    # Axes that will not have to move for a long time go last, since long runs are far quicker to copy.
    rows = [axis for axis in kept if axis not in pair[1].axes]
    columns = [axis for axis in pair[1].axes if axis in kept and axis not in shared]
    sizes = {axis: size for axes, values in pair for axis, size in zip(axes, values.shape, strict=True)}

    def arranged(*groups: list[int]) -> NDArray[Any]:
        axes, values = pair.pop()
        wanted = [axes.index(axis) for group in groups for axis in group]
        own = [at for at in range(len(axes)) if at not in wanted]
        values = values.transpose(own + wanted)
        values = values.sum(tuple(range(len(own))), values.dtype) if own else values
        if not values.flags.c_contiguous:
            np.copyto(copy := store.empty(values.shape, values.dtype), values)
            values = copy
        return values.reshape([math.prod(sizes[axis] for axis in group) for group in groups])

    right = arranged(stacked, summed, columns)
    left = arranged(stacked, rows, summed)
    axes = (*stacked, *rows, *columns)
    values = store.empty((*left.shape[:2], right.shape[2]), left.dtype)
    (np.matmul if summed else np.multiply)(left, right, out=values)
    return Table(axes, values.reshape([sizes[axis] for axis in axes]))


class _Store:
    """Memory that is used again once its array is gone. Fresh memory takes the system as long as the arithmetic."""

    def __init__(self) -> None:
        self._free: dict[int, list[NDArray[np.uint8]]] = defaultdict(list)

    def empty(self, shape: Sequence[int], dtype: np.dtype[Any]) -> NDArray[Any]:
        entries = math.prod(shape)
        if entries < _LARGE:
            return np.empty(shape, dtype)
        size = dtype.itemsize << (entries - 1).bit_length()
        block = self._free[size].pop() if self._free[size] else np.empty(size, np.uint8)
        # Made from a buffer, this array is the base of all its views, and so outlives them.
        array = np.frombuffer(block.data, dtype, entries)
        weakref.finalize(array, self._free[size].append, block)
        return array.reshape(shape)
