"""Draws of uncertain data, passed through one diagram as the points of a curve."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Container, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from glsymbolic.analysis.estimation.estimate import checked_seed
from glsymbolic.analysis.probability import probability
from glsymbolic.analysis.problem import problem
from glsymbolic.analysis.uncertainty.draws import DEFAULT_SAMPLES, Draws
from glsymbolic.analysis.uncertainty.result import Uncertainty
from glsymbolic.components.data import names_in
from glsymbolic.components.names import name_of
from glsymbolic.errors import AccuracyWarning, InputError, InputTypeError, TooLargeError, listed, shown
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.logic.operands import Condition, ConditionLike, as_condition
from glsymbolic.sampling.progress import Progress
from glsymbolic.values import Floats, by_name, real, whole_number

MAX_SAMPLES = 10_000_000

_HIGHEST = {"p": 1.0, "q": 1.0, "rate": np.inf, "t": np.inf}  # the keywords that may be uncertain; the lowest is 0


def uncertainty(
    fails: ConditionLike,
    *,
    samples: int = DEFAULT_SAMPLES,
    seed: int | None = None,
    node_limit: int | None = None,
    **data: Any,
) -> Uncertainty:
    """How much the probability of a condition may vary, when the components' data is itself uncertain.

    The data is as for ``probability``, but any ``q``, ``p``, ``rate`` or ``t`` may be a frozen distribution of
    scipy.stats. Each of the ``samples`` trials draws a value from every distribution, and finds the exact probability
    for those values. Components that share one distribution object share its draw, as parts of one make should.
    A draw outside its range, such as a probability above 1, is clipped to the range, with an AccuracyWarning.

    >>> from scipy import stats
    >>> q = stats.uniform(0, 0.1)
    >>> result = uncertainty("~a & ~b", q=q, seed=1)
    >>> round(result.mean, 3), round(result.quantile(0.95), 3)
    (0.003, 0.009)
    """
    condition = as_condition(fails, "fails", names_in(data) if isinstance(fails, str) else ())
    data = {keyword: list(given) if isinstance(given, Iterator) else given for keyword, given in data.items()}
    values = [value for key in _HIGHEST for _, value in by_name(data.get(key)) or [(key, data.get(key))]]
    if not (arrays := sum(map(_is_random, values))):
        raise InputError(
            "nothing is uncertain: give a q, p or rate as a frozen distribution of scipy.stats, "
            "such as scipy.stats.lognorm(0.5, scale=1e-3)"
        )
    used = None if data.get("common") else set(compile_condition(condition).names)
    draw = functools.partial(_drawn, data, used, arrays)
    # An array in the data would pass for draws in a batch, but it shows in a single trial.
    _, trial = problem(condition, draw(np.random.default_rng(0), 1).data, conditional=True)
    if trial.symbols or math.prod(trial.shape) != 1:
        raise InputError("uncertainty needs a number or a distribution for each value, with no array and no symbol")
    return propagated(condition, draw, samples, seed, node_limit)


def _is_random(value: object) -> bool:
    return hasattr(value, "rvs")


def _drawn(
    data: Mapping[str, Any], used: Container[str] | None, arrays: int, generator: Generator, wanted: int
) -> Draws:
    """``used`` has the components that matter, or is None if any may."""
    draws = Draws.batch(wanted, arrays)
    draws.data.update(data)
    by_object: dict[int, Floats] = {}

    def drawn(value: Any, keyword: str, name: str | None = None) -> Any:
        if not _is_random(value):
            return value
        if name is not None and used is not None and name not in used:
            return 0.0
        argument = keyword if name is None else f"{keyword}[{shown(name)}]"
        if id(value) not in by_object:
            by_object[id(value)] = _sample(value, argument, generator, draws.count)
        return draws.clip(by_object[id(value)], _HIGHEST[keyword], argument)

    for keyword in filter(data.__contains__, _HIGHEST):
        if (pairs := by_name(data[keyword])) is None:
            draws.data[keyword] = drawn(data[keyword], keyword)
            continue
        named = [(name_of(key, f"each key of {keyword}"), value) for key, value in pairs]
        draws.data[keyword] = {name: drawn(value, keyword, name) for name, value in named}
        if len(draws.data[keyword]) < len(named):
            raise InputError(f"{keyword} gives a component twice")
    return draws


def _sample(distribution: Any, argument: str, generator: Generator, count: int) -> Floats:
    if not hasattr(distribution, "dist") or any(
        map(np.ndim, given := [*distribution.args, *distribution.kwds.values()])
    ):
        raise InputTypeError(
            f"{argument} must be a distribution of one number, with its parameters given, such as beta(1, 99)"
        )
    for parameter in given:
        if not (isinstance(parameter, float) and math.isinf(parameter)):  # the open end of a truncated distribution
            real(parameter, f"each parameter of {argument}")  # scipy would drop a unit in silence
    try:
        values = np.asarray(distribution.rvs(size=count, random_state=generator), dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{argument} is a distribution whose parameters are outside their range") from None
    if not np.isfinite(values).all():
        raise InputError(f"{argument} is a distribution that gave a draw of {values[~np.isfinite(values)][0]}")
    return values


def propagated(
    condition: Condition,
    draw: Callable[[Generator, int], Draws],
    samples: int,
    seed: int | None,
    node_limit: int | None,
) -> Uncertainty:
    """The probability in each trial. ``draw`` gives a batch of at most so many trials."""
    samples, seed = whole_number(samples, "samples", least=2), checked_seed(seed)
    if samples > MAX_SAMPLES:
        raise TooLargeError(f"samples must be at most {MAX_SAMPLES:,}, got {shown(samples)}")
    generator, values = np.random.default_rng(seed), np.empty(samples)
    done, clipped, owners = 0, 0, {}
    with Progress(samples, label="drawing", unit=" trials") as progress:
        while done < samples:
            draws = draw(generator, samples - done)
            values[done : done + draws.count] = np.ravel(_exact(condition, draws, node_limit))
            done += draws.count
            clipped += int(np.any(list(draws.clipped.values()), axis=0).sum())
            owners.update(dict.fromkeys(draws.clipped))
            progress.advance(draws.count)
            del draws  # before the next batch is made
    if clipped:
        warnings.warn(
            f"in {clipped:,} of {samples:,} trials a draw was outside its range and was clipped to it, for "
            f"{listed(owners, 4)}; a beta distribution keeps a probability in range, and a gamma one a rate",
            AccuracyWarning,
            stacklevel=3,
        )
    return Uncertainty._of(values, seed, clipped)


def _exact(condition: Condition, draws: Draws, node_limit: int | None) -> Any:
    try:
        return probability(condition, node_limit=node_limit, **draws.data)
    except TooLargeError as error:
        reason = str(error).partition(";")[0]
        raise TooLargeError(f"each trial is solved exactly, and {reason}; raise node_limit= or --node-limit") from None
