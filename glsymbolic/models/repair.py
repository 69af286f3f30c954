"""A wrong GL-model put right, with as much of it kept as can be."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import sympy

from glsymbolic.analysis.conditions.simplify import shortest
from glsymbolic.diagram.comparison import are_equal
from glsymbolic.diagram.minimization import short_circuits
from glsymbolic.errors import InputError, InputTypeError, listed, shown
from glsymbolic.logic.circuit import FALSE, TRUE, Builder, negation
from glsymbolic.logic.compiler import compile_conditions
from glsymbolic.logic.decompiler import length, symbols_by_name
from glsymbolic.logic.operands import Condition, ConditionLike, all_of, any_of, negated
from glsymbolic.models import mending
from glsymbolic.models.model import GLModel, require_among, require_model
from glsymbolic.models.multigraph import Multigraph
from glsymbolic.models.slips.diagnosis import DEFAULT_BUDGET, Change, Slip, slip_of
from glsymbolic.models.slips.search import Search
from glsymbolic.models.verify import Verdict, verify

_ALTERNATIVES = 6
_SMALL = 32  # processors, up to which trying alternatives is quick


class Repair(NamedTuple):
    original: GLModel
    model: GLModel
    changes: tuple[Change, ...]
    slip: Slip | None = None
    is_in_doubt: bool = False  # whether another slip is about as likely


def repair(
    model: GLModel,
    *,
    works: ConditionLike | None = None,
    fails: ConditionLike | None = None,
    edges: Iterable[str] | str | None = None,
    node_limit: int | None = None,
) -> GLModel:
    """The model put right, so that it verifies against the condition under which the system ``works`` or ``fails``.

    If ``diagnose`` finds slips, the likeliest one in a function is undone. An edge is moved or added only where every
    slip is of that kind. Without a slip, few edges are changed, and each keeps its function and gets a further term or
    factor.

    Parameters
    ----------
    model : GLModel
        The model to mend.
    works, fails : condition or str
        The specification: the condition under which the system works, or the one under which it fails. Give exactly
        one.
    edges : list or str, optional
        The only edges that may change, such as ``["f3", "f4"]``. None is then added, and it is an error if they cannot
        mend the model.
    node_limit : int, optional
        The most nodes that a decision diagram may have. Past it, a ``TooLargeError`` is raised.

    Returns
    -------
    GLModel
        A model that verifies. A right one is returned as it is.

    Examples
    --------
    >>> print(repair(GLModel.cycle(["x1 ∨ x2", "x3"]), works="x1 ∨ x2 ∨ x3x4").functions)
    f1 = x1 ∨ x2
    f2 = x3x4
    """
    only = edge_positions(require_model(model), edges)
    return repair_of(verify(model, works=works, fails=fails, node_limit=node_limit), only).model


def edge_positions(model: GLModel, edges: Iterable[str] | str | None) -> list[int] | None:
    if edges is None:
        return None
    if isinstance(edges, str):
        edges = edges.replace(",", " ").split()
    names = list(edges) if isinstance(edges, Iterable) else [edges]
    if not all(isinstance(name, str) for name in names):
        raise InputTypeError(f'edges must be names such as ["f3", "f4"], got {shown(edges)}')
    if not names:
        raise InputError("edges must name at least one edge")
    require_among(names, list(model.functions), "an edge")
    return sorted({int(name[1:]) - 1 for name in names})


def repair_of(verdict: Verdict, only: list[int] | None) -> Repair:
    given = verdict._evidence
    if verdict.ok:
        return Repair(given.model, given.model, ())
    search = Search(verdict, DEFAULT_BUDGET, only, sparing_graph=True)
    if search.found:
        slip = slip_of(*search.found[0])
        return Repair(given.model, slip.model, slip.changes, slip, search.is_in_doubt)
    graph = given.model._multigraph
    if only is None:
        graph = graph.bridged(given.works) if len(graph.vertices) > 1 else graph.weakened(given.works)
    choices = _choices(verdict, graph, only)
    star = graph.smallest_star
    if not verdict.pessimistic and len(star) == len(choices[0]) and star <= set(star if only is None else only):
        mended = graph.weakened(_weakening(graph, given.works))
    else:
        mended = min((_mended(graph, sorted(edges), given.works) for edges in choices), key=_clumsiness)
    repaired = GLModel._of(mended, None, verdict.processors)
    if not verify(repaired, works=given.works, node_limit=given.node_limit).ok:
        raise RuntimeError("the repaired model does not verify, which is a fault in glsymbolic")
    before = given.model.functions
    changes = [
        Change(name, before.get(name), new) for name, new in repaired.functions.items() if new != before.get(name)
    ]
    return Repair(given.model, repaired, tuple(changes))


def _choices(verdict: Verdict, graph: Multigraph, only: list[int] | None) -> list[set[int]]:
    """Some of the smallest sets of edges that can mend the model."""
    given = verdict._evidence

    def choose(search: mending.Search) -> list[set[int]]:
        if only is not None and search.unmended(set(only)) is not None:
            failed = listed((verdict.processors[position] for position in search.latest), 40) or "nothing"
            raise InputError(
                f"changing only {listed((f'f{edge + 1}' for edge in only), 20)} cannot mend the model: with {failed} "
                "failed, the other edges make it wrong; allow more edges"
            )
        return list(islice(search.smallest_sets(only), _ALTERNATIVES if len(verdict.processors) <= _SMALL else 1))

    circuit = compile_conditions([*graph.functions, given.works], given.model._names)
    return mending.searched(graph, circuit, given.node_limit, choose)


def _weakening(graph: Multigraph, works: Condition) -> Condition:
    """A short condition by which to weaken a model that only survives too much, as the papers do."""
    circuit = compile_conditions([works, any_of([works, negated(graph.connectivity)])])
    start = compile_conditions([works], circuit.names)
    return shortest(works, short_circuits(circuit, [start]), symbols_by_name([*graph.functions, works]))


def _clumsiness(graph: Multigraph) -> tuple[int, int]:
    constants = sum(function in (sympy.true, sympy.false) for function in graph.functions)
    return constants, sum(length(function).names for function in graph.functions)


def _mended(graph: Multigraph, edges: list[int], works: Condition) -> Multigraph:
    """Each edge in turn gets a function that leaves the later ones able to finish the job."""
    for done, edge in enumerate(edges):
        functions = list(graph.functions)
        functions[edge] = _patched(graph, edge, edges[done + 1 :], works)
        graph = graph.carrying(functions)
    return graph


def _patched(graph: Multigraph, edge: int, later: list[int], works: Condition) -> Condition:
    """(old ∨ term) ∧ factor, each made short by using the states in which the edge does not matter."""
    circuit = compile_conditions([*graph.functions, works])
    symbols = symbols_by_name([*graph.functions, works])
    builder = Builder(circuit.names)
    *literals, specified = builder.include(circuit)
    old = literals[edge]

    def connected(this: int, others: int) -> int:
        return mending.connected_with(builder, graph, [*literals[:edge], this, *literals[edge + 1 :]], later, others)

    def between(lower: int, upper: int) -> Condition:
        """The specification itself always lies between the bounds."""
        return shortest(works, short_circuits(builder.finish(lower, upper), [builder.finish(specified)]), symbols)

    needed = builder.all_of([specified, negation(connected(FALSE, TRUE))])
    allowed = builder.any_of([specified, negation(connected(TRUE, FALSE))])
    lacking, fitting = builder.all_of([needed, negation(old)]), builder.any_of([negation(old), allowed])
    function = graph.functions[edge]
    # The shortest term may swallow the old function. Then the edge is changed only towards the specification.
    for upper in (allowed, builder.all_of([allowed, builder.any_of([specified, old])])):
        if not _is_always(widened := any_of([function, between(lacking, upper)]), sympy.true):
            break
    else:
        widened = sympy.true
    for lower in (needed, builder.any_of([needed, builder.all_of([specified, old])])):
        if not _is_always(patched := all_of([widened, between(lower, fitting)]), sympy.false):
            return patched
    return sympy.false


def _is_always(function: Condition, constant: Condition) -> bool:
    return are_equal(compile_conditions([function, constant]))
