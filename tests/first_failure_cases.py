"""Random conditions over modes, and the laws that the product chain's data stands for."""

import glsymbolic as gl


def law_of(rate, repair, test):
    if test:
        return gl.ProofTested(rate, test[1], test[0])
    return gl.Repairable(rate, repair) if repair else gl.Exponential(rate)


def random_condition(rng, modes, monotone):
    """A sum of products, as text and as a function."""
    terms = [
        [(name, rng.choice([None, *modes[name]]), monotone or i == 0 or rng.random() < 0.5) for i, name in enumerate(x)]
        for x in (rng.sample(list(modes), rng.randint(1, 3)) for _ in range(rng.randint(1, 3)))
    ]
    written = [
        [f"{'' if sign else '~'}({f'{name}@{mode}' if mode else f'~{name}'})" for name, mode, sign in term]
        for term in terms
    ]

    def holds(state):
        return any(all((state[x] == mode if mode else bool(state[x])) == sign for x, mode, sign in y) for y in terms)

    return " | ".join(map(" & ".join, written)), holds
