"""Saving a picture in the format that a file's ending names."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import TYPE_CHECKING

from glsymbolic.errors import InputError, shown
from glsymbolic.files.text import PathLike, as_path, file_label, write_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".svg", ".pdf")


def picture(draw: Callable[[Axes], object], kind: str, size: tuple[float, float] | None = (6.4, 4.0)) -> bytes:
    """What ``draw`` puts on fresh axes, as "png", "svg" or "pdf".

    ``size`` is in inches, or None if ``draw`` lays the figure out itself, which spares rendering it twice.
    """
    # Not through pyplot, which would look for a screen and keep the figure.
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained" if size else None)
    draw(figure.add_subplot())
    saved = io.BytesIO()
    figure.savefig(saved, format=kind, dpi=150)
    return saved.getvalue()


def save_picture(
    draw: Callable[[Axes], object], path: PathLike, *, overwrite: bool, size: tuple[float, float] = (6.4, 4.0)
) -> None:
    ending = as_path(path).suffix.lower()
    if ending not in _FORMATS:
        raise InputError(f"{file_label(path)}: a picture's name must end in .png, .svg or .pdf, got {shown(ending)}")
    write_new(path, picture(draw, ending[1:], size), overwrite=overwrite)
