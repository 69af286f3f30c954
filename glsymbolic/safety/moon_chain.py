"""The Markov chain of a MooN group, in the long run of its proof tests. Nothing in it is subtracted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glsymbolic.markov.chain import MarkovChain
from glsymbolic.markov.uniformization import end_and_mean
from glsymbolic.values import Floats


class Rates(NamedTuple):
    """Of one channel's own failures, and of the common cause."""

    own: float
    common: float


class Figures(NamedTuple):
    pfd: float
    undetected: float  # the frequency of system failures that an undetected failure completes
    all: float


class GroupChain:
    """A state is how many channels have failed undetected, and how many are known to be out.

    A channel that has failed detected and one that a test has sent to repair come back at the same rate, so they
    are counted together. With no repair time, nothing is ever known to be out.
    """

    def __init__(self, m: int, n: int, undetected: Rates, detected: Rates, repair_time: float) -> None:
        most_out = n if repair_time else 0
        states = [(hidden, out) for hidden in range(n + 1) for out in range(min(n - hidden, most_out) + 1)]
        index = {state: i for i, state in enumerate(states)}
        self._starts = most_out + 1  # the first states, with nothing hidden, are those that a test leaves
        self._tested = np.eye(self._starts)[[min(hidden + out, most_out) for hidden, out in states]]
        self._down = np.array([n - hidden - out < m for hidden, out in states], dtype=float)
        self._rates = np.zeros((len(states), len(states)))
        self._failing = np.zeros((len(states), 2))  # the rate of going down, undetected and detected
        for (hidden, out), i in index.items():
            working = n - hidden - out
            if out:
                self._rates[i, index[hidden, out - 1]] = out / repair_time
            for seen, rates in enumerate((undetected, detected) if working else ()):
                for lost, rate in ((1, working * rates.own), (working, rates.common)):
                    self._failing[i, seen] += rate * (working - lost < m <= working)
                    if repair_time or not seen:
                        self._rates[i, index[(hidden, out + lost) if seen else (hidden + lost, out)]] += rate

    def figures(self, interval: float) -> Figures:
        """The averages over one period."""
        end, mean = end_and_mean(self._rates, interval)
        occupied = self._after_a_test(end) @ mean[: self._starts]
        undetected, detected = (occupied @ self._failing).tolist()
        return Figures(min(float(occupied @ self._down), 1.0), undetected, undetected + detected)

    def sawtooth(self, interval: float, steps: int) -> Floats:
        """The probability of being down at evenly spaced times, from just after a test to just before the next."""
        state = np.zeros(len(self._rates))
        state[: self._starts] = self._after_a_test(end_and_mean(self._rates, interval)[0])
        step = end_and_mean(self._rates, interval / steps)[0]
        states = [state]
        for _ in range(steps):
            states.append(states[-1] @ step)
        return np.array(states) @ self._down

    def _after_a_test(self, end: Floats) -> Floats:
        """The stationary distribution of the chain that steps from one test to the next."""
        if self._starts == 1:
            return np.ones(1)
        steps = end[: self._starts] @ self._tested
        chain = MarkovChain({pair: float(chance) for pair, chance in np.ndenumerate(steps) if pair[0] != pair[1]})
        chances = chain.stationary(start=0)
        return np.array([chances[out] for out in range(self._starts)], dtype=float)
