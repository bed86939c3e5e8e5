"""`stress`, held to brute force and to qif, and as users meet it."""

import csv
import itertools
import json
import math
import sys
from decimal import Decimal
from fractions import Fraction

import brute_privacy as brute
import generate_language
import numpy as np
import pytest
import qif
from hypothesis import assume, given, settings
from matplotlib import pyplot

import generate
import leakbound as lb
from leakbound.estimate.bracket import Bracket
from leakbound.studies.stress import spectators
from leakbound.studies.stress.words import rounded_up
from places import EXAMPLES, leakbound

ROWS = [
    *[{"job": "clerk", "pay": 1}] * 3,
    *[{"job": "clerk", "pay": 2}] * 2,
    {"job": "chief", "pay": 2},
    *[{"job": "chief", "pay": 4}] * 2,
]
FIELDS = {
    "job": {"values": ["clerk", "chief", "owner"]},
    "pay": {"range": [1, 4]},
    "bonus": {"values": [0, 1], "prior": {0: 2, 1: 1}},
}
PAY = "sum(p.pay + p.bonus for p in [me, *staff])"
STAFF = {
    "me": {"role": "target", "fields": FIELDS, "prior": ROWS},
    "staff": {"role": "spectator", "fields": FIELDS, "prior": ROWS, "count": 1},
}


def capacity_by_qif(function, parties, channel, constants=None):
    capacities = []
    for _, table in brute.tables(function, parties, channel, ["attacker"], constants, uniform=True):
        secrets = list(dict.fromkeys(secret for column in table.values() for secret in column))
        matrix = [[float(column[s] * len(secrets)) for column in table.values()] for s in secrets]
        capacities.append(qif.measure.bayes_vuln.mult_capacity(np.array(matrix)))
    return math.log2(max(capacities))


def check_capacity(result, true):
    assert true - 1e-13 <= result.capacity <= true + 3e-6
    assert result.capacity_range[0] <= true + 1e-13


def knowing(function, parties, channel, known):
    """The mean chance of attackers who also see the first members of these spectators."""
    told = [f"{n}[:{k}]" if "count" in parties[n] else n for n, k in known.items()]
    tables = brute.tables(
        f"[({function}), {', '.join(told)}]",
        parties,
        lambda value: {(opened, value[1:]): p for opened, p in channel(value[0]).items()},
        ["attacker"],
    )
    return sum(weight * brute.guess_chance(table) for weight, table in tables)


@pytest.mark.slow
@settings(max_examples=8)
@given(generate.rngs)
def test_random_scenarios(rng):
    parties = generate.parties(rng)
    assume("w" not in parties and parties["g"]["count"] < 4)
    function = generate.Expressions(rng, parties).function()
    scenario = lb.Scenario(function, parties)
    noise, rules = generate.noise(rng), {rng.randint(-2, 4): generate.noise(rng)}
    noise, channel = rng.choice(
        [
            (noise, brute.additive(noise)),
            (lb.PerOutputNoise(rules, noise), brute.per_output(rules, noise)),
        ]
    )
    repeats = rng.choice([1, 1, 2])
    channel = brute.repeated(channel, repeats)
    result = lb.stress(scenario, dict.fromkeys(scenario._exact.layouts, noise), repeats=repeats)
    check_capacity(result, capacity_by_qif(function, parties, channel))
    sizes = {n: keys.get("count", 1) for n, keys in parties.items() if keys["role"] == "spectator"}
    assert len(result.by_known_spectators) == sum(sizes.values())
    row = rng.choice(result.by_known_spectators)
    choices = (
        {name: k for name, k in zip(sizes, counts, strict=True) if k}
        for counts in itertools.product(*(range(size + 1) for size in sizes.values()))
        if sum(counts) == row.known_spectators
    )
    worst = max(knowing(function, parties, channel, known) for known in choices)
    assert row.guess_chance == pytest.approx(float(worst))
    assert result.guess_chance - 1e-9 <= row.guess_chance <= result.informed_guess_chance + 1e-9


@settings(max_examples=12)
@given(generate.rngs)
def test_records_words_and_lists(rng):
    parties, types = generate_language.parties(rng)
    constants = generate_language.CONSTANTS
    function = generate_language.Expressions(rng).output(types)
    try:
        scenario = lb.Scenario(function, parties, constants=constants)
    except lb.InputError:
        assume(False)
    result = lb.stress(scenario)
    check_capacity(result, capacity_by_qif(function, parties, brute.no_noise, constants))
    tables = list(
        brute.tables(function, parties, brute.no_noise, ["attacker", "spectator"], constants)
    )
    chances = [brute.guess_chance(table) for _, table in tables]
    assert result.informed_guess_chance == pytest.approx(float(max(chances)))
    if result.spectators:
        mean = sum(weight * chance for (weight, _), chance in zip(tables, chances, strict=True))
        assert result.by_known_spectators[-1].guess_chance == pytest.approx(float(mean))


def test_members_that_are_told_apart_are_known_in_their_order():
    parties = {
        "y": {"role": "target", "range": [0, 3]},
        "g": {"role": "spectator", "range": [0, 2], "prior": "linear", "count": 4},
    }
    function = "y + 3 * g[0] + sum(g[1:])"
    result = lb.stress(lb.Scenario(function, parties))
    expected = [float(knowing(function, parties, brute.no_noise, {"g": k})) for k in (1, 2, 3, 4)]
    assert [row.guess_chance for row in result.by_known_spectators] == pytest.approx(expected)


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_release_is_drawn_anew_in_each_run(repeats):
    parties = {
        "y": {"role": "target", "range": [0, 3], "prior": {0: 1, 1: 2, 2: 1}},
        "z": {"role": "spectator", "range": [0, 2]},
        "phi": {"role": "virtual", "range": [0, 4]},
    }
    release = "(output + phi) // 2"
    result = lb.stress(lb.Scenario("y + z", parties, release=release), repeats=repeats)
    channel = brute.repeated(brute.release(release, parties), repeats)
    check_capacity(result, capacity_by_qif("y + z", parties, channel))
    chances = [
        brute.guess_chance(t) for _, t in brute.tables("y + z", parties, channel, ["spectator"])
    ]
    assert result.informed_guess_chance == pytest.approx(float(max(chances)))
    assert result.by_known_spectators[0].guess_chance == pytest.approx(float(sum(chances) / 3))


def test_an_output_for_a_spectator_alone_stays_unseen():
    parties = {"y": lb.Party("target", range=(0, 3)), "z": lb.Party("spectator", range=(0, 3))}
    scenario = lb.Scenario({"a": "(y + z) % 2", "b": "y"}, parties, audience={"b": ["z"]})
    result = lb.stress(scenario, {"a": {0: 1, 1: 1}}, epsilon=0)
    assert (result.informed_guess_chance, result.delta) == (pytest.approx(0.375), 0.5)


@pytest.mark.parametrize("known", ["job", "me.bonus", ["bonus", "job"], "job, pay"])
def test_known_fields(known):
    result = lb.stress(lb.Scenario(PAY, STAFF, property="me.pay"), known=known)
    labels = list(result.known[0].kind)
    told = ", ".join(f"me.{label.removeprefix('me.')}" for label in labels)
    ((_, table),) = brute.tables(f"[{PAY}, {told}]", STAFF, brute.no_noise, [], sought="me.pay")
    assert len(result.known) == len({opened[1:] for opened in table})
    for row in result.known:
        own = {o: column for o, column in table.items() if o[1:] == tuple(row.kind.values())}
        share = sum(sum(column.values()) for column in own.values())
        assert row.probability == pytest.approx(float(share))
        assert row.guess_chance == pytest.approx(float(brute.guess_chance(own) / share))
    assert result.known_guess_chance == pytest.approx(max(row.guess_chance for row in result.known))
    assert result.known_guess_chance == pytest.approx(result.known[0].guess_chance)


def test_a_kind_that_no_guess_can_win():
    scenario = lb.Scenario(PAY, STAFF, gain="guess == me.pay", guesses=[4])
    result = lb.stress(scenario, known="job")
    assert [row.guess_chance for row in result.known] == [pytest.approx(2 / 3), 0]
    assert "job = clerk" in str(result)


def test_independent_coordinates_add_their_capacities():
    def result(length):
        me = lb.Party("target", range=(0, 9), length=length)
        parties = {"me": me, "g": lb.Party("spectator", like=me, count=2)}
        function = f"[sum(c[i] for c in [me, *g]) for i in range({length})]"
        return lb.stress(lb.Scenario(function, parties, property="me[0]"))

    assert result(40).capacity == pytest.approx(40 * result(1).capacity)


def test_a_figure_out_of_reach_leaves_the_others():
    parties = {"g": lb.Party("target", values=[0, 1], count=100)}
    result = lb.stress(lb.Scenario("sum(g)", parties), "uniform(2)", epsilon=1)
    assert (result.guess_chance, result.informed_guess_chance) == (None, None)
    assert any("informed attackers are out of reach" in note for note in result.notes)
    assert result.delta == 0.2
    assert result.capacity == pytest.approx(math.log2(105 / 5))
    assert "Capacity" in str(result)
    assert result.table()[1]["guess_chance"] is None
    result.plot()
    pyplot.close("all")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"epsilon": -1}, "epsilon: -1 is out of range"),
        ({"epsilon": math.nan}, "not a finite number"),
        ({"epsilon": True}, "not a finite number"),
        ({"delta": 1.5}, "from 0 to 1"),
        ({"known": "jbo"}, "'job'"),
        ({"known": "job,"}, "no target has a field"),
        ({"known": 3}, "not a list of names"),
        ({"repeats": 0}, "repeats"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(lb.InputError, match=words):
        lb.stress(lb.Scenario(PAY, STAFF), **arguments)


def test_fields_that_cannot_be_known():
    with pytest.raises(lb.InputError, match="no target is a record"):
        lb.stress(lb.load(EXAMPLES / "parity.toml"), known="job")
    both = {"a": STAFF["me"], "b": STAFF["me"]}
    with pytest.raises(lb.InputError, match=r"as in a\.job"):
        lb.stress(lb.Scenario("a.pay + b.pay", both), known="job")
    wide = {"me": lb.Party("target", fields={"pay": {"range": (0, 10**6)}})}
    with pytest.raises(lb.LimitError, match="1,000,001 kinds"):
        lb.stress(lb.Scenario("me.pay", wide), known="pay")


@pytest.mark.parametrize("number", [0.0, 0.02, 1 / 3, 0.99991, 1e-9, 1.00001e-20, 12345.6])
def test_print_never_rounds_a_guarantee_down(number):
    printed = Decimal(rounded_up(number).replace(",", ""))
    assert Decimal(repr(number)) <= printed <= Decimal(number) * Decimal("1.001")


@pytest.mark.slow
def test_the_command(tmp_path):
    done = leakbound(
        *(
            "stress",
            EXAMPLES / "rare-disease.toml",
            "--noise",
            "uniform(5)",
            "--time-limit",
            "1,000",
            "--json",
        ),
        *("--epsilon", "0.5", "--delta", "1e-9", "--csv", tmp_path / "rows.csv"),
        *("--plot", tmp_path / "curves.svg"),
    )
    result = json.loads(done.stdout)
    assert (result["at_epsilon"], result["epsilon"], result["known"]) == (0.5, "inf", None)
    assert 0 < Fraction(result["delta"]) < 1
    with (tmp_path / "rows.csv").open() as file:
        rows = {row["case"]: row for row in csv.DictReader(file)}
    assert float(rows["delta at epsilon"]["delta"]) == result["delta"]
    assert float(rows["informed"]["guess_chance"]) == result["informed_guess_chance"]
    assert "epsilon" in (tmp_path / "curves.svg").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "values", "count", "alpha"),
    [("median_low([y, *g])", 5, 4, 1), ("(y + sum(g)) ** 2 > 9 * sum(v > 0 for v in g)", 2, 6, 2)],
)
def test_draws_bracket_the_exact_rows(function, values, count, alpha, monkeypatch):
    parties = {"y": lb.Party("target", range=(0, values), prior="linear")}
    parties["g"] = lb.Party("spectator", like="y", count=count)
    scenario = lb.Scenario(function, parties, alpha=alpha)
    exact = lb.stress(scenario, exact=True)
    monkeypatch.setattr(spectators, "each_class", lambda *_: None)
    drawn = lb.stress(scenario)
    assert (exact.confidence, drawn.confidence) == (1, 0.999)
    for true, row in zip(exact.by_known_spectators, drawn.by_known_spectators, strict=True):
        low, high = row.guess_chance_range
        assert low - 1e-9 <= true.guess_chance <= high + 1e-9 < low + 0.06
        assert row.entropy_range[0] - 1e-9 <= true.entropy <= row.entropy_range[1] + 1e-9


@pytest.mark.slow
def test_a_mean_of_min_entropies_may_rise_with_knowledge(monkeypatch):
    parties = {"y": lb.Party("target", range=(0, 15)), "z": lb.Party("spectator", range=(0, 3))}
    scenario = lb.Scenario("0 if z else y", parties)
    monkeypatch.setattr(spectators, "each_class", lambda *_: None)
    result = lb.stress(scenario)
    low, high = result.by_known_spectators[0].entropy_range
    assert result.entropy < 2 < low <= 3 <= high


def test_the_guarantee_narrows_a_wide_range(monkeypatch):
    parties = {"y": lb.Party("target", range=(0, 9)), "z": lb.Party("spectator", range=(0, 3))}
    scenario = lb.Scenario("y + z", parties)
    true = lb.stress(scenario, "gaussian(40)").informed_guess_chance
    study = sys.modules["leakbound.studies.stress"]
    monkeypatch.setattr(study, "_informed", lambda test: Bracket.before_any_route(test.measure))
    assert true <= lb.stress(scenario, "gaussian(40)").informed_guess_chance < 0.15
