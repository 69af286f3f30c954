"""Saving a study's curve as a picture."""

from __future__ import annotations

import io

from glsymbolic.components.data import Components
from glsymbolic.errors import InputError, shown
from glsymbolic.files.study import Study
from glsymbolic.files.text import PathLike, as_path, file_label, write_new
from glsymbolic.files.views import draw_study

_FORMATS = (".png", ".svg", ".pdf")


def save_curve(
    study: Study,
    path: PathLike,
    *,
    failed: Components = (),
    working: Components = (),
    node_limit: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write what ``study.draw()`` shows, in the format that the file's ending names."""
    file = as_path(path)
    ending = file.suffix.lower()
    if ending not in _FORMATS:
        raise InputError(f"{file_label(path)}: a picture's name must end in .png, .svg or .pdf, got {shown(ending)}")
    # Not through pyplot, which would look for a screen and keep the figure.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.0), layout="constrained")
    draw_study(study, failed, working, node_limit, figure.add_subplot())
    picture = io.BytesIO()
    figure.savefig(picture, format=ending[1:], dpi=150)
    write_new(path, picture.getvalue(), overwrite=overwrite)
