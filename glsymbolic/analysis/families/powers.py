"""The probability for one n, and the largest n that meets a limit, from powers of the transfer matrix.

The transfer matrix holds the chance of each move of the automaton. Nothing is ever subtracted from 1.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import islice
from typing import Any

import flint
import numpy as np
import sympy

from glsymbolic.analysis.families.automaton import Automaton
from glsymbolic.errors import AccuracyWarning, InputError, TooLargeError
from glsymbolic.values import Floats

MAX_SIZE = 10**30
MAX_DEGREE = 2_000  # the n of a polynomial
MAX_EXACT_WORK = 2 * 10**11  # bits added up
MAX_SEARCH_WORK = 3 * 10**9  # products of two numbers
_BITS = 256  # enough to tell n from n + 1 up to MAX_SIZE, after n roundings
_MOST_IN_BALLS = 100  # states, past which a search in balls would take many seconds
_FLOOR = 1e-275  # what underflows in MAX_SIZE steps adds up to less


def terms(automaton: Automaton, p: Any, q: Any) -> Iterator[Any]:
    """P(0), P(1), …, in the arithmetic of ``p`` and ``q``."""
    chances = [p * 0 + int(accepts) for accepts in automaton.accepts]
    while True:
        yield chances[0]
        chances = [p * chances[i] + q * chances[j] for i, j in zip(automaton.working, automaton.failed, strict=True)]


def exact_values(automaton: Automaton, sizes: range, p: sympy.Expr, q: sympy.Expr) -> list[sympy.Expr]:
    """P(n) for each of ``sizes``: a fraction, or else a polynomial in whichever of ``p`` and ``q`` is the simpler."""
    if q in (0, 1):  # floats are exact here, for any n
        return [sympy.Integer(int(value)) for value in float_values(automaton, sizes, 1 - int(q), int(q))]
    n = sizes.stop - 1
    bits = n * int(q.q).bit_length() if q.is_Rational else 2 * n * n
    if automaton.size * n * (bits + 10_000) > MAX_EXACT_WORK or (n > MAX_DEGREE and not q.is_Rational):
        raise TooLargeError(f"the exact value for n = {n:,} is too long; give the data as floats, and use .at")
    if q.is_Rational:
        wholes = islice(terms(automaton, flint.fmpz(q.q - q.p), flint.fmpz(q.p)), sizes.start, sizes.stop)
        values = (flint.fmpq(whole, flint.fmpz(q.q) ** size) for size, whole in zip(sizes, wholes, strict=True))
        return [sympy.Rational.from_coprime_ints(int(value.p), int(value.q)) for value in values]
    if sympy.count_ops(p) < sympy.count_ops(q):
        automaton, q = automaton.swapped(), p
    x = flint.fmpz_poly([0, 1])
    polynomials = islice(terms(automaton, 1 - x, x), sizes.start, sizes.stop)
    return [sympy.Add(*(int(c) * q**power for power, c in enumerate(each.coeffs()) if c)) for each in polynomials]


def float_values(automaton: Automaton, sizes: Sequence[int], p: float, q: float) -> Floats:
    """P(n) for each of ``sizes``."""
    matrix = _transfer_matrix(automaton, p, q)
    values = _powered(matrix, automaton.accepts, sizes, _summing_to_1)
    tiny = [n for n, value in zip(sizes, values, strict=True) if value < _FLOOR]
    if tiny and _powered(np.sign(matrix), automaton.accepts, tiny, np.sign).any():
        message = f"a probability is below {_FLOOR}, where floats lose digits and then read 0"
        warnings.warn(f"{message}; with fractions there is no such floor", AccuracyWarning, stacklevel=3)
    return np.minimum(values, 1)


def _transfer_matrix(automaton: Automaton, p: Any, q: Any) -> np.ndarray:
    matrix = np.full((automaton.size, automaton.size), 0 * p)
    for chance, targets in ((p, automaton.working), (q, automaton.failed)):
        matrix[range(automaton.size), targets] += chance
    return matrix


def _summing_to_1(rows: Floats) -> Floats:
    """Without this, the rounding error would double with every squaring."""
    return rows / rows.sum(axis=1, keepdims=True)


def _powered(matrix: Floats, accepts: Sequence[bool], sizes: Sequence[int], tidy: Callable[[Any], Floats]) -> Floats:
    """Square the matrix again and again; each size takes the powers of its binary digits."""
    rows = np.zeros((len(sizes), len(matrix)))
    rows[:, 0] = 1
    with np.errstate(under="ignore"):
        for place in range(max(sizes, default=0).bit_length()):
            matrix = tidy(matrix @ matrix) if place else matrix
            chosen = [i for i, n in enumerate(sizes) if n // 2**place % 2]
            rows[chosen] = tidy(rows[chosen] @ matrix)
    return rows @ np.array(accepts, dtype=float)


def largest_size(automaton: Automaton, start: int, p: Fraction, q: Fraction, limit: Fraction) -> int:
    """The largest n with P(n) ≤ ``limit``. P need not rise with n."""
    with flint.ctx.workprec(_BITS), np.errstate(under="ignore"):
        return _Search(automaton, p, q, limit).largest(start)


class _Search:
    """Halves ranges of sizes, and drops a range in which a lower bound on P is above the limit.

    It works in balls, which are numbers with a proven error, and a probability that cannot be told from the limit
    meets it. For a large automaton it works in floats, and stays below the limit by more than their error.
    """

    def __init__(self, automaton: Automaton, p: Fraction, q: Fraction, limit: Fraction) -> None:
        self.size, self.work = automaton.size, 0
        self.in_floats = self.size > _MOST_IN_BALLS and limit > _FLOOR
        limit -= limit / 10**12 if self.in_floats and limit < 1 else 0
        self.limit, *chances = (
            float(x) if self.in_floats else flint.arb(flint.fmpq(*x.as_integer_ratio())) for x in (limit, p, q)
        )
        moves = [targets for chance, targets in ((p, automaton.working), (q, automaton.failed)) if chance]
        self.first = self.matrix([[int(i == 0) for i in range(self.size)]])
        self.powers = [self.matrix(_transfer_matrix(automaton, *chances).tolist())]  # the matrix to the power 2**j
        self.lowest = [self.column(automaton.accepts)]  # from each state, the least P over the next 2**j sizes
        self.true = self.column(_settled(automaton.accepts, moves))
        self.maybe = self.column([not x for x in _settled(automaton.negated().accepts, moves)])

    def matrix(self, rows: list[list[Any]]) -> Any:
        return np.array(rows, dtype=float) if self.in_floats else flint.arb_mat(rows)

    def column(self, chosen: Sequence[bool]) -> Any:
        return self.matrix([[int(each)] for each in chosen])

    def times(self, a: Any, b: Any) -> Any:
        rows, columns = (len(a), b.shape[1]) if self.in_floats else (a.nrows(), b.ncols())
        cost = 0.1 if self.in_floats else 1
        self.work += int(cost * rows * self.size * columns) + 20_000
        if self.work > MAX_SEARCH_WORK or 20 * cost * self.size**3 > MAX_SEARCH_WORK:
            raise TooLargeError(
                f"the search in an automaton of {self.size:,} states needs more than {MAX_SEARCH_WORK:,} steps; "
                "try sizes with .at, or look at .draw"
            )
        if not self.in_floats:
            return a * b
        return a @ b if columns == 1 else _summing_to_1(a @ b)

    def lesser(self, a: Any, b: Any) -> Any:
        if self.in_floats:
            return np.minimum(a, b)
        return flint.arb_mat([[x.min(y)] for x, y in zip(a.entries(), b.entries(), strict=True)])

    def is_above(self, row: Any, column: Any) -> bool:
        return bool(min(self.times(row, column)[0, 0], 1) > self.limit)

    def largest(self, start: int) -> int:
        # Double n until the condition is settled enough: for good, P is at least `true` and at most `maybe`.
        while not self.is_above(row := self.times(self.first, self.powers[-1]), self.true):
            if not self.is_above(row, self.maybe):
                raise InputError(
                    "every large n meets the limit, so none is the largest; the limit is on the probability that the "
                    "family's condition is true, so write the condition for failure"
                )
            if 2 ** len(self.powers) > 2 * MAX_SIZE:
                raise TooLargeError(f"the limit is still met, or not yet missed for good, at n = {MAX_SIZE:.0e}")
            self.lowest.append(self.lesser(self.lowest[-1], self.times(self.powers[-1], self.lowest[-1])))
            self.powers.append(self.times(self.powers[-1], self.powers[-1]))
        ranges = [(0, len(self.powers) - 1, self.first)]  # 2**j sizes from n on, and the states' chances at n
        while ranges:
            n, j, row = ranges.pop()
            if n + 2**j > start and not self.is_above(row, self.lowest[j]):
                if j == 0:
                    return n
                ranges += [(n, j - 1, row), (n + 2 ** (j - 1), j - 1, self.times(row, self.powers[j - 1]))]
        raise InputError(f"no n from {start:,} on meets the limit {float(self.limit):.11g}")


def _settled(accepts: Sequence[bool], moves: list[tuple[int, ...]]) -> list[bool]:
    """The accepting states that lead to no others."""
    settled, before = list(accepts), None
    while settled != before:
        before, settled = settled, [each and all(settled[to[i]] for to in moves) for i, each in enumerate(settled)]
    return settled
