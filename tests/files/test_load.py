import gc
import hashlib
import os

import pytest
from openpsa_text import EVENTS, A, define, gate, model, ref, value, x

import glsymbolic as gl

MODEL_FILE = "[components]\n{}\n[model]\nmle = {{m = 1, of = 'a, b'}}\n"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")
@pytest.mark.parametrize(
    "text", [model(gate("top", A)), "[components]\nq = 0.11\n[model]\nfails = '~a'"], ids=["xml", "toml"]
)
def test_a_pipe_is_read_once(text):
    reading, writing = os.pipe()
    with open(writing, "w") as stream:
        stream.write(text)
    with open(reading):
        assert value(gl.load(f"/dev/fd/{reading}")) == 0.11


def test_a_study_knows_every_file_that_it_came_from(read, tmp_path):
    (tmp_path / "data.xml").write_text(x("opsa-mef", EVENTS))
    (tmp_path / "rates.csv").write_text("name,q\na,0.1\nb,0.2\n")
    (tmp_path / "m.toml").write_text(MODEL_FILE.format("table = 'rates.csv'"))
    tree = read(model(gate("top", A), data=x("include", file="data.xml")))
    for study, names in (tree, ["tree.xml", "data.xml"]), (gl.load(tmp_path / "m.toml"), ["m.toml", "rates.csv"]):
        paths = [tmp_path / name for name in names]
        assert study._origin.sources == tuple(
            (str(path), hashlib.sha256(path.read_bytes()).hexdigest()) for path in paths
        )


def test_an_included_file_joins_the_container_that_includes_it(read, tmp_path):
    train = gate("down", x("or", ref("pump"), A)), define("basic-event", "pump", 0.5)
    (tmp_path / "train.xml").write_text(x("opsa-mef", *train, EVENTS))
    trains = (define("component", name, x("include", file="train.xml"), role="private") for name in "LR")
    study = read(model(gate("top", x("and", ref("L.down"), ref("R.down"))), *trains, data=""))
    assert (study.components, value(study)) == (("FT.L.pump", "FT.R.pump", "a"), pytest.approx(0.11 + 0.89 * 0.25))
    with pytest.raises(gl.InputError, match="inside itself"):
        read(model(gate("top", A), x("include", file="tree.xml")))


def test_a_failed_load_leaves_the_garbage_collector_running(read):
    with pytest.raises(gl.InputError):
        read("<opsa-mef>")
    assert gc.isenabled()


@pytest.mark.parametrize("name", ["out.xlsx", "out.c", "out.TEX", "out.json", "out.xml", "out.toml"])
def test_nothing_is_written_under_the_ending_of_another_format(tmp_path, name):
    path, model = tmp_path / name, gl.mle_model(1, "x1..x3")
    writers = {".toml": lambda: gl.save(model, path), ".xml": lambda: gl.export_openpsa("~a", path, q=0.1)}
    for ending in writers.keys() - {path.suffix}:
        with pytest.raises(gl.InputError, match=f"this ending is for .*end the name in {ending}"):
            writers[ending]()
    assert not path.exists()


@pytest.mark.parametrize("name", ["model", "model.txt", "model.v2", "model.TOML"])
def test_an_ending_that_promises_no_other_format_is_written(tmp_path, name):
    gl.save(gl.mle_model(1, "x1..x3"), tmp_path / name)
    assert gl.load(tmp_path / name).components == ("x1", "x2", "x3")


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.json", '{"path": "C:\\\\models"}', "this is JSON"),
        ("a.sm", "ctmc\nmodule a\nendmodule", "this is a PRISM model"),
        ("a.unknown", "ctmc\n", "not valid TOML"),
    ],
)
def test_a_file_in_another_format_is_told_the_formats_that_are_read(tmp_path, name, text, reason):
    (tmp_path / name).write_text(text)
    with pytest.raises(gl.InputError, match=rf"{reason}.*model files \(.toml\), Open-PSA XML"):
        gl.load(tmp_path / name)


def test_a_model_file_opens_whatever_its_ending(tmp_path):
    (tmp_path / "a.json").write_text("[model]\nfails = '~a'")
    assert gl.load(tmp_path / "a.json").components == ("a",)
