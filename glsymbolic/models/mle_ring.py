"""The ring of the MLE model K(m, n), on which every builder rests."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import sympy

from glsymbolic.diagram.comparison import most_failures
from glsymbolic.diagram.plan import whole_diagram
from glsymbolic.errors import TooLargeError
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.logic.mle import mle_functions, nested_kappa
from glsymbolic.logic.nodes import AtLeast
from glsymbolic.logic.operands import Condition, all_of, any_of, in_given_order
from glsymbolic.logic.parts import Named
from glsymbolic.models.multigraph import Multigraph

MAX_OPERANDS = 30_000_000
# Up to this many inputs the functions are spelled out as in the papers. Past it they hold AtLeast and Consecutive.
SPELLED_OUT = 16


def ring_of_condition(works: Condition, inputs: Sequence[Condition]) -> Multigraph:
    """K(l, inputs) for the most failures l that ``works`` survives, weakened by it."""
    if not inputs:
        return Multigraph.ring([works, works])
    most = most_failures(whole_diagram(compile_condition(works)), len(inputs), True) or 0
    # K(n, n) is a single loop, which no function can cut. Two parallel edges do instead.
    return Multigraph.ring(ring_functions(most, inputs) if most < len(inputs) else [sympy.true] * 2).weakened(works)


def check_size(operands: int) -> None:
    if operands > MAX_OPERANDS:
        raise TooLargeError(
            f"the edge functions would hold about {operands:,} operands, and the limit is {MAX_OPERANDS:,}; "
            ".works and .fails need no edges"
        )


def ring_functions(m: int, inputs: Sequence[Condition]) -> list[Condition]:
    """The functions of K(m, inputs), in order around the ring."""
    inputs, n = tuple(inputs), len(inputs)
    if m == 0:
        return [*inputs, sympy.false]
    if n <= SPELLED_OUT and all(x.is_Symbol or isinstance(x, Named) for x in inputs):
        return mle_functions(m, inputs, any_of, nested_kappa(all_of, any_of))
    check_size(n * min(m, n - m + 1) * (n // m).bit_length())
    if not all(type(x) is sympy.Symbol for x in inputs):
        return mle_functions(m, inputs, any_of, lambda j, part: AtLeast(len(part) - j + 1, part))

    # Over plain symbols, sympy's checks and its sorting by size are known in advance, and they are most of the time.
    shared = functools.lru_cache(4)(lambda *part: sympy.Tuple(*part, sympify=False))

    def kappa(j: int, part: tuple[Condition, ...]) -> Condition:
        return part[0] if len(part) == 1 else AtLeast._create(sympy.Integer(len(part) - j + 1), shared(*part))

    def either(operands: Sequence[Condition]) -> Condition:
        if not all(isinstance(operand, AtLeast) for operand in operands):
            return any_of(operands)
        return in_given_order(sympy.Or, sorted(operands, key=lambda node: (len(node._operands), node.sort_key())))

    return mle_functions(m, inputs, either, kappa)
