"""What the names in an expression stand for, and the place in it that is being translated."""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from leakbound import limits
from leakbound.errors import InputError
from leakbound.expr import syntax
from leakbound.expr.interval import Range
from leakbound.expr.lowering.values import (
    Entry,
    List,
    Value,
    in_turn,
    input_value,
)
from leakbound.expr.ranges import Ranges
from leakbound.expr.shapes import Record, Repeated, Scalar, Shape
from leakbound.expr.spans import MemberSpan, span_named
from leakbound.expr.tree import ONE, ZERO, Checked, Node, Var, loop_variable

_FIRST_FRESH_NUMBER = 1_000
"""Loop variables are numbered by their depth, which the limit on nesting keeps far below this."""


def codes_of(shape: Shape) -> Range:
    """The range of an input's variable. That of a record or a list is never computed with."""
    return shape.codes if isinstance(shape, Scalar) else Range(0, 1)


class Context:
    """The names that some expressions may use, and the ranges of all that they make of them.

    Attributes:
        inputs: The shape of each party's input. A group is a list of its members' inputs.
        values: What any further names stand for: constants, and earlier outputs.
        groups: The names of the inputs that are groups, which messages call so.
        remedies: What to say of some names that are not to be used here.
        words: Every word that some input can be.
        ranges: Those of the inputs, and of each span and loop variable that was made so far.
    """

    most_steps = limits.EXPRESSION_STEPS

    def __init__(
        self,
        inputs: Mapping[str, Shape],
        values: Mapping[str, Value] | None = None,
        groups: Collection[str] = (),
    ) -> None:
        self.groups = groups
        self.remedies: dict[str, str] = {}
        self.inputs = inputs
        self.values = dict(values or {})
        self.words = {word for shape in inputs.values() for word in _words_in(shape)}
        self.steps = 0
        self._variables: dict[str, Range] = {}
        self._counts: dict[str, int] = {}
        self._fresh_number = _FIRST_FRESH_NUMBER
        self._quotations: dict[ast.expr, str] = {}
        self.ranges = Ranges(self._variables, self._counts)
        for name, shape in inputs.items():
            if isinstance(shape, Repeated):
                self._counts[name] = shape.length
                shape = shape.element
            self._variables[name] = codes_of(shape)

    def range(self, node: Node) -> Range:
        return self.ranges(node)

    def count_steps(self, steps: int = 1) -> None:
        """Nested comprehensions multiply, so the work is limited as well as the size of a tree."""
        self.steps += steps
        self.foresee_steps(self.steps)

    def foresee_steps(self, steps: int) -> None:
        if steps > self.most_steps:
            raise syntax.too_large()

    def input(self, name: str, depth: int) -> Value:
        """A party's input, where `depth` loops over groups stand around it."""
        shape = self.inputs[name]
        if not isinstance(shape, Repeated):
            return input_value(Var(name), shape)
        variable = loop_variable(depth, name)
        self._variables[variable] = self._variables[name]
        return List((Entry(input_value(Var(variable), shape.element), loops=((variable, name),)),))

    def add_variable(self, name: str, codes: Range) -> None:
        self._variables[name] = codes

    def add_inputs_of(self, tree: Node) -> None:
        """Learn the spans in a tree that another context with the same inputs has made."""
        for name in tree.names - self._variables.keys():
            span = self.span(name)
            self._variables[name] = self._variables[span.party]
            if span.size > 1:
                self._counts[name] = span.size

    def span(self, group: str) -> MemberSpan:
        """The members that a loop over this name runs through."""
        return span_named(group) or MemberSpan(group, 0, self._counts[group])

    def part_of_run(self, run: Entry, start: int, stop: int) -> Entry:
        """Some of the turns of an entry with one loop, counted from its first."""
        ((variable, group),) = run.loops
        whole = self.span(group)
        span = MemberSpan(whole.party, whole.start + start, whole.start + stop)
        if span == whole and span.size > 1:
            return run
        self._variables[span.name] = self._variables[group]
        if span.size == 1:
            return in_turn(run, variable, Var(span.name), loops=())
        self._counts[span.name] = span.size
        return replace(run, loops=((variable, span.name),))

    def apart_from(self, variables: frozenset[str], value: List) -> List:
        """The list with new names for those of its loop variables that are in use around it."""
        if variables.isdisjoint(value.loop_variables):
            return value
        entries = []
        for entry in value.entries:
            for variable, group in entry.loops:
                if variable in variables:
                    fresh = self._fresh_variable(group)
                    loops = tuple((fresh if v == variable else v, g) for v, g in entry.loops)
                    entry = in_turn(entry, variable, Var(fresh), loops)
            entries.append(entry)
        return replace(value, entries=tuple(entries))

    def quotation(self, source: ast.expr) -> str:
        if source not in self._quotations:
            self._quotations[source] = syntax.quoted(source)
        return self._quotations[source]

    def _fresh_variable(self, group: str) -> str:
        self._fresh_number += 1
        variable = loop_variable(self._fresh_number, group)
        self._variables[variable] = self._variables[group]
        return variable


def _words_in(shape: Shape) -> Iterator[str]:
    if isinstance(shape, Scalar):
        yield from shape.words
    else:
        for inner in shape.fields.values() if isinstance(shape, Record) else [shape.element]:
            yield from _words_in(inner)


@dataclass(frozen=True)
class Site:
    """One piece of an expression, which errors quote."""

    context: Context
    source: ast.expr

    def range(self, node: Node) -> Range:
        return self.context.range(node)

    def error(self, problem: str, remedy: str) -> InputError:
        """`problem` completes a sentence whose subject is the piece."""
        return InputError(f"{self.context.quotation(self.source)} {problem}.", remedy)

    def check(self, operands: Node, condition: Node, problem: str, remedy: str) -> Node:
        """A probe that fails where the probe `operands` does, or else where the condition is 0."""
        if condition == ONE or 0 not in self.range(condition):
            return operands
        problem = f"{self.context.quotation(self.source)} {problem}"
        return Checked(ZERO, operands, condition, problem, remedy)
