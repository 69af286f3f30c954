"""The probability, its average and the frequency, each as a series in rare failures with two bounds."""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping
from typing import Protocol

import sympy

from glsymbolic.analysis.conditions.monotonicity import require_monotone
from glsymbolic.analysis.formulas.rare_system import RareSystem
from glsymbolic.analysis.formulas.rarity import Rarity
from glsymbolic.analysis.formulas.small_chance import OneMinusExp
from glsymbolic.analysis.measures.antiderivatives import TIME, integral
from glsymbolic.analysis.measures.average import exact_mean
from glsymbolic.analysis.measures.frequency import critical_circuits, sides_of
from glsymbolic.analysis.problem import evidence_circuit
from glsymbolic.components.data import ComponentData, exact_value
from glsymbolic.components.law import Law
from glsymbolic.components.laws import Exponential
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


def rare_probability(circuit: Circuit, data: ComponentData, node_limit: int) -> Quantity:
    components = _Components(data, node_limit)
    return components.given(components.system(circuit))


def rare_frequency(circuit: Circuit, data: ComponentData, node_limit: int) -> Quantity:
    if exact_value(data.time or 0.0) is sympy.oo and any(law._tests() for law in data.laws_in_use):
        require_monotone(circuit, "With proof tests and an infinite t, approximation")
        if data.evidence:
            raise InputError("with proof tests and a member of a common-cause group in failed=, give a finite t")
        components = _Components(data, node_limit, frequent=True, over_time=True)
        return _Mean(_Frequency(circuit, components), circuit, components)
    components = _Components(data, node_limit, frequent=True)
    return components.given(_Frequency(circuit, components))


def rare_average(circuit: Circuit, data: ComponentData, node_limit: int) -> Quantity:
    end = exact_value(data.time or 0.0)
    tested = any(law._tests() for law in data.laws_in_use)
    if (end is sympy.oo and not tested) or (end is not sympy.oo and vanishes(end)):
        return rare_probability(circuit, data, node_limit)
    return _Average(circuit, _Components(data, node_limit, over_time=True))


class _Components:
    """The data as a Rarity for each variable that is not certain.

    ``over_time`` leaves the time open: it is ``TIME`` or, for a component with tests, the symbol in ``ages``.
    """

    def __init__(
        self, data: ComponentData, node_limit: int, *, frequent: bool = False, over_time: bool = False
    ) -> None:
        self.data, self.node_limit, self.time = data, node_limit, exact_value(data.time or 0.0)
        self._over_time = over_time
        self.ages: dict[tuple[sympy.Expr, sympy.Expr], sympy.Symbol] = {}
        self._rarities: dict[tuple[Law, bool], Rarity] = {}
        self.laws = {at: law for at, law in enumerate(data.laws) if at not in data.known}
        self.certain = dict(data.known)
        for at in list(self.laws):
            if (rarity := self.rarity(at, frequent=frequent)).is_certain:
                self.certain[at] = rarity.q == 0
                del self.laws[at]

    def rarity(self, at: int, *, frequent: bool = False) -> Rarity:
        key = self.laws[at], frequent
        if key not in self._rarities:
            law, time = self.laws[at]._mapped(exact), self.time
            if self._over_time and (tests := law._tests()):
                law = Exponential._of(rate=law._parameters["rate"])
                time = self.ages.setdefault(tests, sympy.Dummy("age", positive=True))
            elif self._over_time and time is not sympy.oo:
                time = TIME
            self._rarities[key] = Rarity(law, time, frequent=frequent)
        return self._rarities[key]

    def system(self, circuit: Circuit, frequent: Collection[int] = (), *, only_read: bool = False) -> RareSystem:
        circuit = circuit.restricted(self.certain)
        kept = circuit.positions_read() if only_read else self.laws
        rarities = [
            self.rarity(at, frequent=at in frequent) if at in kept else None for at in range(len(circuit.names))
        ]
        # Brackets would hide what cancels in a quotient, and what depends on time in an integral.
        expanding = frozenset([TIME, *self.ages.values(), *(self.data.symbols if self.data.evidence else ())])
        return RareSystem(circuit, rarities, self.node_limit, rounded=self.data.kind == "float", expanding=expanding)

    def given(self, joint: Quantity) -> Quantity:
        if not self.data.evidence:
            return joint
        evidence = self.system(evidence_circuit(self.data), only_read=True)
        if evidence.order == NEVER:
            names = listed(self.data.names[at] for at in self.data.evidence)
            raise InputError(f"failed= names {names}, which cannot have failed with this data, so nothing follows")
        return _Quotient(joint, evidence)


class _Quotient:
    def __init__(self, above: Quantity, below: Quantity) -> None:
        self._above, self._below = above, below
        self.order, self.highest_order = max(above.order - below.order, 0), above.highest_order

    def series(self, order: int) -> list[sympy.Expr]:
        shift = self._below.order
        above, below = (side.series(order + shift)[shift:] for side in (self._above, self._below))
        terms: list[sympy.Expr] = []
        for power, term in enumerate(above):
            rest = term - sympy.Add(*(earlier * below[power - at] for at, earlier in enumerate(terms)))
            terms.append(sympy.factor_terms(sympy.cancel(rest / below[0])))
        return terms

    def lower(self) -> sympy.Expr:
        return sympy.factor_terms(self._above.lower() / self._below.upper())

    def upper(self) -> sympy.Expr:
        return sympy.factor_terms(self._above.upper() / self._below.lower())


class _Frequency:
    """The components whose failure alone can bring the system down share one pass. The others take one each."""

    def __init__(self, circuit: Circuit, components: _Components) -> None:
        self._circuit, self._components = circuit.restricted(components.certain), components
        data, read = components.data, self._circuit.positions_read()
        sides = sides_of(self._circuit, data)
        self._main = components.system(circuit, {at for at in read if sides[at] > 0})
        self._others: list[tuple[int, int, RareSystem]] = []
        for at in sorted(at for at in read if sides[at] <= 0):
            for repaired, critical in enumerate(critical_circuits(at, self._circuit, data, components.node_limit)):
                rarity = components.rarity(at, frequent=True)
                if (rarity.is_repaired if repaired else rarity.fails) != 0:
                    system = components.system(critical, only_read=True)
                    self._others += [(at, repaired, system)] * (system.order < NEVER)
        changes = any(components.rarity(at, frequent=True).fails != 0 for at in read if sides[at] > 0)
        self.order = min([self._main.order if changes else NEVER, *(system.order + 1 for *_, system in self._others)])
        self.highest_order = sum(components.rarity(at, frequent=True).order for at in read)

    def series(self, order: int) -> list[sympy.Expr]:
        terms = [[term] for term in self._main.series(order, frequency=True)]
        for at, repaired, system in self._others:
            moves = self._components.rarity(at, frequent=True).series(order + 1)[1 + repaired]
            for power, chance in enumerate(system.series(order - 1) if order else ()):
                for further, move in enumerate(moves[: order + 1 - power]):
                    terms[power + further] += (move * part for part in sympy.Add.make_args(chance))
        return [sympy.Add(*parts) for parts in terms]

    def lower(self) -> sympy.Expr:
        # The failures that are given have happened already, so they bring nothing about.
        changing = self._components.laws.keys() - evidence_circuit(self._components.data).positions_read()
        return self._components.system(self._circuit, changing).lower(frequency=True)

    def upper(self) -> sympy.Expr:
        components = self._components
        for at in self._circuit.positions_read() if not self._circuit.falls_as_written() else ():
            mended = components.system(critical_circuits(at, self._circuit, components.data, components.node_limit)[1])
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

    def series(self, order: int) -> list[sympy.Expr]:
        return [self._mean(term) for term in self._at_a_time.series(order)]

    def lower(self) -> sympy.Expr:
        return self._mean(self._at_a_time.lower())

    def upper(self) -> sympy.Expr:
        return self._mean(self._at_a_time.upper())

    def _mean(self, formula: sympy.Expr) -> sympy.Expr:
        terms: list[sympy.Expr] = []
        for term in sympy.Add.make_args(formula):
            constant, varying = term.as_independent(TIME, *self._components.ages.values(), as_Add=False)
            if varying not in self._means:
                plain = varying.replace(OneMinusExp, lambda x: 1 - sympy.exp(-x))
                area = functools.partial(self._area, plain)
                self._means[varying] = exact_mean(area, self._laws, self._components.time) if self._laws else plain
            terms += (constant * sympy.powsimp(part) for part in sympy.Add.make_args(self._means[varying]))
        return sympy.Add(*terms)

    def _area(
        self, formula: sympy.Expr, start: sympy.Expr, stop: sympy.Expr, ages: Mapping[int, sympy.Expr]
    ) -> sympy.Expr:
        symbols = self._components.ages
        now = {symbols[self._laws[at]._tests()]: TIME + age - start for at, age in ages.items()}  # type: ignore[index]
        return integral(formula.xreplace(now), start, stop)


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

        def shape(rarity: Rarity) -> sympy.Expr:
            return rarity.most_q if isinstance(rarity.p, sympy.exp) or rarity.law._rates() else rarity.q

        return sympy.Mul(*self._system.factors(self._least_p), self._mean(self._system.over_lowest_states(shape)))

    def _refuse_evidence(self) -> None:
        if self._components.data.evidence:
            raise InputError("given a failure in a common-cause group, no bound on the average has a closed form")

    def _least_p(self, rarity: Rarity) -> sympy.Expr:
        end, law = self._components.time, rarity.law
        for (first, interval), age in self._components.ages.items():
            if rarity.t == age:
                oldest = sympy.S.One if end is sympy.oo else sympy.Min(end / interval, sympy.Max(first / interval, 1))
                return law._exact(oldest * interval)[0]
        if rarity.t == TIME and law._repaired and not law._rates():
            raise InputError(f"it needs the least chance of working up to t, which is not known for {shown(law, 90)}")
        return law._exact(end)[0]
