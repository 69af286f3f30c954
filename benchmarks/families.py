"""Families for every n, and the chain of a system: python benchmarks/families.py"""

import subprocess
import sys

import sympy as sp
from measure import agree, apart, compare, serve_job, timed

import glsymbolic as gl

TEXTS = ["consecutive(3, ~x1..xn)", "consecutive(20, ~x1..xn)", "within(3, 8, ~x1..xn)", "circular(20, ~x1..xn)"]


def recurrence(text):
    """The time from the text to the recurrence and its initial values, and the first value that they give."""
    q = sp.Symbol("q")
    gl.Family("atleast(1, x1..xn)", q=q)  # the imports

    def derive():
        family = gl.Family(text, q=q)
        return family, family.recurrence, family.initial

    (family, equation, initial), seconds = timed(derive)
    n = family.start + len(initial)
    return [n, float(equation.rhs.subs(family.n, n).xreplace(initial).subs(q, sp.Rational(3, 10)))], seconds


def by_family(n):
    gl.Family("atleast(1, x1..xn)", q=0.5).at(1)
    return timed(lambda: gl.Family("consecutive(3, ~x1..xn)", q=1e-3).at(n))


def by_diagram(n):
    gl.probability("a & b", q=0.5)
    return timed(lambda: gl.probability(f"consecutive(3, ~x1..x{n})", q=1e-3))


def by_system_chain(n):
    gl.system_chain("a & b", rate=1.0)
    chain, seconds = timed(lambda: gl.system_chain(f"atleast(4, ~x1..x{n})", law=gl.Repairable(1e-4, 0.1)))
    if len(chain.states) != n + 1:
        sys.exit(f"{n} like processors gave {len(chain.states)} states")
    return chain.mean_time_to(chain.down, chain.start), seconds


def by_lumping(n):
    unit = gl.MarkovChain({(0, 1): 1e-4, (1, 0): 0.1})
    chain, seconds = timed(lambda: unit.replicate(n).lump(sum))
    return chain.mean_time_to(range(4, n + 1), 0), seconds


def main():
    for text in TEXTS:
        family = gl.Family(text, q=1e-3 if "20" not in text else 0.3)
        small, huge = (timed(lambda n=n, family=family: family.at(n), repeat=5)[1] for n in (1000, 10**9))
        print(f"{text}: at(10**9) {huge:.5f} s; at(1000) {small:.5f} s; ratio {huge / small:.2f}")
    agree(gl.Family(TEXTS[0], q=1e-6).at(10**9), 9.99998997500e-10, digits=12)

    importing = timed(lambda: subprocess.run([sys.executable, "-c", "import sympy"], check=True), repeat=3)[1]
    for text in TEXTS[1:]:
        result = apart(recurrence, text)
        (n, value), seconds = result["value"], result["seconds"]
        agree(value, gl.probability(text.replace("xn", f"x{n}"), q=0.3))
        print(f"{text}: recurrence {seconds:.3f} s; importing sympy {importing:.3f} s; ratio {seconds / importing:.2f}")

    compare("3 in a row of 100,000", apart(by_family, 10**5), "probability", apart(by_diagram, 10**5))
    compare("the chain of 16 like processors", apart(by_system_chain, 16), "replicate and lump", apart(by_lumping, 16))
    print(f"the chain of 100 like processors: 101 states, {apart(by_system_chain, 100)['seconds']:.4f} s")


if __name__ == "__main__":
    serve_job(globals())
    main()
