"""Gain expressions: the same language with `/` and decimals, computed on Python's own numbers.

Two things that hold for integer expressions fail here. Floats round, so the order of a sum can
decide a comparison. And no fault is ruled out beforehand, so it matters exactly which elements
`any` and `all` reach. The tree that is evaluated therefore has every list written out in Python's
order, with a variable for each member of a group.
"""

import ast
from collections.abc import Sequence
from dataclasses import replace

from leakbound.errors import InputError, brief
from leakbound.expr import syntax
from leakbound.expr.lists import Entry, chain, has_witness, items_in
from leakbound.expr.operators import RealOperator
from leakbound.expr.parser import Counts, Parser, Scope
from leakbound.expr.rewrite import member_names
from leakbound.expr.tree import ONE, ZERO, Const, Float, Fold, Item, Node, Select, Var, op


def estimate_steps(text: str, counts: Counts) -> int:
    """Check a gain expression, and say roughly how many steps one evaluation takes.

    The estimate is cautious: as if each `for` ran over the largest group, all inside one another.
    """
    source = _read_one_number(text)
    tree = _RealParser(counts).number(source, Scope())
    loops = sum(isinstance(part, ast.comprehension) for part in ast.walk(source))
    largest_group = max(count or 1 for count in counts.values())
    return int(tree.size * largest_group**loops)


def parse_real(text: str, counts: Counts) -> Node:
    """The tree for `evaluate_on_numbers`, of an expression that `estimate_steps` has checked.

    The variables of a group are its `member_names`.
    """
    return _InOrderParser(counts).number(_read_one_number(text), Scope())


def _read_one_number(text: str) -> ast.expr:
    source = syntax.read(text)
    if isinstance(source, ast.Tuple) and source.elts:
        raise InputError(f"{brief(text)} is a tuple.", "Give one number in [0, 1].")
    return source


class _RealParser(Parser):
    """The parser, with decimals and with the operators that give fractions."""

    def constant(self, source: ast.Constant) -> Node:
        if isinstance(source.value, float):
            return Float(source.value)
        return super().constant(source)

    def check_allowed(self, operator: RealOperator, source: ast.expr) -> None:
        """Every operator is allowed."""


class _InOrderParser(_RealParser):
    """The parser that writes out each list in the order in which Python goes through it."""

    most_steps = 1_000_000
    """A tree of so many nodes takes a few hundred megabytes."""

    def check_size(self, node: Node) -> None:
        """The limits on size apply to the tree with its groups folded."""

    def group(self, name: str, scope: Scope) -> list[Entry]:
        return [Entry(Item(Var(member))) for member in member_names(name, self.counts[name] or 0)]

    def sort(self, entries: list[Entry]) -> list[Entry]:
        """Element k is `sorted(list)[k]`, and is there if the list is longer than k."""
        items = items_in(entries)
        length = self.length(items)
        result = [entry for entry in entries if not entry.is_element]
        for place in map(Const, range(len(items))):
            is_there = ONE if isinstance(length, Const) else op("<", place, length)
            result.append(Entry(Item(Select(items, place), is_there)))
        return result

    def search(self, wanted: bool, entries: Sequence[Entry], stops_early: bool) -> Node:
        if not stops_early:
            return super().search(wanted, entries, stops_early)
        steps = [
            has_witness(wanted, (entry.item,))
            if entry.is_element
            else self.after_unused([entry], ZERO)
            for entry in entries
        ]
        return chain("or", steps or [ZERO])

    def after_unused(self, entries: Sequence[Entry], result: Node) -> Node:
        """Any operator can fail here, as `&` does on a float, so all but plain values are kept."""
        unused = [entry.item for entry in entries if not entry.is_element]
        # Their truth values are summed, since a sum of the values could itself overflow.
        risky = tuple(
            replace(item, value=op("not", item.value))
            for item in unused
            if item.times != ONE or not isinstance(item.value, Const | Float | Var)
        )
        return op("after", Fold("sum", risky), result) if risky else result
