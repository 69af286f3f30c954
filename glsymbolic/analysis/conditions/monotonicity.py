"""The check that a failure condition is one that more failures never undo."""

from __future__ import annotations

from collections.abc import Iterable

from glsymbolic.diagram.comparison import differences, fewest_failures
from glsymbolic.diagram.families import offending_test
from glsymbolic.diagram.plan import whole_diagram
from glsymbolic.errors import InputError, listed
from glsymbolic.logic.circuit import Builder, Circuit, position_of


def require_monotone(fails: Circuit, needed_by: str) -> None:
    """Refuse, with a pair of states, a condition under which one more failure can make the system work."""
    if fails.falls_as_written():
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
