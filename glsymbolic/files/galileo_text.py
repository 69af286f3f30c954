"""The statements of a Galileo file, each with its line, and the numbers in them. No text is ever evaluated."""

from __future__ import annotations

import ast
import contextlib
import operator
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import sympy

from glsymbolic.errors import GLError, InputError, shown, suggestion
from glsymbolic.files.text import file_label, read_text
from glsymbolic.values import Scalar, exact, faithful_float, real

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/)|["“„](?P<quoted>[^"“”\n]+)["”“]|(?P<unclosed>["“„”]|/\*)"""
    r"""|[;=]|(?:[^\s;="“„”/<\u200b\ufeff\x1a]+|/(?![/*])|<=?)+""",
    re.DOTALL,
)
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_OPERATIONS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_LONGEST = 200  # characters in a formula


class Statement(NamedTuple):
    """A gate has a ``kind`` and ``inputs``. A basic event has only ``values``, as text."""

    name: str
    line: int
    kind: str = ""
    inputs: tuple[str, ...] = ()
    values: dict[str, str] = {}  # noqa: RUF012


class Source:
    def __init__(self, path: Path) -> None:
        self.label = file_label(path)
        self.statements: dict[str, Statement] = {}
        self.symbols: dict[str, sympy.Symbol] = {}
        tops = []
        for line, words, is_keyword in self._split(read_text(path)):
            if is_keyword and len(words) != 2:
                raise self.error(f"{words[0]} takes one name, and then a ;", line)
            if is_keyword and words[0].lower() == "param":
                self.symbols[words[1]] = sympy.Symbol(words[1], positive=True)
            elif is_keyword:
                tops.append(Statement(words[1], line))
            elif earlier := self.statements.get(words[0]):
                raise self.error(f"{shown(words[0])} is defined twice, first in line {earlier.line}", line)
            else:
                with self.at(Statement(words[0], line)):
                    self.statements[words[0]] = _statement(words, line)
        if len(tops) != 1:
            raise self.error(
                'a tree needs just one statement such as toplevel "System";', tops[1].line if tops else None
            )
        self.top = tops[0]

    def error(self, problem: str, line: int | None, kind: type[GLError] = InputError) -> GLError:
        return kind(f"{self.label}{f', line {line}' if line else ''}: {problem}")

    @contextlib.contextmanager
    def at(self, statement: Statement) -> Iterator[None]:
        try:
            yield
        except GLError as error:
            kind = InputError if isinstance(error, TypeError) else type(error)
            raise self.error(f"{shown(statement.name)}: {error}", statement.line, kind) from None

    def number(self, text: str, key: str) -> Scalar:
        """A decimal, or a formula in the file's parameters with + - * / and brackets."""
        if re.fullmatch(f"[-+]?{_NUMBER}", text):
            return real(faithful_float(text), key)
        atoms: list[sympy.Expr] = []

        def atom(match: re.Match[str]) -> str:
            if not match[1] and match[0] not in self.symbols:
                hint = suggestion(match[0], self.symbols) or "; declare it with param, or end the statement with a ;"
                raise InputError(f"{key}= holds {shown(match[0])}, which is no number and no parameter{hint}")
            atoms.append(exact(real(faithful_float(match[1]), key)) if match[1] else self.symbols[match[0]])
            return f" a{len(atoms) - 1} "

        def value(node: Any) -> sympy.Expr:
            if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
                return -value(node.operand)
            if isinstance(node, ast.Name):
                return atoms[int(node.id[1:])]
            return _OPERATIONS[type(getattr(node, "op", None))](value(node.left), value(node.right))  # type: ignore[index]

        if len(text) <= _LONGEST and re.fullmatch(r"[-+*/(). \w]+", text):
            with contextlib.suppress(SyntaxError, KeyError):
                found = value(ast.parse(re.sub(rf"({_NUMBER})|\w+", atom, text).strip(), mode="eval").body)
                return real(found, key) if found.free_symbols else real.number(found, key)
        raise InputError(f"{key}= must be a number such as 1.5e-3, or a formula such as 2*x, got {shown(text)}")

    def _split(self, text: str) -> Iterator[tuple[int, list[str], bool]]:
        """The first line and the words of each statement, and whether it begins with toplevel or param."""
        line, position, is_keyword = 1, 0, False
        words: list[str] = []
        for token in _TOKEN.finditer(text):
            if token["comment"]:
                continue
            if not words or token["unclosed"]:
                line, position = line + text.count("\n", position, token.start()), token.start()
                is_keyword = token[0].lower() in ("toplevel", "param")
            if token["unclosed"]:
                raise self.error(f"this {token[0]} is never closed, or holds nothing", line)
            if token[0] != ";":
                words.append(token["quoted"] or token[0])
            elif words:
                yield line, words, is_keyword
                words = []
        if words:
            raise self.error("the last statement has no ; at its end, so the file may have been cut short", line)


def _statement(words: list[str], line: int) -> Statement:
    name, *rest = words
    signs = [at for at, word in enumerate(rest) if word == "="]
    if not rest or (signs and signs[0] != 1):
        raise InputError("a statement is a gate with its inputs, or an event with values such as lambda=0.5, then a ;")
    kind = rest[0].lower()
    if kind.endswith("dep") and signs == [1]:
        return Statement(name, line, kind, tuple(rest[3:]), {kind: "".join(rest[2:3])})
    if not signs:
        if kind == "pdep":
            raise InputError("pdep needs its probability, as in pdep=0.5")
        return Statement(name, line, kind, tuple(rest[1:]))
    values: dict[str, str] = {}
    for sign, end in zip(signs, [*signs[1:], len(rest) + 1], strict=True):
        if (key := rest[sign - 1].lower()) in values:
            raise InputError(f"it has {shown(key + '=')} twice; is a ; missing?")
        values[key] = " ".join(rest[sign + 1 : end - 1])
    return Statement(name, line, values=values)
