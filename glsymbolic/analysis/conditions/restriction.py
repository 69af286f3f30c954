"""The condition ψ that is left once some components' states are known."""

from __future__ import annotations

import sympy

from glsymbolic.components.data import names_in
from glsymbolic.components.names import Components, items_of, known_states, without_modes
from glsymbolic.errors import DynamicError, shown
from glsymbolic.logic.dynamic import DynamicGate
from glsymbolic.logic.modes import FailedIn
from glsymbolic.logic.operands import Condition, ConditionLike, as_condition
from glsymbolic.logic.parts import component_names, substitute
from glsymbolic.logic.printing import notation


def restrict(condition: ConditionLike, failed: Components = (), working: Components = ()) -> Condition:
    """What is left of a condition once the states of some components are known. The papers call it ψ.

    Parameters
    ----------
    condition : condition or str
        A Boolean formula in the components, each of which is true while it works.
    failed, working : list or str
        The components that are replaced by false, and those that are replaced by true. ``"x1@hidden"`` in
        ``failed`` settles the modes of x1 too, while ``"x1"`` leaves them open.

    Returns
    -------
    condition
        A condition on the other components.

    Examples
    --------
    >>> restrict("~x1 ~x2 | ~x2 ~x3", failed=["x2"])
    ~x1 | ~x3
    >>> restrict("a@open | a@short & ~b", failed=["a@short"])
    ~b
    """
    failed = items_of(failed, "failed")
    spelled = without_modes(failed, ())[0]
    condition = as_condition(condition, known=names_in({"failed": spelled, "working": working}))
    names = component_names([condition])
    failed, modes = without_modes(failed, names)
    states = known_states(failed, working, names)

    def replacement(part: Condition) -> Condition | None:
        if isinstance(part, DynamicGate):  # a part that drops out may be what competes for a spare, or wakes it
            raise DynamicError(shown(notation(part)), "restrict")
        if isinstance(part, FailedIn) and states.get(name := part.component.name) is False:
            return sympy.sympify(modes[name] == part.mode) if name in modes else part
        return sympy.sympify(states.get(part.name)) if part.is_Symbol else None

    return substitute([condition], replacement)[0]
