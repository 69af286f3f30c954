"""The recurrence and the generating function of a family, both from one rational function.

That function is the transform T(w) = Σ P(n) / wⁿ⁺¹, which is u (w - M)⁻¹ v for the transfer matrix M.
"""

from __future__ import annotations

from itertools import islice
from typing import Any

import flint
import sympy

from glsymbolic.analysis.families.automaton import Automaton
from glsymbolic.analysis.families.notation import N, P
from glsymbolic.analysis.families.powers import terms
from glsymbolic.errors import TooLargeError
from glsymbolic.markov.elimination import Rows
from glsymbolic.markov.exact_solver import ExactSolver, Ratio, factorized

MAX_ORDER = 150
Q = sympy.Dummy("q")

_P, _W = sympy.Dummy("p"), sympy.Dummy("w")
_ADVICE = "use .at or .leading_term, which need no recurrence"


class Solved:
    """The transform in p, q and w. With p kept apart from 1 - q, its polynomials have few terms."""

    def __init__(self, automaton: Automaton) -> None:
        _check_order(_least_order(automaton))
        solver = ExactSolver([_P, Q, _W], _ADVICE)
        p, q, w = map(solver.read, (_P, Q, _W))
        # A Markov chain that makes the automaton's moves at the rates p and q, and stops at the rate s = w - p - q,
        # stops in an accepting state with the probability s T(w).
        stop, true, false = w - p - q, automaton.size, automaton.size + 1
        rows: Rows = [{true if accepts else false: stop} for accepts in automaton.accepts]
        for rate, targets in ((p, automaton.working), (q, automaton.failed)):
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
    q = flint.fmpz_mod_ctx(2**61 - 1)(3**37)
    values = islice(terms(automaton, 1 - q, q), 2 * min(automaton.size, MAX_ORDER + 1))
    return ring.minpoly(list(values)).degree()


def _check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise TooLargeError(f"this family's formulas span more than {MAX_ORDER} sizes, which is the limit; {_ADVICE}")


class Transform:
    """The transform as ``top``/``bottom`` in w and in ``Q``, or with a fraction in place of ``Q``."""

    def __init__(self, solved: Solved, chance: sympy.Expr = Q) -> None:
        self.automaton, self.solver = solved.automaton, ExactSolver([_W, 1 - Q], _ADVICE)
        self.variable, self.w = self.solver.atoms.index(_W), self.solver.read(_W).top
        q, ring = self.solver.read(chance), flint.fmpz_mpoly_ctx.get(("x", 3), "lex")
        # The transform is homogeneous of degree -1, so a denominator of q can be multiplied out.
        values = {_P: q.bottom - q.top, Q: q.top, _W: q.bottom * self.w}
        top, bottom = (ring.from_dict(part).compose(*(values[x] for x in solved.symbols)) for part in solved.parts)
        self.top, self.bottom, _ = self.solver.cancel(top * q.bottom, bottom)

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
        early, q = 0 * self.w, self.solver.read(Q).top
        for value in islice(terms(self.automaton, 1 - q, q), start):
            early = early * self.w + value
        top = self.top * self.w**start - self.solver.times(early, self.bottom)
        if top == 0:
            return sympy.S.Zero
        top, bottom, _ = self.solver.cancel(top, self.bottom)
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
