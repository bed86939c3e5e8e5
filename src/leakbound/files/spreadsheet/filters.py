"""Keep or leave out rows by their labels: the keys `where` and `exclude`."""

import re
from collections.abc import Iterable, Sequence

from leakbound.errors import InputError, brief, counted, did_you_mean
from leakbound.files.spreadsheet.cells import (
    UNCALCULATED,
    Cell,
    filled,
    folded,
    is_blank,
    uncalculated,
    without_footnotes,
)
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source

_DASHES = str.maketrans("\u2010\u2011\u2012\u2013\u2014\u2212", "------", "\u2019")
_ZERO_DECIMALS = re.compile(r"^(-?[0-9]+)\.00?$")


def comparable(value: object) -> str:
    """A label without regard to case, spacing, the kind of dash or a closing full stop.

    7.0 is 7, but "07" is not.
    """
    text = folded(value).translate(_DASHES)
    if text[-2:-1].isalpha():
        text = text.removesuffix(".")
    return _ZERO_DECIMALS.sub(r"\1", text)


def apply_filters(selection: Selection, source: Source) -> None:
    """Keep the rows that match every key of `where` and no key of `exclude`."""
    if not selection.indices:
        return
    table = selection.table
    # Labels are looked up among all rows, so that one key cannot hide the labels of another.
    kept = [_matching(selection, "where", *entry) for entry in source.where.items()]
    unwanted = [_matching(selection, "exclude", *entry) for entry in source.exclude.items()]

    if kept:
        matches = set(selection.indices)
        for place, cells in kept:
            # A row stays in doubt if its label is not calculated, or may have slipped.
            slipped = [i for i in table.damaged if _holds_anywhere(table.rows[i], cells)]
            matches &= {*selection.holding(place, {*cells, UNCALCULATED}), *slipped}
        if not matches:
            raise InputError(
                "each value of 'where' occurs, but no row has them all.",
                f"Loosen one of its keys: {', '.join(source.where)}.",
            )
        ruled_out = [index for index in selection.indices if index not in matches]
        selection.remove(ruled_out)
        if ruled_out:
            selection.remarks.append(_remark(selection, ruled_out, [place for place, _ in kept]))
    for place, cells in unwanted:
        rows = selection.holding(place, cells)
        selection.leave_out(rows, "that 'exclude' names", table.cells(rows, place))
    for place, _ in (*kept, *unwanted):
        for index in selection.holding(place, {UNCALCULATED}):
            raise uncalculated(table.number(index))


def _matching(
    selection: Selection, key: str, name: str, values: Sequence[object]
) -> tuple[int, set[Cell]]:
    """The column with this name, and its cells that say one of the values."""
    place = selection.table.place(name, key)
    labels = selection.distinct(place)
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
            if UNCALCULATED in labels:
                raise uncalculated(
                    selection.table.number(selection.holding(place, {UNCALCULATED})[0])
                )
            known = (str(label).strip() for label in filled(labels))
            raise InputError(
                f"no row has {brief(value)} in the column '{name}'.",
                f"{did_you_mean(value, known)} The key is '{key}'.",
            )
        matching |= same | marked
    return place, matching


def _holds_anywhere(row: Iterable[Cell], cells: set[Cell]) -> bool:
    text = comparable("".join(map(str, row))).replace(",", "")
    return any(comparable(cell).replace(",", "") in text for cell in cells)


def _remark(selection: Selection, ruled_out: Sequence[int], places: Sequence[int]) -> str:
    remark = f"{counted(len(ruled_out), 'row')} that 'where' rules out left out"
    # Merged cells, and labels that are written only once for a group, show as blank ones.
    unlabelled = {
        index
        for place in places
        for index, cell in zip(ruled_out, selection.table.cells(ruled_out, place), strict=True)
        if is_blank(cell)
    }
    if unlabelled:
        remark += (
            f", {len(unlabelled):,} of them for a blank label ({selection.listed(unlabelled)})"
        )
    return remark
