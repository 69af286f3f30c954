"""The sequences of an event tree are solved factor by factor where their fault trees share no component."""

import itertools
import math
import random

import pytest
from openpsa_text import define, gate, ref, x

import glsymbolic as gl
from glsymbolic.logic.compiler import compile_condition


def one_path(formulas, q):
    """A plant whose only sequence collects each formula as a gate, negated where it comes with False."""
    gates = [gate(f"g{k}", formula) for k, (formula, _) in enumerate(formulas)]
    collected = [ref(f"g{k}") if wanted else x("not", ref(f"g{k}")) for k, (_, wanted) in enumerate(formulas)]
    start = x("initial-state", *(x("collect-formula", each) for each in collected), ref("end", "sequence"))
    events = [define("basic-event", name, value) for name, value in q.items()]
    tree = define("event-tree", "T", define("sequence", "end"), start)
    return x("opsa-mef", tree, define("fault-tree", "FT", *gates, *events))


def test_factors_match_enumeration(read):
    factored = 0
    for seed in range(40):
        rng = random.Random(seed)
        q = {f"e{i}": rng.choice([0.0, 1.0, *[round(rng.random(), 3)] * 8]) for i in range(9)}
        parts = [(rng.choice([any, all]), rng.sample(list(q), 2), rng.random() < 0.6) for _ in range(4)]
        formulas = [(x("or" if test is any else "and", *map(ref, names)), wanted) for test, names, wanted in parts]
        study = read(one_path(formulas, q))
        factored += bool(compile_condition(study.fails).factors)
        for failed in [], [rng.choice(study.components)]:
            given, expected = q | dict.fromkeys(failed, 1.0), 0
            for state in itertools.product([False, True], repeat=len(study.components)):
                down = dict(zip(study.components, state, strict=True))
                if all(test(map(down.get, names)) == wanted for test, names, wanted in parts):
                    expected += math.prod(given[name] if down[name] else 1 - given[name] for name in down)
            assert study.assess(failed=failed).value == pytest.approx(expected, rel=1e-12, abs=0)
            whole = 1 - gl.probability(~study.fails, **study.data, failed=failed)  # a negation has no factors
            assert whole == pytest.approx(expected, abs=1e-14)
    assert factored > 20


def test_a_product_that_underflows_is_told_from_an_impossible_one(read):
    formulas = [(ref("a"), True), (ref("b"), True), (x("and", ref("c"), ref("d")), True)]
    study = read(one_path(formulas, {"a": 1e-200, "b": 1e-200, "c": 0.5, "d": 0.5}))
    with pytest.warns(gl.AccuracyWarning, match="below 1e-304"):
        assert study.assess().high == 1e-300
    assert study.assess(working=["c"]).high == 0
