"""The check that a failure condition is one that more failures never undo."""

from __future__ import annotations

from collections.abc import Iterable

from glsymbolic.diagram.comparison import differences, fewest_failures
from glsymbolic.diagram.families import offending_test
from glsymbolic.diagram.plan import whole_diagram
from glsymbolic.errors import InputError, listed
from glsymbolic.logic.circuit import Builder, Circuit, Op, position_of


def require_monotone(fails: Circuit, needed_by: str) -> None:
    """Refuse, with a pair of states, a condition under which one more failure can make the system work."""
    if _is_monotone_as_written(fails):
        return
    diagram = whole_diagram(fails)
    test = offending_test(diagram, rising=False)
    if test is None:
        return
    position = position_of(test)
    builder = Builder(fails.names)
    cofactors = [builder.include(fails, {position: works})[0] for works in (True, False)]
    before = fewest_failures(differences(builder.finish(*cofactors))[0]) or ()
    pair = f"with {_failures(fails, before)} it is true, yet with {_failures(fails, [*before, position])} it is false"
    if offending_test(diagram, rising=True) is None:
        raise InputError(
            f"fails is given the wrong way round: {pair}. {needed_by} takes the condition for failure, "
            "such as model.fails or ~works; a variable is true while its component works"
        )
    raise InputError(f"fails is not monotone: {pair}. {needed_by} needs a system that no failure can mend")


def _failures(circuit: Circuit, positions: Iterable[int]) -> str:
    return (listed([circuit.names[position] for position in sorted(positions)], most=30) or "nothing") + " failed"


def _is_monotone_as_written(fails: Circuit) -> bool:
    """Every variable stands under an odd number of NOTs, and under no XOR."""
    reached = {fails.root}
    for node, gate in reversed(list(enumerate(fails.gates, fails.first_gate))):
        for negation in (0, 1):
            if 2 * node + negation in reached:
                if gate.op is Op.XOR:
                    return False
                reached.update([literal ^ negation for literal in gate.inputs])
    return reached.isdisjoint(range(2, 2 * fails.first_gate, 2))
