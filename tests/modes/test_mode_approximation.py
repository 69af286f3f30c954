"""Leading terms and bounds with modes and coupled common causes, against the full product chain."""

import random

import numpy as np
import pytest
import sympy as sp
from modes_oracle import ProductChain
from scipy import integrate

import glsymbolic as gl

R = sp.Rational
LAM, MU, C, T, Q, BETA = sp.symbols("lambda mu c t q beta", positive=True)
RATE = 0.004


def law_of(rate, repair, test):
    if test:
        return gl.ProofTested(rate, test[1], test[0])
    return gl.Repairable(rate, repair) if repair else gl.Exponential(rate)


def random_system(rng, kinds, rate, shocks):
    """Components a and b with two modes each, and a plain c. The condition need not be monotone."""

    def mode():
        kind = rng.choice(kinds)
        test = rng.choice([(1.0, 1.0), (0.5, 2.0)]) if kind == "tested" else None
        return rate * rng.choice([1, 2]), 2.0 * (kind == "repaired"), test

    modes = {name: {"u": mode(), "v": mode()} for name in "ab"} | {"c": {None: mode()}}
    modes["b"] = modes["a"] if shocks else modes["b"]
    terms = [
        [
            (x, rng.choice([*modes[x], None]), i and "tested" not in kinds and rng.random() < 0.3)
            for i, x in enumerate(pair)
        ]
        for pair in ("ab", "ba", "bc", "ca")
    ]
    text = " | ".join(" & ".join("~" * no + (f"{x}@{m}" if m else f"~{x}") for x, m, no in term) for term in terms)

    def fails(state):
        return any(all((state[x] == m if m else bool(state[x])) != no for x, m, no in term) for term in terms)

    laws = {x: gl.Modes(**{m: law_of(*each) for m, each in modes[x].items()}) for x in "ab"}
    data = {"law": laws | {"c": law_of(*modes["c"][None])}, "common": [gl.CommonCause(["a", "b"], beta=0.25)] * shocks}
    return text, data, ProductChain(modes | {"c": {"down": modes["c"][None]}}, fails, [("ab", 0.25)] * shocks)


@pytest.mark.parametrize(
    ("kinds", "of", "shocks"),
    [
        (["lasting"], gl.frequency, True),
        (["lasting", "repaired"], gl.probability, True),
        (["lasting", "repaired"], gl.frequency, False),
        (["tested"], gl.probability, True),
        (["tested"], gl.average, False),
    ],
)
def test_the_series_comes_to_the_true_value_and_the_bounds_hold(kinds, of, shocks):
    rng = random.Random(f"{kinds}{of.__name__}{shocks}0")
    text, data, oracle = random_system(rng, kinds, RATE, shocks)
    expected = getattr(oracle, of.__name__)(1.75)
    found = gl.approximation(text, of=of, t=1.75, **data)
    assert found.formula == pytest.approx(expected, rel=0.25)
    further = gl.approximation(text, of=of, t=1.75, order=found.order + 1, **data)
    assert further.formula == pytest.approx(expected, rel=3e-3)
    assert 0.2 * expected < found.lower <= expected * (1 + 1e-11)
    assert expected * (1 - 1e-11) <= found.upper < 5 * expected


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_bounds_hold_where_failures_are_common(seed):
    of = [gl.probability, gl.frequency][seed % 2]
    text, data, oracle = random_system(random.Random(seed), ["lasting", "repaired"], 0.5, seed > 2)
    found = gl.approximation(text, of=of, t=1.75, **data)
    assert 0 < found.lower <= getattr(oracle, of.__name__)(1.75) <= found.upper


def test_the_bridge_that_opens_or_shorts_has_two_pairs_of_each():
    q_o, q_s = sp.symbols("q_o q_s")
    cuts = {"o": ["ab", "de", "ace", "bcd"], "s": ["ad", "be", "ace", "bcd"]}
    text = " | ".join(" ".join(f"{x}@{mode}" for x in cut) for mode in cuts for cut in cuts[mode])
    found = gl.approximation(text, law=gl.Modes(o=gl.Fixed(q=q_o), s=gl.Fixed(q=q_s)))
    assert found.formula == 2 * q_o**2 + 2 * q_s**2
    assert found.upper == found.formula + 2 * q_o**3 + 2 * q_s**3
    whole = gl.approximation(text, law=gl.Modes(o=gl.Fixed(q=R(1, 10)), s=gl.Fixed(q=R(1, 5))), order=5)
    assert whole.formula == R(1377, 12500)


def test_shares_that_add_up_to_one_leave_the_formula():
    law = gl.Fixed(q=Q).split(seen=C, unseen=1 - C)
    assert gl.approximation("atleast(2, ~x1..x3) | x1@unseen x2@unseen x3@unseen", law=law).formula == 3 * Q**2


def test_many_components_need_no_full_formula():
    law = gl.Modes(safe=gl.Exponential(MU), dangerous=gl.Exponential(LAM))
    found = gl.approximation("atleast(2, x1..x100@dangerous) | atleast(3, x1..x100@safe)", law=law, t=T)
    assert found.formula == 4950 * (LAM * T) ** 2


def test_common_causes_with_repair_or_staggered_tests_have_their_known_leading_terms():
    group = [gl.CommonCause(["a", "b"], beta=BETA)]
    assert gl.approximation("~a ~b", law=gl.Repairable(LAM, MU), common=group, t=sp.oo).formula == BETA * LAM / MU / 2
    laws = {"a": gl.ProofTested(LAM, T), "b": gl.ProofTested(LAM, T, T / 2)}
    found = gl.approximation("~a ~b", law=laws, common=group, t=sp.oo, of=gl.average)
    assert found.formula == BETA * LAM * T / 4
    point = {LAM: R(2, 10**6), T: 8760, BETA: R(1, 10)}
    assert float(found.upper.subs(point).evalf(30)) == pytest.approx(4.92547096706e-4, rel=1e-10)


def test_a_partial_proof_test_needs_no_mode_in_the_condition():
    law = gl.Modes(found=gl.ProofTested(1.4e-6, 2190), missed=gl.ProofTested(0.6e-6, 4380))
    modes = {name: {"found": (1.4e-6, 0, (2190, 2190)), "missed": (0.6e-6, 0, (4380, 4380))} for name in "ab"}
    expected = ProductChain(modes, lambda state: state["a"] and state["b"]).average(4380)
    for t in (4380, np.inf):
        found = gl.approximation("~a ~b", law=law, t=t, of=gl.average, order=3)
        assert found.formula == pytest.approx(expected, rel=1e-4)
        assert found.lower <= expected * (1 + 1e-9) <= found.upper


def test_modes_that_age_have_the_series_of_their_integral():
    law = gl.Modes(worn=gl.Weibull(scale=10, shape=2), hit=gl.Exponential(R(1, 100)))
    worn = integrate.quad(lambda u: u / 50 * np.exp(-(u**2) / 100 - u / 100), 0, 1, epsabs=0)[0]
    found = gl.approximation("a@worn b@worn", law=law, t=1, order=5)
    assert float(found.formula) == pytest.approx(worn**2, rel=1e-7)
    assert found.upper == R(1, 10**4)
    halves = gl.Weibull(scale=10, shape=2).split(seen=R(1, 2), unseen=R(1, 2))
    assert gl.approximation("a@seen b@unseen", law=halves, t=T, of=gl.frequency).formula == T**3 / 10**4


@pytest.mark.parametrize(("failed", "given"), [("a", bool), ("a@u", lambda mode: mode == "u")])
def test_a_known_failure_is_evidence(failed, given):
    modes = {name: {"u": (RATE, 0, None), "v": (2 * RATE, 0, None)} for name in "ab"}
    oracle = ProductChain(modes, lambda s: s["b"] and s["a"] == s["b"])
    law = gl.Modes(u=gl.Exponential(RATE), v=gl.Exponential(2 * RATE))
    found = gl.approximation("a@u b@u | a@v b@v", law=law, t=1, failed=[failed], order=4)
    expected = oracle.probability(1, lambda state: given(state["a"]))
    assert found.formula == pytest.approx(expected, rel=1e-8)
    assert found.lower <= expected * (1 + 1e-12)
    assert expected <= found.upper


def test_what_has_no_series_is_refused_by_name():
    with pytest.raises(gl.InputError, match="needs failures that are rare, but Modes"):
        gl.approximation("a@u", law=gl.Modes(u=gl.Exponential(1), v=gl.Exponential(2)), t=sp.oo)
    with pytest.raises(gl.InputError, match="a law that ages needs a finite t and no repair"):
        gl.approximation("a@u", law=gl.Modes(u=gl.Weibull(scale=1, shape=2), v=gl.Repairable(1, 2)), t=1)


@pytest.mark.parametrize(
    ("text", "of", "leading"),
    [
        ("~spare(p, s) & ~x | ~spare(r, s) & ~y", gl.probability, 2 * (LAM * T) ** 3),
        ("pand(~p, ~s) | ~x ~y", gl.frequency, 3 * LAM**2 * T),
        ("por(~p, ~s) & ~x | pand(~s, ~p) & ~y", gl.average, (LAM * T) ** 2 / 3),
    ],
)
def test_spares_and_order_gates_have_the_leading_terms_of_their_paths(text, of, leading):
    dormancy = {"dormancy": 0} if "spare" in text else {}
    found = gl.approximation(text, rate=LAM, t=T, of=of, **dormancy)
    assert found.formula == leading
    lower, upper = (bound.subs({LAM: R(1, 2), T: 1}).evalf(20) for bound in (found.lower, found.upper))
    assert 0 < lower <= of(text, rate=0.5, t=1, **dormancy) <= upper


@pytest.mark.parametrize("first", [gl.Fixed(q=Q), gl.Weibull(scale=10, shape=2)])
def test_an_order_gate_whose_failures_are_not_transitions_is_refused(first):
    with pytest.raises(gl.InputError, match="age or may have failed at the start"):
        gl.approximation("pand(~p, ~s)", law={"p": first, "s": gl.Exponential(LAM)}, t=T)
