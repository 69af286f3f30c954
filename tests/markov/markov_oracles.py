"""Chains to test on, and textbook answers that share no code with the library."""

import random

import mpmath
import sympy as sp


def random_rates(seed, size, rate):
    """An irreducible chain: a ring and as many chords."""
    rng = random.Random(seed)
    pairs = [(i, (i + 1) % size) for i in range(size)] + [tuple(rng.sample(range(size), 2)) for _ in range(size)]
    return {pair: rate(rng) for pair in pairs}


def stiff(rng):
    return 10 ** rng.uniform(-12, 3)


def small_fraction(rng):
    return sp.Rational(rng.randint(1, 9), rng.randint(1, 9))


def generator(rates, size):
    matrix = sp.zeros(size)
    for (i, j), rate in rates.items():
        matrix[i, j] += sp.Rational(rate)
        matrix[i, i] -= sp.Rational(rate)
    return matrix


def null_vector(rates, size):
    (vector,) = generator(rates, size).T.to_DM().to_field().nullspace().to_Matrix().tolist()
    return [x / sum(vector) for x in vector]


def exponential(rates, size, t):
    """The first row of exp(Qt), in 250 digits."""
    with mpmath.workdps(250):
        matrix = mpmath.matrix(generator(rates, size).evalf(250).tolist())
        return [float(x) for x in mpmath.expm(matrix * mpmath.mpf(t))[0, :]]


def crew_rates(channels, hide, fail, find, repair):
    """Channels that share one repair crew. A state is (hidden, detected)."""
    rates = {}
    for h in range(channels + 1):
        for d in range(channels + 1 - h):
            if working := channels - h - d:
                rates[(h, d), (h + 1, d)] = working * hide
                rates[(h, d), (h, d + 1)] = working * fail
            if h:
                rates[(h, d), (h - 1, d + 1)] = h * find
            if d:
                rates[(h, d), (h, d - 1)] = repair
    return rates


def crew_weight(channels, h, d, hide, fail, find, repair):
    """Gordon and Newell's product form for that closed network."""
    return (hide / find) ** h * ((hide + fail) / repair) ** d / (sp.factorial(h) * sp.factorial(channels - h - d))
