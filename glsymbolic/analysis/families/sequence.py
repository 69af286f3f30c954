"""A family as an exact sequence of values, which is how it is compared."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy

from glsymbolic.analysis.families.automaton import Automaton
from glsymbolic.analysis.families.family import Family
from glsymbolic.analysis.symbolic_data import Point, SymbolicData
from glsymbolic.errors import InputError


class Sequenced(NamedTuple):
    """A family as the automaton and the chances of its letters that give P(n) from ``start`` on."""

    automaton: Automaton
    chances: list[sympy.Expr]
    start: int


def sequence_of(family: Family, values: Point) -> Sequenced:
    """With these ``values`` for some symbols, which must include the level if that is one."""
    family = family._with_level(values[family.k]) if family.k else family
    return Sequenced(family._automaton, [chance.xreplace(values) for chance in family._chances], family._start)


def with_data(family: Family, changes: Mapping[str, Any]) -> tuple[Family, dict[str, Any]]:
    """The family with its data changed and made exact, and that data. Other laws replace its own."""
    laws = {"p", "q", "rate", "law"}
    given = {key: value for key, value in family._given.items() if value is not None}
    dropped = set() if laws.isdisjoint(changes) else laws if {"rate", "law"} & changes.keys() else {*laws, "t"}
    given = {**{key: value for key, value in given.items() if key not in dropped}, **changes}
    given = {"p": sympy.Symbol("p"), **given} if laws.isdisjoint(given) else given
    if not (data := SymbolicData(given, "compare")).has_formulas:
        raise InputError("a family is compared exactly, so its law needs a formula; give Lifetime, or its q")
    return Family(family._text, **data.exactly()), given
