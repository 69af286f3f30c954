"""Continuous-time Markov chains with symbolic, exact or float rates."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from glsymbolic.components.law import Law
from glsymbolic.errors import InputError, InputTypeError, TooLargeError, listed, several, shown, suggestion
from glsymbolic.markov import balance, closed_form, composition, uniformization, views
from glsymbolic.markov.chain_law import ChainLaw
from glsymbolic.markov.elimination import Rows
from glsymbolic.markov.rates import checked_rows, checked_state, exact_rows, float_rows
from glsymbolic.markov.starts import mixed
from glsymbolic.markov.structure import closed_classes, reachable, restricted
from glsymbolic.values import (
    Scalar,
    Value,
    ValueLike,
    as_float,
    by_name,
    exact,
    has_symbols,
    in_floats,
    is_array,
    nonnegative,
    real,
    vanishes,
    whole_number,
)

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

_MAX_DENSE_GENERATOR = 500  # states


class MarkovChain:
    """Something that jumps between states at random, such as a unit that fails and is repaired.

    Give it a mapping ``{(source, target): rate}``. A rate is the mean number of such jumps per unit of time spent in
    the source state.

    A state is anything hashable but ``None``. A rate is a number or a sympy expression, constant in time. Integers,
    fractions and symbols give sympy results, and floats give floats. Beside a symbol, a float is read as the decimal
    it prints as. A formula holds wherever every symbolic rate is positive. Chains are immutable. Wherever a method
    takes ``start``, that is a state, or a mapping from states to their probabilities.

    Parameters
    ----------
    rates : mapping
        The rate of each transition, by ``(source, target)``.

    Examples
    --------
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> chain = MarkovChain({("up", "down"): lam, ("down", "up"): mu})
    >>> chain.stationary()
    {'up': mu/(lambda + mu), 'down': lambda/(lambda + mu)}
    """

    def __init__(self, rates: Mapping[Any, Any]) -> None:
        if not isinstance(rates, Mapping):
            raise InputTypeError(f"rates must be a mapping from (source, target) to a rate, got {shown(rates)}")
        if not rates:
            raise InputError("rates must hold at least one transition, got none")
        index: dict[Hashable, int] = {}
        for pair in rates:
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise InputTypeError(f"each key of rates must be a pair (source, target), got {shown(pair)}")
            source, target = (index.setdefault(checked_state(state, "a state"), len(index)) for state in pair)
            if source == target:
                raise InputError(f"a transition must lead to another state, got {shown(pair)}; leave the diagonal out")
        rows: Rows = [{} for _ in index]
        for (source, target), rate in rates.items():
            rows[index[source]][index[target]] = rate
        self._fill(list(index), *checked_rows(list(index), rows))

    def _fill(self, states: Sequence[Hashable], rows: Rows, floats: bool) -> MarkovChain:
        self._states = tuple(states)
        self._index = {state: i for i, state in enumerate(states)}
        self._rows = rows
        self._floats = floats
        self._copies: tuple[MarkovChain, int] | None = None
        return self

    @staticmethod
    def _of(states: Sequence[Hashable], rows: Rows, floats: bool) -> MarkovChain:
        return MarkovChain.__new__(MarkovChain)._fill(states, rows, floats)

    @property
    def states(self) -> tuple[Any, ...]:
        """The states, in the order of their first mention."""
        return self._states

    @property
    def rates(self) -> Mapping[tuple[Any, Any], Scalar]:
        """The rate of each transition, by ``(source, target)``. Zero rates are left out."""
        states = self._states
        return MappingProxyType(
            {(states[i], states[j]): rate for i, row in enumerate(self._rows) for j, rate in row.items()}
        )

    @property
    def generator(self) -> sympy.MatrixBase:
        """The generator as a sympy matrix: a row for each source, in the order of ``states``, adding up to zero.

        >>> MarkovChain({("up", "down"): 1, ("down", "up"): 9}).generator.tolist()
        [[-1, 1], [9, -9]]
        """
        size = len(self._rows)
        entries = {(i, j): rate for i, row in enumerate(self._rows) for j, rate in row.items()}
        entries.update(((i, i), -sympy.Add(*row.values())) for i, row in enumerate(self._rows))
        matrix = sympy.SparseMatrix(size, size, entries)
        return sympy.Matrix(matrix) if size <= _MAX_DENSE_GENERATOR else matrix

    @property
    def graph(self) -> nx.DiGraph:
        """A new networkx ``DiGraph`` whose edges carry ``rate``."""
        import networkx as nx

        graph: nx.DiGraph = nx.DiGraph()
        graph.add_nodes_from((state, {}) for state in self._states)
        graph.add_edges_from((source, target, {"rate": rate}) for (source, target), rate in self.rates.items())
        return graph

    def stationary(self, start: Any = None) -> dict[Any, Scalar]:
        r"""The long-run probability of each state.

        .. math:: \pi Q = 0, \qquad \sum_i \pi_i = 1

        With several closed classes the answer depends on where the chain begins, and ``start`` is required.

        >>> chain = MarkovChain({("up", "safe"): 99, ("up", "unsafe"): 1})
        >>> chain.stationary(start="up")
        {'up': 0, 'safe': 99/100, 'unsafe': 1/100}

        The method is that of Grassmann, Taksar and Heyman: it never subtracts, so tiny probabilities keep their digits.
        """
        if self._is_mixed(start):
            return mixed(start, self._find, self.stationary)
        first = None if start is None else self._find(start, "start")
        if first is None and len(classes := closed_classes(self._rows)) > 1:
            names = ("{" + listed((shown(self._states[i]) for i in members), 5) + "}" for members in classes)
            raise InputError(
                f"the chain has {len(classes):,} closed classes, {listed(names)}, so the long run depends on where it "
                "begins; give start"
            )
        if self._copies:
            return self._from_copies(first, lambda single, state: single.stationary(state))
        chances = balance.long_run(self._rows, self._surely(first or 0), self._floats)
        return dict(zip(self._states, chances, strict=True))

    def transient(self, t: ValueLike, start: Any) -> dict[Any, Value]:
        r"""The probability of each state at time ``t``, from the state ``start``.

        .. math:: p(t) = p(0)\,e^{Qt}

        With a symbol, or with exact numbers only, the result is a closed form, or an ``InputError`` if there is none.
        With numeric rates, a float ``t`` gives floats and an array gives arrays.

        >>> lam, t = sympy.symbols("lambda t", positive=True)
        >>> standby = MarkovChain({(2, 1): lam, (1, 0): lam})
        >>> standby.transient(t, start=2)[1]
        lambda*t*exp(-lambda*t)
        >>> f"{standby.subs({lam: 1e-20}).transient(1.0, start=2)[0]:.9e}"
        '5.000000000e-41'
        """
        if self._is_mixed(start):
            return mixed(start, self._find, lambda state: self.transient(t, state))
        first = self._find(start, "start")
        symbols = self._symbols()
        time: Value
        if is_array(t):
            time = np.asarray(nonnegative.or_array(t, "t"))
            if symbols:
                raise InputError(f"an array t needs numeric rates; use subs to give {listed(sorted(symbols, key=str))}")
            if time.size * len(self._states) > uniformization.MAX_VALUES:
                raise TooLargeError(
                    f"{time.size:,} times for {len(self._states):,} states are past the limit of "
                    f"{uniformization.MAX_VALUES:,} values; ask for fewer times"
                )
        else:
            time = nonnegative(t, "t")
            # By name: symbols that differ only in their assumptions print alike, and subs sets both.
            if set(map(str, symbols)) & set(map(str, exact(time).free_symbols)):
                raise InputError(f"rates must not depend on time, but they share a symbol with t = {shown(t)}")
        if self._copies:
            return self._from_copies(first, lambda single, state: single.transient(time, state))

        states = reachable(self._rows, first)
        rows = restricted(self._rows, states)
        values: Iterable[Value]
        if isinstance(time, np.ndarray):
            table = np.zeros((len(self._states), time.size))
            table[states] = uniformization.curves(float_rows(rows), time.ravel()).T
            return dict(zip(self._states, (row.reshape(time.shape) for row in table), strict=True))
        if floats := not symbols and not has_symbols(time) and (self._floats or in_floats(time)):
            values = uniformization.curves(float_rows(rows), np.array([as_float(time, "t")]))[0].tolist()
        else:
            values = [sympy.S.One] if vanishes(time) else closed_form.formulas(exact_rows(rows), exact(time))
        found = dict(zip(states, values, strict=False))
        return {state: found.get(i, 0.0 if floats else sympy.S.Zero) for i, state in enumerate(self._states)}

    def mean_time_to(self, targets: Any, start: Any) -> Scalar:
        """The mean time from ``start`` until the chain first enters ``targets``: a set of states, or one state.

        It is 0 if ``start`` is a target, and infinite if the chain may never get there.

        >>> lam, mu = sympy.symbols("lambda mu", positive=True)
        >>> pair = MarkovChain({(2, 1): 2 * lam, (1, 2): mu, (1, 0): lam})
        >>> pair.mean_time_to({0}, start=2)
        (3*lambda + mu)/(2*lambda**2)
        """
        if self._is_mixed(start):
            targets = {self._states[i] for i in self._chosen(targets, "targets")}
            return mixed(start, self._find, lambda state: {"mean": self.mean_time_to(targets, state)})["mean"]
        ends = self._chosen(targets, "targets")
        return balance.mean_time(self._rows, ends, self._surely(self._find(start, "start")), self._floats)

    def law(self, *, down: Any, start: Any, test: Any = None, interval: Any = None, first: Any = None) -> Law:
        """This chain as the law of one component, to be given as ``law=`` to any question.

        Parameters
        ----------
        down : state, set or mapping
            The states in which it has failed, or a mapping from the name of each failure mode to its states.
        start : state or mapping
            Where it begins.
        test : mapping, optional
            For each state that a proof test changes, the state that it leaves, or a mapping to their probabilities.
        interval, first : number, expression or array
            The time between those tests, and that of the first, as for ``ProofTested``.

        Examples
        --------
        >>> from glsymbolic import probability
        >>> pump = MarkovChain({("new", "worn"): 1, ("worn", "broken"): 1, ("broken", "new"): 8})
        >>> probability("~a & ~b", law=pump.law(down="broken", start="new"), t=sympy.oo)
        1/289
        """
        return ChainLaw(self, down, start, test, interval, first)

    def replicate(self, copies: int) -> MarkovChain:
        """The chain of independent copies of this one. A state is a tuple, with one item for each copy.

        >>> MarkovChain({("up", "down"): 1, ("down", "up"): 9}).replicate(2).stationary()["down", "up"]
        9/100
        """
        copies = whole_number(copies, "copies", least=1)
        rows = composition.replicated(self._rows, copies)
        chain = self._of(list(itertools.product(self._states, repeat=copies)), rows, self._floats)
        chain._copies = self, copies
        return chain

    def lump(self, key: Callable[[Any], Hashable] | Mapping[Any, Hashable]) -> MarkovChain:
        """The chain whose states are the values of ``key``, a function or a mapping of the states.

        The partition must be lumpable (Kemeny and Snell): states with the same key have the same total rate into
        each other block. Otherwise the error names two that differ.

        >>> unit = MarkovChain({("up", "down"): 1, ("down", "up"): 9})
        >>> dict(unit.replicate(2).lump(lambda state: state.count("down")).rates)
        {(0, 1): 2, (1, 0): 9, (1, 2): 1, (2, 1): 18}
        """
        if isinstance(key, Mapping):
            for state in key:
                self._find(state, "each state in key")
            if missing := [shown(state) for state in self._states if state not in key]:
                raise InputError(f"key must give a block for every state, but leaves out {listed(missing)}")
            key = key.__getitem__
        if not callable(key):
            raise InputTypeError(f"key must be a function or a mapping from state to block, got {shown(key)}")
        labels = [checked_state(key(state), "each value of key") for state in self._states]
        return self._of(*composition.lumped(self._rows, self._states, labels, self._floats), self._floats)

    def subs(self, values: Mapping[Any, Any]) -> MarkovChain:
        """The same chain with numbers or expressions for symbols, which are given as symbols or by name.

        >>> lam = sympy.Symbol("lambda")
        >>> MarkovChain({("up", "down"): 2 * lam}).subs({"lambda": 0.25}).mean_time_to("down", start="up")
        2.0
        """
        pairs = by_name(values)
        if pairs is None:
            raise InputTypeError(f"values must be a mapping from symbol to value, got {shown(values)}")
        symbols = self._symbols()
        names = sorted(str(symbol) for symbol in symbols)
        replacements, floats = {}, self._floats
        for name, given in pairs:
            matches = [symbol for symbol in symbols if symbol == name or str(symbol) == name]  # text stays text
            matches = matches or [symbol for symbol in symbols if str(symbol) == str(name)]
            if not matches:
                raise InputError(
                    f"values must name symbols of the rates, got {shown(name)}{suggestion(str(name), names)}"
                )
            value = real(given, f"the value of {shown(name)}")
            floats = floats or in_floats(value)
            replacements.update(dict.fromkeys(matches, exact(value)))
        if self._floats:
            return self
        # Exactly, so that 1 - c keeps its digits when c is near 1.
        new = {rate: rate.xreplace(replacements) for rate in {rate for row in self._rows for rate in row.values()}}
        rows = [{j: new[rate] for j, rate in row.items()} for row in self._rows]
        chain = self._of(self._states, *checked_rows(self._states, rows, floats))
        if self._copies:
            chain._copies = self._copies[0].subs(values), self._copies[1]
        return chain

    def draw(self, *, marked: Any = None, ax: Axes | None = None) -> Axes:
        """Draw the states, and an arrow with its rate for each transition. Return the axes.

        ``marked`` is a set of states, or one state, to draw dark: the dangerous ones, for example.
        """
        dark = set() if marked is None else self._chosen(marked, "marked")
        return views.draw_chain(self._states, self._rows, dark, ax)

    def latex(self) -> str:
        """Every transition and its rate, as an ``array`` environment."""
        return views.chain_latex(self._states, self._rows)

    def _repr_latex_(self) -> str:
        return views.chain_formulas(self._states, self._rows)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MarkovChain):
            return NotImplemented
        return self._index.keys() == other._index.keys() and self.rates == other.rates

    def __hash__(self) -> int:
        return hash(frozenset(self._states))

    def __repr__(self) -> str:
        transitions = sum(map(len, self._rows))
        return f"<MarkovChain: {several(len(self._states), 'state')}, {several(transitions, 'transition')}>"

    def __str__(self) -> str:
        return views.chain_text(repr(self)[1:-1], self.rates)

    def _symbols(self) -> set[sympy.Symbol]:
        distinct = set() if self._floats else {rate for row in self._rows for rate in row.values()}
        return {symbol for rate in distinct for symbol in rate.free_symbols}

    def _surely(self, state: int) -> dict[int, Scalar]:
        return {state: 1.0 if self._floats else sympy.S.One}

    def _is_state(self, state: Any) -> bool:
        try:
            return state in self._index
        except TypeError:
            return False

    def _is_mixed(self, given: Any) -> bool:
        return isinstance(given, Mapping) and not self._is_state(given)

    def _chosen(self, states: Any, argument: str) -> set[int]:
        """The numbers of a set of states, or of one state."""
        if isinstance(states, str) or not isinstance(states, Iterable) or self._is_state(states):
            states = [states]
        if chosen := {self._find(state, f"each of {argument}") for state in states}:
            return chosen
        raise InputError(f"{argument} must hold at least one state, got none")

    def _in_kind(self, floats: bool) -> MarkovChain:
        """The chain with floats for its rates, or with exact values."""
        if floats == self._floats:
            return self
        chain = self._of(self._states, float_rows(self._rows) if floats else exact_rows(self._rows), floats)
        chain._copies = self._copies and (self._copies[0]._in_kind(floats), self._copies[1])
        return chain

    def _find(self, state: Any, argument: str) -> int:
        if self._is_state(state):
            return self._index[state]
        hint = suggestion(state, (s for s in self._states if isinstance(s, str))) if isinstance(state, str) else ""
        hint = hint or f"; the states are {listed(map(shown, self._states))}"
        error = InputError if isinstance(state, Hashable) else InputTypeError
        raise error(f"{argument} must be a state of the chain, got {shown(state)}{hint}")

    def _from_copies(
        self, first: int | None, solve: Callable[[MarkovChain, Any], dict[Any, Value]]
    ) -> dict[Any, Value]:
        """Independent copies multiply, so only one of them is ever solved."""
        assert self._copies
        single, copies = self._copies
        starts: Any = (None,) * copies if first is None else self._states[first]
        solved = {start: solve(single, start) for start in dict.fromkeys(starts)}
        factors = itertools.product(*(solved[start].values() for start in starts))
        with np.errstate(under="ignore"):
            return dict(zip(self._states, map(math.prod, factors), strict=True))
