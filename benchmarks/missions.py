"""Failure modes, unreliability with repair, and missions in phases, beside Storm and RePyability.

    python benchmarks/missions.py

Each job runs in a fresh process, after a small one of its kind has finished the imports. RePyability has no failure
modes and only simulates a first failure with repair, so it is given the missions. Storm builds a chain in which the
states of failure absorb, as we do.
"""

import itertools
import tempfile
from pathlib import Path

from measure import apart, compare, serve_job, timed

CAP = 15
MODES = {"safe": 0.6, "hidden": 0.3, "seen": 0.1}
# The condition for failure, over events that are given as text.
STRUCTURES = {
    "10 failures": lambda events: f"atleast(10, {', '.join(events)})",
    "any of 500 pairs": lambda events: " | ".join(map(" & ".join, zip(events[::2], events[1::2], strict=True))),
    "5 in a row": lambda events: f"consecutive(5, {', '.join(events)})",
}
# The number of processors, whether they are alike, and how many each phase needs.
MISSIONS = [
    (3, False, [3, 2, 1]),
    (20, True, [19, 18, 17, 16, 15, 14]),
    (100, True, [99, 99, 98, 98, 97, 97, 96, 96, 95, 95]),
    (100, True, [*range(95, 45, -5)]),
    (30, False, [29, 28, 27, 26, 25]),
    (30, False, [26, 22, 18, 14, 10]),
]
TARGETS = {(100, True): 1, (30, False): 10}  # seconds


def warmed(solve, small, *arguments):
    solve(*small)
    return timed(lambda: float(solve(*arguments)))


def rates(n, like=False):
    return {f"x{i}": 1e-3 * (1 if like else 1 + i / n) for i in range(1, n + 1)}


def with_modes(structure, like, modes):
    """Each event names so many of a component's three ``modes``. With none, the component only works or fails."""
    import glsymbolic as gl

    def solve(n):
        def law(rate):
            parts = {mode: gl.Exponential(share * rate) for mode, share in MODES.items()}
            return gl.Modes(**parts) if modes else gl.Exponential(rate)

        laws = law(1e-3) if like else {name: law(rate) for name, rate in rates(n).items()}
        named = (itertools.islice(itertools.cycle(MODES), i % 3, i % 3 + modes) for i in range(n))
        events = [" | ".join(f"{x}@{mode}" for mode in own) or f"~{x}" for x, own in zip(rates(n), named, strict=True)]
        events = [f"({event})" if modes > 1 else event for event in events]
        return gl.probability(STRUCTURES[structure](events), law=laws, t=10)

    return warmed(solve, (10,), 1000)


def unreliability(k, n, like):
    import scipy.sparse  # noqa: F401, which the small job does not load

    import glsymbolic as gl

    def solve(k, n):
        laws = {name: gl.Repairable(rate, 0.1) for name, rate in rates(n, like).items()}
        return gl.unreliability(f"atleast({k}, ~x1..x{n})", law=laws, t=1000)

    return warmed(solve, (2, 3), k, n)


def storm(k, n):
    import stormpy

    def solve(k, n):
        lines = ["ctmc", f"formula down = {' + '.join(rates(n))} >= {k};"]
        for x, rate in rates(n).items():
            moves = f"<> {x} = 0 -> {rate!r} : ({x}' = 1); <> {x} = 1 -> 0.1 : ({x}' = 0);"
            lines.append(f"module of_{x} {x} : [0..1] init 0; {moves} endmodule")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "system.sm")
            path.write_text("\n".join(lines))
            program = stormpy.parse_prism_program(path)
        properties = stormpy.parse_properties("P=? [F<=1000 down]", program)
        model = stormpy.build_model(program, properties)
        return stormpy.model_checking(model, properties[0], only_initial_states=True)[model.initial_states[0]]

    return warmed(solve, (2, 3), k, n)


def mission(n, like, needs):
    import glsymbolic as gl

    def solve(n, needs):
        phases = [gl.Phase(f"~atleast({need}, x1..x{n})", 10) for need in needs]
        return gl.mission(phases, rate=rates(n, like)).probability

    return warmed(solve, (5, [4, 2]), n, needs)


def repyability(n, like, needs):
    from repyability import NonRepairableRBD, PhasedMission
    from surpyval import Exponential

    def solve(n, needs):
        models = {name: Exponential.from_params([rate]) for name, rate in rates(n, like).items()}
        edges = [edge for name in models for edge in (("in", name), (name, "out"))]
        phases = [(i, 10, NonRepairableRBD(edges, models, {"out": need})) for i, need in enumerate(needs)]
        return PhasedMission(phases).unreliability()

    return warmed(solve, (5, [4, 2]), n, needs)


def verdict(value, most):
    return f"target {most}: {'met' if value <= most else 'MISSED'}"


def main():
    for structure in STRUCTURES:
        for like in (True, False):
            one, three, wider = (apart(with_modes, structure, like, modes)["seconds"] for modes in range(3))
            print(
                f"1,000 {'like' if like else 'unlike'} components, {structure}: one mode {one:.4f} s, "
                f"three {three:.4f} s; ratio {three / one:.3g}, {verdict(three / one, 4)}; "
                f"with an OR of two modes for each event, ratio {wider / one:.3g}"
            )
    for k in (10, 50):
        seconds = apart(unreliability, k, 100, True)["seconds"]
        print(f"unreliability, {k} of 100 like repaired processors: {seconds:.4f} s, {verdict(seconds, 1)}")
    for k in (3, 4, 6, 12):
        ours, peer = apart(unreliability, k, 12, False), apart(storm, k, 12)
        compare(f"unreliability, {k} of 12 unlike repaired components", ours, "stormpy", peer)
    for n, like, needs in MISSIONS:
        title = f"a mission of {n} {'like' if like else 'unlike'} processors that needs {needs}"
        ours = apart(mission, n, like, needs)
        compare(title, ours, "RePyability", apart(repyability, n, like, needs, cap=CAP))
        if (n, like) in TARGETS:
            print(f"  {verdict(ours['seconds'], TARGETS[n, like])}")


if __name__ == "__main__":
    serve_job(globals())
    main()
