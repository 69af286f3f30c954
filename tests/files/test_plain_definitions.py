"""Plain definitions are read by a pattern, and must mean what they mean to the XML parser."""

import random
import warnings

import pytest

import glsymbolic as gl

LINES = [
    "<opsa-mef>",
    '<define-fault-tree name="T">',
    '<define-gate name="top"><label>The  top</label><or>',
    '<gate name="both"/>',
    '<event name="c" />',
    "</or></define-gate>",
    '<define-gate name="both" role="private"><and><basic-event name="a"/><basic-event name="b"/></and></define-gate>',
    '<define-basic-event name="a" role="private"><float value="0.5"/></define-basic-event>',
    "</define-fault-tree>",
    "<model-data>",
    '<define-basic-event name="a"><float value="0.75"/></define-basic-event>',
    '<define-basic-event name="b"><label>valve</label><float value="0.25"/></define-basic-event>',
    '<define-basic-event name="c"><float value="1.25e-1"/></define-basic-event>',
    "</model-data>",
    "</opsa-mef>",
]
SLIPS = [
    ('"b"', '"z"'),
    ('"a"', '"T.a"'),
    ('"a"', '"top"'),
    ("<gate", "<basic-event"),
    ("0.25", "2"),
    ("0.25", "x"),
    (' role="private"', ""),
    ("</define-gate>", "</define-gate>stray"),
    ('<float value="0.5"/>', '<or><event name="b"/></or>'),
]


def outcome(read, text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = {name: (x.fails, x.data, x.labels) for name, x in read(text, using=gl.load_all).items()}
        except gl.InputError as error:
            found = str(error)
    return found, [str(each.message) for each in caught]


@pytest.mark.parametrize("hidden", ["", "<!-- {} -->", "<label><![CDATA[{}]]></label>", "<?note {} ?>"])
def test_only_real_definitions_are_read(read, hidden):
    other = '<define-basic-event name="b" role="private"><float value="1"/></define-basic-event>'
    study = read("\n".join([*LINES[:2], hidden.format(other), *LINES[2:]]))
    assert study.assess().value == pytest.approx(1 - (1 - 0.5 * 0.25) * (1 - 0.125))
    assert study.labels == {"top": "The top", "b": "valve"}


def test_slips_get_the_messages_and_lines_that_the_parser_gives(read):
    rng, outcomes = random.Random(0), set()
    for _ in range(300):
        lines = LINES.copy()
        if rng.random() < 0.5:
            lines.insert(rng.randrange(1, len(lines)), rng.choice([*LINES[6:8], *LINES[10:13]]))
        old, new = rng.choice(SLIPS)
        at = rng.choice([at for at, line in enumerate(lines) if old in line])
        lines[at] = lines[at].replace(old, new, 1)
        text = "\n".join(lines)
        found = outcome(read, text)
        assert found == outcome(read, text.replace('"', "'")), text  # the pattern takes only double quotes
        outcomes.add(str(found))
    assert len(outcomes) > 30
