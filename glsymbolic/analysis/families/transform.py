"""The recurrence and the generating function of a family, both from one rational function.

That function is the transform T(w) = Σ P(n) / wⁿ⁺¹, which is u (w - M)⁻¹ v for the transfer matrix M.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, islice
from typing import Any

import flint
import sympy

from glsymbolic.algebra.rational_functions import Ratio, factorized
from glsymbolic.analysis.families.automaton import Automaton
from glsymbolic.analysis.families.notation import N, P
from glsymbolic.analysis.families.powers import terms
from glsymbolic.errors import TooLargeError
from glsymbolic.markov.elimination import Rows
from glsymbolic.markov.exact_solver import ExactSolver

MAX_ORDER = 150
Q = sympy.Dummy("q")

_W = sympy.Dummy("w")
_ADVICE = "use .at or .leading_term, which need no recurrence"


class Solved:
    """The transform in w and the chance of each letter. With p kept apart from 1 - q, its polynomials are short."""

    def __init__(self, automaton: Automaton) -> None:
        _check_order(_least_order(automaton))
        self.letters = [sympy.Dummy(f"p{letter}") for letter in range(len(automaton.moves))]
        solver = ExactSolver([*self.letters, _W], _ADVICE)
        rates = [*map(solver.read, self.letters)]
        # A Markov chain that makes the automaton's moves at the rates p and q, and stops at the rate s = w - p - q,
        # stops in an accepting state with the probability s T(w).
        stop, true, false = solver.read(_W - sum(self.letters)), automaton.size, automaton.size + 1
        rows: Rows = [{true if accepts else false: stop} for accepts in automaton.accepts]
        for rate, targets in zip(rates, automaton.moves, strict=True):
            for i, j in enumerate(targets):
                if i != j:
                    rows[i][j] = rows[i][j] + rate if j in rows[i] else rate
        ends = solver.reduced([*rows, {}, {}], keep=(0, true, false)).rows[0]
        accepted, rejected = (ends.get(end, solver.integer(0)) for end in (true, false))
        value = accepted / (accepted + rejected) / stop
        _check_order(int(value.bottom.total_degree()))
        # Plain data, which can be pickled.
        self.automaton, self.symbols = automaton, solver.atoms
        self.parts = [{tuple(map(int, k)): int(x) for k, x in part.terms()} for part in (value.top, value.bottom)]


def _least_order(automaton: Automaton) -> int:
    """The order of the recurrence for one q modulo a prime, which is quick to find. It only serves to refuse early."""
    ring = flint.fmpz_mod_poly_ctx(2**61 - 1)
    one = flint.fmpz_mod_ctx(2**61 - 1)(1)
    q = [one * 3 ** (37 * letter) for letter in range(1, len(automaton.moves))]
    values = islice(terms(automaton, [one - sum(q), *q], one), 2 * min(automaton.size, MAX_ORDER + 1))
    return ring.minpoly(list(values)).degree()


def _check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise TooLargeError(f"this family's formulas span more than {MAX_ORDER} sizes, which is the limit; {_ADVICE}")


class Transform:
    """The transform as ``top``/``bottom`` in w, for these ``chances`` of the letters after the first."""

    def __init__(self, solved: Solved, chances: Sequence[sympy.Expr]) -> None:
        self.automaton, self.solver = solved.automaton, ExactSolver([_W, 1 - Q, *chances], _ADVICE)
        self.variable, self.w = self.solver.atoms.index(_W), self.solver.read(_W).top
        self._chances = [*map(self.solver.read, (1 - sum(chances), *chances))]
        # The transform is homogeneous of degree -1, so a denominator of the chances can be multiplied out.
        *letters, scale = self.solver.cleared([*self._chances, self.solver.one])
        values = dict(zip(solved.letters, letters, strict=True)) | {_W: scale * self.w}
        ring = flint.fmpz_mpoly_ctx.get(("x", len(values)), "lex")
        self._values, self._sparse = [values[x] for x in solved.symbols], [*map(ring.from_dict, solved.parts)]
        top, bottom = (part.compose(*self._values) for part in self._sparse)
        self.top, self.bottom, _ = self.solver.cancel(top * scale, bottom)

    def factors(self) -> list[tuple[Any, int]]:
        """Those of ``bottom`` that hold w, with their powers. It is split in p, q and w first, which is far quicker."""
        pieces = (piece.compose(*self._values) for piece, _ in factorized(self._sparse[1])[1])
        distinct = {
            str(factor): factor for piece in pieces for factor, _ in factorized(piece)[1] if self.degree(factor)
        }
        found = [(x, next(k for k in count() if self.bottom % x ** (k + 1) != 0)) for x in distinct.values()]
        return sorted((pair for pair in found if pair[1]), key=lambda pair: self.degree(pair[0]))

    def degree(self, polynomial: Any) -> int:
        return int(polynomial.degrees()[self.variable])

    def written(self, coefficients: list[Ratio], variable: sympy.Expr) -> sympy.Expr:
        """A polynomial, from its coefficients, the lowest first."""
        return sympy.Add(*(self._term(x, variable**power) for power, x in enumerate(coefficients)))

    def recurrence(self) -> sympy.Expr:
        """P(n) from earlier values."""
        divisor, constant, _ = self._recurrence()
        *lower, leading = self.solver.coefficients(divisor, self.variable)
        earlier = (self._term(-x / leading, P(N - back)) for back, x in enumerate(reversed(lower), 1))
        return sympy.Add(self.solver.write(constant / leading), *earlier)

    def initial_sizes(self, start: int) -> range:
        """The sizes from ``start`` up to where the recurrence takes over."""
        divisor, _, irregular = self._recurrence()
        return range(start, max(start, irregular) + self.degree(divisor))

    def generating_function(self, start: int, z: sympy.Expr) -> sympy.Expr:
        """The transform without the sizes below ``start``, and with 1/z for w."""
        _check_order(start - 1)
        solver = self.solver
        early, w = solver.integer(0), solver.whole(self.w)
        for value in islice(terms(self.automaton, self._chances, solver.one), start):
            early = early * w + value
        if not (rest := solver.whole(self.top * self.w**start) / solver.whole(self.bottom) - early):
            return sympy.S.Zero
        top, bottom = rest.top, rest.bottom
        parts = [z ** (start - 1 + self.degree(bottom) - self.degree(top))]
        for polynomial, sign in ((top, 1), (bottom, -1)):
            number, factors = factorized(polynomial)
            for factor, power in factors:
                coefficients = self.solver.coefficients(factor, self.variable)[::-1]
                if self.solver.write(coefficients[0]).could_extract_minus_sign():
                    number, coefficients = number * (-1) ** power, [-x for x in coefficients]
                parts.append(self.written(coefficients, z) ** (sign * int(power)))
            parts.append(sympy.Integer(int(number)) ** sign)
        return sympy.Mul(*parts)

    def _term(self, coefficient: Ratio, factor: sympy.Expr) -> sympy.Expr:
        return sympy.Mul(*self.solver.write(coefficient).primitive(), factor)  # 3(1 - q) alone would be 3 - 3q

    def _recurrence(self) -> tuple[Any, Ratio, int]:
        """Its characteristic polynomial, its constant term, and how many of the first sizes do not follow it."""
        irregular = self.degree(self.bottom.term_content())
        divisor, zero = self.bottom / self.w**irregular, self.solver.integer(0)
        shorter, remainder = divmod(divisor, self.w - 1)
        if remainder != 0:
            return divisor, zero, irregular
        return shorter, sum(self.solver.coefficients(self.top, self.variable), zero), irregular
