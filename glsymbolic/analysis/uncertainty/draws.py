"""A batch of draws of uncertain data."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from glsymbolic.values import Floats

DEFAULT_SAMPLES = 10_000

_BATCH_CELLS, _LARGEST_BATCH = 1 << 25, 1 << 14


@dataclass
class Draws:
    """Data in which each uncertain value is an array of ``count`` draws."""

    data: dict[str, Any]
    count: int
    clipped: dict[str, NDArray[np.bool_]] = field(default_factory=dict)

    @classmethod
    def batch(cls, wanted: int, arrays: int) -> Draws:
        """Room for as many of the ``wanted`` trials as fit in memory, when so many ``arrays`` of draws are held."""
        return cls({}, min(wanted, max(_BATCH_CELLS // max(arrays, 1), 1), _LARGEST_BATCH))

    def noting(self, part: Draws) -> Draws:
        """Some further draws for the same trials, after a note of those that were clipped."""
        self.clipped |= {owner: which | self.clipped.get(owner, False) for owner, which in part.clipped.items()}
        return part

    def clip(self, values: Floats, highest: float, owner: str) -> Floats:
        """The values brought between 0 and ``highest``, with a note of those that were not."""
        if not (values.min() < 0 or values.max() > highest):
            return values
        self.clipped[owner] = (values < 0) | (values > highest) | self.clipped.get(owner, False)
        return np.clip(values, 0, highest)


class Streams:
    """A stream of random numbers for each uncertain quantity, so that all who read it in a batch get the same draws."""

    def __init__(self, generator: np.random.Generator) -> None:
        self._entropy = int(generator.integers(1 << 63))
        self._numbers: dict[Hashable, int] = {}

    def of(self, quantity: Hashable) -> np.random.Generator:
        return np.random.default_rng([self._entropy, self._numbers.setdefault(quantity, len(self._numbers))])


Random: TypeAlias = np.random.Generator | Streams
