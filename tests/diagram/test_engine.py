import math
import random
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from oracle import states

import glsymbolic as gl
from glsymbolic.diagram import floats, plan
from glsymbolic.diagram.modules import split
from glsymbolic.diagram.rewriting import rewritten
from glsymbolic.logic.circuit import Builder, variable


def random_tree(seed, n, gates):
    """A fault tree with shared gates and events, a few NOTs, and parts that nothing else reads."""
    rng = random.Random(seed)
    builder = Builder(f"x{i + 1}" for i in range(n))
    pool = [variable(i) for i in range(n)]
    for _ in range(gates):
        inputs = [x ^ (rng.random() < 0.1) for x in rng.sample(pool, min(len(pool), rng.randint(2, 4)))]
        pool = [x for x in pool if x not in inputs or rng.random() < 0.6]
        pool.append(rng.choice([builder.all_of, builder.any_of] * 3 + [builder.odd])(inputs))
    return builder.finish(rng.choice([builder.all_of, builder.any_of])(pool[-3:]))


def test_rewriting_keeps_the_function():
    changed = 0
    for seed in range(150):
        circuit = random_tree(seed, 6, 9)
        shorter = rewritten(circuit)
        changed += shorter != circuit
        assert [shorter.evaluate(state) for state in states(6)] == [circuit.evaluate(state) for state in states(6)]
    assert changed > 75


def test_no_leaf_belongs_to_two_modules():
    nested = 0
    for seed in range(500):
        modules = split(rewritten(random_tree(seed, 30, 25)))
        leaves = [{x >> 1 for gate in m.gates.values() for x in gate.inputs} - set(m.gates) for m in modules]
        assert sum(map(len, leaves)) == len(set().union(*leaves))
        nested += len(modules) > 2
    assert nested > 100


def triples(count, n):
    rng, xs = random.Random(1), gl.processors(n)
    return sp.Or(*(sp.And(*(~x for x in rng.sample(xs, 3))) for _ in range(count)))


def test_an_order_is_found_where_the_natural_one_is_hopeless():
    a, b = gl.processors(60, "a"), gl.processors(60, "b")
    ladder = sp.Or(*(x & y for x, y in zip(a, b, strict=True)), *(x & y for x, y in zip(a[1:], b, strict=False)))
    line = [x for pair in zip(a, b, strict=True) for x in pair]
    assert gl.equivalent(ladder, gl.Consecutive(2, line))
    assert gl.probability(ladder, q=0.9, node_limit=20_000) == pytest.approx(
        gl.probability(gl.Consecutive(2, line), q=0.9), rel=1e-6, abs=0
    )


@pytest.mark.parametrize("node_limit", [1, 2, 100, 5000])
def test_a_diagram_past_the_node_limit_is_refused(node_limit):
    for condition in (triples(120, 60), gl.AtLeast(200, gl.processors(400)), gl.Consecutive(40, gl.processors(400))):
        with pytest.raises(gl.TooLargeError, match=f"more than {node_limit:,} nodes.*assess"):
            gl.probability(condition, q=0.1, node_limit=node_limit)


def test_the_limit_holds_even_for_a_diagram_that_is_remembered():
    condition = triples(30, 20)
    value = gl.probability(condition, q=0.1)
    with pytest.raises(gl.TooLargeError):
        gl.probability(condition, q=0.1, node_limit=10)
    assert gl.probability(condition, q=0.1) == value


def test_no_diagram_is_built_twice_for_one_condition(monkeypatch):
    builds, build = [], plan.build
    monkeypatch.setattr(plan, "build", lambda *arguments: builds.append(1) or build(*arguments))
    condition = triples(31, 20)
    gl.probability(condition, q=0.1)
    gl.probability(~triples(31, 20), rate=0.1, t=[1, 2], failed=["x1"])
    gl.importance(condition, q=0.2)
    gl.failure_profile(condition)
    assert len(builds) == 1


def test_a_graph_too_wide_for_the_frontier_method_is_refused():
    model = gl.GLModel([(u, v, f"e{i}") for i, (u, v) in enumerate(nx.complete_graph(30).edges)])
    with pytest.raises(gl.TooLargeError, match="too wide"):
        gl.probability(model.fails, q=0.1)


def test_threads_share_the_engine():
    conditions = [triples(25 + i % 4, 18) for i in range(16)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda condition: gl.probability(condition, q=0.25), conditions))
    assert together == pytest.approx([float(gl.probability(c, q=sp.Rational(1, 4))) for c in conditions], rel=1e-13)


def output_of(script):
    """In a process of its own, since the faults in question end the interpreter."""
    command = [sys.executable, "-c", "import glsymbolic as gl\n" + textwrap.dedent(script)]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout.strip()


def test_a_very_deep_diagram_does_not_overflow_a_small_stack():
    script = """
        import threading
        threading.stack_size(512 << 10)
        xs = gl.processors(40_000)
        spare = gl.AtLeast(39_999, xs)
        ask = lambda: print(gl.equivalent(spare & gl.AtLeast(39_998, xs[1:]), spare))
        thread = threading.Thread(target=ask)
        thread.start()
        thread.join()
    """
    assert output_of(script) == "True"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on address space")
@pytest.mark.parametrize(("limit", "column", "megabytes"), [("RLIMIT_AS", 0, 220), ("RLIMIT_DATA", 5, 60)])
def test_running_out_of_memory_is_a_refusal_and_not_an_abort(limit, column, megabytes):
    script = f"""
        import random, resource
        rng = random.Random(1)
        condition = gl.parse(" | ".join(" ".join(f"x{{i}}" for i in rng.sample(range(200), 3)) for _ in range(600)))
        gl.probability("a b | b c | a c", q=0.1)
        room = int(open("/proc/self/statm").read().split()[{column}]) * resource.getpagesize() + ({megabytes} << 20)
        resource.setrlimit(resource.{limit}, (room, room))
        try:
            gl.probability(condition, q=0.1, node_limit=10**15)
        except gl.TooLargeError as error:
            print(error)
    """
    assert "not enough memory" in output_of(script)


def test_conditions_share_the_diagram_of_a_module_with_the_same_shape(monkeypatch):
    builds, build = [], plan.build
    monkeypatch.setattr(plan, "build", lambda *arguments: builds.append(1) or build(*arguments))
    for x, sign in (("x", ""), ("y", "~")):
        ring = gl.parse(" | ".join(f"{x}{i} {x}{(i + 1) % 5}" for i in range(5)) + f" | ~{x}0 ~{x}2 ~{x}3")
        q = {f"{x}{i}": (i + 1) / (7 + len(sign)) for i in range(5)} | {"a": 0.5}
        expected = sum(
            math.prod(1 - q[f"{x}{i}"] if up else q[f"{x}{i}"] for i, up in enumerate(s))
            for s in states(5)
            if any(s[i] and s[i - 1] for i in range(5)) or not (s[0] or s[2] or s[3])
        )
        assert gl.probability(ring & gl.parse(sign + "a"), q=q) == pytest.approx(expected / 2)
    assert len(builds) == 1


def test_an_at_least_gate_with_exact_data_obeys_a_raised_limit(monkeypatch):
    monkeypatch.setattr(plan, "DEFAULT_NODE_LIMIT", 100)
    gate, half = gl.AtLeast(16, gl.processors(31)), sp.Rational(1, 2)  # 256 nodes
    assert gl.probability(gate, q=0.5, node_limit=100) == pytest.approx(0.5)
    for limit in (100, 255, 256, 200, 1000):
        if limit < 256:
            with pytest.raises(gl.TooLargeError, match=f"more than {limit} nodes"):
                gl.probability(gate, q=half, node_limit=limit)
        else:
            assert gl.probability(gate, q=half, node_limit=limit) == half
            assert gl.importance(~gate, q=half, node_limit=limit).birnbaum["x1"] == sp.binomial(30, 15) / 2**30


def test_a_plan_equals_enumeration_however_rewriting_changes_its_modules():
    for seed in range(120):
        circuit, q = random_tree(seed, 6, 6), np.random.default_rng(seed).random(6)
        expected = sum(math.prod(np.where(s, 1 - q, q)) for s in states(6) if circuit.evaluate(s)[0])
        assert floats.probability(plan.plan(circuit), 1 - q, q) == pytest.approx(expected, rel=1e-13, abs=0)


def test_a_module_that_cannot_matter_gets_no_diagram():
    large, (a, b, c) = gl.Named("large", triples(120, 60)), sp.symbols("a b c")
    absorbed = gl.Named("absorbed", a | (a & large)) & b
    contradicted = gl.Named("never", gl.Named("both", a & b) & ~a) & c & large
    assert gl.probability(absorbed, q=0.5, node_limit=100) == 0.25
    assert gl.probability(contradicted, q=0.5, node_limit=100) == 0
