import json
import math
import os
import re
import subprocess
import sys

import pytest

import glsymbolic as gl
from glsymbolic import cli

LINE, PAPER = (str(gl.example(name)) for name in ("consecutive-2-of-11.toml", "paper-2-of-11.toml"))
TMR = "--channels 3 --agree 2 --failure-rate 1e-5 --repair-rate 1 --absolute-coverage 0.5 --periodic-coverage 0.95"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["glsymbolic", *arguments])
        with pytest.raises(SystemExit) as exit:
            cli.main()
        return exit.value.code, *capsys.readouterr()

    return run


def line_fails(q, first_works=True):
    """Consecutive-2-out-of-11 by its recurrence."""
    last_works, last_failed = (1 - q, q) if first_works else (0, 1)
    for _ in range(10):
        last_works, last_failed = (1 - q) * (last_works + last_failed), q * last_works
    return 1 - last_works - last_failed


def test_analyze_prints_the_closed_form_beside_the_number(run):
    status, out, err = run("analyze", LINE)
    assert (status, err) == (0, "")
    assert f"{line_fails(0.00995016625083195):.8g}"[:-1] in out
    assert "(exact)" in out
    assert "10*q**2 - 9*q**3" in out


def test_analyze_as_json_with_known_failures_and_another_time(run):
    result = json.loads(run("analyze", LINE, "--failed", "x1", "--time", "1e4", "--json")[1])
    assert result["probability"] == pytest.approx(line_fails(0.09516258196404043, first_works=False))
    assert (result["method"], result["low"], result["high"]) == ("exact", result["probability"], result["probability"])
    assert "cut_sets" not in result


def test_a_name_with_a_hyphen_is_not_a_subtraction(run, tmp_path):
    (tmp_path / "m.toml").write_text("""[components]\nq = {a-1 = 0.1, b = 0.2}\n[model]\nworks = '"a-1" | b'""")
    assert json.loads(run("analyze", "m.toml", "--json")[1])["closed_form"] == 'q["a-1"]*q_b'


def test_analyze_says_when_it_sampled(run):
    result = json.loads(run("analyze", LINE, "--node-limit", "2", "--seed", "1", "--json")[1])
    assert result["low"] * (1 - 1e-9) <= line_fails(0.00995016625083195) <= result["high"] * (1 + 1e-9)


def test_analyze_explains_on_request(run):
    result = json.loads(run("analyze", LINE, "--cut-sets", "2", "--importance", "1", "--failed", "x2", "--json")[1])
    assert (result["cut_sets"], result["cut_set_count"]) == ([["x1"], ["x3"]], 9)
    assert (result["importance"][0]["name"], len(result["importance"])) == ("x2", 1)


def test_verify_exits_with_1_for_a_wrong_model(run):
    assert run("verify", LINE)[:2] == (0, "The model is right in all 2,048 states.\n")
    status, out, _ = run("verify", PAPER, "--json", "--states", "5")
    result = json.loads(out)
    assert (status, result["ok"], result["optimistic"], result["pessimistic"]) == (1, False, 0, 1)
    assert result["witness"] == ["x1", "x3", "x5", "x7", "x9", "x11"]
    assert (result["wrong_states"], result["mending_edges"]) == (["01010101010"], ["f3", "f4"])


def test_repair_writes_a_new_file_and_never_its_input(run, tmp_path):
    run("examples")
    before = (tmp_path / "paper-2-of-11.toml").read_bytes()
    os.link("paper-2-of-11.toml", "alias.toml")
    assert run("repair", "paper-2-of-11.toml", "-o", "alias.toml", "--overwrite")[0] == 2
    assert run("repair", "paper-2-of-11.toml", "-o", "rates.csv", "--overwrite")[0] == 2
    status, out, _ = run("repair", "paper-2-of-11.toml", "-o", "mended.toml")
    assert (status, "1 edge changed" in out, run("verify", "mended.toml")[0]) == (0, True, 0)
    assert run("repair", "paper-2-of-11.toml", "-o", "mended.toml")[0] == 2
    assert (tmp_path / "paper-2-of-11.toml").read_bytes() == before


def test_test_period_follows_the_paper(run):
    arguments = ["test-period", *TMR.split(), "--word-bits", "8", "--limit", "1e-12"]
    assert "5. Longest test period" in run(*arguments)[1]
    assert json.loads(run(*arguments, "--json")[1])["max_test_period"] == pytest.approx(9.422119)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze", "missing.toml"], "missing.toml"),
        (["analyze", "."], "folder"),
        (["analyze", LINE, LINE], "several files"),
        (["analyze", LINE, "--failed", "x12"], "not a component"),
        (["analyze", LINE, "--failed", "\x1b[2J"], r"\x1b[2J"),
        (["analyze", LINE, "--time", "-1"], "time must not be negative"),
        (["analyze", LINE, "--time", "soon"], "Invalid value for '--time'"),
        (["analyze", LINE, "--top", "g"], "fault tree"),
        (["verify", str(gl.example("cooling.xml"))], "no GL-model"),
        (
            ["test-period", *TMR.split(), "--limit", "1e-60", "--relative-coverage", f"0.{'9' * 17}"],
            "--relative-coverage",
        ),
        (["test-period", *TMR.split(), "--limit", "1e-12"], "word_bits"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "glsymbolic", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "analyze" in done.stdout
    assert not {"sympy", "matplotlib", "numpy"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


WRONG = """
[components]
names = "x1..x6"
rate = 1e-4
time = 100
[model]
cycle = ["x1 + x2", "x1x2 + x3", "x1x2x3 + x4x5", "x4 + x6", "x4 + x5"]
[specification]
works = "atleast(4, x1..x6)"
"""


def test_analyze_says_that_a_model_contradicts_its_specification(run, tmp_path):
    (tmp_path / "m.toml").write_text(WRONG)
    q = -math.expm1(-0.01)
    specified = sum(math.comb(6, k) * q**k * (1 - q) ** (6 - k) for k in range(3, 7))
    status, out, _ = run("analyze", "m.toml")
    assert (status, "contradicts its specification in 6 states (6 optimistic, 0 pessimistic)" in out) == (0, True)
    assert f"by the specification: {specified:.9g}"[:-5] in out
    result = json.loads(run("analyze", "m.toml", "--json")[1])
    assert (result["verified"], result["specified_probability"]) == (False, pytest.approx(specified, rel=1e-12))
    assert result["probability"] < 0.75 * specified


def test_a_known_failure_counts_in_the_specification_though_the_model_forgot_the_component(run, tmp_path):
    (tmp_path / "m.toml").write_text("[components]\nq = 0.1\n[model]\nworks = 'a'\n[specification]\nworks = 'a & b'")
    result = json.loads(run("analyze", "m.toml", "--failed", "b", "--json")[1])
    assert (result["probability"], result["verified"], result["specified_probability"]) == (0.1, False, 1)


def test_analyze_says_that_a_model_agrees_or_was_not_checked(run):
    assert "agrees with its specification" in run("analyze", LINE)[1]
    assert json.loads(run("analyze", LINE, "--json")[1])["verified"] is True
    status, out, _ = run("analyze", PAPER, "--node-limit", "2")
    assert (status, "was not checked against its specification" in out) == (0, True)
    assert json.loads(run("analyze", PAPER, "--node-limit", "2", "--json")[1])["verified"] is None
    assert "verified" not in json.loads(run("analyze", str(gl.example("cooling.xml")), "--json")[1])


def test_analyze_gives_what_it_can_of_a_system_that_is_not_monotone(run, tmp_path):
    (tmp_path / "m.toml").write_text("[components]\nq = 0.1\n[model]\nfails = 'a xor b'")
    status, out, _ = run("analyze", "m.toml", "--cut-sets", "3", "--importance", "1")
    assert (status, "0.18 (exact)" in out, "No cut sets: fails is not monotone" in out) == (0, True, True)
    result = json.loads(run("analyze", "m.toml", "--cut-sets", "3", "--importance", "1", "--json")[1])
    assert (result["cut_sets"], "not monotone" in result["cut_sets_left_out"], len(result["importance"])) == (
        None,
        True,
        1,
    )


def test_analyze_names_the_figure_of_a_system_with_a_repaired_part(run):
    out = run("analyze", str(gl.example("controller.toml")))[1]
    assert "Probability of being down at that time: 0.002819" in out
    assert "far off with this data: 0.71 times" in out


@pytest.mark.parametrize(
    ("states", "with_the_steam_pump"),
    [
        (["--failed", "diesel_a"], ["diesel_b", "diesels(diesel_a, diesel_b)", "main_pump"]),
        (["--working", "diesel_a"], ["main_pump"]),
        (["--failed", "diesel_a", "--working", "main_pump"], ["diesel_b", "diesels(diesel_a, diesel_b)"]),
    ],
)
def test_cut_sets_are_those_left_when_the_state_of_a_member_of_a_group_is_known(run, states, with_the_steam_pump):
    plant = str(gl.example("power-loss.xml"))
    result = json.loads(run("analyze", plant, "--top", "overheats", *states, "--cut-sets", "5", "--json")[1])
    assert sorted(result["cut_sets"]) == [*([name, "steam_pump"] for name in with_the_steam_pump), ["tank"]]


def test_cut_sets_obey_the_node_limit(run):
    result = json.loads(run("analyze", LINE, "--node-limit", "10", "--cut-sets", "2", "--json")[1])
    assert (result["cut_sets"], "more than 10 nodes" in result["cut_sets_left_out"]) == (None, True)
    assert "0 samples" not in run("analyze", LINE, "--node-limit", "10")[1]


def test_a_console_without_the_signs_of_logic_gets_ascii_that_reads_back(tmp_path):
    text = """[model]\ncycle = ["left | right", "0"]\n[specification]\nworks = '~left & pump | right & "a¬b"'"""
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "glsymbolic", "repair", tmp_path / "m.toml"]
    out = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).stdout
    old, new = re.findall(r"f1 (?:was|now) (.*?)\r?\n", out.decode("cp1252"))
    assert (old, set("|&~") <= set(new), "\\u" in new) == ("left | right", True, False)
    assert gl.equivalent(new, '~left & pump | right & "a¬b"')
