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


def end(name):
    return ref(name, "sequence")


def collect(formula):
    return x("collect-formula", formula)


def fork(name, **ways):
    return x("fork", *(x("path", way, state=state) for state, way in ways.items()), **{"functional-event": name})


def on(name, formula, works, fails):
    return fork(name, works=collect(x("not", formula)) + works, fails=collect(formula) + fails)


def tree(start, *definitions, name="T", events="F G", sequences="ok bad"):
    declared = [define("functional-event", each) for each in events.split()]
    declared += [define("sequence", each) for each in sequences.split()]
    return define("event-tree", name, *declared, *definitions, "\n", x("initial-state", start)) + "\n"


def initiator(name="I", tree="T", *frequency):
    return define("initiating-event", name, *frequency, **{"event-tree": tree})


def plant(*parts, gates=(), start=None):
    return x("opsa-mef", start or initiator(), *parts, define("fault-tree", "FT", *gates), EVENTS)


SIMPLE = on("F", A, end("ok"), end("bad"))


def consequence(name, start, sequence):
    return define("consequence", name, ref(start, "initiating-event"), end(sequence))


def second_level(source, *parts, first=None):
    """The initiating event J, whose tree reads only d, takes its frequency from ``source``."""
    starts = (first or initiator("I", "T", x("frequency", 2))) + initiator("J", "U", source)
    later = tree(collect(D) + end("release"), name="U", sequences="release")
    named = consequence("lost", "I", "bad"), consequence("same", "I", "bad"), consequence("kept", "I", "ok")
    return plant(tree(SIMPLE), later, *named, *parts, gates=[gate("g", x("or", B, C))], start=starts)


def group_of(name, *members):
    return define("consequence-group", name, *members)


def times(expression):
    return x("collect-expression", expression)


def set_house(name, state):
    return x("set-house-event", x("constant", value=state), name=name)


def in_state(name, state):
    return x("test-functional-event", name=name, state=state)


def event_of(expression):
    return define("basic-event", "e", expression)


RULE = define("rule", "R", x("block", x("if", in_state("F", "fails"), set_house("h", "true"), collect(x("not", D)))))
LINKED = plant(
    tree(
        on("F", A, ref("R", "rule") + end("on"), ref("R", "rule") + end("on")),
        define("sequence", "on", ref("U", "event-tree")),
        sequences="",
    ),
    tree(
        on("G", ref("g"), end("ok"), x("if", x("test-initiating-event", name="I"), collect(C)) + end("bad")), name="U"
    ),
    RULE,
    gates=[gate("g", x("or", B, ref("h"))), define("house-event", "h")],
)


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
