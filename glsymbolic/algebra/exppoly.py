"""Exponential polynomials: sums of terms c·tᵏ·exp(−rt), the closed forms of all that happens at constant rates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import sympy

from glsymbolic.algebra.rational_functions import RationalFunctions

Term: TypeAlias = tuple[Any, int, Any]  # c, k and r

_TERM_WORK = 300


class ExpPoly:
    """A sum of terms c·tᵏ·exp(−rt). Each c and r is an element of ``field``, and each r is ``field.canonical``.

    Like terms are collected, so equal rates are no special case. Rates that differ as formulas are taken to differ in
    value, and all but 0 are taken to be positive. ``+``, ``-`` and ``*`` take another ExpPoly or an integer.

    >>> from glsymbolic.algebra.rational_functions import field_of
    >>> lam, t = sympy.symbols("lambda t")
    >>> unit = ExpPoly.term(field_of([lam]), rate=lam)
    >>> (1 - (1 - unit) * (1 - unit)).integral().limit()
    3/(2*lambda)
    >>> unit.convolved(unit).expression(t)
    t*exp(-lambda*t)
    """

    __slots__ = ("_by_rate", "field")

    def __init__(self, field: RationalFunctions, terms: Iterable[Term] = ()) -> None:
        by_rate: dict[Any, dict[int, Any]] = {}
        for c, k, rate in terms:
            powers = by_rate.setdefault(rate, {})
            if c := powers.pop(k) + c if k in powers else c:
                powers[k] = c
        self.field, self._by_rate = field, {rate: powers for rate, powers in by_rate.items() if powers}
        field.spend(_TERM_WORK * (1 + len(self)))

    @classmethod
    def term(cls, field: RationalFunctions, coefficient: Any = 1, power: int = 0, rate: Any = 0) -> ExpPoly:
        """One term, from integers or sympy expressions that ``field`` was made for."""
        return cls(field, [(field.read(sympy.S(coefficient)), power, field.canonical(field.read(sympy.S(rate))))])

    @classmethod
    def weighted(cls, field: RationalFunctions, parts: Sequence[ExpPoly], weights: Mapping[int, sympy.Expr]) -> ExpPoly:
        """The sum of ``weights[i] * parts[i]``."""
        return cls(field, ((c * field.read(weight), k, r) for i, weight in weights.items() for c, k, r in parts[i]))

    def __iter__(self) -> Iterator[Term]:
        return ((c, k, rate) for rate, powers in self._by_rate.items() for k, c in powers.items())

    def __len__(self) -> int:
        return sum(map(len, self._by_rate.values()))

    def __add__(self, other: ExpPoly | int) -> ExpPoly:
        return ExpPoly(self.field, [*self, *(ExpPoly.term(self.field, other) if isinstance(other, int) else other)])

    def __sub__(self, other: ExpPoly | int) -> ExpPoly:
        return self + -1 * other

    def __rsub__(self, other: int) -> ExpPoly:
        return -1 * self + other

    def __mul__(self, other: ExpPoly | int) -> ExpPoly:
        if isinstance(other, int):
            return self.scaled(self.field.integer(other))
        self.field.spend(_TERM_WORK * len(self) * len(other))
        canonical, mine, theirs = self.field.canonical, self._by_rate.items(), other._by_rate.items()
        pairs = ((a.items(), b.items(), canonical(r + s)) for r, a in mine for s, b in theirs)
        return ExpPoly(self.field, ((c * d, j + k, rate) for a, b, rate in pairs for j, c in a for k, d in b))

    __radd__, __rmul__ = __add__, __mul__

    def scaled(self, factor: Any) -> ExpPoly:
        """This times an element of the field."""
        return ExpPoly(self.field, ((c * factor, k, rate) for c, k, rate in self))

    def decayed(self, rate: Any, initial: Any) -> ExpPoly:
        """The y with y′ = self − rate·y and y(0) = ``initial``. From 0, it is the convolution with exp(−rate·t)."""
        field, zero, terms = self.field, self.field.integer(0), []
        rate = field.canonical(rate)
        for own, powers in self._by_rate.items():
            if not (gap := rate - own):
                terms += [(c / field.integer(k + 1), k + 1, rate) for k, c in powers.items()]
                continue
            field.require_distinct(gap)
            # y = u·exp(−own·t) needs u′ + gap·u to be these powers, which gives u from its highest power down.
            u = zero
            for k in range(max(powers), -1, -1):
                u = (powers.get(k, zero) - field.integer(k + 1) * u) / gap
                terms.append((u, k, own))
            initial = initial - u
        return ExpPoly(field, [*terms, (initial, 0, rate)])

    def convolved(self, other: ExpPoly) -> ExpPoly:
        """The integral of self(s)·other(t − s) over s from 0 to t."""
        field, terms = self.field, []
        for rate, powers in other._by_rate.items():
            part = self
            for k in range(max(powers) + 1):  # tᵏ/k!·exp(−rt) is the convolution of k + 1 times exp(−rt)
                part = part.decayed(rate, field.integer(0))
                terms += list(part.scaled(powers[k] * field.integer(math.factorial(k)))) if k in powers else []
        return ExpPoly(field, terms)

    def integral(self) -> ExpPoly:
        """The integral from 0 to t. Its ``limit`` is the integral to infinity."""
        return self.decayed(self.field.integer(0), self.field.integer(0))

    def limit(self) -> sympy.Expr:
        """The value at an infinite time. What grows without bound is taken to be positive, as times are."""
        lasting = {k: c for c, k, rate in self if not rate}
        return sympy.oo if any(lasting) else self.field.write(lasting.get(0, self.field.integer(0)))

    def series(self, length: int) -> list[sympy.Expr]:
        """The first coefficients of the Taylor series in t."""
        field = self.field
        sums = [field.integer(0)] * length
        for c, k, rate in self:
            for n in range(k, length):
                sums[n], c = sums[n] + c, c * rate / field.integer(k - n - 1)
        return [field.write(value) for value in sums]

    def expression(self, t: sympy.Expr) -> sympy.Expr:
        if t is sympy.oo or t == 0:
            return self.limit() if t is sympy.oo else self.series(1)[0]
        write = self.field.write
        decays = {rate: sympy.exp(sympy.Mul(-1, t, write(rate))) for rate in self._by_rate}
        return sympy.Add(*(sympy.Mul(write(c), t**k, decays[rate]) for c, k, rate in self))
