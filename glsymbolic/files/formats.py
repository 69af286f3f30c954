"""Which format a file's ending promises, so that nothing is written or read as another."""

from __future__ import annotations

from glsymbolic.errors import InputError
from glsymbolic.files.text import PathLike, as_path, file_label

READ = "the formats that are read are model files (.toml), Open-PSA XML (.xml) and Galileo (.dft)"

_ENDINGS = {
    "a model file": ".toml",
    "Open-PSA XML": ".xml .opsa",
    "a table": ".csv .tsv .xlsx .xls .xlsm .ods",
    "JSON": ".json .jani .ipynb",
    "YAML": ".yaml .yml",
    "a PRISM model": ".sm .pm .nm .prism",
    "a Galileo fault tree": ".dft",
    "source code": ".c .h .cpp .py .m .r .js",
    "a document": ".tex .md .html .htm .pdf .doc .docx .odt .rtf",
    "a picture": ".png .svg .jpg .jpeg .gif .eps .dot",
    "an archive": ".zip .gz .pkl .pickle .npy .npz .mat",
}
FORMATS = {ending: name for name, endings in _ENDINGS.items() for ending in endings.split()}


def format_of(path: PathLike) -> str | None:
    """None for an ending that promises nothing, such as .txt."""
    return FORMATS.get(as_path(path).suffix.lower())


def require_ending(path: PathLike, ending: str) -> None:
    """Refuse to write the format of ``ending`` under a name that promises another."""
    if (promised := format_of(path)) not in (None, FORMATS[ending]):
        raise InputError(
            f"{file_label(path)}: this ending is for {promised}, and what is written is {FORMATS[ending]}; "
            f"end the name in {ending}"
        )
