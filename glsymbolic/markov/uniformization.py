"""Transient probabilities in floats, by uniformization (Jensen, "Markoff chains as an aid in the study of Markoff
processes").

scipy's ``expm`` is accurate relative to the largest entry only. Here every term is nonnegative, so each probability
keeps its own digits.

A row holds the chance of each state, and may go on with rewards that have been earned so far, such as the time spent
up. A step is a square matrix by which rows are multiplied: it has one such row for each state from which it may start,
and leaves the rewards as they are.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.markov.elimination import Rows
from glsymbolic.values import Floats

MAX_DENSE = 4_000  # states
MAX_STEPS = 2_000_000  # of the sparse method, whose rounding error grows with them
MAX_VALUES = 100_000_000  # states times points of the curve
_MAX_COST = 1e11  # in units of about one sparse multiply-add
_BATCH = 64
_SETTLED = 1e-14  # a relative change over one batch, which is about its rounding error
_MOST_JUMPS = 300  # expected, for chains that are solved together
_SMALL = 100  # states, up to which a dense matrix is the quicker


def curves(rows: Rows, times: Floats, start: Floats | None = None) -> Floats:
    """Row i holds the probability of every state at ``times[i]``, from the chances ``start``, or from state 0."""
    size = len(rows)
    result = np.tile(np.eye(1, size) if start is None else start, (len(times), 1))
    leaving = np.array([sum(row.values()) for row in rows], dtype=float)
    fastest, longest = float(leaving.max()), float(times.max(initial=0))
    if fastest == 0 or longest == 0:
        return result
    slowest = min(min(row.values()) for row in rows if row)
    if fastest * longest > 1e200 or slowest / fastest < 1e-290:
        raise InputError(
            "the fastest rate must be within 1e290 of the slowest and within 1e200 of 1/t, "
            f"got rates from {slowest:.3g} to {fastest:.3g} and t = {longest:.3g}"
        )
    pace = fastest * 1.0625  # a margin, so that the diagonal below is no difference of near equals
    jump, entries = _jump(rows, leaving, pace)
    jumps = times * pace

    most = float(jumps.max())
    steps = most + 40 * math.sqrt(most) + 200  # the Poisson tail beyond is below the smallest float
    sparse_cost = steps * (entries + size * (1 + len(times) / 10) + 10 * len(times) + 5000)
    dense_cost = (size + len(times)) * (math.log2(2 + most) * size**2 / 10 + 100 * (entries + 4 * size))
    sparse_cost = sparse_cost if steps <= MAX_STEPS else math.inf
    dense_cost = dense_cost if size <= MAX_DENSE else math.inf
    if min(sparse_cost, dense_cost) > _MAX_COST:
        raise TooLargeError(
            f"a transient of {size:,} states over {most:.3g} of the fastest transitions is past the limit; "
            "merge like states with lump, ask for a shorter t, or use stationary or mean_time_to"
        )
    if dense_cost > sparse_cost:
        return _by_stepping(_batches(jump, result[0], leaving > 0), jumps, steps, result[0])
    return by_squaring(jump, jumps, result, size)


@np.errstate(under="ignore")
def at_points(moves: Sequence[tuple[int, int]], exposures: Floats, start: Floats) -> Floats | None:
    """The chances of the states in many chains that differ only in their rates, or None if one needs many steps.

    Each chain has a column in the result, in ``start``, and in ``exposures``: the rate of each move times the time.
    """
    from scipy import sparse

    sources, targets = np.transpose(moves)
    columns, shape = np.arange(len(moves) + 1), (len(start), len(moves))
    out_of, into = (sparse.csc_array((np.ones(len(moves)), ends, columns), shape) for ends in (sources, targets))
    leaving = out_of @ exposures
    pace = 1.0625 * leaving.max(axis=0)
    if not pace.max() <= _MOST_JUMPS:
        return None
    term, total, order = start, start.copy(), 0
    while (term > 1e-18 * total).any():
        order += 1
        term = (term * (pace - leaving) + into @ (term[sources] * exposures)) / order
        total += term
    return total / total.sum(axis=0)


def _jump(rows: Rows, leaving: Floats, pace: float) -> tuple[Any, int]:
    """The step of one jump, transposed, and the number of its entries that are not 0."""
    size, states = len(rows), np.arange(len(rows))
    sources = np.append(states.repeat([*map(len, rows)]), states)
    targets = np.append([j for row in rows for j in row], states)
    shares = np.append([rate for row in rows for rate in row.values()], pace - leaving) / pace
    if size <= _SMALL:
        return np.bincount(targets * size + sources, shares, size * size).reshape(size, size), len(shares)
    from scipy import sparse

    return sparse.csr_array((shares, (targets, sources)), shape=(size, size)), len(shares)


def as_step(rows: Floats) -> Floats:
    """The step in which each state leads to its own row."""
    step = np.eye(rows.shape[1])
    step[: len(rows)] = rows
    return step


@np.errstate(under="ignore")
def repeated(rows: Floats, step: Floats, counts: np.ndarray, size: int) -> Floats:
    """Each row after its own count of steps. The step is squared again and again, for the counts' binary digits."""
    digits = functools.reduce(operator.or_, map(int, counts.tolist()), 0)  # those that any count has
    for digit in range(digits.bit_length()):
        step = step.dot(step) if digit else step
        if digit % 4 == 3:  # the error in the sum of a row doubles with every squaring
            _normalised(step[:size], size)
        if digits >> digit & 1:
            odd = counts // 2**digit % 2 == 1
            rows[odd] = rows[odd] @ step
    return _normalised(rows, size)


def by_squaring(jump: Any, jumps: Floats, rows: Floats, size: int) -> Floats:
    """Each row after its own expected number of jumps, which come at random. ``jump`` is a step, transposed."""
    whole, fraction = np.divmod(jumps, 1)
    rows = _series(jump, rows, fraction, size) if fraction.any() else rows.copy()
    if not whole.any():
        return rows
    return repeated(rows, as_step(_series(jump, np.eye(size, rows.shape[1]), 1.0, size)), whole, size)


@np.errstate(under="ignore")
def _series(jump: Any, start: Floats, jumps: Any, size: int) -> Floats:
    """The Taylor series for at most one expected jump, until no entry changes, however small it is."""
    # The terms are kept transposed, since a sparse matrix is quicker on the left.
    term, result, order = start.T, start.T.copy(), 0
    while order % 3 or (term > 1e-18 * result).any():  # on a small chain, the check costs more than a term
        order += 1
        term = jump.dot(term)
        term *= jumps / order
        result += term
    return _normalised(result.T.copy(), size)


def _batches(jump: Any, state: Floats, can_leave: np.ndarray) -> Iterator[Floats]:
    """The state after each number of jumps, many at a time.

    Once the states that can be left all shrink by one factor, they go on doing so, since no entry of the step is
    negative. They are then in their quasi-stationary distribution, and the rest is a geometric series.
    """
    while True:
        yield (batch := np.array([state := jump @ state for _ in range(_BATCH)]))
        before, moving = batch[0] * can_leave, state * can_leave
        left = moving.sum()  # near underflow, it has too few digits to tell the factor
        if left > 1e-290 and (abs(before / before.sum() * left - moving) <= _SETTLED * moving).all():
            break
    parts = np.array([state * ~can_leave, moving, (jump @ moving) * ~can_leave])
    decay, gone = math.log1p(-parts[2].sum() / left), 0.0
    for first in itertools.count(0, _BATCH):
        kept = np.exp(decay * np.arange(first, first + _BATCH + 1))
        flows = gone + np.cumsum(kept[:-1])
        gone = flows[-1]
        yield np.column_stack([np.ones(_BATCH), kept[1:], flows]) @ parts


@np.errstate(under="ignore", divide="ignore")
def _by_stepping(batches: Iterator[Floats], jumps: Floats, steps: float, state: Floats) -> Floats:
    """Weigh the state after each number of jumps by its Poisson probability."""
    # Rounding in the early logarithms scales all later weights alike, and normalising takes it out.
    logarithm = -jumps
    result = np.outer(np.exp(logarithm), state)
    for first, batch in zip(range(1, math.ceil(steps) + 1, _BATCH), batches, strict=False):
        logarithms = logarithm[:, None] + np.cumsum(np.log(jumps[:, None] / np.arange(first, first + _BATCH)), axis=1)
        logarithm = logarithms[:, -1]
        live = logarithms.max(axis=1) > -745
        result[live] += np.exp(logarithms[live]) @ batch
        # Past the mean the weights fall, so all that is left is below the last one times the steps.
        if first > jumps.max() and (np.exp(logarithm) * steps <= 1e-17 * result.min(axis=1)).all():
            break
    return _normalised(result, len(state))


def _normalised(rows: Floats, size: int) -> Floats:
    rows /= rows[:, :size].sum(axis=1, keepdims=True)
    return rows
