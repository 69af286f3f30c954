"""When tests fall, and what is said when there are too many."""

import math
import random
from fractions import Fraction

import pytest

import glsymbolic as gl
from glsymbolic.markov.timeline import Timeline

PAIR = "~a & ~b"


@pytest.mark.parametrize("seed", range(10))
def test_the_cuts_are_the_times_of_the_tests(seed):
    rng = random.Random(seed)
    schedules = [(Fraction(rng.randrange(9), 2), Fraction(rng.randrange(1, 9), 3)) for _ in range(3)]
    line, start = Timeline(schedules, most_tests=500), rng.randrange(5)
    tests = {first + k * interval for first, interval in schedules for k in range(99)}
    cuts = [Fraction(cut, line.scale) for cut in line.all_cuts(start * line.scale, 20 * line.scale)]
    assert cuts == sorted({start, 20} | {time for time in tests if start < time < 20})


@pytest.mark.parametrize(
    ("other", "t", "message"),
    [
        (gl.Exponential(1e-6), 60_000.0, r"untested component .* 59,999 proof tests.*; give a shorter t$"),
        (gl.Exponential(1), 60_000, r"untested component .* limit is 200; give a shorter t, or the data as floats$"),
        (gl.ProofTested(1, 1.00001), math.inf, r"pattern of the tests.*multiples of one another[^;]* late$"),
        (gl.ProofTested(1, 1, first=60_000), 70_000.0, "no first test that is very late$"),
    ],
)
def test_too_many_tests_are_refused_for_the_true_reason(other, t, message):
    with pytest.raises(gl.TooLargeError, match=message):
        gl.average(PAIR, law={"a": gl.ProofTested(1, 1), "b": other}, t=t)


def test_times_beyond_floats_are_refused():
    with pytest.raises(gl.InputError, match="periods, too many for a float"):
        gl.average("~a", law=gl.ProofTested(1.0, 1e-300), t=1e30)
    with pytest.raises(gl.InputError, match="too long for a float"):
        gl.average(PAIR, law={"a": gl.ProofTested(1e-308, 1.1e308), "b": gl.ProofTested(1e-308, 1.3e308)}, t=math.inf)


@pytest.mark.parametrize("short", [1e-160, 1e-200, 1e-280])
def test_a_short_interval_does_not_make_a_mean_underflow(short):
    law = gl.ProofTested(1.0, short)
    found = [gl.average("~a", law=law, t=t) for t in (1.0, 1e20, math.inf)]
    found += [gl.frequency(PAIR, law=law, t=math.inf) / 2, gl.average("~a", rate=1.0, t=[short, 1.0])[0]]
    assert found == pytest.approx([short / 2] * 5, rel=1e-11, abs=0)
