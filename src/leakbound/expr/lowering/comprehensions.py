"""Write out a comprehension, with each element of its source in place of its variable.

A loop over a group stays a loop. That keeps the order of the elements only if each member gives
one of them. Otherwise the list notes how to write itself out, in case its order is ever asked for.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from leakbound import limits
from leakbound.expr import syntax
from leakbound.expr.lists import both
from leakbound.expr.lowering import sequences
from leakbound.expr.lowering.context import Context, Site
from leakbound.expr.lowering.rationals import value_if_constant
from leakbound.expr.lowering.values import Entry, InputList, List, Loops, SortedList, Value, kind_of
from leakbound.expr.tree import ONE, Node, truth

_MOST_SKIPPED_FOR_ONE_TAKEN = 100
"""A constant filter can skip most turns of an inner loop, but hardly more than this."""

_TOLERATED_OVERESTIMATE = 3
"""The first turn of a loop may be its costliest, but hardly by more than this times the mean."""


@dataclass(frozen=True)
class NameScope:
    """Where in an expression the parser stands.

    Attributes:
        bound: What each variable of the comprehensions and lambdas around it stands for.
        loop_variables: Those of the loops over groups around it.
        depth: The number of levels around it.
        turns: The product of the lengths of the loops around it that are written out.
    """

    bound: Mapping[str, Value] = field(default_factory=dict)
    loop_variables: frozenset[str] = frozenset()
    depth: int = 0
    turns: int = 1

    def deeper(self) -> NameScope:
        if self.depth >= limits.EXPRESSION_DEPTH:
            raise syntax.too_deep()
        return NameScope(self.bound, self.loop_variables, self.depth + 1, self.turns)

    def with_variables(self, bound: Mapping[str, Value], loops: Loops = ()) -> NameScope:
        variables = self.loop_variables | {variable for variable, _ in loops}
        return NameScope({**self.bound, **bound}, variables, self.depth, self.turns).deeper()


@dataclass
class Comprehension:
    """One writing-out of `[element for ... if ...]`.

    Attributes:
        value_of, list_of, test_of: Translate a piece as any value, a list, and a condition.
        keeps_order: Whether to write out every source, so that the entries come in order.
        is_in_order: Whether the entries so far do, be it by luck.
    """

    source: ast.ListComp | ast.GeneratorExp
    context: Context
    value_of: Callable[[ast.expr, NameScope], Value]
    list_of: Callable[[ast.expr, NameScope], List]
    test_of: Callable[[ast.expr, NameScope], Node]
    keeps_order: bool = False
    is_in_order: bool = True

    def as_list(self, scope: NameScope) -> List:
        entries = tuple(self._entries(self.source.generators, ONE, (), scope))
        if self.is_in_order:
            return List(entries)
        return List(
            entries, lambda: replace(self, keeps_order=True, is_in_order=True).as_list(scope)
        )

    def _entries(
        self, clauses: Sequence[ast.comprehension], times: Node, loops: Loops, scope: NameScope
    ) -> Iterator[Entry]:
        """`times` and `loops` are the filters and the loops of the earlier clauses."""
        if not clauses:
            yield Entry(self.value_of(self.source.elt, scope), times, loops)
            return
        clause = clauses[0]
        turns = [
            Entry(each.value, both(times, each.times), loops + each.loops, each.is_element)
            for each in self._source_of(clause, scope).entries
        ]
        # Python computes a list before it loops over it, but a generator as it goes.
        is_generator = isinstance(clause.iter, ast.GeneratorExp)
        if not is_generator:
            yield from (turn.unused() for turn in turns if turn.can_fail)
        scope = replace(scope, turns=scope.turns * len(turns))
        self.context.foresee_steps(scope.turns // _MOST_SKIPPED_FOR_ONE_TAKEN)
        steps_before = self.context.steps
        for number, turn in enumerate(turns):
            if is_generator and turn.can_fail:
                yield turn.unused()
            if turn.is_element:
                yield from self._turn(clauses, turn, turn.loops[len(loops) :], scope)
            if number == 0:
                first_turn = self.context.steps - steps_before
                self.context.foresee_steps(first_turn * len(turns) // _TOLERATED_OVERESTIMATE)

    def _source_of(self, clause: ast.comprehension, scope: NameScope) -> List:
        if clause.is_async:
            raise syntax.outside_language(self.source, "Leave out 'async'.")
        source = self.list_of(clause.iter, scope)
        if self.keeps_order:
            return sequences.written_out(source, Site(self.context, clause.iter))
        if source.put_in_order or isinstance(source, SortedList):
            self.is_in_order = False
        return source

    def _turn(
        self, clauses: Sequence[ast.comprehension], turn: Entry, own_loops: Loops, scope: NameScope
    ) -> list[Entry]:
        self.context.count_steps()
        clause = clauses[0]
        inner = scope.with_variables(bind(clause.target, turn.value, self.context), own_loops)
        times = turn.times
        for condition in clause.ifs:
            test = self.test_of(condition, inner)
            fixed = value_if_constant(test)
            if fixed is None:
                times = both(times, truth(test))
            elif not fixed:
                return [Entry(turn.value, times, turn.loops).unused()] if times.can_fail else []
        entries = list(self._entries(clauses[1:], times, turn.loops, inner))
        elements = [entry for entry in entries if entry.is_element]
        if own_loops and (len(elements) > 1 or any(len(entry.loops) > 1 for entry in elements)):
            self.is_in_order = False
        if times.can_fail and not elements:
            entries.append(Entry(turn.value, times, turn.loops).unused())
        return entries


def bind(target: ast.expr, value: Value, context: Context) -> dict[str, Value]:
    """What each name stands for after `target = value`, where the target may be `a, b`."""
    if isinstance(target, ast.Name):
        return {target.id: value}
    if not isinstance(target, ast.Tuple | ast.List):
        raise syntax.outside_language(target, "Loop over plain names, as in 'for a, b in ...'.")
    site = Site(context, target)
    if not isinstance(value, List | InputList):
        raise site.error(
            f"has {len(target.elts)} names for {kind_of(value)}",
            "Give one name, or loop over zip(...) or enumerate(...).",
        )
    parts = sequences.spelt_out(value, site)
    if len(parts) != len(target.elts):
        problem = f"has {len(target.elts)} names for {len(parts)} values"
        raise site.error(problem, "Give one name for each.")
    return {
        name: each
        for inner, part in zip(target.elts, parts, strict=True)
        for name, each in bind(inner, part, context).items()
    }
