"""`init --from` drafts a scenario that loads, or says why it cannot."""

import csv
import io
import tomllib
from fractions import Fraction

import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import leakbound as lb
from leakbound.files.draft import columns, write_draft
from leakbound.files.draft.steps import range_around
from leakbound.model.priors.ratios import Ratios

STAFF = [
    ["Staff ID", "Name", "Job", "Hours / week", "Annual pay", "Joined", "Country"],
    [17, "Ann Lee", "clerk", 37.5, 41200, "2020-01-03", "CH"],
    [52, "Bob Ray", "Clerk ", 40, 59450, "2021-07-01", "CH"],
    [33, "Cy Fox", "chief", 20, 165000, "2020-01-03", "CH"],
    [48, "Di Orr", "None", 40, 72000, "2021-07-01", "CH"],
    [29, "Ed Poe", "clerk", 37.5, 41200, "2020-01-03", "CH"],
    [61, "Flo Wu", "chief", 40, 98000, "2021-07-01", "CH"],
]
FIELDS = {
    "job": {"values": ["None", "chief", "clerk"]},
    "hours_week": {"range": [20, 40], "step": 0.5},
    "annual_pay": {"range": [41000, 165000], "step": 1000},
}


def as_csv(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def draft(folder, content=None):
    """The text of the draft, and its target's table."""
    if content is not None:
        (folder / "data").write_bytes(content.encode() if isinstance(content, str) else content)
    write_draft(folder / "data", folder / "s.toml")
    text = (folder / "s.toml").read_text("utf-8")
    return text, tomllib.loads(text)["parties"]["me"]


@pytest.mark.parametrize(
    "content",
    [
        as_csv(STAFF),
        as_csv([["Payroll"], [], *STAFF, [], ["Source: our books"]], "\t").encode("utf-16"),
        as_csv(STAFF, ";").replace(".", ","),
        as_csv([*STAFF, ["", "Total", "clerk", 215, 476850, "", "CH"]]),
    ],
)
def test_the_fields_of_a_draft(tmp_path, content):
    text, me = draft(tmp_path, content)
    assert me["fields"] == FIELDS
    assert me["prior"]["columns"] == {"hours_week": "Hours / week"}
    for comment in ('ID": an identifier', 'Name": names', 'Joined": dates', 'Country": it is the'):
        assert comment in text
    assert lb.load(tmp_path / "s.toml").parties["others"].belief["job"].weights == {
        "None": 1,
        "chief": 2,
        "clerk": 3,
    }


def test_numbered_labels_and_serials_are_no_fields(tmp_path, monkeypatch):
    monkeypatch.setattr(columns, "_ROWS_SAMPLED", 70)
    rows = [[f"Person {at}", at + 1, f"Year {at % 3}", f"{at % 7} years"] for at in range(240)]
    text, me = draft(tmp_path, as_csv([["Who", "Line", "Class", "Tenure"], *rows]))
    assert me["fields"] == {
        "class_": {"values": ["Year 0", "Year 1", "Year 2"]},
        "tenure": {"range": [0, 6]},
    }
    assert '"Who": names' in text
    assert '"Line": it numbers the rows' in text


def test_a_draft_can_be_analysed(tmp_path):
    draft(tmp_path, as_csv(STAFF))
    # The commonest pay is that of two in six, and no other lies within 10% of it.
    assert lb.analyze(lb.load(tmp_path / "s.toml")).prior_guess_chance == pytest.approx(1 / 3)


def test_workbooks_and_parquet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Job", "see the next sheet"])
    sheet = book.create_sheet("2024")
    for row in [["Payroll"], *STAFF]:
        sheet.append(row)
    book.save(tmp_path / "data")
    _, me = draft(tmp_path)
    assert (me["fields"], me["prior"]["sheet"], me["prior"]["heading_row"]) == (FIELDS, "2024", 2)
    (tmp_path / "s.toml").unlink()
    columns = {heading: cells for heading, *cells in zip(*STAFF, strict=True)}
    parquet.write_table(pa.table(columns), tmp_path / "data")
    assert draft(tmp_path)[1]["fields"] == FIELDS


def test_a_histogram_and_a_mark_of_its_own(tmp_path):
    _, me = draft(tmp_path, "age,count\n20,7\n30,2\nrefused,1\n40,2\n50,1\n")
    assert me["fields"] == {"age": {"range": [20, 50], "step": 10}}
    assert me["prior"] == {"file": "data", "missing": ["refused"], "weight": "count"}


def test_numbers_between_repeated_headings_are_numbers(tmp_path):
    assert draft(tmp_path, "x\n6\n6\n8\nx\n8\nx\n6\nx\n6\n")[1]["fields"] == {
        "x": {"range": [6, 8], "step": 2}
    }


def test_a_column_that_would_cost_rows_is_skipped(tmp_path):
    rows = [[pay, pay % 2 if pay < 14 else "", f"{pay}%"] for pay in (*range(10, 20), 10)]
    text, me = draft(tmp_path, as_csv([["pay", "bonus", "share"], *rows]))
    assert list(me["fields"]) == ["pay"]
    assert '"bonus": too many rows lack a value' in text


def test_a_stray_byte_does_not_garble_the_words(tmp_path):
    content = "city,x\nKöln,a\nZürich,b\nKöln,c\nKöln,d".encode() + b"\x92\n"
    assert draft(tmp_path, content)[1]["fields"] == {"city": {"values": ["Köln", "Zürich"]}}


def test_text_stays_text(tmp_path):
    words = ['a" }\\', "it's'] + [1", "\u202e=1+1"]
    headings = ['x"\n[measure]\nalpha = 1', "class", "2024", "größe", "€", 'id\n[evil]\n"\x7f_id']
    rows = [[word] * 6 for word in words * 2]
    text, me = draft(tmp_path, as_csv([headings, *rows]))
    assert list(tomllib.loads(text)) == ["function", "parties", "measure"]
    assert list(me["fields"]) == ["x_measure_alpha_1", "class_", "field_2024", "grösse", "field"]
    assert all(field == {"values": sorted(words)} for field in me["fields"].values())
    assert lb.analyze(lb.load(tmp_path / "s.toml")).prior_guess_chance == pytest.approx(1 / 3)


def test_the_file_is_named_from_the_scenarios_folder(tmp_path):
    (tmp_path / "data").write_text(as_csv(STAFF))
    (tmp_path / "deep").mkdir()
    write_draft(tmp_path / "data", tmp_path / "deep" / "s.toml")
    assert 'file = "../data"' in (tmp_path / "deep" / "s.toml").read_text()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "there is no cell"),
        ("1,2\n3,4\n", "no row looks like a heading"),
        ("Ann,41200\nBob,59450\n", "no row looks like a heading"),
        ("name,pay\n", "it is empty"),
        ("id,name\n1,Ann\n2,Bob\n", r"'id' \(an identifier\), 'name' \(names or free text\)"),
        (b"PK\x03\x04 cut off", "workbook cannot be read"),
    ],
)
def test_a_file_without_fields_is_refused(tmp_path, content, message):
    with pytest.raises(lb.InputError, match=message):
        draft(tmp_path, content)
    assert not (tmp_path / "s.toml").exists()


@settings(max_examples=100, derandomize=True)
@given(st.lists(st.decimals(-(10**9), 10**9, places=3).map(Fraction), min_size=1, max_size=5))
def test_a_range_holds_its_numbers_in_few_steps(numbers):
    low, high, step, rounds = range_around(Ratios.of(numbers))
    assert low <= min(numbers) < low + step
    assert high - step < max(numbers) <= high
    assert (high - low) / step <= 202
    assert rounds == any((number - low) % step for number in numbers)
