"""What is known about values on the path to a part of an expression."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from leakbound.expr.ranges import Range, Ranges, exactly
from leakbound.expr.rewrite import unordered_form
from leakbound.expr.tree import COMPARISONS, ONE, Const, Fold, Item, Node, Op, add, negated

_OPPOSITE = dict(zip(COMPARISONS, (">=", ">", "<=", "<", "!=", "=="), strict=True))
_MIRRORED = dict(zip(COMPARISONS, (">", ">=", "<", "<=", "==", "!="), strict=True))


@dataclass(frozen=True)
class Facts:
    ranges: Ranges
    nonzero: frozenset[Node] = frozenset()

    def inside(self, item: Item) -> Facts:
        bound = {variable for variable, _ in item.loops}
        kept = frozenset(node for node in self.nonzero if node.names.isdisjoint(bound))
        return Facts(self.ranges.inside(item), kept)

    def assuming(self, test: Node, holds: bool) -> Facts:
        match test:
            case Op("not", (inner,)):
                return self.assuming(inner, not holds)
            case Op("and" | "or" as name, (left, right)) if holds == (name == "and"):
                return self.assuming(left, holds).assuming(right, holds)
            case Op(name, (left, right)) if name in COMPARISONS:
                name = name if holds else _OPPOSITE[name]
                return (
                    self._narrowed(left, name, self.ranges(right))
                    ._narrowed(right, _MIRRORED[name], self.ranges(left))
                    ._narrowed(add(left, negated(right)), name, exactly(0))
                    ._narrowed(add(right, negated(left)), _MIRRORED[name], exactly(0))
                )
        return self._narrowed(test, "!=" if holds else "==", exactly(0))

    def never_zero(self, node: Node) -> bool:
        if 0 not in self.ranges(node) or self._follows_from_a_guard(node):
            return True
        match node:
            case Op("abs" | "neg" | "*", args):
                return all(map(self.never_zero, args))
            case Op("**" | "<<", (first, _)) | Op("or", (_, first)):
                return self.never_zero(first)
            case Op("if", (test, then, otherwise)):
                return self.assuming(test, True).never_zero(then) and self.assuming(
                    test, False
                ).never_zero(otherwise)
        return False

    def _follows_from_a_guard(self, node: Node) -> bool:
        """Whether the node is a guarded value plus a constant, in any order of its terms."""
        for guarded, reach in self.ranges.known.items():
            difference = _terms(node)
            difference.subtract(_terms(guarded))
            offset = difference.pop("", 0)
            if not any(difference.values()) and (
                -offset not in reach or (not offset and guarded in self.nonzero)
            ):
                return True
        return False

    def _narrowed(self, node: Node, relation: str, other: Range) -> Facts:
        own = self.ranges(node)
        low, high, nonzero = own.low, own.high, self.nonzero
        if relation in ("<", "<=", "=="):
            high = min(high, other.high - (relation == "<"))
        if relation in (">", ">=", "=="):
            low = max(low, other.low + (relation == ">"))
        if relation == "!=" and other.step == 0:
            low, high = low + (low == other.low), high - (high == other.low)
            nonzero |= {node} if other.low == 0 else set()
        narrow = Range.between(low, high, own.step, own.low)
        if narrow.low > narrow.high:
            return self
        known = {**self.ranges.known, node: narrow}
        return Facts(Ranges(self.ranges.variables, self.ranges.counts, known), nonzero)


def _terms(node: Node) -> Counter[str]:
    """How often each term of a sum stands, with the constant under the empty name."""
    terms: Counter[str] = Counter()
    match node:
        case Const(value):
            terms[""] = value
        case Op("neg", (inner,)):
            terms.subtract(_terms(inner))
        case Fold("sum", items):
            for item in items:
                # Counting what passes a filter is summing the filter.
                counted = Item(item.times, ONE, item.loops) if item.value == ONE else item
                terms.update(_terms(item.value) if item.is_single else [unordered_form(counted)])
        case _:
            terms[unordered_form(node)] = 1
    return terms
