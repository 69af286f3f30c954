import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from oracle import distinct_q, states, weight
from scipy import stats

import glsymbolic as gl


def by_enumeration(q):
    return [sum(weight(s, q) for s in states(len(q)) if s.count(0) == layer) for layer in range(len(q) + 1)]


def test_layers_match_enumeration_in_fractions_floats_and_symbols():
    q = distinct_q(random.Random(0), 6)
    assert gl.layer_probabilities(6, q=q) == by_enumeration(q)
    floats = gl.layer_probabilities(list(q), q={name: float(value) for name, value in q.items()})
    assert floats == pytest.approx(by_enumeration(q), rel=1e-13, abs=0)
    symbolic = {name: 1 - sp.Symbol(f"p_{name}") for name in "abc"}
    assert gl.layer_probabilities(sp.symbols("a b c")) == [sp.expand(s) for s in by_enumeration(symbolic)]


@pytest.mark.parametrize("q", [1e-9, 0.3, 0.999])
def test_layers_of_ten_thousand_keep_their_digits_far_into_the_tails(q):
    expected = stats.binom.pmf(np.arange(10_001), 10_000, q)
    assert gl.layer_probabilities(10_000, q=q) == pytest.approx(expected, rel=1e-8, abs=1e-300)


def test_layers_follow_a_curve_and_count_known_failures():
    t = np.array([0.0, 1.0, 2.0])
    none, one, two = gl.layer_probabilities(2, rate=0.5, t=t, failed=["x1"])
    assert (none.tolist(), one, two) == ([0, 0, 0], pytest.approx(np.exp(-t / 2)), pytest.approx(1 - np.exp(-t / 2)))
    assert gl.layer_probabilities(0, q=0.5) == [1.0]


@pytest.mark.parametrize("failures", range(8))
def test_fixed_weight_states_come_in_proportion_to_their_probability(failures):
    q, count = distinct_q(random.Random(1), 7), 100_000
    drawn = gl.fixed_weight_states(7, failures, count, q=q, seed=failures)
    seen = np.bincount(drawn @ (1 << np.arange(7))[::-1], minlength=128)
    expected = np.array([float(weight(s, q)) * (s.count(0) == failures) for s in states(7)])
    expected *= count / expected.sum()
    assert (np.abs(seen - expected) <= 4.5 * np.sqrt(expected) + 2 * (expected > 0)).all()


def test_fixed_weight_states_respect_certain_components_and_do_not_underflow():
    q = {"x1": 1, "x2": 0, "x3": 1e-300, "x4": 3e-300, "x5": 1e-300, "x6": 0.5}
    seen = Counter(map(tuple, gl.fixed_weight_states(6, 3, 10_000, q=q, seed=0).tolist()))
    assert set(seen) == {(0, 1, 0, 1, 1, 0), (0, 1, 1, 0, 1, 0), (0, 1, 1, 1, 0, 0)}
    assert seen[0, 1, 1, 0, 1, 0] == pytest.approx(6000, abs=4 * math.sqrt(2400))
    many = gl.fixed_weight_states(10_000, 300, 50, q=1e-9, seed=0)
    assert (many == 0).sum(axis=1).tolist() == [300] * 50
    assert np.nonzero(many == 0)[1].mean() == pytest.approx(5000, abs=100)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: gl.layer_probabilities(["a", "a"], q=0.1), ValueError, 'distinct, got "a" 2 times'),
        (lambda: gl.layer_probabilities("x1 & x2", q=0.1), TypeError, "components must be a count"),
        (lambda: gl.layer_probabilities(-1, q=0.1), ValueError, "components must be at least 0"),
        (lambda: gl.layer_probabilities(10**9, q=0.1), gl.TooLargeError, "100,000"),
        (lambda: gl.layer_probabilities(40), gl.TooLargeError, "floats"),
        (lambda: gl.layer_probabilities(10_000, q=Fraction(1, 1000)), gl.TooLargeError, "floats"),
        (lambda: gl.fixed_weight_states(3, 4, 1, q=0.1), ValueError, "between 0 and 3.*got 4"),
        (lambda: gl.fixed_weight_states(3, 0, 1, q=Fraction(1, 2), failed="x1"), ValueError, "between 1 and 3"),
        (lambda: gl.fixed_weight_states(3, 1, 0, q=0.1), ValueError, "samples must be at least 1"),
        (lambda: gl.fixed_weight_states(3, 1, 1), ValueError, "be a number, but the data holds"),
        (lambda: gl.fixed_weight_states(3, 1, 10**10, q=0.1), gl.TooLargeError, "in parts"),
        (lambda: gl.fixed_weight_states(20_000, 9000, 1, q=0.1), gl.TooLargeError, "table"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
