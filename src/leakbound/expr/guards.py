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
from leakbound.expr.tree import COMPARISONS, ONE, Const, Fold, Item, Node, Op, add, negated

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
        if 0 not in self.ranges(node) or self._is_nonzero_by_guard(node):
            return True
        match node:
            case Op("abs" | "neg" | "*", args):
                return all(map(self.never_zero, args))
            case Op("**" | "<<", (decisive, _)) | Op("or", (_, decisive)):
                return self.never_zero(decisive)
            case Op("if", (test, then, otherwise)):
                if not self.assuming(test, True).never_zero(then):
                    return False
                return self.assuming(test, False).never_zero(otherwise)
        return False

    def _is_nonzero_by_guard(self, node: Node) -> bool:
        """Whether the node is g + c for a constant c, where a guard keeps g from being -c."""
        for guarded, guarded_range in self.ranges.known.items():
            difference = _terms(node)
            difference.subtract(_terms(guarded))
            constant = difference.pop(_CONSTANT_TERM, 0)
            if any(difference.values()):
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
                if item.is_single:
                    terms.update(_terms(item.value))
                elif item.value == ONE:
                    # Counting what passes a filter is summing the filter.
                    terms[unordered_form(Item(item.times, ONE, item.loops))] += 1
                else:
                    terms[unordered_form(item)] += 1
        case _:
            terms[unordered_form(node)] = 1
    return terms
