"""The student's and the teacher's copy of each lesson, both made from the one notebook that ships.

In that notebook, every cell that gives an answer away has the tag "solution".
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, TypeAlias

Cell: TypeAlias = dict[str, Any]


def lessons(*, solutions: bool) -> dict[str, str]:
    """The text of each lesson, by the name of its file. The two copies differ in name, so they can share a folder."""
    package = Path(__file__).parents[1]
    # A wheel carries the folder inside the package; a checkout has it beside.
    folder = package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    copies = {}
    for path in [*sorted(folder.glob("[0-9]-*.ipynb")), *sorted(folder.glob("[0-9][0-9]-*.ipynb"))]:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        notebook["cells"] = (_for_teacher if solutions else _for_student)(notebook["cells"])
        name = f"{path.stem}-solutions.ipynb" if solutions else path.name
        copies[name] = json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"
    return copies


def _for_teacher(cells: list[Cell]) -> list[Cell]:
    title, _, rest = "".join(cells[0]["source"]).partition("\n")
    return [{**cells[0], "source": f"{title} (with solutions)\n{rest}".splitlines(keepends=True)}, *cells[1:]]


def _for_student(cells: list[Cell]) -> list[Cell]:
    """The code of each solution is emptied and its prose dropped. No output is kept, so none can hold an answer."""
    kept = []
    for cell in cells:
        is_solution = "solution" in cell["metadata"].get("tags", ())
        if cell["cell_type"] == "code":
            source = [] if is_solution else cell["source"]
            kept.append({**cell, "source": source, "metadata": {}, "outputs": [], "execution_count": None})
        elif not is_solution:
            kept.append(cell)
    return kept
