"""The data of an Open-PSA model with every deviate drawn at random, many trials at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from glsymbolic.analysis.uncertainty.draws import Draws
from glsymbolic.files.openpsa.deviates import DEVIATES
from glsymbolic.files.openpsa.evaluation import Group, Output, Step, WithoutTime, evaluated, in_floats, undefined
from glsymbolic.files.openpsa.operations import ARGUMENTS, applied
from glsymbolic.values import Floats, Value

_HIGHEST = {"probability": 1.0, "q": 1.0, "rate": np.inf, "time": np.inf}  # what may be clipped; the lowest is 0


@dataclass(frozen=True, eq=False)
class Drawing:
    """``events`` gives the step of each component's value under ``keyword``."""

    steps: tuple[Step, ...]
    events: dict[str, Output]
    groups: tuple[Group, ...]
    keyword: Literal["q", "rate"]

    def __call__(self, time: Value | None, generator: np.random.Generator, wanted: int) -> Draws:
        draws = Draws.batch(wanted, sum(step.operation != "constant" for step in self.steps))

        def apply(step: Step, arguments: list[Floats]) -> Floats:
            for position, role in enumerate(ARGUMENTS.get(step.operation, ())):
                if role in _HIGHEST and arguments[position].ndim:
                    arguments[position] = draws.clip(arguments[position], _HIGHEST[role], step.owner)
            value = applied(step.operation, arguments)
            if step.operation not in DEVIATES or np.isnan(value).any():
                return value
            return DEVIATES[step.operation].draw(generator, *arguments, draws.count)

        values = evaluated(self.steps, in_floats(time) if self.keyword == "q" else None, apply)

        def drawn(output: Output) -> Value:
            value = values[output.step]
            if value is None:
                raise WithoutTime([output.owner]).refusal()
            if np.isnan(value.min()):
                raise undefined(self.steps, output.step, values, int(np.argmax(np.isnan(value))), " in a draw")
            return draws.clip(value, _HIGHEST[self.keyword], output.owner) if value.ndim else float(value)

        data: dict[str, Any] = draws.data
        data[self.keyword] = {name: drawn(output) for name, output in self.events.items()}
        if self.keyword == "rate":
            data["t"] = time
        if self.groups:
            data["common"] = [group.with_factors(list(map(drawn, group.factors))) for group in self.groups]
        return draws
