"""Closed forms of averages and mean times, against quadrature and textbook means."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from markov.markov_oracles import exponential
from scipy.linalg import expm

import glsymbolic as gl
from glsymbolic.algebra import integral_table
from glsymbolic.analysis.measures.antiderivatives import integral
from glsymbolic.markov.roots import RootSum

lam, mu, k, c, sigma, t = sp.symbols("lambda mu k c sigma t", positive=True)
POINT = {lam: sp.Rational(3, 4), mu: sp.Rational(5, 7), t: sp.Rational(3, 2)}
CHAINS = {
    "a ring of equal rates": {(0, 1): lam, (1, 2): lam, (2, 0): lam},
    "waves or not, by the symbols": {(0, 1): lam, (1, 2): lam, (2, 0): mu},
    "complex roots of a cubic": {(0, 1): 1, (1, 2): 2, (2, 3): 3, (3, 0): 5},
    "a sum over roots": {(0, 1): lam, (1, 2): lam, (2, 3): 2 * lam, (3, 0): mu},
}


def transient(rates, point, time):
    generator = np.zeros((4, 4))
    for (i, j), rate in rates.items():
        generator[i, j] = sp.S(rate).xreplace(point)
    return expm(time * (generator - np.diag(generator.sum(axis=1))))[0]


@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_that_oscillates_has_an_average_in_closed_form(name):
    law = gl.MarkovChain(CHAINS[name]).law(down={1}, start=0)
    formula = gl.average("~a & c", law={"a": law, "c": gl.Standby(mu)}, t=t)
    nodes, weights = np.polynomial.legendre.leggauss(14)
    times = 0.75 * (1 + nodes)
    values = [transient(CHAINS[name], POINT, s)[1] * np.exp(-5 * s / 7) * (1 + 5 * s / 7) for s in times]
    assert not formula.has(sp.I, sp.Integral, sp.Float)
    assert complex(formula.xreplace(POINT)) == pytest.approx(weights @ values / 2, rel=1e-10)
    if name != "waves or not, by the symbols":  # whose square root is imaginary here
        assert sp.lambdify([*POINT], formula)(*map(float, POINT.values())) == pytest.approx(weights @ values / 2)


@pytest.mark.parametrize("name", ["a ring of equal rates", "a sum over roots"])
def test_products_of_such_chains_have_one_too(name):
    x = sp.Symbol("x")  # with no assumptions
    rates = {pair: rate.xreplace({lam: x, mu: 1}) for pair, rate in CHAINS[name].items()}
    formula = gl.average("~a & ~b", law=gl.MarkovChain(rates).law(down={1}, start=0), t=2).xreplace({x: 3})
    nodes, weights = np.polynomial.legendre.leggauss(24)
    values = [transient(rates, {x: 3}, 1 + node)[1] ** 2 for node in nodes]
    assert float(formula) == pytest.approx(weights @ values / 2, rel=1e-10)


@pytest.mark.parametrize("modules", [None, "math", "mpmath"])
def test_lambdify_takes_a_sum_over_roots_and_keeps_its_digits(modules):
    rates = {(0, 1): 3 * lam, (1, 0): mu, (1, 2): 2 * lam, (2, 1): mu, (2, 3): lam}
    function = sp.lambdify([lam, mu, t], gl.MarkovChain(rates).transient(t, start=0)[2], modules)
    numbers = {pair: rate.xreplace({lam: sp.Rational(1, 10**6), mu: 1}) for pair, rate in rates.items()}
    expected = [exponential(numbers, 4, time)[2] for time in (1e-9, 1e17)]
    found = [function(1e-6, 1, time) for time in (1e-9, 1e17)] if modules else function(1e-6, 1, np.array([1e-9, 1e17]))
    assert list(found) == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_sum_over_roots_that_is_exactly_zero_evaluates():
    assert RootSum(t**3 - 2, sp.Lambda(t, t**301), t).evalf() == 0


@pytest.mark.parametrize(
    ("reliability", "mean"),
    [
        (sp.uppergamma(k, lam * t) / sp.gamma(k), k / lam),
        (1 - sp.lowergamma(k, t / c) / sp.gamma(k), k * c),
        (sp.erfc((sp.log(t) - mu) / (sigma * sp.sqrt(2))) / 2, sp.exp(mu + sigma**2 / 2)),
        ((1 - sp.erf(sp.log(t / c) / (sigma * sp.sqrt(2)))) / 2, c * sp.exp(sigma**2 / 2)),
        (sp.Piecewise((1, t < c), (sp.exp(-(((t - c) / mu) ** k)), True)), c + mu * sp.gamma(1 + 1 / k)),
        (sp.exp(-((sp.Max(t - c, 0) / mu) ** 2)), c + mu * sp.sqrt(sp.pi) / 2),
    ],
    ids=str,
)
def test_gamma_lognormal_and_shifted_weibull_lifetimes_have_their_textbook_means(reliability, mean):
    assert gl.mttf("~a", law=gl.Lifetime(t, reliability=reliability)) == mean


def test_a_lognormal_lifetime_has_an_average():
    reliability = sp.erfc(sp.log(t) / 2) / 2
    expected = mpmath.quad(sp.lambdify(t, reliability, "mpmath"), [0, 1, 3]) / 3
    assert float(gl.average("a", law=gl.Lifetime(t, reliability=reliability), t=3)) == pytest.approx(float(expected))


@pytest.mark.parametrize("wrong", [2 / lam, sp.oo])
def test_an_integral_that_sympy_gets_wrong_is_refused(monkeypatch, wrong):
    monkeypatch.setattr(sp, "integrate", lambda *_, **__: wrong)
    with pytest.raises(gl.InputError, match="no closed form"):
        gl.mttf("~a", law=gl.Lifetime(t, reliability=1 / (1 + lam * t) ** 2))


def test_a_search_that_takes_too_long_is_given_up(monkeypatch):
    monkeypatch.setattr(integral_table, "_MOST_CALLS", 100)
    with pytest.raises(gl.InputError, match="no closed form"):
        gl.mttf("~a", law=gl.Lifetime(t, reliability=1 / (1 + lam * t) ** 3))


def test_cases_that_come_back_are_not_taken_for_their_first_period():
    shifts = sp.Piecewise((1, sp.sin(integral_table.TIME) > 0), (0, True))
    with pytest.raises(gl.InputError, match="if they recur"):
        integral(shifts, sp.S.Zero, sp.S(100))
