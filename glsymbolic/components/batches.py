"""Many components' laws at once. Laws of one form are stacked into a single law whose parameters are arrays."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from glsymbolic.components.law import FloatPair, Law
from glsymbolic.errors import GLError
from glsymbolic.values import Floats

# In points times components. A block is worth numpy's overhead, and fits the processor's cache.
_BLOCK_CELLS, _KEPT_BLOCKS = 1 << 15, 8


class Column(Sequence[Law]):
    """Laws that differ in one float, kept as an array, since making 100,000 objects takes longer than the answer."""

    def __init__(self, stack: Law) -> None:
        self.stack = stack
        (self._name,) = stack._names
        self._values = np.asarray(stack._inputs[0])

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, position: Any) -> Any:
        return self.stack._with(**{self._name: self._values.item(position)})

    def __iter__(self) -> Iterator[Law]:
        return map(self.__getitem__, range(len(self)))


def distinct(laws: Sequence[Law]) -> list[Law]:
    """Each object once."""
    return list(laws[:1] if is_one_law(laws) else {id(law): law for law in laws}.values())


def is_one_law(laws: Sequence[Law]) -> bool:
    return (
        isinstance(laws, list)
        and len(laws) > 0
        and laws[0] is laws[-1]
        and all(map(operator.is_, laws, repeat(laws[0])))
    )


def stacks(laws: Sequence[Law]) -> list[tuple[Law, NDArray[np.intp]]]:
    """A law for each form, with the positions of its components. No parameter may be an array already."""
    if isinstance(laws, Column) or is_one_law(laws):
        return [(laws.stack if isinstance(laws, Column) else laws[0], np.arange(len(laws)))]
    by_form: dict[Hashable, list[int]] = {}
    for position, law in enumerate(laws):
        by_form.setdefault(law._form, []).append(position)
    return [(_stacked([laws[i] for i in positions]), np.array(positions)) for positions in by_form.values()]


class Rows:
    """One method of the laws at some times, component by component. It is worked out for a block of them at once."""

    def __init__(self, stacked: list[tuple[Law, NDArray[np.intp]]], method: str, times: Floats) -> None:
        self._stacks, self._method, self._times = [law for law, _ in stacked], method, times
        self._places = {at: (i, row) for i, (_, ats) in enumerate(stacked) for row, at in enumerate(ats.tolist())}
        self._heights = [
            max(_BLOCK_CELLS // max(len(times), 1), 1) if arrays_of(law) else len(ats) for law, ats in stacked
        ]
        self._blocks: dict[tuple[int, int], FloatPair] = {}
        self._dropped: set[tuple[int, int]] = set()

    def __getitem__(self, position: int) -> FloatPair:
        stack, row = self._places[position]
        height = self._heights[stack]
        key, place = (stack, row // height), row % height
        if key in self._dropped:  # they are asked for in no order, so blocks do not pay
            pair, place = self._block(stack, row, 1), 0
        elif key in self._blocks:
            pair = self._blocks[key]
        else:
            pair = self._blocks[key] = self._block(stack, row - place, height)
            if len(self._blocks) > _KEPT_BLOCKS:
                self._dropped.add(oldest := next(iter(self._blocks)))
                del self._blocks[oldest]
        first, second = pair
        return first[place] if first.ndim > 1 else first, second[place] if second.ndim > 1 else second

    def _block(self, stack: int, start: int, height: int) -> FloatPair:
        law = self._stacks[stack]
        part = law._with(**{name: column[start : start + height, None] for name, column in arrays_of(law).items()})
        return evaluated(part, self._method, self._times)


@np.errstate(all="ignore")
def evaluated(law: Law, method: str, times: Floats) -> FloatPair:
    """A method of a law whose parameters may be columns. An error shows the one law at fault, and not the batch."""
    try:
        return getattr(law, method)(times)
    except GLError as error:
        refusal = error
    times, *columns = np.broadcast_arrays(times, *(arrays := arrays_of(law)).values())
    for row in range(len(times) if arrays else 0):
        single = law._with(**{name: column[row].item(0) for name, column in zip(arrays, columns, strict=True)})
        getattr(single, method)(np.atleast_1d(times[row]))
    raise refusal


def arrays_of(law: Law) -> dict[str, Floats]:
    return {name: value for name in law._names if isinstance(value := law.__dict__[name], np.ndarray)}


def _stacked(laws: list[Law]) -> Law:
    if len(laws) == 1:
        return laws[0]
    columns = {name: np.array([law.__dict__[name] for law in laws]) for name in laws[0]._names}
    return laws[0]._with(**{name: column for name, column in columns.items() if (column != column[0]).any()})
