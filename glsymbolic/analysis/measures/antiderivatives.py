"""Integrals of a probability over time, in closed form.

The probability is a sum of terms c · sᵐ · exp(−a sᵏ) for nearly every law, and those are integrated from a table:
sympy's own search can take minutes, and answers with a Piecewise.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import sympy

from glsymbolic.analysis.formulas.polynomials import Ring
from glsymbolic.diagram.exact import MAX_TERMS, Expansion
from glsymbolic.diagram.plan import Plan
from glsymbolic.errors import InputError, TooLargeError, shown

TIME = sympy.Dummy("t", positive=True)
_MOST_SEARCHES = 30  # terms that are not in the table


def integral(formula: sympy.Expr, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr:
    """The integral of a formula in ``TIME``."""
    return _integral([formula], lambda ring: ring.elements[0], start, stop)


def probability_integral(
    plan: Plan, works: Mapping[int, sympy.Expr], start: sympy.Expr, stop: sympy.Expr
) -> sympy.Expr:
    """The same for a plan's probability, where ``works`` has the p of each position that it reads."""
    formulas = [works.get(at, sympy.S.One) for at in range(plan.variables)]
    return _integral(formulas, lambda ring: Expansion(ring.one, effort=10).of_plan(plan, ring.elements), start, stop)


def _integral(
    formulas: list[sympy.Expr], combined: Callable[[Ring], Any], start: sympy.Expr, stop: sympy.Expr
) -> sympy.Expr:
    symbols = {x for formula in {*formulas, start, stop} for x in formula.free_symbols}
    # A plain symbol stands for a rate, a time or a probability.
    positive = {x: sympy.Dummy(x.name, positive=True) for x in symbols if x.is_positive is None}
    signed = {formula: formula.xreplace(positive) for formula in {*formulas, start, stop}}
    pieces = _smooth_pieces([signed[formula] for formula in formulas], signed[start], signed[stop])
    total = sympy.Add(*(_term_by_term(smooth, combined, a, b) for smooth, a, b in pieces))
    if total is not sympy.oo and total.has(sympy.oo, -sympy.oo, sympy.nan):
        raise InputError("no closed form was found, as parts of the integral are infinite; give the data as floats")
    return total.xreplace({dummy: x for x, dummy in positive.items()})


def _smooth_pieces(
    formulas: list[sympy.Expr], start: sympy.Expr, stop: sympy.Expr
) -> Iterator[tuple[list[sympy.Expr], sympy.Expr, sympy.Expr]]:
    """The formulas between the times at which one of them turns to another case, with those times."""
    kinked = {f: f.rewrite(sympy.Piecewise) for f in set(formulas) if f.has(sympy.Piecewise, sympy.Min, sympy.Max)}
    cases = {case for formula in kinked.values() for case in formula.atoms(sympy.Rel) if case.has(TIME)}
    try:
        turns = {root for case in cases for root in sympy.solve(case.lhs - case.rhs, TIME)}
        edges = [start, *sorted(turn for turn in turns if start < turn < stop), stop]
    except (NotImplementedError, TypeError):
        raise InputError(
            "a closed form needs the order of t and the times at which a Lifetime turns to another case; "
            "give those as numbers"
        ) from None
    for a, b in pairwise(edges):
        holds = {case: case.subs(TIME, a + 1 if b is sympy.oo else (a + b) / 2) for case in cases}
        yield [kinked[formula].xreplace(holds) if formula in kinked else formula for formula in formulas], a, b


def _term_by_term(
    formulas: list[sympy.Expr], combined: Callable[[Ring], Any], start: sympy.Expr, stop: sympy.Expr
) -> sympy.Expr:
    try:
        ring = Ring(formulas)
        polynomial = combined(ring)
    except TooLargeError:
        raise TooLargeError(
            f"the closed form has more than {MAX_TERMS:,} terms, or takes too long; give the data as floats"
        ) from None
    exponents = [_by_power(exponent) for exponent in ring.exponents]
    terms, searches = [], 0
    for powers, coefficient in ring.terms(polynomial):
        factors = sympy.Mul(*(leaf**power for leaf, power in zip(ring.plain, powers, strict=False) if power))
        constant, varying = factors.as_independent(TIME, as_Add=False) if ring.plain else (factors, factors)
        parts = defaultdict(list)
        for (k, factor), times in zip(exponents, powers[len(ring.plain) :], strict=False):
            if times:
                parts[k].append(-factor * times)
        decay = {k: total for k, addends in parts.items() if (total := sympy.Add(*addends)) != 0}
        shift = -decay.pop(0, sympy.S.Zero)
        found = _from_table(varying, decay, start, stop)
        if found is None and not decay and (searches := searches + 1) <= _MOST_SEARCHES:
            found = _searched(varying, start, stop)
        if found is None:
            term = varying * sympy.exp(sympy.Add(*ring.exponent(powers).as_independent(TIME, as_Add=True)[1:]))
            plain = term.xreplace({x: sympy.Symbol(x.name) for x in term.free_symbols})
            raise InputError(
                f"no closed form was found for the integral of {shown(plain, 90)}; give the data as floats"
            )
        for part in sympy.Add.make_args(found):
            terms.append(coefficient * constant * (_shifted(part, shift) if shift else part))
    return sympy.Add(*terms)


def _by_power(term: sympy.Expr) -> tuple[sympy.Expr | None, sympy.Expr]:
    """k and c, for the term c · TIMEᵏ. k is None for any other term."""
    factor, k = sympy.expand_power_base(term).as_coeff_exponent(TIME)
    return (None, term) if factor.has(TIME) else (k, factor)


def _shifted(term: sympy.Expr, shift: sympy.Expr) -> sympy.Expr:
    """term · exp(shift) under one exponential, so that no factor overflows while the product is small."""
    factors = sympy.Mul.make_args(term)
    exponent = sympy.Add(shift, *(factor.exp for factor in factors if isinstance(factor, sympy.exp)))
    rest = (factor for factor in factors if not isinstance(factor, sympy.exp))
    return sympy.Mul(*rest, sympy.exp(sympy.factor_terms(sympy.expand_mul(exponent))))


def _from_table(
    varying: sympy.Expr, decay: Mapping[sympy.Expr | None, sympy.Expr], start: sympy.Expr, stop: sympy.Expr
) -> sympy.Expr | None:
    """The integral of varying · exp(−Σ decay[k] · TIMEᵏ), or None."""
    m, factor = (sympy.S.Zero, varying) if varying == 1 else _by_power(varying)
    if m is None or not m.is_nonnegative or any(k is None or not k.is_positive for k in decay):
        return None
    if any(a.could_extract_minus_sign() and a.is_negative for a in decay.values()):
        return None
    if not decay:
        return factor * (stop ** (m + 1) - start ** (m + 1)) / (m + 1)
    if len(decay) == 1:
        ((k, a),) = decay.items()
        a, order = sympy.factor_terms(a) if a.is_Add else a, (m + 1) / k
        if (m, k, start, stop) == (0, 1, 0, sympy.oo):  # the usual term, in half the time
            return factor / a
        scale = factor * sympy.powdenest(sympy.expand_power_base(a**-order))
        if stop is sympy.oo and start == 0:
            return scale * sympy.gamma(order + 1) / (m + 1)
        ends = [sympy.gamma(order) if x is sympy.oo else sympy.lowergamma(order, a * x**k) for x in (stop, start)]
        return sympy.Add(
            *(scale * part / k for part in sympy.Add.make_args(sympy.expand_mul(ends[0] - ends[1], False)))
        )
    if decay.keys() == {1, 2} and m.is_Integer:
        a, root = sympy.Dummy(positive=True), sympy.sqrt(decay[2])
        ends = [sympy.S.Zero if x is sympy.oo else sympy.erfc(root * x + a / (2 * root)) for x in (start, stop)]
        gaussian = sympy.sqrt(sympy.pi) / (2 * root) * sympy.exp(a**2 / (4 * decay[2])) * (ends[0] - ends[1])
        return factor * (-1) ** m * gaussian.diff(a, m).xreplace({a: decay[1]})
    return None


def _searched(term: sympy.Expr, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr | None:
    """sympy's integral of a term that is algebraic, if it holds for all positive symbols."""
    if term.atoms(sympy.Function) or term.has(sympy.Integral):
        return None
    try:
        found = sympy.integrate(term, (TIME, start, stop), heurisch=False, meijerg=False)
    except (NotImplementedError, TypeError, ValueError):
        return None
    return None if found.has(sympy.Integral, sympy.Piecewise, sympy.I, sympy.nan, sympy.zoo) else found
