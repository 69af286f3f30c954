"""What the command code prints."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from glsymbolic.codegen.code import code, probability_code
from glsymbolic.files.study import Study


def code_of_study(study: Study, language: str, name: str, failed: Sequence[str], working: Sequence[str]) -> str:
    """A function of the time, even where nothing depends on it. Without data it is a function of the states."""
    if not (study.data or failed or working):
        return code(study.model or study.fails, language, name)
    study._refuse_expressions("code")
    time = sympy.Symbol("t", nonnegative=True)
    data = (study.at(time) if study._follows_time else study)._given(failed, working)
    event = "the sequence follows its initiating event" if study._origin.initiator else "the system has failed"
    title = f" ({study.title})" if study.title else ""
    return probability_code(study.fails, language, name, data, f"{event} at the time t{title}", [time])
