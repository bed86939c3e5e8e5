"""Turn the text of an expression into a tree, and refuse whatever is outside the language.

Python's own parser gives a syntax tree, which is translated piece by piece. A piece stands either
for a number or for a list. Lists exist only while parsing: a comprehension is written out, with
each element of its source in place of its variable, except that a loop over a group stays a loop.
The function that takes the list then becomes a `Fold` or a `Select` of its items.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from leakbound import limits
from leakbound.errors import InputError, did_you_mean
from leakbound.expr import syntax
from leakbound.expr.lists import (
    Entry,
    can_fail,
    chain,
    has_witness,
    items_in,
    median,
    nested_in,
    with_filter,
)
from leakbound.expr.operators import Operator, RealOperator, function_names, operator_written_as
from leakbound.expr.tree import (
    ONE,
    Const,
    Fold,
    Item,
    Node,
    Op,
    Select,
    Var,
    add,
    length,
    negated,
    op,
    truth,
)

Counts = Mapping[str, int | None]
"""The names that an expression may use, each with its group's size, or None for one number."""

_COUNT_WORDS = {1: "one argument", 2: "two arguments", 3: "three arguments"}


def parse(text: object, counts: Counts) -> tuple[Node, ...]:
    """One tree for each output of an integer expression.

    Pass each through `definedness.check_defined` before it is used.
    """
    whole = syntax.read(text)
    outputs = whole.elts if isinstance(whole, ast.Tuple) and whole.elts else [whole]
    parser = Parser(counts)
    return tuple(parser.number(output, Scope()) for output in outputs)


@dataclass(frozen=True)
class Scope:
    """Where in an expression the parser stands.

    Attributes:
        bound: What each variable of the comprehensions around it stands for.
        loops: The number of loops over groups around it.
        depth: The number of levels around it.
    """

    bound: Mapping[str, Node] = field(default_factory=dict)
    loops: int = 0
    depth: int = 0

    def deeper(self) -> Scope:
        if self.depth >= limits.EXPRESSION_DEPTH:
            raise syntax.too_deep()
        return replace(self, depth=self.depth + 1)

    def with_variable(self, name: str, item: Item) -> Scope:
        """The scope inside `for name in ...`, while the variable runs over this item."""
        bound = {**self.bound, name: item.value}
        return Scope(bound, self.loops + len(item.loops), self.depth).deeper()


class Parser:
    """The translation of one expression. `real` extends it for gain expressions."""

    most_steps = 4 * limits.EXPRESSION_NODES
    """Nested comprehensions multiply, so the work is limited as well as the size of the result."""

    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.steps = 0

    def count_step(self) -> None:
        self.steps += 1
        if self.steps > self.most_steps:
            raise syntax.too_large()

    def check_size(self, node: Node) -> None:
        if node.size > limits.EXPRESSION_NODES:
            raise syntax.too_large()
        # One level of text can take two of the tree: a fold and its item.
        if node.depth > 2 * limits.EXPRESSION_DEPTH:
            raise syntax.too_deep()

    # Numbers

    def number(self, source: ast.expr, scope: Scope) -> Node:
        """The tree of a piece that stands where one number is needed."""
        self.count_step()
        node = self.translate(source, scope.deeper())
        self.check_size(node)
        return node

    def translate(self, source: ast.expr, scope: Scope) -> Node:
        match source:
            case ast.Constant():
                return self.constant(source)
            case ast.Name(id=name):
                return self.variable(name, scope)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.number(source.operand, scope)
            case ast.UnaryOp(op=ast.USub()):
                return negated(self.number(source.operand, scope))
            case ast.UnaryOp():
                return self.apply(self.operator(source.op, source), [source.operand], scope)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self.sum_of_terms(source, scope)
            case ast.BinOp():
                operator = self.operator(source.op, source)
                return self.apply(operator, [source.left, source.right], scope)
            case ast.BoolOp():
                name = self.operator(source.op, source).name
                return chain(name, [self.number(value, scope) for value in source.values])
            case ast.Compare():
                return self.comparisons(source, scope)
            case ast.IfExp():
                operands = [source.test, source.body, source.orelse]
                return self.apply(self.operator(source, source), operands, scope)
            case ast.Call():
                return self.call(source, scope)
            case ast.Subscript():
                return self.subscript(source, scope)
        raise syntax.outside_language(source)

    def constant(self, source: ast.Constant) -> Node:
        if not isinstance(source.value, int):
            raise syntax.outside_language(source)
        return Const(int(source.value))

    def variable(self, name: str, scope: Scope) -> Node:
        if name in scope.bound:
            return scope.bound[name]
        if name not in self.counts:
            raise InputError(
                f"unknown name '{name}'.", did_you_mean(name, [*self.counts, *scope.bound])
            )
        if self.counts[name] is not None:
            raise InputError(
                f"'{name}' is a group, but stands where one number is needed.",
                f"Write for example sum({name}) or max({name}).",
            )
        return Var(name)

    def operator(self, symbol: ast.AST, source: ast.expr) -> RealOperator:
        """The operator that a symbol within `source` stands for."""
        operator = operator_written_as(type(symbol))
        if operator is None:
            raise syntax.outside_language(source)
        self.check_allowed(operator, source)
        return operator

    def check_allowed(self, operator: RealOperator, source: ast.expr) -> None:
        if not isinstance(operator, Operator):
            remedy = f"'{operator.name}' gives fractions: use // to round down."
            raise syntax.outside_language(source, remedy)

    def apply(self, operator: RealOperator, operands: Sequence[ast.expr], scope: Scope) -> Node:
        return Op(operator.name, tuple([self.number(operand, scope) for operand in operands]))

    def sum_of_terms(self, source: ast.expr, scope: Scope) -> Node:
        """`a + b - c` as one flat sum. Python nests it to the left, one level for each term."""
        terms = []
        while isinstance(source, ast.BinOp) and isinstance(source.op, ast.Add | ast.Sub):
            term = self.number(source.right, scope)
            terms.append(negated(term) if isinstance(source.op, ast.Sub) else term)
            source = source.left
        return add(self.number(source, scope), *reversed(terms))

    def comparisons(self, source: ast.Compare, scope: Scope) -> Node:
        """`a < b <= c` as `a < b and b <= c`."""
        names = [self.operator(symbol, source).name for symbol in source.ops]
        operands = [self.number(part, scope) for part in (source.left, *source.comparators)]
        tests = [Op(name, pair) for name, pair in zip(names, pairwise(operands), strict=True)]
        return chain("and", tests)

    # Functions

    def call(self, source: ast.Call, scope: Scope) -> Node:
        name = _function_name(source)
        if operator := operator_written_as(name):
            self.check_allowed(operator, source)
            return self.apply(operator, _arguments(source, operator.notation.arity), scope)
        if name in ("min", "max"):
            return self.extreme(name, source, scope)
        (argument,) = _arguments(source, 1)
        if name == "sorted":
            raise syntax.outside_language(source, "Pick one element, as in sorted(...)[-2].")
        is_generator = isinstance(argument, ast.GeneratorExp)
        if name == "len" and is_generator:
            raise syntax.outside_language(source, "Put the comprehension in square brackets.")
        entries = self.entries(argument, scope)
        if name in ("any", "all"):
            found = self.search(name == "any", entries, stops_early=is_generator)
            return found if name == "any" else op("not", found)
        return self.function_of_list(name, entries)

    def function_of_list(self, name: str, entries: Sequence[Entry]) -> Node:
        items = items_in(entries)
        match name:
            case "sum":
                return self.after_unused(entries, Fold("sum", items))
            case "len":
                return self.after_unused([e.unused() for e in entries], self.length(items))
            case "median_low" | "median_high":
                middle = median(items, self.length(items), is_low=name == "median_low")
                return self.after_unused(entries, middle)
        raise LookupError(f"the parser has no rule for the function '{name}'.")

    def extreme(self, name: str, source: ast.Call, scope: Scope) -> Node:
        """`min` or `max`, of one list or of several arguments."""
        arguments = source.args
        if len(arguments) == 1 and not isinstance(arguments[0], ast.Starred):
            entries = self.entries(arguments[0], scope)
        else:
            entries = self.display(arguments, scope)
            if self.length(items_in(entries)) == ONE:
                raise syntax.outside_language(source, f"Leave out the *, as in {name}(group).")
        return self.after_unused(
            entries, Fold("min" if name == "min" else "max", items_in(entries))
        )

    def subscript(self, source: ast.Subscript, scope: Scope) -> Node:
        unsorted = _argument_of_sorted(source.value)
        if unsorted is None or isinstance(source.slice, ast.Slice):
            raise syntax.outside_language(source)
        entries = self.entries(unsorted, scope.deeper())
        index = self.number(source.slice, scope)
        return self.after_unused(entries, Select(items_in(entries), index))

    def search(self, wanted: bool, entries: Sequence[Entry], stops_early: bool) -> Node:
        """Whether some element has the wanted truth value, as `any` and `all` ask."""
        items = items_in(entries)
        if stops_early and any(map(can_fail, items)):
            # Python does not reach a fault that comes after the answer. Nor does `or`.
            found = chain("or", [has_witness(wanted, (item,)) for item in items])
        else:
            found = has_witness(wanted, items)
        return self.after_unused(entries, found)

    def length(self, items: tuple[Item, ...]) -> Node:
        """The number of elements, as a constant unless a filter makes it vary."""
        if any(item.times != ONE for item in items):
            return length(items)
        turns = (math.prod(self.counts[group] or 0 for _, group in item.loops) for item in items)
        return Const(sum(turns))

    def after_unused(self, entries: Sequence[Entry], result: Node) -> Node:
        """The result, preceded by whatever Python computes on the way and might fail on."""
        risky = tuple(e.item for e in entries if not e.is_element and can_fail(e.item))
        return op("after", Fold("sum", risky), result) if risky else result

    # Lists

    def entries(self, source: ast.expr, scope: Scope) -> list[Entry]:
        """What Python computes for a piece that stands where a list is needed."""
        scope = scope.deeper()
        match source:
            case ast.Name(id=name) if name not in scope.bound and self.counts.get(name):
                return self.group(name, scope)
            case ast.List(elts=elements) | ast.Tuple(elts=elements):
                return self.display(elements, scope)
            case ast.ListComp() | ast.GeneratorExp():
                return list(self.comprehension(source.elt, source.generators, Item(ONE), scope))
            case ast.Call(args=[_]) if unsorted := _argument_of_sorted(source):
                return self.sort(self.entries(unsorted, scope))
        # If it is no number either, that error says more.
        self.number(source, scope)
        raise InputError(
            f"{syntax.quoted(source)} is one number, but stands where a list is needed.",
            "Use a list such as [x, y], or give the party a 'count' to make it a group.",
        )

    def group(self, name: str, scope: Scope) -> list[Entry]:
        # The apostrophe keeps the variable apart from every name that a user can write.
        variable = f"v'{scope.loops or ''}"
        return [Entry(Item(Var(variable), loops=((variable, name),)))]

    def sort(self, entries: list[Entry]) -> list[Entry]:
        """No function of a list of integers depends on its order."""
        return entries

    def display(self, elements: Sequence[ast.expr], scope: Scope) -> list[Entry]:
        """A list that is spelt out, such as `[x, y, *group]`."""
        entries: list[Entry] = []
        for element in elements:
            if isinstance(element, ast.Starred):
                entries += self.entries(element.value, scope)
            else:
                entries.append(Entry(Item(self.number(element, scope))))
        return entries

    def comprehension(
        self, element: ast.expr, clauses: Sequence[ast.comprehension], around: Item, scope: Scope
    ) -> Iterator[Entry]:
        """Write out `[element for ...]`. `around` has the loops and filters of earlier clauses."""
        self.count_step()
        if not clauses:
            yield Entry(replace(around, value=self.number(element, scope)))
            return
        clause = clauses[0]
        if clause.is_async or not isinstance(clause.target, ast.Name):
            raise syntax.outside_language(clause.target, "Loop over one plain name at a time.")
        source = self.entries(clause.iter, scope)
        # Python computes a list before it loops over it, but a generator as it goes.
        is_generator = isinstance(clause.iter, ast.GeneratorExp)
        if not is_generator:
            yield from (Entry(nested_in(around, entry.item)).unused() for entry in source)
        for entry in source:
            turn = nested_in(around, entry.item)
            if is_generator:
                yield Entry(turn).unused()
            if entry.is_element:
                inner = scope.with_variable(clause.target.id, entry.item)
                for condition in clause.ifs:
                    turn = with_filter(turn, truth(self.number(condition, inner)))
                yield from self.comprehension(element, clauses[1:], turn, inner)


def _function_name(call: ast.Call) -> str:
    """The name of the function, which must be one of the language."""
    if not isinstance(call.func, ast.Name):
        raise syntax.outside_language(call.func)
    name = call.func.id
    if name not in function_names():
        if name in ("int", "bool", "round"):
            remedy = "Leave it out: every value is a whole number, and a comparison is 0 or 1."
        else:
            remedy = did_you_mean(name, function_names())
        raise InputError(f"the function '{name}' is not allowed.", remedy)
    if call.keywords:
        raise syntax.outside_language(call, "Leave out the keyword arguments.")
    return name


def _arguments(call: ast.Call, count: int) -> list[ast.expr]:
    if len(call.args) != count or any(isinstance(each, ast.Starred) for each in call.args):
        wanted = _COUNT_WORDS.get(count, f"{count} arguments")
        raise syntax.outside_language(call, f"Give {_function_name(call)} exactly {wanted}.")
    return call.args


def _argument_of_sorted(source: ast.expr) -> ast.expr | None:
    """The list in `sorted(list)`; None for anything else."""
    if isinstance(source, ast.Call) and _function_name(source) == "sorted":
        return source.args[0] if len(source.args) == 1 else None
    return None
