"""Running tasks here, in worker processes, or on the user's executor, with the results always in order."""

from __future__ import annotations

import contextlib
import functools
import pickle
import signal
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from glsymbolic.errors import InputError
from glsymbolic.sampling.scheme import Scheme, Segment
from glsymbolic.sampling.tally import Tally

_WORTH_STARTING = 2e8  # work in one round, below which starting processes would take longer
_IN_FLIGHT = 256  # tasks on an executor, whose size is unknown


class Task(NamedTuple):
    seed: int
    number: int
    batches: list[list[Segment]]


def stream(seed: int, *key: int) -> np.random.Generator:
    """One of a seed's independent streams. Tasks have the keys (0, number)."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Workers:
    """A context manager. It ends the processes that it started, and leaves the user's executor running."""

    def __init__(self, count: int = 1, executor: Any = None) -> None:
        self._count, self._executor, self._is_ours = count, executor, False
        self._pending: deque[Any] = deque()

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *error: object) -> None:
        if self._is_ours:
            self._executor.shutdown(kill_workers=bool(self._pending))
            return
        for future in self._pending:
            future.cancel()

    def map(self, scheme: Scheme, tasks: Iterable[Task], work: float) -> Iterator[dict[int, Tally]]:
        if self._executor is None and self._count > 1 and work >= _WORTH_STARTING:
            # Unlike multiprocessing, loky neither forks a threaded process nor runs the user's script again.
            import loky

            self._executor, self._is_ours = loky.ProcessPoolExecutor(self._count, initializer=_ignore_ctrl_c), True
        if self._executor is None:
            yield from (_perform(scheme, task) for task in tasks)
            return
        packed = pickle.dumps(scheme)
        for task in tasks:
            # As bytes, since Dask would look inside tuples and lists for tasks of its own.
            try:
                self._pending.append(self._executor.submit(_perform_remotely, packed, pickle.dumps(task)))
            except RuntimeError as error:
                raise InputError(f"the executor takes no work: {error}") from error
            if len(self._pending) >= (3 * self._count if self._is_ours else _IN_FLIGHT):
                yield self._oldest()
        while self._pending:
            yield self._oldest()

    def _oldest(self) -> dict[int, Tally]:
        while not self._pending[0].done():
            with contextlib.suppress(TimeoutError):
                self._pending[0].result(0.25)  # an endless wait ignores Ctrl-C on Windows
        return self._pending.popleft().result()


def _ignore_ctrl_c() -> None:
    """The terminal sends it to the workers too, and it is the caller that ends them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _perform(scheme: Scheme, task: Task) -> dict[int, Tally]:
    rng = stream(task.seed, 0, task.number)
    tallies: dict[int, Tally] = defaultdict(Tally)
    for segments in task.batches:
        for stratum, tally in scheme.draw(rng, segments).items():
            tallies[stratum].add(tally)
    return dict(tallies)


_unpacked = functools.lru_cache(1)(pickle.loads)  # a worker keeps the scheme, and with it the generator's table


def _perform_remotely(scheme: bytes, task: bytes) -> dict[int, Tally]:
    return _perform(_unpacked(scheme), pickle.loads(task))
