"""Component data: p, q, or rates with a time, and known states, validated once for every engine."""

from __future__ import annotations

import math
import warnings
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import sympy

from glsymbolic.errors import AccuracyWarning, InputError, InputTypeError, listed, shown, suggestion
from glsymbolic.values import (
    SMALLEST,
    Floats,
    Rule,
    Value,
    ValueLike,
    as_chance,
    by_name,
    exact,
    nonnegative,
    unit_interval,
)

PerComponent: TypeAlias = ValueLike | Mapping[Any, ValueLike]
Components: TypeAlias = Iterable[str | sympy.Symbol] | str | sympy.Symbol

_RULES: dict[str, Rule] = {"p": unit_interval, "q": unit_interval, "rate": nonnegative, "t": nonnegative}


class Data(TypedDict, total=False):
    """The keywords of every function that takes ``**data``."""

    p: PerComponent
    q: PerComponent
    rate: PerComponent
    t: ValueLike
    failed: Components
    working: Components


# Whatever a misspelt keyword of a function that takes ``**data`` may have been meant for.
_KEYWORDS = (*Data.__annotations__, "node_limit", "method", "samples", "rel_error", "gamma", "seed", "workers")


@dataclass(frozen=True, eq=False)
class ComponentData:
    """The data of ``names``, in their order.

    ``values`` holds what was given under ``law``, and None for a component in ``known``, which maps a position to
    whether that component works. ``kind`` is what the result must be: "exact" (a sympy expression, and then every
    value is one), "float", or "curve" (an array of ``shape``).
    """

    names: tuple[str, ...]
    law: Literal["p", "q", "rate"]
    values: list[Value]
    time: Value
    known: dict[int, bool]
    kind: Literal["exact", "float", "curve"]
    shape: tuple[int, ...] = ()
    # 1 − p or 1 − q, taken before rounding, for exact values that stand beside floats.
    complements: dict[int, float] = field(default_factory=dict)

    @property
    def symbols(self) -> set[sympy.Symbol]:
        """The symbols in the data. There are none when it is all numbers."""
        if self.kind != "exact":
            return set()
        return {s for value in {*self.values, self.time} if isinstance(value, sympy.Expr) for s in value.free_symbols}

    def exact(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """(p, q) for each component, as sympy expressions. Not for curves."""
        pairs: dict[Any, tuple[sympy.Expr, sympy.Expr]] = {}
        for value in set(self.values) - {None}:
            given = sympy.exp(-exact(value) * exact(self.time)) if self.law == "rate" else exact(value)
            pairs[value] = (1 - given, given) if self.law == "q" else (given, 1 - given)
        certain = {True: (sympy.S.One, sympy.S.Zero), False: (sympy.S.Zero, sympy.S.One)}
        return [certain[self.known[i]] if value is None else pairs[value] for i, value in enumerate(self.values)]

    def floats(self) -> tuple[Floats, Floats]:
        """The arrays p and q, to full relative precision, and 0 only where truly 0. Not for curves or symbols."""
        if self.kind == "exact":
            pairs = self.exact()
            rounded = {pair: tuple(map(as_chance, pair)) for pair in {*pairs}}
            p, q = np.array([rounded[pair] for pair in pairs]).reshape(-1, 2).T.copy()
            return p, q
        given = np.array([value or 0.0 for value in self.values], dtype=float)
        p, q = self._pair(given, self.time)
        if self.law == "rate":
            p, q = np.maximum(p, SMALLEST), np.maximum(q, SMALLEST * (given > 0) * (self.time > 0))
        for position, complement in self.complements.items():
            (q if self.law == "p" else p)[position] = complement
        for position, works in self.known.items():
            p[position], q[position] = works, not works
        return p, q

    def curve(self, position: int, points: slice) -> tuple[Floats, Floats]:
        """One component's p and q at some points of the flattened curve. A constant comes back with length 1."""
        if position in self.known:
            works = float(self.known[position])
            return np.array([works]), np.array([1 - works])
        if position in self.complements:
            given, other = np.array([self.values[position]]), np.array([self.complements[position]])
            return (given, other) if self.law == "p" else (other, given)
        value, time = (
            each[points] if isinstance(each, np.ndarray) else np.array([each or 0.0])
            for each in (self.values[position], self.time)
        )
        return self._pair(value, time)

    def _pair(self, given: Floats, time: Value) -> tuple[Floats, Floats]:
        if self.law == "rate":
            with np.errstate(over="ignore"):
                exponent = given * -time
            q = 0.0 - np.expm1(exponent)
            return 1 - q if q.max(initial=0) <= 0.5 else np.exp(exponent), q
        # 0.999999999 was typed as a decimal, so its complement is 1e-9 and not that of the nearest binary fraction.
        other = np.where(given.round(15) == given, (1 - given).round(15), 1 - given)
        return (given, other) if self.law == "p" else (other, given)


def resolve(names: Sequence[str], data: Mapping[str, Any], parts: Container[str] = ()) -> ComponentData:
    """Check the ``**data`` of a public function against a condition's components.

    The data may hold other components too, but the names in ``parts`` are subsystems, whose state cannot be given.
    """
    for keyword in data:
        if keyword not in Data.__annotations__:
            hint = " here" if keyword in _KEYWORDS else suggestion(keyword, _KEYWORDS)
            raise InputTypeError(f"unknown keyword {shown(keyword)}{hint}")
    laws = [law for law in ("p", "q", "rate") if data.get(law) is not None]
    if len(laws) > 1:
        raise InputError(f"give only one of p=, q= and rate=, got both {laws[0]}= and {laws[1]}=")
    law: Any = laws[0] if laws else "p"
    time = data.get("t")
    if law == "rate" and time is None:
        raise InputError("rate= needs the time t=, as a number, a symbol or an array")
    if law != "rate" and time is not None:
        raise InputError("t= goes with rate=; p= and q= are probabilities for a time that is already chosen")
    time = None if time is None else checked(time, "t", "t")

    given = data.get(law)
    pairs = by_name(given)
    table = None if pairs is None else _table(pairs, law)
    states = known_states(data.get("failed"), data.get("working"), [*names, *(table or ())])
    for name in sorted(states.keys() - names) if states else ():
        if name in parts:
            raise InputError(f"{shown(name)} is a named part and not a component, so give its components' states")
    known = {position: states[name] for position, name in enumerate(names) if name in states} if states else {}
    if table is not None:
        require_values(table | states if states else table, names, law)
        values = [table.get(name) for name in names]
    elif given is None:
        values = [sympy.Symbol(f"p_{name}") for name in names]
    else:
        if isinstance(given, list | tuple) and len(given) == len(names):
            raise InputTypeError(
                f"{law} is a list as long as the components, which is ambiguous: "
                "give a mapping by name for a value each, or a numpy array for a curve"
            )
        given = checked(given, law, law)
        values = [given] * len(names)
    # The kind of result follows what was given, even where the condition is constant or the component known.
    deciding = [time, *(values if given is None else [given] if table is None else values if names else table.values())]
    if law == "rate":
        _warn_of_rates_in_time(values if table is not None else values[:1], time)
    for position in known:
        values[position] = None
    return _in_one_kind(ComponentData(tuple(names), law, values, time, known, "exact"), deciding)


def _warn_of_rates_in_time(rates: Sequence[Value], time: Value) -> None:
    formulas = {rate for rate in rates if type(rate) is not float and isinstance(rate, sympy.Expr)}
    times = {"t", *map(str, getattr(time, "free_symbols", ()))}
    for rate in formulas:
        if times.intersection(map(str, rate.free_symbols)):
            warnings.warn(
                f"the rate {shown(rate)} holds the time, but rate= is constant from 0 to t; "
                "for a rate that changes with age, give law=Lifetime(t, hazard=…)",
                AccuracyWarning,
                stacklevel=5,
            )
            return


def names_in(data: Mapping[str, Any]) -> list[str]:
    """The components that ``**data`` gives values or states for, so that text can spell them the same way."""
    names = [name_of(key, "each key of the data") for given in data.values() for key, _ in by_name(given) or ()]
    for given in (data.get("failed"), data.get("working")):
        # Not any iterable, which this would use up.
        members = given if isinstance(given, list | tuple | set | frozenset) else [given]
        names += [str(member) for member in members if isinstance(member, str | sympy.Symbol)]
    return names


def name_of(component: Any, argument: str) -> str:
    if isinstance(component, sympy.Symbol):
        return component.name
    if isinstance(component, str):
        return component
    raise InputTypeError(f"{argument} must be a component's symbol or name, got {shown(component)}")


def known_states(failed: Any, working: Any, components: Iterable[str]) -> dict[str, bool]:
    """Whether each component in ``failed`` and ``working`` works. All must be among ``components``."""
    states: dict[str, bool] = {}
    for argument, given, works in (("failed", failed, False), ("working", working, True)):
        if by_name(given) is not None and not isinstance(given, tuple):
            raise InputTypeError(f"{argument} must be a list of components, got a mapping")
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
                + (_list_hint(name) or suggestion(name, allowed) or f"; the components are {listed(allowed) or 'none'}")
            )
    return states


def checked(value: object, keyword: str, argument: str) -> Value:
    """A value of p, q, rate or t, as a float, an array of floats, or a sympy expression with no float in it."""
    number = _RULES[keyword].or_array(value, argument)
    return number if isinstance(number, float | np.ndarray) else exact(number)


def _table(given: list[tuple[Any, Any]], law: str) -> dict[str, Value]:
    table: dict[str, Value] = dict(given)
    if len(table) == len(given) and all(type(k) is str and type(v) is float and 0 < v <= 1 for k, v in given):
        return table
    table = {}
    for key, value in given:
        name = name_of(key, f"each key of {law}")
        if name in table:
            raise InputError(f"{law} gives {shown(name)} twice")
        in_range = type(value) is float and 0 < value <= 1  # the usual case, spared the cost of wording a message
        table[name] = value if in_range else checked(value, law, f"{law}[{shown(name)}]")
    return table


def _list_hint(name: str) -> str:
    return "; in Python each name stands alone, with no range or comma" if ".." in name or "," in name else ""


def require_values(table: Mapping[str, Value], names: Sequence[str], source: str) -> None:
    missing = [name for name in names if name not in table]
    if missing:
        spare = set(table).difference(names)
        hint = max(map(_list_hint, spare), default="") or suggestion(missing[0], sorted(spare)).replace(
            "did you mean", "is it misspelt as"
        )
        raise InputError(f"{source} has no value for {listed(missing)}{hint}")


def _in_one_kind(data: ComponentData, deciding: list[Value]) -> ComponentData:
    """Symbols make the result exact, arrays make it a curve, and otherwise one float makes it a float."""
    if len(deciding) > 1 and set(map(type, deciding[1:])) == {float} and type(data.time) in (type(None), float):
        return replace(data, kind="float")  # the usual case, spared a pass for each of the questions below
    distinct = {id(value): value for value in deciding if value is not None}.values()
    shapes = {value.shape for value in distinct if isinstance(value, np.ndarray)}
    symbolic = any(isinstance(value, sympy.Expr) and value.free_symbols for value in distinct)
    if shapes and symbolic:
        raise InputError("the data mixes arrays and symbols; give numbers for a curve, or no array for a formula")
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(f"the arrays in the data must have one shape, got {listed(sorted(shapes))}") from None
    is_exact = symbolic or not any(isinstance(value, float | np.ndarray) for value in distinct)

    def convert(value: Value) -> Value:
        if is_exact:
            return exact(value)
        if isinstance(value, np.ndarray):
            return np.broadcast_to(value, shape).ravel()
        if isinstance(value, float):
            return value
        number = as_chance(value)
        if math.isinf(number) or (data.law == "rate" and 0 < number < 1e-300):
            raise InputError(f"{shown(value)} is too large or too small to use beside floats")
        return number

    converted = {id(value): convert(value) for value in distinct}
    values = [None if value is None else converted[id(value)] for value in data.values]
    kind: Any = "exact" if is_exact else "curve" if shapes else "float"
    rounded = () if is_exact or data.law == "rate" else enumerate(data.values)
    complements = {position: as_chance(1 - value) for position, value in rounded if isinstance(value, sympy.Expr)}
    return replace(
        data, values=values, time=converted.get(id(data.time)), kind=kind, shape=shape, complements=complements
    )
