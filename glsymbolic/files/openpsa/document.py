"""One Open-PSA file as checked XML elements, and the line of any of them."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from glsymbolic.errors import InputError, several, shown, suggestion
from glsymbolic.files.text import PathLike, file_label, read_text

_ANY = 1 << 62


class _Shape(NamedTuple):
    required: list[str]
    allowed: frozenset[str]
    fewest: int
    most: int


def _shapes(tags: str, required: str = "", optional: str = "", fewest: int = 0, most: int = 0) -> dict[str, _Shape]:
    shape = _Shape(required.split(), frozenset(f"{required} {optional}".split()), fewest, most)
    return dict.fromkeys(tags.split(), shape)


# The attributes of each element, and how many elements it holds.
_SHAPES = {
    **_shapes("opsa-mef model-data attributes", most=_ANY),
    **_shapes("define-fault-tree", "name", most=_ANY),
    **_shapes("define-component define-gate define-basic-event define-house-event", "name", "role", most=_ANY),
    **_shapes("define-parameter", "name", "role unit", most=_ANY),
    **_shapes("include", "file"),
    **_shapes("label pi"),
    **_shapes("attribute", "name", "value type"),
    **_shapes("gate basic-event house-event", "name"),
    **_shapes("event", "name", "type"),
    **_shapes("parameter", "name", "unit"),
    **_shapes("system-mission-time", "", "unit"),
    **_shapes("constant bool int float", "value"),
    **_shapes("and or xor iff nand nor add sub mul div min max mean switch", fewest=1, most=_ANY),
    **_shapes("atleast", "min", fewest=1, most=_ANY),
    **_shapes("cardinality", "min max", fewest=1, most=_ANY),
    **_shapes("not neg abs acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor", fewest=1, most=1),
    **_shapes("imply mod pow eq df lt gt leq geq case exponential", fewest=2, most=2),
    **_shapes("ite", fewest=3, most=3),
    **_shapes("GLM Weibull", fewest=4, most=4),
    **_shapes("periodic-test", fewest=4, most=11),
    **_shapes("uniform-deviate normal-deviate gamma-deviate beta-deviate", fewest=2, most=2),
    **_shapes("lognormal-deviate", fewest=2, most=3),
    **_shapes("define-CCF-group", "name model", most=_ANY),
    **_shapes("members factors", fewest=1, most=_ANY),
    **_shapes("factor", "", "level", fewest=1, most=1),
    **_shapes("distribution frequency collect-formula collect-expression", fewest=1, most=1),
    **_shapes("define-initiating-event define-initiating-event-group", "name", "event-tree", most=_ANY),
    **_shapes("define-event-tree define-functional-event define-sequence define-branch define-rule", "name", most=_ANY),
    **_shapes("define-consequence define-consequence-group", "name", most=_ANY),
    **_shapes("sequence branch rule event-tree test-initiating-event", "name"),
    **_shapes("initiating-event initiating-event-group consequence consequence-group", "name"),
    **_shapes("initial-state", fewest=1, most=_ANY),
    **_shapes("fork", "functional-event", fewest=1, most=_ANY),
    **_shapes("path", "state", fewest=1, most=_ANY),
    **_shapes("block", most=_ANY),
    **_shapes("if", fewest=2, most=3),
    **_shapes("set-house-event", "name", "direction", fewest=1, most=1),
    **_shapes("test-functional-event", "name state"),
}
_UNSUPPORTED = {
    "define-substitution": "substitutions are not supported; write the rule into the gates",
    **dict.fromkeys(
        ["define-alignment", "define-mission"], "alignments and phases are not supported; analyse each phase apart"
    ),
    **dict.fromkeys(
        ["define-extern-library", "define-extern-function", "extern-function"], "external code is never run"
    ),
    "histogram": "tools differ on what a histogram means; put a point value or another deviate in its place",
    **dict.fromkeys(
        ["set-gate", "set-basic-event", "set-parameter"],
        "a path can set only house events; let one choose between the two definitions",
    ),
    "{http://www.w3.org/2001/XInclude}include": "XInclude is not supported; give all the files together",
}
_ENTITY = re.compile(r"<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>|&(?!#|(?:amp|lt|gt|quot|apos);)([\w.:-]+);", re.DOTALL)
_NO_ENTITIES = "entities are never expanded or fetched; write the text in place, or give all the files together"


class Document:
    """A parsed file. ``flaws`` says what is wrong with each element that is unknown or has the wrong shape.

    A flaw matters only where the element is used, so whoever reads an element asks for its flaw first.
    """

    def __init__(self, path: PathLike) -> None:
        self.source = file_label(path)
        text = read_text(path)
        self._text = text.lstrip()  # XML allows nothing before its declaration, and people paste blank lines there
        self._skipped_lines = text.count("\n", 0, len(text) - len(self._text))
        self.root = self._parse()
        self._drop_namespace()
        if self.root.tag != "opsa-mef":
            raise self.error(self.root, f"an Open-PSA file begins with <opsa-mef>, got {tag_of(self.root)}")
        self.root.attrib = {"name": self.root.get("name", "")}
        self.flaws = self._flaws()

    def place(self, element: Element) -> str:
        return f"{self.source}, line {self._lines[element] + self._skipped_lines}"

    @functools.cached_property
    def _lines(self) -> dict[Element, int]:
        """The fast parser keeps no lines, so this parses again."""
        lines: list[int] = []
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda *_: lines.append(parser.CurrentLineNumber)
        parser.Parse(self._text, True)
        return dict(zip(self.root.iter(), lines, strict=True))

    def holds(self, tags: Iterable[str]) -> bool:
        return any(tag in self._text and next(self.root.iter(tag), None) is not None for tag in tags)

    def refusal(self, element: Element) -> InputError:
        """The error for an element that has a flaw."""
        return self.error(element, self.flaws[element](element))

    def error(self, element: Element, message: str) -> InputError:
        return InputError(f"{self.place(element)}: {message}")

    def _parse(self) -> Element:
        if not self._text:
            raise InputError(f"{self.source} is empty")
        try:
            # Without a DOCTYPE there can be no entity, and the parser written in C is several times faster.
            return self._parse_defused() if "<!DOCTYPE" in self._text else ElementTree.fromstring(self._text)
        except ElementTree.ParseError as error:
            line, column = error.position
            near = self._text.split("\n")[line - 1 : line] or [""]
            excerpt = near[0][max(column - 30, 0) : column + 30].strip()
            reason = expat.ErrorString(error.code) if error.code else "not well-formed"
            if re.search("[\xa0\u202f“”„‘’]", excerpt):
                reason += "; XML needs plain spaces and straight quotes"
            raise InputError(
                f"{self.source}, line {line + self._skipped_lines}: this is not valid XML: {reason}"
                + (f", near {shown(excerpt, 70)}" if excerpt else "; is the file cut short?")
            ) from None

    def _parse_defused(self) -> Element:
        from defusedxml import DefusedXmlException
        from defusedxml.ElementTree import fromstring

        try:
            root = fromstring(self._text)
        except DefusedXmlException as error:
            raise self._entity_error(getattr(error, "name", ""), self._text.find("<!ENTITY")) from None
        # With an external DTD, the parser silently drops an unknown entity from an attribute.
        for match in _ENTITY.finditer(self._text):
            if match[1]:
                raise self._entity_error(match[1], match.start())
        return root

    def _entity_error(self, name: str, offset: int) -> InputError:
        line = self._text.count("\n", 0, max(offset, 0)) + 1 + self._skipped_lines
        return InputError(f"{self.source}, line {line}: the entity {shown(name)} is refused: {_NO_ENTITIES}")

    def _drop_namespace(self) -> None:
        namespace = self.root.tag[: self.root.tag.find("}") + 1]
        for element in self.root.iter() if namespace else ():
            element.tag = element.tag.removeprefix(namespace)

    def _flaws(self) -> dict[Element, Callable[[Element], str]]:
        flaws: dict[Element, Callable[[Element], str]] = {}
        for element in itertools.islice(self.root.iter(), 1, None):
            shape = _SHAPES.get(element.tag)
            if shape is None:
                flaws[element] = _unknown
                continue
            required, allowed, fewest, most = shape
            keys, text, tail = element.keys(), element.text, element.tail
            if keys != required and not set(required) <= set(keys) <= allowed:
                flaws[element] = _wrong_attributes
            elif not fewest <= len(element) <= most:
                flaws[element] = _wrong_count
            elif (text and not text.isspace() and element.tag != "label") or (tail and not tail.isspace()):
                flaws[element] = _stray_text
        return flaws

    def truth(self, element: Element) -> bool:
        """The ``value`` of a Boolean constant."""
        value = element.attrib["value"].strip().lower()
        if value not in ("true", "false", "1", "0"):
            raise self.error(element, f"<{element.tag}> must be true or false, got {shown(element.get('value'))}")
        return value in ("true", "1")


def _unknown(element: Element) -> str:
    if element.tag in _UNSUPPORTED:
        name = f" {shown(element.get('name'))}" if element.get("name") else ""
        return f"{tag_of(element)}{name}: {_UNSUPPORTED[element.tag]}"
    return f"{tag_of(element)} is not an element of Open-PSA{suggestion(element.tag, [*_SHAPES, *_UNSUPPORTED])}"


def _wrong_attributes(element: Element) -> str:
    shape = _SHAPES[element.tag]
    for key in element.attrib:
        if key not in shape.allowed:
            return f"<{element.tag}> has no attribute {shown(key)}{suggestion(key, shape.allowed)}"
    return f"<{element.tag}> needs the attribute {min(set(shape.required) - element.attrib.keys())}"


def _wrong_count(element: Element) -> str:
    _, _, fewest, most = _SHAPES[element.tag]
    if most == _ANY:
        count = f"at least {several(fewest, 'element')}"
    elif fewest < most:
        count = f"{fewest} to {most} elements"
    else:
        count = f"exactly {several(most, 'element')}" if most else "no elements"
    return f"<{element.tag}> takes {count}, got {len(element)}"


def _stray_text(element: Element) -> str:
    if tail := (element.tail or "").strip():
        return f"stray text after <{element.tag}>: {shown(tail)}"
    return f"<{element.tag}> holds elements, not text, got {shown((element.text or '').strip())}"


def tag_of(element: Element) -> str:
    """An element's tag for a message, where it may be anything."""
    return f"<{shown(element.tag.rpartition('}')[2])[1:].rstrip(chr(34))}>"
