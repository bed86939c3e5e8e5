"""Resamples and held-out rows, against the same done by hand with plain lists."""

import math
import statistics
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brute
import leakbound as lb
from leakbound.assess.resampling.observed import ObservedPriors
from leakbound.assess.resampling.spread import Spread
from leakbound.estimate.bracket import Span
from leakbound.model.party import input_of
from places import EXAMPLES

PATIENT = {"time_limit": 600}


def load(folder, rows, parties, function="y", measure=""):
    (folder / "data.csv").write_text("\n".join(",".join(map(str, row)) for row in rows) + "\n")
    text = f'function = "{function}"\n[parties]\n{parties}\n[measure]\n{measure}'
    (folder / "scenario.toml").write_text(text)
    return lb.load(folder / "scenario.toml")


def party(name, role, high, keys):
    return f'{name} = {{ role = "{role}", range = [0, {high}], prior = {{ file = "data.csv", {keys} }} }}\n'  # noqa: E501


def weights(scenario, name):
    return dict(scenario.parties[name].belief.weights)


def numbered(count=40):
    """Each row can be told by its number, in either column."""
    return [("first", "second", "side"), *((k, 99 - k, "ab"[k % 2]) for k in range(count))]


@pytest.mark.slow
def test_the_spread_of_a_share_is_binomial():
    """Before and after an output that tells nothing, the best guess is the commoner value."""
    target = lb.Party("target", values=[0, 1], prior=[1] * 320 + [0] * 80)
    found = lb.analyze(lb.Scenario("y * 0", {"y": target}), resamples=200, **PATIENT).resampling
    sd = math.sqrt(0.8 * 0.2 / 400)
    chance = found.average_guess_chance
    assert chance.mean == pytest.approx(0.8, abs=4 * sd / math.sqrt(200))
    assert chance.sd == pytest.approx(sd, rel=0.2)
    assert (chance.low, chance.high) == pytest.approx(
        (0.8 - 1.645 * sd, 0.8 + 1.645 * sd), abs=0.01
    )


def test_each_resample_is_measured_as_brute_force_does():
    rows = [0] * 9 + [1] * 5 + [2] * 4 + [4] * 2
    roles = {"x": "attacker", "y": "target", "z": "spectator"}
    parties = {name: {"role": role, "range": [0, 4], "prior": rows} for name, role in roles.items()}
    scenario = lb.Scenario("x * y + z", parties, alpha=2)
    noise = {0: 0.75, 1: 0.25}
    found = lb.analyze(scenario, noise, resamples=4, seed=3, **PATIENT).resampling

    observed, random = ObservedPriors(scenario), np.random.default_rng([3, 1])
    figures = []
    for _ in range(4):
        drawn = weights(observed.resampled(random), "y")
        plain = {name: keys | {"prior": drawn} for name, keys in parties.items()}
        figures.append(brute.by_input("x * y + z", plain, 2, brute.additive(noise)))
    averages, worsts = list(map(brute.average, figures)), list(map(brute.worst, figures))
    expected = min(averages), max(averages), statistics.mean(averages), statistics.stdev(averages)
    assert tuple(vars(found.average_entropy).values()) == pytest.approx(expected)
    assert found.worst_entropy.low == pytest.approx(min(worsts))


def test_percentiles_take_the_outer_ends_of_ranges():
    spread = Spread.of([Span(k, k + 0.5) for k in range(1, 100)])
    assert (spread.low, spread.high, spread.mean) == (5, 95.5, 50.25)


def test_priors_from_one_file_share_each_draw(tmp_path):
    parties = party("y", "target", 99, 'column = "first"')
    parties += party("z", "spectator", 99, 'column = "second"')
    parties += party("w", "spectator", 99, 'column = "first", where = { side = "a" }')
    observed = ObservedPriors(load(tmp_path, numbered(), parties))
    random = np.random.default_rng(0)
    for drawn in (observed.resampled(random), *observed.halves(random)):
        first = weights(drawn, "y")
        assert weights(drawn, "z") == {99 - k: count for k, count in first.items()}
        assert weights(drawn, "w") == {k: count for k, count in first.items() if k % 2 == 0}
        assert first != dict.fromkeys(range(40), 1)


@settings(max_examples=20)
@given(st.lists(st.integers(0, 5), min_size=10, max_size=40), st.integers(0, 99))
def test_halves_share_out_the_observations_and_a_resample_keeps_their_number(rows, seed):
    scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 5), prior=rows)})
    observed, random = ObservedPriors(scenario), np.random.default_rng(seed)
    first, second = (Counter(weights(half, "y")) for half in observed.halves(random))
    assert first + second == Counter(rows)
    assert first.total() == len(rows) // 2
    drawn = weights(observed.resampled(random), "y")
    assert sum(drawn.values()) == len(rows)
    assert drawn.keys() <= set(rows)


def test_a_record_stays_whole_and_so_do_fields_from_one_file(tmp_path):
    parties = (
        'y.role = "target"\ny.prior = { file = "data.csv" }\n'
        'y.fields.first = { range = [0, 99] }\ny.fields.side = { values = ["a", "b"] }\n'
        'y.fields.second = { range = [0, 99], prior = { file = "data.csv" } }'
    )
    scenario = load(tmp_path, numbered(), parties, "y.first", 'property = "y.first"')
    priors = input_of(
        ObservedPriors(scenario).resampled(np.random.default_rng(1)).parties["y"]
    ).priors
    joint = priors["first"].weights
    assert all(side == number % 2 for number, side in joint)
    assert priors["second"].weights == {99 - number: count for (number, _), count in joint.items()}


def test_a_band_is_drawn_before_it_is_spread(tmp_path):
    rows = [("v",), *[("0-3",)] * 10, *[("4-5",)] * 10]
    scenario = load(tmp_path, rows, party("y", "target", 5, 'column = "v"'))
    drawn = ObservedPriors(scenario).resampled(np.random.default_rng(4))
    chances = drawn.parties["y"].belief.chances()
    assert len(set(chances[:4])) == len(set(chances[4:])) == 1
    assert 20 * chances[:4].sum() == pytest.approx(round(20 * chances[:4].sum()))
    assert chances[:4].sum() != pytest.approx(0.5)


def test_counts_are_drawn_as_the_cases_that_they_count(tmp_path):
    keys = 'column = "v", weight = "n"'
    scenario = load(
        tmp_path, [("v", "n"), (0, 80), (1, 320)], party("y", "target", 1, keys), "y * 0"
    )
    found = lb.analyze(scenario, resamples=60, **PATIENT).resampling
    assert found.average_guess_chance.sd == pytest.approx(0.02, rel=0.3)
    assert "taken as counts" in found.remarks[0]


@pytest.mark.parametrize("source", ["file", "table"])
def test_a_survey_weight_stays_with_its_row(tmp_path, source):
    rows = [(k % 2, 1000.5 if k == 0 else 0.25) for k in range(20)]
    if source == "file":
        keys = 'column = "v", weight = "n"'
        scenario = load(tmp_path, [("v", "n"), *rows], party("y", "target", 1, keys), "y * 0")
    else:
        table = {"observations": [{"v": v, "n": n} for v, n in rows], "weight": "n"}
        target = lb.Party("target", fields={"v": {"range": (0, 1)}}, prior=table)
        scenario = lb.Scenario("y.v * 0", {"y": target})
    chance = lb.analyze(scenario, **PATIENT).resampling.average_guess_chance
    # A third of the resamples miss the one heavy row.
    assert chance.low < 0.6 < 0.99 < chance.high


@pytest.mark.parametrize(
    ("rows", "reason"), [([(0, 0.25), (1, 0.75)], "shares"), ([(0, 2), (1, 3)], "fewer than 10")]
)
def test_what_cannot_be_resampled_is_said(tmp_path, rows, reason):
    keys = 'column = "v", weight = "n"'
    scenario = load(tmp_path, [("v", "n"), *rows], party("y", "target", 1, keys))
    found = lb.analyze(scenario, resamples=5).resampling
    assert (found.resamples, found.average_entropy) == (0, None)
    assert reason in found.remarks[0]


def test_a_draw_that_misses_every_usable_row_is_made_again():
    prior = {"observations": [1] + [50] * 11, "outside": "drop"}
    scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 3), prior=prior)})
    assert lb.analyze(scenario, **PATIENT).resampling.resamples == 20
    assert "No rows could be held out" in lb.optimize(scenario, 1, splits=2).held_out.remarks[0]


def test_it_is_on_where_it_is_quick_and_else_says_how_to_ask():
    scenario = lb.load(EXAMPLES / "salaries.toml")
    result = lb.analyze(scenario, **PATIENT)
    assert result.resampling.resamples == 20
    assert result == lb.analyze(scenario, **PATIENT)
    assert result.resampling != lb.analyze(scenario, seed=1, **PATIENT).resampling
    assert lb.analyze(scenario, resamples=0) == replace(result, resampling=None)
    assert "`resamples=20` shows" in str(lb.analyze(scenario, time_limit=0.6))
    assert lb.analyze(lb.load(EXAMPLES / "parity.toml")).resampling is None


def sum_of_two(rows, high):
    y = lb.Party("target", range=(0, high), prior=rows)
    return lb.Scenario("y + z", {"y": y, "z": lb.Party("spectator", like=y)})


@pytest.mark.slow
def test_a_gain_that_fits_accidents_does_not_hold():
    rows = np.random.default_rng(0).normal(60, 20, 300).clip(0, 120)
    result = lb.optimize(sum_of_two(rows, 120), 5, resamples=0, splits=12, **PATIENT)
    found = result.held_out
    assert found.held_out_gain < 0 < found.fitted_gain
    assert found.holds is False
    assert "does not hold on held-out rows" in " ".join(str(result).split())


def test_a_gain_from_the_populations_shape_holds():
    rows = [0] * 500 + [1] * 20 + [2] * 480
    scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 2), prior=rows)})
    result = lb.optimize(scenario, 1, resamples=0, splits=6, **PATIENT)
    assert (result.held_out.holds, result.held_out.wins) == (True, 6)
    stated = result.entropy - result.entropy_with_uniform_noise
    assert result.held_out.held_out_gain == pytest.approx(stated, abs=0.05)


def test_a_split_is_scored_as_by_hand():
    scenario = sum_of_two(np.random.default_rng(2).integers(0, 12, 60), 11)
    found = lb.optimize(scenario, 2, resamples=0, splits=1, seed=5, **PATIENT).held_out
    halves = ObservedPriors(scenario).halves(np.random.default_rng([5, 2]))
    noise = lb.optimize(halves[0], 2, resamples=0, splits=0).noise
    gains = []
    for half in halves:
        keys = {"range": [0, 11], "prior": weights(half, "y")}
        parties = {"y": keys | {"role": "target"}, "z": keys | {"role": "spectator"}}
        ours, uniform = (
            brute.average(brute.by_input("y + z", parties, math.inf, brute.additive(each)))
            for each in (dict(noise), dict.fromkeys(range(-2, 3), 0.2))
        )
        gains.append(ours - uniform)
    assert [found.fitted_gain, found.held_out_gain] == pytest.approx(gains, abs=1e-9)
    assert found.holds is None


@pytest.mark.parametrize(("name", "value"), [("resamples", 1), ("splits", -1), ("splits", 10**9)])
def test_a_wrong_number_of_draws_is_named(name, value):
    with pytest.raises(lb.InputError) as caught:
        lb.optimize(lb.load(EXAMPLES / "parity.toml"), 1, **{name: value})
    assert caught.value.place == name
