"""List the ways in which an expression might fail, each as a condition on the inputs.

The walk goes down the tree with the `Facts` that the guards on its path establish. A hazard that
they and the ranges rule out is dropped. One that remains is joined with those guards on the way
back up, so its condition holds exactly for the inputs on which Python would fail there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from leakbound.errors import brief
from leakbound.expr.display import show
from leakbound.expr.guards import Facts
from leakbound.expr.lists import median_index
from leakbound.expr.operators import Hazard, fold_named, integer_operator
from leakbound.expr.rewrite import without_checks
from leakbound.expr.tree import ZERO, Checked, Fold, Item, Node, Op, Select, length, negated, op


@dataclass(frozen=True)
class PossibleFault:
    """A fault that has not been ruled out. `condition` is non-zero exactly where it happens."""

    condition: Node
    problem: str
    remedy: str


def possible_faults(node: Node, facts: Facts) -> Iterator[PossibleFault]:
    if not node.can_fail:
        return
    if isinstance(node, Checked):
        yield from possible_faults(node.operands, facts)
        condition = without_checks(node.condition)
        if not facts.never_zero(condition):
            yield PossibleFault(op("==", condition, ZERO), node.problem, node.remedy)
        return
    if isinstance(node, Item) and not node.is_single:
        yield from _faults_in_loops(node, facts.inside(node))
        return
    guards = integer_operator(node.op).guards if isinstance(node, Op) else {}
    for place, child in enumerate(node.children):
        if place in guards:
            yield from _faults_behind_guard(node.children[0], guards[place], child, facts)
        else:
            yield from possible_faults(child, facts)
    match node:
        case Op(name, args):
            yield from _own_faults(node, integer_operator(name).hazards, args, facts)
        case Fold(name, items) if hazards := fold_named(name).hazards:
            yield from _own_faults(node, hazards, [length(items)], facts)
        case Select(items, index):
            yield from _index_faults(node, length(items), index, facts)


def _faults_in_loops(item: Item, facts: Facts) -> Iterator[PossibleFault]:
    """An item fails if its filter does in any turn of its loops, or its value behind the filter."""
    in_filter = possible_faults(item.times, facts)
    in_value = _faults_behind_guard(item.times, True, item.value, facts)
    for fault in (*in_filter, *in_value):
        failing_turns = Fold("sum", (Item(op("!=", fault.condition, ZERO), loops=item.loops),))
        yield replace(fault, condition=failing_turns)


def _faults_behind_guard(
    test: Node, holds: bool, part: Node, facts: Facts
) -> Iterator[PossibleFault]:
    """The faults of a part that is reached only where the test has the truth value `holds`."""
    if not part.can_fail:
        return
    test = without_checks(test)
    is_reached = test if holds else op("not", test)
    for fault in possible_faults(part, facts.assuming(test, holds)):
        yield replace(fault, condition=op("and", is_reached, fault.condition))


def _own_faults(
    node: Node, hazards: Sequence[Hazard], operands: Sequence[Node], facts: Facts
) -> Iterator[PossibleFault]:
    for hazard in hazards:
        operand = without_checks(operands[hazard.operand])
        match hazard.when:
            case "zero":
                is_ruled_out = facts.never_zero(operand)
                condition = op("==", operand, ZERO)
            case "negative":
                is_ruled_out = facts.ranges(operand).low >= 0
                condition = op("<", operand, ZERO)
        if not is_ruled_out:
            yield PossibleFault(condition, f"{_quote(node)} {hazard.problem}", hazard.remedy)


def _index_faults(node: Node, size: Node, index: Node, facts: Facts) -> Iterator[PossibleFault]:
    size = without_checks(size)
    index = without_checks(index)
    shortest = facts.ranges(size).low
    indices = facts.ranges(index)
    if -shortest <= indices.low <= indices.high < shortest:
        return
    is_median = index in (median_index(size, 0), median_index(size, -1))
    if is_median and shortest > 0:
        return
    yield PossibleFault(
        condition=op("or", op(">=", index, size), op("<", index, negated(size))),
        problem=f"{_quote(node)} asks for an element that the list lacks",
        remedy="Keep the index within the list, and the list from being empty.",
    )


def _quote(node: Node) -> str:
    return brief(show(without_checks(node)))
