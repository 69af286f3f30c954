"""Ranges of names, such as x1..x4, which conditions, data and files all have."""

from __future__ import annotations

import re

from glsymbolic.errors import InputError, TooLargeError, shown

MAX_COMPONENTS = 200_000

DOTS = re.compile(r"\s*(?:\.\.\.?|…)\s*")
_NUMBERED = re.compile(r"(.*?)([0-9]{1,18})")


def stem_and_number(name: str) -> tuple[str, str] | None:
    match = _NUMBERED.fullmatch(name)
    return (match[1], match[2]) if match else None


def check_count(count: int, what: str, times: int = 1) -> None:
    if count > times * MAX_COMPONENTS:
        raise TooLargeError(
            f"{what} has {shown(count)} members, and the limit is {times * MAX_COMPONENTS:,}; "
            "work out subsystems apart and use each as one component"
        )


def name_range(first: str, last: str) -> list[str]:
    """The names from ``first`` to ``last``. Leading zeros in the first set the width of all."""
    what = f"the range {shown(f'{first}..{last}')}"
    start, stop = stem_and_number(first), stem_and_number(last)
    if start is None or stop is None or start[0] != stop[0]:
        raise InputError(f"{what} must have one name with two numbers, as in x1..x11")
    low, high = int(start[1]), int(stop[1])
    if high < low:
        raise InputError(f"{what} must run upwards")
    check_count(high - low + 1, what)
    names = [f"{start[0]}{number:0{len(start[1])}d}" for number in range(low, high + 1)]
    if names[-1] != last:
        raise InputError(f"{what} must have the same leading zeros at both ends")
    return names
