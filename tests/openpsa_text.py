"""Small Open-PSA files, written by hand."""

import itertools
import math
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

import glsymbolic as gl

Q = {"a": 0.11, "b": 0.23, "c": 0.37, "d": 0.41}
A, B, C, D = (f'<event name="{name}"/>' for name in Q)
TIME = "<system-mission-time/>"


def x(tag, *children, **attributes):
    """An element, in which a number stands for a <float>."""
    inside = "".join(child if isinstance(child, str) else f'<float value="{child!r}"/>' for child in children)
    stated = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{tag}{stated}>{inside}</{tag}>"


def define(kind, name, *children, **attributes):
    return x(f"define-{kind}", *children, name=name, **attributes)


def gate(name, formula, **attributes):
    return define("gate", name, formula, **attributes)


def ref(name, tag="event", **attributes):
    return x(tag, name=name, **attributes)


EVENTS = x("model-data", *(define("basic-event", name, q) for name, q in Q.items()))


def model(*definitions, data=EVENTS):
    return "<opsa-mef>\n" + define("fault-tree", "FT", "\n", "\n".join(definitions)) + f"\n{data}</opsa-mef>"


def one_event(expression, *parameters):
    return model(gate("top", A), define("basic-event", "a", expression), *parameters, data="")


def parameter(name, unit=None):
    return ref(name, "parameter", **({"unit": unit} if unit else {}))


def value(study):
    return gl.probability(study.fails, **study.data)


def enumerated(fails):
    return sum(
        math.prod(q if failed else 1 - q for failed, q in zip(state, Q.values(), strict=True))
        for state in itertools.product([False, True], repeat=len(Q))
        if fails(*state)
    )


needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


def scram(path, *options):
    command = ["scram", "--bdd", "--probability", "true", "--ccf", "true", *options, path]
    return ElementTree.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
