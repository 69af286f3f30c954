"""A probability given that members of a common-cause group have failed: P(condition and evidence) / P(evidence)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from glsymbolic.analysis.problem import evidence_circuit
from glsymbolic.components.data import ComponentData
from glsymbolic.diagram import floats
from glsymbolic.diagram.plan import plan
from glsymbolic.errors import InputError, listed
from glsymbolic.logic.circuit import Circuit
from glsymbolic.values import Value, vanishes

_LEAST = 1e-290  # below this a float loses digits


def conditioned(question: Callable[[Circuit, ComponentData], Value], circuit: Circuit, data: ComponentData) -> Value:
    """The ``question``, a probability, of a circuit that includes the evidence, over that of the evidence alone."""
    chance = evidence_probability(question, data)
    joint: Any = question(circuit, replace(data, evidence=()))
    if not isinstance(chance, sympy.Expr):
        return np.minimum(joint / chance, 1.0) if data.shape else min(joint / chance, 1.0)
    return sympy.S.One if joint == chance else sympy.factor_terms(joint) / sympy.factor_terms(chance)


def evidence_probability(question: Callable[[Circuit, ComponentData], Value], data: ComponentData) -> Any:
    """The probability of the evidence, which must be possible. It is 1 where there is none."""
    if not data.evidence:
        return 1
    chance = question(evidence_circuit(data), replace(data, evidence=()))
    if vanishes(chance) if isinstance(chance, sympy.Expr) else np.any(chance < _LEAST):
        raise impossible(data)
    return chance


def evidence_chance(data: ComponentData) -> float:
    """The same as a float, for data that is numbers and not a curve."""
    return evidence_probability(lambda circuit, plain: floats.probability(plan(circuit), *plain.floats()), data)


def impossible(data: ComponentData) -> InputError:
    return InputError(
        f"the failure of {listed(data.names[at] for at in data.evidence)} has the probability 0 with this data (as at "
        "t = 0), or one too small for a float, so nothing follows from it about the rest of the common-cause group"
    )
