"""Inputs, typed or in files, become the right codes, and no message quotes one."""

import io
import itertools
import re
from fractions import Fraction
from pathlib import Path

import brute_language as python
import generate_language
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings

import generate
import leakbound as lb
from leakbound.cli.secret_inputs import files_by_party, local_inputs, own_input
from leakbound.studies.run.inputs import seat_input
from leakbound.studies.run.seating import local_seating, seating_across_hosts
from places import EXAMPLES
from plain_machine import column_codes

PAY = {"range": (57_000, 232_000), "step": 1000}
SALARIES = lb.Party("target", count=3, **PAY)
FROM_ZERO = lb.Party("target", count=3, range=(0, 200_000))
CENTS = lb.Party("target", count=3, range=(0, 1000), step=0.01)
RATES = lb.Party("target", count=3, range=(0, 2), step=0.125)
RANKS = lb.Party("target", count=3, values=["junior", "senior", "a, b"])
MARKS = lb.Party("target", count=2, length=3, range=(0, 9), step=0.5)
STAFF = lb.Party("target", count=2, fields={"rank": {"values": ["junior", "senior"]}, "pay": PAY})
THREE_SALARIES = {"g": [62_000, 139_000, 80_000]}
TWO_STAFF = {"g.rank": [1, 0], "g.pay": [139_000, 62_000]}


@pytest.fixture
def from_file(tmp_path):
    def read(party, text, round=False):
        (tmp_path / "g.csv").write_text(text, encoding="utf-8")
        return seat_input("g", "g", party, tmp_path / "g.csv", round)

    return read


@pytest.mark.parametrize(
    ("party", "text", "codes"),
    [
        (SALARIES, "62000\n139000\n80000\n", THREE_SALARIES),
        (SALARIES, "\ufeffPay in 2024\n\nsalary\r\n62,000\r\n139,000\r\n80,000", THREE_SALARIES),
        (SALARIES, "62,000\n139,000\n80,000", THREE_SALARIES),
        (SALARIES, '"$62,000",\n"$139,000",\n"$80,000",\n', THREE_SALARIES),
        (SALARIES, "62000,139000,80000\n", THREE_SALARIES),
        (SALARIES, "id;g\n1;62.000\n2;139.000\n3;80.000\n", THREE_SALARIES),
        (FROM_ZERO, 'salary\n"62,000"\n"139,000"\n"80,000"\n', THREE_SALARIES),
        (RATES, "0,5\n1,25\n2,0\n", {"g": [4, 10, 16]}),
        (RATES, "1.125\n1.250\n1.000\n", {"g": [9, 10, 8]}),
        (CENTS, "1.5000\n1.250\n1.000\n", {"g": [150, 125, 100]}),
        (RANKS, "rank\nSenior\na, b\njunior \n", {"g": [1, 2, 0]}),
        (lb.Party("target", count=3, range=(0, 9)), "1\n2\n3\n", {"g": [1, 2, 3]}),
        (lb.Party("target", length=3, range=(0, 9)), "3\n2\n2\n", {"g": [3, 2, 2]}),
        (MARKS, "1,2.5,3\n4,5,6\n", {"g": [2, 5, 6, 8, 10, 12]}),
        (MARKS, "a;b;c\n1;2,5;3\n4;5;6\n", {"g": [2, 5, 6, 8, 10, 12]}),
        (STAFF, 'name,Pay,rank\nAnn,"139,000",senior\nBo,62000,junior\n', TWO_STAFF),
        (
            lb.Party("target", count=2, fields={"m": {"range": (0, 9), "length": 2}}),
            "m[1],m[0]\n1,2\n3,4\n",
            {"g.m": [2, 1, 4, 3]},
        ),
    ],
)
def test_files_as_people_save_them(from_file, party, text, codes):
    own = from_file(party, text)
    assert (own.codes, own.remedy) == (codes, None)


def test_workbooks_and_data_frames(tmp_path):
    rows = [["rank", "pay"], ["senior", 139_000], ["junior", 62_000.0]]
    for party, cells, codes in [
        (STAFF, rows, TWO_STAFF),
        (SALARIES, [[pay] for pay in THREE_SALARIES["g"]], THREE_SALARIES),
    ]:
        book = openpyxl.Workbook()
        for row in cells:
            book.active.append(row)
        book.save(tmp_path / "g.xlsx")
        assert seat_input("g", "g", party, str(tmp_path / "g.xlsx"), False).codes == codes
    frame = pd.DataFrame(rows[1:], columns=rows[0]).assign(name=["Ann", "Bo"])
    frame.to_parquet(tmp_path / "g.parquet")
    for table in (frame, frame.to_dict("list"), tmp_path / "g.parquet"):
        assert seat_input("g", "g", STAFF, table, False).codes == TWO_STAFF


def test_a_file_may_have_the_headings_of_the_priors_file(tmp_path, from_file):
    text = "id,Grade,Annual pay\n1,senior,139000\n2,junior,62000\n"
    (tmp_path / "prior.csv").write_text(text)
    (tmp_path / "s.toml").write_text("""
        function = "sum(plain)"
        [parties.plain]
        role = "target"
        count = 2
        range = [57000, 232000]
        prior = { file = "prior.csv", column = "Annual pay" }
        [parties.record]
        role = "spectator"
        count = 2
        fields = { rank.values = ["junior", "senior"], pay.range = [57000, 232000] }
        prior = { file = "prior.csv", columns = { rank = "Grade", pay = "Annual pay" } }
    """)
    parties = lb.load(tmp_path / "s.toml").parties
    assert from_file(parties["plain"], text).codes == {"g": [139_000, 62_000]}
    assert from_file(parties["record"], text).codes == TWO_STAFF


@pytest.mark.parametrize(
    ("party", "text", "words"),
    [
        (SALARIES, "62000\n77777\n80000\n", "row 2 of .* lies between two steps"),
        (SALARIES, "62000\n77777x\n80000\n", "row 2 holds no number"),
        (SALARIES, "62000\n77777-88888\n80000\n", "row 2 holds a band"),
        (SALARIES, "62000\nn/a\n77777\n80000\n", "row 2 lacks a value"),
        (SALARIES, "62000\n77777\n", r"fill 2 rows \(from row 1 to row 2\), not 3"),
        (SALARIES, "", "fill 0 rows, not 3"),
        (SALARIES, "1,77777\n2,77777\n3,77777\n", "stand in 2 columns"),
        (SALARIES, "id,pay\n1,77777\n2,77777\n3,77777\n", "Head the one to read 'g'"),
        (FROM_ZERO, "name,g\nAnn,1\nsecret,77777\nAverage,38889\n", "row 4 looks like a total"),
        (FROM_ZERO, "5\n77,777\n6\n", "row 2 holds a number whose mark(.|\n)*as in 62000"),
        (RANKS, "junior\nsecret\nsenior\n", "row 2 of .* is outside its domain"),
        (MARKS, "1,2,77777\n4,5\n", "row 2 lacks a value"),
        (STAFF, "secret,77777\nsecret,77777\n", "no row has the headings rank, pay"),
        (STAFF, "rank,pay\nsecret,77777,77777\njunior,62000\n", "row 2 does not fit the table"),
        (STAFF, 'rank,pay\n"secret,77777\njunior,62000\n', "row 2 does not fit the table"),
        (STAFF, "rank,pay\nsenior,\njunior,77777\n", "row 2 lacks a value"),
        (STAFF, "rank,pay\nsenior,62000\njunior,77777\nTotal,77777\n", "fill 3 rows"),
    ],
)
def test_an_error_names_the_row_but_not_the_value(from_file, party, text, words):
    with pytest.raises(lb.InputError, match=words) as caught:
        from_file(party, text)
    assert "77777" not in str(caught.value) and "secret" not in str(caught.value)
    assert caught.value.__cause__ is None
    assert caught.value.__context__ is None or caught.value.__suppress_context__


@pytest.mark.parametrize(
    ("row", "mark"),
    [*itertools.product(["{}", "Ann\t{}", "Ann;{}"], ",."), ('Ann,"{}"', ",")],
)
@pytest.mark.parametrize(
    ("party", "amounts"),
    [
        (FROM_ZERO, [62_000, 250_000, 80_000]),
        (FROM_ZERO, [62_500, 200_001, 80_250]),
        (lb.Party("target", count=3, range=(0, 1000)), [20, 2000, 30]),
        (CENTS, [20, 2000, 30]),
    ],
)
def test_an_input_beyond_the_domain_does_not_turn_thousands_into_decimals(
    from_file, party, amounts, row, mark
):
    cells = ["g", *(f"{amount:,}".replace(",", mark) for amount in amounts)]
    text = "\n".join(map(row.format, cells))
    try:
        outcome = from_file(party, text, round=True).remedy
    except lb.InputError as error:
        outcome = str(error)
    assert outcome and re.search("thousands or decimals|Correct the input of g in row 3", outcome)


@pytest.mark.parametrize(
    ("party", "text"),
    [
        (lb.Party("target", range=(0, 200_000)), "62.000"),
        (FROM_ZERO, "62.000, 70.000, 80.000"),
        (FROM_ZERO, "62,000,1.5"),
        (lb.Party("target", range=(0, 2000), length=2), "1,000"),
        (lb.Party("target", fields={"pay": {"range": (0, 200_000)}}), "{pay = 62.000}"),
        (lb.Party("target", fields={"pay": {"range": (0, 9)}}), "{pay = 1, pay = 2}"),
    ],
)
def test_a_typed_input_with_two_readings_is_refused(party, text):
    with pytest.raises(lb.InputError, match=r"thousands or decimals|not of the form"):
        seat_input("g", "g", party, local_inputs([f"g={text}"], {}, {"g": party})["g"], True)


@pytest.fixture
def piped(monkeypatch):
    def read(text, **parties):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        values = local_inputs(None, dict.fromkeys(parties, Path("-")), parties)
        return [seat_input(n, n, parties[n], values[n], False).codes[n] for n in parties]

    return read


@pytest.mark.parametrize(
    ("keys", "text", "words"),
    [
        ({"count": 2}, "62,500\n", "set off thousands"),
        ({"length": 2}, "62,500", "set off thousands"),
        ({"count": 2, "step": 0.5}, "62,500.5\n", "set off thousands"),
        ({"count": 4}, "62,500, 71,250\n", "set off thousands"),
        ({"count": 2}, "62,500\n71,250\n", "several lines"),
        ({"count": 2}, "1,62500\r\n2,71250\r\n", "several lines"),
        ({}, "62500\n71250\n", "several lines"),
    ],
)
def test_a_piped_input_with_two_readings_is_refused(piped, keys, text, words):
    with pytest.raises(lb.InputError, match=words) as caught:
        piped(text, g=lb.Party("target", range=(0, 200_000), **keys))
    assert "62" not in str(caught.value)


@pytest.mark.parametrize(
    ("top", "text", "codes"),
    [
        (200_000, "62, 500\n\n", [62, 500]),
        (200_000, "[62,500]\n", [62, 500]),
        (200_000, "62,500 71,250\n", [62_500, 71_250]),
        (200_000, "62,50\r\n", [62, 50]),
        (1000, "62,500", [62, 500]),
    ],
)
def test_a_piped_input_with_one_reading_is_taken(piped, top, text, codes):
    assert piped(text, g=lb.Party("target", range=(0, top), count=2)) == [codes]


def test_a_pipe_holds_a_line_for_each_input(piped):
    one = lb.Party("target", range=(0, 9))
    assert piped("5\n7\n", a=one, b=one) == [[5], [7]]


@pytest.mark.parametrize(
    "given",
    ["62000,77777,80000", [62000, 77777], [62000, "77777x", 80000], np.array(77777), b"777"],
)
def test_an_error_in_python_does_not_quote_the_input_either(given):
    with pytest.raises(lb.InputError, match=r"needs 3 value|g\[1\] is not a number") as caught:
        seat_input("g", "g", SALARIES, given, False)
    assert "77777" not in str(caught.value)


def test_rounding_takes_the_nearest_value_and_never_clips(from_file):
    assert from_file(SALARIES, "62499\n138500\n79999.9\n", round=True).codes == THREE_SALARIES
    listed = lb.Party("target", values=[0.5, 2, 10])
    assert seat_input("g", "g", listed, Fraction(59, 10), True).codes == {"g": [4]}
    own = from_file(SALARIES, "62000\n777777\n80000\n", round=True)
    assert own.codes["g"][1] not in SALARIES.domain
    assert "row 2" in own.remedy and "777777" not in own.remedy + repr(own)


def as_typed(value):
    if hasattr(value, "_asdict"):
        return "{" + ", ".join(f"{k} = {as_typed(v)}" for k, v in value._asdict().items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_typed, value))}]"
    return f'"{value}"' if isinstance(value, str) else str(value)


@settings(max_examples=40)
@given(generate.rngs)
def test_typed_inputs_of_every_shape(rng):
    parties, _ = generate_language.parties(rng)
    scenario = lb.Scenario("0", parties)
    inputs = {name: rng.choice(python.choices_of(keys))[0] for name, keys in parties.items()}
    typed = local_inputs([f"{n}={as_typed(v)}" for n, v in inputs.items()], {}, scenario.parties)
    codes = {}
    for name, party in scenario.parties.items():
        codes |= seat_input(name, name, party, typed[name], False).codes
    assert codes == column_codes(scenario, inputs)


@pytest.mark.parametrize(
    ("seat", "text", "codes"),
    [
        ("g.2", '{ rank = "senior",\n pay = 139000 }\n', {"g.rank": [1], "g.pay": [139_000]}),
        ("g.2", "rank,pay\nsenior,139000\n", {"g.rank": [1], "g.pay": [139_000]}),
        ("g", "rank,pay\nsenior,139000\njunior,62000\n", TWO_STAFF),
    ],
)
def test_the_file_of_a_member_or_of_the_whole_group(tmp_path, seat, text, codes):
    (tmp_path / "own").write_text(text)
    own = own_input(seat, tmp_path / "own", {"g": STAFF})
    assert seat_input(seat, "g", STAFF, own, False).codes == codes


@pytest.mark.parametrize(
    ("texts", "own_seat", "words"),
    [
        (["g.csv"], None, "whose file"),
        (["gg=g.csv"], None, "Did you mean 'g'"),
        (["g=a.csv", "g=b.csv"], None, "given twice"),
        (["g=g.csv"], "x", "not this party"),
    ],
)
def test_a_file_must_belong_to_one_of_our_parties(texts, own_seat, words):
    with pytest.raises(lb.InputError, match=words):
        files_by_party(texts, {"g": STAFF}, own_seat)


def holders_among(*names):
    peers = {name: f"127.0.0.1:{7000 + at}" for at, name in enumerate(names)}
    return seating_across_hosts({"g": STAFF}, names[0], peers, None, None).holders["g"]


def test_the_peers_file_says_whether_a_group_is_one_peer():
    assert holders_among("g", "a", "b") == ("g",)
    assert holders_among("g.1", "g.2", "a") == ("g.1", "g.2")
    with pytest.raises(lb.InputError, match=r"'g\.2' has no address"):
        holders_among("g.1", "g", "a")


def test_on_one_machine_members_are_peers_unless_in_a_file_or_too_many():
    parties = lb.load(EXAMPLES / "pay-table.toml").parties
    assert len(local_seating(parties, [], None).addresses) == 12
    assert list(local_seating(parties, ["staff"], None).addresses) == ["me", "staff", "helper-1"]
    crowd = lb.load(EXAMPLES / "telemetry.toml").parties
    assert list(local_seating(crowd, [], None).addresses) == ["clients", "me", "helper-1"]
