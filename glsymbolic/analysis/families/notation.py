"""The text of a family: calls over x1..xn, joined by Boolean operators."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, TypeAlias

import sympy

from glsymbolic.errors import shown
from glsymbolic.logic.grammar import Item, Reader
from glsymbolic.logic.lexer import Token, Vocabulary, located, tokens
from glsymbolic.logic.names import without_bar
from glsymbolic.ranges import stem_and_number

N = sympy.Symbol("n", integer=True, positive=True)
P = sympy.Function("P")

_CALLS = {
    "atleast": "atleast(3, ~x1..xn)",
    "atmost": "atmost(2, ~x1..xn)",
    "exactly": "exactly(n - 1, x1..xn)",
    "consecutive": "consecutive(2, ~x1..xn)",
    "circular": "circular(2, ~x1..xn)",
    "within": "within(2, 4, ~x1..xn)",
}
_LEVELS = "a level is a whole number such as 3, or n less a whole number, such as n - 2"
_SYMBOLIC = "only a lone atleast, atmost or consecutive may have a letter for its level"


class Call(NamedTuple):
    """A call on the ``failed`` components, or else on the others. Only ``within`` has a ``window``.

    With a ``mode``, only those that are down in that mode count as failed.
    """

    name: str
    level: sympy.Expr
    failed: bool
    mode: str | None
    window: sympy.Expr | None = None


class Gate(NamedTuple):
    operator: Literal["not", "and", "or", "xor"]
    parts: tuple[Tree, ...]


Tree: TypeAlias = Call | Gate


def read_family(text: str) -> Tree:
    found = tokens(text, _Vocabulary(), _CALLS)
    if not found:
        raise located(text, 0, f"expected a family such as {_CALLS['consecutive']}, found nothing")
    return _Reader(text).read(found, _CALLS)


def calls_in(tree: Tree) -> list[Call]:
    return [tree] if isinstance(tree, Call) else [call for part in tree.parts for call in calls_in(part)]


def with_level(tree: Tree, symbol: sympy.Symbol, value: int) -> Tree:
    if isinstance(tree, Call):
        return tree._replace(level=tree.level.subs(symbol, value))
    return tree._replace(parts=tuple(with_level(part, symbol, value) for part in tree.parts))


def least_size(tree: Tree) -> int:
    """The least n for which every call makes sense. A ring must be longer than its run, or it is no ring."""
    sizes = [1]
    for call in calls_in(tree):
        for number in (call.level, call.level if call.window is None else call.window):
            if number.has(N):
                sizes.append(int(N - number) + (call.name not in ("atleast", "atmost", "exactly")))
            else:
                sizes.append(int(number) + (call.name == "circular"))
        if call.window is not None and call.window.has(N) and not call.level.has(N):
            sizes.append(int(call.level + N - call.window))
    return max(sizes)


class _Vocabulary(Vocabulary):
    """It has the signs of arithmetic, and reads the range x1..xn as one member, without counting it out."""

    signs = {**Vocabulary.signs, "-": "OR", "−": "OR", "/": "AND"}  # noqa: RUF012

    def members(self, first: str, last: str) -> list[Any]:
        stem, number = stem_and_number(first) or ("", "")
        is_whole = number == "1" and last in (f"{stem}n", f"{stem}_n", f"{stem}ₙ") and not without_bar(first)
        return [stem if is_whole else None]


class _Reader(Reader):
    """An item is a "tree", a "level", or "members", whose value is the ``failed`` and ``mode`` of a call."""

    stem = ""  # of the names in the ranges so far

    def tree(self, item: Item) -> Tree:
        if item.kind == "members":
            raise self.error(item, f"a range belongs in a call, as in {_CALLS['atleast']}")
        if item.kind == "level":
            problem = f"{shown(item.value)} is no part of a family, which has only the calls {', '.join(_CALLS)}"
            raise self.error(item, f"{problem}, each over all of x1..xn")
        return item.value

    def start(self, parts: list[Any]) -> Tree:
        if len(parts) > 1:
            raise self.error(parts[1], "a comma belongs between the arguments of a call such as atleast(…)")
        return self.tree(parts[0])

    def gate(self, operator: Literal["and", "or", "xor"], parts: list[Any]) -> Item:
        trees = tuple(map(self.tree, parts[::2]))
        for sign in parts[1::2]:
            if sign.text in ("-", "−", "/"):
                raise self.error(sign, f"{sign.text} does not join conditions: write & for AND, | for OR, ~ for NOT")
        if any(map(_symbols, (call for tree in trees for call in calls_in(tree)))):
            raise self.error(parts[0], _SYMBOLIC)
        return Item("tree", Gate(operator, trees), parts[0].position)

    def either(self, parts: list[Any]) -> Item:
        signs = ["+", *(sign.text for sign in parts[1::2])]
        if any(item.kind != "level" for item in parts[::2]) or set(signs) - {"+", "-", "−"}:
            return self.gate("or", parts)
        terms = (item.value if sign == "+" else -item.value for sign, item in zip(signs, parts[::2], strict=True))
        return Item("level", sympy.Add(*terms), parts[0].position)

    def odd(self, parts: list[Any]) -> Item:
        return self.gate("xor", parts)

    def every(self, parts: list[Any]) -> Item:
        if all(item.kind == "level" for item in parts[::2]) and any(item.value.is_Number for item in parts[::2]):
            raise self.error(parts[0], _LEVELS)
        return self.gate("and", parts)

    def negation(self, parts: list[Any]) -> Item:
        sign, item = parts
        if item.kind == "members":
            return Item("members", (not item.value[0], item.value[1]), sign.position)
        tree = self.tree(item)
        is_negated = isinstance(tree, Gate) and tree.operator == "not"
        return Item("tree", item.value.parts[0] if is_negated else Gate("not", (tree,)), sign.position)

    def name(self, parts: list[Token]) -> Item:
        return Item("level", sympy.Symbol(str(parts[0].value), integer=True, positive=True), parts[0].position)

    def members(self, parts: list[Token]) -> Item:
        (stem,) = parts[0].value
        if stem is None:
            raise self.error(
                parts[0], "a family's range runs from 1 to n, as x1..xn does; for one size, use probability"
            )
        if stem != (self.stem or stem):
            raise self.error(parts[0], f"a family has one row of components, {self.stem}1..{self.stem}n, and no other")
        self.stem = stem
        return Item("members", (False, None), parts[0].position)

    def mode(self, parts: list[Token]) -> Item:
        if parts[0].kind != "MEMBERS":
            raise self.error(parts[0], "in a family, a mode belongs to the whole range, as in x1..xn@hidden")
        return self.members(parts)._replace(value=(True, parts[1].value))

    def number(self, parts: list[Token]) -> Item:
        return Item("level", sympy.Rational(parts[0].value), parts[0].position)

    def call(self, parts: list[Any]) -> Item:
        name, (*numbers, members) = parts[0].value, parts[2:-1:2]
        if [item.kind for item in (*numbers, members)] != ["level"] * (1 + (name == "within")) + ["members"]:
            problem = f"in a family, {name} takes all of x1..xn and no other name, as in {_CALLS[name]}"
            raise self.error(parts[0], problem)
        call = Call(name, numbers[0].value, *members.value, *(item.value for item in numbers[1:]))
        if _symbols(call) and name not in ("atleast", "atmost", "consecutive"):
            raise self.error(numbers[0], _SYMBOLIC)
        for item in numbers:
            self.check_level(item, name)
        if call.window is not None and (call.level - call.window).as_poly(N).LC() > 0:
            raise self.error(numbers[0], f"within asks for {call.level} in a window of only {call.window}")
        return Item("tree", call, parts[0].position)

    def check_level(self, item: Item, name: str) -> None:
        counts = name in ("atleast", "atmost", "exactly")
        number = N - item.value if item.value.has(N) else item.value
        # k + 1 failures bring down what tolerates k, and n - k + 1 must work where k failures bring it down.
        shift, letter = number.as_coeff_Add()
        is_letter = letter.is_Symbol and len(letter.name) == 1 and letter.name not in "nNP"
        is_in_range = shift >= 0 or (name == "atleast" and item.value == N - letter + 1)
        if is_letter and shift.is_Integer and is_in_range and (counts or number == item.value):
            return
        if not number.is_Integer or number < 0:
            raise self.error(item, f"{_LEVELS}; got {shown(item.value)}")
        if item.value == 0 and not counts:
            raise self.error(item, f"in {name}, a level must be at least 1, got 0")


def _symbols(call: Call) -> set[sympy.Symbol]:
    return sympy.Tuple(call.level, call.window or 0).free_symbols - {N}
