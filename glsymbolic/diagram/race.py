"""Building a module under several variable orders at once, with most of the work going to the best so far.

Every order builds the same gates in the same sequence, so the nodes that each has made by a given gate compare
them fairly. Decisions rest on those counts and never on time, so a result does not depend on the machine's load.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from glsymbolic.diagram.arrays import too_many_nodes
from glsymbolic.diagram.construction import Construction
from glsymbolic.diagram.manager import new_manager, with_stack_for
from glsymbolic.diagram.memory import affordable, out_of_memory
from glsymbolic.diagram.modules import Module
from glsymbolic.diagram.ordering import candidate_orders

_Result = TypeVar("_Result")
# From a manager and its number of variables, the states on which the result must be exact.
Care = Callable[[Any, int], Any]
# Asked before a large manager is made, and told whether little is built so far: whether to stop instead.
GivesWay = Callable[[bool], bool]

# A manager's capacity is all that can stop one operation, so it grows in steps: these, and then fourfold.
_TINY, _SMALL, MEDIUM, _LARGE = 1 << 15, 1 << 18, 1 << 20, 1 << 24
_LARGE_MANAGERS = 2  # how many orders may go past the medium one, which bounds the time and memory of a refusal
_HEAD_START = 5000  # nodes that the first order may make before the others are even worked out
_HANDICAP = 4  # the leader gets this many times the work of an equal rival, or of itself once it has overflowed
_STEEPNESS = 3  # an order that needs twice the nodes gets an eighth of the work
_NOISE = 500  # nodes too few to judge by


class _Runner:
    """One order's construction. ``costs[i]`` is how many nodes its first i + 1 gates made."""

    def __init__(self, module: Module, order: Sequence[int], node_limit: int, care: Care | None) -> None:
        self.module, self.order, self.node_limit, self.care = module, order, node_limit, care
        self.construction: Construction | None = None
        self.costs: list[int] = []
        self.promised = 0  # nodes that its rivals' managers may yet take
        self.capacity = self.spent = self.collected = self.crowded = 0

    @property
    def overflowed(self) -> bool:
        return self.construction is None and self.capacity > 0

    @property
    def is_early(self) -> bool:
        """Whether the last third of the gates, which are much the dearest, is still to come."""
        return 3 * len(self.costs) < 2 * len(self.module.gates)

    def run(self, allowance: float, use: Callable[[Construction], _Result]) -> list[_Result]:
        return with_stack_for(len(self.order), lambda: self._run(allowance, use), long=self.spent >= MEDIUM)

    def _run(self, allowance: float, use: Callable[[Construction], _Result]) -> list[_Result]:
        """Build until the allowance is spent or the manager overflows. The list holds the result, once there is one."""
        try:
            built = self.construction or self._restart()
            while built.pending:
                if self.spent > allowance:
                    return []
                self._step(built)
            return [use(built)]
        except MemoryError:
            self.construction = None
            self.spent = max(self.spent, self.capacity)
            return []

    def _step(self, built: Construction) -> None:
        manager = built.manager
        # Collecting empties oxidd's cache, so it waits until there is no larger manager to move to.
        if self.capacity == self.node_limit and manager.approx_num_inner_nodes() > self.crowded:
            self.collected += manager.gc()
            self.crowded = (self.capacity + manager.num_inner_nodes()) // 2
        collections = manager.gc_count()
        built.step()
        # oxidd collects by itself when nearly full, at a moment that varies. Stopping short of that keeps runs alike.
        if manager.approx_num_inner_nodes() > self.capacity or manager.gc_count() != collections:
            raise MemoryError
        self.spent = max(self.spent, self.collected + manager.approx_num_inner_nodes())
        if len(self.costs) + len(built.pending) < len(self.module.gates):
            self.costs.append(self.spent)

    def _restart(self) -> Construction:
        # A manager that the head start alone nearly fills would be given up before any rival was worth trying.
        roomy = min(2 * _head_start(self.module), MEDIUM)
        least = max(self.capacity + 1, 4 * (len(self.order) + len(self.module.gates)), roomy)
        sizes = (size for size in (_TINY, _SMALL, MEDIUM, _LARGE) if size >= least)
        wanted = min(next(sizes, 4 * least), self.node_limit)
        capacity = affordable(wanted, self.promised)
        if capacity <= self.capacity:
            raise out_of_memory(wanted)
        self.capacity, self.collected, self.crowded = capacity, 0, capacity // 2
        manager = new_manager(capacity + capacity // 8, len(self.order))
        care = None if self.care is None else self.care(manager, len(self.order))
        self.construction = Construction(self.module, self.order, manager, self.node_limit, care)
        for _ in range(len(self.costs)):
            self._step(self.construction)
        return self.construction

    def lag(self, field: Iterable[_Runner]) -> float:
        """How many times the work of the best order this one has needed, as far as it has come."""
        gate = len(self.costs) - 1 + self.overflowed
        rivals = (rival.costs[gate] for rival in field if 0 <= gate < len(rival.costs) and rival is not self)
        return (self.spent + _NOISE) / (min(rivals, default=self.spent) + _NOISE)


def build(
    module: Module,
    node_limit: int,
    use: Callable[[Construction], _Result],
    care: Care | None = None,
    gives_way: GivesWay | None = None,
) -> tuple[_Result, int]:
    """``use`` of the first construction to finish, and a node limit under which it would finish too."""
    orders = candidate_orders(module)
    first = _Runner(module, next(orders), node_limit, care)
    return with_stack_for(len(first.order), lambda: _race(first, orders, use, gives_way))


def build_in_order(
    module: Module, order: Sequence[int], node_limit: int, use: Callable[[Construction], _Result]
) -> _Result:
    return with_stack_for(len(order), lambda: _race(_Runner(module, order, node_limit, None), (), use))[0]


def _race(
    runner: _Runner,
    later: Iterable[Sequence[int]],
    use: Callable[[Construction], _Result],
    gives_way: GivesWay | None = None,
) -> tuple[_Result, int]:
    module, node_limit, care = runner.module, runner.node_limit, runner.care
    field = [runner]
    allowance: float = _head_start(module)
    while not (result := runner.run(allowance, use)):
        if len(field) == 1 and runner.overflowed and runner.spent < allowance and runner.capacity < node_limit:
            continue
        field += [_Runner(module, order, node_limit, care) for order in later]
        entrants = [rival for rival in field if _may_go_on(rival, field)]
        if not entrants or _is_hopeless(runner):
            raise too_many_nodes(node_limit)
        runner = _most_promising(entrants, field)
        if gives_way and runner.overflowed and runner.capacity == MEDIUM and gives_way(runner.is_early):
            raise too_many_nodes(node_limit)
        runner.promised = sum(max(r.capacity - r.spent, 0) for r in field if r.construction and r is not runner)
        allowance = 1.2 * runner.spent + _NOISE
    return result[0], min(runner.capacity, 4 * runner.spent + len(runner.order))


def _head_start(module: Module) -> int:
    return _HEAD_START + 10 * sum(len(gate.inputs) for gate in module.gates.values())


def _is_hopeless(runner: _Runner) -> bool:
    """No other order will do where a large manager was full early."""
    full = runner.overflowed and runner.capacity >= max(runner.node_limit, _LARGE // 2)
    return full and runner.is_early


def _may_go_on(runner: _Runner, field: list[_Runner]) -> bool:
    if runner.overflowed and runner.capacity >= runner.node_limit:
        return False
    if not runner.overflowed or runner.capacity != MEDIUM:
        return True
    large = [rival for rival in field if rival.capacity > MEDIUM]
    return not large or (len(large) < _LARGE_MANAGERS and _is_ahead(runner, large[0]))


def _is_ahead(runner: _Runner, large: _Runner) -> bool:
    """Whether a runner came at least as far on the medium manager as the one that was given a large one."""
    return len(runner.costs) >= sum(cost < MEDIUM for cost in large.costs)


def _most_promising(entrants: list[_Runner], field: list[_Runner]) -> _Runner:
    leader = max(entrants, key=lambda runner: (len(runner.costs), -runner.spent))

    def price(runner: _Runner) -> float:
        handicaps = 2 if runner.overflowed else runner is not leader
        return runner.spent * _HANDICAP**handicaps * max(runner.lag(field), 1) ** _STEEPNESS

    return min(entrants, key=price)
