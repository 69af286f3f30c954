"""The recursion of the MLE model K(m, n), over any kind of item: conditions, literals or costs."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

_Item = TypeVar("_Item")


def mle_functions(
    m: int,
    items: tuple[_Item, ...],
    any_of: Callable[[Sequence[_Item]], _Item],
    kappa: Callable[[int, tuple[_Item, ...]], _Item],
) -> list[_Item]:
    """The functions of K(m, items), in order around the ring. ``kappa(j, S)`` says that fewer than j of S failed."""
    if m >= len(items):
        return [any_of(items)] if m == len(items) else []
    if m == 1:
        return list(items)
    half = (len(items) + 1) // 2
    a, b = items[:half], items[half:]
    across = [any_of([kappa(m - i, a), kappa(i, b)]) for i in range(max(1, m - half), min(m - 1, len(b)) + 1)]
    return [*mle_functions(m, a, any_of, kappa), *across, *mle_functions(m, b, any_of, kappa)]


def nested_kappa(
    all_of: Callable[[Sequence[_Item]], _Item], any_of: Callable[[Sequence[_Item]], _Item]
) -> Callable[[int, tuple[_Item, ...]], _Item]:
    """κ(j, S) in the papers' nested form: the AND of the functions of K(j, S)."""

    @functools.cache
    def kappa(j: int, items: tuple[_Item, ...]) -> _Item:
        return all_of(mle_functions(j, items, any_of, kappa))

    return kappa
