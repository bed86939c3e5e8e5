"""Rows that sum up other rows, as only the arithmetic shows.

Small numbers add up by chance, so a sum counts only together with a second sign: a label that
is lacking, an empty row above, or a size at which chance is unlikely.
"""

from collections.abc import Sequence

from leakbound.exact import Exact
from leakbound.files.spreadsheet.cells import filled, is_blank
from leakbound.files.spreadsheet.figure import is_word
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.table import Table

UNLIKELY_BY_CHANCE = 100
_MOST_ROWS_OF_SUMMARY = 50_000


def unlabelled_sums(
    selection: Selection, numbers: Sequence[Exact], is_histogram: bool
) -> dict[int, str]:
    """By index, why a row looks like a sum or a mean of the others. One number for each row."""
    table = selection.table
    indices = selection.indices
    if len(numbers) < 3:
        return {}
    try:
        # Floats are quicker than fractions, and precise enough to recognise a sum.
        sizes = list(map(float, numbers))
    except OverflowError:
        return {}
    found: dict[int, str] = {}
    group_sum = 0.0
    group_size = 0
    for order, size in enumerate(sizes[:-1]):
        # The first test only spares most rows the others.
        if -1 < size - group_sum < 1 and group_size >= 2 and _agree(size, group_sum):
            index = indices[order]
            is_large = abs(size) >= UNLIKELY_BY_CHANCE
            if is_large and _lacks_label(table, index, indices[order - 1]):
                found[index] = "the sum of the rows above"
                group_sum = 0.0
                group_size = 0
                continue
        group_sum += size
        group_size += 1

    rest = [size for index, size in zip(indices, sizes[:-1], strict=False) if index not in found]
    last_group_sum = group_sum if group_size >= 2 else None
    if why := _why_last_is_total(selection, sizes[-1], rest, last_group_sum, is_histogram):
        found[indices[-1]] = why
    elif (
        sizes[0] >= UNLIKELY_BY_CHANCE
        and _agree(sizes[0], sum(sizes[1:]))
        and _lacks_label(table, indices[0], indices[1])
    ):
        found[indices[0]] = "the sum of the rest"
    return found


def suspected_sum(selection: Selection, numbers: Sequence[Exact]) -> list[str]:
    """A remark on a row such as "England" above its regions, which may be a total or chance."""
    if not 4 <= len(numbers) <= _MOST_ROWS_OF_SUMMARY:
        return []
    largest = max(numbers)
    if largest < UNLIKELY_BY_CHANCE or 2 * largest != sum(numbers):
        return []
    index = selection.indices[numbers.index(largest)]
    return [
        f"{selection.listed([index])} is the sum of the rest, "
        "so leave it out with 'exclude' if it is a total"
    ]


def spared_sums(selection: Selection, numbers: Sequence[Exact]) -> dict[int, str]:
    """A row that was spared for its name, such as `7 | All`, is a total if it is the sum."""
    if not selection.spared or len(numbers) < 4:
        return {}
    largest = max(numbers)
    index = selection.indices[numbers.index(largest)]
    is_sum = (
        index in selection.spared and largest >= UNLIKELY_BY_CHANCE and 2 * largest == sum(numbers)
    )
    return {index: selection.spared[index]} if is_sum else {}


def _why_last_is_total(
    selection: Selection,
    last: float,
    rest: Sequence[float],
    group_sum: float | None,
    is_histogram: bool,
) -> str | None:
    table = selection.table
    index, previous = selection.indices[-1], selection.indices[-2]
    total = sum(rest)
    is_large = abs(last) >= UNLIKELY_BY_CHANCE
    lacks_label = _lacks_label(table, index, previous)
    if group_sum is None and len(rest) < len(selection.indices) - 1:
        # The row above may be an unlabelled sum itself.
        lacks_label = lacks_label or _lacks_label(table, index, selection.indices[-3])
    if last and _agree(last, total):
        is_narrower = len(filled(table.rows[index])) < len(filled(table.rows[previous]))
        is_set_off = table.is_blank(index - 1) and previous == selection.indices[-3] + 1
        # The values of a histogram are chosen, and 100, 200, 300, 600 is a natural choice.
        is_bare = not is_histogram and not any(map(is_word, table.rows[index]))
        if is_narrower or (is_bare and is_large and (is_set_off or len(rest) >= 3)):
            return "the sum of the rest"
    if not (is_large and lacks_label):
        return None
    if group_sum is not None and _agree(last, group_sum):
        return "the sum of the rows above"
    if len(rest) >= 3 and not any(map(is_word, table.rows[index])):
        if abs(last - total / len(rest)) <= 0.5 and min(rest) < max(rest):
            return "the mean of the rest"
        # A total also counts the rows whose values are withheld.
        if last > total > 0:
            return "unlabelled, and more than the sum of the rest"
    return None


def _agree(one: float, other: float) -> bool:
    return abs(one - other) <= 1e-12 * abs(one)


def _lacks_label(table: Table, index: int, neighbour: int) -> bool:
    return any(
        is_blank(table.cell(index, place)) and is_word(cell)
        for place, cell in enumerate(table.rows[neighbour])
    )
