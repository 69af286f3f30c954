import math
import pickle
from fractions import Fraction

import pytest
import sympy as sp
from markov.markov_oracles import random_rates, small_fraction

import glsymbolic as gl

lam, mu, c, t = sp.symbols("lambda mu c t", positive=True)
UNIT = gl.MarkovChain({("up", "down"): lam, ("down", "up"): mu})


@pytest.mark.parametrize(
    ("rates", "error", "message"),
    [
        ({("a", "b"): -1}, gl.InputError, 'the rate from "a" to "b" must not be negative, got -1'),
        ({(0, 1): -1e-300}, gl.InputError, "must not be negative"),
        ({(0, 1): -sp.Symbol("x")}, gl.InputError, "must not be negative, got -x"),
        ({(0, 1): math.nan}, gl.InputError, "must be finite"),
        ({(0, 1): sp.oo}, gl.InputError, "must be finite"),
        ({(0, 1): sp.I * lam}, gl.InputError, "must be real"),
        ({(0, 1): "1/2"}, gl.InputTypeError, "text is never evaluated"),
        ({(0, 1): 1, (1, 0): True}, gl.InputTypeError, "must be a number"),
        ({(0, 1): [1.0]}, gl.InputTypeError, "must be a number"),
        ({(0, 1): lam > 1}, gl.InputTypeError, "must be a number"),
        ({(0, 1): Fraction(1, 10**400), (1, 0): 1.0}, gl.InputError, "must fit a float"),
        ({(0, 0): 1}, gl.InputError, "another state"),
        ({(0, None): 1}, gl.InputError, "must not be None"),
        ({"ab": 1}, gl.InputTypeError, "must be a pair"),
        ({}, gl.InputError, "at least one transition"),
        ([(0, 1, 2)], gl.InputTypeError, "must be a mapping"),
    ],
)
def test_bad_rates_are_refused(rates, error, message):
    with pytest.raises(error, match=message):
        gl.MarkovChain(rates)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: UNIT.stationary(start="dwn"),
        lambda: UNIT.transient(t, start="dwn"),
        lambda: UNIT.mean_time_to({"dwn"}, start="up"),
        lambda: UNIT.mean_time_to("dwn", start="up"),
        lambda: UNIT.mean_time_to({"up"}, start="dwn"),
        lambda: UNIT.lump({"up": 0, "dwn": 1}),
    ],
)
def test_an_unknown_state_gets_a_suggestion(ask):
    with pytest.raises(gl.InputError, match='state of the chain, got "dwn"; did you mean "down"'):
        ask()


def test_no_targets_are_refused():
    with pytest.raises(gl.InputError, match="at least one state"):
        UNIT.mean_time_to(set(), start="up")


def test_generator_and_graph_show_the_rates():
    assert UNIT.states == ("up", "down")
    assert UNIT.generator == sp.Matrix([[-lam, lam], [mu, -mu]])
    assert list(UNIT.graph.edges(data="rate")) == [("up", "down", lam), ("down", "up", mu)]
    assert list(gl.MarkovChain({(0, 1): 0}).graph) == [0, 1]


def test_a_chain_is_immutable_and_survives_pickle():
    rates = {(0, 1): 1}
    chain = gl.MarkovChain(rates)
    rates[0, 1] = 2
    chain.graph.clear()
    assert pickle.loads(pickle.dumps(chain)) == chain == gl.MarkovChain({(0, 1): 1})
    assert chain != gl.MarkovChain(rates)
    assert len(chain.graph) == 2


def test_printing_is_short():
    assert repr(UNIT) == "<MarkovChain: 2 states, 2 transitions>"
    assert str(UNIT).splitlines()[1] == '  "up" -> "down": lambda'
    assert str(UNIT.replicate(6)).endswith("and 354 more")


def test_subs_takes_symbols_and_names_and_works_exactly():
    assert UNIT.subs({lam: 1, "mu": 3}).stationary()["up"] == sp.Rational(3, 4)
    assert UNIT.subs({lam: 0.5}).rates["up", "down"] == sp.Rational(1, 2)
    assert gl.MarkovChain({(0, 1): 1 - c}).subs({c: 0.999999999999}).rates[0, 1] == 1e-12
    assert UNIT.replicate(2).subs({lam: 1.0, mu: 3}).stationary()["up", "up"] == 9 / 16


def test_subs_checks_what_it_is_given():
    with pytest.raises(gl.InputError, match='did you mean "lambda"'):
        UNIT.subs({"lamda": 1})
    with pytest.raises(gl.InputTypeError, match="text is never evaluated"):
        UNIT.subs({lam: "1"})
    with pytest.raises(gl.InputError, match="must not be negative"):
        gl.MarkovChain({(0, 1): 1 - c}).subs({c: 2})


@pytest.mark.parametrize("seed", range(4))
def test_copies_agree_with_the_same_chain_solved_whole(seed):
    copies = gl.MarkovChain(random_rates(seed, 3, small_fraction)).replicate(3)
    whole = gl.MarkovChain(copies.rates)
    assert len(copies.states) == 27
    assert copies.stationary() == whole.stationary()
    assert copies.transient(0.7, start=(0, 2, 1)) == pytest.approx(whole.transient(0.7, start=(0, 2, 1)), rel=1e-12)


def test_copies_of_a_chain_with_two_ends_start_apart():
    copies = gl.MarkovChain({("up", "safe"): 3, ("up", "unsafe"): 1}).replicate(2)
    assert copies.stationary(start=("up", "safe"))["unsafe", "safe"] == sp.Rational(1, 4)
    with pytest.raises(gl.InputError, match="4 closed classes"):
        copies.stationary()


def test_many_symbolic_copies_multiply():
    assert UNIT.replicate(8).stationary()[("down",) * 8] == lam**8 / (lam + mu) ** 8


@pytest.mark.parametrize(("copies", "error"), [(0, gl.InputError), (1.5, gl.InputError), (10**9, gl.TooLargeError)])
def test_a_bad_number_of_copies_is_refused(copies, error):
    with pytest.raises(error, match="copies"):
        UNIT.replicate(copies)


def test_lumped_copies_are_a_birth_and_death_chain():
    expected = {(i, i + 1): (3 - i) * lam for i in range(3)} | {(i, i - 1): i * mu for i in range(1, 4)}
    assert UNIT.replicate(3).lump(lambda state: state.count("down")) == gl.MarkovChain(expected)


def test_everything_lumps_into_one_state():
    single = UNIT.lump({"up": "any", "down": "any"})
    assert single.stationary() == single.transient(t, start="any") == {"any": 1}


@pytest.mark.parametrize(("first", "second", "whole"), [(c * lam, (1 - c) * lam, lam), (0.1, 0.2, 0.3)])
def test_lumping_compares_values_not_spellings(first, second, whole):
    chain = gl.MarkovChain({("a1", "b1"): first, ("a1", "b2"): second, ("a2", "b1"): whole})
    assert chain.lump(lambda state: state[0]).states == ("a", "b")


@pytest.mark.parametrize(("one", "other"), [(lam, mu), (1e-45, 1.000001e-45), (1e-45, 0)])
def test_a_partition_that_is_not_lumpable_gets_a_witness(one, other):
    chain = gl.MarkovChain({("a1", "b"): one, ("a2", "b"): other})
    with pytest.raises(gl.InputError, match=r'not lumpable: "a1" and "a2".*into block "b"'):
        chain.lump(lambda state: state[0])


def test_a_bad_key_is_refused():
    with pytest.raises(gl.InputTypeError, match="hashable"):
        UNIT.replicate(2).lump(sorted)
    with pytest.raises(gl.InputError, match='leaves out "down"'):
        UNIT.lump({"up": 0})
    with pytest.raises(gl.InputTypeError, match="function or a mapping"):
        UNIT.lump([{"up"}, {"down"}])


@pytest.mark.parametrize("rate", [1 - sp.exp(-lam), sp.sinh(1 - sp.exp(-lam)), sp.log(1 + lam)])
def test_a_rate_that_cancels_keeps_its_digits(rate):
    assert gl.MarkovChain({(0, 1): rate}).subs({lam: 1e-200}).rates == {(0, 1): 1e-200}


def test_a_rate_that_cancels_too_far_is_refused(monkeypatch):
    monkeypatch.setattr("glsymbolic.values.MAX_DIGITS", 100)
    with pytest.raises(gl.InputError, match="cannot be evaluated"):
        gl.MarkovChain({(0, 1): 1 - sp.exp(-lam)}).subs({lam: 1e-200})


def test_lumped_rates_past_the_largest_float_are_refused():
    with pytest.raises(gl.InputError, match="more than a float holds"):
        gl.MarkovChain({(0, 1): 1e308, (0, 2): 1e308, (1, 0): 1.0}).lump({0: 0, 1: 1, 2: 1})
