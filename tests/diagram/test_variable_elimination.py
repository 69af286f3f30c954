"""Variable elimination, against enumeration and against the diagrams."""

import math
import random

import numpy as np
import pytest
from oracle import states

import glsymbolic as gl
from glsymbolic.diagram import elimination_order, floats, order_portfolio, plan
from glsymbolic.diagram.decomposition import eliminated, joined, top_down
from glsymbolic.diagram.variable_elimination import elimination_of
from glsymbolic.logic.circuit import Builder, variable
from glsymbolic.logic.compiler import compile_condition


def tangle(rng, n, gates):
    """Gates of every kind that share their inputs, and may read one twice."""
    builder = Builder(f"x{i}" for i in range(n))
    pool = [variable(i) for i in range(n)]
    for _ in range(gates):
        inputs = [x ^ (rng.random() < 0.3) for x in rng.choices(pool, k=4)]
        kinds = [
            builder.all_of(inputs[:2]),
            builder.any_of(inputs[:3]),
            builder.odd(inputs[:3]),
            builder.at_least(2, inputs),
            builder.threshold(4, [1, 2, 3, 2], inputs),
            builder.consecutive(2, True, [*inputs, rng.randrange(2)]),
            builder.connected(4, [(u, v) for u in range(4) for v in range(u)], [*inputs, *pool[:2]]),
        ]
        pool.append(rng.choice(kinds))
    return builder.finish(builder.at_least(2, pool[-3:]) ^ rng.randrange(2))


@pytest.mark.parametrize("most_entries", [1 << 20, 40])
def test_tables_equal_enumeration(monkeypatch, most_entries):
    monkeypatch.setattr(elimination_order, "_SWEEPS", 8)
    monkeypatch.setattr("glsymbolic.diagram.variable_elimination._LARGE", 8)
    rng, in_parts = random.Random(most_entries), 0
    for _ in range(25):
        circuit = tangle(rng, 5, 6)
        if not circuit.gates:
            continue
        tables = elimination_of(circuit, most_entries, 1e9)
        in_parts += bool(tables.order.fixed)
        q = np.array([rng.choice([0, 1, 1e-30, rng.random(), rng.random()]) for _ in range(5)])
        expected = [0.0, 0.0]
        for state in states(5):
            expected[not circuit.evaluate(state)[0]] += math.prod(np.where(state, 1 - q, q))
        assert tables.chances(1 - q, q).tolist() == pytest.approx(expected, rel=1e-13, abs=0)
        assert tables.chances(q < 1, q > 0).tolist() == [chance > 0 for chance in expected]
    assert (in_parts > 5) == (most_entries == 40)


def triples(count, n):
    rng = random.Random(5)
    return gl.parse(" | ".join(" ".join(f"~x{i}" for i in rng.sample(range(n), 3)) for _ in range(count)))


def test_tables_stand_in_for_a_large_diagram_in_floats_alone(monkeypatch):
    for module in (order_portfolio, plan):
        monkeypatch.setattr(module, "MEDIUM", 4000)
    for size in ("_TINY", "_SMALL"):
        monkeypatch.setattr(order_portfolio, size, 2000)
    monkeypatch.setattr(elimination_order, "_SWEEPS", 8)
    monkeypatch.setattr(order_portfolio, "_HEAD_START", 0)
    fails = triples(45, 40)
    circuit = compile_condition(fails)
    q = np.random.default_rng(1).random(len(circuit.names)) / 1e3
    by_tables = plan.plan(circuit, elimination=True)
    assert by_tables.steps[-1].elimination
    by_diagram = plan.plan(circuit)
    assert by_diagram.steps[-1].built
    assert floats.probability(by_tables, 1 - q, q) == pytest.approx(
        floats.probability(by_diagram, 1 - q, q), rel=1e-13, abs=0
    )
    assert floats.is_possible(by_tables, 1 - q, q * 1e-200)
    assert not floats.is_possible(by_tables, 1 + 0 * q, 0 * q)
    assert plan.plan(circuit, elimination=True).steps[-1].built  # a diagram that is at hand serves better


def test_tables_past_their_limit_of_work_are_not_offered(monkeypatch):
    monkeypatch.setattr(elimination_order, "_SWEEPS", 8)
    assert elimination_of(compile_condition(triples(120, 60)), 1 << 20, 1e9) is None


def test_a_dense_graph_has_no_decomposition_and_a_path_keeps_its_parts_whole():
    assert eliminated(joined((u, v) for u in range(70) for v in range(u)), 10**9) is None
    removed = eliminated(joined((i, i + 1) for i in range(9)), 10**9)
    assert max(map(len, removed.values())) == 1
    assert top_down(removed, small_first=True) == list(range(9, -1, -1))
