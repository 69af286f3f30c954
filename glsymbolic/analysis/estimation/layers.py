"""Layers, the sets of states with one number of failures: their probabilities, and drawing from one."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np
import sympy
from numpy.typing import NDArray

from glsymbolic.analysis.estimation.estimate import checked_seed
from glsymbolic.analysis.estimation.settling import require_numbers, sampled_chances
from glsymbolic.components.data import ComponentData, Components, Data, name_of, resolve
from glsymbolic.errors import InputError, InputTypeError, TooLargeError, shown
from glsymbolic.sampling.draws import FixedWeight
from glsymbolic.sampling.system import layer_masses
from glsymbolic.sampling.workers import stream
from glsymbolic.values import Value, whole_number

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

    >>> layer_probabilities(2, q={"x1": 0.5, "x2": 0.25})
    [0.375, 0.5, 0.125]
    >>> layer_probabilities(2, q=sympy.Symbol("q"))
    [q**2 - 2*q + 1, -2*q**2 + 2*q, q**2]

    Source: Rushdi, "Utilization of symmetric switching functions in the computation of k-out-of-n system
    reliability", as given in equation (3) of Romankevich, Romankevich and Feseniuk (2011).
    """
    given = resolve(_names(components), data)
    n = len(given.names)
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

    >>> states = fixed_weight_states(3, failures=1, samples=1000, q={"x1": 0.5, "x2": 0.2, "x3": 0}, seed=1)
    >>> states.shape, (1 - states).mean(axis=0).round(1).tolist()
    ((1000, 3), [0.8, 0.2, 0.0])

    Source: Romankevich, Romankevich and Feseniuk (2011), whose generator has the same distribution.
    """
    failures, samples = whole_number(failures, "failures"), whole_number(samples, "samples", least=1)
    rng = stream(checked_seed(seed))
    given = resolve(_names(components), data)
    require_numbers(given, "")
    n = len(given.names)
    if samples * max(n, 1) > _MAX_CELLS:
        raise TooLargeError(f"{samples:,} states of {n:,} components take over 1 GiB; draw them in parts")
    p, q = sampled_chances(given)
    free, fewest = np.flatnonzero((p > 0) & (q > 0)), int(np.count_nonzero(p == 0))
    if not fewest <= failures <= fewest + len(free):
        raise InputError(
            f"failures must be between {fewest} and {fewest + len(free)}, "
            f"the numbers of components that must and that can fail, got {failures}"
        )
    log_odds, placed = np.log(q[free]) - np.log(p[free]), failures - fewest
    mirrored = 2 * placed > len(free)  # then it is quicker to place the working ones
    generator = FixedWeight(-log_odds if mirrored else log_odds)
    states = np.empty((samples, n), dtype=np.uint8)
    states[:] = q == 0 if mirrored else p > 0
    for start in range(0, samples, _PART):
        rows = np.arange(start, min(start + _PART, samples))
        for positions in generator.steps(rng, np.full(len(rows), len(free) - placed if mirrored else placed)):
            states[rows, free[positions]] = mirrored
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
