"""The importance of a component that is not independent, by conditioning on its state at the time t."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import Problem
from glsymbolic.diagram.arrays import DEFAULT_NODE_LIMIT
from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.logic.circuit import Builder, negation

_NODES_PER_TRANSITION = 100  # which take about as long


def conditioned_rows(problem: Problem, rows: Mapping[str, Sequence[Any]], absent: dict[str, str]) -> dict[str, Any]:
    """The rows of a dynamic system's components, given those of its variables. It adds to the ``absent`` ones."""
    system, found = problem.dynamic, {}
    assert system
    absent |= dict.fromkeys(system.observed, "has no row: its state is given")
    coupled = {*system.entangled, *system.in_subtrees, *(name for each in problem.blocks for name in each.block.names)}
    laws = {getattr(law, "whole", law) for law in problem.data.laws}
    work = len(coupled) * max((len(law.states().transitions) for law in laws), default=0)
    if _NODES_PER_TRANSITION * work > max(problem.node_limit, DEFAULT_NODE_LIMIT):
        raise TooLargeError(
            f"importance solves a chain for each of {len(coupled):,} components, about {work:,} transitions in all",
            f"raise node_limit= or --node-limit to {_NODES_PER_TRANSITION * work:,}, and wait some minutes",
        )
    for name in (name for name in system.given.names if name not in absent):
        try:
            found[name] = (
                _row(Problem.of_dynamic(system, problem.node_limit, [name])) if name in coupled else rows[name]
            )
        except InputError:
            absent[name] = "has no row: a race decides whether it is down when the system is"
        except TooLargeError:
            absent[name] = "has no row: its state together with the system's has no exact solution"
    return found


def _row(problem: Problem) -> list[Any]:
    """The five measures of the component whose failure is the circuit's second root."""
    builder, is_exact = Builder(problem.data.names), problem.data.kind == "exact"
    top, down = builder.include(problem.circuit)

    def chance(*literals: int) -> Any:
        found = exact_probability(problem.about(builder.finish(builder.all_of(literals))))
        return found if is_exact else np.float64(found)

    both, alone, q, p = chance(top, down), chance(top, negation(down)), chance(down), chance(negation(down))
    with np.errstate(all="ignore"):
        value, failed, working = both + alone, both / q, alone / p
        row = [failed - working, (failed - working) * q / value, both / value, failed / value, value / working]
    return [sympy.oo if x.has(sympy.zoo) else x for x in row] if is_exact else [*map(float, row)]
