import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import glsymbolic as gl

x, y = sp.symbols("x y")
PAIR, TMR = "~a & ~b", "atleast(2, ~a, ~b, ~c)"


def close(value):
    return pytest.approx(value, rel=1e-10, abs=0)


def test_the_reference_values_are_rounded_down():
    q = gl.largest(x, TMR, 1e-9, q=x)
    assert q == close(1.82575296963e-5)
    assert 3 * Fraction(q) ** 2 - 2 * Fraction(q) ** 3 <= Fraction(1, 10**9)
    assert gl.largest(x, PAIR, 1e-4, law=gl.ProofTested(1e-6, x), t=x, of=gl.average) == pytest.approx(
        17433.93375, 1e-9
    )
    assert gl.largest(x, PAIR, 0.25, q=x) == 0.5
    assert gl.largest(x, PAIR, 0, q=x) == 0


def test_the_symbol_may_stand_anywhere_in_the_data():
    assert gl.largest(x, "~a", 1e-20, p=1 - x) == close(1e-20)
    assert gl.largest(x, "~a", 0.5, rate=1e-3, t=x) == close(1000 * math.log(2))
    assert gl.largest(x, PAIR, 0.01, q={"a": 2 * x, "b": 0.1}) == close(0.05)
    spare = {"a": gl.Fixed(q=x), "b": gl.Exponential(1)}
    assert gl.largest(x, PAIR, 0.5, law=spare, t=math.log(2), of=gl.hazard) == close(2 / 3)
    share = gl.largest(x, PAIR, 1e-3, q=0.01, common=[gl.CommonCause(["a", "b"], beta=x)])
    assert 1 - (1 - share / 100) * (1 - ((1 - share) / 100) ** 2) == close(1e-3)


def test_an_interval_is_found_beside_a_part_that_ages():
    def laws(interval):
        return {"a": gl.ProofTested(1e-5, interval), "b": gl.Weibull(scale=1e5, shape=2)}

    longest = gl.largest(x, PAIR, 1e-3, law=laws(x), t=87600, of=gl.average)
    assert gl.average(PAIR, law=laws(longest), t=87600) == close(1e-3)


def test_a_frequency_that_falls_because_the_system_stays_down_is_no_obstacle():
    rate = gl.largest(x, TMR, 1e-6, law=gl.Repairable(x, 0.1), t=sp.oo, of=gl.frequency)
    assert 6 * rate**2 * 0.01 / (rate + 0.1) ** 3 == close(1e-6)
    assert rate < 0.1


def test_the_top_of_the_range_says_that_every_value_meets_the_limit():
    assert gl.largest(x, PAIR, 0.2, q={"a": x, "b": 0.1}) == 1
    assert gl.largest(x, PAIR, 0.2, q={"a": 4 * x, "b": 0.1}) == 0.25
    assert gl.largest(x, PAIR, 0.01, law=gl.Repairable(1, 99), t=x) == math.inf


def test_the_smallest_value_is_rounded_up():
    mu = gl.smallest(x, TMR, 1e-7, law=gl.Repairable(1e-4, x), t=sp.oo)
    q = Fraction("1e-4") / (Fraction("1e-4") + Fraction(mu))
    assert mu == pytest.approx(0.547589221, rel=1e-9)
    assert 3 * q**2 - 2 * q**3 <= Fraction(1, 10**7)
    assert gl.smallest(x, PAIR, 0.25, p=x) == 0.5
    assert gl.smallest(x, "atleast(40, ~x1..x40)", 0, p=x) == 1
    assert gl.smallest(x, "~a", 0.5, law=gl.Weibull(scale=x, shape=2), t=10) == close(10 / math.sqrt(math.log(2)))
    mu = gl.smallest(x, TMR, 1e-6, law=gl.Repairable(1e-3, x), t=sp.oo, of=gl.frequency)
    assert 6e-6 * mu**2 / (mu + 1e-3) ** 3 == close(1e-6)
    assert mu > 1


def test_the_bottom_of_the_range_says_that_every_value_meets_the_limit():
    assert gl.smallest(x, PAIR, 0.2, p={"a": x, "b": 0.9}) == 0
    assert gl.smallest(x, PAIR, 0.2, p={"a": 1 - 2 / x, "b": 0.9}) == 2
    assert gl.smallest(x, PAIR, 1, law=gl.Repairable(1, x), of=gl.mttf) == 0


def test_an_mttf_meets_a_limit_by_reaching_it():
    rate = Fraction(gl.largest(x, TMR, 1e6, law=gl.Repairable(x, 0.1), of=gl.mttf))
    assert rate == pytest.approx(1.29516784e-4, rel=1e-8)
    assert (5 * rate + Fraction("0.1")) / (6 * rate**2) >= 10**6
    assert gl.largest(x, PAIR, 1000, rate=x, of=gl.mttf) == close(1.5e-3)
    assert gl.smallest(x, TMR, 1e6, law=gl.Repairable(1e-3, x), of=gl.mttf) == close(5.995)


def test_a_study_gives_the_measure_just_the_data_that_it_takes():
    study = gl.Study(gl.parse(PAIR), {"rate": 1e-3, "t": 100}, ("a", "b"))
    rate = gl.largest(x, study, 1500, rate={"a": x}, of=gl.mttf)
    assert rate == close(1e-3)
    assert gl.smallest(x, study, 0.25, p=x) == 0.5


def test_the_symbol_may_stand_in_a_mode():
    law = gl.Fixed(q=0.01).split(covered=x, uncovered=1 - x)
    c = gl.smallest(x, "~a & ~b | a@uncovered | b@uncovered", 1e-3, law=law)
    assert 1 - (0.99 + 0.01 * c) ** 2 + (0.01 * c) ** 2 == close(1e-3)
    valve = gl.Modes(open=gl.Fixed(q=x), closed=gl.Fixed(q=0.25))
    assert gl.largest(x, "a@open", 0.9, law=valve) == 0.75


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gl.largest(x, "~a | ~b", 0.01, q={"a": x, "b": 0.1}), "no value of x meets .* is 0.1"),
        (lambda: gl.largest(x, PAIR, 0.01, p=x), "does not rise with x"),
        (lambda: gl.largest(x, "a xor b", 0.1, q=x), "does not rise with x"),
        (lambda: gl.largest(x, PAIR, 0.1, law=gl.Weibull(scale=x, shape=2), t=1), "does not rise with x"),
        (lambda: gl.largest(x, PAIR, 1e-3, law=gl.ProofTested(1e-3, x), t=1000.5), "does not rise with x"),
        (lambda: gl.largest(x, "~a", 0.0999, law=gl.ProofTested(1, 0.106), t=x), "does not rise with x"),
        (lambda: gl.largest(x, TMR, 1e-6, law=gl.Repairable(1e-3, x), t=sp.oo, of=gl.frequency), "does not rise"),
        (lambda: gl.smallest(x, PAIR, 0.01, q=x), "probability does not fall with x"),
        (lambda: gl.smallest(x, PAIR, 10, rate=x, of=gl.mttf), "mttf does not rise with x"),
        (lambda: gl.largest(x, PAIR, 10, law=gl.Repairable(1, x), of=gl.mttf), "mttf does not fall with x"),
        (lambda: gl.smallest(x, "~a | ~b", 0.01, p={"a": x, "b": 0.9}), "no value of x meets .* least .* is 0.1"),
        (lambda: gl.largest(x, "~a | ~b", 3, rate={"a": x, "b": 0.5}, of=gl.mttf), "greatest mttf is 2"),
        (lambda: gl.smallest(x, "atleast(5, ~x1..x5)", 0, law=gl.Repairable(1, x), t=sp.oo), "only tends to 0"),
        (lambda: gl.smallest(x, PAIR, 1, rate=x, t=1, of=gl.mttf), "mttf has no t="),
        (lambda: gl.smallest(x, PAIR, 0.1, p=x, of=gl.importance), "must be a number"),
        (lambda: gl.largest(x, PAIR, 0.1, q=y), "does not hold the symbol x"),
        (lambda: gl.largest(x, PAIR, 0.1, q=sp.Symbol("x", positive=True)), "other assumptions"),
        (lambda: gl.largest(x, PAIR, 0.1, rate=x, t=y), "numbers for everything but x, got y"),
        (lambda: gl.largest(x, PAIR, 0.1, rate=x, t=np.ones(3)), "got an array"),
        (lambda: gl.largest(x, PAIR, 0.1, rate=x), "needs the time"),
        (lambda: gl.largest(x, PAIR, 0.1, q=x, fialed="a"), "unknown keyword"),
        (lambda: gl.largest(x, PAIR, -1, q=x), "limit must not be negative"),
        (lambda: gl.largest("x", PAIR, 0.1, q=x), "sympy symbol"),
        (lambda: gl.largest(x, PAIR, 0.1, q=x, of="average"), "of must be a function"),
    ],
)
def test_a_search_without_an_answer_says_why(call, message):
    with pytest.raises(gl.GLError, match=message):
        call()
