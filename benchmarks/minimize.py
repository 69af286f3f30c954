"""The operations and edges that minimize leaves, as the median over seeds, at the default budget.

    python benchmarks/minimize.py [seeds] [budget]

Every result is verified against the system's own condition. The exit status is 1 if a median misses its limit.
"""

import statistics
import sys
import time

import glsymbolic as gl

# The system of doi:10.5815/ijem.2026.03.15 survives any two failures, and these states.
FURTHER = """00111011 00111101 01010111 01011101 01011110 01100111 01101110 01111010 01111100 10011011 10011101
10101011 10110110 10111010 10111100 11000111 11001011 11001101 11001110 11011001 11011100 11100110"""


def conditional(n):
    cases = [("x4x5x7", gl.mle_model(4, n)), ("x1x2 ∨ x5", gl.mle_model(3, n))]
    return gl.GLModel.conditional(cases, otherwise=gl.mle_model(2, n))


def systems():
    """Each with its max_edges, and the most operations that it may be left with; None is half of what it has."""
    eight = gl.parse("atleast(6, x1..x8)") | gl.from_states(FURTHER, 8)
    ten = "atleast(4, ~x1..x10) | consecutive(2, ~x1..x10)"
    yield "8 processors, from their states", gl.GLModel.from_condition(works=eight), 12, 28
    yield "conditional, 9 processors", conditional(9), None, 50
    yield "consecutive_model(2, 11)", gl.consecutive_model(2, 11), None, 16
    yield "10 processors, 4 failures or 2 in a row", gl.GLModel.from_condition(fails=ten), None, 41
    yield "consecutive_model(3, 30)", gl.consecutive_model(3, 30), None, None
    yield "conditional, 24 processors", conditional(24), None, None


def main(seeds=5, budget=None):
    missed = False
    for title, model, max_edges, limit in systems():
        results, seconds = [], []
        for seed in range(seeds):
            start = time.process_time()
            found = model.minimize(max_edges, seed=seed, **({"budget": budget} if budget else {}))
            seconds.append(time.process_time() - start)
            if not gl.verify(found, works=model.works).ok:
                sys.exit(f"{title}: the result of seed {seed} is wrong")
            results.append((found.cost, len(found.functions)))
        cost, edges = statistics.median_high(results)
        limit = limit or model.cost // 2
        missed |= cost > limit
        print(
            f"{title}: given {model.cost} operations in {len(model.functions)} edges; median {cost} in {edges} "
            f"(from {min(results)[0]} to {max(results)[0]}, limit {limit}); at most {max(seconds):.1f} s of CPU",
            flush=True,
        )
    sys.exit(missed)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
