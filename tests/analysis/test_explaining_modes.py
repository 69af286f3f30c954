"""Cut sets, path sets and importance with failure modes and other blocks, against enumeration."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from modes_oracle import ProductChain
from oracle import random_condition

import glsymbolic as gl

NAMES, MODES = "abc", ("open", "shut", "other")
STATES = [dict(zip(NAMES, state, strict=True)) for state in itertools.product((None, *MODES), repeat=3)]
ATOMS = ["a", "a@open", "a@shut", "b", "b@open", "b@shut", "c", "c@open"]


def is_so(atom, state):
    name, _, mode = atom.partition("@")
    return state[name] == mode if mode else state[name] is not None


def systems(count, **options):
    """Seeded triples: a generator, a condition on the atoms, and the same as a function of a state."""
    for seed in range(count):
        rng = random.Random(seed)
        atoms = rng.sample(ATOMS, 6)
        condition, holds = random_condition(rng, 6, depth=2, **options)
        parts = [gl.parse(atom if "@" in atom else f"~{atom}") for atom in atoms]
        condition = condition.xreplace(dict(zip(gl.processors(6), parts, strict=True)))
        yield rng, condition, lambda state, holds=holds, atoms=atoms: holds([is_so(atom, state) for atom in atoms])


def chances_of(rng):
    return {name: {mode: Fraction(rng.randint(1, 30), 101) for mode in MODES} for name in NAMES}


def laws(chances, kind=Fraction):
    return {x: gl.Modes(**{mode: gl.Fixed(q=kind(q)) for mode, q in own.items()}) for x, own in chances.items()}


def weight(state, chances):
    return math.prod(chances[x][mode] if mode else 1 - sum(chances[x].values()) for x, mode in state.items())


def expected_cut_sets(holds):
    """The sets that make it true, whichever modes their plain members have, while the rest work."""
    choices = itertools.product(*([None, name, f"{name}@open", f"{name}@shut"] for name in NAMES))
    cuts = [
        members
        for members in (frozenset(filter(None, choice)) for choice in choices)
        if all(
            holds(state)
            for state in STATES
            if all(is_so(x, state) for x in members) and sum(map(bool, state.values())) == len(members)
        )
    ]
    return {x for x in cuts if not any(y != x and y <= x | {atom[0] for atom in x} for y in cuts)}


def named(members):
    return frozenset(member.name for member in members)


def test_cut_sets_and_path_sets_with_modes():
    for _, condition, holds in systems(10, monotone=True):
        expected, found = expected_cut_sets(holds), gl.cut_sets(condition)
        assert sorted(map(sorted, map(named, found))) == sorted(map(sorted, expected))
        assert [*map(len, found)] == sorted(map(len, expected))
        assert gl.cut_sets(condition, 1).count == sum(len(members) <= 1 for members in expected)
        subsets = [frozenset(x) for size in range(4) for x in itertools.combinations(NAMES, size)]
        paths = [x for x in subsets if not any(holds(s) for s in STATES if not any(s[name] for name in x))]
        assert set(map(named, gl.path_sets(condition))) == {x for x in paths if not any(y < x for y in paths)}


def test_delete_term_and_likeliest_cut_sets_with_modes():
    answered = 0
    for rng, condition, holds in systems(20):
        try:
            found = gl.cut_sets(condition, monotone=False)
        except gl.InputError as error:
            if "down but not as" in str(error):
                continue
            raise
        expected, chances, answered = expected_cut_sets(holds), chances_of(rng), answered + 1
        assert set(map(named, found)) == expected
        by_set = {x: sum(weight(s, chances) for s in STATES if all(is_so(y, s) for y in x)) for x in expected}
        best = gl.likeliest_cut_sets(condition, 2, law=laws(chances))
        assert [each.probability for each in best] == sorted(by_set.values(), reverse=True)[:2]
        assert [each.probability for each in best] == [by_set[named(each.members)] for each in best]
    assert answered >= 10


def test_a_mode_in_a_set_is_the_condition_for_it():
    a, b = sp.symbols("a b")
    sets = gl.cut_sets("~a & ~b | a@uncovered")
    assert (list(sets), sets.rows()[0]["members"]) == ([{gl.FailedIn("a", "uncovered")}, {a, b}], "a@uncovered")


def test_likeliest_cut_sets_given_a_failure_or_its_mode():
    law = gl.Modes(open=gl.Fixed(q=0.1), shut=gl.Fixed(q=0.3))

    def sets(*failed):
        found = gl.likeliest_cut_sets("a@shut | b@shut | a@open & b@open", 5, law=law, failed=failed)
        return {repr(each.members): each.probability for each in found}

    assert sets("a") == pytest.approx({"{a@shut}": 0.75, "{b@shut}": 0.3, "{a@open, b@open}": 0.025})
    assert sets("a@open") == pytest.approx({"{b@shut}": 0.3, "{b@open}": 0.1})


GROUP = {"law": gl.Repairable(0.01, 0.1), "t": 5.0, "common": [gl.CommonCause(["a", "b"], beta=0.1)]}
LARGE_GROUP = GROUP | {"common": [gl.CommonCause(gl.processors(7), beta=0.1)]}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: gl.cut_sets("~a & ~a@safe"), 'down but not as "a@safe"'),
        (lambda: gl.cut_sets("a@open & ~b@open"), 'a failure of "b" can make it false'),
        (lambda: gl.cut_sets("a@open & ~b", common=GROUP["common"]), "members have modes"),
        (lambda: gl.likeliest_cut_sets("atleast(2, ~x1..x7)", 1, **LARGE_GROUP), "x7 have too many joint states"),
        (lambda: gl.likeliest_cut_sets("~spare(a, b)", 1, rate=1, t=1, dormancy=0), "likeliest_cut_sets does not"),
        (lambda: gl.importance("atleast(2, ~x1..x7)", **LARGE_GROUP), "x7 have too many joint states"),
    ],
)
def test_what_has_no_answer_is_refused_by_name(ask, message):
    with pytest.raises(gl.InputError, match=message):
        ask()


def expected_measures(atom, holds, weighted):
    def chance(event, given=lambda state: True):
        return sum(w for s, w in weighted if event(s) and given(s)) / sum(w for s, w in weighted if given(s))

    value, q = chance(holds), chance(lambda s: is_so(atom, s))
    high, low = chance(holds, lambda s: is_so(atom, s)), chance(holds, lambda s: s[atom[0]] is None)
    return [high - low, (high - low) * q / value, q * high / value, high / value, value / low if low else sp.oo]


@pytest.mark.parametrize(("kind", "count"), [(float, 15), (Fraction, 4)])
def test_importance_has_a_row_for_each_mode_and_component_that_is_named(kind, count):
    for rng, condition, holds in systems(count):
        chances, failed = chances_of(rng), rng.choice([[], [], ["c"], ["c@shut"]])
        weighted = [(s, weight(s, chances)) for s in STATES if all(is_so(atom, s) for atom in failed)]
        if not any(holds(state) for state, _ in weighted):
            continue
        found = gl.importance(condition, law=laws(chances, kind), failed=failed)
        assert set(found) <= set(ATOMS)
        for atom in ATOMS[:6]:
            name, _, mode = atom.partition("@")
            matters = any(
                holds(s | {name: mode or "other"}) != holds(s | {name: "other" if mode else None}) for s in STATES
            )
            assert atom in found or not matters
            if atom in found:
                expected = expected_measures(atom, holds, weighted)
                assert [*found[atom]] == (pytest.approx([*map(float, expected)]) if kind is float else expected)


def test_beside_spares_a_mode_is_said_to_have_no_row():
    law = {"p": gl.Exponential(1), "s": gl.Exponential(1), "a": gl.Exponential(1).split(open=0.5, shut=0.5)}
    found = gl.importance("~spare(p, s) | a@open", law=law, dormancy=0, t=1.0)
    assert (list(found), "a@open has no row" in str(found)) == (["a", "p", "s"], True)


def test_importance_of_modes_in_symbols():
    o, c = sp.symbols("o c")
    found = gl.importance("a@shut | b@shut | a@open & b@open", law=gl.Modes(open=gl.Fixed(q=o), shut=gl.Fixed(q=c)))
    assert found.birnbaum == {"a@open": o, "a@shut": 1 - c, "b@open": o, "b@shut": 1 - c}
    assert found[gl.FailedIn("a", "open")].risk_achievement == (o + c) / (-(c**2) + 2 * c + o**2)


@pytest.mark.parametrize("order", [("open", "shut"), ("shut", "open")])
def test_a_minor_mode_beside_a_major_one_keeps_its_digits(order):
    law = {"a": gl.Modes(**dict.fromkeys(order, gl.Fixed(q=0.25))), "b": gl.Fixed(q=1e-30), "c": gl.Fixed(q=1e-20)}
    found = gl.importance("a@shut | a@open & ~b | ~c", law=law)
    assert found.birnbaum["a@open"] == pytest.approx(1e-30, rel=1e-12, abs=0)
    assert found.risk_reduction["a@shut"] == pytest.approx(0.25e20, rel=1e-12)


@pytest.mark.parametrize("failed", [[], ["c"]])
@pytest.mark.parametrize(
    ("text", "holds", "rows"),
    [
        ("~a & ~b | ~c & ~a", lambda s: s["a"] and (s["b"] or s["c"]), ["a", "b"]),
        (
            "a@open & b@shut | ~c & a@shut",
            lambda s: (s["a"], s["b"]) == ("open", "shut") or (s["c"] and s["a"] == "shut"),
            ["a@open", "a@shut", "b@shut"],
        ),
    ],
)
def test_importance_and_likeliest_sets_of_the_members_of_a_repaired_group(text, holds, rows, failed):
    rates = {"open": (0.02, 0.5, None), "shut": (0.01, 0.1, None)}
    chain = ProductChain(dict.fromkeys(NAMES, rates), holds, [(list(NAMES), 0.2)])
    states = (dict(zip(NAMES, state, strict=True)) for state in chain.states)
    weighted = [(s, w) for s, w in zip(states, chain.followed(9.0)[0], strict=True) if all(s[x] for x in failed)]
    law = gl.Modes(**{mode: gl.Repairable(*own[:2]) for mode, own in rates.items()})
    data = {"law": law, "t": 9.0, "common": [gl.CommonCause(list(NAMES), beta=0.2)], "failed": failed}
    cuts = {members - {*failed} for members in expected_cut_sets(holds)}
    chances = {
        members: sum(w for s, w in weighted if all(is_so(x, s) for x in members)) / sum(w for _, w in weighted)
        for members in cuts
        if not any(other < members for other in cuts)
    }
    assert {named(x.members): x.probability for x in gl.likeliest_cut_sets(text, 9, **data)} == pytest.approx(chances)
    assert gl.likeliest_cut_sets(text, 1, **data)[0].probability == pytest.approx(max(chances.values()))
    found = gl.importance(text, **data)
    assert list(found) == rows + ["c"] * (not failed)
    for atom in found:
        assert np.allclose(found[atom], [*map(float, expected_measures(atom, holds, weighted))], rtol=1e-9, atol=0)
