"""What glsymbolic adds to the work that cannot be avoided.

    python benchmarks/models.py

Verifying is set beside the edges' diagrams built in bare oxidd, and for the largest models beside making their edges;
a long line beside importing sympy; curves and importance beside one probability on the same diagram.
"""

import functools
import os
import random

from measure import agree, apart, compare, serve_job, timed


def verify_mle(m, n):
    """From the numbers m and n: the edge functions, the graph's diagram, the specification's, and the verdict."""
    import glsymbolic as gl

    def verify(m, n):
        return float(gl.verify(gl.mle_model(m, n), works=gl.AtLeast(n - m, gl.processors(n))).ok)

    verify(2, 20)
    return timed(lambda: verify(m, n))


def verify_large(kind):
    """The time to make the edges and verify them, and its ratio to making them alone."""
    import glsymbolic as gl

    def made():
        model = gl.consecutive_model(3, 1000) if kind == "run" else gl.mle_model(10, 10_000)
        return model.with_functions({"f3000": "x1 | x7"} if kind == "wrong" else {})

    gl.verify(gl.mle_model(2, 20), works="atleast(18, x1..x20)")
    model, making = timed(made)
    fails = "consecutive(3, ~x1..x1000)" if kind == "run" else "atleast(11, ~x1..x10000)"
    verdict, verifying = timed(lambda: gl.verify(model, fails=fails))
    agree(verdict.ok, kind != "wrong")
    return (making + verifying) / making, making + verifying


def bare_oxidd(m, n):
    """The same edges, ring and specification, with nothing checked, and an order known to be the best."""
    os.environ["OXIDD_STACK_SIZE"] = str(2 << 20)
    from oxidd.bdd import BDDManager

    def verify():
        manager = BDDManager(1 << 23, 1 << 20, 1)
        manager.add_vars(n)

        @functools.cache
        def fewer_than(start, stop):
            row = [manager.false()] + [manager.true()] * (m + 1)
            for i in reversed(range(start, stop)):
                x, width = manager.var(i), min(m + 1, stop - i)
                row[1 : width + 1] = [x.ite(row[j], row[j - 1]) for j in range(1, width + 1)]
            return row

        def edges(start, stop):
            if stop - start <= m:
                return [fewer_than(start, stop)[m]] if stop - start == m else []
            half = (start + stop + 1) // 2
            splits = [i for i in range(1, m) if m - i <= half - start and i <= stop - half]
            across = [fewer_than(start, half)[m - i] | fewer_than(half, stop)[i] for i in splits]
            return edges(start, half) + across + edges(half, stop)

        def none_and_one_lost(functions):
            if len(functions) == 1:
                return functions[0], manager.true()
            (a0, a1), (b0, b1) = map(
                none_and_one_lost, (functions[: len(functions) // 2], functions[len(functions) // 2 :])
            )
            return a0 & b0, a0.ite(b1, a1 & b0)

        return float(none_and_one_lost(edges(0, n))[1] == fewer_than(0, n)[m + 1])

    return timed(verify)


def long_line():
    """With sympy imported, and everything else still to load."""
    import sympy  # noqa: F401

    def solve():
        import glsymbolic as gl

        return gl.probability(gl.consecutive_model(5, 10_000).fails, q=0.01)

    return timed(solve)


def import_sympy():
    return None, timed(lambda: __import__("sympy"))[1]


def system(kind, k, n):
    import glsymbolic as gl

    generator = random.Random(n)
    xs = gl.processors(n)
    rates = {x.name: generator.uniform(1e-5, 1e-4) for x in xs}
    if kind == "weights":
        weights = {x: generator.randint(1, 3) for x in xs}
        return ~gl.Threshold(sum(weights.values()) - k, weights), rates
    return (gl.consecutive_model(k, n) if kind == "run" else gl.mle_model(k - 1, n)).fails, rates


def curve(kind, k, n):
    import tracemalloc

    import numpy as np

    import glsymbolic as gl

    fails, rates = system(kind, k, n)
    times = np.linspace(10, 10_000, 1000)
    single, one = timed(lambda: gl.probability(fails, rate=rates, t=10_000.0), repeat=20)
    points, many = timed(lambda: gl.probability(fails, rate=rates, t=times), repeat=5)
    agree(points[-1], single, 12)
    tracemalloc.start()
    gl.probability(fails, rate=rates, t=times)
    return {"ratio": many / one, "working": tracemalloc.get_traced_memory()[1] / 2**20}, many


def importance(kind, k):
    import glsymbolic as gl

    fails, rates = system(kind, k, 1000)
    data = {"rate": rates, "t": 10_000.0 if k > 100 else 100.0}
    single, one = timed(lambda: gl.probability(fails, **data), repeat=10)
    result, every = timed(lambda: gl.importance(fails, **data), repeat=10)
    agree(result.probability, single, 12)
    return every / one, every


def main():
    for m, n in [(10, 1000), (100, 200)]:
        compare(f"verify mle_model({m}, {n})", apart(verify_mle, m, n), "bare oxidd", apart(bare_oxidd, m, n))
    for title, kind in [
        ("consecutive_model(3, 1000)", "run"),
        ("mle_model(10, 10_000)", "right"),
        ("the same with one wrong edge", "wrong"),
    ]:
        done = apart(verify_large, kind)
        print(f"verify {title}: {done['seconds']:.2f} s, {done['megabytes']:.0f} MB; {done['value']:.1f} × its edges")
    line, sympy = (min(apart(job)["seconds"] for _ in range(3)) for job in (long_line, import_sympy))
    print(f"consecutive_model(5, 10_000): {line:.3f} s; importing sympy {sympy:.3f} s; ratio {line / sympy:.2f}")
    for title, kind, small, large in [
        ("consecutive-5", "run", (5, 2000), (5, 20_000)),
        ("k-out-of-n", "vote", (100, 199), (316, 631)),
        ("weighted", "weights", (100, 148), (316, 470)),
    ]:
        a, b = apart(curve, kind, *small), apart(curve, kind, *large)
        print(
            f"curve of 1,000 points, {title}: {a['value']['ratio']:.0f} single evaluations at about 10,000 nodes; "
            f"at ten times the nodes, time × {b['seconds'] / a['seconds']:.1f} "
            f"and working memory × {b['value']['working'] / a['value']['working']:.1f}"
        )
    for title, *shape in [
        ("consecutive-5", "run", 5),
        ("10-out-of", "vote", 10),
        ("500-out-of", "vote", 500),
        ("weighted", "weights", 60),
    ]:
        print(f"importance of 1,000 components, {title}: {apart(importance, *shape)['value']:.1f} probabilities")


if __name__ == "__main__":
    serve_job(globals())
    main()
