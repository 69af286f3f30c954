"""Real plant models with event trees, beside SCRAM.

    python benchmarks/plants.py FOLDER [--cap SECONDS] [--before CHECKOUT] [--likeliest]

FOLDER holds Open-PSA files, and expected.csv with the columns file, sequence and probability. Our time is reading a
file and solving all its sequences, with default settings, in a fresh process whose imports are done. SCRAM's is one run
of `scram --bdd --probability true --ccf true -l 1`, which is stopped at the cap and then counts as that long. SCRAM is
given a copy of the file without the harmless defects that it refuses. With --before, load_all alone is also timed
beside that of another checkout of glsymbolic, and nothing else is run. With --likeliest, only the cut sets are timed.
"""

import argparse
import csv
import gc
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from xml.etree import ElementTree

from aralia import assessed
from measure import agree, apart, serve_job, timed

READING = {"mhtgr-sgtl-s.xml": 1, "synthetic-5000-gates.xml": 1}  # the ratio aimed at
HARD = "synthetic-hard-300.xml"  # it has no expected value
UNCERTAIN = ("pwr-lloca-1.xml", "mhtgr-sgtl-s.xml", "synthetic-5000-gates.xml")
RANKED = "pwr-trans-1.xml"
TRIALS = 10_000
REPEATS = 3  # of a run that takes under a second or two


def warmed_up():
    import oxidd  # noqa: F401 (the first large diagram would import it)

    import glsymbolic as gl

    warnings.simplefilter("ignore", gl.AccuracyWarning)
    gl.load(gl.example("cooling.xml")).assess()
    gc.collect()  # or the first full collection, which the imports have made due, would be timed
    return gl


def solve(path):
    gl = warmed_up()
    results, seconds = timed(lambda: {name: study.assess() for name, study in gl.load_all(path).items()})
    return {name: result.value for name, result in results.items() if result.method == "exact"}, seconds


def read(folder, checkout):
    sys.path.insert(0, checkout)
    gl, paths = warmed_up(), sorted(Path(folder).glob("*.xml"))
    if not Path(gl.__file__).is_relative_to(checkout):
        sys.exit(f"there is no glsymbolic in {checkout}")
    return timed(lambda: [len(gl.load_all(path)) for path in paths])


def reading_contest(folder, before):
    checkouts = Path(__file__).resolve().parents[1], before.resolve()
    rounds = [[apart(read, str(folder), str(checkout)) for checkout in checkouts] for _ in range(REPEATS)]
    ours, theirs = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True))
    if ours["value"] is None or ours["value"] != theirs["value"]:
        sys.exit(f"the numbers of studies differ: {ours['value']} and {theirs['value']}")
    ratio = ours["seconds"] / theirs["seconds"]
    print(f"load_all: ours {ours['seconds']:.2f} s; before {theirs['seconds']:.2f} s; ratio {ratio:.3g} (aim 0.5)")


def draw(path):
    gl = warmed_up()
    studies = lambda: gl.load_all(path).items()  # noqa: E731
    results, seconds = timed(lambda: {name: study.uncertainty(samples=TRIALS, seed=1) for name, study in studies()})
    return {name: (result.mean, result.std_error) for name, result in results.items()}, seconds


def likeliest(path):
    gl = warmed_up()

    def work():
        return {name: gl.likeliest_cut_sets(study, 100) for name, study in gl.load_all(path).items()}

    found, seconds = timed(work)
    return {name: len(sets) for name, sets in found.items() if sets}, seconds


def likeliest_run(path, rows):
    run = apart(likeliest, str(path))
    if set(run["value"] or ()) != {row["sequence"] for row in rows if float(row["probability"])}:
        sys.exit(f"the sequences that have cut sets are not those whose probability is above 0: {run['value']}")
    print(
        f"the 100 likeliest cut sets of each sequence of {path.name}: {sum(run['value'].values())} sets of "
        f"{len(run['value'])} sequences; {run['seconds']:.2f} s (aim 20), {run['megabytes']:.0f} MB (aim 1,000)"
    )


def scram(path, cap, *options):
    """Its report, or None if it was stopped, and its seconds."""
    report = path.with_suffix(".report")
    command = ["scram", "--bdd", "--probability", "true", "--ccf", "true", "-l", "1", *options, path, "-o", report]
    try:
        _, seconds = timed(lambda: subprocess.run(command, capture_output=True, timeout=cap, check=True))
    except subprocess.TimeoutExpired:
        return None, cap
    return ElementTree.parse(report).getroot(), seconds


def as_scram_wants(root):
    """The model without frequencies and unused gates, and with a functional event of its own for each fork."""
    for initiator in root.iter("define-initiating-event"):
        initiator[:] = []
    for tree in root.iter("define-event-tree"):
        forks = list(tree.iter("fork"))
        for number, fork in enumerate(forks):
            fork.set("functional-event", f"F{number}")
        declared = [ElementTree.Element("define-functional-event", name=f"F{number}") for number in range(len(forks))]
        tree[:] = declared + [child for child in tree if child.tag != "define-functional-event"]
    collected = {gate.get("name") for formula in root.iter("collect-formula") for gate in formula.iter("gate")}
    for tree in root.findall("define-fault-tree") if collected else ():
        gates = {gate.get("name"): gate for gate in tree.iter("define-gate")}
        pending, used = [name for name in gates if f"{tree.get('name')}.{name}" in collected], set()
        while pending:
            if (name := pending.pop()) not in used:
                used.add(name)
                pending += [gate.get("name") for gate in gates[name].iter("gate")]
        tree[:] = [child for child in tree if child.tag != "define-gate" or child.get("name") in used]
    return root


def with_deviates(root):
    """The model with each small probability lognormal, with an error factor of 3, and each larger one uniform."""
    for event in root.iter("define-basic-event"):
        q = float(event.find("float").get("value"))
        if 0 < q < 0.6:
            tag, values = ("lognormal-deviate", (q, 3, 0.95)) if q < 0.01 else ("uniform-deviate", (q / 2, 1.5 * q))
            event[:] = [ElementTree.Element(tag)]
            event[0].extend(ElementTree.Element("float", value=str(value)) for value in values)
    return root


def copied(path, folder, *changes):
    root = ElementTree.parse(path).getroot()
    for change in changes:
        root = change(root)
    ElementTree.ElementTree(root).write(folder / path.name)
    return folder / path.name


def differing(values, rows):
    """The rows whose six digits are not ours. A row with no sequence is for the only top gate."""
    for row in rows:
        value = values.get(row["sequence"] or next(iter(values), ""))
        agree(value, float(row["probability"]), 4)  # SCRAM's own rounding can reach the fifth digit of a tiny value
        if float(f"{value:.6g}") != float(row["probability"]):
            yield f"{row['sequence']}: ours {value}, expected {row['probability']}"


def beside(ours, report, seconds):
    stopped, under = ("stopped at ", "under ") if report is None else ("", "")
    return (
        f"ours {ours['seconds']:.2f} s, {ours['megabytes']:.0f} MB; SCRAM {stopped}{seconds:.2f} s; "
        f"ratio {under}{ours['seconds'] / seconds:.3g}"
    )


def contest(path, rows, folder, cap):
    repeats, copy = REPEATS if path.name in READING else 1, copied(path, folder, as_scram_wants)
    ours = min((apart(solve, str(path)) for _ in range(repeats)), key=lambda run: run["seconds"])
    report, seconds = min((scram(copy, cap) for _ in range(repeats)), key=lambda run: run[1])
    wrong = list(differing(ours["value"] or {}, rows))
    aim = f" (aim {READING[path.name]})" if path.name in READING else ""
    exact = f"{len(rows) - len(wrong)} of {len(rows)} rows agree to six digits"
    print(f"{path.name}: {exact}; {beside(ours, report, seconds)}{aim}", *wrong, sep="\n  ", flush=True)
    return ours["seconds"], seconds


def uncertainty_contest(path, folder, cap):
    copy = copied(path, folder, as_scram_wants, with_deviates)
    ours = apart(draw, str(copy))
    if ours["value"] is None:
        sys.exit(f"we gave no answer for {path.name}")
    report, seconds = scram(copy, cap, "--uncertainty", "true", "--num-trials", str(TRIALS), "--seed", "1")
    for measure in () if report is None else report.iter("measure"):
        mean, error = ours["value"].get(measure.get("name"), (0, 0))
        theirs, spread = (float(measure.find(tag).get("value")) for tag in ("mean", "standard-deviation"))
        if (
            measure.get("name") in ours["value"]
            and abs(mean - theirs) > 5 * (error + spread / TRIALS**0.5) + 1e-5 * mean
        ):
            sys.exit(f"the means of {measure.get('name')} differ: {mean} and {theirs}")
    print(f"{TRIALS:,} trials of {path.name}: {beside(ours, report, seconds)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cap", type=float, default=60, help="the seconds after which SCRAM is stopped")
    parser.add_argument("--before", type=Path, help="another checkout, whose reading is compared with ours")
    parser.add_argument("--likeliest", action="store_true", help="time only the likeliest cut sets")
    arguments = parser.parse_args()
    if arguments.before:
        return reading_contest(arguments.folder, arguments.before)
    rows = {}
    with (arguments.folder / "expected.csv").open() as table:
        for row in csv.DictReader(table):
            rows.setdefault(row["file"], []).append(row)
    likeliest_run(arguments.folder / RANKED, rows[RANKED])
    if arguments.likeliest:
        return None
    with tempfile.TemporaryDirectory() as folder:
        times = {name: contest(arguments.folder / name, rows[name], Path(folder), arguments.cap) for name in rows}
        ours, theirs = map(sum, zip(*(pair for name, pair in times.items() if name.startswith("pwr-")), strict=True))
        print(f"the pwr files together: ours {ours:.2f} s; SCRAM {theirs:.1f} s; ratio {ours / theirs:.3g} (aim 0.2)")
        for name in UNCERTAIN:
            uncertainty_contest(arguments.folder / name, Path(folder), arguments.cap)
    hard = apart(assessed, str(arguments.folder / HARD))
    print(f"{HARD}: {hard['value']}; {hard['seconds']:.1f} s, {hard['megabytes']:.0f} MB")


if __name__ == "__main__":
    serve_job(globals())
    main()
