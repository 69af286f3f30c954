from pathlib import Path

import networkx as nx
import pytest
import sympy as sp
from oracle import cases, states

import glsymbolic as gl

HEAD = "format = 1\n[components]\nnames = 'x1..x5'\nq = 0.1\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "m.toml").write_bytes(text.encode(encoding))
        return gl.load(tmp_path / "m.toml")

    return load


@pytest.mark.parametrize(
    ("model", "works"),
    [
        ("cycle = ['x1 ∨ x2', 'x3']", "x1 | x2 | x3"),
        ("edges = [['a', 'b', 'x1'], ['b', 3, 'x2']]", "x1 x2"),
        ("mle = {m = 2}", "atleast(3, x1..x5)"),
        ("mle = {m = 1, of = ['x1..x2', 'x3 & x4']}", "atleast(2, x1, x2, x3 x4)"),
        ("consecutive = {k = 2, circular = true}", "~circular(2, ~x1..x5)"),
        ("cascade = {stages = [2, 2]}", "atleast(2, x1..x5)"),
        ("from_condition = {fails = 'within(2, 3, ~x1..x5)'}", "~within(2, 3, ~x1..x5)"),
        ("mle = {m = 1}\nweaken = 'x1'\nstrengthen = 'x2 x3'", "atleast(4, x1..x5) x1 | x2 x3"),
        ("cycle = ['x1', 'x2', 'x3']\nchords = [[1, 2, 'x4']]", "atleast(2, x1 | x4, x2, x3)"),
    ],
)
def test_each_kind_of_model_verifies_through_its_graph(load, model, works):
    study = load(f"{HEAD}[model]\n{model}\n[specification]\nworks = '{works}'")
    assert study.verify().ok
    assert study.model.processors == gl.processors(5)
    assert gl.equivalent(~study.fails, works)


def test_format_1_in_full_opens_as_it_always_did():
    study = gl.load(Path(__file__).with_name("format-1.toml"))

    def works(a, b, c, d, e, f):
        control, power = a + b + c >= 2, d or e
        return (control and power) if f else (a and b and c and d and e)

    assert [study.model.survives(s) for s in states(6)] == [bool(works(*s)) for s in states(6)]
    assert study.verify().ok
    assert study.data == {"rate": {"x1": 1e-5, "x2": 1e-5, "x3": 1e-5, "x4": 2e-4, "x5": 3e-4, "y-bus": 0.0}, "t": 100}


def test_a_chord_may_join_subsystems_that_come_later(load):
    whole = "[model]\nseries = ['s']\n[subsystems.s]\nseries = ['a', 'b']\nchords = [[2, 5, 'x1']]\n"
    parts = "[subsystems.a]\ncycle = ['x1', 'x2', 'x3']\n[subsystems.b]\ncycle = ['x3', 'x4', 'x5']\n"
    assert load(HEAD + whole + parts).model == load(HEAD + parts + whole).model


def test_a_plain_condition_has_no_model_and_idle_components_may_fail(load):
    study = load(f"{HEAD}[model]\nworks = 'x1 | x2'")
    assert study.model is None
    assert study.assess(failed=["x1", "x5"]).value == pytest.approx(0.1)
    study.data["failed"] = ["x2"]
    assert (study.assess().value, study.assess(failed="x1").value) == pytest.approx((0.1, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_file_as_windows_saves_it(load, encoding):
    text = (
        "[components]\r\nnames = 'насос_1..насос_2'\r\nq\u00a0=\u00a00.5\r\n[model]\r\nworks = 'насос_1 | насос_2'\r\n"
    )
    study = load(text, encoding)
    assert (study.components, study.assess().value) == (("насос_1", "насос_2"), 0.25)


def test_a_table_beside_the_file_gives_the_rates(load, tmp_path):
    (tmp_path / "rates.csv").write_text("Name;Rate\na;1,5E-05\nb;2E-05\nother;1\n")
    study = load("[components]\nnames = ['a', 'b']\ntable = 'rates.csv'\ntime = 10\n[model]\nworks = 'a b'")
    assert study.data == {"rate": {"a": 1.5e-5, "b": 2e-5}, "t": 10}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD}[modle]", 'unknown key "modle"; did you mean "model"'),
        (f"{HEAD}tme = 1\n[model]\nworks = 'x1'", r'\[components\]: unknown key "tme"'),
        (f"{HEAD}[model]\nmle = {{m = 1, k = 2}}", r'\[model\]: mle: unknown key "k"'),
        (f"{HEAD}[model]\nmle = {{m = 9}}", "m must be at most n = 5"),
        (f"{HEAD}[model]\nmle = {{m = '1'}}", "m: expected a whole number"),
        (f"{HEAD}[model]\nworks = 'x1'\nfails = 'x2'", "found works and fails"),
        (f"{HEAD}[model]\nworks = 'x1'\nweaken = 'x2'", "weaken does not go with works"),
        (f"{HEAD}[model]\ncycle = ['x1', 'x2 | x6']", r'cycle: item 2: column 6: "x6" is not a declared name'),
        (f"{HEAD}[model]\nedges = [[1, 2]]", r"expected \[u, v, function\]"),
        (f"{HEAD}[model]\nvertices = [1, 2]\nedges = [[1, '2', 'x1']]", 'vertex "2" is not among'),
        (f"{HEAD}[model]\nseries = ['a']", "there is no"),
        (f'{HEAD}[model]\nworks = "x1 \\neg x2"', "line 6: .*single quotes"),
        (f'{HEAD}[model]\nworks = "\\bar{{x1}}"', "single quotes"),
        (f'{HEAD}[model]\nworks = "x1 \\vee x2"', "single quotes"),
        (f"{HEAD}p = 0.9\n[model]\nworks = 'x1'", "found p and q"),
        (f"{HEAD}time = 5\n[model]\nworks = 'x1'", "time goes with rates"),
        (f"{HEAD}[definitions]\na = 'b'\nb = 'a'\n[model]\nworks = 'a'", "in terms of itself, through a, b"),
        (f"{HEAD}[definitions]\nx1 = 'x2'\n[model]\nworks = 'x1'", "one thing only"),
        (f"{HEAD}[model]\nmle = {{m = 1, of = 'x1 x2 x3'}}", "commas"),
        ("[components]\np = 0.99999999999999999", "too near 1"),
        (HEAD, r"no \[model\]"),
        ("format = 2", "reads format 1"),
        ("[components]\nq = 1,5e-5", "decimal point"),
        ("[components]\nq = nan\n[model]\nworks = 'a'", "q must be finite, got nan"),
        ("[components]\nq = {a = 0.1}\n[model]\nworks = 'a b'", "no value for b"),
        ("[components]\nq = {pmup = 0.1}\n[model]\nworks = 'pump'", 'mean "pump"'),
        ("[components]\nnames = 'a b'\n[model]\nmle = {m = 1}", "commas"),
        ("[components]\nnames = ['x1..x3', 'x2']\n[model]\nmle = {m = 1}", '"x2" is there twice'),
        ("[components]\nnames = 'x1..x999999999'\n[model]\nmle = {m = 1}", "limit is 200,000"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="nesting"),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(load, text, message):
    with pytest.raises(gl.GLError, match=rf"m\.toml: .*{message}"):
        load(text)


def odd_models():
    grid = nx.MultiGraph(nx.grid_2d_graph(2, 3))
    nx.set_edge_attributes(grid, {edge: f"e{i}" for i, edge in enumerate(grid.edges)}, "function")
    grid.add_node('it\'s "alone"\nnow')
    names = sp.symbols("x1 x2 x1x2 x_1 or true atleast v f1")
    names += tuple(map(sp.Symbol, ["<b>$x_", "a..b", "a, b", " a", "\x1b[0m", "\\neg"]))
    deep = sp.Symbol("y")
    for i, x in enumerate(gl.processors(110)):
        deep = deep & x if i % 2 else deep | x
    return [
        gl.GLModel(grid),
        gl.mle_model(2, names),
        gl.mle_model(0, 1),
        gl.mle_model(3, 40),
        gl.cascade_model([2, 2, 2], 8),
        gl.GLModel.cycle([deep, gl.GLModel(grid.subgraph(list(grid)[:6])).works]),
        gl.GLModel.cycle([gl.Named("x1", "x1 x2"), gl.Named("x1", "x3"), gl.Named("x1_2", "x4")]),
        gl.mle_model(1, 3).restrict(failed=["x1"]).with_functions({"f2": True}),
        *(gl.GLModel.cycle([condition, "x1"]) for _, condition, _ in cases(40)),
    ]


@pytest.mark.filterwarnings("ignore:.*two components")
def test_any_model_is_saved_and_read_back_whole(tmp_path):
    for model in odd_models():
        gl.save(model, tmp_path / "m.toml", overwrite=True)
        again = gl.load(tmp_path / "m.toml").model
        assert again.processors == model.processors
        assert (list(again.graph), list(again.graph.edges)) == (list(model.graph), list(model.graph.edges))
        assert all(gl.equivalent(again.functions[name], function) for name, function in model.functions.items())


def test_a_study_is_saved_with_its_data_and_nothing_is_overwritten(tmp_path):
    study = gl.load(Path(__file__).with_name("format-1.toml"))
    gl.save(study, tmp_path / "m.toml")
    again = gl.load(tmp_path / "m.toml")
    assert (again.title, again.data, again.model) == (study.title, study.data, study.model)
    assert again.specified_fails == study.specified_fails
    with pytest.raises(gl.GLError, match="exists"):
        gl.save(gl.mle_model(1, 2), tmp_path / "m.toml")
    assert gl.load(tmp_path / "m.toml").title == study.title
