"""The charts show the right numbers, and leave matplotlib as they found it."""

import subprocess
import sys

import numpy as np
import pytest
import sympy

import glsymbolic as gl
from glsymbolic.reports.picture_file import save_picture

DATA = {"failure_rate": 1e-5, "repair_rate": 1, "periodic_coverage": 0.95, "channels": 3, "agree": 2}
TMR = gl.VotingSystem(**DATA, absolute_coverage=0.5, word_bits=8)
WEIBULL = """<opsa-mef><define-fault-tree name="wear"><define-gate name="top"><or><basic-event name="a"/>
<basic-event name="b"/></or></define-gate></define-fault-tree><model-data>
<define-basic-event name="a"><Weibull><float value="100"/><float value="2"/><float value="0"/>
<system-mission-time/></Weibull></define-basic-event>
<define-basic-event name="b"><float value="0.5"/></define-basic-event></model-data></opsa-mef>"""


def close(values):
    return pytest.approx(values, rel=1e-9, abs=0)


def study_of(folder, components, title="A pair"):
    file = folder / "pair.toml"
    file.write_text(
        f"format = 1\ntitle = '{title}'\n[components]\nnames = 'x1..x2'\n{components}\n[model]\nworks = 'x1|x2'"
    )
    return gl.load(file)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_are_exact_and_differ_in_more_than_colour(ax):
    gl.draw_probability("~x1 ~x2", rate=1e-3, t=500, label="new", ax=ax)
    gl.draw_probability("~x1 ~x2", rate=1e-3, t=np.array([20, 0, 10]), failed=["x1"], label="given", ax=ax)
    new, given = ax.lines
    assert (ax.get_yscale(), new.get_xdata()[-1], legend(ax)) == ("log", 500, ["new", "given"])
    assert new.get_ydata() == close(np.expm1(-1e-3 * new.get_xdata()) ** 2)
    assert np.isnan(given.get_ydata()[0])
    assert given.get_ydata()[1:] == close(-np.expm1([-0.01, -0.02]))
    assert new.get_linestyle() != given.get_linestyle()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"t": 0}, "t must be above 0"),
        ({"t": -1}, "t must not be negative"),
        ({"t": sympy.Symbol("t")}, "t must be a number or an array"),
        ({"t": np.ones((2, 2))}, "t must be one row of times"),
        ({"rate": sympy.Symbol("lambda")}, "rate must be one number"),
        ({"rate": np.ones(200)}, "rate must be one number"),
        ({"working": ["x1"]}, "0 at every time"),
        ({"label": 3}, "label must be text"),
    ],
)
def test_a_curve_refuses_what_it_cannot_show(data, message, ax):
    with pytest.raises(gl.GLError, match=message):
        gl.draw_probability("~x1 ~x2", **{"rate": 1e-3, "t": 10, **data}, ax=ax)
    assert not ax.has_data()


def test_bars_are_ranked_and_say_what_is_left_out(ax):
    gl.importance("~x3 | ~x1 ~x2", q={"x1": 0.1, "x2": 0.2, "x3": 0.5}).draw("birnbaum", most=2, ax=ax)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["x3", "x1"]
    assert [bar.get_width() for bar in ax.patches] == close([0.98, 0.1])
    assert ax.yaxis_inverted()
    assert ax.get_title() == "The 2 most important of 3 components"


def test_an_infinite_importance_has_its_figure_and_no_bar(ax):
    gl.importance("~x1 ~x2", q=0.1).draw("risk_reduction", ax=ax).figure.canvas.draw()
    assert [(bar.get_width(), text.get_text()) for bar, text in zip(ax.patches, ax.texts, strict=True)] == [
        (0, "inf")
    ] * 2


def test_every_period_drawn_is_the_longest_for_its_coverages(ax):
    *curves, point = TMR.draw(1e-12, ax=ax).lines
    assert legend(ax) == ["r = 0.999", "r = 0.988357", "r = 0.9", "r = 0", "this system: 9.422"]
    assert point.get_xydata().tolist() == [[0.5, pytest.approx(9.422119)]]
    for curve, r in zip(curves, [0.999, TMR.relative_coverage, 0.9, 0], strict=True):
        for a, period in curve.get_xydata()[::40]:
            assert gl.VotingSystem(**DATA, absolute_coverage=a, relative_coverage=r).max_test_period(1e-12) == close(
                period
            )


@pytest.mark.parametrize("period", [9.422119, sympy.Rational(9422119, 10**6)])
def test_the_sawtooth_touches_its_peak_three_times(period, ax):
    teeth, peak, average = TMR.fixed_schedule(period).draw(ax=ax).lines
    times, values = teeth.get_data()
    assert times[values == peak.get_ydata()[0]] == close([9.422119 * turn for turn in (1, 2, 3)])
    assert average.get_ydata()[0] == pytest.approx(3.50834e-13, rel=1e-5, abs=0)
    assert np.trapezoid(values, times) / times[-1] == pytest.approx(3.50834e-13, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: TMR.draw(1), "every test period meets"),
        (lambda: TMR.draw(0), "no test period meets"),
        (lambda: TMR.draw(sympy.Symbol("Q")), "needs one number"),
        (lambda: TMR.fixed_schedule(np.array([1.0, 2.0])).draw(), "needs one number"),
        (lambda: gl.importance("~x1").draw(), "give the data as numbers"),
        (lambda: gl.importance("~x1", q=0.1).draw("size"), "by must be one of"),
        (lambda: gl.importance("~x1", q=0.1).draw(most=0), "most must be at least 1"),
        (lambda: gl.assess("~x1", q=0.1).draw(), "without sampling"),
    ],
)
def test_nothing_to_draw_is_an_error(draw, message):
    with pytest.raises(gl.InputError, match=message):
        draw()


def test_convergence_ends_at_the_estimate_and_its_interval(ax):
    result = gl.estimate("consecutive(2, ~x1..x40)", q=0.02, method="crude", samples=50_000, seed=1)
    result.draw(ax=ax)
    assert len(ax.lines[0].get_xdata()) > 1
    assert ax.lines[0].get_xydata()[-1].tolist() == [result.samples, result.value]
    assert ax.collections[0].get_segments()[-1][:, 1].tolist() == [result.low, result.high]


def test_a_run_with_no_hit_shows_only_its_upper_end(ax):
    result = gl.estimate("consecutive(4, ~x1..x40)", q=1e-4, method="crude", samples=1000, seed=1)
    result.draw(ax=ax).figure.canvas.draw()
    assert np.isnan(ax.lines[0].get_ydata()).all()
    assert ax.lines[-1].get_ydata()[-1] == result.high
    assert legend(ax) == ["crude: no hit, upper end"]


def test_a_study_draws_up_to_its_time_and_says_what_is_given(tmp_path, ax):
    study_of(tmp_path, "rate = 0.01\ntime = 50", title="$<b>x_$").draw(failed=["x1"], ax=ax).figure.canvas.draw()
    assert ax.lines[0].get_xydata()[-1] == close([50, -np.expm1(-0.5)])
    assert ax.get_title() == "$<b>x_$\ngiven x1 failed"


def test_a_fault_tree_follows_its_own_laws(tmp_path, ax):
    (tmp_path / "wear.xml").write_text(WEIBULL)
    study = gl.load(tmp_path / "wear.xml")
    with pytest.raises(gl.InputError, match="needs its last time"):
        study.draw(ax=ax)
    assert "not given" in study._repr_html_()
    times, values = study.at(80).draw(ax=ax).lines[0].get_data()
    assert values == close(1 - 0.5 * np.exp(-((times / 100) ** 2)))


@pytest.mark.parametrize(("name", "start"), [("c.PNG", b"\x89PNG"), ("c.svg", b"<?xml"), ("c.pdf", b"%PDF")])
def test_a_curve_is_saved_and_replaces_a_file_only_when_told_to(name, start, tmp_path):
    study, file = study_of(tmp_path, "rate = 0.01\ntime = 50"), tmp_path / name
    file.write_text("mine")
    if name == "c.PNG":
        with pytest.raises(FileExistsError, match="--overwrite"):
            save_picture(lambda ax: study.draw(ax=ax), file, overwrite=False)
        assert file.read_text() == "mine"
    save_picture(lambda ax: study.draw(ax=ax), file, overwrite=True)
    assert file.read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("components", "name", "message"),
    [
        ("q = 0.1", "c.png", "nothing in this study depends on time"),
        ("rate = 0.1", "c.png", "needs its last time"),
        ("rate = 0.1\ntime = 1", "c.jpg", "must end in .png, .svg or .pdf"),
        ("rate = 0.1\ntime = 1", "missing/c.svg", "there is no folder"),
    ],
)
def test_a_refused_curve_leaves_no_file(components, name, message, tmp_path):
    study = study_of(tmp_path, components)
    with pytest.raises(gl.InputError, match=message):
        save_picture(lambda ax: study.draw(ax=ax), tmp_path / name, overwrite=False)
    assert [file.name for file in tmp_path.iterdir()] == ["pair.toml"]


def test_a_curve_is_never_sampled(tmp_path):
    study = gl.load(gl.example("paper-2-of-11.toml"))
    with pytest.raises(gl.TooLargeError, match=r"exact or not drawn.*--node-limit"):
        save_picture(lambda ax: study.draw(ax=ax, node_limit=2), tmp_path / "c.png", overwrite=False)


def test_matplotlib_is_imported_only_to_draw_and_its_settings_are_left_alone():
    script = """
import sys
import glsymbolic as gl
[getattr(gl, name) for name in gl.__all__]
model = gl.mle_model(1, 2)
model._repr_latex_(), gl.cut_sets(model.fails)._repr_html_()
assert "matplotlib" not in sys.modules
import matplotlib
matplotlib.use("agg")
from matplotlib import pyplot
before = dict(matplotlib.rcParams)
first, second = model.draw(), gl.draw_probability(model.fails, rate=1, t=1)
assert first.figure is not second.figure and len(pyplot.get_fignums()) == 2
assert dict(matplotlib.rcParams) == before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
