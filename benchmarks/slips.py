"""How often diagnose finds the model that was meant, when seeded slips are typed into right ones.

    python benchmarks/slips.py [cases of one slip, for each family and kind] [cases of two slips, for each family]

A slip is made in the text of a model, one sign at a time, by code that shares nothing with diagnose. A slip after which
the model still verifies is drawn again. A mend counts as the model that was meant if it has the same graph, and an
equivalent function on every edge. The order of a plain ring, which changes nothing, may differ.
"""

import random
import re
import statistics
import sys
import time
from collections import Counter

import networkx
from measure import timed

import glsymbolic as gl

FAMILIES = ("MLE", "MLE, renumbered", "consecutive", "chorded")
SHARES = ("among", "first", "mended", "gave_up")
SIGN = re.compile(r"x\d+|[a-z]+\(|\d+\*|\d+,|[∨¬(),]")


def kappa(j, names):
    return names[0] if len(names) == 1 else f"atleast({len(names) - j + 1}, {', '.join(names)})"


def counting_ring(m, names):
    """K(m, names) with each κ written as a count, so that there is a k to get wrong."""
    if m >= len(names):
        return [" ∨ ".join(names)] if m == len(names) else []
    if m == 1:
        return list(names)
    a, b = names[: (len(names) + 1) // 2], names[(len(names) + 1) // 2 :]
    across = [f"{kappa(m - i, a)} ∨ {kappa(i, b)}" for i in range(1, m) if m - i <= len(a) and i <= len(b)]
    return counting_ring(m, a) + across + counting_ring(m, b)


def chord(rng, names, kind):
    a, b, c = rng.sample(names, 3)
    weighted = f"threshold({rng.randint(4, 6)}, {rng.randint(3, 4)}*{a}, {rng.randint(2, 3)}*{b}, 2*{c})"
    plain = [a, a + b, f"{a} ∨ {b}", a + b + c, f"{a}{b} ∨ {c}"]
    return weighted if kind == "wrong weight" else f"{a} ¬{b}" if kind == "missing NOT" else rng.choice(plain)


def intended(rng, family, kinds):
    """The ring's functions and the chords of a right model of 6 to 16 processors, as text; and its specification."""
    n = rng.randint(6, 16)
    names = [f"x{i}" for i in range(1, n + 1)]
    if family == "MLE, renumbered":  # its functions are not those of mle_model, so only the count of lost edges helps
        rng.shuffle(names)
    k = rng.randint(2, 4)
    m = n - n // k if family == "consecutive" else rng.randint(2, n - 3)
    ring = [gl.notation(f) for f in gl.mle_model(m, names).functions.values()]
    if "wrong k" in kinds:
        ring = counting_ring(m, names)
    works = gl.AtLeast(n - m, names)
    if family == "consecutive":
        no_run = "".join(f"({' ∨ '.join(names[i : i + k])})" for i in range(n - k + 1))
        if {"wrong k", "missing NOT"} & set(kinds):
            no_run = f"¬consecutive({k}, {', '.join('¬' + name for name in names)})"
        for end in (0, -1):
            ring[end] = f"({ring[end]}) {no_run}"
        works = ~gl.Consecutive(k, [f"~{name}" for name in names])
    chords = []
    if family == "chorded":
        for _ in range(rng.randint(1, 2)):
            u = rng.randint(1, len(ring) - 2)
            chords.append([u, rng.randint(u + 2, len(ring) - (u == 1)), chord(rng, names, rng.choice(kinds))])
    edges = [[i, i % len(ring) + 1, text] for i, text in enumerate(ring, 1)] + chords
    return edges, len(ring), names, gl.GLModel(edges).works if chords else works


def operand_ends(signs, at, step):
    """The places to which the bracket at ``at`` can slide in one direction, without passing a bracket of its level."""
    depth, places = 0, []
    for i in range(at + step, len(signs) if step > 0 else -1, step):
        depth += step * (signs[i].endswith("(") - (signs[i] == ")"))
        if depth < 0 or (depth == 0 and signs[i] == ","):
            break
        if depth == 0:
            places.append(i + (step > 0))
    return places


def mistyped(rng, text, kind, names):
    """The text with one slip, or None if this try finds no place for one. It may not parse."""
    signs = SIGN.findall(text)
    wanted = {
        "AND for OR": "∨",
        "OR for AND": r"x\d+|\)",
        "extra NOT": r"x\d+|\(",
        "missing NOT": "¬",
        "moved bracket": r"[()]",
        "no brackets": r"\(",
        "wrong k": r"\d+,",
        "wrong weight": r"\d+\*",
    }.get(kind, r"x\d+")
    places = [i for i, sign in enumerate(signs) if re.fullmatch(wanted, sign)]
    if not places:
        return None
    at = rng.choice(places)
    match kind:
        case "wrong name":
            signs[at] = rng.choice(names)
        case "missing name":
            signs[at] = ""
            for side in (at - 1, at + 1):  # the sign that joined it goes too, if it would be left hanging
                if 0 <= side < len(signs) and signs[side] in "∨," and not parses(" ".join(signs)):
                    signs[side] = ""
        case "extra name":
            signs[at] += rng.choice([" ", " ∨ "]) + rng.choice(names)
        case "AND for OR" | "missing NOT":
            del signs[at]
        case "OR for AND":
            signs[at] += " ∨"
        case "extra NOT":
            signs.insert(at, "¬")
        case "moved bracket":
            to = rng.choice(operand_ends(signs, at, 1) + operand_ends(signs, at, -1) or [at])
            signs.insert(to, signs[at])
            del signs[at + (to <= at)]
        case "no brackets":
            del signs[operand_ends(signs, at, 1)[-1]], signs[at]
        case _:
            signs[at] = f"{max(1, int(signs[at][:-1]) + rng.choice([-2, -1, 1, 2]))}{signs[at][-1]}"
    return " ".join(signs)


def parses(text):
    try:
        gl.parse(text)
    except gl.GLError:
        return False
    return True


def slipped(rng, edges, ring, kind, names):
    """The edges with one slip, or None."""
    edges = [list(edge) for edge in edges]
    at = rng.randrange(len(edges))
    if kind == "wrong vertex":
        edges[at][rng.randrange(2)] = rng.randint(1, ring)
    elif kind == "missing edge":
        del edges[at]
        if len(edges) + 1 == ring > 2 and rng.random() < 0.5:  # left out of a cycle's list, with its vertex
            edges = [[i, i % len(edges) + 1, edge[2]] for i, edge in enumerate(edges, 1)]
    else:
        edges[at][2] = mistyped(rng, edges[at][2], kind, names)
        if edges[at][2] is None or not parses(edges[at][2]):
            return None
    return edges


KINDS = ["wrong name", "missing name", "extra name", "AND for OR", "OR for AND", "extra NOT", "missing NOT"]
KINDS += ["moved bracket", "no brackets", "wrong k", "wrong weight", "missing edge", "wrong vertex"]
NOT_IN_COUNTS = {"no brackets", "OR for AND"}  # a ring that is written with counts has neither a bracket nor an AND


def kinds_of(family):
    """Only a chord has weights, and an MLE model has no NOT to leave out."""
    absent = {"chorded": (), "consecutive": ("wrong weight",)}.get(family, ("wrong weight", "missing NOT"))
    return [kind for kind in KINDS if kind not in absent]


def case(seed, family, kinds):
    """A right model, the same with these slips, each of which makes it wrong, and the specification."""
    rng = random.Random(f"{family} {kinds} {seed}")
    while True:
        right, ring, names, works = intended(rng, family, kinds)
        edges, wrong = right, 0
        for kind in kinds:
            for _ in range(10):
                tried = slipped(rng, edges, ring, kind, names)
                verdict = tried and gl.verify(gl.GLModel(tried), works=works)
                if tried and verdict.optimistic + verdict.pessimistic not in (0, wrong):
                    edges, wrong = tried, verdict.optimistic + verdict.pessimistic
                    break
            else:
                break
        else:
            return gl.GLModel(right), gl.GLModel(edges), works


def two_kinds(rng, family):
    kinds = rng.choices(kinds_of(family), k=2)
    return two_kinds(rng, family) if "wrong k" in kinds and NOT_IN_COUNTS & set(kinds) else kinds


def is_meant(model, right):
    def edges(model):
        is_ring = networkx.is_connected(model.graph) and {degree for _, degree in model.graph.degree} == {2}
        return [(is_ring or sorted(ends), f) for *ends, f in model.graph.edges(data="function")]

    left = edges(right)
    for ends, function in edges(model):
        same = next((e for e in left if e[0] == ends and (e[1] == function or gl.equivalent(e[1], function))), None)
        if same is None:
            return False
        left.remove(same)
    return not left


def tally(cases):
    counts = Counter()
    for right, wrong, works in cases:
        start = time.process_time()
        found = gl.diagnose(wrong, works=works)
        counts["seconds"] += time.process_time() - start
        place = next((i for i, slip in enumerate(found) if is_meant(slip.model, right)), None)
        counts.update(cases=1, among=place is not None, first=place == 0, mended=bool(found), gave_up=found.gave_up)
    return counts


def show(title, counts):
    shares = (f"{key.replace('_', ' ')} {counts[key] / counts['cases']:.1%}" for key in SHARES)
    print(f"{title}: {counts['cases']} cases; {', '.join(shares)}; {counts['seconds'] / counts['cases']:.2f} s each")
    sys.stdout.flush()


def without_a_truth_table(title, ring, kinds):
    """One slip in K(4, 32): the time to find it over the time to verify the model that has it."""
    rng, names = random.Random(0), [f"x{i}" for i in range(1, 33)]
    works = gl.AtLeast(28, names)
    right = [[i, i % 29 + 1, text] for i, text in enumerate(ring, 1)]
    ratios, first = [], 0
    for kind in 2 * kinds:
        while not (edges := slipped(rng, right, 29, kind, names)) or gl.verify(gl.GLModel(edges), works=works):
            pass
        ratio, found = ratio_to_verifying(gl.GLModel(edges), works)
        ratios.append(ratio)
        first += bool(found) and is_meant(found[0].model, gl.GLModel(right))
    print(
        f"K(4, 32) {title}, {len(ratios)} slips, {first} found first: diagnose over verify, "
        f"median {statistics.median(ratios):.1f}, worst {max(ratios):.1f}"
    )


def ratio_to_verifying(model, works):
    _, verifying = timed(lambda: gl.verify(model, works=works), repeat=3)
    found, diagnosing = timed(lambda: gl.diagnose(model, works=works), repeat=3)
    return diagnosing / verifying, found


def main(singles=15, pairs=25):
    by_kind = {kind: Counter() for kind in KINDS}
    for family in FAMILIES:
        total = Counter()
        for kind in kinds_of(family):
            counts = tally(case(seed, family, [kind]) for seed in range(singles))
            total.update(counts)
            by_kind[kind].update(counts)
        show(f"one slip, {family}", total)
    for kind, counts in by_kind.items():
        show(f"  {kind}", counts)
    show("one slip, all", sum(by_kind.values(), Counter()))
    for family in FAMILIES:
        rng = random.Random(family)
        show(
            f"two slips, {family}",
            tally(case(seed, family, two_kinds(rng, family)) for seed in range(pairs)),
        )
    counts = counting_ring(4, [f"x{i}" for i in range(1, 33)])
    without_a_truth_table("in counts", counts, [kind for kind in kinds_of("MLE") if kind not in NOT_IN_COUNTS])
    spelled_out = [gl.notation(gl.expand(text)) for text in counts]
    without_a_truth_table("spelled out", spelled_out, [kind for kind in kinds_of("MLE") if kind != "wrong k"])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
