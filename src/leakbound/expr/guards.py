"""What the guards on the path to a part of an expression say about its values.

In `z // (x - y) if x > y else 0`, the division is reached only where x - y is positive. Such facts
rule out most hazards without a search. They need not be complete: an operator that has no rule
here yields no fact, and the hazard is then left to the search.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from leakbound.expr.interval import Range, exactly
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import unordered_form
from leakbound.expr.tree import COMPARISONS, Const, Fold, Item, Node, Op, add, negated

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
"""`not a < b` is `a >= b`."""

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
"""`a < b` is `b > a`."""

_CONSTANT_TERM = ""


@dataclass(frozen=True)
class Facts:
    """What is known at one place in an expression.

    Attributes:
        ranges: The ranges, narrowed by the guards.
        nonzero: Expressions that are not 0 here, which a range around 0 cannot say.
    """

    ranges: Ranges
    nonzero: frozenset[Node] = frozenset()

    def inside(self, item: Item) -> Facts:
        """The facts within an item's loops, whose variables hide any others of the same name."""
        kept = (node for node in self.nonzero if node.names.isdisjoint(item.loop_variables))
        return Facts(self.ranges.inside(item), frozenset(kept))

    def assuming(self, test: Node, holds: bool) -> Facts:
        """These facts, and that the test has the truth value `holds`."""
        facts = self._implied_by(test, holds)
        return Facts(facts.ranges, facts.nonzero | {test}) if holds else facts

    def _implied_by(self, test: Node, holds: bool) -> Facts:
        match test:
            case Op("not", (inner,)):
                return self.assuming(inner, not holds)
            case Op("and", (left, right)) if holds:
                return self.assuming(left, True).assuming(right, True)
            case Op("or", (left, right)) if not holds:
                return self.assuming(left, False).assuming(right, False)
            case Op(name, (left, right)) if name in COMPARISONS:
                return self._with_comparison(left, name if holds else _OPPOSITE[name], right)
        return self._with_bound(test, "!=" if holds else "==", exactly(0))

    def never_zero(self, node: Node) -> bool:
        """Whether the facts prove that the node is not 0."""
        if 0 not in self.ranges(node) or node in self.nonzero or self._is_nonzero_by_guard(node):
            return True
        match node:
            case Op("abs" | "neg" | "*" | "and", args):
                return all(map(self.never_zero, args))
            case Op(relation, (left, right)) if relation in COMPARISONS:
                return self._always_holds(left, relation, right)
            case Op("**" | "<<", (decisive, _)) | Op("or", (_, decisive)):
                return self.never_zero(decisive)
            case Op("if", (test, then, otherwise)):
                if not self.assuming(test, True).never_zero(then):
                    return False
                return self.assuming(test, False).never_zero(otherwise)
        return False

    def _always_holds(self, left: Node, relation: str, right: Node) -> bool:
        """Whether the ranges leave no value at which the comparison fails."""
        own = self._range_by_guards(left)
        failing = _part_in_relation(own, _OPPOSITE[relation], self._range_by_guards(right))
        return failing.low > failing.high

    def _range_by_guards(self, node: Node) -> Range:
        """The node's range, narrowed by guards on the same sum, however they spell it."""
        own = self.ranges(node)
        for guarded, guarded_range in self.ranges.known.items():
            if (constant := _constant_difference(node, guarded)) is not None:
                narrower = _part_in_relation(own, "==", guarded_range + exactly(constant))
                own = narrower if narrower.low <= narrower.high else own
        return own

    def _is_nonzero_by_guard(self, node: Node) -> bool:
        """Whether the node is g + c for a constant c, where a guard keeps g from being -c."""
        for guarded, guarded_range in self.ranges.known.items():
            constant = _constant_difference(node, guarded)
            if constant is None:
                continue
            if -constant not in guarded_range or (constant == 0 and guarded in self.nonzero):
                return True
        return False

    def _with_comparison(self, left: Node, relation: str, right: Node) -> Facts:
        """A comparison bounds each of its sides, and their difference either way round."""
        mirrored = _MIRRORED[relation]
        return (
            self._with_bound(left, relation, self.ranges(right))
            ._with_bound(right, mirrored, self.ranges(left))
            ._with_bound(add(left, negated(right)), relation, exactly(0))
            ._with_bound(add(right, negated(left)), mirrored, exactly(0))
        )

    def _with_bound(self, node: Node, relation: str, other: Range) -> Facts:
        """These facts, and that the node stands in this relation to some value of `other`."""
        narrower = _part_in_relation(self.ranges(node), relation, other)
        if narrower.low > narrower.high:
            # The guard never holds. No range can say so, and the search will find it out.
            return self
        nonzero = self.nonzero
        if relation == "!=" and other == exactly(0):
            nonzero |= {node}
        known = {**self.ranges.known, node: narrower}
        return Facts(Ranges(self.ranges.variables, self.ranges.counts, known), nonzero)


def _part_in_relation(own: Range, relation: str, other: Range) -> Range:
    """`own` without the values at its ends that stand in this relation to no value of `other`."""
    low, high = own.low, own.high
    match relation:
        case "<":
            high = min(high, other.high - 1)
        case "<=":
            high = min(high, other.high)
        case ">":
            low = max(low, other.low + 1)
        case ">=":
            low = max(low, other.low)
        case "==":
            low = max(low, other.low)
            high = min(high, other.high)
        case "!=" if other.is_constant:
            if low == other.low:
                low += 1
            if high == other.low:
                high -= 1
    return Range.between(low, high, own.step, through=own.low)


def _constant_difference(left: Node, right: Node) -> int | None:
    """left - right, if their terms show that to be a constant."""
    difference = _terms(left)
    difference.subtract(_terms(right))
    constant = difference.pop(_CONSTANT_TERM, 0)
    return None if any(difference.values()) else constant


def _terms(node: Node) -> Counter[str]:
    """The node as a sum: the coefficient of each term, by the term's `unordered_form`."""
    terms: Counter[str] = Counter()
    match node:
        case Const(value):
            terms[_CONSTANT_TERM] = value
        case Op("neg", (inner,)):
            terms.subtract(_terms(inner))
        case Fold("sum", items):
            for item in items:
                tests = _tests_counted_by(item)
                if tests is not None:
                    terms[f"{sorted(tests)} for {item.loops}"] += 1
                elif item.is_single:
                    terms.update(_terms(item.value))
                else:
                    terms[unordered_form(item)] += 1
        case _:
            tests = _conjunction(node)
            terms[f"{sorted(tests)} for ()" if tests else unordered_form(node)] = 1
    return terms


def _tests_counted_by(item: Item) -> set[str] | None:
    """If the item counts the turns that pass some tests, those tests.

    `sum(a and b ...)`, `sum(a ... if b)` and `sum(1 ... if a and b)` all count alike.
    """
    of_value = _conjunction(item.value)
    of_filter = _conjunction(item.times)
    if of_value is None or of_filter is None or not (of_value or of_filter):
        return None
    return of_value | of_filter


def _conjunction(node: Node) -> set[str] | None:
    """The tests of which the node is 1 if all hold, and else 0. None if it is no such thing."""
    match node:
        case Const(1):
            return set()
        case Op("and" | "*", (left, right)):
            first = _conjunction(left)
            second = _conjunction(right)
            return None if first is None or second is None else first | second
        case Op("!=", (inner, Const(0))) if tests := _conjunction(inner):
            return tests
        case Op(name) if name in (*COMPARISONS, "not"):
            return {unordered_form(node)}
    return None
