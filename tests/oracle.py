"""Random conditions with their truth tables worked out by enumeration. Shares no logic with the library."""

import itertools
import math
import random
from fractions import Fraction

import sympy as sp

import glsymbolic as gl


def states(n):
    return list(itertools.product((0, 1), repeat=n))


def has_run(bits, k, circular=False):
    text = "".join(str(int(bit)) for bit in bits)
    return k <= len(text) and "1" * k in (text + text if circular else text)


def is_connected(vertices, edges):
    reached = {next(iter(vertices))}
    for _ in vertices:
        reached |= {end for edge in edges if reached & set(edge) for end in edge}
    return reached == set(vertices)


def random_condition(rng, n, depth=3, monotone=False):
    """A condition on x1 … xn, and a plain function of a state that says the same. Parts are often shared."""
    pool = [(x, lambda state, i=i: bool(state[i])) for i, x in enumerate(gl.processors(n))]
    kinds = ["and", "or", "and", "or", "atleast", "threshold", "run", "named"]
    kinds += [] if monotone else ["not", "not", "xor", "ite", "implies", "equivalent"]

    def make(depth):
        if depth == 0 or rng.random() < 0.15:
            return rng.choice(pool[:n] if rng.random() < 0.8 else pool)
        parts = [make(depth - 1) for _ in range(rng.randint(3, 4) if rng.random() < 0.5 else 2)]
        pool.append(_combine(rng, rng.choice(kinds), parts))
        return pool[-1]

    return make(depth)


def _combine(rng, kind, parts):
    c = [condition for condition, _ in parts]
    k, circular = rng.randint(1, len(c)), rng.random() < 0.5
    weights = [rng.randint(0, 5) for _ in c]
    level = rng.randint(1, sum(weights) + 1)
    make, rule = {
        "and": (lambda: sp.And(*c), all),
        "or": (lambda: sp.Or(*c), any),
        "not": (lambda: ~c[0], lambda v: not v[0]),
        "xor": (lambda: sp.Xor(*c), lambda v: sum(v) % 2),
        "ite": (lambda: sp.ITE(c[0], c[1], c[-1]), lambda v: v[1] if v[0] else v[-1]),
        "implies": (lambda: sp.Implies(c[0], c[1]), lambda v: v[1] or not v[0]),
        "equivalent": (lambda: sp.Equivalent(*c), lambda v: len(set(v)) == 1),
        "named": (lambda: gl.Named(f"g{k}", c[0] | c[1]), lambda v: v[0] or v[1]),
        "atleast": (lambda: gl.AtLeast(k, c), lambda v: sum(v) >= k),
        "run": (lambda: gl.Consecutive(k, c, circular), lambda v: has_run(v, k, circular)),
        "threshold": (
            lambda: gl.Threshold(level, list(zip(c, weights, strict=True))),
            lambda v: sum(itertools.compress(weights, v)) >= level,
        ),
    }[kind]
    return make(), lambda state: bool(rule([holds(state) for _, holds in parts]))


def cases(count, n=6, **options):
    """Seeded (random generator, condition, function) triples."""
    for seed in range(count):
        rng = random.Random(seed)
        yield rng, *random_condition(rng, n, **options)


def distinct_q(rng, n):
    return {f"x{i + 1}": Fraction(value, 101) for i, value in enumerate(rng.sample(range(1, 100), n))}


def weight(state, q):
    return math.prod(1 - value if bit else value for bit, value in zip(state, q.values(), strict=True))


def enumerated(holds, q):
    """The probability, by summing over all states. ``q`` is in the order of the state."""
    return sum(weight(state, q) for state in states(len(q)) if holds(state))


def truth(condition, n):
    """The states of x1 … xn in which a condition is true, read off its tree."""

    def value(part, state):
        if part.is_Symbol:
            return bool(state[int(part.name[1:]) - 1])
        if isinstance(part, gl.Named):
            return value(part.condition, state)
        if isinstance(part, sp.And | sp.Or):
            return (all if isinstance(part, sp.And) else any)(value(a, state) for a in part.args)
        if isinstance(part, sp.Not):
            return not value(part.args[0], state)
        return bool(part.xreplace({x: sp.true if value(x, state) else sp.false for x in part.free_symbols}))

    return {state for state in states(n) if value(condition, state)}
