"""What is kept of any number of weighted states, in a size that does not grow with their number."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from glsymbolic.sampling.bit_parallel import Floats

_STEPS = 16  # grid points between one power of two and the next


@dataclass
class Tally:
    """A state counts its weight when it is a hit, and 0 otherwise.

    ``norm`` is the root of the sum of squares, which does not underflow as that sum would. ``atoms`` maps a weight
    to how many hits had it. A weight between two grid points is shared between them, which keeps the mean and
    can only widen an interval.
    """

    states: int = 0
    hits: int = 0
    total: float = 0.0
    norm: float = 0.0
    atoms: Counter[float] = field(default_factory=Counter)

    @classmethod
    def of_equal(cls, states: int, hits: int, weight: float) -> Tally:
        return cls(states, hits, hits * weight, math.sqrt(hits) * weight, Counter({weight: hits} if hits else {}))

    @classmethod
    def of_logs(cls, states: int, log_weights: Floats) -> Tally:
        logs = log_weights[log_weights > -706]  # lighter hits are inside the margin that every interval gets
        if not len(logs):
            return cls(states, len(log_weights))
        peak = float(logs.max())
        scaled = np.exp(logs - peak)
        position = logs * (_STEPS / math.log(2))
        below = np.floor(position)
        upper = (np.exp2((position - below) / _STEPS) - 1) / (2 ** (1 / _STEPS) - 1)
        first = int(below.min())
        cell = below.astype(np.intp) - first
        counts = np.bincount(np.concatenate([cell, cell + 1]), np.concatenate([1 - upper, upper]))
        atoms = {2 ** ((first + at) / _STEPS): counts.item(at) for at in np.flatnonzero(counts > 0).tolist()}
        total, norm = float(scaled.sum()), math.sqrt(np.square(scaled).sum())
        return cls(states, len(log_weights), total * math.exp(peak), norm * math.exp(peak), Counter(atoms))

    def add(self, other: Tally) -> None:
        self.states += other.states
        self.hits += other.hits
        self.total += other.total
        self.norm = math.hypot(self.norm, other.norm)
        self.atoms.update(other.atoms)

    @property
    def mean(self) -> float:
        return self.total / self.states

    @property
    def std_error(self) -> float:
        """Of the mean, from the unbiased sample variance."""
        if self.states < 2 or not self.norm:
            return 0.0
        spread = 1 - (self.total / self.norm) ** 2 / self.states
        return self.norm * math.sqrt(spread / self.states / (self.states - 1)) if spread > 1e-13 else 0.0
