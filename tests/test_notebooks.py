"""The lessons run from any folder, and their committed outputs and their prose say what a fresh run says."""

import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

LESSONS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
FIGURE = re.compile(r"(?<![\w.])\d+\.\d+(?:e[-+]?\d+)?")
PRESS_BUTTONS = """
untouched = bytes(picture.value)
buttons[1].value = True
assert bytes(picture.value).startswith(b"\\x89PNG") and bytes(picture.value) != untouched
buttons[1].value = False
assert bytes(picture.value) == untouched
"""

each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def words(notebook):
    """Everything that the cells print or show, pictures and widgets apart."""
    found = []
    for output in outputs(notebook):
        data = output.get("data", {})
        if "image/png" not in data and not any("widget" in kind for kind in data):
            found.append(output.get("text") or data.get("text/latex") or data.get("text/html") or data["text/plain"])
    return found


def test_there_are_six_lessons():
    assert [path.name[0] for path in LESSONS] == list("123456")


@each_lesson
def test_a_lesson_runs_in_an_empty_folder_and_gives_its_committed_outputs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    # With no kernel of the user's in sight, "python3" is this interpreter.
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(Path(sys.prefix, "share", "jupyter")))
    committed, fresh = (nbformat.read(path, 4) for _ in range(2))
    if path.name[0] == "1":
        fresh.cells.append(nbformat.v4.new_code_cell(PRESS_BUTTONS))
    NotebookClient(fresh, timeout=300, coalesce_streams=True, resources={"metadata": {"path": tmp_path}}).execute()
    assert [output.text for output in outputs(fresh) if output.get("name") == "stderr"] == []
    pictures = [sum("image/png" in output.get("data", {}) for output in outputs(n)) for n in (committed, fresh)]
    assert pictures[0] == pictures[1] > 0
    if path.name[0] != "4":  # a seed fixes the samples only for one version of numpy
        assert words(fresh) == words(committed)


@each_lesson
def test_every_decimal_in_the_prose_is_in_the_code_or_its_outputs(path):
    notebook = nbformat.read(path, 4)
    prose = " ".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert all(part in prose for part in ("**Question.**", "## Exercise", "### Solution"))
    shown = " ".join([*words(notebook), *(cell.source for cell in notebook.cells if cell.cell_type == "code")])
    shown = re.sub(r" \\cdot 10\^\{(-?\d+)\}", r"e\1", shown)
    values = [float(figure) for figure in FIGURE.findall(shown)]

    def is_shown(figure):
        digits = len(figure.partition("e")[0].replace(".", "").lstrip("0"))
        return any(float(f"{value:.{digits}g}") == float(figure) for value in values)

    assert [figure for figure in FIGURE.findall(prose) if not is_shown(figure) and figure != "99.7"] == []


@each_lesson
def test_committed_outputs_hold_no_path(path):
    assert not re.search(
        r"/(tmp|home|root|work|Users)/|site-packages|[A-Z]:\\\\", " ".join(words(nbformat.read(path, 4)))
    )
