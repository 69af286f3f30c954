"""The Markov chain of a system."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

from glsymbolic.analysis.chains.symmetry import interchangeable
from glsymbolic.analysis.problem import problem_from_the_start
from glsymbolic.components.common import CommonCause
from glsymbolic.components.data import ComponentData, Laws, PerComponent
from glsymbolic.components.law import Law
from glsymbolic.components.names import Components, name_of
from glsymbolic.components.standby import Standby
from glsymbolic.diagram.plan import whole_diagram
from glsymbolic.errors import InputError, listed, shown
from glsymbolic.logic.circuit import Circuit
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.markov.elimination import Rows
from glsymbolic.markov.law import ChainLaw
from glsymbolic.markov.system import MAX_STATES, Group, SystemChain, counting_chain
from glsymbolic.values import as_float, by_name, exact, vanishes, whole_number


def system_chain(
    fails: ConditionLike,
    *,
    law: Laws | None = None,
    crews: int | None = None,
    rate: PerComponent | None = None,
    common: Sequence[CommonCause] | None = None,
    failed: Components = (),
) -> SystemChain:
    """The Markov chain of a system, for questions about repair that the components' own probabilities cannot answer.

    Each ``law`` is ``Exponential``, ``Repairable``, ``Standby`` or the law of a chain. The result is a ``MarkovChain``
    with ``down``, the states in which ``fails`` is true, and ``start``, in which only ``failed`` have failed.
    Components that have one law, and that the condition cannot tell apart, form a group. A state counts the failures
    in each group. Components go on failing, and being repaired, while the system is down.

    Each ``Repairable`` component has a crew of its own, unless ``crews`` says how many they share. When more have
    failed than there are crews, the crews divide their effort equally: each repair runs at crews/failed of its rate.

    >>> import sympy
    >>> from glsymbolic import Repairable
    >>> lam, mu = sympy.symbols("lambda mu", positive=True)
    >>> chain = system_chain("~atleast(2, x1..x3)", law=Repairable(lam, mu), crews=1)
    >>> chain.states, sorted(chain.down)
    ((0, 1, 2, 3), [2, 3])
    >>> chain.mean_time_to(chain.down, chain.start)
    (5*lambda + mu)/(6*lambda**2)
    """
    if law is None and rate is None:
        raise InputError("system_chain needs law=, such as Repairable(rate, repair_rate), or rate=")
    circuit, data = problem_from_the_start(fails, {"law": law, "rate": rate, "common": common, "failed": failed})
    if crews is not None:
        crews = whole_number(crews, "crews", least=1)
        repaired = {name_of(key, "each key of law") for key, each in by_name(law) or () if _needs_crew(each)}
        if others := sorted(repaired.difference(data.names)):
            raise InputError(
                f"law has {listed(others)}, which the condition does not, so it is unclear whether the crews repair "
                "them too; leave them out of law"
            )
    return chain_of(circuit, data, crews=crews)


def chain_of(
    fails: Circuit,
    data: ComponentData,
    *,
    crews: int | None = None,
    stop_when_down: bool = False,
    most_states: int = MAX_STATES,
) -> SystemChain:
    """The chain for what ``problem_from_the_start`` gives.

    With ``stop_when_down``, all the states of failure are one that is never left, which is enough for a first failure.
    """
    if data.kind == "curve":
        raise InputError("a Markov chain needs one number or symbol for each rate, got an array")
    laws = list(data.laws)
    if crews is not None:
        _check_crews(data)
    members = interchangeable(fails, laws)
    groups = [_group(laws[positions[0]], positions, data) for positions in members]
    judge, floats = _judge(fails, members), data.kind == "float"
    return counting_chain(
        groups, judge, floats=floats, crews=crews, stop_when_down=stop_when_down, most_states=most_states
    )


def has_chain(law: Law) -> bool:
    return isinstance(law, ChainLaw | Standby) or law._rates() is not None


def _needs_crew(law: object) -> bool:
    return isinstance(law, Law) and law._repaired and law._rates() is not None


def _check_crews(data: ComponentData) -> None:
    for position, law in enumerate(data.laws):
        name = shown(data.names[position])
        if isinstance(law, ChainLaw) and law._repaired:
            raise InputError(
                f"crews= shares the repair of Repairable components, but {name} has a chain that repairs it"
            )


def _own_chain(law: Law, name: str) -> tuple[Rows, frozenset[int], int]:
    """One component's rates, its states of failure, and its first state."""
    if isinstance(law, ChainLaw):
        return law._chain._rows, law._down, law._start
    if isinstance(law, Standby):
        rate, dormancy, switch = map(exact, (law.rate, law.dormancy, law.switch))
        end = law.spares + 1  # a state counts the units that are lost
        rows = [
            {i + 1: rate * (switch + (law.spares - i) * dormancy), end: rate * (1 - switch)} for i in range(end - 1)
        ]
        return [*rows, {end: rate}, {}], frozenset([end]), 0
    if rates := law._rates():
        return [{1: rates[0]}, {0: rates[1]}], frozenset([1]), 0
    raise InputError(
        "a Markov chain needs constant rates, so each law must be Exponential, Repairable, Standby or that of a chain; "
        f"{shown(name)} has {shown(law)}"
    )


def _group(law: Law, positions: list[int], data: ComponentData) -> Group:
    names = tuple(data.names[position] for position in positions)
    rows, down, first = _own_chain(law, names[0])
    convert = functools.partial(as_float, argument="each rate") if data.kind == "float" else exact
    rows = [{j: convert(rate) for j, rate in row.items() if not vanishes(rate)} for row in rows]
    start = [0] * len(rows)
    for position, name in zip(positions, names, strict=True):
        works = data.known.get(position, first not in down)
        fitting = [first] if works == (first not in down) else [i for i in range(len(rows)) if (i in down) != works]
        if len(fitting) != 1:
            raise InputError(f"the chain of {shown(name)} has several such states, so give one as the start of its law")
        start[fitting[0]] += 1
    return Group(names, rows, down, tuple(start), _needs_crew(law))


def _judge(fails: Circuit, members: list[list[int]]) -> Callable[[tuple[int, ...]], bool]:
    """The condition, from the failures in each group. Any members will do, so the first ones are taken."""
    place = {position: (group, rank) for group, each in enumerate(members) for rank, position in enumerate(each)}

    @functools.cache
    def nodes() -> tuple[int, list[tuple[int, int, int, int]]]:  # not before the chain is known to be small enough
        diagram = whole_diagram(fails)
        return diagram.root, [(*place[diagram.positions[level]], low, high) for level, low, high in diagram.nodes()]

    def is_down(failures: tuple[int, ...]) -> bool:
        node, inner = nodes()
        while node > 1:
            group, rank, low, high = inner[node - 2]
            node = low if rank < failures[group] else high
        return bool(node)

    return is_down
