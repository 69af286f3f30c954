"""The slips that would explain why a model is wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

from glsymbolic.analysis.conditions.views import condition_label
from glsymbolic.display import rich
from glsymbolic.display.labels import TOO_LONG, clipped
from glsymbolic.logic.operands import Condition, ConditionLike
from glsymbolic.models.model import GLModel
from glsymbolic.models.slips import wording
from glsymbolic.models.slips.marking import Marked, marked
from glsymbolic.models.slips.search import Mend, Search
from glsymbolic.models.verify import Verdict, verify
from glsymbolic.values import whole_number

DEFAULT_BUDGET = 4_000_000
_SHOWN = 3


class Change(NamedTuple):
    edge: str
    old: Condition | None
    new: Condition


@dataclass(frozen=True)
class Slip:
    """A small edit, or a pair of them, after which a model verifies. It prints in words.

    Attributes
    ----------
    model : GLModel
        The mended model.
    changes : tuple
        An (edge, old, new) triple for each edge that is edited: its name, and its whole function before and after. A
        missing edge has None as ``old``. For an edit inside a Named part, ``edge`` is the name of that part.
    edge, old, new
        Those of the first triple.
    """

    changes: tuple[Change, ...]
    model: GLModel
    _words: str = field(compare=False)
    _marked: tuple[tuple[str, Marked], ...] = field(compare=False)  # formulas to show, each with its label

    @property
    def edge(self) -> str:
        return self.changes[0].edge

    @property
    def old(self) -> Condition | None:
        return self.changes[0].old

    @property
    def new(self) -> Condition:
        return self.changes[0].new

    def __str__(self) -> str:
        return self._words

    def __repr__(self) -> str:
        return f"<Slip: {self._words}>"

    def _repr_html_(self) -> str:
        return rich.card(self._words, self._table())

    def _table(self) -> str:
        return rich.table([label, formula.html()] for label, formula in self._marked)

    def _lines(self) -> list[str]:
        width = max((len(label) for label, _ in self._marked), default=0)
        return [line for label, formula in self._marked for line in formula.lines(f"    {label:{width}}  ")]


@dataclass(frozen=True, eq=False)
class Diagnosis(Sequence[Slip]):
    """What ``diagnose`` returns: a sequence of ``Slip``, the likeliest first, which prints in words.

    Attributes
    ----------
    gave_up : bool
        Whether the search used up its budget, so that there may be slips which it did not find.
    """

    _slips: tuple[Slip, ...]
    gave_up: bool
    _is_right: bool = False
    _has_more: bool = False

    @overload
    def __getitem__(self, index: int) -> Slip: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Slip]: ...
    def __getitem__(self, index: Any) -> Any:
        return self._slips[index]

    def __len__(self) -> int:
        return len(self._slips)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diagnosis | list | tuple) and self._slips == tuple(other)

    def __repr__(self) -> str:
        lines = [self._heading()]
        for number, slip in enumerate(self._slips[:_SHOWN], 1):
            lines.append(f"  {number}. {slip}" if len(self) > 1 else f"  {slip}")
            lines += slip._lines() if number == 1 else []
        return "\n".join([*lines, *self._footing()])

    def _repr_html_(self) -> str:
        numbers = [f"{number}. " if len(self) > 1 else "" for number in range(1, _SHOWN + 1)]
        blocks = [x for number, slip in zip(numbers, self, strict=False) for x in (f"{number}{slip}", slip._table())]
        return rich.card(self._heading(), *blocks, *self._footing())

    def _heading(self) -> str:
        if self._is_right:
            return "The model is right, so there is no slip to find."
        if not self:
            if self.gave_up:
                return "The search gave up at its budget, and found no slip."
            return "No slip was found that explains the errors, and no pair of slips."
        if len(self) == 1:
            return "This would mend the model:"
        count = f"At least {len(self)}" if self._has_more else str(len(self))
        return f"{count} different edits would each mend the model. The likeliest is first:"

    def _footing(self) -> list[str]:
        lines = [f"  … and {len(self) - _SHOWN} more"] if len(self) > _SHOWN else []
        return lines + (["The search gave up at its budget, so there may be others."] if self and self.gave_up else [])


def diagnose(
    model: GLModel,
    *,
    works: ConditionLike | None = None,
    fails: ConditionLike | None = None,
    budget: int | None = None,
    node_limit: int | None = None,
) -> Diagnosis:
    """Find what was mistyped in a model: the small edits after which it verifies, the likeliest first.

    It looks for a wrong, missing or extra name, AND for OR, a missing or extra NOT, a misplaced bracket, a wrong k or
    weight, and an edge that is missing or joined to the wrong vertex. Where one edit does not do, it looks for two.

    Parameters
    ----------
    model : GLModel
        The model as it was typed.
    works, fails : condition or str
        The specification: the condition under which the system works, or the one under which it fails. Give exactly
        one.
    budget : int, optional
        The steps of work after which the search stops, and says so.
    node_limit : int, optional
        The most nodes that a decision diagram may have. Past it, a ``TooLargeError`` is raised.

    Returns
    -------
    Diagnosis
        A sequence of ``Slip``, which is empty for a right model.

    Examples
    --------
    >>> draft = GLModel.cycle(["x1 ∨ x2", "x1x2 ∨ x3", "x1x2x3 ∨ x4x2", "x4 ∨ x5"])
    >>> slip = diagnose(draft, works="atleast(3, x1..x5)")[0]
    >>> print(slip)
    in f3, x2 should be x5
    >>> slip.edge, slip.new
    ('f3', (x4 & x5) | (x1 & x2 & x3))
    """
    return diagnosis_of(verify(model, works=works, fails=fails, node_limit=node_limit), budget)


def diagnosis_of(verdict: Verdict, budget: int | None = None) -> Diagnosis:
    steps = DEFAULT_BUDGET if budget is None else whole_number(budget, "budget", least=1)
    if verdict.ok:
        return Diagnosis((), False, _is_right=True)
    search = Search(verdict, steps)
    return Diagnosis(tuple(slip_of(*found) for found in search.found), search.gave_up, _has_more=search.has_more)


def slip_of(mend: Mend, model: GLModel) -> Slip:
    changes: dict[tuple[str, bool], Change] = {}
    shown: list[tuple[str, Marked]] = []
    for edit in mend:
        for place in (edit.place, *edit.twins):
            name, is_added = wording.place_name(place), edit.old is None
            earlier = changes.get((name, is_added))
            old = earlier.old if earlier else None if is_added else edit.before.formula(place).condition()
            changes[name, is_added] = Change(name, old, edit.after.formula(place).condition())
        name, mended = wording.place_name(edit.place), edit.after.formula(edit.place).condition()
        if edit.old and edit.old is not edit.new and condition_label(mended) is not TOO_LONG:
            formulas = marked(*(edit.put(part).formula(edit.place) for part in (edit.old, edit.new)))
            shown += zip((f"{clipped(name)} is", "should be"), formulas, strict=True)
    return Slip(tuple(changes.values()), model, "; and ".join(map(wording.in_words, mend)), tuple(shown))
