"""One Open-PSA file as checked XML elements, and the line of any of them."""

from __future__ import annotations

import re
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from glsymbolic.errors import InputError, shown, suggestion
from glsymbolic.files.text import PathLike, file_label, read_text

_ANY = 1 << 62


class _Shape(NamedTuple):
    required: frozenset[str]
    allowed: frozenset[str]
    fewest: int
    most: int


def _shapes(tags: str, required: str = "", optional: str = "", fewest: int = 0, most: int = 0) -> dict[str, _Shape]:
    shape = _Shape(frozenset(required.split()), frozenset(f"{required} {optional}".split()), fewest, most)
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
}
_UNSUPPORTED = {
    "define-CCF-group": "common-cause groups are not supported; write each common cause as a basic event",
    "define-substitution": "substitutions are not supported; write the rule into the gates",
    **dict.fromkeys(
        ["define-alignment", "define-mission"], "alignments and phases are not supported; analyse each phase apart"
    ),
    **{
        f"define-{name}": "event trees are not supported; load the fault trees without them"
        for name in ["event-tree", "rule", "initiating-event", "initiating-event-group", "consequence"]
    },
    "define-consequence-group": "event trees are not supported; load the fault trees without them",
    **dict.fromkeys(["define-extern-library", "define-extern-function"], "external code is never run"),
    "{http://www.w3.org/2001/XInclude}include": "XInclude is not supported; give all the files together",
}
# These matter only if the chosen top gate depends on them, so they are refused where they are evaluated.
UNSUPPORTED_EXPRESSIONS = {
    **dict.fromkeys(
        [*(f"{law}-deviate" for law in ["uniform", "normal", "lognormal", "gamma", "beta"]), "histogram"],
        "random deviates are not supported; put a point value in its place",
    ),
    "periodic-test": "the periodic-test law is not supported; give the unavailability as a number or a formula",
    "extern-function": "external code is never run",
    **dict.fromkeys(["test-initiating-event", "test-functional-event"], "event trees are not supported"),
}
_ENTITY = re.compile(r"<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>|&(?!#|(?:amp|lt|gt|quot|apos);)([\w.:-]+);", re.DOTALL)
_NO_ENTITIES = "entities are never expanded or fetched; write the text in place, or give all the files together"


class Document:
    """A file whose every element is known, with the right attributes and number of children."""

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
        self._check()

    def place(self, element: Element) -> str:
        """The file and line. The fast parser keeps no lines, so this parses again."""
        lines: list[int] = []
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda *_: lines.append(parser.CurrentLineNumber)
        parser.Parse(self._text, True)
        position = next(i for i, other in enumerate(self.root.iter()) if other is element)
        return f"{self.source}, line {lines[position] + self._skipped_lines}"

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

    def _check(self) -> None:
        """Whatever is not understood might change the answer, so none of it is passed over."""
        unread: set[Element] = {self.root}
        for element in self.root.iter():
            tag = element.tag
            shape = _SHAPES.get(tag)
            if element in unread:
                continue
            if shape is None:
                if tag not in UNSUPPORTED_EXPRESSIONS:
                    raise self._unknown(element)
                unread.update(element.iter())
                continue
            required, allowed, fewest, most = shape
            keys = element.attrib.keys()
            if keys != required and not required <= keys <= allowed:
                raise self._wrong_attributes(element, shape)
            if not fewest <= len(element) <= most:
                count = f"at least {fewest}" if most == _ANY else f"exactly {most}" if most else "no"
                plural = "" if fewest == 1 else "s"
                raise self.error(element, f"<{tag}> takes {count} element{plural}, got {len(element)}")
            text, tail = element.text, element.tail
            if text and not text.isspace() and tag != "label":
                raise self.error(element, f"<{tag}> holds elements, not text, got {shown(text.strip())}")
            if tail and not tail.isspace():
                raise self.error(element, f"stray text after <{tag}>: {shown(tail.strip())}")

    def _unknown(self, element: Element) -> InputError:
        if element.tag in _UNSUPPORTED:
            name = f" {shown(element.get('name'))}" if element.get("name") else ""
            return self.error(element, f"{tag_of(element)}{name}: {_UNSUPPORTED[element.tag]}")
        hint = suggestion(element.tag, [*_SHAPES, *_UNSUPPORTED, *UNSUPPORTED_EXPRESSIONS])
        return self.error(element, f"{tag_of(element)} is not an element of Open-PSA fault trees{hint}")

    def _wrong_attributes(self, element: Element, shape: _Shape) -> InputError:
        for key in element.attrib:
            if key not in shape.allowed:
                hint = suggestion(key, shape.allowed)
                return self.error(element, f"<{element.tag}> has no attribute {shown(key)}{hint}")
        return self.error(element, f"<{element.tag}> needs the attribute {min(shape.required - element.attrib.keys())}")

    def truth(self, element: Element) -> bool:
        """The ``value`` of a Boolean constant."""
        value = element.attrib["value"].strip().lower()
        if value not in ("true", "false", "1", "0"):
            raise self.error(element, f"<{element.tag}> must be true or false, got {shown(element.get('value'))}")
        return value in ("true", "1")


def tag_of(element: Element) -> str:
    """An element's tag for a message, where it may be anything."""
    return f"<{shown(element.tag.rpartition('}')[2])[1:].rstrip(chr(34))}>"
