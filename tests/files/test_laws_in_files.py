"""Laws and common causes in model files and in exported fault trees."""

import math
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import pytest
import sympy
from scipy import stats

import glsymbolic as gl

TMR, THREE = "atleast(2, ~x1..x3)", ["x1", "x2", "x3"]
MODEL = "\n[model]\nfails = 'atleast(2, ~x1..x3)'\n"
EXPORTED = [
    {"law": gl.Weibull(scale=1000, shape=2.5), "t": 300},
    {"law": {"x1": gl.Repairable(1e-3, 0.1), "x2": gl.ProofTested(1e-3, 70, 20), "x3": gl.Fixed(p=0.9)}, "t": 300},
    {"law": gl.ProofTested(1e-3, 100), "t": 300},
    {"q": 0.01, "common": [gl.CommonCause(THREE, beta=0.1)]},
    {"q": 0.01, "common": [gl.CommonCause(THREE, mgl=[0.1, 0.3], name="a fire")]},
    {"q": 0.01, "common": [gl.CommonCause([*THREE, "x4"], alpha=[0.9, 0.05, 0.04, 0.01])]},
    {"q": 0.01, "common": [gl.CommonCause(THREE, mgl=[0.1, 0.3])], "working": ["x1"]},
    {"rate": 1e-3, "t": 900, "common": [gl.CommonCause(THREE, beta=0.1)]},
    {"law": gl.Weibull(scale=1000, shape=2.5), "t": 300, "common": [gl.CommonCause(THREE, mgl=[0.1, 0.3])]},
    {"law": gl.Weibull(scale=1000, shape=2), "t": 300, "common": [gl.CommonCause(THREE, beta=1.0)]},
]
SENSOR = gl.Modes(**{"safe": gl.Repairable(1e-3, 0.1), "not seen": gl.ProofTested(1e-4, 70.0)})
COUPLED = [
    gl.Repairable(1e-3, 0.1),
    {name: gl.ProofTested(1e-3, 90, first) for name, first in zip(THREE, (30, 60, 90), strict=True)},
    SENSOR,
]


@pytest.fixture
def loaded(tmp_path):
    def loaded(text):
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return gl.load(tmp_path / "model.toml")

    return loaded


def test_the_controller_example():
    own, shared = math.exp(-0.95 * 2e-6 * 8760), math.exp(-0.05 * 2e-6 * 8760)
    fan, supply, valve = math.exp(-((8760 / 2e5) ** 2.5)), 0.125 / 0.12501, math.exp(-3e-7 * 2190)
    works = shared * (3 * own**2 - 2 * own**3) * fan * supply * valve
    assert gl.load(gl.example("controller.toml")).assess().value == pytest.approx(1 - works, rel=1e-11)


@pytest.mark.parametrize(
    "data",
    [
        *(data for data in EXPORTED if "working" not in data),
        *({"law": law, "t": 300, "common": [gl.CommonCause(THREE, beta=0.1)]} for law in COUPLED),
        {"law": gl.Standby(1e-3, spares=2, dormancy=0.1, switch=0.99), "t": 300},
        {"law": gl.Repairable(1e-3, 0.1), "t": sympy.oo},
    ],
)
def test_what_is_saved_is_read_back(data, loaded, tmp_path):
    gl.save(replace(loaded(MODEL), data=data), tmp_path / "saved.toml")
    study = gl.load(tmp_path / "saved.toml")
    assert gl.probability(study.fails, **study.data) == pytest.approx(float(gl.probability(TMR, **data)), rel=1e-14)
    assert study.data.get("common") == data.get("common")


@pytest.mark.parametrize("name", ["x1", "fixed", "modes", "split"])
@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("{fixed = {q = 0.25}}", gl.Fixed(q=0.25)),
        ("{fixed = {q = 0.25}, split = {a = 0.9, b = 0.1}}", gl.Fixed(q=0.25).split(a=0.9, b=0.1)),
        ("{modes = {fixed = {fixed = {q = 0.25}}}}", gl.Modes(fixed=gl.Fixed(q=0.25))),
    ],
)
def test_a_component_may_be_called_as_a_law_is(name, text, law, loaded):
    assert loaded(f"[components]\nlaw = {text}\n[model]\nworks = '{name}'").data == {"law": law}
    assert loaded(f"[components]\nlaw = {{{name} = {text}}}\n[model]\nworks = '{name}'").data == {"law": {name: law}}


def test_modes_are_saved_and_read_back(loaded, tmp_path):
    fails = gl.parse('atleast(2, x1..x3@safe) | x1@safe & x2 | x2@"not seen" & ~x3 | y@b & x1')
    data = {"law": dict.fromkeys(THREE, SENSOR) | {"y": gl.Exponential(0.01).split(a=0.75, b=0.25)}, "t": 100.0}
    gl.save(gl.Study(fails, data, (*THREE, "y")), tmp_path / "saved.toml")
    study = gl.load(tmp_path / "saved.toml")
    assert (study.fails, study.data) == (fails, data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("law = 0.1", "expected a law"),
        ("law = {'x1..x3' = 0.1}", r'law\["x1..x3"\]: expected a law'),
        ("law = {weibul = {scale = 1, shape = 2}}", 'did you mean "weibull"'),
        ("law = {weibull = {scale = 1}}", "weibull: shape is missing"),
        ("law = {weibull = {scale = 1, shape = 2, shift = 3}}", 'unknown key "shift"'),
        ("law = {weibull = {scale = 0, shape = 2}}", "must be positive"),
        ("law = {exponential = {rate = '1e-3'}}", "rate: expected a number"),
        ("law = {modes = {safe = 0.1}}", "modes: safe: expected a law"),
        ("law = {modes = {}}", "a name and a law for each mode"),
        ("law = {modes = {a = {modes = {b = {fixed = {q = 0.1}}}}}}", 'a: unknown key "modes"'),
        ("law = {fixed = {q = 0.1}, split = {a = 0.5}}", "split: .*add up to 1, got 0.5"),
        ("law = {fixed = {q = 0.1}, split = 0.5}", "split: expected a table"),
        ("law = {split = {a = 1}}", "exactly one of exponential"),
        ("law = {x1 = {fixed = {q = 0.1}}}", "no value for x2, x3"),
        ("q = 0.1\n[common_cause]\nmembers = 'x1..x3'\nbeta = 0.1", "double brackets"),
        ("q = 0.1\n[[common_cause]]\nmembers = 'x1..x4'\nbeta = 0.1", 'group 1: members: it names "x4"'),
        ("q = 0.1\n[[common_cause]]\nmembers = 'x1..x3'", "exactly one of beta, alpha, mgl"),
        ("q = 0.1\n[[common_cause]]\nmembers = 'x1..x3'\nmgl = 0.1", "mgl: expected a list"),
        ("q = {x1 = 0.1, 'x2..x3' = 0.2}\n[[common_cause]]\nmembers = 'x1, x2'\nbeta = 0.1", "must be alike"),
    ],
)
def test_a_bad_law_or_group_is_refused_with_its_place(text, message, loaded):
    with pytest.raises(gl.GLError, match=message):
        loaded(f"[components]\n{text}{MODEL}")


def test_inputs_joined_by_plus_are_refused(loaded):
    with pytest.raises(gl.InputError, match="put commas"):
        loaded("[model]\nmle = {m = 1, of = 'x1 + x2 + x3'}")


def test_a_barred_name_that_has_data_stays_a_name(loaded):
    assert loaded("[components]\nq = {'ȳ1..ȳ2' = 0.5}\n[model]\nworks = 'ȳ1 & ȳ2'").components == ("ȳ1", "ȳ2")
    assert set(map(str, gl.ReconfigurableSystem({"ȳ1": 1, "ȳ2": 1}, 2, 1).operational.free_symbols)) == {"ȳ1", "ȳ2"}


@pytest.mark.parametrize("data", EXPORTED)
def test_an_exported_tree_is_read_back(data, tmp_path):
    gl.export_openpsa(TMR, tmp_path / "tree.xml", **data)
    assert gl.load(tmp_path / "tree.xml").assess().value == pytest.approx(gl.probability(TMR, **data), rel=1e-12)
    assert ("CCF" in (tmp_path / "tree.xml").read_text()) == (data.keys() == {"q", "common"})


@pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")
@pytest.mark.parametrize("data", EXPORTED)
def test_scram_finds_the_same_probability(data, tmp_path):
    gl.export_openpsa(TMR, tmp_path / "tree.xml", **data)
    command = ["scram", "--bdd", "--probability", "true", "--ccf", "true", tmp_path / "tree.xml"]
    (result,) = ElementTree.fromstring(subprocess.run(command, capture_output=True).stdout).iter("sum-of-products")
    assert float(result.get("probability")) == pytest.approx(gl.probability(TMR, **data), rel=1e-5)


def test_states_in_an_iterator_are_exported(tmp_path):
    gl.export_openpsa(TMR, tmp_path / "tree.xml", **EXPORTED[3], working=iter(["x1"]))
    assert gl.load(tmp_path / "tree.xml").assess().value == pytest.approx(0.009**2)


def test_what_a_format_cannot_hold_is_refused_by_name(loaded, tmp_path):
    t = sympy.Symbol("t")
    for law, name in ((gl.Lifetime(t, hazard=t), "Lifetime"), (stats.lognorm(1), "lognorm")):
        with pytest.raises(gl.GLError, match=name):
            gl.save(replace(loaded(MODEL), data={"law": law, "t": 1}), tmp_path / "out")
        with pytest.raises(gl.GLError, match=name):
            gl.export_openpsa(TMR, tmp_path / "out", law=law, t=1)
    with pytest.raises(gl.GLError, match="Standby"):
        gl.export_openpsa(TMR, tmp_path / "out", law=gl.Standby(1), t=1)
    for law in COUPLED:
        with pytest.raises(gl.InputError, match="group of x1, x2, x3"):
            gl.export_openpsa(TMR, tmp_path / "out", law=law, t=1, common=[gl.CommonCause(THREE, beta=0.1)])
    for fails, data in [
        (TMR, {"law": SENSOR}),
        (TMR, {"law": gl.Fixed(q=0.1).split(safe=1)}),
        (TMR, {"law": SENSOR, "failed": ["x1@safe"]}),
        ("x1@safe", {}),
    ]:
        with pytest.raises(gl.InputError, match=r"safe.*fault tree"):
            gl.export_openpsa(fails, tmp_path / "out", **data)
    with pytest.raises(gl.GLError, match="evidence"):
        gl.export_openpsa(TMR, tmp_path / "out", **EXPORTED[3], failed=["x1"])
    assert not (tmp_path / "out").exists()
