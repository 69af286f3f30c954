"""The *plain* definitions of a file: an AND or OR of references, or one number, written in the usual way.

They are nearly all of a large model, and their elements would cost more than solving it. So each is kept as text, with
an empty element in its place, which is filled if a message or a less usual use needs it. The pattern matches only
valid XML that has no flaw. Whatever it does not match is left to the parser.
"""

from __future__ import annotations

import re
from typing import Any, TypeAlias
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

CONTAINERS = ("define-fault-tree", "define-component", "model-data")

Fields: TypeAlias = tuple[Any, ...]  # the groups of _DEFINITION

_STAND_IN = "plain-definition"
_SPACE, _WORD = r"[ \t\n]*+", r"[A-Za-z0-9\w.+-]++"  # the ranges are quicker to test than \w
_DEFINITION = re.compile(
    rf'<define-(?P<kind>gate|basic-event) name="(?P<name>{_WORD})"(?: role="(?P<role>private|public)")?>'
    rf"{_SPACE}(?:<label>(?P<label>[ -%'-;=?-~\w]*+)</label>{_SPACE})?"
    rf'(?:<(?P<connective>and|or)>(?P<references>(?:{_SPACE}<(?:gate|basic-event|event) name="{_WORD}" ?/>)+)'
    rf'{_SPACE}</(?P=connective)>|<float value="(?P<value>{_WORD})" ?/>){_SPACE}</define-(?P=kind)>{_SPACE}'
)
REFERENCE = re.compile(r'<([a-z-]++) name="([^"]++)')


def parsed_apart(text: str) -> tuple[Element, dict[Element, Fields]] | None:
    """The root, and the fields for each stand-in. None if the parser must see all, as when a match is in a comment."""
    if "<!DOCTYPE" in text or _STAND_IN in text:
        return None
    pieces, step = _DEFINITION.split(text.lstrip()), _DEFINITION.groups + 1
    try:
        root = ElementTree.fromstring(f"<{_STAND_IN}/>".join(pieces[::step]))
        stand_ins = list(root.iter(_STAND_IN))
        if _well_placed(root) != len(pieces) // step or any(element.tail for element in stand_ins):
            return None
    except (ElementTree.ParseError, RecursionError):
        return None
    return root, dict(zip(stand_ins, zip(*(pieces[group::step] for group in range(1, step)), strict=True), strict=True))


def _well_placed(container: Element) -> int:
    """How many stand-ins are where a definition belongs."""
    inner = (each for tag in CONTAINERS for each in container.findall(tag))
    return len(container.findall(_STAND_IN)) + sum(map(_well_placed, inner))


def filled(element: Element, fields: Fields) -> Element:
    """A stand-in, made into the element that it stands for."""
    if element.tag == _STAND_IN:
        kind, name, role, label, connective, references, value = fields
        element.tag, element.attrib = f"define-{kind}", {"name": name} | ({"role": role} if role else {})
        if label is not None:
            SubElement(element, "label").text = label
        body = SubElement(element, connective) if connective else SubElement(element, "float", value=value)
        body.extend([Element(tag, name=target) for tag, target in REFERENCE.findall(references or "")])
    return element
