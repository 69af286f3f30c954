"""A formula in ball arithmetic, which encloses all its values over a range (Johansson, "Arb", 2017)."""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import flint
import sympy
from flint import acb
from sympy.logic.boolalg import Boolean

from glsymbolic.errors import NoEnclosureError, shown

# f(z, x) encloses, over the complex ball z, the case of the formula that holds on the real ball x. It is finite only
# if that case is analytic on z.
Enclosure: TypeAlias = Callable[[acb, acb], Any]

MOST_BITS = 4096

_BELOW_FLOATS = flint.arb("1e-330")
_SAME_NAME = "exp log sin cos tan cot sec csc sinc sinh cosh tanh coth sech csch atan atanh erf erfc erfi gamma"
_FUNCTIONS: dict[Any, Callable[..., acb]] = {getattr(sympy, name): getattr(acb, name) for name in _SAME_NAME.split()}
_FUNCTIONS |= {sympy.Ei: acb.ei, sympy.Si: acb.si, sympy.Ci: acb.ci}
# These are finite at their branch point, 0, which the detour through a logarithm is not.
_FUNCTIONS |= {
    sympy.lowergamma: lambda a, z: z.log().exp().gamma_lower(a),
    sympy.uppergamma: lambda a, z: z.log().exp().gamma_upper(a),
    sympy.besselj: lambda a, z: z.log().exp().bessel_j(a),
    sympy.besseli: lambda a, z: z.log().exp().bessel_i(a),
    sympy.Pow: lambda z, a: (z.log() * a).exp(),
    sympy.Add: lambda *terms: functools.reduce(operator.add, terms),
    sympy.Mul: lambda *factors: functools.reduce(operator.mul, factors),
}
_SPELLED_OUT: dict[Any, Callable[..., sympy.Expr]] = {
    sympy.Abs: lambda a: sympy.Piecewise((a, a > 0), (-a, True)),
    sympy.sign: lambda a: sympy.Piecewise((1, a > 0), (-1, a < 0), (0, True)),
    sympy.Heaviside: lambda a, at_0: sympy.Piecewise((1, a > 0), (0, a < 0), (at_0, True)),
    sympy.Max: lambda a, *rest: sympy.Piecewise((a, a > sympy.Max(*rest)), (sympy.Max(*rest), True)),
    sympy.Min: lambda a, *rest: sympy.Piecewise((a, a < sympy.Min(*rest)), (sympy.Min(*rest), True)),
    sympy.Mod: lambda a, b: a - b * sympy.floor(a / b),
    sympy.frac: lambda a: a - sympy.floor(a),
    sympy.ceiling: lambda a: -sympy.floor(-a, evaluate=False),
    sympy.asinh: lambda a: sympy.log(a + sympy.sqrt(a**2 + 1)),
    sympy.asin: lambda a: 2 * sympy.atan(a / (1 + sympy.sqrt(1 - a**2))),
    sympy.acos: lambda a: sympy.pi / 2 - sympy.asin(a),
}


class CornerError(Exception):
    """The formula may turn to another case within the real ball."""


def proven_float(formula: sympy.Expr, age: float) -> float | None:
    """The value at the decimal that was typed. None at a corner, or where no narrow real ball is found."""
    with contextlib.suppress(NoEnclosureError, CornerError):
        for bits in (128, 512, 2048):
            with flint.ctx.workprec(bits):
                point = acb(str(age))
                value = enclosure(formula)(point, point)
            if value.imag.is_zero() and (value.rel_accuracy_bits() > 64 or value.abs_upper() < _BELOW_FLOATS):
                return float(value.real) + 0.0
    return None


@functools.lru_cache(maxsize=1024)
def enclosure(formula: sympy.Basic) -> Enclosure:
    """The enclosure of a formula, or of a condition, whose only symbol is the age."""
    if formula.is_Symbol:
        return lambda z, x: z
    if isinstance(formula, Boolean):
        return _condition(formula)
    if formula.is_number and formula.is_real:
        with flint.ctx.workprec(MOST_BITS):
            value = acb(flint.fmpq(formula.p, formula.q) if formula.is_Rational else str(formula.n(MOST_BITS // 3)))
        return lambda z, x: value
    if formula.func in _SPELLED_OUT:
        return enclosure(_SPELLED_OUT[formula.func](*formula.args))
    if isinstance(formula, sympy.Piecewise):
        cases = [(enclosure(value), enclosure(holds)) for value, holds in formula.args]
        return lambda z, x: next((value(z, x) for value, holds in cases if holds(x, x)), acb("nan"))
    if isinstance(formula, sympy.floor):
        inner = enclosure(formula.args[0])
        return lambda z, x: acb(_decided(inner(x, x).real.floor().unique_fmpz()))
    if formula.is_Pow and formula.exp.is_negative:
        return _reciprocal(*formula.args)
    return _applied(formula.func, *formula.args)


def _applied(function: Any, *arguments: sympy.Basic) -> Enclosure:
    if function not in _FUNCTIONS:
        raise NoEnclosureError(f"{shown(function)} cannot be worked out with a bound on the error")
    apply, parts = _FUNCTIONS[function], [enclosure(argument) for argument in arguments]
    if function is sympy.Pow and arguments[1].is_Integer:
        apply = operator.pow
    return lambda z, x: apply(*[part(z, x) for part in parts])


def _reciprocal(base: sympy.Expr, power: sympy.Expr) -> Enclosure:
    """A wide ball of 1 + exp(x) holds 0 for large x, so exp(−x) / (exp(−x) + 1) is tried too."""
    terms = sympy.Add.make_args(base.rewrite([sympy.cosh, sympy.sinh], sympy.exp))
    forms = [(enclosure(sympy.S.One), _applied(sympy.Pow, base, power))]
    for large in (factor for term in terms for factor in sympy.Mul.make_args(term) if isinstance(factor, sympy.exp)):
        rest = sympy.Add(*(sympy.powsimp(term / large) for term in terms))
        forms.append((enclosure(sympy.exp(large.exp * power)), _applied(sympy.Pow, rest, power)))
    return lambda z, x: next((v for a, b in forms if (v := a(z, x) * b(z, x)).is_finite()), acb("nan"))


def _condition(holds: Boolean) -> Enclosure:
    if not holds.is_Relational:
        parts = [enclosure(part) for part in holds.args]
        return lambda z, x: bool(holds.func(*[part(x, x) for part in parts]))
    difference = enclosure(holds.lhs - holds.rhs)
    by_sign = {sign: bool(holds.func(sign, 0)) for sign in (-1, 0, 1)}

    def decide(z: acb, x: acb) -> bool:
        value = difference(x, x).real
        return by_sign[_decided(1 if value > 0 else -1 if value < 0 else 0 if value.is_zero() else None)]

    return decide


def _decided(outcome: Any) -> Any:
    if outcome is None:
        raise CornerError
    return outcome
