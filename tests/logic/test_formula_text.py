"""Formulas as a person would write them."""

import random
import shutil
import subprocess

import pytest
import sympy as sp

import glsymbolic as gl
from glsymbolic.logic.formula_text import formula_text

q, p2, p10, lam, mu, t, beta = sp.symbols("q p2 p10 lambda mu t beta")
n, P = sp.Symbol("n", integer=True), sp.Function("P")


@pytest.mark.parametrize(
    ("formula", "text", "latex"),
    [
        (-(q**6) * (q - 1) ** 5, "q**6*(1 - q)**5", "q^{6} (1 - q)^{5}"),
        (3 * q**2 - 2 * q**3, "3*q**2 - 2*q**3", "3 q^{2} - 2 q^{3}"),
        (q**2 - q, "q**2 - q", "q^{2} - q"),
        (1 - (1 - p10) * (1 - p2), "1 - (1 - p2)*(1 - p10)", "1 - (1 - p_{2}) (1 - p_{10})"),
        (p10 * p2 + p10 + p2, "p2 + p10 + p2*p10", "p_{2} + p_{10} + p_{2} p_{10}"),
        ((n + 1) * q**2, "(n + 1)*q**2", "(n + 1) q^{2}"),
        (q * P(n - 2) + P(n - 1), "P(n - 1) + q*P(n - 2)", r"P(n - 1) + q P(n - 2)"),
        ((mu + 5 * lam) / (6 * lam**2), "(5*lambda + mu)/(6*lambda**2)", r"\frac{5 \lambda + \mu}{6 \lambda^{2}}"),
        (t * beta * lam / 2, "beta*lambda*t/2", r"\frac{\beta \lambda t}{2}"),
        (sp.exp(t * lam * (beta - 2)), "exp(-lambda*t*(2 - beta))", r"e^{-\lambda t (2 - \beta)}"),
        (1 - sp.Symbol("p_main_power_supply"), None, r"1 - p_{\mathrm{main\_power\_supply}}"),
        (sp.Symbol("λ_DU") * sp.Symbol("q_x1"), None, r"\lambda_{\mathrm{DU}} q_{x_{1}}"),
        (sp.Symbol(r"q_\input{a}"), None, r"q_{\mathrm{\backslash{}input\{a\}}}"),
    ],
)
def test_a_formula_reads_as_a_person_would_write_it(formula, text, latex):
    assert text in (None, formula_text(formula))
    assert latex in (None, gl.latex(formula))


def random_formula(rng, depth):
    if not depth:
        return rng.choice([q, p2, p10, n, sp.S(rng.randint(-3, 3)), sp.Rational(rng.randint(-5, 5), 7)])
    a, b = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    exponent = rng.choice([2, 3, -1, -2, sp.S.Half, -sp.S.Half, n, -n, n - 1, sp.Rational(2, 3)])
    return rng.choice(
        [lambda: a + b, lambda: a - b, lambda: a * b, lambda: -a * b, lambda: a**exponent, lambda: a / b]
    )()


def test_the_text_reads_back_with_the_same_value():
    point = {q: 0.31, p2: 0.53, p10: 1.7, n: 3}
    for seed in range(120):
        formula = random_formula(random.Random(seed), 4)
        if not formula.has(sp.zoo, sp.nan) and (value := formula.evalf(subs=point)).is_finite:
            again = sp.sympify(formula_text(formula), {str(x): x for x in point})
            assert complex(again.evalf(subs=point)) == pytest.approx(complex(value)), formula


def test_a_name_never_acts_as_arithmetic_or_markup():
    assert formula_text(gl.probability('"pump-2" & valve')) == '"p_pump-2"*p_valve'
    assert gl.latex(sp.Function("R&D")(t) ** 2) == r"\mathrm{R\&D}(t)^{2}"


def test_a_common_denominator_is_written_once_and_the_powers_of_a_root_fall():
    assert gl.latex(((1 - q) / 2) ** n) == r"\left(\frac{1 - q}{2}\right)^{n}"
    ring = gl.Family("circular(3, ~x1..xn)", q=q).formula
    assert formula_text(ring).startswith("1 - RootSum(r**3 - r**2*(1 - q) - q*r*(1 - q) - q**2*(1 - q), ")


def test_latex_takes_numbers_conditions_and_results_but_no_text():
    assert gl.latex(2.5e-7) == r"2.5 \cdot 10^{-7}"
    assert gl.latex(gl.parse("x1 | ~x2")) == r"x_{1} \vee \overline{x_{2}}"
    assert gl.latex(gl.mle_model(1, 2)) == gl.mle_model(1, 2).latex()
    with pytest.raises(gl.InputTypeError, match="parse"):
        gl.latex("q**2")


def test_a_long_formula_is_broken_and_loses_nothing():
    formula = gl.probability("atleast(4, ~x1..x40)", q=q)
    lines = gl.latex(formula).removeprefix("\\begin{aligned}\n&").removesuffix("\n\\end{aligned}")
    assert lines.replace("\\\\\n&\\qquad {} ", "") == gl.latex(formula, width=None) != lines


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    long = gl.probability("atleast(4, ~x1..x40)", q=q)
    formulas = [
        gl.probability('~"R&D" & ~main_power_supply & ~"50% #1" & ~café'),
        long,
        long / (1 + long),
        lam * (1 - long / 7) ** 2,
        sp.Piecewise((q, n > 3), (long.series(q, 0, 7).removeO(), True)),
        gl.probability("atleast(4, ~x1..x12)", rate=lam, t=t, form="layers"),
        gl.approximation("atleast(2, ~x1..x5)"),
    ]
    body = "".join(rf"\[{gl.latex(formula)}\]" for formula in formulas)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}", encoding="utf-8"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True, timeout=120
    )
    assert done.returncode == 0
    assert b"Overfull \\hbox" not in done.stdout
