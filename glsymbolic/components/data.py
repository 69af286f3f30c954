"""Component data: the laws, the time and the known states, validated once for every engine."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
import sympy

from glsymbolic.components.batches import Column, Rows, arrays_of, distinct, is_one_law, stacks
from glsymbolic.components.common import CommonCause, checked_groups
from glsymbolic.components.law import SHORT_FORMS, ExactPair, FloatPair, Law, checked, rounded
from glsymbolic.components.laws import ConstantRate, Exponential, Fixed
from glsymbolic.components.lifetime import Distribution
from glsymbolic.components.names import Components, known_states, name_of, require_values
from glsymbolic.errors import AccuracyWarning, InputError, InputTypeError, listed, shown, suggestion
from glsymbolic.values import (
    SMALLEST,
    Floats,
    Value,
    ValueLike,
    as_chance,
    by_name,
    exact,
    is_array,
    nonnegative,
    require_aligned,
)


class FrozenDistribution(Protocol):
    """A distribution of scipy.stats with its parameters given, such as ``lognorm(0.5, scale=1000)``."""

    def sf(self, x: Any) -> Any: ...


PerComponent: TypeAlias = ValueLike | Mapping[Any, ValueLike]
Laws: TypeAlias = Law | FrozenDistribution | Mapping[Any, Law | FrozenDistribution]


class Data(TypedDict, total=False):
    """The keywords of every function that takes ``**data``."""

    p: PerComponent
    q: PerComponent
    rate: PerComponent
    law: Laws
    t: ValueLike
    common: Sequence[CommonCause]
    failed: Components
    working: Components


# Whatever a misspelt keyword of a function that takes ``**data`` may have been meant for.
_KEYWORDS = (*Data.__annotations__, "node_limit", "method", "samples", "rel_error", "gamma", "seed", "workers")


@dataclass(frozen=True, eq=False)
class ComponentData:
    """The independent variables ``names``, with their ``laws``, at a ``time``, which is None if none was given.

    ``known`` maps a position to whether that component works, and overrides its law. ``kind`` is what the result must
    be: "exact" (then the time and every parameter are sympy expressions), "float" (they are floats), or "curve" (they
    are floats or arrays of ``shape``, and so is the result).
    """

    names: tuple[str, ...]
    laws: Sequence[Law]
    time: Value
    known: dict[int, bool]
    kind: Literal["exact", "float", "curve"]
    shape: tuple[int, ...] = ()
    # With common causes the variables are events. For a member's own event, the common events that also fail it:
    causes: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    evidence: tuple[int, ...] = ()  # the members among those that are known to have failed, by whichever cause
    _recent: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @functools.cached_property
    def laws_in_use(self) -> list[Law]:
        """The different laws of the components whose state is not known."""
        laws = [law for i, law in enumerate(self.laws) if i not in self.known] if self.known else self.laws
        return list(dict.fromkeys(distinct(laws)))

    @property
    def symbols(self) -> set[sympy.Symbol]:
        """The symbols in the data. There are none when it is all numbers."""
        if self.kind != "exact":
            return set()
        values = [self.time, *(value for law in self.laws_in_use for value in law._inputs)]
        return {symbol for value in values if isinstance(value, sympy.Expr) for symbol in value.free_symbols}

    def at(self, time: Value) -> ComponentData:
        """The same components at another time, or an array of times. A float time turns exact numbers into floats."""
        return in_one_kind(replace(self, time=time))

    def with_laws(self, change: Callable[[Law], Law]) -> ComponentData:
        """The same components, each with its law changed."""
        return in_one_kind(replace(self, laws=_changed(self.laws, change)))

    def exact(self) -> list[ExactPair]:
        """(p, q) for each component, as sympy expressions. Not for curves."""
        return list(self._exact_chances)

    @functools.cached_property
    def _exact_chances(self) -> list[ExactPair]:
        pairs = self._exactly("_exact")
        for position, works in self.known.items():
            pairs[position] = sympy.Integer(works), sympy.Integer(not works)
        return pairs

    def exact_frequencies(self) -> list[ExactPair]:
        """How often each component fails, and is repaired, per unit of time. Both are 0 where the state is known."""
        return self._exactly("_exact_frequencies")

    def floats(self) -> FloatPair:
        """The arrays p and q, to full relative precision, and 0 only where truly 0. Not for curves or symbols."""
        p, q = self._chances
        return p.copy(), q.copy()

    @functools.cached_property
    def _chances(self) -> FloatPair:
        if self.kind == "exact":
            return _rounded_pairs(self.exact())
        p, q = self._in_floats("_floats")
        if not (p.all() and q.all()):
            p, q = np.maximum([p, q], SMALLEST * self._in_floats("_possible"))
        for position, works in self.known.items():
            p[position], q[position] = works, not works
        return p, q

    def float_frequencies(self) -> FloatPair:
        """``exact_frequencies`` as two arrays."""
        if self.kind == "exact":
            return _rounded_pairs(self.exact_frequencies())
        failures, repairs = both = self._in_floats("_float_frequencies")
        both[:, list(self.known)] = 0.0
        return failures, repairs

    def curve(self, position: int, points: slice) -> FloatPair:
        """One component's p and q at some points of the flattened curve. A constant comes back with length 1."""
        if position in self.known:
            works = float(self.known[position])
            return np.array([works]), np.array([1 - works])
        return self._along("_floats", position, points)

    def curve_frequencies(self, position: int, points: slice) -> FloatPair:
        """The same for its frequencies of failure and repair."""
        if position in self.known:
            return np.zeros(1), np.zeros(1)
        return self._along("_float_frequencies", position, points)

    def _exactly(self, method: str) -> list[ExactPair]:
        time = exact_value(self.time or 0.0)
        by_law = {law: getattr(law._mapped(exact), method)(time) for law in self.laws_in_use}
        laws, unknown = list(self.laws), (sympy.S.Zero, sympy.S.Zero)
        pairs = {id(law): by_law.get(law, unknown) for law in distinct(laws)}
        return [unknown if i in self.known else pairs[id(law)] for i, law in enumerate(laws)]

    def _in_floats(self, method: str) -> Floats:
        both = np.empty((2, len(self.names)))
        with np.errstate(all="ignore"):
            for law, positions in self._stacks:
                both[0, positions], both[1, positions] = getattr(law, method)(np.array([self.time or 0.0]))
        return both

    @functools.cached_property
    def _stacks(self) -> list[tuple[Law, Any]]:
        if (
            not self.known
            or isinstance(self.laws, Column)
            or (is_one_law(self.laws) and len(self.known) < len(self.laws))
        ):
            return stacks(self.laws)
        return stacks([_KNOWN if i in self.known else law for i, law in enumerate(self.laws)])

    @functools.cached_property
    def _has_arrays(self) -> bool:
        return not isinstance(self.laws, Column) and any(map(arrays_of, distinct(self.laws)))

    def _along(self, method: str, position: int, points: slice) -> FloatPair:
        key = method, points.start, points.stop, id(self.laws[position]) if self._has_arrays else None
        if key not in self._recent:
            if len(self._recent) > 2:
                del self._recent[next(iter(self._recent))]
            time = self.time.ravel()[points] if isinstance(self.time, np.ndarray) else np.array([self.time or 0.0])
            if self._has_arrays:
                law = self.laws[position]
                part = law._with(**{name: array.ravel()[points] for name, array in arrays_of(law).items()})
                with np.errstate(all="ignore"):
                    self._recent[key] = getattr(part, method)(time)
            else:
                self._recent[key] = Rows(self._stacks, method, time)
        return self._recent[key] if self._has_arrays else self._recent[key][position]


_KNOWN = Fixed(q=0.5)


def exact_value(value: Value) -> sympy.Expr:
    return sympy.oo if value == math.inf else exact(value)


def _rounded_pairs(pairs: list[ExactPair]) -> FloatPair:
    floats = {pair: tuple(map(as_chance, pair)) for pair in {*pairs}}
    first, second = np.array([floats[pair] for pair in pairs]).reshape(-1, 2).T.copy()
    return first, second


def _changed(laws: Sequence[Law], change: Callable[[Law], Law]) -> list[Law]:
    laws = list(laws)
    changed = {id(law): change(law) for law in distinct(laws)}
    return [*changed.values()] * len(laws) if len(changed) == 1 else [changed[id(law)] for law in laws]


def in_one_kind(data: ComponentData, others: Iterable[Value] = ()) -> ComponentData:
    """Symbols make the result exact, arrays make it a curve, and otherwise one float makes it a float.

    The ``others`` are values that were given but are in none of the laws. They too decide the kind.
    """
    column = isinstance(data.laws, Column)
    inputs = [1.0] if column else [value for law in distinct(data.laws) for value in law._inputs]
    values = [value for value in (*inputs, data.time) if type(value) is not float and value is not None]
    all_floats = all(type(value) is float for value in inputs)
    values += others
    shapes = {value.shape for value in values if isinstance(value, np.ndarray)}
    symbolic = any(isinstance(value, sympy.Expr) and not value.is_Number and value.free_symbols for value in values)
    if shapes and symbolic:
        raise InputError("the data mixes arrays and symbols; give numbers for a curve, or no array for a formula")
    if symbolic or not any(isinstance(value, float | np.ndarray) for value in (data.time, *inputs, *values)):
        time = None if data.time is None else exact_value(data.time)
        return replace(data, laws=_changed(data.laws, lambda law: law._mapped(exact)), time=time, kind="exact")
    try:
        shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
    except ValueError:
        raise InputError(f"the arrays in the data must have one shape, got {listed(sorted(shapes))}") from None

    def spread(value: Value) -> Value:
        return np.ascontiguousarray(np.broadcast_to(value, shape)) if isinstance(value, np.ndarray) else value

    laws = data.laws if all_floats else _changed(data.laws, lambda law: law._rounded())
    if not all_floats and any(isinstance(value, np.ndarray) for value in inputs):
        laws = _changed(laws, lambda law: law._mapped(spread))
    time = None if data.time is None else spread(rounded(data.time))
    return replace(data, laws=laws, time=time, kind="curve" if shapes else "float", shape=shape)


def resolve(names: Sequence[str], data: Mapping[str, Any], parts: Container[str] = ()) -> ComponentData:
    """Check the ``**data`` of a public function against a condition's components.

    The data may hold other components too, but the names in ``parts`` are subsystems, whose state cannot be given.
    """
    if checked_groups(data.get("common")):
        raise InputError("common= has no meaning here, since this question is about independent components")
    return in_one_kind(*read(names, data, parts))


def read(names: Sequence[str], data: Mapping[str, Any], parts: Container[str]) -> tuple[ComponentData, list[Value]]:
    """The laws, time and states as they were given, and the other values that decide the kind of the result."""
    keyword = law_keyword(data)
    time = None if data.get("t") is None else checked_time(data["t"], "t")
    given = data.get(keyword)
    pairs = by_name(given)
    table = None if pairs is None else checked_table(pairs, keyword)
    states = known_states(data.get("failed"), data.get("working"), [*names, *(table or ())])
    for name in sorted(states.keys() - names) if states else ():
        if name in parts:
            raise InputError(f"{shown(name)} is a named part and not a component, so give its components' states")
    known = {position: states[name] for position, name in enumerate(names) if name in states} if states else {}
    # The kind of result follows what was given, even where the condition is constant or the component known.
    others: Sequence[Law] = []
    if table is not None:
        require_values(table | states if states else table, names, keyword)
        laws = _as_laws([table.get(name) for name in names], keyword)
        others = [] if names else _as_laws(list(table.values()), keyword)
    elif given is None:
        laws = [Fixed._of(p=sympy.Symbol(f"p_{name}")) for name in names]
    else:
        if keyword != "law" and isinstance(given, list | tuple) and len(given) == len(names):
            raise InputTypeError(
                f"{keyword} is a list as long as the components, which is ambiguous: "
                "give a mapping by name for a value each, or a numpy array for a curve"
            )
        others = list(_as_laws([_checked(given, keyword, keyword)], keyword))
        laws = others * len(names)
    if time is None and keyword == "law" and (timed := next((law for law in laws if law._timed), None)):
        raise InputError(f"{shown(timed)} needs the time t=, as a number, a symbol or an array")
    if not isinstance(laws, Column):  # which is all plain floats
        require_aligned([data.get("t"), *([given] if pairs is None else (value for _, value in pairs))], "the data")
        if keyword in ("rate", "law"):
            _warn_of_rates_in_time(others or distinct(laws), time)
    return ComponentData(tuple(names), laws, time, known, "exact"), [value for law in others for value in law._inputs]


def law_keyword(data: Mapping[str, Any]) -> str:
    """Which keyword gives the laws."""
    for keyword in data:
        if keyword not in Data.__annotations__:
            hint = " here" if keyword in _KEYWORDS else suggestion(keyword, _KEYWORDS)
            raise InputTypeError(f"unknown keyword {shown(keyword)}{hint}")
    keyword, *more = [keyword for keyword in (*SHORT_FORMS, "law") if data.get(keyword) is not None] or ["p"]
    if more:
        raise InputError(f"give only one of p=, q=, rate= and law=, got both {keyword}= and {more[0]}=")
    if keyword == "rate" and data.get("t") is None:
        raise InputError("rate= needs the time t=, as a number, a symbol or an array")
    if keyword in ("p", "q") and data.get("t") is not None:
        raise InputError("t= goes with rate= or law=; p= and q= are probabilities for a time that is already chosen")
    return keyword


def checked_time(value: Any, argument: str) -> Value:
    """A time, or an array of them. Infinity stands for the long run."""
    if value is sympy.oo or (isinstance(value, float) and value == math.inf):
        return value if value is sympy.oo else math.inf
    return checked(nonnegative, value, argument)


def as_law(value: object, argument: str) -> Law:
    if isinstance(value, Law):
        return value
    if Distribution._is_frozen(value):
        return Distribution(value, argument)
    hint = "Exponential(rate) or Fixed(q=…), or a frozen distribution of scipy.stats"
    advice = "; give a mapping by name for a law each" if is_array(value) else ""
    raise InputTypeError(f"{argument} must be a law, such as {hint}, got {shown(value)}{advice}")


def _checked(value: object, keyword: str, argument: str) -> Any:
    if keyword == "law":
        return as_law(value, argument)
    if isinstance(value, Law):
        raise InputTypeError(f"{argument} must be a number, got {shown(value)}; a law goes under law=")
    return checked(SHORT_FORMS[keyword], value, argument)


def _as_laws(values: list[Any], keyword: str) -> Sequence[Law]:
    """Checked values as laws. None is for a component whose state is known, and needs no value."""
    if keyword == "law":
        return [_NO_LAW if value is None else value for value in values]
    make = Exponential._of if keyword == "rate" else Fixed._of
    if len(values) > 1 and float in (types := set(map(type, values))) and types <= {float, type(None)}:
        return Column(make(**{keyword: np.array(values if len(types) == 1 else [v or 0.0 for v in values])}))
    laws = {id(value): make(**{keyword: value}) for value in values if value is not None}
    return [laws.get(id(value), _NO_LAW) for value in values]


_NO_LAW = Fixed(q=0)


def _warn_of_rates_in_time(laws: Sequence[Law], time: Value) -> None:
    for rate in (law.rate for law in laws if isinstance(law, ConstantRate) and type(law.rate) is not float):
        times = {"t", *map(str, getattr(time, "free_symbols", ()))}
        if times.intersection(map(str, getattr(rate, "free_symbols", ()))):
            warnings.warn(
                f"the rate {shown(rate)} holds the time, but rate= is constant from 0 to t; "
                "for a rate that changes with age, give law=Lifetime(t, hazard=…)",
                AccuracyWarning,
                stacklevel=7,
            )
            return


def names_in(data: Mapping[str, Any]) -> list[str]:
    """The components that ``**data`` gives values or states for, so that text can spell them the same way."""
    names = [name_of(key, "each key of the data") for given in data.values() for key, _ in by_name(given) or ()]
    names += [member for group in checked_groups(data.get("common")) for member in group.members]
    for given in (data.get("failed"), data.get("working")):
        # Not any iterable, which this would use up.
        members = given if isinstance(given, list | tuple | set | frozenset) else [given]
        names += [str(member) for member in members if isinstance(member, str | sympy.Symbol)]
    return names


def _is_plain_chance(value: Any) -> bool:
    if type(value) is np.ndarray and value.dtype == np.float64 and value.ndim and value.size:
        return bool(value.min() > 0 and value.max() <= 1)
    return type(value) is float and 0 < value <= 1


def checked_table(given: list[tuple[Any, Any]], keyword: str) -> dict[str, Any]:
    table: dict[str, Any] = dict(given)
    short = keyword != "law"
    if short and len(table) == len(given) and all(type(k) is str and type(v) is float and 0 < v <= 1 for k, v in given):
        return table
    table = {}
    for key, value in given:
        name = name_of(key, f"each key of {keyword}")
        if name in table:
            raise InputError(f"{keyword} gives {shown(name)} twice")
        # The usual cases are spared the cost of wording a message.
        usual = _is_plain_chance(value) if short else isinstance(value, Law)
        table[name] = value if usual else _checked(value, keyword, f"{keyword}[{shown(name)}]")
    return table
