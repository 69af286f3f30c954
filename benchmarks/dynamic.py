"""Dynamic fault trees in the Galileo format, beside Storm.

    python benchmarks/dynamic.py FOLDER [--frontier]

FOLDER holds the trees (from the repository moves-rwth/dft-examples), and expected.csv, which lists those to solve with
their probability at t = 1 and their MTTF. Both tools read a file and find that probability, with their imports done.
We forget every chain between files. Storm runs with modularisation and symmetry reduction, which is its fastest, or
without the first where it refuses that. Where the two tools differ, Storm is asked again with neither.
"""

import argparse
import csv
import math
import sys
import warnings
from pathlib import Path

from measure import agree, apart, serve_job, timed

STORM_CAP = 15
FORMULAS, FRONTIER = ("cas.dft", "mdcs.dft"), ("vgs_7.dft", "ftpp_large.dft", "ftpp_complex.dft")


def warmed_up():
    import glsymbolic as gl

    warnings.simplefilter("ignore", gl.AccuracyWarning)
    gl.probability(gl.load(gl.example("spare-pool.toml")))
    return gl


def ours(paths):
    from glsymbolic.analysis.dynamic.chain import chain_or_refusal

    def solve(path):
        chain_or_refusal.cache_clear()
        return timed(lambda: gl.probability(gl.load(path, time=1.0)))

    gl = warmed_up()
    return list(map(solve, paths)), 0.0


def mean_times(paths):
    gl = warmed_up()
    return timed(lambda: [gl.mttf(gl.load(path)) for path in paths])


def formula(path):
    import sympy

    gl, t = warmed_up(), sympy.Symbol("t", positive=True)
    found, seconds = timed(lambda: gl.probability(gl.load(path, time=t)))
    return [float(found.subs(t, 1).evalf(30)), len(sympy.Add.make_args(found))], seconds


def assessed(path):
    gl = warmed_up()
    result, seconds = timed(lambda: gl.load(path, time=1.0).assess(rel_error=0.05, seed=1))
    return f"{result.value:.9g} ({result.method}), half-width {result.rel_error:.1%}", seconds


def storm(path, fastest):
    import stormpy.dft

    def solve(modules):
        environment = stormpy.dft.DftEnvironment()
        environment.analysis_environment.use_modularisation = modules
        environment.model_builder_environment.use_symmetry_reduction = fastest
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path))
        return stormpy.dft.analyze_dft(tree, question, environment=environment)[0]

    warnings.simplefilter("ignore")
    question = stormpy.parse_properties('Pmin=? [F<=1 "failed"]')
    try:
        return timed(lambda: solve(fastest))
    except RuntimeError:
        return timed(lambda: solve(False))


def contest(folder, rows):
    mine = apart(ours, [str(folder / row["file"]) for row in rows])
    times = {}
    for row, (value, seconds) in zip(rows, mine["value"], strict=True):
        path, note = str(folder / row["file"]), ""
        peer = apart(storm, path, True, cap=STORM_CAP)
        expected = float(row["probability_at_1"])
        if not math.isclose(value, expected, rel_tol=1e-6):
            plain = apart(storm, path, False)["value"]
            note, expected = f"; the table has {expected:.6g}, and Storm without its reductions {plain:.6g}", plain
        agree(value, expected, 6)
        if peer["value"] is not None:
            times[row["file"]] = seconds, peer["seconds"]
        theirs = "no answer" if peer["value"] is None else f"{peer['seconds']:.3f} s"
        print(f"{row['file']}: {value:.6g}; ours {seconds:.3f} s, Storm {theirs}{note}", flush=True)
    totals = [sum(each) for each in zip(*times.values(), strict=True)]
    print(
        f"{len(times)} files that both solve: ours {totals[0]:.2f} s, Storm {totals[1]:.2f} s; "
        f"ratio {totals[0] / totals[1]:.3g}; our peak {mine['megabytes']:.0f} MB"
    )
    for title, least in ("of all", 0), ("where Storm takes over 0.1 s", 0.1):
        ratio, name = max((a / b, name) for name, (a, b) in times.items() if b > least)
        print(f"our worst ratio {title}: {ratio:.3g}, on {name}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--frontier", action="store_true", help="also the three trees with no known value")
    folder = (options := parser.parse_args()).folder
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    contest(folder, rows)
    known = {str(folder / row["file"]): float(row["mttf"]) for row in rows if row["mttf"]}
    result = apart(mean_times, list(known))
    for (path, expected), value in zip(known.items(), result["value"], strict=True):
        if not math.isclose(value, expected, rel_tol=1e-6):
            sys.exit(f"the MTTF of {path} differs: {value} and {expected}")
    print(f"{len(known)} MTTFs, all agreeing to six digits: {result['seconds']:.2f} s")
    for row in (row for row in rows if row["file"] in FORMULAS):
        result = apart(formula, str(folder / row["file"]))
        agree(result["value"][0], float(row["probability_at_1"]), 6)
        print(f"{row['file']} as a formula in t: {result['value'][1]} terms, {result['seconds']:.2f} s")
    for name in FRONTIER if options.frontier else ():
        result = apart(assessed, str(folder / name))
        print(f"{name}: {result['value']}; {result['seconds']:.1f} s, {result['megabytes']:.0f} MB", flush=True)


if __name__ == "__main__":
    serve_job(globals())
    main()
