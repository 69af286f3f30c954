"""Networks with terminals, beside graphillion.

    python benchmarks/networks.py

Each run has a fresh process, and covers stating the network, from a networkx graph, and solving it. Every edge works
with probability 0.9, and two terminals are at opposite corners. Imports are left out: each library first solves a
3 × 3 grid. graphillion's time is that of its best edge order, and the search for that order is not counted.
"""

import os
import warnings

import networkx as nx
from measure import apart, compare, serve_job, timed

P = 0.9


def network(shape, n, terminals):
    """A graph on the vertices 0, 1, …, and its terminals."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(n, n) if shape == "grid" else nx.hypercube_graph(n))
    return graph, [0, len(graph) - 1] if terminals == "two" else list(graph)


def warmed(solve, shape, n, terminals):
    solve(*network("grid", 3, terminals))
    given = network(shape, n, terminals)
    return timed(lambda: solve(*given))


def ours(*case):
    import glsymbolic as gl

    return warmed(lambda graph, terminals: gl.probability(gl.connected(graph, terminals), p=P), *case)


def graphillion(shape, n, terminals, traversal, source, threads):
    os.environ["OMP_NUM_THREADS"] = str(threads)
    from graphillion import GraphSet

    def solve(graph, terminals):
        edges = sorted(graph.edges)
        GraphSet.set_universe(edges, traversal=traversal, source=source % len(graph))
        return GraphSet.reliability(dict.fromkeys(edges, P), terminals)

    return warmed(solve, shape, n, terminals)


def seconds(result):
    return result["seconds"] if result["value"] is not None else float("inf")


def best_order(shape, n, terminals):
    """Of graphillion's traversals from each kind of corner, and then of one thread or all, the quickest."""
    sources = [n - 1, 0] if shape == "grid" else [2**ones - 1 for ones in range(n)]
    orders = [*((traversal, source) for traversal in ("bfs", "greedy") for source in sources), ("as-is", 0)]
    times, cap = {}, 60
    for order in orders:
        tries = [
            apart(graphillion, shape, n, terminals, *order, 1, cap=cap) for _ in range(3 if shape == "cube" else 1)
        ]
        times[*order, 1] = min(map(seconds, tries))
        cap = min(cap, 2 * times[*order, 1] + 2)
    threaded = (*min(times, key=times.get)[:2], os.cpu_count())
    times[threaded] = seconds(apart(graphillion, shape, n, terminals, *threaded, cap=cap))
    return min(times, key=times.get)


def refusal(*case):
    import glsymbolic as gl

    def solve(graph, terminals):
        try:
            return gl.probability(gl.connected(graph, terminals), p=P)
        except gl.TooLargeError:
            return "refused"

    return warmed(solve, *case)


def sampling(shape, n, failing, q):
    import glsymbolic as gl

    warnings.simplefilter("ignore", gl.AccuracyWarning)
    return timed(
        lambda: repr(gl.assess(~gl.connected(*network(shape, n, "two"), failing), q=q, rel_error=0.05, seed=1))
    )


def main():
    for title, rounds, *case in [
        ("4-cube", 9, "cube", 4, "two"),
        ("8 × 8 grid", 5, "grid", 8, "two"),
        ("10 × 10 grid", 3, "grid", 10, "two"),
        ("10 × 10 grid, all terminals", 5, "grid", 10, "all"),
    ]:
        order = best_order(*case)
        # In turns, so that a change in the machine's load falls on both.
        pairs = [(apart(ours, *case), apart(graphillion, *case, *order)) for _ in range(rounds)]
        mine, theirs = (min(results, key=seconds) for results in zip(*pairs, strict=True))
        compare(title, mine, "graphillion ({} from vertex {}, threads: {})".format(*order), theirs)
    for job, *case in [
        (refusal, "grid", 12, "two"),
        (refusal, "cube", 5, "two"),
        (refusal, "grid", 30, "two"),
        (sampling, "grid", 30, "edges", 0.1),
        (sampling, "grid", 30, "edges", 0.01),
        (sampling, "grid", 30, "edges", 1e-6),
        (sampling, "grid", 30, "vertices", 1e-6),
        (sampling, "cube", 7, "edges", 1e-3),
        (sampling, "cube", 7, "both", 0.01),
    ]:
        print("{} {}: {value} in {seconds:.2f} s, {megabytes:.0f} MB".format(job.__name__, case, **apart(job, *case)))


if __name__ == "__main__":
    serve_job(globals())
    main()
