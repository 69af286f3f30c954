"""The interval for a sum of means, each of weights that lie between 0 and a known ceiling.

It holds every sum that some distributions on those ranges could have while being no more than e^EVIDENCE times
less likely to give the data than the best ones (empirical likelihood). They may put mass on the ceiling even if
no such weight was seen, which is what keeps it honest with no hits or with heavy tails. For one mean of hits and
misses it is Chernoff's bound.

See Owen, "Empirical likelihood".
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glsymbolic.sampling.bit_parallel import Floats, Indices
from glsymbolic.sampling.tally import Tally

EVIDENCE = math.log(2 / 0.003)
FEWEST_STATES = 16  # a stratum with fewer shows too little of its spread, and is only bounded by its mass


class Stratum(NamedTuple):
    """States drawn alike. No weight exceeds ``ceiling``, and the true mean does not exceed ``mass``."""

    tally: Tally
    ceiling: float
    mass: float


def interval(strata: Sequence[Stratum]) -> tuple[float, float]:
    unknown = math.fsum(s.mass for s in strata if s.tally.states < FEWEST_STATES)
    strata = [s for s in strata if s.tally.states >= FEWEST_STATES]
    # A stratum with no hit adds nothing to the lower end, and must not set its scale.
    seen = [Stratum(s.tally, max(s.tally.atoms), math.inf) for s in strata if s.tally.atoms]
    return max(0.0, _end(seen, -1)), _end(strata, 1) + unknown


def _end(strata: Sequence[Stratum], sign: int) -> float:
    """The lower end is the upper end for the negated weights, whose ceiling is 0."""
    # The unit is about the interval's width, so that 1e-200 is worked out like 0.1.
    unit = math.hypot(*(s.tally.std_error for s in strata))
    unit += max((min(s.ceiling / s.tally.states, s.mass) for s in strata), default=0.0)
    if unit < 1e-305:
        return math.fsum(s.mass for s in strata) if sign > 0 else 0.0
    weights: list[float] = []
    counts: list[float] = []
    starts, limits = [], []
    for tally, ceiling, mass in strata:
        starts.append(len(weights))
        atoms: dict[float, float] = dict(tally.atoms)
        missed = tally.states - math.fsum(atoms.values())
        if missed > 0.5:
            atoms[0.0] = missed
        weights += [sign * weight / unit for weight in atoms]
        counts += atoms.values()
        mass = min(mass, 1e100 * unit)
        limits.append((max(min(ceiling, 1e30 * mass), *atoms) / unit, mass / unit) if sign > 0 else (0.0, 0.0))
    ceilings, masses = np.array(limits).T
    return sign * unit * _largest_sum(np.array(weights), np.array(counts, float), np.array(starts), ceilings, masses)


def _largest_sum(weights: Floats, counts: Floats, starts: Indices, ceilings: Floats, masses: Floats) -> float:
    """By Lagrange duality, in which every trial point is a bound: a rough search can only widen the interval.

    For a price t > 0, and for each stratum of N states an m ≥ ceiling - tN, the sum is at most
    t · EVIDENCE + Σ (m - t Σ log(1 + (m - weight) / tN)).
    """
    owner = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(weights)))
    states = np.add.reduceat(counts, starts)
    shares = counts / states[owner]
    means = np.add.reduceat(shares * weights, starts)
    best, lowest, highest = float(masses.sum()), -14.0, 3.0
    for _ in range(4):
        logs = np.linspace(lowest, highest, 11)
        price = np.exp(logs)[:, None]
        reach = price * states
        spread = reach[:, owner]
        # Newton's method, from below the best m, where it cannot overshoot.
        floor = np.maximum.reduceat(weights - spread * (1 - np.maximum(shares, 1e-9)), starts, axis=1)
        centre = np.maximum(np.maximum(means, floor), ceilings - reach)
        for _ in range(3):
            inverse = 1 / np.maximum(1 + (centre[:, owner] - weights) / spread, 1e-30)
            first, second = (np.add.reduceat(shares * inverse**power, starts, axis=1) for power in (1, 2))
            centre += reach * np.maximum(first * (first - 1), 0) / np.maximum(second, 1e-300)
        excess = np.maximum((centre[:, owner] - weights) / spread, 1e-16 - 1)
        terms = centre - price * np.add.reduceat(counts * np.log1p(excess), starts, axis=1)
        bounds = price[:, 0] * EVIDENCE + np.minimum(terms, masses).sum(axis=1)
        at = int(bounds.argmin())
        best = min(best, float(bounds[at]))
        lowest, highest = logs[max(at - 1, 0)], logs[min(at + 1, len(logs) - 1)]
    return best
