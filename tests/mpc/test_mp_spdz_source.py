"""What can be checked of an exported program without MP-SPDZ."""

import ast
import json
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leakbound as lb
from leakbound.mpc.mp_spdz.text import comment, literal, statement
from places import EXAMPLES, leakbound

FIELDS = {
    "rank": {"values": ["junior", "senior"]},
    "hours": {"range": [0, 2], "step": 0.5},
    "marks": {"range": [0, 100], "step": 10, "length": 2},
}
STAFF = lb.Scenario(
    "me + sum(p.hours for p in staff)",
    {
        "me": lb.Party("target", range=(0, 1)),
        "staff": {"role": "spectator", "fields": FIELDS, "count": 2},
    },
)


def source(scenario, noise=None):
    return lb.export(scenario, noise, to="mp-spdz").text


def without_text(program):
    tree = ast.parse(program)
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            node.value = ""
    return ast.dump(tree)


@given(st.lists(st.text(st.sampled_from("a ,([])'\"\\#\n\r\x0c\x85\u2028é%"), max_size=90)))
@settings(max_examples=60)
def test_text_stays_in_its_comment_or_string(texts):
    lines = statement(f"[{', '.join(map(literal, texts))}]")
    lines += [line for text in texts for line in comment(text)]
    (only,) = ast.parse("\n".join(lines).encode("ascii")).body
    for text, printed in zip(texts, ast.literal_eval(only.value), strict=True):
        assert printed.isprintable() and len(printed) == len(text)
        assert printed == text or not text.isprintable()


def test_words_and_comments_change_no_code():
    def program(words, remark):
        parties = {"y": lb.Party("target", values=words)}
        return without_text(source(lb.Scenario(f"(y # {remark}\n)", parties)))

    assert program(["'); x(), ('\\", '"""é'], "coding: utf-7") == program(["a", "b"], "")


def test_names_that_look_alike_get_variables_of_their_own():
    parties = {name: lb.Party("target", range=(0, 1)) for name in ("ä", "ö", "a_b")}
    parties["a"] = {"role": "target", "fields": {"b": {"range": [0, 1]}}}
    lines = source(lb.Scenario("ä + ö + a_b + a.b", parties)).splitlines()
    assert len({line.split("=")[0] for line in lines if "= read_columns(" in line}) == 4


def test_the_program_depends_on_no_chance_and_does_not_grow_with_a_group():
    def program(count):
        parties = {"g": lb.Party("target", range=(0, 1000), count=count)}
        return source(lb.Scenario("[sum(x > 9 for x in g), sum(g)]", parties), "uniform(2)")

    first = program(1_000)
    assert first == program(1_000)
    assert first.count("\n") == program(100_000).count("\n")


@pytest.mark.parametrize("name", ["example1", "pay-table", "auction"])
def test_a_program_defines_all_that_its_main_calls(name):
    tree = ast.parse(source(lb.load(EXAMPLES / f"{name}.toml")))
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    called = {node.func.id for node in ast.walk(functions["main"]) if isinstance(node, ast.Call)}
    assert called - functions.keys() <= {"cint", "range"}


def test_the_heading_tells_each_player_what_to_input():
    text = source(STAFF)
    assert "# Player 1 is staff, and inputs 8 whole numbers. For each of the 2 members:" in text
    assert "#   rank: 0 for 'junior', 1 for 'senior'\n" in text
    assert "#   hours: 0 to 2 in steps of 0.5, times 2, so 4 for 2\n" in text
    assert "#   marks: 2 numbers, each 0 to 100 in steps of 10\n" in text


def test_attackers_get_an_honest_majority_against_them(tmp_path):
    parties = {name: lb.Party("attacker", range=(0, 1)) for name in "ab"}
    scenario = lb.Scenario("a + b + y", parties | {"y": lb.Party("target", range=(0, 1))})
    assert "PLAYERS=5 " in str(lb.export(scenario, to="mp-spdz", out=tmp_path / "p.mpc"))


def staff(hours):
    return [
        {"marks": [10, 20], "hours": Fraction(3, 2), "rank": "senior"},
        {"marks": [0, 100], "hours": hours, "rank": "junior"},
    ]


def test_an_input_file_holds_codes_row_by_row_and_is_shown_nowhere(tmp_path):
    out = tmp_path / "Input-P1-0"
    result = lb.export(STAFF, to="mp-spdz-input", inputs={"staff": staff(0.6)}, out=out, round=True)
    assert out.read_text() == "1 3 10 20\n0 1 0 100\n"
    assert out.stat().st_mode & 0o077 == 0
    assert "10 20" not in f"{result} {result!r} {result.to_dict()}"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"inputs": {"staff": staff(0.625)}}, "between two steps"),
        ({"inputs": {"staff": staff(625)}}, "outside its domain"),
        ({"inputs": {"staff": staff(1)[:1]}}, "needs 2 value"),
        ({"inputs": {"staf": 1}}, "Did you mean 'staff'"),
        ({"inputs": {"me": 1, "staff": staff(1)}}, "for one player"),
        ({}, "for one player"),
        ({"inputs": {"me": 1}, "out": None}, "is not printed"),
        ({"inputs": {"me": 1}, "noise": "uniform(1)"}, "takes none"),
        ({"inputs": {"me": 1}, "to": "mp-spdz"}, "only a player's input file"),
        ({"to": "mp-spdz"}, r"End the name with \.mpc"),
        ({"to": "mpspdz"}, "Did you mean 'mp-spdz'"),
    ],
)
def test_bad_arguments_write_nothing(arguments, said, tmp_path):
    with pytest.raises(lb.InputError, match=said) as caught:
        lb.export(STAFF, **{"to": "mp-spdz-input", "out": tmp_path / "out"} | arguments)
    assert "625" not in str(caught.value)
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_read_is_not_replaced(tmp_path):
    file = tmp_path / "me.csv"
    file.write_text("me\n1\n")
    with pytest.raises(lb.InputError, match="is also read"):
        lb.export(STAFF, to="mp-spdz-input", inputs={"me": file}, out=file)
    assert file.read_text() == "me\n1\n"


def test_the_command(tmp_path):
    words = ("export", EXAMPLES / "millionaires.toml", "--to")
    done = leakbound(*words, "mp-spdz", "--out", "p.mpc", "--json", folder=tmp_path)
    assert json.loads(done.stdout)["players"] == ["alice", "bob"]
    assert (tmp_path / "p.mpc").read_text() == source(lb.load(words[1]))
    (tmp_path / "bob.txt").write_text("20\n")
    leakbound(
        *words, "mp-spdz-input", "--input-file", "bob=bob.txt", "--out", "in", folder=tmp_path
    )
    assert (tmp_path / "in").read_text() == "20\n"
