"""Whether the model whose probability is reported agrees with the file's specification."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from glsymbolic.diagram.comparison import differences
from glsymbolic.errors import TooLargeError, counted, several
from glsymbolic.files.study import Study
from glsymbolic.logic.compiler import compile_conditions
from glsymbolic.reports.commands import Report, figure_of
from glsymbolic.sampling.result import Estimate

# A check that nobody asked for should not take long to give up.
CHECKED_NODES = 2_000_000


def specification_report(
    study: Study, result: Estimate | None, failed: Sequence[str], working: Sequence[str], **options: Any
) -> Report:
    """``result`` is the model's probability, if it has one, and ``options`` are those that ``assess`` was given."""
    if study.specified_fails is None:
        return Report([], {})
    limit = options.get("node_limit") or CHECKED_NODES
    try:
        circuit = compile_conditions([study.specified_fails, study.fails], study.components)
        wrong = () if len(set(circuit.roots)) == 1 else differences(circuit, limit)
    except TooLargeError:
        line = (
            f"The model was not checked against its specification, since that takes more than {limit:,} nodes; "
            "raise --node-limit, or run glsymbolic verify."
        )
        return Report([line], _values(None, None))
    counts = [diagram.count(len(circuit.names)) for diagram in wrong]
    if not any(counts):
        line = "The model agrees with its specification in every state."
        return Report([line], _values(True, result))
    line = (
        f"The model contradicts its specification in {several(sum(counts), 'state')} "
        f"({counted(counts[0])} optimistic, {counted(counts[1])} pessimistic), so do not rely on that figure."
        + (" glsymbolic verify shows where." if study.model else "")
    )
    if result is None:
        return Report([line], _values(False, None))
    specified = replace(study, fails=study.specified_fails).assess(failed=failed, working=working, **options)
    lines = [line, f"Probability of failure by the specification: {figure_of(specified)}"]
    return Report(lines, _values(False, specified))


def _values(verified: bool | None, specified: Estimate | None) -> dict[str, Any]:
    value, method = (None, None) if specified is None else (specified.value, specified.method)
    return {"verified": verified, "specified_probability": value, "specified_method": method}
