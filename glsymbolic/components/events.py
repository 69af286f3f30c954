"""Common-cause groups as independent events, which is what the engines work on.

Each set of members that can fail together is an event. A member has failed when its own event, which keeps its name,
or any common event that holds it has occurred.
"""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from glsymbolic.components.batches import distinct
from glsymbolic.components.common import CommonCause, checked_groups
from glsymbolic.components.data import ComponentData, checked_table, in_one_kind, law_keyword, read, resolve
from glsymbolic.components.law import Law
from glsymbolic.components.laws import Exponential, Fixed, ProofTested
from glsymbolic.components.names import known_states, list_hint
from glsymbolic.errors import InputError, listed, shown, suggestion
from glsymbolic.values import Value, by_name, exact, vanishes


def resolve_events(names: Sequence[str], data: Mapping[str, Any], parts: Container[str] = ()) -> ComponentData:
    """As ``resolve``, with ``common=``. The components keep their positions, and the further events follow them."""
    groups = checked_groups(data.get("common"))
    if not groups:
        return resolve(names, data, parts)
    given, deciding = read_members(names, data, groups, parts)
    position = {name: at for at, name in enumerate(given.names)}
    events, laws = list(names), list(given.laws)[: len(names)]
    known = {at: works for at, works in given.known.items() if at < len(names)}
    causes: dict[int, tuple[int, ...]] = {}
    evidence: list[int] = []

    def add(name: str, law: Law) -> int:
        events.append(name)
        laws.append(law)
        return len(events) - 1

    for group in groups:
        states = {m: given.known.get(position.get(m, -1)) for m in group.members}
        inside = [m for m in group.members if position.get(m, len(names)) < len(names)]
        if not inside:
            continue
        law = given.laws[position[inside[0]]]
        split = {size: law._scaled(share) for size, share in group._shares().items()}
        # What holds a working member has not occurred, and what holds none that matters makes no difference.
        holding: dict[str, list[int]] = {m: [] for m in [*inside, *(m for m in states if states[m] is False)]}
        for size in sorted(split.keys() - {1}):
            for members in combinations([m for m in states if not states[m]], size):
                if not holding.keys().isdisjoint(members):
                    event = add(group._event_name(members), split[size])
                    for member in holding.keys() & members:
                        holding[member].append(event)
        for member, held_by in holding.items():
            if position[member] < len(names):
                laws[own := position[member]] = split[1]
            elif held_by:
                own = add(member, split[1])
            if held_by:
                causes[own] = tuple(held_by)
                if states[member] is False:
                    known.pop(own, None)
                    evidence.append(own)
    if len(set(events)) < len(events):
        clash = next(name for name in events[len(names) :] if events.count(name) > 1)
        raise InputError(f"{shown(clash)} names a common event and something else; give its group another name=")
    deciding += [value for law in distinct(given.laws) for value in law._inputs]
    deciding += [factor for group in groups for factor in group._factors]
    found = replace(given, names=tuple(events), laws=laws, known=known, causes=causes, evidence=tuple(evidence))
    return in_one_kind(found, deciding)


def read_members(
    names: Sequence[str], data: Mapping[str, Any], groups: list[CommonCause], parts: Container[str] = ()
) -> tuple[ComponentData, list[Value]]:
    """As ``read``, for ``names`` and then the other members of their groups, which are checked to be alike."""
    keyword = law_keyword(data)
    if data.get(keyword) is None:
        raise InputError("a common cause shares out its members' data, so it needs q=, p=, rate= or law=")
    pairs = by_name(data.get(keyword))
    table = checked_table(pairs or [], keyword)
    _refuse_strangers(names, table, groups, parts)
    present = set(names)
    touched = [group for group in groups if not present.isdisjoint(group.members)]
    outside = [member for group in touched for member in group.members if member not in present]
    plain: dict[str, Any] = {**data, "common": None}
    if pairs is not None:
        # A member that the condition does not hold, or whose state is given, needs no value of its own.
        states = known_states(data.get("failed"), data.get("working"), [*names, *outside, *table])
        excused = {*outside, *states}
        for group in touched:
            values = [table[member] for member in group.members if member in table]
            if not values:
                raise InputError(f"{keyword} has no value for the common-cause group of {listed(group.members)}")
            table |= {member: values[0] for member in group.members if member in excused and member not in table}
        plain |= {keyword: table, "failed": [], "working": []}
        for name, works in states.items():
            plain["working" if works else "failed"].append(name)
    given, deciding = read([*names, *outside], plain, parts)
    law_of = dict(zip(given.names, given.laws, strict=True))
    for group in touched:
        _require_alike(group, law_of)
    return given, deciding


def _refuse_strangers(
    names: Sequence[str], table: Container[str], groups: list[CommonCause], parts: Container[str]
) -> None:
    """A member may be outside the condition, but not where it could be a slip for a component that is in no group."""
    present = set(names)
    ungrouped = present.difference(*(group.members for group in groups))
    for group in groups:
        for member in (member for member in group.members if member not in present):
            if member in parts:
                raise InputError(f"{shown(member)} is a named part, and a common cause takes only components")
            if ungrouped and member not in table and not group._declared:
                advice = "; if it belongs to a larger system, give the data as a mapping that holds it"
                raise InputError(
                    f"a common cause names {shown(member)}, which is not a component here"
                    + (list_hint(member) or suggestion(member, sorted(ungrouped)) or advice)
                )


def _require_alike(group: CommonCause, law_of: Mapping[str, Law]) -> None:
    first, law = group.members[0], law_of[group.members[0]]
    for member in group.members:
        if not isinstance(law_of[member], Fixed | Exponential | ProofTested):
            raise InputError(
                f"a common cause shares out a fixed probability or a constant failure rate, so its members must be "
                f"Fixed, Exponential or ProofTested, but {shown(member)} is {shown(law_of[member], 90)}"
            )
        if not _alike(law, law_of[member]):
            raise InputError(
                f"the members of a common cause must be alike, but {shown(first)} is {shown(law, 90)} "
                f"and {shown(member)} is {shown(law_of[member], 90)}"
            )


def _alike(a: Law, b: Law) -> bool:
    """Whether they are equal, however their numbers are written."""
    if a is b:
        return True
    if a == b or any(isinstance(value, np.ndarray) for value in (*a._inputs, *b._inputs)):
        return a == b
    if isinstance(a, Fixed) and isinstance(b, Fixed):
        return vanishes(a._exact(None)[1] - b._exact(None)[1])
    return a._form == b._form and all(vanishes(exact(x) - exact(y)) for x, y in zip(a._inputs, b._inputs, strict=True))
