"""Figures and tables that are written once, and shown as text by ``str`` and as HTML by ``__html__``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from glsymbolic.display.rich import Markup, element, table
from glsymbolic.errors import printable


@dataclass(frozen=True)
class Figure:
    """A number with its format. In HTML it has a power of ten, and is never broken over two lines."""

    value: float
    spec: str = ".6g"

    def __str__(self) -> str:
        return format(self.value, self.spec) if self.value else "0"

    def __html__(self) -> Markup:
        mantissa, _, exponent = str(self).replace("-", "−").partition("e")
        power = [" × 10", element("sup", exponent.lstrip("+0").replace("−0", "−"))] if exponent else []
        return element("span", mantissa.replace("inf", "∞").replace("nan", "undefined"), *power, kind="number")


@dataclass(frozen=True)
class Table:
    """Rows that map the same headings to cells. A column that holds nothing is left out."""

    rows: Sequence[Mapping[str, object]]
    indent: str = "  "

    @property
    def headings(self) -> list[str]:
        return [heading for row in self.rows[:1] for heading in row if any(each[heading] != "" for each in self.rows)]

    def __str__(self) -> str:
        columns = [[heading, *(printable(str(row[heading])) for row in self.rows)] for heading in self.headings]
        widths = [max(map(len, column)) for column in columns]
        lines = ("  ".join(map(str.ljust, cells, widths)).rstrip() for cells in zip(*columns, strict=True))
        return "\n".join(self.indent + line for line in lines)

    def __html__(self) -> Markup:
        headings = self.headings
        cells = ([row[heading] for heading in headings] for row in self.rows)
        return element("div", table(cells, [heading.replace("_", " ") for heading in headings]))
