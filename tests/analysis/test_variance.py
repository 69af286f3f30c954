import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from oracle import cases, distinct_q, states, weight

import glsymbolic as gl

METHODS = ["crude", "accelerated", "layered", "layered_uniform"]
NEIGHBOURS = "consecutive(2, ~x1..x5)"
Q = {"x1": 0.1, "x2": 0.2, "x3": 0.05, "x4": 0.3, "x5": 0.25}


def gamma_for(method, gamma=3):
    return {"gamma": gamma} if method == "accelerated" else {}


def spread(outcomes):
    """The variance of (probability, value) pairs."""
    return sum(p * value**2 for p, value in outcomes) - sum(p * value for p, value in outcomes) ** 2


def by_definition(holds, q, method, samples):
    """From everything that the estimator could draw, with none of the papers' formulas."""
    everything = states(len(q))
    if not method.startswith("layered"):
        drawn = {name: 3 * v / (1 + 2 * v) for name, v in q.items()} if method == "accelerated" else q
        return spread([(weight(s, drawn), holds(s) * weight(s, q) / weight(s, drawn)) for s in everything]) / samples
    total = 0
    for failures in range(len(q) + 1):
        layer = [s for s in everything if s.count(0) == failures]
        mass = sum(weight(s, q) for s in layer)
        if method == "layered":
            total += spread([(weight(s, q) / mass, holds(s) * mass) for s in layer]) / samples
        else:
            draws = list(itertools.combinations([holds(s) * weight(s, q) for s in layer], min(samples, len(layer))))
            total += spread([(Fraction(1, len(draws)), len(layer) * sum(d) / len(d)) for d in draws])
    return total


@pytest.mark.parametrize(
    ("method", "expected"), list(zip(METHODS, [0.098542819375, 0.0299494104861, 0.007967215, 0.023972665], strict=True))
)
def test_five_processors_have_the_known_variances(method, expected):
    assert gl.estimator_variance(NEIGHBOURS, method, 1, q=Q, **gamma_for(method)) == pytest.approx(
        expected, rel=1e-11, abs=0
    )


@pytest.mark.parametrize("method", METHODS)
def test_variance_is_that_of_everything_the_estimator_could_draw(method):
    for rng, condition, holds in cases(25, n=4):
        if len(condition.free_symbols) == 4:
            q, samples = distinct_q(rng, 4), rng.randint(1, 5)
            found = gl.estimator_variance(condition, method, samples, q=q, **gamma_for(method))
            assert found == by_definition(holds, q, method, samples)


@pytest.mark.parametrize("method", METHODS)
def test_known_components_leave_the_layers_and_idle_ones_stay(method):
    q = {"x1": Fraction(1, 10), "x3": Fraction(1, 20), "x4": Fraction(3, 10), "x5": Fraction(1, 4)}
    found = gl.estimator_variance(NEIGHBOURS, method, 2, q=q, failed=["x2"], **gamma_for(method))
    assert found == by_definition(lambda s: not (s[0] and s[1] and (s[2] or s[3])), q, method, 2)
    found = gl.estimator_variance("~x1 | ~x2 & ~x3 & ~x4 & ~x5", method, 2, q=q, working=["x2"], **gamma_for(method))
    assert found == by_definition(lambda s: not s[0], q, method, 2)


@pytest.mark.parametrize("method", METHODS)
def test_formula_in_q_gamma_and_samples_gives_the_numbers(method):
    q, gamma, samples = sp.symbols("q gamma L")
    formula = gl.estimator_variance("consecutive(2, ~x1..x4)", method, samples, q=q, **gamma_for(method, gamma))
    data = dict.fromkeys("abcd", Fraction(1, 7))
    for count in (2, 5):
        expected = by_definition(lambda s: "00" in "".join(map(str, s)), data, method, count)
        assert formula.subs({q: sp.Rational(1, 7), gamma: 3, samples: count}) == expected


def test_floats_keep_their_digits_where_the_formula_cancels():
    assert gl.estimator_variance("atleast(3, ~x1..x40)", "layered_uniform", 1, q=0.1) == 0.0
    assert gl.estimator_variance("x1 | x2", "crude", 1, q=1e-60) == pytest.approx(1e-120, rel=1e-12, abs=0)
    found = gl.estimator_variance("x1 | x2", "accelerated", 1, q=1e-60, gamma=1.0)
    assert found == pytest.approx(1e-120, rel=1e-12, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_estimates_scatter_with_that_variance_and_no_bias(method):
    samples = 12 if method.startswith("layered") else 4  # four each in the layers of 2, 3 and 4 failures
    options = {"q": Q, **gamma_for(method)}
    values = [gl.estimate(NEIGHBOURS, method=method, samples=samples, seed=s, **options).value for s in range(150)]
    variance = gl.estimator_variance(NEIGHBOURS, method, 4, **options)
    assert np.mean(values) == pytest.approx(4433 / 40000, abs=4 * math.sqrt(variance / 150))
    assert np.var(values) == pytest.approx(variance, rel=0.35)


@pytest.mark.parametrize(
    ("method", "samples", "options", "message"),
    [
        ("auto", 1, {}, "no fixed variance"),
        ("layerd", 1, {}, 'did you mean "layered"'),
        ("crude", 0, {}, "samples must be at least 1, got 0"),
        ("crude", 1, {"gamma": 2}, "gamma= goes with"),
        ("accelerated", 1, {}, "needs gamma="),
        ("accelerated", 1, {"gamma": -2}, "gamma must be positive"),
        ("accelerated", 1, {"gamma": sp.Symbol("g", negative=True)}, "gamma must be positive"),
        ("crude", 1, {"q": np.array([0.1, 0.2])}, "one point of a curve"),
    ],
)
def test_bad_input_is_named(method, samples, options, message):
    with pytest.raises(ValueError, match=message):
        gl.estimator_variance(NEIGHBOURS, method, samples, **{"q": 0.1, **options})


def test_too_much_arithmetic_is_refused():
    with pytest.raises(gl.TooLargeError, match="std_error"):
        gl.estimator_variance("consecutive(3, ~x1..x5000)", "layered", 1, q=0.1)
    with pytest.raises(gl.TooLargeError, match="fewer symbols"):
        gl.estimator_variance("consecutive(3, ~x1..x40)", "layered", 1)
