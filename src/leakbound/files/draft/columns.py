"""Judge from its heading and cells whether a column can be a field, and of what kind."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

from leakbound.errors import InputError
from leakbound.files.spreadsheet.bands import UNIT_NAMES
from leakbound.files.spreadsheet.cells import Cell, filled, folded, is_withheld, word_in
from leakbound.files.spreadsheet.figure import MARKS, figure_in, is_figure, year_in
from leakbound.files.spreadsheet.heading import places_named
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.totals import total_labels
from leakbound.model.party_input import is_field_name
from leakbound.model.priors.values import Band
from leakbound.model.priors.words import as_name
from leakbound.model.scalars import check_word

_MOST_WORDS = 60
"""Enough for the states of a country."""

_ROWS_SAMPLED = 5_000
_MOST_MARKS = 3
_LONGEST_NAME = 40
_FEWEST_SERIAL_NUMBERS = 8
_LEAST_COMPLETE_SHARE = 0.75
_LEAST_FIGURE_SHARE = 0.7
_IDENTIFIER = re.compile(
    r"(?:.*_)?(?:id|uuid|guid|ssn|iban|e_?mail|phone|telephone|mobile|zip|postcode|postal_code|plz)"
    r"|id_.*|(?:row|case|record|serial|account|employee|staff|patient|customer|personal)"
    r"_?(?:no|nr|number|nummer)|no|nr|index|row|rownames|unnamed_\d+|zip_?code|phone_number"
)
_CAMEL_CASE_ID = re.compile(r".*[a-z](?:ID|Id)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./-]\d\d?[./-]\d{2,4}$|\d\d?:\d\d")
_NUMBERED_LABEL = re.compile(r"[^\W\d]+[ -]*\d+")
_LEADING_ZERO = re.compile(r"0\d+")


class Column(NamedTuple):
    """A column that can be a field.

    Attributes:
        signs: The cells that the reader must be told about. Among words, those that are surely
            data, such as "None"; among numbers, those that stand for a withheld value.
    """

    heading: str
    has_words: bool
    signs: tuple[str, ...] = ()


class Skipped(NamedTuple):
    heading: str
    reason: str


def judge_columns(table: DataTable) -> list[Column | Skipped]:
    """A verdict on each column that has a heading or a cell."""
    least_filled = min(2, len(filled(table.heading)))
    heading = list(map(folded, table.heading))
    # Titles, notes and repeated headings say nothing about the columns.
    rows = [
        index
        for index in range(0, len(table.rows), _spacing(table))
        if len(filled(row := table.rows[index])) >= least_filled and index not in table.damaged
        if len(heading) == 1 or list(map(folded, row)) != heading
    ]
    cells = {place: table.cells(rows, place) for place in range(len(heading))}
    verdicts = {
        place: _judge(table, place, column)
        for place, column in cells.items()
        if heading[place] or filled(column)
    }
    return list((verdicts | _too_gappy(verdicts, cells)).values())


def _spacing(table: DataTable) -> int:
    """The step from one sampled row to the next. An odd one does not hit only every other row."""
    return len(table.rows) // _ROWS_SAMPLED | 1


def _too_gappy(
    verdicts: Mapping[int, Column | Skipped], cells: Mapping[int, list[Cell]]
) -> dict[int, Skipped]:
    """The columns that would cost many rows, since a row that lacks one field is left out whole.

    The fullest column of numbers is kept in any case, for it is most likely the point of the file.
    """
    columns = {place: each for place, each in verdicts.items() if isinstance(each, Column)}
    rows = {place: _rows_with_value(column, cells[place]) for place, column in columns.items()}
    order = sorted(columns, key=lambda place: (columns[place].has_words, -len(rows[place])))
    if not order:
        return {}
    complete = rows[order[0]]
    fewest = min(_LEAST_COMPLETE_SHARE * len(complete), max(len(complete) - 2, 2))
    skipped = {}
    for place in order[1:]:
        if len(complete & rows[place]) >= fewest:
            complete = complete & rows[place]
        else:
            skipped[place] = Skipped(columns[place].heading, "too many rows lack a value in it")
    return skipped


def _rows_with_value(column: Column, cells: list[Cell]) -> set[int]:
    """Among words a sign is a value, and among numbers it is none."""
    gaps = {
        cell
        for cell in set(cells)
        if (not column.has_words if word_in(cell) in column.signs else is_withheld(cell))
    }
    return {row for row, cell in enumerate(cells) if cell not in gaps}


def _judge(table: DataTable, place: int, cells: list[Cell]) -> Column | Skipped:
    heading = word_in(table.heading[place])
    if not folded(heading):
        return Skipped(f"column {place + 1}", "it has no heading")
    if len(places_named(heading, table.heading)) > 1:
        return Skipped(heading, "another column has the same heading")
    if _IDENTIFIER.fullmatch(as_name(heading)) or _CAMEL_CASE_ID.fullmatch(heading):
        return Skipped(heading, "an identifier")
    counts = Counter(cells)
    given = Counter({cell: count for cell, count in counts.items() if not is_withheld(cell)})
    numbers = Counter({cell: count for cell, count in given.items() if _is_number(cell)})
    has_numbers = bool(given) and numbers.total() >= _LEAST_FIGURE_SHARE * given.total()
    if not has_numbers:
        given.update({cell: count for cell, count in counts.items() if folded(cell) == "none"})
    if not given:
        return Skipped(heading, "it is empty")
    if has_numbers:
        others = given.keys() - numbers.keys()
        return _judge_numbers(heading, cells, numbers, others, _spacing(table))
    return _judge_words(heading, given)


def _is_number(cell: Cell) -> bool:
    """A band is not one: a column of bands is drafted as words, which keeps it as it is.

    Nor is a label such as "Person 3" or "Room 12", though "3 persons" is.
    """
    figure = next(filter(None, (figure_in(cell, mark) for mark in MARKS)), None)
    if figure is None or isinstance(figure[0], Band):
        return False
    return not (figure[1] in UNIT_NAMES and _NUMBERED_LABEL.fullmatch(word_in(cell)))


def _judge_numbers(
    heading: str, cells: list[Cell], numbers: Counter[Cell], others: Collection[Cell], spacing: int
) -> Column | Skipped:
    texts = [word_in(cell) for cell in cells if cell in numbers]
    is_unique = len(numbers) == len(texts)
    if any(map(_LEADING_ZERO.fullmatch, texts)) and len(numbers) > _MOST_WORDS:
        return Skipped(heading, "an identifier")
    if is_unique and len(texts) >= _FEWEST_SERIAL_NUMBERS and _count_the_rows(texts, spacing):
        return Skipped(heading, "it numbers the rows")
    marks = sorted(word_in(cell) for cell in others if not re.search(r"\d", str(cell)))
    marks = [mark for mark in marks if folded(mark) != folded(heading) and not is_figure(mark)]
    return Column(heading, has_words=False, signs=tuple(marks) if len(marks) <= _MOST_MARKS else ())


def _count_the_rows(texts: list[str], spacing: int) -> bool:
    """Whether they rise by 1 a row, from 1 or from a round start, as ages and years do not."""
    if not all(text.isdecimal() and len(text) < 20 for text in texts) or year_in(texts[0]):
        return False
    serials = list(map(int, texts))
    rises = all(later - earlier == spacing for earlier, later in pairwise(serials))
    return rises and (serials[0] == 1 or serials[0] >= 100)


def _judge_words(heading: str, counts: Counter[Cell]) -> Column | Skipped:
    words = {word_in(cell) for cell in counts}
    if 2 * sum(bool(_DATE.match(word)) for word in words) > len(words):
        return Skipped(heading, "dates or times; convert them to numbers to use them")
    are_bands = 2 * sum(map(is_figure, words)) > len(words)
    if len(words) > _MOST_WORDS or (4 * len(words) > 3 * counts.total() and not are_bands):
        return Skipped(heading, "names or free text")
    if not are_few_plain_words(words):
        return Skipped(heading, "free text")
    repeated = {word_in(cell) for cell, count in counts.items() if count > 1} - {heading}
    sure = {*filter(is_withheld, words), *(repeated - total_labels(list(repeated)))}
    return Column(heading, has_words=True, signs=tuple(sorted(sure)))


def are_few_plain_words(words: Collection[str]) -> bool:
    """Whether a draft can list these as the values of a field."""
    try:
        for word in words:
            check_word(word)
    except InputError:
        return False
    return len(words) <= _MOST_WORDS


def field_name(heading: str, taken: Collection[str]) -> str:
    """A name that an expression can use, as near to the heading as may be."""
    stem = as_name(heading)[:_LONGEST_NAME].rstrip("_")
    stem = next(filter(is_field_name, (stem, f"{stem}_", f"field_{stem}".rstrip("_"), "field")))
    name, number = stem, 1
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    return name
