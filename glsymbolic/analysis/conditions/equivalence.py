"""Whether two conditions say the same."""

from __future__ import annotations

from glsymbolic.diagram.comparison import are_equal
from glsymbolic.logic.compiler import compile_conditions
from glsymbolic.logic.operands import ConditionLike, as_condition, spellings_in


def equivalent(a: ConditionLike, b: ConditionLike) -> bool:
    """Whether two conditions say the same, however they are written: both true or both false in every state.

    >>> equivalent("atleast(2, a, b, c)", "a b | b c | a c")
    True
    """
    known = spellings_in([a, b]) if isinstance(a, str) or isinstance(b, str) else ()
    return are_equal(compile_conditions([as_condition(a, "a", known), as_condition(b, "b", known)]))
