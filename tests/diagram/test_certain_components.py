"""Components with a probability of exactly 0 or 1."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from oracle import states

import glsymbolic as gl
from glsymbolic.diagram import certain_components


def switched_tangle(seed):
    """``a b``, or one of three tangles far too large for the limit below. Each tangle needs both of its switches."""
    rng = random.Random(seed)
    tangles = [" | ".join(" ".join(f"~x{i}" for i in rng.sample(range(60), 3)) for _ in range(90)) for _ in range(3)]
    fails = gl.parse("~a ~b | " + " | ".join(f"~s{i} t{i} ({tangle})" for i, tangle in enumerate(tangles)))
    q = {f"x{i}": 0.1 for i in range(60)} | {"a": 0.5, "b": 0.25}
    return fails, q | {f"s{i}": 0.0 for i in range(3)} | {f"t{i}": 1.0 for i in range(3)}


def test_certain_components_let_a_diagram_fit():
    fails, q = switched_tangle(1)
    with pytest.raises(gl.TooLargeError):
        gl.probability(fails, q=0.1, node_limit=500)
    assert gl.probability(fails, q=q, node_limit=500) == 0.125
    assert gl.probability(fails, q=q, failed=["a"], node_limit=500) == 0.25
    assert gl.probability(fails, q={k: Fraction(str(v)) for k, v in q.items()}, node_limit=500) == sp.Rational(1, 8)
    assert gl.probability(fails, q=q | {"a": np.array([0, 0.5, 1])}, node_limit=500).tolist() == [0, 0.125, 0.25]
    assert repr(gl.assess(fails, q=q, node_limit=500)) == "<Estimate 0.125, exact>"


def test_importance_reports_the_certain_components_of_a_diagram_that_does_not_fit():
    fails, q = switched_tangle(2)
    result = gl.importance(fails, q=q, node_limit=500)
    assert (result.probability, result.birnbaum["a"], result["s1"].birnbaum, len(result)) == (0.125, 0.25, 0, len(q))
    with pytest.raises(gl.TooLargeError):  # what s0 would do is the whole of a tangle
        gl.importance(fails, q=q | {"t0": 0.0}, node_limit=500)


def test_a_component_that_is_certain_at_only_some_points_stays_in_a_curve():
    for q in ([0.5, 0], [0, 1], [1, 0], [0, 0.5, 0], [1, 1]):
        assert gl.probability("~u ~v | ~v ~w", q={"u": np.array(q), "v": 0.5, "w": 0}).tolist() == [x / 2 for x in q]


@pytest.mark.parametrize("number", [float, Fraction])
@pytest.mark.parametrize("least_cost", [1, 1 << 13])
def test_importance_with_certain_components_agrees_with_enumeration(monkeypatch, number, least_cost):
    monkeypatch.setattr(certain_components, "_LEAST_COST", least_cost)  # at 1, the groups have to be split
    rng = random.Random(f"{number}{least_cost}")
    for _ in range(10):
        terms = [[(i, rng.random() < 0.2) for i in rng.sample(range(7), rng.randint(2, 3))] for _ in range(6)]
        fails = gl.parse(" | ".join(" ".join("~" * (not up) + f"x{i}" for i, up in term) for term in terms))
        q = [rng.choice([0, 0, 8, 1, 2, 3, 5]) / 8 for _ in range(7)]
        hits = [s for s in states(7) if any(all(s[i] == up for i, up in term) for term in terms)]

        def chance(q, hits=hits):
            return sum(math.prod(1 - x if up else x for x, up in zip(q, s, strict=True)) for s in hits)

        result = gl.importance(fails, q={f"x{i}": number(x) for i, x in enumerate(q)})
        assert float(result.probability) == pytest.approx(chance(q))
        assert set(result) >= {symbol.name for symbol in fails.free_symbols}
        for name, measures in result.items():
            i = int(name[1:])
            failed, working = (chance([*q[:i], x, *q[i + 1 :]]) for x in (1, 0))
            assert float(measures.birnbaum) == pytest.approx(failed - working)
            if chance(q):
                assert float(measures.risk_achievement) == pytest.approx(failed / chance(q))
            if working:
                assert float(measures.risk_reduction) == pytest.approx(chance(q) / working)
