"""The gates, events and parameters of an Open-PSA model, from all its files, and what each name refers to."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from glsymbolic.errors import InputError, TooLargeError, listed, shown, suggestion
from glsymbolic.files.openpsa.document import Document
from glsymbolic.files.text import PathLike, as_path

MAX_COMPONENT_DEPTH = 100

EVENT_KINDS = ("gate", "basic-event", "house-event")
_KINDS = {f"define-{kind}": kind for kind in (*EVENT_KINDS, "parameter")}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")


@dataclass(eq=False, slots=True)
class Definition:
    """``name`` is the plain name of a public definition, and the full path of a private one.

    ``scope`` is the path of its containers, each followed by a dot. ``body`` is its formula or expression.
    """

    kind: str
    name: str
    scope: str
    body: Element | None
    label: str
    element: Element
    document: Document

    def __str__(self) -> str:
        return f"{self.kind.replace('-', ' ')} {shown(self.name)}"

    def error(self, message: str, element: Element | None = None) -> InputError:
        return self.document.error(self.element if element is None else element, f"{self}: {message}")


class Namespace:
    """Events share one namespace, and parameters have another."""

    def __init__(self) -> None:
        self.public: dict[str, Definition] = {}
        self.by_path: dict[str, Definition] = {}
        self._has_private = False

    def add(self, definition: Definition, name: str, private: bool) -> None:
        earlier = self.by_path.setdefault(definition.scope + name, definition)
        if earlier is definition and not private:
            earlier = self.public.setdefault(name, definition)
        if earlier is definition and "." in definition.name:
            # A public name with dots in it could pass for the path of a private one.
            earlier = (self.public if private else self.by_path).get(definition.name, definition)
        if earlier is not definition:
            raise definition.error(f"it is defined twice; the other is at {earlier.document.place(earlier.element)}")
        self._has_private |= private

    def find(self, name: str, scope: str = "") -> list[Definition]:
        """What ``name`` may mean inside ``scope``. More than one meaning is an ambiguity."""
        if not self._has_private and name in self.public and "." not in name:
            return [self.public[name]]
        if scope + name in self.by_path:
            return [self.by_path[scope + name]]
        outer = [scope[: end + 1] for end, character in enumerate(scope) if character == "."]
        meanings = [self.public.get(name), *(self.by_path.get(path + name) for path in ["", *outer])]
        return [meaning for meaning in dict.fromkeys(meanings) if meaning is not None]

    def resolve(self, reference: Element, user: Definition) -> Definition:
        """The definition that a reference in the body of ``user`` names."""
        name = reference.attrib["name"].strip()
        meanings = self.find(name, user.scope)
        if len(meanings) == 1:
            return meanings[0]
        what = f"the {reference.tag.replace('-', ' ')} {shown(name)}"
        if meanings:
            paths = [path for path, other in self.by_path.items() if other in meanings]
            raise user.error(f"{what} may be any of {listed(paths)}; write its full path", reference)
        hidden = [path for path in self.by_path if path.endswith(f".{name}")]
        if hidden:
            raise user.error(f"{what} is private; write its full path, {listed(hidden)}", reference)
        hint = suggestion(name, [other for other, meaning in self.public.items() if meaning is not user])
        raise user.error(f"{what} is not defined in the files given{hint}", reference)


class Definitions:
    """Everything that some files define. A file that is named twice, or included twice, is read once."""

    def __init__(self, paths: Sequence[PathLike]) -> None:
        self.events, self.parameters = Namespace(), Namespace()
        self.gates: list[Definition] = []
        self.sources: list[str] = []
        self._pending = list(paths)
        seen = set()
        for path in self._pending:  # it grows with each <include>
            real = os.path.realpath(as_path(path))
            if real not in seen:
                seen.add(real)
                document = Document(path)
                self.sources.append(document.source)
                self._collect(document, as_path(path).parent, document.root, "", private=False, depth=0)

    def _collect(
        self, document: Document, folder: Path, container: Element, scope: str, private: bool, depth: int
    ) -> None:
        if depth > MAX_COMPONENT_DEPTH:
            raise TooLargeError(
                f"{document.place(container)}: components nest deeper than the limit of {MAX_COMPONENT_DEPTH}"
            )
        for element in container:
            tag = element.tag
            if tag in _KINDS:
                self._define(document, element, scope, private)
            elif tag in _CONTAINERS and (depth > 0) == (tag == "define-component"):
                inner = scope if tag == "model-data" else f"{scope}{_name(document, element)}."
                self._collect(document, folder, element, inner, _is_private(document, element, private), depth + 1)
            elif tag == "include" and not scope:
                self._pending.append(_included(document, folder, element))
            elif tag not in ("label", "attributes"):
                raise document.error(element, f"<{tag}> cannot stand directly inside <{container.tag}>")

    def _define(self, document: Document, element: Element, scope: str, private: bool) -> None:
        name, kind = _name(document, element), _KINDS[element.tag]
        private = _is_private(document, element, private) and bool(scope)
        definition = Definition(kind, scope + name if private else name, scope, None, "", element, document)
        for child in element:
            if child.tag == "label":
                definition.label = " ".join((child.text or "").split())
            elif child.tag != "attributes":
                if definition.body is not None:
                    raise definition.error(f"it takes one formula or expression, and <{child.tag}> is a second", child)
                definition.body = child
        if definition.body is None and kind in ("gate", "parameter"):
            raise definition.error(f"it has no {'formula' if kind == 'gate' else 'value'}")
        (self.parameters if kind == "parameter" else self.events).add(definition, name, private)
        if kind == "gate":
            self.gates.append(definition)


def _name(document: Document, element: Element) -> str:
    name = element.attrib["name"].strip()
    if not name or not name.replace("\xa0", " ").isprintable():
        raise document.error(element, f"<{element.tag}> needs a name of visible characters, got {shown(name)}")
    return name


def _is_private(document: Document, element: Element, inherited: bool) -> bool:
    role = element.get("role")
    if role is None:
        return inherited
    if role.strip() not in ("private", "public"):
        raise document.error(element, f"role must be private or public, got {shown(role)}")
    return role.strip() == "private"


def _included(document: Document, folder: Path, element: Element) -> Path:
    name = element.attrib["file"].strip().replace("\\", "/")
    path = folder / name
    # Someone else's model must not make us read files from all over the disk.
    outside = Path(name).anchor or ".." in Path(name).parts or "://" in name
    if outside or not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)):
        raise document.error(
            element, f"<include> reads only from this file's folder, got {shown(name)}; give the files together instead"
        )
    if not os.path.isfile(path):
        raise document.error(element, f"<include> names {shown(name)}, and there is no such file")
    return path


def dependency_order(
    roots: Iterable[Definition], uses: Callable[[Definition], Iterable[Definition]]
) -> Iterator[Definition]:
    """The roots and all that they use, each after what it uses. A cycle is an error."""
    finished: dict[Definition, bool] = {}
    path: list[Definition] = []
    pending = [iter(roots)]
    while pending:
        for definition in pending[-1]:
            if definition not in finished:
                finished[definition] = False
                path.append(definition)
                pending.append(iter(uses(definition)))
                break
            if not finished[definition]:
                names = [shown(other.name) for other in [*path[path.index(definition) :], definition]]
                cycle = names if len(names) <= 12 else [*names[:8], f"{len(names) - 10:,} more", *names[-2:]]
                raise definition.error(f"it depends on itself, in the cycle {' -> '.join(cycle)}")
        else:
            pending.pop()
            if path:
                finished[path[-1]] = True
                yield path.pop()
