"""What a file describes: a system, its components' data, and perhaps a model and a specification."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from glsymbolic.analysis.uncertainty.draws import DEFAULT_SAMPLES, Draws
from glsymbolic.components.data import as_law, checked_time
from glsymbolic.components.names import Components, known_states
from glsymbolic.errors import InputError, TooLargeError, listed, shown
from glsymbolic.files.views import draw_failure_curve, study_html
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.parts import component_names
from glsymbolic.values import Value, ValueLike, by_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from glsymbolic.analysis.uncertainty.result import Uncertainty
    from glsymbolic.models.model import GLModel
    from glsymbolic.models.verify import Verdict
    from glsymbolic.sampling.result import Estimate


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """A system and the data of its components, as ``load`` reads them from a file.

    ``fails`` is the system's failure condition (the model's, where there is a ``model``), and ``data`` holds the
    keywords for ``probability``. ``specified_fails`` is the failure condition of the file's specification.
    ``labels`` maps names to the descriptions that a fault tree gives them.

    For a sequence of an event tree, ``fails`` is true when that sequence follows the initiating event.
    ``initiator_frequency`` is how often that event occurs, if the file says so.

    >>> from glsymbolic import example, load
    >>> load(example("cooling.xml")).assess(failed=["pump_a"])
    <Estimate 0.0494262, exact>
    """

    fails: Condition
    data: dict[str, Any]
    components: tuple[str, ...]
    model: GLModel | None = None
    specified_fails: Condition | None = None
    title: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    initiator_frequency: float | None = None
    _initiator: str = ""  # what a sequence starts from
    # For each path to a sequence: the functional event and state of its forks, and its place in the file's order.
    _paths: tuple[tuple[tuple[str, str], ...], ...] = ()
    _path_numbers: tuple[int, ...] = ()
    # For data that takes no t: the data at a time, or at an array of times, and the time of `data`.
    _data_at: Callable[[Value], dict[str, Any]] | None = None
    _time: Value = None
    _fixed_times: tuple[str, ...] = ()  # a fault tree's parameters that give its laws their time
    # For a file with random deviates: a batch of at most so many draws of the data, for a mission time.
    _drawing: Callable[[Value, np.random.Generator, int], Draws] | None = None
    _data_drawn: dict[str, Any] = field(default_factory=dict)  # a copy of the data that those draws stand for
    _declared: tuple[str, ...] = ()  # every basic event of the files, whose state may be given even if it is unused
    _sources: tuple[tuple[str, str], ...] = ()  # the name and SHA-256 of each file that was read
    _assumptions: tuple[str, ...] = ()  # what the numbers rest on, in sentences
    _warnings: tuple[str, ...] = ()  # those given while reading

    @property
    def time(self) -> Value:
        """The time for which ``data`` holds, or None."""
        return self.data.get("t", self._time)

    @property
    def _takes_t(self) -> bool:
        laws = self.data.get("law")
        pairs = [] if laws is None else by_name(laws) or [("", laws)]
        return "rate" in self.data or any(as_law(law, "law")._timed for _, law in pairs)

    @property
    def _follows_time(self) -> bool:
        return self._data_at is not None or self._takes_t

    def at(self, time: ValueLike) -> Study:
        """The same study at another time. An array of times makes ``data`` a curve."""
        checked_time(time, "time")
        if self._data_at is not None:
            return replace(self, data=self._data_at(time), _time=time)
        if self._fixed_times:
            raise InputError(
                f"the tree takes its time from the parameter {listed(map(shown, self._fixed_times))}, which a time "
                "given here does not replace; change it in the file, or write <system-mission-time/> in its place"
            )
        if not self._takes_t:
            raise InputError("a time needs failure rates or laws, and nothing in this study depends on time")
        return replace(self, data={**self.data, "t": time})

    def assess(self, *, failed: Components = (), working: Components = (), **options: Any) -> Estimate:
        """The probability of failure, exact where the diagram fits. ``options`` go to ``assess``."""
        from glsymbolic.analysis.estimation.estimate import assess

        return assess(self.fails, **self._given(failed, working), **options)

    def uncertainty(
        self,
        *,
        samples: int = DEFAULT_SAMPLES,
        seed: int | None = None,
        failed: Components = (),
        working: Components = (),
        node_limit: int | None = None,
    ) -> Uncertainty:
        """How the probability of failure varies when the file's random deviates are drawn, as in ``uncertainty``."""
        from glsymbolic.analysis.uncertainty.propagation import propagated

        drawing, given = self._drawing, self._given(failed, working)
        if drawing is None:
            raise InputError(
                "nothing in this study is uncertain: give an Open-PSA file a deviate, such as <lognormal-deviate>, "
                "or pass distributions to the function uncertainty"
            )
        if np.ndim(self.time) or getattr(self.time, "free_symbols", None):
            raise InputError(f"uncertainty needs one time, as a number, got {shown(self.time)}")
        as_read = self._data_at(self.time) if self._data_at else self._data_drawn
        if any(given.get(key) != as_read.get(key) for key in (given | as_read).keys() - {"t", "failed", "working"}):
            raise InputError(
                "the draws come from the file, and study.data has been changed since it was read; "
                "change the file instead, or pass distributions to the function uncertainty"
            )

        def draw(generator: np.random.Generator, count: int) -> Draws:
            draws = drawing(self.time, generator, count)
            draws.data.update(failed=given["failed"], working=given["working"])
            return draws

        return propagated(self.fails, draw, samples, seed, node_limit)

    def verify(self) -> Verdict:
        """The model against the specification."""
        from glsymbolic.models.verify import verify

        model, fails = self._model_and_specification()
        return verify(model, fails=fails)

    def draw(
        self,
        *,
        failed: Components = (),
        working: Components = (),
        node_limit: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the exact probability of failure up to ``time``, on a log scale, and return the axes."""
        from glsymbolic.analysis.curve import times_to_draw, with_tests
        from glsymbolic.analysis.probability import probability
        from glsymbolic.analysis.problem import problem
        from glsymbolic.display.canvas import require_axes

        require_axes(ax)
        if not self._follows_time:
            raise InputError("there is no curve to draw: nothing in this study depends on time; give failure rates")
        if self.time is None:
            raise InputError("a curve needs its last time: pass time= or --time, or call .at(time)")
        states = self._states(failed, working)
        down, up = ([name for name, works in states.items() if works == wanted] for wanted in (False, True))
        times = times_to_draw(self.time, "time")
        if "law" in self.data and not np.ndim(self.time):
            times = with_tests(times, problem(self.fails, self.at(times)._given(down, up), conditional=True)[1])
        try:
            values = probability(self.fails, node_limit=node_limit, **self.at(times)._given(down, up))
        except TooLargeError as error:
            raise TooLargeError(
                f"a curve is exact or not drawn, and {str(error).partition(';')[0]}; "
                "raise node_limit= or --node-limit, or ask for one time, which can be sampled"
            ) from None
        values = np.broadcast_to(np.asarray(values, dtype=float), times.shape)
        return draw_failure_curve(times, values, self.title, down, up, ax)

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {
            "GL-model": "no" if self.model is None else "yes, in .model",
            "specification": "no" if self.specified_fails is None else "yes, in .specified_fails",
        }
        if self._initiator:
            frequency = "not given" if self.initiator_frequency is None else self.initiator_frequency
            facts = {"initiating event": self._initiator, "its frequency": frequency}
        facts["time"] = "not given" if self.time is None else self.time
        return study_html(self.title, self.components, self.labels, self.data, facts, self._assumptions)

    def _model_and_specification(self) -> tuple[GLModel, Condition]:
        if self.model is None:
            raise InputError("there is no GL-model: [model] must have cycle, edges, mle, consecutive or cascade")
        if self.specified_fails is None:
            raise InputError("there is nothing to compare the model with: add [specification] with works or fails")
        return self.model, self.specified_fails

    def _states(self, failed: Any, working: Any) -> dict[str, bool]:
        return known_states(failed, working, chain(self.components, self._declared))

    def _given(self, failed: Components, working: Components) -> dict[str, Any]:
        """``data`` with known states. A component that is declared but does not matter may be among them."""
        if not self.data:
            raise InputError("the components have no data: [components] must have p, q, rate, law or table")
        if "t" not in self.data and self._takes_t:
            kind = "rates" if "rate" in self.data else "the laws"
            raise InputError(f"{kind} need a time: pass time= or --time, call .at(time), or set time in a model file")
        states = self._states(failed, working)
        for name, works in self._states(self.data.get("failed"), self.data.get("working")).items():
            if states.setdefault(name, works) != works:
                raise InputError(f"{shown(name)} is in both failed and working")
        used = set(component_names([self.fails])) if states else set()
        # The failure of one member of a group is evidence about the others, whether or not the condition reads it.
        used.update(member for group in self.data.get("common") or () for member in group.members)
        return {
            **self.data,
            "failed": [name for name, works in states.items() if name in used and not works],
            "working": [name for name, works in states.items() if name in used and works],
        }

    def __repr__(self) -> str:
        return f"<Study {self.title!r}: {len(self.components)} components>"
