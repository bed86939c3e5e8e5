"""Turn the text of an expression into a value, and refuse whatever is outside the language.

Python's own parser gives a syntax tree, which is translated piece by piece. Each piece becomes a
typed value of `lowering`, made of trees of whole numbers. Lists exist only while parsing: the
function that takes one becomes a `Fold` or a `Select` of its items.

What a constant decides, Python skips, and so does the parser: `xs[i - 1] if i else 0` is fine.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

from leakbound import limits
from leakbound.errors import InputError, did_you_mean
from leakbound.expr import syntax
from leakbound.expr.lists import chain
from leakbound.expr.lowering import choices, functions, ordering, rationals, sequences
from leakbound.expr.lowering.calls import CallSite, as_fixed, as_number, as_sequence, as_whole
from leakbound.expr.lowering.comparisons import Compared, comparison
from leakbound.expr.lowering.comprehensions import Comprehension, NameScope
from leakbound.expr.lowering.context import Context, Site
from leakbound.expr.lowering.values import (
    NOTHING,
    Fields,
    InputList,
    List,
    Maybe,
    Number,
    Value,
    after,
    kind_of,
    list_of,
    probe,
)
from leakbound.expr.lowering.words import literal_word
from leakbound.expr.operators import RealOperator, operator_written_as
from leakbound.expr.tree import Node, Op, op

_ON_FRACTIONS: dict[type, Callable[[Number, Number, Site], Number]] = {
    ast.Mult: rationals.multiply,
    ast.Div: rationals.divide,
    ast.FloorDiv: rationals.floor_divide,
    ast.Mod: rationals.remainder,
    ast.Pow: rationals.power,
}
"""The operators that take fractions. Every other one in the table needs whole numbers."""

_KEY_ARGUMENT = "key'"


def parse(text: object, context: Context) -> Value:
    """The value of an expression. Pass its `probe` to `definedness.check_defined` before use."""
    return Parser(context).value(syntax.read(text), NameScope())


def parse_several(text: object, context: Context) -> list[Value]:
    """The same, but with a value for each part of a tuple such as `a, b`."""
    whole = syntax.read(text)
    parts = whole.elts if isinstance(whole, ast.Tuple) else []
    if not parts or any(isinstance(part, ast.Starred) for part in parts):
        parts = [whole]
    return [Parser(context).value(part, NameScope()) for part in parts]


def check_size(node: Node) -> None:
    if node.size > limits.EXPRESSION_NODES:
        raise syntax.too_large()
    # One level of text can take two of the tree: a fold and its item.
    if node.depth > 2 * limits.EXPRESSION_DEPTH:
        raise syntax.too_deep()


class Parser:
    """The translation of expressions in one context. `real` extends it for floats."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def at(self, source: ast.expr) -> Site:
        return Site(self.context, source)

    def check_size(self, node: Node) -> None:
        check_size(node)

    # A piece, by what is needed where it stands

    def value(self, source: ast.expr, scope: NameScope) -> Value:
        self.context.count_steps()
        value = self.translate(source, scope.deeper())
        if isinstance(value, Number):
            self.check_size(value.numerator)
        elif isinstance(value, List):
            return self.context.apart_from(scope.loop_variables, value)
        return value

    def number(self, source: ast.expr, scope: NameScope) -> Number:
        return as_number(self.value(source, scope), self.at(source))

    def whole(self, source: ast.expr, scope: NameScope) -> Node:
        return as_whole(self.value(source, scope), self.at(source)).numerator

    def list(self, source: ast.expr, scope: NameScope) -> List:
        site = self.at(source)
        value = sequences.as_list(as_sequence(self.value(source, scope), site), site)
        return self.context.apart_from(scope.loop_variables, value)

    def test(self, source: ast.expr, scope: NameScope) -> Node:
        """A tree that is not 0 where the piece is true. Its `and` and `or` may mix kinds."""
        if not isinstance(source, ast.BoolOp):
            return choices.is_true(self.value(source, scope), self.at(source))
        tests = self._reached(source, lambda part: Number(self.test(part, scope.deeper())))
        return chain(self.operator(source.op, source).name, [self._truth(t, source) for t in tests])

    def translate(self, source: ast.expr, scope: NameScope) -> Value:
        match source:
            case ast.Constant():
                return self.constant(source)
            case ast.Name(id=name):
                return self.variable(name, scope)
            case ast.UnaryOp():
                return self.unary(source, scope)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self.sum_of_terms(source, scope)
            case ast.BinOp():
                return self.binary(source, scope)
            case ast.BoolOp():
                return self.and_or(source, scope)
            case ast.Compare():
                return self.comparisons(source, scope)
            case ast.IfExp():
                return self.conditional(source, scope)
            case ast.Call():
                return self.call(source, scope)
            case ast.Attribute():
                return self.field(source, scope)
            case ast.Subscript():
                return self.subscript(source, scope)
            case ast.List(elts=elements) | ast.Tuple(elts=elements):
                return self.display(elements, self.at(source), scope)
            case ast.ListComp() | ast.GeneratorExp():
                writer = Comprehension(source, self.context, self.value, self.list, self.test)
                return writer.as_list(scope)
        raise syntax.outside_language(source)

    # Names and literals

    def constant(self, source: ast.Constant) -> Value:
        match source.value:
            case None:
                return NOTHING
            case int(number):
                return rationals.literal(int(number))
            case float():
                return rationals.literal(syntax.decimal(source))
            case str(word):
                return literal_word(word)
        raise syntax.outside_language(source)

    def variable(self, name: str, scope: NameScope) -> Value:
        context = self.context
        if name in scope.bound:
            return scope.bound[name]
        if name in context.values:
            return context.values[name]
        if name in context.inputs:
            return context.input(name, len(scope.loop_variables))
        remedy = did_you_mean(name, [*context.inputs, *context.values, *scope.bound])
        if name in context.words:
            remedy = f"A word stands in quotes: '{name}'."
        raise InputError(f"unknown name '{name}'.", context.remedies.get(name, remedy))

    def field(self, source: ast.Attribute, scope: NameScope) -> Value:
        record = choices.not_none(self.value(source.value, scope), self.at(source.value))
        if isinstance(record, List | InputList):
            remedy = f"Loop over the list, as in [p.{source.attr} for p in ...]."
            raise syntax.outside_language(source, remedy)
        if not isinstance(record, Fields):
            remedy = f"Only a record has fields, and this is {kind_of(record)}."
            raise syntax.outside_language(source, remedy)
        if source.attr not in record.by_name:
            problem = f"names the unknown field '{source.attr}'"
            raise self.at(source).error(problem, did_you_mean(source.attr, record.by_name))
        return after(probe(record), record.by_name[source.attr])

    # Arithmetic

    def operator(self, symbol: ast.AST, source: ast.expr) -> RealOperator:
        """The operator that a symbol within `source` stands for."""
        operator = operator_written_as(type(symbol))
        if operator is None:
            raise syntax.outside_language(source)
        return operator

    def apply(
        self, operator: RealOperator, operands: Sequence[ast.expr], scope: NameScope
    ) -> Number:
        return Number(Op(operator.name, tuple([self.whole(each, scope) for each in operands])))

    def unary(self, source: ast.UnaryOp, scope: NameScope) -> Number:
        match source.op:
            case ast.UAdd():
                return self.number(source.operand, scope)
            case ast.USub():
                return rationals.negative(self.number(source.operand, scope))
            case ast.Not():
                return Number(op("not", self.test(source.operand, scope)))
        return self.apply(self.operator(source.op, source), [source.operand], scope)

    def binary(self, source: ast.BinOp, scope: NameScope) -> Number:
        operands = [source.left, source.right]
        if type(source.op) not in _ON_FRACTIONS:
            return self.apply(self.operator(source.op, source), operands, scope)
        if isinstance(source.op, ast.Mult) and isinstance(source.left, ast.List):
            raise syntax.outside_language(source, "Repeat it as in [0 for _ in range(3)].")
        left, right = (self.number(operand, scope) for operand in operands)
        return _ON_FRACTIONS[type(source.op)](left, right, self.at(source))

    def sum_of_terms(self, source: ast.expr, scope: NameScope) -> Value:
        """`a + b - c` as one flat sum. Python nests it to the left, one level for each term."""
        site = self.at(source)
        signed = []
        while isinstance(source, ast.BinOp) and isinstance(source.op, ast.Add | ast.Sub):
            signed.append((source.right, isinstance(source.op, ast.Sub)))
            source = source.left
        parts, are_taken_away = zip((source, False), *reversed(signed), strict=True)
        values = [self.value(part, scope) for part in parts]
        lists = [value for value in values if isinstance(value, List | InputList)]
        if len(lists) == len(values) and not any(are_taken_away):
            return sequences.joined([sequences.as_list(each, site) for each in lists], site)
        numbers = map(as_number, values, map(self.at, parts))
        terms = zip(numbers, are_taken_away, strict=True)
        return rationals.total([rationals.negative(n) if minus else n for n, minus in terms], site)

    # Logic

    def conditional(self, source: ast.IfExp, scope: NameScope) -> Value:
        test = self.test(source.test, scope)
        fixed = rationals.value_if_constant(test)
        if fixed is not None:
            return self.value(source.body if fixed else source.orelse, scope)
        then, otherwise = self.value(source.body, scope), self.value(source.orelse, scope)
        return choices.choose(test, then, otherwise, self.at(source))

    def and_or(self, source: ast.BoolOp, scope: NameScope) -> Value:
        """`a or b` is a if that is true, and else b. `a and b` is the other way round."""
        site = self.at(source)
        values = self._reached(source, partial(self.value, scope=scope))
        wholes = [each.numerator for each in values if isinstance(each, Number) and each.is_whole]
        if len(wholes) == len(values):
            return Number(chain(self.operator(source.op, source).name, wholes))
        *earlier, result = values
        for value in reversed(earlier):
            test = choices.is_true(value, site)
            if isinstance(source.op, ast.And):
                result = choices.choose(test, result, value, site)
            elif isinstance(value, Maybe):
                result = choices.choose(test, value.value or result, result, site)
            else:
                result = choices.choose(test, value, result, site)
        return result

    def _reached(
        self, source: ast.BoolOp, translate: Callable[[ast.expr], Value]
    ) -> Sequence[Value]:
        """The operands, up to the first constant that decides the whole."""
        values = []
        for part in source.values[:-1]:
            values.append(translate(part))
            fixed = rationals.value_if_constant(self._truth(values[-1], part))
            if fixed is not None and bool(fixed) == isinstance(source.op, ast.Or):
                return values
        return [*values, translate(source.values[-1])]

    def _truth(self, value: Value, source: ast.expr) -> Node:
        return choices.is_true(value, self.at(source))

    def comparisons(self, source: ast.Compare, scope: NameScope) -> Number:
        """`a < b <= c` as `a < b and b <= c`."""
        # A set is allowed only here, where it makes no difference.
        parts = [ast.List(p.elts) if isinstance(p, ast.Set) else p for p in source.comparators]
        if not isinstance(source.ops[-1], ast.In | ast.NotIn) or len(parts) > 1:
            parts = source.comparators
        operands = [Compared(self.value(p, scope), self.at(p)) for p in (source.left, *parts)]
        pairs = zip(source.ops, pairwise(operands), strict=True)
        site = self.at(source)
        tests = [comparison(symbol, *pair, site, scope.loop_variables) for symbol, pair in pairs]
        return Number(chain("and", tests))

    # Lists and functions

    def display(self, elements: Sequence[ast.expr], site: Site, scope: NameScope) -> List:
        """A list that is spelt out, such as `[x, y, *group]`."""
        parts = [
            self.list(each.value, scope)
            if isinstance(each, ast.Starred)
            else list_of([self.value(each, scope)])
            for each in elements
        ]
        return sequences.joined(parts, site)

    def subscript(self, source: ast.Subscript, scope: NameScope) -> Value:
        whole = self.value(source.value, scope)
        if isinstance(whole, Fields):
            asked = getattr(source.slice, "value", None)
            name = asked if asked in whole.by_name else next(iter(whole.by_name))
            example = f"{ast.unparse(source.value)}.{name}"
            raise syntax.outside_language(source, f"Name a field after a point, as in {example}.")
        value = as_sequence(whole, self.at(source.value))
        site = self.at(source)
        if not isinstance(source.slice, ast.Slice):
            return sequences.element(value, self.whole(source.slice, scope), site)
        given = (source.slice.lower, source.slice.upper, source.slice.step)
        start, stop, step = (
            None if each is None else as_fixed(self.value(each, scope), self.at(each))
            for each in given
        )
        if step == 0:
            raise site.error("has a step of 0", "Give another step.")
        return sequences.sliced(value, slice(start, stop, step), site)

    def call(self, source: ast.Call, scope: NameScope) -> Value:
        call = CallSite(
            source,
            self.at(source),
            value_of=partial(self.value, scope=scope),
            list_of=partial(self.list, scope=scope),
            display=partial(self.display, site=self.at(source), scope=scope),
            key_of=partial(self.key, scope=scope),
        )
        match source.func:
            case ast.Name(id=name) if name in functions.FUNCTIONS:
                return functions.FUNCTIONS[name](call)
            case ast.Name(id=name):
                operator = operator_written_as(name)
                if operator is None:
                    raise functions.unknown_function(name)
                return self.apply(operator, call.arguments(operator.notation.arity).required, scope)
            case ast.Attribute(attr=name) if name in functions.METHODS:
                return functions.METHODS[name](call)
            case ast.Attribute(attr=name) if name in functions.INSTEAD:
                raise functions.unknown_function(name)
            case ast.Attribute(attr=name) if name in functions.FUNCTIONS:
                raise syntax.outside_language(
                    source.func, f"Call it by its name alone: {name}(...)."
                )
        raise syntax.outside_language(source.func)

    def key(self, source: ast.expr, scope: NameScope) -> ordering.Key:
        """The function in `key=`: a lambda, or the name of a function or a method."""
        if isinstance(source, ast.Lambda):
            if not ast.unparse(source.args).isidentifier():
                raise syntax.outside_language(source, "Give the lambda one plain parameter.")
            name, body = source.args.args[0].arg, source.body
        else:
            name, body = _KEY_ARGUMENT, ast.Call(source, [ast.Name(_KEY_ARGUMENT)], [])
        return lambda element: self.value(body, scope.with_variables({name: element}))
