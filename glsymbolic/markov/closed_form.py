"""Transient probabilities as formulas in t.

Without cycles they are convolutions along the chain's paths. With cycles, their Laplace transforms are found by state
elimination, and inverted by residues.
"""

from __future__ import annotations

import functools
import graphlib
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import sympy

from glsymbolic.algebra.exppoly import ExpPoly, Term
from glsymbolic.algebra.rational_functions import Ratio, RationalFunctions, factorized, field_of
from glsymbolic.errors import InputError
from glsymbolic.markov.elimination import Rows, total
from glsymbolic.markov.exact_solver import ExactSolver
from glsymbolic.markov.roots import ComplexRootOf, RootSum
from glsymbolic.markov.structure import reachable, restricted

MAX_DEGREE = 4  # of an irreducible factor; from 5 on, roots have no general formula
LAPLACE = sympy.Dummy("s")

Element: TypeAlias = list[Ratio]  # a polynomial in a root, lowest power first
Weights: TypeAlias = Mapping[int, sympy.Expr]  # by state


def formulas(
    rows: Rows, t: sympy.Expr, start: Weights | None = None, sums: Sequence[Collection[int]] | None = None
) -> list[sympy.Expr]:
    """The probability at ``t`` of each set of states in ``sums``, or by default of every state.

    ``start`` has the probabilities at time 0; by default the chain starts in state 0. A set that is given as a mapping
    weighs each state, such as by its rate of failure.
    """
    start = {0: sympy.S.One} if start is None else start
    sums = [[state] for state in range(len(rows))] if sums is None else sums
    weighted = [each if isinstance(each, Mapping) else dict.fromkeys(each, sympy.S.One) for each in sums]
    if path_order(rows) is None:
        return inverse_laplace(*laplace(rows, start, weighted), t)
    field = field_of(value for row in (*rows, start, *weighted) for value in row.values())
    chances = transient(field, rows, start)
    return [ExpPoly.weighted(field, chances, weights).expression(t) for weights in weighted]


def path_order(rows: Rows) -> list[int] | None:
    """The states, each before all that it leads to; or None if the chain has a cycle."""
    try:
        return list(graphlib.TopologicalSorter(dict(enumerate(rows))).static_order())[::-1]
    except graphlib.CycleError:
        return None


def transient(field: RationalFunctions, rows: Rows, start: Weights) -> list[ExpPoly]:
    """Each state's probability in a chain without cycles."""
    chances = [ExpPoly(field)] * len(rows)
    arriving: list[list[Term]] = [[] for _ in rows]
    for state in path_order(rows) or ():
        rates = {target: field.read(rate) for target, rate in rows[state].items()}
        leaving = sum(rates.values(), field.integer(0))
        chances[state] = ExpPoly(field, arriving[state]).decayed(leaving, field.read(start.get(state, sympy.S.Zero)))
        for target, rate in rates.items():
            arriving[target] += [(c * rate, k, decay) for c, k, decay in chances[state]]
    return chances


def laplace(
    rows: Rows, start: Weights, sums: Sequence[Weights], *symbols: sympy.Expr
) -> tuple[ExactSolver, list[Any], Any]:
    """The Laplace transforms of weighted sums of states: their arithmetic, numerators and common denominator.

    The arithmetic also knows the ``symbols``.
    """
    solver = ExactSolver([LAPLACE, *symbols, *(value for row in (*rows, start, *sums) for value in row.values())])
    # A clock stops the chain at rate s and restarts it at rate 1: a state's weight over the clock's is its transform.
    clock = len(rows)
    stopped = [*({clock: LAPLACE, **row} for row in rows), {i: chance for i, chance in start.items() if chance != 0}]
    states = [*reachable(stopped, clock)[1:], clock]
    read = [{j: solver.read(rate) for j, rate in row.items()} for row in restricted(stopped, states)]
    found, zero = dict(zip(states, solver.weights(read), strict=True)), solver.integer(0)
    tops = [sum((found.get(i, zero) * solver.read(weight) for i, weight in each.items()), zero) for each in sums]
    parts = solver.cleared([*tops, found[clock]])
    common = functools.reduce(lambda a, b: solver.cancel(a, b)[2], filter(None, parts))
    return solver, [top / common for top in parts[:-1]], parts[-1] / common


def inverse_laplace(solver: RationalFunctions, tops: list[Any], bottom: Any, t: sympy.Expr) -> list[sympy.Expr]:
    """The functions of ``t`` whose transforms are each of ``tops`` over ``bottom``."""
    variable = solver.atoms.index(LAPLACE)
    factors = [(factor, power) for factor, power in factorized(bottom)[1] if factor.degrees()[variable]]
    degree = max((factor.degrees()[variable] for factor, _ in factors), default=0)
    if degree > MAX_DEGREE:
        raise InputError(
            f"this chain has no closed form in t: its eigenvalues are roots of an irreducible polynomial of degree "
            f"{degree}, for which there is no general formula; give numbers for the rates, and t as a float or an array"
        )
    terms: list[list[sympy.Expr]] = [[] for _ in tops]
    for factor, multiplicity in factors:
        roots = Roots(solver, variable, factor)
        for state, weights in enumerate(roots.poles(tops, bottom, multiplicity)):
            for power, weight in enumerate(weights):
                if any(weight):
                    terms[state].append(t**power / math.factorial(power) * roots.exponentials(weight, t))
    return [sympy.Add(*parts) for parts in terms]


class Roots:
    """Arithmetic with a root of one irreducible factor. What holds for one root holds for all of them."""

    def __init__(self, solver: RationalFunctions, variable: int, factor: Any) -> None:
        self.solver, self.variable, self.zero = solver, variable, solver.integer(0)
        *lower, leading = solver.coefficients(factor, variable)
        self.monic = [coefficient / leading for coefficient in lower]
        self.degree = len(lower)

    def poles(self, tops: list[Any], bottom: Any, multiplicity: int) -> Iterator[list[Element]]:
        """For each top, the series of top/bottom about the root: from the simple pole to that of highest order."""
        below = self.taylor(bottom, multiplicity, 2 * multiplicity)
        inverse = self.inverse(below[0])
        for top in tops:
            series: list[Element] = []
            for order, rest in enumerate(self.taylor(top, 0, multiplicity)):
                for i, earlier in enumerate(series):
                    if any(earlier):
                        rest = minus(rest, self.times(earlier, below[order - i]))
                series.append(self.times(rest, inverse))
            yield series[::-1]

    def taylor(self, polynomial: Any, first: int, last: int) -> list[Element]:
        """The Taylor coefficients about the root, of orders ``first`` up to but not including ``last``."""
        result = []
        for order in range(last):
            if order >= first:
                result.append(self._divided(self.solver.coefficients(polynomial, self.variable), self.monic)[1])
            polynomial = polynomial.derivative(self.variable) / (order + 1)
        return result

    def times(self, a: Element, b: Element) -> Element:
        product = [self.zero] * (len(a) + len(b) - 1)
        for (i, x), (j, y) in itertools.product(enumerate(a), enumerate(b)):
            product[i + j] += x * y
        return self._divided(product, self.monic)[1]

    def inverse(self, element: Element) -> Element:
        """By Euclid's algorithm. At the root, the monic remainders a and b are x and y times the element."""
        a, x = self.monic, [self.zero] * self.degree
        b, y = element, [self.solver.one, *x[1:]]
        while True:
            degree = max(i for i, c in enumerate(b) if c)
            b, y = [c / b[degree] for c in b[:degree]], [c / b[degree] for c in y]
            if not b:
                break
            quotient, rest = self._divided([*a, self.solver.one], b)
            a, x, b, y = b, y, rest, minus(x, self.times(quotient, y))
        for c in y:
            self.solver.require_distinct(self.solver.whole(c.bottom))
        return y

    def exponentials(self, weight: Element, t: sympy.Expr) -> sympy.Expr:
        """The sum of ``weight(z) * exp(z*t)`` over the roots z."""
        write = self.solver.write
        if self.degree == 1:
            return write(weight[0]) * sympy.exp(sympy.Mul(-1, t, write(self.monic[0])))
        if self.degree == 2:
            return self._two_exponentials(weight, t)
        z = sympy.Dummy("z")
        factor = z**self.degree + total(write(x) * z**i for i, x in enumerate(self.monic))
        polynomial = total(write(x) * z**i for i, x in enumerate(weight))
        if not all(x.top.is_constant() and x.bottom.is_constant() for x in self.monic):
            # Cardano's and Ferrari's formulas would fill pages.
            return RootSum(factor, sympy.Lambda(z, polynomial * sympy.exp(z * t)), z)
        roots = ComplexRootOf.all_roots(sympy.Poly(factor.subs(z, sympy.Symbol("s"))), radicals=False)
        terms = [polynomial.xreplace({z: root}) * sympy.exp(root * t) for root in roots if root.is_real]
        x, y = sympy.Dummy(real=True), sympy.Dummy(real=True)
        powers = [sympy.expand((x + sympy.I * y) ** i).as_real_imag() for i in range(self.degree)]
        even, odd = (total(write(c) * power[i] for c, power in zip(weight, powers, strict=True)) for i in (0, 1))
        wave = 2 * sympy.exp(x * t) * (even * sympy.cos(y * t) - odd * sympy.sin(y * t))
        for root in [root for root in roots if not root.is_real][::2]:  # conjugates are neighbours
            terms.append(wave.xreplace({x: sympy.re(root), y: sympy.im(root)}))
        return sympy.Add(*terms)

    def pair(self, weight: Element) -> tuple[Ratio, Ratio, Ratio, Ratio]:
        """a, b, c and d such that the two roots of a quadratic are (-c ± √d)/2, with the weights a ± b/√d."""
        two, (constant, linear) = self.solver.integer(2), self.monic
        discriminant = linear * linear - two * two * constant
        return weight[0] - weight[1] * linear / two, weight[1] * discriminant / two, linear, discriminant

    def _two_exponentials(self, weight: Element, t: sympy.Expr) -> sympy.Expr:
        even, odd, decay, square = map(self.solver.write, self.pair(weight))
        if square.is_negative:
            root = sympy.sqrt(-square)
            wave = even * sympy.cos(root * t / 2) + odd / root * sympy.sin(root * t / 2)
            return 2 * sympy.exp(-t * decay / 2) * wave
        root = sympy.sqrt(square)
        return total((even + odd / gap) * sympy.exp(-t * (decay - gap) / 2) for gap in (root, -root))

    def _divided(self, coefficients: list[Ratio], monic: list[Ratio]) -> tuple[list[Ratio], list[Ratio]]:
        """The quotient and the remainder. The divisor's highest coefficient is 1, and is left out."""
        quotient, rest = list[Ratio](), coefficients + [self.zero] * (len(monic) - len(coefficients))
        while len(rest) > len(monic):
            quotient.insert(0, leading := rest.pop())
            for i, x in enumerate(monic if leading else (), len(rest) - len(monic)):
                rest[i] -= leading * x
        return quotient, rest


def minus(a: Element, b: Element) -> Element:
    return [x - y for x, y in zip(a, b, strict=True)]
