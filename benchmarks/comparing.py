"""Crossovers, proofs for every n, and sizes: python benchmarks/comparing.py"""

import math
import sys

import sympy as sp
from measure import apart, compare, serve_job, timed

import glsymbolic as gl

q = sp.Symbol("q")
DESIGNS = [
    ("atleast(3, ~x1..x200)", "consecutive(2, ~x1..x200)"),
    ("atleast(20, ~x1..x200)", "consecutive(3, ~x1..x200)"),
    ("atleast(100, ~x1..x200)", "circular(7, ~x1..x200)"),
]


def crossover(a, b):
    """From the two conditions to the value of their one crossover."""
    _ = gl.compare("~a & ~b | ~c & ~d", "atleast(3, ~a, ~b, ~c, ~d)", q=q).crossovers  # the imports
    (value,), seconds = timed(lambda: [float(x) for x in gl.compare(a, b, q=q).crossovers])
    return value, seconds


def of_formulas(a, b):
    return crossover(gl.probability(a, q=q), gl.probability(b, q=q))


def by_sympy(a, b):
    """The time covers the roots of the two formulas, and not their values."""
    difference = gl.probability(a, q=q) - gl.probability(b, q=q)
    roots, seconds = timed(lambda: sp.real_roots(difference))
    return float(next(root for root in roots if root != 0 and root > 0)), seconds


def families(a, b, equal):
    gl.compare(gl.Family("atleast(1, x1..xn)", q=q), q)
    result, seconds = timed(lambda: gl.compare(gl.Family(a, q=q), gl.Family(b, p=q)))
    if result.equal is not equal:
        sys.exit(f"{a} and {b}: {result}")
    return result.reason, seconds


def smallest(text, p, limit):
    gl.Family("atleast(n, ~x1..xn)", q=0.5).smallest(0.1)
    return timed(lambda: gl.Family(text, p=p).smallest(limit))


def main():
    for a, b in DESIGNS:
        print(f"{a} against {b}: {apart(crossover, a, b)['seconds']:.3f} s")
        compare("  from the two formulas", apart(of_formulas, a, b), "sympy.real_roots", apart(by_sympy, a, b, cap=60))
    pairs = [
        ("consecutive(49, ~x1..xn)", "consecutive(49, x1..xn)", True),
        ("atleast(49, ~x1..xn)", "~atleast(n - 48, ~x1..xn)", True),
        ("consecutive(49, ~x1..xn)", "atleast(49, x1..xn)", False),
    ]
    for a, b, equal in pairs:
        result = apart(families, a, b, equal)
        print(f"{a} against {b}, with p and q exchanged: {result['seconds']:.3f} s; {result['value'][:40]}")
    for text, p in [("atleast(n, ~x1..xn)", 2e-5), ("~atleast(10, x1..xn)", 4e-5)]:
        result = apart(smallest, text, p, 1e-9)
        family, n = gl.Family(text, p=p), result["value"]
        if not family.at(n) <= 1e-9 < family.at(n - 1) or abs(math.log10(n) - 6) > 0.2:
            sys.exit(f"{text}: {n} is not the least size")
        print(f"{text}: the smallest n is {n:,}, in {result['seconds']:.4f} s")


if __name__ == "__main__":
    serve_job(globals())
    main()
