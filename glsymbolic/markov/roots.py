"""Roots of polynomials in formulas. They evaluate quickly, and to all the digits that are asked for."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import flint
import mpmath
import numpy as np
import sympy
from sympy.core.evalf import PrecisionExhausted
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pycode import MpmathPrinter

from glsymbolic.values import MAX_DIGITS, exact, fraction

# A sum of powers of the roots is replaced by its exact value, up to these powers past the degree. The first is for a
# value that is no fraction, unless doit or expand asks for it: its terms cancel, so floats would lose their digits.
_MAX_UNASKED, _MAX_WORKED_OUT = 20, 200
_MOST_BEFORE_EXACT, _MAX_EXACT = 500, 5000  # digits that cancel; and the powers that evalf then works out exactly


class RootSum(sympy.RootSum):
    """sympy's sum over the roots of a polynomial, made safe for numbers.

    sympy's own fails on floats and on irrational coefficients, and does not notice when its terms cancel.
    """

    def __new__(cls, expr: sympy.Expr, func: sympy.Lambda, x: sympy.Symbol) -> sympy.Expr:
        # sympy would rescale the roots and factor the polynomial, which can each take minutes.
        given = exact(expr.as_expr())
        # sympy.poly multiplies out a coefficient such as (1 - q)**80 ten times as fast as PurePoly does.
        poly = sympy.PurePoly(
            sympy.poly(given, x) if given.is_polynomial() and not given.has(sympy.Function) else given, x
        )
        total = cls._new(poly, func)
        total._as_given = given
        return total._worked_out(_MAX_WORKED_OUT if poly.domain.is_ZZ or poly.domain.is_QQ else _MAX_UNASKED)

    def doit(self, **hints: Any) -> sympy.Expr:
        # sympy's own writes out Cardano's and Ferrari's formulas, which lose digits and leave an imaginary part.
        return self._worked_out(_MAX_WORKED_OUT if self.free_symbols else 0)

    _eval_expand_basic = doit

    def _worked_out(self, most: int) -> sympy.Expr:
        (root,), term = self.fun.args
        powers = (power.exp for power in term.atoms(sympy.Pow) if power.base.has(root))
        if term.is_rational_function(root) and all(abs(power) <= most + self.poly.degree() for power in powers):
            return self._rational_case(self.poly, self.fun)
        return self

    @property
    def expr(self) -> sympy.Expr:
        """The polynomial, with its coefficients not multiplied out."""
        return vars(self).get("_as_given") or self.poly.as_expr()

    @classmethod
    def _rational_case(cls, poly: sympy.PurePoly, func: sympy.Lambda) -> sympy.Expr:
        """The sum of a(z)/f'(z) over the roots of f is the highest coefficient of (a mod f) over that of f."""
        z = poly.gen
        (term, polynomial), meanings = _without_exponentials(sympy.Tuple(exact(func)(z), poly.as_expr()))
        parts = (*sympy.fraction(sympy.together(term)), polynomial)
        top, bottom, f = sympy.parallel_poly_from_expr(parts, z)[0]
        slope, bottom = f.diff().cancel(bottom, include=True)
        rest = (top * slope).rem(f, auto=f.LC() != 1)  # fractions of polynomials are slow, and a monic f needs none
        total = (rest * bottom.invert(f)).rem(f).nth(f.degree() - 1) / f.LC()
        return total.xreplace(meanings)

    def _latex(self, printer: Any) -> str:
        (root,), term = self.fun.args
        where = f"{printer._print(root)}: \\, {printer._print(self.expr.xreplace({self.poly.gen: root}))} = 0"
        return rf"\sum_{{{where}}} {printer.parenthesize(term, PRECEDENCE['Add'])}"

    def _pythoncode(self, printer: Any) -> str:
        """For ``lambdify``: a call of ``sum_over_roots``."""
        symbols = sorted(self.free_symbols, key=sympy.default_sort_key)
        *names, root = sympy.symbols(f"x:{len(symbols) + 1}")
        renamed = dict(zip([*symbols, *self.fun.variables], [*names, root], strict=True))
        inner = MpmathPrinter()
        coefficients = inner.doprint([x.xreplace(renamed) for x in self.poly.all_coeffs()])
        term = inner.doprint(self.fun.expr.xreplace(renamed)).replace(f"{__name__}.", "")
        parts = f"lambda {', '.join(['mpmath', *map(str, names)])}: ({coefficients}, lambda {root}: {term})"
        function = printer._module_format(f"{__name__}.sum_over_roots")
        return f"{function}({', '.join([parts, *map(printer._print, symbols)])})"

    _numpycode = _mpmathcode = _lambdacode = _pythoncode

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        # sympy's own forgets that the roots move with the coefficients.
        (root,), term = self.fun.args
        f = self.expr.xreplace({self.poly.gen: root})
        return RootSum(f, sympy.Lambda(root, term.diff(x) - term.diff(root) * f.diff(x) / f.diff(root)), root)

    def _eval_subs(self, old: sympy.Expr, new: sympy.Expr) -> sympy.Expr | None:
        # Coefficients rounded one by one no longer belong to the same chain, and the terms cancel to their error.
        # So does a float read as a decimal here, while evalf gives the other terms its binary value.
        floats = new.atoms(sympy.Float)
        return self._subs(old, new.xreplace({x: sympy.Rational(x) for x in floats})) if floats else None

    def _eval_evalf(self, prec: int) -> sympy.Expr:
        if self.free_symbols:
            return self
        digits = math.ceil(prec * math.log10(2))
        previous, working = sympy.S.Zero, digits + 20
        while working <= 4 * max(MAX_DIGITS, digits):
            number = self._rounded(working)
            if number and abs(number - previous) * 10**digits <= abs(number):
                return number
            if working > _MOST_BEFORE_EXACT and (total := self._worked_out(_MAX_EXACT)) is not self:
                return total.evalf(digits)  # no number of digits tells a sum of 0 from a small one
            previous, working = number, 2 * working
        raise PrecisionExhausted(f"the terms of a sum over roots cancel to more than {MAX_DIGITS:,} digits")

    def _rounded(self, digits: int) -> sympy.Expr:
        """The sum, with each root and each term rounded to so many digits."""
        term = exact(self.fun)
        return sympy.Add(*(times * sympy.re(term(root).evalf(digits)) for root, times in _roots(self.poly, digits)))


class ComplexRootOf(sympy.CRootOf):
    """sympy's root of a polynomial, which alone takes seconds to evaluate when other roots are near."""

    def _eval_evalf(self, prec: int, **options: Any) -> sympy.Expr:
        return self._located(64 * math.ceil(prec / 64))  # a formula holds one root many times

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def _located(self, prec: int) -> sympy.Expr:
        roots = [root for root, _ in _roots(self.poly, math.ceil(prec * math.log10(2)) + 5)]
        place = self._get_interval()
        box = [(place.a, place.b), (0, 0)] if self.is_real else [(place.ax, place.bx), (place.ay, place.by)]

        def is_inside(root: sympy.Expr) -> bool:
            parts = zip(root.as_real_imag(), box, strict=True)
            return root.is_real == self.is_real and all(sympy.S(a) <= x <= sympy.S(b) for x, (a, b) in parts)

        inside = list(filter(is_inside, roots))
        return inside[0].evalf(math.ceil(prec * math.log10(2))) if len(inside) == 1 else super()._eval_evalf(prec)

    def _pythoncode(self, printer: Any) -> str:
        return f"({printer._print(self.evalf(30))})"

    _numpycode = _mpmathcode = _lambdacode = _pythoncode


def sum_over_roots(parts: Callable[..., Any], *values: Any) -> Any:
    """A RootSum at numbers or arrays, from which ``parts`` makes its coefficients and its term in mpmath.

    Floats would lose the small roots of a stiff chain, so the digits are doubled until two sums agree.
    """

    def total(*point: Any) -> Any:
        coefficients, term = parts(mpmath, *point)
        return mpmath.fsum(map(term, mpmath.polyroots(coefficients, maxsteps=500, extraprec=2 * mpmath.mp.prec)))

    def settled(*point: float) -> float:
        previous = None
        for digits in (30, 60, 120, 400, 800):
            with mpmath.workdps(digits):
                value = total(*map(mpmath.mpf, point)).real
            if float(value) == previous and (value or digits > 400):
                return float(value)
            previous = float(value)
        raise PrecisionExhausted("the terms of a sum over roots cancel to more than 400 digits")

    if any(isinstance(value, mpmath.mpf | mpmath.mpc) for value in values):  # as inside another sum
        return total(*values) if any(isinstance(value, mpmath.mpc) for value in values) else total(*values).real
    return np.vectorize(settled, otypes=[float])(*(np.asarray(value, float) for value in values))[()]


def _without_exponentials(formula: sympy.Basic) -> tuple[Any, dict[sympy.Dummy, sympy.Expr]]:
    """With y and y² for exp(−x) and exp(−2x), which makes sympy's algebra far quicker; and what each y stands for."""
    multiples: dict[sympy.Expr, dict[sympy.Expr, sympy.Expr]] = {}
    for exponential in formula.atoms(sympy.exp):
        times, rest = exponential.exp.as_coeff_Mul(rational=True)
        multiples.setdefault(rest * sympy.sign(times), {})[exponential] = abs(times)
    meanings = {}
    for rest, group in multiples.items():
        unit, y = sympy.gcd_list(list(group.values())), sympy.Dummy()
        if max(group.values()) <= _MAX_WORKED_OUT * unit:
            formula = formula.xreplace({exponential: y ** (times / unit) for exponential, times in group.items()})
            meanings[y] = sympy.exp(unit * rest)
    return formula, meanings


@functools.lru_cache(maxsize=256)
def _roots(polynomial: sympy.PurePoly, digits: int) -> list[tuple[sympy.Expr, int]]:
    """Each root in floats, and its multiplicity."""
    coefficients = (fraction(number, digits).as_integer_ratio() for number in reversed(polynomial.all_coeffs()))
    with flint.ctx.workdps(digits):
        balls: Any = flint.fmpq_poly([flint.fmpq(*pair) for pair in coefficients]).complex_roots()

    def middle(ball: flint.arb) -> sympy.Expr:
        return sympy.Float(ball.mid()._mpf_, digits)

    return [(middle(ball.real) + sympy.I * middle(ball.imag), times) for ball, times in balls]
