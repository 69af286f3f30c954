"""Opening a file of either kind, and finding the shipped examples."""

from __future__ import annotations

from pathlib import Path

from glsymbolic.errors import InputError, listed, shown, suggestion
from glsymbolic.files.study import Study
from glsymbolic.files.text import PathLike, as_path, file_label, looks_like_xml, read_bytes
from glsymbolic.values import Value


def load(*paths: PathLike, top: str | None = None, time: Value = None) -> Study:
    """Read one model file, or a fault tree in one or more Open-PSA files.

    ``top`` chooses among a fault tree's top gates. ``time`` is the mission time, in place of the file's own.

    >>> study = load(example("consecutive-2-of-11.toml"))
    >>> study.data
    {'rate': 1e-05, 't': 1000}
    """
    files = [as_path(path) for path in paths]
    if not files:
        raise InputError("give at least one file to load")
    others = [file for file in files if not looks_like_xml(read_bytes(file))]
    if not others:
        from glsymbolic.files.openpsa.reader import read_openpsa

        return read_openpsa(files, top=top, time=time)
    from glsymbolic.files.model.reader import read_model_file

    if others[0].suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls"):
        raise InputError(
            f"{file_label(others[0])}: a table is named inside a model file, as table = '…' in [components]"
        )
    if len(files) > 1:
        raise InputError(f"{file_label(others[0])} is not Open-PSA XML, and only that can be split over several files")
    if top is not None:
        raise InputError(f"{file_label(files[0])} is a model file, and a top gate is chosen only in a fault tree")
    study = read_model_file(files[0])
    return study if time is None else study.at(time)


def example(name: str) -> Path:
    """The path of a file that ships with glsymbolic, such as "consecutive-2-of-11.toml"."""
    shipped = {path.name: path for path in examples()}
    if not isinstance(name, str) or name not in shipped:
        raise InputError(
            f"there is no example {shown(name)}{suggestion(str(name), shipped)} (there are {listed(shipped, 20)})"
        )
    return shipped[name]


def examples() -> list[Path]:
    package = Path(__file__).parents[1]
    # A wheel carries the folder inside the package; a checkout has it beside.
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "examples"
    return sorted(path for path in folder.iterdir() if path.is_file())
