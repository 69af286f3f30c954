"""For every n at once: the fewest failures that make a family's condition true, and in how many ways."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import flint
import numpy as np
import sympy

from glsymbolic.analysis.families.automaton import Automaton
from glsymbolic.analysis.families.notation import N
from glsymbolic.errors import TooLargeError

MAX_SIZES = 2_048  # that are looked at for the pattern to set in
MAX_DEGREE = 60  # of the number of ways, as a polynomial in n
_MAX_CELLS = 2_100_000  # sizes times states


def leading_term(automaton: Automaton, start: int, q: sympy.Expr) -> sympy.Expr:
    """The lowest power of ``q`` in P(n), with its coefficient. Sizes that break the rule get cases of their own."""
    paths = _Paths(automaton)
    first, period = paths.pattern()
    rules = [paths.rule(n, period) for n in sorted(range(first, first + period), key=lambda n: n % period)]
    period = next(d for d in range(1, period + 1) if rules == rules[:d] * (period // d))
    cases = []
    for n in range(start, first):
        ways, failures = paths.at(n)
        expected = [each.subs(N, n) for each in rules[n % period]]
        if ways != expected[0] or (ways and failures != expected[1]):
            cases.append((ways * q**failures, sympy.Eq(N, n)))
    for rest, (count, power) in enumerate(rules[:period]):
        cases.append((sympy.Mul(*count.primitive(), q**power), rest == period - 1 or sympy.Eq(N % period, rest)))
    return sympy.Piecewise(*cases)


def factored(polynomial: flint.fmpq_poly) -> sympy.Expr:
    """A polynomial in n."""
    number, factors = polynomial.numer().factor()
    parts = (sympy.Add(*(int(c) * N**i for i, c in enumerate(f.coeffs()))) ** int(power) for f, power in factors)
    return sympy.Mul(sympy.Rational(int(number), int(polynomial.denom())), *parts)


class _Paths:
    """For each n and each state: the fewest failures among n components that lead there, and the number of ways.

    A last state, to which the accepting ones lead in one more step, collects the answer.
    """

    def __init__(self, automaton: Automaton) -> None:
        size, accepting = automaton.size, np.flatnonzero(automaton.accepts)
        self.sources = np.concatenate([np.arange(size), np.arange(size), accepting])
        self.targets = np.array([*automaton.working, *automaton.failed, *[size] * len(accepting)])
        self.costs = np.repeat([0, 1, 0], [size, size, len(accepting)])
        self.fewest = [np.array([0.0] + [np.inf] * size)]
        self.ways = [np.array([1] + [0] * size, dtype=object)]

    def at(self, n: int) -> tuple[int, int]:
        """The number of ways, and the fewest failures."""
        ways = self.ways[n + 1][-1]
        return ways, int(self.fewest[n + 1][-1]) if ways else 0

    def pattern(self) -> tuple[int, int]:
        """A size and a period: from there on, in steps of the period, failures are linear and ways polynomial in n."""
        sizes = 16
        while sizes <= MAX_SIZES and sizes * len(self.fewest[0]) <= _MAX_CELLS:
            while len(self.fewest) <= sizes:
                self._advance()
            for period in range(1, sizes // 6):
                if self._repeats(sizes // 2, period) and self._is_polynomial(sizes // 2, period):
                    return sizes // 2, period
            sizes *= 2
        raise TooLargeError(
            f"no rule for the leading term sets in by n = {sizes // 2:,}: the number of states with the fewest "
            f"failures may grow faster than n**{MAX_DEGREE}; ask approximation for one n at a time"
        )

    def rule(self, n: int, period: int) -> tuple[sympy.Expr, sympy.Expr]:
        """The ways and the failures as formulas, for the sizes n, n + period, …, once ``pattern`` has found them."""
        ways, failures = zip(*map(self.at, range(n, len(self.ways) - 1, period)), strict=True)
        steps = flint.fmpq_poly([-n, 1]) / period
        count, binomial = 0 * steps, steps**0
        for order, differences in enumerate(_differences(np.array(ways, dtype=object))):
            count, binomial = count + differences[0] * binomial, binomial * (steps - order) / (order + 1)
        return factored(count), failures[0] + (failures[1] - failures[0]) * (N - n) / period

    def _advance(self) -> None:
        fewest, ways = np.full_like(self.fewest[0], np.inf), np.zeros_like(self.ways[0])
        np.minimum.at(fewest, self.targets, self.fewest[-1][self.sources] + self.costs)
        self.fewest.append(fewest)
        best = self._excess(len(self.ways) - 1) == 0
        np.add.at(ways, self.targets[best], self.ways[-1][self.sources[best]])
        self.ways.append(ways)

    def _excess(self, n: int) -> np.ndarray:
        """How many more failures than the fewest each move after n components gives; infinite if it is out of reach."""
        return self.fewest[n][self.sources] + self.costs - np.nan_to_num(self.fewest[n + 1][self.targets], posinf=0)

    def _repeats(self, first: int, period: int) -> bool:
        """Whether the same moves are best in every period.

        They are, by induction, if each state gains the same in two periods, and no other move is catching up.
        """
        a, b, c = (np.nan_to_num(self.fewest[first + turn * period], posinf=-1) for turn in range(3))
        if not np.array_equal(b - a, c - b):
            return False
        pairs = ((self._excess(n), self._excess(n + period)) for n in range(first, first + period))
        return all(
            (later >= now).all() and np.array_equal(np.isinf(now), np.isinf(later)) and not later[now == 0].any()
            for now, later in pairs
        )

    def _is_polynomial(self, first: int, period: int) -> bool:
        """Each period applies one linear map to the ways that matter, so a difference that is once zero stays zero."""
        matter, before = np.zeros(len(self.ways[0]), dtype=bool), None
        best = [self._excess(n) == 0 for n in range(first, first + period)]
        while before is None or (matter != before).any():
            before = matter
            for moves in reversed(best):
                earlier = np.zeros_like(matter)
                earlier[[*self.sources[moves & matter[self.targets]], -1]] = True
                matter = earlier
            matter = matter | before
        table = np.array(self.ways[first:-period:period][: MAX_DEGREE + 2])[:, matter]
        return sum(1 for _ in _differences(table)) < len(table)


def _differences(table: np.ndarray) -> Iterator[np.ndarray]:
    """The table, the differences of its rows, their differences, and so on while any is not zero."""
    tables = itertools.accumulate(itertools.repeat(None), lambda rows, _: rows[1:] - rows[:-1], initial=table)
    return itertools.takewhile(np.count_nonzero, tables)
