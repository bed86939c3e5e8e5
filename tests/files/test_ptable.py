"""Perturbation tables, held to a reader that works as tau-Argus does, and to brute force."""

import itertools
import json
import math
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leakbound as lb
from leakbound.files.ptable import read_ptable
from places import EXAMPLES, leakbound

CELL = EXAMPLES / "census-cell.toml"
TODAY = EXAMPLES / "perturbation.csv"
COUNT = lb.Scenario("y", {"y": lb.Party("target", range=(0, 9))})
SMALL = """i;j;p;v;p_int_ub
0;0;1.00000000; 0;1.00000000
1;0;0.25000000;-1;0.25000000
1;1;0.50000000; 0;0.75000000
1;2;0.25000000; 1;1.00000000
"""
SMALL_NOISE = lb.PerOutputNoise({0: {0: 1}}, otherwise={-1: 1, 0: 2, 1: 1})

pytestmark = pytest.mark.filterwarnings("ignore:The table can")


def published(text, count):
    """{published count: chance}. As in tau-Argus, blocks count by position and only p is used."""
    rows = [line.split(";") for line in text.splitlines()[1:]]
    blocks = [list(block) for _, block in itertools.groupby(rows, key=lambda row: int(row[0]))]
    place = min(count, len(blocks) - 1)
    return {int(j) + count - place: Fraction(p) for _, j, p, *_ in blocks[place]}


def read(text, tmp_path, encoding="utf-8"):
    (tmp_path / "table.csv").write_text(text, encoding)
    return read_ptable(tmp_path / "table.csv")


def test_a_table_leaks_what_brute_force_says():
    joint = Counter()
    for neighbour, others in itertools.product((0, 1), range(61)):
        chance = math.comb(60, others) * 0.05**others * 0.95 ** (60 - others) / 2
        for opened, share in published(TODAY.read_text(), neighbour + others).items():
            joint[opened, neighbour] += chance * share
    best_guess = sum(max(joint[opened, 0], joint[opened, 1]) for opened in range(70))
    result = lb.analyze(lb.load(CELL), noise=TODAY)
    assert result.average_entropy == pytest.approx(-math.log2(best_guess), abs=1e-9)


rules = st.dictionaries(st.integers(-4, 4), st.integers(1, 2**33), min_size=1)


@settings(max_examples=40)
@given(st.dictionaries(st.integers(-2, 12), rules, max_size=4), rules)
def test_every_count_is_published_as_its_rule_says(by_count, otherwise):
    text = lb.export(COUNT, lb.PerOutputNoise(by_count, otherwise), to="ptable").text
    for count in range(16):
        rule = by_count.get(count, otherwise)
        chances = published(text, count)
        assert sum(chances.values()) == 1
        assert chances.keys() == {count + offset for offset in rule}
        for offset, weight in rule.items():
            assert abs(chances[count + offset] - Fraction(weight, sum(rule.values()))) <= 1e-32
    assert len({len(line) for line in text.splitlines()[1:]}) == 1


def test_a_table_comes_back_letter_for_letter():
    assert lb.export(lb.load(CELL), TODAY, to="ptable").text == TODAY.read_text()
    assert lb.export(COUNT, SMALL_NOISE, to="ptable").text == SMALL


def test_an_optimum_goes_through_a_table_unchanged(tmp_path):
    scenario = lb.load(CELL)
    best = lb.optimize(
        scenario,
        3,
        mechanism="per-output",
        unbiased=True,
        max_variance=2,
        min_output=0,
        never=[1, 2],
    )
    lb.export(scenario, best.noise, to="ptable", out=tmp_path / "best.csv")
    back = read_ptable(tmp_path / "best.csv")
    for count in range(80):
        assert back.rule(count) == best.noise.rule(count)
        assert abs(back.rule(count).mean) < 1e-30
        assert all(count + offset not in (-3, -2, -1, 1, 2) for offset in back.rule(count))
    assert lb.analyze(scenario, noise=back).average_entropy == pytest.approx(0.789359536)


@pytest.mark.parametrize(
    "text",
    [
        SMALL.replace(".", ","),
        SMALL.replace(";", ","),
        SMALL.replace(";", "\t").replace("\n", "\r\n"),
        "Our table\n\n" + SMALL.replace("1;0;", ";;;;\n1;0;"),
        # Sorted by j; without the optional columns; as older releases of ptable quote it.
        "i;j;p;v;p_int_ub\n1;2;0.25;1;1\n1;1;0.5;0;0.75\n1;0;0.25;-1;0.25\n0;0;1;0;1",
        "i;v;p\n0;0;1\n1;-1;2.5e-01\n1;0;0.5\n1;1;0.25",
        '"i";"j";"p"\n"0";"0";1\n"1";"0";0.25\n"1";"1";0.5\n"1";"2";0.25',
        # For SAS, and with an offset split and shuffled by modify_cnt_ptable().
        "i;j;p;v;p_int_lb;p_int_ub\n0;0;1;0;0;1\n1;1;0.3;0;0;0.3\n1;2;0.25;1;0.3;0.55\n"
        "1;2;0;1;0.55;0.55\n1;1;0.2;0;0.55;0.75\n1;0;0.25;-1;0.75;1",
        SMALL.replace("0.50000000;", "0.49999999;"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_spellings_of_one_table(text, encoding, tmp_path):
    assert read(text, tmp_path, encoding) == SMALL_NOISE


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "neither a noise file nor a perturbation table"),
        ("i;j\n0;0", "neither a noise file nor a perturbation table"),
        ("i;j;p;v;p_int_ub\n", "no row below"),
        (SMALL.replace("\n1;", "\n2;").replace("j;", "k;"), "no row for i = 1"),
        (SMALL.replace("0;0;1.00000000; 0;1.00000000\n", ""), "no row for i = 0"),
        (SMALL.rsplit("1;2;", 1)[0], "row 3: the probabilities for i = 1 sum to 0.75"),
        (SMALL.replace("0.75", "0.8"), "row 4: p_int_ub is 0.8, but the running sum of p is 0.75"),
        (SMALL.replace(";-1;", "; 1;"), "row 3: v is 1, but j - i is -1"),
        (SMALL.replace("1;1;", "1;1.5;"), "row 4: j is '1.5'"),
        (SMALL.replace("1;1;", "1.000;1;"), "row 4: i is '1.000'"),
        (SMALL.replace("0.50000000", "NA"), "row 4: p is 'NA'"),
        (SMALL.replace("0.50000000", "-0.5"), "row 4: p is '-0.5'"),
        (SMALL + "-1;-1;1;0;1", "row 6: i is -1"),
        (SMALL + "2;2;1;0;1;7", "row 6"),
        ("i;j;p;v;p_int_ub;type\n0;0;1;0;1;all", "table for magnitudes"),
        pytest.param(SMALL + "\n" * 200_000, "past the limit of 200,000", id="long"),
    ],
)
def test_a_faulty_table_is_refused(text, said, tmp_path):
    with pytest.raises(lb.LeakboundError, match=r"table\.csv") as caught:
        read(text, tmp_path)
    assert said in str(caught.value)


def test_the_content_counts_and_not_the_name(tmp_path):
    (tmp_path / "table").write_text(SMALL)
    assert lb.sample(tmp_path / "table", 3, output=0).samples == (0, 0, 0)
    lb.optimize(COUNT, 0).save(tmp_path / "noise.csv")
    assert lb.sample(tmp_path / "noise.csv").samples == (0,)


@pytest.mark.parametrize(
    ("function", "said"), [("y - 2", "as low as -2"), ("y / 2", "need not be whole")]
)
def test_a_table_is_for_counts_only(function, said):
    scenario = lb.Scenario(function, COUNT.parties)
    with pytest.raises(lb.InputError, match=said):
        lb.analyze(scenario, noise=TODAY)
    with pytest.raises(lb.InputError, match=said):
        lb.export(scenario, {0: 1, 1: 1}, to="ptable")


@pytest.mark.parametrize(
    ("noise", "said"),
    [
        (None, "made of noise"),
        ({"a": {0: 1}, "b": {1: 1}}, "holds one noise"),
        ({"a": {0: 10**40, 1: 1}}, "offset 1 is too unlikely"),
        ({"a": lb.PerOutputNoise({10**12: {1: 1}})}, "past the limit"),
    ],
)
def test_what_a_table_cannot_say_leaves_the_old_file(noise, said, tmp_path):
    scenario = lb.Scenario({"a": "y", "b": "2 * y"}, COUNT.parties)
    (tmp_path / "old.csv").write_text(SMALL)
    with pytest.raises(lb.LeakboundError, match=said):
        lb.export(scenario, noise, to="ptable", out=tmp_path / "old.csv")
    assert (tmp_path / "old.csv").read_text() == SMALL


@pytest.mark.parametrize(
    ("noise", "said"),
    [
        ({-1: 1, 1: 1}, "count 0 as -1"),
        ({0: 1, 1: 1}, "change the count 0"),
        (
            lb.PerOutputNoise({0: {0: 1}, 2: {0: 1}, 4: {0: 1}}, {-1: 1, 1: 1}),
            "never changes 2 of the counts from 2 to 4",
        ),
    ],
)
def test_a_table_that_no_office_expects_draws_a_warning(noise, said):
    with pytest.warns(UserWarning, match=said):
        lb.export(COUNT, noise, to="ptable")


def test_the_command(tmp_path):
    words = ("export", CELL, "--to", "ptable", "--noise")
    assert leakbound(*words, TODAY).stdout == TODAY.read_text()
    done = leakbound(*words, TODAY, "--out", "t.csv", "--json", folder=tmp_path)
    assert json.loads(done.stdout)["text"] == (tmp_path / "t.csv").read_text() == TODAY.read_text()
    assert leakbound(*words, "t.csv", "--out", "t.csv", folder=tmp_path).returncode == 2
