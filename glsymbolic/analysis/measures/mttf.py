"""Mean time to failure."""

from __future__ import annotations

import math

import numpy as np
import sympy

from glsymbolic.analysis.conditions.monotonicity import require_monotone
from glsymbolic.analysis.problem import problem
from glsymbolic.components.data import ComponentData, Components, PerComponent, resolve
from glsymbolic.diagram.curves import curve
from glsymbolic.diagram.plan import Plan, plan
from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, Value, vanishes


def mttf(fails: ConditionLike, *, rate: PerComponent, failed: Components = ()) -> Value:
    r"""Mean time to failure of a system that is not repaired, or the mean time left once ``failed`` have failed.

    .. math:: \int_0^\infty (1 - P(\text{fails at } t))\,dt

    Exact for symbols, integers and fractions. For floats the integral is taken numerically, to 12 digits.

    >>> lam = sympy.Symbol("lambda", positive=True)
    >>> mttf("~atleast(2, x1..x3)", rate=lam)
    5/(6*lambda)
    """
    if rate is None:
        raise InputError("mttf needs rate=: one failure rate for all components, or a mapping by name")
    circuit, data = problem(fails, {"rate": rate, "t": 1, "failed": failed}, "fails")
    if data.kind == "curve":
        raise InputError("rate must be a number, a symbol or a mapping of those, got an array")
    require_monotone(circuit, "mttf")
    works = circuit.negated().restricted(data.known)
    exact = data.kind == "exact"
    if works.evaluate([value is not None and vanishes(value) for value in data.values])[0]:
        return sympy.oo if exact else math.inf
    if not works.evaluate([True] * len(works.names))[0]:
        return sympy.S.Zero if exact else 0.0
    return _exactly(plan(works), data) if exact else _numerically(plan(works), data)


def _exactly(works: Plan, data: ComponentData) -> sympy.Expr:
    """The reliability is a sum of exponentials, each of which integrates to its coefficient over its rate."""
    from glsymbolic.analysis.formulas.polynomials import Ring
    from glsymbolic.diagram.exact import MAX_TERMS, Expansion

    t = sympy.Dummy("t")
    try:
        ring = Ring([sympy.exp(-(rate or 0) * t, evaluate=False) if rate else sympy.S.One for rate in data.values])
        reliability = Expansion(ring.one, effort=10).of_plan(works, ring.elements)
    except TooLargeError:
        raise TooLargeError(
            f"the exact mean time has more than {MAX_TERMS:,} terms, or takes too long; give the rates as floats"
        ) from None
    rates = [(coefficient, -ring.exponent(powers).xreplace({t: 1})) for powers, coefficient in ring.terms(reliability)]
    return sympy.Add(*(coefficient / sympy.factor_terms(rate) for coefficient, rate in rates))


def _numerically(works: Plan, data: ComponentData) -> float:
    """The trapezoid rule in log t, which converges exponentially on a sum of exponentials."""
    rates = [value or 0.0 for value in data.values]
    slowest, total = min(rate for rate in rates if rate), math.fsum(rates)
    if not 1e-280 < slowest <= total < 1e280:
        raise InputError(f"rates must lie between 1e-280 and 1e280 in floats, got {slowest}; give them as fractions")
    # The mean is at least 1/total, and what lies outside these ends is below 1e-16 of that.
    start = math.log(1e-16 / total)
    stop = math.log((40 + math.log(len(rates)) + math.log(total) - math.log(slowest)) / slowest)

    # The reliability only falls, so it need not be worked out again where it has been seen to be 1, or nothing.
    whole_until, nothing_from = -math.inf, math.inf

    def area(logs: Floats) -> float:
        nonlocal whole_until, nothing_from
        times, reliability = np.exp(logs), (logs <= whole_until).astype(float)
        between = (logs > whole_until) & (logs < nothing_from)
        at_times = resolve(data.names, {"rate": dict(zip(data.names, rates, strict=True)), "t": times[between]})
        reliability[between] = curve(works, int(between.sum()), at_times.curve)
        whole_until = logs[reliability > 1 - 1e-14].max(initial=whole_until)
        nothing_from = logs[reliability < 1e-16 / total / math.exp(stop)].min(initial=nothing_from)
        return math.fsum(reliability * times)

    step = 1.0
    value = step * area(np.arange(start, stop, step))
    for _ in range(14):
        previous, value = value, (value + step * area(np.arange(start + step / 2, stop, step))) / 2
        step /= 2
        if abs(value - previous) <= 1e-12 * value:
            return value
    raise TooLargeError("the integral does not settle to 12 digits; give the rates as fractions")
