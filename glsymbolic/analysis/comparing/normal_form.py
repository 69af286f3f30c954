"""Formulas as quotients of polynomials, in which a numerator of 0 proves an identity.

Each step is an identity itself, so the proof holds however the indeterminates depend on each other. For the same reason
a numerator that is not 0 proves nothing, and only values can tell two formulas apart.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import sympy

from glsymbolic.algebra.rational_functions import Ratio, RationalFunctions, factorized
from glsymbolic.analysis.formulas.small_chance import OneMinusExp
from glsymbolic.errors import InputError

MAX_DEGREE = 2_000  # past this, as with rates of many digits, nothing is cancelled or factored
_MAX_SUMMED = 2_000
_ADVICE = "give numbers for some of the symbols"


def written_out(formula: sympy.Expr) -> sympy.Expr:
    """The formula with finite sums added up, exponentials spelled out, and one name for what is integrated."""

    def added(total: sympy.Sum) -> sympy.Expr:
        *inner, (index, low, high) = total.limits
        if not (count := high - low + 1).is_Integer or not 0 <= count <= _MAX_SUMMED or high.is_integer is False:
            return total
        term = sympy.Sum(total.function, *inner) if inner else total.function
        put = term.subs if term.has(sympy.Sum, sympy.Integral) else term.xreplace  # the slower minds bound variables
        return written_out(sympy.Add(*(put({index: low + i}) for i in range(count))))

    changes: dict[Any, Callable[[Any], sympy.Expr]] = {
        sympy.Sum: added,
        sympy.Integral: lambda part: sympy.Integral(*part.args).as_dummy(),
        **dict.fromkeys([OneMinusExp, sympy.sinh, sympy.cosh, sympy.tanh], lambda part: part.rewrite(sympy.exp)),
    }
    found = formula.atoms(*changes)
    return formula.xreplace({x: change(x) for kind, change in changes.items() for x in found if isinstance(x, kind)})


class NormalForm(RationalFunctions):
    """Rational functions in what some formulas are made of. Powers of one base with proportional exponents, such as
    exp(−λt) and exp(−2λt), are powers of one indeterminate, whose value is in ``meanings``.
    """

    def __init__(self, formulas: Iterable[sympy.Expr]) -> None:
        self._powers: dict[sympy.Expr, list[tuple[tuple[sympy.Expr, sympy.Expr], sympy.Rational]]] = {}
        pending, seen, leaves = list(formulas), set(), [sympy.Dummy()]  # with one more, there is always a ring
        while pending:
            if (part := pending.pop()) in seen or part.is_Rational:
                continue
            seen.add(part)
            if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
                pending += part.args
            elif isinstance(part, sympy.exp) or (part.is_Pow and part.base != 0):
                self._powers[part] = _split(*part.as_base_exp())
                pending += [key[0] for key, _ in self._powers[part] if _is_radical(key)]
            elif part in (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
                raise InputError("a formula has no finite value")
            else:
                leaves.append(part)
        self._units: dict[Any, sympy.Rational] = {}
        for key, multiple in (pair for pairs in self._powers.values() for pair in pairs):
            unit = self._units.get(key, sympy.S.One if _is_radical(key) else multiple)
            self._units[key] = unit.gcd(multiple) * (-1 if min(unit, multiple) < 0 and not _is_radical(key) else 1)
        self._names = {key: sympy.Dummy() for key in self._units}
        self.meanings = {self._names[key]: key[0] ** (unit * key[1]) for key, unit in self._units.items()}
        super().__init__([*leaves, *self.meanings], _ADVICE)

    def read(self, rate: sympy.Expr) -> Ratio:
        if rate not in self._read and rate in self._powers:
            parts = (self._raised(self._names[key], int(x / self._units[key])) for key, x in self._powers[rate])
            self._read[rate] = math.prod(parts, start=self.one)  # type: ignore[call-overload]
        elif rate not in self._read and rate.is_Pow and rate.exp.is_Integer:
            self._read[rate] = self._raised(rate.base, int(rate.exp))
        return super().read(rate)

    def cancel(self, a: Any, b: Any) -> tuple[Any, Any, Any]:
        if a != b and min(len(a), len(b)) > 1 and max(a.total_degree(), b.total_degree()) > MAX_DEGREE:
            return a, b, self.one.top
        return super().cancel(a, b)

    def is_zero(self, value: Ratio) -> bool:
        """Whether it is surely 0, once the m-th power of each m-th root is replaced by the radicand."""
        radicals = sorted(filter(_is_radical, self._units), key=lambda key: -sympy.count_ops(key[0]))
        for key in radicals:
            variable, order, total = self.atoms.index(self._names[key]), self._units[key].q, self.integer(0)
            if value and value.top.degrees()[variable] <= MAX_DEGREE:
                for i, x in enumerate(self.coefficients(value.top, variable)):
                    total += x * self._raised(self._names[key], i % order) * self._raised(key[0], i // order)
                value = total
        return not value

    def factors(self, polynomial: Any) -> list[Any]:
        return [factor for factor, _ in factorized(polynomial)[1]] if is_quick_to_factor(polynomial) else [polynomial]

    def terms(self, polynomial: Any) -> dict[sympy.Expr, int]:
        """The coefficient of each product of indeterminates."""
        bases = [self.meanings.get(atom, atom) for atom in self.atoms]
        return {sympy.Mul(*map(pow, bases, map(int, powers))): int(number) for powers, number in polynomial.terms()}

    def _raised(self, base: sympy.Expr, power: int) -> Ratio:
        value, result = self.read(base), self.one
        if power >= 0 and len(value.top) == len(value.bottom) == 1:
            return Ratio(self, value.top**power, value.bottom**power)
        if abs(power) > MAX_DEGREE and max(len(value.top), len(value.bottom)) > 1:
            raise self._refusal(f"a sum to a power above {MAX_DEGREE:,}")
        for digit in f"{abs(power):b}":
            result = result * result * value if digit == "1" else result * result
        return result if power >= 0 else self.one / result


def is_quick_to_factor(polynomial: Any) -> bool:
    if sum(map(bool, polynomial.degrees())) <= 1:
        return polynomial.total_degree() <= MAX_DEGREE
    return polynomial.total_degree() <= 60 and len(polynomial) <= 500


def is_surely_zero(formula: sympy.Expr) -> bool:
    form = NormalForm([formula])
    return form.is_zero(form.read(formula))


def _split(base: sympy.Expr, exponent: sympy.Expr) -> list[tuple[tuple[sympy.Expr, sympy.Expr], sympy.Rational]]:
    """A power as a product of base**(multiple * term), in pairs ((base, term), multiple).

    Only positive numbers are taken out of the base, since (xy)**a need not be x**a * y**a.
    """
    number, rest = base.expand().as_content_primitive()
    bases = {sympy.S(prime): times for prime, times in sympy.factorrat(number, limit=1000).items()} | {rest: 1}
    terms = [term.as_coeff_Mul(rational=True) for term in sympy.Add.make_args(exponent.expand())]
    return [
        ((x, term), times * multiple) for x, times in bases.items() if x != 1 for multiple, term in terms if multiple
    ]


def _is_radical(key: tuple[sympy.Expr, sympy.Expr]) -> bool:
    return key[1] == 1 and key[0] is not sympy.E
