"""Unreliability, against a full product chain, mpmath and the differential equation."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from first_failure_cases import law_of, random_condition
from matplotlib.figure import Figure
from modes_oracle import ProductChain
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import glsymbolic as gl

TMR, PAIR = "atleast(2, ~x1..x3)", "~a & ~b"
SENSOR = gl.Modes(safe=gl.Exponential(9e-4), dangerous=gl.Exponential(1e-4))
lam, mu, t = sympy.symbols("lambda mu t", positive=True)


@pytest.mark.parametrize(
    ("fails", "law", "time", "expected"),
    [
        (TMR, gl.Repairable(1e-3, 0.1), 1000, 0.0550554494603),
        ("atleast(4, ~x1..x20)", gl.Repairable(0.004 / 365, 1 / 6.5), 365, 2.70552055358e-11),
        ("a@dangerous & ~(b@safe)", SENSOR, 1000, 0.0452311178426),
    ],
)
def test_known_values(fails, law, time, expected):
    assert gl.unreliability(fails, law=law, t=time) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("seed", range(30))
def test_modes_repair_and_tests_agree_with_the_product_chain(seed):
    rng = random.Random(seed)
    monotone = seed % 2

    def kind():  # the oracle makes tests one after another, so none coincide where the order could matter
        return rng.choice([(0, None), (2.0, None), (0, (0.4 if monotone else rng.randrange(1, 7000) / 10**4, 0.7))])

    modes = {name: {mode: (rng.choice([0.2, 0.5]), *kind()) for mode in "uv"[: 1 + (name < "c")]} for name in "abcd"}
    text, holds = random_condition(rng, modes, monotone)
    laws = {name: gl.Modes(**{mode: law_of(*x) for mode, x in own.items()}) for name, own in modes.items()}
    assert gl.unreliability(text, law=laws, t=1.9) == pytest.approx(ProductChain(modes, holds).unreliability(1.9))


@pytest.mark.parametrize("kind", [(0.3, 0, None), (0.3, 2.0, None), (0.3, 0, (0.5, 0.5))])
@pytest.mark.parametrize("monotone", [True, False])
def test_a_common_cause_agrees_with_the_product_chain(kind, monotone):
    def holds(state):
        return state["a"] and state["b"] and bool(state["c"]) == monotone

    chain = ProductChain({name: {"down": kind} for name in "abc"}, holds, [("ab", 0.2)])
    data = {"law": law_of(*kind), "t": 1.8, "common": [gl.CommonCause(["a", "b"], beta=0.2)]}
    assert gl.unreliability(f"~a & ~b & {'~' * monotone}c", **data) == pytest.approx(chain.unreliability(1.8))


def test_the_formula_the_fractions_and_the_curve_agree():
    fails, times = f"{TMR} | ~y", np.array([0.0, 0.5, 2.0])
    chain = ProductChain(
        {name: {"down": (0.5, 3.0, None)} for name in ("x1", "x2", "x3", "y")},
        lambda state: state["y"] or sum(map(bool, state.values())) >= 2,
    )
    expected = [chain.unreliability(time) for time in times]
    formula = gl.unreliability(fails, law=gl.Repairable(lam, mu), t=t)
    assert [float(formula.subs({lam: 0.5, mu: 3, t: time})) for time in times] == pytest.approx(expected)
    assert gl.unreliability(fails, law=gl.Repairable(0.5, 3), t=times) == pytest.approx(expected)
    exact = gl.unreliability(fails, law=gl.Repairable(Fraction(1, 2), 3), t=2)
    assert not exact.atoms(sympy.Float)
    assert float(exact) == pytest.approx(expected[2])
    assert gl.unreliability(fails, law=gl.Repairable(np.array([0, 0.5]), 3), t=2) == pytest.approx([0, expected[2]])


def test_tests_have_a_formula():
    found = gl.unreliability(PAIR, law=gl.ProofTested(lam, t), t=3 * t)
    assert sympy.expand(found - 1 + (1 - (1 - sympy.exp(-lam * t)) ** 2) ** 3) == 0


def test_tests_on_one_schedule_are_made_at_once():
    within = (1 - sympy.exp(-2 * lam * t)) / 2  # a fails first
    found = gl.unreliability("~a & b", law=gl.ProofTested(lam, t), t=2 * t)
    assert sympy.expand(found - 1 + (1 - within) ** 2) == 0


def test_a_stiff_tiny_value_keeps_its_digits():
    with mpmath.workdps(80):
        rate = mpmath.mpf("1e-9")
        rows = [[-3 * rate, 3 * rate, 0, 0], [100, -100 - 2 * rate, 2 * rate, 0], [0, 200, -200 - rate, rate], [0] * 4]
        expected = float(mpmath.expm(mpmath.matrix(rows) * 10**6)[0, 3])
    found = gl.unreliability("~x1 & ~x2 & ~x3 | ~y1 & ~y2 & ~y3", law=gl.Repairable(1e-9, 100), t=1e6)
    assert found == pytest.approx(2 * expected, rel=1e-11, abs=0)


def test_without_repair_a_monotone_system_of_any_size_needs_no_chain():
    data = {"law": {f"x{i}": gl.Weibull(scale=100.0 + i, shape=2) for i in range(1, 201)}, "t": 50}
    assert gl.unreliability("atleast(20, ~x1..x200)", **data) == gl.probability("atleast(20, ~x1..x200)", **data)


def test_independent_parts_in_series_are_not_one_chain():
    laws = {f"{side}{i}": gl.Repairable(0.01 * i, 1) for i in range(1, 26) for side in "ab"}
    pairs = (
        ProductChain({x: {"down": (0.01 * i, 1, None)} for x in "ab"}, lambda s: all(s.values())) for i in range(26)
    )
    found = gl.unreliability(" | ".join(f"~a{i} & ~b{i}" for i in range(1, 26)), law=laws, t=2)
    assert found == pytest.approx(1 - math.prod(1 - pair.unreliability(2) for pair in pairs))


def test_ageing_beside_repair_solves_the_differential_equation():
    def change(time, x):  # both work, b is down, a is down
        hazard = 2 * time / 9
        return [-(hazard + 1) * x[0] + 3 * x[1], x[0] - (3 + hazard) * x[1], hazard * x[0] - x[2]]

    alive = solve_ivp(change, (0, 2), [1, 0, 0], rtol=1e-11, atol=1e-13).y[:, -1].sum()
    laws = {"a": gl.Weibull(scale=3, shape=2), "b": gl.Repairable(1, 3)}
    assert gl.unreliability(PAIR, law=laws, t=np.array([0, 2.0])) == pytest.approx([0, 1 - alive], rel=1e-8)


def test_ageing_in_a_condition_that_is_not_monotone():
    laws = {"a": gl.Weibull(scale=3, shape=2), "b": gl.Exponential(0.5)}
    expected = quad(lambda u: 2 * u / 9 * math.exp(-(u**2) / 9 - u / 2), 0, 2)[0]
    assert gl.unreliability("~a & b", law=laws, t=2) == pytest.approx(expected, rel=1e-9)


def test_known_states_are_those_at_the_start():
    law = gl.Repairable(lam, mu)
    assert gl.unreliability(PAIR, law=law, t=t, working=["a"]) == 0
    assert gl.unreliability(PAIR, law=law, t=t, failed=["a", "b"]) == 1
    assert gl.unreliability(PAIR, rate=lam, t=t, failed=["a"]) == 1 - sympy.exp(-lam * t)
    expected = mpmath.expm(mpmath.matrix([[-2, 2, 0], [3, -4, 1], [0, 0, 0]]))[1, 2]
    assert gl.unreliability(PAIR, law=gl.Repairable(1, 3), t=1.0, failed=["a"]) == pytest.approx(float(expected))


@pytest.mark.parametrize("mode", "uv")
def test_a_component_may_start_in_a_mode(mode):
    law = gl.Modes(u=gl.Exponential(1), v=gl.Repairable(2, 3))
    modes = {name: {"u": (1, 0, None), "v": (2, 3, None)} for name in "ab"}
    chain = ProductChain(modes, lambda state: state["a"] and state["b"])
    expected = expm(0.5 * chain.generator * ~chain.down[:, None])[chain.index[mode, None], chain.down].sum()
    assert gl.unreliability(PAIR, law=law, t=0.5, failed=[f"a@{mode}"]) == pytest.approx(expected)
    assert gl.mttf(PAIR, law=law, failed=[f"a@{mode}"]) == pytest.approx(chain.mttf((mode, None)))
    assert gl.mission([gl.Phase(PAIR, 0.25)] * 2, law=law, failed=[f"a@{mode}"]).probability == pytest.approx(expected)


@pytest.mark.parametrize("time", [math.inf, sympy.oo])
@pytest.mark.parametrize("law", [gl.Repairable(1, 5), gl.ProofTested(1, 5), gl.Exponential(1)])
def test_at_an_infinite_time_only_a_fixed_probability_saves_the_system(law, time):
    assert gl.unreliability(PAIR, law=law, t=time) == 1
    assert float(gl.unreliability(PAIR, law={"a": law, "b": gl.Fixed(q=Fraction(1, 4))}, t=time)) == 0.25


def test_a_race_has_its_odds_at_an_infinite_time():
    assert sympy.simplify(gl.unreliability("~a & b", rate={"a": lam, "b": mu}, t=sympy.oo) - lam / (lam + mu)) == 0
    laws = {"a": gl.ProofTested(1, 5), "b": gl.Exponential(3)}
    assert gl.unreliability("~a & b", law=laws, t=math.inf) == pytest.approx(0.25)


def test_spares_and_order_without_repair_are_their_probability():
    for fails in ("~spare(a, s)", "pand(~a, ~b) | ~c", "por(~a, ~b)"):
        data = {"rate": lam, "t": t, "dormancy": 0}
        assert gl.unreliability(fails, **data) == gl.probability(fails, **data)


@pytest.mark.parametrize("gate", ["~spare(a, b)", "pand(~a, ~b)"])
def test_spares_and_order_beside_repair(gate):
    lost = 1 if "pand" in gate else 0  # b may fail first, and then the gate never fires
    own = np.array([[-1 - lost, 1, 0, lost], [0, -1, 1, 0], [0] * 4, [0] * 4])
    generator = np.kron(own, np.eye(2)) + np.kron(np.eye(4), [[-2, 2], [5, -5]])
    generator[5] = 0
    laws = {"a": gl.Exponential(1), "b": gl.Exponential(1), "c": gl.Repairable(2, 5)}
    found = gl.unreliability(f"{gate} & ~c", law=laws, t=1.5, dormancy=0)
    assert found == pytest.approx(expm(1.5 * generator)[0, 5])


def test_a_trigger_fails_its_victim_at_once():
    data = {"rate": {"a": 1, "b": 2, "c": 3}, "t": 0.5, "dependencies": [gl.Trigger("~c", ["a"])]}
    assert gl.unreliability("~a & b", **data) == pytest.approx(4 / 6 * (1 - math.exp(-3)))


def test_the_leading_term_with_repair_and_its_bounds():
    found = gl.approximation(TMR, law=gl.Repairable(lam, mu), t=t, of=gl.unreliability)
    assert sympy.expand(found.formula - 6 * lam**2 / mu * (t - (1 - sympy.exp(-mu * t)) / mu)) == 0
    modes = {name: {"down": (0.1, 2, None)} for name in ("x1", "x2", "x3", "y")}
    true = ProductChain(modes, lambda state: state["y"] or sum(map(bool, state.values())) >= 2).unreliability(3)
    found = gl.approximation(f"{TMR} | ~y", law=gl.Repairable(0.1, 2), t=3, of=gl.unreliability)
    assert 0 < found.lower < true < found.upper


def test_a_chain_with_no_closed_form_has_a_series_and_bounds_in_floats():
    fails, data = "atleast(6, ~x1..x8)", {"law": gl.Repairable(1e-6, 0.1), "t": 1000}
    found = gl.approximation(fails, of=gl.unreliability, **data)
    assert (found.order, found.formula) == (6, pytest.approx(gl.unreliability(fails, **data), rel=1e-3, abs=0))
    true = gl.unreliability(fails, **data)
    assert (found.lower, found.upper) == pytest.approx((true, true), rel=1e-8, abs=0)
    assert found.lower < true < found.upper
    with pytest.raises(gl.InputError, match="no closed form"):
        _ = gl.approximation(fails, of=gl.unreliability, law=gl.Repairable(lam, mu), t=t).upper
    with pytest.raises(gl.InputError, match="no certain start"):
        gl.approximation(PAIR, law={"a": gl.Fixed(q=0.1), "b": data["law"]}, t=1, of=gl.unreliability)


def test_it_is_searched_and_drawn():
    law = gl.Repairable(1e-3, 0.1)
    assert gl.largest(t, TMR, 0.0550554494603, law=law, t=t, of=gl.unreliability) == pytest.approx(1000)
    ax = gl.draw_probability(TMR, law=law, t=1000, of=gl.unreliability, ax=Figure().add_subplot())
    assert (ax.get_ylabel(), ax.lines[0].get_ydata()[-1]) == ("unreliability", pytest.approx(0.0550554494603))
    with pytest.raises(gl.InputError, match="probability or unreliability, got mttf"):
        gl.draw_probability(TMR, law=law, t=1000, of=gl.mttf)


WEAR = gl.Weibull(scale=3, shape=2)


@pytest.mark.parametrize(
    ("fails", "data", "message"),
    [
        (PAIR, {"q": 0.1}, "needs rate= or law=, with t="),
        (PAIR, {"rate": 0.1}, "needs rate= or law=, with t="),
        (PAIR, {"rate": 0.1, "t": -1}, "t must not be negative"),
        ("a@dangerus", {"law": SENSOR, "t": 1}, '"dangerous"'),
        (PAIR, {"law": {"a": WEAR, "b": gl.Repairable(1, 2)}, "t": 1}, 'where "a" is Weibull.* floats'),
        ("~a & b", {"law": WEAR, "t": math.inf}, "give a finite t"),
        ("a & ~b", {"law": {"a": gl.ProofTested(1, 2), "b": gl.ProofTested(1, 1)}, "t": 3.0}, "order matters"),
        ("atleast(6, ~x1..x12)", {"law": gl.Repairable(lam, mu), "t": t}, "no closed form"),
    ],
)
def test_what_has_no_answer_is_refused_by_name(fails, data, message):
    with pytest.raises(gl.InputError, match=message):
        gl.unreliability(fails, **data)


@pytest.mark.parametrize("law", [lambda i: gl.ProofTested(0.01 * i, 1), lambda i: gl.Fixed(q=0.01 * i)])
def test_a_chain_past_its_limit_is_refused(law):
    laws = {f"x{i}": law(i) for i in range(1, 41)} | {"y": gl.Repairable(1, 2)}
    with pytest.raises(gl.TooLargeError, match="states"):
        gl.unreliability("atleast(20, ~x1..x40, ~y)", law=laws, t=1)
