"""Layers, the sets of states with one number of failures: their probabilities, and drawing from one."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any, Unpack

import numpy as np
import sympy
from numpy.typing import NDArray

from glsymbolic.analysis.estimation.estimate import checked_seed
from glsymbolic.analysis.estimation.exact_layers import require_numbers, sampled_chances
from glsymbolic.analysis.problem import Problem
from glsymbolic.analysis.sums import sum_distribution
from glsymbolic.components.common import checked_groups
from glsymbolic.components.data import Data
from glsymbolic.components.names import Components, name_of
from glsymbolic.components.resolved import ComponentData
from glsymbolic.errors import InputError, InputTypeError, TooLargeError, shown
from glsymbolic.logic.circuit import TRUE, Builder, Circuit, negation, variable
from glsymbolic.logic.modes import no_meaning
from glsymbolic.sampling.draws import FixedWeight, Random
from glsymbolic.sampling.system import layer_masses
from glsymbolic.sampling.workers import stream
from glsymbolic.values import Floats, Value, nearest_float, whole_number

_MAX_COMPONENTS = 100_000
_MAX_CELLS = 1 << 30
_MAX_CURVE_WORK = 4e9
_MAX_TERMS, _MAX_EXACT_WORK = 25_000, 1.5e9
_PART = 1 << 16


def layer_probabilities(components: int | Components, **data: Unpack[Data]) -> list[Value]:
    r"""For l = 0 … n, the probability that exactly l of the components have failed, by Rushdi's recurrence.

    .. math:: S(i, l) = p_i \, S(i - 1, l) + q_i \, S(i - 1, l - 1)

    ``components`` is a count, for x1 … xn, or their symbols or names. The data is as for ``probability``, and so is
    the kind of each entry: a sympy expression, a float or an array. A component in ``failed=`` counts as a failure.
    With ``common=`` the components are not independent, and the recurrence is applied between their groups.

    Parameters
    ----------
    components : int or list
        A count, for x1 … xn, or their symbols or names.
    **data
        As for ``probability``.

    Returns
    -------
    list
        The probability of 0, 1, … n failures.

    References
    ----------
    Rushdi, "Utilization of symmetric switching functions in the computation of k-out-of-n system reliability", as given
    in equation (3) of Romankevich, Romankevich and Feseniuk (2011).

    Examples
    --------
    >>> layer_probabilities(2, q={"x1": 0.5, "x2": 0.25})
    [0.375, 0.5, 0.125]
    >>> layer_probabilities(2, q=sympy.Symbol("q"))
    [q**2 - 2*q + 1, -2*q**2 + 2*q, q**2]
    """
    problem = _failures_of(_names(components), data)
    given, n = problem.data, len(problem.circuit.roots)
    if problem.causes or len(given.names) > n or problem.blocks:
        return _dependent_layers(range(n), problem)
    if given.kind == "exact":
        return _exact_layers(given)
    if given.kind == "float":
        return list(layer_masses(*given.floats()).tolist())
    points = int(np.prod(given.shape))
    if n * max(n, 100) * points > _MAX_CURVE_WORK:
        raise TooLargeError(f"{n:,} layers at {points:,} points are too many; give fewer points at a time")
    p, q = np.empty((2, n, points))
    for position in range(n):
        p[position], q[position] = given.curve(position, slice(None))
    return list(layer_masses(p, q).reshape(n + 1, *given.shape))


def fixed_weight_states(
    components: int | Components, failures: int, samples: int, *, seed: int | None = None, **data: Unpack[Data]
) -> NDArray[np.uint8]:
    r"""Random states with exactly ``failures`` failed components, each in proportion to its probability.

    .. math:: P_\text{gen}(X) = P(X) / S(n, l)

    There is a row for each of the ``samples`` states, and a column for each component, which is 1 while it works.
    ``components`` and the data are as for ``layer_probabilities``, in numbers. Equal data makes all states alike.

    Parameters
    ----------
    components : int or list
        A count, for x1 … xn, or their symbols or names.
    failures, samples : int
        How many components are down in each state, and how many states to draw.
    seed : int, optional
        Makes the run repeatable.
    **data
        As for ``probability``, in numbers.

    Returns
    -------
    array

    References
    ----------
    Romankevich, Romankevich and Feseniuk (2011), whose generator has the same distribution.

    Examples
    --------
    >>> states = fixed_weight_states(3, failures=1, samples=1000, q={"x1": 0.5, "x2": 0.2, "x3": 0}, seed=1)
    >>> states.shape, (1 - states).mean(axis=0).round(1).tolist()
    ((1000, 3), [0.8, 0.2, 0.0])
    """
    failures, samples = whole_number(failures, "failures"), whole_number(samples, "samples", least=1)
    rng = stream(checked_seed(seed))
    problem = _failures_of(names := _names(components), data)
    problem.require_no_blocks("fixed_weight_states")
    require_numbers(problem.data, "")
    n = len(names)
    if samples * max(n, 1) > _MAX_CELLS:
        raise TooLargeError(f"{samples:,} states of {n:,} components take over 1 GiB; draw them in parts")
    if not problem.causes:
        p, q = sampled_chances(problem.data)  # a known mode is a further variable
        return _independent_states(p[:n], q[:n], failures, samples, rng)
    unknown = {name: at for at, name in enumerate(names) if at in problem.causes and problem.circuit.roots[at] != TRUE}
    groups = [[unknown[m] for m in group.members if m in unknown] for group in checked_groups(data["common"])]
    return _dependent_states(n, groups, problem, failures, samples, rng)


def _independent_states(p: Floats, q: Floats, failures: int, samples: int, rng: Random) -> NDArray[np.uint8]:
    free, fewest = np.flatnonzero((p > 0) & (q > 0)), int(np.count_nonzero(p == 0))
    if not fewest <= failures <= fewest + len(free):
        raise InputError(
            f"failures must be between {fewest} and {fewest + len(free)}, "
            f"the numbers of components that must and that can fail, got {failures}"
        )
    log_odds, placed = np.log(q[free]) - np.log(p[free]), failures - fewest
    mirrored = 2 * placed > len(free)  # then it is quicker to place the working ones
    generator = FixedWeight(-log_odds if mirrored else log_odds)
    states = np.empty((samples, len(p)), dtype=np.uint8)
    states[:] = q == 0 if mirrored else p > 0
    for start in range(0, samples, _PART):
        rows = np.arange(start, min(start + _PART, samples))
        for positions in generator.steps(rng, np.full(len(rows), len(free) - placed if mirrored else placed)):
            states[rows, free[positions]] = mirrored
    return states


def _failures_of(names: list[str], data: Mapping[str, Any]) -> Problem:
    """The problem with a root for the failure of each component."""
    failures = tuple(negation(variable(at)) for at in range(len(names)))
    problem = Problem.of_circuit(Circuit(tuple(names), (), failures), data)
    for name, law in zip(names, problem.data.laws, strict=False):
        if "@" in name and name.rpartition("@")[2] in law._modes:
            raise no_meaning(name, "a count of failures")
    return problem


def _dependent_layers(positions: Sequence[int], problem: Problem) -> list[Value]:
    """The chance of each number of failures among some components, with common causes."""
    data, builder = problem.data, Builder(problem.data.names)
    failures = builder.include(problem.circuit)
    found = sum_distribution(problem.about(builder.finish(*(failures[at] for at in positions))), [1] * len(positions))
    zero = sympy.S.Zero if data.kind == "exact" else np.zeros(data.shape) if data.shape else 0.0
    return [found.get(count, 0 * zero) for count in range(len(positions) + 1)]


def _dependent_states(
    n: int, groups: list[list[int]], problem: Problem, failures: int, samples: int, rng: Random
) -> NDArray[np.uint8]:
    """Draw how many fail in each group, and then which: its members are alike, so every choice is as likely."""
    p, q = sampled_chances(problem.data)
    failed = [at for at, root in enumerate(problem.circuit.roots) if root == TRUE]
    p[failed], q[failed] = 0.0, 1.0
    alone = np.setdiff1d(np.arange(n), [at for group in groups for at in group])
    masses = [np.array([*map(nearest_float, _dependent_layers(group, problem))]) for group in groups]
    totals = list(accumulate(masses, np.convolve, initial=layer_masses(p[alone], q[alone])))
    if failures > n or totals[-1][failures] < 1e-290:
        raise InputError(f"with this data, {failures} failures are impossible, or too unlikely for a float")
    states, left = np.empty((samples, n), dtype=np.uint8), np.full(samples, failures)
    for group, mass, before in reversed(list(zip(groups, masses, totals, strict=False))):
        counts = np.empty(samples, dtype=int)
        for total in np.unique(left):
            options = np.arange(max(total - len(before) + 1, 0), min(total, len(group)) + 1)
            odds = mass[options] * before[total - options]
            counts[left == total] = rng.choice(options, np.count_nonzero(left == total), p=odds / odds.sum())
        states[:, group] = rng.permuted(np.arange(len(group)) >= counts[:, None], axis=1)
        left -= counts
    for total in np.unique(left).tolist():
        rows = np.flatnonzero(left == total)
        states[np.ix_(rows, alone)] = _independent_states(p[alone], q[alone], total, len(rows), rng)
    return states


def _names(components: Any) -> list[str]:
    if isinstance(components, np.ndarray):
        components = components.tolist()
    if isinstance(components, numbers.Real):
        count = whole_number(components, "components")
        names = [f"x{i}" for i in range(1, min(count, _MAX_COMPONENTS + 1) + 1)]
    elif isinstance(components, Iterable) and not isinstance(components, str | Mapping | set | frozenset):
        names = [name_of(component, "each of components") for component in components]
    else:
        raise InputTypeError(f"components must be a count, or a list of symbols or names, got {shown(components)}")
    if len(names) > _MAX_COMPONENTS:
        raise TooLargeError(f"components may number {_MAX_COMPONENTS:,} at most; work out groups of them apart")
    for name, times in Counter(names).most_common(1):
        if times > 1:
            raise InputError(f"components must be distinct, got {shown(name)} {times} times")
    return names


def _exact_layers(data: ComponentData) -> list[sympy.Expr]:
    from glsymbolic.analysis.formulas.polynomials import Ring

    refusal = TooLargeError("the exact layer probabilities are too long to spell out; give the data as floats")
    bits = sum(p.q.bit_length() if p.is_Rational else 2 for p, _ in data.exact())
    if len(data.names) ** 2 * bits > _MAX_EXACT_WORK:
        raise refusal
    ring = Ring.of_working(data)
    layers, zero = [ring.one], 0 * ring.one
    for p in ring.elements:
        layers = [fewer + p * (same - fewer) for same, fewer in zip([*layers, zero], [zero, *layers], strict=True)]
        if sum(map(len, layers)) > _MAX_TERMS:
            raise refusal
    return [ring.expression(layer) for layer in layers]
