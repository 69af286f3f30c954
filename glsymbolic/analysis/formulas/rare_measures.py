"""The probability, its average and the frequency, each as a series in rare failures with two bounds."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import sympy

from glsymbolic.algebra.rational_functions import field_of, quotient_series
from glsymbolic.analysis.blocks import Block, Encoded, OutputName
from glsymbolic.analysis.conditions.monotonicity import require_monotone
from glsymbolic.analysis.formulas.rare_block import RareBlock
from glsymbolic.analysis.formulas.rare_component import Rarity, is_lifetime
from glsymbolic.analysis.formulas.rare_states import Follower
from glsymbolic.analysis.formulas.rare_system import RareSystem
from glsymbolic.analysis.formulas.small_chance import OneMinusExp, keeping_digits
from glsymbolic.analysis.measures.antiderivatives import TIME, integral
from glsymbolic.analysis.measures.average import exact_mean
from glsymbolic.analysis.measures.block_flows import critical, distinct_blocks
from glsymbolic.analysis.measures.frequency import critical_circuits, sides_of
from glsymbolic.analysis.problem import Problem
from glsymbolic.components.law import Law
from glsymbolic.components.laws import Exponential, Fixed, ProofTested
from glsymbolic.components.resolved import exact_value
from glsymbolic.diagram.series import NEVER
from glsymbolic.errors import InputError, listed, shown
from glsymbolic.logic.circuit import Circuit
from glsymbolic.values import exact, vanishes


class Quantity(Protocol):
    """Its series has no term below ``order``, and is 0 if it has none up to ``highest_order``."""

    order: int
    highest_order: int

    def series(self, order: int) -> list[sympy.Expr]: ...
    def lower(self) -> sympy.Expr: ...
    def upper(self) -> sympy.Expr: ...


def rare_probability(problem: Problem) -> Quantity:
    components = _Components(problem)
    return components.given(components.system(problem.joint.circuit))


def rare_frequency(problem: Problem) -> Quantity:
    problem = _with_partial_tests(problem) if problem.data.is_long_run else problem
    circuit, data = problem.joint.circuit, problem.data
    if exact_value(data.time or 0.0) is sympy.oo and any(law._tests() for law in data.laws_in_use):
        require_monotone(problem.structure, "With proof tests and an infinite t, approximation")
        if problem.evidence:
            raise InputError(
                "with proof tests and a mode or a member of a common-cause group in failed=, give a finite t"
            )
        components = _Components(problem, frequent=True, over_time=True)
        return _Mean(_Frequency(circuit, components), circuit, components)
    components = _Components(problem, frequent=True)
    return components.given(_Frequency(circuit, components))


def rare_average(problem: Problem) -> Quantity:
    problem = _with_partial_tests(problem)
    circuit, data = problem.joint.circuit, problem.data
    end = exact_value(data.time or 0.0)
    tested = any(law._tests() for law in data.laws_in_use)
    if (end is sympy.oo and not tested) or (end is not sympy.oo and vanishes(end)):
        return rare_probability(problem)
    return _Average(circuit, _Components(problem, over_time=True))


def _with_partial_tests(problem: Problem) -> Problem:
    """A component whose tests find only some of its modes has no age, so it is followed as a block."""
    blocks = [
        Block(law, dict.fromkeys(law._modes, frozenset([at])), (problem.data.names[at],))
        for at, law in problem.laws_read.items()
        if at not in problem.data.known and law._tests() and law._modes and not is_lifetime(law.states())
    ]
    return problem.with_blocks(blocks) if blocks else problem


class _Components:
    """The data as a Rarity for each variable that is not certain.

    ``over_time`` leaves the time open: it is ``TIME`` or, for a component with tests, the symbol in ``ages``. What a
    block with tests does is a symbol in ``by_stretch``, which gives its formula from the start of a stretch on.
    """

    def __init__(self, problem: Problem, *, frequent: bool = False, over_time: bool = False) -> None:
        self.problem, data = problem, problem.data
        self.data, self.node_limit, self.time = data, problem.node_limit, exact_value(data.time or 0.0)
        self._over_time = over_time
        self.ages: dict[tuple[sympy.Expr, sympy.Expr], sympy.Symbol] = {}
        self._rarities: dict[tuple[Law, bool], Rarity] = {}
        self.by_stretch: dict[sympy.Symbol, Callable[[sympy.Expr], sympy.Expr]] = {}
        self.laws = {at: law for at, law in enumerate(data.laws) if at not in data.known}
        self._blocks: dict[Any, RareBlock] = {}
        self._frequent = frequent
        self._states: dict[int, Rarity] = {}
        for block in problem.blocks:
            self._states.update(zip(block.variables, self.block(block).states, strict=True) if block.variables else ())
        self.certain = dict(data.known)
        for at in list(self.laws):
            if (rarity := self.rarity(at, frequent=frequent)).is_certain:
                self.certain[at] = at in self._states or rarity.q == 0
                del self.laws[at]

    def block(self, block: Encoded) -> RareBlock:
        if (key := (block.block.law, block.modes)) not in self._blocks:
            law, time = block.block.law._mapped(exact), self.time
            if len(block.block.names) > 1:
                _require_failures_apart(law, block.block.names)
            follow = self._by_stretch if self._over_time and law._tests() else None
            time = TIME if self._over_time and (follow or time is not sympy.oo) else time
            in_floats = self.data.kind == "float"
            self._blocks[key] = RareBlock(law, block.modes, time, follow, frequent=self._frequent, in_floats=in_floats)
        return self._blocks[key]

    def _by_stretch(self, law: Follower, sums: Sequence[Any]) -> list[sympy.Expr]:
        settled = self.time is sympy.oo
        formulas = functools.cache(lambda start: law._in_stretch(start, settled=settled)._exact_sums(TIME, sums))
        symbols = [sympy.Dummy() if weights else sympy.S.Zero for weights in sums]
        self.by_stretch |= {x: functools.partial(_item, formulas, i) for i, x in enumerate(symbols) if x != 0}
        return symbols

    def rarity(self, at: int, *, frequent: bool = False) -> Rarity:
        if at in self._states:
            return self._states[at]
        key = self.laws[at], frequent
        if key not in self._rarities:
            law, time = self.laws[at]._mapped(exact), self.time
            if isinstance(self.data.names[at], OutputName) and not isinstance(law, Fixed):  # which is a coin
                _require_failures_apart(law, [shown(law, 90)])
            if self._over_time and (tests := law._tests()):
                law = _between_tests(law)
                time = self.ages.setdefault(tests[0], sympy.Dummy("age", positive=True))
            elif self._over_time and time is not sympy.oo:
                time = TIME
            try:
                self._rarities[key] = Rarity(law, time, frequent=frequent)
            except InputError as error:
                raise _no_mean(f"{shown(law, 90)} has none") if time is TIME else error from None
        return self._rarities[key]

    def system(self, circuit: Circuit, frequent: Collection[int] = (), *, only_read: bool = False) -> RareSystem:
        circuit = circuit.restricted(self.certain)
        kept = circuit.positions_read() if only_read else set(self.laws)
        kept |= {at for x in self.problem.blocks if kept & {*x.variables} for at in x.variables if at in self.laws}
        rarities = [
            self.rarity(at, frequent=at in frequent) if at in kept else None for at in range(len(circuit.names))
        ]
        # Brackets would hide what cancels in a quotient, and what depends on time in an integral.
        expanding = frozenset([TIME, *self.ages.values(), *(self.data.symbols if self.problem.evidence else ())])
        return RareSystem(circuit, rarities, self.node_limit, rounded=self.data.kind == "float", expanding=expanding)

    def given(self, joint: Quantity) -> Quantity:
        if not self.problem.evidence:
            return joint
        evidence = self.system(self.problem.evidence_alone.circuit, only_read=True)
        if evidence.order == NEVER:
            raise self.problem.impossible_evidence()
        return _Quotient(joint, evidence)


def _require_failures_apart(law: Law, names: Sequence[str]) -> None:
    """The order counts failures, so the joint law of several components must show each as a transition."""
    model = law.states().without_zeros()
    if (len(model.start) > 1 and law._is_rare) or any(move.ageing == law for move in model.transitions):
        raise InputError(
            f"approximation does not take {listed(names)}, where components that depend on each other age or may have "
            "failed at the start; give each a constant rate, or ask for the probability itself"
        )


def _item(formulas: Callable[[sympy.Expr], list[sympy.Expr]], index: int, start: sympy.Expr) -> sympy.Expr:
    return formulas(start)[index]


def _between_tests(law: Law) -> Law:
    """The law of a tested component, in the time since its last test."""
    model = law.states()
    if model.ages or not is_lifetime(model) or not model.down.isdisjoint(model.start):
        raise InputError(
            f"approximation takes a mean over tests only of a law that starts working, fails at a constant rate and "
            f"is as new after each test, got {shown(law, 90)}"
        )
    return Exponential._of(
        rate=sympy.Add(*(exact(move.rate) for move in model.transitions if move.source in model.start))
    )


def _no_mean(reason: str) -> InputError:
    return InputError(
        f"approximation finds a mean over time from formulas in t, even for floats, and {reason}; "
        "average() and frequency() give the number itself"
    )


class _Quotient:
    def __init__(self, above: Quantity, below: Quantity) -> None:
        self._above, self._below = above, below
        self.order, self.highest_order = max(above.order - below.order, 0), above.highest_order

    def series(self, order: int) -> list[sympy.Expr]:
        shift = self._below.order
        above, below = (side.series(order + shift)[shift:] for side in (self._above, self._below))
        if below[0] == 0:
            raise InputError("what failed= gives cannot have happened by this time, so nothing follows from it")
        field = field_of([*above, *below], "ask for a lower order")
        terms = quotient_series([*map(field.read, above)], [*map(field.read, below)], order + 1)
        return [field.write(term) for term in terms]

    def lower(self) -> sympy.Expr:
        return sympy.factor_terms(self._above.lower() / self._below.upper())

    def upper(self) -> sympy.Expr:
        return sympy.factor_terms(self._above.upper() / self._below.lower())


class _Move(NamedTuple):
    """A ``row`` of a rarity's series, made by so many ``alike``, and the ``system`` in which it is critical."""

    rarity: Rarity
    row: int
    system: RareSystem
    alike: int = 1


class _Frequency:
    """The components whose failure alone can bring the system down share one pass. The other moves take one each."""

    def __init__(self, circuit: Circuit, components: _Components) -> None:
        in_blocks = components.problem.in_blocks
        self._circuit = circuit.restricted({at: x for at, x in components.certain.items() if at not in in_blocks})
        self._components, problem = components, components.problem.about(self._circuit)
        read, sides = self._circuit.positions_read(), sides_of(problem)
        self._plain = sorted(read - in_blocks)
        self._main = components.system(circuit, {at for at in self._plain if sides[at] > 0})
        self._others = [move for at in self._plain if sides[at] <= 0 for move in self._moves(at)]
        self._of_blocks: list[_Move] = []
        for block, count in distinct_blocks(problem, [x for x in problem.blocks if not read.isdisjoint(x.variables)]):
            for pair, flow in components.block(block).flows.items():
                source, target = (None if place is None else block.variables[place] for place in pair)
                system = components.system(critical(problem, block, source, target), only_read=True)
                self._of_blocks += [_Move(flow, 0, system, count)] * (max(system.order, flow.order) < NEVER)
        self._others += self._of_blocks
        changes = any(components.rarity(at, frequent=True).fails != 0 for at in self._plain if sides[at] > 0)
        others = (move.system.order + move.rarity.order for move in self._others)
        self.order = min([self._main.order if changes else NEVER, *others])
        self.highest_order = sum(components.rarity(at, frequent=True).highest_order for at in read)

    def _moves(self, at: int) -> Iterator[_Move]:
        components, rarity = self._components, self._components.rarity(at, frequent=True)
        for repaired, circuit in enumerate(critical_circuits(at, components.problem.about(self._circuit))):
            if (rarity.is_repaired if repaired else rarity.fails) != 0:
                system = components.system(circuit, only_read=True)
                yield from [_Move(rarity, 1 + repaired, system)] * (system.order < NEVER)

    def _over_moves(self, *, upper: bool) -> sympy.Expr:
        """With blocks, a bound is the sum of each move's flow times a bound on the chance that it is critical."""
        terms = []
        for rarity, row, system, count in [*self._of_blocks, *(x for at in self._plain for x in self._moves(at))]:
            flow = (rarity.most_q if upper else rarity.q) if not row else (rarity.fails, rarity.is_repaired)[row - 1]
            terms.append(count * keeping_digits(flow) * (system.upper() if upper else system.lower()))
        return sympy.Add(*terms)

    def series(self, order: int) -> list[sympy.Expr]:
        terms = [[term] for term in self._main.series(order, frequency=True)]
        for rarity, row, system, count in self._others:
            moves = [count * term for term in rarity.series(order + 1)[row]]
            for power, chance in enumerate(system.series(order - rarity.order)):
                for further, move in enumerate(moves[: order + 1 - power]):
                    terms[power + further] += (move * part for part in sympy.Add.make_args(chance))
        return [sympy.Add(*parts) for parts in terms]

    def lower(self) -> sympy.Expr:
        if self._components.problem.blocks:
            return self._over_moves(upper=False)
        # The failures that are given have happened already, so they bring nothing about.
        changing = self._components.laws.keys() - self._components.problem.evidence_alone.circuit.positions_read()
        return self._components.system(self._circuit, changing).lower(frequency=True)

    def upper(self) -> sympy.Expr:
        components = self._components
        if components.problem.blocks:
            return self._over_moves(upper=True)
        for at in self._circuit.positions_read() if not self._circuit.falls_as_written() else ():
            mended = components.system(critical_circuits(at, components.problem.about(self._circuit))[1])
            if mended.order < NEVER:
                raise InputError(
                    "the minimal cut sets bound the frequency only of a monotone system, and this one can be mended by "
                    f"the failure of {shown(components.data.names[at])}"
                )
        return components.system(self._circuit, components.laws).upper(frequency=True)


class _Mean:
    """The mean over time of a quantity, and of its bounds."""

    def __init__(self, at_a_time: Quantity, circuit: Circuit, components: _Components) -> None:
        self._components, self._at_a_time = components, at_a_time
        self.order, self.highest_order = self._at_a_time.order, self._at_a_time.highest_order
        self._means: dict[sympy.Expr, sympy.Expr] = {sympy.S.One: sympy.S.One}
        laws = {at: components.laws[at] for at in sorted(circuit.positions_read() & components.laws.keys())}
        self._laws = {
            at: law._mapped(exact) for at, law in laws.items() if components.time is not sympy.oo or law._tests()
        }
        for at, law in self._laws.items():  # exact_mean reads only the tests, and must know that they renew the law
            if at not in components.problem.in_blocks and (tests := law._tests()):
                self._laws[at] = ProofTested._of(rate=sympy.S.One, first=tests[0][0], interval=tests[0][1])

    def series(self, order: int) -> list[sympy.Expr]:
        return [self._mean(term) for term in self._at_a_time.series(order)]

    def lower(self) -> sympy.Expr:
        return self._mean(self._at_a_time.lower())

    def upper(self) -> sympy.Expr:
        return self._mean(self._at_a_time.upper())

    def _mean(self, formula: sympy.Expr) -> sympy.Expr:
        components, terms = self._components, list[sympy.Expr]()
        for term in sympy.Add.make_args(formula):
            constant, varying = term.as_independent(
                TIME, *components.ages.values(), *components.by_stretch, as_Add=False
            )
            if varying not in self._means:
                plain = varying.replace(OneMinusExp, lambda x: 1 - sympy.exp(-x))
                area = functools.partial(self._area, plain)
                self._means[varying] = exact_mean(area, self._laws, self._components.time) if self._laws else plain
            terms += (constant * sympy.powsimp(part) for part in sympy.Add.make_args(self._means[varying]))
        return sympy.Add(*terms)

    def _area(
        self, formula: sympy.Expr, start: sympy.Expr, stop: sympy.Expr, ages: Mapping[int, sympy.Expr]
    ) -> sympy.Expr:
        components = self._components
        own = {at: age for at, age in ages.items() if at not in components.problem.in_blocks}
        now = {components.ages[self._laws[at]._tests()[0]]: TIME + age - start for at, age in own.items()}
        now |= {x: components.by_stretch[x](start) for x in formula.free_symbols & components.by_stretch.keys()}
        try:
            return integral(formula.xreplace(now), start, stop)
        except InputError:
            raise _no_mean("no closed form was found for their integral") from None


class _Average(_Mean):
    def __init__(self, circuit: Circuit, components: _Components) -> None:
        self._system = components.system(circuit)
        super().__init__(components.given(self._system), circuit, components)

    def upper(self) -> sympy.Expr:
        self._refuse_evidence()
        return super().upper()

    def lower(self) -> sympy.Expr:
        """With c as a component's least p, its q is at least c times its bound, such as λt. So the chance of a state is
        at least the product of every c, which is constant, times that of the bounds of its failures."""
        self._refuse_evidence()
        if self._components.problem.blocks:
            return super().lower()

        def shape(rarity: Rarity) -> sympy.Expr:
            is_plain = (rarity.is_lifetime and isinstance(rarity.p, sympy.exp)) or rarity.law._rates()
            return rarity.most_q if is_plain else rarity.q

        return sympy.Mul(*self._system.factors(self._least_p), self._mean(self._system.over_lowest_states(shape)))

    def _refuse_evidence(self) -> None:
        if self._components.problem.evidence:
            raise InputError(
                "given a mode, or a failure in a common-cause group, no bound on the average has a closed form"
            )

    def _least_p(self, rarity: Rarity) -> sympy.Expr:
        end, law = self._components.time, rarity.law
        for (first, interval), age in self._components.ages.items():
            if rarity.t == age:
                oldest = sympy.S.One if end is sympy.oo else sympy.Min(end / interval, sympy.Max(first / interval, 1))
                return law._exact(oldest * interval)[0]
        if rarity.t == TIME and law._repaired and not law._rates():
            raise InputError(f"it needs the least chance of working up to t, which is not known for {shown(law, 90)}")
        return law._exact(end)[0]
