"""Variables with a joint law, against a sum over the joint states."""

import itertools
import random

import numpy as np
import pytest
import sympy as sp

from glsymbolic.analysis.blocks import Block
from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import Problem
from glsymbolic.components.states import StateModel, Transition
from glsymbolic.markov.law import ModelLaw
from glsymbolic.values import nonnegative

NAMES = sp.symbols("a:f")
SHARES = sp.Rational(1, 2), sp.Rational(1, 3), sp.Rational(1, 6)


class Pair(ModelLaw):
    """The first unit fails, or the second, or both. A law needs no more than this."""

    def __init__(self, rate):
        self._take(rate=(nonnegative, rate))

    def states(self):
        moves = tuple(Transition(0, i, self.rate * (4 - i) / 6, True) for i in (1, 2, 3))
        return StateModel(4, {0: 1}, moves, frozenset([1, 2, 3]), modes={i: frozenset([i]) for i in (1, 2, 3)})


@pytest.mark.parametrize("seed", range(8))
def test_blocks_give_the_sum_over_their_joint_states(seed):
    rng, (lam, t) = random.Random(seed), sp.symbols("lambda t", positive=True)
    literals = [[rng.choice([x, ~x]) for x in rng.sample(NAMES, 2)] for _ in range(4)]
    condition = sp.Or(sp.Xor(*NAMES) & NAMES[0], *(sp.And(*pair) for pair in literals))
    order = rng.sample(range(6), 6)
    pairs, q = list(zip(order[::2], order[1::2], strict=True)), 1 - sp.exp(-lam * t)
    expected = 0
    for states in itertools.product(range(4), repeat=3):
        works = {
            NAMES[at]: not state >> i & 1
            for pair, state in zip(pairs, states, strict=True)
            for i, at in enumerate(pair)
        }
        expected += int(bool(condition.subs(works))) * sp.prod(q * SHARES[s - 1] if s else 1 - q for s in states)

    def solved(rate, time):
        blocks = [Block(Pair(rate), {1: frozenset([a]), 2: frozenset([b]), 3: frozenset([a, b])}) for a, b in pairs]
        return exact_probability(Problem.of(condition, {"rate": rate, "t": time}).with_blocks(blocks))

    assert solved(lam, t) == sp.expand(expected)
    at = sp.lambdify([lam, t], expected)
    assert solved(0.3, 2.0) == pytest.approx(at(0.3, 2.0), rel=1e-12)
    rates = np.array([0.1, 0.7])
    assert solved(rates, 2.0) == pytest.approx(at(rates, 2.0), rel=1e-12)
