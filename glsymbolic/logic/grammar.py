"""The grammar of the notation, which lark parses by LALR(1), and the walk that gives a parse tree its meaning."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from glsymbolic.errors import GLError, InputError, shown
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
       | (NAME | MEMBERS) MODE -> mode
       | NUMBER -> number
       | OPEN either CLOSE -> group
       | CALL OPEN either (COMMA either)* CLOSE -> call
%declare COMMA OR XOR AND NOT NAME MEMBERS MODE NUMBER OPEN CLOSE CALL
"""


class Item(NamedTuple):
    """What a stretch of text means. Each reader has kinds of its own."""

    kind: str
    value: Any
    position: int


class Reader:
    """A subclass gives each rule of the grammar its meaning, in a method of the rule's name."""

    def __init__(self, text: str) -> None:
        self.text = text

    def error(self, where: Token | Item, problem: str, kind: type[GLError] = InputError) -> GLError:
        return located(self.text, where.position, problem, kind)

    def group(self, parts: list[Any]) -> Item:
        return parts[1]

    def read(self, found: list[Token], calls: Collection[str]) -> Any:
        """The meaning of the text, from its tokens. Inner rules come first, without recursion."""
        import lark

        try:
            pending = [_parser().parse(found)]
        except lark.UnexpectedToken as error:
            raise self._unexpected(error, calls) from None
        outer_first = []
        while pending:
            outer_first.append(pending.pop())
            pending += getattr(outer_first[-1], "children", ())
        done: list[Any] = []
        for branch in reversed(outer_first):
            if isinstance(branch, lark.Tree):
                done[-len(branch.children) :] = [getattr(self, branch.data)(done[-len(branch.children) :])]
            else:
                done.append(branch.value)
        return done[0]

    def _unexpected(self, error: Any, calls: Collection[str]) -> GLError:
        if error.token.type == "$END":
            return located(self.text, len(self.text.rstrip()), "expected a name or a bracket, but the text ends")
        token, wanted = error.token.value, "a name or a bracket" if "NAME" in error.expected else "an operator"
        if token.kind == "COMMA" and wanted == "an operator":
            return self.error(token, f"a comma belongs in a call, and the calls are {', '.join(calls)}")
        if token.kind == "MODE":
            return self.error(token, "a mode follows a component or a range, as in x1@hidden or x1..x3@hidden")
        return self.error(token, f"expected {wanted}, found {shown(token.text)}")


@functools.cache
def _parser() -> Any:
    import lark

    class GivenTokens(lark.lexer.Lexer):
        def __init__(self, configuration: Any) -> None:
            pass

        def lex(self, given: Iterable[Token]) -> Iterator[lark.Token]:  # type: ignore[override]
            for token in given:
                # lark makes text of the value that it is given, which for a range would print every member.
                wrapped = lark.Token(token.kind, token.kind, token.position)
                wrapped.value = token
                yield wrapped

    return lark.Lark(_GRAMMAR, parser="lalr", lexer=GivenTokens)
