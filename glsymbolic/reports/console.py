"""Text for a console that may not have every sign."""

from __future__ import annotations

import re

_OPERATORS = {"∨": "|", "∧": "&", "¬": "~", "⊕": "xor"}
_SIGNS = {"…": "...", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≈": "~=", "±": "+/-", "→": "->"}
_QUOTED_OR_SIGN = re.compile(r'"(?:[^"\\\n]|\\.)*"|[^\x00-\x7f]')


def for_console(text: str, encoding: str | None) -> str:
    """Text with ASCII in place of the signs that an encoding lacks. A name in quotation marks is left as it is.

    >>> for_console('¬x1 ∨ x2', "cp1252")
    '~x1 | x2'
    """

    def lacks(sign: str) -> bool:
        return not sign.encode(encoding or "utf-8", errors="ignore")

    # The operators change together, so that a formula is in one notation.
    spelled = {sign: plain for sign, plain in _SIGNS.items() if lacks(sign)}
    spelled |= _OPERATORS if any(map(lacks, _OPERATORS)) else {}
    return _QUOTED_OR_SIGN.sub(lambda match: spelled.get(match[0], match[0]), text) if spelled else text
