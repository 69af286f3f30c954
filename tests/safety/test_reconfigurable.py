import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from oracle import cases, distinct_q, random_condition, states, weight

import glsymbolic as gl

XS = gl.processors(6)
PERFORMANCES = dict(zip(XS, [4, 4, 3, 2, 2, 1], strict=True))
Q = dict(zip(XS, [0.01, 0.01, 0.02, 0.05, 0.05, 0.1], strict=True))
SYSTEM = gl.ReconfigurableSystem(PERFORMANCES, required=12, safety_functions={"brake": 3, "alarm": 2})


def test_the_reference_example():
    assert SYSTEM.probabilities(q=Q) == pytest.approx((0.9937095795, 0.006289701, 7.195e-7), rel=1e-12, abs=0)
    assert SYSTEM.risk(damage=1e6, q=Q) == pytest.approx(0.7195)
    assert SYSTEM.probabilities(q=Q, failed=["x1"]).dangerous == pytest.approx(6.7e-5)
    assert gl.probability(SYSTEM.dangerous & ~XS[0], q=Q) == pytest.approx(6.7e-7)
    assert gl.ReconfigurableSystem(PERFORMANCES, 12, 5, inclusive=True).risk(1, q=Q) == pytest.approx(4.166e-6)


def test_subsystems_that_share_processors_equal_enumeration():
    for rng, subsystem, holds in cases(40, depth=1):
        parts = {subsystem: holds, **dict(random_condition(rng, 6, depth=d) for d in (0, 0, 1, 2))}
        gains = {condition: Fraction(rng.randint(0, 9), rng.choice([1, 2, 3])) for condition in parts}
        q = distinct_q(rng, 6)
        expected = Counter()
        for state in states(6):
            expected[sum(gains[c] for c, works in parts.items() if works(state))] += weight(state, q)
        system = gl.ReconfigurableSystem(gains, required=5, safety_functions=[1, Fraction(3, 2)])
        assert system.distribution(q=q) == expected
        assert system.distribution(q={n: float(v) for n, v in q.items()}) == pytest.approx(dict(expected))
        bands = itertools.pairwise([100, 5, Fraction(5, 2), 0])
        assert system.probabilities(q=q) == tuple(sum(p for s, p in expected.items() if b <= s < a) for a, b in bands)


def test_decimal_performances_add_exactly():
    q = sp.Symbol("q")
    system = gl.ReconfigurableSystem({"a": 0.1, "b": 0.7}, required=0.8, safety_functions={"f": 0.1})
    assert system.distribution(q=q) == {0: q**2, 0.1: q - q**2, 0.7: q - q**2, 0.8: q**2 - 2 * q + 1}
    assert system.risk(0.5, q=q) == q**2 / 2
    assert system.distribution(q=0.5, failed=["b"]) == {0: 0.5, 0.1: 0.5}


@pytest.mark.parametrize("large", [3, 10**7])
def test_curves_equal_their_points(large):
    system = gl.ReconfigurableSystem({"a": 1, "b": large}, required=2, safety_functions=1)
    times = np.array([1.0, 2.0])
    assert system.distribution(rate=0.5, t=times)[large] == pytest.approx(np.exp(-times / 2) * -np.expm1(-times / 2))
    assert system.risk(10, rate=0.5, t=times) == pytest.approx(10 * np.expm1(-times / 2) ** 2)


def test_a_processor_may_fail_where_no_state_is_dangerous():
    assert gl.ReconfigurableSystem(PERFORMANCES, 12, {}).risk(1, q=0.1, failed=["x1"]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gl.ReconfigurableSystem(PERFORMANCES, 4, {"f": 5}), "need 5, .* required performance, 4"),
        (lambda: gl.ReconfigurableSystem(PERFORMANCES, 5, 5, inclusive=True), "must be below"),
        (lambda: gl.ReconfigurableSystem({"x1": -1}, 1, 1), r'performances\["x1"\] must not be negative'),
        (lambda: gl.ReconfigurableSystem({"x1": 1, XS[0]: 2}, 1, 1), "twice"),
        (lambda: gl.ReconfigurableSystem(PERFORMANCES, 4, {"f": -1}), r'safety_functions\["f"\]'),
        (lambda: gl.ReconfigurableSystem({"cpu A": 4, "cpu B": 4}, 8, 4), "read as a formula"),
        (lambda: gl.ReconfigurableSystem({"1": 4}, 4, 4), "read as a formula"),
        (lambda: SYSTEM.risk(-1, q=0.1), "damage must not be negative"),
        (lambda: gl.probability(SYSTEM, q=0.1), r"\.dangerous"),
        (lambda: gl.ReconfigurableSystem({f"x{i}": 2**i for i in range(30)}, 1, 1).distribution(q=0.1), "too many"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(gl.GLError, match=message):
        call()
