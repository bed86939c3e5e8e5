"""Drop what the attackers only add to an output.

They know their own input x and can subtract it again, so `x + y + z` tells them what `y + z` does.
Through a division by a constant, only their remainder matters:

    (x + rest) // d = x // d + (x % d + rest) // d

This renames the outputs of each table, which changes no entropy, also under additive noise. It must
not be done where the noise or a release depends on the value of the output.
"""

from collections.abc import Sequence, Set
from dataclasses import replace

from leakbound.engine.algebra import items_of, total_of
from leakbound.expr.tree import Const, Item, Node, Op, op


def without_shifts(outputs: Sequence[Node], attackers: Set[str]) -> tuple[Node, ...]:
    """Simplified outputs, each less a term that depends on nothing but the attackers' input."""
    reduced = tuple(without_shift(output, attackers) for output in outputs)
    kept = [_other_terms(output, attackers) for output in outputs]
    dividends = (_dividend(item.value) for items in kept for item in items if item.is_single)
    totals = {total for total in dividends if total and not total.names.isdisjoint(attackers)}
    # If each divided total stands elsewhere too, as in `round`, remainders save no class. They
    # would only hide that it is one total.
    if totals and totals <= {part for output in reduced for part in output.walk()}:
        return tuple(map(total_of, kept))
    return reduced


def without_shift(output: Node, attackers: Set[str]) -> Node:
    """One simplified output, less all that the attackers only add to it."""
    return total_of(
        [
            Item(_without_quotient(item.value, attackers)) if item.is_single else item
            for item in _other_terms(output, attackers)
        ]
    )


def _other_terms(output: Node, attackers: Set[str]) -> list[Item]:
    return [item for item in items_of(output) if not item.names <= attackers]


def _dividend(term: Node) -> Node | None:
    match term:
        case Op("*", (Const(), inner)):
            return _dividend(inner)
        case Op("//", (total, Const())):
            return total
    return None


def _without_quotient(term: Node, attackers: Set[str]) -> Node:
    """The term c * ((x + rest) // d), with x % d in place of the attackers' part x."""
    match term:
        case Op("*", (Const() as coefficient, inner)):
            return op("*", coefficient, _without_quotient(inner, attackers))
        case Op("//", (total, Const() as divisor)) if divisor.value > 0:
            theirs = [item for item in items_of(total) if item.names and item.names <= attackers]
            rest = [item for item in items_of(total) if item not in theirs]
            if theirs:
                # Each term is reduced too, so that the partial sums of many attackers stay few.
                remainders = [replace(item, value=op("%", item.value, divisor)) for item in theirs]
                remainder = Item(op("%", total_of(remainders), divisor))
                return op("//", total_of([*rest, remainder]), divisor)
    return term
