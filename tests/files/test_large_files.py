"""Reading by columns gives what reading cell by cell would, and each guard holds in a long file."""

import csv
import io
import random
import re
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import leakbound as lb
from leakbound.files.spreadsheet import splitting, word_search
from leakbound.files.spreadsheet.cell_array import CellArray
from leakbound.files.spreadsheet.column import DataColumn
from leakbound.files.spreadsheet.figure import figure_in

ROWS = 1_500
DOMAIN = "range = [0, 200000]\nstep = 500"
GERMAN = str.maketrans(",.", ".,")
# The separator, the encoding, and how an amount is written.
STYLES = [
    (",", "utf-8", "{:.2f}".format),
    (",", "utf-8-sig", "${:,.2f}".format),
    (";", "cp1252", lambda pay: f"{pay:,.2f} €".translate(GERMAN)),
    ("\t", "utf-16", lambda pay: f"{pay:.2f}".rstrip("0").rstrip(".")),
]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """Rows and words then lie across the edges of pieces, as they do in a file of megabytes."""
    monkeypatch.setattr(splitting, "_BYTES_AT_ONCE", 4_001)
    monkeypatch.setattr(word_search, "_BYTES_AT_ONCE", 4_001)


class Staff:
    """A table of pay, and the prior that it must give."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.separator, self.encoding, self.write = self.random.choice(STYLES)
        self.cents = [self.random.randrange(100_000, 20_000_000) for _ in range(ROWS)]
        notes = ["", "", "", "on leave, unpaid", 'says "hi"', "two\nlines", "Totally new"]
        self.rows = [
            [f"Sally {at}", "accountant", self.write(cents / 100), self.random.choice(notes)]
            for at, cents in enumerate(self.cents)
        ]
        self.weights = Counter((cents + 25_000) // 50_000 * 500 for cents in self.cents)

    def plant(self, *rows, at=None):
        """Put rows among the others, and return the number of the last."""
        at = self.random.randrange(500, ROWS - 100) if at is None else at
        self.rows[at:at] = rows
        return at + len(rows) + 1

    def sum_above(self, at):
        return self.write(sum(self.cents[:at]) / 100)

    def content(self):
        text = io.StringIO()
        csv.writer(text, delimiter=self.separator).writerows(
            [["name", "job", "pay", "note"], *self.rows]
        )
        return text.getvalue().replace("QUOTE", '"').encode(self.encoding)


@pytest.mark.parametrize(
    ("rows", "problem", "remedy", "remark"),
    [
        ([["Sales TOTAL (1)", "", "7", ""]], "looks like a total", 'totals = "drop"', "1 total"),
        ([["", "Insgesamt", "7", ""]], "looks like a total", 'totals = "drop"', "1 total"),
        ([["Bo", "cook", "see HR", ""]], "not a number", 'missing = ["see hr"]', "1 without"),
        ([["Bo", "cook", "2019-20", ""]], "not a number", 'exclude = { name = "bo" }', "1 that"),
        ([["Bo", "cook", "999999", ""]], "outside the domain", 'outside = "drop"', "1 outside"),
        ([["Bo", "cook", "5", "x", "6"]], "more cells", 'exclude = { job = "cook" }', "1 that"),
        ([["QUOTEBo", "cook", "5", ""]], "cannot be read", None, None),
        ([["name", "pay", "bonus", ""]], "another heading", None, None),
        ([[], ["Table 2"]], "title of another table", None, None),
        ([["name", "job", "pay", "note"]], None, "", "1 with a repeated heading"),
        ([["# checked", "", "5", ""]], None, "", "1 with a comment"),
        ([["Bo", "cook", "n/a", ""]], None, "", "1 without a value"),
        ([["Bo", "cook", "\N{NO-BREAK SPACE}", ""]], None, "", "1 without a value"),
    ],
)
def test_a_trap_at_a_random_row(read, rows, problem, remedy, remark):
    staff = Staff(str(rows))
    number = staff.plant(*rows)
    if problem:
        with pytest.raises(lb.InputError, match=rf"row {number}\b.*{problem}"):
            read(staff.content(), domain=DOMAIN)
    if remedy is not None:
        prior = read(staff.content(), remedy, domain=DOMAIN)
        assert prior.weights == staff.weights
        assert f"{ROWS:,} rows of data used; {remark}" in prior.note
        assert f"(row {number}" in prior.note or "outside" in remedy


@pytest.mark.parametrize("seed", range(4))
def test_sums_and_a_footer_far_down(read, seed):
    staff = Staff(seed)
    at = staff.random.randrange(300, ROWS - 100)
    number = staff.plant(["", "", staff.sum_above(at), ""], at=at)
    last = staff.plant([], ["Min", "", "5", ""], ["Max", "", "9", ""], at=ROWS + 1)
    staff.plant([], ["Source: payroll"], at=ROWS + 4)
    prior = read(staff.content(), 'totals = "drop"', domain=DOMAIN)
    assert prior.weights == staff.weights
    assert f"row {number}: the sum of the rows above" in prior.note
    assert f"row {last - 1}, {last}: labelled 'Min'" in prior.note
    assert f"notes below the table left out (row {last + 2})" in prior.note


@pytest.mark.parametrize(
    ("usual", "stray", "problem"),
    [
        ("{}.25", "12,5", "row 1236 .* decimal mark does not fit"),
        ("${}", "£12", "row 1236 brings a second currency"),
        ("{}", "6 months", "row 1236 .* may be in another unit"),
        ("1,{}", "0,123", "row 2 .* may set off thousands or decimals"),
    ],
)
def test_one_cell_among_many_of_a_pattern(read, usual, stray, problem):
    cells = [usual.format(100 + at % 900) for at in range(ROWS)]
    cells[1_234] = stray
    content = "id,pay\n" + "".join(f'E{at},"{cell}"\n' for at, cell in enumerate(cells))
    with pytest.raises(lb.InputError, match=problem):
        read(content)


def rows_by_the_csv_module(text, separator):
    """Each row; None for one that is malformed, and so takes only its first line."""
    lines = re.sub(f'" +(?={separator}|\n|$)', '"', text).splitlines(keepends=True)
    while lines:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            yield next(reader)
            lines = lines[reader.line_num :]
        except csv.Error:
            yield None
            lines = lines[1:]


def test_text_is_split_as_the_csv_module_splits_it(monkeypatch):
    monkeypatch.setattr(splitting, "_BYTES_AT_ONCE", 12)
    draw = random.Random(0)
    pieces = ["a", "é1", ",", ",", ";", '"', '"x,y"', '""', "  b", "\n", "\n", "\0", "¦"]
    for _ in range(500):
        text = "".join(draw.choices(pieces, k=draw.randrange(25)))
        separator = draw.choice(",,,;¦")
        records = splitting.split_records(text, separator)
        found = [None if at in records.malformed else row for at, row in enumerate(records.rows)]
        assert found == list(rows_by_the_csv_module(text, separator)), text


def test_a_pattern_reads_each_cell_as_it_is_read_alone():
    draw = random.Random(0)
    pieces = [*"####,.", "#", "###", ",###", ".###", " ###", *"-$e( )*", " €", " [#]", " years"]
    outlines = ["".join(draw.choices(pieces, k=draw.randint(1, 4))) for _ in range(250)]
    outlines += ["#" * 18, "#" * 19, "#.#e#", "(#,###)", "#.###,-", "#" * 9 + "." + "#" * 9]
    cells = [re.sub("#", lambda _: draw.choice("0019"), each) for each in outlines * 6]
    cells += [0.5, 1234.0, 1e22, -7, 1.234]
    column = DataColumn(CellArray.of(cells))
    assert len(column.kinds.formats) > 40
    for mark in ".,":
        figures = column.figures(column.groups.of_row, mark)
        for at, cell in enumerate(cells):
            found = (figures.values.at(at), figures.unit(at)) if figures.is_read[at] else None
            assert found == figure_in(cell, mark), cell
    assert column.figures(np.array([column.groups.of_row[-1]]), ",").values.at(0) == Fraction(
        "1.234"
    )


def test_words_are_found_in_any_case_but_not_within_others(monkeypatch):
    monkeypatch.setattr(word_search, "_BYTES_AT_ONCE", 7)
    words = ["sum", "summe", "all", "ogółem", "σύνολο", "合计"]
    draw = random.Random(0)
    pieces = [*words, *map(str.upper, words), *map(str.title, words), *" x,é ", " "]
    text = "".join(draw.choices(pieces, k=600))
    whole_word = re.compile(rf"(?<![a-z])(?=({'|'.join(words)})(?![a-z]))", re.IGNORECASE)
    expected = [len(text[: match.start()].encode()) for match in whole_word.finditer(text)]
    found = word_search.WordSearch(words).offsets_in(text.encode() + b"\0")
    assert len(expected) > 50
    assert sorted(set(found.tolist())) == expected


def test_long_cells_that_start_alike_are_told_apart(read):
    one, other = ("Department of Very Long and Winding Names " + end for end in "AB")
    content = f"unit,pay\n{one},1\n{other},2\n{one},3\n"
    assert read(content, f'where = {{ unit = "{one}" }}').weights == {1: 1, 3: 1}
