"""Rows that sum up other rows, as only the arithmetic shows.

Small numbers add up by chance, so a sum counts only together with a second sign: a label that
is lacking, an empty row above, or a size at which chance is unlikely.
"""

import numpy as np

from leakbound.arrays import Floats
from leakbound.files.spreadsheet.cells import filled, is_blank
from leakbound.files.spreadsheet.figure import is_word
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.table import DataTable
from leakbound.model.priors.ratios import Ratios

UNLIKELY_BY_CHANCE = 100
_MOST_ROWS_OF_SUMMARY = 50_000
_FIRST_GROUP_LENGTH = 256
_PRECISION = 1e-12


def unlabelled_sums(selection: Selection, numbers: Ratios, is_histogram: bool) -> dict[int, str]:
    """By index, why a row looks like a sum or a mean of the others. One number for each row."""
    table = selection.table
    if len(numbers) < 3:
        return {}
    try:
        # Floats are quicker than fractions, and precise enough to recognise a sum.
        sizes = numbers.floats()
    except OverflowError:
        return {}
    with np.errstate(over="ignore", invalid="ignore"):
        orders = _sums_of_groups(selection, sizes[:-1])
        found = {selection.index(order): "the sum of the rows above" for order in orders}
        rest = np.delete(sizes[:-1], orders)
        last_group = sizes[orders[-1] + 1 if orders else 0 : -1]
        group_sum = last_group.sum() if len(last_group) >= 2 else None
        if why := _why_last_is_total(selection, sizes[-1], rest, group_sum, is_histogram):
            found[selection.index(-1)] = why
        elif (
            sizes[0] >= UNLIKELY_BY_CHANCE
            and _agree(sizes[0], sizes[1:].sum())
            and _lacks_label(table, selection.index(0), selection.index(1))
        ):
            found[selection.index(0)] = "the sum of the rest"
    return found


def _sums_of_groups(selection: Selection, sizes: Floats) -> list[int]:
    """The places of the rows that lack a label and sum up two or more rows since the last such."""
    found: list[int] = []
    start, length = 0, _FIRST_GROUP_LENGTH
    while True:
        group = sizes[start : start + length]
        gaps = group[2:] - np.cumsum(group)[1:-1]
        near = np.flatnonzero(np.abs(gaps, out=gaps) < 1)
        heads = abs(group[near + 2])
        is_sum = (gaps[near] <= _PRECISION * heads) & (heads >= UNLIKELY_BY_CHANCE)
        for order in (near[is_sum] + start + 2).tolist():
            if _lacks_label(selection.table, selection.index(order), selection.index(order - 1)):
                found.append(order)
                start, length = order + 1, _FIRST_GROUP_LENGTH
                break
        else:
            if start + length >= len(sizes):
                return found
            # Looking ever further ahead keeps the work in proportion to the group's length.
            length *= 16


def suspected_sum(selection: Selection, numbers: Ratios) -> list[str]:
    """A remark on a row such as "England" above its regions, which may be a total or chance."""
    if not 4 <= len(numbers) <= _MOST_ROWS_OF_SUMMARY:
        return []
    if (index := _sum_of_the_rest(selection, numbers)) is None:
        return []
    return [
        f"{selection.listed([index])} is the sum of the rest, "
        "so leave it out with 'exclude' if it is a total"
    ]


def spared_sums(selection: Selection, numbers: Ratios) -> dict[int, str]:
    """A row that was spared for its name, such as `7 | All`, is a total if it is the sum."""
    if not selection.spared or len(numbers) < 4:
        return {}
    index = _sum_of_the_rest(selection, numbers)
    return {index: selection.spared[index]} if index in selection.spared else {}


def _sum_of_the_rest(selection: Selection, numbers: Ratios) -> int | None:
    """The index of the row that holds exactly that, if it is large."""
    amounts, scale = numbers.on_one_scale
    largest = int(amounts.max())
    is_sum = largest >= UNLIKELY_BY_CHANCE * scale and 2 * largest == int(amounts.sum())
    return selection.index(int(amounts.argmax())) if is_sum else None


def _why_last_is_total(
    selection: Selection,
    last: float,
    rest: Floats,
    group_sum: float | None,
    is_histogram: bool,
) -> str | None:
    table = selection.table
    index, previous = selection.index(-1), selection.index(-2)
    total = rest.sum()
    is_large = abs(last) >= UNLIKELY_BY_CHANCE
    lacks_label = _lacks_label(table, index, previous)
    if group_sum is None and len(rest) < len(selection) - 1:
        # The row above may be an unlabelled sum itself.
        lacks_label = lacks_label or _lacks_label(table, index, selection.index(-3))
    if last and _agree(last, total):
        is_narrower = len(filled(table.rows[index])) < len(filled(table.rows[previous]))
        is_set_off = table.is_blank(index - 1) and previous == selection.index(-3) + 1
        # The values of a histogram are chosen, and 100, 200, 300, 600 is a natural choice.
        is_bare = not is_histogram and not any(map(is_word, table.rows[index]))
        if is_narrower or (is_bare and is_large and (is_set_off or len(rest) >= 3)):
            return "the sum of the rest"
    if not (is_large and lacks_label):
        return None
    if group_sum is not None and _agree(last, group_sum):
        return "the sum of the rows above"
    if len(rest) >= 3 and not any(map(is_word, table.rows[index])):
        if abs(last - total / len(rest)) <= 0.5 and rest.min() < rest.max():
            return "the mean of the rest"
        # A total also counts the rows whose values are withheld.
        if last > total > 0:
            return "unlabelled, and more than the sum of the rest"
    return None


def _agree(one: float, other: float) -> bool:
    return abs(one - other) <= _PRECISION * abs(one)


def _lacks_label(table: DataTable, index: int, neighbour: int) -> bool:
    return any(
        is_blank(table.cell(index, place)) and is_word(cell)
        for place, cell in enumerate(table.rows[neighbour])
    )
