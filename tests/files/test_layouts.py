"""Figures that are no observations, and people who only look like summaries."""

import io
import zipfile

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import leakbound as lb

DROP = 'totals = "drop"'
KEEP = 'totals = "keep"'
WEIGHT = 'weight = "n"\n'
PEOPLE = "Ann,300\nBob,400\nCy,550\nDi,650\n"
FOUR = {300: 1, 400: 1, 550: 1, 650: 1}


def workbook(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def raised(text, mark):
    return CellRichText(text, TextBlock(InlineFont(vertAlign="superscript"), mark))


@pytest.mark.parametrize("mark", ["2", "1,2", "1)", "(3)", "a"])
def test_a_raised_footnote_mark_is_no_digit(read, mark):
    rows = [["pay", raised("n", mark)], [raised("5-6", mark), 2], [7, raised("100", mark)]]
    prior = read(rows, WEIGHT)
    assert prior.weights == {5: 1, 6: 1, 7: 100}
    assert "2 read without a footnote mark (row 2, 3)" in prior.note


def test_a_raised_mark_in_a_shared_string(read):
    # Excel keeps all text in one list, which openpyxl does not write.
    strings = (
        '<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><si><t>x</t></si>'
        '<si><r><t>100</t></r><r><rPr><vertAlign val="superscript"/></rPr><t>2</t></r></si></sst>'
    )
    edited = io.BytesIO()
    plain = zipfile.ZipFile(io.BytesIO(workbook([["pay"], [7], [1]])))
    with plain, zipfile.ZipFile(edited, "w") as copy:
        for name in set(plain.namelist()) - {"xl/sharedStrings.xml"}:
            copy.writestr(name, plain.read(name).replace(b'"A3" t="n"', b'"A3" t="s"'))
        copy.writestr("xl/sharedStrings.xml", strings)
    assert read(edited.getvalue()).weights == {7: 1, 100: 1}


@pytest.mark.parametrize(
    "line",
    [",2024,2024", "Year,2024,2023", ",2023-2024,", ",1000 EUR,", ",'000,%", "1,2,3", ",(1),(2)"],
)
def test_a_second_line_of_the_heading(read, line):
    content = f"name,pay,bonus\n{line}\n{PEOPLE}"
    with pytest.raises(lb.InputError, match=r"row 2, .* second line of the heading"):
        read(content)
    prior = read(content, DROP)
    assert prior.weights == FOUR
    assert "second line of the heading left out (row 2)" in prior.note


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        ("name,pay\n,350\nAnn,300\n", "", {350: 1, 300: 1}),
        ("name,pay\n,10.00\nAnn,300\n", "", {10: 1, 300: 1}),
        ("name,pay\n,2000\nAnn,1950\n", "", {2000: 1, 1950: 1}),
        ("name,pay\nBob,2024\nAnn,300\n", "", {2024: 1, 300: 1}),
        ("id,pay,rooms\n1,2,3\n2,5,4\n", "", {2: 1, 5: 1}),
        ("name,pay\n,2024\nAnn,300\n", KEEP, {2024: 1, 300: 1}),
    ],
)
def test_a_first_row_that_is_a_person(read, content, keys, expected):
    assert read(content, keys).weights == expected


def test_a_heading_over_several_columns(read):
    rows = [["pay", "n", None], [None, "Male", "Female"], [20, 1, 9], [30, 9, 1]]
    for content in (rows, workbook(rows[:1] + rows[2:], "B1:C1")):
        with pytest.raises(lb.InputError, match="'n' stands over several columns"):
            read(content, WEIGHT + DROP)
    with pytest.raises(lb.InputError, match="'pay' stands over several columns"):
        read("name,pay,,team\n,2023,2024,\nAnn,300,310,a\n", DROP)
    merged = workbook(rows, "A1:A2", "B1:C1")
    assert read(merged, 'weight = "Female"\nheading_row = 2').weights == {20: 9, 30: 1}


BY_SEX = [["sex", "pay", "n"], ["Total", 20, 4], [None, 30, 9]]
BY_SEX += [["Male", 20, 1], [None, 30, 2], ["Female", 20, 3], [None, 30, 7]]


def test_a_label_over_several_rows(read):
    merged = workbook(BY_SEX, "A2:A3", "A4:A5", "A6:A7")
    assert read(merged, WEIGHT + DROP).weights == {20: 4, 30: 9}
    assert read(BY_SEX, WEIGHT + DROP).weights == {20: 4, 30: 9}
    assert read(merged, WEIGHT + 'where = { sex = "Male" }').weights == {20: 1, 30: 2}


def test_a_merged_observation_counts_once(read):
    rows = [["job", "pay"], ["a", 300], ["b", None], ["c", 400]]
    assert read(workbook(rows, "B2:B3")).weights == {300: 1, 400: 1}


@pytest.mark.parametrize(
    "content",
    [
        "team,name,pay\nS,,700\n,Ann,300\n,Bob,400\nT,,1200\n,Cy,550\n,Di,650\n",
        "team,name,pay\nUK,,1900\nS,,1250\n,Ann,300\n,Bob,400\n,Cy,550\nT,,650\n,Di,650\n",
        "team,name,pay\nS,,700\n,Ann,300\n,Bob,400\nT,,1500\n,Cy,550\n,Di,650\n,Ed,*\n",
        "name,pay\nS,700\nAnn,300\nBob,400\nT,1200\nCy,550\nDi,650\nGrand Total,1900\n",
        "name,pay\nAnn,300\nBob,400\nS,700\nCy,550\nDi,650\nT,1200\n",
        f"name,pay\n{PEOPLE}\nMin,300\nMax,650\nSD,155\nN,4\nAverage,475\n",
        "pay,name,site\n300,Ann,x\n400,Bob,x\n550,Cy,x\n650,Di,x\n\n300,Min,x\n650,Max,x\n",
        f"name,pay\n{PEOPLE}Min,300\nMax,650\n",
        f"name,pay\n{PEOPLE}Average,475\nMax,650\n",
        f"name,pay\n{PEOPLE}\nRecords printed:,4\nPage,1\n",
        f"name,pay\n{PEOPLE}\nPage,1\n",
        f"name,pay\n{PEOPLE},1900\n,475\n",
        "id,shift,pay\n1,Day,300\n2,Day,400\n3,Day,550\n4,Night,650\n5,All,1900\n",
        "code,area,pay\nE1,N,300\nE2,S,400\nK1,Total nonfarm,5\nE3,W,550\nE4,E,650\n",
    ],
)
def test_summaries_are_no_people(read, content):
    with pytest.raises(lb.InputError, match='out with totals = "drop"'):
        read(content)
    assert read(content, DROP).weights == FOUR


@pytest.mark.parametrize(
    ("content", "words", "label"),
    [
        (f"name,pay\nS,700\n{PEOPLE}Grand Total,1900\n", "total '1900', but .* 2600", "S"),
        (f"name,pay\n{PEOPLE}\nMin,300\nSpread,350\nMax,650\n", "'Spread', stands among", "Spread"),
    ],
)
def test_what_may_be_a_summary_is_neither_counted_nor_dropped(read, content, words, label):
    with pytest.raises(lb.InputError, match=words):
        read(content, DROP)
    assert read(content, f'{DROP}\nexclude = {{ name = "{label}" }}').weights == FOUR


@pytest.mark.parametrize("title", ["Table 2: tenure\nEd,2\n", "Tenure\nAnn,2\nBob,2\n"])
def test_a_second_table(read, title):
    with pytest.raises(lb.InputError, match=r"row 7, .* title of another table"):
        read(f"name,pay\n{PEOPLE}\n{title}", DROP)


def test_a_title_within_the_table(read):
    content = "name,pay\nAnn,300\nBob,400\n\n{}\nCy,550\nDi,650\n"
    assert "row 5 may be the title of another table" in read(content.format("Interns")).note
    assert read(content.format("Table 2"), 'exclude = { name = "Table 2" }').weights == FOUR


@pytest.mark.parametrize("keys", ["", DROP])
@pytest.mark.parametrize(
    "content",
    [
        "name,pay,,what,value\nAnn,300,,Total,1900\nBob,400,,Average,475\nCy,550,,,\nDi,650,,,\n",
        "what,value,,name,pay\nTotal,1900,,Ann,300\n,,,Bob,400\n,,,Cy,550\n,,,Di,650\n",
        "name,pay,what,value\nAnn,300,Total,1900\nBob,400,Average,475\nCy,550,,\nDi,650,,\n",
        "name,job,pay\nAnn,Total Rewards Manager,300\nBob,Clerk,400\nCy,Cook,550\nDi,Vet,650\n",
        "shift,name,pay\nAll,Ann,300\nDay,Bob,400\nDay,Cy,550\nNight,Di,650\n",
        "id,shift,pay\n1,All,300\n2,Day,400\n3,Day,550\n4,Night,650\n",
        "name,pay,currency\nAnn,300,GBP\nBob,400,ALL\nCy,550,USD\nDi,650,EUR\n",
        "name,firm,pay\nAnn,Shell,300\nBob,Total,400\nCy,Shell,550\nDi,BP,650\n",
        "name,pay\nAnn,300\nBob,400\nCy,550\nMax,650\nTotal,\n",
        "name,pay\nAnn,300\n\nBob,400\n\nCy,550\n\nPage,650\n",
        "region,pay\nS,300\nNW,400\nN,550\nSE,650\n",
        "name,pay\nSales\nAnn,300\nBob,400\n\nDesign\nAnn,550\nBob,650\n",
    ],
)
def test_people_are_no_summaries(read, content, keys):
    assert read(content, keys).weights == FOUR


def test_an_empty_column_may_part_labels_from_figures(read):
    content = "name,age,,pay\nAnn,20,,300\nBob,30,,400\nTotal,50,,5\n"
    assert read(content, DROP).weights == {300: 1, 400: 1}


@pytest.mark.parametrize(
    "extra", ["0-3,5", "0-3,9", "under 4,3", "under 3,3\n1 and over,5\n3 and over,3"]
)
def test_a_band_that_contains_others_is_a_total(read, extra):
    content = f"pay,n\n0-1,2\n2-3,2\n4 and over,2\n{extra}\n"
    domain = "range = [0, 5]"
    with pytest.raises(lb.InputError, match=r"row 5 .* looks like a total"):
        read(content, WEIGHT, domain=domain)
    assert read(content, WEIGHT + DROP, domain=domain).weights == dict.fromkeys(range(6), 1)


@pytest.mark.parametrize(
    "content",
    [
        "pay,n\nunder 1,20\nunder 5,100\n5-9,100\n",
        "pay,n\n15-19,100\n20-24,(D)\n15-24,200\n",
        "pay,n\nunder 5,10\nunder 10,30\nunder 15,40\n",
        "sex,pay,n\nF,15-19,10\nF,20-24,10\nM,15-24,30\n",
    ],
)
def test_a_band_is_not_dropped_with_people_that_only_it_counts(read, content):
    with pytest.raises(lb.InputError, match="do not make up all of it"):
        read(content, WEIGHT + DROP)


def test_bands_that_only_touch(read):
    assert "3 bands" in read("pay,n\n0,5\nunder 10,9\n10-20,9\n20-30,9\n", WEIGHT).note


@pytest.mark.parametrize(
    ("column", "cell"), [("age", "6 months"), ("pay", "under 6 months"), ("months", "6 years")]
)
def test_a_bare_number_may_be_in_another_unit(read, column, cell):
    with pytest.raises(lb.InputError, match=f"row 2 holds '{cell}', but row 3 holds '30'"):
        read(f"{column}\n{cell}\n30\n", column=column)


@pytest.mark.parametrize(
    ("column", "cell"), [("age_months", "6 months"), ("Age", "6 years"), ("size", "6 people")]
)
def test_a_unit_that_the_heading_implies(read, column, cell):
    assert read(f"{column}\n{cell}\n30\n", column=column).weights == {6: 1, 30: 1}


@pytest.mark.parametrize(
    ("cell", "low", "high"),
    [
        ("$1 under $5,000", 1, 4999),
        ("unter 1 Jahr", 0, 0),
        ("2-Jährige", 2, 2),
        ("$2-3k", 2000, 3000),
        ("$500-1k", 500, 1000),
        ("0-1k", 0, 1000),
        ("4990 upwards", 4990, 5000),
    ],
)
def test_more_spellings_of_bands(read, cell, low, high):
    prior = read(f"id\tpay\nA\t{cell}\n", domain="range = [0, 5000]")
    assert set(prior.weights) == set(range(low, high + 1))


@pytest.mark.parametrize("cell", ["$1-10k", "20-30k", "20s"])
def test_data_that_cannot_be_read_is_not_called_withheld(read, cell):
    with pytest.raises(lb.InputError, match="Write it in full") as refusal:
        read(f"id\tpay\nA\t{cell}\n")
    assert "missing" not in str(refusal.value)
