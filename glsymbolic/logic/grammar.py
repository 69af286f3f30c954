"""The grammar of the notation: from tokens to a tree."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import lark

from glsymbolic.errors import shown
from glsymbolic.logic.lexer import Token, located

# The lexer writes out the AND between operands that stand side by side.
_GRAMMAR = """
start: either (COMMA either)*
?either: odd (OR odd)*
?odd: every (XOR every)*
?every: factor (AND factor)*
?factor: NOT factor -> negation
       | NAME -> name
       | MEMBERS -> members
       | NUMBER -> number
       | OPEN either CLOSE -> group
       | CALL OPEN either (COMMA either)* CLOSE -> call
%declare COMMA OR XOR AND NOT NAME MEMBERS NUMBER OPEN CLOSE CALL
"""


class _GivenTokens(lark.lexer.Lexer):
    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, given: Iterable[Token]) -> Iterator[lark.Token]:  # type: ignore[override]
        for token in given:
            yield lark.Token(token.kind, token, token.position)


@functools.cache
def _grammar() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer=_GivenTokens)


def branches(text: str, found: list[Token], calls: Collection[str]) -> Iterator[tuple[str, list[Token | None]]]:
    """Each rule that the tokens use, after those inside it, with its parts: a token, or None for an inner rule."""
    try:
        tree = _grammar().parse(found)  # type: ignore[arg-type]
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            raise located(text, len(text.rstrip()), "expected a name or a bracket, but the text ends") from None
        token = error.token.value
        wanted = "a name or a bracket" if "NAME" in error.expected else "an operator"
        problem = f"expected {wanted}, found {shown(token.text)}"
        if token.kind == "COMMA" and wanted == "an operator":
            problem = f"a comma belongs in a call, and the calls are {', '.join(calls)}"
        raise located(text, token.position, problem) from None
    pending: list[tuple[Any, bool]] = [(tree, False)]
    while pending:  # without recursion
        branch, is_ready = pending.pop()
        if is_ready:
            yield branch.data, [None if isinstance(child, lark.Tree) else child.value for child in branch.children]
        else:
            pending += [(branch, True), *((c, False) for c in reversed(branch.children) if isinstance(c, lark.Tree))]


def folded(rules: Iterable[tuple[str, list[Token | None]]], reader: object) -> Any:
    """The meaning of a text, where ``reader`` gives each rule its meaning in a method of the rule's name."""
    done: list[Any] = []
    for rule, given in rules:
        parts = [done.pop() if token is None else token for token in reversed(given)]
        done.append(getattr(reader, rule)(parts[::-1]))
    return done[0]
