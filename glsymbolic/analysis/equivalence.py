"""Whether two conditions say the same."""

from __future__ import annotations

from glsymbolic.diagram.comparison import are_equal
from glsymbolic.logic.compiler import compile_conditions
from glsymbolic.logic.operands import ConditionLike, as_condition


def equivalent(a: ConditionLike, b: ConditionLike) -> bool:
    """Whether two conditions agree in every state.

    >>> equivalent("atleast(2, a, b, c)", "a b | b c | a c")
    True
    """
    return are_equal(compile_conditions([as_condition(a, "a"), as_condition(b, "b")]))
