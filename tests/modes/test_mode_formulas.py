"""Forms, derivations and rewritten conditions with modes, against an enumeration of each component's states."""

import itertools
import math
import random

import pytest
import sympy as sp
from modes_oracle import ProductChain

import glsymbolic as gl

R = sp.Rational
LAM, MU, C, T, Q, U, V = sp.symbols("lambda mu c t q u v", positive=True)
NAMES, STATES = "abcd", (None, "u", "v", "w")
LAW = gl.Modes(u=gl.Fixed(q=U), v=gl.Fixed(q=V), w=gl.Fixed(q=R(1, 7)))
POINT = {U: R(1, 5), V: R(1, 3), Q: R(1, 11)}
CHANCE = {"u": R(1, 5), "v": R(1, 3), "w": R(1, 7), None: 1 - R(1, 5) - R(1, 3) - R(1, 7)}
EVERY = [dict(zip(NAMES, states, strict=True)) for states in itertools.product(STATES, repeat=len(NAMES))]
VOTE = "atleast(2, x1..x3@dangerous) | atleast(1, x1..x3@dangerous) & atleast(2, x1..x3@safe)"


def random_condition(rng, depth=3):
    """The text, and the same as a function of each component's mode."""
    if not depth or (depth < 3 and rng.random() < 0.3):
        name, mode, no = rng.choice(NAMES), rng.choice([None, "u", "v"]), rng.random() < 0.3
        return "~" * no + (f"{name}@{mode}" if mode else name), lambda state: (state[name] == mode) != no
    texts, parts = zip(*(random_condition(rng, depth - 1) for _ in range(rng.choice([2, 2, 3]))), strict=True)
    k = rng.randint(1, len(parts))
    text = " | ".join(texts) if k == 1 else " & ".join(texts) if k == len(parts) else f"atleast(2, {', '.join(texts)})"
    return f"({text})", lambda state: sum(part(state) for part in parts) >= k


def chance(holds):
    return sum(math.prod(CHANCE[mode] for mode in state.values()) for state in EVERY if holds(state))


def value(condition, state):
    if isinstance(condition, gl.FailedIn):
        return state[condition.component.name] == condition.mode
    if condition.is_Symbol:
        return state[condition.name] is None
    if isinstance(condition, gl.AtLeast):
        return sum(value(part, state) for part in condition.args[1]) >= int(condition.args[0])
    parts = [value(part, state) for part in condition.args]
    return {sp.And: all, sp.Or: any, sp.Not: lambda x: not x[0]}.get(type(condition), lambda _: bool(condition))(parts)


@pytest.mark.parametrize("seed", range(4))
def test_every_form_and_the_derivation_give_the_sum_over_states(seed):
    text, holds = random_condition(random.Random(seed))
    expected = chance(holds)
    for form in (None, "expanded", "layers", "factored", "shortest"):
        assert gl.probability(f"{text} & (e | ~e)", law=LAW, form=form).xreplace(POINT) == expected
    known, steps = dict(POINT), gl.derivation(text, law=LAW)
    for step in steps:
        known[step.symbol] = step.expression.xreplace(known)
        assert step.component in NAMES
    assert sp.sympify(steps.text().rpartition(" = ")[2]).xreplace(known) == expected


@pytest.mark.parametrize("form", [None, "expanded", "layers", "factored", "shortest"])
def test_every_form_takes_a_known_failure(form):
    def fails(state):
        return state["a"] == state["b"] == "u" or state["a"] == state["c"] == "v"

    found = gl.probability("a@u b@u | a@v c@v", law=LAW, failed=["a"], form=form)
    assert found.xreplace(POINT) == chance(fails) / (1 - CHANCE[None])


def test_modes_that_exclude_each_other_have_the_formula_zero():
    assert gl.probability("a@u & a@v", law=LAW, form="layers") == 0


def test_layers_are_positive_terms_that_count_each_mode():
    law = gl.Fixed(q=Q).split(seen=C, unseen=1 - C)
    seen, unseen = C * Q, Q * (1 - C)
    expected = seen**2 + 2 * sp.Mul(seen, unseen) + unseen**2 + sp.Mul(2, unseen, 1 - Q)
    assert gl.probability("~a ~b | a@unseen | b@unseen", law=law, form="layers") == expected


def test_independent_parts_with_modes_stay_factors():
    law = gl.Modes(u=gl.Fixed(q=U), v=gl.Fixed(q=V))
    text = " | ".join(f"a{i}@u | b{i}@u | a{i}@v b{i}@v" for i in range(12))
    for form in (None, "factored"):
        found = gl.probability(text, law=law, form=form)
        assert sp.count_ops(found) < 12
        assert found.xreplace(POINT) == 1 - (R(4, 5) ** 2 - R(1, 9)) ** 12


def test_the_default_form_keeps_the_chance_of_a_mode_whole():
    law = gl.Modes(safe=gl.Exponential(MU), dangerous=gl.Exponential(LAM))
    found, given = (gl.probability(VOTE, law=law, t=T, failed=failed) for failed in ([], ["x1"]))
    assert max(sp.count_ops(found), sp.count_ops(given)) < 50
    assert float(found.subs({MU: R(9, 10**4), LAM: R(1, 10**4), T: 1000})) == pytest.approx(0.0728591823633, rel=1e-10)


def test_a_step_splits_on_all_the_states_of_a_component():
    steps = gl.derivation("a@u | b@u | a@v b@v", law=gl.Modes(u=gl.Fixed(q=0.1), v=gl.Fixed(q=0.2)))
    assert str(steps[-1]) == "P3 = 0.1 + 0.2*P1 + 0.7*P2 = 0.23    [a]"
    assert {text.get_text() for text in steps.draw().texts} >= {"u", "v"}


def test_a_step_splits_on_a_repaired_group_as_a_whole():
    oracle = ProductChain(
        {x: {"down": (1, 2, None)} for x in "abc"}, lambda s: s["a"] and (s["b"] or s["c"]), [("ab", 0.1)]
    )
    steps = gl.derivation(
        "~a (~b | ~c)", law=gl.Repairable(1.0, 2.0), common=[gl.CommonCause(["a", "b"], beta=0.1)], t=1
    )
    assert {step.component for step in steps} == {"a, b", "c"}
    assert steps[-1].value == pytest.approx(oracle.probability(1), rel=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_rewritten_conditions_are_true_in_the_same_states(seed):
    rng = random.Random(seed)
    (text, holds), (other, also) = random_condition(rng), random_condition(rng, 1)
    for rewritten in (gl.simplify(text), gl.expand(text)):
        assert all(value(rewritten, state) == holds(state) for state in EVERY)
        assert gl.equivalent(rewritten, text)
    assert gl.equivalent(text, f"{text} | {other}") == all(holds(state) or not also(state) for state in EVERY)
    for failed, states in (("a", STATES[1:]), ("a@u", ["u"])):
        left = gl.restrict(f"{text} & (a | b | ~b)", failed=[failed], working=["b"])
        assert all(value(left, s) == holds(s) for s in EVERY if s["a"] in states and s["b"] is None)


@pytest.mark.parametrize(
    ("text", "short"),
    [("a@u & a@v", "0"), ("a@u & a", "0"), ("a@u & ~a", "a@u"), ("a@u | ~a", "~a"), ("a@u & ~a@v & b", "a@u & b")],
)
def test_a_mode_implies_failure_and_excludes_the_others(text, short):
    assert gl.simplify(text) == gl.expand(text) == gl.parse(short)
    assert gl.equivalent(text, short)


def test_the_modes_that_are_named_need_not_be_all():
    assert not gl.equivalent("a@u | a@v", "~a")
    assert gl.restrict("a@u & ~a | b", failed=["a"]) == gl.parse("a@u | b")
    with pytest.raises(gl.InputError, match="exclude each other"):
        gl.restrict("a@u", failed=["a@u", "a@v"])


def test_sympy_substitutes_a_working_component_and_refuses_a_failed_one():
    a, b = sp.symbols("a b")
    condition = gl.parse("a@u | ~b")
    assert condition.subs(a, True) == ~b
    assert condition.subs(a, sp.Symbol("c")) == gl.parse("c@u | ~b")
    with pytest.raises(gl.InputError, match="use restrict"):
        condition.subs(a, False)
