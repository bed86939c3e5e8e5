"""Truth, equality and `a if c else b`, for values of every type."""

from __future__ import annotations

from leakbound.expr.lists import both, chain, element_at
from leakbound.expr.lowering import rationals, sequences
from leakbound.expr.lowering.alignment import Aligner
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.values import (
    Fields,
    InputList,
    List,
    Maybe,
    Number,
    Value,
    Word,
    after,
    kind_of,
    list_of,
    probe,
    tree_after,
)
from leakbound.expr.lowering.words import same_word
from leakbound.expr.tree import ONE, ZERO, Const, Node, op, truth


def is_true(value: Value, site: Site) -> Node:
    """A tree that is not 0 exactly where Python takes the value as true."""
    if isinstance(value, Word) and len(value.words) > 1 and all(value.words):
        raise site.error(
            f"takes a word as a condition, but every word is true, even '{value.words[0]}'",
            f"Compare it, as in ... == '{value.words[-1]}'.",
        )
    return _is_true(value, site)


def _is_true(value: Value, site: Site) -> Node:
    match value:
        case Number(numerator):
            return numerator
        case Word(code, words):
            result = element_at([Const(int(bool(word))) for word in words], code)
        case Maybe(is_there, inner):
            result = ZERO if inner is None else op("and", is_there, _is_true(inner, site))
        case Fields():
            result = ONE
        case _:
            result = sequences.length_of(value, site)
    return tree_after(probe(value), result)


def is_not_none(value: Value) -> Node:
    return tree_after(probe(value), value.is_there if isinstance(value, Maybe) else ONE)


def not_none(value: Value, site: Site) -> Value:
    """The value, where None would be a fault."""
    if not isinstance(value, Maybe):
        return value
    remedy = "Test for it first, as in 'v + 1 if v is not None else None'."
    if value.value is None:
        raise site.error("is None, which nothing can be computed from", remedy)
    check = site.check(probe(Number(value.is_there)), value.is_there, "is None", remedy)
    return after(check, value.value)


def choose(test: Node, then: Value, otherwise: Value, site: Site) -> Value:
    """`then if test else otherwise`."""
    if isinstance(then, List | InputList) and isinstance(otherwise, List | InputList):
        return _choose_list(test, then, otherwise, site)
    aligned = Aligner(site, sequences.spelt_out).align([then, otherwise])
    if isinstance(then, Number) and isinstance(otherwise, Number):
        return aligned.picked(lambda pair: op("if", test, *pair))
    # Aligning a list leaves out the values on the way to it, and those may fail.
    faults = [_probe_of_lists(then), _probe_of_lists(otherwise)]
    first = op("if", test, *faults) if faults != [ZERO, ZERO] else probe(Number(test))
    return after(first, aligned.picked(lambda pair: _either(truth(test), *pair)))


def _probe_of_lists(value: Value) -> Node:
    inner = value.value if isinstance(value, Maybe) else value
    return ZERO if isinstance(inner, Number | Word | None) else probe(inner)


def _either(test: Node, then: Node, otherwise: Node) -> Node:
    if (then, otherwise) == (ONE, ZERO):
        return test
    if (then, otherwise) == (ZERO, ONE):
        return op("not", test)
    return op("if", test, then, otherwise)


def _choose_list(
    test: Node, then: List | InputList, otherwise: List | InputList, site: Site
) -> Value:
    """Short lists of one length are chosen element by element, and others by two filters."""
    lists = [sequences.as_list(then, site), sequences.as_list(otherwise, site)]
    lengths = {sequences.length_of(each, site) for each in lists}
    is_folded = any(entry.loops for each in lists for entry in each.elements)
    if len(lengths) > 1 or is_folded or lists[0].is_filtered:
        halves = [
            sequences.filtered(lists[0], truth(test), site),
            sequences.filtered(lists[1], op("not", test), site),
        ]
        return after(probe(Number(test)), sequences.joined(halves, site))
    pairs = zip(*(sequences.spelt_out(each, site) for each in lists), strict=True)
    faults = op("if", test, *(each.probe for each in lists))
    chosen = list_of([choose(test, one, other, site) for one, other in pairs])
    return after(faults if faults.can_fail else ZERO, chosen)


def are_equal(left: Value, right: Value, site: Site) -> Node:
    """1 if the values are equal, else 0. Values that never can be, by their kinds, are a slip."""
    match left, right:
        case Number(), Number():
            return rationals.compare("==", left, right, site)
        case Word(), Word():
            return same_word(left, right, site)
        case (Maybe(), _) | (_, Maybe()):
            result = _equal_or_both_none(left, right, site)
        case Fields(ours), Fields(theirs) if ours.keys() == theirs.keys():
            result = chain("and", [are_equal(ours[name], theirs[name], site) for name in ours])
        case (List() | InputList(), List() | InputList()):
            result = _equal_lists(left, right, site)
        case _:
            raise site.error(
                f"compares {kind_of(left)} with {kind_of(right)} that it can never equal",
                "Compare values of one kind. Words stand in quotes, and numbers do not.",
            )
    return tree_after(probe(left, right), result)


def _equal_or_both_none(left: Value, right: Value, site: Site) -> Node:
    ours, theirs = (each if isinstance(each, Maybe) else Maybe(ONE, each) for each in (left, right))
    neither = op("not", op("or", ours.is_there, theirs.is_there))
    if ours.value is None or theirs.value is None:
        return neither
    are_there = both(ours.is_there, theirs.is_there)
    return op("if", are_there, are_equal(ours.value, theirs.value, site), neither)


def _equal_lists(left: List | InputList, right: List | InputList, site: Site) -> Node:
    same_length = op("==", sequences.length_of(left, site), sequences.length_of(right, site))
    ours, theirs = (
        sequences.by_place(sequences.as_list(each, site), site).elements for each in (left, right)
    )
    tests = [
        _either(both(one.times, other.times), are_equal(one.value, other.value, site), ONE)
        for one, other in zip(ours, theirs, strict=False)
    ]
    return chain("and", [same_length, *tests])
