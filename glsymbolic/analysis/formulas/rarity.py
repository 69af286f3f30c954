"""One component's chance of being down, as a series in ε, the factor by which every failure is made rarer."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import sympy

from glsymbolic.components.law import Law
from glsymbolic.components.laws import ConstantRate
from glsymbolic.errors import InputError, TooLargeError, shown

EPSILON = sympy.Dummy("epsilon", positive=True)

_MAX_PRODUCTS = 20_000  # of terms, in the series of one law: a few seconds of sympy
_ZERO = sympy.S.Zero


class Rarity:
    """A law at a time: its ``p`` and ``q`` and, if ``frequent``, how often it ``fails`` and ``is_repaired``.

    ε multiplies the failure rate where the law has one, and otherwise q itself.
    """

    def __init__(self, law: Law, t: sympy.Expr, *, frequent: bool = False) -> None:
        self.law, self.t, self._frequent = law, t, frequent
        self.p, self.q = law._exact(t)
        self.fails, self.is_repaired = law._exact_frequencies(t) if frequent else (_ZERO, _ZERO)
        if self.fails.has(sympy.oo, sympy.zoo, sympy.nan):
            raise InputError(f"{shown(law, 90)} fails infinitely often at the time {shown(t)}; give a later time")

    @property
    def is_certain(self) -> bool:
        return 0 in (self.p, self.q) and self.fails == self.is_repaired == 0

    @functools.cached_property
    def order(self) -> int:
        """The lowest power of ε in the chance or in the frequency of failure."""
        length = 2
        while True:
            for power, terms in enumerate(zip(*self.series(length), strict=True)):
                if any(term != 0 for term in terms):
                    return power
            length *= 2

    def series(self, length: int) -> list[list[sympy.Expr]]:
        """The first coefficients of q, of ``fails`` and of ``is_repaired``."""
        return [_Taylor(length, self.law).of(value) for value in self._scaled]

    @property
    def most_q(self) -> sympy.Expr:
        return self.law._upper(self.t)

    @property
    def most_fails(self) -> sympy.Expr:
        """The failure rate of a working component, where that is a simpler formula than the frequency under it."""
        return self.fails if self.p == 0 else min(self.fails / self.p, self.fails, key=sympy.count_ops)

    @functools.cached_property
    def _scaled(self) -> tuple[sympy.Expr, ...]:
        if isinstance(self.law, ConstantRate):
            law = self.law._scaled(EPSILON)
            return law._exact(self.t)[1], *(law._exact_frequencies(self.t) if self._frequent else (_ZERO, _ZERO))
        if self.law._timed and not self.law._repaired and isinstance(self.p, sympy.exp):
            p = sympy.exp(EPSILON * self.p.exp)
            return 1 - p, EPSILON * self.fails / self.p * p, _ZERO
        return EPSILON * self.q, EPSILON * self.fails, EPSILON * self.is_repaired


class _Taylor:
    """Series of sums, products, whole powers and exponentials, which sympy's ``series`` takes far longer to find."""

    def __init__(self, length: int, law: Law) -> None:
        self._length, self._law, self._products = length, law, 0

    def of(self, value: sympy.Expr) -> list[sympy.Expr]:
        if value == EPSILON or not value.has(EPSILON):
            return [*([_ZERO, sympy.S.One] if value == EPSILON else [value]), *[_ZERO] * self._length][: self._length]
        if value.is_Add:
            return [self._sum(list(terms)) for terms in zip(*map(self.of, value.args), strict=True)]
        if value.is_Mul:
            return functools.reduce(self._times, map(self.of, value.args))
        if isinstance(value, sympy.exp):
            # f = exp(a) has f′ = a′f.
            a = self.of(value.exp)
            f = [sympy.exp(a[0])]
            for n in range(1, self._length):
                f.append(self._sum([sympy.Mul(sympy.Rational(k, n), x, y) for k, x, y in _pairs(a, f, n)]))
            return f
        # f = a^m has af′ = ma′f, once the lowest power of ε is taken out of a.
        a, m = self.of(value.base), value.exp
        shift = next((power for power, term in enumerate(a) if term != 0), self._length)
        a = [*a[shift:], *[_ZERO] * shift]
        f = [a[0] ** m]
        for n in range(1, self._length - shift * m):
            f.append(self._sum([sympy.Mul((m * k - n + k) / n, x, y, 1 / a[0]) for k, x, y in _pairs(a, f, n)]))
        return [*[_ZERO] * min(shift * m, self._length), *f][: self._length]

    def _times(self, a: list[sympy.Expr], b: list[sympy.Expr]) -> list[sympy.Expr]:
        return [self._sum([a[0] * b[n], *(x * y for _, x, y in _pairs(a, b, n))]) for n in range(self._length)]

    def _sum(self, terms: list[sympy.Expr]) -> sympy.Expr:
        terms = [term for term in terms if term != 0]
        if len(terms) < 2:
            return sympy.Add(*terms)
        self._products += sum(len(sympy.Add.make_args(x)) for term in terms for x in sympy.Mul.make_args(term))
        if self._products > _MAX_PRODUCTS:
            raise TooLargeError(
                f"the series of {shown(self._law, 90)} to the order {self._length - 1:,} takes more than "
                f"{_MAX_PRODUCTS:,} products of terms; ask for a lower order, or give its q as a symbol"
            )
        return sympy.expand(sympy.Add(*terms), power_exp=False, power_base=False, log=False)


def _pairs(a: list[sympy.Expr], b: list[sympy.Expr], n: int) -> Iterator[tuple[int, sympy.Expr, sympy.Expr]]:
    """k, a[k] and b[n − k], for each k from 1 to n where neither is 0."""
    return ((k, a[k], b[n - k]) for k in range(1, n + 1) if a[k] is not _ZERO and b[n - k] is not _ZERO)
