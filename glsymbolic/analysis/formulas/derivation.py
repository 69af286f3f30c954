"""The Shannon expansion of a probability, as numbered steps."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack, overload

import sympy

from glsymbolic.analysis.formulas.derivation_views import derivation_formulas, draw_derivation
from glsymbolic.analysis.probability import exact_probability
from glsymbolic.analysis.problem import checked_limit, evidence_circuit, problem
from glsymbolic.components.data import ComponentData, Data
from glsymbolic.diagram.arrays import Diagram
from glsymbolic.diagram.floats import node_values
from glsymbolic.diagram.plan import readable_diagram
from glsymbolic.display import rich
from glsymbolic.display.labels import number_label
from glsymbolic.errors import InputError, TooLargeError, printable
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.formula_text import formula_latex, formula_text, latex_name
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_WRITTEN_STEPS = 50_000
_PRINTED, _SHOWN = 200, 40
_ROW_WIDTH = 45  # leaves room for the component's name


@dataclass(frozen=True)
class _Step:
    """``symbol`` equals ``expression``, which splits on ``component``. ``value`` is its float, for numeric data."""

    symbol: sympy.Symbol
    expression: sympy.Expr
    component: str
    value: float | None

    def __str__(self) -> str:
        value = "" if self.value is None or self.expression.is_Float else f" = {self.value:.12g}"
        return printable(f"{self.symbol} = {formula_text(self.expression)}{value}    [{self.component}]")

    def _latex_row(self) -> str:
        value = "" if self.value is None or self.expression.is_Float else f" = {number_label(self.value, 12).latex}"
        right = rich.continued(formula_latex(self.expression) + value, _ROW_WIDTH)
        return f"{formula_latex(self.symbol)} &= {right} && [{latex_name(self.component)}]"


class Derivation(Sequence[_Step]):
    """What ``derivation`` returns: a sequence of steps, each in terms of earlier ones. The last is the answer.

    A step has ``.symbol``, ``.expression``, the ``.component`` that it splits on and, for numeric data, ``.value``.
    """

    def __init__(self, circuit: Circuit, data: ComponentData, diagram: Diagram, node_limit: int) -> None:
        self._circuit, self._data, self._diagram, self._node_limit = circuit, data, diagram, node_limit
        taken = {symbol.name.rstrip("0123456789") for symbol in data.symbols}
        self._prefix = next(prefix for n in range(1, len(taken) + 2) if (prefix := "P" * n) not in taken)

    @functools.cached_property
    def result(self) -> Value:
        """What ``probability`` gives, which for a formula may be too large to spell out."""
        return exact_probability(self._circuit, self._data, self._node_limit)

    def latex(self) -> str:
        """Every step, as an ``aligned`` environment."""
        self._refuse_too_many()
        return self._latex_of(list(self))

    def text(self) -> str:
        """Every step, one on a line. ``print`` leaves out the middle of a long derivation."""
        self._refuse_too_many()
        return "\n".join([*map(str, self), self._conclusion()])

    def draw(self, *, ax: Axes | None = None) -> Axes:
        """Draw the decision diagram, with a node for each step, and return the axes."""
        return draw_derivation(self._diagram, ((step.symbol.name, step.component) for step in self), ax)

    def _repr_latex_(self) -> str:
        shown = self._abridged(_SHOWN)
        return derivation_formulas(
            len(self), [step.expression for step in shown if step], lambda: self._latex_of(shown)
        )

    def _refuse_too_many(self) -> None:
        if len(self) > MAX_WRITTEN_STEPS:
            raise TooLargeError(
                f"{len(self):,} steps are too many to write at once (the limit is {MAX_WRITTEN_STEPS:,}); "
                "take a slice, or iterate over them"
            )

    def _latex_of(self, steps: Sequence[_Step | None]) -> str:
        rows = [r"&\;\vdots" if step is None else step._latex_row() for step in steps]
        rows.append(f"P &= {rich.continued(formula_latex(self._answer), _ROW_WIDTH)}")
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def _abridged(self, most: int) -> list[_Step | None]:
        """The steps, with None in place of the middle of more than ``most``."""
        return list(self) if len(self) <= most else [*self[:10], None, *self[-10:]]

    def _conclusion(self) -> str:
        return f"P = {formula_text(self._answer)}"

    @functools.cached_property
    def _answer(self) -> sympy.Expr:
        """The last step. It includes any failures in a common-cause group, so their chance divides it."""
        last, data = self._symbol(self._diagram.root), self._data
        if not data.evidence:
            return last
        chance = exact_probability(evidence_circuit(data), replace(data, evidence=()), self._node_limit)
        return sympy.Mul(last, sympy.Pow(chance, -1, evaluate=False), evaluate=False)

    def _symbol(self, node: int) -> sympy.Expr:
        return sympy.Integer(node) if node < 2 else sympy.Symbol(f"{self._prefix}{node - 1}")

    @functools.cached_property
    def _chances(self) -> list[tuple[Any, Any]]:
        if self._data.kind == "exact":
            return self._data.exact()
        return list(zip(*(array.tolist() for array in self._data.floats()), strict=True))

    @functools.cached_property
    def _values(self) -> Any:
        if self._data.symbols:
            return None
        p, q = self._data.floats()
        tested = self._diagram.positions
        return node_values(self._diagram, p[tested], q[tested], 0)

    def __len__(self) -> int:
        return self._diagram.size

    @overload
    def __getitem__(self, index: int) -> _Step: ...
    @overload
    def __getitem__(self, index: slice) -> list[_Step]: ...
    def __getitem__(self, index: int | slice) -> _Step | list[_Step]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        diagram, node = self._diagram, range(len(self))[index] + 2
        position = diagram.positions[diagram.level[node]]
        p, q = self._chances[position]
        branches = [(p, int(diagram.high[node])), (q, int(diagram.low[node]))]
        expression = sympy.Add(*(chance * self._symbol(child) for chance, child in branches if child))
        value = None if self._values is None else float(self._values[node])
        return _Step(self._symbol(node), expression, self._circuit.names[position], value)

    def __repr__(self) -> str:
        return f"<Derivation in {len(self):,} steps>"

    def __str__(self) -> str:
        gap = f"… {len(self) - 20:,} more steps, which .text() gives …"
        return "\n".join(
            [*(gap if step is None else str(step) for step in self._abridged(_PRINTED)), self._conclusion()]
        )


def derivation(condition: ConditionLike, *, node_limit: int | None = None, **data: Unpack[Data]) -> Derivation:
    """How ``probability(condition, **data)`` is worked out, as numbered steps that a reader can check by hand.

    Each step splits on one component: the chance that it works times an earlier step, plus the chance that it has
    failed times another. This is the Shannon expansion, with one step for each node of the decision diagram.

    >>> print(derivation("~x1 | ~x2 ~x3", q=sympy.Symbol("q")))
    P1 = q    [x3]
    P2 = P1*q    [x2]
    P3 = P2*(1 - q) + q    [x1]
    P = P3
    """
    limit = checked_limit(node_limit)
    circuit, given = problem(condition, data, conditional=True)
    if given.kind == "curve":
        raise InputError("a derivation is for one time: give numbers or symbols, not an array")
    if given.evidence:
        exact_probability(evidence_circuit(given), given, limit)  # refuses failures that cannot have happened
    return Derivation(circuit, given, readable_diagram(circuit.restricted(given.known), limit), limit)
