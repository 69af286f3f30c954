"""Transient probabilities in floats.

scipy's ``expm`` is accurate relative to the largest entry only. Here every term is nonnegative, so each probability
keeps its own digits.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.markov.elimination import Rows
from glsymbolic.values import Floats

MAX_DENSE = 4_000  # states
MAX_STEPS = 2_000_000  # of the sparse method, whose rounding error grows with them
MAX_VALUES = 100_000_000  # states times points of the curve
_MAX_COST = 1e11  # in units of about one sparse multiply-add
_BATCH = 128


def curves(rows: Rows, times: np.ndarray) -> np.ndarray:
    """Row i holds the probability of every state at ``times[i]``, from state 0."""
    from scipy import sparse

    size = len(rows)
    result = np.zeros((len(times), size))
    result[:, 0] = 1
    leaving = np.array([sum(row.values()) for row in rows], dtype=float)
    fastest, longest = float(leaving.max()), float(times.max(initial=0))
    if fastest == 0 or longest == 0:
        return result
    slowest = min(rate for row in rows for rate in row.values())
    if fastest * longest > 1e200 or slowest / fastest < 1e-290:
        raise InputError(
            "the fastest rate must be within 1e290 of the slowest and within 1e200 of 1/t, "
            f"got rates from {slowest:.3g} to {fastest:.3g} and t = {longest:.3g}"
        )
    pace = fastest * 1.0625  # a margin, so that the diagonal below is no difference of near equals
    sources = [i for i, row in enumerate(rows) for _ in row]
    targets = [j for row in rows for j in row]
    shares = [rate / pace for row in rows for rate in row.values()]
    jump = sparse.csr_array((shares, (targets, sources)), shape=(size, size)) + sparse.diags_array(1 - leaving / pace)
    jumps = times * pace

    most = float(jumps.max())
    steps = most + 40 * math.sqrt(most) + 200  # the Poisson tail beyond is below the smallest float
    sparse_cost = steps * (jump.nnz + size * (1 + len(times) / 10) + 10 * len(times) + 5000)
    dense_cost = (size + len(times)) * (math.log2(2 + most) * size**2 / 10 + 100 * (jump.nnz + 4 * size))
    sparse_cost = sparse_cost if steps <= MAX_STEPS else math.inf
    dense_cost = dense_cost if size <= MAX_DENSE else math.inf
    if min(sparse_cost, dense_cost) > _MAX_COST:
        raise TooLargeError(
            f"a transient of {size:,} states over {most:.3g} of the fastest transitions is past the limit; "
            "merge like states with lump, ask for a shorter t, or use stationary or mean_time_to"
        )
    with np.errstate(under="ignore", divide="ignore"):
        return _by_squaring(jump, jumps, result) if dense_cost <= sparse_cost else _by_stepping(jump, jumps, steps)


def _by_squaring(jump: Any, jumps: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Double the time step again and again; each time takes the steps of its binary digits."""
    whole, fraction = np.divmod(jumps, 1)
    result = _series(jump, start, fraction[:, None])
    step = None
    while whole.any():
        # Rows are brought back to a sum of 1, or the rounding error would double with every squaring.
        step = _series(jump, np.eye(jump.shape[0]), 1.0) if step is None else _normalised(step @ step)
        whole, digit = np.divmod(whole, 2)
        result[digit == 1] = result[digit == 1] @ step
    return _normalised(result)


def _series(jump: Any, start: np.ndarray, jumps: Any) -> np.ndarray:
    """The Taylor series for at most one expected jump, until no entry changes, however small it is."""
    term, result, order = start, start.copy(), 0
    while (term > 1e-18 * result).any():
        order += 1
        term = (jump @ term.T).T * (jumps / order)
        result += term
    return _normalised(result)


def _by_stepping(jump: Any, jumps: np.ndarray, steps: float) -> np.ndarray:
    """Weigh the state after each number of jumps by its Poisson probability."""
    state = np.zeros(jump.shape[0])
    state[0] = 1
    # Rounding in the early logarithms scales all later weights alike, and normalising takes it out.
    logarithm = -jumps
    result = np.outer(np.exp(logarithm), state)
    batch = np.empty((_BATCH, len(state)))
    for first in range(1, math.ceil(steps) + 1, _BATCH):
        for i in range(_BATCH):
            batch[i] = state = jump @ state
        logarithms = logarithm[:, None] + np.cumsum(np.log(jumps[:, None] / np.arange(first, first + _BATCH)), axis=1)
        logarithm = logarithms[:, -1]
        live = logarithms.max(axis=1) > -745
        result[live] += np.exp(logarithms[live]) @ batch
    return _normalised(result)


def end_and_mean(rates: Floats, time: float) -> tuple[Floats, Floats]:
    """The chances of each state from each state: at ``time``, and on average until then.

    Uniformization gives both for a short step, which is then doubled again and again.
    """
    leaving = rates.sum(axis=1)
    pace = 2 * float(leaving.max()) or 1 / time
    if not pace * time < 1e200:
        raise InputError(
            f"each rate must be within 1e200 of one over the test interval, got {pace / 2:.3g} and {time:.3g}"
        )
    doublings = max(0, math.frexp(pace * time)[1])
    jumps = math.ldexp(pace * time, -doublings)
    jump = rates / pace + np.diag(1 - leaving / pace)
    # With k jumps in the step, it ends in jump**k and spends equal times in each of the powers up to that.
    power = np.eye(len(rates))
    end, mean, visited, weight, k = power.copy(), power.copy(), power.copy(), 1.0, 0
    with np.errstate(under="ignore"):
        while (weight * visited > 1e-18 * mean).any():
            k += 1
            power, weight = power @ jump, weight * jumps / k
            visited += power
            end += weight * power
            mean += weight / (k + 1) * visited
        for _ in range(doublings):
            end = _normalised(end)
            end, mean = end @ end, (mean + end @ mean) / 2
        return _normalised(end), _normalised(mean)


def _normalised(rows: np.ndarray) -> np.ndarray:
    rows /= rows.sum(axis=1, keepdims=True)
    return rows
