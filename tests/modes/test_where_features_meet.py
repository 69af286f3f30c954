"""Modes beside known states, common causes, tests and wear."""

import math

import pytest
import sympy as sp

import glsymbolic as gl

PAIR = [gl.CommonCause(["a", "b"], beta=0.2)]


@pytest.mark.parametrize("other", [gl.Repairable(1, 2), gl.ProofTested(1, 2), gl.Exponential(1)], ids=repr)
@pytest.mark.parametrize("lasting", [gl.Exponential(1), gl.Fixed(q=sp.S.Half), gl.Weibull(scale=1, shape=2)], ids=repr)
def test_a_mode_that_is_known_and_never_repaired_lasts(other, lasting):
    data = {"law": {"a": gl.Modes(safe=other, stuck=lasting), "b": gl.Exponential(4.0)}, "failed": ["a@stuck"]}
    assert gl.mttf("~a & ~b", **data) == pytest.approx(1 / 4)
    assert gl.unreliability("a@stuck & ~b", **data, t=0.5) == pytest.approx(1 - math.exp(-2))


def test_the_chain_of_a_system_starts_in_a_known_mode():
    law = gl.Modes(safe=gl.Exponential(1), stuck=gl.Exponential(3))
    chain = gl.system_chain("a@stuck & ~b", law=law, failed=["a@stuck"])
    assert chain.mean_time_to(chain.down, chain.start) == sp.Rational(1, 4)


def test_a_tested_component_that_makes_no_difference_has_no_frequency():
    laws = {"a": gl.ProofTested(1.0, 2).split(u=0.5, v=0.5), "b": gl.Exponential(3.0)}
    assert gl.frequency("a@u & b & ~b | ~b", law=laws, t=1) == pytest.approx(3 * math.exp(-3))


def test_the_mean_life_of_a_group_with_modes_that_wears_out():
    law = gl.Weibull(scale=2, shape=2).split(u=0.25, v=0.75)
    # With the cumulative hazard (t/2)², both have failed unless one lasts, and the two last with 1.8 times that.
    expected = math.sqrt(math.pi) * (2 - 1 / math.sqrt(1.8))
    assert gl.mttf("~a & ~b", law=law, common=PAIR) == pytest.approx(expected, rel=1e-9)
    assert gl.mttf("a@u & b@u", law=law, common=PAIR) == math.inf


@pytest.mark.parametrize("times", [[1.0, 2.0], [1.0, 2.0, 3.0]], ids=["as many times as laws", "more"])
def test_unlike_components_with_a_fixed_mode_keep_their_own_chances_along_a_curve(times):
    laws = {name: gl.Modes(u=gl.Fixed(q=x), v=gl.Exponential(x)) for name, x in [("a", 0.125), ("b", 0.05)]}
    expected = [(1 - 0.875 * math.exp(-t / 8)) * 0.95 * math.exp(-t / 20) for t in times]
    assert gl.probability("~a & b", law=laws, t=times) == pytest.approx(expected, rel=1e-12)


def test_a_repaired_chain_in_fractions_may_be_in_series_with_floats():
    chain = gl.MarkovChain({(0, 1): sp.Rational(1, 3), (1, 0): 2}).law(down=1, start=0)
    laws = {"a": chain, "b": gl.Exponential(0.5)}
    assert gl.mttf("~a | ~b", law=laws) == pytest.approx(6 / 5)
    assert gl.unreliability("~a | ~b", law=laws, t=6) == pytest.approx(1 - math.exp(-5))
