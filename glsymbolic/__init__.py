"""Reliability and safety of fault-tolerant multiprocessor systems.

The names below are the whole public interface; every submodule is private. A variable is true while its
component works.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

__version__ = "0.1.0"

if _TYPE_CHECKING:
    from glsymbolic.analysis.curve import draw_probability as draw_probability
    from glsymbolic.analysis.derivation import Derivation as Derivation
    from glsymbolic.analysis.derivation import derivation as derivation
    from glsymbolic.analysis.equivalence import equivalent as equivalent
    from glsymbolic.analysis.estimate import assess as assess
    from glsymbolic.analysis.estimate import estimate as estimate
    from glsymbolic.analysis.expansion import expand as expand
    from glsymbolic.analysis.importance import Importance as Importance
    from glsymbolic.analysis.importance import importance as importance
    from glsymbolic.analysis.layers import fixed_weight_states as fixed_weight_states
    from glsymbolic.analysis.layers import layer_probabilities as layer_probabilities
    from glsymbolic.analysis.minimal_sets import MinimalSets as MinimalSets
    from glsymbolic.analysis.minimal_sets import cut_sets as cut_sets
    from glsymbolic.analysis.minimal_sets import path_sets as path_sets
    from glsymbolic.analysis.mttf import mttf as mttf
    from glsymbolic.analysis.probability import probability as probability
    from glsymbolic.analysis.profile import Tolerance as Tolerance
    from glsymbolic.analysis.profile import failure_profile as failure_profile
    from glsymbolic.analysis.profile import signature as signature
    from glsymbolic.analysis.profile import tolerance as tolerance
    from glsymbolic.analysis.restriction import restrict as restrict
    from glsymbolic.analysis.simplify import simplify as simplify
    from glsymbolic.analysis.variance import estimator_variance as estimator_variance
    from glsymbolic.errors import AccuracyWarning as AccuracyWarning
    from glsymbolic.errors import GLError as GLError
    from glsymbolic.errors import InputError as InputError
    from glsymbolic.errors import InputTypeError as InputTypeError
    from glsymbolic.errors import TooLargeError as TooLargeError
    from glsymbolic.files.load import example as example
    from glsymbolic.files.load import load as load
    from glsymbolic.files.model_writer import save as save
    from glsymbolic.files.openpsa_writer import export_openpsa as export_openpsa
    from glsymbolic.files.rate_table import read_table as read_table
    from glsymbolic.files.study import Study as Study
    from glsymbolic.logic.nodes import AtLeast as AtLeast
    from glsymbolic.logic.nodes import Consecutive as Consecutive
    from glsymbolic.logic.nodes import Threshold as Threshold
    from glsymbolic.logic.operands import processors as processors
    from glsymbolic.logic.parser import parse as parse
    from glsymbolic.logic.parts import Named as Named
    from glsymbolic.logic.patterns import block as block
    from glsymbolic.logic.patterns import within as within
    from glsymbolic.logic.printing import notation as notation
    from glsymbolic.markov.chain import MarkovChain as MarkovChain
    from glsymbolic.models.builders import cascade_model as cascade_model
    from glsymbolic.models.builders import consecutive_model as consecutive_model
    from glsymbolic.models.builders import mle_model as mle_model
    from glsymbolic.models.model import GLModel as GLModel
    from glsymbolic.models.repair import repair as repair
    from glsymbolic.models.verify import Verdict as Verdict
    from glsymbolic.models.verify import verify as verify
    from glsymbolic.safety.reconfigurable import ReconfigurableSystem as ReconfigurableSystem
    from glsymbolic.safety.schedule import FixedSchedule as FixedSchedule
    from glsymbolic.safety.voting import VotingSystem as VotingSystem
    from glsymbolic.sampling.result import Estimate as Estimate

# Imported on first use, so that `glsymbolic --help` does not wait for sympy.
_MODULES = {
    "analysis.curve": ["draw_probability"],
    "analysis.derivation": ["Derivation", "derivation"],
    "analysis.equivalence": ["equivalent"],
    "analysis.estimate": ["assess", "estimate"],
    "analysis.expansion": ["expand"],
    "analysis.importance": ["Importance", "importance"],
    "analysis.layers": ["fixed_weight_states", "layer_probabilities"],
    "analysis.minimal_sets": ["MinimalSets", "cut_sets", "path_sets"],
    "analysis.mttf": ["mttf"],
    "analysis.probability": ["probability"],
    "analysis.profile": ["Tolerance", "failure_profile", "signature", "tolerance"],
    "analysis.restriction": ["restrict"],
    "analysis.simplify": ["simplify"],
    "analysis.variance": ["estimator_variance"],
    "errors": ["AccuracyWarning", "GLError", "InputError", "InputTypeError", "TooLargeError"],
    "files.load": ["example", "load"],
    "files.model_writer": ["save"],
    "files.openpsa_writer": ["export_openpsa"],
    "files.rate_table": ["read_table"],
    "files.study": ["Study"],
    "logic.nodes": ["AtLeast", "Consecutive", "Threshold"],
    "logic.parts": ["Named"],
    "logic.operands": ["processors"],
    "logic.parser": ["parse"],
    "logic.patterns": ["block", "within"],
    "logic.printing": ["notation"],
    "markov.chain": ["MarkovChain"],
    "models.builders": ["cascade_model", "consecutive_model", "mle_model"],
    "models.model": ["GLModel"],
    "models.repair": ["repair"],
    "models.verify": ["Verdict", "verify"],
    "safety.reconfigurable": ["ReconfigurableSystem"],
    "safety.schedule": ["FixedSchedule"],
    "safety.voting": ["VotingSystem"],
    "sampling.result": ["Estimate"],
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> _Any:
    if name not in _HOME:
        raise AttributeError(f"module 'glsymbolic' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"glsymbolic.{_HOME[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
