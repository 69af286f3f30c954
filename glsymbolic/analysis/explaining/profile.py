"""What the number of failures says about a system, whatever the components' probabilities."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import sympy

from glsymbolic.analysis.conditions.monotonicity import require_monotone
from glsymbolic.analysis.studies import takes_study
from glsymbolic.diagram.comparison import fewest_failures, most_failures
from glsymbolic.diagram.plan import plan, whole_diagram
from glsymbolic.display import rich
from glsymbolic.errors import InputError, TooLargeError, several
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.logic.operands import ConditionLike, as_condition


@takes_study
def failure_profile(fails: ConditionLike) -> list[int]:
    """In how many states a system has failed, for each number of failed components from 0 to n.

    Parameters
    ----------
    fails : condition or Study
        True when the system has failed.

    Returns
    -------
    list of int
        The n + 1 counts, which are the coefficients of the reliability polynomial in q and 1 − q.

    Examples
    --------
    >>> failure_profile("consecutive(2, ~x1..x4)")
    [0, 0, 3, 4, 1]
    """
    return _profile(compile_condition(as_condition(fails, "fails"), "failure_profile"))


def _profile(circuit: Circuit) -> list[int]:
    import flint

    from glsymbolic.diagram.exact import MAX_TERMS, Expansion

    n = len(circuit.names)
    steps = plan(circuit)
    one, q = flint.fmpq_poly([1]), flint.fmpq_poly([0, 1])
    try:
        if n > MAX_TERMS:
            raise TooLargeError
        in_q = Expansion(one, MAX_TERMS + 1, effort=10).of_plan(steps, [one - q] * n)
    except TooLargeError:
        raise TooLargeError(
            f"counting the states of {n:,} components by failures is past the limit ({MAX_TERMS:,} components, or "
            "about half a minute); tolerance() gives the two ends of the profile"
        ) from None
    # Σ f_l q^l (1 - q)^(n - l) becomes Σ f_l y^(n - l) when divided by q^n, with 1/q = 1 + y.
    in_y = flint.fmpq_poly([in_q[n - j] for j in range(n + 1)])(one + q)
    return [int(in_y[n - failures]) for failures in range(n + 1)]


@takes_study
def signature(fails: ConditionLike) -> list[sympy.Rational]:
    r"""Samaniego's signature: for i = 1 … n, the chance that the i-th failure is the one that fails the system.

    .. math:: s_i = f_i / \binom{n}{i} - f_{i-1} / \binom{n}{i-1}, \quad f = \text{the failure profile}

    Parameters
    ----------
    fails : condition or Study
        True when the system has failed. It must be monotone.

    Returns
    -------
    list of Rational
        One entry for each component; they add up to 1.

    References
    ----------
    Samaniego, "On closure of the IFR class under formation of coherent systems", 1985.

    Examples
    --------
    >>> signature("~x1 | ~x2 ~x3")
    [1/3, 2/3, 0]
    """
    circuit = compile_condition(as_condition(fails, "fails"), "signature")
    require_monotone(circuit, "signature")
    profile, n = _profile(circuit), len(circuit.names)
    if profile[0] or not profile[-1]:
        raise InputError(f"fails is {'always' if profile[0] else 'never'} true, so no failure is the one that decides")
    shares = [sympy.Rational(count, math.comb(n, failures)) for failures, count in enumerate(profile)]
    return [later - earlier for earlier, later in pairwise(shares)]


@dataclass(frozen=True)
class Tolerance:
    """The system survives any ``always`` failures, and ``at_most`` failures if they are the right ones."""

    always: int
    at_most: int

    def _repr_html_(self) -> str:
        rows = [["always survives", several(self.always, "failure")], ["can survive", several(self.at_most, "failure")]]
        return rich.card("Tolerance", rich.table(rows))

    def __str__(self) -> str:
        return f"survives any {several(self.always, 'failure')}, and {self.at_most} at most"


@takes_study
def tolerance(fails: ConditionLike) -> Tolerance:
    """The number of failures that a system always survives, and the most that it can.

    Parameters
    ----------
    fails : condition or Study
        True when the system has failed.

    Returns
    -------
    Tolerance

    Examples
    --------
    >>> tolerance("consecutive(2, ~x1..x11)")
    Tolerance(always=1, at_most=6)
    """
    circuit = compile_condition(as_condition(fails, "fails"), "tolerance")
    if not circuit.names:
        raise InputError(f"fails is {'always' if circuit.root else 'never'} true, and has no components to count")
    diagram, n = whole_diagram(circuit), len(circuit.names)
    fatal, most = fewest_failures(diagram), most_failures(diagram, n, False)
    if fatal == () or most is None:
        raise InputError(
            "fails is true with nothing failed, so there is no number of failures that the system always survives; "
            "is it given the wrong way round? A variable is true while its component works"
        )
    return Tolerance(n if fatal is None else len(fatal) - 1, most)
