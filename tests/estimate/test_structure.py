"""Every offer from structure holds the brute-force answer, and an exact one is tight."""

import itertools
import math
import random
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

import brute
import generate
import leakbound as lb
from leakbound.estimate.question import Question
from leakbound.estimate.structure import offers as structure
from leakbound.estimate.structure.histograms import routes as histogram_routes
from leakbound.estimate.structure.sums import few_sums, shifted, smoothed
from leakbound.measure.measure import Measure
from leakbound.model.scenario import opened_computation
from leakbound.tables.laws import fourier
from leakbound.tables.laws.law import Points

EVERYONE = "for v in [y, *g]"
GOALS = [
    ({}, lambda w, t: w == t),
    ({}, lambda w, t: w == t),
    ({"property": "y % 2"}, lambda w, t: w == t % 2),
    ({"property": "y > 0"}, lambda w, t: w == (t > 0)),
    ({"within": 1}, lambda w, t: abs(w - t) <= 1),
    ({"gain": "1 / (1 + abs(guess - y))"}, lambda w, t: Fraction(1, 1 + abs(w - t))),
]


def question_of(cells, parties, alpha=math.inf, noises=None, repeats=1, **goal):
    outputs = {f"c{number}": cell for number, cell in enumerate(cells)}
    parties = {name: lb.Party(**one) for name, one in parties.items()}
    scenario = lb.Scenario(outputs, parties, **goal)
    noises = {f"c{number}": lb.Noise(noise) for number, noise in (noises or {}).items()}
    measure = Measure(alpha, lb.gain_of(scenario))
    return Question.of(opened_computation(scenario), measure, noises, repeats)


def random_parties(rng):
    top = rng.randint(1, 3)

    def prior():
        weights = {value: rng.choice([0, 1, 1, 2, 5]) for value in range(top + 1)}
        # A leak may sit in one rare output.
        return weights | {0: 1, rng.randint(1, top): rng.choice([1, 3, 10**4])}

    own = prior()
    return {
        "y": {"role": "target", "range": [0, top], "prior": own},
        "g": {
            "role": "spectator",
            "range": [0, top],
            "prior": rng.choice([own, own, prior(), "uniform"]),
            "count": rng.randint(1, 3),
        },
        "z": {"role": "spectator", "range": [0, 1], "prior": rng.choice(["uniform", "linear"])},
    }


def random_cells(rng, parties):
    values, size = brute.domain(parties["y"]), parties["g"]["count"] + 1
    count, total = f"sum(v > 0 {EVERYONE})", "y + sum(g)"
    counts = [f"sum(v == {value} {EVERYONE})" for value in values]
    ranks = [f"sorted([y, *g])[{place}]" for place in range(size)]
    by_group = [f"sum({term} {EVERYONE} if v // 2 == {k})" for k in (0, 1) for term in "1v"]
    return rng.choice(
        [
            counts,
            counts[1:],
            counts[:1],
            [*counts[:2], total],
            [f"3 * {one} ** 2" for one in counts],
            [f"{one} if {one} >= 2 else -1" for one in counts],
            [f"sum(v >= {value} {EVERYONE})" for value in values],
            [f"sum(1 {EVERYONE} if v // 2 == {k})" for k in (0, 1)],
            [f"sum(v == {value} for v in [y, z, *g])" for value in values],
            [f"(y ^ z == {value}) + sum(v == {value} for v in g)" for value in values],
            [f"(y % 2 == {value}) + sum(v == {value} for v in g)" for value in values],
            ranks,
            ranks[1:],
            [f"sorted([y, 1, *g])[{place}]" for place in range(size + 1)],
            [f"sorted([y, z, *g])[{place}]" for place in range(size + 1)],
            [count, total],
            [count, total, f"sum(v * v {EVERYONE})"],
            [count, f"{total} if {count} >= 2 else 0"],
            [f"100 * ({total}) // max(1, {count})"],
            [f"({total} - 2 * z) ** 2 > z + {count}"],
            ["y + z + sum(g)", "5 * y + 3 * z + 2 * sum(g)"],
            ["(y ^ z) + sum(g)"],
            by_group,
            by_group[1::2],
            [
                "sum(v < 2 for v in g)",
                "y + sum(v + 1 for v in g if v < 2)",
                "sum(v > 1 for v in g)",
            ],
            [total, "max([y, *g])"],
            ["(y + z) % 2", "sum(g)"],
            ["(y + z) % 2", total],
            ["(y % 2) ^ z", "(y + sum(g)) % 2"],
            [f"(y + 2 * sum(g)) % {len(values)}"],
            ["sum(v > y for v in g)", "y + z"],
        ]
    )


def noisy_channel(noises, repeats):
    def opened(output):
        chances = defaultdict(Fraction)
        draws = [noises.get(cell, {0: 1}).items() for cell in range(len(output))] * repeats
        for picks in itertools.product(*draws):
            seen = tuple(o + offset for o, (offset, _) in zip(output * repeats, picks, strict=True))
            chances[seen] += math.prod(chance for _, chance in picks)
        return chances

    return opened


def random_case(seed):
    """A question, and its entropy, guess chance and exposure by brute force."""
    rng = random.Random(seed)
    parties = random_parties(rng)
    cells = random_cells(rng, parties)
    goal, gain = rng.choice(GOALS)
    is_unitary = not goal or "property" in goal
    alpha = rng.choice([a for a in [*generate.ALPHAS, 0.6, 1, math.inf] if a != 1 or is_unitary])
    noisy = rng.sample(range(len(cells)), min(len(cells), rng.choice([0, 0, 0, 1, 2])))
    noises = {cell: generate.noise(rng, reach=2) for cell in noisy}
    repeats = rng.choice([1, 1, 1, 2])
    table = brute.joint(f"({', '.join(cells)},)", parties, {}, noisy_channel(noises, repeats))
    guesses = brute.domain(parties["y"])
    if "gain" in goal:
        goal = goal | {"guesses": guesses}
    truth = {
        "entropy": brute.entropy(table, alpha, gain, guesses),
        "guess_chance": 2 ** -brute.entropy(table, math.inf, gain, guesses),
        "exposure": brute.exposure(table),
    }
    return question_of(cells, parties, alpha, noises, repeats, **goal), truth


def check_offers(seeds):
    """Run every offer, also those behind an exact one. Returns how often each title came up."""
    titles = Counter()
    for seed in seeds:
        question, truth = random_case(seed)
        for offer in structure._all_offers(question) if question.cells else ():
            bracket = offer.run()
            for name, value in truth.items():
                span = getattr(bracket, name)
                assert span.low - 1e-14 <= value <= span.high + 1e-14, (seed, offer.title, name)
            if offer.sides == "exact" and question.measure.alpha >= 1:
                assert bracket.completed(question.measure).entropy.width < 1e-6, (seed, offer.title)
            titles[offer.sides, offer.title] += 1
    return titles


def how_often(titles, sides, words):
    return sum(count for (kind, title), count in titles.items() if kind == sides and words in title)


def test_every_offer_holds_the_truth():
    assert len(check_offers(range(80))) > 10


@pytest.mark.slow
def test_hundreds_of_cases_reach_every_route():
    titles = check_offers(range(1000, 1300))
    for sides, words in [
        ("exact", "a histogram"),
        ("exact", "the law of one sum"),
        ("exact", "the joint law"),
        ("exact", "own group"),
        ("exact", "the prior"),
        ("told more", "the group's histogram"),
        ("told more", "the target's group"),
        ("told more", "without its noise"),
        ("told more", "told the sums"),
        ("seeing less", "a histogram"),
        ("seeing less", "only c"),
    ]:
        assert how_often(titles, sides, words), (sides, words)


def test_limits_from_moments_hold_the_truth(monkeypatch):
    monkeypatch.setattr(histogram_routes, "_exact_ways", lambda *_: iter(()))
    monkeypatch.setattr(structure, "_all_offers", structure._offers_from_tallies)
    monkeypatch.setattr(shifted.ShiftedSums, "of", lambda *_, **__: None)
    assert how_often(check_offers(range(300, 400)), "told more", "histogram") > 25


def test_sums_by_fft_and_with_inputs_told_hold_the_truth(monkeypatch):
    monkeypatch.setattr(shifted, "_QUICK_DIRECT_WORK", -1)
    answers = itertools.cycle([False, False, True])
    monkeypatch.setattr(few_sums, "is_affordable", lambda *_: next(answers))
    monkeypatch.setattr(structure, "_all_offers", structure._offers_from_tallies)
    assert how_often(check_offers(range(500, 580)), "told more", "others' inputs") > 3


def test_many_different_parts_are_added_one_at_a_time(monkeypatch):
    monkeypatch.setattr(fourier, "_MOST_HELD_CELLS", 0)
    amounts = random.Random(0).choices(range(1, 30), k=150)
    expected = np.zeros((151, sum(amounts) + 1))
    expected[0, 0] = 1
    for amount in amounts:
        expected = 0.6 * expected + 0.4 * np.roll(expected, (1, amount), axis=(0, 1))
    parts = [
        (Points((np.array([0, 1]), np.array([0, amount])), np.array([0.6, 0.4])).dense(), count)
        for amount, count in Counter(amounts).items()
    ]
    law = fourier.fourier_sum(parts, tail=1e-17)
    lacking = expected[tuple(slice(a.low, a.high + 1) for a in law.grid.axes)] - law.mass
    assert 0 <= lacking.min() <= lacking.max() <= law.cell_error < 1e-14


@pytest.mark.parametrize(("alpha", "goal"), [(math.inf, {"within": 40}), (2, {}), (1, {})])
def test_a_few_rows_limit_the_whole_table(alpha, goal, monkeypatch):
    me = {"range": [-600, 600], "prior": {"distribution": "normal", "mean": 0, "sd": 60}}
    parties = {"y": me | {"role": "target"}, "g": me | {"role": "spectator", "count": 2}}
    question = question_of(["y + sum(g)"], parties, alpha, **goal)
    *_, exact = structure.offers(question)
    assert exact.sides == "exact"
    monkeypatch.setattr(
        smoothed, "_MOST_WORK", 200 * 2 * smoothed._ShiftMeasure(question.measure).work_of_a_row
    )
    monkeypatch.setattr(few_sums, "is_affordable", lambda offer, _: offer.sides == "both")
    (offer,) = (one for one in structure._offers_from_tallies(question) if one.sides == "both")
    found, truth = offer.run().entropy, exact.run().entropy
    assert found.low <= truth.low <= truth.high <= found.high < found.low + 0.2


def test_exposure_is_about_the_sought_field():
    rows = {"job": [0, 1, 0], "pay": [5, 5, 9]}
    fields = {"job": {"values": [0, 1]}, "pay": {"values": [5, 9]}}
    me = lb.Party("target", fields=fields, prior=rows)
    scenario = lb.Scenario(
        "[sum(p.pay == v for p in [me, *g]) for v in [5, 9]]",
        {"me": me, "g": lb.Party("spectator", like=me, count=2)},
        property="me.pay",
    )
    measure = Measure(math.inf, lb.gain_of(scenario))
    found = [
        one.run()
        for one in structure._all_offers(Question.of(opened_computation(scenario), measure))
    ]
    # All three earn the same.
    expected = (2 / 3) ** 3 + (1 / 3) ** 3
    assert found[0].exposure.width < 1e-8
    assert all(one.exposure.low <= expected <= one.exposure.high for one in found)


@pytest.mark.parametrize(
    "function",
    [
        "[[me, *g].count(b) for b in range(12)]",
        "[sum(1 for c in [me, *g] if b <= c < b + 1) for b in range(1, 12)]",
        "[sum(c >= b for c in [me, *g]) for b in range(12)]",
        "[100 * mean(c == b for c in [me, *g]) for b in range(12)]",
        "[n if n >= 3 else None for n in [[me, *g].count(b) for b in range(12)]]",
    ],
)
def test_a_large_histogram_is_exact_in_any_spelling(function):
    me = lb.Party("target", range=(0, 11))
    scenario = lb.Scenario(function, {"me": me, "g": lb.Party("spectator", like=me, count=4999)})
    question = Question.of(opened_computation(scenario), Measure(1, lb.gain_of(scenario)))
    (offer,) = structure.offers(question)
    counts = np.arange(5001)
    expected = (
        12 * stats.binom.pmf(counts, 5000, 1 / 12) @ special.entr(counts / 5000) / math.log(2)
    )
    found = offer.run().entropy
    assert found.low <= expected <= found.high < found.low + 1e-8
