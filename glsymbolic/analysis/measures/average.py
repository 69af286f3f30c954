"""The mean of a probability over time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Unpack

import numpy as np
import sympy

from glsymbolic.analysis.measures import quadrature
from glsymbolic.analysis.measures.antiderivatives import TIME, probability_integral
from glsymbolic.analysis.measures.system import (
    along,
    is_long_run,
    laws_read,
    point_by_point,
    timed_problem,
    without_constants,
)
from glsymbolic.analysis.measures.timeline import Timeline
from glsymbolic.analysis.probability import exact_probability, warn_if_underflowed
from glsymbolic.analysis.problem import checked_limit, evidence_circuit
from glsymbolic.components.data import ComponentData, Data
from glsymbolic.components.law import FloatPair, Law, Schedule, surviving
from glsymbolic.components.laws import Fixed, ProofTested
from glsymbolic.diagram.arrays import Indices
from glsymbolic.diagram.curves import curve
from glsymbolic.diagram.plan import Plan, plan
from glsymbolic.errors import InputError, shown
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, Value, exact, fraction, vanishes

MAX_TESTS, MAX_EXACT_TESTS = 50_000, 200


def average(fails: ConditionLike, *, node_limit: int | None = None, **data: Unpack[Data]) -> Value:
    r"""The share of the time from 0 to ``t`` for which a system is down, on average.

    For a safety function this is PFDavg: the chance that a demand at a random moment finds it failed. An infinite
    ``t`` gives the long run. The data is as for ``probability``.

    .. math:: \frac{1}{t} \int_0^t P(\text{fails at } s)\,ds

    Symbols, integers and fractions give a closed form, or an error if none is known. Floats give 10 digits or more.

    >>> from glsymbolic import ProofTested
    >>> lam, T = sympy.symbols("lambda T", positive=True)
    >>> average("~a", law=ProofTested(lam, T), t=T)
    1 - 1/(T*lambda) + exp(-T*lambda)/(T*lambda)
    >>> f"{average('~a & ~b', law=ProofTested(1e-6, 8760), t=8760):.9e}"
    '2.541182952e-05'
    """
    limit = checked_limit(node_limit)
    return mean_probability(*timed_problem(fails, data, "average"), limit)


def mean_probability(circuit: Circuit, data: ComponentData, node_limit: int) -> Value:
    if data.kind == "curve" and any(isinstance(x, np.ndarray) for law in data.laws_in_use for x in law._inputs):
        return point_by_point(lambda point: mean_probability(circuit, point, node_limit), data)
    long_run = is_long_run(data.time)
    if long_run:
        data = data.at(sympy.S.One if data.kind == "exact" else 1.0).with_laws(lambda law: settled(law, data.kind))
    circuit = without_constants(circuit, data)
    laws = laws_read(circuit, data)
    if not any(law._timed for law in laws.values()) or (data.kind != "curve" and vanishes(data.time)):
        return exact_probability(circuit, data, node_limit)
    if data.kind == "exact":
        return _exactly(plan(circuit, node_limit), laws, data, long_run)
    ends = np.ravel(data.time)
    timeline = _timeline(laws, [] if long_run else [fraction(end) for end in ends.tolist()], fraction, MAX_TESTS)
    if len(timeline.edges) < 2:
        return exact_probability(circuit, data, node_limit)
    totals = np.array(timeline.totals(_areas(circuit, laws, data, timeline, node_limit).tolist(), 0.0))
    means = totals / (sum(timeline.lengths) / timeline.scale if long_run else np.where(ends > 0, ends, 1))
    if not ends.all():
        means[ends == 0] = exact_probability(circuit, data.at(0.0), node_limit)
    means = np.minimum(means, 1.0)
    if data.kind == "curve":
        return means.reshape(data.shape)
    if not means.item() > 1e-300:
        warn_if_underflowed(means.item(), plan(circuit, node_limit), *data.floats())
    return means.item()


def settled(law: Law, kind: str) -> Law:
    """What a law comes to in the long run: itself if it is periodic, and otherwise a fixed probability."""
    if isinstance(law, ProofTested) or not law._timed:
        return law
    if kind == "exact":
        return Fixed._of(q=law._exact(sympy.oo)[1])
    with np.errstate(all="ignore"):
        p, q = law._floats(np.array([math.inf]))
    return Fixed._of(p=p.item(), q=q.item())


def _schedules(laws: Mapping[int, Law], in_units: Callable[[Value], Fraction]) -> dict[int, Schedule]:
    tests = {at: times for at, law in laws.items() if (times := law._tests())}
    distinct = {times: (in_units(times[0]), in_units(times[1])) for times in set(tests.values())}
    return {at: distinct[times] for at, times in tests.items()}


def _timeline(
    laws: Mapping[int, Law], ends: Sequence[Fraction], in_units: Callable[[Value], Fraction], most_tests: int
) -> Timeline:
    distinct = set(laws.values())
    corners = [fraction(time) for law in distinct for time in law._corners()] if in_units is fraction else []
    schedules = set(_schedules(laws, in_units).values())
    return Timeline(schedules, ends, corners, periodic=_is_periodic(laws), most_tests=most_tests)


def _is_periodic(laws: Mapping[int, Law]) -> bool:
    return all(law._tests() or not law._timed for law in laws.values())


def _stretches(timeline: Timeline, laws: Mapping[int, Law]) -> tuple[Floats, Floats, dict[int, Floats]]:
    """The start and the length of each stretch, and the age of each tested position at its start."""

    def in_floats(times: Sequence[int]) -> Floats:
        return np.array([time / timeline.scale for time in times])

    schedules = _schedules(laws, fraction)
    ages = {schedule: in_floats(timeline.ages(schedule)) for schedule in set(schedules.values())}
    by_position = {at: ages[schedule] for at, schedule in schedules.items()}
    return in_floats(timeline.edges[:-1]), in_floats(timeline.lengths), by_position


def mean_over_a_period(values: Callable[[dict[int, Floats]], Floats], tested: Mapping[int, Law]) -> float:
    """The long-run mean of what has those ``values`` at the ages of the ``tested`` positions."""
    _, lengths, ages = _stretches(_timeline(tested, [], fraction, MAX_TESTS), tested)
    is_stiff = max(law._parameters["rate"] for law in tested.values()) * lengths.max() > 1e6
    areas = quadrature.over_stretches(
        lambda stretch, since: values({at: age[stretch] + since for at, age in ages.items()}),
        lengths,
        from_the_instant=is_stiff,
        least_halvings=_halvings_to_see(tested, lengths.sum()),
    )
    return math.fsum(areas) / math.fsum(lengths)


def _areas(circuit: Circuit, laws: Mapping[int, Law], data: ComponentData, timeline: Timeline, limit: int) -> Floats:
    """The integral over each stretch."""
    starts, lengths, ages = _stretches(timeline, laws)
    plans = [plan(each, limit) for each in ([circuit, evidence_circuit(data)] if data.evidence else [circuit])]

    def values(stretch: Indices, since: Floats) -> Floats:
        now = along(data, starts[stretch] + since)

        def component(at: int, points: slice) -> FloatPair:
            if at not in ages:
                return now.curve(at, points)
            # Counted from the test itself, a short age keeps its digits however late the stretch is.
            with np.errstate(over="ignore"):
                return surviving(laws[at]._parameters["rate"] * (ages[at][stretch[points]] + since[points]))

        chance, *evidence = (curve(each, len(since), component) for each in plans)
        if not evidence:
            return chance
        if (since > 1e-14 * lengths[stretch])[evidence[0] < 1e-290].any():
            raise InputError("failed= names components that cannot have failed, or whose chance is below 1e-290")
        return chance / np.maximum(evidence[0], 1e-290)

    # Between tests, a monotone system of the built-in laws only gets worse, so nothing can hide between two points.
    rises = circuit.falls_as_written() and all(
        law._rates() or law._tests() or not law._repaired for law in laws.values()
    )
    halvings = 0 if rises else _halvings_to_see(laws, starts[-1] + lengths[-1])
    return quadrature.over_stretches(values, lengths, from_the_instant=not rises, least_halvings=halvings)


def _halvings_to_see(laws: Mapping[int, Law], end: float) -> int:
    """How fine the points must be for no spell of failure to fall between two of them.

    A steep law makes such a spell short, and so do many components, whose count of failures moves by √n.
    """
    halvings = 2
    for law in (law for law in set(laws.values()) if not (law._rates() or law._tests())):
        for scale in (scale for scale in law._scales() if scale < 10 * end):
            with np.errstate(all="ignore"):
                q = law._floats(scale * np.exp(np.outer([-1, 1], 0.5 ** np.arange(12))).ravel())[1]
            steep = int((abs(q[:12] - q[12:]) > 0.25).sum())
            halvings = max(halvings, steep + round(math.log2(1 + abs(math.log(end / scale)))))
    return halvings + int(math.log2(len(laws)) / 2)


def _exactly(steps: Plan, laws: Mapping[int, Law], data: ComponentData, long_run: bool) -> sympy.Expr:
    if data.evidence:
        raise InputError(
            "with a member of a common-cause group in failed=, the average has no closed form; give the data as floats"
        )
    untested = {law: law._exact(TIME)[0] for law in set(laws.values()) if not law._tests()}

    def area(start: sympy.Expr, stop: sympy.Expr, ages: Mapping[int, sympy.Expr]) -> sympy.Expr:
        works = {at: untested[law] for at, law in laws.items() if at not in ages}
        works |= {at: sympy.exp(-laws[at]._parameters["rate"] * (TIME + age - start)) for at, age in ages.items()}
        return probability_integral(steps, works, start, stop)

    return exact_mean(area, laws, sympy.oo if long_run else exact(data.time))


def exact_mean(
    area: Callable[[sympy.Expr, sympy.Expr, Mapping[int, sympy.Expr]], sympy.Expr],
    laws: Mapping[int, Law],
    end: sympy.Expr,
) -> sympy.Expr:
    """The mean from 0 to ``end`` of what has the integral ``area(start, stop, ages)`` between two tests.

    ``ages`` has the age at ``start`` of each tested position. For an infinite ``end``, the laws must be ``settled``.
    """

    def over(total: sympy.Expr, length: sympy.Expr, times: sympy.Expr = 1) -> sympy.Expr:
        return sympy.Add(*(times * term / length for term in sympy.Add.make_args(total)))

    long_run, zero = end is sympy.oo, sympy.S.Zero
    tests = {at: times for at, law in laws.items() if (times := law._tests())}
    if not tests:
        return over(area(zero, end, {}), end)
    unit = exact(next(iter(tests.values()))[1])
    together = {time for times in tests.values() for time in times} <= {unit, zero}
    if together and _is_periodic(laws) and not long_run and not sympy.cancel(end / unit).is_Rational:
        periods, new = sympy.floor(end / unit), dict.fromkeys(tests, zero)
        return over(area(zero, unit, new), end, periods) + over(area(zero, end - periods * unit, new), end)

    def in_units(time: Value) -> Fraction:
        if not (ratio := sympy.cancel(exact(time) / unit)).is_Rational:
            raise InputError(
                f"a closed form needs the order of the tests, so t and every test time must be a known multiple of "
                f"the interval {shown(unit)}, got {shown(time)}; or give the data as floats"
            )
        return fraction(ratio)

    timeline = _timeline(laws, [] if long_run else [in_units(end)], in_units, MAX_EXACT_TESTS)
    tick = unit / timeline.scale
    ages = {at: timeline.ages(schedule) for at, schedule in _schedules(laws, in_units).items()}
    areas = [
        area(start * tick, stop * tick, {at: age[i] * tick for at, age in ages.items()})
        for i, (start, stop) in enumerate(pairwise(timeline.edges))
    ]
    return over(timeline.totals(areas, zero)[0], sum(timeline.lengths) * tick if long_run else end)
