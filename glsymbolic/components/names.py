"""Components as the data names them."""

from __future__ import annotations

import contextlib
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import sympy

from glsymbolic.errors import InputError, InputTypeError, listed, shown, suggestion
from glsymbolic.ranges import DOTS, name_range
from glsymbolic.values import by_name

Components: TypeAlias = Iterable[str | sympy.Symbol] | str | sympy.Symbol


def name_of(component: Any, argument: str) -> str:
    if isinstance(component, sympy.Symbol):
        return component.name
    if isinstance(component, str):
        return component
    raise InputTypeError(f"{argument} must be a component's symbol or name, got {shown(component)}")


def by_component(pairs: Sequence[tuple[Any, Any]], keyword: str, components: Iterable[str]) -> dict[str, Any]:
    """The value of each name in a mapping. A key such as "x1..x4" is a range, unless one of ``components`` has it."""
    table = dict(pairs)
    if len(table) == len(pairs) and {*map(type, table)} <= {str} and not _has_dots("".join(table)):
        return table
    table, present = {}, set(components)
    for key, value in pairs:
        name = name_of(key, f"each key of {keyword}")
        for each in [name] if name in present else names_under(key):
            if each in table:
                raise InputError(f"{keyword} gives {shown(each)} twice" + f", once in {shown(name)}" * (each != name))
            table[each] = value
    return table


def names_under(key: str | sympy.Symbol) -> list[str]:
    """The names of a key that is a range. Any other key is one name, since data may hold further components."""
    if isinstance(key, str) and _has_dots(key):
        with contextlib.suppress(InputError):
            return name_range(*DOTS.split(key.strip(), maxsplit=1))
    return [name_of(key, "each key of the data")]


def _has_dots(text: str) -> bool:
    return ".." in text or "…" in text


def known_states(failed: Any, working: Any, components: Iterable[str]) -> dict[str, bool]:
    """Whether each component in ``failed`` and ``working`` works. All must be among ``components``."""
    states: dict[str, bool] = {}
    if failed is None and working is None:
        return states
    for argument, given, works in (("failed", failed, False), ("working", working, True)):
        for component in items_of(given, argument):
            name = name_of(component, f"each of {argument}")
            if states.setdefault(name, works) != works:
                raise InputError(f"{shown(name)} is in both failed and working")
    allowed = dict.fromkeys(components) if states else {}
    for name, works in states.items():
        if name not in allowed:
            raise InputError(
                f"{'working' if works else 'failed'} names {shown(name)}, which is not a component here"
                + (list_hint(name) or suggestion(name, allowed) or f"; the components are {listed(allowed) or 'none'}")
            )
    return states


def items_of(given: Any, argument: str) -> list[Any]:
    """What was given for ``failed`` or ``working``, which may be one component."""
    refuse_tables(given, argument)
    return (
        [] if given is None else list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )


def without_modes(failed: Any, components: Container[str]) -> tuple[list[Any], dict[str, str]]:
    """``failed`` with each ``x1@hidden`` as its component, and the mode of each such. A component's own name stays."""
    plain, modes = [], dict[str, str]()
    for item in items_of(failed, "failed"):
        name, mode = item, None
        if isinstance(item, sympy.Basic) and hasattr(item, "mode"):
            name, mode = item.component.name, item.mode
        elif isinstance(item, str) and "@" in item and item not in components:
            name, _, mode = item.rpartition("@")
        if mode is not None and modes.setdefault(name, mode) != mode:
            raise InputError(
                f"failed names {shown(name)} in the modes {shown(modes[name])} and {shown(mode)}, "
                "which exclude each other"
            )
        plain.append(name)
    return plain, modes


def refuse_tables(components: object, argument: str) -> None:
    """Their keys or columns would all count as components, whatever their values say."""
    if (by_name(components) is not None and not isinstance(components, tuple)) or getattr(components, "ndim", 1) > 1:
        raise InputTypeError(f"{argument} must be a list of components, got a mapping or a table")


def list_hint(name: str) -> str:
    return "; here each name stands alone, with no range or comma" if ".." in name or "," in name else ""


def require_values(table: Mapping[str, object], names: Sequence[str], source: str) -> None:
    missing = [name for name in names if name not in table]
    if missing:
        spare = set(table).difference(names)
        hint = suggestion(missing[0], sorted(spare)).replace("did you mean", "is it misspelt as")
        for key in sorted(filter(list_hint, spare))[:1]:
            hint = f"; {shown(key)} is taken for one name, since it is no range such as x1..x4"
        raise InputError(f"{source} has no value for {listed(missing)}{hint}")
