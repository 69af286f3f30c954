import pickle
import random

import pytest
import sympy

import glsymbolic as gl
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.logic.fault_tree import FaultTree
from glsymbolic.logic.operands import in_given_order


@pytest.mark.parametrize("seed", range(30))
def test_a_gate_of_a_table_is_the_named_that_sympy_objects_make(seed):
    generator, tree = random.Random(seed), FaultTree()
    made = {name: ~sympy.Symbol(name) for name in ("a", "b10", "b9", "c d")}
    for gate in map("g{}".format, range(8)):
        connective = generator.choice([sympy.And, sympy.Or])
        inputs = generator.choices(list(made), k=generator.randint(1, 4))
        tree.gates[gate] = connective, inputs
        made[gate] = gl.Named(gate, in_given_order(connective, [made[name] for name in inputs]))
    for gate in generator.sample(list(tree.gates), 8):
        assert compile_condition(tree.condition(gate)) == compile_condition(made[gate])
        assert {tree.condition(gate)} == {made[gate]}
        assert tree.condition(gate).condition == made[gate].condition
        assert pickle.loads(pickle.dumps(tree.condition(gate))) == made[gate]


def test_a_deep_table_is_hashed_and_walked_without_recursion():
    tree = FaultTree()
    for level in range(1, 3000):
        tree.gates[f"g{level}"] = sympy.Or, [f"x{level}", f"g{level - 1}"]
    top = tree.condition("g2999")
    assert top in {top}
    assert len(top.free_symbols) == 3000
