import json
import sys

import pytest

import glsymbolic as gl
from glsymbolic import cli
from glsymbolic.sampling import progress

PLANT = gl.example("power-loss.xml")


@pytest.fixture
def analyze(capsys, monkeypatch):
    def analyze(*arguments):
        monkeypatch.setattr(sys, "argv", ["glsymbolic", "analyze", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            cli.main()
        return exit.value.code, *capsys.readouterr()

    return analyze


def test_a_known_state_reaches_only_the_sequences_that_have_it(analyze):
    results = json.loads(analyze(PLANT, "--failed", "steam_pump", "--json")[1])["results"]
    safe = 0.9998 * 0.997 * (1 - 0.027**2) * 0.995
    assert [each["frequency"] for each in results.values()] == pytest.approx([0.05 * safe, 0, 0.05 * (1 - safe)])
    status, _, err = analyze(PLANT, "--failed", "steam")
    assert (status, 'did you mean "steam_pump"' in err) == (2, True)


def test_the_table_says_that_it_used_means_and_shows_the_draws(analyze, tmp_path):
    deviate = '<uniform-deviate><float value="0"/><float value="0.08"/></uniform-deviate>'
    (tmp_path / "plant.xml").write_text(PLANT.read_text().replace('<float value="0.04"/>', deviate))
    out = analyze(tmp_path / "plant.xml", "--uncertainty", 4000, "--seed", 1)[1]
    assert "taken at its mean" in out
    cells = next(line for line in out.splitlines() if "overheats" in line).split()
    expected = [0.0002 + 0.9998 * (1 - 0.997 * (1 - 0.027**2) * 0.995) * q for q in (0.04, 0.004, 0.04, 0.076)]
    assert list(map(float, cells[3:7])) == pytest.approx(expected, rel=0.03)


def test_a_long_run_shows_progress_on_a_terminal(analyze, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    assert "1/3" in analyze(PLANT)[2]
