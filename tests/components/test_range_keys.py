"""Ranges as keys of data, and Series that meet through a law."""

from dataclasses import replace

import pytest
import sympy
from scipy import stats

import glsymbolic as gl

FAILS = "atleast(2, ~x1..x3) | ~y"
GROUP = [gl.CommonCause(["x1", "x2", "x3"], beta=0.1)]
LAW = gl.Repairable(0.1, 2.0)


@pytest.mark.parametrize(
    ("question", "keyword", "value", "others"),
    [
        (gl.probability, "p", 0.9, {}),
        (gl.probability, "q", sympy.Symbol("q"), {"failed": ["x2"]}),
        (gl.probability, "q", 0.1, {"common": GROUP}),
        (gl.average, "rate", 0.1, {"t": 2.0}),
        (gl.mttf, "law", LAW, {"common": GROUP}),
        (lambda *a, **k: dict(gl.system_chain(*a, **k).rates), "law", LAW, {"crews": 1}),
        (lambda *a, **k: gl.uncertainty(*a, **k).mean, "q", stats.uniform(0, 0.1), {"seed": 1, "samples": 20}),
        (lambda *a, **k: gl.largest(sympy.Symbol("q"), *a, 0.01, **k), "q", sympy.Symbol("q"), {}),
    ],
)
def test_a_range_gives_each_of_its_names_the_value(question, keyword, value, others):
    expected = question(FAILS, **{keyword: dict.fromkeys(["x1", "x2", "x3", "y"], value)}, **others)
    for key in ("x1..x3", "x1 … x3"):
        assert question(FAILS, **{keyword: {key: value, "y": value}}, **others) == expected


def test_a_name_is_never_taken_apart_and_a_range_sets_the_spelling():
    assert gl.probability('~"x1..x2" & ~x1', q={"x1..x2": 0.5, "x1": 0.25}) == 0.125
    assert gl.probability("~x_1 & ~x_2", q={"x_1..x_2": 0.5, "not..a range": 0.1}) == 0.25


def test_keys_that_overlap_are_refused():
    with pytest.raises(gl.InputError, match=r'q gives "x2" twice, once in "x2..x3"'):
        gl.probability(FAILS, q={"x1..x2": 0.1, "x2..x3": 0.1, "y": 0.1})
    with pytest.raises(gl.TooLargeError, match="limit"):
        gl.probability(FAILS, q={"x1..x999999999999": 0.1, "y": 0.1})


def test_ranges_beside_a_study(tmp_path):
    study = gl.Study(gl.parse(FAILS), {"q": {"x1..x3": 0.5, "y": 0.0}}, ("x1", "x2", "x3", "y"))
    assert gl.probability(study, q={"x2..x3": 0.25}) == 0.25
    assert gl.probability(replace(study, data={"q": 0.0}), q={"x2..x3": 0.25}) == 0.0625
    assert study._repr_html_().count("0.5") == 3
    with pytest.raises(gl.InputError, match="twice"):
        gl.probability(study, q={"x2": 0.1, "x2..x3": 0.25})
    gl.save(study, tmp_path / "saved.toml")
    gl.export_openpsa(study, tmp_path / "saved.xml")
    assert gl.probability(gl.load(tmp_path / "saved.toml")) == gl.probability(gl.load(tmp_path / "saved.xml")) == 0.5


def test_series_that_meet_through_a_law_or_a_group_must_be_aligned():
    pandas = pytest.importorskip("pandas")
    one, other = pandas.Series([0.1, 0.2], index=[1, 2]), pandas.Series([0.3, 0.4], index=[2, 1])
    plain, pair = gl.Exponential(1.0), [gl.CommonCause(["a", "b"], beta=0.1)]
    for data in [
        lambda x: {"law": gl.Exponential(one), "t": x},
        lambda x: {"law": {"a": gl.Exponential(one), "b": stats.expon(scale=x)}, "t": 1},
        lambda x: {"law": plain.split(u=one, v=1 - one), "t": x},
        lambda x: {"law": gl.Modes(u=gl.Exponential(one), v=plain), "t": x},
        lambda x: {"law": gl.Modes(u=gl.Exponential(one), v=gl.Exponential(x)), "t": 1},
        lambda x: {"q": x, "common": [gl.CommonCause(["a", "b"], beta=one)]},
        lambda x: {"rate": {"a": one, "b": one}, "t": x, "common": pair},
    ]:
        assert gl.probability("~a & ~b", **data(other.sort_index())).shape == (2,)
        with pytest.raises(gl.InputError, match="indexes differ"):
            gl.probability("~a & ~b", **data(other))
