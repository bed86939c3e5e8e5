"""Attackers who know and choose every other input, held to brute force."""

import math

import brute_privacy
import pytest
from hypothesis import given, settings

import brute
import generate
import leakbound as lb
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.informed import figures, informed_computation, informed_figures, patterns
from leakbound.assess.ranges.effort import Effort
from leakbound.engine.plan import Plan
from leakbound.files.noise_argument import noise_by_output


def check(function, parties, alpha, noise, channel, is_exact=True):
    scenario = lb.Scenario(function, parties, alpha=alpha)
    noises = noise_by_output(
        scenario, dict.fromkeys(scenario._exact.layouts, noise) if noise else None
    )
    found = informed_figures(scenario, measure_for(scenario, None), noises, Effort())
    known = ("attacker", "spectator")
    tables = [table for _, table in brute_privacy.tables(function, parties, channel, known)]
    chance = max(map(brute_privacy.guess_chance, tables))
    entropy = min(brute.entropy(table, alpha) for table in tables)
    assert found.guess_chance.low - 1e-9 <= chance <= found.guess_chance.high + 1e-9
    assert found.entropy.low - 1e-9 <= entropy <= found.entropy.high + 1e-9
    assert found.is_exact or not is_exact


def random_case(rng):
    parties = generate.parties(rng)
    function = generate.Expressions(rng, parties).function()
    noise, rules = generate.noise(rng), {rng.randint(-2, 4): generate.noise(rng) for _ in range(3)}
    noise, channel = rng.choice(
        [
            (None, brute_privacy.no_noise),
            *[(noise, brute_privacy.additive(noise))] * 2,
            (lb.PerOutputNoise(rules, noise), brute_privacy.per_output(rules, noise)),
        ]
    )
    return function, parties, rng.choice([math.inf, math.inf, 1, 2]), noise, channel


@settings(max_examples=15)
@given(generate.rngs)
def test_random_scenarios(rng):
    check(*random_case(rng))


@pytest.mark.slow
@settings(max_examples=12)
@given(generate.rngs)
def test_the_two_sides_hold(rng):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(figures, "each_class", lambda *_: None)
        patch.setattr(patterns, "_MOST_CLASSES", 0)
        check(*random_case(rng), is_exact=False)


def large(function, count=100_000):
    parties = {"y": lb.Party("target", range=(0, 9))}
    return lb.Scenario(function, parties | {"g": lb.Party("spectator", like="y", count=count)})


@pytest.mark.parametrize(
    ("function", "classes"),
    [
        ("y + sum(g)", 1),
        ("[sum(v == k for v in [y, *g]) for k in range(10)]", 1),
        ("(y + sum(g)) // 7", 7),
        ("y + sum(g), round((y + sum(g)) / 4)", 8),
        ("max(y, *g)", 10),
        ("median_low([y, *g])", 55),
    ],
)
def test_large_groups_leave_few_classes(function, classes):
    assert len(Plan(informed_computation(large(function))).attackers) == classes


def test_a_rule_for_one_output_is_found_among_many():
    scenario = large("y + sum(g)", count=20)
    # Only the ten sums from 100 on are opened as they are.
    noise = lb.PerOutputNoise({100 + k: {0: 1} for k in range(10)}, "uniform(20)")
    noises = noise_by_output(scenario, noise)
    found = informed_figures(scenario, measure_for(scenario, None), noises, Effort())
    assert found.guess_chance.low == pytest.approx(1)


def test_many_inputs_with_few_patterns_are_exact():
    parties = {
        "y": {"role": "target", "range": [0, 2], "prior": "linear"},
        "a": {"role": "spectator", "range": [0, 20]},
        "b": {"role": "spectator", "range": [0, 20]},
    }
    check("(y + a - b) ** 2 > a + b", parties, math.inf, None, brute_privacy.no_noise)
