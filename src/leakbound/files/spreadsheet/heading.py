"""Find the heading row. A title above it, or a cell of the data, may say the same word."""

import difflib
import re
from collections.abc import Iterable, Sequence

from leakbound.errors import InputError, brief, did_you_mean
from leakbound.files.spreadsheet.cells import (
    Cell,
    Row,
    filled,
    folded,
    is_blank,
    is_withheld,
    without_footnotes,
    word_in,
)
from leakbound.files.spreadsheet.figure import are_years, is_figure, is_word, year_in

ROWS_SEARCHED = 200
_ROWS_SAMPLED = 20
# The first cell of a line such as "Source: | Census" in the block above a table.
_TITLE_KEY = re.compile(
    r".*:|title|table.{0,6}|source|units?|measure|variable|indicator|subject|dataset|series"
    r"|year|period|date|created|exported|updated|report|titel|quelle|stand|jahr"
)


def places_named(name: str, row: Row) -> list[int]:
    """Where the row says this name; failing that, where it says so with a footnote mark."""
    wanted = folded(name)
    # One look at the whole row spares most rows a look at each cell.
    if wanted not in folded("\0".join(map(word_in, row))):
        return []
    return [place for place, cell in enumerate(row) if folded(cell) == wanted] or [
        place for place, cell in enumerate(row) if folded(without_footnotes(cell)) == wanted
    ]


def find_heading(rows: Sequence[Row], name: str, given_number: int | None) -> int | None:
    """The index of the row that heads a column with this name, or None if there is none."""
    if given_number is not None:
        is_there = given_number <= len(rows) and places_named(name, rows[given_number - 1])
        return given_number - 1 if is_there else None
    rows = rows[: 2 * ROWS_SEARCHED]
    top = rows[:ROWS_SEARCHED]
    candidates = [
        (index, places[0])
        for index, row in enumerate(top)
        if (places := places_named(name, row)) and not _is_data(rows, index, places[0])
    ]
    for order, (index, place) in enumerate(candidates):
        later = (other for other, _ in candidates[order + 1 :] if top[other] != top[index])
        rival = next(later, None)
        if rival is None or not _is_title(top, index, place, rival):
            return index
    return None


def no_heading(name: str, pages: Iterable[Sequence[Row]], given_number: int | None) -> InputError:
    """The error for a file in which `find_heading` finds nothing on any page."""
    likeliest: list[Row] = []
    aside = ""
    for rows in pages:
        if given_number is not None:
            likeliest += rows[given_number - 1 : given_number]
            aside = f" Only row {given_number} was searched, as 'heading_row' asks."
            continue
        top = rows[:ROWS_SEARCHED]
        # The heading is most likely the first row that is about as wide as the table.
        widest = max((len(filled(row)) for row in top), default=0)
        wide = [row for row in top if len(filled(row)) >= max(widest - 1, min(widest, 2))]
        likeliest += wide[:1] + [row for row in wide[1:10] if not any(map(is_figure, row))][:2]
        for number, row in enumerate(top, 1):
            if not aside and places_named(name, row):
                aside = (
                    f" Row {number} says so, but looks like data; "
                    f"if it is the heading, set heading_row = {number}."
                )
    error = no_column(name, likeliest, "column")
    error.remedy += aside
    return error


def no_column(name: str, headings: Sequence[Row], key: str) -> InputError:
    cells = (cell for row in headings for cell in filled(row) if is_word(cell) or year_in(cell))
    texts = (str(cell).strip() if isinstance(cell, str) else folded(cell) for cell in cells)
    words = [word for word in dict.fromkeys(texts) if folded(word) != folded(name)]
    longer = [word for word in words if folded(name) in folded(word) and len(word) < 60]
    if longer:
        longer.sort(key=lambda word: -difflib.SequenceMatcher(None, name, word).ratio())
        remedy = f"Did you mean {' or '.join(map(brief, longer[:3]))}?"
    elif words:
        remedy = did_you_mean(name, (word[:60] for word in words))
    else:
        remedy = "Add a heading row."
    return InputError(f"no column is headed '{name}'.", f"{remedy} The key is '{key}'.")


def _is_data(rows: Sequence[Row], index: int, place: int) -> bool:
    """Whether a row that says the name is a row of some table whose heading stands above it."""
    row = rows[index]
    above = [i for i in range(index) if _covers(rows[i], row) and not is_title_line(rows[i])]
    if not above:
        return False
    below = [_sample(rows, index, column) for column in range(len(row))]
    has_figures_below = [any(map(is_figure, cells)) for cells in below]
    is_set_off = not filled(rows[index - 1])
    figures = [cell for cell in row if is_figure(cell)]
    if is_word(row[place]):
        if not has_figures_below[place] and (below[place] or figures):
            return True
        # Figures beside the name make it data, unless they could be headings themselves.
        has_measurements = any(year_in(cell) is None for cell in figures)
        return has_measurements and not is_set_off and _is_amid_figures(rows, index, above)

    previous = rows[above[-1]]
    if place < len(previous) and is_figure(previous[place]):
        return True
    stands_apart = is_set_off or len(filled(row)) == 1
    if are_years(figures) or (stands_apart and year_in(row[place]) is not None):
        return False
    return not any(is_word(cell) and has_figures_below[at] for at, cell in enumerate(row))


def _is_amid_figures(rows: Sequence[Row], index: int, above: Sequence[int]) -> bool:
    """Whether a figure of this row has a word above it and more figures below it."""
    return any(
        is_figure(cell)
        and any(column < len(rows[i]) and is_word(rows[i][column]) for i in above)
        and any(map(is_figure, _sample(rows, index, column)))
        for column, cell in enumerate(rows[index])
    )


def _is_title(rows: Sequence[Row], index: int, place: int, rival: int) -> bool:
    """Whether a row that says the name only introduces the later, different row `rival`."""
    between = rows[index + 1 : rival]
    figures = sum(place < len(row) and is_figure(row[place]) for row in between)
    if figures == 0:
        return True
    # A lone title may have a date below it, and a block of "key | value" lines a few figures.
    if len(filled(rows[index])) == 1:
        return figures == 1 and len(filled(rows[rival])) > 1
    return is_title_line(rows[index]) and figures <= 2


def is_title_line(row: Row) -> bool:
    cells = filled(row)
    is_comment = bool(cells) and str(cells[0]).startswith(("# ", "sep="))
    return is_comment or (len(cells) == 2 and bool(_TITLE_KEY.fullmatch(folded(cells[0]))))


def _covers(upper: Row, lower: Row) -> bool:
    """Whether `upper` could head each cell of `lower`. An index column needs no heading."""
    headed = {place for place, cell in enumerate(upper) if not is_blank(cell)}
    used = {place for place, cell in enumerate(lower) if not is_blank(cell)}
    return bool(headed & used) and used <= headed | {0}


def _sample(rows: Sequence[Row], index: int, place: int) -> list[Cell]:
    """The next few cells below this one that hold something."""
    below = (row[place] for row in rows[index + 1 : index + ROWS_SEARCHED] if place < len(row))
    cells = (cell for cell in below if not is_withheld(cell))
    return [cell for _, cell in zip(range(_ROWS_SAMPLED), cells, strict=False)]
