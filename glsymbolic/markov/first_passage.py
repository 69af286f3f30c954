"""The mean time until a chain goes down, in floats, where proof tests move it and some of its components age.

Repeating tests need no integral: the chain is followed through one period of their pattern, and nothing is subtracted.
While components age, its equations are solved step by step, by the Radau IIA method (Hairer and Wanner, "Solving
Ordinary Differential Equations II"), which takes long steps however fast the repairs are.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.polynomial import legendre

from glsymbolic.components.law import Law, Schedule
from glsymbolic.errors import InputError, TooLargeError
from glsymbolic.markov.balance import mean_time
from glsymbolic.markov.uniformization import end_and_mean
from glsymbolic.values import Floats

MAX_STATES, MAX_AGEING_STATES = 500, 100
_MAX_STRETCHES, _MAX_WORK = 50_000, 1e11  # in one period; the work is their number times the cube of the states
_MAX_STEPS, _STEP_STATES = 20_000, 15  # a step of a chain with that many states counts twice
_MAX_JUMPS = 1e5  # each can lose one rounding error of the probability
_STAGES, _TOLERANCE, _NEGLIGIBLE = 8, 1e-12, 1e-16
_ADVICE = "average() and frequency() have no such limit"


@dataclass(frozen=True)
class TimedChain:
    """It starts in its first state, and is down in its last. No failure may mend it.

    Each matrix has a row for every source and a column for every target.
    """

    rates: Floats  # the constant ones
    ageing: Mapping[Law, Floats]  # how many components of that law would make this move by failing
    tests: Mapping[Schedule, Floats]  # 1 for the state that the test leaves behind

    def mean_time_to_down(self) -> float:
        state, now, spent = np.eye(len(self.rates))[0], Fraction(0), 0.0
        if self.ageing:
            state, now, spent = _Ageing(self).until_over()
        return spent + self._rest(state, now) if state[:-1].any() else spent

    def stretches(self, start: Fraction, stop: Fraction | float) -> Iterator[tuple[Fraction, Fraction | float, Floats]]:
        """The start and end of each time between tests, and what the tests at its start do."""
        while start < stop:
            tested, end = np.eye(len(self.rates)), stop
            for (first, interval), moves in self.tests.items():
                if start >= first and (start - first) % interval == 0:
                    tested = tested @ moves
                end = min(end, first + max((start - first) // interval + 1, 0) * interval)
            yield start, end, tested
            start = Fraction(end)

    def _rest(self, state: Floats, now: Fraction) -> float:
        """The mean time that is left from the chances ``state``, once nothing ages."""
        rates, spent = self.rates, 0.0
        if self.tests:
            settled = max(now, *(first for first, _ in self.tests))
            scale = math.lcm(*(interval.denominator for _, interval in self.tests))
            period = Fraction(math.lcm(*(int(interval * scale) for _, interval in self.tests)), scale)
            (early, early_stays), (ends, stays) = self._across(now, settled), self._across(settled, settled + period)
            state, spent = state @ early, float(state @ early_stays)
            # A chain with these rates spends the same mean time before each move as the periods do.
            rates = ends / np.append(stays[:-1], 1.0)[:, None]
        # A further state leads to each of the others by its chance, and so fast that it adds no time.
        pace = 1e20 * float(rates.max() or 1.0)
        rows = [{j: rate for j, rate in enumerate(row) if rate and j != i} for i, row in enumerate(rates.tolist())]
        alive = float(state[:-1].sum())
        rows.append({j: pace * (chance / alive) for j, chance in enumerate(state[:-1].tolist()) if chance})
        return spent + alive * mean_time(rows, {len(rates) - 1}, len(rates), floats=True) if alive else spent

    def _across(self, start: Fraction, stop: Fraction) -> tuple[Floats, Floats]:
        """From each state: the chances of each at ``stop``, and the mean time for which the chain is up until then."""
        size = len(self.rates)
        count = sum((stop - max(start, first)) // interval for first, interval in self.tests if first < stop)
        if count > min(_MAX_STRETCHES, _MAX_WORK / size**3):
            raise TooLargeError(
                f"the pattern of the proof tests is too long for mttf to follow a chain of {size:,} states through "
                "it; give intervals that are multiples of one another"
            )
        over = functools.lru_cache(maxsize=64)(lambda length: end_and_mean(self.rates, length))
        ends, stays = np.eye(size), np.zeros(size)
        for begin, end, tested in self.stretches(start, stop):
            after, mean = over(length := float(end - begin))
            ends = ends @ tested
            ends, stays = ends @ after, stays + length * ends @ mean[:, :-1].sum(axis=1)
        return ends, stays


class _Ageing:
    """Follows the states that are up, until every component that ages has failed.

    A state's chance is kept without the factor p of each such component that works in it. What is left changes with
    their densities, which stay bounded where their failure rates do not.
    """

    def __init__(self, chain: TimedChain) -> None:
        self._chain, self._laws = chain, list(chain.ageing)
        self._leaving = chain.rates.sum(axis=1)[:-1]
        self._generator = chain.rates[:-1, :-1] - np.diag(self._leaving)
        self._moves = np.array([moves[:-1, :-1] for moves in chain.ageing.values()])
        self._working = np.array([moves.sum(axis=1)[:-1] for moves in chain.ageing.values()])
        self._state = np.eye(len(self._leaving))[0]
        self._p, self._q = np.ones(len(self._laws)), np.zeros(len(self._laws))
        self._spent = self._jumps = self._work = 0.0
        scales = [scale for law in self._laws for scale in law._scales()]
        self._length = 1e-16 * min([*scales, 1 / max(self._leaving.max(), 1e-200)])  # of the next step

    def until_over(self) -> tuple[Floats, Fraction, float]:
        """The chance of each state at a time when nothing ages any more; that time; and the mean time up till then."""
        ageing, first_length = self._working.any(axis=0), math.inf
        for begin, end, tested in self._chain.stretches(Fraction(0), math.inf):
            self._state, now = self._state @ tested[:-1, :-1], float(begin)
            self._length = min(self._length, 2 * first_length)  # a test sets off a quick change, as the last one did
            while now < float(end):
                before, now = now, self._advance(now, float(end))
                first_length = now - before if before == float(begin) > 0 else first_length
                chances = self._state * self._weights(self._p[:, None])[0]
                if chances[ageing].sum() * max(now, self._spent) <= _NEGLIGIBLE * self._spent:
                    return np.append(chances * ~ageing, 0.0), Fraction(min(now, end)), self._spent
        raise AssertionError("the stretches have no end")

    def _advance(self, now: float, end: float) -> float:
        """Take the longest step whose two halves give what the whole does, and return the time that it reaches."""
        while True:
            self._count_step(now)
            length = min(self._length, end - now)
            times = now + length * np.concatenate([_NODES, _NODES / 2, (1 + _NODES) / 2])
            (p, q), density = self._of_laws("_floats", times), self._of_laws("_float_frequencies", times)[0]
            rise = np.where(q[:, -1] < 0.5, q[:, -1] - self._q, self._p - p[:, -1])
            # Where it cannot matter when in the step they fail, they do so evenly. That takes a jump or a pole too.
            even = (rise * length <= 1e-14 * self._spent) | (now == 0)
            density[even] = rise[even, None] / length
            weights, densities = np.split(self._weights(p), 3), np.split(density, 3, axis=1)
            whole = self._stages(self._state, length, densities[0])
            first = self._stages(self._state, length / 2, densities[1])
            second = self._stages(first[-1], length / 2, densities[2])
            rough, *halves = (_SHARES @ (x * w) for x, w in zip((whole, first, second), weights, strict=True))
            stays = length * (halves[0] + halves[1]) / 2
            spent = self._spent + float(stays.sum())
            worth = (now + length) / max(spent, 1e-300)  # a chance that is lost this late costs that much of the mean
            jumps = float(stays @ self._leaving) * worth
            error = max(
                abs(whole[-1] - second[-1]) @ weights[2][-1] * worth,
                abs(length * rough.sum() - stays.sum()) / spent if self._spent else 0.0,
                abs(length * (densities[1] + densities[2]) @ _SHARES / 2 - rise).max(),  # a spike between the points
            )
            if error <= _TOLERANCE + 1e-15 * jumps:
                self._state, self._p, self._q = np.maximum(second[-1], 0.0), p[:, -1], q[:, -1]
                self._spent, self._jumps = spent, self._jumps + jumps
                self._length = max(self._length, length * (4 if error < _TOLERANCE / 100 else 1.3))
                return now + length if length < end - now else end
            self._length = length / 3

    def _stages(self, state: Floats, length: float, densities: Floats) -> Floats:
        """The states at the nodes of one step."""
        size = _STAGES * len(state)
        generators = length * (self._generator + np.einsum("ls,lij->sij", densities, self._moves))
        system = np.eye(size) - np.einsum("rs,sij->rjsi", _RULE, generators).reshape(size, size)
        return np.linalg.solve(system, np.tile(state, _STAGES)).reshape(_STAGES, -1)

    def _of_laws(self, method: str, times: Floats) -> Floats:
        """Both results of a method of the laws, by law and by time."""
        with np.errstate(all="ignore"):
            return np.array([np.broadcast_arrays(*getattr(law, method)(times)) for law in self._laws]).swapaxes(0, 1)

    def _weights(self, p: Floats) -> Floats:
        """By time and by state, the chance that the components which age, and work in that state, do work."""
        return (p[:, :, None] ** self._working[:, None, :]).prod(axis=0)

    def _count_step(self, now: float) -> None:
        self._work += 1 + (len(self._state) / _STEP_STATES) ** 2
        if now > 1e290:
            raise InputError("the reliability falls so slowly that the mean time is infinite, or beyond floats")
        if self._work > _MAX_STEPS or self._jumps > _MAX_JUMPS:
            raise TooLargeError(
                "mttf cannot follow this system to 10 digits: it sees too many repairs or proof tests in the life of "
                f"its components that age; {_ADVICE}"
            )


def _radau() -> tuple[Floats, Floats]:
    """The nodes in (0, 1], and the weights of the integral from 0 to each of them."""
    nodes = legendre.legroots([0] * (_STAGES - 1) + [-1, 1])
    nodes[-1] = 1.0
    basis = np.linalg.inv(legendre.legvander(nodes, _STAGES - 1))
    return (nodes + 1) / 2, legendre.legval(nodes, legendre.legint(basis, lbnd=-1)).T / 2


_NODES, _RULE = _radau()
_SHARES = _RULE[-1]
