"""A chain's states and rates, checked, and turned into floats or exact values."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import sympy

from glsymbolic.errors import InputError, InputTypeError, shown
from glsymbolic.markov.elimination import Rows
from glsymbolic.values import Scalar, as_float, exact, has_symbols, in_floats, nonnegative, vanishes


def checked_state(state: Any, argument: str) -> Hashable:
    try:
        hash(state)
    except TypeError:
        raise InputTypeError(f"{argument} must be hashable, such as a tuple, got {shown(state)}") from None
    if state is None or state != state:
        raise InputError(f"{argument} must not be None or NaN, got {shown(state)}")
    return state


def checked_rows(states: Sequence[Hashable], rows: Rows, floats: bool = False) -> tuple[Rows, bool]:
    """Rows of one kind, all floats or all sympy, without the zeros; and whether they are floats."""
    seen: dict[tuple[type, Any], Scalar] = {}  # most chains repeat a few rates
    checked: Rows = [{} for _ in rows]
    for i, row in enumerate(rows):
        for j, rate in row.items():
            if type(rate) is float and 0 < rate < math.inf:
                checked[i][j], floats = rate, True
                continue
            key = type(rate), rate if isinstance(rate, int | sympy.Expr) else id(rate)
            if key not in seen:
                value = nonnegative(rate, f"the rate from {shown(states[i])} to {shown(states[j])}")
                floats = floats or in_floats(value)
                seen[key] = sympy.S.Zero if vanishes(value) else value
            if seen[key] is not sympy.S.Zero:
                checked[i][j] = seen[key]
    if floats and not any(map(has_symbols, seen.values())):
        return float_rows(checked), True
    return exact_rows(checked), False


def exact_rows(rows: Rows) -> Rows:
    exactly = {rate: exact(rate) for rate in {rate for row in rows for rate in row.values()}}
    return [{j: exactly[rate] for j, rate in row.items()} for row in rows]


def float_rows(rows: Rows) -> Rows:
    floats = {rate: as_float(rate, "each rate") for rate in {rate for row in rows for rate in row.values()}}
    return [{j: floats[rate] for j, rate in row.items()} for row in rows]
