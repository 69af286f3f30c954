"""The pieces of the page. Whatever is not ``Markup`` is text, and is escaped."""

from __future__ import annotations

import base64
import html
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from glsymbolic.display import rich
from glsymbolic.display.rich import Markup
from glsymbolic.errors import InputError, TooLargeError, printable
from glsymbolic.reports.picture_file import picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The policy makes the browser itself refuse any script and any request to a network.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
@page { size: A4; margin: 18mm; @bottom-right { content: counter(page) " / " counter(pages); font: 9pt sans-serif } }
body { font: 10.5pt/1.45 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 174mm; margin: 2em auto;
  padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.7em; line-height: 1.2 }
h2 { font-size: 1.25em; border-bottom: 1px solid #999; margin-top: 1.6em }
h3 { font-size: 1.05em; margin-bottom: 0 }
h1, h2, h3, p:has(+ table, + img, + .formula) { break-after: avoid }
table { border-collapse: collapse; font-size: 0.92em; margin: 0.6em 0 }
th, td { border-bottom: 1px solid #ddd; padding: 0.2em 1em 0.2em 0; vertical-align: top; min-width: 3em }
td:first-child { overflow-wrap: break-word; max-width: 50mm }
th { border-color: #666; overflow-wrap: normal }
tr, img, .alert { break-inside: avoid }
img { display: block; max-width: 100%; max-height: 225mm; margin: 0.6em 0 }
sub, sup { line-height: 0 }
code { font-size: 0.9em }
.number { white-space: nowrap }
.lines { white-space: pre-wrap }
.lines.alert { font-weight: normal }
u { text-decoration: underline 2px #c8401e; text-underline-offset: 3px }
.formula { font-family: serif; font-size: 1.15em; line-height: 1.7; margin-left: 1.5em }
.alert { border-left: 4px solid #c8401e; padding-left: 0.7em; font-weight: 600 }
.left-out { color: #555; font-style: italic }
@media print { body { margin: 0; padding: 0; max-width: none } }
"""
_CARETS = re.compile(r" *\^[ ^]*")
_FORMULA_PART = re.compile(r"\*\*(?P<power>\d+)|\b(?P<letter>[pq])_?(?P<index>\w*)|(?P<other>.)")


def page(title: str, blocks: Iterable[str]) -> str:
    head = (
        '<meta charset="utf-8">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{html.escape(printable(title))}</title>\n<style>{_STYLE}</style>"
    )
    body = rich.joined([element("h1", title), *blocks], "\n")
    return f'<!DOCTYPE html>\n<html lang="en">\n<head>\n{head}\n</head>\n<body>\n{body}\n</body>\n</html>\n'


def element(tag: str, *content: str, kind: str = "") -> Markup:
    return Markup(f"""<{tag}{f' class="{kind}"' if kind else ""}>{rich.joined(content)}</{tag}>""")


def paragraph(*content: str, kind: str = "") -> Markup:
    return element("p", *content, kind=kind)


def bullets(items: Iterable[str]) -> Markup:
    return element("ul", *(element("li", item) for item in items))


def table(rows: Sequence[Sequence[str]], header: Sequence[str]) -> Markup:
    """A table without any column that is empty."""
    used = [column for column, cells in enumerate(zip(*rows, strict=True)) if any(cells)]
    return rich.table([[row[column] for column in used] for row in rows], header and [header[c] for c in used])


def lines(text: str, kind: str = "") -> Markup:
    """Text that was written for a terminal. Carets would miss their place here, so what they point at is underlined."""
    rows = text.split("\n")
    shown = []
    for row, below in zip(rows, [*rows[1:], ""], strict=True):
        if _CARETS.fullmatch(below):
            start, stop = below.index("^"), below.rindex("^") + 1
            shown.append(element("div", row[:start], element("u", row[start:stop]), row[stop:]))
        elif not _CARETS.fullmatch(row):
            shown.append(element("div", row))
    return element("div", *shown, kind=f"lines {kind}".strip())


def left_out(what: str, reason: object) -> Markup:
    return paragraph(f"{what} left out: {str(reason).rstrip('.')}.", kind="left-out")


def or_left_out(what: str, make: Callable[[], Sequence[str]]) -> list[str]:
    """The blocks of a part, or the reason why it cannot be given. ``what`` begins that sentence: "The curve is"."""
    try:
        return list(make())
    except (InputError, TooLargeError) as error:
        return [left_out(what, error)]


def number(value: float | str, digits: int = 6) -> Markup:
    """A figure that is never broken over two lines. Text, such as the "inf" of JSON, passes."""
    mantissa, _, exponent = (value if isinstance(value, str) else f"{value + 0.0:.{digits}g}").partition("e")
    power = [" × 10", element("sup", str(int(exponent)).replace("-", "−"))] if exponent else []
    figure = mantissa.replace("inf", "∞").replace("nan", "undefined").replace("-", "−")
    return element("span", figure, *power, kind="number")


def formula(text: str) -> Markup:
    """One of our formulas in p and q, from its plain text. The browser breaks it into lines at its spaces."""

    def typeset(match: re.Match[str]) -> str:
        if match["power"]:
            return element("sup", match["power"])
        if match["letter"]:
            return rich.joined(
                [element("i", match["letter"]), element("sub", match["index"]) if match["index"] else ""]
            )
        return {"*": Markup("&thinsp;"), "-": "−"}.get(match["other"], match["other"])

    return rich.joined(map(typeset, _FORMULA_PART.finditer(text)))


def image(draw: Callable[[Axes], object], description: str, size: tuple[float, float] | None = (6.4, 3.6)) -> Markup:
    data = base64.b64encode(picture(draw, "svg", size)).decode()
    return Markup(f'<img alt="{html.escape(description)}" src="data:image/svg+xml;base64,{data}">')


def diagram(draw: Callable[[Axes], object], description: str) -> Markup:
    """An image of a graph or a tree, at its natural size."""
    from glsymbolic.display.network import draw_fitted

    return image(lambda ax: draw_fitted(draw, ax), description, None)
