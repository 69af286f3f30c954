"""Failure modes and coupled common causes in the measures, against the full product chain and known values."""

import math
import pickle
import random

import numpy as np
import pytest
import sympy as sp
from modes_oracle import ProductChain
from scipy import integrate, stats

import glsymbolic as gl

R = sp.Rational
LAM, MU, C, T = sp.symbols("lambda mu c t", positive=True)
SENSOR = gl.Modes(safe=gl.Exponential(9e-4), dangerous=gl.Exponential(1e-4))
VOTE = "atleast(2, x1..x3@dangerous) | atleast(1, x1..x3@dangerous) & atleast(2, x1..x3@safe)"
COVERAGE = "~a & ~b | a@uncovered | b@uncovered"


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=1e-15 * (np.max(expected) == 0))


def law_of(rate, repair, test):
    if test:
        return gl.ProofTested(rate, test[1], test[0])
    return gl.Repairable(rate, repair) if repair else gl.Exponential(rate)


def random_system(rng, kinds, *, monotone, shocks=False):
    """Three components with two modes each: the text, the laws, the groups and the oracle."""

    def mode():
        kind, rate = rng.choice(kinds), rng.choice([0.1, 0.25, 0.5])
        return rate, 2.0 * (kind == "repaired"), rng.choice([(1.0, 1.0), (0.5, 2.0)]) if kind == "tested" else None

    modes = {name: {"u": mode(), "v": mode()} for name in "abc"}
    modes["b"] = modes["a"] if shocks or rng.random() < 0.4 else modes["b"]
    terms = [
        [(name, rng.choice(["u", "v", None]), not monotone and i and rng.random() < 0.5) for i, name in enumerate(pair)]
        for pair in ("ab", "ba", "bc", "ca")
    ]
    text = " | ".join(
        " & ".join("~" * bool(negated) + (f"{name}@{m}" if m else f"~{name}") for name, m, negated in term)
        for term in terms
    )

    def fails(state):
        return any(all((state[x] == m if m else bool(state[x])) != bool(no) for x, m, no in term) for term in terms)

    data = {"law": {name: gl.Modes(**{m: law_of(*each) for m, each in own.items()}) for name, own in modes.items()}}
    data["common"] = [gl.CommonCause(["a", "b"], beta=0.2)] * shocks
    return text, data, ProductChain(modes, fails, [("ab", 0.2)] * shocks)


KINDS = [["lasting"], ["lasting", "repaired"], ["tested"], ["lasting", "repaired", "tested"]]


@pytest.mark.parametrize("seed", range(16))
def test_the_measures_are_those_of_the_product_chain(seed):
    text, data, chain = random_system(random.Random(seed), KINDS[seed % 4], monotone=seed & 4, shocks=bool(seed & 8))
    assert gl.probability(text, **data, t=2.75) == close(chain.probability(2.75))
    assert gl.probability(text, **data, t=np.array([0.4, 2.0])) == close([chain.probability(0.4), chain.probability(2)])
    assert gl.average(text, **data, t=2.75) == close(chain.average(2.75))
    for failed, working, given in [
        (["a@u"], [], lambda state: state["a"] == "u"),
        (["a"], ["c"], lambda state: state["a"] and not state["c"]),
        ([gl.FailedIn("c", "v")], ["b"], lambda state: state["c"] == "v" and not state["b"]),
    ]:
        assert gl.probability(text, **data, t=2.75, failed=failed, working=working) == close(
            chain.probability(2.75, given)
        )
    if seed & 4 or "tested" not in KINDS[seed % 4]:
        assert gl.frequency(text, **data, t=2.75) == close(chain.frequency(2.75))
    estimate = gl.estimate(text, **data, t=2.75, method="crude", samples=4000, seed=seed)
    assert estimate.low <= chain.probability(2.75) <= estimate.high


@pytest.mark.parametrize("seed", range(8))
def test_the_first_failure_is_that_of_the_product_chain(seed):
    text, data, chain = random_system(random.Random(seed), ["repaired"], monotone=seed & 1, shocks=bool(seed & 2))
    assert gl.mttf(text, **data) == close(chain.mttf())
    system = gl.system_chain(text, **data)
    assert system.mean_time_to(system.down, system.start) == close(chain.mttf())
    assert sum(system.transient(1.5, system.start)[state] for state in system.down) == close(chain.probability(1.5))
    if not chain.down[chain.index["u", None, None]]:
        assert gl.mttf(text, **data, failed=["a@u"]) == close(chain.mttf(("u", None, None)))


def test_formulas_agree_with_floats_and_hold_no_quotient():
    a, b = sp.symbols("a b", positive=True)
    law = gl.Modes(safe=gl.Fixed(q=a), dangerous=gl.Fixed(q=b))
    assert gl.probability(VOTE, law=law) == sp.expand(b**3 + 3 * b**2 * (1 - b) + 3 * b * a**2)
    law = gl.Modes(safe=gl.Exponential(9 * LAM), dangerous=gl.Exponential(LAM))
    for question in (gl.probability, gl.average, gl.frequency, gl.hazard):
        formula = question(VOTE, law=law, t=T)
        assert float(formula.subs({LAM: R(1, 10_000), T: 1000})) == close(question(VOTE, law=SENSOR, t=1000.0))


def test_the_reference_values():
    assert gl.probability(VOTE, law=SENSOR, t=1000.0) == close(0.0728591823633, 1e-11)
    assert gl.probability("a@dangerous & ~b@safe", law=SENSOR, t=1000.0) == close(0.0272501798024, 1e-11)
    valve = gl.Modes(closed=gl.Fixed(q=R(1, 10)), open=gl.Fixed(q=R(1, 5)))
    assert gl.probability("a@closed | b@closed | a@open & b@open", law=valve) == R(23, 100)
    cpu = gl.Repairable(LAM, MU).split(covered=C, uncovered=1 - C)
    assert sp.cancel(gl.mttf(COVERAGE, law=cpu) - (LAM + 2 * C * LAM + MU) / (2 * LAM * (LAM + MU * (1 - C)))) == 0
    cpu = gl.Exponential(0.01).split(covered=0.99, uncovered=0.01)
    assert gl.probability("atleast(4, ~x1..x4) | atleast(1, x1..x4@uncovered)", law=cpu, t=1) == close(3.97956666395e-4)


@pytest.mark.parametrize("number", [float, R])
def test_partial_and_staggered_tests(number):
    rate = number("2e-6")
    partly = gl.Modes(found=gl.ProofTested(rate * R(7, 10), 2190), missed=gl.ProofTested(rate * R(3, 10), 35040))
    for t in (35040, sp.oo):
        assert float(gl.average("~a & ~b", law=partly, t=t)) == close(1.79809206820e-4)
    staggered = {"a": gl.ProofTested(rate, 8760), "b": gl.ProofTested(rate, 8760, 4380)}
    group = [gl.CommonCause(["a", "b"], beta=number("0.1"))]
    assert float(gl.average("~a & ~b", law=staggered, common=group, t=sp.oo)) == close(4.92547096706e-4)
    chain = ProductChain(
        {"a": {"x": (2e-6, 0, (8760, 8760))}, "b": {"x": (2e-6, 0, (4380, 8760))}},
        lambda state: all(state.values()),
        [("ab", 0.1)],
    )
    mean = sum(integrate.fixed_quad(np.vectorize(chain.frequency), a, a + 4380)[0] for a in (8760, 13140)) / 8760
    assert float(gl.frequency("~a & ~b", law=staggered, common=group, t=sp.oo)) == close(mean)


def test_common_causes_with_repair_and_wear():
    group = [gl.CommonCause(["a", "b"], beta=0.1)]
    assert gl.probability("~a & ~b", law=gl.Repairable(1e-3, 0.1), common=group, t=math.inf) == close(5.83565042983e-4)
    for law in (gl.Weibull(scale=100, shape=2), stats.weibull_min(2, scale=100)):
        assert gl.mttf("~a & ~b", law=law, common=group) == close(112.951726428)


def test_a_large_repaired_group_is_counted():
    n, group = 40, gl.CommonCause(gl.processors(40), beta=0.1)
    rates = {(k, k + 1): 0.9e-3 * (n - k) for k in range(n)} | {(k + 1, k): 0.5 * (k + 1) for k in range(n)}
    rates |= {(k, n): 1e-4 + rates.get((k, n), 0) for k in range(n)}
    expected = sum(chance for k, chance in gl.MarkovChain(rates).stationary().items() if k >= 3)
    found = gl.probability("atleast(3, ~x1..x40)", law=gl.Repairable(1e-3, 0.5), common=[group], t=math.inf)
    assert found == close(expected)
    with pytest.raises(gl.TooLargeError, match=r"more than 2,000 states.*fewer members"):
        gl.probability("consecutive(3, ~x1..x40)", law=gl.Repairable(1e-3, 0.5), common=[group], t=1.0)


def test_alpha_factors_with_repair_and_a_member_outside_the_condition():
    alpha, total = [0.9, 0.07, 0.03], 0.9 + 2 * 0.07 + 3 * 0.03
    shocks = [(pair, 0.07 / total) for pair in ("ab", "bc", "ac")] + [("abc", 0.09 / total)]
    chain = ProductChain({name: {"x": (0.2, 1.0, None)} for name in "abc"}, lambda s: s["a"] and s["b"], shocks)
    data = {"law": gl.Repairable(0.2, 1.0), "common": [gl.CommonCause(["a", "b", "c"], alpha=alpha)]}
    assert gl.probability("~a & ~b", **data, t=2.0) == close(chain.probability(2.0))
    assert gl.probability("~a & ~b", **data, t=2.0, failed=["c"]) == close(chain.probability(2.0, lambda s: s["c"]))
    assert gl.mttf("~a & ~b", **data, failed=["a"]) == close(chain.mttf(("x", None, None)))


def test_competing_lifetimes():
    law = gl.Modes(wear=gl.Weibull(scale=3, shape=2), early=gl.Weibull(scale=40, shape=R(1, 2)))

    def worn(t):
        return integrate.quad(lambda u: 2 * u / 9 * math.exp(-((u / 3) ** 2) - math.sqrt(u / 40)), 0, t, epsabs=0)[0]

    assert gl.probability("a@wear", law=law, t=np.array([1e-3, 2.0])) == close([worn(1e-3), worn(2.0)])
    assert gl.probability("a@wear", law=law, t=math.inf) == close(worn(40.0))
    assert float(gl.probability("a@wear", law=law, t=2)) == close(worn(2.0))
    assert gl.mttf("a@wear", law=law) == math.inf
    alike = gl.Modes(a=gl.Weibull(scale=1, shape=2), b=gl.Weibull(scale=R(1, 2), shape=2))
    assert gl.probability("x@b", law=alike, t=T) == R(4, 5) - R(4, 5) * sp.exp(-5 * T**2)


def test_modes_and_start_distributions_of_a_chain():
    chain = gl.MarkovChain({(0, 1): 1, (1, 0): 4})
    assert chain.transient(0.2, {0: 0.9, 1: 0.1})[1] == close(0.163212055883, 1e-11)
    assert gl.probability("~a", law=chain.law(down=1, start={0: 0.9, 1: 0.1}), t=0.2) == close(0.163212055883, 1e-11)
    assert chain.mean_time_to(1, {0: C, 1: 1 - C}) == C
    channel = gl.MarkovChain({("ok", "hidden"): 1, ("ok", "seen"): 2, ("hidden", "seen"): 3, ("seen", "ok"): 10})
    law = channel.law(down={"hidden": "hidden", "seen": ["seen"]}, start="ok")
    long_run = channel.stationary()
    assert gl.probability("a@hidden & b@seen", law=law, t=sp.oo) == long_run["hidden"] * long_run["seen"]
    assert gl.frequency("a@seen", law=law, t=sp.oo) == 10 * long_run["seen"]
    apart = {name: channel.law(down=name, start="ok") for name in ("hidden", "seen")}
    with pytest.warns(gl.AccuracyWarning, match="one chain with different down states"):
        gl.probability("~hidden & ~seen", law=apart, t=1.0)


@pytest.mark.parametrize("text", ["x1@hidden", "¬x1@a ∧ x2", "atleast(2, x1..x5@a, y@b)", '"a b"@"c d" ∨ x1'])
def test_modes_are_written_as_they_are_read(text):
    condition = gl.parse(text)
    assert gl.parse(gl.notation(condition)) == condition == pickle.loads(pickle.dumps(condition))
    assert sorted(gl.notation(condition).split()) == sorted(text.split())
    assert (
        '"' in text
        or "…" in text
        or "ldots" in (latex := gl.notation(condition, latex=True))
        or gl.parse(latex) == condition
    )


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (lambda: gl.probability("a@dangerus", law=SENSOR, t=1), 'did you mean "dangerous"'),
        (lambda: gl.probability("~a", law=SENSOR, t=1, failed=["a@x"]), "does not have"),
        (lambda: gl.probability("a@safe", rate=1, t=1), "which has none"),
        (lambda: gl.Exponential(1).split(a=0.5, b=0.4), "add up to 1, got 0.9"),
        (lambda: gl.Exponential(1).split(a=C, b=LAM), "1 minus the others"),
        (lambda: gl.Modes(a=gl.Fixed(q=0.7), b=gl.Fixed(q=0.4)), "at most 1, got 1.1"),
        (lambda: gl.Modes(a=SENSOR), "modes of its own"),
        (lambda: gl.probability("~a", law=SENSOR, t=1, failed=["a@safe", "a@dangerous"]), "exclude each other"),
        (lambda: gl.mttf("a@safe | ~a & ~b", law=SENSOR, failed=["a"]), "say which mode"),
        (lambda: gl.parse("(a | b)@x"), "a mode follows a component"),
        (lambda: gl.signature("a@x | ~b"), "names a failure mode"),
        (lambda: gl.MarkovChain({(0, 1): 1}).transient(1.0, {0: 0.5}), "start must add up to 1"),
        (lambda: gl.MarkovChain({(0, 1): 1}).law(down={"a": 1, "b": 1}, start=0), "give it one"),
        (
            lambda: gl.probability("~a", law=gl.Fixed(q=0.1).split(x=1), common=[gl.CommonCause(["a", "b"], beta=0.1)]),
            "one working state",
        ),
    ],
)
def test_bad_input_names_its_cause(question, words):
    with pytest.raises(gl.InputError, match=words):
        question()


def test_a_mode_whose_law_has_failed_from_the_start():
    normal, other = stats.norm(1, 1), gl.Exponential(0.25)
    law = gl.Modes(u=normal, v=other)
    entered = integrate.quad(lambda age: normal.pdf(age) * math.exp(-age / 4), 0, 2)[0]
    assert gl.probability("a@u", law=law, t=np.array([0, 2.0])) == close([normal.cdf(0), normal.cdf(0) + entered])
    law = gl.Modes(u=gl.Lifetime(T, reliability=C * sp.exp(-T)), v=gl.Exponential(1))
    assert gl.probability("a@u", law=law, t=sp.oo) == 1 - C / 2
    with pytest.raises(gl.InputError, match="none strikes first"):
        gl.Modes(u=normal, v=normal)


def test_modes_whose_densities_jump():
    law = gl.Modes(u=stats.uniform(1, 2), v=stats.uniform(1, 2))
    assert gl.probability("a@u", law=law, t=math.inf) == close(1 / 2)
    assert gl.average("a@u", law=law, t=2.0) == close(5 / 48)


def test_the_formula_for_a_partial_test():
    formula = gl.average("~a", law=gl.Modes(u=gl.ProofTested(LAM, T), v=gl.ProofTested(MU, 2 * T)), t=sp.oo)
    chain = ProductChain({"a": {"u": (0.5, 0, (1, 1)), "v": (0.25, 0, (2, 2))}}, lambda state: state["a"])
    assert float(formula.subs({LAM: 0.5, MU: 0.25, T: 1})) == close(chain.average(2))


def test_the_sensors_example():
    modes = {"safe": (5e-6, 0.125, None), "u": (1.4e-6, 0, (2190, 2190)), "v": (6e-7, 0, (35040, 35040))}
    chain = ProductChain(
        dict.fromkeys("abc", modes), lambda state: sum(x in ("u", "v") for x in state.values()) > 1, [("abc", 0.05)]
    )
    assert gl.load(gl.example("sensors.toml")).assess().value == close(chain.probability(35040), 1e-8)


def test_modes_are_joined_in_the_order_of_sympy():
    modes = [gl.FailedIn(name, mode) for name in ("x10", "x2", "B", "a") for mode in "vu"]
    assert gl.parse(" & ".join(map(str, modes))).args == sp.And(*modes).args
