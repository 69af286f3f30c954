"""Systems that share out their work among whichever processors are left."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Unpack

import numpy as np
import sympy

from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import checked_limit, over_events, with_evidence
from glsymbolic.analysis.sums import sum_distribution
from glsymbolic.components.data import ComponentData, Data
from glsymbolic.components.events import resolve_events
from glsymbolic.errors import InputError, InputTypeError, several, shown
from glsymbolic.logic.circuit import Builder, Circuit
from glsymbolic.logic.compiler import compile_conditions
from glsymbolic.logic.lexer import Vocabulary
from glsymbolic.logic.names import without_bar
from glsymbolic.logic.nodes import Threshold, weighted_conditions
from glsymbolic.logic.operands import Condition, ConditionLike, all_of, negated
from glsymbolic.logic.parser import is_bare_product
from glsymbolic.logic.parts import PartNames
from glsymbolic.safety.reconfigurable_views import figure, reconfigurable_html
from glsymbolic.values import (
    ScalarLike,
    Value,
    ValueLike,
    as_float,
    by_name,
    exact,
    in_floats,
    nearest_float,
    nonnegative,
)


class Probabilities(NamedTuple):
    operational: Value
    degraded: Value
    dangerous: Value


@dataclass(frozen=True, init=False, repr=False, eq=False)
class ReconfigurableSystem:
    """A system whose performance S is the sum over its working processors, or subsystems.

    It is ``operational`` while S ≥ ``required``, ``dangerous`` when S is below ``safety_need``, the sum of what its
    ``safety_functions`` need, and ``degraded`` between. With ``inclusive=True``, S equal to the need is dangerous too.
    After Romankevych, Moravej and Poleschuk, "Functional safety evaluation for the reconfigurable fault-tolerant
    multiprocessor control systems".

    >>> system = ReconfigurableSystem({"x1": 4, "x2": 4, "x3": 3}, required=8, safety_functions={"brake": 5})
    >>> system.risk(damage=1000, q=sympy.Symbol("q"))
    -2000*q**3 + 3000*q**2
    """

    required: sympy.Rational
    safety_need: sympy.Rational
    inclusive: bool
    operational: Condition
    degraded: Condition
    dangerous: Condition
    _terms: tuple[tuple[Condition, sympy.Rational], ...]
    _decimal: bool

    def __init__(
        self,
        performances: Mapping[ConditionLike, ScalarLike],
        required: ScalarLike,
        safety_functions: Mapping[str, ScalarLike] | Iterable[ScalarLike] | ScalarLike,
        *,
        inclusive: bool = False,
    ) -> None:
        pairs = by_name(performances)
        if pairs is None:
            raise InputTypeError(
                f"performances must map processors or subsystems to numbers, got {shown(performances)}"
            )
        for key in (key for key, _ in pairs if isinstance(key, str)):
            if key.strip().isdigit() or is_bare_product(key, Vocabulary()):
                raise InputError(
                    f"the key {shown(key)} of performances would be read as a formula; "
                    "for one processor use sympy.Symbol(name), and for a subsystem write its &"
                )
        pairs = [(sympy.Symbol(key) if isinstance(key, str) and without_bar(key) else key, v) for key, v in pairs]
        terms: Any = tuple(weighted_conditions(pairs, "performances"))
        if not terms:
            raise InputError("performances must hold at least one processor")
        symbols = [condition.name for condition, _ in terms if condition.is_Symbol]
        if len(set(symbols)) < len(symbols):
            raise InputError(f"performances gives {shown(max(symbols, key=symbols.count))} twice")
        if not isinstance(inclusive, bool):
            raise InputTypeError(f"inclusive must be True or False, got {shown(inclusive)}")
        level, need = nonnegative.rational(required, "required"), _need(safety_functions)
        if need > level or (inclusive and need == level):
            raise InputError(
                f"the safety functions need {figure(need)}, which must be {'below' if inclusive else 'no more than'} "
                f"the required performance, {figure(level)}"
            )
        # The least that any two sums can differ by turns "above the need" into "at least".
        unit = sympy.Rational(1, math.lcm(need.q, level.q, *(weight.q for _, weight in terms)))
        safe_level = need + unit if inclusive else need
        operational, safe = Threshold(level, terms), Threshold(safe_level, terms)
        vars(self).update(
            required=level,
            safety_need=need,
            inclusive=inclusive,
            operational=operational,
            degraded=sympy.false if safe_level == level else all_of([safe, negated(operational)]),
            dangerous=negated(safe),
            _terms=terms,
            _decimal=any(in_floats(nonnegative(value, "performances")) for _, value in pairs),
        )

    @property
    def performances(self) -> dict[Condition, sympy.Rational]:
        return dict(self._terms)

    def probabilities(self, *, node_limit: int | None = None, **data: Unpack[Data]) -> Probabilities:
        """The probabilities ``.operational``, ``.degraded`` and ``.dangerous``. ``failed=`` re-assesses them."""
        conditions = (self.operational, self.degraded, self.dangerous)
        return Probabilities(*(self._probability(condition, node_limit, data) for condition in conditions))

    def risk(self, damage: ValueLike, *, node_limit: int | None = None, **data: Unpack[Data]) -> Value:
        """``damage`` times the probability of danger."""
        cost = nonnegative.or_array(damage, "damage")
        chance = self._probability(self.dangerous, node_limit, data)
        if not in_floats(cost, chance) or (isinstance(cost, sympy.Expr) and isinstance(chance, sympy.Expr)):
            return exact(cost) * exact(chance)
        if not isinstance(cost, np.ndarray) and not isinstance(chance, np.ndarray):
            return nearest_float(exact(cost) * exact(chance), "the risk")
        factors = [x if isinstance(x, np.ndarray) else as_float(x, "each factor of the risk") for x in (cost, chance)]
        try:
            return factors[0] * factors[1]
        except ValueError:
            raise InputError(f"damage has the shape {np.shape(cost)}, and the curve {np.shape(chance)}") from None

    def distribution(self, *, node_limit: int | None = None, **data: Unpack[Data]) -> dict[Any, Value]:
        """The probability of each performance that the system can have, the lowest first.

        A key is an int where it is whole, else a float if the performances are floats, else a Fraction.
        """
        scale = math.lcm(*(weight.q for _, weight in self._terms))
        circuit, given = self._problem([condition for condition, _ in self._terms], data)
        weights = [int(weight * scale) for _, weight in self._terms]
        found = sum_distribution(circuit, weights, given, checked_limit(node_limit))
        if scale == 1:
            return found
        divide: Any = (lambda a, b: a / b) if self._decimal else Fraction
        return {divide(s, scale) if s % scale else s // scale: chance for s, chance in found.items()}

    def _problem(self, conditions: list[Condition], data: Data) -> tuple[Circuit, ComponentData]:
        """On every processor, so that one may be named as failed even where a condition does not hold it."""
        every = [*conditions, *(condition for condition, _ in self._terms)]
        circuit = compile_conditions(every)
        builder = Builder(circuit.names)
        given = resolve_events(circuit.names, data, PartNames(every))
        return over_events(builder.finish(*builder.include(circuit)[: len(conditions)]), given), given

    def _probability(self, condition: Condition, node_limit: int | None, data: Data) -> Value:
        circuit, given = self._problem([condition], data)
        return exact_probability(with_evidence(circuit, given), given, checked_limit(node_limit))

    def _repr_html_(self) -> str:
        return reconfigurable_html(self._terms, self.required, self.safety_need, self.inclusive)

    def __repr__(self) -> str:
        total = sympy.Add(*(weight for _, weight in self._terms))
        return (
            f"<ReconfigurableSystem of {several(len(self._terms), 'part')}: performance {figure(total)}, "
            f"required {figure(self.required)}, safety need {figure(self.safety_need)}>"
        )


def _need(functions: Any) -> sympy.Rational:
    if isinstance(functions, str) or not isinstance(functions, Iterable) or not getattr(functions, "ndim", 1):
        return nonnegative.rational(functions, "safety_functions")
    needs = by_name(functions) or enumerate(functions)
    return sympy.Add(*(nonnegative.rational(need, f"safety_functions[{shown(name)}]") for name, need in needs))
