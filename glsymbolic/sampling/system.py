"""A circuit with its components' odds, and the layers of it that can be settled by looking at every state."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from glsymbolic.logic.circuit import Circuit
from glsymbolic.sampling.bit_parallel import Floats, Indices, Judge, unpacked
from glsymbolic.sampling.draws import layer_size, packed_positions, ranked_steps
from glsymbolic.sampling.relaxation import fewest_failures

UNDERFLOW = 1e-300  # more than all that can be lost below the smallest float
MAX_ENUMERATED = 1 << 22
_ENUMERATION_WORK = 1.5e9


class Settled(NamedTuple):
    """The states with fewer than ``layers`` failures are known to add ``value`` to the probability."""

    layers: int = 0
    value: float = 0.0
    has_hits: bool = False


class System:
    """A circuit that is not constant, on components that may each work or fail."""

    def __init__(self, circuit: Circuit, p: Floats, q: Floats) -> None:
        self.circuit, self.p, self.q, self.n = circuit, p, q, len(p)
        self.judge = Judge(circuit)
        self.log_odds = np.log(q) - np.log(p)
        self.log_all_work = -math.fsum(np.logaddexp(0, self.log_odds))
        self.log_all_fail = -math.fsum(np.logaddexp(0, -self.log_odds))
        self.masses = layer_masses(p, q)

    def mass_from(self, failures: int) -> float:
        """The probability of so many failures or more."""
        return float(self.masses[failures:].sum())

    def hits_among(self, failures: int, ranks: Indices) -> Floats:
        """The log probability of each hit among a layer's states with these numbers."""
        mirrored = 2 * failures > self.n
        steps = list(ranked_steps(self.n, self.n - failures if mirrored else failures, ranks))
        placed = packed_positions(self.n, len(ranks), steps)
        hits = np.flatnonzero(unpacked(self.judge(~placed if mirrored else placed))[: len(ranks)])
        odds = np.zeros(len(hits))
        for positions in steps:
            odds += self.log_odds[positions[hits]]
        return self.log_all_fail - odds if mirrored else self.log_all_work + odds

    def enumerated(self, *, until_hit: bool = False) -> Settled:
        """The lowest layers, as far as a few million states go. ``until_hit`` stops before the first with a hit."""
        settled = Settled(fewest_failures(self.circuit))
        states = work = 0.0
        for failures in range(settled.layers, self.n + 1):
            size = layer_size(self.n, failures)
            states += size
            work += size * (self.judge.cost + 20 * min(failures, self.n - failures))
            if states > MAX_ENUMERATED or work > _ENUMERATION_WORK or self.is_done(settled):
                break
            _, value, has_hits = settled
            for start in range(0, int(size), self.judge.batch):
                hits = self.hits_among(failures, np.arange(start, min(start + self.judge.batch, int(size))))
                if len(hits) and until_hit:
                    return settled
                value, has_hits = value + float(np.exp(hits).sum()), has_hits or len(hits) > 0
            settled = Settled(failures + 1, value, has_hits)
        return settled

    def is_done(self, settled: Settled) -> bool:
        """Whether the layers that are left could not change the value's twelfth digit."""
        return self.mass_from(settled.layers) < max(1e-13 * settled.value, UNDERFLOW)


def layer_masses(p: Floats, q: Floats) -> Floats:
    """Rushdi's recurrence: the probability of each number of failures. Further axes of p and q are kept."""
    masses = np.zeros((len(p) + 2, *p.shape[1:]))
    masses[1] = 1.0
    start, stop = 1, 2
    for works, fails in zip(p, q, strict=True):
        stop += 1
        masses[start:stop] = masses[start:stop] * works + masses[start - 1 : stop - 1] * fails
        # Only the band that has not underflowed is worked on.
        for end, step in ((stop - 1, -1), (start, 1)):
            if masses[end].max(initial=0) < 1e-320:
                masses[end] = 0.0
                start, stop = start + max(step, 0), stop + min(step, 0)
    return masses[1:]
