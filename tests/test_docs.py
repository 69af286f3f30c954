"""Every example in the README and the manual runs, and prints what it shows."""

import doctest
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import typer

import glsymbolic as gl
from glsymbolic import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(kind):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, kind)], ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.fixture
def _examples(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


@pages_with("pycon")
def test_python_examples(page):
    """A page is one session, except that each recipe must run by itself."""
    found = blocks(page, "pycon")
    for session in found if page.name == "recipes.md" else ["\n".join(found)]:
        examples = doctest.DocTestParser().get_doctest(session, {}, page.name, str(page), 0)
        failed, attempted = doctest.DocTestRunner(optionflags=FLAGS).run(examples)
        assert (failed, bool(attempted)) == (0, True)


@pages_with("console")
@pytest.mark.usefixtures("_examples")
def test_commands(page, capsys, monkeypatch):
    for text in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
    commands = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks(page, "console")), re.MULTILINE)
    assert commands
    for command, shown in commands:
        monkeypatch.setattr(sys, "argv", shlex.split(command))
        assert sys.argv[0] == "glsymbolic"
        with pytest.raises(SystemExit) as exit:
            cli.main()
        printed = capsys.readouterr().out
        assert exit.value.code == ("is wrong" in shown)
        assert doctest.OutputChecker().check_output(shown or "...", printed, FLAGS), printed


@pages_with("toml")
@pytest.mark.usefixtures("_examples")
def test_model_files(page, tmp_path):
    for text in blocks(page, "toml"):
        whole = text if "[model]" in text else f"{text}[model]\nmle = {{m = 1}}"
        (tmp_path / "m.toml").write_text(whole, encoding="utf-8")
        study = gl.load("m.toml")
        assert 0 < study.assess().value < 1
        assert study.specified_fails is None or study.verify().ok


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_api_page_has_every_public_name_and_member():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    own = [getattr(gl, name) for name in gl.__all__]
    members = {member for kind in own if isinstance(kind, type) for member in vars(kind) if not member.startswith("_")}
    inherited = {"default_assumptions", "sort_key"}
    assert [
        name for name in sorted({*gl.__all__, *members} - inherited) if not re.search(rf"`[^`]*\b{name}\b", page)
    ] == []


def test_the_page_on_the_command_line_has_every_command():
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(cli.app).commands
    assert [name for name in commands if f"`{name}" not in page] == []
    for name in ("analyze", "verify", "repair"):
        section = page.split(f"\n## `{name}`")[1].split("\n## ")[0]
        options = {each.opts[0] for each in commands[name].params if each.opts[0].startswith("--")} - {"--json"}
        assert [option for option in sorted(options) if f"`{option}" not in section] == []
