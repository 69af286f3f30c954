"""mttf and the long-run frequency where tests, wear and repair meet, against the chain of all combinations."""

import itertools
import math
import random
from functools import reduce

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import quad, solve_ivp

import glsymbolic as gl

lam, T, d, t = sp.symbols("lambda T d t", positive=True)
PAIR = "~a & ~b"
CONDITIONS = {
    "atleast(2, ~a, ~b, ~c)": lambda a, b, c: a + b + c >= 2,
    "~a & (~b | ~c)": lambda a, b, c: a and (b or c),
    "~a | ~b & ~c": lambda a, b, c: a or (b and c),
}


def random_component(rng):
    """A law; its rates between its own states at a time, the last being down; and the times of its tests."""
    rate, first, interval = rng.choice([0.5, 0.8]), rng.choice([0, 0.5, 1, 2.5]), rng.choice([1, 1.5])
    tests = {first + k * interval for k in range(400)}
    return rng.choice(
        [
            (gl.Exponential(rate), lambda s: [[0, rate], [0, 0]], ()),
            (gl.Repairable(rate, 2.0), lambda s: [[0, rate], [2, 0]], ()),
            (gl.Standby(rate, dormancy=0.5), lambda s: [[0, 1.5 * rate, 0], [0, 0, rate], [0, 0, 0]], ()),
            *2 * [(gl.Weibull(scale=1 / rate, shape=2), lambda s: [[0, 2 * rate**2 * s], [0, 0]], ())],
            *3 * [(gl.ProofTested(rate, interval, first=first), lambda s: [[0, rate], [0, 0]], tests)],
        ]
    )


def full_chain_mttf(is_down, parts, failed):
    sizes = [len(rates(0)) for _, rates, _ in parts]
    states = list(itertools.product(*map(range, sizes)))
    up = np.array([not is_down(*(x == n - 1 for x, n in zip(state, sizes, strict=True))) for state in states])
    start = tuple(n - 1 if name in failed else 0 for name, n in zip("abc", sizes, strict=True))

    def change(s, y):
        chances, flow = y[:-1].reshape(sizes), 0
        for axis, (_, rates, _) in enumerate(parts):
            own = np.array(rates(s), dtype=float)
            flow += (chances.swapaxes(axis, -1) @ (own - np.diag(own.sum(axis=1)))).swapaxes(axis, -1)
        return [*flow.ravel() * up, chances.sum()]

    y, now = np.array([*(np.array([state == start for state in states]) * up), 0.0]), 0.0
    while y[:-1].sum() > 1e-12:
        moves = [np.eye(n)[[0] * n] if now in part[2] else np.eye(n) for part, n in zip(parts, sizes, strict=True)]
        y[:-1] = y[:-1] @ reduce(np.kron, moves)
        y, now = solve_ivp(change, (now, now + 0.5), y, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1], now + 0.5
    return y[-1]


@pytest.mark.parametrize("seed", range(14))
def test_mttf_of_any_mixture_is_that_of_the_full_chain(seed):
    rng = random.Random(seed)
    text, parts = rng.choice(list(CONDITIONS)), [random_component(rng) for _ in "abc"]
    parts[2] = rng.choice(parts[1:])
    failed = rng.choice(["", "", "b"])
    found = gl.mttf(text, law={name: part[0] for name, part in zip("abc", parts, strict=True)}, failed=[*failed])
    assert type(found) is float
    assert found == pytest.approx(full_chain_mttf(CONDITIONS[text], parts, failed), rel=1e-9)


@pytest.mark.parametrize(
    "life", [stats.weibull_min(0.3, scale=1e5), stats.weibull_min(500, scale=1e5), stats.beta(0.5, 0.5, scale=1e4)]
)
def test_mttf_of_any_life_in_parallel_with_a_repaired_part(life):
    # Laplace transforms: the pair ends when the second is down at the first's end, or next fails after it.
    rate, repair = 1e-4, 0.1
    memory = quad(lambda x: math.exp(-x) * life.cdf(x / (rate + repair)), 0, 60, epsabs=1e-12)[0]
    expected = life.mean() + (repair + rate * memory) / (rate + repair) / rate
    found = gl.mttf(PAIR, law={"a": life, "b": gl.Repairable(rate, repair)})
    assert found == pytest.approx(expected, rel=1e-10)


def test_mttf_keeps_its_digits_where_failures_are_rare():
    in_turn = {"a": gl.ProofTested(1e-60, 8760), "b": gl.ProofTested(1e-60, 8760, first=4380)}
    assert gl.mttf(PAIR, law=in_turn) == pytest.approx(1 / (1e-120 * 8760), rel=1e-12)
    stiff = dict.fromkeys("bc", gl.Repairable(1e-3, 1e3))
    ageless, plain = ({"a": law, **stiff} for law in (gl.Weibull(scale=1e7, shape=1), gl.Exponential(1e-7)))
    assert gl.mttf("~a | ~b & ~c", law=ageless) == pytest.approx(gl.mttf("~a | ~b & ~c", law=plain), rel=1e-10)


def test_mttf_is_0_where_a_needed_part_has_failed_from_the_start():
    laws = {"a": stats.uniform(-5, 1), **dict.fromkeys("bc", gl.Repairable(1, 1))}
    assert gl.mttf("~a | ~b & ~c", law=laws) == 0


def test_mttf_is_infinite_where_a_part_that_ages_may_last():
    lasting = gl.Lifetime(t, reliability=(1 + sp.exp(-t)) / 2)
    assert gl.mttf(PAIR, law={"a": lasting, "b": gl.Repairable(0.1, 1)}) == math.inf


@pytest.mark.parametrize(
    ("fails", "laws", "error", "message"),
    [
        (PAIR, [gl.Weibull(scale=T, shape=2), gl.Repairable(1, 2)], gl.InputError, "no closed form"),
        ("~a & b", [gl.Weibull(scale=1.0, shape=2), gl.Repairable(1, 2)], gl.InputError, "not monotone"),
        (PAIR, [gl.ProofTested(1e-6, 8760), gl.ProofTested(1e-6, 1000.123)], gl.TooLargeError, "pattern"),
        ("~a & ~b & ~c", [gl.Weibull(scale=1e9, shape=2), *[gl.Repairable(1, 2)] * 2], gl.TooLargeError, "10 digits"),
        (PAIR, [stats.pareto(1.2), gl.Repairable(1, 1)], gl.TooLargeError, "10 digits"),
        (
            "atleast(7, ~a, ~b, ~c, ~d, ~e, ~f, ~g)",
            [gl.Weibull(scale=1.0, shape=2), *(gl.Repairable(k, 9) for k in range(1, 7))],
            gl.TooLargeError,
            "100 states",
        ),
    ],
)
def test_mttf_says_what_it_cannot_follow(fails, laws, error, message):
    with pytest.raises(error, match=message):
        gl.mttf(fails, law=dict(zip("abcdefg", laws, strict=False)))


def test_mttf_of_a_spare_does_not_divide_by_its_dormancy():
    assert gl.mttf("~a", law=gl.Standby(lam, dormancy=d)) == (2 + d) / ((1 + d) * lam)


def test_a_chain_starts_with_a_failed_member_as_mttf_does():
    data = {"rate": lam, "common": [gl.CommonCause(["a", "b"], beta=sp.Rational(1, 10))], "failed": ["a"]}
    chain = gl.system_chain(PAIR, **data)
    assert chain.mean_time_to(chain.down, chain.start) == gl.mttf(PAIR, **data) == 1 / lam


def test_long_run_frequency_with_tests_is_the_mean_over_their_period():
    together = gl.frequency(PAIR, law=gl.ProofTested(lam, T), t=sp.oo)
    assert sp.expand(together - (1 - sp.exp(-lam * T)) ** 2 / T) == 0
    rates = np.array([1e-60, 1e-6, 1.0])
    found = gl.frequency(PAIR, law=gl.ProofTested(rates, 8760), t=math.inf)
    assert found == pytest.approx(np.expm1(-rates * 8760) ** 2 / 8760, rel=1e-11, abs=0)

    def mixed(one):
        a, b = gl.ProofTested(one / 4, 2), gl.ProofTested(one / 2, 3, first=1)
        return {"a": a, "b": b, "c": gl.Repairable(one, 9)}

    text = "atleast(2, ~a, ~b, ~c)"
    late = sum(quad(lambda s: gl.frequency(text, law=mixed(1.0), t=s), k, k + 1)[0] for k in range(60, 66)) / 6
    for one in (1.0, sp.S.One):
        assert float(gl.frequency(text, law=mixed(one), t=sp.oo)) == pytest.approx(late, rel=1e-10)


def test_largest_takes_a_long_run_frequency_with_tests():
    found = gl.largest(T, PAIR, 1e-8, law=gl.ProofTested(1e-6, T), t=sp.oo, of=gl.frequency)
    assert math.expm1(-1e-6 * found) ** 2 / found == pytest.approx(1e-8, rel=1e-10, abs=0)


def test_largest_counts_the_teeth_that_its_search_cannot_see():
    laws = {"a": gl.ProofTested(1e-7, 100), "b": gl.Exponential(1e-6)}
    with pytest.raises(gl.InputError, match="falls wherever t passes a proof test"):
        gl.largest(t, "~a | ~b", 0.05, law=laws, t=t)
    in_turn = {"a": gl.ProofTested(1e-6, T), "b": gl.ProofTested(1e-6, T, first=T / 2)}
    found = gl.largest(T, PAIR, 1e-4, law=in_turn, t=3 * T)
    assert math.expm1(-1e-6 * found) * math.expm1(-5e-7 * found) == pytest.approx(1e-4, rel=1e-10)


def test_a_rate_that_floats_or_symbols_cannot_tell_is_refused():
    with pytest.raises(gl.InputError, match="as far as floats can tell"):
        gl.hazard("~a", law=stats.norm(1, 0.1), t=4.8)
    with pytest.raises(gl.InputError, match="depends on its shape"):
        gl.frequency(PAIR, law=gl.Weibull(scale=T, shape=d), t=0)


def test_a_formula_with_a_tiny_exponential_in_it_is_not_factored():
    laws = {"a": gl.Fixed(q=d), "b": gl.Repairable(70, 6), "c": gl.Repairable(sp.Rational(1, 10), 1)}
    formula = gl.frequency("~a & ~b | ~c", law=laws, t=sp.Rational(7, 10))
    number = gl.frequency("~a & ~b | ~c", law=laws | {"a": gl.Fixed(q=0.5)}, t=0.7)
    assert float(formula.subs(d, 0.5)) == pytest.approx(number, rel=1e-12)
