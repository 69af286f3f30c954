"""Exponential polynomials: sums of terms c·tᵏ·exp(−rt), the closed forms of a chain without cycles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import sympy

from glsymbolic.algebra.rational_functions import RationalFunctions

Term: TypeAlias = tuple[Any, int, Any]  # c, k and r

_TERM_WORK = 300


class ExpPoly:
    """A sum of terms c·tᵏ·exp(−rt). Each c and r is an element of ``field``, and each r is ``field.canonical``.

    Like terms are collected, so equal rates are no special case. Rates that differ as formulas are taken to differ in
    value, and all but 0 are taken to be positive.

    >>> from glsymbolic.algebra.rational_functions import field_of
    >>> lam, t = sympy.symbols("lambda t")
    >>> field = field_of([lam])
    >>> rate, zero = field.read(lam), field.integer(0)
    >>> ExpPoly(field).decayed(rate, field.one).decayed(rate, zero).expression(t)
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
        field.spend(_TERM_WORK * (1 + sum(map(len, self._by_rate.values()))))

    @classmethod
    def weighted(cls, field: RationalFunctions, parts: Sequence[ExpPoly], weights: Mapping[int, sympy.Expr]) -> ExpPoly:
        """The sum of ``weights[i] * parts[i]``."""
        return cls(field, ((c * field.read(weight), k, r) for i, weight in weights.items() for c, k, r in parts[i]))

    def __iter__(self) -> Iterator[Term]:
        return ((c, k, rate) for rate, powers in self._by_rate.items() for k, c in powers.items())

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

    def expression(self, t: sympy.Expr) -> sympy.Expr:
        """The value at ``t``, which may be infinite. What grows without bound is taken to be positive, as times are."""
        write, zero = self.field.write, self.field.integer(0)
        if t is sympy.oo:
            lasting = {k: c for c, k, rate in self if not rate}
            return sympy.oo if any(lasting) else write(lasting.get(0, zero))
        if t == 0:
            return write(sum((c for c, k, _ in self if not k), zero))
        decays = {rate: sympy.exp(sympy.Mul(-1, t, write(rate))) for rate in self._by_rate}
        return sympy.Add(*(sympy.Mul(write(c), t**k, decays[rate]) for c, k, rate in self))
