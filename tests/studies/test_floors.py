"""The limits that hold for every attacker input, against brute force."""

import math
import random

import pytest

import brute
import leakbound as lb
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.every_class import floor_of
from leakbound.assess.ranges.questions import Questions
from leakbound.measure.measure import Measure
from leakbound.model.scenario import opened_computation


def floor_for(function, parties, alpha):
    scenario = lb.Scenario(function, parties)
    questions = Questions(opened_computation(scenario), Measure(alpha, lb.gain_of(scenario)), {}, 1)
    return floor_of(questions, Effort(failure=0).budget(), in_words=False).bracket.entropy.low


def random_case(seed):
    rng = random.Random(seed)
    count, attackers = rng.randint(1, 3), rng.choice([["a"], ["a"], ["a", "b"]])
    top = rng.randint(2, 3)
    parties = {
        "y": {"role": "target", "range": [0, top], "prior": rng.choice(["uniform", "linear"])},
        "g": {"role": "spectator", "range": [0, top], "count": count},
    }
    parties |= {name: {"role": "attacker", "range": [-1, rng.randint(0, 3)]} for name in attackers}
    everybody, length = f"[y, {', '.join(attackers)}, *g]", 1 + count + len(attackers)
    ranks = [f"sorted({everybody})[{rng.randrange(-length, length)}]" for _ in range(2)]
    comparison = rng.choice(["<", "<=", ">", ">=", "==", "!="])
    function = rng.choice(
        [
            ranks[0],
            f"({ranks[0]}, {ranks[1]})",
            f"{ranks[0]} + {ranks[1]}",
            f"sum({everybody}) {comparison} {rng.randint(0, 7)}",
            f"2 * y + a {comparison} sum(g) - {attackers[-1]} + 1",
            f"sum(v >= 1 for v in {everybody}) {comparison} sum(v <= 1 for v in g)",
            f"(sum({everybody}) + 1) // 3",
        ]
    )
    return function, parties, rng.choice([0.5, 1, math.inf])


@pytest.mark.parametrize("seeds", [range(30), pytest.param(range(30, 200), marks=pytest.mark.slow)])
def test_no_attacker_input_is_below_the_floor(seeds):
    useful = 0
    for seed in seeds:
        function, parties, alpha = random_case(seed)
        floor = floor_for(function, parties, alpha)
        assert floor <= brute.worst(brute.by_input(function, parties, alpha)) + 1e-12, function
        useful += floor > 0.1
    assert useful > 0.7 * len(seeds)


@pytest.mark.parametrize(
    ("function", "told"),
    [
        ("sorted([y, a, *g])[2]", "(sorted([y, *g])[1], sorted([y, *g])[2])"),
        ("y + sum(g) + a >= 8", "min(max(y + sum(g), 4), 9)"),
    ],
)
def test_the_attackers_are_told_only_what_their_input_can_reach(function, told):
    parties = {
        "y": {"role": "target", "range": [0, 3]},
        "g": {"role": "spectator", "range": [0, 3], "count": 3},
    }
    expected = brute.entropy(brute.joint(told, parties, {}), 1)
    parties["a"] = {"role": "attacker", "range": [0, 3]}
    assert floor_for(function, parties, 1) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("function", "is_alike"),
    [
        ("sum(v >= a for v in [y, *g]) > sorted([y, a, *g])[1]", True),
        ("max(v % 3 for v in [y, *g] if v) if sum([y, *g]) else a", True),
        ("sum(v >= a for v in [y, y, *g])", False),
        ("sum(v >= a for v in [y, *g, *g])", False),
        ("sum(v >= y for v in [y, *g]) > a", False),
        ("(sum([y, *g]) > a, max(g))", False),
        ("sum([y, *g]) * y > a", False),
    ],
)
def test_the_histogram_is_a_floor_only_if_the_target_is_like_a_member(function, is_alike):
    parties = {
        "y": lb.Party("target", range=(0, 3)),
        "a": lb.Party("attacker", range=(0, 3)),
        "g": lb.Party("spectator", range=(0, 3), count=3),
    }
    scenario = lb.Scenario(function, parties)
    questions = Questions(opened_computation(scenario), Measure(1, lb.gain_of(scenario)), {}, 1)
    assert (questions.told_the_histogram() is not None) == is_alike
