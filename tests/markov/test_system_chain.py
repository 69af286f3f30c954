import itertools
import math
import pickle
import random

import numpy as np
import pytest
import sympy as sp
from markov.markov_oracles import exponential, null_vector

import glsymbolic as gl
from glsymbolic.analysis.chains.system_model import parts_of, system_model
from glsymbolic.analysis.problem import Problem
from glsymbolic.markov import explorer
from glsymbolic.markov.balance import mean_time

lam, mu, d, t = sp.symbols("lambda mu d t", positive=True)
TMR = "~atleast(2, x1..x3)"
PUMP = {(0, 1): 2, (1, 0): 1, (1, 2): 3, (2, 0): 5}


def long_run_down(chain):
    chances = chain.stationary(chain.start)
    return sum(chances[state] for state in chain.down)


def test_two_of_three_has_the_textbook_values():
    own, shared = (gl.system_chain(TMR, law=gl.Repairable(lam, mu), crews=crews) for crews in (None, 1))
    assert sp.cancel(long_run_down(own) - lam**2 * (lam + 3 * mu) / (lam + mu) ** 3) == 0
    one_crew = 6 * lam**2 * (lam + mu) / (6 * lam**3 + 6 * lam**2 * mu + 3 * lam * mu**2 + mu**3)
    assert sp.cancel(long_run_down(shared) - one_crew) == 0
    assert own.mean_time_to(own.down, own.start) == (5 * lam + mu) / (6 * lam**2)


@pytest.mark.parametrize("seed", range(12))
def test_a_lumped_chain_agrees_with_the_chain_of_every_state(seed):
    rng = random.Random(seed)
    names, crews = ["a", "b", "c", "d"], rng.choice([None, 1, 2])
    rates = {name: rng.choice([(1, 5), (1, 5), (1, 5), (2, 3)]) for name in names}
    states = list(itertools.product([True, False], repeat=4))
    # Written as a truth table, the condition hides its symmetry: among the first few components, only the count tells.
    few, table = rng.randint(1, 4), {}
    down = [s for s in states[1:] if table.setdefault((sum(s[:few]), s[few:]), rng.random() < 0.5 or not any(s))]
    text = " | ".join(" & ".join("~" * (not works) + x for x, works in zip(names, s, strict=True)) for s in down)
    full = {}
    for (i, state), (place, name) in itertools.product(enumerate(states), enumerate(names)):
        j = states.index((*state[:place], not state[place], *state[place + 1 :]))
        failures = state.count(False)
        full[i, j] = (
            rates[name][0] if state[place] else rates[name][1] * sp.Rational(min(crews or 4, failures), failures)
        )
    laws = {name: gl.Repairable(*pair) for name, pair in rates.items()}
    chain = gl.system_chain(text, law=laws, crews=crews)
    assert long_run_down(chain) == sum(x for s, x in zip(states, null_vector(full, 16), strict=True) if s in down)
    assert len(chain.groups) <= len({rates[name] for name in names[:few]}) + 4 - few
    mean = gl.MarkovChain(full).mean_time_to({states.index(s) for s in down}, 0)
    problem = Problem.of(text, {"law": laws, "t": 1})
    stopped = system_model(problem, parts_of(problem), crews=crews, absorbing=True).model
    assert chain.mean_time_to(chain.down, chain.start) == mean
    assert mean_time(stopped.rows(), stopped.down, {0: sp.S.One}, False) == mean


def test_a_hundred_like_processors_have_101_states():
    chain = gl.system_chain(gl.mle_model(3, 100).fails, law=gl.Repairable(1e-4, 0.1))
    assert chain.states == tuple(range(101))
    q = 1e-4 / 0.1001
    tail = sum(math.comb(100, k) * q**k * (1 - q) ** (100 - k) for k in range(4, 101))
    assert long_run_down(chain) == pytest.approx(tail, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("fails", "groups"),
    [
        ("circular(2, ~x1..x5)", 5),
        ("consecutive(2, ~x1..x3)", 2),
        ("~a & ~b | ~c & ~d", 2),
        ("~a & b", 2),
        ("threshold(3, 2*~a, 2*~b, 1*~c)", 1),
        ("threshold(4, 2*~a, 2*~b, 1*~c)", 2),
    ],
)
def test_components_are_grouped_only_where_the_condition_cannot_tell_them_apart(fails, groups):
    assert len(gl.system_chain(fails, rate=lam).groups) == groups


def test_standby_and_chains_are_components_too():
    spare = gl.system_chain("~a", law=gl.Standby(lam, dormancy=d))
    assert sp.cancel(spare.mean_time_to(spare.down, spare.start) - (2 + d) / ((1 + d) * lam)) == 0
    pump, standby = gl.MarkovChain(PUMP).law(down=2, start=0), gl.Standby(0.7, spares=2, dormancy=0.3, switch=0.9)
    laws = {"a": pump, "b": pump, "c": standby, "d": standby}
    chain = gl.system_chain("~a & ~b | ~c & ~d", law=laws)
    q = exponential(PUMP, 3, 1.5)[2] ** 2, gl.probability("~c", law=standby, t=1.5) ** 2
    chances = chain.transient(1.5, chain.start)
    assert sum(chances[state] for state in chain.down) == pytest.approx(q[0] + q[1] - q[0] * q[1], rel=1e-12)


def test_a_common_cause_is_one_more_event():
    beta = sp.Rational(1, 10)
    chain = gl.system_chain("~a & ~b", rate=lam, common=[gl.CommonCause(["a", "b"], beta=beta)])
    assert chain.mean_time_to(chain.down, chain.start) == 2 / lam - 1 / ((2 - beta) * lam)


def test_known_failures_are_the_start():
    chain = gl.system_chain(TMR, law=gl.Repairable(lam, mu), failed=["x2"])
    assert chain.start == 1
    assert chain.mean_time_to(chain.down, chain.start) == (3 * lam + mu) / (6 * lam**2)


def test_values_for_symbols_keep_the_system():
    chain = pickle.loads(pickle.dumps(gl.system_chain(TMR, law=gl.Repairable(lam, mu)))).subs({lam: 1.0, mu: 7.0})
    assert chain.mean_time_to(chain.down, chain.start) == pytest.approx(2)


@pytest.mark.parametrize(
    ("fails", "data", "error", "message"),
    [
        (TMR, {}, gl.InputError, "needs law="),
        (TMR, {"law": gl.Weibull(scale=1, shape=2)}, gl.InputError, 'constant rates.*"x1" has Weibull'),
        (TMR, {"law": gl.Repairable(1, 2), "crews": 0}, gl.InputError, "crews must be at least 1"),
        (TMR, {"rate": np.array([1.0, 2.0])}, gl.InputError, "got an array"),
        ("~a", {"law": dict.fromkeys("ab", gl.Repairable(1, 2)), "crews": 1}, gl.InputError, "law has b"),
        ("~a", {"law": gl.MarkovChain(PUMP).law(down=2, start=0), "crews": 1}, gl.InputError, "chain that repairs"),
        ("~a", {"law": gl.MarkovChain(PUMP).law(down={1, 2}, start=0), "failed": "a"}, gl.InputError, "several"),
        ("consecutive(2, ~x1..x20)", {"rate": 1.0}, gl.TooLargeError, "more than 100,000 states"),
    ],
)
def test_what_has_no_clear_chain_is_refused(fails, data, error, message):
    with pytest.raises(error, match=message):
        gl.system_chain(fails, **data)


def test_a_part_too_large_to_count_is_refused(monkeypatch):
    monkeypatch.setattr(explorer, "_MAX_COUNTS", 1000)
    law = gl.MarkovChain({(i, i + 1): 1.0 for i in range(49)}).law(down=49, start=0)
    with pytest.raises(gl.TooLargeError, match="part with 50 states"):
        gl.system_chain("~a & ~b", law={"a": law, "b": gl.Repairable(1, 9)})


def test_a_chain_of_two_states_is_the_repairable_law():
    law = gl.MarkovChain({("up", "down"): lam, ("down", "up"): mu}).law(down="down", start="up")
    for time in (t, sp.oo):
        ours, theirs = (gl.probability(TMR, law=each, t=time) for each in (law, gl.Repairable(lam, mu)))
        assert sp.cancel(sp.expand(ours - theirs)) == 0


def test_the_law_of_a_chain_gives_floats_curves_and_frequencies():
    law = gl.MarkovChain(PUMP).law(down={2}, start=0)
    times = np.array([1e-9, 0.3, 40.0])
    expected = np.array([exponential(PUMP, 3, time) for time in times])
    assert gl.probability("~a & ~b", law=law, t=times) == pytest.approx(expected[:, 2] ** 2, rel=1e-12, abs=0)
    assert gl.probability("~a", law=law, t=math.inf) == pytest.approx(float(null_vector(PUMP, 3)[2]))
    assert np.array(law._frequencies(times)) == pytest.approx((expected[:, 1:] * [3, 5]).T, rel=1e-12, abs=0)
    assert law._frequencies(sp.oo) == (5 * null_vector(PUMP, 3)[2],) * 2
    assert law._repaired
    assert not gl.MarkovChain({(0, 1): 1, (1, 0): 1, (1, 2): 1}).law(down=2, start=0)._repaired


def test_a_law_needs_states_of_its_chain():
    with pytest.raises(gl.InputError, match="each of down must be a state"):
        gl.MarkovChain(PUMP).law(down=7, start=0)
    with pytest.raises(gl.InputError, match="down must hold at least one state"):
        gl.MarkovChain(PUMP).law(down=set(), start=0)
