"""The base of any law that is solved from its state model."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import sympy

from glsymbolic.components.law import ExactPair, FloatPair, Law, no_long_run
from glsymbolic.components.states import StateModel
from glsymbolic.errors import InputError, shown
from glsymbolic.markov import balance, closed_form, periodic
from glsymbolic.markov.exact_tests import ExactTests
from glsymbolic.markov.structure import closed_classes, reachable
from glsymbolic.markov.uniformization import at_points
from glsymbolic.values import Floats, Value, exact, nearest_float, vanishes

_FEW_POINTS, _MOST_VALUES = 8, 1_000_000

Weights = Mapping[int, Any]  # by state
Labels = Callable[[StateModel], Mapping[int, Hashable]]


class ModelLaw(Law):
    """A law that needs only ``states``. Whatever is asked of it is a weighted sum of the chances of its states."""

    # With tests: a time after which none falls, which lets a formula's t be any; and whether the start is forgotten.
    _since: sympy.Expr | None = None
    _is_settled = False

    @property
    def _form(self) -> tuple[Any, ...]:
        return super()._form, self._since, self._is_settled

    def _flagged(self, **flags: Any) -> Self:
        return self._with(**flags)

    def _exact(self, t: sympy.Expr) -> ExactPair:
        p, q = self._exact_sums(t, _sides(self.states()))
        return p, q

    def _floats(self, t: Floats) -> FloatPair:
        p, q = self._float_sums(t, _sides)
        return np.minimum(p, 1.0), np.minimum(q, 1.0)

    def _exact_frequencies(self, t: sympy.Expr) -> ExactPair:
        return _in_and_out(self._exact_moves(t, _by_side), sympy.S.Zero)

    def _float_frequencies(self, t: Floats) -> FloatPair:
        return _in_and_out(self._float_moves(t, _by_side), np.zeros(1))

    def _exact_modes(self, t: sympy.Expr) -> dict[Hashable, sympy.Expr]:
        return dict(zip(self._modes, self._exact_sums(t, _in_modes(self.states())), strict=True))

    def _float_modes(self, t: Floats) -> dict[Hashable, Floats]:
        return dict(zip(self._modes, self._float_sums(t, _in_modes), strict=True))

    def _exact_flows(self, t: sympy.Expr) -> dict[tuple[Hashable, Hashable], sympy.Expr]:
        return self._exact_moves(t, _by_mode)

    def _float_flows(self, t: Floats) -> dict[tuple[Hashable, Hashable], Floats]:
        return self._float_moves(t, _by_mode)

    def _exact_moves(self, t: sympy.Expr, labels: Labels) -> dict[tuple[Hashable, Hashable], sympy.Expr]:
        rates = _rates_between(self.states(), labels)
        return dict(zip(rates, self._exact_sums(t, [*rates.values()]), strict=True))

    def _float_moves(self, t: Floats, labels: Labels) -> dict[tuple[Hashable, Hashable], Floats]:
        """How often it goes from the states with one label to those with another."""
        flows: dict[tuple[Hashable, Hashable], Any] = {}
        for i, ageing in enumerate(_paces(self.states())):

            def rates(model: StateModel, i: int = i) -> dict[Any, Weights]:
                return _rates_between(model, labels, _paces(model)[i])

            sums = self._float_sums(t, lambda model: [*rates(model).values()])
            for pair, flow in zip(rates(self.states()), sums, strict=True):
                flows[pair] = flows.get(pair, 0.0) + (
                    np.where(flow > 0, flow * ageing._hazard(t), 0) if ageing else flow
                )
        return flows

    def _exact_sums(self, t: sympy.Expr, sums: Sequence[Weights]) -> list[sympy.Expr]:
        model = self.states().mapped(exact).without_zeros()
        if model.ages:
            raise InputError(f"{shown(self, 90)} has no closed form, since it both ages and needs a chain; give floats")
        rows, sums = model.rows(), [{state: exact(weight) for state, weight in each.items()} for each in sums]
        if model.tests:
            if t is sympy.oo:
                raise no_long_run(self)
            follower = _exact_tests(self._flagged(_since=None, _is_settled=False))
            chances = follower.chances(t, self._since, settled=self._is_settled)
            return [weighted(chances, weights) for weights in sums]
        if t is not sympy.oo and not vanishes(t):
            return closed_form.formulas(rows, t, model.start, sums)
        chances = model.start
        if t is sympy.oo:
            rows.append(dict(chances))  # a further state, which leads to each by its chance
            chances = dict(enumerate(balance.long_run(rows, closed_classes(rows), model.size, floats=False)))
        return [sympy.factor(weighted(chances, weights)) for weights in sums]

    def _float_sums(self, t: Floats, sums: Any) -> list[Floats]:
        """``sums`` gives the weights for a model. Parameters that are arrays may be taken one point at a time."""
        arrays = {name: value for name, value in self._parameters.items() if isinstance(value, np.ndarray)}
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        points, times = np.broadcast_arrays(np.arange(math.prod(shape)).reshape(shape), t)
        found = np.empty((len(sums(self.states())), *times.shape))
        if points.size == math.prod(shape) > _FEW_POINTS and (together := self._sums_together(times, sums)):
            return together
        for point in range(math.prod(shape)):
            law = self._with(**{name: np.broadcast_to(array, shape).item(point) for name, array in arrays.items()})
            chances = _float_chances(law, np.asarray(times[points == point], dtype=float).tobytes())
            for row, weights in zip(found, sums(law.states()), strict=True):
                row[points == point] = chances[:, list(weights)] @ [*map(nearest_float, weights.values())]
        return list(found)

    def _sums_together(self, times: Floats, sums: Any) -> list[Floats] | None:
        """The same for a Markov chain with one time at each point, if it is not stiff."""
        model = self.states()
        moves = [move[:2] for move in model.transitions]
        if not (model.is_markov and moves and np.isfinite(times).all()):
            return None

        def rows(values: Iterable[Value], part: slice) -> Floats:
            floats = (x if isinstance(x, np.ndarray) else nearest_float(x) for x in values)
            return np.array([np.broadcast_to(x, times.shape).flat[part] for x in floats])

        weighing, found, width = sums(model), [], _MOST_VALUES // len(moves) + 1
        for part in (slice(first, first + width) for first in range(0, times.size, width)):
            exposures = rows((move.rate for move in model.transitions), part) * times.flat[part]
            chances = at_points(moves, exposures, rows((model.start.get(i, 0.0) for i in range(model.size)), part))
            if chances is None:
                return None
            weighed = (
                (chances[list(x)] * rows(x.values(), part)).sum(axis=0) if x else 0 * chances[0] for x in weighing
            )
            found.append(list(weighed))
        return [np.concatenate(parts).reshape(times.shape) for parts in zip(*found, strict=True)]

    def _chances_at(self, times: Floats) -> Floats:
        """Row i holds the chance of each state at ``times[i]``."""
        model, finite = self.states(), times < np.inf
        chances = np.empty((len(times), model.size))
        if model.tests and not finite.all():
            raise no_long_run(self)
        if model.tests and self._is_settled:
            return periodic.sawtooth(model, np.maximum(times - max(nearest_float(x.first) for x in model.tests), 0.0))
        if finite.any():
            chances[finite] = periodic.chances(model, times[finite])
        if not finite.all():
            chances[~finite] = periodic.long_run_mean(model)
        return chances

    def _possible(self, t: Floats) -> tuple[Any, Any]:
        model, running = self.states().without_zeros(), (t > 0) & (t < np.inf)
        if any(isinstance(value, np.ndarray) for value in self._parameters.values()):
            return False, False
        rows = model.rows()
        sides = {state in model.down for first in model.start for state in reachable(rows, first)}
        return running & (False in sides), running & (True in sides)

    def _scales(self) -> list[float]:
        model = self.states().mapped(nearest_float).without_zeros()
        stays = [1 / sum(row.values()) for row in model.rows() if row]
        # With repair inside the chain, the first failure can take far longer than any one step.
        mean = periodic.mean_time_to_down(model) if model.is_markov and model.down else 0.0
        return [scale for scale in (min(stays, default=0), max(stays, default=0), mean) if 0 < scale < math.inf]


@functools.lru_cache(maxsize=4)
def _float_chances(law: ModelLaw, times: bytes) -> Floats:
    """Each variable of a block asks for the same chances."""
    return law._chances_at(np.frombuffer(times))


@functools.lru_cache(maxsize=8)
def _exact_tests(law: ModelLaw) -> ExactTests:
    return ExactTests(law.states().mapped(exact).without_zeros())


def weighted(chances: Weights, weights: Weights) -> sympy.Expr:
    return sympy.Add(*(chances.get(state, 0) * weight for state, weight in weights.items()))


def _sides(model: StateModel) -> list[Weights]:
    return [{state: 1 for state in range(model.size) if (state in model.down) == side} for side in (False, True)]


def _in_modes(model: StateModel) -> list[Weights]:
    return [dict.fromkeys(states, 1) for states in model.modes.values()]


def _by_side(model: StateModel) -> Mapping[int, Hashable]:
    return dict.fromkeys(model.down, True)


def _by_mode(model: StateModel) -> Mapping[int, Hashable]:
    return model.mode_of


def _in_and_out(flows: Mapping[tuple[Hashable, Hashable], Any], zero: Any) -> tuple[Any, Any]:
    return flows.get((None, True), zero), flows.get((True, None), zero)


def _paces(model: StateModel) -> list[Any]:
    """None, for the constant rates, and each law by whose hazard some transition goes."""
    return [None, *{id(move.ageing): move.ageing for move in model.transitions if move.ageing}.values()]


def _rates_between(model: StateModel, labels: Labels, ageing: Any = None) -> dict[tuple[Any, Any], Weights]:
    """For each pair of labels, the rate at which each state with the first moves to one with the second."""
    label, found = labels(model), dict[tuple[Any, Any], Any]()
    for source, target, rate, _, pace in model.transitions:
        if pace is ageing and label.get(source) != label.get(target):
            rates = found.setdefault((label.get(source), label.get(target)), {})
            rates[source] = rates[source] + rate if source in rates else rate
    return found
