"""What ``dependencies=`` lists: the rules that hold among components, outside the condition."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import sympy

from glsymbolic.components.law import checked
from glsymbolic.components.names import Components, name_of
from glsymbolic.errors import InputError, InputTypeError, shown
from glsymbolic.logic.dynamic import Spare
from glsymbolic.logic.lexer import Vocabulary
from glsymbolic.logic.operands import Condition, ConditionLike, as_condition, as_conditions
from glsymbolic.logic.parser import read_conditions
from glsymbolic.logic.parts import Named, operands_of
from glsymbolic.values import Value, ValueLike, by_name, unit_interval


@dataclass(frozen=True, init=False)
class Trigger:
    """When a condition becomes true, some components fail with it, as a bus takes its processors with it.

    The victims fail just after the cause, one at a time. This is the functional dependency of dynamic fault trees.

    Parameters
    ----------
    cause : condition
        It must become true through failures, as ``~bus`` does.
    victims : list of components
        Those that then fail, even if they are waiting as cold spares.
    probability : number or symbol
        The chance that the cause has this effect. One coin is tossed for all the victims.

    Examples
    --------
    >>> from glsymbolic import mttf
    >>> mttf("~a & ~b", rate=1, dependencies=[Trigger("~bus", ["a", "b"])])
    2/3
    """

    cause: Condition
    victims: tuple[str, ...]
    probability: Value
    _given: Any = field(repr=False, compare=False)

    def __init__(self, cause: ConditionLike, victims: Components, probability: ValueLike = 1) -> None:
        several = isinstance(victims, Iterable) and not isinstance(victims, str) and by_name(victims) is None
        listed = list(victims) if several else [victims]  # type: ignore[arg-type]
        for victim in (victim for victim in listed if isinstance(victim, sympy.Basic) and not victim.is_Symbol):
            raise InputError(f"a trigger's victims are components, but {shown(victim)} is a gate; list its components")
        names = tuple(dict.fromkeys(name_of(victim, "each of victims") for victim in listed))
        if not names:
            raise InputError("a trigger needs at least one victim")
        chance = checked(unit_interval, probability, "the probability of Trigger")
        vars(self).update(cause=as_condition(cause, "cause", names), victims=names, probability=chance, _given=[cause])


@dataclass(frozen=True, init=False)
class InOrder:
    """Some conditions can become true only in the order given: a failure that would break the order does not happen.

    This is the sequence enforcer of dynamic fault trees. A trigger's victim that is held back fails as soon as it may.

    Parameters
    ----------
    conditions : sequence of conditions, or text that lists them
        Each must become true through failures, as ``~a`` does.

    Examples
    --------
    >>> from glsymbolic import mttf
    >>> mttf("~pump", rate=1, dependencies=[InOrder("~filter, ~pump")])
    2
    """

    conditions: tuple[Condition, ...]
    _given: Any = field(repr=False, compare=False)

    def __init__(self, conditions: Iterable[ConditionLike] | str) -> None:
        given = list(conditions) if isinstance(conditions, Iterator) else conditions
        parsed = as_conditions(given, "conditions", needed=2)
        if len(parsed) < 2:
            raise InputError(f"InOrder needs at least two conditions, got {len(parsed)}")
        vars(self).update(conditions=parsed, _given=given if isinstance(given, str) else list(given))


Dependency: TypeAlias = Trigger | InOrder | Condition  # a condition is a spare gate, which competes for its spares


def checked_dependencies(given: object) -> Sequence[Dependency]:
    if given is None:
        return ()
    if not isinstance(given, list | tuple):
        raise InputTypeError(f"dependencies must be a list, such as [Trigger(…), InOrder(…)], got {shown(given)}")
    for item in given:
        if not isinstance(item, Trigger | InOrder) and not isinstance(bare(item), Spare):
            raise InputTypeError(f"each of dependencies must be a Trigger, an InOrder or a Spare, got {shown(item)}")
    return given


def bare(condition: Any) -> Any:
    """A condition without the names and negations around it."""
    while isinstance(condition, Named | sympy.Not):
        (condition,) = operands_of(condition)
    return condition


def conditions_of(dependency: Dependency, known: Collection[str]) -> Sequence[Condition]:
    """What it reads. Text is read again, so that it spells the ``known`` names as the data does."""
    if not isinstance(dependency, Trigger | InOrder):
        return [dependency]
    if isinstance(dependency._given, str):
        return read_conditions(dependency._given, Vocabulary(known))
    return [as_condition(given, "condition", known) for given in dependency._given]


def is_certain(trigger: Trigger) -> bool:
    return not hasattr(trigger.probability, "shape") and trigger.probability == 1
