"""Turn the text of an integer expression into a typed tree, against a list of what is allowed."""

from __future__ import annotations

import ast
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from leakbound import limits
from leakbound.errors import InputError, did_you_mean
from leakbound.expr import syntax
from leakbound.expr.tree import (
    ONE,
    ZERO,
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

BINARY: dict[type, str] = {
    ast.Mult: "*",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
}
COMPARE: dict[type, str] = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
FUNCTIONS = ("abs", "min", "max", "sum", "len", "any", "all", "median_low", "median_high", "sorted")


def parse(text: object, counts: Mapping[str, int | None]) -> tuple[Node, ...]:
    """One tree for each output, for `definedness.check_defined` to check.

    `counts` gives each allowed name's group size, or None for a single party.
    """
    top = syntax.read(text)
    parts = top.elts if isinstance(top, ast.Tuple) and top.elts else [top]
    parser = _Parser(counts)
    return tuple(parser.number(part, _Scope()) for part in parts)


@dataclass(frozen=True)
class _Scope:
    """The comprehension variables in force, the loops around them, and the depth of nesting."""

    bound: Mapping[str, Node] = field(default_factory=dict)
    loops: int = 0
    depth: int = 0

    def deeper(self) -> _Scope:
        if self.depth >= limits.EXPRESSION_DEPTH:
            raise syntax.too_deep()
        return replace(self, depth=self.depth + 1)


class _Parser:
    def __init__(self, counts: Mapping[str, int | None]) -> None:
        self.counts = counts
        self.steps = 0
        self.sources: list[Item] = []

    def number(self, source: ast.expr, scope: _Scope) -> Node:
        self.step()
        node = self.translated(source, scope.deeper())
        if node.size > limits.EXPRESSION_NODES:
            raise syntax.too_large()
        if node.depth > 2 * limits.EXPRESSION_DEPTH:
            raise syntax.too_deep()
        return node

    def step(self) -> None:
        self.steps += 1
        if self.steps > 4 * limits.EXPRESSION_NODES:
            raise syntax.too_large()

    def translated(self, source: ast.expr, scope: _Scope) -> Node:
        def inner(part: ast.expr) -> Node:
            return self.number(part, scope)

        match source:
            case ast.Constant(value=int(value)):
                return Const(int(value))
            case ast.Name(id=name):
                return self.variable(name, scope)
            case ast.UnaryOp(op=ast.UAdd()):
                return inner(source.operand)
            case ast.UnaryOp(op=ast.USub()):
                return negated(inner(source.operand))
            case ast.UnaryOp():
                return op("not" if isinstance(source.op, ast.Not) else "~", inner(source.operand))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = []
                while isinstance(source, ast.BinOp) and isinstance(source.op, ast.Add | ast.Sub):
                    term = inner(source.right)
                    terms.append(negated(term) if isinstance(source.op, ast.Sub) else term)
                    source = source.left
                return add(inner(source), *reversed(terms))
            case ast.BinOp(op=ast.Div()):
                raise syntax.outside_language(source, "'/' gives fractions: use // to round down.")
            case ast.BinOp() if type(source.op) in BINARY:
                return op(BINARY[type(source.op)], inner(source.left), inner(source.right))
            case ast.BoolOp():
                name = "and" if isinstance(source.op, ast.And) else "or"
                return _chain(name, [inner(value) for value in source.values])
            case ast.Compare() if all(type(test) in COMPARE for test in source.ops):
                pairs = pairwise(inner(part) for part in (source.left, *source.comparators))
                tests = zip(source.ops, pairs, strict=True)
                return _chain("and", [Op(COMPARE[type(test)], pair) for test, pair in tests])
            case ast.IfExp():
                return op("if", inner(source.test), inner(source.body), inner(source.orelse))
            case ast.Call() | ast.Subscript():
                outer, self.sources = self.sources, []
                node = self.call(source, scope)
                # Python evaluates the list that a comprehension reads, even parts it ignores.
                read = tuple(item for item in self.sources if _can_fail(item))
                self.sources = outer
                return op("after", Fold("sum", read), node) if read else node
        raise syntax.outside_language(source)

    def variable(self, name: str, scope: _Scope) -> Node:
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

    def call(self, source: ast.Call | ast.Subscript, scope: _Scope) -> Node:
        if isinstance(source, ast.Subscript):
            if not _is_sorted(source.value) or isinstance(source.slice, ast.Slice):
                raise syntax.outside_language(source)
            return Select(self.items(source.value, scope), self.number(source.slice, scope))
        name, args = _function_name(source), source.args
        lone = args[0] if len(args) == 1 and not isinstance(args[0], ast.Starred) else None
        if name == "min" or name == "max":
            items = self.items(lone, scope) if lone else self.elements(args, scope)
            if lone is None and self.size(items) == ONE:
                raise syntax.outside_language(source, f"Leave out the *, as in {name}(group).")
            return Fold("min" if name == "min" else "max", items)
        if lone is None:
            raise syntax.outside_language(source, f"Give {name} exactly one argument.")
        if name == "abs":
            return op("abs", self.number(lone, scope))
        if name == "sorted":
            raise syntax.outside_language(source, "Pick one element, as in sorted(...)[-2].")
        if name == "len":
            if isinstance(lone, ast.GeneratorExp):
                raise syntax.outside_language(source, "Put the comprehension in square brackets.")
            items = self.items(lone, scope)
            self.sources += items
            return self.size(items)
        items = self.items(lone, scope)
        if name == "sum":
            return Fold("sum", items)
        if name in ("any", "all"):
            return _quantifier(name, items, lazy=isinstance(lone, ast.GeneratorExp))
        size, lower = self.size(items), int(name == "median_low")
        if isinstance(size, Const):
            return Select(items, Const((size.value - lower) // 2))
        return Select(items, op("//", add(size, Const(-lower)), Const(2)))

    def size(self, items: tuple[Item, ...]) -> Node:
        if any(item.times != ONE for item in items):
            return length(items)
        return Const(sum(math.prod(self.counts[g] or 0 for _, g in item.loops) for item in items))

    def items(self, source: ast.expr, scope: _Scope) -> tuple[Item, ...]:
        scope = scope.deeper()
        match source:
            case ast.Name(id=name) if name not in scope.bound and self.counts.get(name):
                variable = f"v'{scope.loops or ''}"
                return (Item(Var(variable), ONE, ((variable, name),)),)
            case ast.List(elts=elements) | ast.Tuple(elts=elements):
                return self.elements(elements, scope)
            case ast.ListComp() | ast.GeneratorExp():
                return tuple(self.comprehension(source.elt, source.generators, Item(ONE), scope))
            case ast.Call(args=[argument]) if _is_sorted(source):
                return self.items(argument, scope)
        self.number(source, scope)
        raise InputError(
            f"{syntax.quoted(source)} is one number, but stands where a list is needed.",
            "Use a list such as [x, y], or give the party a 'count' to make it a group.",
        )

    def elements(self, elements: list[ast.expr], scope: _Scope) -> tuple[Item, ...]:
        items: list[Item] = []
        for element in elements:
            if isinstance(element, ast.Starred):
                items += self.items(element.value, scope)
            else:
                items.append(Item(self.number(element, scope)))
        return tuple(items)

    def comprehension(
        self, element: ast.expr, clauses: list[ast.comprehension], around: Item, scope: _Scope
    ) -> Iterator[Item]:
        """`around` holds the loops and filters of the clauses already read."""
        self.step()
        if not clauses:
            yield replace(around, value=self.number(element, scope))
            return
        clause = clauses[0]
        if clause.is_async or not isinstance(clause.target, ast.Name):
            raise syntax.outside_language(clause.target, "Loop over one plain name at a time.")
        for item in self.items(clause.iter, scope):
            times, loops = _both(around.times, item.times), around.loops + item.loops
            self.sources.append(Item(item.value, times, loops))
            bound = {**scope.bound, clause.target.id: item.value}
            inner = _Scope(bound, scope.loops + len(item.loops), scope.depth).deeper()
            for condition in clause.ifs:
                times = _both(times, truth(self.number(condition, inner)))
            yield from self.comprehension(element, clauses[1:], Item(ONE, times, loops), inner)


def _function_name(call: ast.Call) -> str:
    if not isinstance(call.func, ast.Name):
        raise syntax.outside_language(call.func)
    name = call.func.id
    if name in ("int", "bool", "round"):
        raise InputError(
            f"the function '{name}' is not allowed.",
            "Leave it out: every value is a whole number, and a comparison is 0 or 1.",
        )
    if name not in FUNCTIONS:
        raise InputError(f"the function '{name}' is not allowed.", did_you_mean(name, FUNCTIONS))
    if call.keywords:
        raise syntax.outside_language(call, "Leave out the keyword arguments.")
    return name


def _is_sorted(source: ast.expr) -> bool:
    return (
        isinstance(source, ast.Call)
        and _function_name(source) == "sorted"
        and len(source.args) == 1
    )


def _both(first: Node, second: Node) -> Node:
    if ONE in (first, second):
        return second if first == ONE else first
    return op("and", first, second)


def _chain(name: str, operands: list[Node]) -> Node:
    """`and` and `or` are associative, so a balanced tree keeps long chains shallow."""
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    return op(name, _chain(name, operands[:half]), _chain(name, operands[half:]))


def _quantifier(name: str, items: tuple[Item, ...], lazy: bool) -> Node:
    def witnessed(some: tuple[Item, ...]) -> Node:
        """Whether an element settles the answer: a true one for any, a false one for all."""
        settles = (
            replace(item, value=truth(item.value) if name == "any" else op("not", item.value))
            for item in some
        )
        return op(">", Fold("sum", tuple(settles)), ZERO)

    stops_early = lazy and any(map(_can_fail, items))
    found = _chain("or", [witnessed((i,)) for i in items]) if stops_early else witnessed(items)
    return found if name == "any" else op("not", found)


def _can_fail(node: Node) -> bool:
    for part in node.walk():
        if isinstance(part, Op) and part.op in ("//", "%", "**", "<<", ">>"):
            right = part.args[1]
            if not (isinstance(right, Const) and right.value > 0):
                return True
        elif isinstance(part, Select) or (isinstance(part, Fold) and part.op != "sum"):
            return True
    return False
