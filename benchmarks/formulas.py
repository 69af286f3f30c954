"""Leading terms and their bounds, beside sympy's series, the import of sympy, and the Aralia trees' own numbers.

    python benchmarks/formulas.py [ARALIA_FOLDER] [--peer-timeout SECONDS]

Each side runs in a fresh process whose imports are done, and builds its own decision diagram. Times are CPU times.
"""

import argparse
import gc
import sys
import time
from pathlib import Path

from measure import apart, compare, serve_job

UNSOLVED = "nus9601"
Q, TARGET = 0.01, 10


def cpu_timed(work):
    gc.collect()  # or a full collection, which takes longer than a small tree, falls on whichever job is running
    start = time.process_time()
    return work(), time.process_time() - start


def processors(n, types, keyword):
    """K(3, n) with so many types; its data, in q or in rates; and a point at which to compare formulas."""
    import sympy

    import glsymbolic as gl

    symbols, t = sympy.symbols(f"{keyword}1:{types + 1}", positive=True), sympy.Symbol("t", positive=True)
    gl.approximation("~a & ~b | ~a & ~c")  # does the imports
    data = {keyword: {f"x{i + 1}": symbols[i % types] for i in range(n)}} | ({"t": t} if keyword == "rate" else {})
    return gl.mle_model(3, n).fails, data, {x: sympy.Rational(i, 1000) for i, x in enumerate([*symbols, t], 1)}


def leading_term(n, types, keyword):
    import glsymbolic as gl

    fails, data, point = processors(n, types, keyword)
    term, seconds = cpu_timed(lambda: gl.approximation(fails, **data).formula)
    return float(term.xreplace(point)), seconds


def by_series(n, types, keyword):
    """The closed form is made beforehand, and sympy is told the order."""
    import sympy

    import glsymbolic as gl

    fails, data, point = processors(n, types, keyword)
    small = sympy.Symbol("epsilon", positive=True)
    formula = gl.probability(fails, **data).xreplace({x: small * x for x in data[keyword].values()})
    term, seconds = cpu_timed(lambda: sympy.series(formula, small, 0, 5).removeO())
    return float(term.xreplace(point | {small: 1})), seconds


def import_of_sympy():
    return cpu_timed(lambda: __import__("sympy").__version__)


def over_trees(paths, with_bounds):
    """For each tree, the values at q = Q and the seconds. Reading the file is not timed."""
    import sympy

    import glsymbolic as gl

    q = sympy.Symbol("q")

    def solve(fails):
        if not with_bounds:
            return gl.probability(fails, q=Q)
        near = gl.approximation(fails, q=q)
        return near.lower, near.upper, near.formula

    def result(path):
        fails = gl.load(path).fails
        try:
            found, seconds = cpu_timed(lambda: solve(fails))
        except gl.TooLargeError as error:
            return str(error), 0
        return [float(x.subs(q, sympy.Rational(str(Q)))) for x in found] if with_bounds else found, seconds

    solve(gl.parse("~a & ~b | ~b & ~c | ~c & ~d"))
    return [result(path) for path in paths], 0


def trees(folder):
    paths = sorted(str(path) for path in folder.glob("*.xml") if path.stem != UNSOLVED)
    numbers, formulas = (apart(over_trees, paths, bounds, cap=1800)["value"] for bounds in (False, True))
    ratios = []
    for path, (number, base), (found, seconds) in zip(paths, numbers, formulas, strict=True):
        if isinstance(found, str):
            print(f"  {Path(path).stem} misses: {found}")
            continue
        if not found[0] * (1 - 1e-9) <= number <= found[1] * (1 + 1e-9):
            sys.exit(f"{path}: {number} is not between {found[0]} and {found[1]}")
        ratios.append(seconds / base)
        if ratios[-1] > TARGET:
            print(f"  {Path(path).stem} misses: {seconds:.3f} s, its number {base:.3f} s; ratio {ratios[-1]:.3g}")
    ratios.sort()
    totals = [sum(seconds for _, seconds in side) for side in (formulas, numbers)]
    print(
        f"leading term and both bounds: {sum(r <= TARGET for r in ratios)} of {len(paths)} trees within {TARGET} times "
        f"the number; median ratio {ratios[len(ratios) // 2]:.3g}, worst {ratios[-1]:.3g}; "
        f"in all {totals[0]:.1f} s against {totals[1]:.1f} s"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="the Aralia trees, as Open-PSA XML")
    parser.add_argument("--peer-timeout", type=float, default=90)
    options = parser.parse_args()
    for keyword in ("q", "rate"):
        ours, peer = apart(leading_term, 40, 3, keyword), apart(by_series, 40, 3, keyword, cap=options.peer_timeout)
        compare(f"40 processors of 3 types, by {keyword}", ours, "sympy.series", peer)
    ours, peer = apart(leading_term, 1000, 5, "rate")["seconds"], apart(import_of_sympy)["seconds"]
    print(f"1,000 processors of 5 types: ours {ours:.4f} s; importing sympy {peer:.4f} s; ratio {ours / peer:.3g}")
    if options.folder:
        trees(options.folder)


if __name__ == "__main__":
    serve_job(globals())
    main()
