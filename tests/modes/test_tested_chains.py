"""Chains with a proof test as laws, and the safety classes derived from modes and a plain condition."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import glsymbolic as gl

R = sp.Rational
STATES = ["ok", "hidden", "repair"]
CHANNEL = gl.MarkovChain({("ok", "hidden"): R(1, 4), ("ok", "repair"): R(1, 2), ("repair", "ok"): 3})
MODES = {"hidden": "hidden", "repair": "repair"}
FINDS = {"hidden": {"repair": R(3, 4), "hidden": R(1, 4)}}


def pair_at(t, fails, firsts, beta=0.0, *, absorbing=False):
    """Two channels, each tested every 1: the chance that fails is true, and its integral, from 9 by 9 matrices."""
    failures, repair = np.array([[-0.75, 0.25, 0.5], [0, 0, 0], [0, 0, 0]]), np.array([[0, 0, 0], [0] * 3, [3, 0, -3]])
    one, test = np.eye(3), np.array([[1, 0, 0], [0, 0.25, 0.75], [0, 0, 1]])
    own = (1 - beta) * failures + repair
    generator = np.kron(own, one) + np.kron(one, own)
    for target, rate in ((1, 0.25), (2, 0.5)):
        generator += beta * rate * (np.kron(*[one[[target, 1, 2]]] * 2) - np.eye(9))
    down = np.array([fails(a, b) for a in STATES for b in STATES])
    stops = down[:, None] & absorbing
    tests = [
        (time, np.where(stops, np.eye(9), matrix))
        for first, matrix in zip(firsts, (np.kron(test, one), np.kron(one, test)), strict=True)
        for time in np.arange(first, t)
    ]
    flow = np.block([[np.where(stops, 0, generator), np.eye(9)], [np.zeros((9, 18))]])
    chances, area, now = np.eye(9)[0], np.zeros(9), 0.0
    for time, matrix in [*sorted(tests, key=lambda x: x[0]), (t, np.eye(9))]:
        step = expm(flow * (time - now))
        chances, area, now = chances @ step[:9, :9] @ matrix, area + chances @ step[:9, 9:], time
    return chances @ down, area @ down, chances[~down] @ generator[np.ix_(~down, down)].sum(axis=1)


@pytest.mark.parametrize(("first", "beta"), [(1.0, 0.0), (0.5, 0.2)])
@pytest.mark.parametrize(
    ("text", "fails", "down"),
    [
        ("~a & ~b", lambda a, b: "ok" not in (a, b), {"hidden", "repair"}),
        ("a@hidden & ~b", lambda a, b: a == "hidden" and b != "ok", MODES),
        ("a@repair & ~b", lambda a, b: a == "repair" and b != "ok", MODES),
    ],
)
def test_a_tested_chain_agrees_with_the_product_chain(text, fails, down, first, beta):
    law = {
        x: CHANNEL.law(down=down, start="ok", test=FINDS, interval=1.0, first=at) for x, at in (("a", 1), ("b", first))
    }
    data = {"law": law, "common": [gl.CommonCause(["a", "b"], beta=beta)] * bool(beta)}
    chance, area, flow = pair_at(2.75, fails, (1.0, first), beta)
    assert gl.probability(text, **data, t=2.75) == pytest.approx(chance, rel=1e-10)
    assert gl.average(text, **data, t=2.75) == pytest.approx(area / 2.75, rel=1e-10)
    ever = pair_at(2.75, fails, (1.0, first), beta, absorbing=True)[0]
    assert gl.unreliability(text, **data, t=2.75) == pytest.approx(ever, rel=1e-10)
    lost = pair_at(200.0, fails, (1.0, first), beta, absorbing=True)[1]
    assert gl.mttf(text, **data) == pytest.approx(200 - lost, rel=1e-8)
    if "repair" in text:
        with pytest.raises(gl.InputError, match=r"a proof test of .* at one instant"):
            gl.frequency(text, **data, t=2.75)
    else:
        assert gl.frequency(text, **data, t=2.75) == pytest.approx(flow, rel=1e-10)


def test_a_tested_chain_in_formulas_and_curves():
    law = CHANNEL.law(down=MODES, start="ok", test=FINDS, interval=1)
    expected = pair_at(1.5, lambda a, _: a == "repair", (1, 1))[0]
    assert float(gl.probability("a@repair", law=law, t=R(3, 2))) == pytest.approx(expected)
    several = CHANNEL.law(down=MODES, start="ok", test=FINDS, interval=np.array([1.0, 2.0]))
    assert gl.probability("a@repair", law=several, t=1.5) == pytest.approx(
        [expected, CHANNEL.transient(1.5, "ok")["repair"]]
    )
    assert (
        pickle.loads(pickle.dumps(law)) == law != CHANNEL.law(down=MODES, start="ok", test={"hidden": "ok"}, interval=1)
    )
    assert "test={'hidden': {'repair': 3/4, 'hidden': 1/4}}, interval=1, first=1" in repr(law)


def test_a_test_that_renews_is_that_of_proof_tested():
    lam, period = sp.symbols("lambda T", positive=True)
    law = gl.MarkovChain({(0, 1): lam}).law(down=1, start=0, test={1: 0}, interval=period)
    found, expected = (gl.average("~a & ~b", law=x, t=sp.oo) for x in (law, gl.ProofTested(lam, period)))
    assert sp.expand(found - expected) == 0
    assert gl.approximation("~a", law=law, t=3 * period / 2, of=gl.average).formula == 5 * lam * period / 12
    law = gl.MarkovChain({(0, 1): lam}).law(down=1, start=0, test={1: 0}, interval=2)
    assert gl.largest(lam, "~a", 0.1, law=law, t=3) == pytest.approx(-math.log(0.9))


def test_a_test_that_repairs_nothing():
    worn = gl.MarkovChain({(0, 1): 1.0, (1, 2): 1.0}).law(down=2, start=0, test={1: 0}, interval=1)
    assert gl.mttf("~a", law=worn) == pytest.approx((2 - 3 / math.e) / (1 - 2 / math.e))
    chain = gl.MarkovChain({("ok", "hidden"): 1.0, ("ok", "seen"): 0})
    law = chain.law(down={"hidden": "hidden", "seen": "seen"}, start="ok", test={"hidden": "seen"}, interval=1)
    assert gl.mttf("a@seen", law=law) == pytest.approx(1 / (1 - 1 / math.e))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"test": FINDS}, "needs both"),
        ({"first": 1}, "needs both"),
        ({"test": "hidden", "interval": 1}, "must be a mapping"),
        ({"test": {"hiden": "ok"}, "interval": 1}, 'did you mean "hidden"'),
        ({"test": {"hidden": {"ok": 0.5}}, "interval": 1}, "add up to 1"),
        ({"test": {"ok": "repair"}, "interval": 1}, "causes none"),
        ({"test": FINDS, "interval": 0}, "must be positive"),
    ],
)
def test_a_bad_test_names_its_cause(given, words):
    with pytest.raises(gl.GLError, match=words):
        CHANNEL.law(down=MODES, start="ok", **given)


@pytest.mark.parametrize(("channels", "agree"), [(2, 2), (3, 2)])
def test_the_danger_of_a_voting_system_follows_from_modes(channels, agree):
    lam, mu, a, r, p, period = sp.symbols("lambda mu a r p T", positive=True)
    given = {lam: 1e-3, mu: 0.5, a: 0.5, r: 0.9, p: 0.95, period: 50.0}
    system = gl.VotingSystem(
        channels=channels,
        agree=agree,
        failure_rate=lam,
        repair_rate=mu,
        absolute_coverage=a,
        relative_coverage=r,
        periodic_coverage=p,
    )
    hidden, dangerous = (1 - a) * (1 - r) * lam, f"atleast({agree}, x1..x{channels}@hidden)"
    rates = {("ok", "hidden"): hidden, ("ok", "repair"): lam - hidden, ("repair", "ok"): mu}
    law = gl.MarkovChain(rates | {("hidden", "repair"): p / period}).law(down=MODES, start="ok")
    difference = gl.probability(dangerous, law=law, t=sp.oo) - system.danger_probability(period)
    assert difference.subs({x: R(value) for x, value in given.items()}) == 0
    finds = {"hidden": {"repair": 0.95, "hidden": 0.05}}
    law = (
        gl.MarkovChain(rates)
        .subs({x: given[x] for x in (lam, mu, a, r)})
        .law(down=MODES, start="ok", test=finds, interval=50)
    )
    system = gl.VotingSystem(
        channels=channels,
        agree=agree,
        failure_rate=1e-3,
        repair_rate=0.5,
        absolute_coverage=0.5,
        relative_coverage=0.9,
        periodic_coverage=0.95,
    )
    assert gl.average(dangerous, law=law, t=math.inf) == pytest.approx(system.fixed_schedule(50.0).average, rel=1e-9)


@pytest.mark.parametrize(("m", "n", "beta"), [(1, 1, 0), (2, 2, 0), (1, 2, 0.02), (2, 3, 0.02)])
def test_the_figures_of_a_moon_group_follow_from_modes(m, n, beta):
    group = gl.MooN(m, n, dangerous_rate=5e-6, diagnostic_coverage=0.9, beta=beta, test_interval=8760, repair_time=8)
    channel = gl.MarkovChain({("ok", "hidden"): 5e-7, ("ok", "repair"): 4.5e-6, ("repair", "ok"): 1 / 8})
    data = {
        "law": channel.law(down=MODES, start="ok", test={"hidden": "repair"}, interval=8760),
        "common": [gl.CommonCause(gl.processors(n), beta=beta)] if beta else [],
        "t": math.inf,
    }
    assert gl.average(f"~atleast({m}, x1..x{n})", **data) == pytest.approx(group.pfd(), rel=1e-9)
    assert gl.frequency(f"~atleast({m}, x1..x{n})", **data) == pytest.approx(group.pfh(count="all"), rel=1e-9)


def test_the_formula_goes_on_from_a_state_that_only_a_later_test_leaves():
    def down(one):
        tested = {"found": gl.ProofTested(one / 5, one), "hidden": gl.ProofTested(one / 7, 2 * one)}
        return gl.probability("~a", law=gl.Modes(safe=gl.Repairable(one / 3, one), **tested), t=2 * one)

    assert float(down(sp.S.One)) == pytest.approx(down(1.0), rel=1e-10)


@pytest.mark.parametrize("found", [R(9, 10), sp.Symbol("c", positive=True)])
def test_an_imperfect_test_has_no_exact_long_run(found):
    test = {"hidden": {"ok": found, "hidden": 1 - found}}
    with pytest.raises(gl.InputError, match="depends on the past; give floats"):
        gl.average("~a", law=CHANNEL.law(down=MODES, start="ok", test=test, interval=1), t=sp.oo)
