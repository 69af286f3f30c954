"""Laws and common causes, beside RePyability, and beside the same curve with rate=.

    python benchmarks/components.py

Each run has a fresh process, and is the best of three. It covers stating the system, from plain numbers, and solving
it. Imports are left out: every library first solves a small case of the same kind.
"""

import random

import numpy as np
from measure import apart, compare, serve_job, timed

TIMES = np.linspace(1, 2000, 1000)
BETA = 0.05


def scales(n):
    generator = random.Random(n)
    return {f"x{i}": generator.uniform(2e4, 4e4) for i in range(1, n + 1)}


def warmed(solve, *size):
    solve(2, 20)
    return timed(lambda: float(np.sum(solve(*size))))


def our_weibulls(k, n):
    import glsymbolic as gl

    def solve(k, n):
        laws = {name: gl.Weibull(scale=scale, shape=2.0) for name, scale in scales(n).items()}
        return gl.probability(~gl.AtLeast(n - k + 1, gl.processors(n)), law=laws, t=TIMES)

    return warmed(solve, k, n)


def peer_weibulls(k, n):
    from repyability import FaultTree
    from surpyval import Weibull

    def solve(k, n):
        laws = {name: Weibull.from_params([scale, 2.0]) for name, scale in scales(n).items()}
        return FaultTree({"top": ("vote", k, list(laws))}, laws).top_event_probability(TIMES)

    return warmed(solve, k, n)


def our_group(k, n):
    import glsymbolic as gl

    def solve(k, n):
        members = gl.processors(n)
        common = [gl.CommonCause(members, beta=BETA)]
        return gl.probability(~gl.AtLeast(n - k + 1, members), rate=1e-6, t=TIMES, common=common)

    return warmed(solve, k, n)


def peer_group(k, n):
    from repyability import BetaFactor, CCFGroup, FaultTree
    from surpyval import Exponential

    def solve(k, n):
        laws = dict.fromkeys(scales(n), Exponential.from_params([1e-6]))
        groups = [CCFGroup(list(laws), BetaFactor(BETA, basis="rate"))]
        return FaultTree({"top": ("vote", k, list(laws))}, laws, ccf_groups=groups).top_event_probability(TIMES)

    return warmed(solve, k, n)


def best_of(job, *arguments):
    runs = [apart(job, *arguments, cap=60) for _ in range(3)]
    return min(runs, key=lambda run: (run["value"] is None, run["seconds"]))


def beside_rates():
    """The time of a curve with each law, over that with rate=. The diagram is built already."""
    import sympy
    from scipy import stats

    import glsymbolic as gl

    fails, given, t = ~gl.AtLeast(991, gl.processors(1000)), scales(1000), sympy.Symbol("t")
    laws = {
        "Exponential": lambda scale: gl.Exponential(1 / scale),
        "Weibull": lambda scale: gl.Weibull(scale=scale, shape=2.5),
        "Repairable": lambda scale: gl.Repairable(1 / scale, 0.125),
        "ProofTested": lambda scale: gl.ProofTested(1 / scale, 730.0),
        "Standby": lambda scale: gl.Standby(1 / scale, dormancy=0.1),
        "scipy.stats": lambda scale: stats.lognorm(2.0, scale=scale),
        "Lifetime": lambda scale: gl.Lifetime(t, hazard=t / scale**2),
    }

    def seconds(data):
        return timed(lambda: gl.probability(fails, t=TIMES, **data))[1]

    def ratio(*both):
        ours, plain = np.min([[*map(seconds, both)] for _ in range(15)], axis=0)
        return ours / plain

    one_rate, a_rate_each = {"rate": 1 / 3e4}, {"rate": {x: 1 / scale for x, scale in given.items()}}
    for name, make in laws.items():
        line = f"{name} over rate=: {ratio({'law': make(3e4)}, one_rate):.2f} with one law for all"
        if name != "Lifetime":  # a thousand formulas would time sympy's integrals
            each = {"law": {x: make(scale) for x, scale in given.items()}}
            line += f", {ratio(each, a_rate_each):.2f} with a law each"
        print(line, flush=True)


def main():
    for title, ours, peer, *system in [
        ("curve, 10 of 1,000 Weibull components", our_weibulls, peer_weibulls, 10, 1000),
        ("curve, 2 of 3 in a beta group", our_group, peer_group, 2, 3),
        ("curve, 10 of 100 in a beta group", our_group, peer_group, 10, 100),
        ("curve, 10 of 1,000 in a beta group", our_group, peer_group, 10, 1000),
    ]:
        compare(title, best_of(ours, *system), "RePyability", best_of(peer, *system))
    beside_rates()


if __name__ == "__main__":
    serve_job(globals())
    main()
