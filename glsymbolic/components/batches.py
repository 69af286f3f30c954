"""Many components' laws at once. Laws of one form are stacked into a single law whose parameters are arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from glsymbolic.components.law import Law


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
    return isinstance(laws, list) and len(laws) > 0 and laws[0] is laws[-1] and len(set(map(id, laws))) == 1


def stacks(laws: Sequence[Law]) -> list[tuple[Law, NDArray[np.intp]]]:
    """A law for each form, with the positions of its components. No parameter may be an array already."""
    if isinstance(laws, Column) or is_one_law(laws):
        return [(laws.stack if isinstance(laws, Column) else laws[0], np.arange(len(laws)))]
    by_form: dict[Hashable, list[int]] = {}
    for position, law in enumerate(laws):
        by_form.setdefault(law._form, []).append(position)
    return [(_stacked([laws[i] for i in positions]), np.array(positions)) for positions in by_form.values()]


def _stacked(laws: list[Law]) -> Law:
    columns = {name: np.array([vars(law)[name] for law in laws]) for name in laws[0]._names}
    return laws[0]._with(**{name: column for name, column in columns.items() if (column != column[0]).any()})
