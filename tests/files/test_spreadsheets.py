"""The same observations give the same prior however the file was saved."""

import openpyxl
import pytest

import leakbound as lb

SALARIES = [1250, 2499.5, 2500, 139750, 139750]
EXPECTED = {1000: 1, 2000: 1, 3000: 1, 140000: 2}


def load(folder, content, keys="", name="data.csv", bounds="[1000, 150000]", column="salary"):
    if content is not None:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "s.toml").write_text(
        f'function = "y"\n[parties.y]\nrole = "target"\nrange = {bounds}\nstep = 1000\n'
        f'prior = {{ file = "{name}", column = "{column}"{keys} }}\n',
        "utf-8",
    )
    return lb.load(folder / "s.toml").parties["y"].belief


def rows(form, separator=",", heading="rank{}salary", end="\n"):
    return (
        end.join([heading.format(separator), *(f"Prof{separator}{form(s)}" for s in SALARIES)])
        + end
    )


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    "content",
    [
        rows(str),
        rows(str, end="\r"),
        rows(str, "|"),
        rows(str, ", ", " Rank{} SALARY "),
        rows(str, "\t", end="\r\n").encode("utf-16"),
        rows(str, "\t").encode("utf-16-be"),
        rows(lambda s: f'"${s:,.2f}"').encode("utf-8-sig"),
        ("Gehälter 2008\r\n\r\n" + rows(lambda s: german(s) + " €", ";", end="\r\n")).encode(
            "cp1252"
        ),
        rows(lambda s: german(s).replace(".", "\N{NARROW NO-BREAK SPACE}"), ";"),
        rows(lambda s: f"CHF {s:,.2f}".replace(",", "'"), ";"),
        rows(lambda s: f"{s:E}"),
        "sep=;\n" + rows(str, ";", end=";;\n;;\n"),
        "Salary,\n" + rows(str),
        "salary\n" + "\n".join(map(german, SALARIES)),
        rows(lambda s: f'"{int(s):,}"'),
        rows(lambda s: german(s) + " \u0440\u0443\u0431.", ";"),
    ],
    ids=range(16),
)
def test_text_files(tmp_path, content):
    prior = load(tmp_path, content)
    assert prior.weights == EXPECTED
    assert prior.note.startswith("5 rows of data.csv used")


def test_a_heading_in_another_code_page(tmp_path):
    assert (
        load(tmp_path, rows(str, ";", "rank{}Зарплата").encode("cp1251"), column="зарплата").weights
        == EXPECTED
    )


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Pay in 2008"],
        [],
        [None, "Rank", "Salary "],
        *([None, "Prof", s] for s in SALARIES[1:]),
        [None, "Prof", "1,250.00"],
    ):
        book.active.append(row)
    book.save(tmp_path / "pay.xlsx")
    assert load(tmp_path, None, name="pay.xlsx").weights == EXPECTED
    book.create_sheet("Later").append(["salary"])
    book["Later"].append([9_000_000])
    book.save(tmp_path / "pay.xlsx")
    with pytest.raises(lb.InputError, match='Choose one with sheet = "Sheet"'):
        load(tmp_path, None, name="pay.xlsx")
    with pytest.raises(lb.InputError, match=r"row 2 of pay\.xlsx holds 9000000"):
        load(tmp_path, None, ', sheet = "later"', "pay.xlsx")


def test_a_stray_cell_far_away_is_refused_before_it_fills_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "salary", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(lb.LimitError, match="reaches XFD1048576"):
        load(tmp_path, None, name="far.xlsx")


def test_a_histogram(tmp_path):
    assert load(tmp_path, "salary,n\n1000,2\n1400,0.5\n3000,0\n", ', weight = "n"').weights == {
        1000: 2.5
    }


def test_rows_without_a_value_are_counted(tmp_path):
    prior = load(tmp_path, rows(str) + "Prof,\n\nProf,N/A\n")
    assert prior.note == "5 rows of data.csv used; 2 without a value left out (row 7, 9)."
    assert "only 4 of the domain's 150 values" in prior.warning


def test_an_ambiguous_mark_names_the_key_that_settles_it(tmp_path):
    with pytest.raises(lb.InputError, match=r"row 2 holds '1\.234'(.|\n)*decimal = "):
        load(tmp_path, "salary\n1.234\n", bounds="[0, 5000]")
    assert load(tmp_path, None, ', decimal = ","', bounds="[0, 5000]").weights == {1000: 1}
    assert load(tmp_path, None, ', decimal = "."', bounds="[0, 5000]").weights == {0: 1}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (rows(str) + "Prof,999\n", "row 7 of data.csv holds 999, which is outside the domain"),
        (rows(str) + "Prof,high\n", "row 7 holds 'high', which is not a number"),
        (rows(str) + "Prof,12%\n", "not a number"),
        (rows(str) + "Prof,139,750\n", "row 7, 'Prof,139,750', has more cells"),
        (rows(str) + 'Prof,"2000\nProf,3000\n', "row 7 cannot be read"),
        (rows(str) + "Total,145000\n", "looks like a total"),
        (rows(str) + "Median,2500\n", "looks like a total"),
        ("rank,salary\nProf,40000\nProf,50000\n,90000\n", "sum of the rest"),
        (rows(str, ";") + "Prof;2000,5\n", "decimal mark does not fit"),
        ("salary\n$2000\n€3000\n", "second currency"),
        ("salary,Salary \n".title() + "1000,2000\n", "2 columns headed 'salary'"),
        ("rank,salery\nProf,2000\n", "Did you mean 'salery'"),
        ("salary\n", "is empty"),
        (b"PK\x03\x04broken", "workbook cannot be read"),
        (b"", "no column is headed"),
    ],
    ids=range(15),
)
def test_nothing_is_misread(tmp_path, content, words):
    with pytest.raises(lb.InputError, match=words) as refusal:
        load(tmp_path, content)
    assert refusal.value.place == "parties.y.prior"


def test_points_before_three_digits_do_not_shrink_a_comma_separated_file(tmp_path):
    with pytest.raises(lb.InputError, match="decimal = "):
        load(tmp_path, "rank,salary\nProf,137.256\nProf,59.450\n", bounds="[0, 200000]")
