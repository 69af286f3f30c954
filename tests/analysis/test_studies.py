"""A study in place of a condition, against the same question with the study's data written out."""

import numpy as np
import pytest

import glsymbolic as gl

FAILS = gl.parse("~a & ~b | ~c")
RATES = {"a": 1e-3, "b": 2e-3, "c": 1e-5}
GROUP = [gl.CommonCause(["a", "b"], beta=0.1)]
STUDY = gl.Study(FAILS, {"rate": RATES, "t": 100.0}, ("a", "b", "c"))


@pytest.mark.parametrize("question", [gl.probability, gl.average, gl.frequency, gl.hazard])
def test_a_question_takes_the_data_of_a_study(question):
    assert question(STUDY) == question(FAILS, rate=RATES, t=100.0)
    assert question(STUDY, t=7.0, failed=["a"]) == question(FAILS, rate=RATES, t=7.0, failed=["a"])
    assert question(STUDY, rate={"c": 0.5}) == question(FAILS, rate=RATES | {"c": 0.5}, t=100.0)
    assert question(STUDY, law=gl.Standby(0.01)) == question(FAILS, law=gl.Standby(0.01), t=100.0)


def test_what_a_question_has_no_use_for_is_left_out():
    study = gl.Study(FAILS, {"rate": 1e-3, "t": 100.0, "common": GROUP}, ("a", "b", "c"))
    assert gl.mttf(study) == gl.mttf(fails=study) == gl.mttf(FAILS, rate=1e-3, common=GROUP)
    assert list(gl.cut_sets(study)) == list(gl.cut_sets(FAILS, common=GROUP))
    assert gl.signature(study) == gl.signature(FAILS)
    assert gl.probability(study, q=0.5, common=[]) == 0.625


def test_a_study_from_a_file_is_asked_at_another_time():
    study = gl.load(gl.example("cooling.xml"))
    assert gl.probability(study, t=50.0) == study.at(50.0).assess().value != gl.probability(study)
    assert gl.importance(study, failed=["pump_a"]).probability == pytest.approx(study.assess(failed=["pump_a"]).value)


def test_data_that_a_question_cannot_take_is_refused_with_the_way_that_works():
    with pytest.raises(gl.InputTypeError, match=r"mttf has no t= argument.*mttf\(study\)"):
        gl.mttf(STUDY.fails, **STUDY.data)
    with pytest.raises(gl.InputError, match="t= goes with rate="):
        gl.probability(STUDY, q=0.1, t=5.0)
    with pytest.raises(gl.InputError, match="rates need a time"):
        gl.probability(gl.Study(FAILS, {"rate": RATES}, ("a", "b", "c")))


@pytest.mark.parametrize("question", [gl.probability, gl.average, gl.frequency, gl.hazard])
def test_an_array_shapes_the_result_even_where_it_changes_nothing(question):
    found = question("~a & ~b", rate={"a": np.array([1e-4, 1e-3]), "b": 1e-3}, t=50.0, failed=["a"])
    assert found.tolist() == pytest.approx([question("~b", rate=1e-3, t=50.0)] * 2, rel=1e-12)
