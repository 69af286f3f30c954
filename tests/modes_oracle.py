"""The full product chain of a few components with modes. It shares no code with the library."""

import itertools

import numpy as np
from scipy.linalg import expm


class ProductChain:
    """A state has, for each component, its mode or None. ``modes[name][mode]`` is (rate, repair rate, test or None).

    A test is (first, interval). ``shocks`` lists (members, share): that share of each rate hits them all at once.
    """

    def __init__(self, modes, fails, shocks=()):
        self.names, self.modes = list(modes), modes
        self.states = list(itertools.product(*([None, *modes[name]] for name in self.names)))
        self.index = {state: i for i, state in enumerate(self.states)}
        self.down = np.array([bool(fails(dict(zip(self.names, state, strict=True)))) for state in self.states])
        self.rates = np.zeros((len(self.states),) * 2)
        own = {name: 1 - sum(share for members, share in shocks if name in members) for name in self.names}
        for state in self.states:
            for members, share in [*shocks, *(([name], own[name]) for name in self.names)]:
                for mode, (rate, _, _) in modes[members[0]].items():
                    after = tuple(x or (mode if n in members else None) for n, x in zip(self.names, state, strict=True))
                    self.rates[self.index[state], self.index[after]] += share * rate
            for at, (name, mode) in enumerate(zip(self.names, state, strict=True)):
                if mode:
                    self.rates[self.index[state], self.index[self.mended(state, at)]] += modes[name][mode][1]
        np.fill_diagonal(self.rates, 0)
        self.generator = self.rates - np.diag(self.rates.sum(axis=1))

    @staticmethod
    def mended(state, at):
        return (*state[:at], None, *state[at + 1 :])

    def where(self, holds):
        return np.array([bool(holds(dict(zip(self.names, state, strict=True)))) for state in self.states])

    def followed(self, t, generator=None, keeps=None):
        """The chances at t, just before any test, and their integral from 0. Tests leave the states ``keeps`` alone."""
        generator, size = self.generator if generator is None else generator, len(self.states)
        tests = [
            (time, at, mode)
            for at, name in enumerate(self.names)
            for mode, (_, _, test) in self.modes[name].items()
            for time in (np.arange(test[0], t - 1e-9, test[1]) if test else ())
        ]
        chances, area, now = np.eye(size)[0], np.zeros(size), 0.0
        for time, at, mode in [*sorted(tests), (t, None, None)]:
            step = expm(np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]]) * (time - now))
            chances, area, now = chances @ step[:size, :size], area + chances @ step[:size, size:], time
            for i, state in enumerate(self.states):
                if at is not None and state[at] == mode and not (keeps is not None and keeps[i]):
                    chances[self.index[self.mended(state, at)]] += chances[i]
                    chances[i] = 0
        return chances, area

    def probability(self, t, given=lambda state: True):
        chances = self.followed(t)[0] * self.where(given)
        return chances[self.down].sum() / chances.sum()

    def average(self, t):
        return self.followed(t)[1][self.down].sum() / t

    def frequency(self, t):
        return self.followed(t)[0][~self.down] @ self.rates[np.ix_(~self.down, self.down)].sum(axis=1)

    def unreliability(self, t):
        return self.followed(t, self.generator * ~self.down[:, None], self.down)[0][self.down].sum()

    def mttf(self, start=None):
        """Without tests."""
        up = np.flatnonzero(~self.down)
        times = np.linalg.solve(-self.generator[np.ix_(up, up)], np.ones(len(up)))
        return times[up.tolist().index(self.index[start] if start else 0)]
