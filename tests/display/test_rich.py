"""What a notebook shows, and what ``latex()`` gives."""

import re
from html.parser import HTMLParser

import numpy as np
import pytest
import sympy
from IPython.core.formatters import DisplayFormatter

import glsymbolic as gl
from glsymbolic.display.labels import broken

q, lam, mu, period = sympy.symbols("q lambda mu T", positive=True)
NAME = r"<b>$x_\(y\)$"
ODD = sympy.Symbol(NAME)
FAILS = ~ODD | ~sympy.Symbol("x2")


def voting(**changes):
    data = {"failure_rate": 1e-5, "repair_rate": 1, "absolute_coverage": 0.5, "periodic_coverage": 0.95, "word_bits": 8}
    return gl.VotingSystem(**{"channels": 3, "agree": 2, **data, **changes})


def shown(thing):
    """The kind and the content of the one rich form, as IPython picks it."""
    forms, _ = DisplayFormatter().format(thing)
    del forms["text/plain"]
    ((kind, content),) = forms.items()
    return kind, content


class Page(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.runs = set(), []
        kind, content = shown(thing)
        assert kind == "text/html"
        self.feed(content)
        self.text = "".join(self.runs)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.runs.append(data)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: gl.mle_model(2, 3), r"f_{2} &= x_{1} x_{2} \vee x_{3}"),
        (lambda: gl.mle_model(2, 3).functions, r"f_{1} &= x_{1} \vee x_{2}"),
        (lambda: gl.GLModel([("a", "b", "~x1"), ("b", "c", "x2")]), r"(a, b)\colon\ f_{1} &= \overline{x_{1}}"),
        (lambda: gl.derivation("~x1 ~x2", q=q), r"P_{2} &= P_{1} q"),
        (lambda: gl.MarkovChain({("up", "down"): 2 * lam}), r"\mathrm{up} & \mathrm{down} & 2 \lambda"),
        (lambda: gl.MarkovChain({(0, 1): 2.5e-7}), r"2.5 \cdot 10^{-7}"),
        (lambda: gl.importance("~x1 | ~x2", q=q), "1 - q"),
        (lambda: voting(failure_rate=lam), r"\text{failure rate} & \lambda & \lambda"),
        (lambda: voting(word_bits=64, channels=2), r"& r & 1 - 5.421"),
        (lambda: voting().fixed_schedule(9.422119), r"Q_\text{average} &= 3.5083"),
        (lambda: voting().fixed_schedule(np.array([1.0, 2.0])), "T &= (1, 2)"),
    ],
)
def test_a_formula_is_shown_and_can_be_had_as_latex(make, expected):
    thing = make()
    kind, content = shown(thing)
    assert kind == "text/latex"
    assert expected in content
    assert expected in thing.latex()
    assert "$" not in thing.latex()


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: gl.load(gl.example("paper-2-of-11.toml")).verify(), ["wrong in 1 of 2,048", "01010101010", "f3, f4"]),
        (lambda: gl.verify(gl.mle_model(1, 3), works="atleast(2, x1..x3)"), ["right in all 8 states"]),
        (lambda: gl.cut_sets("~x1 | ~x2 ~x3"), ["2 minimal cut sets", "1{x1}2{x2, x3}"]),
        (lambda: gl.cut_sets("~x1 ~x2 ~x3 ~x4 ~x5 ~x6 ~x8"), ["7{x1 … x6, x8}"]),
        (lambda: gl.importance("~x2 | ~x1 ~x3", q=0.5), ["0.625", "reductionx20.750.60.81.62.5x1"]),
        (lambda: gl.tolerance("consecutive(2, ~x1..x11)"), ["always survives1 failure", "6 failures"]),
        (lambda: gl.assess("~x1", q=0.25), ["0.25 (exact)"]),
        (
            lambda: gl.estimate("~x1 ~x2", q=1e-9, method="crude", samples=99, seed=7),
            ["an estimate", "seed7", "No hit"],
        ),
        (lambda: gl.ReconfigurableSystem({"a": 4, "b": 3}, 7, 3), ["3 ≤ S < 7", "dangerousS < 3", "a4b3"]),
        (lambda: gl.ReconfigurableSystem({"a": 4, "b": 3}, 7, 3, inclusive=True), ["3 < S < 7", "dangerousS ≤ 3"]),
        (lambda: gl.load(gl.example("cooling.xml")), ["Loss of cooling", "pump_a3e-05Duty pump stops", "time1000"]),
    ],
)
def test_a_table_holds_the_facts(make, expected):
    text = Page(make()).text
    assert [fact for fact in expected if fact not in text] == []


@pytest.mark.parametrize(
    "make",
    [
        lambda: gl.cut_sets(FAILS),
        lambda: gl.importance(FAILS, q=0.1),
        lambda: gl.verify(gl.GLModel.cycle([ODD, "x2"]), fails=~ODD),
        lambda: gl.ReconfigurableSystem({ODD: 1, ODD | sympy.Symbol("x2"): 2}, 2, 1),
        lambda: gl.Study(FAILS, {"q": {NAME: 0.1, "x2": 0.1}}, (NAME, "x2"), title=NAME, labels={NAME: NAME}),
    ],
)
def test_a_name_stays_text_in_html_and_gives_mathjax_no_pair(make):
    page = Page(make())
    assert NAME in page.text
    assert "b" not in page.tags
    assert {run for run in page.runs if re.search(r"[$\\]", run)} == {"$", "\\"}


@pytest.mark.parametrize(
    "make",
    [
        lambda: gl.GLModel([(NAME, 2, ODD)]),
        lambda: gl.derivation(FAILS),
        lambda: gl.importance(FAILS),
        lambda: gl.MarkovChain({(NAME, "b"): ODD}),
        lambda: voting(failure_rate=ODD),
    ],
)
def test_a_name_stays_text_in_latex(make):
    thing = make()
    for latex in (shown(thing)[1][1:-1], thing.latex()):
        assert r"{<}b{>}\$x\_\backslash{}(y" in latex
        assert not re.search(r"<b>|(?<!\\)\$|\\\(", latex)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: gl.consecutive_model(5, 10_000), "10,000 processors"),
        (lambda: gl.mle_model(10, 1000).functions, "and 971 more"),
        (lambda: gl.GLModel.cycle([gl.AtLeast(3, gl.processors(2000))]), "too long to show"),
        (lambda: gl.cut_sets("~atleast(50, x1..x100)"), "98,913,082,887,808,032,681,188,722,800 minimal cut sets"),
        (lambda: gl.MarkovChain({(i, i + 1): 1.0 for i in range(9999)}), "and 9,987 more"),
        (lambda: gl.MarkovChain({(0, 1): sympy.Integer(7) ** 9000}), "too long to show"),
        (lambda: gl.derivation("atleast(30, x1..x60)", q=q), "first and last of 930 steps"),
        (lambda: gl.importance("consecutive(2, ~x1..x300)", q=0.01), "and 280 more"),
        (lambda: voting(failure_rate=lam, repair_rate=mu).fixed_schedule(period), "too long to show"),
    ],
)
def test_a_large_object_is_summarised(make, expected):
    _, content = shown(make())
    assert expected in content
    assert len(content) < 15_000


def test_showing_a_large_model_does_not_make_its_edges():
    model = gl.mle_model(10, 1000)
    shown(model)
    assert "edges" not in repr(model)


def test_latex_leaves_nothing_out():
    model = gl.consecutive_model(2, 16)
    rows = model.latex().removeprefix("\\begin{aligned}\n").removesuffix("\n\\end{aligned}")
    assert r"\qquad" in rows
    functions = [row.partition("&=")[2] for row in rows.replace("\\\\\n&\\qquad {}", "").split("\\\\\n")]
    assert all(gl.equivalent(text, f) for text, f in zip(functions, model.functions.values(), strict=True))
    assert gl.MarkovChain({(i, i + 1): 1 for i in range(100)}).latex().count("\\\\") == 100
    with pytest.raises(gl.TooLargeError, match="10,001 transitions"):
        gl.MarkovChain({(i, i + 1): 1.0 for i in range(10_001)}).latex()


def test_a_line_never_breaks_inside_a_group():
    latex = r"\overline{a \vee b \vee c} + \left(d + e + f\right) \mathrm{g\ \{\ h} + i"
    lines = broken(latex, 1)
    assert " ".join(lines) == latex
    assert {r"\overline{a \vee b \vee c}", r"+ \left(d + e + f\right)", r"\mathrm{g\ \{\ h}"} <= set(lines)
