"""Dynamic fault trees solved by following every history, one failure at a time. It shares no code with the library.

A tree is (gates, events, rules). ``gates`` maps a name to (kind, inputs), each after its inputs, and the last is the
top. A kind is a number of failures, or "wsp", "pand" or "por". ``events`` maps a name to (rate, dormancy), or to a
probability. A rule is ("seq", inputs), or (probability, [cause, victims…]).
"""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
import scipy.linalg


class Histories:
    """A state is (failed, spoiled, uses, awake, coins). A use is (gate, unit), and a coin (rule, side)."""

    def __init__(self, gates, events, rules):
        self.gates, self.events, self.rules, self.top = gates, events, rules, list(gates)[-1]
        self.spares = {name: inputs for name, (kind, inputs) in gates.items() if kind == "wsp"}
        self.modules = {unit: self.module(unit) for units in self.spares.values() for unit in units}
        self.settle = functools.cache(self.settle)
        self.bounds = functools.cache(self.bounds)

    def module(self, name):
        inputs = self.gates[name][1] if name in self.gates and name not in self.spares else ()
        return {name}.union(*map(self.module, inputs))

    def waits(self, name, awake):
        return any(name in parts and unit not in awake for unit, parts in self.modules.items())

    def woken(self, uses, awake):
        more = awake | {unit for gate, unit in uses if not self.waits(gate, awake)}
        return awake if more == awake else self.woken(uses, more)

    def fail(self, state, name):
        """The state after one failure, or None if it would break an order."""
        failed, spoiled, uses, awake, coins = state
        failed, spoiled, uses = {*failed, name}, set(spoiled), dict(uses)
        for gate, (kind, inputs) in self.gates.items():
            down = [each in failed for each in inputs]
            if gate in failed or gate in spoiled:
                continue
            if kind == "wsp":
                if uses[gate] in failed:
                    later = inputs[inputs.index(uses.pop(gate)) :]
                    free = [unit for unit in later if unit not in failed and unit not in uses.values()]
                    uses.update({gate: free[0]} if free else {})
                occurs = gate not in uses
            elif (kind == "pand" and down != sorted(down, reverse=True)) or (kind == "por" and any(down) > down[0]):
                spoiled.add(gate)
                continue
            else:
                occurs = all(down) if kind == "pand" else down[0] if kind == "por" else sum(down) >= kind
            failed.update([gate] * occurs)
        for down in ([each in failed for each in inputs] for kind, inputs in self.rules if kind == "seq"):
            if down != sorted(down, reverse=True):
                return None
        uses = frozenset(uses.items())
        return frozenset(failed), frozenset(spoiled), uses, self.woken(uses, awake), coins

    def settle(self, state):
        """The choices of what happens next in no time, each a list of (chance, state). None if time passes."""
        failed, coins = state[0], dict(state[4])
        doomed = [name for name in self.events if coins.get(name)]
        for number, (chance, (cause, *victims)) in enumerate(self.rules):
            if chance != "seq" and cause in failed and number not in coins:
                sides = [(chance, True), (1 - chance, False)]
                return [[(c, (*state[:4], state[4] | {(number, side)})) for c, side in sides if c]]
            doomed += victims if coins.get(number) else []
        return [[(1, after)] for name in doomed if name not in failed and (after := self.fail(state, name))] or None

    def starts(self):
        uses = frozenset((gate, units[0]) for gate, units in self.spares.items())
        read = frozenset(unit for unit, parts in self.modules.items() if parts & self.module(self.top))
        fixed = {name: chance for name, chance in self.events.items() if not isinstance(chance, tuple)}
        for sides in itertools.product([False, True], repeat=len(fixed)):
            chance = math.prod(q if side else 1 - q for q, side in zip(fixed.values(), sides, strict=True))
            coins = frozenset(zip(fixed, sides, strict=True))
            yield chance, (frozenset(), frozenset(), uses, self.woken(uses, read), coins)

    def moves(self, state):
        for name, data in self.events.items():
            rate = isinstance(data, tuple) and data[0] * (data[1] if self.waits(name, state[3]) else 1)
            if rate and name not in state[0] and (after := self.fail(state, name)):
                yield rate, after

    def bounds(self, state):
        """The least and the greatest chance of the top at a random time, over all orders of simultaneous failures."""
        if choices := self.settle(state):
            values = [[sum(c * self.bounds(s)[side] for c, s in choice) for choice in choices] for side in (0, 1)]
            return min(values[0]), max(values[1])
        if self.top in state[0]:
            return 1, 1
        moves = list(self.moves(state))
        return tuple(
            Fraction(sum(r * self.bounds(s)[i] for r, s in moves), 1 + sum(r for r, _ in moves)) for i in (0, 1)
        )

    def has_race(self):
        return any(len(set(self.bounds(state))) > 1 for chance, state in self.starts() if chance)

    def spread(self, chance, state):
        choices = self.settle(state)
        return [pair for c, s in choices[0] for pair in self.spread(chance * c, s)] if choices else [(chance, state)]

    def chances(self, time):
        """The chance of each set of failed names at a time, with simultaneous failures in the first order."""
        first = [pair for chance, state in self.starts() for pair in self.spread(chance, state)]
        states, rates = list(dict.fromkeys(state for _, state in first)), []
        for state in states:
            for rate, after in (pair for move in self.moves(state) for pair in self.spread(*move)):
                states += [after] * (after not in states)
                rates.append((state, after, rate))
        number = {state: at for at, state in enumerate(states)}
        generator, start = np.zeros((len(states), len(states))), np.zeros(len(states))
        for state, after, rate in rates:
            generator[number[state], [number[after], number[state]]] += float(rate), -float(rate)
        for chance, state in first:
            start[number[state]] += chance
        return list(zip((state[0] for state in states), start @ scipy.linalg.expm(generator * time), strict=True))

    def probability(self, time):
        return sum(chance for failed, chance in self.chances(time) if self.top in failed)

    def mttf(self):
        @functools.cache
        def mean(state):
            if self.top in state[0]:
                return 0
            moves = [pair for move in self.moves(state) for pair in self.spread(*move)]
            return (Fraction(1) + sum(r * mean(s) for r, s in moves)) / sum(r for r, _ in moves) if moves else math.inf

        return sum(c * mean(s) for chance, state in self.starts() for c, s in self.spread(chance, state) if c)


def random_tree(rng, size=6):
    """Few different rates, so that symmetry is common. Its modules do not overlap, and no primary is shared."""

    def data():
        if rng.random() < 0.08:
            return Fraction(rng.choice([1, 2, 4]), 4)
        return Fraction(rng.choice([0, 1, 1, 1, 1, 1, 2, 3])), Fraction(rng.choice([0, 0, 1, 2, 3]), 2)

    def add(kind, inputs):
        gates[name := f"G{len(gates)}"] = kind or rng.choice(["pand", "por", 1, 1, 2, len(inputs)]), inputs
        return name

    def some(names, least=2):
        return rng.sample(names, min(rng.randint(least, least + 1), len(names)))

    events, gates = {f"E{number}": data() for number in range(size)}, {}
    units, primaries, tops = rng.sample(list(events), size), set(), []
    for _ in range(rng.choice([0, 0, 1, 2])):
        units.append(add(None, [units.pop(0), units.pop(0)]))
    rng.shuffle(units)
    pool = [units.pop() for _ in range(rng.randint(1, 2))]
    for _ in range(rng.randint(0, 3)):
        if units:
            primaries.add(primary := units.pop())
            gate = add("wsp", [primary, *some(pool, 1)])
            (pool if rng.random() < 0.2 else tops).append(gate)
    names = tops + units + rng.sample([*events, *gates], 2 if len(tops + units) < 2 else rng.choice([0, 0, 1]))
    names = list(dict.fromkeys(names))
    for _ in range(rng.randint(0, 2)):
        names.append(add(None, inputs := some(names)))
        names = [name for name in names if name not in inputs[: rng.randint(0, len(names) - 2)]]
    add(None, rng.sample(names, max(2, len(names) - rng.randint(0, 1))))
    rules = []
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        if rng.random() < 0.25:
            rules.append(("seq", some([*events, *gates])))
        else:
            chance = rng.choice([Fraction(1), Fraction(1), Fraction(1, 4)])
            rules.append((chance, [rng.choice([*events, *events, *gates]), *some(list(events), rng.randint(1, 2))]))
    return gates, events, rules


def galileo(gates, events, rules):
    lines = [f"toplevel {list(gates)[-1]}"]
    lines += [
        f"{name} {kind if isinstance(kind, str) else f'vot{kind}'} {' '.join(x)}" for name, (kind, x) in gates.items()
    ]
    for name, data in events.items():
        is_rate = isinstance(data, tuple)
        lines.append(
            f"{name} lambda={float(data[0])} dorm={float(data[1])}" if is_rate else f"{name} prob={float(data)}"
        )
    for number, (kind, inputs) in enumerate(rules):
        lines.append(f"R{number} {kind if kind == 'seq' else f'pdep={float(kind)}'} {' '.join(inputs)}")
    return ";\n".join([*lines, ""])
