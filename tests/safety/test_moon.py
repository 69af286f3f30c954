import itertools
import json
import math
import pickle
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import glsymbolic as gl
from glsymbolic.reports.sil import sil_report

lam, T, beta = sp.symbols("lambda T beta", positive=True)


def group(m=1, n=2, rate=5e-6, coverage=0.9, **changes):
    values = {"beta": 0.02, "beta_detected": 0.01, "test_interval": 8760, "repair_time": 8}
    return gl.MooN(m, n, dangerous_rate=rate, diagnostic_coverage=coverage, **values | changes)


def close(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("given", "cell", "figures"),
    [
        ((1, 1), 2.2e-3, (2.2300e-3, 2.2266e-3, 5.0000e-7, 4.9889e-7, 4.9889e-6)),
        ((2, 2), 4.5e-3, (4.4600e-3, 4.4029e-3, 1.0000e-6, 9.8564e-7, 9.9012e-6)),
        ((1, 2), 5.1e-5, (5.0784e-5, 5.0299e-5, 1.2161e-8, 1.2132e-8, 7.6521e-8)),
        ((2, 3), 6.4e-5, (6.3871e-5, 6.2976e-5, 1.6484e-8, 1.6379e-8, 1.1938e-7)),
        ((1, 3), 4.4e-5, (4.4262e-5, 4.3960e-5, 1.0010e-8, 1.0009e-8, 5.5092e-8)),
        ((1, 2, 2.5e-5, 0.6), 3.4e-3, (3.3941e-3, 3.1895e-3, 1.0503e-6, 9.7433e-7, 2.2982e-6)),
    ],
)
def test_the_reference_figures(given, cell, figures):
    g = group(*given)
    ours = g.pfd(method="simplified"), g.pfd(), g.pfh(method="simplified"), g.pfh(), g.pfh(count="all")
    assert ours == close(figures, rel=5e-5)
    assert float(f"{ours[0]:.1e}") == cell


def full_chain(m, n, rate, coverage, beta, beta_detected, test_interval, repair_time):
    """Every channel by name: Working, Undetected, Detected or in Repair."""
    states = list(itertools.product("WUDR", repeat=n))
    size, at = len(states), states.index
    flows, test = {kind: np.zeros((size, size)) for kind in "UDW"}, np.zeros((size, size))
    for i, state in enumerate(states):
        test[i, at(tuple("R" if x == "U" else x for x in state))] = 1
        for kind, total, share in (("U", rate * (1 - coverage), beta), ("D", rate * coverage, beta_detected)):
            flows[kind][i, at(tuple(kind if x == "W" else x for x in state))] += share * total
            for j in (j for j in range(n) if state[j] == "W"):
                flows[kind][i, at((*state[:j], kind, *state[j + 1 :]))] += (1 - share) * total
        for j in (j for j in range(n) if state[j] in "DR"):
            flows["W"][i, at((*state[:j], "W", *state[j + 1 :]))] += 1 / repair_time
    rates = sum(flows.values())
    both = expm(np.block([[rates - np.diag(rates.sum(1)), np.eye(size)], [np.zeros((size, 2 * size))]]) * test_interval)
    mean = np.linalg.matrix_power(both[:size, :size] @ test, 512)[0] @ both[:size, size:] / test_interval
    down = np.array([state.count("W") < m for state in states])
    undetected, detected = ((mean * ~down) @ flows[kind] @ down for kind in "UD")
    return mean @ down, undetected, undetected + detected


def test_the_exact_figures_are_those_of_the_chain_of_named_channels():
    rng = random.Random(1)
    for m, n in [(1, 1), (1, 2), (2, 2), (1, 3), (2, 3), (3, 3)]:
        rate, coverage, *rest = (rng.uniform(0.1, 0.9) for _ in range(6))
        g = group(
            m,
            n,
            rate,
            coverage,
            **dict(zip(["beta", "beta_detected", "test_interval", "repair_time"], rest, strict=True)),
        )
        assert (g.pfd(), g.pfh(), g.pfh(count="all")) == close(full_chain(m, n, rate, coverage, *rest), rel=1e-9)


@pytest.mark.parametrize("rate", [1e-15, 1e-6, 10.0])
def test_tiny_and_stiff_rates_keep_their_digits(rate):
    with mpmath.workdps(80):
        x = mpmath.mpf(rate) * 8760
        expected = sum((-1) ** k * math.comb(4, k) * (-mpmath.expm1(-k * x) / (k * x) if k else 1) for k in range(5))
        frequency = mpmath.expm1(-x) ** 4 / 8760
    g = gl.MooN(1, 4, dangerous_rate=rate, test_interval=8760)
    assert (g.pfd(), g.pfh()) == close((float(expected), float(frequency)))


def test_no_repair_time_is_the_limit_of_a_short_one():
    none, short = group(repair_time=0), group(repair_time=1e-9)
    assert (none.pfd(), none.pfh(count="all")) == close((short.pfd(), short.pfh(count="all")), rel=1e-10)


def test_the_simplified_formulas_take_symbols_and_fractions():
    assert gl.MooN(2, 3, dangerous_rate=lam, test_interval=T).pfd(method="simplified") == (lam * T) ** 2
    pair = gl.MooN(1, 2, dangerous_rate=lam, test_interval=T, beta=beta)
    assert sp.expand(pair.pfh(method="simplified") - ((1 - beta) * lam) ** 2 * T) == beta * lam
    assert pair.beta_detected == beta
    single = gl.MooN(1, 1, dangerous_rate=Fraction(1, 300), test_interval=1)
    assert single.pfd(method="simplified") == sp.Rational(1, 600)
    with pytest.warns(gl.AccuracyWarning, match="rare"):
        assert group(1, 1, 1.0).pfd(method="simplified") > 1


@pytest.mark.parametrize("method", ["exact", "simplified"])
@pytest.mark.parametrize(("measure", "limit"), [("pfd", 1e-4), ("pfh", 2e-8)])
def test_the_longest_interval_just_meets_the_limit(method, measure, limit):
    longest = group(test_interval=T).max_test_interval(**{measure: limit}, method=method)
    at, past = (getattr(group(test_interval=x), measure)(method=method) for x in (longest, longest * (1 + 1e-9)))
    assert at <= limit < past


def test_limits_that_every_interval_meets_or_none():
    assert group().max_test_interval(pfd=1) == group(rate=0).max_test_interval(pfd=0) == math.inf
    with pytest.raises(gl.InputError, match=r"no value of test_interval meets .* least PFDavg is 3.99984e-05"):
        group(1, 1).max_test_interval(pfd=1e-7)  # repair alone keeps it down for 4e-5 / (1 + 4e-5) of the time
    with pytest.raises(gl.InputError, match="lower only where the system stays down"):
        group(1, 1).max_test_interval(pfh=1e-7)


def test_a_limit_just_under_the_highest_pfh_is_not_missed():
    pair = gl.MooN(1, 2, dangerous_rate=1.0, test_interval=1)  # PFH is (1 - exp(-T))**2 / T, at most 0.4072644
    assert pair.max_test_interval(pfh=0.4073) == math.inf
    assert 1.2 < pair.max_test_interval(pfh=0.4072) < 1.2564


def test_a_band_holds_its_lower_end_and_not_its_upper():
    assert [gl.sil_band(pfd=x) for x in (1, 0.1, 0.0999, 1e-2, 1e-3, 1e-4, 9.9e-5, 1e-9, 0)] == [
        0,
        0,
        1,
        1,
        2,
        3,
        4,
        4,
        4,
    ]
    assert [gl.sil_band(pfh=x) for x in (2, 1e-5, 1e-6, 1e-7, Fraction(1, 10**8), 1e-9)] == [0, 0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: group(3, 2), "at most n.*3oo2"),
        (lambda: group(0, 2), "m must be at least 1"),
        (lambda: group(1, 17), "limited to 16"),
        (lambda: group(rate=-1), "dangerous_rate must not be negative"),
        (lambda: group(coverage=90), "diagnostic_coverage must be between"),
        (lambda: group(test_interval=0), "test_interval must be positive"),
        (lambda: group(rate=lam).pfd(), "need numbers.*simplified.*dangerous_rate = lambda"),
        (lambda: group(rate=lam).max_test_interval(pfd=0.1), "needs numbers"),
        (lambda: group(rate=lam).draw(), "needs numbers"),
        (lambda: group(rate=0).draw(), "log scale"),
        (lambda: group().pfd(method="iec"), "method must be"),
        (lambda: group().pfh(count="detected"), "count must be"),
        (lambda: group().pfh(count="all", method="simplified"), "no simplified formula"),
        (lambda: group().max_test_interval(), "got neither"),
        (lambda: gl.sil_band(pfd=0.1, pfh=0.1), "got both"),
        (lambda: gl.sil_band(pfd=2), "between 0 and 1"),
        (lambda: gl.sil_band(pfh=lam), "must be a number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gl.GLError, match=message):
        call()


def test_a_group_is_a_value_with_a_notebook_form():
    assert pickle.loads(pickle.dumps(group())) == group() != group(2, 2)
    assert r"\text{PFDavg} & 5.029" in group()._repr_latex_()
    assert gl.latex((lam * T) ** 2 / 3) in gl.MooN(1, 2, dangerous_rate=lam, test_interval=T).latex()


def test_the_picture_shows_a_sawtooth_whose_mean_is_the_pfd():
    from matplotlib.figure import Figure

    ax = group().draw(ax=Figure().add_subplot())
    times, values = ax.lines[0].get_data()
    assert np.trapezoid(values, times) / (3 * 8760) == close(group().pfd(), rel=5e-3)
    assert [text.get_text() for text in ax.texts] == ["no band", *(f"SIL {band} band" for band in range(1, 5))]


def test_the_report_warns_of_a_pfh_that_is_low_because_the_group_stays_down():
    assert "flatters" in sil_report(group(rate=1e-2))[0]
    assert "flatters" not in sil_report(group())[0]


@pytest.mark.parametrize(("limit", "outcome"), [(1e-4, "bounded"), (1.0, "every"), (1e-9, "none")])
def test_the_report_has_every_figure_and_outcome(limit, outcome):
    text, values = sil_report(group(), pfd=limit)
    assert json.loads(json.dumps(values, allow_nan=False)) == values
    assert (values["outcome"], values["max_test_interval"] is None) == (outcome, outcome != "bounded")
    assert (values["pfd_band"], values["pfh_band"], values["pfh_all"]) == (4, 3, close(7.6521e-8, rel=1e-4))
    assert all(figure in text for figure in ("5.0299e-05", "5.0784e-05", "1.2132e-08", values["conclusion"]))


def test_a_group_matches_a_pattern_by_position():
    match gl.MooN(1, 2, dangerous_rate=1e-6, diagnostic_coverage=0.9, test_interval=8760):
        case gl.MooN(m, n, rate, coverage, _, _, interval, _):
            assert (m, n, rate, coverage, interval) == (1, 2, 1e-6, 0.9, 8760)
