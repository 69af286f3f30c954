"""The Aralia fault trees, beside SCRAM.

    python benchmarks/aralia.py FOLDER

FOLDER holds the trees as Open-PSA XML (input/Aralia in SCRAM's repository). Our time is reading and solving, with
default settings, in one process whose imports are done. SCRAM's is the sum of its runs of
`scram --bdd --probability true -l 1`, each of which starts a process, reads, solves and writes a report. SCRAM is
not run on nus9601, which it does not finish in a minute.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import agree, apart, serve_job, timed

LARGE, LARGEST = "das9701", "nus9601"
TRIVIAL = """<opsa-mef><define-fault-tree name="t"><define-gate name="g"><basic-event name="e"/></define-gate>
<define-basic-event name="e"><float value="0.5"/></define-basic-event></define-fault-tree></opsa-mef>"""


def ours(paths):
    import glsymbolic as gl

    def solve(path):
        study = gl.load(path)
        return gl.probability(study.fails, **study.data)

    solve(gl.example("cooling.xml"))
    return timed(lambda: list(map(solve, paths)))


def assessed(path):
    import glsymbolic as gl

    result, seconds = timed(lambda: gl.load(path).assess())
    return f"{result.value:.9g} ({result.method}), half-width {result.rel_error:.2%}", seconds


def scram(path):
    """Its probability, its seconds and its peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        start = time.perf_counter()
        process = subprocess.Popen(["scram", "--bdd", "--probability", "true", "-l", "1", path, "-o", report])
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        if status:
            sys.exit(f"SCRAM failed on {path}")
        value = float(re.search(r'<sum-of-products [^>]*probability="([^"]+)"', report.read_text())[1])
    return value, seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def contest(title, paths, start_up):
    mine, theirs = apart(ours, paths), [scram(path) for path in paths]
    for value, (expected, _, _) in zip(mine["value"], theirs, strict=True):
        agree(float(f"{value:.6g}"), expected, 12)
    seconds, megabytes = sum(run[1] for run in theirs), max(run[2] for run in theirs)
    print(
        f"{title}, all agreeing to six digits: ours {mine['seconds']:.2f} s, {mine['megabytes']:.0f} MB; "
        f"SCRAM {seconds:.2f} s, {megabytes:.0f} MB; ratio {mine['seconds'] / seconds:.2f}, or "
        f"{mine['seconds'] / (seconds - start_up * len(paths)):.2f} without SCRAM's start-up of {start_up:.3f} s a run",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    trees = {path.stem: str(path) for path in sorted(parser.parse_args().folder.glob("*.xml"))}
    if not {LARGE, LARGEST} < set(trees):
        parser.error("the folder does not hold the Aralia trees")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "trivial.xml").write_text(TRIVIAL)
        start_up = sorted(scram(Path(folder, "trivial.xml"))[1] for _ in range(9))[4]
    others = [path for name, path in trees.items() if name not in (LARGE, LARGEST)]
    contest(f"{len(others)} trees", others, start_up)
    contest(LARGE, [trees[LARGE]], start_up)
    result = apart(assessed, trees[LARGEST])
    print(f"{LARGEST}: {result['value']}; {result['seconds']:.0f} s, {result['megabytes']:.0f} MB")


if __name__ == "__main__":
    serve_job(globals())
    main()
