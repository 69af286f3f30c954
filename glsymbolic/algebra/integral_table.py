"""Definite integrals of one term, tᵐ·exp(−Σ aₖtᵏ), from a table.

sympy's own search can take minutes, answers with a Piecewise, and is sometimes wrong. It is the last resort, for
algebraic terms; its work is limited, and its answer is checked by quadrature.
"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import mpmath
import sympy

TIME = sympy.Dummy("t", positive=True)

_ONE = sympy.S.One
_MOST_CALLS = 3_000_000  # of Python functions in one search: a few seconds, and alike on every machine
_MOST_NESTED = 3  # sums over roots; each multiplies the time that a value takes

Decay: TypeAlias = Mapping[sympy.Expr | None, sympy.Expr]  # aₖ by k; under None, the rest of the exponent


def by_power(term: sympy.Expr) -> tuple[sympy.Expr | None, sympy.Expr]:
    """k and c, for the term c · TIMEᵏ. k is None for any other term."""
    if term.is_Mul and TIME in term.args and all(factor.is_Atom for factor in term.args):  # a constant rate
        return _ONE, term / TIME
    factor, k = sympy.powsimp(sympy.expand_power_base(term), combine="exp").as_coeff_exponent(TIME)
    return (None, term) if factor.has(TIME) else (k, factor)


def tidied(exponent: sympy.Expr) -> sympy.Expr:
    """A sum with its common factor outside. Roots in a number make that slow, and it is no easier to read."""
    return sympy.factor_terms(exponent) if exponent.is_Add and not exponent.is_number else exponent


def from_table(varying: sympy.Expr, decay: Decay, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr | None:
    """The integral of varying · exp(−Σ decay[k] · TIMEᵏ), or None."""
    m, factor = (sympy.S.Zero, varying) if varying == 1 else by_power(varying)
    if m is None:
        return _over_roots(varying, decay, start, stop) if varying.has(sympy.RootSum) else None
    if decay.keys() == {None}:
        return _lognormal(factor, m, decay[None], start, stop)
    if not m.is_nonnegative or any(k is None or not k.is_positive for k in decay):
        return None
    if any(a.has(sympy.I) for a in decay.values()):
        return _wave(int(m), decay[1], start, stop) if decay.keys() == {1} and m.is_Integer and factor == 1 else None
    if any(a.could_extract_minus_sign() and a.is_negative for a in decay.values()):
        return None
    if not decay:
        return factor * (stop ** (m + 1) - start ** (m + 1)) / (m + 1)
    if len(decay) == 1:
        ((k, a),) = decay.items()
        a, order = tidied(a), (m + 1) / k
        if (m, k) == (0, 1):  # the usual term, for which the gamma function takes several times as long
            scale = factor / sympy.Mul(*a.primitive(), evaluate=False) if a.is_Add else factor / a
            first, last = (
                _ONE if x == 0 else 0 if x is sympy.oo else sympy.exp(sympy.Mul(-1, a, x)) for x in (start, stop)
            )
            return scale * first - scale * last if last else scale * first
        scale = factor * (a**-order if order.is_Integer else sympy.powdenest(sympy.expand_power_base(a**-order)))
        if stop is sympy.oo and start == 0:
            return scale * sympy.gamma(order + 1) / (m + 1)
        high, low = (sympy.gamma(order) if x is sympy.oo else sympy.lowergamma(order, a * x**k) for x in (stop, start))
        return sympy.Add(*(scale * part / k for part in sympy.Add.make_args(sympy.expand_mul(high - low, False))))
    if decay.keys() == {1, 2} and m.is_Integer:
        a = sympy.Dummy(positive=True)
        return factor * (-1) ** m * _gaussian(decay[2], a, start, stop).diff(a, m).xreplace({a: decay[1]})
    return None


def _gaussian(a: sympy.Expr, b: sympy.Expr, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr:
    """The integral of exp(−ax² − bx)."""
    root = sympy.sqrt(a)
    ends = [sympy.erfc(x if x.is_infinite else root * x + b / (2 * root)) for x in (start, stop)]
    return sympy.sqrt(sympy.pi) / (2 * root) * sympy.exp(b**2 / (4 * a)) * (ends[0] - ends[1])


def _lognormal(factor: sympy.Expr, m: sympy.Expr, exponent: sympy.Expr, *ends: sympy.Expr) -> sympy.Expr | None:
    """An exponent that is quadratic in x = log(TIME) makes the term a Gaussian in x."""
    x = sympy.Dummy(real=True)
    square = (sympy.expand_log(exponent.xreplace({TIME: sympy.exp(x)})) - (m + 1) * x).as_poly(x)
    if square is None or square.degree() != 2 or not square.LC().is_positive:
        return None
    a, b, c = square.all_coeffs()
    area = sympy.exp(-c) * _gaussian(a, b, *(-sympy.oo if end == 0 else sympy.log(end) for end in ends))
    return factor * sympy.powsimp(area).replace(sympy.exp, lambda power: sympy.exp(sympy.expand(power)))


def _wave(m: int, rate: sympy.Expr, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr | None:
    """For the complex rate x + iy, the integral as a sum whose terms are real, or i times what is real."""
    x = rate.xreplace({sympy.I: sympy.S.Zero})
    y = sympy.expand_mul(-sympy.I * (rate - x))
    if stop is sympy.oo and not x.is_positive:
        return None
    terms: list[sympy.Expr] = []
    over, u, v = 1 / sympy.factor_terms(x**2 + y**2), _ONE, sympy.S.Zero
    for j in range(m, -1, -1):  # by parts; u + iv is m!/j! over rate^(m − j + 1)
        u, v = (u * x + v * y) * over, (v * x - u * y) * over
        for sign, end in [(1, start), (-1, stop)] if stop is not sympy.oo else [(1, start)]:
            size, cos, sin = sign * end**j * sympy.exp(-x * end), sympy.cos(y * end), sympy.sin(y * end)
            terms += size * u * cos, size * v * sin, sympy.I * size * v * cos, -sympy.I * size * u * sin
        u, v = j * u, j * v
    return sympy.Add(*terms)


def _over_roots(varying: sympy.Expr, decay: Decay, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr | None:
    """A product of sums of w(z)·exp(z·TIME) over roots z is one sum inside another, of terms that are in the table."""
    powers = varying.as_powers_dict()
    sums: Sequence[Any] = [x for x, n in powers.items() if isinstance(x, sympy.RootSum) for _ in range(n)]
    if not 0 < len(sums) <= (1 if stop is sympy.oo else _MOST_NESTED) or decay.keys() - {1}:
        return None
    roots = [sympy.Dummy("z") for _ in sums]
    weight = sympy.Mul(*(each.fun(z) * sympy.exp(-z * TIME) for each, z in zip(sums, roots, strict=True)))
    found = from_table(varying / sympy.Mul(*sums), {_ONE: decay.get(1, 0) - sympy.Add(*roots)}, start, stop)
    if found is None or weight.has(TIME):
        return None
    found *= weight
    for each, z in zip(sums, roots, strict=True):
        found = each.func(each.expr, sympy.Lambda(z, found), each.poly.gen)
    return found


class _TooLong(BaseException):
    """No Exception, since sympy catches those and goes on."""


def searched(term: sympy.Expr, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr | None:
    """sympy's integral of an algebraic term, logarithms allowed, if it is one formula for all positive symbols."""
    if term.atoms(sympy.Function) - term.atoms(sympy.log) or term.has(sympy.Integral, sympy.RootSum):
        return None
    calls, tracer = itertools.count(), sys.gettrace()

    def count_call(*_: Any) -> None:
        if next(calls) > _MOST_CALLS:
            raise _TooLong

    sys.settrace(count_call)
    try:
        found = sympy.integrate(term, (TIME, start, stop), heurisch=False, meijerg=False)
    except (_TooLong, NotImplementedError, TypeError, ValueError, sympy.PolynomialError):
        return None
    finally:
        sys.settrace(tracer)
    is_plain = not found.has(sympy.Integral, sympy.Piecewise, sympy.RootSum, sympy.I, sympy.nan, sympy.zoo)
    return found if is_plain and _agrees(sympy.Tuple(term, start, stop, found)) else None


def _agrees(claim: sympy.Tuple) -> bool:
    """Whether a term, its limits and its integral agree with quadrature at one value of the symbols."""
    symbols = sorted(claim.free_symbols - {TIME}, key=sympy.default_sort_key)
    term, start, stop, found = claim.xreplace({x: sympy.Rational(7 + 4 * i, 9) for i, x in enumerate(symbols)})
    function = sympy.lambdify(TIME, term * TIME, "mpmath")
    with mpmath.workdps(30):
        if found is sympy.oo:  # such a term ends as a power of the time, which must then be −1 or more
            return stop is sympy.oo and function(mpmath.mpf("1e2000")) > function(mpmath.mpf("1e1000")) / 2 > 0
        low, high = (mpmath.inf if end is sympy.oo else mpmath.log(end.evalf(30)) for end in (start, stop))
        area = mpmath.quad(lambda x: function(mpmath.exp(x)), [low, *[0] * (low < 0 < high), high])
    return bool(found.is_finite) and abs(complex(found.evalf(30)) - complex(area)) <= 1e-9 * abs(area)
