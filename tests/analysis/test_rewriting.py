import pytest
import sympy as sp
from oracle import cases, states, truth

import glsymbolic as gl


def written_names(condition):
    return sum(part.is_Symbol for part in sp.preorder_traversal(condition))


def test_expand_gives_the_same_function_in_plain_connectives():
    for _, condition, holds in cases(120):
        plain = gl.expand(condition)
        assert all(part.is_Atom or isinstance(part, sp.And | sp.Or | sp.Not) for part in sp.preorder_traversal(plain))
        assert truth(plain, 6) == set(filter(holds, states(6)))


def test_simplify_keeps_the_function_and_only_the_variables_that_matter():
    for _, condition, holds in cases(120):
        simple = gl.simplify(condition)
        assert truth(simple, 6) == set(filter(holds, states(6)))
        matter = {i for i in range(6) for s in states(6) if holds(s) != holds((*s[:i], 1 - s[i], *s[i + 1 :]))}
        assert simple.free_symbols == {gl.processors(6)[i] for i in matter}
        assert condition.has(gl.Named) or written_names(simple) <= written_names(condition)


def test_simplify_works_past_eight_variables():
    xs, ys = gl.processors(60), gl.processors(60, "y")
    assert gl.simplify(sp.Or(*((x & y) | (x & ~y) for x, y in zip(xs, ys, strict=True)))) == sp.Or(*xs)
    assert gl.simplify(sp.And(*((x | y) & (x | ~y) for x, y in zip(xs, ys, strict=True)))) == sp.And(*xs)
    chain = sp.Or(*(a & b for a, b in zip(xs[::2], xs[1::2], strict=True)))
    assert gl.simplify(chain | (xs[0] & xs[1] & ys[0])) == chain
    assert gl.simplify(gl.AtLeast(30, xs) | sp.And(*xs)) == gl.AtLeast(30, xs)


def test_simplify_factors_and_finds_a_consensus():
    assert gl.simplify("a c | a d | b c | b d") == gl.parse("(a | b)(c | d)")
    assert gl.simplify("a b | ~a c | b c") == gl.parse("a b | ~a c")


def test_equivalent_agrees_with_truth_tables():
    conditions = [(c, set(filter(holds, states(3)))) for _, c, holds in cases(40, n=3, depth=2)]
    verdicts = [(gl.equivalent(a, b), s == t) for a, s in conditions for b, t in conditions if a != b]
    assert all(found is expected for found, expected in verdicts)
    assert {expected for _, expected in verdicts} == {True, False}


def test_restrict_fixes_components():
    for _, condition, holds in cases(80):
        if {"x1", "x3"} <= set(map(str, condition.free_symbols)):
            psi = gl.restrict(condition, failed=["x1"], working="x3")
            assert truth(psi, 6) == {s for s in states(6) if holds((0, s[1], 1, *s[3:]))}
    with pytest.raises(ValueError, match="not a component"):
        gl.restrict("x1 | x2", failed=["x9"])
