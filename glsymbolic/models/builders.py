"""The papers' constructions: MLE models, and what is made of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from glsymbolic.errors import InputError, InputTypeError, TooLargeError, shown
from glsymbolic.logic.garbage_collection import collector_paused
from glsymbolic.logic.nodes import AtLeast, Consecutive
from glsymbolic.logic.operands import (
    Condition,
    ConditionLike,
    all_of,
    any_of,
    as_conditions,
    negated,
    processors,
)
from glsymbolic.logic.parts import Named
from glsymbolic.models.mle_ring import SPELLED_OUT, check_size, ring_functions
from glsymbolic.models.model import GLModel
from glsymbolic.models.multigraph import Multigraph, without_modes
from glsymbolic.values import whole_number

Inputs = int | Iterable[ConditionLike] | str

MAX_CASCADE_EDGES = 50_000


def mle_model(m: int, n: Inputs) -> GLModel:
    """The model K(m, n) of a system of n processors that tolerates any m failures.

    It is a ring with a minimum of lost edges (MLE): with l failures it loses max(0, l − m + 1).

    Parameters
    ----------
    m : int
        The number of failures that the system tolerates.
    n : int, sequence or str
        The number of processors, which are then x1 … xn, or the conditions that take their place.

    Returns
    -------
    GLModel
        A ring that stays connected while m inputs at most are false.

    Examples
    --------
    >>> print(mle_model(2, 5))
    GL-model of 5 processors: a ring with 4 edges
    f1 = x1 ∨ x2
    f2 = x1x2 ∨ x3
    f3 = x1x2x3 ∨ x4x5
    f4 = x4 ∨ x5
    """
    m = whole_number(m, "m")
    inputs = _inputs(n, m + 1)
    _at_most(m, "m", len(inputs))
    return GLModel._of(lambda: Multigraph.ring(ring_functions(m, inputs)), AtLeast(len(inputs) - m, inputs), inputs)


@collector_paused()
def consecutive_model(k: int, n: Inputs, circular: bool = False) -> GLModel:
    """The model of a system that fails when k neighbours have failed, on a line or on a ring.

    It is K(m, n) for the most failures m that the system survives, with its first and last edges weakened.

    Parameters
    ----------
    k : int
        The number of failed neighbours that brings the system down.
    n : int, sequence or str
        The number of processors, which are then x1 … xn, or the conditions that take their place.
    circular : bool
        Whether the last processor stands next to the first.

    Returns
    -------
    GLModel
        A ring that stays connected while no k neighbours have failed.

    References
    ----------
    Romankevich, Yermolenko, Morozov and Romankevich, "The method of constructing a GL-model for a consecutive
    k-out-of-n system", 2024.

    Examples
    --------
    >>> consecutive_model(2, 11).survives("01010101010")
    True
    """
    inputs = _inputs(n)
    n = len(inputs)
    k = _at_most(whole_number(k, "k", least=1), "k", n)
    works = negated(Consecutive(k, [negated(x) for x in inputs], circular))

    def graph() -> Multigraph:
        windows = ([inputs[(start + i) % n] for i in range(k)] for start in range(n if circular else n - k + 1))
        no_run = all_of(map(any_of, windows)) if n <= SPELLED_OUT else works
        return Multigraph.ring(ring_functions(n - (-(-n // k) if circular else n // k), inputs)).weakened(no_run)

    return GLModel._of(graph, works, inputs)


def cascade_model(stages: Iterable[int], n: Inputs) -> GLModel:
    """A GL-model that survives many failures with short functions, made of several ``mle_model`` stages in a row.

    Each stage takes the edges of the one before as its processors. Stages m₁ … m_T survive Σmᵢ − T + 1 failures.

    The edges of earlier stages are Named, g1_1, g1_2, …, so each is worked out once.

    Parameters
    ----------
    stages : list of int
        The m of each stage, beginning with the one that reads the processors.
    n : int, sequence or str
        The number of processors, which are then x1 … xn, or the conditions that take their place.

    Returns
    -------
    GLModel
        The ring of the last stage.

    Examples
    --------
    >>> mle_model(8, 32).cost, cascade_model([2] * 7, 32).cost
    (4295, 798)
    """
    if not isinstance(stages, Iterable) or isinstance(stages, str):
        raise InputTypeError(f"stages must be a list of whole numbers, got {shown(stages)}")
    tolerances = [whole_number(m, "each of stages", least=1) for m in stages]
    if not tolerances:
        raise InputError("stages must hold at least one number")
    total = sum(tolerances) - len(tolerances) + 1
    inputs = _inputs(n, total + 1)
    _at_most(total, "what the stages tolerate", len(inputs))

    def graph() -> Multigraph:
        check_size(sum(tolerances) * len(inputs) * len(inputs).bit_length())
        if len(tolerances) * len(inputs) > MAX_CASCADE_EDGES:
            raise TooLargeError(
                f"stages times inputs may be {MAX_CASCADE_EDGES:,} at most; .works and .fails need no edges"
            )
        values: Sequence[Condition] = inputs
        for stage, m in enumerate(tolerances[:-1], 1):
            values = [Named(f"g{stage}_{i}", function) for i, function in enumerate(ring_functions(m, values), 1)]
        return Multigraph.ring(ring_functions(tolerances[-1], values))

    return GLModel._of(graph, AtLeast(len(inputs) - total, inputs), inputs)


def _inputs(n: Inputs, needed: int = 0) -> tuple[Condition, ...]:
    inputs = (
        as_conditions(n, "n", needed=needed) if isinstance(n, Iterable) else processors(whole_number(n, "n", least=1))
    )
    if not inputs:
        raise InputError("n must hold at least one condition")
    return without_modes(inputs) if isinstance(n, Iterable) else inputs


def _at_most(value: int, argument: str, n: int) -> int:
    if value > n:
        raise InputError(f"{argument} must be at most n = {n}, got {shown(value)}")
    return value
