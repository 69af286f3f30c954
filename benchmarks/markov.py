"""The stationary distribution of N channels that share one repair crew, in four symbols.

    python benchmarks/markov.py [--cap SECONDS]

Each solver runs in a fresh process, with its imports done before the clock starts. glsymbolic and sympy give the
formula of every state. Storm has no parametric distribution, so it is asked for less: the probability of danger alone.
Every answer is checked, exactly and at several points, against the product form of this closed queueing network.
Needs stormpy, and Linux or macOS for the peak memory.
"""

import argparse
import math
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

from measure import apart, serve_job, timed

NAMES = ("hide", "fail", "find", "repair")
POINTS = [(2, 3, 5, 7), (1, 1000, 17, 10**6), (101, 13, 1, 29)]
PRISM = """ctmc
const double hide; const double fail; const double find; const double repair;
module crew
  h : [0..{n}] init 0;
  d : [0..{n}] init 0;
  <> h + d < {n} -> ({n} - h - d) * hide : (h' = h + 1);
  <> h + d < {n} -> ({n} - h - d) * fail : (d' = d + 1);
  <> h > 0 & d < {n} -> h * find : (h' = h - 1) & (d' = d + 1);
  <> d > 0 -> repair : (d' = d - 1);
endmodule
"""


def states(n):
    """(hidden, detected) failures."""
    return [(h, d) for h in range(n + 1) for d in range(n + 1 - h)]


def rates(n, hide, fail, find, repair):
    result = {}
    for h, d in states(n):
        if h + d < n:
            result[(h, d), (h + 1, d)] = (n - h - d) * hide
            result[(h, d), (h, d + 1)] = (n - h - d) * fail
        if h:
            result[(h, d), (h - 1, d + 1)] = h * find
        if d:
            result[(h, d), (h, d - 1)] = repair
    return result


def expected_danger(n, hide, fail, find, repair):
    weights = {
        (h, d): Fraction(hide, find) ** h * Fraction(hide + fail, repair) ** d * math.comb(n - d, h) * math.perm(n, d)
        for h, d in states(n)
    }
    return sum(weight for (h, _), weight in weights.items() if 2 * h > n) / sum(weights.values())


def sympy_danger(n, formulas, symbols):
    danger = [formula for (h, _), formula in formulas.items() if 2 * h > n]
    return lambda point: sum(formula.subs(dict(zip(symbols, point, strict=True))) for formula in danger)


# Each solver imports what it needs, and returns the work to be timed. That returns the danger as a function of a point.
def with_glsymbolic(n):
    import sympy

    from glsymbolic import MarkovChain

    symbols = sympy.symbols(NAMES, positive=True)
    return lambda: sympy_danger(n, MarkovChain(rates(n, *symbols)).stationary(), symbols)


def with_sympy(n):
    import sympy

    symbols = sympy.symbols(NAMES, positive=True)

    def solve():
        unknown = {state: sympy.Dummy() for state in states(n)}
        balance = dict.fromkeys(unknown, 0)
        for (source, target), rate in rates(n, *symbols).items():
            balance[source] -= rate * unknown[source]
            balance[target] += rate * unknown[source]
        solution = sympy.solve([*list(balance.values())[1:], sum(unknown.values()) - 1], list(unknown.values()))
        return sympy_danger(n, {state: solution[x] for state, x in unknown.items()}, symbols)

    return solve


def with_stormpy(n):
    import stormpy

    def solve():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "crew.sm")
            path.write_text(PRISM.format(n=n))
            program = stormpy.parse_prism_program(path)
        properties = stormpy.parse_properties(f"LRA=? [2 * h > {n}]", program)
        model = stormpy.build_model[stormpy.RationalFunction](program, properties)
        formula = stormpy.model_checking(model, properties[0])[model.initial_states[0]]
        number = stormpy.RationalFunctionCoefficient
        return lambda point: formula.evaluate(
            {x: number(point[NAMES.index(x.name)]) for x in formula.gather_variables()}
        )

    return solve


SOLVERS = {"glsymbolic": with_glsymbolic, "sympy.solve": with_sympy, "stormpy": with_stormpy}


def solved(solver, n):
    solve = SOLVERS[solver](n)
    # Let sympy finish its lazy imports, for every solver alike.
    if solver != "stormpy":
        sum(sys.modules["sympy"].symbols("x y"))
    danger, seconds = timed(solve)
    return [str(danger(point)) for point in POINTS], seconds


def measured(solver, n, cap):
    """Seconds, and whether the solver finished. Prints one row, and stops the run at a wrong answer."""
    row, result = f"{len(states(n)):>6}  {solver:<12}", apart(solved, solver, n, cap=cap)
    if result["value"] is None:
        print(f"{row}{result['seconds']:>10.0f}{'-':>9}  none", flush=True)
        return result["seconds"], False
    if [Fraction(value) for value in result["value"]] != [expected_danger(n, *point) for point in POINTS]:
        sys.exit(f"{solver} gave a wrong answer for {n} channels")
    print(f"{row}{result['seconds']:>10.3f}{result['megabytes']:>9.0f}  agrees", flush=True)
    return result["seconds"], True


def refusal(n):
    import glsymbolic

    solve = with_glsymbolic(n)

    def outcome():
        try:
            solve()
        except glsymbolic.TooLargeError:
            return "refused"
        return "solved"

    how, seconds = timed(outcome)
    return f"{len(states(n))} states: {how} in {seconds:.2f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cap", type=float, default=60, help="seconds before a solver is stopped")
    arguments = parser.parse_args()

    print(f"states  {'solver':<12}{'seconds':>10}{'peak MB':>9}  answer")
    for solver in SOLVERS:
        measured(solver, 2, arguments.cap)  # small enough that every solver's answer gets checked
    times = {solver: measured(solver, 4, arguments.cap) for solver in SOLVERS}
    ours = {15: times.pop("glsymbolic"), 28: measured("glsymbolic", 6, arguments.cap)}
    print()
    for size, (mine, done) in ours.items():
        for peer, (seconds, finished) in times.items():
            ratio = f"{'' if finished else '> '}{seconds / mine:,.0f}" if done else "unknown"
            print(f"{peer} at 15 states / glsymbolic at {size}: {ratio} (target: {100 if size == 15 else 1})")
    print(*map(refusal, (7, 10, 30)), sep="\n")


if __name__ == "__main__":
    serve_job(globals())
    main()
