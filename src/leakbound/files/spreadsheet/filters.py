"""Keep or leave out rows by their labels: the keys `where` and `exclude`."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Indices, Mask
from leakbound.errors import InputError, brief, counted, did_you_mean
from leakbound.files.spreadsheet.cell_array import CellArray, encoded, mask_of
from leakbound.files.spreadsheet.cells import (
    UNCALCULATED,
    Cell,
    filled,
    folded,
    uncalculated,
    without_footnotes,
    word_in,
)
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source

_DASHES = str.maketrans("\u2010\u2011\u2012\u2013\u2014\u2212", "------", "\u2019")
_ZERO_DECIMALS = re.compile(r"^(-?[0-9]+)\.00?$")


class _Match(NamedTuple):
    """A column, the rows of the table that have a wanted label there, and those labels."""

    place: int
    rows: Mask
    labels: set[Cell]


def comparable(value: object) -> str:
    """A label without regard to case, spacing, the kind of dash or a closing full stop.

    7.0 is 7, but "07" is not.
    """
    text = folded(value).translate(_DASHES)
    if text[-2:-1].isalpha():
        text = text.removesuffix(".")
    return _ZERO_DECIMALS.sub(r"\1", text)


def labels_with(labels: CellArray, texts: Collection[str]) -> Mask:
    """Which labels hold one of these `comparable` texts somewhere, as each that says one does."""
    if labels.types is None:
        whole = labels.text()
    else:
        whole = "".join(f"{word_in(cell)}\0" for cell in labels.tolist())
    # One long text is folded many times as quickly as its parts.
    content = encoded(folded(whole).translate(_DASHES))
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == 0)
    if len(ends) != len(labels) or not all(texts):
        return np.ones(len(labels), bool)
    holds = np.zeros(len(labels), bool)
    for text in texts:
        matches = re.finditer(re.escape(encoded(text)), content)
        holds[np.searchsorted(ends, [match.start() for match in matches])] = True
    return holds


def apply_filters(selection: Selection, source: Source) -> None:
    """Keep the rows that match every key of `where` and no key of `exclude`."""
    if not len(selection):
        return
    table = selection.table
    # Labels are looked up among all rows, so that one key cannot hide the labels of another.
    kept = [_matching(selection, "where", *entry) for entry in source.where.items()]
    unwanted = [_matching(selection, "exclude", *entry) for entry in source.exclude.items()]

    if kept:
        matches = np.ones(len(table.rows), bool)
        for place, rows, labels in kept:
            # A row stays in doubt if its label is not calculated, or may have slipped.
            may_match = rows | table.column(place).cells.equal(UNCALCULATED)
            may_match[[i for i in table.damaged if _holds_anywhere(table.rows[i], labels)]] = True
            matches &= may_match
        if not len(selection.among(matches)):
            raise InputError(
                "each value of 'where' occurs, but no row has them all.",
                f"Loosen one of its keys: {', '.join(source.where)}.",
            )
        ruled_out = selection.among(~matches)
        selection.remove(ruled_out)
        if len(ruled_out):
            selection.remarks.append(_remark(selection, ruled_out, [each.place for each in kept]))
    for place, rows, _ in unwanted:
        indices = selection.among(rows)
        cells = table.rows.cells_in(place, indices)
        selection.leave_out(
            indices, "that 'exclude' names", cells.take(cells.grouped().first).tolist()
        )
    for place, _, _ in (*kept, *unwanted):
        for index in selection.holding(place, UNCALCULATED):
            raise uncalculated(table.number(index))


def _matching(selection: Selection, key: str, name: str, values: Sequence[object]) -> _Match:
    """The column with this name, and its cells that say one of the values."""
    place = selection.table.place(name, key)
    distinct = selection.distinct(place)
    likely = np.flatnonzero(labels_with(distinct.cells, set(map(comparable, values))))
    labels = distinct.cells.take(likely).tolist()
    matching: set[Cell] = set()
    plain = [comparable(label) for label in labels]
    bare = [comparable(without_footnotes(label)) for label in labels]
    for value in values:
        wanted = comparable(value)
        same = {label for label, text in zip(labels, plain, strict=True) if text == wanted}
        marked = {label for label, text in zip(labels, bare, strict=True) if text == wanted}
        if same:
            # Beside "A", the label "A*" or "A (1)" may be another grade or group.
            marked = {label for label in marked if not str(label).rstrip().endswith(("*", ")"))}
        if not same and not marked:
            for index in selection.holding(place, UNCALCULATED):
                raise uncalculated(selection.table.number(index))
            known = (str(label).strip() for label in filled(distinct.cells.tolist()))
            raise InputError(
                f"no row has {brief(value)} in the column '{name}'.",
                f"{did_you_mean(value, known)} The key is '{key}'.",
            )
        matching |= same | marked
    groups = distinct.groups[likely[mask_of(label in matching for label in labels)]]
    return _Match(place, np.isin(selection.table.column(place).groups.of_row, groups), matching)


def _holds_anywhere(row: Iterable[Cell], cells: set[Cell]) -> bool:
    text = comparable("".join(map(str, row))).replace(",", "")
    return any(comparable(cell).replace(",", "") in text for cell in cells)


def _remark(selection: Selection, ruled_out: Indices, places: Sequence[int]) -> str:
    remark = f"{counted(len(ruled_out), 'row')} that 'where' rules out left out"
    # Merged cells, and labels that are written only once for a group, show as blank ones.
    rows = selection.table.rows
    is_unlabelled = [rows.cells_in(place, ruled_out).are_blank() for place in places]
    if len(unlabelled := ruled_out[np.logical_or.reduce(is_unlabelled)]):
        remark += (
            f", {len(unlabelled):,} of them for a blank label ({selection.listed(unlabelled)})"
        )
    return remark
