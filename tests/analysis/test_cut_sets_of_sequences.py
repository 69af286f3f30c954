"""Delete-term and likeliest cut sets, against enumeration."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from oracle import cases, distinct_q, enumerated, states, weight

import glsymbolic as gl


def minimal_true_states(holds, q):
    """As sets of the failed, among those whose probability is neither 0 nor 1."""
    true = [
        frozenset(name for name, works in zip(q, state, strict=True) if not works and q[name] < 1)
        for state in states(len(q))
        if holds(state) and weight(state, q)
    ]
    return {failed for failed in true if not any(other < failed for other in true)}


def names(members):
    return frozenset(x.name for x in members)


def test_delete_term_cut_sets_are_the_minimal_true_states():
    for rng, condition, holds in cases(25):
        expected, found = minimal_true_states(holds, distinct_q(rng, 6)), gl.cut_sets(condition, monotone=False)
        assert (set(map(names, found)), found.count) == (expected, len(expected))


def test_the_sets_say_what_kind_they_are():
    assert repr(gl.cut_sets("~x & y | ~y & ~z", monotone=False)) == "<2 minimal delete-term cut sets>"
    assert repr(gl.cut_sets("~x & y | ~y", monotone=False)) == "<2 minimal cut sets>"
    with pytest.raises(gl.InputError, match="monotone=False"):
        gl.cut_sets("~x & y | ~y & ~z")
    with pytest.raises(gl.InputTypeError, match="True or False"):
        gl.cut_sets("~x", monotone="no")


@pytest.mark.parametrize("kind", [Fraction, float])
def test_the_likeliest_are_the_best_of_all_with_switches_as_constants(kind):
    for rng, condition, holds in cases(25):
        q = distinct_q(rng, 6) | {f"x{rng.randint(1, 9)}": Fraction(rng.randint(0, 1))}
        q, count = {name: q[name] for name in list(q)[:6]}, rng.randint(1, 5)
        chances = {failed: math.prod(q[name] for name in failed) for failed in minimal_true_states(holds, q)}
        found = gl.likeliest_cut_sets(condition, count, q={name: kind(value) for name, value in q.items()})
        same = (lambda x: x) if kind is Fraction else lambda x: pytest.approx(float(x), rel=1e-12)
        assert [x.probability for x in found] == [*map(same, sorted(chances.values(), reverse=True)[:count])]
        assert len({x.members for x in found}) == len(found)
        for each in found:
            assert each.probability == same(chances[names(each.members)])
            assert each.share == same(chances[names(each.members)] / enumerated(holds, q))


def test_a_few_of_very_many_equal_sets_are_found_without_listing_the_rest():
    found = gl.likeliest_cut_sets("atleast(30, ~x1..x60)", 100, q=0.5)
    assert (len({x.members for x in found}), {x.probability for x in found}) == (100, {0.5**30})


def test_fractions_too_small_for_a_float_are_still_ranked():
    q = {"a": Fraction(1, 10**500), "b": Fraction(1, 10**400)}
    assert [x.probability for x in gl.likeliest_cut_sets("~a | ~b", 2, q=q)] == [q["b"], q["a"]]


def test_a_known_failure_makes_its_common_cause_likelier():
    data = {"q": {"a": 0.01, "b": 0.01, "c": 0.05}, "common": [gl.CommonCause(["a", "b"], beta=0.1)], "failed": ["a"]}
    first, second, third = gl.likeliest_cut_sets("~a & (~b | ~c)", 3, **data)
    assert first.probability == pytest.approx(0.001 / (1 - 0.999 * 0.991))
    assert [(names(x.members), x.probability) for x in (second, third)] == [
        ({"c"}, 0.05),
        ({"b"}, pytest.approx(0.009)),
    ]
    assert gl.likeliest_cut_sets("~a & (~b | ~c)", 1, **data) == [first]


def test_a_study_gives_its_data():
    (best,) = gl.likeliest_cut_sets(gl.load(gl.example("power-loss.xml"), top="cooled_late"), 1)
    assert (names(best.members), best.probability) == ({"main_pump"}, 0.005)


@pytest.mark.parametrize(
    ("count", "q", "message"),
    [
        (0, 0.1, "count must"),
        (1.5, 0.1, "count must"),
        (10**7, 0.1, "at most 1,000,000"),
        (1, sp.Symbol("q"), "no symbol"),
        (1, np.array([0.1, 0.2]), "no array"),
    ],
)
def test_what_cannot_be_ranked_is_refused(count, q, message):
    with pytest.raises(gl.GLError, match=message):
        gl.likeliest_cut_sets("~a", count, q=q)


def test_an_estimate_is_a_float():
    assert float(gl.assess("~a & ~b", q=0.5)) == 0.25
