"""The measures over time, beside RePyability and beside one probability.

    python benchmarks/measures.py

Each run beside RePyability has a fresh process, and covers stating the system, from plain numbers, and solving it.
Imports are left out: each library first solves a small case of the same kind.
"""

import math
import random
from functools import partial
from itertools import pairwise

import numpy as np
from measure import agree, apart, compare, serve_job, timed

CAP, N = 120, 1000


def warmed(solve, shape):
    solve(shape, 20)
    return timed(lambda: float(solve(shape, N)))


def lives(n):
    """Each component's Weibull scale and shape."""
    generator = random.Random(n)
    return {f"x{i}": (generator.uniform(5e4, 2e5), generator.uniform(1.2, 3)) for i in range(1, n + 1)}


def rates(n):
    """Each component's rates of failure and repair."""
    generator = random.Random(n)
    return {f"x{i}": (generator.uniform(1e-4, 1e-3), generator.uniform(0.05, 0.2)) for i in range(1, n + 1)}


def condition(shape, n):
    import glsymbolic as gl

    x = gl.processors(n)
    if shape == "vote":
        return ~gl.AtLeast(n - 9, x)
    return ~gl.AtLeast(n // 2, [a | b for a, b in zip(x[::2], x[1::2], strict=True)])


def block_diagram(shape, n):
    """The same system as RePyability's edges, and its k-out-of-n nodes."""
    names = [f"x{i}" for i in range(1, n + 1)]
    stages = [["in"], *([names] if shape == "vote" else (names[i : i + 2] for i in range(0, n, 2))), ["out"]]
    edges = [(a, b) for before, after in pairwise(stages) for a in before for b in after]
    return edges, {"out": n - 9} if shape == "vote" else None


def ours(question, shape):
    import glsymbolic as gl

    def solve(shape, n):
        if question == "mttf":
            law = {name: gl.Weibull(scale=a, shape=b) for name, (a, b) in lives(n).items()}
            return gl.mttf(condition(shape, n), law=law)
        law = {name: gl.Repairable(*pair) for name, pair in rates(n).items()}
        if question == "frequency":
            return gl.frequency(condition(shape, n), law=law, t=math.inf)
        return gl.probability(~condition(shape, n), law=law, t=math.inf)

    return warmed(solve, shape)


def repyability(question, shape):
    from repyability import NonRepairableRBD, RepairableRBD
    from surpyval import Exponential, Weibull

    def solve(shape, n):
        edges, k = block_diagram(shape, n)
        if question == "mttf":
            return NonRepairableRBD(edges, {x: Weibull.from_params(pair) for x, pair in lives(n).items()}, k).mean()
        parts = {
            name: {"reliability": Exponential.from_params([a]), "repairability": Exponential.from_params([b])}
            for name, (a, b) in rates(n).items()
        }
        system = RepairableRBD(edges, parts, k)
        return system.system_failure_frequency() if question == "frequency" else system.mean_availability()

    return warmed(solve, shape)


SHAPES = {"vote": "10 failures of 1,000", "pairs": "500 pairs in series"}
QUESTIONS = {"mttf": "MTTF of Weibulls", "availability": "long-run availability", "frequency": "long-run frequency"}


def beside_repyability():
    for question, what in QUESTIONS.items():
        for shape, system in SHAPES.items():
            peer = apart(repyability, question, shape, cap=CAP)
            compare(f"{what}, {system}", apart(ours, question, shape), "RePyability", peer)


def beside_one_probability():
    import glsymbolic as gl

    law = {name: gl.Repairable(*pair) for name, pair in rates(N).items()}
    systems = {system: condition(shape, N) for shape, system in SHAPES.items()}
    systems["consecutive 5 of 1,000"] = gl.consecutive_model(5, N).fails
    systems["a threshold of 200"] = ~gl.Threshold(1000, {f"x{i}": 1 + i % 10 for i in range(1, 201)})
    for system, fails in systems.items():
        ratios = []
        for data, repeat in (
            ({"law": law, "t": math.inf}, 20),
            ({"law": law["x1"], "t": math.inf}, 50),
            ({"law": law, "t": np.linspace(1, 100, 1000)}, 3),
        ):
            one, seconds = (timed(partial(ask, fails, **data), repeat)[1] for ask in (gl.probability, gl.frequency))
            ratios.append(f"{seconds / one:.2f}")
        print(f"frequency over probability, {system} (a law each, one law, a curve): {', '.join(ratios)}", flush=True)


def like_processors():
    import glsymbolic as gl

    fails, law = "atleast(4, ~x1..x100)", gl.Repairable(1e-4, 0.1)
    gl.system_chain("~a", law=law)
    chain, seconds = timed(lambda: gl.system_chain(fails, law=law))
    down = chain.stationary()
    agree(sum(down[state] for state in chain.down), gl.probability(fails, law=law, t=math.inf))
    print(f"system_chain of 100 like processors: {len(chain.states)} states in {seconds:.4f} s")


if __name__ == "__main__":
    serve_job(globals())
    beside_repyability()
    beside_one_probability()
    like_processors()
