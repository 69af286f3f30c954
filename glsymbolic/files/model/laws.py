"""Laws and common causes in a model file."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import sympy

from glsymbolic.components.common import CommonCause
from glsymbolic.components.law import Law
from glsymbolic.components.laws import Exponential, Fixed, ProofTested, Repairable, Weibull
from glsymbolic.components.standby import Standby
from glsymbolic.errors import InputError, InputTypeError, listed, shown
from glsymbolic.files.model.document import at, expect, field, one_of, table_of, toml_value
from glsymbolic.values import exact, has_symbols, is_array, nearest_float, nonnegative, real

# The keys of each table are the arguments of its class.
KINDS: dict[str, Any] = {
    "exponential": Exponential,
    "weibull": Weibull,
    "fixed": Fixed,
    "repairable": Repairable,
    "proof_tested": ProofTested,
    "standby": Standby,
}
_MODELS = ("beta", "alpha", "mgl")


def is_one_law(table: dict[str, Any]) -> bool:
    """A law's table holds numbers, while a component's holds a law. So a component may be called weibull."""
    inner = [value for value in table.values() if isinstance(value, dict)]
    return len(table) == len(inner) == 1 and not any(isinstance(value, dict) for value in inner[0].values())


def law_of(table: Any) -> Law:
    if not isinstance(table, dict):
        raise InputError(f"expected a law, such as {{exponential = {{rate = 1e-6}}}}, got {shown(table)}")
    kind = one_of(table_of(table, KINDS), KINDS)
    arguments = inspect.signature(KINDS[kind]).parameters
    with at(kind):
        given = table_of(table[kind], arguments, [name for name, a in arguments.items() if a.default is a.empty])
        return KINDS[kind](**{name: _as_float(value, name) for name, value in given.items()})


def _as_float(number: Any, name: str) -> float:
    with at(name):
        expect(number, float)
    return real.number(number, name)


def group_of(table: Any, members_of: Callable[[Any], list[str]]) -> CommonCause:
    model = one_of(table_of(table, ("name", "members", *_MODELS), required=["members"]), _MODELS)
    with at("members"):
        members = members_of(table["members"])
    factors = [_as_float(each, model) for each in ([table[model]] if model == "beta" else field(table, model, list))]
    return CommonCause._of(members, model, factors, field(table, "name", str))


def law_text(law: Law) -> str:
    kind = next((kind for kind, made in KINDS.items() if type(law) is made), None)
    if kind is None:
        raise InputTypeError(f"a model file holds the laws {listed(KINDS)}, and cannot hold {shown(law, 90)}")
    given = [name for name in inspect.signature(KINDS[kind]).parameters if name in vars(law)]
    return f"{{{kind} = {{{', '.join(f'{name} = {number_text(vars(law)[name])}' for name in given)}}}}}"


def group_lines(group: CommonCause, members: list[str]) -> Iterator[str]:
    if group._model not in _MODELS:
        raise InputTypeError(f"a model file holds {listed(_MODELS)} factors, and cannot hold {shown(group, 90)}")
    yield "\n[[common_cause]]"
    if group.name:
        yield f"name = {toml_value(group.name)}"
    yield f"members = {toml_value(members)}"
    factors = ", ".join(map(number_text, group._factors))
    yield f"beta = {factors}" if group._model == "beta" else f"{group._model} = [{factors}]"


def number_text(value: Any) -> str:
    number = nonnegative.or_array(value, "the data")
    if isinstance(number, sympy.Integer):
        return toml_value(int(number))
    if is_array(number) or has_symbols(number) or exact(rounded := nearest_float(number)) != exact(number):
        raise InputTypeError(f"a model file holds its data as integers and floats, got {shown(value)}")
    return toml_value(rounded)
