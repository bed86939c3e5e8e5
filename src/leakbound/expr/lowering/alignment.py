"""Bring several values of one type into the same form, so that one of them can be picked.

Once aligned, each value is the same number of trees. Whatever picks one tree out of several, such
as `a if c else b` or an index, then picks a whole value if it is applied to each column in turn.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from leakbound.expr.lowering import rationals, words
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.values import (
    Fields,
    InputList,
    List,
    Maybe,
    Number,
    Value,
    Word,
    kind_of,
    list_of,
)
from leakbound.expr.tree import ONE, Const, Node

V = TypeVar("V", Number, Word, Fields)

SpellOut = Callable[[List | InputList, Site], Sequence[Value]]
"""Gives the elements of a list whose length is fixed, and refuses any other."""


class Alignment(NamedTuple):
    """Values as columns of trees, and the way back from one tree for each column to a value."""

    columns: list[list[Node]]
    rebuild: Callable[[Iterator[Node]], Value]

    def picked(self, pick: Callable[[list[Node]], Node]) -> Value:
        return self.rebuild(map(pick, self.columns))


class Aligner:
    """Aligns values, at one site.

    If `for_order`, the columns compare as the values do, from the first column to the last. Then
    `loop_variables` are those of the list that the values come from.
    """

    def __init__(
        self,
        site: Site,
        spell_out: SpellOut,
        for_order: bool = False,
        loop_variables: frozenset[str] = frozenset(),
    ) -> None:
        self.site = site
        self.spell_out = spell_out
        self.for_order = for_order
        self.loop_variables = loop_variables

    def align(self, values: Sequence[Value]) -> Alignment:
        self.site.context.count_steps(len(values))
        if any(isinstance(value, Maybe) for value in values):
            return self._with_none(values)
        match values[0] if values else None:
            case Number() | None:
                return self._numbers(self._all_of(Number, values))
            case Word():
                return self._words(self._all_of(Word, values))
            case Fields():
                return self._records(self._all_of(Fields, values))
        lists = [value for value in values if isinstance(value, List | InputList)]
        self._check_alike(lists, values)
        return self._lists([self.spell_out(value, self.site) for value in lists])

    def _all_of(self, kind: type[V], values: Sequence[Value]) -> list[V]:
        found = [value for value in values if isinstance(value, kind)]
        self._check_alike(found, values)
        return found

    def _check_alike(self, found: Sequence[Value], values: Sequence[Value]) -> None:
        if len(found) < len(values):
            first, second, *_ = dict.fromkeys(map(kind_of, values))
            raise self.site.error(
                f"mixes {first} with {second}",
                "Use values of one kind. For a value that is withheld, write None.",
            )

    def _numbers(self, numbers: list[Number]) -> Alignment:
        if self.for_order:
            common = rationals.over_common_denominator(numbers, self.site, self.loop_variables)
            return Alignment([common.numerators], lambda trees: common.over_it(next(trees)))
        scale = math.lcm(*(number.scale for number in numbers))
        numerators = [rationals.product(Const(scale // n.scale), n.numerator) for n in numbers]
        divisors = [number.divisor for number in numbers]
        if all(divisor == ONE for divisor in divisors):
            return Alignment([numerators], lambda trees: Number(next(trees), scale))
        return Alignment(
            [numerators, divisors], lambda trees: Number(next(trees), scale, next(trees))
        )

    def _words(self, values: list[Word]) -> Alignment:
        known = words.vocabulary(values)
        if self.for_order:
            known = tuple(sorted(known))
        codes = words.codes_in(known)
        column = [words.recoded(value, codes) for value in values]
        return Alignment([column], lambda trees: Word(next(trees), known))

    def _records(self, records: list[Fields]) -> Alignment:
        names = list(records[0].by_name)
        if self.for_order:
            raise self.site.error(
                "puts records in order, but they have none",
                f"Say by which field, as with key=lambda p: p.{names[0]}.",
            )
        if any(record.by_name.keys() != set(names) for record in records):
            raise self.site.error("mixes records whose fields differ", "Take one field of each.")
        parts = [self.align([record.by_name[name] for record in records]) for name in names]
        return _side_by_side(parts, lambda fields: Fields(dict(zip(names, fields, strict=True))))

    def _lists(self, lists: list[Sequence[Value]]) -> Alignment:
        if len({len(elements) for elements in lists}) > 1:
            raise self.site.error("mixes lists of different lengths", "Give them one length.")
        return _side_by_side([self.align(column) for column in zip(*lists, strict=True)], list_of)

    def _with_none(self, values: Sequence[Value]) -> Alignment:
        """A column of flags comes first. A None has some constant in each of the other columns."""
        if self.for_order:
            raise self.site.error(
                "puts values in order that may be None",
                "Leave those out, as in [v for v in xs if v is not None].",
            )
        maybes = [value if isinstance(value, Maybe) else Maybe(ONE, value) for value in values]
        flags = [maybe.is_there for maybe in maybes]
        present = [maybe.value for maybe in maybes if maybe.value is not None]
        if not present:
            return Alignment([flags], lambda trees: Maybe(next(trees), None))
        inner = self.align(present)
        columns = [flags]
        for column in inner.columns:
            filler = Const(self.site.range(column[0]).low)
            trees = iter(column)
            columns.append([filler if maybe.value is None else next(trees) for maybe in maybes])
        return Alignment(columns, lambda trees: Maybe(next(trees), inner.rebuild(trees)))


def _side_by_side(parts: Sequence[Alignment], join: Callable[[list[Value]], Value]) -> Alignment:
    columns = [column for part in parts for column in part.columns]
    return Alignment(columns, lambda trees: join([part.rebuild(trees) for part in parts]))
