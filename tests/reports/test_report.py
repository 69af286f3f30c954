"""The report holds what it promises, and a real browser shows users' text as text."""

import hashlib
import json
import math
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
import sympy

import glsymbolic as gl
from glsymbolic import cli
from glsymbolic.reports import findings

ODD = ["<script>alert(1)</script>", "$x_", '"><img src=x onerror=alert(2)>', "a&amp;b \\frac{"]
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
needs_a_browser = pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed, so no report was opened in it")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.text += " " * (tag in ("td", "p", "h2", "h3")) + "^" * (tag == "sup")

    def handle_data(self, data):
        self.text += data

    @property
    def pictures(self):
        return [attributes["alt"] for tag, attributes in self.tags if tag == "img"]


@pytest.fixture
def reported(tmp_path):
    def reported(study, **options):
        if isinstance(study, str):
            (tmp_path / "m.toml").write_text(study, encoding="utf-8")
            study = gl.load(tmp_path / "m.toml")
        gl.report(study, tmp_path / "report.html", overwrite=True, **options)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return reported


def odd_model():
    names = [json.dumps(name) for name in ODD]
    return (
        f"title = {json.dumps('</title>' + ODD[0])}\n[components]\nrate = 1e-3\ntime = 10\n"
        f"[model]\ncycle = {json.dumps(names)}\n[specification]\nworks = {json.dumps(' & '.join(names))}\n"
        f"[[common_cause]]\nmembers = {json.dumps(names[:2])}\nbeta = 0.1\n"
    )


def browse(path, *flags):
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    command = [BROWSER, *(f"--{flag}" for flag in quiet.split()), "--disable-sync", f"--user-data-dir={path}.profile"]
    command += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []  # or root cannot start it
    return subprocess.run(
        [*command, *flags, path.as_uri()], capture_output=True, timeout=120, check=True
    ).stdout.decode()


def test_a_report_on_a_wrong_model_has_every_part(reported):
    path = gl.example("paper-2-of-11.toml")
    page = reported(gl.load(path))
    assert page.pictures == ["The model", "A wrong state", "The probability against time"]
    for part in (
        "contradicts its specification",
        "state 01010101010",
        "by the specification: 0.000980922283376 (exact)",
        "10\u2009q^2 − 9\u2009q^3",
        "x11 failure rate 1 × 10^−5",
        "11 minimal cut sets",
        "risk achievement",
        "no common cause is declared",
        f"glsymbolic {gl.__version__}",
        f"paper-2-of-11.toml {hashlib.sha256(path.read_bytes()).hexdigest()}",
    ):
        assert part in page.text
    assert str(path.parent) not in page.text


def test_a_report_on_a_fault_tree_is_given_the_known_states(reported):
    page = reported(gl.load(gl.example("cooling.xml")), failed=["pump_a"], working=["power"])
    fails = [-math.expm1(-1000 * rate) for rate in (1e-7, 5e-5, 8e-6)]
    expected = 1 - (1 - fails[0]) * (1 - fails[1]) * (1 - 3 * fails[2] ** 2 + 2 * fails[2] ** 3)
    assert f"Probability of failure: {expected:.12g} (exact)" in page.text
    assert "given pump_a failed" in page.text
    for part in ("--top no_cooling", "b_in_maintenance house event false", "sensor_rate parameter 8e-6 hours-1"):
        assert part in page.text
    assert page.pictures == ["The gates", "The probability against time"]


def test_a_report_on_an_event_tree_has_each_sequence(reported):
    page = reported(gl.load_all(gl.example("power-loss.xml")))
    safe = (1 - 0.003) * (1 - 0.027**2) * (1 - 0.005) * (1 - 0.0002)
    assert f"{safe:.6g} {0.05 * safe:.6g} exact" in page.text
    assert "grid_lost The grid is lost, times a year initiating event" in page.text
    assert page.pictures == ["The event tree", *["The gates"] * 3]
    assert "3 delete-term cut sets:" in page.text
    assert "0.005 0.5982 main_pump" in page.text


def test_a_sampled_report_says_so_and_why_parts_are_missing(reported):
    fails = " | ".join(f"~x{i} ~x{i * 7 % 60 + 1} ~x{i * 11 % 60 + 1}" for i in range(1, 61))
    page = reported(
        f"[components]\nrate = 0.1\ntime = 1\n[model]\nfails = '{fails}'", node_limit=5, rel_error=0.1, seed=3
    )
    for part in (
        "a 99.7% interval",
        "--seed 3",
        "The picture is left out",
        "The formula is left out",
        "The curve is left out",
        "The cut sets are left out: the decision diagram needs more than 5 nodes",
    ):
        assert part in page.text
    assert page.pictures == []


def test_a_model_without_data_still_gets_its_verdict(reported):
    page = reported("[model]\ncycle = ['a', 'b']\n[specification]\nworks = 'a | b'")
    assert "The probability is left out: the components have no data" in page.text
    assert "right in all 4 states" in page.text
    assert "2 a, b" in page.text  # its cut set


def test_a_wrong_model_is_flagged_beside_the_result_with_data_or_without(reported, tmp_path):
    page = reported("[model]\ncycle = ['a | b', 'a b | c', 'd']\n[specification]\nworks = 'atleast(2, a, b, c)'")
    assert "contradicts its specification" in page.text.partition("Assumptions")[0]
    wrong = replace(gl.load(tmp_path / "m.toml"), data={"q": 0.1})
    page = reported({"wrong": wrong, "other": gl.Study(gl.parse("~a"), {"q": 0.2}, ("a",))})
    assert "wrong\n The model contradicts its specification" in page.text.partition("Assumptions")[0]
    assert "a probability of failure 0.2 other" in page.text


def test_a_slip_is_marked_and_the_model_is_compared_once(reported, monkeypatch):
    monkeypatch.setattr(findings, "compared", lambda *_: pytest.fail("the verdict has the counts already"))
    page = reported("[model]\ncycle = ['x1', 'x2 & x3']\n[specification]\nworks = 'x1 | x2 | x3'")
    assert "mark" in dict(page.tags)
    assert "in 2 states (0 optimistic, 2 pessimistic)" in page.text
    assert "edge f2 is kept x2 ∧ x3" in page.text


def test_the_data_is_in_words_and_a_failed_member_has_no_row(reported):
    page = reported(gl.load(gl.example("controller.toml")), failed=["x1"])
    for part in ("Weibull: scale 200000, shape 2.5", "processors x1, x2, x3 beta factor 0.05", "x1 has no row"):
        assert part in page.text
    assert "rate=" not in page.text


def test_names_in_a_product_are_set_apart(reported):
    assert "¬G3 ∧ ¬G6 ∧ ¬G18" in reported(gl.Study("~G3 & ~G6 & ~G18", {"q": 0.1}, ())).text


def test_a_study_made_by_hand_says_what_its_number_is_given(reported):
    study = gl.Study("~a & (~b | ~c)", {"rate": 1, "t": np.float32(0.1), "failed": ["a"]}, (sympy.Symbol("a"),))
    page = reported(study)
    assert "3 components; time 0.1; given a failed" in page.text
    assert f"Probability of failure: {-math.expm1(-0.2):.12g}" in page.text
    assert "2 minimal cut sets" in page.text
    with pytest.raises(gl.InputError, match="a report needs one value"):
        reported(study.at([1, 2]))


def test_a_study_with_symbols_gets_its_formula(reported):
    rate, t = sympy.symbols("lambda t", positive=True)
    assert "is 1 - exp(-2*lambda*t)" in reported(gl.Study("~a | ~b", {"rate": rate, "t": t}, ())).text


def test_a_network_is_drawn_as_one(reported):
    page = reported("[model]\nworks = 'connected(edge(1, 2, a), edge(2, 3, b), edge(1, 3, c), terminals(1, 3))'")
    assert page.pictures == ["The network"]


def test_warnings_of_reading_and_of_solving_are_in_the_report(reported, tmp_path):
    (tmp_path / "t.csv").write_text("name,FIT,type\na,1,500\nb,1,a\n")
    with pytest.warns(gl.AccuracyWarning):
        page = reported("[components]\ntable = 't.csv'\ntime = 1e-150\n[model]\nworks = 'a | b'")
    for part in ("Read the 2 warnings", '"1,500" is read as two cells', "below 1e-304"):
        assert part in page.text
    assert hashlib.sha256((tmp_path / "t.csv").read_bytes()).hexdigest() in page.text


def test_a_report_replaces_nothing_unasked(tmp_path, monkeypatch, capsys):
    study, path = gl.load(gl.example("cooling.xml")), tmp_path / "r.html"
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite"):
        gl.report(study, path)
    with pytest.raises(gl.InputError, match=r"must end in \.html"):
        gl.report(study, tmp_path / "m.toml", overwrite=True)
    with pytest.raises(gl.InputTypeError, match="what load or load_all gives"):
        gl.report(study.fails, path, overwrite=True)
    with pytest.raises(gl.InputError, match='did you mean "pump_a"'):
        gl.report(study, path, overwrite=True, failed=["pump-a"])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    monkeypatch.setattr(
        sys, "argv", ["glsymbolic", "report", str(gl.example("cooling.xml")), "-o", str(path), "--overwrite"]
    )
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    assert ("Wrote" in capsys.readouterr().err, "Loss of cooling" in path.read_text("utf-8")) == (True, True)


@needs_a_browser
def test_in_a_browser_names_stay_text_and_nothing_is_fetched(reported, tmp_path):
    reported(odd_model())
    page = Page(browse(tmp_path / "report.html", "--dump-dom"))
    assert all(page.text.count(name) >= 3 for name in ODD)
    assert page.text.count(f"</title>{ODD[0]}") == 2
    ours = "html head meta title style body h1 h2 p ul li table thead tbody tr th td span div strong code i"
    ours += " mark sub sup img"
    assert {tag for tag, _ in page.tags} <= set(ours.split())
    assert [attributes["src"][:19] for tag, attributes in page.tags if tag == "img"] == ["data:image/svg+xml;"] * 3
    assert not any(name.startswith(("on", "href")) for _, attributes in page.tags for name in attributes)


@needs_a_browser
def test_in_a_browser_the_pictures_load_and_the_page_prints_within_a4(reported, tmp_path):
    reported(odd_model().replace("$x_", "long" * 60))
    path = tmp_path / "report.html"
    browse(path, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    sheets = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", (tmp_path / "report.pdf").read_bytes())
    assert {(round(float(width) * 25.4 / 72), round(float(height) * 25.4 / 72)) for width, height in sheets} == {
        (210, 297)
    }
    # The page forbids scripts, so a copy without that policy is measured.
    probe = """<script>onload = () => { const body = document.body;
        const loaded = [...document.images].map(image => image.naturalWidth > 0);
        const fits = box => box.scrollWidth <= box.clientWidth;
        document.title = [fits(body), [...body.children].every(fits), ...loaded] }</script>"""
    path.write_text(re.sub("<meta http-equiv.*", probe, path.read_text("utf-8")), "utf-8")
    assert "<title>true,true,true,true,true</title>" in browse(path, "--dump-dom")
    path.write_text(path.read_text("utf-8").replace("<body>", '<body style="width: 358px">'), "utf-8")  # a phone's
    assert "<title>true,false,true,true,true</title>" in browse(path, "--dump-dom")  # only a table scrolls


def test_a_doubt_about_a_rate_table_is_on_the_page(tmp_path):
    (tmp_path / "rates.csv").write_text("name,rate,rate 2024,quantity\na,0.001,0.002,3\n")
    (tmp_path / "m.toml").write_text("[components]\ntable='rates.csv'\ncolumn='rate'\ntime=1\n[model]\nworks='a'")
    with pytest.warns(UserWarning, match="may be a unit or a multiplier"):
        study = gl.load(tmp_path / "m.toml")
    gl.report(study, tmp_path / "m.html")
    assert "may be a unit or a multiplier" in Page((tmp_path / "m.html").read_text(encoding="utf-8")).text
