import itertools
import math
import pickle
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from oracle import distinct_q, enumerated, states, truth

import glsymbolic as gl
from glsymbolic.logic.circuit import Op
from glsymbolic.logic.compiler import compile_condition
from glsymbolic.sampling.bit_parallel import Judge, unpacked
from glsymbolic.sampling.network_cuts import network_claim

N = 7
BRIDGE = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")]


def random_network(seed):
    """A condition on x1 … x7, and a function of a state that asks networkx the same."""
    rng = random.Random(seed)
    graph = rng.choice([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])()
    size = rng.randint(4, 8)
    graph.add_nodes_from(rng.sample(range(size), size))
    for vertex in range(1, size):
        graph.add_edge(rng.randrange(vertex), vertex)
    graph.add_edges_from((rng.randrange(size), rng.randrange(size)) for _ in range(rng.randint(size, 2 * size)))
    terminals = [0, *rng.sample(range(1, size), rng.choice([1, 1, 2, 3, size - 1]))]
    failing = rng.choice(["edges", "vertices", "both"])
    parts = [given for *_, given in graph.edges(data=True)] * (failing != "vertices")
    parts += [graph.nodes[v] for v in graph if v not in terminals or rng.random() < 0.2] * (failing != "edges")
    rng.shuffle(parts)
    shares = rng.random() < 0.5
    for at, given in enumerate(parts):
        index, negated = rng.randrange(N) if at >= N else at, shares and rng.random() < 0.2
        if at < N or shares:
            given["function"] = f"{'~' * negated}x{index + 1}"
            given["works"] = lambda state, index=index, negated=negated: state[index] != negated
        else:
            given["function"] = works = rng.random() < 0.6
            given["works"] = lambda state, works=works: works

    def holds(state):
        up = {v for v, works in graph.nodes(data="works") if not works or works(state)}
        left = nx.DiGraph() if graph.is_directed() else nx.Graph()
        left.add_nodes_from(up)
        left.add_edges_from(
            (u, v) for u, v, works in graph.edges(data="works") if {u, v} <= up and (not works or works(state))
        )
        return 0 in up and set(terminals[1:]) <= nx.descendants(left, 0)

    return gl.connected(graph, terminals, failing), holds


@pytest.fixture(scope="module")
def networks():
    """Conditions that are not constant, each with the states in which networkx finds it true."""
    made = [random_network(seed) for seed in range(110)]
    return [(c, {state for state in states(N) if holds(state)}) for c, holds in made if c.free_symbols]


def chance(condition, q):
    return gl.probability(condition, q={x: q[x.name] for x in condition.free_symbols} or 0)


def corners(graph, failing="edges"):
    return gl.connected(graph, [min(graph), max(graph)], failing)


def test_the_probability_is_that_of_enumeration_with_networkx(networks):
    q = distinct_q(random.Random(0), N)
    shared = gl.parse("atleast(2, x1..x4)")
    for condition, true in networks:
        assert chance(condition, q) == enumerated(true.__contains__, q)
        assert chance(~condition & shared, q) == enumerated(lambda s, true=true: s not in true and sum(s[:4]) > 1, q)


def test_a_network_reads_back_from_its_notation_and_its_pickle(networks):
    for condition, _ in networks:
        assert gl.parse(gl.notation(condition)) == pickle.loads(pickle.dumps(condition)) == condition
        assert not condition.args or condition.func(*condition.args) == condition


def test_expand_simplify_subs_and_restrict_keep_the_function(networks):
    for condition, true in networks[:16]:
        assert truth(gl.expand(condition), N) == true
        assert gl.equivalent(gl.simplify(condition), condition)
        first = min(condition.free_symbols, key=str)
        at = int(first.name[1:]) - 1
        without = {state for state in states(N) if (*state[:at], 0, *state[at + 1 :]) in true}
        assert truth(gl.expand(gl.restrict(condition, failed=[first])), N) == without
        assert condition.subs(first, False) == gl.restrict(condition, failed=[first])


def test_packed_evaluation_agrees_in_every_state(networks):
    for condition, true in networks:
        circuit = compile_condition(condition)
        works = np.array(states(N), dtype=np.uint8).T[[int(name[1:]) - 1 for name in circuit.names]]
        failed = np.ascontiguousarray(np.packbits(1 - works, axis=1, bitorder="little")).view("<u8")
        assert unpacked(Judge(circuit)(failed)).tolist() == [state in true for state in states(N)]


def test_what_sampling_assumes_of_a_network_holds_in_every_state_tried(networks):
    rng = random.Random(0)
    grids = [corners(nx.grid_2d_graph(4, 5), failing) for failing in ("edges", "vertices", "both")]
    circuits = map(compile_condition, [*grids, *(condition for condition, _ in networks)])
    cores = [gate for circuit in circuits for gate in circuit.gates if gate.op is Op.CONNECTED]
    assert {(gate.detail.directed, bool(gate.detail.sure)) for gate in cores} == set(states(2))
    for _, inputs, network in cores * 30:
        p = rng.random()
        works = [rng.random() < p for _ in inputs]
        joined = network.joins(network.by_part(works, True))
        assert network_claim(network, not joined, [w == joined for w in works], lambda k, claims: sum(claims) >= k)


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (lambda: gl.connected(nx.Graph(BRIDGE), ["s", "t"]), 0.97848),
        (lambda: gl.connected(nx.DiGraph(BRIDGE), ["s", "t"]), 0.97119),
        (lambda: gl.connected(nx.Graph(BRIDGE)), 0.97686),
        (lambda: corners(nx.hypercube_graph(3)), 0.997045321824),
        (lambda: corners(nx.hypercube_graph(3), "vertices"), 0.997758),
        (lambda: corners(nx.hypercube_graph(4)), 0.999792333370),
        (lambda: corners(nx.grid_2d_graph(6, 6)), 0.975644995285),
        # Two opposite arcs that fail apart reach as far as one edge does.
        (lambda: corners(nx.grid_2d_graph(6, 6).to_directed()), 0.975644995285),
    ],
)
def test_known_values(make, value):
    assert gl.probability(make(), p=0.9) == pytest.approx(value, abs=1e-12)


def test_states_too_long_for_one_word_are_told_apart():
    # Gilbert's recurrence for the chance that a complete graph is connected, and so that one vertex reaches all.
    n, whole = 8, {}
    for size in range(1, n + 1):
        whole[size] = 1 - sum(math.comb(size - 1, k - 1) * whole[k] * 0.5 ** (k * (size - k)) for k in range(1, size))
    assert gl.probability(gl.connected(nx.complete_graph(n, nx.DiGraph), range(n)), p=0.5) == pytest.approx(whole[n])


def test_a_block_diagram_of_wide_stages_is_series_and_parallel():
    stages = [["in"], *([f"{letter}{i}" for i in range(30)] for letter in "abc"), ["out"]]
    graph = nx.DiGraph((u, v) for left, right in itertools.pairwise(stages) for u in left for v in right)
    works = gl.connected(graph, ["in", "out"], "vertices")
    assert gl.probability(works, p=Fraction(1, 10)) == (1 - Fraction(9, 10) ** 30) ** 3


def test_the_bridge_has_its_textbook_formula_cut_sets_and_importance():
    works, p = gl.connected(nx.Graph(BRIDGE), ["s", "t"]), sp.Symbol("p")
    assert sp.expand(gl.probability(works, p=p)) == 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    cuts = [{"a_s", "b_s"}, {"a_t", "b_t"}, {"a_s", "a_b", "b_t"}, {"b_s", "a_b", "a_t"}]
    assert {frozenset(map(str, cut)) for cut in gl.cut_sets(~works)} == set(map(frozenset, cuts))
    assert gl.importance(~works, q=0.1).birnbaum["a_b"] == pytest.approx(2 * 0.9**2 * 0.1**2)
    assert r"\operatorname{terminals}(1, 4)" in sp.latex(works)


def test_a_network_survives_a_model_file_and_a_fault_tree(networks, tmp_path):
    for number, (condition, _) in enumerate(networks[:12]):
        gl.save(gl.GLModel.cycle([condition, "x1", "x2"]), tmp_path / f"{number}.toml")
        model = gl.load(tmp_path / f"{number}.toml").model
        assert gl.equivalent(model.works, gl.AtLeast(2, [condition, "x1", "x2"]))
        gl.export_openpsa(~condition, tmp_path / f"{number}.xml", q=0.1)
        assert gl.equivalent(gl.load(tmp_path / f"{number}.xml").fails, ~condition)


@pytest.mark.parametrize("method", ["auto", "crude", "accelerated", "layered", "layered_uniform"])
def test_every_method_samples_a_network(method):
    graph = nx.grid_2d_graph(3, 4)
    for works in corners(graph, "both"), corners(nx.DiGraph(graph.edges)):
        found = gl.estimate(~works, q=0.1, method=method, samples=20_000, seed=1)
        assert found.low - 1e-12 <= gl.probability(~works, q=0.1) <= found.high + 1e-12 < 2 * found.low


@pytest.mark.parametrize("failing", ["edges", "vertices"])
def test_a_graph_that_is_too_wide_is_refused_and_then_sampled(failing):
    fails = ~corners(nx.grid_2d_graph(23, 23), failing)
    with pytest.raises(gl.TooLargeError, match=r"too wide.*assess"):
        gl.probability(fails, q=1e-6)
    found = gl.assess(fails, q=1e-6, rel_error=0.1, seed=1)
    # Nearly every failure is that of the two parts beside a corner.
    assert 1.6e-12 < found.low < 2e-12 < found.high < 2.5e-12


def test_parts_get_readable_names_whatever_the_order_of_the_graph():
    graph = nx.MultiGraph([("pump", 3), (3, "pump"), (3, (0, 1)), ((0, 1), "out")])
    names = {"pump_v3_0", "pump_v3_1", "v0_1_v3", "out_v0_1", "v3", "v0_1"}
    assert set(map(str, gl.connected(graph, ["pump", "out"], "both").free_symbols)) == names
    assert gl.equivalent(gl.connected(nx.Graph(BRIDGE)), gl.connected(nx.Graph([e[::-1] for e in BRIDGE[::-1]])))


def test_the_notation_mixes_edges_and_arcs_and_leaves_their_words_free_elsewhere():
    text = "connected(terminals(7, 3), arc(7, 5, a), edge(3, 5, b), arc(3, 7, c), vertex(5, d))"
    assert gl.equivalent(text, "a b d")
    assert gl.parse("arc (a | vertex)") == gl.parse("arc & (a | vertex)")


def with_functions(graph, **functions):
    nx.set_node_attributes(graph, functions, "function")
    return graph


def test_what_cannot_fail_against_the_users_wish_is_warned_of():
    graph = with_functions(nx.Graph(BRIDGE), a="cpu")
    with pytest.warns(gl.AccuracyWarning, match='vertex "a" has a function'):
        assert gl.connected(graph, ["s", "t"]) == gl.connected(nx.Graph(BRIDGE), ["s", "t"])
    with pytest.warns(gl.AccuracyWarning, match="no vertex can fail"):
        assert gl.connected(nx.Graph(BRIDGE), failing="vertices") is sp.true


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gl.connected(nx.Graph(BRIDGE), ["s", "T"]), 'terminal "T" is not a vertex.*mean "t"'),
        (lambda: gl.connected(nx.path_graph(3), [0, [2]]), "not a vertex.*are 0, 1, 2"),
        (lambda: gl.connected(nx.Graph(BRIDGE), "st"), "list of vertices"),
        (lambda: gl.connected(nx.Graph(BRIDGE), ["s", "s"]), "two different"),
        (lambda: gl.connected(nx.DiGraph(BRIDGE)), "directed graph needs terminals"),
        (lambda: gl.connected(nx.DiGraph(BRIDGE), {"s", "t"}), "first is the source"),
        (lambda: gl.connected(nx.Graph(BRIDGE), failing="nodes"), "failing must be"),
        (lambda: gl.connected(nx.Graph()), "no vertices"),
        (lambda: gl.connected(BRIDGE), "networkx graph"),
        (lambda: gl.connected(nx.Graph([("a_b", "c"), ("a", "b_c")])), 'both be named "a_b_c"'),
        (lambda: gl.connected(nx.path_graph([0, 1, "1", 2]), [0, 2], "vertices"), 'both be named "v1"'),
        (lambda: gl.connected(with_functions(nx.Graph(BRIDGE), a="b"), ["s", "t"], "both"), "in the function of"),
        (lambda: gl.connected(with_functions(nx.Graph(BRIDGE), a=0.9), ["s", "t"], "both"), 'vertex "a".*Boolean'),
        (lambda: gl.parse("connected(arc(1, 2, a))"), "arcs need it"),
        (lambda: gl.parse("connected(terminals(1, 3), edge(1, 2, a))"), "vertex 3 has no edge"),
        (lambda: gl.parse("connected(edge(1, 2, a), vertex(1, b), vertex(1, c))"), "two functions"),
        (lambda: gl.parse("connected(terminals(a, b), edge(1, 2, a))"), "is written as"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(gl.GLError, match=message):
        make()
