"""The condition ψ that is left once some components' states are known."""

from __future__ import annotations

from glsymbolic.components.data import names_in
from glsymbolic.components.names import Components, known_states
from glsymbolic.logic.operands import Condition, ConditionLike, as_condition
from glsymbolic.logic.parts import component_names, with_states


def restrict(condition: ConditionLike, failed: Components = (), working: Components = ()) -> Condition:
    """What is left of a condition once the states of some components are known. The papers call it ψ.

    The ``failed`` components are replaced by false, and the ``working`` ones by true.

    >>> restrict("~x1 ~x2 | ~x2 ~x3", failed=["x2"])
    ~x1 | ~x3
    """
    condition = as_condition(condition, known=names_in({"failed": failed, "working": working}))
    return with_states([condition], known_states(failed, working, component_names([condition])))[0]
