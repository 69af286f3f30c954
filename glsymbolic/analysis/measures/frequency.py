"""How often a system goes down, and the failure rate of one that is not repaired."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import sympy

from glsymbolic.analysis.conditions.monotonicity import require_monotone
from glsymbolic.analysis.formulas.polynomials import Ring
from glsymbolic.analysis.measures.antiderivatives import TIME, integral
from glsymbolic.analysis.measures.average import exact_mean, mean_over_a_period
from glsymbolic.analysis.measures.system import (
    at_point,
    factored,
    is_long_run,
    laws_read,
    point_by_point,
    timed_problem,
    without_constants,
)
from glsymbolic.analysis.probability import exact_probability, warn_if_underflowed
from glsymbolic.analysis.problem import checked_limit, evidence_circuit
from glsymbolic.components.data import ComponentData, Data, exact_value
from glsymbolic.components.laws import ConstantRate, ProofTested
from glsymbolic.components.lifetime import Distribution
from glsymbolic.diagram import floats
from glsymbolic.diagram.curves import curve
from glsymbolic.diagram.exact import Expansion
from glsymbolic.diagram.plan import Plan, plan, whole_diagram
from glsymbolic.diagram.sensitivity import exact_slopes, slopes_for
from glsymbolic.errors import InputError, shown
from glsymbolic.logic.circuit import Builder, Circuit, Op, is_negated, negation, position_of
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, Value, exact, nearest_float, vanishes

_STEP = 1e-100  # of the complex-step derivative
_WORST_CANCELLATION = 1e4
_FLOOR = 1e-290  # below it a float is no safe divisor
_MOST_EXACT = 20  # components, where a ratio is taken from its closed form


def frequency(fails: ConditionLike, *, node_limit: int | None = None, **data: Unpack[Data]) -> Value:
    r"""How often a system goes from working to down, per unit of time, at the time ``t``.

    With repair and an infinite ``t``, it is one over the mean time between failures; with proof tests, that is its mean
    over their period. Without repair it is the density of the system's lifetime. The data is as for ``probability``,
    and a component whose state is given stays in it.

    .. math:: \sum_i w_i\,P(\text{a failure of } i \text{ brings it down}) + v_i\,P(\text{its repair does})

    Here :math:`w_i` and :math:`v_i` are how often component i itself fails and is repaired (Vesely's formula).

    >>> from glsymbolic import Repairable
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> frequency("atleast(2, ~x1..x3)", law=Repairable(lam, mu), t=sympy.oo)
    6*lambda**2*mu**2/(lambda + mu)**3
    """
    limit = checked_limit(node_limit)
    circuit, given = timed_problem(fails, data, "frequency")
    if is_long_run(given.time) and any(law._tests() for law in given.laws_in_use):
        return _mean_frequency(circuit, given, limit)
    circuit = without_constants(circuit, given)
    if given.evidence:
        return _flow_given(circuit, evidence_circuit(given), given, limit, "the components in failed= cannot be down")
    found = _flow(circuit, given, limit)
    if given.kind == "float" and found < _FLOOR:
        for outcome in (circuit, circuit.negated()):
            warn_if_underflowed(float(_chance(outcome, given, limit)), plan(outcome, limit), *given.floats())
    return found


def hazard(fails: ConditionLike, *, node_limit: int | None = None, **data: Unpack[Data]) -> Value:
    r"""The failure rate at the time ``t`` of a system that is not repaired, given that it has worked until then.

    .. math:: h(t) = -R'(t) / R(t)

    The reliability R is the probability that the system works. For a system with repair or tests, use ``frequency``.

    >>> lam, t = sympy.symbols("lambda t", positive=True)
    >>> hazard("~a | ~b", rate=lam, t=t)
    2*lambda
    """
    limit = checked_limit(node_limit)
    circuit, given = timed_problem(fails, data, "hazard")
    require_monotone(circuit, "hazard")
    for at, law in laws_read(circuit.restricted(given.known), given).items():
        if law._repaired:
            raise InputError(
                f"hazard is for a system without repair or tests, but {shown(given.names[at])} is {shown(law, 90)}; "
                "frequency() gives how often such a system goes down"
            )
    circuit = without_constants(circuit, given)
    builder = Builder(given.names)
    (down,), (evidence,) = builder.include(circuit), builder.include(evidence_circuit(given))
    works = builder.finish(builder.all_of([negation(down), evidence]))
    if is_long_run(given.time):
        return _final_hazard(works, given, limit)
    why = "failed= and a working system are impossible" if given.evidence else "the system is certain to have failed"
    return _flow_given(circuit, works, given, limit, why)


class _AtAge(ProofTested):
    """A tested component whose last test was ``age`` ago, whatever the time is."""

    age: Value

    def _exact_age(self, t: sympy.Expr) -> sympy.Expr:
        return self.age

    def _float_age(self, t: Floats) -> Floats:
        return np.atleast_1d(self.age)


def _mean_frequency(circuit: Circuit, data: ComponentData, node_limit: int) -> Value:
    """The mean over one period of the tests, once all other components have settled."""
    if data.kind == "curve":
        return point_by_point(lambda point: _mean_frequency(circuit, point, node_limit), data)
    if data.evidence:
        raise InputError("with proof tests and a member of a common-cause group in failed=, frequency needs a finite t")

    def aged(ages: Mapping[int, Value]) -> ComponentData:
        laws = [
            _AtAge._of(**law._parameters, age=ages.get(at, law._parameters["interval"])) if law._tests() else law
            for at, law in enumerate(data.laws)
        ]
        return replace(data, laws=laws)

    fails = without_constants(circuit, aged({}))
    tested = {at: law for at, law in laws_read(fails, data).items() if law._tests()}

    def area(start: sympy.Expr, stop: sympy.Expr, ages: Mapping[int, sympy.Expr]) -> sympy.Expr:
        flow = _flow(fails, aged({at: TIME + age for at, age in ages.items()}), node_limit)
        return integral(flow, sympy.S.Zero, stop - start)

    def values(ages: Mapping[int, Floats]) -> Floats:
        return np.asarray(_flow(fails, replace(aged(ages), kind="curve", shape=ages[min(ages)].shape), node_limit))

    if not tested:
        return _flow(fails, aged({}), node_limit)
    return exact_mean(area, tested, sympy.oo) if data.kind == "exact" else mean_over_a_period(values, tested)


def _flow(circuit: Circuit, data: ComponentData, node_limit: int) -> Value:
    """The frequency with which a condition becomes true, while the evidence stays true."""
    sides = sides_of(circuit, data)
    with np.errstate(all="ignore"):
        steps = plan(circuit, node_limit)
        total = {"exact": _exact_flow, "float": _float_flow, "curve": _curve_flow}[data.kind](steps, data, sides)
        for at in np.flatnonzero(sides == 0).tolist():
            if data.laws[at]._timed:
                total = total + _flow_through(at, circuit, data, node_limit)
    if total.has(sympy.nan) if isinstance(total, sympy.Expr) else np.isnan(total).any():
        raise InputError(
            "a component's failure rate is infinite at this time, as a Weibull's is at 0 with a shape below 1, so the "
            "system's is only a limit; ask for a later time"
        )
    return factored(total) if isinstance(total, sympy.Expr) else total


def sides_of(fails: Circuit, data: ComponentData) -> Floats:
    """For each variable as it is written: 1 if only its failure can bring the system down, −1 if only its repair can,
    and 0 if it needs ``critical_circuits``."""
    sides = np.ones(len(fails.names))
    for at, both in _unnegated(fails).items():
        sides[at] = 0 if both or data.laws[at]._tests() else -1
    if data.evidence:
        sides[sorted(evidence_circuit(data).positions_read())] = 0
    return sides


@functools.lru_cache(maxsize=8)
def _unnegated(circuit: Circuit) -> dict[int, bool]:
    """The positions that stand somewhere under an even number of NOTs, and whether each does under an odd one too."""
    reached = {circuit.root}
    for node, gate in reversed(list(enumerate(circuit.gates, circuit.first_gate))):
        for literal in reached.intersection((2 * node, negation(2 * node))):
            if gate.op is Op.XOR or not is_negated(literal):
                reached.update(gate.inputs)
            if gate.op is Op.XOR or is_negated(literal):
                reached.update(map(negation, gate.inputs))
    plain = (literal for literal in reached if not is_negated(literal) and circuit.is_variable(literal))
    return {position_of(literal): negation(literal) in reached for literal in plain}


def _float_flow(steps: Plan, data: ComponentData, sides: Floats) -> float:
    p, q = data.floats()
    failures, repairs = data.float_frequencies()
    drifts = np.where(sides > 0, failures, np.where(sides < 0, repairs, 0.0))
    if np.isinf(drifts).any():  # which counts for nothing where the system does not depend on the component
        read = [steps.root, *(test for step in steps.steps for test in step.tests)]
        drifts[~np.isin(np.arange(len(p)), list(map(position_of, read)))] = 0.0
    return float((drifts * abs(slopes_for(steps, p, q, drifts))).sum())


def _curve_flow(steps: Plan, data: ComponentData, sides: Floats) -> Floats:
    """The derivative along the drifts, as the imaginary part of one pass in complex numbers (Squire and Trapp).

    Its terms cancel where the probability is large beside its change. Those points are taken again from the chance of
    working, and any that are left from the slopes, one at a time.
    """
    points = math.prod(data.shape)
    flows, doubtful = np.zeros(points), np.ones(points, dtype=bool)
    for sign, outcome in ((1, steps), (-1, replace(steps, root=negation(steps.root)))):
        against = np.zeros(points)  # the relative rate at which the terms of this outcome shrink

        def component(at: int, part: slice, sign: int = sign, against: Floats = against) -> tuple[Any, Any]:
            (p, q), side = data.curve(at, part), sides[at]
            moves = abs(side) * data.curve_frequencies(at, part)[int(side < 0)]
            against[part] += moves / np.maximum(p if side * sign > 0 else q, _FLOOR)
            drift = (1j * _STEP * side) * moves
            return p - drift, q + drift

        found: Any = curve(outcome, points, component, complex)
        flow = sign * found.imag / _STEP
        sure = doubtful & (flow > _FLOOR / _STEP) & (found.real * against < _WORST_CANCELLATION * flow)
        flows[sure], doubtful[sure | (against == 0)] = flow[sure], False
        if doubtful.sum() < 3:
            break
    for index in np.flatnonzero(doubtful).tolist():
        flows[index] = _float_flow(steps, at_point(data, index), sides)
    return flows.reshape(data.shape)


def _exact_flow(steps: Plan, data: ComponentData, sides: Floats) -> sympy.Expr:
    works = [p for p, _ in data.exact()]
    alike = defaultdict(list)
    for at, (side, (failures, repairs)) in enumerate(zip(sides, data.exact_frequencies(), strict=True)):
        if side:
            alike[-failures if side > 0 else repairs].append(at)
    finite = [drift for drift in alike if not drift.has(sympy.oo, -sympy.oo)]
    ring = Ring([*works, *finite])
    slopes, zero = exact_slopes(steps, ring.elements[: len(works)], ring.one)[1], 0 * ring.one
    summed = {drift: sum((slopes[at] for at in positions), zero) for drift, positions in alike.items()}
    total, algebra = zero, Expansion(ring.one)
    for drift, element in zip(finite, ring.elements[len(works) :], strict=True):
        total = algebra.plus_product(total, summed.pop(drift), element)
    return ring.expression(total) + sum(drift * ring.expression(slope) for drift, slope in summed.items())


def critical_circuits(at: int, circuit: Circuit, data: ComponentData, node_limit: int) -> list[Circuit]:
    """The states of the others in which one component's failure brings the system down, and its repair."""
    builder, evidence = Builder(circuit.names), evidence_circuit(data)
    down = [builder.include(circuit, {at: works})[0] for works in (False, True)]
    holds = [builder.include(evidence, {at: works})[0] for works in (False, True)]
    found = [builder.finish(builder.all_of([down[to], negation(down[1 - to]), holds[1 - to]])) for to in (0, 1)]
    either = np.full(len(data.names), 0.5)
    if data.laws[at]._tests() and floats.is_possible(plan(found[1], node_limit), either, either):
        raise InputError(
            f"a proof test of {shown(data.names[at])} can bring this system down, all at one instant, "
            "so it has no frequency per unit of time"
        )
    return found


def _flow_through(at: int, circuit: Circuit, data: ComponentData, node_limit: int) -> Value:
    if data.kind == "curve":
        moves: Any = data.curve_frequencies(at, slice(0, math.prod(data.shape)))
        moves = [move.reshape(data.shape) if move.size > 1 else move.item() for move in moves]
    else:
        moves = data.exact_frequencies()[at] if data.kind == "exact" else [x.item(at) for x in data.float_frequencies()]
    pairs = zip(moves, critical_circuits(at, circuit, data, node_limit), strict=True)
    return sum(move * _chance(critical, data, node_limit) for move, critical in pairs if np.any(move != 0))


def _chance(circuit: Circuit, data: ComponentData, node_limit: int) -> Value:
    """A probability that is not divided by that of the evidence."""
    if data.kind == "float":
        return floats.probability(plan(circuit, node_limit), *data.floats())
    return exact_probability(circuit, replace(data, evidence=()), node_limit)


def _flow_given(circuit: Circuit, given: Circuit, data: ComponentData, node_limit: int, otherwise: str) -> Value:
    """The flow into ``circuit`` over the probability of ``given``."""
    flow, chance = _flow(circuit, data, node_limit), _chance(given, data, node_limit)
    if data.kind == "exact":
        if vanishes(chance):
            raise InputError(f"{otherwise} at this time")
        return flow if flow is sympy.oo else (ring := Ring([flow, chance])).ratio(*ring.elements)
    ratios = np.array(flow / np.maximum(chance, _FLOOR))
    for index in np.flatnonzero(chance < _FLOOR).tolist():  # both may be too small for floats, while their ratio is not
        point = at_point(data, index)
        faded = (point.laws[at] for at, p in enumerate(point.floats()[0]) if 0 < p < _FLOOR)
        if len(data.names) > _MOST_EXACT or any(isinstance(law, Distribution) for law in faded):
            raise InputError(f"{otherwise} at this time, as far as floats can tell; ask for another")
        laws = [law._mapped(exact) for law in point.laws]
        point = replace(point, laws=laws, time=exact_value(point.time), kind="exact")
        ratios.flat[index] = nearest_float(_flow_given(circuit, given, point, node_limit, otherwise))
    return ratios if data.kind == "curve" else ratios.item()


def _final_hazard(works: Circuit, data: ComponentData, node_limit: int) -> Value:
    """A system that lasts for ever does so on the path set whose rates add up to the least."""
    if data.kind == "curve":
        return point_by_point(lambda point: _final_hazard(works, point, node_limit), data)
    rates = {}
    for at, law in laws_read(works, data).items():
        if data.evidence or (law._timed and not isinstance(law, ConstantRate)):
            raise InputError(
                "the hazard at an infinite time is given only for constant rates, with no member of a common-cause "
                f"group in failed=, got {shown(law, 90)}; give a finite t"
            )
        rates[at] = law._parameters.get("rate", 0)
    diagram = whole_diagram(works, node_limit)
    least, zero, never = (sympy.Min, sympy.S.Zero, sympy.oo) if data.kind == "exact" else (min, 0.0, math.inf)
    found = diagram.fold(never, zero, lambda level, low, high: least(low, high + rates[diagram.positions[level]]))
    if found == never:
        raise InputError("the system is certain to have failed at this time")
    return found
