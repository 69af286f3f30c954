"""Generators of states. Each takes time for the failures that it places, not for the components that work."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from glsymbolic.errors import TooLargeError
from glsymbolic.sampling.packed import Bits, Floats, Indices, bit_of, blank

Random: TypeAlias = np.random.Generator

MAX_TABLE = 64_000_000
MAX_RANK = 1 << 62
_DIGITS = 6
_POINTS = 1 << 16
_GUIDED = 1 << 20  # tables up to this size get a guide, which is eight times as long
_SHUFFLED = 1 << 12


def chances(log_odds: Floats) -> Floats:
    """q, from log(q/p)."""
    return np.exp(-np.logaddexp(0, -log_odds))


def independent(rng: Random, log_odds: Floats, states: int) -> Bits:
    """A batch in which each component fails by itself, with these odds."""
    failed = blank(len(log_odds), states)
    words = failed.shape[1]
    rarer = chances(-np.abs(log_odds))
    # The leading binary digits of a large chance come from whole random words.
    coarse = np.floor(rarer * (1 << _DIGITS)).astype(int)
    for value in np.unique(coarse[coarse > 0]).tolist():
        rows = np.flatnonzero(coarse == value)
        part = np.zeros((len(rows), words), dtype=np.uint64)
        for place in range((value & -value).bit_length() - 1, _DIGITS):
            combine = np.bitwise_or if value >> place & 1 else np.bitwise_and
            combine(part, rng.bit_generator.random_raw(part.shape), part)
        failed[rows] = part
    # The rest is a Poisson process: a cell that it hits once or more has failed.
    points = rng.poisson(64 * words * (np.log1p(-coarse / (1 << _DIGITS)) - np.log1p(-rarer)))
    height = max(1, _POINTS * len(points) // (int(points.sum()) + 1))
    for top in range(0, len(points), height):
        counts = points[top : top + height]
        cells = rng.integers(0, 64 * words, counts.sum())
        where = np.repeat(np.arange(top, top + len(counts)) * words, counts) + (cells >> 6)
        np.bitwise_or.at(failed.reshape(-1), where, bit_of(cells))
    likely = np.flatnonzero(log_odds > 0)
    failed[likely] = ~failed[likely]
    return failed


def independent_cost(log_odds: Floats) -> float:
    scaled = chances(-np.abs(log_odds)) * (1 << _DIGITS)
    return float((scaled % 1).sum() * 20 / (1 << _DIGITS) + (scaled >= 1).sum() / 3)


def packed_positions(n: int, states: int, steps: Iterable[Indices]) -> Bits:
    """A batch from steps that each fail one more component in the first so many states."""
    failed = blank(n, states)
    numbers = np.arange(states)
    word, bit = numbers >> 6, bit_of(numbers)
    for positions in steps:
        size = len(positions)
        np.add.at(failed.reshape(-1), positions * failed.shape[1] + word[:size], bit[:size])
    return failed


class FixedWeight:
    """Draws states with a given number of failures, each in proportion to its probability.

    With odds w, the elementary symmetric polynomial e_j(w_1 … w_i) rises with i, and is the distribution function
    of the last of j failures. Row j holds its j-th root, which does not underflow and is nearly straight.
    """

    def __init__(self, log_odds: Floats) -> None:
        self.log_odds = log_odds
        self._order = np.argsort(-log_odds, kind="stable")  # likeliest first, so that no prefix underflows
        self._grown: tuple[list[tuple[Floats, Indices | None]], Floats] = [], np.zeros(len(log_odds) + 1)

    def __reduce__(self) -> tuple[type, tuple[Floats]]:
        """A worker makes the table sooner than it could be sent."""
        return FixedWeight, (self.log_odds,)

    def steps(self, rng: Random, failures: Indices) -> Iterator[Indices]:
        """The positions of failures, one at a time, for states whose numbers of ``failures`` do not rise."""
        most = int(failures[0]) if len(failures) else 0
        rows = self._rows(most)
        before = np.full(len(failures), len(self.log_odds))
        sizes = np.searchsorted(-failures, -np.arange(most + 1), side="right")
        for j in range(most, 0, -1):
            row, guide = rows[j - 1]
            limit = before[: sizes[j]]
            keys = _uniform_root(rng, j, len(limit))
            keys *= row.take(limit)
            # Rounding must neither pass the failure already placed, nor leave too little room for the others.
            yield self._order.take(np.clip(_last_not_above(row, guide, keys), j - 1, limit - 1, out=limit))

    def _rows(self, most: int) -> list[tuple[Floats, Indices | None]]:
        rows, logs = self._grown
        if len(rows) < most:
            n, rows = len(self.log_odds), list(rows)  # a copy, as threads may share this object
            if n * most > MAX_TABLE:
                raise TooLargeError(
                    f"drawing {most:,} of {n:,} components needs a table of more than {MAX_TABLE:,} numbers; "
                    'for a probability, try method="auto"'
                )
            for j in range(len(rows) + 1, most + 1):
                logs = np.concatenate([[-np.inf], np.logaddexp.accumulate(self.log_odds[self._order] + logs[:-1])])
                logs -= logs[-1]
                row = np.exp(logs / j)
                cells = 1 << (4 * n).bit_length()
                guide = np.searchsorted(row, np.arange(cells + 1) / cells, "right") - 1 if n * j <= _GUIDED else None
                rows.append((np.append(row, np.inf), guide))
            self._grown = rows, logs
        return rows


def _uniform_root(rng: Random, degree: int, count: int) -> Floats:
    """Roots of uniform numbers, in the quickest way for the degree."""
    if degree > 4 or degree == 3:
        logs = rng.standard_exponential(count)
        logs *= -1 / degree
        return np.exp(logs, out=logs)
    roots = rng.random(count)
    for _ in range(degree // 2):
        np.sqrt(roots, out=roots)
    return roots


def _last_not_above(row: Floats, guide: Indices | None, keys: Floats) -> Indices:
    """``searchsorted``, but most keys are placed by one look in the guide, which is several times as fast."""
    if guide is None:
        return np.searchsorted(row, keys, "right") - 1
    found = guide.take((keys * (len(guide) - 1)).astype(np.intp))
    short = np.flatnonzero(row[1:].take(found) <= keys)
    found[short] = np.searchsorted(row, keys[short], "right") - 1
    return found


def ranked_steps(n: int, failures: int, ranks: Indices) -> Iterator[Indices]:
    """The positions of failures in the states with these numbers, for ``2 * failures <= n``."""
    binomials = [np.ones(n, dtype=np.int64)]
    for _ in range(failures):
        binomials.append(np.concatenate([[0], np.cumsum(binomials[-1][:-1])]))
    for row in binomials[:1:-1]:
        positions = np.searchsorted(row, ranks, "right") - 1
        ranks = ranks - row[positions]
        yield positions
    if failures:
        yield ranks


def layer_size(n: int, failures: int) -> float:
    """The number of states in a layer, or infinity where they are too many to number."""
    size = math.comb(n, failures) if min(failures, n - failures) < 64 else MAX_RANK
    return size if size < MAX_RANK else math.inf


def shuffled(key: Random, size: int, start: int, count: int) -> Indices:
    """Part of a random order of 0 … size - 1, which is never stored: a Feistel network, applied until in range."""
    if size <= _SHUFFLED:
        return key.permutation(size)[start : start + count]
    half = np.uint64(((size - 1).bit_length() + 1) // 2)
    mask = np.uint64((1 << int(half)) - 1)
    salts = key.bit_generator.random_raw(6)
    values = np.arange(start, start + count, dtype=np.uint64)
    pending = np.arange(count)
    while len(pending):
        left, right = values[pending] >> half, values[pending] & mask
        for salt in salts:
            mixed = (right + salt) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
            left, right = right, left ^ mixed >> np.uint64(32) & mask
        values[pending] = left << half | right
        pending = pending[values[pending] >= size]
    return values.astype(np.intp)
