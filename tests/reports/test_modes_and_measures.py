"""``analyze`` and the report with failure modes, and ``--measure``."""

import json
import sys
from pathlib import Path

import pytest
import sympy as sp
from modes_oracle import ProductChain

import glsymbolic as gl
from glsymbolic import cli

FAILS = "a@shut | b@shut | a@open & b@open"
VALVES = f"""
[components]
names = "a, b"
time = 100
[components.law.modes]
open = {{exponential = {{rate = 0.002}}}}
shut = {{repairable = {{rate = 0.001, repair_rate = 0.05}}}}
[model]
fails = "{FAILS}"
"""
CHAIN = ProductChain(
    {name: {"open": (0.002, 0, None), "shut": (0.001, 0.05, None)} for name in "ab"},
    lambda state: "shut" in state.values() or state["a"] == state["b"] == "open",
)


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(options, text=VALVES, command="analyze"):
        Path("model.toml").write_text(text, encoding="utf-8")
        monkeypatch.setattr(sys, "argv", ["glsymbolic", command, "model.toml", *options.split()])
        with pytest.raises(SystemExit) as exit:
            cli.main()
        out, err = capsys.readouterr()
        return err if exit.value.code else json.loads(out) if "--json" in options else out

    return run


def test_each_measure_has_its_key_and_agrees_with_the_chain(run):
    found = run("--measure unreliability --measure mttf --measure average --measure frequency --json --csv .")
    for key in "probability", "unreliability", "average", "frequency":
        assert found[key] == pytest.approx(getattr(CHAIN, key)(100), rel=1e-8)
    assert found["mttf"] == pytest.approx(CHAIN.mttf(), rel=1e-8)
    assert repr(found["mttf"]) in Path("results.csv").read_text(encoding="utf-8")


def test_a_group_that_needs_a_chain_has_its_leading_term_in_the_rates(run):
    found = run("--json", Path(gl.example("sensors.toml")).read_text(encoding="utf-8"))
    by_value = {meaning["value"]: sp.Symbol(name) for name, meaning in found["symbols"].items()}
    # The common cause alone fails the system, and each mode has been unseen for its own test interval.
    expected = by_value[0.05] * (by_value[1.4e-6] * 2190 + by_value[6e-7] * 35040)
    assert sp.expand(sp.sympify(found["leading_term"]) - expected) == 0
    assert (len(by_value), found["leading_value"], found["shortest_form"]) == (3, pytest.approx(1.2045e-3), None)


def test_with_repair_the_two_figures_are_told_apart(run):
    text = run("--measure unreliability")
    assert f"being down at that time: {CHAIN.probability(100):.6g}"[:-1] in text
    assert f"having been down by that time (unreliability): {CHAIN.unreliability(100):.6g}"[:-1] in text
    assert "--measure unreliability counts them" in run("")
    assert gl.load("model.toml").draw().get_ylabel() == "probability of being down"


def test_a_measure_that_is_unknown_or_has_no_value_says_so(run):
    assert 'did you mean "mttf"' in run("--measure mtbf")
    found = run("--measure average --json", "[components]\nq = 0.1\n[model]\nfails = '~a'")
    assert (found["average"], "rate= or law=" in found["average_left_out"]) == (None, True)


def test_the_formulas_have_a_symbol_for_each_mode(run):
    found, (o, s) = run("--json"), sp.symbols("q_open q_shut")
    assert sp.expand(sp.sympify(found["shortest_form"]) - (1 - (1 - s) ** 2 + o**2)) == 0
    assert (found["leading_term"], found["leading_order"]) == ("2*q_shut", 1)
    assert found["symbols"]["q_open"]["components"] == ["a@open", "b@open"]
    values = {name: meaning["value"] for name, meaning in found["symbols"].items()}
    assert float(sp.sympify(found["shortest_form"]).subs(values)) == pytest.approx(CHAIN.probability(100))


def test_a_known_mode_holds_in_every_finding(run):
    found = run("--failed a@open --cut-sets 9 --likeliest 9 --importance 9 --measure mttf --plot curve.svg --json")
    assert found["probability"] == pytest.approx(CHAIN.probability(100, lambda state: state["a"] == "open"))
    assert found["mttf"] == pytest.approx(CHAIN.mttf(("open", None)))
    assert sorted(found["cut_sets"]) == [x["members"] for x in found["likeliest_cut_sets"]] == [["b@open"], ["b@shut"]]
    assert ([row["name"] for row in found["importance"]], found["failed"]) == (["b@open", "b@shut"], ["a@open"])
    assert "exclude each other" in run("--failed a@open,a@shut")


def test_a_specification_is_compared_in_the_states_that_can_be(run):
    def verdict(fails):
        return run("", f'{VALVES}[specification]\nfails = "{fails}"')

    assert "agrees with its specification" in verdict(f"{FAILS} | a@open & a@shut | a & a@open")
    assert "in 1 state (0 optimistic, 1 pessimistic)" in verdict("a@shut | b@shut")


def test_a_report_holds_modes(run):
    run("--output page.html --failed b@open", command="report")
    page = Path("page.html").read_text(encoding="utf-8")
    for part in "given b@open failed", "having been down by that time", "is then in just one", "mode open, Exponential":
        assert part in page
    assert "left out" not in page
