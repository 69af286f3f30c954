"""Building a module under several variable orders at once, with most of the work going to the best so far."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from glsymbolic.diagram.arrays import too_many_nodes
from glsymbolic.diagram.construction import Construction
from glsymbolic.diagram.manager import new_manager, with_stack_for
from glsymbolic.diagram.modules import Module
from glsymbolic.diagram.ordering import candidate_orders

_Result = TypeVar("_Result")
# From a manager and its number of variables, the states on which the result must be exact.
Care = Callable[[Any, int], Any]

_CAPACITIES = (1 << 16, 1 << 19, 1 << 22)
_HEAD_START = 3000  # nodes that the first order may spend before the others are even worked out
_HANDICAP, _STEEPNESS = 4, 3


class _Runner:
    """One order's construction. ``costs[i]`` is how many nodes its first i gates made."""

    def __init__(self, module: Module, order: Sequence[int], node_limit: int, care: Care | None) -> None:
        self.module, self.order, self.node_limit, self.care = module, order, node_limit, care
        self.capacity = 0
        self.costs = [0]
        self.spent = 0
        self.construction: Construction | None = None
        self.collected = self.room_after_collection = 0

    def step(self) -> bool:
        """Build one more gate. False once the node limit has ruled this order out."""
        try:
            construction = self.construction or self._restart()
            manager = construction.manager
            if self.capacity == self.node_limit and self._room(manager) < self.room_after_collection // 2:
                self.collected += manager.gc()
                self.room_after_collection = self._room(manager)
            if construction.pending:
                construction.step()
        except MemoryError:
            return self.out_of_nodes()
        self.costs.append(max(self.costs[-1], self.collected + manager.approx_num_inner_nodes()))
        self.spent = max(self.spent, self.costs[-1])
        return True

    def out_of_nodes(self) -> bool:
        """Give up the manager. True if a larger one is allowed."""
        self.construction = None
        self.spent = max(self.spent, self.capacity)
        return self.capacity < self.node_limit

    def _room(self, manager: Any) -> int:
        return self.capacity - manager.approx_num_inner_nodes()

    def _restart(self) -> Construction:
        least = max(self.capacity + 1, 4 * (len(self.order) + len(self.module.gates)))
        self.capacity = min(next((c for c in _CAPACITIES if c >= least), max(4 * least, 1 << 24)), self.node_limit)
        manager = new_manager(self.capacity, len(self.order))
        care = self.care and self.care(manager, len(self.order))
        self.construction = Construction(self.module, self.order, manager, self.node_limit, care)
        done, self.costs, self.collected = len(self.costs) - 1, [0], 0
        self.room_after_collection = self.capacity
        for _ in range(min(done, len(self.module.gates) - 1)):
            self.construction.step()
            self.costs.append(manager.approx_num_inner_nodes())
        return self.construction


def build(
    module: Module, node_limit: int, use: Callable[[Construction], _Result], care: Care | None = None
) -> tuple[_Result, int]:
    """``use`` of the first construction to finish, and the most nodes that it may have held at once."""
    orders = candidate_orders(module)
    runners = [_Runner(module, next(orders), node_limit, care)]
    return with_stack_for(len(runners[0].order), lambda: _race(runners, orders, use))


def build_in_order(
    module: Module, order: Sequence[int], node_limit: int, use: Callable[[Construction], _Result]
) -> _Result:
    return with_stack_for(len(order), lambda: _race([_Runner(module, order, node_limit, None)], (), use))[0]


def _race(
    runners: list[_Runner], later: Iterable[Sequence[int]], use: Callable[[Construction], _Result]
) -> tuple[_Result, int]:
    module, node_limit, care = runners[0].module, runners[0].node_limit, runners[0].care
    head_start = _HEAD_START + 10 * sum(len(gate.inputs) for gate in module.gates.values())
    runner = runners[0]
    allowance: float = head_start
    while True:
        alive = True
        while alive and runner.spent <= allowance:
            alive = runner.step()
            if alive and runner.construction and not runner.construction.pending:
                try:
                    return use(runner.construction), min(runner.capacity, 4 * runner.costs[-1])
                except MemoryError:
                    alive = runner.out_of_nodes()
        if not alive:
            runners.remove(runner)
        runners += [_Runner(module, order, node_limit, care) for order in later]
        if not alive and node_limit > _CAPACITIES[1]:
            # Only an order that was doing as well is worth as much again.
            runners[:] = [other for other in runners if _lag(other, runner) < 0.8 or len(other.costs) == 1]
        if not runners:
            raise too_many_nodes(node_limit)
        runner = _most_promising(runners)
        allowance = 1.2 * runner.spent + 500


def _lag(runner: _Runner, rival: _Runner) -> float:
    """How many times the rival's work the runner needed for the gates that both have built."""
    shared = min(len(runner.costs), len(rival.costs)) - 1
    behind = runner.spent if len(runner.costs) < len(rival.costs) and runner.construction is None else 0
    return (max(runner.costs[shared], behind) + 500) / (rival.costs[shared + bool(behind)] + 500)


def _most_promising(runners: list[_Runner]) -> _Runner:
    leader = max(runners, key=lambda runner: (len(runner.costs), -runner.spent))

    def priority(runner: _Runner) -> float:
        return runner.spent if runner is leader else runner.spent * _HANDICAP * _lag(runner, leader) ** _STEEPNESS

    return min(runners, key=priority)
