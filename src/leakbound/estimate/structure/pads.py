"""Cells that a uniform input hides completely, as a one-time pad does.

If z is uniform modulo m and nothing else reads it, then `(anything + z) % m` is uniform whatever
the other inputs are. So is `anything ^ z`, if z is uniform on all numbers of as many bits. Such a
cell is independent of the secret and of the other cells, and can be left out.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

from leakbound.engine.algebra import count_mentions, items_of
from leakbound.estimate.question import Question, SeenCell
from leakbound.expr.domain import size_of
from leakbound.expr.interval import Range
from leakbound.expr.tree import ONE, Const, Item, Node, Op, Var
from leakbound.model.party import Party


def without_padded_cells(question: Question) -> Question:
    """The question less its padded cells; the same object if it has none."""
    while any(isinstance(cell, Op) and cell.op in ("%", "^") for cell in question.cells):
        mentions = count_mentions(question.cells)
        cells = map(SeenCell, question.names, question.cells, question.noises)
        kept = [cell for cell in cells if not _is_padded(cell.tree, question, mentions)]
        if len(kept) == len(question.cells):
            break
        others = question.random_inputs
        question = Question.from_cells(kept, others, question.measure, question.repeats)
    return question


def _is_padded(cell: Node, question: Question, mentions: Counter[str]) -> bool:
    def pad_range(name: str) -> Range | None:
        party = question.random_inputs.get(name)
        if party is None or mentions[name] > 1 or not _is_uniform(party):
            return None
        within = question.ranges.variables[name]
        return within if within.count == size_of(party.domain) else None

    match cell:
        case Op("%", (total, Const(modulus))) if modulus > 1:
            terms = [(pad_range(name), factor) for name, factor in _linear_terms(total)]
            return any(
                pad.count % modulus == 0 and math.gcd(factor * pad.step, modulus) == 1
                for pad, factor in terms
                if pad
            )
        case Op("^", operands):
            for pad, hidden in (operands, operands[::-1]):
                within = pad_range(pad.name) if isinstance(pad, Var) else None
                if within and within == Range(0, 2**within.bits - 1):
                    values = question.ranges(hidden)
                    if values.low >= 0 and values.high <= within.high:
                        return True
    return False


def _linear_terms(total: Node) -> Iterator[tuple[str, int]]:
    """The parties and groups that a simplified sum takes times a constant, with that constant."""
    for item in items_of(total):
        if item.times != ONE or len(item.loops) > 1:
            continue
        match item.value:
            case Var(name):
                yield _owner(name, item), 1
            case Op("*", (Const(factor), Var(name))):
                yield _owner(name, item), factor


def _owner(variable: str, item: Item) -> str:
    """The group or party whose members the item adds once each; "" if it adds one many times."""
    return dict(item.loops).get(variable, "") if item.loops else variable


def _is_uniform(party: Party) -> bool:
    prior = party.belief
    if prior.weights is None:
        return prior.identity == "uniform"
    return len(prior.weights) == size_of(party.domain) and len(set(prior.weights.values())) == 1
