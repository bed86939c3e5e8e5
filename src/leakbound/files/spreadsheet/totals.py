"""Rows that sum up other rows, as their label or their formula shows.

Some labels of totals are also jobs, shifts or currencies: "Total Rewards Manager", "All". In a
table of people, a row with such a label counts if it has a name or number of its own.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import compress, takewhile

import numpy as np

from leakbound.errors import InputError, brief, counted
from leakbound.files.spreadsheet.cell_array import mask_of
from leakbound.files.spreadsheet.cells import Cell, is_blank, without_footnotes
from leakbound.files.spreadsheet.figure import is_figure, is_word
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.word_search import WordSearch

# Words that mark a total at either end of a label: "Total, all ages", "Sales Total".
_AT_EITHER_END = (
    *("total", "totals", "subtotal", "subtotals", "grandtotal", "average", "averages", "avg"),
    *("mean", "median", "summe", "zwischensumme", "gesamtsumme", "gesamt", "gesamtergebnis"),
    *("insgesamt", "zusammen", "mittelwert", "durchschnitt", "moyenne", "totaux", "totale"),
    *("totales", "totaal", "totalt", "promedio", "gemiddelde", "razem", "ogółem", "celkem"),
    *("összesen", "yhteensä", "toplam", "σύνολο", "合计", "合計", "总计", "總計", "小计", "小計"),
    *("総数", "합계", "\u0438\u0442\u043e\u0433\u043e", "\u0432\u0441\u0435\u0433\u043e"),
)
# Words that do so only alone: a "Count clerk" is a job.
_ALONE = (
    *("sum", "count", "minimum", "maximum", "stdev", "std dev", "standard deviation", "overall"),
    *("all", "both sexes", "anzahl", "ensemble", "somme", "suma", "ergebnis", "i alt"),
)
_ALL_OF = (
    r"ages?|age groups|persons|people|sexes|genders|races|ethnicities|staff|employees|workers"
    r"|households|families|residents|usual residents|respondents|students|adults|groups|categories"
    r"|areas|regions|states|counties|countries|industries|sectors|occupations|jobs|departments"
    r"|teams|ranks|grades|levels|types|sizes|incomes|years|causes|items"
)
_EITHER = "|".join(_AT_EITHER_END)
_TOTAL = re.compile(
    rf"(?:(?:grand|sub|sous|overall|weighted|running) )?(?:{_EITHER})(?: .*)?"
    rf"|(?:\S+ ){{1,6}}(?<!above )(?<!below )(?:{_EITHER})"
    rf"|{'|'.join(_ALONE)}|sum of .*|all (?:{_ALL_OF})(?: .*)?"
)
_AMBIGUOUS = re.compile(
    r"all|overall|ensemble|sum|suma|somme|count|minimum|maximum"
    r"|total (?!(?:all|for|of|général|general)\b).*"
)
_WORD = re.compile(r"[^\W_]+")
_DIGIT = re.compile(r"\d")
_GRAND_TOTAL = re.compile(
    r"(?:grand |overall )?totals?|total (?:général|general)|gesamt(?:ergebnis|summe)?|insgesamt"
    r"|summe"
)
# Namesakes occur among people, but a label of a cross table is on two rows at least.
_DISTINCT_SHARE_OF_NAMES = 0.8
_ROWS_SEARCHED = 1_000
_STEMS = {max(word.split(), key=len) for word in (*_AT_EITHER_END, *_ALONE)}
_STEM_SEARCH = WordSearch(_STEMS)
"""Each label that `_TOTAL` matches has a stem as a whole word."""

# Beside one of these, "Average" or "Minimum" is a rating.
_RATINGS = {"good", "poor", "fair", "excellent", "high", "low", "above average", "below average"}
_RATING_HEADING = re.compile(r"rating|performance|quality|condition", re.IGNORECASE)
_RATING_WORDS = {"average", "minimum", "maximum", "median"}


def labelled_totals(
    selection: Selection, places: Sequence[int], source: Source, is_histogram: bool
) -> dict[int, str]:
    """By index, why a row looks like a total. `places` are the columns that hold figures."""
    table = selection.table
    totals = {
        index: "a formula that sums up the column"
        for index, place in table.summary_cells
        if place in places and index in selection
    }
    chosen = {table.place(name, "where") for name in source.where}
    for place in range(len(table.heading)):
        rows, labels = _labelled_rows(selection, place)
        # A label that all rows share, such as "Both sexes", sets none of them apart.
        is_shared = len(labels) == 1 and len(rows) == len(selection)
        if is_shared and (len(rows) > 1 or place > 0 or place in chosen):
            continue
        # The rows of a histogram are no people.
        may_be_people = bool(rows) and not is_histogram and place not in (*places, *selection.words)
        named = (
            _named_rows(selection, rows, place, [*places, *selection.words])
            if may_be_people
            else set()
        )
        reasons = {label: f"labelled {brief(str(label).strip())}" for label in labels}
        for index, label in zip(rows, table.cells(rows, place), strict=True):
            (selection.spared if index in named else totals)[index] = reasons[label]
        if rows and place not in places and _is_written_once(selection, place, labels):
            for index in set(rows) - named:
                group = filter(selection.__contains__, _rest_of_group(selection, index, place))
                totals |= dict.fromkeys(group, totals[index])
    return totals


def _labelled_rows(selection: Selection, place: int) -> tuple[list[int], set[Cell]]:
    """The selected rows whose cell in a column reads like a total's label, and those cells."""
    table = selection.table
    indices = selection.among(table.rows.may_hold(place, _STEM_SEARCH))
    if not len(indices):
        return [], set()
    column = table.rows.cells_in(place, indices)
    first, groups = column.grouped()
    cells = column.take(first).tolist()
    found = total_labels([cell for cell in cells if isinstance(cell, str)])
    found = {label for label in found if not selection.is_declared(place, label)}
    ratings = {label for label in found if words_of(label) in _RATING_WORDS}
    if ratings and _holds_ratings(table, place):
        found -= ratings
    return indices[mask_of(cell in found for cell in cells)[groups]].tolist(), set(found)


def grand_total(selection: Selection, totals: Mapping[int, str]) -> int | None:
    """The first or last row of the data, if it alone is labelled "Total" and nothing else."""
    if not totals:
        return None
    data = np.setdiff1d(selection.indices, list(totals), assume_unique=True)
    found = []
    for index in totals:
        words = [words_of(str(cell)) for cell in selection.table.rows[index] if is_word(cell)]
        if len(words) == 1 and _GRAND_TOTAL.fullmatch(words[0]):
            found.append(index)
    is_at_an_end = len(found) == 1 and len(data) and not data[0] < found[0] < data[-1]
    return found[0] if is_at_an_end else None


def settle_totals(selection: Selection, totals: Mapping[int, str], source: Source) -> None:
    """Refuse these rows, or leave them out if the key `totals` says so."""
    if not totals:
        return
    if source.totals == "drop":
        reasons = ", ".join(list(dict.fromkeys(totals[index] for index in sorted(totals)))[:8])
        selection.remove(totals)
        selection.remarks.append(
            f"{counted(len(totals), 'total')} left out ({selection.listed(totals)}: {reasons})"
        )
        return
    first = min(totals)
    others = totals.keys() - {first}
    raise InputError(
        f"row {selection.table.number(first)} ({totals[first]}) looks like a total, "
        "not an observation." + (f" So does {selection.listed(others)}." if others else ""),
        'Leave such rows out with totals = "drop", or count them as observations with '
        "totals = \"keep\". The key 'exclude' leaves out rows by their label.",
    )


def _named_rows(
    selection: Selection, rows: Sequence[int], place: int, read: Sequence[int]
) -> set[int]:
    """Those of these rows that are people, whatever they say in the column `place`.

    Such a row has an entry of its own in an earlier column, and two of three more signs: that
    entry is a name and no code; its label is one of a few categories; the label is unclear.
    With its entry in a later column, it needs all three. `read` are the columns that are read.
    """
    table = selection.table
    labels = table.cells(rows, place)
    ambiguous = {cell for cell in set(labels) if _AMBIGUOUS.fullmatch(words_of(str(cell)))}
    # Published totals have codes too, but stand in a column whose labels all differ.
    is_category = not _holds_names(selection, place)
    # Right of the figures, a label with a figure after it belongs to that figure.
    unclear = {index for index, label in zip(rows, labels, strict=True) if label in ambiguous}
    if place > max(read):
        unclear.update(compress(rows, map(is_figure, table.cells(rows, place + 1))))
    named = set()
    for other in range(len(table.heading)):
        if other not in (place, *read) and _holds_names(selection, other):
            signs_needed = 2 if other < place else 3
            for index, name in zip(rows, table.cells(rows, other), strict=True):
                if index in named or is_blank(name):
                    continue
                lacking = signs_needed - is_category - (index in unclear)
                if lacking == 0 or (lacking == 1 and _is_name(name)):
                    named.add(index)
        if len(named) == len(rows):
            break
    return named


def _is_name(cell: Cell) -> bool:
    return not _DIGIT.search(str(cell)) and is_word(cell)


def _holds_names(selection: Selection, place: int) -> bool:
    return len(selection.distinct(place).cells) > _DISTINCT_SHARE_OF_NAMES * len(selection)


def _is_written_once(selection: Selection, place: int, totals: Collection[Cell]) -> bool:
    """Whether the column labels only the first row of each group, as "Male" does its ages."""
    table = selection.table
    top = selection.indices[:_ROWS_SEARCHED]
    column = table.cells(top, place)
    below = table.cells(np.minimum(top + 1, len(table.rows) - 1), place)
    return not is_blank(column[0]) and any(
        label not in totals and _rest_of_group(selection, index, place)
        for index, label, next_label in zip(top.tolist(), column, below, strict=True)
        if not is_blank(label) and is_blank(next_label)
    )


def _rest_of_group(selection: Selection, index: int, place: int) -> list[int]:
    """The rows below that fill the same cells as this one, but for its label."""
    table = selection.table

    def used(row: int) -> set[int]:
        return {at for at, cell in enumerate(table.rows[row]) if not is_blank(cell)}

    others = used(index) - {place}
    # With one cell beside the label, the rows below are the parts and not more totals.
    if len(others) < 2:
        return []
    below = range(index + 1, len(table.rows))
    return list(takewhile(lambda row: used(row) == others, below))


def total_labels(cells: Sequence[str]) -> set[str]:
    """Those of these cells that read like the label of a total."""
    # One search of the whole column spares most columns a look at each label.
    column = "\n".join(cells).lower()
    stems = [stem for stem in _STEMS if stem in column]
    if not stems:
        return set()
    has_stem = re.compile("|".join(stems), re.IGNORECASE).search
    return {label for label in filter(has_stem, set(cells)) if _TOTAL.fullmatch(words_of(label))}


def _holds_ratings(table: DataTable, place: int) -> bool:
    cells = table.column(place).distinct.tolist()
    is_headed_so = _RATING_HEADING.search(str(table.heading[place])) is not None
    return is_headed_so or any(str(cell).strip().lower() in _RATINGS for cell in cells)


def words_of(label: str) -> str:
    """The label in lower case, with single spaces in place of all punctuation."""
    return " ".join(_WORD.findall(str(without_footnotes(label)).lower()))
