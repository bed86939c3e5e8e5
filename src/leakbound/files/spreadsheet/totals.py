"""Rows that sum up other rows, as their label or their formula shows."""

import re
from collections.abc import Mapping, Sequence

from leakbound.errors import InputError, brief
from leakbound.files.spreadsheet.cells import without_footnotes
from leakbound.files.spreadsheet.selection import Selection
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import Table
from leakbound.model.priors.observations import counted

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
_STEMS = {word.split()[-1] for word in (*_AT_EITHER_END, *_ALONE)}
# Beside one of these, "Average" or "Minimum" is a rating.
_RATINGS = {"good", "poor", "fair", "excellent", "high", "low", "above average", "below average"}
_RATING_HEADING = re.compile(r"rating|performance|quality|condition", re.IGNORECASE)
_RATING_WORDS = {"average", "minimum", "maximum", "median"}


def labelled_totals(selection: Selection, places: Sequence[int], source: Source) -> dict[int, str]:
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
        labels = _total_labels([cell for cell in column if isinstance(cell, str)])
        if labels and _holds_ratings(table, place):
            labels = {label for label in labels if _words(label) not in _RATING_WORDS}
        rows = selection.holding(place, labels)
        # A label that all rows share, such as "Both sexes", sets none of them apart.
        is_shared = len(labels) == 1 and len(rows) == len(column)
        if is_shared and (len(rows) > 1 or place > 0 or place in chosen):
            continue
        for index in rows:
            totals[index] = f"labelled {brief(str(table.cell(index, place)).strip())}"
    return totals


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


def _total_labels(cells: Sequence[str]) -> set[str]:
    # One search of the whole column spares most columns a look at each label.
    column = "\n".join(cells).lower()
    stems = [stem for stem in _STEMS if stem in column]
    if not stems:
        return set()
    has_stem = re.compile("|".join(stems), re.IGNORECASE).search
    return {label for label in filter(has_stem, set(cells)) if _TOTAL.fullmatch(_words(label))}


def _holds_ratings(table: Table, place: int) -> bool:
    cells = set(table.cells(range(len(table.rows)), place))
    is_headed_so = _RATING_HEADING.search(str(table.heading[place])) is not None
    return is_headed_so or any(str(cell).strip().lower() in _RATINGS for cell in cells)


def _words(label: str) -> str:
    """The label in lower case, with single spaces in place of all punctuation."""
    return " ".join(re.findall(r"[^\W_]+", str(without_footnotes(label)).lower()))
