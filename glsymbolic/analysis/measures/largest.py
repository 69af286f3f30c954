"""The largest value of a symbol in the data at which a system still meets a limit."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
import sympy

from glsymbolic.analysis.measures.average import average
from glsymbolic.analysis.measures.frequency import frequency
from glsymbolic.analysis.measures.mttf import mttf
from glsymbolic.analysis.measures.search import largest_within
from glsymbolic.analysis.measures.system import is_long_run
from glsymbolic.analysis.probability import probability
from glsymbolic.analysis.problem import problem
from glsymbolic.components.common import CommonCause, checked_groups
from glsymbolic.components.data import Data, names_in
from glsymbolic.components.law import Law
from glsymbolic.components.laws import Exponential, Fixed
from glsymbolic.errors import AccuracyWarning, InputError, InputTypeError, listed, shown
from glsymbolic.logic.operands import ConditionLike, as_condition
from glsymbolic.values import ScalarLike, Value, by_name, exact, has_symbols, nearest_float, nonnegative


def largest(
    symbol: sympy.Symbol,
    fails: ConditionLike,
    limit: ScalarLike,
    *,
    of: Callable[..., Value] = probability,
    node_limit: int | None = None,
    **data: Unpack[Data],
) -> float:
    """The largest value of ``symbol`` at which a measure of the system is at most ``limit``, as a float rounded down.

    It answers questions of design: how bad may a part be, or how long may a mission or a test interval last? The
    measure ``of`` is ``probability``, ``average``, ``frequency`` or ``hazard``, and ``symbol`` is the only symbol in
    the data. If every value meets the limit, the result is the top of the symbol's range: infinity, or 1 for a
    probability. If none does, or if the measure does not rise with the symbol, an ``InputError`` says so.

    >>> from glsymbolic import ProofTested, average
    >>> T = sympy.Symbol("T")
    >>> round(largest(T, "~a & ~b", 1e-4, law=ProofTested(1e-6, T), t=T, of=average), 3)
    17433.934
    """
    if not isinstance(symbol, sympy.Symbol):
        raise InputTypeError(f"symbol must be the sympy symbol to solve for, got {shown(symbol)}")
    if not callable(of):
        raise InputTypeError(f"of must be a function, such as probability or average, got {shown(of)}")
    if of is mttf:
        raise InputError("largest keeps a measure under a limit, and an MTTF must be over one; try of=hazard")
    bound = nonnegative.number(limit, "limit")
    condition = as_condition(fails, "fails", names_in(data) if isinstance(fails, str) else ())
    given = _as_laws(data)
    _require_alone(symbol, given)
    options = {} if node_limit is None else {"node_limit": node_limit}

    def at(value: float, measure: Callable[..., Value] = of) -> float:
        found = measure(condition, **_substituted(given, symbol, value), **options)
        if isinstance(found, np.ndarray):
            raise InputError("largest needs one number for everything but the symbol, got an array")
        return nearest_float(found)

    def allowed(value: float) -> bool:
        try:
            _substituted(given, symbol, value)
        except (InputError, InputTypeError):
            return False
        return True

    def saturated(value: float, crossing: float) -> bool:
        down = average if is_long_run(given.get("t")) else probability
        return of is frequency and at(value, down) >= at(crossing, down)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*below 1e-304", AccuracyWarning)  # at the far ends of the search
        quantity = getattr(of, "__name__", "measure")
        found = largest_within(at, bound, shown(symbol), quantity, allowed=allowed, saturated=saturated)
    # The teeth of a saw can be finer than any search, so they are counted instead.
    if of in (probability, frequency) and found:
        ends = [value for value in (min(found, 1e50) * share for share in (1, 0.5, 1e-60)) if allowed(value)]
        if len({_tests_passed(condition, _substituted(given, symbol, value)) for value in ends}) > 1:
            raise InputError(
                f"the {quantity} does not rise with {shown(symbol)}: it falls wherever t passes a proof test, so no "
                "largest value marks where the limit is met; try of=average"
            )
    return found


def _tests_passed(fails: ConditionLike, data: Mapping[str, Any]) -> frozenset[tuple[int, int]]:
    """Each position that has had tests before ``t``, with their number."""
    given = problem(fails, data, "fails", conditional=True)[1]
    tested = {at: times for at, law in enumerate(given.laws) if at not in given.known and (times := law._tests())}
    if not tested or is_long_run(given.time):
        return frozenset()
    end = nearest_float(given.time) * (1 - 1e-12)  # a test at t itself is still to come
    counts = {at: math.ceil((end - (first or interval)) / interval) for at, (first, interval) in tested.items()}
    return frozenset((at, count) for at, count in counts.items() if count > 0)


def _as_laws(data: Mapping[str, Any]) -> dict[str, Any]:
    """The data with p=, q= and rate= as laws, which know their own ranges, and with no iterator."""
    given = {key: list(value) if hasattr(value, "__next__") else value for key, value in data.items()}
    given["common"] = checked_groups(data.get("common"))
    stated = [key for key in ("p", "q", "rate", "law") if data.get(key) is not None]
    if stated in (["p"], ["q"], ["rate"]) and (stated == ["rate"]) == (data.get("t") is not None):
        (key,), make = stated, Exponential if stated == ["rate"] else Fixed
        given["law"] = _each(given.pop(key), lambda value: make(**{key: value}))
    return given


def _each(given: Any, change: Callable[[Any], Any]) -> Any:
    pairs = by_name(given)
    if pairs is None:
        return change(given)
    changed = {id(value): change(value) for value in {id(value): value for _, value in pairs}.values()}
    return {name: changed[id(value)] for name, value in pairs}


def _require_alone(symbol: sympy.Symbol, data: Mapping[str, Any]) -> None:
    values: list[Any] = [data.get(key) for key in ("t", "p", "q", "rate")]
    values += [factor for group in data["common"] for factor in group._factors]
    _each(data.get("law"), lambda law: values.extend(law._inputs if isinstance(law, Law) else ()))
    symbols = {x for value in values if has_symbols(value) for x in value.free_symbols}
    if symbol not in symbols:
        twin = "; it holds another of that name, with other assumptions" if symbol.name in map(str, symbols) else ""
        raise InputError(f"the data does not hold the symbol {shown(symbol)}{twin}")
    if others := sorted(map(str, symbols - {symbol})):
        raise InputError(f"largest needs numbers for everything but {shown(symbol)}, got {listed(others)}")


def _substituted(data: Mapping[str, Any], symbol: sympy.Symbol, value: float) -> dict[str, Any]:
    """The data in floats. A value outside the range of what it goes into is an InputError."""
    values = {symbol: exact(value)}

    def number(given: Any) -> Any:
        return given.xreplace(values) if has_symbols(given) else given

    def law(given: Any) -> Any:
        return given._substituted(values)._rounded() if isinstance(given, Law) else given

    def group(given: CommonCause) -> CommonCause:
        made = object.__new__(CommonCause)
        made._take(given.members, given._model, [*map(number, given._factors)], given.name, declared=given._declared)
        return made

    changed = {**data, "common": [*map(group, data["common"])], "law": _each(data.get("law"), law)}
    if has_symbols(data.get("t")):
        changed["t"] = nonnegative.number(number(data["t"]), "t")
    return changed
