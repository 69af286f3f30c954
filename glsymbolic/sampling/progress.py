"""A progress bar for runs that last, in a terminal or a notebook, and nowhere else."""

from __future__ import annotations

import math
import sys
import time
import warnings
from typing import Any

DELAY = 1.5  # seconds


class Progress:
    """A context manager. tqdm is only loaded once a run has lasted."""

    def __init__(self, total: int | None, label: str = "sampling", unit: str = " states") -> None:
        self._style: Any = {"desc": label, "total": total, "unit": unit, "unit_scale": total is None or total >= 10_000}
        self._done, self._note, self._started = 0, "", time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, states: int) -> None:
        self._done += states
        if self._bar is not None:
            self._bar.update(states)
        elif time.monotonic() - self._started >= DELAY and _is_watched():
            with warnings.catch_warnings(action="ignore"):  # without ipywidgets it falls back to text, which is fine
                from tqdm.auto import tqdm

            self._bar = tqdm(**self._style, initial=self._done, postfix=self._note, leave=False)

    def report(self, value: float, rel_error: float) -> None:
        self._note = f"{value:.3g} ± {100 * rel_error:.3g}%" if math.isfinite(rel_error) else "no hits yet"
        if self._bar is not None:
            self._bar.set_postfix_str(self._note)


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
