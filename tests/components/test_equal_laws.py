"""Two laws with the same state model get the same answer to every question, or a refusal that is listed here."""

import numpy as np
import pytest
import sympy as sp

import glsymbolic as gl
from glsymbolic.components.states import StateModel, Transition
from glsymbolic.markov.law import ModelLaw
from glsymbolic.values import nonnegative

T = sp.Symbol("t", positive=True)
R = sp.Rational
FAILS = "~a & ~b | ~c"


def chain(rates, down):
    return gl.MarkovChain(rates).law(down=down, start=0)


class TwoStages(ModelLaw):
    """All that a new law has to say, as docs/architecture.md describes it."""

    def __init__(self, rate):
        self._take(rate=(nonnegative, rate))

    def states(self):
        moves = Transition(0, 1, self.rate, True), Transition(1, 2, self.rate, True)
        return StateModel(3, {0: 1}, moves, frozenset([2]))


def twins(lam):
    """Each built-in law, and the same thing said in another way."""
    warm = {(0, 1): lam * R(7, 5), (0, 2): lam / 10, (1, 2): lam}
    return {
        "exponential as a chain": (gl.Exponential(lam), chain({(0, 1): lam}, 1)),
        "exponential as a hazard": (gl.Exponential(lam), gl.Lifetime(T, hazard=lam)),
        "exponential as a reliability": (gl.Exponential(lam), gl.Lifetime(T, reliability=sp.exp(-lam * T))),
        "exponential as a Weibull": (gl.Exponential(lam), gl.Weibull(scale=1 / lam, shape=1)),
        "repairable as a chain": (gl.Repairable(lam, 3), chain({(1, 0): 3, (0, 1): lam}, 1)),
        "tested as a chain": (
            gl.ProofTested(lam, 1, R(1, 4)),
            gl.MarkovChain({(0, 1): lam}).law(down=1, start=0, test={1: 0}, interval=1, first=R(1, 4)),
        ),
        "cold spares as a chain": (gl.Standby(lam, 2), chain({(0, 1): lam, (1, 2): lam, (2, 3): lam}, 3)),
        "cold spare as a new law": (gl.Standby(lam), TwoStages(lam)),
        "warm spare as a chain": (gl.Standby(lam, 1, dormancy=R(1, 2), switch=R(9, 10)), chain(warm, 2)),
        "Weibull as a hazard": (gl.Weibull(scale=1 / lam, shape=2), gl.Lifetime(T, hazard=2 * lam**2 * T)),
        "Weibull as a reliability": (
            gl.Weibull(scale=1 / lam, shape=2),
            gl.Lifetime(T, reliability=sp.exp(-((lam * T) ** 2))),
        ),
    }


def bounded(of):
    def question(law, t):
        found = gl.approximation(FAILS, law=law | {"c": law["a"]}, t=t, of=of)
        exact = float(of(FAILS, law=law | {"c": law["a"]}, t=float(t)))
        assert float(found.lower) <= exact * (1 + 1e-9) <= float(found.upper) * (1 + 2e-9)
        return [found.order, found.formula]

    return question


def long_run_of_chain(law, t, **options):
    found = gl.system_chain(FAILS, law=law | {"c": law["a"]}, **options)
    return [len(found.states), found.mean_time_to(found.down, found.start)]


GROUP = [gl.CommonCause(["a", "b"], beta=R(1, 10))]
QUESTIONS = {
    "probability": lambda law, t: gl.probability(FAILS, law=law, t=t),
    "in the long run": lambda law, t: gl.probability(FAILS, law=law, t=sp.oo),
    "curve": lambda law, t: gl.probability(FAILS, law=law, t=np.array([0.0, 0.5, 7.0])),
    "average": lambda law, t: gl.average(FAILS, law=law, t=t),
    "frequency": lambda law, t: gl.frequency(FAILS, law=law, t=t),
    "hazard": lambda law, t: gl.hazard(FAILS, law=law, t=t),
    "final hazard": lambda law, t: gl.hazard(FAILS, law=law, t=sp.oo),
    "mttf": lambda law, t: gl.mttf(FAILS, law=law),
    "mttf after a failure": lambda law, t: gl.mttf(FAILS, law=law, failed=["a"]),
    "mttf beside repair": lambda law, t: gl.mttf(FAILS, law=law | {"b": gl.Repairable(0.5, 2)}),
    "mttf beside tests": lambda law, t: gl.mttf(FAILS, law=law | {"b": gl.ProofTested(0.5, 2)}),
    "importance": lambda law, t: gl.importance(FAILS, law=law, t=t)["a"],
    "common cause": lambda law, t: gl.probability(FAILS, law=law, t=t, common=GROUP),
    "assess": lambda law, t: gl.assess(FAILS, law=law, t=t).value,
    "largest": lambda law, t: gl.largest(T, FAILS, 1e-3, law=law, t=T),
    "leading term": bounded(gl.probability),
    "leading term of the average": bounded(gl.average),
    "leading term of the frequency": bounded(gl.frequency),
    "system_chain": long_run_of_chain,
    "one crew": lambda law, t: long_run_of_chain(law, t, crews=1),
}
# What both twins refuse, by the start of their name, and the words of the refusal.
REFUSED = {
    ("repairable", "hazard"): "without repair",
    ("repairable", "final hazard"): "without repair",
    ("tested", "in the long run"): "rises and falls",
    ("tested", "hazard"): "without repair",
    ("tested", "final hazard"): "without repair",
    ("tested", "system_chain"): "constant rates",
    ("tested", "one crew"): "constant rates",
    ("Weibull", "final hazard"): "constant rates",
    ("Weibull", "system_chain"): "constant rates",
    ("Weibull", "one crew"): "constant rates",
}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("pair", twins(R(1, 5)))
def test_equal_laws_get_equal_answers(pair, question):
    # Each pair is asked each question in one kind of number, and every question and every pair gets both kinds.
    in_floats = (list(twins(1)).index(pair) + list(QUESTIONS).index(question)) % 2
    lam, t = (0.2, 1.5) if in_floats else (R(1, 5), R(3, 2))
    answers = []
    for law in twins(lam)[pair]:
        laws = {"a": law, "b": law, "c": gl.Exponential(lam / 4)}
        if words := REFUSED.get((pair.split()[0], question)):
            with pytest.raises(gl.InputError, match=words):
                QUESTIONS[question](laws, t)
        else:
            answers.append([float(value) for value in np.ravel(QUESTIONS[question](laws, t))])
    assert words or answers[1] == pytest.approx(answers[0], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "law",
    [
        gl.Fixed(q=0.3),
        gl.Exponential(0.2),
        gl.Weibull(scale=3.0, shape=2.5),
        gl.Repairable(0.2, 3.0),
        gl.ProofTested(0.2, 1.5, first=0.4),
        gl.Standby(0.2, 3, dormancy=0.3, switch=0.9),
        gl.Lifetime(T, hazard=0.1 + T / 7),
    ],
    ids=repr,
)
def test_a_closed_form_is_a_short_cut_for_its_state_model(law):
    class FromStates(ModelLaw):
        def states(self):
            return law._rounded().states()

    times = np.array([0.3, 2.0, 9.0])
    for outcome in ("a", "~a"):
        expected = gl.probability(outcome, law=law, t=times)
        assert gl.probability(outcome, law=FromStates(), t=times) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_chain_that_its_tests_renew_has_the_closed_forms_of_a_tested_law():
    lam, interval = sp.symbols("lambda T", positive=True)
    law = gl.MarkovChain({(0, 1): lam}).law(down=1, start=0, test={1: 0}, interval=interval)
    point, in_floats = {lam: R(1, 5), interval: 2, T: R(9, 2)}, gl.ProofTested(0.2, 2.0)
    assert float(gl.mttf("~a & ~b", law=law).subs(point)) == pytest.approx(gl.mttf("~a & ~b", law=in_floats))
    expected = gl.average("~a & ~b", law=in_floats, t=4.5)
    assert float(gl.average("~a & ~b", law=law, t=T).subs(point)) == pytest.approx(expected)
