"""Components as the data names them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import sympy

from glsymbolic.errors import InputError, InputTypeError, listed, shown, suggestion
from glsymbolic.values import by_name

Components: TypeAlias = Iterable[str | sympy.Symbol] | str | sympy.Symbol


def name_of(component: Any, argument: str) -> str:
    if isinstance(component, sympy.Symbol):
        return component.name
    if isinstance(component, str):
        return component
    raise InputTypeError(f"{argument} must be a component's symbol or name, got {shown(component)}")


def known_states(failed: Any, working: Any, components: Iterable[str]) -> dict[str, bool]:
    """Whether each component in ``failed`` and ``working`` works. All must be among ``components``."""
    states: dict[str, bool] = {}
    if failed is None and working is None:
        return states
    for argument, given, works in (("failed", failed, False), ("working", working, True)):
        refuse_tables(given, argument)
        several = isinstance(given, Iterable) and not isinstance(given, str)
        for component in () if given is None else given if several else [given]:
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


def refuse_tables(components: object, argument: str) -> None:
    """Their keys or columns would all count as components, whatever their values say."""
    if (by_name(components) is not None and not isinstance(components, tuple)) or getattr(components, "ndim", 1) > 1:
        raise InputTypeError(f"{argument} must be a list of components, got a mapping or a table")


def list_hint(name: str) -> str:
    return "; in Python each name stands alone, with no range or comma" if ".." in name or "," in name else ""


def require_values(table: Mapping[str, object], names: Sequence[str], source: str) -> None:
    missing = [name for name in names if name not in table]
    if missing:
        spare = set(table).difference(names)
        hint = max(map(list_hint, spare), default="") or suggestion(missing[0], sorted(spare)).replace(
            "did you mean", "is it misspelt as"
        )
        raise InputError(f"{source} has no value for {listed(missing)}{hint}")
