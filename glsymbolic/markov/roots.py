"""Roots of polynomials in formulas. They evaluate quickly, and to all the digits that are asked for."""

from __future__ import annotations

import math
from typing import Any

import flint
import sympy
from sympy.core.evalf import PrecisionExhausted
from sympy.printing.precedence import PRECEDENCE

from glsymbolic.values import MAX_DIGITS, exact, fraction

_MAX_WORKED_OUT = 200  # the highest power of a root in a sum that is replaced by its exact value


class RootSum(sympy.RootSum):
    """sympy's sum over the roots of a polynomial, made safe for numbers.

    sympy's own fails on floats and on irrational coefficients, and does not notice when its terms cancel.
    """

    def __new__(cls, expr: sympy.Expr, func: sympy.Lambda, x: sympy.Symbol) -> sympy.Expr:
        # sympy would rescale the roots and factor the polynomial, which can each take minutes.
        poly, (root,) = sympy.PurePoly(exact(expr.as_expr()), x), func.variables
        powers = (power.exp for power in func.expr.atoms(sympy.Pow) if power.base.has(root))
        if func.expr.is_rational_function(root) and all(abs(power) <= _MAX_WORKED_OUT for power in powers):
            return cls._rational_case(poly, func)
        total = cls._new(poly, func)
        total._as_given = exact(expr.as_expr())
        return total

    @property
    def expr(self) -> sympy.Expr:
        """The polynomial, with its coefficients not multiplied out."""
        return vars(self).get("_as_given") or self.poly.as_expr()

    @classmethod
    def _rational_case(cls, poly: sympy.PurePoly, func: sympy.Lambda) -> sympy.Expr:
        """The sum of a(z)/f'(z) over the roots of f is the highest coefficient of (a mod f) over that of f."""
        z = poly.gen
        parts = (*sympy.fraction(sympy.together(exact(func)(z))), poly.as_expr())
        top, bottom, f = sympy.parallel_poly_from_expr(parts, z, field=True)[0]
        slope, bottom = f.diff().cancel(bottom, include=True)
        return ((top * slope).rem(f) * bottom.invert(f)).rem(f).nth(f.degree() - 1) / f.LC()

    def _latex(self, printer: Any) -> str:
        (root,), term = self.fun.args
        where = f"{printer._print(root)}: \\, {printer._print(self.expr.xreplace({self.poly.gen: root}))} = 0"
        return rf"\sum_{{{where}}} {printer.parenthesize(term, PRECEDENCE['Add'])}"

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
            previous, working = number, 2 * working
        raise PrecisionExhausted(f"the terms of a sum over roots cancel to more than {MAX_DIGITS:,} digits")

    def _rounded(self, digits: int) -> sympy.Expr:
        """The sum, with each root and each term rounded to so many digits."""
        term = exact(self.fun)
        return sympy.Add(*(times * sympy.re(term(root).evalf(digits)) for root, times in _roots(self.poly, digits)))


class ComplexRootOf(sympy.CRootOf):
    """sympy's root of a polynomial, which alone takes seconds to evaluate when other roots are near."""

    def _eval_evalf(self, prec: int, **options: Any) -> sympy.Expr:
        roots = [root for root, _ in _roots(self.poly, math.ceil(prec * math.log10(2)) + 5)]
        place = self._get_interval()
        box = [(place.a, place.b), (0, 0)] if self.is_real else [(place.ax, place.bx), (place.ay, place.by)]

        def is_inside(root: sympy.Expr) -> bool:
            parts = zip(root.as_real_imag(), box, strict=True)
            return root.is_real == self.is_real and all(sympy.S(a) <= x <= sympy.S(b) for x, (a, b) in parts)

        inside = list(filter(is_inside, roots))
        return inside[0].evalf(math.ceil(prec * math.log10(2))) if len(inside) == 1 else super()._eval_evalf(prec)


def _roots(polynomial: sympy.PurePoly, digits: int) -> list[tuple[sympy.Expr, int]]:
    """Each root in floats, and its multiplicity."""
    coefficients = (fraction(number, digits).as_integer_ratio() for number in reversed(polynomial.all_coeffs()))
    with flint.ctx.workdps(digits):
        balls: Any = flint.fmpq_poly([flint.fmpq(*pair) for pair in coefficients]).complex_roots()

    def middle(ball: flint.arb) -> sympy.Expr:
        return sympy.Float(ball.mid()._mpf_, digits)

    return [(middle(ball.real) + sympy.I * middle(ball.imag), times) for ball, times in balls]
