"""The remaining public names, each of which takes a mode or refuses it by name."""

import networkx as nx
import pytest
import sympy as sp
from scipy import stats

import glsymbolic as gl

R = sp.Rational
LAW = gl.Modes(open=gl.Fixed(q=R(1, 10)), short=gl.Fixed(q=R(1, 5)))
VALVES = "a@open | b@open | a@short b@short"
MODEL = gl.mle_model(1, 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: gl.GLModel([(1, 2, x)]),
        lambda x: gl.GLModel.cycle([x, "b"]),
        lambda x: gl.GLModel.from_condition(fails=x),
        lambda x: gl.GLModel.conditional([(x, MODEL)], MODEL),
        lambda x: gl.mle_model(1, [x, "b", "c"]),
        lambda x: gl.cascade_model([1], [x, "b", "c"]),
        lambda x: gl.consecutive_model(2, [x, "b", "c"]),
        MODEL.weaken,
        MODEL.strengthen,
        lambda x: MODEL.substitute({"x2": x}),
        lambda x: MODEL.with_functions({"f1": x}),
        lambda x: MODEL.with_edges([(1, 2, x)]),
        lambda x: gl.verify(MODEL, fails=x),
        lambda x: gl.diagnose(MODEL, fails=x),
        lambda x: gl.repair(MODEL, fails=x),
        gl.signature,
        gl.tolerance,
        gl.failure_profile,
        lambda x: gl.survival_signature(x, [["x1"]]),
        lambda x: gl.layer_probabilities([x], law=LAW),
    ],
)
def test_what_has_no_meaning_with_a_mode_names_it(call):
    with pytest.raises(gl.InputError, match='"x1@open" names a failure mode'):
        call("x1@open")


def test_a_bridge_is_open_or_shorted_as_two_networks():
    def bridge(function):
        ends = zip([(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)], "abcde", strict=True)
        return gl.connected(nx.Graph((u, v, {"function": function.format(x)}) for (u, v), x in ends), [1, 4])

    assert gl.probability(~bridge("~{}@open") | bridge("{}@short"), law=LAW) == R(1377, 12500)


def test_a_processor_in_a_mode_may_give_part_of_its_performance():
    system = gl.ReconfigurableSystem({"a": 2, "a@short": 1, "b": 2}, required=4, safety_functions=2)
    assert system.distribution(law=LAW) == {0: R(3, 100), 1: R(6, 100), 2: R(28, 100), 3: R(14, 100), 4: R(49, 100)}
    assert system.probabilities(law=LAW) == (R(49, 100), R(42, 100), R(9, 100))
    assert system.risk(10, law=LAW, failed=["a"]) == 3


def test_a_known_mode_counts_as_one_failure():
    assert gl.layer_probabilities(["a", "b"], law=LAW, failed=["a@open"]) == [0, R(7, 10), R(3, 10)]
    assert gl.fixed_weight_states(["a", "b"], 1, 2, law=LAW, failed=["a@open"]).tolist() == [[0, 1], [0, 1]]


@pytest.mark.parametrize(("method", "gamma"), [("crude", None), ("accelerated", 2)])
def test_a_sampler_has_the_mean_and_the_variance_that_are_worked_out(method, gamma):
    run = gl.estimate(VALVES, method=method, gamma=gamma, samples=50_000, seed=1, law=LAW)
    assert run.value == pytest.approx(0.23, abs=4 * run.std_error)
    variance = gl.estimator_variance(VALVES, method, 50_000, gamma=gamma, law=LAW)
    assert run.std_error**2 == pytest.approx(float(variance), rel=0.05)


def test_the_variance_of_a_formula_has_no_quotient():
    u, v = sp.symbols("u v")
    found = gl.estimator_variance(VALVES, "crude", 1, law=gl.Modes(open=gl.Fixed(q=u), short=gl.Fixed(q=v)))
    fails = 1 - (1 - u) ** 2 + v**2
    assert sp.expand(found) == sp.expand(fails * (1 - fails))


def test_uncertainty_takes_modes():
    law = gl.Modes(u=gl.Exponential(1), v=gl.Exponential(3))
    found = gl.uncertainty("a@u", law=law, t=stats.expon(), seed=1)
    assert found.mean == pytest.approx(1 / 5, abs=4 * found.std_error)


def test_a_parameter_of_a_law_may_be_uncertain():
    doubt = stats.uniform(0, 0.4)
    law = gl.Modes(u=gl.Fixed(q=doubt), v=gl.Fixed(q=0.5))
    found = gl.uncertainty("a@u & b@u | a@v", law=law, seed=1)
    assert found.mean == pytest.approx(0.5 + 0.4**2 / 3, rel=5e-3)  # both components share the draw
    assert gl.uncertainty("~a", law=gl.Exponential(doubt), t=2.0, seed=1) == gl.uncertainty(
        "~a", rate=doubt, t=2.0, seed=1
    )
    with pytest.raises(gl.InputError, match="only uncertainty"):
        gl.probability("a@u", law=law)
    with pytest.raises(gl.InputError, match="at most 1"):
        gl.uncertainty("a@u", law=gl.Modes(u=gl.Fixed(q=doubt), v=gl.Fixed(q=0.7)), seed=1)
    with pytest.raises(gl.InputError, match="must be positive"):
        gl.uncertainty("~a", law=gl.Weibull(scale=stats.norm(1, 1), shape=2), t=1.0, seed=1)


def test_the_order_of_failures_is_refused_early_and_shows_no_helper_variable():
    with pytest.raises(gl.InputError, match="depends on the order of failures"):
        gl.GLModel.cycle(["spare(a, b)", "c"])
    with pytest.raises(gl.InputError, match="with a gate of spares or order failed"):
        gl.mttf("pand(~a, ~b) & c", rate=0.1)
