"""Numbers as they are written in pictures and reports."""

from __future__ import annotations

from decimal import ROUND_DOWN, Context


def digits_down(value: float, digits: int = 7) -> str:
    """A bound, rounded down so that a figure copied from the screen is still safe."""
    return f"{float(Context(digits, ROUND_DOWN).create_decimal(repr(value))):.{digits}g}"
