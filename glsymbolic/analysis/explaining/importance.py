"""How much each component matters to a system's failure."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import sympy

from glsymbolic.analysis.evidence import evidence_chance, impossible
from glsymbolic.analysis.explaining import views
from glsymbolic.analysis.probability import warn_if_underflowed
from glsymbolic.analysis.problem import checked_limit, evidence_circuit, problem
from glsymbolic.components.data import ComponentData, Data
from glsymbolic.diagram.constants import for_each_variable
from glsymbolic.diagram.plan import Plan
from glsymbolic.errors import InputError, printable, several, shown, suggestion
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.values import Scalar, nearest_float

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED = 20


class Measures(NamedTuple):
    birnbaum: Scalar
    criticality: Scalar
    diagnostic: Scalar
    risk_achievement: Scalar
    risk_reduction: Scalar


class _UnknownComponentError(InputError, KeyError):
    __str__ = InputError.__str__


class _ByName(dict[str, Any]):
    """A dict by name that also answers to a component's symbol."""

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, sympy.Symbol) and key.name in self:
            return self[key.name]
        raise _UnknownComponentError(f"{shown(key)} is not a component here{suggestion(str(key), self)}")


class Importance(Mapping[str, Any]):
    """What ``importance`` returns. ``result.birnbaum["x1"]`` and ``result["x1"].birnbaum`` are the same number."""

    def __init__(self, probability: Scalar, names: Sequence[str], columns: Sequence[Sequence[Scalar]]) -> None:
        self._probability, self._columns = probability, columns
        self._positions = _ByName(zip(names, range(len(names)), strict=True))

    def _column(self, index: int) -> dict[str, Scalar]:
        return _ByName(zip(self._positions, self._columns[index], strict=True))

    @property
    def probability(self) -> Scalar:
        """P, the probability of failure."""
        return self._probability

    @functools.cached_property
    def birnbaum(self) -> dict[str, Scalar]:
        """P(fails | failed) − P(fails | working)."""
        return self._column(0)

    @functools.cached_property
    def criticality(self) -> dict[str, Scalar]:
        """birnbaum · q / P."""
        return self._column(1)

    @functools.cached_property
    def diagnostic(self) -> dict[str, Scalar]:
        """q · P(fails | failed) / P: the chance that the component has failed, given that the system has."""
        return self._column(2)

    @functools.cached_property
    def risk_achievement(self) -> dict[str, Scalar]:
        """P(fails | failed) / P."""
        return self._column(3)

    @functools.cached_property
    def risk_reduction(self) -> dict[str, Scalar]:
        """P / P(fails | working)."""
        return self._column(4)

    def ranked(self, by: str = "criticality") -> list[str]:
        """The names, the most important first. It needs numbers."""
        if by not in Measures._fields:
            raise InputError(f"by must be one of {', '.join(Measures._fields)}, got {shown(by)}")
        if self._is_symbolic():
            raise InputError("components cannot be ranked by formulas; give the data as numbers")
        # Rounding keeps components that are equally important in their natural order.
        values = {name: float(f"{nearest_float(value):.11e}") for name, value in getattr(self, by).items()}
        return sorted(values, key=lambda name: np.inf if np.isnan(values[name]) else -values[name])

    def draw(self, by: str = "criticality", *, most: int = 20, ax: Axes | None = None) -> Axes:
        """Draw one measure of the ``most`` important components as bars, and return the axes. It needs numbers."""
        values = {name: nearest_float(getattr(self, by)[name]) for name in self.ranked(by)}
        return views.draw_importance(values, by, most, ax)

    def latex(self) -> str:
        """Every measure of every component, as an ``array`` environment."""
        return views.importance_latex(self, list(self) if self._is_symbolic() else self.ranked())

    def _repr_html_(self) -> str | None:
        return None if self._is_symbolic() else views.importance_html(self, self.ranked(), self.probability)

    def _repr_latex_(self) -> str | None:
        return views.importance_formulas(self.birnbaum) if self._is_symbolic() else None

    def _is_symbolic(self) -> bool:
        return any(getattr(value, "free_symbols", None) for column in self._columns for value in column)

    def __getitem__(self, name: str | sympy.Symbol) -> Measures:
        position = self._positions[name]
        return Measures(*(column[position] for column in self._columns))

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        return f"<Importance of {several(len(self), 'component')}>"

    def __str__(self) -> str:
        return self._table(_PRINTED)

    def _table(self, most: int) -> str:
        symbolic = self._is_symbolic()
        names = list(self) if symbolic else self.ranked()
        rows = [["component", *Measures._fields]]
        rows += [
            [n, *(views.formula_cell(v) if symbolic else f"{nearest_float(v):.6g}" for v in self[n])]
            for n in names[:most]
        ]
        rows = [[printable(cell) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
        return "\n".join(lines + ([f"… and {len(names) - most:,} more"] if len(names) > most else []))


def importance(fails: ConditionLike, *, node_limit: int | None = None, **data: Unpack[Data]) -> Importance:
    """How much each component matters to a system, and so where an improvement would pay.

    It gives five measures for every component. Each compares the probability that the system fails with what that would
    be if the component had failed, or could not fail.

    A ratio with 0 below it is ``inf``, or ``nan`` when 0 is above it too. With ``common=``, each common event has
    a row too, and a member's row is for its own, independent failure.

    >>> result = importance("~x1 | ~x2 ~x3", q=sympy.Symbol("q"))
    >>> result.birnbaum
    {'x1': 1 - q**2, 'x2': -q**2 + q, 'x3': -q**2 + q}
    """
    limit = checked_limit(node_limit)
    circuit, given = problem(fails, data, "fails", conditional=True)
    if given.kind == "curve":
        raise InputError("importance is for one time: give numbers or symbols, not an array")
    value, columns = (_exactly if given.kind == "exact" else _in_floats)(circuit, given, limit)
    return Importance(value, circuit.names, columns)


def _in_floats(circuit: Circuit, data: ComponentData, node_limit: int) -> tuple[float, list[list[float]]]:
    from glsymbolic.diagram.sensitivity import conditionals

    p, q = data.floats()

    def solve(steps: Plan) -> tuple[float, Any]:
        value, (if_working, if_failed, slope) = conditionals(steps, p, q)
        warn_if_underflowed(value, steps, p, q)
        return value, np.transpose([if_working, if_failed, 0.0 - slope])

    def split(each: Circuit) -> _Split:
        value, rows = for_each_variable(each, data, node_limit, solve)
        return _Split(value, *np.reshape(rows, (-1, 3)).T)

    evidence_chance(data)  # it must be possible
    joint, evidence = split(circuit), split(evidence_circuit(data)) if data.evidence else _Split(1.0, 1.0, 1.0, 0.0)
    with np.errstate(all="ignore"):
        columns = [above / below * factor for above, below, factor in _ratios(joint, evidence, q, 1.0)]
    return joint.value / evidence.value, [column.tolist() for column in columns]


def _exactly(circuit: Circuit, data: ComponentData, node_limit: int) -> tuple[sympy.Expr, list[list[sympy.Expr]]]:
    from glsymbolic.analysis.formulas.polynomials import Ring
    from glsymbolic.diagram.exact import MAX_TERMS, too_long_to_spell
    from glsymbolic.diagram.sensitivity import exact_slopes

    ring = Ring.of_working(data)
    one = ring.one

    def split(each: Circuit) -> tuple[Any, list[_Split]]:
        value, slopes = for_each_variable(each, data, node_limit, lambda steps: exact_slopes(steps, ring.elements, one))
        if len(slopes) * len(value) > 10 * MAX_TERMS:
            raise too_long_to_spell()
        pairs = zip(ring.elements, slopes, strict=True)
        return value, [_Split(value, value + (one - p) * slope, value - p * slope, -slope) for p, slope in pairs]

    (value, joint), (chance, evidence) = split(circuit), split(evidence_circuit(data))
    if chance.is_zero():
        raise impossible(data)
    rows = [
        [ring.ratio(above * factor, below) for above, below, factor in _ratios(own, given, one - p, one)]
        for p, own, given in zip(ring.elements, joint, evidence, strict=True)
    ]
    return ring.ratio(value, chance), [[row[index] for row in rows] for index in range(len(Measures._fields))]


class _Split(NamedTuple):
    """A probability; the same given that a variable works, and given that it has failed; and their difference."""

    value: Any
    if_working: Any
    if_failed: Any
    rise: Any


def _ratios(joint: _Split, evidence: _Split, q: Any, one: Any) -> list[tuple[Any, Any, Any]]:
    """Each measure as above / below · factor. Without evidence, its probability is 1 whatever the variable does."""
    rise = joint.rise * evidence.if_working - joint.if_working * evidence.rise
    return [
        (rise, evidence.if_failed * evidence.if_working, one),
        (rise, joint.value * evidence.if_working, q),
        (joint.if_failed, joint.value, q),
        (joint.if_failed * evidence.value, joint.value * evidence.if_failed, one),
        (joint.value * evidence.if_working, joint.if_working * evidence.value, one),
    ]
