"""The mean time to a system's first failure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy

from glsymbolic.analysis.chains.system_chain import chain_of, has_chain
from glsymbolic.analysis.chains.timed_chain import timed_chain
from glsymbolic.analysis.conditions.monotonicity import require_monotone
from glsymbolic.analysis.measures import quadrature
from glsymbolic.analysis.measures.antiderivatives import TIME, probability_integral
from glsymbolic.analysis.measures.average import mean_probability, settled
from glsymbolic.analysis.measures.system import along, factored, laws_read, point_by_point, without_constants
from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import checked_limit, problem_from_the_start
from glsymbolic.components.common import CommonCause
from glsymbolic.components.data import ComponentData, Laws, PerComponent
from glsymbolic.components.law import Law, rounded
from glsymbolic.components.laws import Exponential, ProofTested, Repairable
from glsymbolic.components.names import Components
from glsymbolic.components.standby import Standby
from glsymbolic.diagram.curves import curve
from glsymbolic.diagram.plan import plan
from glsymbolic.diagram.sensitivity import conditionals
from glsymbolic.errors import InputError, TooLargeError, shown
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Floats, Value, vanishes

MAX_FIXED = 8


def mttf(
    fails: ConditionLike,
    *,
    rate: PerComponent | None = None,
    law: Laws | None = None,
    common: Sequence[CommonCause] = (),
    failed: Components = (),
    working: Components = (),
    node_limit: int | None = None,
) -> Value:
    r"""The mean time until a system fails for the first time.

    Give ``rate=`` or ``law=``, and no time. The components in ``failed`` are down at the start, and those in
    ``working`` never fail. Without repair the result is the area under the reliability:

    .. math:: \int_0^\infty (1 - P(\text{fails at } t))\,dt

    With repair or tests it comes from a Markov chain. Symbols, integers and fractions give a closed form, or an
    error if none is known. Floats give 10 digits or more.

    >>> from glsymbolic import Repairable
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> mttf("atleast(2, ~x1..x3)", rate=lam)
    5/(6*lambda)
    >>> mttf("atleast(2, ~x1..x3)", law=Repairable(lam, mu))
    (5*lambda + mu)/(6*lambda**2)
    """
    if rate is None and law is None:
        raise InputError("mttf needs rate= or law=: one for all components, or a mapping by name")
    limit = checked_limit(node_limit)
    given = {"rate": rate, "law": law, "common": common, "failed": failed, "working": working}
    circuit, data = problem_from_the_start(fails, given)
    try:
        require_monotone(circuit, "mttf")
        monotone = True
    except InputError:
        if law is None or circuit.evaluate([True] * len(circuit.names))[0]:
            raise
        monotone = False
    # A component that is down at the start is constant only if it is never repaired.
    down = [at for at, works in data.known.items() if not works and data.laws[at]._repaired]
    data = replace(data, known={at: works for at, works in data.known.items() if at not in down})
    return _mean_time(circuit, data, down, monotone, limit)


def _mean_time(circuit: Circuit, data: ComponentData, down: list[int], monotone: bool, node_limit: int) -> Value:
    if data.kind == "curve":
        return point_by_point(lambda point: _mean_time(circuit, point, down, monotone, node_limit), data)
    fails = without_constants(circuit, data)
    laws = laws_read(fails, data)
    fatal: set[int] = set()  # for a monotone system, the components whose failure alone brings it down
    if monotone and any(law._repaired for law in laws.values()):
        # Their repair always comes too late to matter.
        whole = np.ones(len(data.names))
        fatal = set(np.flatnonzero(conditionals(plan(fails, node_limit), whole, 0 * whole)[1].if_false).tolist())
        laws = {at: _unrepaired(law) if at in fatal and at not in down else law for at, law in laws.items()}
        data = replace(data, laws=[laws.get(at, law) for at, law in enumerate(data.laws)])
    if (monotone or not laws) and not any(law._repaired for law in laws.values()):
        return _without_repair(fails.negated(), laws, data, node_limit)
    if fixed := [at for at, law in laws.items() if not law._timed]:
        if len(fixed) > MAX_FIXED:
            raise TooLargeError(
                f"beside repair or tests, mttf takes {MAX_FIXED} components with a fixed probability at most, since "
                f"each doubles the work; got {len(fixed):,}"
            )
        chances = data.exact()[fixed[0]] if data.kind == "exact" else [x.item(fixed[0]) for x in data.floats()]
        cases = (replace(data, known=data.known | {fixed[0]: works}) for works in (True, False))
        times = (_mean_time(fails, case, down, monotone, node_limit) for case in cases)
        return sum(chance * time for chance, time in zip(chances, times, strict=True))
    schedules = {law._tests() for at, law in laws.items() if not (at in fatal and isinstance(law, Exponential))}
    if monotone and len(schedules) == 1 and (tests := schedules.pop()):
        return _tested_together(fails, data, down, *tests, node_limit)
    return _from_the_chain(fails, laws, data, down, monotone)


def _from_the_chain(
    fails: Circuit, laws: Mapping[int, Law], data: ComponentData, down: list[int], monotone: bool
) -> Value:
    fails, known = fails.on_only(list(laws)), {i: False for i, at in enumerate(laws) if at in down}
    read = replace(data, names=fails.names, laws=list(laws.values()), known=known, causes={})
    other = next((at for at, law in laws.items() if not has_chain(law)), None)
    if other is None:
        chain = chain_of(fails, read, stop_when_down=True)
        return chain.mean_time_to(chain.down, chain.start) if chain.down else _never(data)
    which = f"{shown(data.names[other])} is {shown(laws[other], 90)}"
    if not monotone:
        raise InputError(f"for a condition that is not monotone, mttf needs constant rates and no tests, but {which}")
    if data.kind == "exact":
        raise InputError(
            f"mttf has no closed form where {which}, and others are repaired or tested at other times; "
            "give the data as floats"
        )
    lasting = [not law._repaired and not vanishes(settled(law, "float")._parameters["p"]) for law in laws.values()]
    if not fails.evaluate(lasting)[0]:
        return math.inf
    timed = timed_chain(fails, read)
    return float(timed.mean_time_to_down()) if timed else 0.0


def _unrepaired(law: Law) -> Law:
    return Exponential._of(rate=law.rate) if isinstance(law, Repairable | ProofTested) else law


def _never(data: ComponentData) -> Value:
    return sympy.oo if data.kind == "exact" else math.inf


def _without_repair(works: Circuit, laws: Mapping[int, Law], data: ComponentData, node_limit: int) -> Value:
    exact, unread = data.kind == "exact", {at: True for at in range(len(data.names)) if at not in laws}

    def can_work(time: Value) -> bool:
        then = replace(data, time=time if exact else rounded(time), known=unread)
        if not exact:
            return works.evaluate((then.floats()[0] > 0).tolist())[0]
        return works.evaluate([not vanishes(p) for p, _ in then.exact()])[0]

    if can_work(sympy.oo):
        return _never(data)
    if not can_work(sympy.S.Zero):
        return sympy.S.Zero if exact else 0.0
    steps, distinct = plan(works, node_limit), set(laws.values())
    if exact:
        formulas = {law: law._exact(TIME)[0] for law in distinct}
        area = probability_integral(steps, {at: formulas[law] for at, law in laws.items()}, sympy.S.Zero, sympy.oo)
        # The terms for spares divide by the dormancy, and their sum does not.
        return factored(area) if any(isinstance(law, Standby) for law in distinct) else area
    smooth_from = max([0.0, *(time for law in distinct for time in law._corners())])
    early = smooth_from and smooth_from * float(mean_probability(works, data.at(smooth_from), node_limit))
    scales = [scale for law in distinct for scale in law._scales()] or [1.0]
    shortest, longest = min(scales) / len(laws), max(scales)
    if not 1e-280 < shortest <= longest < 1e280:
        raise InputError("rates and times must lie between 1e-280 and 1e280 in floats; give them as fractions")

    def reliability(times: Floats) -> Floats:
        return curve(steps, len(times), along(data, smooth_from + times).curve)

    return early + quadrature.for_ever(reliability, shortest, 50 * longest, early)


def _tested_together(
    fails: Circuit, data: ComponentData, down: list[int], first: Value, interval: Value, node_limit: int
) -> Value:
    """A test of every component makes the system as new, so it lasts a geometric number of intervals."""
    untested = data.with_laws(_unrepaired)
    works, at_first = fails.negated(), fails.negated().restricted(dict.fromkeys(down, False))
    survives = exact_probability(at_first, untested.at(first), node_limit)
    before = first * mean_probability(at_first, untested.at(first), node_limit)
    if vanishes(survives):
        return before
    ends = exact_probability(fails, untested.at(interval), node_limit)
    if vanishes(ends):
        return _never(data)
    if first == interval and not down:
        return (sympy.expand_mul(before) if data.kind == "exact" else before) / ends
    return before + survives * interval * mean_probability(works, untested.at(interval), node_limit) / ends
