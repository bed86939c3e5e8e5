import json
import os
import tomllib

import jsonschema
import pytest

import leakbound as lb
from leakbound.files.disk import write_atomically
from leakbound.files.scenario_schema import json_schema
from leakbound.model.scenario import fingerprint
from places import EXAMPLES, ROOT

TEXT = (EXAMPLES / "parity.toml").read_text()


def load(folder, content):
    (folder / "s.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return lb.load(folder / "s.toml")


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        ("# Gehälter\n" + TEXT).encode("cp1252"),
        TEXT.replace('role = "attacker"', 'Role = "Attacker"').replace("[measure]", "[Measure]"),
        TEXT.replace('"inf"', "inf").replace(" - ", "-"),
    ],
    ids=range(5),
)
def test_files_as_people_save_them(tmp_path, content):
    assert fingerprint(load(tmp_path, content)) == fingerprint(lb.load(EXAMPLES / "parity.toml"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            'prior = "linear"',
            'piror = "linear"',
            "parties.y: unknown key 'piror'.\nDid you mean 'prior'?",
        ),
        ("function", "fnction", "unknown key 'fnction'.\nDid you mean 'function'?"),
        (
            '"attacker"',
            '"atacker"',
            "parties.x.role: unknown role 'atacker'.\nDid you mean 'attacker'?",
        ),
        ('role = "target"', "", "parties.y: the key 'role' is missing"),
        ('"target"', '"spectator"', "no party is a target"),
        ("[1, 30]", "[30, 1]", "parties.x.range: [30, 1] is empty"),
        ("[1, 30]", "[1, 2.5]", "parties.x.range: [1, 2.5] does not end on a step of 1"),
        ("[1, 30]", "[1, true]", "parties.x.range: True should be a number"),
        ("[1, 30]", "[1, 30]\ncount = 0", "parties.x.count: 0 is too small"),
        ("[1, 30]", "[1, 30]\nvalues = [1]", "exactly one of 'range' and 'values'"),
        ("{ 5 = 1 }", "{ 5: 1 }", "TOML writes tables with '='"),
        ("{ 5 = 1 }", '{ file = "none.csv", column = "a" }', "there is no file"),
        ('alpha = "inf"', 'release = "output"', "Move it above the first table"),
        (
            "function =",
            'release = "output + y"\nfunction =',
            "release: 'y' is a real party's input",
        ),
        ('"spectator"', '"virtual"', "'z' is virtual"),
        ("function =", "version = 2\nfunction =", "Upgrade leakbound"),
        ("function =", 'version = "1"\nfunction =', "Write 1, without quotes"),
        ("[parties.z]", "[parties.max]", "'max' cannot be a name"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(lb.InputError) as refusal:
        load(tmp_path, TEXT.replace(old, new, 1))
    assert message in str(refusal.value)
    assert str(refusal.value).startswith(str(tmp_path / "s.toml"))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_schema_accepts_each_example(path):
    jsonschema.validate(tomllib.loads(path.read_text()), json_schema())
    assert lb.analyze(lb.load(path)).worst_leakage > 0


@pytest.mark.parametrize(
    ("old", "new"), [("prior", "piror"), ('"linear"', '"liner"'), ('"target"', '"victim"')]
)
def test_the_schema_rejects_mistakes(old, new):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(TEXT.replace(old, new)), json_schema())


def test_a_write_that_fails_loses_nothing(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "noise.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(lb.InputError, match="No space left"):
        write_atomically(tmp_path / "noise.json", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("noise.json", "old")]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 99}, "Upgrade"),
        ({"version": "1"}, "Write 1, 2, .* without quotes"),
        ({"weights": {"0": -1}}, "negative"),
        ({"weights": {"0": 0.5}}, "whole weights"),
        ({"format": 1}, "not a leakbound noise"),
    ],
)
def test_a_bad_noise_file_is_refused(tmp_path, change, words):
    content = json.loads((ROOT / "tests" / "format1" / "additive.json").read_text())
    (tmp_path / "noise.json").write_text(json.dumps(content | change))
    with pytest.raises(lb.InputError, match=words):
        lb.load_noise(tmp_path / "noise.json")


def test_the_schema_covers_the_keys_of_a_file_prior():
    prior = (
        '{ file = "a.csv", column = 2020, where = { rank = ["A", 2] }, exclude = { area = "UK" }, '
        'missing = ["x", -9], totals = "drop", outside = "clip", heading_row = 3 }'
    )
    jsonschema.validate(tomllib.loads(TEXT.replace("{ 5 = 1 }", prior)), json_schema())
    with pytest.raises(jsonschema.ValidationError):
        mistaken = prior.replace("clip", "cut")
        jsonschema.validate(tomllib.loads(TEXT.replace("{ 5 = 1 }", mistaken)), json_schema())


def test_a_bare_list_is_not_taken_for_observations(tmp_path):
    with pytest.raises(lb.InputError, match="may hold weights or observations"):
        load(tmp_path, TEXT.replace("{ 5 = 1 }", "[5, 5]"))
    listed = load(tmp_path, TEXT.replace("{ 5 = 1 }", "{ observations = [5, 5] }"))
    assert fingerprint(listed) == fingerprint(load(tmp_path, TEXT))
