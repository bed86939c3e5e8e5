"""Workbooks and Parquet files. pay.xls holds 41000, #DIV/0!, 43000, 52000 and #DIV/0!."""

import datetime
import io
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import leakbound as lb

BOTH = {41000: 1, 43000: 1}
XLS = (Path(__file__).parent / "pay.xls").read_bytes()


def xlsx(rows, result=None):
    """A workbook, in which each formula has this saved result."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    saved, edited = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as parts, zipfile.ZipFile(edited, "w") as copy:
        for name in parts.namelist():
            text = parts.read(name).decode()
            for empty in ("<v />", "<v/>", "<v></v>") if result is not None else ():
                text = text.replace(empty, f"<v>{result}</v>")
            copy.writestr(name, text)
    return edited.getvalue()


def parquet(**columns):
    content = io.BytesIO()
    pq.write_table(pa.table(columns), content)
    return content.getvalue()


def test_error_cells_are_listed(read):
    prior = read([["pay"], [41000], ["#DIV/0!"], [43000], ["#REF!"]])
    assert prior.weights == BOTH
    assert "2 without a value left out (row 3, 5: '#DIV/0!', '#REF!')" in prior.note
    assert "2 without a value left out (row 3, 6)" in read(XLS, column="salary").note


@pytest.mark.parametrize("result", [None, 0])
@pytest.mark.parametrize(
    "rows", [[["pay"], [1], ["=A2*2"], [3]], [["pay"], [1], ["=A2*2"]], [["pay", "b"], [1], ["=2"]]]
)
def test_a_formula_that_was_never_calculated_is_refused(read, rows, result):
    with pytest.raises(lb.InputError, match=r"row 3 holds a formula(.|\n)*save it again"):
        read(xlsx(rows, result))


def test_formulas_that_do_not_matter_or_have_a_result(read):
    assert read(xlsx([["pay"], [41000], ["=A2+2000"]], 43000)).weights == BOTH
    rows = [["name", "pay"], ["=1", 41000], ["B", 43000], ["Total", "=SUM(B2:B3)"]]
    assert read(rows).weights == BOTH
    with pytest.raises(lb.InputError, match="row 2 holds a formula"):
        read(rows, 'where = { name = "B" }')


def test_a_formula_that_sums_up_its_column_is_a_total(read):
    content = xlsx([["pay"], [41000], [43000], ["=AVERAGE(A2:A3)"]], 42000)
    with pytest.raises(lb.InputError, match=r"row 4 .* looks like a total"):
        read(content)
    assert read(content, 'totals = "drop"').weights == BOTH


@pytest.mark.parametrize(
    "cell", [True, datetime.date(2020, 5, 9), datetime.time(5), datetime.timedelta(days=2)]
)
def test_dates_and_booleans_are_not_numbers(read, cell):
    with pytest.raises(lb.InputError, match=r"row 3 holds .* not a number"):
        read([["pay"], [1], [cell]])
    with pytest.raises(lb.InputError, match=r"row 1 holds .* not a number"):
        read(parquet(pay=[cell]))


@pytest.mark.parametrize("kept", [0.01, 0.1, 0.3, 0.6, 0.9])
@pytest.mark.parametrize("kind", ["xls", "xlsx", "parquet"])
def test_a_file_that_is_cut_off_is_refused_quietly(read, capfd, kind, kept):
    whole = {"xls": XLS, "xlsx": xlsx([["salary"], [1]]), "parquet": parquet(salary=[*range(999)])}
    with pytest.raises(lb.InputError, match="cannot be read"):
        read(whole[kind][: int(len(whole[kind]) * kept)], column="salary")
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("kind", [int, float, Decimal, str])
def test_parquet(read, kind):
    content = parquet(
        rank=pa.array(["Prof", "Prof", "Asst", "Prof"]).dictionary_encode(),
        hired=[datetime.date(2020, 1, 1)] * 4,
        Pay=[kind(41000), None, kind(7), kind(43000)],
    )
    prior = read(content, 'where = { rank = "Prof", hired = 2020-01-01 }')
    assert prior.weights == BOTH
    assert "1 without a value left out (row 2)" in prior.note


def test_parquet_needs_its_extra(read, monkeypatch):
    content = parquet(pay=[1])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(lb.InputError, match="needs the extra 'parquet'"):
        read(content)
