"""What a file describes: a system, its components' data, and perhaps a model and a specification."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from glsymbolic.components.data import Components, known_states
from glsymbolic.errors import InputError, listed, shown
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.parts import component_names
from glsymbolic.values import Value, ValueLike, nonnegative

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from glsymbolic.models.model import GLModel
    from glsymbolic.models.verify import Verdict
    from glsymbolic.sampling.result import Estimate


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """What ``load`` returns.

    ``fails`` is the system's failure condition (the model's, where there is a ``model``), and ``data`` holds the
    keywords for ``probability``. ``specified_fails`` is the failure condition of the file's specification.
    ``labels`` maps names to the descriptions that a fault tree gives them.
    """

    fails: Condition
    data: dict[str, Any]
    components: tuple[str, ...]
    model: GLModel | None = None
    specified_fails: Condition | None = None
    title: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    # For laws that are not a constant rate: the data at a time, or at an array of times, and the time of `data`.
    _data_at: Callable[[Value], dict[str, Any]] | None = None
    _time: Value = None
    _fixed_times: tuple[str, ...] = ()  # a fault tree's parameters that give its laws their time

    @property
    def time(self) -> Value:
        """The time for which ``data`` holds, or None."""
        return self.data.get("t", self._time)

    def at(self, time: ValueLike) -> Study:
        """The same study at another time. An array of times makes ``data`` a curve."""
        nonnegative.or_array(time, "time")
        if self._data_at is not None:
            return replace(self, data=self._data_at(time), _time=time)
        if self._fixed_times:
            raise InputError(
                f"the tree takes its time from the parameter {listed(map(shown, self._fixed_times))}, which a time "
                "given here does not replace; change it in the file, or write <system-mission-time/> in its place"
            )
        if "rate" not in self.data:
            raise InputError("a time needs failure rates, and nothing in this study depends on time")
        return replace(self, data={**self.data, "t": time})

    def assess(self, *, failed: Components = (), working: Components = (), **options: Any) -> Estimate:
        """The probability of failure, exact where the diagram fits. ``options`` go to ``assess``."""
        from glsymbolic.analysis.estimation.estimate import assess

        return assess(self.fails, **self._given(failed, working), **options)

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
        from glsymbolic.files.views import draw_study

        return draw_study(self, failed, working, node_limit, ax)

    def _repr_html_(self) -> str:
        from glsymbolic.files.views import study_html

        return study_html(self)

    def _model_and_specification(self) -> tuple[GLModel, Condition]:
        if self.model is None:
            raise InputError("there is no GL-model: [model] must have cycle, edges, mle, consecutive or cascade")
        if self.specified_fails is None:
            raise InputError("there is nothing to compare the model with: add [specification] with works or fails")
        return self.model, self.specified_fails

    def _given(self, failed: Components, working: Components) -> dict[str, Any]:
        """``data`` with known states. A component that is declared but does not matter may be among them."""
        if not self.data:
            raise InputError("the components have no data: [components] must have p, q, rate or table")
        if "rate" in self.data and "t" not in self.data:
            raise InputError("rates need a time: pass time= or --time, call .at(time), or set time in a model file")
        states = known_states(failed, working, self.components)
        for name, works in known_states(self.data.get("failed"), self.data.get("working"), self.components).items():
            if states.setdefault(name, works) != works:
                raise InputError(f"{shown(name)} is in both failed and working")
        used = set(component_names([self.fails])) if states else set()
        return {
            **self.data,
            "failed": [name for name, works in states.items() if name in used and not works],
            "working": [name for name, works in states.items() if name in used and works],
        }

    def __repr__(self) -> str:
        return f"<Study {self.title!r}: {len(self.components)} components>"
