"""How each language spells a function, and which names it keeps for itself."""

from __future__ import annotations

import keyword
import math
import re
import unicodedata
from collections.abc import Container
from typing import Any, NamedTuple

import sympy
from sympy.printing.c import C99CodePrinter, reserved_words, reserved_words_c99
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.pycode import PythonCodePrinter

from glsymbolic.errors import InputError, shown, suggestion

# sympy prints its own Mod in forms that round, and turns its own erfc(−x) into a subtraction.
fmod, erfc = sympy.Function("fmod"), sympy.Function("erfc")


class _ShortFloats:
    def _print_Float(self, number: sympy.Float) -> str:
        return repr(float(number))


class _C(_ShortFloats, C99CodePrinter):
    pass


class _Python(_ShortFloats, PythonCodePrinter):
    pass


class _Matlab(_ShortFloats, OctaveCodePrinter):
    pass


class Language(NamedTuple):
    """Templates for ``str.format``. A pair has the one for a probability, and then the one for a condition."""

    printer: Any
    functions: tuple[str, str]
    declarations: tuple[str, str]
    argument: str
    assignment: str
    loop: tuple[str, str]
    comment: tuple[str, str, str]  # before the lines, before each, and after them
    times: str
    element: str
    constants: tuple[str, str]
    connectives: tuple[str, str, str]  # AND, OR and NOT
    tally: tuple[str, str, str]  # around all the operands, around each, and between them
    is_odd: str
    most_lines: int = 200_000


_LANGUAGES = {
    "c": Language(
        lambda: _C({"user_functions": {"fmod": "fmod"}, "math_macros": {}, "strict": True}),
        (
            "#include <math.h>\n\n{comment}\ndouble {name}({arguments})\n{{\n{body}\n    return {result};\n}}\n",
            "{comment}\nint {name}(const int x[])\n{{\n{body}\n    return !!{result};\n}}\n",
        ),
        ("double {} = {};", "int {} = {};"),
        "double {}",
        "{} = {};",
        ("for (int {step} = 0; {step} < {count}; {step}++) {{", "}"),
        ("/*", " * ", " */"),
        " * ",
        "x[{0}]",
        ("0", "1"),
        (" && ", " || ", "!"),
        ("({})", "!!{}", " + "),
        "{} % 2",
    ),
    "python": Language(
        lambda: _Python({"user_functions": {"fmod": "math.fmod"}, "strict": True}),
        (
            "import math\n\n\n{comment}\ndef {name}({arguments}):\n{body}\n    return float({result})\n",
            "{comment}\ndef {name}(x):\n    x = [int(state) for state in x]\n    if len(x) != {states}:\n"
            '        raise ValueError("x must hold {states} states")\n{body}\n    return bool({result})\n',
        ),
        ("{} = {}", "{} = {}"),
        "{}",
        "{} = {}",
        ("for {step} in range(int({count})):", ""),
        ("", "# ", ""),
        " * ",
        "x[{0}]",
        ("False", "True"),
        (" and ", " or ", "not "),
        ("sum(map(bool, [{}]))", "{}", ", "),
        "{} % 2",
    ),
    "matlab": Language(
        lambda: _Matlab({"user_functions": {"fmod": "rem", "expm1": "expm1", "log1p": "log1p"}, "strict": True}),
        (
            "function result = {name}({arguments})\n{comment}\n{body}\n    result = {result};\nend\n",
            "function result = {name}(x)\n{comment}\n    assert(numel(x) == {states} && ~ischar(x), "
            "'x must hold {states} states, as numbers');\n{body}\n    result = logical({result});\nend\n",
        ),
        ("{} = {};", "{} = {};"),
        "{}",
        "{} = {};",
        ("for {step} = 1:{count}", "end"),
        ("", "% ", ""),
        " .* ",
        "x({1})",
        ("false", "true"),
        (" && ", " || ", "~"),
        ("nnz([{}])", "{}", ", "),
        "mod({}, 2)",
        60_000,  # a workspace holds 65,536 variables
    ),
}

_WORDS = (
    "asm bool typeof true false main linux unix errno math_errhandling float_t double_t signbit isnormal fpclassify "
    "math abs max min int range sum map len ValueError "
    "result end function elseif otherwise parfor persistent spmd classdef catch until endif endfor endwhile "
    "endfunction endswitch endparfor end_try_catch unwind_protect rem mod nnz numel ischar logical sign "
    "varargin varargout nargin nargout gammaln"
)
_OF_MATH_H = "fmax fmin fdim fma tgamma exp2 exp10 cbrt rint round lround logb nextafter j0 j1 jn y0 y1 yn finite drem"
_RESERVED = {*_WORDS.split(), *keyword.kwlist, *reserved_words, *reserved_words_c99}
_CALLED = {*dir(math), *_OF_MATH_H.split()} - {"e", "pi", "tau", "gamma", "j0", "j1", "y0", "y1"}
_MACRO = re.compile(r"(M|FP|MATH|HUGE)_[A-Z0-9_a-z]*[A-Z0-9a-z]|NAN|INFINITY|HUGE|MAXFLOAT|NULL")


def language_named(name: Any) -> Language:
    if not isinstance(name, str) or name.lower() not in _LANGUAGES:
        raise InputError(
            f'language must be "c", "python" or "matlab", got {shown(name)}{suggestion(str(name), _LANGUAGES)}'
        )
    return _LANGUAGES[name.lower()]


def identifier(name: str, taken: Container[str] = (), *, is_function: bool = False) -> str:
    """A name that all three languages take, and that hides nothing that the code calls. λ₁ becomes lambda1."""
    word = re.sub("_+", "_", "".join(map(_in_ascii, unicodedata.normalize("NFKD", name)))).strip("_")[:50]
    word = word if word[:1].isalpha() else f"n{word}"
    # A parameter may hide a function of math.h that is not called, but a function may not share its name.
    is_declared = is_function and not {word, word.removesuffix("f"), word.removesuffix("l")}.isdisjoint(
        [*dir(math), *_OF_MATH_H.split(), "x"]
    )
    word += "_" * (word in _RESERVED or word in _CALLED or is_declared or bool(_MACRO.fullmatch(word)))
    found, number = word, 1
    while found in taken:
        found = f"{word.rstrip('_')}_{(number := number + 1)}"
    return found


def _in_ascii(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not greek:
        return "_"
    letter = greek[2].replace("LAMDA", "LAMBDA")
    return letter.lower() if greek[1] == "SMALL" else letter.capitalize()
