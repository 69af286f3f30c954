"""The balance equations for float rates: sparse elimination first, then BLAS on the core that fills in."""

from __future__ import annotations

import decimal
import math
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from glsymbolic.errors import TooLargeError
from glsymbolic.markov.elimination import Elimination, Rows, total

MAX_CORE = 8_000  # states in the dense core: half a gigabyte
MAX_SPARSE_UPDATES = 50_000_000  # rates rerouted one at a time
MAX_WIDE_UPDATES = 2_000_000_000  # rates rerouted in a core that floats cannot hold
_ADVICE = "merge like states with lump, or solve independent parts as chains of their own"
_NO_EXPONENT = -(2**30)  # of a zero
_BLOCK = 128
_SAFE = 1e-300
_TRAPS = [decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow]
_CONTEXT = decimal.Context(19, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=_TRAPS)

Wide: TypeAlias = tuple[np.ndarray, np.ndarray]  # mantissas and binary exponents


class FloatSolver:
    """Works in decimals, whose exponent has no practical bound: 1e-400 on the way can decide a result of 0.5."""

    one = Decimal(1)

    def working(self) -> AbstractContextManager[Any]:
        return decimal.localcontext(_CONTEXT)

    def read(self, rate: float) -> Decimal:
        return +Decimal(rate)

    def write(self, value: Decimal) -> float:
        return float(value)

    def weights(self, rows: Rows) -> list[Decimal]:
        updates = 0

        def sparse(paths: int, left: int) -> bool:
            nonlocal updates
            if left <= MAX_CORE and paths > 200 + left * left // 20_000:
                return False
            updates += paths
            if updates + paths * max(0, left - MAX_CORE) > MAX_SPARSE_UPDATES:  # later states only cost more
                raise TooLargeError(
                    f"the {len(rows):,} states of this chain do not reduce to a core of {MAX_CORE:,} within "
                    f"{MAX_SPARSE_UPDATES:,} steps; {_ADVICE}"
                )
            return True

        elimination = Elimination(rows)
        elimination.reduce(sparse)
        core = elimination.rows
        if len(core) == 1:
            return elimination.weights(dict.fromkeys(core, self.one))
        position = {state: i for i, state in enumerate(core)}
        leaving = [total(row.values()) for row in core.values()]
        shares = [{position[j]: rate / leaving[i] for j, rate in core[state].items()} for state, i in position.items()]
        with np.errstate(under="ignore"):
            visits = _visits_by_blocks(shares) or _visits_with_exponents(shares)
        weights = (Decimal(m) * Decimal(2) ** int(e) / rate for m, e, rate in zip(*visits, leaving, strict=True))
        return elimination.weights(dict(zip(core, weights, strict=True)))


def _visits_by_blocks(shares: Rows) -> Wide | None:
    """How often each state is visited, by dense elimination in BLAS; None if anything may have underflowed."""
    size = len(shares)
    matrix = np.zeros((size, size))
    for i, row in enumerate(shares):
        if min(row.values()) < _SAFE:
            return None
        matrix[i, list(row)] = [float(share) for share in row.values()]
    pivots: list[float] = []
    for first in range(0, size - 1, _BLOCK):
        try:
            pivots.extend(_eliminate_block(matrix, first))
        except FloatingPointError:
            return None
    mantissas, exponents = np.ones(size), np.zeros(size, dtype=np.int32)
    for k in range(size - 2, -1, -1):
        sources = k + 1 + np.flatnonzero(matrix[k + 1 :, k])
        mantissa, exponent = _wide_sum(mantissas[sources] * matrix[sources, k] / pivots[k], exponents[sources])
        mantissas[k], exponents[k] = mantissa, exponent
    return mantissas, exponents


def _visits_with_exponents(shares: Rows) -> Wide:
    """The same, with each number's binary exponent in an array of its own. Slower, but nothing underflows."""
    size = len(shares)
    mantissas, exponents = np.zeros((size, size)), np.full((size, size), _NO_EXPONENT, dtype=np.int32)
    for i, row in enumerate(shares):
        for j, share in row.items():
            exponent = round(share.adjusted() * math.log2(10))
            mantissas[i, j], exponents[i, j] = share / Decimal(2) ** exponent, exponent
    np.fill_diagonal(mantissas, 1)  # never read; it only keeps the diagonal from counting as new
    exits, entries = (np.count_nonzero(mantissas, axis=axis) - 1 for axis in (1, 0))
    alive = np.ones(size, dtype=bool)
    removed, updates = [], 0
    for left in range(size, 1, -1):
        k = int(np.where(alive, exits * entries, size * size).argmin())
        alive[k] = False
        sources, targets = np.flatnonzero(alive & (mantissas[:, k] > 0)), np.flatnonzero(alive & (mantissas[k] > 0))
        paths = len(sources) * len(targets)
        updates += paths
        if updates + paths * left // 3 > MAX_WIDE_UPDATES:
            raise TooLargeError(
                f"this chain has a dense core of {size:,} states with probabilities below {_SAFE}, and needs more "
                f"than {MAX_WIDE_UPDATES:,} steps; {_ADVICE}"
            )
        leaving, scale = _wide_sum(mantissas[k, targets], exponents[k, targets])
        inflow, powers = mantissas[sources, k] / leaving, exponents[sources, k] - scale
        cells = np.ix_(sources, targets)
        old, old_powers, new_powers = mantissas[cells], exponents[cells], np.add.outer(powers, exponents[k, targets])
        top = np.maximum(old_powers, new_powers)
        new = np.ldexp(np.outer(inflow, mantissas[k, targets]), new_powers - top)
        mantissas[cells], carry = np.frexp(new + np.ldexp(old, old_powers - top))
        exponents[cells] = top + carry
        exits[sources] += (old == 0).sum(axis=1) - 1
        entries[targets] += (old == 0).sum(axis=0) - 1
        removed.append((k, sources, inflow, powers))
    visits, scales = np.ones(size), np.zeros(size, dtype=np.int32)
    for k, sources, inflow, powers in reversed(removed):
        visits[k], scales[k] = _wide_sum(visits[sources] * inflow, scales[sources] + powers)
    return visits, scales


def _wide_sum(mantissas: np.ndarray, exponents: np.ndarray) -> tuple[float, int]:
    mantissas, carry = np.frexp(mantissas)
    exponents = exponents + carry
    top = int(exponents.max())
    mantissa, exponent = math.frexp(np.ldexp(mantissas, exponents - top).sum())
    return mantissa, top + exponent


def _eliminate_block(matrix: np.ndarray, first: int) -> np.ndarray:
    """Eliminate a block of states in place, leaving shares above the diagonal and inflows below; give the pivots."""
    from scipy.linalg import solve_triangular

    last = min(first + _BLOCK, len(matrix) - 1)
    inside, rest, size = slice(first, last), slice(last, None), last - first
    block = np.column_stack([matrix[inside, inside], matrix[inside, rest].sum(axis=1)])
    pivots = np.empty(size)
    for k in range(size):
        pivots[k] = block[k, k + 1 :].sum()
        if pivots[k] < _SAFE:
            raise FloatingPointError
        block[k, k + 1 :] /= pivots[k]
        block[k + 1 :, k + 1 :] += np.outer(block[k + 1 :, k], block[k, k + 1 :])
    matrix[inside, inside] = block = block[:, :size]
    # Off the diagonal both triangles are negative, so these solves only ever add.
    matrix[inside, rest] = solve_triangular(np.diag(pivots) - np.tril(block, -1), matrix[inside, rest], lower=True)
    matrix[rest, inside] = solve_triangular(np.eye(size) - np.triu(block, 1), matrix[rest, inside].T, trans="T").T
    for k in range(first, last):
        inflow, exits = matrix[k + 1 :, k], matrix[k, k + 1 :]
        if inflow[inflow > 0].min(initial=1) * exits[exits > 0].min(initial=1) < _SAFE:
            raise FloatingPointError
    for top in range(last, len(matrix), 1024):  # in strips, to need no second matrix
        strip = slice(top, top + 1024)
        matrix[strip, rest] += matrix[strip, inside] @ matrix[inside, rest]
    return pivots
