"""Generators of states. Each takes time for the failures that it places, not for the components that work."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from glsymbolic.errors import TooLargeError
from glsymbolic.sampling.bit_parallel import Bits, Floats, Indices, bit_of, blank

Random: TypeAlias = np.random.Generator

MAX_TABLE = 64_000_000
MAX_RANK = 1 << 62
_DIGITS = 6
_POINTS = 1 << 16
_GUIDED = 32  # up to so many failures, a distribution function cannot underflow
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
        flat, bits = failed.reshape(-1), bit_of(cells)
        flat[where] |= bits  # quick, but of two points in one word it keeps only the last
        lost = np.flatnonzero(flat.take(where) & bits == 0)
        np.bitwise_or.at(flat, where[lost], bits[lost])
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
    of the last of j failures. So the failures are placed last first, each by one search.
    """

    def __init__(self, log_odds: Floats) -> None:
        self.log_odds = log_odds
        self._order = np.argsort(-log_odds, kind="stable")  # likeliest first, so that no prefix underflows
        self._grown: tuple[list[_Row], Floats] = [], np.zeros(len(log_odds) + 1)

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
            limit = before[: sizes[j]]
            found = rows[j - 1].draw(rng, limit)
            limit -= 1  # rounding must not reach the failure that is already placed
            yield self._order.take(np.minimum(found, limit, out=limit))

    def _rows(self, most: int) -> list[_Row]:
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
                rows.append(_GuidedRow(logs, j) if j <= _GUIDED else _Row(logs))
            self._grown = rows, logs
        return rows


class _Row:
    """A distribution function, as logs."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def draw(self, rng: Random, limit: Indices) -> Indices:
        """A position below each limit."""
        return np.searchsorted(self.values, self.values.take(limit) - rng.standard_exponential(len(limit)), "right") - 1


class _GuidedRow(_Row):
    """Plain values, for few failures. A key's leading bits look up its place, several times as fast as a search."""

    def __init__(self, logs: Floats, failures: int) -> None:
        super().__init__(np.append(np.exp(logs), np.inf))
        self._shift = 52 - min((6 * len(logs) // failures).bit_length(), 13)
        self._first, last = (np.array([2.0 ** (-3 * failures - 8), 1.0]).view(np.int64) >> self._shift).tolist()
        edges = (np.arange(self._first, last + 1, dtype=np.int64) << self._shift).view(np.float64)
        self._guide = np.searchsorted(self.values, edges, "right") - 1
        self._guide[0] = 0  # it also serves all smaller keys

    def draw(self, rng: Random, limit: Indices) -> Indices:
        keys = rng.random(len(limit))
        keys *= self.values.take(limit)
        cells = keys.view(np.int64) >> self._shift
        cells -= self._first
        found = self._guide.take(cells, mode="clip")
        short = np.flatnonzero(self.values[1:].take(found) <= keys)
        found[short] = np.searchsorted(self.values, keys[short], "right") - 1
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
