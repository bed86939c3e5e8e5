"""Subtotals that no word gives away, found by how the whole table is built.

One row in a long table may well equal the sum of its neighbours by chance, so the pattern must
hold from the first row on. A grand total that the remaining rows exceed betrays any others.
"""

import numpy as np

from leakbound.arrays import Integers, exact_product
from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.cells import is_blank
from leakbound.files.spreadsheet.figure import MARKS, figure_in, is_word
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.sums import UNLIKELY_BY_CHANCE
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.values import Band

_ROWS_SEARCHED = 5
_GROUPS_SAMPLED = 50


def subtotals(selection: Selection, numbers: Ratios) -> dict[int, str]:
    """By index, why a row looks like the sum of its group. One number for each row."""
    amounts, scale = numbers.on_one_scale
    if above := _nameless_heads(selection, amounts, scale) or _group_sums(amounts, scale):
        return {selection.index(order): "the sum of the rows below" for order in above}
    below = _group_sums(amounts[::-1], scale)
    return {selection.index(-1 - order): "the sum of the rows above" for order in below}


def check_grand_total(selection: Selection, place: int, numbers: Ratios) -> None:
    """Refuse rows that add up to more than the grand total that was left out."""
    index = selection.grand_total
    if index is None or not len(numbers):
        return
    cell = selection.table.cell(index, place)
    figures = (figure_in(cell, mark) for mark in MARKS)
    readings = [figure[0] for figure in figures if figure and not isinstance(figure[0], Band)]
    # A "total" that some row reaches may be an average.
    largest = numbers.at(numbers.argmax())
    stated = [reading for reading in readings if reading > largest]
    total = numbers.total()
    # Each row may be rounded, and so may the total, by up to a hundredth.
    if stated and 100 * (total - len(numbers)) > 101 * max(stated):
        raise InputError(
            f"row {selection.table.number(index)} gives the total {brief(cell)}, but the rows that "
            f"remain add up to {brief(round(total))}, so some of them may be subtotals.",
            "Name the subtotals in the key 'exclude'. If there are none, name this row there.",
        )


def _nameless_heads(selection: Selection, amounts: Integers, scale: int) -> list[int]:
    """The rows with a blank name, if one opens the table and most sum up the named rows below.

    Each row's number is its amount over the scale.
    """
    for place in range(len(selection.table.heading)):
        top = selection.table.cells(selection.indices[:_ROWS_SEARCHED], place)
        if not top or not is_blank(top[0]) or not any(map(is_word, top)):
            continue
        heads = np.flatnonzero(selection.column(place).are_blank())
        # Nameless rows in a run are totals of several levels, unless most rows are nameless.
        if 3 * len(heads) > 2 * len(amounts):
            continue
        sizes = np.diff(heads, append=len(amounts)) - 1
        stated = amounts[heads]
        excess = np.add.reduceat(amounts, heads) - stated - stated
        # The sum is right if it may be so, had each row been rounded to a whole number.
        adds_up = exact_product(abs(excess), 2) <= exact_product(sizes, scale)
        is_telling = adds_up & (sizes >= 2) & (stated >= UNLIKELY_BY_CHANCE * scale)
        sample = np.flatnonzero(sizes[:_GROUPS_SAMPLED])
        if is_telling[sample].any() and 2 * adds_up[sample].sum() >= len(sample):
            # A subtotal also counts the rows whose values are withheld.
            return list(map(int, heads[adds_up | (excess <= 0)]))
    return []


def _group_sums(amounts: Integers, scale: int) -> list[int]:
    """The heads, if the numbers are groups that each open with their sum, as in a pivot table."""
    heads: list[int] = []
    sizes: list[int] = []
    rest = 0
    for order, number in enumerate(map(int, amounts)):
        if rest == 0 and number >= UNLIKELY_BY_CHANCE * scale:
            heads.append(order)
            sizes.append(0)
            rest = number
        elif heads and 0 <= number <= rest:
            sizes[-1] += 1 if number else 0
            rest -= number
        else:
            return []
    return heads if rest == 0 and sum(size >= 2 for size in sizes) >= 2 else []
