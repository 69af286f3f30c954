"""The chain of a system in which some components age or have proof tests, beside others that are repaired."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
import sympy

from glsymbolic.analysis.chains.system_chain import chain_of, has_chain
from glsymbolic.components.data import ComponentData
from glsymbolic.components.law import Law, Schedule
from glsymbolic.components.laws import Exponential, Repairable
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.circuit import Circuit
from glsymbolic.markov.first_passage import MAX_AGEING_STATES, MAX_STATES, TimedChain
from glsymbolic.values import Floats, fraction, nearest_float


def timed_chain(fails: Circuit, data: ComponentData) -> TimedChain | None:
    """The chain of a monotone system up to its first failure, for data in floats. It is None if that is at once.

    A symbol stands in for the failure rate of each law that ages, and for a repair by each schedule of tests. The
    chain is then built like any other, and the symbols tell its moves apart.
    """
    ageing: dict[Law, sympy.Dummy] = defaultdict(sympy.Dummy)
    tests: dict[Schedule, sympy.Dummy] = defaultdict(sympy.Dummy)

    def stand_in(law: Law) -> Law:
        if times := law._tests():
            schedule = fraction(times[0]), fraction(times[1])
            return Repairable._of(rate=law._parameters["rate"], repair_rate=tests[schedule])
        return law if has_chain(law) else Exponential._of(rate=ageing[law])

    laws = [*map(stand_in, data.laws)]
    most = MAX_AGEING_STATES if ageing else MAX_STATES
    try:
        chain = chain_of(fails, replace(data, laws=laws, kind="exact"), stop_when_down=True, most_states=most)
    except TooLargeError:
        raise TooLargeError(
            f"with {'components that age beside repair or tests' if ageing else 'tests at different times'}, mttf "
            f"follows a chain of {most} states at most, and this one has more; average() and frequency() have no "
            "such limit"
        ) from None
    if chain.start in chain.down:
        return None
    up = [state for state in chain.states if state not in chain.down]
    number, size = {state: i for i, state in enumerate(up)}, len(up) + 1
    matrices: dict[sympy.Expr, Floats] = defaultdict(lambda: np.zeros((size, size)))
    for (source, target), rate in chain.rates.items():
        for symbol, factor in sympy.sympify(rate).as_coefficients_dict().items():
            matrices[symbol][number[source], number.get(target, -1)] = nearest_float(factor)
    return TimedChain(
        matrices[sympy.S.One],
        {law: matrices[symbol] for law, symbol in ageing.items()},
        {schedule: _all_repairs(matrices[symbol]) for schedule, symbol in tests.items()},
    )


def _all_repairs(repairs: Floats) -> Floats:
    """Where each state ends, when repairs follow one another until none is left."""
    ends = np.where(repairs.any(axis=1), repairs.argmax(axis=1), np.arange(len(repairs)))
    while (ends[ends] != ends).any():
        ends = ends[ends]
    return np.eye(len(repairs))[ends]
