"""Rows that sum up other rows, as their label or their formula shows.

Some labels of totals are also jobs, shifts or currencies: "Total Rewards Manager", "All". In a
table of people, a row with such a label counts if it has a name or number of its own.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import takewhile

from leakbound.errors import InputError, brief, counted
from leakbound.files.spreadsheet.cells import is_blank, without_footnotes
from leakbound.files.spreadsheet.figure import is_figure, is_word
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import Table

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
_DIGIT = re.compile(r"\d")
_GRAND_TOTAL = re.compile(
    r"(?:grand |overall )?totals?|total (?:général|general)|gesamt(?:ergebnis|summe)?|insgesamt"
    r"|summe"
)
# Namesakes occur among people, but a label of a cross table is on two rows at least.
_DISTINCT_SHARE_OF_NAMES = 0.8
_ROWS_SEARCHED = 1_000
_STEMS = {word.split()[-1] for word in (*_AT_EITHER_END, *_ALONE)}
# Beside one of these, "Average" or "Minimum" is a rating.
_RATINGS = {"good", "poor", "fair", "excellent", "high", "low", "above average", "below average"}
_RATING_HEADING = re.compile(r"rating|performance|quality|condition", re.IGNORECASE)
_RATING_WORDS = {"average", "minimum", "maximum", "median"}


def labelled_totals(
    selection: Selection, places: Sequence[int], source: Source, is_histogram: bool
) -> dict[int, str]:
    """By index, why a row looks like a total. `places` are the columns that hold figures."""
    table = selection.table
    selected = set(selection.indices) if table.summary_cells else set()
    totals = {
        index: "a formula that sums up the column"
        for index, place in table.summary_cells
        if place in places and index in selected
    }
    chosen = {table.place(name, "where") for name in source.where}
    for place in range(len(table.heading)):
        column = selection.column(place)
        labels = total_labels([cell for cell in column if isinstance(cell, str)])
        labels = {label for label in labels if not selection.is_declared(place, label)}
        if labels and _holds_ratings(table, place):
            labels = {label for label in labels if words_of(label) not in _RATING_WORDS}
        rows = selection.holding(place, labels)
        # A label that all rows share, such as "Both sexes", sets none of them apart.
        is_shared = len(labels) == 1 and len(rows) == len(column)
        if is_shared and (len(rows) > 1 or place > 0 or place in chosen):
            continue
        # The rows of a histogram are no people.
        may_be_people = bool(rows) and not is_histogram and place not in (*places, *selection.words)
        named = (
            _named_rows(selection, rows, place, [*places, *selection.words])
            if may_be_people
            else set()
        )
        for index in rows:
            why = f"labelled {brief(str(table.cell(index, place)).strip())}"
            if index in named:
                selection.spared[index] = why
            else:
                totals[index] = why
        if rows and place not in places and _is_written_once(selection, place, labels):
            selected = set(selection.indices)
            for index in set(rows) - named:
                group = selected.intersection(_rest_of_group(selection, index, place))
                totals |= dict.fromkeys(group, totals[index])
    return totals


def grand_total(selection: Selection, totals: Mapping[int, str]) -> int | None:
    """The first or last row of the data, if it alone is labelled "Total" and nothing else."""
    if not totals:
        return None
    data = [index for index in selection.indices if index not in totals]
    found = []
    for index in totals:
        words = [words_of(str(cell)) for cell in selection.table.rows[index] if is_word(cell)]
        if len(words) == 1 and _GRAND_TOTAL.fullmatch(words[0]):
            found.append(index)
    return found[0] if len(found) == 1 and data and not data[0] < found[0] < data[-1] else None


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
    cells = {table.cell(index, place) for index in rows}
    ambiguous = {cell for cell in cells if _AMBIGUOUS.fullmatch(words_of(str(cell)))}
    # Published totals have codes too, but stand in a column whose labels all differ.
    is_category = not _holds_names(selection, place)
    # Right of the figures, a label with a figure after it belongs to that figure.
    unclear = {
        index
        for index in rows
        if table.cell(index, place) in ambiguous
        or (place > max(read) and is_figure(table.cell(index, place + 1)))
    }
    named = set()
    for other in range(len(table.heading)):
        if other not in (place, *read) and _holds_names(selection, other):
            signs_needed = 2 if other < place else 3
            for index, name in zip(rows, table.cells(rows, other), strict=True):
                if index in named or is_blank(name):
                    continue
                is_name = not _DIGIT.search(str(name)) and is_word(name)
                if [is_name, is_category, index in unclear].count(True) >= signs_needed:
                    named.add(index)
        if len(named) == len(rows):
            break
    return named


def _holds_names(selection: Selection, place: int) -> bool:
    return len(selection.distinct(place)) > _DISTINCT_SHARE_OF_NAMES * len(selection.indices)


def _is_written_once(selection: Selection, place: int, totals: Collection[str]) -> bool:
    """Whether the column labels only the first row of each group, as "Male" does its ages."""
    column = selection.column(place)
    return not is_blank(column[0]) and any(
        label not in totals and _rest_of_group(selection, index, place)
        for index, label in zip(selection.indices[:_ROWS_SEARCHED], column, strict=False)
        if not is_blank(label)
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


def _holds_ratings(table: Table, place: int) -> bool:
    cells = set(table.cells(range(len(table.rows)), place))
    is_headed_so = _RATING_HEADING.search(str(table.heading[place])) is not None
    return is_headed_so or any(str(cell).strip().lower() in _RATINGS for cell in cells)


def words_of(label: str) -> str:
    """The label in lower case, with single spaces in place of all punctuation."""
    return " ".join(re.findall(r"[^\W_]+", str(without_footnotes(label)).lower()))
