"""The pictures of models, diagrams and chains, read back from their artists."""

import io
import itertools
import re
import sys
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pytest
import sympy
from matplotlib.patches import FancyBboxPatch, Polygon

import glsymbolic as gl

lam, mu = sympy.symbols("lambda mu", positive=True)
ODD = ["<b>$x_", "$a$", r"\frac{1}{", "насос_1"]
TMR = gl.VotingSystem(
    channels=3, agree=2, failure_rate=1e-5, repair_rate=1, absolute_coverage=0.5, periodic_coverage=0.95, word_bits=8
)


def tangle():
    more = [(1, 4, "x1"), (2, 5, "~x2"), (1, 2, "x3"), (2, 1, "x6"), (3, 3, "x4"), (3, 3, "x5"), (3, 6, "x7")]
    return gl.mle_model(2, 7).with_edges(more)


def of_graph(graph):
    return gl.GLModel([(u, v, "x1") for u, v in graph.edges])


def nodes(ax):
    """The box of each node, by its label."""
    boxes = [patch for patch in ax.patches if isinstance(patch, FancyBboxPatch)]
    return {text.get_text(): box for box in boxes for text in ax.texts if box.get_bbox().contains(*text.get_position())}


def ends(ax):
    """For each line, the labels of the nodes at its start and its end."""
    boxes = [patch.get_bbox().padded(6) for patch in ax.patches if isinstance(patch, FancyBboxPatch)]
    labels = [next(text.get_text() for text in ax.texts if box.contains(*text.get_position())) for box in boxes]

    def at(point):
        (label,) = [label for label, box in zip(labels, boxes, strict=True) if box.contains(*point)]
        return label

    return [(at(line.get_xydata()[0]), at(line.get_xydata()[-1])) for line in ax.lines]


def label_on(ax, line):
    (label,) = [t.get_text() for t in ax.texts if (line.get_xydata() == t.get_position()).all(axis=1).any()]
    return label


PICTURES = {
    "parallel edges, loops and chords": lambda ax: tangle().draw("1101011", ax=ax),
    "one loop": lambda ax: gl.mle_model(3, 3).draw(ax=ax),
    "complete graph": lambda ax: of_graph(nx.complete_graph(6)).draw(ax=ax),
    "two pieces": lambda ax: of_graph(nx.disjoint_union(nx.cycle_graph(3), nx.star_graph(4))).draw(ax=ax),
    "long names": lambda ax: of_graph(nx.star_graph(["hub", *("a long name " * 3 + c for c in "abcde")])).draw(ax=ax),
    "long functions": lambda ax: gl.consecutive_model(2, 9).draw("010101010", ax=ax),
    "diagram": lambda ax: gl.derivation("consecutive(2, ~x1..x5) | ~x1 ~x5").draw(ax=ax),
    "voting chain": lambda ax: TMR.chain(9.4).draw(ax=ax),
    "cube": lambda ax: gl.MarkovChain({("up", "down"): lam, ("down", "up"): mu}).replicate(3).draw(ax=ax),
}


@pytest.mark.parametrize("picture", PICTURES)
def test_labels_stay_apart_and_inside_even_after_the_axes_shrink(picture, ax):
    assert PICTURES[picture](ax) is ax
    ax.figure.set_size_inches(6, 4.5)
    ax.figure.canvas.draw()
    blank = int(matplotlib.__version_info__ < (3, 11))  # older versions leave an empty pixel around a formula
    boxes = [(text.get_text(), text.get_window_extent().padded(-blank)) for text in ax.texts]
    assert len(boxes) >= 4
    assert [(a, b) for (a, one), (b, other) in itertools.combinations(boxes, 2) if one.overlaps(other)] == []
    assert [text for text, box in boxes if ax.bbox.count_contains(box.corners()) < 4] == []
    for box in (patch.get_bbox() for patch in ax.patches if isinstance(patch, FancyBboxPatch)):
        assert not any(box.count_contains(line.get_xydata()[10:-10]) for line in ax.lines)


def test_each_edge_joins_its_own_vertices_under_its_own_name(ax):
    model = tangle()
    model.draw(ax=ax)
    drawn = {label_on(ax, line): set(pair) for line, pair in zip(ax.lines, ends(ax), strict=True)}
    assert drawn == {
        f"$f_{{{key[1:]}}}$": {f"$v_{{{u}}}$", f"$v_{{{v}}}$"} for u, v, key in model.graph.edges(keys=True)
    }
    for one, other in itertools.permutations(ax.lines, 2):
        apart = np.linalg.norm(one.get_xydata()[:, None] - other.get_xydata(), axis=2).min(axis=1)
        assert apart.max() > 15, "one edge hides another"


def test_a_state_dashes_the_lost_edges_and_shades_the_piece_that_is_cut_off(ax):
    gl.mle_model(2, 7).draw(iter([1, 0, 0, 1, 0, 1, 1]), ax=ax)
    assert [label_on(ax, line) for line in ax.lines if line.is_dashed()] == ["$f_{2}$", "$f_{4}$"]
    dots = [patch for patch in ax.patches if isinstance(patch, FancyBboxPatch)]
    assert [sum(dot.get_facecolor()[:3]) < 1 for dot in dots] == [False, False, True, True, False, False]
    texts = [text.get_text() for text in ax.texts]
    assert texts.count("lost") == 2
    assert r"$x_{1} x_{2} \vee x_{3} x_{4}$" in texts
    assert "State 1001011: x2, x3, x5 failed." in texts
    assert "2 edges lost (dashed): the graph is in 2 pieces, so the model fails." in texts


def test_processors_are_a_row_of_squares_and_no_vertex_looks_like_one(ax):
    gl.mle_model(2, 7).draw("1001011", ax=ax)
    row = [text for text in ax.texts if re.fullmatch(r"\$x_\{\d\}\$", text.get_text())]
    assert (len(row), len({text.get_position()[1] for text in row}), nodes(ax)) == (7, 1, {})
    crossed = [cross.get_segments()[0].mean(axis=0) for cross in ax.collections]
    assert np.allclose(crossed, [row[i].get_position() for i in (1, 2, 4)])
    ax.clear()
    gl.GLModel([(1, "a", "v1"), ("a", 2, "a")]).draw(ax=ax)
    assert set(nodes(ax)) == {"vertex 1", "vertex a", "$v_{2}$"}


def test_pressing_a_processor_in_the_widget_draws_that_state():
    model = gl.mle_model(1, 3)
    _, row, picture = model.explore().children
    before = bytes(picture.value)
    row.children[1].value = True
    assert [button.description for button in row.children] == ["x1", "x2", "x3"]
    assert before != bytes(picture.value) == bytes(model.explore("101").children[2].value)


def test_the_widget_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(gl.GLError, match="pip install ipywidgets"):
        gl.mle_model(1, 3).explore()


def test_walking_the_drawn_diagram_evaluates_the_condition(ax):
    gl.derivation("consecutive(2, ~x1..x4) | ~x1 ~x4").draw(ax=ax)
    step = {(source, line.is_dashed()): target for line, (source, target) in zip(ax.lines, ends(ax), strict=True)}
    (root,) = {source for source, _ in step} - set(step.values())
    for state in map("".join, itertools.product("01", repeat=4)):
        node = root
        while node not in "01":
            node = step[node, state[int(node[-3]) - 1] == "0"]
        assert (node == "1") == ("00" in state + state[0])


def test_a_constant_diagram_is_one_terminal(ax):
    gl.derivation("~x1 | ~x2", failed=["x1"]).draw(ax=ax)
    assert list(nodes(ax)) == ["1"]


def test_each_arrow_has_its_rate_and_points_at_its_target(ax):
    gl.MarkovChain({(2, 1): 2 * lam, (1, 2): mu, (1, 0): lam}).draw(ax=ax)
    drawn = {pair: label_on(ax, line) for line, pair in zip(ax.lines, ends(ax), strict=True)}
    assert drawn == {("2", "1"): r"$2 \lambda$", ("1", "2"): r"$\mu$", ("1", "0"): r"$\lambda$"}
    tips = [patch.get_xy()[0].tolist() for patch in ax.patches if isinstance(patch, Polygon)]
    assert tips == [line.get_xydata()[-1].tolist() for line in ax.lines]


def test_a_long_rate_is_written_once_beside_the_chain(ax):
    rate = sum(sympy.symbols("a:h"))
    gl.MarkovChain({(0, 1): rate, (1, 0): rate}).draw(ax=ax)
    assert [label_on(ax, line) for line in ax.lines] == ["[1]", "[1]"]
    assert [text.get_text() for text in ax.texts][-2:] == ["[1] =", "$a + b + c + d + e + f + g + h$"]


def test_states_that_would_read_the_same_are_quoted(ax):
    gl.MarkovChain({(1, "1"): 2}).draw(ax=ax)
    assert set(nodes(ax)) == {"1", "'1'"}


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: gl.GLModel([(name, "b", sympy.Symbol(name)) for name in ODD]).draw("0000", ax=ax),
        lambda ax: gl.derivation(gl.AtLeast(1, list(map(sympy.Symbol, ODD)))).draw(ax=ax),
        lambda ax: gl.MarkovChain({(name, "b"): sympy.Symbol(name) for name in ODD}).draw(ax=ax),
        lambda ax: gl.importance(gl.AtLeast(1, list(map(sympy.Symbol, ODD))), q=0.1).draw(ax=ax),
    ],
)
def test_odd_names_stay_text_in_svg(draw, ax):
    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        draw(ax).figure.savefig(picture, format="svg")
    texts = [element.text or "" for element in ElementTree.fromstring(picture.getvalue()).iter()]
    assert all(any(text.endswith(name) for text in texts) for name in ODD)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gl.consecutive_model(5, 10_000),
        lambda: gl.mle_model(2, 60),
        lambda: gl.derivation("atleast(10, x1..x20)"),
        lambda: gl.MarkovChain({(i, i + 1): 1.0 for i in range(30)}),
    ],
)
def test_what_is_too_large_is_refused_before_anything_is_drawn(make, ax):
    with pytest.raises(gl.TooLargeError, match="a picture"):
        make().draw(ax=ax)
    assert not ax.has_data()


def test_bad_arguments_are_named():
    with pytest.raises(gl.InputError, match="state must have 3 digits"):
        gl.mle_model(1, 3).draw("01")
    with pytest.raises(gl.InputTypeError, match="ax must be one matplotlib Axes, got the str"):
        gl.mle_model(1, 3).draw(ax="left")
