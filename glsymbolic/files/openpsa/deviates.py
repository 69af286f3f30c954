"""The random deviates of Open-PSA: the mean of each, and its draws."""

from __future__ import annotations

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from glsymbolic.values import Floats


class Deviate(NamedTuple):
    """``mean(*arguments)`` is NaN unless they keep the ``rule``. ``draw`` takes a generator, them, and a count."""

    rule: str
    mean: Callable[..., Floats]
    draw: Callable[..., Floats]


def _lognormal_mean(first: Floats, second: Floats, level: Floats | None = None) -> Floats:
    if level is None:
        return np.where(second >= 0, np.exp(first + second**2 / 2), np.nan)
    return np.where((first > 0) & (second >= 1) & (level > 0.5) & (level < 1), first, np.nan)


def _normal_quantile(level: Floats) -> float | Floats:
    inverse = NormalDist().inv_cdf
    return np.array(list(map(inverse, level))) if level.ndim else inverse(float(level))


def _lognormal_draws(generator: np.random.Generator, *arguments: Any) -> Any:
    if len(arguments) == 3:
        return generator.lognormal(*arguments)
    mean, error_factor, level, count = arguments
    sigma = np.log(error_factor) / _normal_quantile(level)
    return generator.lognormal(np.log(mean) - sigma**2 / 2, sigma, count)


DEVIATES = {
    "uniform-deviate": Deviate(
        "a lower end and then an upper end",
        lambda low, high: np.where(low <= high, (low + high) / 2, np.nan),
        lambda generator, *arguments: generator.uniform(*arguments),
    ),
    "normal-deviate": Deviate(
        "a mean, and a standard deviation that is not negative",
        lambda mean, sigma: np.where(sigma >= 0, mean, np.nan),
        lambda generator, *arguments: generator.normal(*arguments),
    ),
    "lognormal-deviate": Deviate(
        "a positive mean, an error factor of at least 1 and a level between 0.5 and 1, or else mu and sigma",
        _lognormal_mean,
        _lognormal_draws,
    ),
    "gamma-deviate": Deviate(
        "a positive shape and scale",
        lambda shape, scale: np.where((shape > 0) & (scale > 0), shape * scale, np.nan),
        lambda generator, *arguments: generator.gamma(*arguments),
    ),
    "beta-deviate": Deviate(
        "two positive shapes",
        lambda a, b: np.where((a > 0) & (b > 0), a / (a + b), np.nan),
        lambda generator, *arguments: generator.beta(*arguments),
    ),
}
