import itertools
import math
import pickle
import random
import warnings

import numpy as np
import pytest
import sympy as sp
from openpsa_text import (
    EVENTS,
    TIME,
    A,
    B,
    C,
    define,
    enumerated,
    gate,
    model,
    needs_scram,
    one_event,
    parameter,
    ref,
    scram,
    value,
    x,
)

import glsymbolic as gl


def test_the_shipped_tree_matches_its_formula():
    study = gl.load(gl.example("cooling.xml"))
    for t, at in (1000, study), (50, study.at(50)):
        a, b, power, exchanger, s = (1 - math.exp(-rate * t) for rate in (3e-5, 5e-5, 4e-7, 1e-7, 8e-6))
        works = (1 - a * b) * (1 - power) * (1 - exchanger) * (1 - 3 * s**2 + 2 * s**3)
        assert value(at) == pytest.approx(1 - works, rel=1e-9)
    assert (study.title, study.labels["power"], study.time) == ("Loss of cooling", "Power supply is lost", 1000)


def test_a_basic_event_is_a_negated_variable_and_a_gate_is_named(read):
    study = read(model(gate("top", x("and", A, ref("g", "gate"))), gate("g", ref("b", "basic-event"))))
    assert study.fails.name == "top"
    assert gl.Named("g", ~sp.Symbol("b")) in study.fails.condition.args
    assert gl.probability(study.fails, q=0.5, failed=["a", "b"]) == 1
    assert (study.components, study.data) == (("a", "b"), {"q": {"a": 0.11, "b": 0.23}})


def random_formula(rng, depth):
    if depth == 0:
        i = rng.randrange(6)
        if i < 4:  # wrapped, since a counting connective refuses one name twice
            return x("or", ref("abcd"[i])), lambda state: state[i]
        return x("constant", value=str(i == 4).lower()), lambda state: i == 4
    tag = rng.choice(["and", "or", "not", "nand", "nor", "xor", "iff", "imply", "atleast", "cardinality"])
    parts = [
        random_formula(rng, rng.randrange(depth)) for _ in range({"not": 1, "imply": 2}.get(tag, rng.randint(1, 4)))
    ]
    low = rng.randint(0, len(parts))
    high = rng.randint(low, len(parts))
    rule = {
        "and": all,
        "or": any,
        "not": lambda v: not v[0],
        "nand": lambda v: not all(v),
        "nor": lambda v: not any(v),
        "xor": lambda v: sum(v) % 2 == 1,
        "iff": lambda v: list(itertools.accumulate(v, lambda f, g: f == g))[-1],
        "imply": lambda v: v[1] or not v[0],
        "atleast": lambda v: sum(v) >= low,
        "cardinality": lambda v: low <= sum(v) <= high,
    }[tag]
    bounds = {"atleast": {"min": low}, "cardinality": {"min": low, "max": high}}.get(tag, {})
    return x(tag, *(text for text, _ in parts), **bounds), lambda state: rule([holds(state) for _, holds in parts])


def test_random_formulas_of_every_connective_match_enumeration(read):
    for seed in range(200):
        text, holds = random_formula(random.Random(seed), 3)
        expected = enumerated(lambda *state, holds=holds: holds(state))
        assert float(value(read(model(gate("top", text))))) == pytest.approx(expected, abs=1e-14), seed


def test_a_house_event_is_a_constant_and_false_by_default(read):
    houses = define("house-event", "on", x("constant", value="true")), define("house-event", "off")
    formula = x("or", x("and", ref("on", "house-event"), A), x("and", ref("off", type="house-event"), B))
    assert value(read(model(gate("top", formula), *houses))) == 0.11


def test_two_gates_with_one_definition_count_as_two(read):
    gates = gate("g", A), gate("h", A), gate("top", x("atleast", ref("g"), ref("h"), B, min=2))
    assert value(read(model(*gates))) == pytest.approx(0.11)
    assert value(read(model(gate("top", x("and", A, A, B))))) == pytest.approx(0.11 * 0.23)


def test_long_chains_and_deep_nesting_do_not_recurse(read):
    chain = [gate(f"g{i}", x("or", ref(f"g{i + 1}"), A)) for i in range(10_000)]
    assert value(read(model(*chain, gate("g10000", B)))) == pytest.approx(enumerated(lambda a, b, c, d: a or b))
    nested = f"<or>{A}<and>{B}" * 1500 + C + "</and></or>" * 1500
    study = pickle.loads(pickle.dumps(read(model(gate("top", nested)))))
    assert value(study) == pytest.approx(enumerated(lambda a, b, c, d: a or (b and c)))
    steps = [define("parameter", f"p{i}", x("abs", parameter(f"p{i + 1}"))) for i in range(2000)]
    assert value(read(one_event(parameter("p0"), *steps, define("parameter", "p2000", -0.25)))) == 0.25


def train(name, q, role="private"):
    inside = (
        gate("down", x("or", ref("pump"), A)),
        define("basic-event", "pump", parameter("q")),
        define("parameter", "q", q),
    )
    return define("component", name, *inside, role=role)


def test_private_names_belong_to_their_component(read):
    top = gate("top", x("and", ref("L.down"), ref("FT.R.down"), ref("pump")))
    study = read(model(top, train("L", 0.23), train("R", 0.37), define("basic-event", "pump", 0.41)))
    assert study.components == ("FT.L.pump", "FT.R.pump", "a", "pump")
    assert value(study) == pytest.approx(enumerated(lambda a, b, c, d: (a or b) and (a or c) and d))


def test_a_role_is_inherited_unless_it_is_stated(read):
    inner = define("component", "I", define("basic-event", "e", 0.5), define("basic-event", "f", 0.25, role="public"))
    top = gate("top", x("and", ref("O.I.e"), ref("f"), ref("FT.O.I.f")))
    study = read(model(top, define("component", "O", inner, role="private")))
    assert study.data == {"q": {"FT.O.I.e": 0.5, "f": 0.25}}


def test_several_top_gates_need_a_choice(read):
    text = model(gate("one", x("and", A, ref("part"))), gate("two", C), gate("part", B))
    with pytest.raises(gl.InputError, match="2 top gates: one, two; choose one with top= or --top"):
        read(text)
    assert [value(read(text, top=top)) for top in ("two", "part", "FT.part")] == [0.37, 0.23, 0.23]
    for top, message in ("tow", 'did you mean "two"'), ("a", 'got the basic event "a"'), (1, "name of a gate"):
        with pytest.raises(gl.GLError, match=message):
            read(text, top=top)


def test_a_model_may_be_split_over_files_or_include_them(read, tmp_path):
    top, data = gate("top", x("and", A, B)), x("opsa-mef", EVENTS)
    assert value(read(data, model(top, data=""))) == pytest.approx(0.11 * 0.23)
    (tmp_path / "data.xml").write_text(x("opsa-mef", EVENTS, x("include", file="tree.xml")))
    assert value(read(model(top, data=x("include", file="data.xml")))) == pytest.approx(0.11 * 0.23)
    with pytest.raises(gl.InputError, match=r"tree1\.xml, line 1.*defined twice; the other is at .*tree\.xml, line 4"):
        read(model(top), data.replace("0.11", "0.12"))
    with pytest.warns(gl.AccuracyWarning, match="defined twice.*changes no result"):
        assert value(read(model(top), data)) == pytest.approx(0.11 * 0.23)


@pytest.mark.parametrize(
    ("saved_as", "start"),
    [
        ("utf-8-sig", '\n\n<?xml version="1.0"?>\n'),
        ("utf-16", '<?xml version="1.0" encoding="UTF-16"?>'),
        ("utf-16", '<?xml version="1.0" encoding="UTF-8"?>'),
        ("utf-8", '<?xml version="1.0" encoding="UTF-16"?><!DOCTYPE opsa-mef><!-- &note; -->'),
        ("cp1251", '<?xml version="1.0" encoding="windows-1251"?>'),
        ("cp1251", ""),
    ],
)
def test_a_tree_as_people_save_it_reads_as_the_clean_one(read, saved_as, start):
    event = define("basic-event", "насос", x("label", "Отказ &amp;\n останов"), x("float", value=" 1.5E-05\xa0"))
    text = model(gate("top", ref("насос\xa0")), event).replace("<opsa-mef>", '<opsa-mef xmlns="urn:example">')
    study = read((start + text).replace("\n", "\r\n"), saved_as=saved_as)
    assert (study.data, study.labels) == ({"q": {"насос": 1.5e-5}}, {"насос": "Отказ & останов"})


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (x("sub", 1, 0.5, 0.125), 0.375),
        (x("div", x("add", 1, 2), 4, x("int", value=2)), 0.375),
        (x("sub", 1, 0.999999999999), 1e-12),
        (x("sub", 1, x("exp", x("mul", x("neg", 1e-20), 3))), 3e-20),
        (x("mean", x("min", 0.1, 0.2), x("max", 0.3, 0.4)), 0.25),
        (x("div", x("mod", 17, 5), x("pow", 2, 3)), 0.25),
        (x("div", x("floor", 1.7), x("ceil", 3.2), x("pi")), 0.25 / math.pi),
        (x("abs", x("log", 0.5)), math.log(2)),
        (x("log10", 2), math.log10(2)),
        *((x(name, 0.6), getattr(math, name)(0.6)) for name in ["sin", "cos", "tan", "asin", "acos", "atan", "sqrt"]),
        (x("div", x("sinh", 0.6), x("cosh", 0.5), x("tanh", 2)), math.sinh(0.6) / math.cosh(0.5) / math.tanh(2)),
        (x("ite", x("and", x("lt", 1, 2), x("geq", 2, 2), x("not", x("gt", 2, 2))), 0.1, x("div", 1, 0)), 0.1),
        (x("ite", x("or", x("leq", 3, 2), x("df", 2, 2), x("bool", value="false")), 0.1, 0.2), 0.2),
        (x("switch", x("case", x("eq", 1, 2), 0.1), x("case", x("eq", 2, 2), 0.2), x("case", 1, 0.3), 0.4), 0.2),
        (x("exponential", 1e-30, 10), 1e-29),
        (x("Weibull", 1000, 2, 100, 600), 1 - math.exp(-0.25)),
        (x("Weibull", 1000, 2, 100, 50), 0),
        (x("GLM", 0.1, 0.02, 0.3, 5), 0.02 / 0.32 - (0.02 - 0.1 * 0.32) / 0.32 * math.exp(-1.6)),
        (x("GLM", 0.1, 0, 0, 5), 0.1),
    ],
)
def test_an_expression_has_the_value_that_the_format_defines(read, expression, expected):
    assert read(one_event(expression)).data["q"]["a"] == pytest.approx(expected, rel=1e-13, abs=0)


def test_exponential_laws_become_rates_and_no_time_is_assumed(read):
    text = one_event(x("exponential", parameter("r"), TIME), define("parameter", "r", 1500, unit="fit"))
    assert read(text, time=100).data == {"rate": {"a": 1.5e-6}, "t": 100}
    t = sp.Symbol("t")
    assert value(read(text, time=t)) == 1 - sp.exp(-3 * t / 2_000_000)
    assert read(text).data == {"rate": {"a": 1.5e-6}}
    with pytest.raises(gl.InputError, match="time= or --time"):
        read(text).assess()


def test_other_laws_follow_the_time_as_a_number_or_a_curve(read):
    events = (
        define("basic-event", "e", x("Weibull", 1000, 2, 0, TIME)),
        define("basic-event", "f", x("exponential", 1e-3, TIME)),
    )
    text = model(gate("top", x("and", A, ref("e"), ref("f"))), *events)
    waiting = pickle.loads(pickle.dumps(read(text)))
    for use in waiting.assess, lambda: value(waiting):
        with pytest.raises(gl.InputError, match="mission time is needed for e, f: pass time= or --time"):
            use()
    times = np.array([0, 500, 2000])
    expected = 0.11 * (1 - np.exp(-((times / 1000) ** 2))) * (1 - np.exp(-times / 1000))
    assert value(waiting.at(times)) == pytest.approx(expected)
    assert (value(read(text, time=500)), read(text, time=500).time) == (pytest.approx(expected[1]), 500)
    with pytest.raises(gl.InputError, match="time must be a number"):
        waiting.at(sp.Symbol("t"))


def test_a_time_is_refused_where_it_would_change_nothing_or_too_little(read):
    stated = define("parameter", "mission-time", 10)
    entangled = x("exponential", x("div", 1, parameter("mission-time")), parameter("mission-time"))
    for text in model(gate("top", A)), one_event(x("exponential", 1e-3, 10)):
        with pytest.raises(gl.InputError, match="depends on time"):
            read(text, time=5)
    law = define("basic-event", "e", x("exponential", 1e-3, parameter("mission-time")))
    renamed = one_event(
        entangled.replace("mission-time", "T"), stated, define("parameter", "T", parameter("mission-time"))
    )
    for text in one_event(entangled, stated), renamed, model(gate("top", x("and", A, ref("e"))), law, stated):
        with pytest.raises(gl.InputError, match=r'from the parameter .*"mission-time"'):
            read(text, time=5)


@needs_scram
def test_scram_ignores_the_unit_fit_which_we_convert(read, tmp_path):
    text = one_event(x("exponential", parameter("r"), TIME), define("parameter", "r", 0.001, unit="fit"))
    assert value(read(text, time=100)) == pytest.approx(1e-10, rel=1e-9, abs=0)
    (result,) = scram(tmp_path / "tree.xml", "--mission-time", "100").iter("sum-of-products")
    assert float(result.get("probability")) == pytest.approx(-math.expm1(-0.1), rel=1e-5)


def test_a_negated_event_near_1_warns_when_its_complement_is_lost(read):
    def tree(formula, expression):
        return model(gate("top", formula), define("basic-event", "e", expression))

    law, negating = x("exponential", 0.005, TIME), x("and", x("not", ref("e")), A)
    for formula in negating, x("xor", ref("e"), A):
        with pytest.warns(gl.AccuracyWarning, match="negates e"):
            read(tree(formula, law), time=8760)
    with pytest.warns(gl.AccuracyWarning, match="negates e"):
        read(tree(negating, x("float", value="0.9999999999999999")))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read(tree(negating, law), time=100)
        read(tree(x("nor", x("not", ref("e")), A), law), time=8760)
        assert value(read(tree(negating, 1))) == 0
        assert value(read(tree(negating, 0.999999999999))) == pytest.approx(0.11e-12, rel=1e-12, abs=0)


def test_a_law_that_leaves_its_range_names_the_time(read):
    study = read(one_event(x("mul", 1e-3, TIME)), time=100)
    with pytest.raises(gl.InputError, match=r'"a": a probability must be between 0 and 1, got 2\.0 at the time 2000'):
        study.at(np.array([10, 2000]))


def test_years_serve_when_the_whole_law_is_in_years(read):
    units = define("parameter", "r", 0.25, unit="years-1"), define("parameter", "t", 2, unit="years")
    study = read(one_event(x("exponential", parameter("r"), parameter("t", "years")), *units))
    assert value(study) == pytest.approx(1 - math.exp(-0.5))


def test_a_tree_without_data_loads_but_gives_no_number(read):
    study = read(model(gate("top", A), define("basic-event", "a"), data=""))
    with pytest.raises(gl.InputError, match="no value for a"):
        value(study)


def test_a_histogram_matters_only_under_the_chosen_top(read):
    text = model(gate("one", A), gate("two", ref("e")), define("basic-event", "e", x("histogram", 0, x("bin", 1, 1))))
    with pytest.warns(gl.AccuracyWarning, match="line 5: <histogram>"):
        assert value(read(text, top="one")) == 0.11
    with pytest.raises(gl.InputError, match="line 5: <histogram>: tools differ"):
        read(text, top="two")


TOP = gate("top", A)
FIT, YEARLY, HOURS = (define("parameter", "r", 5, unit=unit) for unit in ("fit", "years-1", "hours"))
CONVERTED = x("mul", 100, 1e-9)
SHADOWED = define("component", "O", define("basic-event", "a", 0.5), define("component", "I", TOP), role="private")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html/>", "begins with <opsa-mef>, got <html>"),
        ("\n\n" + model(TOP)[:-5], "line 6: this is not valid XML"),
        (model(TOP).replace("<define-gate ", "<define-gate\xa0"), "plain spaces"),
        (x("opsa-mef", EVENTS), "no gate is defined"),
        (model(TOP, data=EVENTS + define("substitution", "s")), "substitutions are not supported"),
        (model(TOP, data=EVENTS + define("alignment", "s")), "phases are not supported"),
        (model(TOP, data=EVENTS + define("event-tree", "s")), "it needs one <initial-state>"),
        (model(TOP, data=x("include", file="../data.xml")), "only from this file's folder"),
        (model(TOP, data=x("include", file="absent.xml")), "no such file"),
        (model(TOP, A), "<event> cannot stand directly inside <define-fault-tree>"),
        (model(gate("top", x("AND", A, B))), 'did you mean "and"'),
        (model(gate("top", ref("a", negated="true"))), 'no attribute "negated"'),
        (model(gate("top", x("atleast", A, B))), "needs the attribute min"),
        (model(gate("top", x("or", A, "b"))), 'stray text after <event>: "b"'),
        (model(gate("top", x("or", "b", A))), "holds elements, not text"),
        (model(gate("top", x("or", A, "<![CDATA[b]]>", B))), 'stray text after <event>: "b"'),
        (model(gate("top", x("or", A, "<!-- <label> -->b", B))), 'stray text after <event>: "b"'),
        (model(gate("top", x("not", A, B))), "<not> takes exactly 1 element, got 2"),
        (model(gate("top", x("or"))), "<or> takes at least 1 element, got 0"),
        (model(gate("top", A + B)), "is a second"),
        (model(gate("top", "")), "it has no formula"),
        (model(gate("top", x("or", A, 0.5))), "<float> cannot stand in a Boolean formula"),
        (model(gate("top", x("constant", value="yes"))), "true or false"),
        (model(gate("top", x("atleast", A, B, min=3))), "must not exceed the 2 arguments"),
        (model(gate("top", x("atleast", A, B, min=1.5))), "min must be a whole number"),
        (model(gate("top", x("cardinality", A, B, min=2, max=1))), "max must not be less than min"),
        (model(gate("top", x("atleast", A, B, ref("a", "basic-event"), min=2))), '"a" twice'),
        (model(gate("top", x("xor", x("not", A), x("not", A)))), '"a" twice'),
        (model(gate("top", ref("a", "gate"))), 'the basic event "a" as a "gate"'),
        (model(gate("top", ref("a", type="house-event"))), 'as a "house-event"'),
        (model(gate("top", ref("а"))), 'line 3: gate "top": the event "а" is not defined.*Cyrillic'),
        (model(gate("top", ref("pump")), train("L", 0.1)), r"private; write its full path, FT\.L\.pump"),
        (model(SHADOWED), r"may be any of FT\.O\.a, a"),
        (model(train("L", 0.1, "public"), train("R", 0.1, "public")), "defined twice"),
        (model(train("L", 0.1), define("basic-event", "FT.L.pump", 0.5)), "defined twice"),
        (model(train("L", 0.1, "secret")), "role must be private or public"),
        (model(TOP, gate("a", B)), "defined twice"),
        (model(TOP, gate("g", ref("h")), gate("h", ref("g"))), 'cycle "g" -> "h" -> "g"'),
        (model(gate("top", x("or", A, ref("e"))), define("basic-event", "e")), '"e": it has no probability'),
        (one_event(parameter("p"), define("parameter", "p", parameter("p"))), 'cycle "p" -> "p"'),
        (one_event(parameter("p")), 'the parameter "p" is not defined'),
        (one_event(A), "<event> cannot stand in a numerical expression"),
        (one_event(1.5), "line 4.*between 0 and 1, got 1.5"),
        (one_event(x("float", value="1,5E-05")), "decimal point, not a comma"),
        (one_event(x("float", value="nan")), "must be a number"),
        (one_event(x("float", value="1e-400")), "between 1e-307 and 1e308"),
        (one_event(x("lt", x("log", -1), 0)), "<log> needs arguments that give a finite real number, got -1"),
        (one_event(x("div", 1, 0)), "<div> needs"),
        (one_event(x("mod", 0.5, 2)), "<mod> needs whole numbers"),
        (one_event(x("Weibull", 0, 2, 0, 10)), "<Weibull> needs a positive scale"),
        (one_event(x("exponential", -1, TIME)), "a rate must be finite and not negative, got -1"),
        (one_event(x("add", x("case", 1, 1))), "<case>"),
        (one_event(x("periodic-test", *[0.5] * 10, TIME)), "<periodic-test> is read with 4 or 5 arguments, got 11"),
        (one_event(x("exponential", parameter("r"), TIME), define("parameter", "r", CONVERTED, unit="fit")), "plain"),
        (one_event(x("exponential", parameter("r", "fit"), TIME), define("parameter", "r", CONVERTED)), "plain number"),
        (one_event(parameter("r"), FIT), "a probability has no unit"),
        (one_event(x("exponential", x("mul", parameter("r"), 1e-9), TIME), FIT), "whether to convert it"),
        (one_event(x("exponential", parameter("r"), TIME), YEARLY), "mixes years with hours"),
        (one_event(x("exponential", parameter("r"), TIME), HOURS), "must be a rate, got one in hours"),
        (one_event(x("exponential", parameter("r", "hours-1"), TIME), FIT), "its value is in fit"),
        (one_event(x("exponential", 1, x("system-mission-time", unit="years"))), "its value is in hours"),
        (one_event(parameter("r"), define("parameter", "r", 0.5, unit="%")), "unit must be one of"),
        ('<!DOCTYPE opsa-mef [<!ENTITY e "1">]>' + one_event(x("float", value="0.&e;")), 'entity "e" is refused'),
        ('<!DOCTYPE opsa-mef [<!ENTITY e SYSTEM "tree.xml">]>' + model(TOP, "&e;"), 'entity "e" is refused'),
        ('<!DOCTYPE opsa-mef SYSTEM "no.dtd">' + one_event(x("float", value="0.&e;5")), 'entity "e" is refused'),
    ],
    ids=lambda part: "" if "<opsa-mef" in part else part,
)
def test_what_could_change_the_answer_is_refused_by_name(read, text, message):
    with pytest.raises(gl.InputError, match=rf"tree\.xml.*{message}"):
        read(text)


def test_markup_in_comments_and_declarations_does_not_shift_a_line(read):
    prolog = '\n<!DOCTYPE opsa-mef [\n<!NOTATION n SYSTEM "<a><!--">\n<!-- it\'s <b> -->]>\n<?note <c> ?>\n'
    text = prolog + model(gate("top", "<label><![CDATA[<d>]]></label><!-- <e>\n -->" + ref("lost")))
    line = text.count("\n", 0, text.index('"lost"')) + 1
    with pytest.raises(gl.InputError, match=f"line {line}: gate"):
        read(text)


def test_components_nested_past_the_limit_are_refused(read):
    with pytest.raises(gl.TooLargeError, match="limit of 100"):
        read(model('<define-component name="c">' * 150 + "</define-component>" * 150))
