"""The Markov chain of a system."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import groupby
from typing import Any

from glsymbolic.analysis.chains.system_model import Part, parts_of, system_model
from glsymbolic.analysis.problem import Problem
from glsymbolic.analysis.studies import takes_study
from glsymbolic.components.common import CommonCause
from glsymbolic.components.data import Laws, PerComponent
from glsymbolic.components.law import Law
from glsymbolic.components.names import Components, by_component
from glsymbolic.components.states import StateModel
from glsymbolic.errors import InputError, listed, shown
from glsymbolic.logic.operands import ConditionLike
from glsymbolic.markov.chain import MarkovChain
from glsymbolic.markov.explorer import Counts, Group, State
from glsymbolic.markov.group_law import GroupLaw
from glsymbolic.values import by_name, whole_number


class SystemChain(MarkovChain):
    """The Markov chain of a system, as ``system_chain`` gives it.

    ``down`` is the set of states in which the system has failed, and ``start`` is the state in which it begins.
    ``groups`` holds the names of each group of interchangeable components, in the order in which a state counts them.
    """

    down: frozenset[Any]
    start: Any
    groups: tuple[tuple[str, ...], ...]

    def subs(self, values: Mapping[Any, Any]) -> SystemChain:
        chain = SystemChain.__new__(SystemChain)
        vars(chain).update(vars(self) | vars(super().subs(values)))
        return chain


@takes_study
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

    Parameters
    ----------
    fails : condition or Study
        True when the system has failed.
    rate, law : value, law or mapping
        One of the two: for all components, or for each by name.
    crews : int, optional
        How many repairs can go on at once.
    common : list of CommonCause
        The common-cause groups.
    failed : list
        Components that are down at the start.

    Returns
    -------
    MarkovChain
        With ``down``, ``start`` and ``groups``.

    References
    ----------
    Kemeny and Snell, "Finite Markov Chains", 1960, on lumping.

    Examples
    --------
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
    given = {"law": law, "rate": rate, "common": common, "failed": failed}
    problem = Problem.of(fails, given, argument="fails", at_start=True)
    data = problem.data
    parts = parts_of(problem)
    for each, alike in groupby(parts, lambda part: part.law):
        name, own = next(alike).names[0], each.states()
        if not own.is_markov or not each._timed:
            raise InputError(
                "a Markov chain needs constant rates, as Exponential, Repairable, Standby and the law of a chain have; "
                f"{shown(name)} has {shown(each)}"
            )
        if crews is not None and own.is_repaired and not _is_one_repair(own):
            raise InputError(
                f"crews= shares the repair of Repairable components, but {shown(name)} has a chain that repairs it, "
                "or a common cause"
            )
    if crews is not None:
        crews = whole_number(crews, "crews", least=1)
        repaired = {name for name, x in by_component(by_name(law) or (), "law", data.names).items() if _needs_crew(x)}
        if others := sorted(repaired.difference(data.names)):
            raise InputError(
                f"law has {listed(others)}, which the condition does not, so it is unclear whether the crews repair "
                "them too; leave them out of law"
            )
    model, states, groups, members = system_model(problem, parts, crews=crews)
    labels = [_label(groups, members, state) for state in states]
    chain = SystemChain.__new__(SystemChain)
    chain._fill(labels, model.rows(), data.kind == "float")
    chain.down = frozenset(labels[i] for i in model.down)
    chain.start = labels[0] if len(model.start) == 1 else {labels[i]: chance for i, chance in model.start.items()}
    chain.groups = tuple(names for each in members for names in _names(each))
    return chain


def _is_one_repair(model: StateModel) -> bool:
    """Whether it has one working state, to which each repair leads straight."""
    return model.size - len(model.down) == 1 and not any(
        {source, target} <= model.down for source, target in model.moves()
    )


def _needs_crew(law: object) -> bool:
    return isinstance(law, Law) and law._repaired and not law._tests() and _is_one_repair(law.states())


def _is_opened(parts: Sequence[Part]) -> bool:
    """A common-cause group has groups of its own, which a state shows unless it has a twin."""
    return len(parts) == 1 and isinstance(parts[0].law, GroupLaw)


def _names(parts: Sequence[Part]) -> list[tuple[str, ...]]:
    if _is_opened(parts):
        return [members.names for members in parts[0].law.members]  # type: ignore[attr-defined]
    return [tuple(name for part in parts for name in part.names)]


def _label(groups: Sequence[Group], members: Sequence[Sequence[Part]], state: State) -> Hashable:
    """A group of two-state components is told by its failures alone, and a single group needs no tuple."""
    pairs: list[tuple[Group, Counts]] = []
    for group, parts, counts in zip(groups, members, state, strict=True):
        if _is_opened(parts):
            states, inner = parts[0].law.counts  # type: ignore[attr-defined]
            pairs += zip(inner, states[counts.index(1)], strict=True)
        else:
            pairs.append((group, counts))
    told = [
        group.failures(counts) if (len(counts), len(group.model.down)) == (2, 1) else counts for group, counts in pairs
    ]
    return told[0] if len(told) == 1 else tuple(told)
