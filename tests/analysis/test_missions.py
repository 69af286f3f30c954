"""Missions, against a full product chain and an enumeration of the phases in which the components fail."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from first_failure_cases import law_of, random_condition
from matplotlib.figure import Figure
from modes_oracle import ProductChain
from scipy import stats
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import glsymbolic as gl
from glsymbolic import Phase, mission

BOTH, EITHER = "~a | ~b", "~a & ~b"  # what is needed
lam, mu, s, T1, T2 = sympy.symbols("lambda mu s T1 T2", positive=True)


def by_product_chain(modes, phases, shocks=(), start=None):
    """A phase is (condition, duration, stress by name). No test falls between two phases."""
    alive, now, losses = None, 0.0, []
    for holds, duration, stress in phases:
        own = {x: {m: (r * stress.get(x, 1), *rest) for m, (r, *rest) in modes[x].items()} for x in modes}
        chain = ProductChain(own, holds, shocks)
        alive = np.eye(len(chain.states))[chain.index[start] if start else 0] if alive is None else alive
        tests = [
            (time, at, mode)
            for at, name in enumerate(modes)
            for mode, (_, _, test) in modes[name].items()
            for time in (np.arange(test[0], now + duration, test[1]) if test else ())
            if time > now
        ]
        for time, at, mode in [*sorted(tests), (now + duration, None, None)]:
            alive, now = alive @ expm(chain.generator * ~chain.down[:, None] * (time - now)), time
            for i, state in enumerate(chain.states):
                if mode and state[at] == mode and not chain.down[i]:
                    alive[chain.index[chain.mended(state, at)]] += alive[i]
                    alive[i] = 0
        losses.append(alive[chain.down].sum())
        alive = alive * ~chain.down
    return losses


def by_enumeration(survival, phases):
    """For monotone phases (condition, duration, stress by name), and a function of age for each component."""
    chances = {}
    for name, p in survival.items():
        ages = itertools.accumulate(duration * stress.get(name, 1) for _, duration, stress in phases)
        chances[name] = -np.diff([1, *map(p, ages), 0])
    losses = np.zeros(len(phases) + 1)
    for fall in itertools.product(range(len(phases) + 1), repeat=len(survival)):
        lost = (holds({x: k >= i for x, i in zip(survival, fall, strict=True)}) for k, (holds, *_) in enumerate(phases))
        losses[[*lost, True].index(True)] += math.prod(chances[x][i] for x, i in zip(survival, fall, strict=True))
    return losses[:-1]


def test_known_values():
    rate = {"a": 1e-3, "b": 2e-3}
    assert mission([Phase(BOTH, 10), Phase(EITHER, 100)], rate=rate).probability == pytest.approx(0.046294700008, 1e-11)
    assert mission([Phase(EITHER, 100), Phase(BOTH, 10)], rate=rate).probability == pytest.approx(0.281076266568, 1e-11)
    found = mission([Phase(f"~atleast({need}, x1..x20)", 10) for need in range(19, 13, -1)], rate=1e-4)
    assert (found.probability, found.by_phase[0]) == pytest.approx((1.92090614608e-4, 1.875479722e-4), rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(36))
def test_modes_stress_repair_and_tests_agree_with_the_product_chain(seed):
    rng, monotone, repaired = random.Random(seed), seed % 3 > 0, seed % 3 == 1 or seed % 6 == 0

    def kind():
        return rng.choice([(0, None), (2.0, None), (0, (rng.randrange(1, 7000, 2) / 10**4, 0.7))][: 1 + 2 * repaired])

    modes = {name: {mode: (rng.choice([0.2, 0.5]), *kind()) for mode in "uv"[: 1 + (name < "c")]} for name in "abcd"}
    laws = {name: gl.Modes(**{mode: law_of(*x) for mode, x in own.items()}) for name, own in modes.items()}
    conditions = [random_condition(rng, modes, monotone) for _ in range(3)]
    rest = [(rng.choice([0, 0.4, 0.9]), {rng.choice("abcd"): rng.choice([0, 2.5])}) for _ in conditions]
    phases = [Phase(text, *more) for (text, _), more in zip(conditions, rest, strict=True)]
    expected = by_product_chain(modes, [(holds, *more) for (_, holds), more in zip(conditions, rest, strict=True)])
    found = mission(phases, law=laws)
    assert [*found.by_phase, found.probability] == pytest.approx([*expected, sum(expected)])


def down(k, names):
    return lambda state: sum(bool(state[name]) for name in names) >= k


@pytest.mark.parametrize("kind", [(0.3, 0, None), (0.3, 2.0, None), (0.3, 0, (0.45, 0.45))])
@pytest.mark.parametrize("modes", ["u", "uv"])
def test_a_common_cause_agrees_with_the_product_chain(kind, modes):
    stress = {"a": 2, "b": 2}
    phases = [Phase("~a & ~c", 0.7, stress), Phase("atleast(2, ~a, ~b, ~c)", 0.5), Phase("~a & ~b & ~c", 1, 3)]
    same = [(down(2, "ac"), 0.7, stress), (down(2, "abc"), 0.5, {}), (down(3, "abc"), 1, dict.fromkeys("abc", 3))]
    law = gl.Modes(u=law_of(*kind), v=law_of(*kind)) if modes[1:] else law_of(*kind)
    expected = by_product_chain({name: dict.fromkeys(modes, kind) for name in "abc"}, same, [("ab", 0.2)])
    assert mission(phases, law=law, common=[gl.CommonCause(["a", "b"], beta=0.2)]).by_phase == pytest.approx(expected)


@pytest.mark.parametrize("like", [True, False])
def test_lifetimes_agree_with_enumeration(like):
    lives = [stats.weibull_min(2, scale=4), stats.uniform(0, 5), stats.norm(3, 3), stats.gamma(2), stats.bernoulli(0.2)]
    laws = [gl.Weibull(scale=4, shape=2), *lives[1:3], gl.Standby(1, spares=1), gl.Fixed(q=0.8)]
    survival = [life.sf for life in lives[:4]] + [lambda _: 0.2]
    law, survival = (dict(zip("abcde", x[:1] * 5 if like else x, strict=True)) for x in (laws, survival))
    steps = [(4, 0, {}), (5, 1.0, {} if like else {"b": 3}), (3, 0.5, dict.fromkeys("abcde", 2)), (4, 2, {})]
    found = mission([Phase(f"atleast({k}, ~a, ~b, ~c, ~d, ~e)", *rest) for k, *rest in steps], law=law)
    assert found.by_phase == pytest.approx(by_enumeration(survival, [(down(k, law), *rest) for k, *rest in steps]))


@pytest.mark.parametrize("start", [{"new": 1.0}, {"new": 0.75, "worn": 0.25}, {"worn": 0.25, "new": 0.75}])
def test_stress_speeds_wear_and_not_servicing_whatever_the_start(start):
    chain = gl.MarkovChain({("new", "worn"): 1.0, ("worn", "new"): 4.0, ("worn", "broken"): 0.5})
    alive = np.array([start["new"], start.get("worn", 0)]) @ expm(np.array([[-3, 3], [4, -5.5]]))
    found = mission([Phase("~a", 1, stress=3)], law=chain.law(down="broken", start=start))
    assert found.probability == pytest.approx(1 - alive.sum())


def test_competing_modes_that_age():
    law = gl.Modes(u=gl.Weibull(scale=3, shape=2), v=gl.Exponential(0.5))
    parts = [quad(lambda x: 2 * x / 9 * math.exp(-(x**2) / 9 - x / 2), *ages)[0] for ages in [(0, 1), (1, 4)]]
    assert mission([Phase("a@u", 1), Phase("a@u", 1, 3)], law=law).by_phase == pytest.approx(parts, rel=1e-9)


def test_ageing_beside_repair_solves_the_differential_equation():
    def change(time, x):  # both work, b is down, a is down
        hazard = 3 * 2 * (1 + 3 * time) / 9
        return [-(hazard + 1) * x[0] + 3 * x[1], x[0] - (3 + hazard) * x[1], hazard * x[0] - x[2]]

    first = math.exp(-1 / 9 - 1)
    second = solve_ivp(change, (0, 0.5), [first, 0, 0], rtol=1e-11, atol=1e-13).y[:, -1].sum()
    laws = {"a": gl.Weibull(scale=3, shape=2), "b": gl.Repairable(1, 3)}
    found = mission([Phase(BOTH, 1), Phase(EITHER, 0.5, {"a": 3})], law=laws)
    assert found.by_phase == pytest.approx([1 - first, first - second], rel=1e-8)


def test_a_hundred_like_processors_are_counted():
    alive, expected, counts = np.eye(101)[0], [], np.arange(101)
    for need in range(95, 45, -5):
        alive = alive @ stats.binom.pmf(counts - counts[:, None], 100 - counts[:, None], -math.expm1(-0.01))
        expected.append(alive[101 - need :].sum())
        alive[101 - need :] = 0
    found = mission([Phase(f"~atleast({need}, x1..x100)", 10) for need in range(95, 45, -5)], rate=1e-3)
    assert found.by_phase == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("law", [gl.Exponential(1), gl.Weibull(scale=1, shape=2)])
@pytest.mark.parametrize("fails", ["~a", BOTH, EITHER, "~a & ~b & ~c & ~d & ~e"])
def test_a_brief_phase_keeps_its_digits(law, fails):
    stress = {"a": 2, "b": 3, "c": 4, "d": 5} if "e" in fails else 1
    found = mission([Phase(fails, 1, stress), Phase(fails, 1e-14)], law=law).by_phase[1]
    formula = mission([Phase(fails, 1, stress), Phase(fails, Fraction(1, 10**14))], law=law).by_phase[1]
    assert found == pytest.approx(float(formula.evalf(20)), rel=1e-11, abs=0)


def test_the_formula_is_in_the_rates_the_durations_and_the_stress():
    found = mission([Phase(BOTH, T1), Phase(EITHER, T2, stress={"a": s})], rate={"a": lam, "b": mu})
    first = sympy.exp(-(lam + mu) * T1)
    second = first * (1 - sympy.exp(-lam * s * T2)) * (1 - sympy.exp(-mu * T2))
    differences = np.subtract([*found.by_phase, found.probability], [1 - first, second, 1 - first + second])
    assert [*map(sympy.expand, differences)] == [0, 0, 0]


@pytest.mark.parametrize("law", [gl.Repairable(lam, 3), gl.ProofTested(lam, T1 * 2 / 3), gl.Standby(lam, spares=1)])
def test_formulas_agree_with_floats(law):
    values = {lam: sympy.Rational(1, 2), T1: sympy.Integer(3)}
    formulas = mission([Phase(EITHER, T1), Phase(BOTH, T1 / 2, 2)], law=law).by_phase
    floats = mission([Phase(EITHER, 3.0), Phase(BOTH, 1.5, 2)], law=law._substituted(values)).by_phase
    assert [float(formula.subs(values)) for formula in formulas] == pytest.approx(floats)
    assert not any(formula.atoms(sympy.Float) for formula in formulas)


def test_arrays_give_curves():
    found = mission([Phase(BOTH, np.array([[1], [2]])), Phase(BOTH, 1, np.array([0, 3]))], rate=np.array([0.1, 0.2]))
    assert found.probability == pytest.approx(-np.expm1(-2 * np.array([[0.1, 0.8], [0.2, 1.0]])))
    assert found.by_phase[1][:, 0].tolist() == [0, 0]


def test_known_states_are_those_at_the_start():
    phases, modes = [Phase(EITHER, 1), Phase(BOTH, 0.5)], {name: {"u": (0.5, 2, None)} for name in "ab"}
    expected = by_product_chain(modes, [(down(2, "ab"), 1, {}), (down(1, "ab"), 0.5, {})], start=("u", None))
    assert mission(phases, law=gl.Repairable(0.5, 2), failed=["a"]).by_phase == pytest.approx(expected)
    assert mission(phases, rate=0.5, failed=["a"]).by_phase == pytest.approx([1 - math.exp(-0.5), math.exp(-0.5)])
    assert mission(phases, rate=0.5, working=["a"]).by_phase == pytest.approx([0, 1 - math.exp(-0.75)])


def test_a_test_between_two_phases_is_made_before_the_second():
    found = mission([Phase(False, 0.1), Phase(False, 0.2), Phase("~a", 0.2)], law=gl.ProofTested(1, 0.3))
    assert found.by_phase == pytest.approx([0, 0, 1 - math.exp(-0.2)])


def test_a_mission_shows_its_phases():
    found = mission([Phase(BOTH, 10, name="<b>$up"), Phase(EITHER, 100)], rate={"a": 1e-3, "b": 2e-3})
    assert repr(found) == "Mission(2 phases, probability=0.0462947)"
    assert all(text in found._repr_html_() for text in ("&lt;b&gt;", "phase 2", "0.0295545"))
    ax = found.draw(Figure().add_subplot())
    assert [bar.get_width() for bar in ax.patches] == found.by_phase
    formula = mission([Phase(BOTH, T1)], rate=lam)
    assert "exp(" in formula._repr_html_()
    with pytest.raises(gl.InputError, match="one number for each phase"):
        formula.draw()


PHASES = [Phase(BOTH, 1), Phase(EITHER, 2, {"a": 2})]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: Phase(BOTH, -1), "duration must not be negative"),
        (lambda: Phase(BOTH, math.inf), "duration must be"),
        (lambda: Phase(BOTH, 1, {"a": -2}), r'stress\["a"\] must not be negative'),
        (lambda: Phase(1.5, BOTH), "fails must be"),
        (lambda: Phase(BOTH, 1, name=3), "name must be text"),
        (lambda: mission([], rate=1), "at least one Phase"),
        (lambda: mission([(BOTH, 1)], rate=1), "a list of Phase"),
        (lambda: mission(set(PHASES), rate=1), "a list of Phase"),
        (lambda: mission(PHASES, q=0.1), "needs rate= or law="),
        (lambda: mission(PHASES, rate=1, t=3), "no t= argument"),
        (lambda: mission([Phase("~pump", 1, {"pumq": 2})], rate=1), 'stress names "pumq".*"pump"'),
        (lambda: mission(PHASES, rate=1, common=[gl.CommonCause(["a", "b"], beta=0.1)]), "the same stress"),
        (lambda: mission([Phase("pand(~a, ~b)", 1)], rate=1), "mission does not take .*pand"),
        (lambda: mission(PHASES, rate=1, dependencies=[gl.Trigger("~a", ["b"])]), "mission does not take dependencies"),
        (lambda: mission([Phase("~a & b", 1)], law=gl.Weibull(scale=1, shape=2)), "as floats"),
        (lambda: mission(itertools.repeat(PHASES[0]), rate=1), "100 phases"),
        (lambda: mission([Phase("atleast(40, ~x1..x50)", T1)], rate=lam), "25 states"),
        (lambda: mission([Phase("consecutive(2, ~x1..x20)", 1.0)] * 9, rate=1, node_limit=200), "needs more"),
    ],
)
def test_bad_input_is_refused_by_name(ask, message):
    with pytest.raises(gl.GLError, match=message):
        ask()
