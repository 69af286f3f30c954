"""The forms of a probability, and the survival signature."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import pytest
import sympy as sp
from oracle import cases, enumerated, states

import glsymbolic as gl

q, lam, t = sp.symbols("q lambda t", positive=True)
Q = sp.symbols("q1:7")
FORMS = ["expanded", "layers", "factored", "shortest"]
NAMES = [f"x{i}" for i in range(1, 7)]
POINT = {symbol: sp.Rational(7 + 11 * i, 101) for i, symbol in enumerate(Q)}


def test_every_form_has_the_enumerated_value_and_the_shortest_is_shortest():
    for rng, condition, holds in cases(40):
        pool = [*Q[: rng.choice([1, 2, 6])], *rng.choice([[], [sp.Rational(1, 3), sp.S.One, sp.S.Zero]])]
        data = {name: rng.choice(pool) for name in NAMES} | {min(map(str, condition.free_symbols), default="x1"): Q[0]}
        written = {form: gl.probability(condition, q=data, form=form) for form in FORMS}
        expected = enumerated(holds, {name: value.xreplace(POINT) for name, value in data.items()})
        assert {formula.xreplace(POINT) for formula in written.values()} == {expected}
        assert sp.count_ops(written["shortest"]) == min(
            map(sp.count_ops, [*written.values(), 1 - gl.probability(~condition, q=data, form="layers")])
        )


def test_the_layers_are_the_counts_of_the_states():
    for _, condition, holds in cases(30):
        read = {symbol.name for symbol in gl.probability(condition).free_symbols}
        if len(read) == 6:
            counts = Counter(state.count(0) for state in states(6) if holds(state))
            expected = sp.Add(*(sp.Mul(count, q**k, (1 - q) ** (6 - k)) for k, count in counts.items()))
            assert gl.probability(condition, q=q, form="layers") == expected


def test_a_tolerant_system_has_the_textbook_terms_whatever_its_size():
    expected = sum(math.comb(40, k) * q**k * (1 - q) ** (40 - k) for k in range(4))
    assert gl.probability(gl.mle_model(3, 40).works, q=q, form="layers") == expected
    assert gl.probability(gl.mle_model(3, 40).fails, q=q, form="shortest") == 1 - expected
    types = {f"x{i + 1}": Q[i % 5] for i in range(1000)}
    assert len(gl.probability("atleast(997, x1..x1000)", q=types, form="layers").args) == math.comb(3 + 5, 5)
    with pytest.raises(gl.TooLargeError, match="another form may be shorter"):
        gl.probability("atleast(997, x1..x1000)", q=types, form="expanded")


def test_series_and_parallel_parts_stay_nested_and_a_bridge_is_split_on_its_middle():
    a, b, c, d, e = sp.symbols("p_a p_b p_c p_d p_e")
    assert gl.probability("(a | b) & c", form="factored") == c * (1 - (1 - a) * (1 - b))
    with_middle, without = (1 - (1 - a) * (1 - b)) * (1 - (1 - d) * (1 - e)), 1 - (1 - a * d) * (1 - b * e)
    bridge = gl.probability("a d | b e | a c e | b c d", form="factored")
    assert sp.expand(bridge - c * with_middle - (1 - c) * without) == 0
    assert sp.count_ops(bridge) <= sp.count_ops(c * with_middle + (1 - c) * without) + 2


@pytest.mark.parametrize("module", ["numpy", "scipy", "math", "mpmath"])
def test_layers_keep_their_digits_in_floats(module):
    fails = gl.mle_model(3, 40).fails
    in_q = sp.lambdify(q, gl.probability(fails, q=q, form="layers"), module)
    assert in_q(0.9) == pytest.approx(float(gl.probability(fails, q=Fraction(9, 10))), rel=1e-13, abs=0)
    in_rates = sp.lambdify((lam, t), gl.probability(fails, rate=lam, t=t, form="layers"), module)
    assert in_rates(1e-15, 1.0) == pytest.approx(91390e-60, rel=1e-12, abs=0)


def test_layers_in_rates_behave_as_the_formula_that_they_print():
    layers, plain = (gl.probability("~atleast(2, x1..x3)", rate=lam, t=t, form=form) for form in ("layers", None))
    assert sp.expand(layers - plain) == sp.simplify(layers - plain) == sp.simplify((layers - plain).diff(t)) == 0
    assert layers.series(t, 0, 4) == plain.series(t, 0, 4)
    assert gl.latex(layers) == r"3 (1 - e^{-\lambda t})^{2} e^{-\lambda t} + (1 - e^{-\lambda t})^{3}"
    assert "(1 - exp(-lambda*t))**3" in str(layers)


def test_layers_in_rates_can_be_saved_and_exported():
    layers, plain = gl.probability("~a ~b", rate=1, t=t, form="layers"), (1 - sp.exp(-t)) ** 2
    assert sp.sympify(sp.srepr(layers)) == plain
    for export in (sp.octave_code, sp.mathematica_code, sp.julia_code, sp.fcode, sp.rcode, sp.mathml):
        assert export(layers) == export(plain)


def test_a_form_takes_known_states():
    assert gl.probability("~atleast(2, x1..x3)", q=q, failed=["x1"], form="expanded") == 2 * q - q**2
    assert gl.probability("~a", q=q, failed=["a"], form="layers") == 1


@pytest.mark.parametrize("data", [{"q": 0.1}, {"q": Fraction(1, 10)}, {"rate": 1e-3, "t": [1, 2, 3]}])
def test_a_form_needs_a_formula(data):
    with pytest.raises(gl.InputError, match="has no symbol"):
        gl.probability("a | b", form="layers", **data)


def test_a_misspelt_form_is_named():
    with pytest.raises(gl.InputError, match='did you mean "layers"'):
        gl.probability("a", form="layer")


def test_the_survival_signature_is_the_share_of_working_states():
    for rng, condition, holds in cases(40):
        order, cut = rng.sample(range(6), 6), sorted(rng.sample(range(1, 6), rng.randint(0, 3)))
        types = [order[i:j] for i, j in itertools.pairwise([0, *cut, 6])]
        outcomes = {}
        for state in states(6):
            outcomes.setdefault(tuple(sum(state[i] for i in kind) for kind in types), []).append(not holds(state))
        expected = {key: Fraction(sum(works), len(works)) for key, works in outcomes.items()}
        assert gl.survival_signature(condition, [[NAMES[i] for i in kind] for kind in types]) == expected


@pytest.mark.parametrize(
    ("types", "error", "message"),
    [
        ([["a"], ["B"]], gl.InputError, 'lacks b; is it misspelt as "B"'),
        ([["a", "b"], ["a"]], gl.InputError, '"a" twice'),
        ([["a", "b"], []], gl.InputError, r"types\[1\] must hold"),
        (["a", "b"], gl.InputTypeError, "each of types must be a list"),
        ({"pumps": ["a", "b"]}, gl.InputTypeError, "types must be a list"),
        ([["a", "b"], *([f"x{i}"] for i in range(30))], gl.TooLargeError, "the limit is 200,000"),
    ],
)
def test_bad_types_are_refused(types, error, message):
    with pytest.raises(error, match=message):
        gl.survival_signature("~a & ~b", types)
