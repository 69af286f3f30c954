"""``within`` is written out when it is read, as an OR of counts over a sliding window. Here it is recognised again."""

from __future__ import annotations

from typing import NamedTuple

from glsymbolic.logic.nodes import AtLeast
from glsymbolic.models.slips.drafts import OR, Term, joined


class Within(NamedTuple):
    """within(k, window, line) ∨ others."""

    k: int
    window: int
    line: list[Term]
    others: list[Term]

    def term(self) -> Term:
        starts = range(len(self.line) - self.window + 1)
        counts = [Term(AtLeast, self.line[start : start + self.window], (self.k,)) for start in starts]
        return joined(OR, [*counts, *self.others])


def as_within(term: Term) -> Within | None:
    """The longest row of counts in an OR in which each has slid one place from the one before, if there is one."""
    counts = [operand for operand in term.operands if operand.kind is AtLeast] if term.kind is OR else []
    if len(counts) < 2:
        return None
    heads = {(count.parameters, *(x.key for x in count.operands[:-1])): count for count in counts}
    following = {count: heads.get((count.parameters, *(x.key for x in count.operands[1:]))) for count in counts}
    rows = [[count] for count in counts if count not in following.values()]
    for row in rows:
        while (count := following[row[-1]]) is not None and count not in row:
            row.append(count)
    first, *rest = longest = max(rows, key=len, default=counts[:1])
    if not rest:
        return None
    line = [*first.operands, *(count.operands[-1] for count in rest)]
    return Within(first.parameters[0], len(first.operands), line, [x for x in term.operands if x not in longest])
