"""Files as bytes and as text: the one place that reads, decodes and writes them."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias

from glsymbolic.errors import GLError, InputError, InputTypeError, TooLargeError, printable, shown, suggestion
from glsymbolic.files.code_pages import decode_legacy

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 100_000_000

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office document",
    b"%PDF-": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "a rich-text document",
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.:-]{1,40})["']""")

_already_read: ContextVar[dict[Path, bytes]] = ContextVar("already_read")


class _FileError(OSError, InputError):
    pass


class _MissingFileError(FileNotFoundError, InputError):
    pass


class _ExistingFileError(FileExistsError, InputError):
    pass


class _ForbiddenFileError(PermissionError, InputError):
    pass


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not isinstance(os.fspath(path), str):
        raise InputTypeError(f"path must be text or a Path, got {shown(path)}")
    if not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"path must name a file, got {shown(os.fspath(path))}")
    return Path(os.path.expanduser(path))


def file_label(path: PathLike) -> str:
    """A path as a message begins with it."""
    text = os.fspath(path)
    return printable(text if len(text) <= 300 else f"{text[:150]}…{text[-150:]}")


@contextlib.contextmanager
def reading_once() -> Iterator[dict[Path, bytes]]:
    """Inside this, no file is read twice, which a pipe would not bear. It gives the bytes of each file that is read."""
    token = _already_read.set(_already_read.get({}))
    try:
        yield _already_read.get()
    finally:
        _already_read.reset(token)


def read_bytes(path: PathLike) -> bytes:
    """The contents of a file of at most ``MAX_BYTES``."""
    file, already_read = as_path(path), _already_read.get({})
    if file in already_read:
        return already_read[file]
    try:
        with file.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            # A pipe reports no size, so the read is bounded too.
            data = b"" if size > MAX_BYTES else stream.read() if size else stream.read(MAX_BYTES + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise _MissingFileError(f"{file_label(path)}: there is no such file{_nearest_file(file)}") from None
    except OSError as error:
        raise _refusal(error, file, "read") from None
    if max(size, len(data)) > MAX_BYTES:
        raise TooLargeError(f"{file_label(path)} is larger than the limit of {MAX_BYTES:,} bytes; split or trim it")
    already_read[file] = data
    return data


def _nearest_file(file: Path) -> str:
    try:
        return suggestion(file.name, [name for name in os.listdir(file.parent) if name != file.name])
    except OSError:
        return ""


def _refusal(error: OSError, file: Path, verb: str) -> GLError:
    if os.path.isdir(file):  # Windows reports a folder as a matter of permission
        return _FileError(f"{file_label(file)} is a folder, not a file")
    if isinstance(error, PermissionError):
        return _ForbiddenFileError(f"{file_label(file)}: no permission to {verb} it, or another program has it locked")
    return _FileError(f"{file_label(file)}: cannot {verb} it: {error.strerror or type(error).__name__}")


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file, with every line ending as ``\\n``. See :func:`decode`."""
    return decode(read_bytes(path), file_label(path), encoding)


def decode(data: bytes, source: str, encoding: str | None = None, *, remedy: str = "save it as UTF-8") -> str:
    """The text of the file ``source``.

    A byte-order mark decides, then ``encoding``, then UTF-8 if the bytes are valid as that, then an XML declaration,
    and last the words themselves, between Windows-1251 and 1252. ``remedy`` ends the message when nothing decides.
    """
    if encoding is not None:
        _check_encoding(encoding, "encoding")
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{source} is {kind}, not plain text")
    marked, body = _marked(data)
    chosen = marked or encoding or _unmarked_utf16(body)
    text = _strictly(body, chosen, source, remedy) if chosen else _undeclared(body, source, remedy)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}, line {line}: a zero byte, so the file is damaged or is not text; {remedy}")
    return text


def _check_encoding(encoding: Any, argument: str) -> None:
    if not isinstance(encoding, str):
        raise InputTypeError(f'{argument} must be a name such as "cp1251", got {shown(encoding)}')
    try:
        b"\0\0\0\0".decode(encoding)
    except (LookupError, ValueError):
        raise InputError(f'{argument} must be a known one such as "cp1251", got {shown(encoding)}') from None


def _marked(data: bytes) -> tuple[str | None, bytes]:
    return next(((name, data[len(mark) :]) for mark, name in _MARKS if data.startswith(mark)), (None, data))


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits, punctuation and line ends put their zero bytes all on one side."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 20, 8 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _strictly(data: bytes, encoding: str, source: str, remedy: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = data.count(b"\n", 0, start) + 1
        raise InputError(
            f"{source}, line {line}: the byte 0x{data[start : start + 1].hex()} is not valid {encoding}; {remedy}"
        ) from None


def _undeclared(data: bytes, source: str, remedy: str) -> str:
    # UTF-8 outranks the declaration, which an editor leaves as it was when it saves in another encoding.
    with contextlib.suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    if b"\0" in data:
        raise InputError(f"{source} is not a text file")
    declaration = _DECLARATION.match(data)
    if declaration and not declaration[1].lower().startswith((b"utf", b"us-ascii")):
        _check_encoding(declaration[1].decode(), f"{source}, line 1: the encoding")
        return _strictly(data, declaration[1].decode(), source, remedy)
    return decode_legacy(data, source, remedy)


def looks_like_xml(data: bytes) -> bool:
    """Whether the first thing in the file is a tag, in any encoding that :func:`decode` reads."""
    marked, body = _marked(data)
    head = body[:65536].decode(marked or _unmarked_utf16(body) or "utf-8", errors="replace")
    return head.lstrip("\ufeff").lstrip().startswith("<")


def require_writable(path: PathLike, *, overwrite: bool) -> Path:
    """The file that writing to ``path`` would make or replace. Long work asks first, so as not to be lost."""
    file = as_path(path)
    if not isinstance(overwrite, bool):
        raise InputTypeError(f"overwrite must be True or False, got {shown(overwrite)}")
    target = Path(os.path.realpath(file))  # through a link, so that the link survives
    if os.path.exists(target) and not os.path.isfile(target):
        kind = "a folder" if os.path.isdir(target) else "a device or a pipe"
        raise _FileError(f"{file_label(path)} is {kind}, not a file")
    if os.path.exists(target) and not overwrite:
        raise _exists(path)
    if not os.path.isdir(target.parent):
        raise _MissingFileError(f"{file_label(path)}: there is no folder {file_label(file.parent)}")
    return target


def made_folder(path: PathLike) -> Path:
    try:
        as_path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {file_label(path)}: {error.strerror}") from None
    return as_path(path)


def _exists(path: PathLike) -> GLError:
    return _ExistingFileError(f"{file_label(path)} exists; to replace it, pass overwrite=True or --overwrite")


def write_new(path: PathLike, content: str | bytes, *, overwrite: bool) -> None:
    """Write bytes, or text as UTF-8, all of it or nothing. A file that exists is replaced only with ``overwrite``."""
    target = require_writable(path, overwrite=overwrite)
    try:
        data = content if isinstance(content, bytes) else content.encode("utf-8")
    except UnicodeEncodeError as error:
        raise InputError(f"{file_label(path)}: {shown(content[error.start])} cannot be written as UTF-8") from None
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        _publish(draft, target, overwrite)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise _refusal(error, as_path(path), "write") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _publish(draft: Path, target: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            os.link(draft, target)  # unlike a rename, it fails if the file has appeared meanwhile
            return
        except OSError:  # or the file system has no links
            if target.exists():
                raise FileExistsError from None
    elif target.exists():
        if not os.access(target, os.W_OK):
            raise PermissionError
        shutil.copymode(target, draft)
    os.replace(draft, target)
