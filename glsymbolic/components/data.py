"""Component data: p, q, or rates with a time, and known states, validated once for every engine."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import sympy
from numpy.typing import NDArray

from glsymbolic.errors import InputError, InputTypeError, listed, shown, suggestion

Floats: TypeAlias = NDArray[np.float64]
# A sympy expression for exact data, a float for floats, an array for arrays.
Value: TypeAlias = Any
PerComponent: TypeAlias = Value | Mapping[Any, Value]
Components: TypeAlias = Iterable[str | sympy.Symbol] | str | sympy.Symbol

_SMALLEST = 5e-324  # stands for a chance too small for a float, which is still possible


class Data(TypedDict, total=False):
    """The keywords of every function that takes ``**data``."""

    p: PerComponent
    q: PerComponent
    rate: PerComponent
    t: Value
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
        return {s for value in {*self.values, self.time} if value is not None for s in value.free_symbols}

    def exact(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """(p, q) for each component, as sympy expressions. Not for curves."""
        pairs: dict[Any, tuple[sympy.Expr, sympy.Expr]] = {}
        for value in set(self.values) - {None}:
            given = sympy.exp(-as_exact(value) * as_exact(self.time)) if self.law == "rate" else as_exact(value)
            pairs[value] = (1 - given, given) if self.law == "q" else (given, 1 - given)
        certain = {True: (sympy.S.One, sympy.S.Zero), False: (sympy.S.Zero, sympy.S.One)}
        return [certain[self.known[i]] if value is None else pairs[value] for i, value in enumerate(self.values)]

    def floats(self) -> tuple[Floats, Floats]:
        """The arrays p and q, to full relative precision, and 0 only where truly 0. Not for curves or symbols."""
        if self.kind == "exact":
            exact = self.exact()
            rounded = {pair: tuple(map(_as_chance, pair)) for pair in {*exact}}
            p, q = np.array([rounded[pair] for pair in exact]).reshape(-1, 2).T.copy()
            return p, q
        given = np.array([value or 0.0 for value in self.values], dtype=float)
        p, q = self._pair(given, self.time)
        if self.law == "rate":
            p, q = np.maximum(p, _SMALLEST), np.maximum(q, _SMALLEST * (given > 0) * (self.time > 0))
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


def resolve(names: Sequence[str], data: Mapping[str, Any]) -> ComponentData:
    """Check the ``**data`` of a public function against a condition's components."""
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
    time = None if time is None else checked(time, "t")

    given = data.get(law)
    table = _table(given, law) if isinstance(given, Mapping) else None
    states = known_states(data.get("failed"), data.get("working"), [*names, *(table or ())])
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
        given = checked(given, law, at_most_one=law != "rate")
        values = [given] * len(names)
    # The kind of result follows what was given, even where the condition is constant or the component known.
    deciding = [time, *(values if given is None else [given] if table is None else values if names else table.values())]
    for position in known:
        values[position] = None
    return _in_one_kind(ComponentData(tuple(names), law, values, time, known, "exact"), deciding)


def names_in(data: Mapping[str, Any]) -> list[str]:
    """The components that ``**data`` gives values or states for, so that text can spell them the same way."""
    tables = [table for table in data.values() if isinstance(table, Mapping)]
    names = [name_of(key, "each key of the data") for table in tables for key in table]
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
        if isinstance(given, Mapping):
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


def checked(value: Any, argument: str, *, at_most_one: bool = False) -> Value:
    """A value that is not negative, as a float, an array of floats or a sympy expression."""
    rule = "between 0 and 1" if at_most_one else "finite and not negative"
    top = 1.0 if at_most_one else np.finfo(float).max
    if isinstance(value, bool | np.bool_ | str | bytes):
        raise InputTypeError(f"{argument} must be a number or a sympy expression, got {shown(value)}")
    if isinstance(value, float | np.floating | sympy.Float):
        if not 0 <= float(value) <= top or not 0 <= value <= (1 if at_most_one else math.inf):
            raise InputError(f"{argument} must be {rule}, got {shown(value)}")
        return as_exact(value) if _is_finer_than_a_float(value) else float(value) + 0.0
    if isinstance(value, Decimal) and not value.is_finite():
        raise InputError(f"{argument} must be {rule}, got {shown(value)}")
    if isinstance(value, sympy.Expr | numbers.Rational | Decimal):
        exact = as_exact(value)
        if not _may_be_in_range(exact, at_most_one):
            raise InputError(f"{argument} must be {rule}, got {shown(value)}")
        return exact
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputTypeError(f"{argument} must be a number, a sympy expression or an array, got {shown(value)}")
    array = array.astype(float)
    wrong = ~((array >= 0) & (array <= top))
    if wrong.any():
        raise InputError(f"{argument} must be {rule}, got {array[wrong][0]}")
    return array if array.ndim else float(array)


def as_exact(value: Any) -> sympy.Expr:
    """A sympy expression with no float in it: each is read as the decimal that it prints as."""
    if isinstance(value, sympy.Float):
        return sympy.Rational(str(value) if _is_finer_than_a_float(value) else repr(float(value)))
    if isinstance(value, sympy.Expr):
        return value if value.is_Atom else value.xreplace({x: as_exact(x) for x in value.atoms(sympy.Float)})
    if isinstance(value, float | np.floating):
        value = str(value) if _is_finer_than_a_float(value) else repr(float(value))
    fraction = Fraction(value)
    return sympy.Rational(int(fraction.numerator), int(fraction.denominator))


def _is_finer_than_a_float(value: Any) -> bool:
    if isinstance(value, sympy.Float):
        return sympy.Rational(value) != sympy.Rational(float(value)) if math.isfinite(value) else True
    return bool(value != float(value))


def _as_chance(value: sympy.Expr) -> float:
    return 0.0 if value.is_zero else max(float(value.evalf(20, maxn=1000)), _SMALLEST)


def _may_be_in_range(value: sympy.Expr, at_most_one: bool) -> bool:
    if value.is_Rational:
        return bool(value.p >= 0 and (value.p <= value.q or not at_most_one))
    if value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo) or value.is_extended_real is False or value.is_negative:
        return False
    return not (at_most_one and not value.is_Symbol and (value - 1).is_positive)


def _table(given: Mapping[Any, Any], law: str) -> dict[str, Value]:
    if all(type(key) is str and type(value) is float and 0 < value <= 1 for key, value in given.items()):
        return dict(given)
    table: dict[str, Value] = {}
    for key, value in given.items():
        name = name_of(key, f"each key of {law}")
        if name in table:
            raise InputError(f"{law} gives {shown(name)} twice")
        in_range = type(value) is float and 0 < value <= 1  # the usual case, spared the cost of wording a message
        table[name] = value if in_range else checked(value, f"{law}[{shown(name)}]", at_most_one=law != "rate")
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
    exact = symbolic or not any(isinstance(value, float | np.ndarray) for value in distinct)

    def convert(value: Value) -> Value:
        if exact:
            return as_exact(value)
        if isinstance(value, np.ndarray):
            return np.broadcast_to(value, shape).ravel()
        if isinstance(value, float):
            return value
        number = _as_chance(value)
        if math.isinf(number) or (data.law == "rate" and 0 < number < 1e-300):
            raise InputError(f"{shown(value)} is too large or too small to use beside floats")
        return number

    converted = {id(value): convert(value) for value in distinct}
    values = [None if value is None else converted[id(value)] for value in data.values]
    kind: Any = "exact" if exact else "curve" if shapes else "float"
    rounded = () if exact or data.law == "rate" else enumerate(data.values)
    complements = {position: _as_chance(1 - value) for position, value in rounded if isinstance(value, sympy.Expr)}
    return replace(
        data, values=values, time=converted.get(id(data.time)), kind=kind, shape=shape, complements=complements
    )
