"""The first step of every question: a condition compiled, and its data checked.

Common causes enter here. The circuit comes back over independent variables, so no question can leave them out.
"""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from glsymbolic.analysis.blocks import Block, Encoded, OutputName, over_blocks
from glsymbolic.analysis.common_events import in_states, over_events
from glsymbolic.components.branch import Branch
from glsymbolic.components.data import NO_LAW, names_in
from glsymbolic.components.events import Events, resolve_events
from glsymbolic.components.law import Law
from glsymbolic.components.resolved import ComponentData
from glsymbolic.diagram.arrays import DEFAULT_NODE_LIMIT
from glsymbolic.diagram.certain_components import certain_states
from glsymbolic.diagram.plan import Plan, block_plan, plan
from glsymbolic.errors import InputError, NoLawsError, UnsolvedError, listed
from glsymbolic.logic.circuit import TRUE, Builder, Circuit
from glsymbolic.logic.compiler import compile_with_modes, is_dynamic
from glsymbolic.logic.garbage_collection import collector_paused
from glsymbolic.logic.modes import ModeName
from glsymbolic.logic.operands import Condition, ConditionLike, as_condition
from glsymbolic.logic.parts import PartNames
from glsymbolic.values import Floats, Value, whole_number

if TYPE_CHECKING:
    from glsymbolic.analysis.dynamic.system import DynamicSystem


class Evidence(NamedTuple):
    """Known failures that tell about other components too, so that no restriction expresses them."""

    circuit: Circuit
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """A condition as a ``circuit`` over independent variables, with their ``data``.

    The circuit is not yet restricted by ``failed=`` and ``working=``. With ``evidence``, the answer is that for
    ``joint`` divided by the probability of ``evidence_alone``. ``causes`` gives, for the own event of each member of a
    common-cause group, the common events that also fail it. ``blocks`` tells which variables stand for one block,
    and ``before_blocks`` is then the condition as it was asked, over the variables that depend on each other. With
    spares, an order or triggers, the circuit is the static top of the ``dynamic`` system.
    """

    circuit: Circuit
    data: ComponentData
    node_limit: int = DEFAULT_NODE_LIMIT
    evidence: Evidence | None = None
    causes: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    blocks: tuple[Encoded, ...] = ()
    is_weighed: bool = False
    before_blocks: Circuit | None = None
    dynamic: DynamicSystem | None = None

    @classmethod
    def of(
        cls,
        condition: ConditionLike,
        data: Mapping[str, Any],
        node_limit: int | None = None,
        *,
        argument: str = "condition",
        at_start: bool = False,
        dynamic: bool = False,
        merge_modes: bool = False,
    ) -> Problem:
        """``at_start`` is for a question whose known states are those at the start. It needs no ``t``.

        That state is known in full, so the failure of a member of a group is its own, and no evidence. Unless a
        question says that it takes ``dynamic`` systems, they are refused. One that tells nothing about single modes may
        ``merge_modes`` that only ever stand together in an OR.
        """
        condition = condition_for(condition, data, argument)
        if dynamic and (data.get("dependencies") or is_dynamic(condition)):
            from glsymbolic.analysis.dynamic.system import DynamicSystem

            return cls.of_dynamic(DynamicSystem(condition, data, at_start=at_start), checked_limit(node_limit))
        circuit, parts = compile_with_modes(condition), PartNames([condition])
        return cls.of_circuit(circuit, data, node_limit, parts, at_start=at_start, merge_modes=merge_modes)

    @classmethod
    def of_dynamic(cls, system: DynamicSystem, node_limit: int, watched: Sequence[str] = ()) -> Problem:
        """The circuit has a further root for the failure of each ``watched`` component."""
        circuit, replaced, joint = system.static_top(watched)
        problem = cls.of_circuit(circuit, system.static_data, node_limit, at_start=system.at_start)
        data, builder = problem.data, Builder(problem.data.names)
        *roots, observed = builder.include(problem.circuit)
        evidence = builder.finish(builder.all_of([observed, *builder.include(problem.evidence_alone.circuit)]))
        known = (*(problem.evidence.names if problem.evidence else ()), *system.observed)
        laws = [replaced.get(name, law) for name, law in zip(data.names, data.laws, strict=True)]
        position = {name: at for at, name in enumerate(data.names)}
        blocks = []
        for law, outputs, names in joint:
            places = tuple(position[name] for name in outputs)
            modes: Any = law._modes  # each tells which outputs have occurred
            blocks.append(Block(law, {mode: frozenset(compress(places, mode)) for mode in modes}, names))
        return replace(
            problem,
            circuit=builder.finish(*roots),
            data=replace(system.given, known=data.known).with_variables(data.names, laws),
            evidence=Evidence(evidence, known) if known else None,
            before_blocks=replace(problem.structure, roots=problem.structure.roots[:1]),
            dynamic=system,
        ).with_blocks(blocks)

    @classmethod
    @collector_paused()
    def of_circuit(
        cls,
        circuit: Circuit,
        data: Mapping[str, Any],
        node_limit: int | None = None,
        parts: Container[str] = (),
        *,
        at_start: bool = False,
        merge_modes: bool = False,
    ) -> Problem:
        """The circuit may have several roots. ``parts`` names its subsystems, whose state cannot be given."""
        limit = checked_limit(node_limit)
        count = bisect.bisect(circuit.names, False, key=lambda name: isinstance(name, ModeName | OutputName))
        events = resolve_events(circuit.names[:count], data, parts, at_start=at_start)
        return cls._over(events, circuit, circuit.names[count:], limit, merge_modes)

    @classmethod
    def _over(cls, events: Events, circuit: Circuit, further: Sequence[str], limit: int, merge_modes: bool) -> Problem:
        """The ``further`` variables are the last of the circuit. They are no components, and have no law yet."""
        data, causes = events.data, events.causes
        known_modes = (ModeName.of(*pair) for pair in events.failed_in.items() if pair[0] in data.names)
        modes = dict.fromkeys([*further, *known_modes], NO_LAW)
        places = [*range(len(circuit.names) - len(further)), *range(len(data.names), len(data.names) + len(further))]
        if modes:
            data = replace(data, names=(*data.names, *modes), laws=[*data.laws, *modes.values()])
        circuit = over_events(circuit, data.names, places, causes, events.failed)
        problem, observed = cls(circuit, data, limit, None, causes), dict.fromkeys(events.failed, False)
        if not (modes or events.coupled):
            return problem._given(observed)
        from glsymbolic.analysis.coupling import Coupling

        coupling = Coupling(circuit, events._replace(data=data), merge_modes=merge_modes)
        return problem.with_data(known=coupling.known)._given(observed | coupling.evidence).with_blocks(coupling.blocks)

    def _given(self, states: Mapping[int, bool]) -> Problem:
        """With the evidence that some components or modes are in these states."""
        if not states:
            return self
        names = self.data.names
        return replace(
            self, evidence=Evidence(in_states(names, self.causes, states), tuple(names[at] for at in states))
        )

    @property
    def structure(self) -> Circuit:
        """The condition as it was asked, which tells whether it is monotone."""
        return self.before_blocks or self.circuit

    @classmethod
    def over_time(
        cls,
        fails: ConditionLike,
        data: Mapping[str, Any],
        node_limit: int | None,
        question: str,
        *,
        dynamic: bool = False,
    ) -> Problem:
        """For a question that has no meaning without time."""
        if data.get("rate") is None and data.get("law") is None:
            raise NoLawsError(
                f"{question} needs rate= or law=, with t=; p= and q= do not say how a component changes in time"
            )
        return cls.of(fails, data, node_limit, argument="fails", dynamic=dynamic)

    @functools.cached_property
    def joint(self) -> Problem:
        """The condition and the evidence together, with nothing given."""
        if not self.evidence:
            return self
        builder = Builder(self.data.names)
        both = builder.all_of([*builder.include(self.circuit), *builder.include(self.evidence.circuit)])
        return replace(self, circuit=builder.finish(both), evidence=None)

    @property
    def evidence_alone(self) -> Problem:
        """The evidence as the condition. With none, that is always true."""
        circuit = self.evidence.circuit if self.evidence else Circuit(self.data.names, (), (TRUE,))
        return replace(self, circuit=circuit, evidence=None)

    def impossible_evidence(self) -> InputError:
        return InputError(
            f"the given state of {listed(self.evidence.names if self.evidence else ())} has the probability 0 with "
            "this data (as a failure has at t = 0), or one too small for a float, so nothing follows from it"
        )

    def with_blocks(self, blocks: Sequence[Block]) -> Problem:
        """The problem in which these variables have a joint law, in place of their own."""
        (circuit, evidence), data, encoded = over_blocks([self.circuit, self.evidence_alone.circuit], self.data, blocks)
        given = self.evidence and self.evidence._replace(circuit=evidence)
        changed = replace(self, circuit=circuit, data=data, evidence=given)
        return replace(changed, blocks=self.blocks + encoded, before_blocks=self.structure)

    def weighed(self) -> Problem:
        """For formulas: each variable of a block has the chance of its own state, and ``plan`` adds those up."""
        later = {at for block in self.blocks for at in block.variables[1:]}
        # A variable that has been given another law, or a known value, is independent and no more than that.
        intact = all(isinstance(self.data.laws[at], Branch) and at not in self.data.known for at in self.in_blocks)
        if self.is_weighed or not later or not intact:
            return self
        laws = [law._with(before=frozenset()) if at in later else law for at, law in enumerate(self.data.laws)]
        return replace(self.with_data(laws=laws), is_weighed=True)

    @functools.cached_property
    def in_blocks(self) -> set[int]:
        return {at for block in self.blocks for at in block.variables}

    def require_no_blocks(self, question: str) -> None:
        for each in self.blocks:
            raise InputError(
                f"{question} takes only components that work or fail independently, or through common causes that "
                f"need no chain, and not {listed(each.block.names)}"
            )

    def about(self, circuit: Circuit) -> Problem:
        """Another condition on the same variables, given the same evidence."""
        return replace(self, circuit=circuit)

    def at(self, time: Value) -> Problem:
        return replace(self, data=self.data.at(time))

    def with_data(self, **changes: Any) -> Problem:
        return replace(self, data=replace(self.data, **changes))

    def with_laws(self, change: Callable[[Law], Law]) -> Problem:
        return replace(self, data=self.data.with_laws(change))

    def without_constants(self) -> Problem:
        """Without the components whose state is certain at every time."""
        data = self.data
        certain = {
            at: works for at, works in certain_states(data).items() if at in data.known or not data.laws[at]._timed
        }
        return self.about(self.circuit.restricted(certain))

    @functools.cached_property
    def laws_read(self) -> dict[int, Law]:
        """The law of each position that the condition or the evidence reads."""
        return {at: self.data.laws[at] for at in sorted(self.joint.circuit.positions_read())}

    def plan(self) -> Plan:
        """The diagrams of the condition and the evidence together."""
        if self.is_weighed:
            return block_plan(self.joint.circuit, [block.variables for block in self.blocks], self.node_limit)
        return plan(self.joint.circuit, self.node_limit)

    def at_point(self, index: int) -> Problem:
        """The problem at one point of a flattened curve."""

        def pick(value: Value) -> Value:
            return (
                np.broadcast_to(value, self.data.shape).flat[index].item() if isinstance(value, np.ndarray) else value
            )

        return self.with_data(time=pick(self.data.time)).with_laws(lambda law: law._mapped(pick))

    def point_by_point(self, measure: Callable[[Problem], Value]) -> Floats:
        values = [measure(self.at_point(index)) for index in range(math.prod(self.data.shape))]
        return np.array(values, dtype=float).reshape(self.data.shape)


def condition_for(condition: ConditionLike, data: Mapping[str, Any], argument: str = "fails") -> Condition:
    """The condition, in whose text the names are spelled as in the data."""
    return as_condition(condition, argument, names_in(data) if isinstance(condition, str) else ())


def checked_data(condition: ConditionLike, data: Mapping[str, Any]) -> ComponentData:
    """The data of any system, even of one that can only be sampled."""
    try:
        return Problem.of(condition, data, argument="fails", dynamic=True).data
    except UnsolvedError as error:
        return error.system.given


def checked_limit(node_limit: int | None) -> int:
    return DEFAULT_NODE_LIMIT if node_limit is None else whole_number(node_limit, "node_limit", least=1)
