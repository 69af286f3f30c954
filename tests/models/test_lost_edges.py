"""Counting lost edges: verify_mle, and the tallies by which large rings are verified."""

import random

import pytest
import sympy as sp
from oracle import states

import glsymbolic as gl


def counting_ring(rng, m, block):
    """K(m, block), cut anywhere. An edge is a list of (block, j), and is lost once j of each block have failed."""
    if m >= len(block) or m == 1:
        return [[([i], 1)] for i in block] if m == 1 else [[(block, m)]] if m == len(block) else []
    cut = rng.randrange(1, len(block))
    a, b = block[:cut], block[cut:]
    across = [[(a, m - i), (b, i)] for i in range(1, m) if m - i <= len(a) and i <= len(b)]
    return counting_ring(rng, m, a) + across + counting_ring(rng, m, b)


def test_rings_of_counts_equal_enumeration():
    n, xs = 7, gl.processors(7)
    for seed in range(60):
        rng = random.Random(seed)
        m = rng.randint(1, 5)
        edges = counting_ring(rng, m, rng.sample(range(n), n))
        at = rng.randrange(len(edges))
        if seed % 4 == 1:
            edges[at] = [(block, rng.randint(1, len(block))) for block, _ in edges[at]]
        elif seed % 4 == 2:
            edges[at] = [(rng.sample(range(n), len(block)), j) for block, j in edges[at]]
        elif seed % 4 == 3:
            edges.append(edges[at])
        functions = [sp.Or(*(gl.AtLeast(len(b) - j + 1, [xs[i] for i in b]) for b, j in edge)) for edge in edges]
        model = gl.GLModel.cycle(functions)._over(xs)
        lost = {s: sum(all(sum(not s[i] for i in b) >= j for b, j in edge) for edge in edges) for s in states(n)}
        due = {s: max(0, s.count(0) - m + 1) for s in lost}
        verdict = gl.verify_mle(model, m)
        assert (verdict.too_few, verdict.too_many) == (
            sum(lost[s] < due[s] for s in lost),
            sum(lost[s] > due[s] for s in lost),
        )
        wrong = [s for s in lost if lost[s] != due[s]]
        assert verdict.ok == (not wrong)
        if wrong:
            assert tuple(map(int, verdict.witness_state)) in wrong
            assert len(verdict.witness) == min(s.count(0) for s in wrong)
        weakened = gl.verify(model.weaken("x1 | ~x2"), works=gl.AtLeast(n - m, xs))
        expected = [s for s in lost if (lost[s] < 2 and (s[0] or not s[1])) != (due[s] < 2)]
        assert sorted(tuple(map(int, state)) for state in weakened.wrong_states()) == expected


def test_builders_lose_the_right_number_of_edges():
    assert all(gl.verify_mle(gl.mle_model(m, 5), m) for m in range(6))
    assert gl.verify_mle(gl.cascade_model([2, 2, 2], 9), 4)
    assert "as many edges as K(10, 400)" in str(gl.verify_mle(gl.mle_model(10, 400), 10))


def test_right_verdicts_with_the_wrong_count():
    ring = gl.mle_model(2, 5).with_functions({"f2": "x1x2 ∨ x3 ∨ ~x4 ~x5"})
    assert gl.verify(ring, works="atleast(3, x1..x5)").ok
    assert "it loses f3, f4, but should lose 3 edges" in str(gl.verify_mle(ring, 2))


def test_a_long_consecutive_model_verifies_through_its_graph():
    assert gl.verify(gl.consecutive_model(3, 1000), fails="consecutive(3, ~x1..x1000)").ok


def test_a_refusal_gives_advice_that_fits():
    with pytest.raises(
        gl.TooLargeError, match=r"more than 50 nodes; raise node_limit.*verify each subsystem"
    ) as refusal:
        gl.verify(gl.mle_model(4, 12), works="atleast(8, x1..x12)", node_limit=50)
    assert "assess" not in str(refusal.value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gl.verify_mle(gl.mle_model(1, 3), 4), "at most the number of processors, 3"),
        (lambda: gl.verify_mle(gl.mle_model(1, 3), 1.5), "whole number"),
        (lambda: gl.verify_mle("x1", 1), "must be a GLModel"),
        (lambda: gl.mle_model(1, "x1 + x2 + x3"), "put commas"),
        (lambda: gl.cascade_model([1], "x1 + x2 + x3"), "put commas"),
        (lambda: gl.GLModel.cycle("x1 + x2 + x3"), "put commas"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(gl.GLError, match=message):
        call()
