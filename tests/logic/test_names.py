import random

from glsymbolic.logic.names import in_natural_order, natural_key


def test_the_quick_sorts_give_the_natural_order():
    rng = random.Random(1)
    for _ in range(200):
        stems, numbers = rng.sample(["", "B", "be", "bee", "b_", "b1x"], 3), ["0", "2", "10", "31", "100", "07"]
        names = {rng.choice(stems) + rng.choice(numbers) for _ in range(4)}
        assert in_natural_order(names) == sorted(names, key=natural_key)
