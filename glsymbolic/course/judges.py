"""How each kind of answer is judged: by what it means, and not by how it is written."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import sympy

from glsymbolic import values
from glsymbolic.analysis.conditions.equivalence import equivalent
from glsymbolic.analysis.probability import probability
from glsymbolic.components.laws import Fixed
from glsymbolic.errors import InputError, InputTypeError, listed, shown
from glsymbolic.logic.names import standard_spelling
from glsymbolic.logic.operands import as_condition, negated
from glsymbolic.logic.states import read_state
from glsymbolic.markov.modes import Modes
from glsymbolic.models.builders import mle_model
from glsymbolic.models.model import require_model
from glsymbolic.models.verify import verify

_ANSWER = "the answer"
_SIZES = (5, 8, 13, 22)  # the values of n at which two formulas are compared
_LAMBDAS = {"lambda", "lambda_", "\\lambda", "λ", "lamda", "lamb", "lmbda", "lmb", "l"}  # the lessons call it lam
# `x1 and x2` is just x2, so nothing in an answer shows that the words were used.
_SIGNS = 'Join conditions with &, | and ~: in Python, the words "and", "or" and "not" silently drop a part.'


class Judge(NamedTuple):
    """``accepts`` says whether an answer is right. For one of another ``kind`` it raises an error for the student.

    ``reminder`` follows the hint of every exercise that takes this kind of answer.
    """

    kind: str
    accepts: Callable[[Any], bool]
    reminder: str = ""


def number(right: float, within: float | None = None) -> Judge:
    """By default, a number may be off by one in its third significant digit."""
    margin = 10.0 ** (math.floor(math.log10(right)) - 2) if within is None else within
    return Judge("a number", lambda answer: abs(values.real.number(_only(answer), _ANSWER) - right) <= margin)


def count(right: int) -> Judge:
    return Judge("a whole number", lambda answer: values.whole_number(_only(answer), _ANSWER) == right)


def formula(right: sympy.Expr) -> Judge:
    """Two formulas are compared at several points. Symbols count by name, whatever is assumed of them."""
    names = sorted(map(_name, right.free_symbols))
    kind = f"a sympy formula in {listed(names)}"

    def value(expression: sympy.Expr, size: int) -> float:
        point = {name: size if name == "n" else sympy.Rational(3 + i * i, 4 + size + i) for i, name in enumerate(names)}
        at_point = expression.subs({symbol: point[_name(symbol)] for symbol in expression.free_symbols}).doit()
        return values.nearest_float(values.real(at_point, _ANSWER))

    def accepts(answer: Any) -> bool:
        if not isinstance(answer, sympy.Expr) or not answer.free_symbols:
            raise InputTypeError(f"{_ANSWER} must be {kind}, got {shown(answer)}")
        if answer.has(sympy.Order):
            raise InputError(f"{_ANSWER} must be a formula without O(...), which its .removeO() takes away")
        _require_among(map(_name, answer.free_symbols), names)
        return all(math.isclose(value(answer, size), value(right, size), rel_tol=1e-9) for size in _SIZES)

    return Judge(kind, accepts)


def state(right: str) -> Judge:
    names = [f"x{i + 1}" for i in range(len(right))]
    return Judge("a state", lambda answer: read_state(answer, names) == read_state(right, names))


def processor(right: Sequence[str], among: int) -> Judge:
    """Any one of these names will do."""
    kind = 'the name of one processor, such as "x1"'

    def accepts(answer: Any) -> bool:
        if not isinstance(answer, str | sympy.Symbol) or not (name := standard_spelling(str(answer).strip())):
            raise InputTypeError(f"{_ANSWER} must be {kind}, got {shown(answer)}")
        _require_among([name], [f"x{i + 1}" for i in range(among)])
        return name in right

    return Judge(kind, accepts)


def condition(right: str, modes: Sequence[str] = ()) -> Judge:
    """``modes`` are all the ways in which a component can fail, so an answer may write ``~a`` for their OR."""

    def accepts(answer: Any) -> bool:
        if isinstance(answer, sympy.Add | sympy.Mul):
            raise InputTypeError(f"{_ANSWER} must be a condition, with | in place of + and & in place of *")
        given, ours = as_condition(answer, _ANSWER), as_condition(right)
        _require_among(map(str, given.free_symbols), sorted(map(str, ours.free_symbols)))
        if not modes:
            return equivalent(given, ours)
        law = Modes(**{mode: Fixed(q=sympy.Rational(1, len(modes) + 1)) for mode in modes})
        return probability(sympy.Xor(given, ours), law=law) == 0  # every state has a chance above 0

    return Judge("a condition", accepts, _SIGNS)


def model(fails: str, dearer_than: int = -1) -> Judge:
    """Any GL-model will do that verifies, and whose operations and edges add up to more than ``dearer_than``."""

    def accepts(answer: Any) -> bool:
        given = require_model(answer, _ANSWER)
        _require_among(map(str, given.processors), sorted(map(str, as_condition(fails).free_symbols)))
        return verify(given, fails=fails).ok and given.cost + len(given.functions) > dearer_than

    return Judge("a GL-model", accepts, _SIGNS)


def weakened(fails: str, tolerated: range, processors: int) -> Judge:
    """A model that is K(m, n) weakened to the system, for some m in ``tolerated``."""

    def accepts(answer: Any) -> bool:
        given = list(require_model(answer, _ANSWER).functions.values())
        rings = (mle_model(m, processors).weaken(negated(as_condition(fails))).functions.values() for m in tolerated)
        return any(len(ring) == len(given) and all(map(equivalent, ring, given)) for ring in rings)

    return Judge("a GL-model", accepts)


def _only(answer: Any) -> Any:
    """The one item of a list, such as ``solve`` and ``crossovers`` give; any other answer as it is."""
    return answer[0] if isinstance(answer, list) and len(answer) == 1 else answer


def _name(symbol: sympy.Basic) -> str:
    return "lam" if str(symbol) in _LAMBDAS else str(symbol)


def _require_among(used: Iterable[str], names: Sequence[str]) -> None:
    if others := sorted(set(used) - set(names)):
        raise InputError(f"{_ANSWER} may use only the lesson's own {listed(names)}, but it holds {listed(others)}")
