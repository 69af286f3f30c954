"""Probabilities without rounding: fractions, and polynomials in python-flint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import flint

from glsymbolic.diagram.plan import Plan, Step
from glsymbolic.errors import TooLargeError

MAX_TERMS = 10_000
# In 64-bit words of arithmetic, each about a nanosecond.
_MAX_FRACTION_WORK = 20_000_000_000
_MAX_POLYNOMIAL_WORK = 600_000_000


def fraction(plan: Plan, works: Sequence[tuple[int, int]]) -> tuple[int, int]:
    """The probability, from each variable's (numerator, denominator) of being true."""
    chances: dict[int, Any] = dict(enumerate([(0, 1), *works]))
    for step in plan.steps:
        tests = [(d - n, d) if literal & 1 else (n, d) for literal in step.tests for n, d in [chances[literal >> 1]]]
        if step.size * (sum(d.bit_length() for _, d in tests) // 64 + 30) > _MAX_FRACTION_WORK:
            raise TooLargeError("the exact fraction has too many digits to work out; give the data as floats")
        # Scaled by the product of all denominators, every node's value is a whole number, so no gcd is needed.
        whole = [(flint.fmpz(n), flint.fmpz(d)) for n, d in tests]
        scale = flint.fmpz(math.prod(d for _, d in whole))

        def combine(level: int, low: Any, high: Any, whole: list[tuple[Any, Any]] = whole) -> Any:
            return low + (high - low) * whole[level][0] // whole[level][1]

        chances[step.node] = step.diagram.fold(flint.fmpz(0), scale, combine), scale
    numerator, denominator = chances[plan.root >> 1]
    reduced = flint.fmpq(denominator - numerator if plan.root & 1 else numerator, denominator)
    return int(reduced.p), int(reduced.q)


def too_long_to_spell() -> TooLargeError:
    return TooLargeError(
        f"the closed form is too large to spell out (the limit is {MAX_TERMS:,} terms, or a few seconds of algebra); "
        "derivation() gives it in numbered steps, and floats give the number"
    )


class Expansion:
    """Polynomial arithmetic over the steps of a plan, which stops when the result would be too large to read."""

    def __init__(self, most_terms: int = MAX_TERMS) -> None:
        self.most_terms = most_terms
        self.work = 0

    def of_plan(self, plan: Plan, works: Sequence[Any], one: Any) -> Any:
        """The probability, from each variable's chance of being true as a polynomial like ``one``."""
        chances = dict(enumerate([0 * one, *works]))
        for step in plan.steps:
            tests = [one - chances[x >> 1] if x & 1 else chances[x >> 1] for x in step.tests]
            chances[step.node] = self.of_step(step, tests, one)
        return one - chances[plan.root >> 1] if plan.root & 1 else chances[plan.root >> 1]

    def of_step(self, step: Step, tests: Sequence[Any], one: Any) -> Any:
        dense = isinstance(one, flint.fmpq_poly)
        # A dense polynomial's cost is its coefficients', which grow by about a bit a level.
        words = 4 + len(tests) // 64 + (0 if dense else 16 + one.context().nvars() // 4)
        if step.size * 500 > _MAX_POLYNOMIAL_WORK:
            raise too_long_to_spell()

        def combine(level: int, low: Any, high: Any) -> Any:
            difference = high - low
            products = len(difference) + len(tests[level]) if dense else len(difference) * len(tests[level])
            self.work += (products + len(low)) * words
            if self.work > _MAX_POLYNOMIAL_WORK or products > 200 * self.most_terms:
                raise too_long_to_spell()
            value = low + difference * tests[level]
            if len(value) > self.most_terms:
                raise too_long_to_spell()
            return value

        return step.diagram.reachable().fold(0 * one, one, combine)
