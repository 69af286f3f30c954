import random

import pytest
import sympy as sp
from oracle import is_connected, random_condition, states, truth

import glsymbolic as gl

K25 = ["x1 ∨ x2", "x1x2 ∨ x3", "x1x2x3 ∨ x4x5", "x4 ∨ x5"]
BRIDGE = [("s", "a", "x1"), ("s", "b", "x2"), ("a", "b", "x3"), ("a", "t", "x4"), ("b", "t", "x5")]


def ring(*functions):
    return gl.GLModel.cycle(functions)


def in_series(function):
    """A model that works just while its one function is true."""
    return gl.GLModel([(1, 2, function)])


@pytest.mark.parametrize(
    ("right", "edge", "typed", "words"),
    [
        (gl.mle_model(2, 7), "f4", "x1x2x3x4 ∨ x5x6x2", "in f4, x2 should be x7"),
        (gl.mle_model(2, 7), "f4", "x1x2x3x4 ∨ x5x6x77", "in f4, x77 should be x7"),
        (gl.mle_model(2, 6), "f3", "x1x2x3 ∨ x4x5", "in f3, x6 is missing: x4x5 should be x4x5x6"),
        (gl.mle_model(2, 5), "f2", "x1x1 ∨ x3", "in f2, x2 is missing: x1 should be x1x2"),
        (gl.mle_model(3, 5), "f2", "(x1 ∨ x2)x1x2 ∨ x4x5", "x3 is missing: x1x2 should be x1x2 ∨ x3"),
        (gl.mle_model(2, 5), "f2", "x1x2x4 ∨ x3", "in f2, x4 does not belong: x1x2x4 should be x1x2"),
        (gl.mle_model(2, 5), "f3", "x1x2x3x4x5", "an AND stands for an OR: x1x2x3x4x5 should be x1x2x3 ∨ x4x5"),
        (gl.mle_model(2, 5), "f3", "x1 ∨ x2x3 ∨ x4x5", "an OR stands for an AND: x1 ∨ x2x3 should be x1x2x3"),
        (gl.mle_model(2, 5), "f1", "x1 ∨ ~x2", "in f1, a NOT does not belong: ¬x2 should be x2"),
        (in_series("a ~(b c)"), "f1", "a b c", "in f1, a NOT is missing: b ∧ c should be ¬(b ∧ c)"),
        (in_series("~consecutive(2, ~x1..x5)"), "f1", "~consecutive(2, x1..x5)", "a NOT is missing"),
        (gl.mle_model(3, 5), "f2", "(x1 ∨ x2)(x1x2 ∨ x3 ∨ x4x5)", "in f2, a bracket is misplaced"),
        (gl.mle_model(3, 5), "f2", "x1 ∨ x2(x1x2 ∨ x3) ∨ x4x5", "in f2, a bracket is misplaced"),
        (in_series("x1(x2 ∨ x3)x4"), "f1", "x1x2 ∨ x3x4", "a bracket is misplaced"),
        (in_series("x1x2 ∨ x3x4"), "f1", "x1(x2 ∨ x3)x4", "a bracket is misplaced"),
        (in_series("x1 ∨ x2(x3 ∨ x4)x5"), "f1", "(x1 ∨ x2x3 ∨ x4)x5", "a bracket is misplaced"),
        (in_series("~x1 x2"), "f1", "~(x1 x2)", "a bracket is misplaced"),
        (in_series("atleast(2, x1..x3) | x4"), "f1", "atleast(2, x1, x2, x3 | x4)", "a bracket is misplaced"),
        (in_series("atleast(3, x1..x6)"), "f1", "atleast(5, x1..x6)", "in f1, k is wrong"),
        (in_series("atleast(3, x1..x6)"), "f1", "atleast(3, x1..x5)", "in f1, x6 is missing"),
        (in_series("consecutive(2, x1..x6)"), "f1", "consecutive(2, x1, x2, x4..x6)", "in f1, x3 is missing"),
        (in_series("circular(2, x1..x5)"), "f1", "consecutive(2, x1..x5)", "a ring is taken for a line"),
        (in_series("threshold(4, 2*a, 2*b, c, d)"), "f1", "threshold(4, 2*a, 3*b, c, d)", "a weight is wrong"),
        (in_series("threshold(1, .5*a, .5*b, .4*c, .1*d)"), "f1", "threshold(.1, .5*a, .5*b, .4*c, .1*d)", "level is"),
        (in_series("x1 xor x2 x3"), "f1", "x1 xor x2 x1", "in f1, x1 should be x3"),
        (gl.GLModel(BRIDGE), "f3", "x4", "in f3, x4 should be x3"),
        (in_series("~within(2, 4, ~x1..x9)"), "f1", "~within(3, 4, ~x1..x9)", "(3, 4, …) should be within(2, 4, …)"),
        (in_series("a | within(2, 3, x1..x7)"), "f1", "a | within(2, 5, x1..x7)", "should be within(2, 3, …)"),
        (in_series("within(2, 5, x1..x5)"), "f1", "within(2, 3, x1..x5)", "should be within(2, 5, …)"),
    ],
)
def test_a_slip_in_a_function_is_named_and_repair_undoes_it(right, edge, typed, words):
    wrong = right.with_functions({edge: typed})
    slip = gl.diagnose(wrong, works=right.works)[0]
    assert words in str(slip)
    assert (slip.edge, slip.old, slip.new) == (edge, wrong.functions[edge], right.functions[edge])
    assert slip.model == right == gl.repair(wrong, works=right.works)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        (ring(*K25), ring(K25[0], *K25[2:]), "the ring is missing an edge: x1x2 ∨ x3 should be put in as f2"),
        (
            ring("x1 ∨ x5", "x1x5 ∨ x3", "x2 ∨ x4", "x1x3x5 ∨ x2x4"),
            ring("x1 ∨ x5", "x1x5 ∨ x3", "x2 ∨ x4"),
            "the ring is missing an edge: x1x3x5 ∨ x2x4 should be put in as f4",
        ),
        (gl.GLModel(BRIDGE), gl.GLModel(BRIDGE[:4]), "an edge is missing: f5 should join the vertices b and t"),
        (
            gl.GLModel(BRIDGE),
            gl.GLModel([*BRIDGE[:2], ("a", "t", "x3"), *BRIDGE[3:]]),
            "f3 should join the vertices a and b, not a and t",
        ),
        (gl.GLModel(BRIDGE), gl.GLModel([*BRIDGE[:2], ("a", "B", "x3"), *BRIDGE[3:]]), "a and b, not a and B"),
    ],
)
def test_a_slip_in_the_graph(right, wrong, words):
    slip = gl.diagnose(wrong, works=right.works)[0]
    assert (words in str(slip), slip.model) == (True, right)


def test_a_slip_in_a_named_part_is_mended_in_every_edge():
    def model(both):
        part = gl.Named("both", both)
        return ring("x1 ∨ x2", part | sp.Symbol("x3"), part & sp.Symbol("x3") | gl.parse("x4x5"), "x4 ∨ x5")

    slip = gl.diagnose(model("x1x4"), works="atleast(3, x1..x5)")[0]
    assert (str(slip), slip.edge, slip.model) == ("in both, x4 should be x2", "both", model("x1x2"))


def test_a_slip_in_a_weakening_is_one_slip():
    right, wrong = (gl.mle_model(4, 7).weaken(f"~consecutive({k}, ~x1..x7)") for k in (2, 3))
    slip = gl.diagnose(wrong, works=right.works)[0]
    assert (str(slip).startswith("in f1 and f4, k is wrong"), slip.model, len(slip.changes)) == (True, right, 2)


def test_two_slips_are_found_where_one_does_not_do():
    right = gl.mle_model(2, 7)
    found = gl.diagnose(right.with_functions({"f1": "x1 ∨ x5", "f6": "x5x6x7"}), works=right.works)
    assert (found[0].model, {edge for edge, _, _ in found[0].changes}) == (right, {"f1", "f6"})
    slip = gl.diagnose(right.with_functions({"f4": "x1x2x3 ∨ x5x6"}), works=right.works)[0]
    assert (slip.changes, str(slip).count("is missing")) == ((("f4", slip.old, right.functions["f4"]),), 2)


def test_a_slip_is_found_without_a_truth_table():
    right = gl.mle_model(4, 32)
    wrong = right.with_functions({"f14": "atleast(14, x1..x16) ∨ atleast(16, x17..x19, x3, x21..x32)"})
    assert [(str(slip), slip.model) for slip in gl.diagnose(wrong, works=right.works)] == [
        ("in f14, x3 should be x20", right)
    ]


def test_an_edit_that_only_fits_the_sampled_states_is_not_offered():
    # The two differ in one state of 2^24, which is far from those where x1 for x2 shows.
    right = "x2 x3 ∨ " + " ".join(f"~x{i}" for i in range(1, 23)) + " x23 x24"
    wrong = in_series(right.replace("x2 x3", "x1 x3").replace(" x24", ""))
    found = gl.diagnose(wrong, works=right, budget=500_000)
    assert found[0].model == in_series(right)
    assert all(gl.equivalent(slip.model.works, right) for slip in found)


def test_every_slip_of_a_random_model_is_right_by_enumeration():
    offered = 0
    for seed in range(10):
        rng = random.Random(seed)
        edges = [(i, rng.randrange(i), random_condition(rng, 4, depth=2)[0]) for i in (1, 2, 2)]
        works = gl.GLModel(edges).works
        old, new = rng.sample(gl.processors(4), 2)
        edges[0] = (*edges[0][:2], edges[0][2].xreplace({old: new}))
        for slip in gl.diagnose(gl.GLModel(edges), works=works, budget=100_000)[:3]:
            graph, offered = slip.model.graph, offered + 1
            kept = [((u, v), truth(function, 4)) for u, v, function in graph.edges(data="function")]
            survived = {s for s in states(4) if is_connected(graph.nodes, [ends for ends, true in kept if s in true])}
            assert survived == truth(works, 4)
    assert offered > 5


def test_it_says_when_there_is_nothing_to_find_several_would_do_or_it_gave_up():
    works, wrong = "atleast(3, x1..x5)", ring(*K25[:2], "x1x2 ∨ x4x5", K25[3])
    right, several, cut_short = (
        gl.diagnose(m, works=works, budget=b) for m, b in [(ring(*K25), 9), (wrong, None), (wrong, 9)]
    )
    assert (right, right.gave_up, "is right" in str(right)) == ([], False, True)
    assert (several.gave_up, f"{len(several)} different edits would each mend" in str(several)) == (False, True)
    assert (len(cut_short), cut_short.gave_up, "gave up" in str(cut_short)) == (0, True, True)
    hopeless = gl.diagnose(ring("x1", "x1", "x1", "x1"), works="x1 | ~x1")
    assert (len(hopeless), hopeless.gave_up, "No slip was found" in str(hopeless)) == (0, False, True)


def test_a_search_on_many_names_or_shared_parts_stays_within_its_budget():
    tower = sp.Symbol("z")
    for i in range(60):
        tower = gl.AtLeast(2, [tower, tower, sp.Symbol(f"y{i % 5}")])
    assert gl.diagnose(in_series(tower), works="y1 z").gave_up
    assert gl.diagnose(ring("x1", "x1"), works="atleast(1, x1..x500)", budget=150_000).gave_up


def test_the_changed_place_is_marked_and_names_stay_text():
    right = gl.mle_model(2, 7)
    found = gl.diagnose(right.with_functions({"f4": "x1x2x3x4 ∨ x2x5x6"}), works=right.works)
    assert "    f4 is      x1x2x3x4 ∨ x2x5x6\n                          ^^\n" in str(found)
    assert "∨ <mark><i>x</i><sub>7</sub></mark>" in found._repr_html_()
    page = gl.diagnose(in_series('a & "<script>"'), works='a & "$x_"')[0]._repr_html_()
    assert ("<script>" in page, "<mark>&#34;&lt;script&gt;&#34;</mark>" in page) == (False, True)


def test_repair_weakens_as_the_paper_does():
    mended = gl.repair(gl.mle_model(4, 7), fails="consecutive(2, ~x1..x7)")
    assert mended == gl.mle_model(4, 7).weaken("~consecutive(2, ~x1..x7)")


def test_repair_adds_to_a_function_and_does_not_make_it_a_constant():
    mended = gl.repair(ring("a b c d", "e f g h"), works="a b c d | e f g h | i j | k l m | n o p q")
    assert {gl.parse("a b c d"), gl.parse("e f g h")} <= {
        t for f in mended.functions.values() for t in sp.Or.make_args(f)
    }


def test_repair_changes_only_the_edges_that_it_is_given():
    wrong, works = ring(*K25[:2], "x1x2 ∨ x4x5", K25[3]), "atleast(3, x1..x5)"
    mended = gl.repair(wrong, works=works, edges="f2")
    assert [name for name, f in mended.functions.items() if f != wrong.functions[name]] == ["f2"]
    for edges, message in [(["f4"], "only f4 cannot mend.*x3, x4, x5"), (["f9"], "not an edge"), ([], "at least one")]:
        with pytest.raises(gl.InputError, match=message):
            gl.repair(wrong, works=works, edges=edges)
    with pytest.raises(gl.InputTypeError, match="names such as"):
        gl.repair(wrong, works=works, edges=[3])


def test_repair_does_not_try_every_set_of_many_edges(monkeypatch):
    from glsymbolic.models.mending import Search

    tried, unmended = [], Search.unmended
    monkeypatch.setattr(Search, "unmended", lambda self, chosen: tried.append(chosen) or unmended(self, chosen))
    mended = gl.repair(gl.GLModel.series(*2 * [gl.mle_model(1, 8)]), works="x3 | x5")
    assert (mended.survives("00100000"), len(tried) < 30_000) == (True, True)


def test_the_papers_model_lacks_a_name_in_f3():
    study = gl.load(gl.example("paper-2-of-11.toml"))
    slip = gl.diagnose(study.model, fails=study.specified_fails)[0]
    assert str(slip) == "in f3, ∨ x6 is missing after (x1 ∨ x2)(x1x2 ∨ x3x4)(x3 ∨ x4)"


def test_only_the_changed_stretch_of_a_long_part_is_quoted():
    product = "".join(f"x{i}" for i in range(1, 15)) + "(y1 ∨ y2)(y3 ∨ y4)"
    words = str(gl.diagnose(in_series(product + "z1"), works=product)[0])
    assert words == "in f1, z1 does not belong: …)(y3 ∨ y4)z1 should be …)(y3 ∨ y4)"


def test_repair_keeps_the_graph_if_a_slip_in_a_function_will_do():
    edges = [(1, 2, "x1"), (2, 3, "x2"), (3, 1, "x3"), (1, 3, "x1x2"), (3, 4, "x5")]
    works, wrong = gl.GLModel(edges).works, gl.GLModel([edges[0], (2, 4, "x2"), *edges[2:]])
    assert "should join" in str(gl.diagnose(wrong, works=works)[0])
    mended = gl.repair(wrong, works=works)
    assert mended == wrong.with_functions(mended.functions)
    assert gl.verify(mended, works=works).ok


def test_a_mended_model_takes_the_states_of_its_verdict():
    wrong, works = ring("x1", "x2"), "x1 | x3 | x1x2x4"
    assert gl.repair(wrong, works=works).processors == gl.verify(wrong, works=works).processors


@pytest.mark.parametrize("case", ["x7", "~x6 x7"])
def test_a_dropped_overbar_comes_first_and_no_edit_holds_a_contradiction(case):
    right = gl.GLModel.conditional([(case, gl.mle_model(2, 5))], gl.mle_model(1, 5))
    for edge in ("f1", "f3"):
        wrong = right.with_functions({edge: gl.notation(right.functions[edge]).replace("¬", "", 1)})
        found = gl.diagnose(wrong, works=right.works)
        assert (found[0].model, len(found) > 1) == (right, True)
        gates = [gate for slip in found for gate in slip.new.atoms(sp.And, sp.Or)]
        assert [gate for gate in gates if any(~part in gate.args for part in gate.args)] == []


def test_a_lone_overbar_inside_a_count_is_less_likely_than_a_wrong_k():
    no_run = "¬consecutive(4, ¬x1..x14)"
    f1, f2, f3, f4 = (f"atleast({i}, x1..x7) ∨ atleast({j}, x8..x14)" for i, j in [(2, 4), (2, 3), (3, 2), (4, 1)])
    found = gl.diagnose(ring(f"({f1}) {no_run}", f2, f3, f"({f4}) {no_run}"), works=no_run)
    assert str(found[0]) == "in f1, k is wrong: atleast(2, x1..x7) should be atleast(1, x1..x7)"
