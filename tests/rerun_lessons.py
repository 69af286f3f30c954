"""Run the lessons and save their outputs: ``python tests/rerun_lessons.py``, or the same with the notebooks to run.

Jupyter's own commands would also save timings, the state of widgets, and pictures three times the size.
"""

import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from PIL import Image

LESSONS = sorted(
    (Path(__file__).parents[1] / "notebooks").glob("*.ipynb"), key=lambda path: int(path.name.split("-")[0])
)
WIDGET = "application/vnd.jupyter.widget-view+json"


def run(cells, **options):
    """Run cells in a new kernel and an empty folder, and give them their outputs."""
    # With no kernel of the user's in sight, "python3" is this interpreter.
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    notebook = nbformat.v4.new_notebook()
    notebook.cells = cells
    client = NotebookClient(notebook, manager, timeout=300, coalesce_streams=True, record_timing=False, **options)
    with tempfile.TemporaryDirectory() as folder:
        environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        client.execute(cwd=folder, env={**environment, "IPYTHONDIR": folder}, cleanup_kc=True)


def smaller(png):
    picture, file = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(128).save(file, "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def rerun(path):
    notebook = nbformat.read(path, 4)
    run(notebook.cells)
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        if cell.cell_type == "code":
            for output in cell.outputs:
                # A widget needs its kernel, and a saved one shows only an error. Its still picture stays.
                output.get("data", {}).pop(WIDGET, None)
                if "image/png" in output.get("data", {}):
                    output.data["image/png"] = smaller(output.data["image/png"])
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for lesson in sys.argv[1:] or LESSONS:
        rerun(lesson)
        print(lesson)
