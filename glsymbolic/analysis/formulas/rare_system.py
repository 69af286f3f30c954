"""A condition whose components fail rarely: the series of its probability or its frequency, and bounds on them.

The frequency of a monotone system is the sum of w·∂P/∂q over its components, where w is how often one fails. So each
pass that gives a probability gives a frequency too, as the part that is linear in δ when each q is q + δw.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import sympy

from glsymbolic.analysis.formulas.polynomials import Ring
from glsymbolic.analysis.formulas.rare_component import Rarity
from glsymbolic.analysis.formulas.rare_states import EPSILON
from glsymbolic.analysis.formulas.small_chance import keeping_digits
from glsymbolic.diagram.exact import MAX_TERMS, Expansion, too_long_to_spell
from glsymbolic.diagram.plan import plan
from glsymbolic.diagram.series import NEVER, Departures
from glsymbolic.logic.circuit import Circuit
from glsymbolic.values import fraction

Terms = Iterable[tuple[int, sympy.Expr]]  # each a power of ε, and its coefficient

_DELTA = sympy.Dummy("delta")
_DIGITS = 30
_TINY = Fraction(1, 10**2000)
_MOST_FACTORS = 5000  # in a lower bound, past which a slightly lower and far shorter one is given
_MOST_UNROUNDED = 50  # components with floats, past which fractions are rounded as they are multiplied


def short_fraction(value: sympy.Expr, digits: int = 60) -> Fraction:
    """A number as a fraction. One such as exp(−10⁹) would fill the memory, and no float tells it from ``_TINY``."""
    about = value.evalf(3)
    return _TINY * int(sympy.sign(about)) if 0 < abs(about) < _TINY else fraction(value, digits)


class RareSystem:
    """``rarities`` has each variable's law, or None where the circuit does not read it.

    It stands for the probability, or for the ``frequency``. With ``rounded``, numbers are fractions of many digits.
    Sums that hold a symbol of ``expanding`` are multiplied out.
    """

    def __init__(
        self,
        circuit: Circuit,
        rarities: Sequence[Rarity | None],
        node_limit: int,
        expanding: frozenset[sympy.Symbol],
        *,
        rounded: bool,
        frequency: bool,
    ) -> None:
        self._circuit, self._rarities, self._rounded, self._expanding = circuit, rarities, rounded, expanding
        self.sizes, self._frequency = Counter(rarity for rarity in rarities if rarity), frequency
        self._coarse = rounded and self.sizes.total() > _MOST_UNROUNDED
        orders = [rarity.order if rarity else NEVER for rarity in rarities]
        steps, working = plan(circuit, node_limit), [True] * len(orders)
        self._departures = Departures(steps, orders, working)
        # The lower bound takes states by their failures, each of which must count.
        self._counted = Departures(steps, [x or 1 for x in orders], working) if 0 in orders else self._departures
        self.order = self._departures.order
        self.highest_order = sum(rarity.highest_order * size for rarity, size in self.sizes.items())

    def series(self, order: int) -> list[sympy.Expr]:
        """The terms of each order, from 0 to ``order``."""
        if order < self.order:
            return [sympy.S.Zero] * (order + 1)
        further = order - self.order
        algebra = self._algebra(lambda part, own: enumerate(part.series(min(own.order + further, order) + 1)))
        polynomial = self._wanted(self._departures.series(algebra.conditional(further), order, algebra.expansion))
        return [algebra.restored(algebra.written(part)) for part in algebra.by_order(polynomial, order)]

    def upper(self) -> sympy.Expr:
        """The sum over the minimal sets of failures, one of which every true state holds."""
        algebra = self._algebra(lambda part, _: [(0, part.most)])
        return algebra.restored(algebra.written(self._over_minimal_sets(algebra)))

    def lower(self) -> sympy.Expr:
        """The chance of the true states of the lowest order, or how often one of them is entered by a failure.

        A state's chance is that of all working, times q/p for each failure. Without those divisions it is lower
        still, and the common factor can stand outside the sum.
        """
        working = self.factors(lambda rarity: rarity.p)
        if all(rarity.p != 0 for rarity in self.sizes):
            algebra, states = self._lowest_states(lambda rarity: rarity.least, divided=True)
            if len(states) * len(self.sizes) <= _MOST_FACTORS:
                terms = map(algebra.restored, sympy.Add.make_args(algebra.written(states)))
                return sympy.Add(*(sympy.Mul(term, *working) for term in terms))
        return sympy.Mul(self.over_lowest_states(lambda rarity: rarity.least), *working)

    def over_lowest_states(self, chance: Callable[[Rarity], sympy.Expr]) -> sympy.Expr:
        """The sum, over the true states of the lowest order, of the product of ``chance`` over their failures."""
        algebra, states = self._lowest_states(chance, divided=False)
        return algebra.restored(algebra.written(states))

    def factors(self, p: Callable[[Rarity], sympy.Expr]) -> list[sympy.Expr]:
        """Those of the product of ``p`` over components and blocks. Alone, sympy would expand a bracket."""
        factors = [(self._number(p(rarity)), size) for rarity, size in self.sizes.items() if not rarity.before]
        if self._coarse:
            factors = [(value.evalf(_DIGITS), size) for value, size in factors]
        return [keeping_digits(value) ** size for value, size in factors]

    def _lowest_states(self, chance: Callable[[Rarity], sympy.Expr], *, divided: bool) -> tuple[_Algebra, Any]:
        def terms(part: Rarity, own: Rarity) -> Terms:
            p = keeping_digits(self._number(own.p)) if divided else sympy.S.One
            return [(own.order or 1, keeping_digits(self._number(chance(part))) / p)]

        algebra = self._algebra(terms, whole=divided)
        if self.order == NEVER:
            return algebra, 0 * algebra.ring.one
        states = self._wanted(self._counted.series(algebra.chances, self._counted.order, algebra.expansion))
        if self._frequency and states.is_zero():  # nothing in the lowest states ever changes, so take the next sets
            states = self._over_minimal_sets(algebra)
        return algebra, next((part for part in algebra.by_order(states, states.degrees()[0]) if part), states)

    def _over_minimal_sets(self, algebra: _Algebra) -> Any:
        monotone = self._circuit.falls_as_written()
        return self._wanted(self._departures.over_minimal_sets(algebra.chances, algebra.expansion, monotone=monotone))

    def _wanted(self, polynomial: Any) -> Any:
        return polynomial.derivative(1).subs({1: 0}) if self._frequency else polynomial

    def _algebra(self, terms_of: Callable[[Rarity, Rarity], Terms], *, whole: bool = False) -> _Algebra:
        """``terms_of(part, own)`` gives those of a variable's ``own`` chance, or of the flow into it, which δ marks."""

        def terms(own: Rarity) -> list[tuple[sympy.Expr, int, int]]:
            rows = enumerate(terms_of(part, own) for part in own.with_inflow())
            return [(self._number(value), power, delta) for delta, row in rows for power, value in row if value != 0]

        return _Algebra(self._rarities, {rarity: terms(rarity) for rarity in self.sizes}, self._expanding, whole)

    def _number(self, value: sympy.Expr) -> sympy.Expr:
        if value.is_Rational:  # unlike denominators would multiply, where decimal and binary ones do not
            return sympy.Rational(value.evalf(_DIGITS)) if self._coarse and pow(10, 2000, value.q) else value
        return sympy.Rational(short_fraction(value, _DIGITS)) if self._rounded and value.is_number else value


class _Algebra:
    """Terms as polynomials, and back. A bracket such as 1 − p stays as it is; with ``whole``, each coefficient does."""

    def __init__(
        self,
        rarities: Sequence[Rarity | None],
        terms: dict[Rarity, Any],
        expanding: frozenset[sympy.Symbol],
        whole: bool,
    ) -> None:
        self._rarities, self._expanding = rarities, expanding
        self._stand_ins: dict[sympy.Expr, sympy.Dummy] = {}
        hide = self._stand_in if whole else self._without_brackets
        self.ring = Ring([EPSILON, _DELTA, *(hide(value) for row in terms.values() for value, _, _ in row)])
        self._epsilon, delta, *coefficients = self.ring.elements
        zero, following = 0 * self.ring.one, iter(coefficients)
        self._sums = sums = {
            rarity: sum((next(following) * self._epsilon**i * delta**j for _, i, j in row), zero)
            for rarity, row in terms.items()
        }
        self.chances = [sums[rarity] if rarity else zero for rarity in rarities]
        self.expansion = Expansion(self.ring.one, 5 * MAX_TERMS)

    def conditional(self, further: int) -> list[Any]:
        """``chances``, but for a block's state given none of those before it, as a series to ``further`` orders."""
        sums = dict(self._sums)
        for rarity, own in self._sums.items():
            if rarity.before:
                before, past = sum(self._sums[x] for x in rarity.before), self._epsilon ** (rarity.order + further + 1)
                for _ in range(further):
                    sums[rarity] = self.expansion.plus_product(own, before, sums[rarity]) % past
        return [sums[x] if x else zero for x, zero in zip(self._rarities, self.chances, strict=True)]

    def by_order(self, polynomial: Any, order: int) -> list[Any]:
        if len(polynomial) > MAX_TERMS:
            raise too_long_to_spell()
        parts = []
        for _ in range(order + 1):
            polynomial, part = divmod(polynomial, self._epsilon)
            parts.append(part)
        return parts

    def written(self, polynomial: Any) -> sympy.Expr:
        if len(polynomial) > MAX_TERMS:
            raise too_long_to_spell()
        return self.ring.expression(polynomial)

    def restored(self, formula: sympy.Expr) -> sympy.Expr:
        return formula.xreplace(self._meanings) if self._stand_ins else formula

    @functools.cached_property
    def _meanings(self) -> dict[sympy.Dummy, sympy.Expr]:
        return {dummy: keeping_digits(value) for value, dummy in self._stand_ins.items()}

    def _stand_in(self, value: sympy.Expr) -> sympy.Expr:
        return value if value.is_Rational else self._stand_ins.setdefault(value, sympy.Dummy())

    def _without_brackets(self, value: sympy.Expr) -> sympy.Expr:
        if not value.has(sympy.Add):
            return value
        factors = []
        for factor in sympy.Mul.make_args(sympy.factor_terms(value, sign=False)):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            hidden = base.is_Add and base.free_symbols.isdisjoint(self._expanding)
            factors.append(self._stand_in(base) ** power if hidden else factor)
        return sympy.Mul(*factors)
