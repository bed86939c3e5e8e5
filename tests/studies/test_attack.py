"""`attack` on cases whose answers are known in closed form, and its results."""

import csv
import json
import math
from dataclasses import replace
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from brute_attack import Game
from matplotlib.figure import Figure
from scipy import stats

import leakbound as lb
from places import EXAMPLES, leakbound

PATIENT = {"time_limit": 600}
"""A busy machine must not end the work."""


def pair(size, **target):
    return {
        "x": {"role": "attacker", "range": (1, size)},
        "y": {"role": "target", "range": (1, size), **target},
    }


def chances(result):
    assert {row.method for row in result.by_round} == {"exact"}
    return [row.guess_chance for row in result.by_round]


@pytest.fixture(autouse=True)
def no_long_look_ahead():
    with mock.patch.multiple(
        "leakbound.studies.attack.adaptive", _BEYOND=3e-4, _QUICK_LOOK=3e-4, _SIMULATION=2e-3
    ):
        yield


def test_bisection_doubles_the_chance_in_each_round():
    result = lb.attack(lb.Scenario("x < y", pair(100)), 8, **PATIENT)
    assert chances(result) == pytest.approx([0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1, 1])
    assert (result.not_gone_before, result.gone_after) == (7, 7)
    assert "The secret is gone after 7 rounds:" in " ".join(str(result).split())


def test_the_round_at_which_it_is_gone_may_lie_ahead():
    result = lb.attack(lb.Scenario("x < y", pair(100)), 2, **PATIENT)
    assert (result.not_gone_before, result.gone_after) == (7, 7)
    assert max(step.round for step in result.strategy) == 2


@pytest.mark.parametrize(
    "size", [50, pytest.param(3000, marks=pytest.mark.slow)], ids=["stored", "computed"]
)
def test_comparisons_find_the_likeliest_values(size):
    """With r comparisons, any 2^r values can be told apart, and no more."""
    scenario = lb.Scenario("x < y", pair(size, prior="linear"))
    expected = [sum(range(size - 2**r + 1, size + 1)) / (size * (size + 1) / 2) for r in (1, 2, 3)]
    assert chances(lb.attack(scenario, 3, **PATIENT)) == pytest.approx(expected)


@pytest.mark.parametrize("size", [30, 3000], ids=["stored", "computed"])
def test_a_password_is_guessed_one_value_at_a_time(size):
    with mock.patch("leakbound.studies.attack.adaptive._LONG_ATTACK", 5e-4):
        result = lb.attack(lb.Scenario("x == y", pair(size)), 4, **PATIENT)
    assert chances(result) == pytest.approx([(r + 1) / size for r in (1, 2, 3, 4)])


def test_noise_that_erases_a_comparison_slows_bisection():
    """Under uniform(1), a bit shows once in three, which doubles the chance."""
    result = lb.attack(lb.Scenario("x < y", pair(64)), 4, "uniform(1)", **PATIENT)
    assert chances(result) == pytest.approx([(4 / 3) ** r / 64 for r in (1, 2, 3, 4)])


def flipped_bit(rounds):
    """A majority vote on a bit that is flipped one time in four."""
    wrong = stats.binom(rounds, 0.25)
    return wrong.cdf((rounds - 1) // 2) + (rounds % 2 == 0) * wrong.pmf(rounds // 2) / 2


@pytest.mark.parametrize("how", ["fresh spectator", "release", "per-output noise"])
def test_what_is_drawn_anew_is_averaged_away(how):
    y, flip = lb.Party("target", range=(0, 1)), {"range": (0, 1), "prior": {0: 3, 1: 1}}
    noise = None
    if how == "release":
        scenario = lb.Scenario(
            "y", {"y": y, "z": lb.Party("virtual", **flip)}, release="output ^ z"
        )
    elif how == "fresh spectator":
        scenario = lb.Scenario("y ^ z", {"y": y, "z": lb.Party("spectator", **flip)})
    else:
        scenario = lb.Scenario("y", {"y": y})
        noise = lb.PerOutputNoise({0: {0: 3, 1: 1}, 1: {0: 3, -1: 1}})
    result = lb.attack(scenario, 9, noise, fresh=how == "fresh spectator", **PATIENT)
    assert chances(result) == pytest.approx([flipped_bit(r) for r in range(1, 10)])
    gone = next(r for r in range(1, 99) if flipped_bit(r) >= 0.995)
    assert (result.not_gone_before, result.gone_after) == (gone, gone)


def test_a_spectator_who_keeps_her_input_hides_the_secret_for_good():
    parties = pair(4) | {"z": {"role": "spectator", "range": (1, 4)}}
    result = lb.attack(lb.Scenario("x + y + z", parties), 3, **PATIENT)
    assert chances(result) == pytest.approx([7 / 16] * 3)
    assert result.guess_chance_ever == pytest.approx(7 / 16)
    assert result.gone_after is result.not_gone_before is None
    assert "never gone" in str(result)


def test_the_parts_of_a_target_that_are_not_sought_are_never_fresh():
    parties = {"me": {"role": "target", "range": (0, 1), "length": 2}}
    result = lb.attack(lb.Scenario("sum(me)", parties, property="me[0]"), 4, fresh=True)
    assert chances(result) == pytest.approx([0.75] * 4)
    assert "changes nothing" in result.notes[0]


def test_only_the_outputs_that_the_attackers_see_count():
    parties = pair(8) | {"z": {"role": "spectator", "range": (0, 1)}}
    outputs = {"whole": "y", "low": "x < y", "odd": "(x + y) % 2"}
    scenario = lb.Scenario(outputs, parties, audience={"whole": ["z"]})
    result = lb.attack(scenario, 2, {"odd": {0: 2, 1: 1}}, **PATIENT)

    def noise(value):
        return {value: Fraction(2, 3), (value[0], value[1] + 1): Fraction(1, 3)}

    game = Game("x < y, (x + y) % 2", parties, noise=noise)
    assert chances(result) == pytest.approx([game.value(1), game.value(2)])
    assert game.replay(result.strategy) == pytest.approx(game.value(2))

    unseen = lb.attack(lb.Scenario({"whole": "y"}, parties, audience={"whole": ["z"]}), 2)
    assert chances(unseen) == pytest.approx([1 / 8] * 2)


def test_a_python_function_is_attacked_like_an_expression():
    result = lb.attack(lb.Scenario(lambda x, y: "more" if x < y else None, pair(8)), 2)
    assert chances(result) == pytest.approx([0.25, 0.5])
    assert {branch.output for branch in result.strategy[0].branches} == {"more", None}


def test_a_median_of_many_is_attacked_through_two_of_them():
    parties = pair(4) | {"g": {"role": "spectator", "range": (1, 4), "count": 3}}
    game = Game("median_low([x, y, *g])", parties)
    result = lb.attack(lb.Scenario("median_low([x, y, *g])", parties), 2)
    assert chances(result) == pytest.approx([game.value(1), game.value(2)])


def test_one_factor_of_a_long_sum_of_products_picks_out_the_target():
    bits = {"values": [0, 1], "length": 40}
    parties = {"x": {"role": "attacker", **bits}, "y": {"role": "target", **bits}}
    scenario = lb.Scenario("sum(a * b for a, b in zip(x, y))", parties, property="y[17]")
    result = lb.attack(scenario, 2, **PATIENT)
    assert chances(result) == pytest.approx([1, 1])
    assert np.flatnonzero(result.strategy[0].input["x"]).tolist() == [17]


@pytest.mark.slow
@pytest.mark.parametrize("is_stored", [True, False])
def test_sampled_histories_give_a_narrow_range_that_holds(is_stored):
    """The sum of the outputs tells all, and has Gaussian noise of 4 * sqrt(rounds)."""
    scenario = lb.Scenario("y", {"y": lb.Party("target", values=[0, 1, 2])})
    with (
        mock.patch("leakbound.studies.attack.play.most_entries", lambda: 0),
        mock.patch("leakbound.studies.attack.model._MOST_STORED_ENTRIES", 1e6 * is_stored),
        mock.patch("leakbound.studies.attack.simulation._MOST_HISTORIES", 20_000),
        mock.patch("leakbound.studies.attack.FixedInputs"),
    ):
        result = lb.attack(scenario, 9, "gaussian(4)", **PATIENT)
        assert result == lb.attack(scenario, 9, "gaussian(4)", **PATIENT)
    total = np.arange(-200, 220)
    weights = np.exp(-((total - 9 * np.arange(3)[:, None]) ** 2) / (2 * 16 * 9))
    expected = (weights / weights.sum(axis=1, keepdims=True)).max(axis=0).sum() / 3
    low, high = result.guess_chance_range
    assert low < expected < high < low + 0.02
    assert (result.method, result.confidence, result.guess_chance) == ("sampled", 0.999, high)


def test_a_long_strategy_is_listed_in_whole_rounds():
    parties = pair(64)
    with mock.patch("leakbound.studies.attack.play.MOST_LISTED_BRANCHES", 20):
        result = lb.attack(lb.Scenario("x < y", parties), 5, **PATIENT)
    assert not result.strategy_is_complete
    assert result.guess_chance == pytest.approx(0.5)
    replayed = Game("x < y", parties).replay(result.strategy)
    assert replayed == pytest.approx(1 / 8) == result.strategy_guess_chance
    assert "up to round 3" in " ".join(str(result).split())


def test_no_time_still_gives_a_range_that_holds():
    result = lb.attack(lb.Scenario("x < y", pair(30)), 3, time_limit=1e-6)
    low, high = result.guess_chance_range
    assert 1 / 30 <= low <= 8 / 30 <= high
    assert any("time limit" in note for note in result.notes)


def test_one_round_is_the_worst_input_of_analyze():
    scenario = replace(lb.load(EXAMPLES / "parity.toml"), alpha=1)
    worst = lb.analyze(scenario, "uniform(1)").worst_guess_chance
    result = lb.attack(scenario, 1, "uniform(1)", **PATIENT)
    assert result.guess_chance == pytest.approx(worst)
    assert result.alpha == math.inf


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        ({"rounds": 0}, "rounds"),
        ({"rounds": 2.5}, "rounds"),
        ({"rounds": 10**30}, "rounds"),
        ({"rounds": 2, "fresh": "no"}, "fresh"),
        ({"rounds": 2, "time_limit": 0}, "time_limit"),
        ({"rounds": 2, "seed": -1}, "seed"),
    ],
)
def test_a_wrong_argument_is_named(arguments, place):
    with pytest.raises(lb.InputError) as caught:
        lb.attack(lb.Scenario("x < y", pair(4)), **arguments)
    assert caught.value.place == place


def test_the_plot_shows_each_round():
    result = lb.attack(lb.Scenario("x < y", pair(8)), 3)
    ax = result.plot(Figure().add_subplot())
    assert ax.lines[0].get_ydata() == pytest.approx([1 / 8, 1 / 4, 1 / 2, 1])


@pytest.mark.slow
def test_the_command_prints_json_and_writes_rows(tmp_path):
    table = tmp_path / "rounds.csv"
    words = "attack", EXAMPLES / "millionaires.toml", "--rounds", 2, "--json", "--csv", table
    printed = json.loads(leakbound(*words).stdout)
    assert printed["guess_chance_range"] == pytest.approx([1, 1])
    assert printed["strategy"][0]["input"] == {"alice": 50}
    with table.open() as lines:
        assert [row["round"] for row in csv.DictReader(lines)] == ["1", "2"]


@pytest.mark.parametrize("lead", [1e-5, 1e-6, 1e-8])
def test_a_query_that_tells_next_to_nothing_is_not_taken_for_one_that_tells_nothing(lead):
    half = round(1 / (2 * lead))
    parties = {
        "x": lb.Party("attacker", values=[0, 1]),
        "y": lb.Party("target", values=[0, 1]),
        "truthful": lb.Party("virtual", values=[0, 1], prior={0: half - 1, 1: half + 1}),
    }
    scenario = lb.Scenario("x * y", parties, release="output if truthful else 1 - output")
    low, high = lb.attack(scenario, rounds=2).guess_chance_range
    assert low <= 0.5 + lead <= high < low + lead
