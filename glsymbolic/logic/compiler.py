"""From conditions to a circuit."""

from __future__ import annotations

import functools
import itertools
import math
import operator
import warnings
from collections.abc import Sequence
from typing import Any

import sympy

from glsymbolic.errors import AccuracyWarning, shown
from glsymbolic.logic.circuit import FALSE, TRUE, Builder, Circuit, product, variable
from glsymbolic.logic.collector import collector_paused
from glsymbolic.logic.graphs import Network
from glsymbolic.logic.names import in_natural_order, standard_spelling
from glsymbolic.logic.nodes import AtLeast, Connected, Consecutive, Threshold
from glsymbolic.logic.operands import Condition, in_given_order
from glsymbolic.logic.parts import Named, key_of, operands_of, postorder

_RECENT = 16
_compiled: dict[Any, tuple[Condition, Circuit]] = {}


def compile_condition(condition: Condition) -> Circuit:
    """The circuit of one condition, on its variables in natural order. Recent ones are remembered."""
    # `~c` and `model.fails` make a new object each time, so remember what they negate.
    if isinstance(condition, sympy.Not) and not isinstance(condition.args[0], sympy.Not):
        return compile_condition(condition.args[0]).negated()
    key = key_of(condition)
    entry = _compiled.pop(key, None) or (condition, compile_conditions([condition]))
    _compiled[key] = entry  # holding the condition keeps its id its own
    for stale in list(_compiled)[:-_RECENT]:
        _compiled.pop(stale, None)
    return entry[1]


def keep_compiled(part: Condition) -> None:
    """Mark a Named that many conditions hold. It is compiled once, when first needed, and copied into each."""
    if type(part) is Named and not part.args[1].compiled:
        part.args[1].compiled = functools.cache(functools.partial(_compile, [part.condition], (), into_kept=True))


def compile_conditions(conditions: Sequence[Condition], names: Sequence[str] = ()) -> Circuit:
    """One circuit with a root for each condition, on their variables and any further ``names``."""
    if len(conditions) == 1 and not names and (quick := _of_one_gate(conditions[0]) or _of_kept_parts(conditions[0])):
        return quick
    return _compile(conditions, names, into_kept=False)


@collector_paused()
def _compile(conditions: Sequence[Condition], names: Sequence[str], *, into_kept: bool) -> Circuit:
    parts = list(postorder(conditions, into_kept=into_kept))
    kept = {} if into_kept else {p: p.args[1].compiled() for p in parts if type(p) is Named and p.args[1].compiled}
    names = [*names, *(part.name for part in parts if part.is_Symbol)]
    builder = Builder(in_natural_order(itertools.chain(names, *(circuit.names for circuit in kept.values()))))
    _warn_of_two_spellings(builder.names)
    by_name = {name: variable(position) for position, name in enumerate(builder.names)}
    literals: dict[Any, int] = {}
    for part in parts:
        if part.is_Symbol:
            literals[id(part)] = by_name[part.name]
        elif type(part) is sympy.Not:
            literals[id(part)] = literals[key_of(part.args[0])] ^ 1
        elif type(part) is Named:
            if kept and (circuit := kept.get(part)):
                (literals[part],) = builder.include_on(circuit, map(by_name.__getitem__, circuit.names))
            else:
                literals[part] = literals[key_of(part.condition)]
        else:
            inputs = [literals[o if type(o) is Named else id(o)] for o in operands_of(part)]
            literals[key_of(part)] = add_gate(builder, part, inputs)
    return builder.finish(*(literals[key_of(condition)] for condition in conditions))


def _of_one_gate(condition: Condition) -> Circuit | None:
    """The circuit of a gate over distinct variables or their negations, with no walk: large systems are often that."""
    operands = operands_of(condition)
    symbols = [operand.args[0] if type(operand) is sympy.Not else operand for operand in operands]
    if set(map(type, symbols)) != {sympy.Symbol}:
        return None
    names = [symbol.name for symbol in symbols]
    if names != in_natural_order(names):
        return None
    _warn_of_two_spellings(names)
    builder = Builder(names)
    negations = map(operator.is_not, operands, symbols)
    inputs = list(map(operator.add, range(variable(0), variable(len(names)), 2), negations))
    return builder.finish(add_gate(builder, condition, inputs))


def _of_kept_parts(condition: Condition) -> Circuit | None:
    """The circuit of an AND of kept parts, such as a sequence of an event tree, if it falls into independent factors.

    A factor recurs in many sequences, and so is planned only once.
    """
    if type(condition) is not Named or type(condition.condition) is not sympy.And:
        return None
    groups: list[tuple[set[str], dict[int, Circuit]]] = []
    operands = condition.condition.args
    for at, operand in enumerate(operands):
        part = operand.args[0] if type(operand) is sympy.Not else operand
        if type(part) is not Named or not part.args[1].compiled:
            return None
        circuit = part.args[1].compiled()
        names, members = set(circuit.names), {at: circuit if part is operand else circuit.negated()}
        for group in [group for group in groups if not names.isdisjoint(group[0])]:
            groups.remove(group)
            names, members = names | group[0], members | group[1]
        groups.append((names, members))
    if len(groups) < 2:
        return None
    factors = [
        compile_conditions([in_given_order(sympy.And, [operands[at] for at in sorted(members)])])
        if len(members) > 1
        else members[min(members)]
        for _, members in groups
    ]
    ordered = in_natural_order(name for factor in factors for name in factor.names)
    _warn_of_two_spellings(ordered)
    return product(ordered, sorted(factors, key=lambda factor: len(factor.gates)))


def _warn_of_two_spellings(names: Sequence[str]) -> None:
    respelled = {standard_spelling(name): name for name in names if name[1:2] == "_"}
    twice = [name for name in names if respelled.get(name, name) != name] if respelled else []
    if twice:
        name = min(twice)
        warnings.warn(
            f"{shown(respelled[name])} and {shown(name)} are two components here, though in text they are one name; "
            "if they are one, use parse(text, names=…)",
            AccuracyWarning,
            stacklevel=2,
        )


def add_gate(builder: Builder, part: Condition, inputs: list[int]) -> int:
    """The literal of a part that is not a symbol, given the literals of its operands."""
    match part:
        case sympy.Not():
            return inputs[0] ^ 1
        case Named():
            return inputs[0]
        case sympy.And():
            return builder.all_of(inputs)
        case sympy.Or():
            return builder.any_of(inputs)
        case AtLeast():
            return builder.at_least(part._parameters[0], inputs)
        case Consecutive():
            return builder.consecutive(*part._parameters, inputs)
        case Threshold():
            level, weights = part._parameters
            scale = math.lcm(level.q, *(weight.q for weight in weights))
            whole = [int(number.p * (scale // number.q)) for number in (level, *weights)]
            return builder.threshold(whole[0], whole[1:], inputs)
        case Connected():
            return builder.network(Network(*part._parameters), inputs)
        case sympy.Xor():
            return builder.odd(inputs)
        case sympy.Implies():
            return builder.any_of([inputs[0] ^ 1, inputs[1]])
        case sympy.Equivalent():
            return builder.any_of([builder.all_of(inputs), builder.any_of(inputs) ^ 1])
        case sympy.ITE():
            return builder.choose(*inputs)
    return TRUE if part else FALSE
