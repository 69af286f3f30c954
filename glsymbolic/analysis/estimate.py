"""A probability with an interval: exact where the diagram fits, and sampled otherwise."""

from __future__ import annotations

import secrets
from typing import Unpack

import numpy as np

from glsymbolic.analysis.probability import float_probability
from glsymbolic.analysis.problem import checked_limit, problem
from glsymbolic.components import Data
from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.sampling.draws import independent
from glsymbolic.sampling.packed import Judge
from glsymbolic.sampling.result import Estimate


def assess(
    condition: ConditionLike,
    *,
    node_limit: int | None = None,
    rel_error: float = 0.01,
    seed: int | None = None,
    **data: Unpack[Data],
) -> Estimate:
    """The probability of a condition: exact when its diagram fits in ``node_limit`` nodes, and sampled otherwise."""
    circuit, given = problem(condition, data)
    if given.symbols or given.kind == "curve":
        raise InputError("assess needs one number for each component; probability() takes symbols and arrays")
    try:
        value = float(float_probability(circuit, given, checked_limit(node_limit)))
        return Estimate(value, 0.0, value, value, 0, "exact")
    except TooLargeError:
        from scipy.special import betaincinv
    seed = secrets.randbits(32) if seed is None else seed
    p, q = given.floats()
    with np.errstate(divide="ignore"):
        log_odds = np.log(q) - np.log(p)
    judge, rng, hits, n = Judge(circuit), np.random.default_rng(seed), 0, 0
    while n < 1e8 and hits < 9 / rel_error**2:
        hits += int(np.bitwise_count(judge(independent(rng, log_odds, judge.batch))).sum())
        n += judge.batch
    low = float(betaincinv(hits, n - hits + 1, 0.0015)) if hits else 0.0
    high = float(betaincinv(hits + 1, n - hits, 0.9985)) if hits < n else 1.0
    return Estimate(hits / n, (hits * (n - hits) / n**3) ** 0.5, low, high, n, "crude", seed)
