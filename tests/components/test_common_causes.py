"""Common causes in every question, against a joint distribution that is built event by event."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import oracle
import pytest
import sympy
from matplotlib.figure import Figure

import glsymbolic as gl

TMR, THREE = "atleast(2, ~x1..x3)", ["x1", "x2", "x3"]
WORN = gl.MarkovChain({(0, 1): 1, (1, 2): 1, (2, 0): 5})
BETA = [gl.CommonCause(THREE, beta=0.1)]
SIX = [f"x{i}" for i in range(1, 7)]


def sizes(model, factors, n):
    """Q_k / Q for k = 1 … n."""
    if model == "beta":
        return [1 - factors, *[0] * (n - 2), factors]
    if model == "alpha":
        total = sum(k * a for k, a in enumerate(factors, 1))
        return [k * a / total / math.comb(n - 1, k - 1) for k, a in enumerate(factors, 1)]
    rho = [1, *factors, 0]
    return [math.prod(rho[:k]) * (1 - rho[k]) / math.comb(n - 1, k - 1) for k in range(1, n + 1)]


def joint(events, failed=(), working=()):
    """The chance of each state of x1 … x6, from the chance of each event, which is the set that it fails."""
    found = Counter({frozenset(): 1})
    for members, chance in events.items():
        before, found = found, Counter()
        for down, weight in before.items():
            found[down] += weight * (1 - chance)
            found[down | set(members)] += weight * chance
    kept = {down: weight for down, weight in found.items() if down >= set(failed) and down.isdisjoint(working)}
    total = sum(kept.values())
    return {tuple(int(name not in down) for name in SIX): weight / total for down, weight in kept.items()}


def random_data(rng):
    """Data with one or two groups and some known states, and its events."""
    names, cut = rng.sample(SIX, 6), rng.choice([2, 3, 4])
    q, groups, events = {name: Fraction(rng.randint(1, 9), 20) for name in SIX}, [], {}
    for members in [names[:cut], names[cut : cut + 2]][: rng.randint(1, 2)]:
        n, model = len(members), rng.choice(["beta", "alpha", "mgl"])
        draws = [Fraction(rng.randint(1, 9), 10) for _ in members]
        factors = {"beta": draws[0], "mgl": draws[1:], "alpha": [draw / sum(draws) for draw in draws]}[model]
        groups.append(gl.CommonCause(members, **{model: factors}))
        q |= dict.fromkeys(members, q[members[0]])
        for k, share in enumerate(sizes(model, factors, n), 1):
            events |= dict.fromkeys(itertools.combinations(members, k), share * q[members[0]])
    events = {(name,): value for name, value in q.items()} | events
    stated = rng.sample(SIX, 3)
    states = {"failed": stated[: rng.randint(0, 2)], "working": stated[2 : rng.randint(2, 3)]}
    return {"q": q, "common": groups, **states}, events, states


def in_floats(data):
    return data | {"q": {name: float(value) for name, value in data["q"].items()}}


def test_the_probability_given_any_states_is_the_true_conditional_one():
    for rng, condition, holds in oracle.cases(30):
        data, events, states = random_data(rng)
        expected = sum(weight for state, weight in joint(events, **states).items() if holds(state))
        assert gl.probability(condition, **data) == gl.derivation(condition, **data).result == expected
        near = pytest.approx(float(expected), rel=1e-12)
        assert gl.probability(condition, **in_floats(data)) == near
        assert gl.assess(condition, **data).value == near
        curve = {name: np.full(2, float(value)) for name, value in data["q"].items()}
        assert gl.probability(condition, **data | {"q": curve})[1] == near


def test_layers_and_performances():
    gains = dict(zip(SIX, (1, 2, 2, 3, 5, 8), strict=True))
    system = gl.ReconfigurableSystem(gains, required=15, safety_functions=9)
    for rng, *_ in oracle.cases(10, depth=0):
        data, events, states = random_data(rng)
        layers, sums = [0] * 7, Counter()
        for state, weight in joint(events, **states).items():
            layers[state.count(0)] += weight
            sums[sum(itertools.compress(gains.values(), state))] += weight
        assert gl.layer_probabilities(6, **data) == layers
        assert gl.layer_probabilities(6, **in_floats(data)) == pytest.approx(layers, rel=1e-12)
        assert system.distribution(**in_floats(data)) == pytest.approx(dict(+sums), rel=1e-12)
        assert system.risk(10, **data) == 10 * sum(weight for total, weight in sums.items() if total < 9)


def test_states_of_one_layer_are_drawn_in_proportion():
    for rng, *_ in oracle.cases(6, depth=0):
        data, events, states = random_data(rng)
        layer = {state: weight for state, weight in joint(events, **states).items() if state.count(0) == 3}
        drawn = Counter(map(tuple, gl.fixed_weight_states(6, 3, 10_000, seed=1, **data).tolist()))
        assert drawn.keys() <= layer.keys()
        for state, weight in layer.items():
            expected = 10_000 * weight / sum(layer.values())
            assert abs(drawn[state] - expected) < 5 * math.sqrt(expected)


@pytest.mark.parametrize("failed", [[], ["x1"]])
@pytest.mark.parametrize("number", [Fraction, float])
def test_importance_has_a_row_for_each_event(failed, number):
    q, factors = Fraction(1, 10), [Fraction(1, 5), Fraction(1, 4)]
    shares = sizes("mgl", factors, 3)
    events = {each: shares[k - 1] * q for k in (1, 2, 3) for each in itertools.combinations(THREE, k)}

    def chance(changed):
        return sum(weight for state, weight in joint(events | changed, failed).items() if sum(state[:3]) < 2)

    result = gl.importance(TMR, q=number(q), common=[gl.CommonCause(THREE, mgl=factors)], failed=failed)
    assert len(result) == 7 - len(failed)
    for event, prior in events.items():
        if list(event) == failed:
            continue
        whole, if_failed, if_working = chance({}), chance({event: 1}), chance({event: 0})
        evidence = [sum(w for s, w in joint(events | c).items() if not failed or not s[0]) for c in ({event: 1}, {})]
        given = prior * evidence[0] / evidence[1]
        rise = if_failed - if_working
        expected = [rise, rise * given / whole, given * if_failed / whole, if_failed / whole, whole / if_working]
        row = result[event[0] if len(event) == 1 else f"common({', '.join(event)})"]
        assert list(map(float, row)) == pytest.approx(list(map(float, expected)), rel=1e-11)


def test_sampling_and_its_variance():
    for failed, true in (([], 1.241300458e-3), (["x1"], 0.1162155669)):
        data = {"q": 0.01, "common": BETA, "failed": failed}
        result = gl.estimate(TMR, method="crude", samples=200_000, seed=1, **data)
        assert result.low < true < result.high < 1.5 * true
        variance = gl.estimator_variance(TMR, "crude", 200_000, **data)
        assert math.sqrt(variance) == pytest.approx(result.std_error, rel=0.1)


def test_published_values():
    assert gl.probability(TMR, q=0.01, common=BETA) == pytest.approx(1.241300458e-3, rel=1e-9)
    for factors, value in (({"mgl": [0.1, 0.3]}, 1.59053e-3), ({"alpha": [0.95, 0.04, 0.01]}, 1.65353e-3)):
        assert gl.probability(TMR, q=0.01, common=[gl.CommonCause(THREE, **factors)]) == pytest.approx(value, rel=1e-5)


def test_a_rate_is_shared_out_as_a_rate():
    lam, beta, t = sympy.symbols("lambda beta t", positive=True)
    common = [gl.CommonCause(["a", "b"], beta=beta)]
    expected = 1 - sympy.exp(-beta * lam * t) * (1 - (1 - sympy.exp(-(1 - beta) * lam * t)) ** 2)
    assert (gl.probability("~a & ~b", rate=lam, t=t, common=common) - expected).expand() == 0
    assert (gl.probability("~a & ~b", law=gl.ProofTested(lam, t), t=3 * t, common=common) - expected).expand() == 0
    common = [gl.CommonCause(["a", "b"], beta=0.1)]
    line = gl.draw_probability("~a & ~b", rate=0.5, t=2, common=common, ax=Figure().add_subplot()).lines[0]
    assert line.get_ydata()[-1] == pytest.approx(float(expected.subs({lam: 0.5, t: 2, beta: 0.1})))


def test_cut_sets_name_the_common_events_and_a_beta_group_adds_one():
    assert repr(list(gl.cut_sets(TMR, common=BETA))) == "[{common(x1, x2, x3)}, {x1, x2}, {x1, x3}, {x2, x3}]"
    assert repr(list(gl.path_sets("~a & ~b", common=[gl.CommonCause(["a", "b"], beta=0.1, name="fire")]))) == (
        "[{a, fire(a, b)}, {b, fire(a, b)}]"
    )
    large = [gl.CommonCause(gl.processors(300), beta=0.1)]
    assert repr(list(gl.cut_sets("atleast(3, ~x1..x300)", 2, common=large))) == "[{common(x1, …, x300)}]"
    assert len(gl.importance("atleast(3, ~x1..x300)", q=0.01, common=large)) == 301
    assert gl.layer_probabilities(300, q=0.01, common=large)[300] == pytest.approx(0.001)


def test_a_member_outside_the_condition_is_evidence_too():
    expected = pytest.approx((0.001 + 0.999 * 0.009**2) / (0.001 + 0.999 * 0.009))
    assert gl.probability("~x2", q=0.01, common=BETA, failed=["x1"]) == expected
    assert gl.probability("~x2", q={"x2": 0.01}, common=BETA, failed=iter(["x1"])) == expected


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gl.CommonCause(THREE), "needs one of"),
        (lambda: gl.CommonCause(THREE, beta=0.1, mgl=[0.1, 0.1]), "got beta and mgl"),
        (lambda: gl.CommonCause("x1..x3", beta=0.1), "must be a list"),
        (lambda: gl.CommonCause(["x1"], beta=0.1), "at least two"),
        (lambda: gl.CommonCause(["x1", "x1"], beta=0.1), "distinct"),
        (lambda: gl.CommonCause(THREE, beta=1.5), "beta must be between 0 and 1"),
        (lambda: gl.CommonCause(THREE, mgl=0.1), "must be a list of factors"),
        (lambda: gl.CommonCause(THREE, mgl=[0.1]), "needs 2 factors for 3 members"),
        (lambda: gl.CommonCause(THREE, alpha=[0.9, 0.1]), "needs 3 factors for 3 members"),
        (lambda: gl.CommonCause(THREE, alpha=[0.9, 0.05, 0.01]), "add up to 1, got 0.96"),
        (lambda: gl.CommonCause(gl.processors(14), mgl=[0.1] * 13), "more than 10,000"),
        (lambda: {"q": 0.1, "common": [*BETA, gl.CommonCause(["x3", "y"], beta=0.1)]}, '"x3" is in 2'),
        (lambda: {"common": BETA}, "needs q="),
        (lambda: {"q": 0.1, "common": [THREE]}, "list of CommonCause"),
        (lambda: {"q": 0.1, "common": [gl.CommonCause(["x1", "x2", "x33"], beta=0.1)]}, 'did you mean "x3"'),
        (lambda: {"q": {"x1": 0.1, "x2": 0.1, "x3": 0.2}, "common": BETA}, "must be alike"),
        (lambda: {"q": {"x1": 0.1, "x2": 0.1}, "common": BETA}, "no value for x3"),
        (lambda: {"law": WORN.law(down=2, start=0), "t": 1, "common": BETA}, 'one working state, but "x1" is'),
        (lambda: {"rate": 1.0, "t": 0, "common": BETA, "failed": ["x1"]}, "has the probability 0"),
    ],
)
def test_bad_groups_are_refused_by_name(make, message):
    with pytest.raises(gl.GLError, match=message):
        gl.probability(TMR, **make())
