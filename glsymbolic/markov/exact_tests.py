"""The chances of a state model's states as formulas, followed through its proof tests one by one."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import pairwise, product

import sympy

from glsymbolic.components.states import StateModel
from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.markov import closed_form
from glsymbolic.markov.timeline import MAX_EXACT_TESTS, Timeline, in_units
from glsymbolic.values import vanishes

Chances = Mapping[int, sympy.Expr]

_MOST_TERMS, _MOST_PRODUCTS = 2_000, 30_000
_ADVICE = "give the data as floats"
_MOST_PERIODS = 3  # that the chances may take to repeat


class ExactTests:
    """Remembers the chances just after each test. Times are in the ticks of its timeline."""

    def __init__(self, model: StateModel) -> None:
        self._model, self._unit, self._elapsed = model, model.tests[0].interval, sympy.Dummy("t", positive=True)
        self._schedules = [(in_units(x.first, self._unit), in_units(x.interval, self._unit)) for x in model.tests]
        self._line = Timeline(self._schedules, [Fraction(0)], periodic=False, exact=True, most_tests=MAX_EXACT_TESTS)
        self._from_state = functools.cache(
            lambda i: closed_form.formulas(model.rows(), self._elapsed, {i: sympy.S.One})
        )
        self._after = {0: self._tested(model.start, 0)}
        self.chances = functools.lru_cache(self._chances)

    def _chances(self, t: sympy.Expr, since: sympy.Expr | None, *, settled: bool) -> Chances:
        """The chances at ``t``, just before any test. ``settled`` asks for those of the long run.

        ``t`` must be a known multiple of the intervals, unless ``since`` is, and no test falls between the two.
        """
        line = self._line
        ticks = in_units(t if since is None else since, self._unit) * line.scale
        if since is None and not ticks:
            return self._model.start
        last = line.all_cuts(0, math.ceil(ticks) if since is None else math.floor(ticks) + 1)[-2]
        later = self._periods_to_settle * line.period if settled else 0
        return self._later(self._after_tests(last + later), t - last * self._unit / line.scale)

    @functools.cached_property
    def _periods_to_settle(self) -> int:
        line = self._line
        point: dict[sympy.Symbol, sympy.Expr] = defaultdict(lambda: sympy.Rational(10, 101 + len(point)))
        in_numbers = self._model.mapped(lambda x: sympy.S(x).replace(lambda part: part.is_Symbol, point.__getitem__))
        # It settles no sooner than it does for these numbers, with which a refusal comes far more quickly.
        least = ExactTests(in_numbers)._periods_to_settle if point else 0
        starts = (self._after_tests(line.settled + n * line.period) for n in range(least, _MOST_PERIODS + 1))
        for periods, (a, b) in enumerate(pairwise(starts), least):
            if all(vanishes(sympy.expand(a.get(state, 0) - b.get(state, 0))) for state in a.keys() | b.keys()):
                return periods
        raise InputError("the long run has no closed form, as the state after a test depends on the past; give floats")

    def _after_tests(self, time: int) -> Chances:
        for start, stop in pairwise(self._line.all_cuts(0, time)):
            if stop not in self._after:
                before = self._later(self._after[start], (stop - start) * self._unit / self._line.scale)
                self._after[stop] = self._tested(before, stop)
        return self._after[time]

    def _tested(self, chances: Chances, time: int) -> Chances:
        for schedule, test in zip(self._schedules, self._model.tests, strict=True):
            chances = _moved(chances, test.outcomes) if self._line.is_due(schedule, time) else chances
        # A full test leaves one state, whose many terms add up to all that there was at the start.
        return dict.fromkeys(chances, sympy.Add(*self._model.start.values())) if len(chances) == 1 else chances

    def _later(self, chances: Chances, time: sympy.Expr) -> Chances:
        steps, products = {}, 0
        for i, chance in chances.items():
            steps[i] = dict(enumerate(x.xreplace({self._elapsed: time}) for x in self._from_state(i)))
            # The formulas from one state can take seconds, so a hopeless size is refused before the rest are made.
            products += _terms([chance]) * _terms(steps[i].values())
            if products > _MOST_PRODUCTS:
                raise TooLargeError(f"the closed form takes more than {_MOST_PRODUCTS:,} products", _ADVICE)
        return _moved(chances, steps)


def _terms(formulas: Iterable[sympy.Expr]) -> int:
    return sum(len(sympy.Add.make_args(x)) for x in formulas if x != 0)


def _moved(chances: Chances, steps: Mapping[int, Chances]) -> Chances:
    terms: dict[int, list[sympy.Expr]] = {}
    for source, chance in chances.items():
        for target, share in steps.get(source, {source: sympy.S.One}).items():
            factors = map(sympy.Add.make_args, (chance, sympy.expand_mul(share)))
            terms.setdefault(target, []).extend(a * b for a, b in product(*factors))
    found = {state: sympy.Add(*parts) for state, parts in terms.items()}
    if sum(len(chance.args) for chance in found.values()) > _MOST_TERMS:
        raise TooLargeError(f"the closed form has more than {_MOST_TERMS:,} terms", _ADVICE)
    return {state: chance for state, chance in found.items() if chance != 0}
