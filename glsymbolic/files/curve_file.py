"""Saving a study's curve as a picture."""

from __future__ import annotations

import io

from glsymbolic.components import Components
from glsymbolic.errors import InputError, shown
from glsymbolic.files.study import Study
from glsymbolic.files.text import PathLike, _ExistingFileError, _MissingFileError, _refusal, as_path, file_label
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
    try:
        with file.open("wb" if overwrite else "xb") as stream:
            stream.write(picture.getvalue())
    except OSError as error:
        if isinstance(error, FileExistsError) and not file.is_dir():
            raise _ExistingFileError(f"{file_label(path)} exists; to replace it, pass --overwrite") from None
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            raise _MissingFileError(f"{file_label(path)}: there is no folder {file_label(file.parent)}") from None
        raise _refusal(error, file, "write") from None
