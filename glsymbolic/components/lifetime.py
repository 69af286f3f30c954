"""Lifetimes that the user defines: by a formula, or by a distribution of scipy.stats."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable
from typing import Any, Self

import mpmath
import numpy as np
import sympy

from glsymbolic.components.law import ExactPair, FloatPair, Law, rounded, surviving
from glsymbolic.errors import InputError, InputTypeError, shown
from glsymbolic.values import Floats, ScalarLike, Value, exact, nearest_float, nonnegative, positive, real

_AGE = sympy.Dummy("t", dummy_index=0, positive=True)  # the same in every process, so that a law can be pickled
_DIGITS = (30, 60, 120, 400, 450)  # past the last two, what is left of a difference is too small for a float
_PROBES = [10.0**power for power in range(-12, 16)]


class Lifetime(Law):
    """A component that fails once, with a lifetime given by a formula in the symbol ``t``, its age.

    Give either the ``hazard``, which is the failure rate at that age of a component that still works, or the
    ``reliability``, which is the probability that it still works.

    >>> from glsymbolic import probability
    >>> t = sympy.Symbol("t")
    >>> probability("a", law=Lifetime(t, hazard=t / 50), t=t)
    exp(-t**2/100)
    """

    _given: str  # "hazard" or "reliability"
    _formula: sympy.Expr  # in _AGE, and with no float in it
    _has_floats: bool

    def __init__(
        self, t: sympy.Symbol, *, hazard: ScalarLike | None = None, reliability: ScalarLike | None = None
    ) -> None:
        if not isinstance(t, sympy.Symbol):
            raise InputTypeError(f"the t of Lifetime must be the sympy symbol for the age, got {shown(t)}")
        if (hazard is None) == (reliability is None):
            raise InputError("Lifetime needs one of hazard= and reliability=")
        given, value = ("reliability", reliability) if hazard is None else ("hazard", hazard)
        formula = sympy.sympify(nonnegative(value, f"the {given} of Lifetime"))
        if any(symbol != t and symbol.name == t.name for symbol in formula.free_symbols):
            raise InputError(f"the {given} of Lifetime holds another symbol called {shown(t)}, with other assumptions")
        has_floats = formula.has(sympy.Float)
        vars(self).update(_given=given, _formula=exact(formula).xreplace({t: _AGE}), _has_floats=has_floats)
        if hazard is None and (new := self._formula.subs(_AGE, 0)).is_Rational and not 0 < new <= 1:
            raise InputError(
                f"the reliability of Lifetime is the chance of still working, so it must start above 0 and at most at "
                f"1, got {new} at t = 0"
            )

    @property
    def _form(self) -> tuple[Any, ...]:
        return Lifetime, self._given, self._formula

    @property
    def _inputs(self) -> list[Value]:
        return [*self._formula.free_symbols - {_AGE}, 1.0 if self._has_floats else sympy.S.One]

    def _substituted(self, values: dict[sympy.Symbol, sympy.Expr]) -> Self:
        return self._with(_formula=self._formula.xreplace(values))

    @property
    def _reliability(self) -> sympy.Expr:
        return self._formula if self._given == "reliability" else sympy.exp(-_integral(self._formula))

    @property
    def _density(self) -> sympy.Expr:
        return self._formula * self._reliability if self._given == "hazard" else -self._formula.diff(_AGE)

    def _exact(self, t: sympy.Expr) -> ExactPair:
        p = self._at(self._reliability, t)
        if p.is_number and self._formula.free_symbols <= {_AGE}:  # the checks need numbers
            self._floats(np.array([math.inf if t is sympy.oo else nearest_float(t) if t.is_number else 0.0]))
        return p, 1 - p

    def _exact_frequencies(self, t: sympy.Expr) -> ExactPair:
        return sympy.S.Zero if t is sympy.oo else self._at(self._density, t), sympy.S.Zero

    def _at(self, formula: sympy.Expr, t: sympy.Expr) -> sympy.Expr:
        value = sympy.nan if t is sympy.oo else formula.subs(_AGE, t)
        if value.has(sympy.nan, sympy.zoo):
            plain, back = _as_positive(formula)
            try:
                value = sympy.limit(_last_pieces(plain) if t is sympy.oo else plain, _AGE, t).xreplace(back)
            except (NotImplementedError, ValueError, TypeError):
                value = sympy.nan
            if value.has(sympy.nan, sympy.zoo, sympy.Limit, sympy.AccumBounds):
                raise InputError(f"{shown(self)} has no value that can be found at the time {shown(t)}")
        return value

    def _floats(self, t: Floats) -> FloatPair:
        reliability = self._reliability
        if isinstance(reliability, sympy.exp):
            p, q = surviving(self._evaluated(-reliability.exp, t))
        else:
            p = self._evaluated(reliability, t)
            q = np.where(p > 0.5, self._evaluated(_complement(reliability), t), 1 - p)
        self._require((p >= 0) & (q >= 0), t, "a reliability between 0 and 1")
        ages = np.outer([1, 1 / 2, 1 / 4, 1 / 8, 1 / 64], t[(t > 0) & (t < np.inf)].max(initial=1e-300))
        self._float_frequencies(ages)
        return p, q

    def _float_frequencies(self, t: Floats) -> FloatPair:
        density = np.zeros(t.shape)
        density[t < np.inf] = self._evaluated(self._density, t[t < np.inf])
        self._require(density >= 0, t, "a failure rate that is not negative")
        return density, np.zeros(1)

    def _require(self, holds: Any, t: Floats, what: str) -> None:
        if not holds.all():
            raise InputError(f"{shown(self)} must have {what}, and has not at the time {t[~holds][0]:g}")

    def _evaluated(self, formula: sympy.Expr, t: Floats) -> Floats:
        def at(time: float) -> float:
            if 0 < time < math.inf:
                return _settled(_compiled(formula), time)
            value = self._at(formula, sympy.oo if time else sympy.S.Zero)
            return nearest_float(value) if value.is_extended_real is not False else math.nan

        values = np.full(t.shape, np.nan)
        if quick := _in_numpy(formula):
            with np.errstate(all="ignore"):
                values[...] = quick(t)
        unsure = ~np.isfinite(values)
        values[unsure] = [at(time) for time in t[unsure].tolist()]
        return values

    def _corners(self) -> list[float]:
        edges = [relation.lhs - relation.rhs for relation in self._formula.atoms(sympy.Rel)]
        edges += [step.args[0] for step in self._formula.atoms(sympy.Heaviside, sympy.Abs, sympy.sign)]
        edges += [a - b for pick in self._formula.atoms(sympy.Min, sympy.Max) for a in pick.args for b in pick.args]
        roots = {root for edge in edges if edge.has(_AGE) for root in sympy.solve(edge, _AGE)}
        return sorted(nearest_float(root) for root in roots if root.is_number)

    def _scales(self) -> list[float]:
        p = self._evaluated(self._reliability, np.array([0.0, *_PROBES]))
        falling = [time for time, before, now in zip(_PROBES, p, p[1:], strict=False) if before - now > 0.01]
        return falling or [1.0]

    def _scaled(self, factor: Value) -> Law:
        if self._given == "hazard":
            return self._with(_formula=factor * self._formula)
        return self._with(_formula=sympy.exp(factor * sympy.expand_log(sympy.log(self._formula), force=True)))

    def _upper(self, t: sympy.Expr) -> sympy.Expr:
        p, q = self._exact(t)
        return -p.exp if isinstance(p, sympy.exp) else q

    def __repr__(self) -> str:
        return f"Lifetime(t, {self._given}={self._formula.xreplace({_AGE: sympy.Symbol('t')})})"


def _as_positive(formula: sympy.Expr) -> tuple[sympy.Expr, dict[sympy.Symbol, sympy.Symbol]]:
    """The formula with its plain symbols taken as positive, as rates and times are, and the way back."""
    positive = {x: sympy.Dummy(positive=True) for x in formula.free_symbols if x.is_positive is None}
    return formula.xreplace(positive), {dummy: x for x, dummy in positive.items()}


def _last_pieces(formula: sympy.Expr) -> sympy.Expr:
    """What a formula in pieces is after its last corner."""
    for kind in (sympy.Min, sympy.Max, sympy.Heaviside):
        formula = formula.rewrite(kind, sympy.Piecewise)
    return formula.xreplace({test: test.subs(_AGE, sympy.oo) for test in formula.atoms(sympy.Rel)})


@functools.lru_cache(maxsize=256)
def _integral(hazard: sympy.Expr) -> sympy.Expr:
    """The integral from 0 to the age, which is left as an Integral where sympy knows no formula."""
    age = sympy.Dummy("u", positive=True)
    plain, back = _as_positive(hazard.xreplace({_AGE: age}))
    found = sympy.integrate(plain, (age, 0, _AGE), heurisch=False)
    if found.has(sympy.oo, sympy.zoo, sympy.nan):
        raise InputError(f"the hazard of Lifetime must have a finite integral from 0, got {shown(hazard)}")
    # These functions come with branches, across which sympy's formula may not hold.
    branched = found.has(sympy.I, sympy.exp_polar, sympy.hyper, sympy.meijerg, sympy.tan)
    return (sympy.Integral(plain, (age, 0, _AGE)) if branched else found).xreplace(back)


@functools.lru_cache(maxsize=256)
def _compiled(formula: sympy.Expr) -> Callable[[Any], Any]:
    def exp(x: Any) -> Any:
        # mpmath would spell out the exponent of exp(exp(1e15)).
        return mpmath.exp(x) if mpmath.mag(x) < 2000 else mpmath.inf if x > 0 else mpmath.mpf(0)

    powers = [power for power in formula.atoms(sympy.Pow) if power.exp.has(_AGE)]
    plain = formula.xreplace({x: sympy.exp(x.exp * sympy.log(x.base), evaluate=False) for x in powers})
    return sympy.lambdify(_AGE, plain, [{"exp": exp}, "mpmath"])


@functools.lru_cache(maxsize=256)
def _complement(reliability: sympy.Expr) -> sympy.Expr:
    return sympy.together(1 - reliability) if reliability.is_rational_function(_AGE) else 1 - reliability


@functools.lru_cache(maxsize=256)
def _in_numpy(formula: sympy.Expr) -> Callable[[Floats], Floats] | None:
    """The formula as a function of arrays, if floats are enough for it."""
    return sympy.lambdify(_AGE, formula, [{"exp": np.exp, "sqrt": np.sqrt}]) if _subtracts_nothing(formula) else None


def _subtracts_nothing(formula: sympy.Expr) -> bool:
    if formula.is_Add or formula.is_Mul:
        return all(map(_subtracts_nothing, formula.args))
    if isinstance(formula, sympy.exp):
        return _subtracts_nothing(formula.exp) or _subtracts_nothing(-formula.exp)
    if formula.is_Pow:
        return bool(formula.exp.is_Rational) and _subtracts_nothing(formula.base)
    return formula == _AGE or bool(formula.is_Rational and 1e-100 < formula < 1e100)


def _settled(function: Callable[[Any], Any], time: float) -> float:
    """A function's value, with as many digits as its cancelling terms need. It is nan where it is not real."""
    previous = mpmath.nan
    for digits in _DIGITS:
        with mpmath.workdps(digits):
            try:
                value = mpmath.mpmathify(function(mpmath.mpf(repr(time))))
            except (ZeroDivisionError, TypeError, ValueError):
                return math.nan
            except NameError as error:
                raise InputError(f"the formula of a Lifetime cannot be worked out in numbers: {error}") from None
        if value and (value == previous or abs(value - previous) <= 1e-17 * abs(value)):
            break
        previous = value
    else:
        if abs(value) > mpmath.mpf("1e-330"):
            raise InputError(f"the formula of a Lifetime does not settle to a value at the time {time:g}")
    return float(value.real) + 0.0 if abs(value.imag) <= 1e-17 * abs(value) else math.nan


@functools.lru_cache(maxsize=256)
def _allows(family: Any, *shapes: Value) -> bool:
    return not np.isnan(family.support(*shapes)).any()


class Distribution(Law):
    """A lifetime from a frozen distribution of scipy.stats. Its shapes, loc and scale are the parameters."""

    _family: Any

    def __init__(self, frozen: Any, argument: str) -> None:
        stats, family = sys.modules["scipy.stats"], frozen.dist
        if not isinstance(family, stats.rv_continuous):
            raise InputTypeError(f"{argument} must be a continuous distribution, got the discrete {shown(family.name)}")
        # Freezing copies the family. The original lets its distributions be worked out together.
        original: Any = getattr(stats, str(family.name), None)
        is_copy = type(original) is type(family) and (original.a, original.b) == (family.a, family.b)
        vars(self)["_family"] = original if is_copy else family
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        given = {name: float(value) if type(value) is int else value for name, value in given.items()}
        self._take(**{name: (positive if name == "scale" else real, value) for name, value in given.items()})
        shapes = [vars(self)[name] for name in names[:-2]]
        allowed: Any = _allows if all(type(shape) is float for shape in shapes) else _allows.__wrapped__
        if not allowed(self._family, *map(rounded, shapes)):
            raise InputError(f"{argument} has parameters that scipy.stats does not allow, got {shown(self)}")

    @staticmethod
    def _is_frozen(value: Any) -> bool:
        return "scipy.stats" in sys.modules and hasattr(value, "dist") and hasattr(value, "sf")

    @property
    def _form(self) -> tuple[Any, ...]:
        return self._family, self._names

    @property
    def _inputs(self) -> list[Value]:
        return [1.0, *super()._inputs]

    def _exact(self, t: sympy.Expr) -> ExactPair:
        p, q = self._in_decimals(Distribution._floats, t)
        return (1 - q, q) if q < p else (p, 1 - p)

    def _exact_frequencies(self, t: sympy.Expr) -> ExactPair:
        return self._in_decimals(Distribution._float_frequencies, t)

    def _in_decimals(self, method: Callable[[Self, Floats], FloatPair], t: sympy.Expr) -> ExactPair:
        if t.free_symbols:
            raise InputError(
                f"{shown(self)} has no formula, so t must be a number, and so must all data for average or mttf; "
                "Lifetime takes a formula"
            )
        first, second = method(self._mapped(nearest_float), np.array([nearest_float(t)]))
        return exact(first.item()), exact(second.item())

    def _floats(self, t: Floats) -> FloatPair:
        q = self._family.cdf(t, **self._parameters)
        return 1 - q if q.max(initial=0) <= 0.5 else self._family.sf(t, **self._parameters), q

    def _possible(self, t: Floats) -> tuple[Any, Any]:
        low, high = self._family.support(**self._parameters)
        return t < high, t > low

    def _float_frequencies(self, t: Floats) -> FloatPair:
        return np.where(t < np.inf, self._family.pdf(t, **self._parameters), 0.0), np.zeros(1)

    def _corners(self) -> list[float]:
        return [float(end) for end in self._family.support(**self._parameters) if 0 < end < np.inf]

    def _scales(self) -> list[float]:
        return [float(time) for time in self._family.ppf([0.01, 0.5, 0.99], **self._parameters) if time > 0]

    def __repr__(self) -> str:
        return f"scipy.stats.{self._family.name}{super().__repr__().removeprefix('Distribution')}"
