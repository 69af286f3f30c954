"""Whether a model loses as many edges as the MLE model K(m, n) does."""

from __future__ import annotations

from dataclasses import dataclass, field

import sympy

from glsymbolic.analysis.problem import checked_limit
from glsymbolic.display import rich
from glsymbolic.errors import InputError, counted, listed, several, shown
from glsymbolic.logic.circuit import Builder, Circuit, negation, variable
from glsymbolic.models.model import GLModel, require_model
from glsymbolic.models.tallies import tallied
from glsymbolic.models.verify import all_states, compared, failing
from glsymbolic.values import whole_number


@dataclass(frozen=True)
class MLEVerdict:
    """What ``verify_mle`` returns. It is true when ``ok`` is, and prints in words.

    ``too_few`` and ``too_many`` count the states in which the model loses too few edges, and too many. ``witness``
    holds the failed processors of such a state with the fewest failures, or is None.
    """

    ok: bool
    too_few: int
    too_many: int
    witness: tuple[sympy.Symbol, ...] | None
    _model: GLModel = field(repr=False, compare=False)
    _m: int = field(repr=False)

    @property
    def witness_state(self) -> str | None:
        """The witness as a state, such as "0110", for ``lost_edges`` and ``draw``."""
        if self.witness is None:
            return None
        failed = set(self.witness)
        return "".join("0" if processor in failed else "1" for processor in self._model.processors)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return f"<MLEVerdict: {'ok' if self.ok else 'wrong in ' + several(self.too_few + self.too_many, 'state')}>"

    def __str__(self) -> str:
        n = len(self._model.processors)
        ideal = f"K({self._m}, {n})"
        if self.witness is None:
            return f"The model loses as many edges as {ideal} in all {all_states(n)}."
        state = self.witness_state or ""
        due = max(0, len(self.witness) - self._m + 1)
        return "\n".join(
            [
                f"The model differs from {ideal} in {counted(self.too_few + self.too_many)} of {all_states(n)}:",
                f"  {counted(self.too_few)} where it loses too few edges",
                f"  {counted(self.too_many)} where it loses too many",
                f"With {failing(self.witness, state)},",
                f"  it loses {listed(self._model.lost_edges(state), 40) or 'no edge'}, "
                f"but should lose {several(due, 'edge') if due else 'none'}.",
            ]
        )

    def _repr_html_(self) -> str:
        return rich.card(*str(self).split("\n"))


def verify_mle(model: GLModel, m: int, *, node_limit: int | None = None) -> MLEVerdict:
    """Check that a model loses as many edges as K(m, n) does: max(0, l − m + 1) whenever l processors have failed.

    ``verify`` asks only whether the graph stays connected, and a ring falls apart whether it loses two edges or five.
    A cascade feeds the edges of one model into the next, so there the number matters.

    >>> ring = GLModel.cycle(["x1", "x2", "x3 ∨ ¬x1 ¬x2"])  # it survives one failure and no more, as it should
    >>> verdict = verify_mle(ring, 1)
    >>> verdict.ok, verdict.witness_state, ring.lost_edges(verdict.witness_state)
    (False, '000', ('f1', 'f2'))
    """
    limit = checked_limit(node_limit)
    names, m = require_model(model)._names, whole_number(m, "m")
    if m > len(names):
        raise InputError(f"m must be at most the number of processors, {len(names)}, got {shown(m)}")
    functions = model._multigraph.functions
    if tallied(functions, most=len(functions)) == ({frozenset(names): list(range(m, len(names) + 1))}, []):
        return MLEVerdict(True, 0, 0, None, model, m)
    _, (too_few, too_many), failed = compared(_miscounts(model._circuit, m), limit)
    witness = None if failed is None else tuple(model.processors[position] for position in failed)
    return MLEVerdict(witness is None, too_few, too_many, witness, model, m)


def _miscounts(edges: Circuit, m: int) -> Circuit:
    """Too few edges lost, and too many. From m failures on, lost edges and working processors must make n − m + 1."""
    builder, n = Builder(edges.names), len(edges.names)
    lost = [negation(kept) for kept in builder.include(edges)]
    both = [*lost, *map(variable, range(n))]
    too_many = builder.all_of([builder.any_of(lost), builder.at_least(n - m + 2, both)])
    return builder.finish(negation(builder.at_least(n - m + 1, both)), too_many)
