"""Numbers as people type them into tables."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal

from glsymbolic.errors import InputError, shown
from glsymbolic.files.tables.headers import plain

_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[.,]?[0-9](?:(?:[0-9.,']| (?=[0-9]{3}))*[0-9])?[.,]?)"
    r"(?: ?[eе](?P<exponent>[+-]?[0-9]{1,5})| ?[×xх*] ?10(?:\^|\*\*|(?=-))\(?(?P<power>[+-]?[0-9]{1,5})\)?)?"
    r"(?: ?(?P<unit>[%‰/].*|[^\W\d].*)| (?P<ratio>1(?:/|e|0[-^*]).*))?"
)
_POWER_ALONE = re.compile(r"10(?:\^|\*\*)")
_MAY_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
# In a cell's style: quoted or escaped text, a bracket, padding as wide as a character, or any other character.
_STYLE_TOKEN = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(.)')


def _parts(text: str) -> re.Match[str] | None:
    if len(text) > 200:
        return None
    text = plain(text.replace("_", "?")).removeprefix("'")  # the mark that makes a spreadsheet keep text
    return _NUMBER.fullmatch(f"1×{text}" if _POWER_ALONE.match(text) else text)


def looks_numeric(text: str) -> bool:
    return _parts(text) is not None


def _doubtful_mark(parts: re.Match[str]) -> str:
    """The mark in a number such as 1,234, which may be a decimal mark or may separate thousands."""
    match = _MAY_BE_THOUSANDS.fullmatch(parts["digits"])
    return match[1] if match and not parts["exponent"] and not parts["power"] else ""


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some of the numbers can only be using as a decimal mark."""
    marks = set()
    for parts in filter(None, map(_parts, texts)):
        found = re.findall("[.,]", parts["digits"])
        if found and found.count(found[-1]) == 1 and not _doubtful_mark(parts):
            marks.add(found[-1])
    return marks


def read_number(text: str, sure_marks: str) -> tuple[Decimal, str]:
    """The value, and the unit that follows it. ``sure_marks`` are known not to separate thousands."""
    parts = _parts(text)
    if parts is None:
        raise InputError(f"must be a number, got {shown(text)}")
    digits, mark = parts["digits"], _doubtful_mark(parts)
    if mark and mark not in sure_marks:
        raise InputError(
            f"is ambiguous: {shown(text)} may be {digits.replace(mark, '')} or {digits.replace(mark, '.')}; "
            f"write {digits.replace(mark, '')} or {digits}0"
        )
    if not re.fullmatch("[0-9]*[.,]?[0-9]*", digits):
        grouped = _GROUPED.fullmatch(digits)
        if grouped is None:
            raise InputError(f"must be a number, got {shown(text)}")
        digits = digits.replace(grouped[1], "")
    exponent = parts["exponent"] or parts["power"] or "0"
    return Decimal(f"{parts['sign']}{digits.replace(',', '.')}e{exponent}"), parts["unit"] or parts["ratio"] or ""


def read_style(style: str) -> tuple[bool, str]:
    """Whether a workbook's number format is the percent style, and the text that it shows beside the number."""
    sections = [(False, "")]
    for quoted, escaped, code in _STYLE_TOKEN.findall(style):
        percent, text = sections[-1]
        sections[-1] = percent or code == "%", text + quoted + escaped
        if code == ";":
            sections.append((False, ""))
    sections = [(percent, text.strip()) for percent, text in sections]
    # The first section is for positive numbers, unless a condition chooses among them.
    if re.search(r"\[[<>=]", style) and len(set(sections)) > 1:
        raise InputError(f"has the format {shown(style)}, whose unit depends on the value; give it a plain format")
    return sections[0]
