"""A wrong GL-model put right, with few edges changed."""

from __future__ import annotations

from itertools import islice

from glsymbolic.analysis.conditions.simplify import shortest
from glsymbolic.diagram.shortening import short_circuits
from glsymbolic.logic.circuit import FALSE, TRUE, Builder, Circuit, negation
from glsymbolic.logic.compiler import compile_conditions
from glsymbolic.logic.decompiler import length, names_written, symbols_by_name
from glsymbolic.logic.operands import Condition, ConditionLike
from glsymbolic.models.mending import connected_with, searched
from glsymbolic.models.model import GLModel
from glsymbolic.models.multigraph import Multigraph
from glsymbolic.models.verify import verify

_ALTERNATIVES = 4
_SMALL = 32  # processors, up to which trying alternatives is quick


def repair(model: GLModel, *, works: ConditionLike | None = None, fails: ConditionLike | None = None) -> GLModel:
    """A model on the same graph that verifies: with one edge changed where one is enough, and few otherwise.

    Each new function is shortened, using the states in which its edge does not matter. Edges are added only where no
    functions could serve: to a graph of one vertex, or one that is not connected to begin with.

    >>> print(repair(GLModel.cycle(["x1 ∨ x2", "x3"]), works="atleast(1, x1..x3) & (x1 | x2 | x4)").functions)
    f1 = x1 ∨ x2
    f2 = x3x4
    """
    verdict = verify(model, works=works, fails=fails)
    if verdict.ok:
        return model
    given = verdict._evidence
    graph = model._multigraph.bridged(given.works)
    if len(graph.vertices) == 1:
        graph = graph.weakened(given.works)
    circuit = compile_conditions([*graph.functions, given.works], model._names)
    tried = _ALTERNATIVES if len(circuit.names) <= _SMALL else 1
    choices = searched(graph, circuit, given.node_limit, lambda search: list(islice(search.smallest_sets(), tried)))
    mended = [_mended(graph, sorted(edges), given.works) for edges in choices]
    best = min(mended, key=lambda candidate: sum(length(function).names for function in candidate.functions))
    repaired = GLModel._of(best, None, verdict.processors)
    if not verify(repaired, works=given.works).ok:
        raise RuntimeError("the repaired model does not verify, which is a fault in glsymbolic")
    return repaired


def _mended(graph: Multigraph, edges: list[int], works: Condition) -> Multigraph:
    """Each edge in turn gets a function that leaves the later ones able to finish the job."""
    for done, edge in enumerate(edges):
        functions = list(graph.functions)
        functions[edge] = _new_function(graph, edge, edges[done + 1 :], works)
        graph = graph.carrying(functions)
    return graph


def _new_function(graph: Multigraph, edge: int, later: list[int], works: Condition) -> Condition:
    circuit = compile_conditions([*graph.functions, works])
    builder = Builder(circuit.names)
    *literals, specified = builder.include(circuit)
    old = literals[edge]

    def connected(this: int, others: int) -> int:
        return connected_with(builder, graph, [*literals[:edge], this, *literals[edge + 1 :]], later, others)

    def between(lower: int, upper: int, *starts: int) -> list[Circuit]:
        return short_circuits(builder.finish(lower, upper), [builder.finish(start) for start in starts])

    def shortest_between(lower: int, upper: int, start: int) -> int:
        return builder.include(min(between(lower, upper, start), key=names_written))[0]

    needed = builder.all_of([specified, negation(connected(FALSE, TRUE))])
    allowed = builder.any_of([specified, negation(connected(TRUE, FALSE))])
    # Besides functions made afresh, try the old one with a patch for each kind of error.
    added = shortest_between(builder.all_of([needed, negation(old)]), allowed, specified)
    removed = shortest_between(builder.all_of([old, negation(allowed)]), negation(needed), negation(specified))
    patched = builder.all_of([builder.any_of([old, added]), negation(removed)])
    return shortest(works, between(needed, allowed, specified, patched), symbols_by_name([*graph.functions, works]))
