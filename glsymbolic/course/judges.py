"""How each kind of answer is judged: by what it means, and not by how it is written.

A judge says whether an answer is right. For an answer of the wrong kind it raises an error, whose message the student
reads.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import sympy

from glsymbolic import values
from glsymbolic.analysis.conditions.equivalence import equivalent
from glsymbolic.errors import InputError, InputTypeError, listed, shown
from glsymbolic.logic.operands import as_condition
from glsymbolic.models.builders import mle_model
from glsymbolic.models.model import require_model
from glsymbolic.models.verify import verify

Judge: TypeAlias = Callable[[Any], bool]

_ANSWER = "the answer"
_SIZES = (5, 8, 13, 22)  # the values of n at which two formulas are compared


def number(right: float, within: float | None = None) -> Judge:
    """By default, a number may be off by one in its third significant digit."""
    margin = 10.0 ** (math.floor(math.log10(right)) - 2) if within is None else within
    return lambda answer: abs(values.real.number(answer, _ANSWER) - right) <= margin


def count(right: int) -> Judge:
    return lambda answer: values.whole_number(answer, _ANSWER) == right


def formula(right: sympy.Expr) -> Judge:
    """Two formulas are compared at several points. Symbols count by name, whatever is assumed of them."""
    names = sorted(symbol.name for symbol in right.free_symbols)

    def value(expression: sympy.Expr, size: int) -> float:
        point = {name: size if name == "n" else sympy.Rational(3 + i * i, 4 + size + i) for i, name in enumerate(names)}
        at_point = expression.subs({symbol: point[str(symbol)] for symbol in expression.free_symbols}).doit()
        return values.nearest_float(values.real(at_point, _ANSWER))

    def judge(answer: Any) -> bool:
        if not isinstance(answer, sympy.Expr) or not answer.free_symbols:
            raise InputTypeError(f"{_ANSWER} must be a sympy formula in {listed(names)}, got {shown(answer)}")
        if answer.has(sympy.Order):
            raise InputError(f"{_ANSWER} must be a formula without O(...), which its .removeO() takes away")
        if others := sorted({str(symbol) for symbol in answer.free_symbols} - set(names)):
            raise InputError(f"{_ANSWER} must be a formula in {listed(names)} alone, but it holds {listed(others)}")
        return all(math.isclose(value(answer, size), value(right, size), rel_tol=1e-9) for size in _SIZES)

    return judge


def state(right: str) -> Judge:
    def judge(answer: Any) -> bool:
        return mle_model(1, len(right))._working(answer) == [digit == "1" for digit in right]

    return judge


def processor(right: Sequence[str]) -> Judge:
    """Any one of these names will do."""

    def judge(answer: Any) -> bool:
        if not isinstance(answer, str | sympy.Symbol) or not str(answer).strip().isidentifier():
            raise InputTypeError(f'{_ANSWER} must be the name of one processor, such as "x1", got {shown(answer)}')
        return str(answer).strip() in right

    return judge


def condition(right: str) -> Judge:
    return lambda answer: equivalent(as_condition(answer, _ANSWER), right)


def model(fails: str) -> Judge:
    """Any GL-model will do that verifies."""
    return lambda answer: verify(require_model(answer, _ANSWER), fails=fails).ok
