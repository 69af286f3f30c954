import random

import networkx as nx
import pytest
from oracle import distinct_q, enumerated, states

import glsymbolic as gl
from glsymbolic.logic.networks import connected

N = 8
XS = gl.processors(N)
NAMES = [x.name for x in XS]
BRIDGE = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")]


def random_network(seed, n=N):
    """A condition on x1 … xn, and a function of a state that asks networkx the same."""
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
        index, negated = rng.randrange(n) if at >= n else at, shares and rng.random() < 0.2
        if at < n or shares:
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

    return connected(graph, terminals, failing), holds


@pytest.fixture(scope="module")
def networks():
    made = [random_network(seed) for seed in range(90)]
    return [(condition, {state: holds(state) for state in states(N)}) for condition, holds in made]


def test_the_probability_is_that_of_enumeration_with_networkx(networks):
    for seed, (condition, table) in enumerate(networks):
        q = distinct_q(random.Random(seed), N)
        assert gl.probability(condition, q={x: q[x.name] for x in condition.free_symbols} or 0) == enumerated(
            table.get, q
        )
