"""The tables [[trigger]], [[in_order]] and [[spare]] of a model file. Their keys are the arguments of the classes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any

from glsymbolic.analysis.dynamic.dependencies import Dependency, InOrder, Trigger, bare, is_certain
from glsymbolic.errors import InputError
from glsymbolic.files.model.components import listed_components
from glsymbolic.files.model.document import at, each, expect, number, table_of, toml_table
from glsymbolic.files.model.laws import plain_number
from glsymbolic.logic.dynamic import Spare
from glsymbolic.logic.lexer import Vocabulary
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.parser import read_condition, read_conditions
from glsymbolic.logic.parts import operands_of
from glsymbolic.values import unit_interval

TABLES = ("trigger", "in_order", "spare")


def dependencies_of(
    document: dict[str, Any], vocabulary: Vocabulary, names: Collection[str] | None
) -> list[Dependency]:
    def trigger(table: Any) -> Trigger:
        table_of(table, ("cause", "victims", "probability"), required=["cause", "victims"])
        with at("cause"):
            cause = read_condition(expect(table["cause"], str), vocabulary)
        with at("victims"):
            victims = listed_components(table["victims"], names)
        return Trigger(cause, victims, number(table.get("probability", 1), "probability", unit_interval))

    def listing(make: Callable[[list[Condition]], Dependency], key: str) -> Callable[[Any], Dependency]:
        def read(table: Any) -> Dependency:
            given = table_of(table, [key], required=[key])[key]
            with at(key):
                texts = [given] if isinstance(given, str) else given
                lists = each(texts, lambda text: read_conditions(expect(text, str), vocabulary))
                return make([condition for conditions in lists for condition in conditions])

        return read

    found: list[Dependency] = []
    for key, read in zip(TABLES, (trigger, listing(InOrder, "conditions"), listing(Spare, "units")), strict=True):
        with at(f"[[{key}]]"):
            if not isinstance(document.get(key, []), list):
                raise InputError(f"begin each with [[{key}]], in double brackets")
            found += each(document.get(key, []), read, "table")
    return found


def conditions_in(dependency: Dependency) -> Sequence[Condition]:
    if isinstance(dependency, Trigger):
        return [dependency.cause]
    return dependency.conditions if isinstance(dependency, InOrder) else operands_of(bare(dependency))


def dependency_text(dependency: Dependency, texts: list[str], listed: Callable[[Any], list[str]]) -> str:
    """``texts`` are its conditions, and ``listed`` spells a list of names."""
    if isinstance(dependency, Trigger):
        chance = None if is_certain(dependency) else plain_number(dependency.probability)
        return toml_table(
            "[[trigger]]", {"cause": texts[0], "victims": listed(dependency.victims), "probability": chance}
        )
    heading, key = ("[[in_order]]", "conditions") if isinstance(dependency, InOrder) else ("[[spare]]", "units")
    return toml_table(heading, {key: texts})
