"""How often each method's 99.7% interval holds the true probability, over many seeds.

    python benchmarks/coverage.py [--seeds 400] [--workers 1]

Prints a Markdown table, and exits with status 1 if any cell is below 99%. The true values come from the exact engine.
"""

import argparse
import random
import statistics
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import glsymbolic as gl

METHODS = ["crude", "accelerated", "layered", "layered_uniform", "auto"]


def cases():
    """Name: (condition, q, stopping rule)."""
    rng = random.Random(0)
    x = gl.processors(110)
    down = [~each for each in x]

    def spread(low, high):
        return {each: low * (high / low) ** rng.random() for each in x}

    load = gl.Threshold(40, {each: rng.randint(1, 9) for each in down})
    modes = gl.AtLeast(9, down[:30]) | gl.AtLeast(5, down[30:36]) | gl.Consecutive(6, down[36:])
    overlapping = gl.AtLeast(5, down[:50]) & gl.AtLeast(5, down[30:80]) & gl.AtLeast(5, down[60:])
    exactly_six = gl.AtLeast(6, down[:70]) & ~gl.AtLeast(7, down[:70]) & (x[0] ^ x[109])
    fixed = {"samples": 4000}
    return {
        "common": (gl.Consecutive(2, down), spread(0.01, 0.1), fixed),
        "common, stopped at 30%": (gl.Consecutive(3, down), spread(0.02, 0.2), {"rel_error": 0.3, "samples": 50_000}),
        "few hits": (gl.Consecutive(4, down), spread(0.02, 0.1), fixed),
        "rare": (gl.AtLeast(7, down[:60]) & gl.AtLeast(1, down[60:]), spread(1e-3, 5e-3), fixed),
        "rare, stopped at 30%": (load, spread(1e-3, 1e-2), {"rel_error": 0.3, "samples": 50_000}),
        "q from 1e-6 to 0.3": (load, spread(1e-6, 0.3), fixed),
        "three failure modes": (modes, spread(3e-3, 2e-2), fixed),
        "overlapping subsystems": (overlapping, spread(1e-3, 1e-2), {"samples": 20_000}),
        "not monotone": (exactly_six, spread(2e-3, 3e-2), fixed),
        "nearly always true": (~gl.Consecutive(3, down), spread(5e-3, 3e-2), fixed),
    }


def cell(name, method, seeds):
    """The share of intervals that hold the truth, and their median half-width over it."""
    condition, q, rule = cases()[name]
    truth = gl.probability(condition, q=q)
    warnings.simplefilter("ignore", gl.AccuracyWarning)
    if method == "auto":  # with room for a diagram, it would settle these systems and sample nothing
        results = [gl.assess(condition, q=q, node_limit=1, seed=seed, **rule) for seed in range(seeds)]
    else:
        results = [gl.estimate(condition, q=q, method=method, seed=seed, **rule) for seed in range(seeds)]
    if not all(result.samples for result in results):
        raise SystemExit(f"{name}, {method}: nothing was sampled")
    held = statistics.mean(result.low <= truth <= result.high for result in results)
    return held, statistics.median((result.high - result.low) / 2 / truth for result in results)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    print("| case | P |", " | ".join(METHODS), "|")
    print("| --- " * (len(METHODS) + 2) + "|")
    worst = 1.0
    with ProcessPoolExecutor(options.workers) as pool:
        cells = {(name, m): pool.submit(cell, name, m, options.seeds) for name in cases() for m in METHODS}
        for name, (condition, q, _) in cases().items():
            row = [cells[name, method].result() for method in METHODS]
            worst = min(worst, *(held for held, _ in row))
            figures = " | ".join(f"{held:.1%} (±{width:.2g})" for held, width in row)
            print(f"| {name} | {gl.probability(condition, q=q):.4g} | {figures} |", flush=True)
    print(f"\nLowest coverage over {options.seeds} seeds: {worst:.1%}. In brackets: the median half-width over P.")
    return int(worst < 0.99)


if __name__ == "__main__":
    sys.exit(main())
