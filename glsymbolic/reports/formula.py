"""The formulas that ``analyze`` prints: the shortest closed form and the leading term, or why there is none."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import flint
import sympy

from glsymbolic.analysis.formulas.closed_form import closed_form
from glsymbolic.analysis.formulas.forms import shortest
from glsymbolic.analysis.formulas.polynomials import MAX_GENERATORS, Ring
from glsymbolic.analysis.problem import checked_limit, problem
from glsymbolic.components.data import ComponentData
from glsymbolic.components.law import ExactPair
from glsymbolic.diagram.constants import certain_states, plan_given
from glsymbolic.diagram.exact import Expansion, too_long_to_spell
from glsymbolic.diagram.plan import Plan, plan
from glsymbolic.diagram.series import NEVER, Departures
from glsymbolic.errors import TooLargeError, listed, several
from glsymbolic.files.study import Study
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.formula_text import formula_text
from glsymbolic.logic.lexer import quoted
from glsymbolic.logic.names import runs_of
from glsymbolic.values import exact, nearest_float

MAX_CHARACTERS = 2500

# The command must stay quick, so a formula that will be too long to print is given up early.
_MOST_TERMS, _EFFORT = 200, 0.08
_TRIES = 6  # of the shortest form, which share that effort
_MOST_COMPONENTS, _MOST_TYPES, _MOST_NODES = 5000, 60, 10_000
# The JSON's closed_form is given up to so many components with one value for all, or with a value each.
_SMALL_ALIKE, _SMALL_UNLIKE, _MOST_EXPANDED_CHARACTERS = 30, 12, 1000
_KEYS = "closed_form", "shortest_form", "leading_term", "leading_order", "leading_value", "symbols"


def formula_report(
    study: Study, given: Mapping[str, Any], *, sampled: bool, node_limit: int | None = None
) -> tuple[list[str], dict[str, Any]]:
    """The lines to print and the values for JSON. ``sampled`` says that the probability is an estimate."""
    if sampled:
        return _none("the probability was sampled, and a formula needs the whole decision diagram; try --node-limit")
    circuit, data = problem(study.fails, given, conditional=True)
    if data.evidence:
        return _none("a known failure in a common-cause group makes it a quotient, which probability() gives in Python")
    limit = checked_limit(node_limit)
    types = _Types(circuit, data, "p" if given.get("p") is not None and not data.causes else "q")
    steps = plan_given(circuit, data, limit, tables=True)
    if any(step.tables for step in steps.steps):
        return _none("the probability was found without a decision diagram, which for this system is slow to build")
    values: dict[str, Any] = dict.fromkeys(_KEYS)
    lines, used = [], set()
    try:
        formula = _shortest(circuit, steps, types, limit)
        values["shortest_form"] = _text(formula)
        lines.append(f"Closed form: {values['shortest_form']}")
        used |= formula.free_symbols
    except TooLargeError:
        values["shortest_form_left_out"] = why = (
            f"with {several(types.components, 'component')} of {several(len(types.members), 'type')}, it is too long "
            f"to find quickly or to print in {MAX_CHARACTERS:,} characters; in Python, try probability(form=)"
        )
        lines.append(f"No closed form: {why}")
    lines.append(_leading_term(steps, types, values, used))
    values["symbols"] = {symbol.name: types.meaning(symbol) for symbol in types.members if symbol in used}
    values["closed_form"] = (
        None if len(study.components) > 10 * _SMALL_ALIKE else _multiplied_out(study, given, types, limit)
    )
    return lines + types.legend(used, by_rate=given.get("rate") is not None and not data.causes), values


def _none(why: str) -> tuple[list[str], dict[str, Any]]:
    return [f"No formula: {why}"], dict.fromkeys(_KEYS) | {"shortest_form_left_out": why, "leading_term_left_out": why}


class _Types:
    """The components that the condition reads, with a symbol for each set of them that has one probability."""

    def __init__(self, circuit: Circuit, data: ComponentData, letter: str) -> None:
        self.data, self.letter, self.certain = data, letter, certain_states(data)
        self.floats = list(zip(*(array.tolist() for array in data.floats()), strict=True))
        alike: dict[tuple[float, float], list[int]] = {}
        for at in sorted(circuit.restricted(self.certain).positions_read()):
            alike.setdefault(self.floats[at], []).append(at)
        self.components = sum(map(len, alike.values()))
        self.members: dict[sympy.Symbol, list[int]] = {}
        self._numbered: list[sympy.Symbol] = []
        for members in alike.values():
            name = f"{letter}_{data.names[members[0]]}"
            alone = len(members) == 1 < len(alike) and members[0] not in data.causes
            if alone and name.isidentifier() and name.isascii():
                self.members[sympy.Symbol(name)] = members
            else:
                self._numbered.append(sympy.Symbol(letter if len(alike) == 1 else f"{letter}{len(self._numbered) + 1}"))
                self.members[self._numbered[-1]] = members

    def chances(self) -> list[ExactPair]:
        pairs = [(sympy.S.One, sympy.S.Zero)] * len(self.floats)  # what is not read may have any value
        for symbol, members in self.members.items():
            pair = (symbol, 1 - symbol) if self.letter == "p" else (1 - symbol, symbol)
            for at in members:
                pairs[at] = pair
        return pairs

    def meaning(self, symbol: sympy.Symbol) -> dict[str, Any]:
        members = self.members[symbol]
        return {
            "value": self.floats[members[0]][self.letter == "q"],
            "components": [self.data.names[at] for at in members],
        }

    def legend(self, used: set[sympy.Symbol], *, by_rate: bool) -> list[str]:
        state = "works" if self.letter == "p" else "has failed"
        lines = []
        for symbol in (symbol for symbol in self._numbered if symbol in used):
            value, names = self.meaning(symbol).values()
            spans = [x for run in runs_of(names) for x in ([f"{run[0]}..{run[-1]}"] if len(run) > 3 else run)]
            alone = ", by a cause of its own" if not self.data.causes.keys().isdisjoint(self.members[symbol]) else ""
            whose = f" for {listed(spans)}{alone}" if len(self.members) > 1 else ""
            lines.append(f"{symbol} = {'1 - exp(-rate * time) = ' * by_rate}{value:.12g}{whose}")
        if used.difference(self._numbered):
            lines.append(f"{self.letter}_i is the probability that component i {state}")
        return [f"  {'where' if place == 0 else '  and'} {line}" for place, line in enumerate(lines)]


def _text(formula: sympy.Expr) -> str:
    if len(text := formula_text(formula)) > MAX_CHARACTERS:
        raise too_long_to_spell()
    return text


def _shortest(circuit: Circuit, steps: Plan, types: _Types, node_limit: int) -> sympy.Expr:
    nodes = sum(step.size for step in steps.steps if not step.count)
    if types.components > _MOST_COMPONENTS or len(types.members) > _MOST_TYPES or nodes > _MOST_NODES:
        raise too_long_to_spell()
    return shortest(plan(circuit.restricted(types.certain), node_limit), types.chances(), _MOST_TERMS, _EFFORT / _TRIES)


def _leading_term(steps: Plan, types: _Types, values: dict[str, Any], used: set[sympy.Symbol]) -> str:
    """Its line. What is found goes into ``values``, and its symbols into ``used``."""
    rare = {at for members in types.members.values() for at in members}
    positions = range(steps.variables)
    orders = [1 if at in rare else NEVER for at in positions]
    working = [types.certain.get(at, True) for at in positions]
    try:
        departures = Departures(steps, orders, working)
        order = departures.order if departures.order < NEVER else 0
        value = _value_of(departures, order, types)
    except TooLargeError:
        values["leading_term_left_out"] = why = "it takes too much algebra to find quickly"
        return f"No leading term: {why}; in Python, try approximation()"
    values |= {"leading_order": order, "leading_value": value if math.isfinite(value) else None}  # JSON has no inf
    try:
        term = _term_of(departures, order, types)
        values["leading_term"] = _text(term)
    except TooLargeError:
        values["leading_term_left_out"] = why = f"it has too many products of {several(order, 'failure')} to print"
        return f"Leading term, for rare failures: about {value:.6g}; {why}"
    used |= term.free_symbols
    return f"Leading term, for rare failures: {values['leading_term']}" + f", about {value:.6g}" * bool(order)


def _value_of(departures: Departures, order: int, types: _Types) -> float:
    context = flint.fmpq_mpoly_ctx.get(("g", 1))
    fractions = (exact(types.floats[members[0]][1]) for members in types.members.values())
    chances = [context.gen(0) * flint.fmpq(q.p, q.q) for q in fractions]
    term = _series(departures, order, types, context.constant(1), chances)
    return sum((nearest_float(sympy.Rational(int(c.p), int(c.q))) for c in term.coeffs()), 0.0)


def _term_of(departures: Departures, order: int, types: _Types) -> sympy.Expr:
    if len(types.members) >= MAX_GENERATORS:
        raise too_long_to_spell()
    ring = Ring([epsilon := sympy.Dummy(), *types.members, sympy.Dummy()])
    chances = [ring.elements[0] * element for element in ring.elements[1:-1]]
    term = ring.expression(_series(departures, order, types, ring.one, chances)).xreplace({epsilon: sympy.S.One})
    return term.xreplace({p: 1 - p for p in types.members}) if types.letter == "p" else term


def _series(departures: Departures, order: int, types: _Types, one: Any, by_type: Sequence[Any]) -> Any:
    chances = [0 * one] * len(types.floats)
    for members, chance in zip(types.members.values(), by_type, strict=True):
        for at in members:
            chances[at] = chance
    return departures.series(chances, order, Expansion(one, _MOST_TERMS, _EFFORT))


def _multiplied_out(study: Study, given: Mapping[str, Any], types: _Types, node_limit: int) -> str | None:
    """The JSON's ``closed_form``, whose symbols and order of terms programs rely on."""
    data, letter = types.data, types.letter
    names = [name for at, name in enumerate(data.names) if at not in data.known]
    alike = len(data.laws_in_use) == 1
    if data.causes or not 0 < len(names) <= (_SMALL_ALIKE if alike else _SMALL_UNLIKE):
        return None
    symbols = {name: sympy.Symbol(letter if alike else _subscripted(letter, name)) for name in names}
    states = {key: given.get(key) for key in ("failed", "working")}
    with contextlib.suppress(TooLargeError):
        circuit, symbolic = problem(study.fails, {letter: symbols, **states})
        found = closed_form(plan(circuit.restricted(symbolic.known), node_limit), symbolic, readable_terms=8)
        # sympy's sorting would turn 1 - (1 - a)(1 - b) into -(1 - a)(1 - b) + 1.
        formula = sympy.sstr(found, order="none" if len(found.atoms(sympy.Add)) > 1 else None)
        if len(formula) <= _MOST_EXPANDED_CHARACTERS:
            return formula
    return None


def _subscripted(letter: str, name: str) -> str:
    """q_pump-2 would read as a subtraction."""
    return f"{letter}_{name}" if f"q_{name}".isidentifier() else f"{letter}[{quoted(name)}]"
