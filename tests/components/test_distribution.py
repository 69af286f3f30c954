"""Distributions of scipy.stats as laws and as uncertain data."""

import math

import numpy as np
import pytest
from scipy import special, stats

import glsymbolic as gl


@pytest.mark.parametrize("shape", [2, 1.5])
def test_a_heavy_tail_keeps_its_digits(shape):
    law = stats.fisk(shape, scale=1000)
    assert gl.mttf("~a", law=law) == pytest.approx(1000 * math.pi / shape / math.sin(math.pi / shape), rel=1e-11)
    times = np.array([1e3, 1e9, 1e30])
    assert gl.probability("a", law=law, t=times) == pytest.approx(1 / (1 + (times / 1000) ** shape), rel=1e-11, abs=0)


def test_a_truncated_distribution_may_have_an_open_end():
    laws = {"a": stats.truncnorm(-2, math.inf, loc=100, scale=50), "b": stats.truncnorm(-2, 1, loc=100, scale=50)}
    assert gl.probability("~a & ~b", law=laws, t=150) == pytest.approx(1 - special.ndtr(-1) / special.ndtr(2))


def test_newer_random_variables_are_laws():
    gamma = stats.make_distribution(stats.gamma)(a=2) * 10
    assert gl.probability("a", law=gamma, t=10) == pytest.approx(2 / math.e)
    assert gl.mttf("~a", law=gamma) == pytest.approx(20, rel=1e-11)
    assert gl.mttf("~a & ~b", law=stats.Uniform(a=1, b=4)) == pytest.approx(3, rel=1e-11)
    laws = {"a": stats.Normal(mu=5, sigma=1), "b": stats.Normal(mu=6, sigma=1)}
    found = gl.probability("~a & ~b", law=laws, t=np.array([5.0, 6.0]))
    assert found == pytest.approx(special.ndtr([-1, 1]) / 2)
    for bad in (stats.Normal(mu=5, sigma=-1), stats.Normal(mu=[1, 2], sigma=1)):
        with pytest.raises(gl.InputError, match="one allowed number"):
            gl.probability("a", law=bad, t=1.0)


def test_newer_random_variables_are_uncertain_data():
    result = gl.uncertainty("~a & ~b", q=stats.Uniform(a=0, b=0.3), seed=1)
    assert result.mean == pytest.approx(0.03, abs=4 * result.std_error)
    assert result == gl.uncertainty("~a & ~b", q=stats.Uniform(a=0, b=0.3), seed=1)


def test_a_plain_exponential_is_a_constant_rate():
    repaired = gl.Repairable(0.1, 1)
    chain = gl.system_chain("~a & ~b", law={"a": stats.expon(scale=4), "b": repaired})
    expected = gl.mttf("~a & ~b", law={"a": gl.Exponential(0.25), "b": repaired})
    assert chain.mean_time_to(chain.down, chain.start) == pytest.approx(expected)
