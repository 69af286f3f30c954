"""A law's parameter or a group's factor gives one answer in whatever container it comes, or a clear refusal."""

import numpy as np
import pytest
from test_values import ARRAYS, BY_NAME, MORE_THAN_NUMBERS, NAMES, SCALARS, TMR, as_floats

import glsymbolic as gl


def with_law(law):
    return gl.probability(TMR, law=law, t=3)


def with_group(**factors):
    return gl.probability(TMR, rate=1, t=1, common=[gl.CommonCause(NAMES, **factors)], failed=["x1"])


QUESTIONS = {
    "Fixed q": lambda v: with_law(gl.Fixed(q=v)),
    "Fixed p": lambda v: with_law(gl.Fixed(p=v)),
    "Exponential": lambda v: with_law(gl.Exponential(v)),
    "scale": lambda v: with_law(gl.Weibull(scale=v, shape=1)),
    "repair_rate": lambda v: with_law(gl.Repairable(1, v)),
    "first": lambda v: with_law(gl.ProofTested(1, 2, first=v)),
    "switch": lambda v: with_law(gl.Standby(1, switch=v)),
    "beta": lambda v: with_group(beta=v),
    "mgl": lambda v: gl.probability(TMR, q=0.1, common=[gl.CommonCause(NAMES, mgl=[0.5, v])]),
    "p in a group": lambda v: gl.probability(TMR, p=v, common=[gl.CommonCause(NAMES, beta=0.5)]),
}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("text", ["0.37", "0.999981"])
def test_a_value_gives_one_answer_in_every_container(question, text):
    ask = QUESTIONS[question]
    expected = pytest.approx(ask(float(text)), rel=1e-11, abs=0)
    for container, make in (SCALARS | ARRAYS).items():
        assert np.ravel(as_floats(ask(make(text))))[-1] == expected, container


@pytest.mark.parametrize("question", list(QUESTIONS)[:-1])
def test_a_unit_a_mask_or_a_name_is_never_stripped(question):
    for container, make in (MORE_THAN_NUMBERS | BY_NAME).items():
        with pytest.raises((gl.InputError, gl.InputTypeError)):  # noqa: PT012
            QUESTIONS[question](make("0.25"))
            pytest.fail(f"{container} was accepted")
