"""The functions and methods that an expression may call, besides those in the table of operators.

A function's name stays free for parties and constants, since those are never called.
"""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import replace

from leakbound.errors import InputError, did_you_mean
from leakbound.expr.lists import both, chain, has_witness
from leakbound.expr.lowering import ordering, rationals, sequences, statistics
from leakbound.expr.lowering.calls import CallSite, as_sequence
from leakbound.expr.lowering.choices import are_equal, is_true
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.statistics import Sample
from leakbound.expr.lowering.values import (
    Entry,
    List,
    Number,
    Value,
    after,
    failing_only_at,
    list_of,
    probe,
    probe_of_entries,
    tree_after,
)
from leakbound.expr.operators import function_names
from leakbound.expr.tree import ONE, ZERO, Const, Fold, FoldOp, Item, Node, length, op, truth

Function = Callable[[CallSite], Value]


def _of_sample(function: Callable[[Sample], Value]) -> Function:
    return lambda call: function(Sample.of(call.arguments(1).first_list(), call.site))


def _of_number(function: Callable[[Number, Site], Value]) -> Function:
    return lambda call: function(call.number(call.arguments(1).required[0]), call.site)


def _round(call: CallSite) -> Value:
    arguments = call.arguments(1, "ndigits")
    number = call.number(arguments.required[0])
    return rationals.rounded(number, arguments.fixed("ndigits", 0), call.site)


def _bool(call: CallSite) -> Value:
    return Number(truth(is_true(call.value_of(call.arguments(1).required[0]), call.site)))


def _quantiles(call: CallSite) -> Value:
    arguments = call.arguments(1, keywords=("n", "method"))
    parts = arguments.fixed("n", 4)
    if parts < 1:
        raise call.site.error(f"asks for {parts} parts", "Give n=4 for quartiles.")
    is_inclusive = arguments.word("method", ("exclusive", "inclusive")) == "inclusive"
    return statistics.quantiles(Sample.of(arguments.first_list(), call.site), parts, is_inclusive)


def _len(call: CallSite) -> Value:
    (source,) = call.arguments(1).required
    if isinstance(source, ast.GeneratorExp):
        raise call.misuse("Put the comprehension in square brackets.")
    value = as_sequence(call.value_of(source), call.at(source))
    return after(probe(value), Number(sequences.length_of(value, call.site)))


def _search(call: CallSite, wanted: bool) -> Node:
    """Whether some element has the wanted truth value, as `any` and `all` ask."""
    (source,) = call.arguments(1).required
    value = call.list_of(source)

    def among(entries: tuple[Entry, ...]) -> Node:
        return has_witness(wanted, tuple(e.item(is_true(e.value, call.site)) for e in entries))

    if isinstance(source, ast.GeneratorExp) and value.probe != ZERO:
        # Python does not reach a fault that comes after the answer. Nor does `or`.
        steps = [
            among((entry,)) if entry.is_element else tree_after(probe_of_entries([entry]), ZERO)
            for entry in value.entries
        ]
        return chain("or", steps)
    return tree_after(value.probe_of_unused, among(value.elements))


def _extreme(name: FoldOp, call: CallSite) -> Value:
    """`min` or `max`, of one list or of several arguments."""
    given = call.source.args
    if len(given) == 1 and not isinstance(given[0], ast.Starred):
        named = call.keywords("key", "default")
        value = call.list_of(given[0])
    else:
        named = call.keywords("key")
        value = call.display(given)
        if sequences.length_of(value, call.site) == ONE:
            raise call.misuse(f"Leave out the *, as in {name}(group).")
    key = call.key_of(named["key"]) if "key" in named else None
    default = call.value_of(named["default"]) if "default" in named else None
    return ordering.extreme(name, value, key, default, call.site)


def _sorted(call: CallSite) -> Value:
    arguments = call.arguments(1, keywords=("key", "reverse"))
    key = call.key_of(arguments.named["key"]) if "key" in arguments.named else None
    reverse = bool(arguments.fixed("reverse", 0))
    return ordering.sort(arguments.first_list(), key, reverse, call.site)


def _reversed(call: CallSite) -> Value:
    return sequences.sliced(call.arguments(1).first_list(), slice(None, None, -1), call.site)


def _range(call: CallSite) -> Value:
    call.keywords()
    call.arguments(1, "stop", "step")
    bounds = [call.fixed(source) for source in call.source.args]
    if bounds[2:] == [0]:
        raise call.site.error("has a step of 0", "Give another step.")
    numbers = range(*bounds)
    # `len` overflows on a huge range.
    call.site.context.count_steps((numbers[-1] - numbers[0]) // numbers.step if numbers else 0)
    return list_of([Number(Const(number)) for number in numbers])


def _zip(call: CallSite) -> Value:
    named = call.keywords("strict")
    lists = call.lists(call.source.args)
    result = sequences.zipped(lists, call.site)
    if "strict" not in named or not call.fixed(named["strict"]):
        return result
    first, *others = [sequences.length_of(each, call.site) for each in lists] or [ZERO]
    are_alike = chain("and", [ONE, *(op("==", first, other) for other in others if other != first)])
    remedy = "Give them one length."
    return after(call.site.check(ZERO, are_alike, "has lists of different lengths", remedy), result)


def _enumerate(call: CallSite) -> Value:
    arguments = call.arguments(1, "start")
    value = arguments.first_list()
    start = arguments.fixed("start", 0)
    size = sequences.greatest_length(value, call.site)
    sequences.count_members(size, call.site)
    numbers = list_of([Number(Const(start + place)) for place in range(size)])
    return sequences.zipped([numbers, value], call.site)


def matches(value: List, sought: Value, site: Site) -> tuple[Item, ...]:
    """For each element, 1 if it equals the value that is sought."""
    return tuple(entry.item(are_equal(entry.value, sought, site)) for entry in value.elements)


def _list_and_sought(call: CallSite) -> tuple[List, Value]:
    assert isinstance(call.source.func, ast.Attribute)
    return call.list_of(call.source.func.value), call.value_of(call.arguments(1).required[0])


def _count(call: CallSite) -> Value:
    value, sought = _list_and_sought(call)
    total = Number(Fold("sum", matches(value, sought, call.site)))
    return failing_only_at(probe(value, sought), total)


def _index(call: CallSite) -> Value:
    value, sought = _list_and_sought(call)
    tests = matches(sequences.by_place(value, call.site), sought, call.site)
    places = tuple(
        replace(test, value=Const(place), times=both(test.times, test.value))
        for place, test in enumerate(tests)
    )
    problem = "looks for a value that the list lacks"
    check = call.site.check(probe(value, sought), length(places), problem, "Add it to the list.")
    return failing_only_at(check, Number(Fold("min", places)))


FUNCTIONS: dict[str, Function] = {
    "abs": _of_number(lambda number, site: rationals.absolute(number)),
    "int": _of_number(rationals.truncate),
    "round": _round,
    "bool": _bool,
    "min": lambda call: _extreme("min", call),
    "max": lambda call: _extreme("max", call),
    "sum": _of_sample(statistics.total),
    "len": _len,
    "any": lambda call: Number(_search(call, wanted=True)),
    "all": lambda call: Number(op("not", _search(call, wanted=False))),
    "mean": _of_sample(statistics.mean),
    "median": _of_sample(statistics.median),
    "median_low": _of_sample(statistics.median_low),
    "median_high": _of_sample(statistics.median_high),
    "variance": _of_sample(statistics.variance),
    "pvariance": _of_sample(statistics.pvariance),
    "quantiles": _quantiles,
    "sorted": _sorted,
    "reversed": _reversed,
    "list": lambda call: call.arguments(1).first_list(),
    "range": _range,
    "zip": _zip,
    "enumerate": _enumerate,
}

METHODS: dict[str, Function] = {"count": _count, "index": _index}

_NO_EXACT_ROOT = "A root has no exact value. Open the variance, which gives away just as much."
INSTEAD = {
    "stdev": _NO_EXACT_ROOT,
    "pstdev": _NO_EXACT_ROOT,
    "sqrt": "A root has no exact value. Open the number under it, which gives away just as much.",
    "float": "Leave it out: every number is exact.",
    "floor": "Write x // 1.",
    "ceil": "Write -(-x // 1).",
    "mode": "Write max(choices, key=xs.count), with the choices as a constant.",
    "set": "Count the values that occur, as in sum(v in xs for v in choices).",
    "map": "Write a comprehension, as in [p.pay for p in staff].",
    "filter": "Write a comprehension, as in [p for p in staff if p.pay > 0].",
    "next": "Write [...][0].",
    "pow": "Write x ** n.",
    "divmod": "Write x // n and x % n.",
    "avg": "Did you mean 'mean'?",
    "average": "Did you mean 'mean'?",
    "tuple": "Did you mean 'list'?",
}
"""What to write in place of some functions that the language lacks."""


def unknown_function(name: str) -> InputError:
    remedy = INSTEAD.get(name) or did_you_mean(name, dict.fromkeys([*FUNCTIONS, *function_names()]))
    return InputError(f"the function '{name}' is not allowed.", remedy)
