"""Chains made from chains: independent copies, and merged states."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence

import sympy

from glsymbolic.errors import InputError, TooLargeError, shown
from glsymbolic.markov.elimination import Rows
from glsymbolic.values import Scalar, vanishes

MAX_STATES = 200_000
MAX_COPIES = 1_000
LUMP_TOLERANCE = 1e-13  # relative; room for the rounding of rates that were computed in floats


def replicated(rows: Rows, copies: int) -> Rows:
    """Independent copies, with the states in the order of ``itertools.product``."""
    size = len(rows)
    if copies > MAX_COPIES or size**copies > MAX_STATES:
        raise TooLargeError(
            f"{shown(copies)} copies of {size:,} states are past the limit of {MAX_STATES:,} states "
            f"or {MAX_COPIES:,} copies; write a chain whose state counts the copies in each condition"
        )
    strides = [size**i for i in reversed(range(copies))]
    return [
        {
            index + (j - i) * stride: rate
            for i, stride in zip(state, strides, strict=True)
            for j, rate in rows[i].items()
        }
        for index, state in enumerate(itertools.product(range(size), repeat=copies))
    ]


def lumped(
    rows: Rows, states: Sequence[Hashable], labels: Sequence[Hashable], floats: bool
) -> tuple[list[Hashable], Rows]:
    """The blocks and their rates. All states of a block must have the same total rate into each other block."""
    blocks = list(dict.fromkeys(labels))
    number = {label: i for i, label in enumerate(blocks)}
    block_of = [number[label] for label in labels]
    zero = 0.0 if floats else sympy.S.Zero
    first: dict[int, tuple[int, dict[int, Scalar]]] = {}
    for i, row in enumerate(rows):
        parts: dict[int, list[Scalar]] = {}
        for j, rate in row.items():
            if block_of[j] != block_of[i]:
                parts.setdefault(block_of[j], []).append(rate)
        try:
            sums = {block: math.fsum(rates) if floats else sympy.Add(*rates) for block, rates in parts.items()}
        except OverflowError:
            raise InputError(
                f"the rates from {shown(states[i])} into one block add up to more than a float holds; "
                "use a shorter unit of time"
            ) from None
        other, expected = first.setdefault(block_of[i], (i, sums))
        for block in sorted(sums.keys() | expected.keys()):
            a, b = expected.get(block, zero), sums.get(block, zero)
            if a != b and not (math.isclose(a, b, rel_tol=LUMP_TOLERANCE) if floats else vanishes(a - b)):
                raise InputError(
                    f"the partition is not lumpable: {shown(states[other])} and {shown(states[i])} are both in block "
                    f"{shown(labels[i])}, but their rates into block {shown(blocks[block])} are "
                    f"{shown(a)} and {shown(b)}"
                )
    return blocks, [dict(sorted(first[block][1].items())) for block in range(len(blocks))]
