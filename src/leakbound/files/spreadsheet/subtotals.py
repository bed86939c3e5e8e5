"""Subtotals that no word gives away, found by how the whole table is built.

One row in a long table may well equal the sum of its neighbours by chance, so the pattern must
hold from the first row on. A grand total that the remaining rows exceed betrays any others.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, islice

from leakbound.errors import InputError, brief
from leakbound.exact import Exact
from leakbound.files.spreadsheet.cells import is_blank
from leakbound.files.spreadsheet.figure import MARKS, figure_in, is_word
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.sums import UNLIKELY_BY_CHANCE
from leakbound.model.priors.observations import Band

_ROWS_SEARCHED = 5
_GROUPS_SAMPLED = 50


def subtotals(selection: Selection, numbers: Sequence[Exact]) -> dict[int, str]:
    """By index, why a row looks like the sum of its group. One number for each row."""
    indices = selection.indices
    if above := _nameless_heads(selection, numbers) or _group_sums(numbers):
        return {indices[order]: "the sum of the rows below" for order in above}
    below = _group_sums(reversed(numbers))
    return {indices[-1 - order]: "the sum of the rows above" for order in below}


def check_grand_total(selection: Selection, place: int, numbers: Sequence[Exact]) -> None:
    """Refuse rows that add up to more than the grand total that was left out."""
    index = selection.grand_total
    if index is None or not numbers:
        return
    cell = selection.table.cell(index, place)
    figures = (figure_in(cell, mark) for mark in MARKS)
    readings = [figure[0] for figure in figures if figure and not isinstance(figure[0], Band)]
    # A "total" that some row reaches may be an average.
    largest = max(numbers)
    stated = [reading for reading in readings if reading > largest]
    total = sum(numbers)
    # Each row may be rounded, and so may the total, by up to a hundredth.
    if stated and 100 * (total - len(numbers)) > 101 * max(stated):
        raise InputError(
            f"row {selection.table.number(index)} gives the total {brief(cell)}, but the rows that "
            f"remain add up to {brief(round(total))}, so some of them may be subtotals.",
            "Name the subtotals in the key 'exclude'. If there are none, name this row there.",
        )


def _nameless_heads(selection: Selection, numbers: Sequence[Exact]) -> list[int]:
    """The rows with a blank name, if one opens the table and most sum up the named rows below."""
    for place in range(len(selection.table.heading)):
        top = selection.table.cells(selection.indices[:_ROWS_SEARCHED], place)
        if not top or not is_blank(top[0]) or not any(map(is_word, top)):
            continue
        heads = [order for order, cell in enumerate(selection.column(place)) if is_blank(cell)]
        # Nameless rows in a run are totals of several levels, unless most rows are nameless.
        if 3 * len(heads) > 2 * len(numbers):
            continue
        ends = [*heads[1:], len(numbers)]
        groups = (numbers[head + 1 : end] for head, end in zip(heads, ends, strict=True))
        pairs = zip(heads, groups, strict=True)
        first = list(islice(pairs, _GROUPS_SAMPLED))
        if _are_mostly_sums([(numbers[head], group) for head, group in first if group]):
            # A subtotal also counts the rows whose values are withheld.
            return [
                head
                for head, group in chain(first, pairs)
                if numbers[head] >= sum(group) or _adds_up(group, numbers[head])
            ]
    return []


def _are_mostly_sums(groups: Sequence[tuple[Exact, Sequence[Exact]]]) -> bool:
    """Whether half the heads or more are the sums of their groups, and one hardly by chance."""
    sums = [(head, group) for head, group in groups if _adds_up(group, head)]
    is_telling = any(head >= UNLIKELY_BY_CHANCE and len(group) >= 2 for head, group in sums)
    return is_telling and 2 * len(sums) >= len(groups)


def _adds_up(group: Sequence[Exact], total: Exact) -> bool:
    """Whether the sum is right, if each row was rounded to a whole number."""
    return -len(group) <= 2 * (sum(group) - total) <= len(group)


def _group_sums(numbers: Iterable[Exact]) -> list[int]:
    """The heads, if the numbers are groups that each open with their sum, as in a pivot table."""
    heads: list[int] = []
    sizes: list[int] = []
    rest: Exact = 0
    for order, number in enumerate(numbers):
        if rest == 0 and number >= UNLIKELY_BY_CHANCE:
            heads.append(order)
            sizes.append(0)
            rest = number
        elif heads and 0 <= number <= rest:
            sizes[-1] += 1 if number else 0
            rest -= number
        else:
            return []
    return heads if rest == 0 and sum(size >= 2 for size in sizes) >= 2 else []
