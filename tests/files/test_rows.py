"""Which row is the heading, and which rows are observations."""

import csv
import io
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leakbound as lb

BOTH = {41000: 1, 43000: 1}


@pytest.mark.parametrize(
    "content",
    [
        ",name,kind,pay\n0,A,Pay,41000\n1,B,Hourly,43000\n",
        ",name,kind,pay\n\n0,A,Pay,41000\n1,B,Pay,43000\n",
        "Pay\n2024\n\nname,pay\nA,41000\nB,43000\n",
        "Measure,Pay\nYear,2020\n\nname,pay\nA,41000\nB,43000\n",
        "Staff,Money\nname,pay\nA,41000\nB,43000\n",
        '"The "new" scale\nname,pay\nA,41000\nB,43000\n',
        "name,Pay¹\nA,41000\nB,43000\n",
        "name,pay\nA,41000\nname,pay\nB,43000\n",
        "men,pay\nA,41000\n\nwomen,pay\nB,43000\n",
        "pay,kind\n41000,Hourly\n43000,Pay\n",
        "origin,pay\nSource: web,41000\nSource: post,43000\n",
        "year,pay\n2020,41000\n2021,43000\n",
    ],
)
def test_the_heading_is_found(read, content):
    assert read(content).weights == BOTH


@pytest.mark.parametrize(
    "content",
    [
        ",2019,2020,2021\nNorth,1500,1710,1800\nSouth,1650,2020,2020\n",
        ",2019,2020\nNorth,1500,1710\nSouth,2019,2020\n",
        "Year,2020\n\narea,2019,2020\nNorth,1500,1710\nSouth,1650,2020\n",
        "2020\narea,2020\nNorth,1710\nSouth,2020\n",
        ",Pay,Pay\narea,2019,2020\nNorth,1,1710\narea,2019,2020\nSouth,1,2020\n",
        "2020\n2020\n1710\n",
        "Pay\n2020\n1710\n2020\n",
        [[None, 2019, 2020], ["North", 2020, 1710], ["South", 1, 2020]],
    ],
)
def test_a_number_as_a_heading(read, content):
    assert read(content, column="2020").weights == {1710: 1, 2020: 1}


@pytest.mark.parametrize(
    ("content", "column", "words"),
    [
        (
            "Name,Salary or Hourly,Hours,Annual Salary\nA,SALARY,,42312\nB,HOURLY,40,\n",
            "Salary",
            "no column is headed(.|\n)*'Annual Salary'",
        ),
        ("name,wage,hours\nA,Pay,40\nB,41000,38\n", "pay", "no column is headed"),
        ("area,2018,2019\nNorth,1,2020\nSouth,2,3\n", "2020", "no column is headed"),
        ("area,cases\nNorth,2020\nSouth,3\n", "2020", "heading_row = 2"),
        (",Pay,\nname,2019,2020\nA,1,2\n", "pay", "row 2"),
        ([[None, "Pay"], ["name", 2019, 2020], ["A", 1, 2]], "pay", "another heading"),
        ("area,2019,2020\nA,1,2\n\narea,2021,2022\nA,3,4\n", "2020", "another heading"),
        ("name,pay,tax\nA,1,2\nB,1,2\nname,tax,pay\nC,3,4\n", "pay", "another heading"),
    ],
)
def test_no_other_row_is_taken_for_the_heading_or_the_reverse(read, content, column, words):
    with pytest.raises(lb.InputError, match=words):
        read(content, column=column)


def test_the_heading_row_can_be_named(read):
    content = "Census,counts\narea,2020\nSouth,3\n"
    assert read(content, "heading_row = 2", column="2020").weights == {3: 1}


@pytest.mark.parametrize(
    "row",
    [
        *("Sales Total,,84000", "Sales,Subtotal,84000", "Sales,Sub-total:,84000", "x,TOTAL¹,5"),
        *('"Total, all ages",x,5', "All ages,x,5", "Average salary,x,42000", "x,Summe,84000"),
        *("National average,x,5", "Sales (total),x,5", "Both sexes,x,5", "Gesamt,x,100%"),
        *(",,84000", "Sales,,84000"),
    ],
)
@pytest.mark.parametrize("rest", ["", "Design,C,7\n"])
def test_totals_are_refused_or_left_out(read, row, rest):
    content = f"team,name,pay\nSales,A,41000\nSales,B,43000\n{row}\n{rest}"
    with pytest.raises(lb.InputError, match=r'row 4 .* total(.|\n)*totals = "drop"'):
        read(content)
    prior = read(content, 'totals = "drop"')
    assert prior.weights == BOTH | ({7: 1} if rest else {})
    assert "1 total left out (row 4: " in prior.note


@pytest.mark.parametrize(
    "content",
    [
        "pay\n100\n250\n400\n750\n",
        "name,pay\n,750\nA,100\nB,250\nC,400\n",
        "name,pay\nA,100\nB,250\nC,400\n,250\n",
        "name,pay\nA,100\nB,250\nC,400\nD,*\n,990\n",
        "name,pay\nA,100\nB,250\n,350\nC,400\nC Total,400\n,750\n",
    ],
)
def test_totals_without_a_label(read, content):
    with pytest.raises(lb.InputError, match="looks like a total"):
        read(content)
    assert read(content, 'totals = "drop"').weights == {100: 1, 250: 1, 400: 1}


@pytest.mark.parametrize("row", ["All ages,8", "Total,8", "0 and over,8", "1-2,5"])
def test_totals_of_a_histogram(read, row):
    content = f"pay,n\n{row}\n0,3\n1,4\n2,1\n"
    with pytest.raises(lb.InputError, match="looks like a total"):
        read(content, 'weight = "n"')
    assert read(content, 'weight = "n"\ntotals = "drop"').weights == {0: 3, 1: 4, 2: 1}


@pytest.mark.parametrize(
    "labels",
    [
        ("Count clerk", "Accountant"),
        ("Max", "Summers"),
        ("Average", "Good"),
        ("All other occupations", "Above average"),
        ("Both sexes", "Both sexes"),
    ],
)
def test_labels_that_only_resemble_a_total(read, labels):
    assert read("id,job,pay\n1,{},41000\n2,{},43000\n".format(*labels)).weights == BOTH


def test_totals_can_be_kept_or_excluded_by_label(read):
    content = "firm,pay\nTotal SA,41000\nShell,43000\nEurope,84000\n"
    prior = read(content, 'totals = "keep"\nexclude = { firm = "europe" }')
    assert prior.weights == BOTH
    assert "1 that 'exclude' names left out (row 4: 'Europe')" in prior.note


def test_a_labelled_row_that_equals_the_rest_is_pointed_out(read):
    assert "row 2 is the sum of the rest" in read("a,pay\nUK,700\nE,500\nS,150\nW,50\n").note


STAFF = (
    "rank,year,pay\nProf.,2020,41000\n prof¹,2020.0,43000\nProf,2021,5\nAsst,2020,7\n"
    'Dean,2020,lots\nDean,2020,9,9\nDean,2020,"9\nTotal,2020,1e9\n'
)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('where = { rank = "Prof", year = 2020 }', BOTH),
        ('where = { Rank = ["Prof", "Asst"], year = "2020" }', BOTH | {7: 1}),
        ('where = { rank = "Prof" }\nexclude = { year = [2021] }', BOTH),
    ],
)
def test_rows_that_where_rules_out_cause_no_errors(read, keys, expected):
    prior = read(STAFF, keys)
    assert prior.weights == expected
    assert "'where' rules out" in prior.note


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('where = { rank = ["Prof", "Assst"] }', "'Assst'(.|\n)*Did you mean 'Asst'"),
        ('where = { rnk = "Prof" }', "Did you mean 'rank'\\? The key is 'where'"),
        ('where = { rank = "Asst", year = 2021 }', "no row has them all"),
        ('exclude = { rank = "Deen" }', "Did you mean 'Dean'"),
        ("where = { rank = [] }", "at least one"),
        ("where = { a.b = 1 }", "needs quotes"),
        ('outside = "cut"', "'error', 'drop' or 'clip'"),
        ("heading_row = 0", "heading_row"),
    ],
)
def test_a_mistaken_key_is_named(read, keys, words):
    with pytest.raises(lb.InputError, match=words):
        read(STAFF, keys)


def test_a_row_whose_label_has_slipped_is_not_ruled_out(read):
    with pytest.raises(lb.InputError, match=r"row 3.* more cells"):
        read("name,rank,pay\nA,Prof,1\nB, Jr,Prof,2\n", 'where = { rank = "Prof" }')


def test_withheld_values(read):
    marks = ["*", "..", ":", "(D)", "[c]", "…", "#DIV/0!", "x", "-99", "<5", "n/a¹"]
    content = "id,pay\nA,41000\nB,43000\n" + "".join(f"C,{mark}\n" for mark in marks)
    with pytest.raises(lb.InputError, match=r'missing = \["x"\]'):
        read(content)
    prior = read(content, 'missing = ["X", -99, "<5"]')
    assert prior.weights == BOTH
    assert "11 without a value left out (row 4, 5," in prior.note


@pytest.mark.parametrize(
    "notes",
    [
        '\nFootnotes:\n5,"The group "other" is left out."\n',
        'Notes\n1,Excludes part-time staff\n2,"Provisional.\n',
        "\n1,Excludes part-time staff.\n",
        "Source: Office of Pay, Table 3, 2024\n",
        '\n"All figures are rounded, see "Methods".\n',
        "* Excludes part-time staff\n",
        "\nTotals may not add up due to rounding\n",
    ],
)
def test_notes_below_the_table(read, notes):
    prior = read("pay,name\n41000,A\n43000,B\n" + notes)
    assert prior.weights == BOTH
    assert "with notes below the table left out" in prior.note


@pytest.mark.parametrize(
    "rows",
    [
        '"Al,1\nBo,2\nCy",3\n',
        '",1\n",2\n',
        '"Al,1\n"Bo",2\n',
        'Al,"1\n\nSource: x\n',
        '\nNotes: "open\nAl,1\n"Bo "B" Li",2\nCy,3\n',
        "Al,high\n\nSource: x\n",
        "\nAl,high\n",
    ],
)
def test_a_fault_in_the_data_is_not_taken_for_a_note(read, rows):
    with pytest.raises(lb.InputError, match=r"row [3-7] "):
        read("name,pay\nA,41000\n" + rows)


def test_a_cell_of_several_lines(read):
    assert read('address,pay\n"1 High St,\nLeeds",41000\nYork,43000\n').weights == BOTH


def test_an_empty_last_column_does_not_hide_a_split_number(read):
    with pytest.raises(lb.InputError, match=r"row 3.* more cells"):
        read("name,pay,remark\nA,900,\nB,59,450,\n")


STYLES = [
    str,
    "{:.2f}".format,
    "${:,}".format,
    "{:,.2f}".format,
    lambda pay: f"{pay:,} €".replace(",", "."),
    lambda pay: f"{pay:,.1f}".replace(",", " ").replace(".", ","),
]


def test_a_table_gives_the_same_prior_in_every_style(read):
    @settings(max_examples=150, derandomize=True, deadline=None, database=None)
    @given(
        people=st.lists(
            st.tuples(
                st.sampled_from(["Prof", "Pay", 'The "Dean", acting']),
                st.integers(0, 250_000) | st.sampled_from(["", "*", "(D)", "NA"]),
                st.sampled_from(["", "", "²", "*", " [1]"]),
            ),
            max_size=8,
        ),
        style=st.sampled_from(STYLES),
        separator=st.sampled_from(",;\t|"),
        quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        above=st.sampled_from([[], [["Pay"]], [["Pay in 2024"], []], [["Measure", "Pay"], []]]),
        below=st.sampled_from([[], [["Total", 7]], [[], ["Notes:"], [1, "Pay is before tax."]]]),
        is_reversed=st.booleans(),
    )
    def check(people, style, separator, quoting, encoding, above, below, is_reversed):
        people = [("Prof", 500, ""), *people]
        rows = [["Rank", "Pay"]]
        for rank, pay, mark in people:
            rows.append([rank, style(pay) + mark if isinstance(pay, int) else pay])
        if below == [["Total", 7]]:
            rows += below
            below = []
        text = io.StringIO()
        writer = csv.writer(text, delimiter=separator, quoting=quoting)
        writer.writerows([*above, *(row[::-1] if is_reversed else row for row in rows), *below])
        prior = read(text.getvalue().encode(encoding), 'outside = "drop"\ntotals = "drop"')
        assert prior.weights == Counter(
            p for _, p, _ in people if isinstance(p, int) and p <= 200_000
        )

    check()
