import itertools
import pickle
import unicodedata

import pytest
import sympy as sp
from oracle import states, truth

import glsymbolic as gl

a, b, c, y1, y2, y3 = sp.symbols("a b c y1 y2 y3")
BAR = "\N{LATIN SMALL LETTER Y WITH MACRON}"


@pytest.mark.parametrize("k", range(5))
def test_exactly_and_atmost_count_the_true_ones(k):
    assert truth(gl.parse(f"exactly({k}, x1..x4)"), 4) == {state for state in states(4) if sum(state) == k}
    assert truth(gl.parse(f"AtMost({k}, x1, x2..x4)"), 4) == {state for state in states(4) if sum(state) <= k}


@pytest.mark.parametrize("name", ["exactly", "atmost", "arc", "vertex", "terminals"])
def test_a_component_may_have_the_name_of_these_calls(name):
    expected = sp.Symbol(name) & sp.Or(*sp.symbols("a connected_b"))
    assert gl.parse(f"{name} (a | connected_b)") == expected
    assert gl.parse(f"{name}(a | connected_b)", names=[name, "a", "connected_b"]) == expected
    assert gl.parse(f"connected (edge (1, 2, {name} (a | connected_b)), terminals (1, 2))") == expected
    assert gl.parse(r"exactly \left( 2, a, b \right)") == gl.parse("exactly(2, a, b)")


def test_exactly_one_of_three_has_failed():
    assert gl.probability("exactly(1, ~a, ~b, ~c)", q=0.2) == pytest.approx(0.384)
    assert gl.parse("exactly & atmost") == sp.Symbol("exactly") & sp.Symbol("atmost")


@pytest.mark.parametrize(
    "make",
    [
        lambda: gl.AtLeast(2, "~x1 + ~x2 + ~x3"),
        lambda: gl.AtLeast(2, "~(x1 & x2 & x3)"),
        lambda: gl.AtLeast(3, "~x1, ~x2 + ~x3"),
        lambda: gl.Consecutive(2, "~x1 | ~x2 | ~x3"),
        lambda: gl.AtLeast(2, ["a + b + c"]),
        lambda: gl.parse("atmost(1, a + b + c)"),
        lambda: gl.parse("exactly(1, a + b + c)"),
    ],
)
def test_an_operator_in_place_of_commas_is_refused(make):
    with pytest.raises(gl.InputError, match=r"at most.*put commas"):
        make()


def test_a_list_that_is_long_enough_or_plain_is_no_slip():
    assert gl.AtLeast(1, "a + b") == a | b
    assert gl.AtLeast(2, "a + b, c") == gl.AtLeast(2, [a | b, c])
    assert gl.AtLeast(4, "a, b, c") is gl.AtLeast(2, [a | b]) is sp.false


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{BAR}1 {BAR}2", ~y1 & ~y2),
        (f"{BAR}_1{BAR}_{{2}} | y3{BAR}₁", (~y1 & ~y2) | (y3 & ~y1)),
        ("ā b ∨ āē", (~a & b) | (~a & ~sp.Symbol("e"))),
        (f"{BAR}1x\u03042", ~y1 & ~sp.Symbol("x2")),
    ],
)
def test_a_letter_and_its_bar_mean_not_as_one_character_or_as_two(text, expected):
    assert gl.parse(text) == gl.parse(unicodedata.normalize("NFD", text)) == expected


def test_a_range_under_a_bar_negates_each_member():
    assert gl.parse(f"atleast(2, {BAR}1..{BAR}3)") == gl.AtLeast(2, [~y1, ~y2, ~y3])


def test_a_declared_or_quoted_name_keeps_its_bar():
    first, second = gl.processors(2, BAR)
    text = f"{BAR}1 {BAR}_2"
    assert gl.parse(text, [first, second]) == gl.parse(text, f"{BAR}1..{BAR}2") == first & second
    assert gl.parse(text, [first, y2]) == first & ~y2
    assert gl.parse(f'"{BAR}1" sūknis') == first & sp.Symbol("sūknis")
    assert gl.parse(gl.notation(first & ~second)) == first & ~second
    assert gl.equivalent(first & second, text)
    assert gl.probability(text, q=0.001) == pytest.approx(1e-6)
    assert gl.probability(text, q={first: 0.1, second.name: 0.1}) == pytest.approx(0.81)
    assert gl.probability(text, q=0.1, working=[first]) == pytest.approx(0.9)


@pytest.mark.parametrize(
    "make",
    [
        lambda a, b: gl.AtLeast(2, [a, ~b, c]),
        lambda a, b: ~gl.Consecutive(2, [a, b, c | a]),
        lambda a, b: gl.Threshold(3, {a: 2, b: 1, c: 1}) | c,
        lambda a, b: gl.Named("g", a & ~b),
    ],
)
def test_a_simultaneous_substitution_swaps(make):
    for new in itertools.permutations([a, b]):
        swapped = make(a, b).subs(dict(zip((a, b), new, strict=True)), simultaneous=True)
        assert pickle.loads(pickle.dumps(swapped)) == make(*new)
    assert make(a, b).subs({a: False, b: a}, simultaneous=True) == make(sp.false, a)


@pytest.mark.parametrize("text", ["00000001", "00", "0110", "10", " (01) ", "~001", "x1 | 01", "atleast(1, 001, x1)"])
def test_a_state_is_not_taken_for_a_condition(text):
    with pytest.raises(gl.InputError, match="looks like a state"):
        gl.parse(text)


def test_a_number_that_is_no_condition_may_look_like_a_state():
    assert gl.parse("threshold(11, 10*a, 01*b) & 1") == gl.Threshold(11, {"a": 10, "b": 1})
