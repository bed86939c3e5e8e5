"""Records, words, decimals and constants in scenario files."""

import tomllib
from fractions import Fraction

import jsonschema
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

import leakbound as lb
from leakbound.files.scenario_constants import read_constants
from leakbound.files.scenario_parties import read_parties
from leakbound.files.scenario_schema import ScenarioTable, json_schema
from leakbound.files.spreadsheet import DataFolder, formats
from leakbound.files.toml import parse_toml
from leakbound.files.validation import validate
from leakbound.model.party import input_of

RECORD = 'fields.job.values = ["clerk", "chief"]\nfields.pay.range = [0, 100]\n'
STAFF = "job,pay\nclerk,20\nclerk,20\nchief,50\n"
JOINT = {("clerk", 20): 2, ("chief", 50): 1}
HALF = Fraction(1, 2)


@pytest.fixture
def party(tmp_path):
    """Reads the party `y` from its keys. Data is text, or the rows of a workbook."""

    def read(keys, data=""):
        if isinstance(data, list):
            book = openpyxl.Workbook()
            for row in data:
                book.active.append(row)
            book.save(tmp_path / "data")
        elif data:
            (tmp_path / "data").write_bytes(data.encode() if isinstance(data, str) else data)
        content = parse_toml(f'[parties.y]\nrole = "target"\n{keys}')
        return read_parties(validate(ScenarioTable, content).parties, DataFolder(tmp_path))["y"]

    return read


@pytest.fixture
def records(party):
    """The weight of each record that a file gives, and the note on it."""

    def read(data, keys="", fields=RECORD):
        given = input_of(party(f'{fields}\n[parties.y.prior]\nfile = "data"\n{keys}', data))
        (prior,) = given.distinct_priors()
        scalars = list(map(given.scalar_of, prior.fields))
        weights = {
            tuple(scalar.value(code) for scalar, code in zip(scalars, row, strict=True)): weight
            for row, weight in prior.weights.items()
        }
        return weights, prior.note

    return read


@pytest.fixture
def column(tmp_path):
    def read(data, **keys):
        (tmp_path / "data").write_text(data)
        table = {"c": {"file": "data", "column": "x", **keys}}
        return read_constants(table, DataFolder(tmp_path))["c"]

    return read


def test_decimals_are_read_to_the_last_digit(party):
    assert list(party("values = [0.1, 0.10000000000000000001]").domain) == [
        Fraction(1, 10),
        Fraction(10**19 + 1, 10**20),
    ]
    assert list(party('range = [0, 1]\nstep = "1/3"').domain) == [Fraction(k, 3) for k in range(4)]


def test_whole_numbers_in_quotes_are_numbers(party):
    assert party('values = ["2", "1"]').domain == (1, 2)
    assert party('values = ["1", "2", "3+"]').domain == ("1", "2", "3+")


@pytest.mark.parametrize("prior", ["-0.5 = 1, 0.5 = 2, 0.75 = 3", '"-.5" = 1, "1/2" = 2, 0.75 = 3'])
def test_a_decimal_key_needs_no_quotes(party, prior):
    weights = party(f"range = [-1, 1]\nstep = 0.25\nprior = {{ {prior} }}").belief.weights
    assert weights == {-HALF: 1, HALF: 2, Fraction(3, 4): 3}


@pytest.mark.parametrize("prior", ["0 = 1, 0.5 = 2", "0.5 = 2, 0 = 1"])
def test_a_decimal_key_beside_its_whole_part_needs_them(party, prior):
    with pytest.raises(lb.InputError, match="Put a decimal key in quotes"):
        party(f"values = [0, 0.5]\nprior = {{ {prior} }}")


def test_words_keep_their_case_and_may_be_called_file(party):
    keys = 'values = ["file", "column", "a", "A"]\nprior = { file = 1, column = "2", a = 3, A = 4 }'
    assert party(keys).belief.weights == {"file": 1, "column": 2, "a": 3, "A": 4}
    keys = 'values = ["file", "column"]\nprior = { file = "data", column = "kind" }'
    assert party(keys, "kind\nfile\ncolumn\nfile\n").belief.weights == {"file": 2, "column": 1}


def test_a_band_is_in_the_users_units(party):
    keys = 'range = [0, 2]\nstep = 0.5\nprior = { file = "data", column = "x" }'
    chances = party(keys, "x\n0.5 to under 1.5\n1.9\n").belief.chances()
    assert chances.tolist() == [0, 0.25, 0.25, 0, 0.5]


@pytest.mark.parametrize(
    ("data", "keys", "remark"),
    [
        (STAFF, "", "3 rows of data used."),
        ("Staff\n\n PAY ;Job\n20,0;Clerk \n20;clerk\n50;chief\n", "", "read 'Clerk' as 'clerk'"),
        ([["job", "pay"], ["clerk", 20.0], ["clerk", 20], ["chief", 50]], "", "3 rows"),
        (STAFF + ",30\nchief,\nNA,7\n", "", "3 without a value left out (row 5, 6, 7)"),
        (STAFF + "x,30\nchief,-9\n", 'missing = ["x", -9]', "2 without a value"),
        (STAFF + "Total,90\n", 'totals = "drop"', "1 total left out"),
        (STAFF + "job,pay\n\nSource: payroll\n", "", "repeated heading"),
        (STAFF + "temp,30\nchief,500\n", 'outside = "drop"', "job: 1 outside the domain dropped"),
        (STAFF + "temp,30\n", 'exclude = { job = "temp" }', "that 'exclude' names"),
        (STAFF + "temp,?\n", 'where = { job = ["clerk", "chief"] }', "'where' rules out"),
        ("job,pay,n\nclerk,20,2\nchief,50,1\nchief,9,0\n", 'weight = "n"', "3 rows"),
        (STAFF.replace("pay", "Pay (k)"), 'columns.pay = "Pay (k)"', "3 rows"),
    ],
)
def test_a_row_is_a_record(records, data, keys, remark):
    weights, note = records(data, keys)
    assert weights == JOINT
    assert remark in note


def test_records_from_parquet(records, tmp_path):
    jobs = pa.array(["clerk", "clerk", "chief", None]).dictionary_encode()
    parquet.write_table(pa.table({"job": jobs, "pay": [20, 20, 50, 1]}), tmp_path / "data")
    assert records("")[0] == JOINT


def test_bands_in_a_record_share_its_weight(records):
    fields = "fields.a.range = [0, 9]\nfields.b.range = [0, 9]"
    weights, _ = records("a,b\n1-2,8+\n1,8\n", fields=fields)
    assert weights == {(1, 8): 5, (1, 9): 1, (2, 8): 1, (2, 9): 1}
    with pytest.raises(lb.LimitError, match="bands cover"):
        records("a,b\n1+,1+\n", fields=fields.replace("9", "9999"))


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (STAFF + "cheif,50\n", "", r"row 5 of data \(job\) holds 'cheif'.*\nDid you mean 'chief'"),
        (STAFF + "temp,50\n", 'outside = "clip"', "'temp', which is not among the values"),
        (STAFF + "chief,500\n", "", r"row 5 of data \(pay\) holds 500"),
        (STAFF + "chief,lots\n", "", "row 5 holds 'lots', which is not a number"),
        (STAFF + "Total,90\n", "", "looks like a total"),
        (STAFF + "chief,50,7\n", "", "more cells than there are headings"),
        ("job,wage\nclerk,20\n", "", "no column is headed 'pay'.*\n.*'columns'"),
        (STAFF, 'column = "pay"', "a column for each field"),
        (STAFF, 'columns.pya = "pay"', "Did you mean 'pay'"),
    ],
)
def test_doubtful_rows_are_refused(records, data, keys, message):
    with pytest.raises(lb.InputError, match=message):
        records(data, keys)


def test_an_unlabelled_total_shows_in_any_column(records):
    fields = "fields.age.range = [0, 99]\nfields.pay.range = [0, 9999]"
    with pytest.raises(lb.InputError, match="the sum of the rest"):
        records("name,age,pay\nAl,20,100\nBo,30,250\nCy,40,300\n,30,650\n", fields=fields)


@pytest.mark.parametrize(
    "word", ["None", "NA", "-", "Total", "All", "Source", "N", "Max", "kind", "# 1", "See page 2."]
)
@pytest.mark.parametrize("rest", ["", ",5"])
def test_a_declared_word_is_data(party, word, rest):
    keys = f'values = ["Y", "{word}"]\nprior = {{ file = "data", column = "kind" }}'
    rows = ["Y", word, "Y", word, word]
    data = f"kind{rest and ',n'}\n" + "".join(f"{row}{rest}\n" for row in rows)
    belief = party(keys, data).belief
    assert (belief.weights, belief.note) == ({"Y": 2, word: 3}, "5 rows of data used.")


def test_a_stray_quote_cannot_swallow_rows_of_words(party):
    keys = 'values = ["a", "b"]\nprior = { file = "data", column = "kind" }'
    with pytest.raises(lb.InputError, match="swallows"):
        party(keys, 'kind,remark\na,"tall\nb,short\nb,5 ft 2"\n')


def test_a_field_reads_its_own_column_and_a_file_is_read_once(party, monkeypatch):
    reads = []
    read_bytes = formats.read_bytes
    monkeypatch.setattr(formats, "read_bytes", lambda *args: reads.append(1) or read_bytes(*args))
    others = f'[parties.g]\nrole = "spectator"\n{RECORD}prior.file = "data"'
    keys = 'like = "g"\nfields.pay.prior = { file = "data", where = { job = "chief" } }\n'
    belief = party(keys + others, STAFF).belief
    assert (belief["pay"].weights, belief["job"].weights) == ({50: 1}, {"clerk": 2, "chief": 1})
    assert len(reads) == 1


def test_constants_are_exact(tmp_path):
    table = parse_toml('a = 0.1\nb = "1"\nc = [[1, 2.50], [3, 1e-2]]')
    expected = {"a": Fraction(1, 10), "b": "1", "c": [[1, 5 * HALF], [3, Fraction(1, 100)]]}
    assert read_constants(table, DataFolder(tmp_path)) == expected
    with pytest.raises(lb.InputError, match=r"constants\.a: nan is not a finite number"):
        read_constants(parse_toml("a = [nan]"), DataFolder(tmp_path))


@pytest.mark.parametrize(
    ("data", "keys", "entries"),
    [
        ("x\n3\n0.5\n3\n\n\n", {}, [3, HALF, 3]),
        ("x\n\n3\n\n1\n\n2\n", {}, [3, 1, 2]),
        ("id,x\na,3\n\nb,1\n\nSource: us\n", {}, [3, 1]),
        ("id,x\na,3\nb,\nc,1\n", {"exclude": {"id": "b"}}, [3, 1]),
        ("id,x\na,3\nb,1\nTotal,4\n", {"totals": "drop"}, [3, 1]),
        ("x\nred\nblue\n\nSource: us\n", {}, ["red", "blue"]),
        ("x\nred \nblue\n7\n", {}, ["red", "blue", "7"]),
        ("x\n007\nNone\n", {"type": "words"}, ["007", "None"]),
    ],
)
def test_a_constant_is_a_column_in_row_order(column, data, keys, entries):
    assert column(data, **keys) == entries


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("x\n3\n\n1\n2\n", "row 3 has no value"),
        ("x\n\n3\n1\n2\n", "row 2 has no value"),
        ("id,x\na,3\nb,NA\nc,1\n", r"row 3 has no value \('NA'\)"),
        ("id,x\na,3\nb,1\nc,\n", "row 4 has no value"),
        ("x\nred\nNone\nblue\n", 'set type = "words"'),
        ("id,x\n# 1,3\nb,1\n", "may be an entry"),
        ("x\nred\nx\nblue\n", "may be an entry"),
        ("x\nlock\nkey\ndoor\n", "may be an entry"),
        ("x\nlock\nkey: C\ndoor\n", "may be an entry"),
        ("x\nlock\n\nthe big house\ndoor\n", "may be an entry"),
        ("x\n3\n1-2\n", "holds the band"),
        ("x\n3\n4\nfive\n", "not a number"),
    ],
)
def test_no_entry_of_a_constant_goes_missing(column, data, message):
    with pytest.raises(lb.InputError, match=message):
        column(data)


def test_the_schema_covers_the_new_keys():
    text = """
        function = "me.pay"
        constants = { a = [[1], [0.5]], b = { file = "a.csv", column = "x", type = "words" } }
        measure.within = "10%"
        [parties.me]
        role = "target"
        fields.job = { values = ["clerk"], prior = { clerk = 1 } }
        fields.dose = { range = [0, 1], step = 0.5, length = 2, prior = { 0.5 = 1 } }
        fields.pay = { range = [0, 9] }
        prior = { file = "a.csv", columns = { pay = "Pay" } }
        [parties.staff]
        role = "spectator"
        like = "me"
    """
    jsonschema.validate(tomllib.loads(text), json_schema())
    for old, new in [("length", "lenght"), ("columns", "colums"), ('"words"', '"text"')]:
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(tomllib.loads(text.replace(old, new)), json_schema())
