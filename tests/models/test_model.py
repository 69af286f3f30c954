import itertools
import pickle
import random

import networkx as nx
import pytest
import sympy as sp
from oracle import distinct_q, enumerated, is_connected, random_condition, states

import glsymbolic as gl

N = 5
XS = gl.processors(N)


def random_model(seed, most_vertices=5, most_edges=8):
    """A model on a multigraph with loops, its vertices, and (u, v, function of a state) for each edge."""
    rng = random.Random(seed)
    size = rng.randint(1, most_vertices)
    edges = [
        (rng.randrange(size), rng.randrange(size), *random_condition(rng, N, depth=rng.randint(0, 2)))
        for _ in range(rng.randint(size, most_edges))
    ]
    edges.append((0, 0, gl.AtLeast(1, XS), any))  # a loop that holds every processor
    vertices = {vertex for edge in edges for vertex in edge[:2]}
    return rng, gl.GLModel([edge[:3] for edge in edges]), vertices, [(u, v, holds) for u, v, _, holds in edges]


def connected(vertices, edges, state, fixed=(), value=None):
    return is_connected(vertices, [e[:2] for i, e in enumerate(edges) if (value if i in fixed else e[2](state))])


def test_random_multigraphs_equal_enumeration():
    for seed in range(120):
        rng, model, vertices, edges = random_model(seed, 6, 12)
        q = distinct_q(rng, N)
        assert gl.probability(model.works, q=q) == enumerated(lambda s, v=vertices, e=edges: connected(v, e, s), q)
        for state in rng.sample(states(N), 4):
            assert model.survives(state) == connected(vertices, edges, state)
            assert model.lost_edges(state) == tuple(f"f{i}" for i, e in enumerate(edges, 1) if not e[2](state))


def test_one_variable_an_edge_equals_enumeration():
    for seed in range(25):
        rng = random.Random(seed)
        ends = [tuple(rng.sample(range(5), 2)) for _ in range(2)] + list(nx.gnm_random_graph(5, 8, seed).edges)
        model = gl.GLModel([(u, v, x) for (u, v), x in zip(ends, gl.processors(10), strict=True)])
        q = {name: float(value) for name, value in distinct_q(rng, 10).items()}
        expected = enumerated(lambda s, ends=ends: is_connected(range(5), list(itertools.compress(ends, s))), q)
        assert gl.probability(model.works, q=q) == pytest.approx(expected, rel=1e-12)
        assert seed > 3 or gl.equivalent(gl.expand(model.works), model.works)


def test_a_long_ladder_equals_its_recurrence():
    p, q = 0.9, 0.1
    joined, apart = p, q  # the last rung's ends are linked, or not yet
    for _ in range(299):
        both = p * p
        joined, apart = joined * (both + 2 * p * q * p) + apart * both * p, joined * 2 * p * q * q + apart * both * q
    model = gl.GLModel([(u, v, f"e{i}") for i, (u, v) in enumerate(nx.ladder_graph(300).edges)])
    assert gl.probability(model.works, p=p) == pytest.approx(joined, rel=1e-11, abs=0)


def test_weaken_strengthen_restrict_and_simplify():
    for seed in range(60):
        rng, model, vertices, edges = random_model(seed)
        condition, holds = random_condition(rng, N, depth=1)
        weaker, stronger, simpler = model.weaken(condition), model.strengthen(condition), model.simplify()
        psi = model.restrict(failed=["x1"], working=["x5"])
        assert simpler.cost <= model.cost
        for state in states(N):
            works = connected(vertices, edges, state)
            assert (weaker.survives(state), stronger.survives(state)) == (works and holds(state), works or holds(state))
            assert simpler.lost_edges(state) == model.lost_edges(state)
            assert psi.survives(state[1:4]) == connected(vertices, edges, (0, *state[1:4], 1))


@pytest.mark.parametrize("n", [6, 120])
def test_operations_keep_a_builders_short_form_true_to_its_graph(n):
    model = gl.mle_model(2, n).weaken("x1 | y").strengthen("x2 x3 z").restrict(failed="x4")
    expected = f"atleast({n - 2}, x1..x3, x5..x{n}) (x1 | y) | x2 x3 z"
    assert gl.equivalent(model.works, expected)
    assert gl.verify(model, works=expected).ok


def test_a_chord_rescues_two_lost_edges_on_opposite_sides():
    model = gl.GLModel.cycle("x1..x4").with_edges([(1, 3, "x5")])
    assert [model.survives(state) for state in ("01011", "00111", "01010")] == [True, False, False]


def test_a_model_survives_networkx_and_pickle_and_never_changes():
    model = gl.consecutive_model(2, 7).with_edges([(1, 3, "y")])
    assert gl.GLModel(model.graph) == model == pickle.loads(pickle.dumps(model))
    model.graph.clear()
    assert model.graph.number_of_edges() == 5
    with pytest.raises(AttributeError, match="never changes"):
        model.works = sp.true
    with pytest.raises(TypeError):
        model.functions["f1"] = sp.true


def test_a_vertex_that_no_edge_reaches_disconnects_the_graph():
    graph = nx.Graph([(1, 2, {"function": "x1"})])
    graph.add_node(3)
    assert (gl.GLModel(graph).works, gl.GLModel(graph).survives("1")) == (sp.false, False)


def test_verdicts_equal_enumeration():
    for seed in range(100):
        rng, model, vertices, edges = random_model(seed)
        works, holds = random_condition(rng, N, depth=1)
        if seed % 2:  # a specification near the model, which single edges can often mend
            near = [(u, v, holds if i == 0 else f) for i, (u, v, f) in enumerate(edges)]
            works, holds = model.with_functions({"f1": works}).works, lambda s, v=vertices, e=near: connected(v, e, s)
        wrong = [state for state in states(N) if connected(vertices, edges, state) != holds(state)]
        verdict = gl.verify(model, fails=~works)
        assert (verdict.ok, verdict.pessimistic) == (not wrong, sum(map(holds, wrong)))
        assert verdict.optimistic == len(wrong) - verdict.pessimistic
        listed = [tuple(map(int, state)) for state in verdict.wrong_states()]
        assert sorted(listed) == wrong
        assert [s.count(0) for s in listed] == sorted(s.count(0) for s in wrong)
        if not wrong:
            assert verdict.witness is None
            assert gl.repair(model, works=works) is model
            continue
        assert tuple(int(x not in verdict.witness) for x in XS) in wrong
        assert len(verdict.witness) == listed[0].count(0)

        def mends(chosen, v=vertices, e=edges, wrong=wrong, holds=holds):
            return all(connected(v, e, s, chosen, holds(s)) == holds(s) for s in wrong)

        assert verdict.mending_edges == tuple(f"f{i + 1}" for i in range(len(edges)) if mends({i}))
        if seed % 11:
            continue
        mended = gl.repair(model, works=works)
        assert all(mended.survives(state) == holds(state) for state in states(N))


def test_without_a_slip_repair_keeps_the_graph_and_changes_the_fewest_edges(monkeypatch):
    monkeypatch.setattr("glsymbolic.models.repair.DEFAULT_BUDGET", 1)
    for seed in range(30):
        rng, model, vertices, edges = random_model(seed)
        works, holds = random_condition(rng, N, depth=1)
        wrong = [state for state in states(N) if connected(vertices, edges, state) != holds(state)]

        def mends(chosen, v=vertices, e=edges, wrong=wrong, holds=holds):
            return all(connected(v, e, s, chosen, holds(s)) == holds(s) for s in wrong)

        mended = gl.repair(model, works=works)
        assert all(mended.survives(state) == holds(state) for state in states(N))
        sizes = [k for k in range(len(edges) + 1) if any(map(mends, itertools.combinations(range(len(edges)), k)))]
        if sizes:
            assert sum(mended.functions[name] != f for name, f in model.functions.items()) == sizes[0]
            assert list(mended.graph.edges) == list(model.graph.edges)
        chosen = rng.sample(range(len(edges)), 2)
        names = [f"f{i + 1}" for i in chosen]
        if mends(chosen):
            mended = gl.repair(model, works=works, edges=names)
            assert all(mended.survives(state) == holds(state) for state in states(N))
            assert {name for name, f in mended.functions.items() if f != model.functions[name]} <= set(names)
        else:
            with pytest.raises(gl.InputError, match="cannot mend"):
                gl.repair(model, works=works, edges=names)


def test_the_papers_model_is_wrong_in_exactly_one_state():
    study = gl.load(gl.example("paper-2-of-11.toml"))
    verdict = study.verify()
    assert (verdict.optimistic, verdict.pessimistic, list(verdict.wrong_states())) == (0, 1, ["01010101010"])
    assert study.model.lost_edges(verdict.witness_state) == verdict.mending_edges == ("f3", "f4")
    assert "x1, x3, x5, x7, x9, x11 failed" in str(verdict)
    assert "loses f3, f4 and falls apart, but the system should work" in str(verdict)
    mended = gl.repair(study.model, fails=study.specified_fails)
    assert [name for name, f in mended.functions.items() if f != study.model.functions[name]] in (["f3"], ["f4"])
    assert gl.verify(mended, fails=study.specified_fails).ok


def test_the_papers_functions_against_the_recursion():
    paper, right = gl.load(gl.example("paper-2-of-11.toml")).model.functions, gl.mle_model(6, 11)
    differing = [gl.probability(paper[f] ^ right.functions[f], q=sp.S.Half) * 2048 for f in ("f2", "f3", "f4", "f5")]
    assert differing == [0, 572, 16, 114]
    unweakened = right.with_functions({f: paper[f] for f in ("f2", "f3", "f4", "f5")})
    verdict = gl.verify(unweakened, works=right.works)
    assert (verdict.optimistic, verdict.pessimistic) == (11, 178)


def test_a_count_of_any_size_prints():
    verdict = gl.verify(gl.GLModel.cycle(["x1", "x1"]), works=gl.AtLeast(1, gl.processors(15_000)))
    assert verdict.pessimistic == 2**14_999 - 1
    assert "about 1.40898e+4515" in str(verdict)


RING = gl.GLModel.cycle(["x1 | x2", "x3"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RING.survives("01"), "must have 3 digits, one for each processor, got 2"),
        (lambda: RING.lost_edges("012"), "only 0"),
        (lambda: RING.survives(101), "state must be text"),
        (lambda: RING.restrict(failed=["x9"]), "not a component"),
        (lambda: RING.with_functions({"f9": "x1"}), "not an edge"),
        (lambda: RING.with_edges([(1, 7, "x1")]), "no vertex 7"),
        (lambda: RING.weaken(RING), r"\.works or \.fails"),
        (lambda: gl.GLModel([]), "at least one edge"),
        (lambda: gl.GLModel(["x1", "x2"]), "GLModel.cycle"),
        (lambda: gl.GLModel(nx.path_graph(2)), 'no "function"'),
        (lambda: gl.GLModel(nx.DiGraph([(1, 2, {"function": "x1"})])), "undirected"),
        (lambda: gl.verify(RING, works="x1", fails="x2"), "got both"),
        (lambda: gl.verify(RING.works, works="x1"), "must be a GLModel"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(gl.GLError, match=message):
        call()


def test_a_state_with_names_is_read_by_them():
    import pandas as pd

    model = gl.mle_model(1, 3)
    assert model.lost_edges(pd.Series({"x3": 0, "x1": 1, "x2": 1})) == ("f3",)
    with pytest.raises(gl.InputError, match="name each of x1, x2, x3 once"):
        model.survives(pd.Series({"x4": 0, "x1": 1, "x2": 1}))
