"""How a model file was typed: its bytes, its line endings and its signs, so that a changed copy can keep them."""

from __future__ import annotations

import contextlib
import difflib
import re
from collections.abc import Mapping

from glsymbolic.errors import InputError
from glsymbolic.files.text import decode
from glsymbolic.logic.lexer import QUOTED
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.printing import written

# A byte-order mark is read as a character by all of these, and so is written back.
_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1251", "cp1252")
_LINES = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_HARD_SPACES = re.compile("[\u00a0\u2007\u202f]")
# For each of our signs, the ways in which a file may write it, and then ours in ASCII and in LaTeX.
_SIGNS = {
    "∨": (r"∨|\\vee|\\lor|\|\|?|(?<![eE])\+|\bor\b", "|", r"\vee"),
    "∧": (r"∧|\\wedge|\\land|&&?|\band\b", "&", r"\wedge"),
    "¬": (r"¬|\\neg|\\lnot|[~!]|\bnot\b", "~", r"\neg"),
    "⊕": (r"⊕|\\oplus|\bxor\b", "xor", r"\oplus"),
}


class Typed:
    """``text`` is a file's text with plain spaces and line endings."""

    def __init__(self, data: bytes, source: str) -> None:
        self._source, text = source, decode(data, source)
        self._raw, self._encoding = text, "utf-8"
        for encoding in _ENCODINGS:
            with contextlib.suppress(UnicodeError):
                raw = data.decode(encoding)
                if re.sub("\r\n?", "\n", raw.lstrip("\ufeff").rstrip("\x1a")) == text:
                    self._raw, self._encoding = raw.rstrip("\x1a"), encoding
                    break
        self.text = _HARD_SPACES.sub(" ", text)

    def encoded(self, text: str) -> bytes:
        """A changed text, in which every unchanged line has the bytes that it had."""
        mark = "\ufeff" if self._raw.startswith("\ufeff") else ""
        raw, old, new = (_LINES.findall(x) for x in (self._raw.lstrip("\ufeff"), self.text, text))
        ending = re.search("\r\n?|\n", self._raw)
        lines = [line.replace("\n", ending[0] if ending else "\n") for line in new]
        for start, place, size in difflib.SequenceMatcher(None, old, new).get_matching_blocks():
            lines[place : place + size] = raw[start : start + size]
        with contextlib.suppress(UnicodeError, InputError):
            data = (mark + "".join(lines)).encode(self._encoding)
            if Typed(data, self._source).text == text:  # a code page is told by its words, which may have gone
                return data
        return "".join(lines).encode("utf-8")


def spelled_like(old: str, others: str, condition: Condition, labels: Mapping[Condition, str], *, plainly: bool) -> str:
    """A condition in the signs of the text that it replaces, or else in those of the other texts.

    Written ``plainly``, it has every AND, and no lowered index.
    """
    old, sample = (re.sub(QUOTED, "", text) for text in (old or others, f"{old}, {others}"))
    signs = {}
    for ours, (pattern, in_ascii, in_latex) in _SIGNS.items():
        found = re.search(pattern, sample)
        sign = found[0] if found else in_latex if "\\" in old else in_ascii if sample.isascii() else ours
        signs[ours] = f"{sign} " if ours == "¬" and sign[-1].isalpha() else sign
    first_and = re.search(rf"(?P<bare>[\d}})] ?[(A-Za-z](?![a-z]))|{_SIGNS['∧'][0]}", sample)
    side_by_side = not first_and or first_and["bare"]
    is_lowered = not plainly and re.search(r"(?<![A-Za-z])[A-Za-z]_\{?\d", old)

    def respelled(match: re.Match[str]) -> str:
        letter, index = match["letter"], match["index"]
        if letter and is_lowered:
            following = " " if re.match(r"[\w(]", match.string[match.end() :]) else ""
            return f"{letter}_{index if len(index) == 1 else f'{{{index}}}'}{following}"
        return signs.get(match[0], match[0])

    text = written(condition, labels=labels, spaced=plainly or not side_by_side)
    return re.sub(rf"{QUOTED}|(?<![^\W\d])(?P<letter>[A-Za-z])(?P<index>\d+)|[{''.join(_SIGNS)}]", respelled, text)
