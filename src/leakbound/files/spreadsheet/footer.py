"""Statistics and counters that close a table: "Min", "SD", "Records printed:", "Page".

Max and Page are names as well, and SD is a state, so such a word needs a second sign: another
such word, a total above it, or an empty row that sets it off.
"""

import re
from collections.abc import Collection, Mapping

from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.figure import is_word
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.totals import words_of

_MOST_ROWS = 30
_STATISTIC = re.compile(
    r"min|max|lowest|highest|range|mode|n|obs|observations|s ?d|s ?e|std|std err(?:or)?|var"
    r"|variance|standard error|standardabweichung|iqr|q[13]|.*(?:quartile|percentile)"
    r"|page|seite|records|rows|lines|entries"
)
_CODE = re.compile(r"[A-Z][A-Z0-9]?")
_COUNTER = re.compile(
    r"(?:page|seite) \d.*|(?:number|no) of .*|(?:record|row|line|head) ?count"
    r"|(?:records|rows|lines) (?:printed|read|selected|listed|exported|returned|found)"
)


def footer_rows(selection: Selection, totals: Collection[int]) -> dict[int, str]:
    """By index, why a row at the end looks like a summary. `totals` are known to be ones."""
    table = selection.table
    # The first row shows what a label of the data looks like.
    if not len(selection) or _is_counter(_label(table, selection.index(0))):
        return {}
    labels = {index: _label(table, index) for index in selection.indices[1:][-_MOST_ROWS:].tolist()}
    worded = {
        index
        for index, label in labels.items()
        if index not in totals
        and (_is_counter(label) or _STATISTIC.fullmatch(words_of(label)))
        and not any(selection.is_declared(place, label) for place in selection.words)
    }
    known = {index for index in labels if index in worded or index in totals}
    closing = _closing_rows(table, list(labels), known)
    found = {index: f"labelled {brief(labels[index])}" for index in closing if index in worded}
    if not found:
        return {}
    if not _are_summaries(selection, closing, {index: labels[index] for index in found}, totals):
        selection.spared.update(found)
        return {}
    if unknown := [index for index in closing if index not in known]:
        raise InputError(
            f"row {table.number(unknown[0])}, {brief(labels[unknown[0]])}, stands among "
            f"summaries ({selection.listed(found)}), and may be one.",
            "If it is, name it in the key 'exclude' and set totals = \"drop\". "
            'If not, exclude the summaries and set totals = "keep".',
        )
    return found


def _are_summaries(
    selection: Selection, closing: list[int], worded: Mapping[int, str], totals: Collection[int]
) -> bool:
    """Whether a second sign shows that the `worded` ones of the closing rows are no people."""
    table = selection.table
    first = selection.index(0)
    labels = set(worded.values())
    last_data = next(index for index in reversed(range(closing[0])) if not table.is_blank(index))
    # Where empty rows part the data too, one more says nothing.
    is_spaced = any(map(table.is_blank, range(max(first, last_data - _MOST_ROWS), last_data)))
    is_set_off = last_data < closing[0] - 1 and not is_spaced
    if any(map(_is_counter, labels)):
        return True
    # Below the regions S and NW, the labels N and SE are regions too.
    above = (_label(table, index) for index in selection.indices[:_MOST_ROWS] if index < closing[0])
    if all(map(_CODE.fullmatch, labels)) and any(map(_CODE.fullmatch, above)):
        return False
    if {"min", "max"} <= set(map(words_of, labels)):
        return True
    # A person called Max has other words in their row, if the table has any.
    if any(sum(map(is_word, table.rows[index])) > 1 for index in worded):
        return False
    is_all_summary = all(index in worded or index in totals for index in closing)
    return len(labels) > 1 or closing[0] in totals or (is_set_off and is_all_summary)


def _closing_rows(table: DataTable, indices: list[int], known: Collection[int]) -> list[int]:
    """The summaries at the end, or all rows below the last empty row if most are summaries."""
    start = len(indices)
    breaks = [order for order, index in enumerate(indices) if table.is_blank(index - 1)]
    if breaks:
        block = indices[breaks[-1] :]
        if 2 * sum(index in known for index in block) > len(block):
            start = breaks[-1]
    while start > 0 and indices[start - 1] in known:
        start -= 1
    return indices[start:]


def _label(table: DataTable, index: int) -> str:
    """The first cell of the row that is no figure."""
    return str(next(filter(is_word, table.rows[index]), "")).strip()


def _is_counter(label: str) -> bool:
    return label.endswith(":") or _COUNTER.fullmatch(words_of(label)) is not None
