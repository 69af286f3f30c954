"""Standard systems, beside RePyability, relibmss and graphillion.

    python benchmarks/systems.py

Each run has a fresh process, and a run of under a second is the best of five.
It covers stating the system, from plain numbers, and solving it. Imports are left out: every library
first solves a small case of the same kind.
"""

import random
import threading

from measure import apart, compare, serve_job, timed

CAP = 60


def chances(n):
    generator = random.Random(n)
    return {f"x{i}": generator.uniform(0.001, 0.02) for i in range(1, n + 1)}


def warmed(solve, small, *size):
    solve(*small)
    return timed(lambda: float(solve(*size)))


def at_least_data(k, n):
    """Unequal q, near enough to k/n that the answer is a number worth comparing."""
    return {name: q * 40 if k > 100 else q for name, q in chances(n).items()}


def ours(kind, k, n):
    import glsymbolic as gl

    def solve(k, n):
        if kind == "vote":
            return gl.probability(~gl.AtLeast(n - k + 1, gl.processors(n)), q=at_least_data(k, n))
        return gl.probability(gl.consecutive_model(k, n).fails, q=chances(n))

    return warmed(solve, (2, 20), k, n)


def repyability(kind, k, n, reverse):
    from repyability import FaultTree

    def solve(k, n):
        q = at_least_data(k, n) if kind == "vote" else chances(n)
        names = list(q)
        if kind == "vote":
            return FaultTree({"top": ("vote", k, names)}, q).top_event_probability()
        windows = {f"w{i}": ("and", names[i : i + k]) for i in range(n - k + 1)}
        return FaultTree(windows | {"top": ("or", list(windows)[:: -1 if reverse else 1])}, q).top_event_probability()

    return warmed(solve, (2, 20), k, n)


def relibmss(kind, k, n, reverse):
    import relibmss

    def solve(k, n):
        q = at_least_data(k, n) if kind == "vote" else chances(n)
        manager = relibmss.BDD()
        declared = {name: manager.defvar(name) for name in (reversed(q) if reverse else q)}
        events = [declared[name] for name in q]
        if kind == "vote":
            return manager.kofn(k, events).prob(q)
        return manager.Or([manager.And(events[i : i + k]) for i in range(n - k + 1)]).prob(q)

    # It recurses once for each variable.
    result = []
    threading.stack_size(256 << 20)
    thread = threading.Thread(target=lambda: result.append(warmed(solve, (2, 20), k, n)))
    thread.start()
    thread.join()
    return result[0]


def performances(n):
    generator = random.Random(n)
    return {name: generator.randint(1, 100) for name in chances(n)}


def our_capacity(n):
    import glsymbolic as gl

    def solve(n):
        gains = performances(n)
        system = gl.ReconfigurableSystem(gains, required=sum(gains.values()), safety_functions=0)
        return sum(chance for s, chance in system.distribution(q=chances(n)).items() if s < 0.9 * system.required.p)

    return warmed(solve, (5,), n)


def repyability_capacity(n):
    from repyability import NonRepairableRBD
    from surpyval import FixedEventProbability

    def solve(n):
        gains = performances(n)
        edges = [edge for name in gains for edge in (("in", name), (name, "out"))]
        models = {name: FixedEventProbability.from_params(q) for name, q in chances(n).items()}
        found = NonRepairableRBD(edges, models, capacity=gains).capacity_distribution()
        return found.probabilities[found.levels < 0.9 * sum(gains.values())].sum()

    return warmed(solve, (5,), n)


def edges_of(shape, n):
    """Edges with the probability that each works."""
    if shape == "grid":
        edges = [(v, v + 1) for v in range(n * n) if (v + 1) % n] + [(v, v + n) for v in range(n * n - n)]
    else:
        generator = random.Random(n)
        ends = generator.sample(range(0, n, 2), 10)
        edges = [(v, (v + 1) % n) for v in range(n)] + list(zip(ends[:5], ends[5:], strict=True))
    scale = 10 if shape == "grid" else 0.1
    return {edge: 1 - scale * q for edge, q in zip(sorted(edges), chances(len(edges)).values(), strict=True)}


def our_graph(shape, n):
    import glsymbolic as gl

    def solve(n):
        p = edges_of(shape, n)
        variables = gl.processors(len(p))
        model = gl.GLModel([(u, v, x) for (u, v), x in zip(p, variables, strict=True)])
        return gl.probability(model.works, p=dict(zip(variables, p.values(), strict=True)))

    return warmed(solve, (4 if shape == "grid" else 24,), n)


def graphillion(shape, n):
    from graphillion import GraphSet

    def solve(n):
        p = edges_of(shape, n)
        GraphSet.set_universe(list(p), traversal="bfs" if shape == "grid" else "dfs")
        return GraphSet.reliability(p, sorted({vertex for edge in p for vertex in edge}))

    return warmed(solve, (4 if shape == "grid" else 24,), n)


def rank(result):
    return result["value"] is None, result["seconds"]


def best_of(job, *arguments):
    """The best of five runs, where a run is quick."""
    first = apart(job, *arguments, cap=CAP)
    return min([first, *(apart(job, *arguments, cap=CAP) for _ in range(4 if first["seconds"] < 1 else 0))], key=rank)


def main():
    for title, *system in [
        ("10-out-of-1000", "vote", 10, 1000),
        ("500-out-of-1000", "vote", 500, 1000),
        ("consecutive-5-out-of-10,000", "run", 5, 10_000),
    ]:
        mine = best_of(ours, *system)
        for name, peer in ("RePyability", repyability), ("relibmss", relibmss):
            orders = [best_of(peer, *system, reverse) for reverse in (False, True)]
            compare(title, mine, f"{name} in its better order", min(orders, key=rank))
    compare(
        "performance of 200 processors", best_of(our_capacity, 200), "RePyability", best_of(repyability_capacity, 200)
    )
    for title, *graph in [("10 × 10 grid", "grid", 10), ("1,000-edge cycle with 5 chords", "cycle", 1000)]:
        compare(title, best_of(our_graph, *graph), "graphillion", best_of(graphillion, *graph))


if __name__ == "__main__":
    serve_job(globals())
    main()
