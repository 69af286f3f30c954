"""The [components] table of a model file: names, and their data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from glsymbolic.components.data import require_values
from glsymbolic.errors import InputError, listed, shown, suggestion
from glsymbolic.files.model.document import at, expect, field, table_of
from glsymbolic.logic.lexer import QUOTED, unquoted
from glsymbolic.logic.names import check_count, name_range
from glsymbolic.values import nonnegative, unit_interval

_LAWS = ("rate", "p", "q", "table")
_TABLE_OPTIONS = ("sheet", "column", "encoding")
_RANGE = re.compile(r"\s*(?:\.\.\.?|…)\s*")


def components_table(document: dict[str, Any]) -> dict[str, Any]:
    return table_of(document.get("components", {}), ("names", *_LAWS, "time", *_TABLE_OPTIONS))


def declared_names(components: dict[str, Any]) -> list[str] | None:
    """The names in the order given, or None if the file leaves them to be gathered from its conditions."""
    if "names" not in components:
        return None
    with at("names"):
        given = expect(components["names"], str, list)
        if isinstance(given, str):
            given = given.split(",")
            for item in given:
                if len(_RANGE.sub("", item).split()) > 1:
                    raise InputError(f"put commas between names, or give a list; got {shown(item)}")
        names: list[str] = []
        for item in given:
            names += names_of(expect(item, str))
            check_count(len(names), "the list")
        for name, _ in Counter(names).most_common(1) if len(set(names)) < len(names) else ():
            raise InputError(f"{shown(name)} is there twice")
        return names


def names_of(item: str) -> list[str]:
    item = item.strip()
    if re.fullmatch(QUOTED, item):
        return [unquoted(item)]
    if not item or "," in item:
        raise InputError(f"expected one name or one range, got {shown(item)}")
    ends = _RANGE.split(item, maxsplit=1)
    return name_range(*ends) if len(ends) == 2 else ends


def component_data(components: dict[str, Any], names: Sequence[str], folder: Path) -> dict[str, Any]:
    """The keywords for ``probability``; none if the file gives no data."""
    laws = [law for law in _LAWS if law in components]
    if len(laws) > 1:
        raise InputError(f"give only one of {listed(_LAWS)}; found {' and '.join(laws)}")
    for option in _TABLE_OPTIONS:
        if option in components and laws != ["table"]:
            raise InputError(f"{option} goes with table")
    data: dict[str, Any] = {}
    if laws == ["table"]:
        data = _from_table(components, names, folder)
    elif laws:
        data = {laws[0]: _values(field(components, laws[0], float, dict), laws[0], names)}
    if "time" in components:
        if "rate" not in data:
            raise InputError("time goes with rates; p and q are probabilities for a time that is already chosen")
        _number(components["time"], "time")
        data["t"] = components["time"]
    return data


def _from_table(components: dict[str, Any], names: Sequence[str], folder: Path) -> dict[str, Any]:
    from glsymbolic.files.tables.reader import read_table

    options = {option: field(components, option, str) for option in _TABLE_OPTIONS}
    path = field(components, "table", str)
    ((law, values),) = read_table(folder / path, **options).items()
    require_values(values, names, f"the table {shown(path)}")
    # One table may serve a whole plant, so its other rows are no error.
    return {law: {name: values[name] for name in names}}


def _values(given: Any, law: str, names: Sequence[str]) -> float | dict[str, float]:
    if not isinstance(given, dict):
        return _number(given, law)
    values: dict[str, float] = {}
    known = dict.fromkeys(names)
    for key, value in given.items():
        number = _number(value, f"{law}[{shown(key)}]", law)
        for name in [key] if key in known else names_of(key):
            if name not in known:
                raise InputError(f"{law} names {shown(name)}, which is not a component{suggestion(name, known)}")
            if name in values:
                raise InputError(f"{law} gives {shown(name)} twice")
            values[name] = number
    require_values(values, names, law)
    return values


def _number(value: Any, argument: str, law: str = "") -> float:
    with at(argument):
        expect(value, float)
        if isinstance(value, int) and abs(value) > 1e300:
            raise InputError(f"{shown(value)} is too large")
    return (unit_interval if (law or argument) in ("p", "q") else nonnegative).number(value, argument)
