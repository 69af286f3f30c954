"""A system of like components, for every number of them at once."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import sympy

from glsymbolic.analysis.families import powers, views
from glsymbolic.analysis.families.automaton import Automaton, automaton_of
from glsymbolic.analysis.families.explicit import explicit_formula
from glsymbolic.analysis.families.leading import leading_term
from glsymbolic.analysis.families.lone import Lone, unused_symbol
from glsymbolic.analysis.families.notation import N, P, Tree, least_size, read_family, with_level
from glsymbolic.analysis.families.transform import Q, Solved, Transform
from glsymbolic.analysis.formulas.rarity import Rarity
from glsymbolic.components.data import ComponentData, Data, exact_value, resolve
from glsymbolic.errors import InputError, InputTypeError, TooLargeError, listed, shown
from glsymbolic.values import (
    Floats,
    ScalarLike,
    Value,
    ValueLike,
    by_name,
    exact,
    fraction,
    has_symbols,
    is_array,
    real,
    unit_interval,
    whole_number,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_POINTS = 10_000  # sizes asked for at once
_MAX_WRITTEN_OUT = 20  # the largest k of a lone count whose k terms are not put under a sum sign
_MAX_SHOWN_STATES = 40  # past these, a notebook would wait for a recurrence that it has no room for


class Family:
    """A system of like components x1 … xn, solved for every n at once.

    ``text`` joins the calls ``atleast``, ``atmost``, ``exactly``, ``consecutive``, ``circular`` and ``within`` with
    Boolean operators. Each call takes all of ``x1..xn`` or of ``~x1..xn``, and levels such as ``3`` or ``n - 2``.
    The data is one ``p=``, ``q=``, ``rate=`` or ``law=`` for all the components, as for ``probability``.

    P(n) is the probability that the condition is true for n components. Every result is derived from an automaton
    that reads the components one by one, so it holds for every n from ``start`` on.

    >>> row = Family("consecutive(2, ~x1..xn)", q=sympy.Symbol("q"))
    >>> row.start, row.leading_term, row.at(3)
    (2, q**2*(n - 1), -q**3 + 2*q**2)
    >>> f"{Family('consecutive(3, ~x1..xn)', q=1e-6).at(10**9):.11e}"
    '9.99998997500e-10'
    """

    def __init__(self, text: str, **data: Unpack[Data]) -> None:
        if not isinstance(text, str):
            raise InputTypeError(f'text must be a string such as "consecutive(2, ~x1..xn)", got {shown(text)}')
        self._fill(text, read_family(text), _like_data(data))

    def _fill(self, text: str, tree: Tree, data: ComponentData) -> Family:
        self._text, self._tree, self._data, self._lone = text, tree, data, Lone.of(tree)
        self._general = self._lone if self._lone and self._lone.k.free_symbols else None
        self._start: Any = self._general.k if self._general else least_size(tree)
        if taken := {"n", str(self.k or "n")}.intersection(map(str, data.symbols)):
            raise InputError(f"the data must not hold {listed(sorted(taken))}, which the family's text has taken")
        self._machine = None if self._general else automaton_of(tree)
        return self

    @property
    def n(self) -> sympy.Symbol:
        """The symbol for the number of components."""
        return N

    @property
    def k(self) -> sympy.Symbol | None:
        """The symbol for the level, if the text has one."""
        return next(iter(self._general.k.free_symbols)) if self._general else None

    @property
    def start(self) -> int | sympy.Expr:
        """The least n. It is a formula if the level is a symbol."""
        return self._start

    def at(self, n: ValueLike, *, k: int | None = None) -> Value:
        """P(n), as ``probability`` would give it. A list of sizes gives an array. ``k`` is for a symbolic level.

        With floats it keeps 12 digits, and the time grows only with the number of digits of n.
        """
        if k is not None:
            return self._with_level(k).at(n)
        data = self._data
        if is_array(n):
            sizes = self._sizes(n)
            return self._floats(sizes).reshape(np.shape(n))  # type: ignore[arg-type]
        size = self._size(n)
        if self._general:
            return self.formula.xreplace({N: sympy.Integer(size)})
        if data.kind == "exact":
            return powers.exact_values(self._automaton, range(size, size + 1), *self._chances)[0]
        if data.kind == "float":
            return float(self._floats([size])[0])
        p, q, _ = np.broadcast_arrays(*data.curve(0, slice(None)), np.empty(data.shape).ravel())
        values = [powers.float_values(self._automaton, [size], *pair)[0] for pair in zip(p, q, strict=True)]
        return np.array(values).reshape(data.shape)

    @cached_property
    def recurrence(self) -> sympy.Eq:
        """An equation that gives ``P(n)`` from earlier values. It holds for every n past those in ``initial``."""
        if self._general:
            return self._general.recurrence(self._hit)
        return sympy.Eq(P(N), self._with_data(Transform(self._solved).recurrence()), evaluate=False)

    @property
    def initial(self) -> dict[sympy.Expr, sympy.Expr]:
        """The values that the recurrence begins with, by ``P(start)``, ``P(start + 1)``, and so on."""
        if self._general:
            return self._general.initial(self._hit)
        sizes = Transform(self._solved).initial_sizes(self._start)
        return dict(zip(map(P, sizes), powers.exact_values(self._automaton, sizes, *self._chances), strict=True))

    def generating_function(self, z: ScalarLike) -> sympy.Expr:
        """The sum of P(n) zⁿ over every n from ``start`` on, as a quotient of two polynomials in ``z``."""
        variable = exact(real(z, "z"))
        if variable.is_number and not abs(variable) < 1:
            raise InputError(f"z must be a symbol, or a number between -1 and 1, where the sum exists; got {shown(z)}")
        if taken := set(map(str, variable.free_symbols)) & set(map(str, {N, self.k or N, *self._data.symbols})):
            raise InputError(f"z must be a new symbol, but the family has {listed(sorted(taken))} already")
        if self._general:
            return self._general.generating_function(self._hit, variable)
        return self._with_data(Transform(self._solved).generating_function(self._start, variable))

    @cached_property
    def formula(self) -> sympy.Expr:
        """P(n) as a formula in n: powers where the roots of the recurrence can be written, or else a finite sum."""
        lone, q = self._lone, self._q
        if lone and (self._general or lone.k > (2 if lone.in_a_row else _MAX_WRITTEN_OUT)):
            return lone.formula(self._hit)
        # A fraction goes in first, since it may make two roots equal, and the general formula divides by their gap.
        transform = Transform(self._solved, q if q.is_Rational else Q)
        return self._with_data(explicit_formula(transform, self._start, unused_symbol("r", q)))

    @cached_property
    def leading_term(self) -> sympy.Expr:
        """The first term of P(n) in rare failures, as in ``approximation``. It is close to P(n) while nq is small."""
        if self._q in (0, 1):  # certain, and so not rare
            return self.formula
        rarity = Rarity(self._data.laws[0]._mapped(exact), exact_value(self._data.time or 0.0))
        q = rarity.series(rarity.order + 1)[0][-1]
        if self._lone:
            return self._lone.leading_term(q, self._start)
        return leading_term(self._automaton, self._start, q)

    def largest(self, limit: ScalarLike) -> int:
        """The largest n for which P(n) is at most ``limit``. The data must be numbers.

        >>> Family("consecutive(2, ~x1..xn)", q=1e-4).largest(1e-6)
        101
        """
        bound = unit_interval.rational(limit, "limit")
        self._require_numbers("largest")
        if self._data.kind == "exact":
            p, q = (fraction(chance, 80) for chance in self._chances)
        else:
            p, q = (fraction(float(chance[0])) for chance in self._data.floats())
        q = q if q <= p else 1 - p  # the smaller of the two is the accurate one
        return powers.largest_size(self._automaton, self._start, 1 - q, q, fraction(bound))

    def draw(self, n: ValueLike | None = None, *, label: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw P(n) against n on a log scale, and return the axes. The data must be numbers.

        ``n`` is the last size, or a list of sizes. ``label`` names the curve in a legend.
        """
        self._require_numbers("draw")
        if is_array(n):
            sizes = sorted(self._sizes(n))
        else:
            sizes = views.sizes_to_draw(self._start, max(100, 2 * self._start) if n is None else self._size(n))
        return views.draw_family(sizes, self._floats(sizes), label, ax)

    def latex(self) -> str:
        """The recurrence and its initial values, as an ``aligned`` environment."""
        family, q = self._to_show()
        pairs = [family.recurrence.args, *family.initial.items()]
        indices = pairs[-1][0].free_symbols - {N, self.k}
        return views.equations(pairs, [(index, self._start) for index in indices], q)

    def _to_show(self) -> tuple[Family, float | None]:
        """With numbers for data: the family in the symbol q, and its value. Long fractions would hide the formulas."""
        if self._data.symbols:
            return self, None
        family = self._copy(self._tree, _like_data({"q": unused_symbol("q", sympy.Tuple(self._start))}))
        return family, None if self._data.kind == "curve" else float(self._data.floats()[1][0])

    def _repr_latex_(self) -> str:
        family, q = self._to_show()
        recurrence = leading = None
        with contextlib.suppress(TooLargeError):
            if self._general or self._automaton.size <= _MAX_SHOWN_STATES:
                recurrence = family.recurrence.rhs
        with contextlib.suppress(TooLargeError):
            leading = family.leading_term
        return views.summary(self._text, self._start, q, recurrence, leading)

    def __repr__(self) -> str:
        return f"<Family {shown(self._text, 100)}, n >= {self._start}>"

    @property
    def _automaton(self) -> Automaton:
        assert self._machine, "a symbolic level has none"
        return self._machine

    @cached_property
    def _solved(self) -> Solved:
        return Solved(self._automaton)

    @cached_property
    def _chances(self) -> tuple[sympy.Expr, sympy.Expr]:
        """p and q."""
        if self._data.kind == "curve":
            raise InputError("a formula needs numbers or symbols in the data, got an array; only .at takes one")
        return self._data.exact()[0]

    @property
    def _q(self) -> sympy.Expr:
        return self._chances[1]

    @property
    def _hit(self) -> sympy.Expr:
        return self._q if self._lone and self._lone.failed else 1 - self._q

    def _with_data(self, formula: sympy.Expr) -> sympy.Expr:
        return formula.xreplace({Q: self._q})

    def _with_level(self, k: int) -> Family:
        if self._general is None:
            raise InputError("k= is for a family whose level is a symbol, and this one has none")
        level = whole_number(k, "k", least=int(self._general.in_a_row))
        return self._copy(with_level(self._tree, self.k, level), self._data)

    def _copy(self, tree: Tree, data: ComponentData) -> Family:
        return Family.__new__(Family)._fill(self._text, tree, data)

    def _size(self, n: Any) -> int:
        if has_symbols(n):
            raise InputTypeError(f"n must be a whole number, got {shown(n)}; .formula gives P(n) for a symbol")
        size = whole_number(n, "n")
        if size < (least := 1 if self._general else self._start):
            raise InputError(f"n must be at least {least:,}, where this family starts, got {size}")
        if size > powers.MAX_SIZE:
            raise TooLargeError(f"n may be {powers.MAX_SIZE:.0e} at most, got {shown(n)}")
        return size

    def _sizes(self, n: Any) -> list[int]:
        if not 0 < np.size(real.or_array(n, "n")) <= _MAX_POINTS:
            raise InputError(f"n must hold between 1 and {_MAX_POINTS:,} sizes, got {np.size(n):,}")
        return [self._size(each) for each in np.array(n, dtype=object).flat]

    def _floats(self, sizes: Sequence[int]) -> Floats:
        self._require_numbers("a list of sizes")
        (p,), (q,) = self._data.floats()
        return powers.float_values(self._automaton, sizes, p, q)

    def _require_numbers(self, what: str) -> None:
        symbols = sorted({*self._data.symbols, self.k} - {None}, key=str)
        if symbols or self._data.kind == "curve":
            raise InputError(f"{what} needs one number for each value and level, got {listed(symbols) or 'an array'}")


def _like_data(data: Any) -> ComponentData:
    """The data of one component, which stands for all."""
    for keyword in ("p", "q", "rate", "law"):
        if by_name(data.get(keyword)) is not None:
            raise InputError(f"the components of a family are alike, so {keyword}= takes one value, and no mapping")
    for keyword in ("failed", "working", "common"):
        given = data.get(keyword)
        if given is not None and not (isinstance(given, list | tuple) and not given):
            raise InputError(f"the components of a family are alike and independent, so it takes no {keyword}=")
    if all(data.get(keyword) is None for keyword in ("p", "q", "rate", "law")):
        data = {**data, "p": sympy.Symbol("p")}
    return resolve(["x1"], data)
