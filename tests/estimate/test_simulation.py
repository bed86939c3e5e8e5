"""Ranges from samples alone hold the brute-force figure, and narrow towards it."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from scipy import sparse, stats

import brute
import generate
import leakbound as lb
from leakbound.assess.chosen_measure import measure_for
from leakbound.estimate.question import Question
from leakbound.estimate.simulation import draws, simulation
from leakbound.estimate.simulation.counts import number_outputs
from leakbound.estimate.simulation.draws import Group, Urn
from leakbound.estimate.simulation.plug_in import most_mean
from leakbound.estimate.simulation.products import Product
from leakbound.model.scenario import opened_computation

FAILURE = 1e-4


def simulate(scenario, samples, noise=None, repeats=1, given=None, seed=0, failure=FAILURE):
    measure = measure_for(scenario, None)
    computation = opened_computation(scenario)
    noises = {output.noise_name: noise for output in computation.outputs if noise}
    question = Question.of(computation, measure, noises, repeats, given)
    if not question.cells:
        return None
    route = simulation.Simulation(question)
    bracket = route.run(
        failure=failure,
        seed=seed,
        deadline=math.inf,
        judge=lambda bracket, work: bracket.samples / samples,
    )
    return bracket.completed(measure)


def holds(span, truth):
    return span.low - 1e-9 <= truth <= span.high + 1e-9


def random_goal(rng, parties, alpha):
    """The keys of a measure, and the same gain and guesses for the reference."""
    values = brute.domain(parties["y"])
    kind = rng.choice(["exact", "property"] if alpha == 1 else ["exact", "property", "within", "g"])
    if kind == "property":
        return {"property": "y % 2"}, lambda w, y: w == y % 2, [0, 1]
    if kind == "within":
        return {"within": 2}, lambda w, y: abs(w - y) <= 2, values
    if kind == "g":
        keys = {"gain": "1 / (1 + abs(guess - y))", "guesses": [0, 1, 4]}
        return keys, lambda w, y: brute.Fraction(1, 1 + abs(w - y)), [0, 1, 4]
    return {}, None, None


def channel_of(noise, repeats):
    """Independent noise on each output, in each repeat."""

    def channel(output):
        opened = {(): 1}
        for value in (output if isinstance(output, tuple) else (output,)) * repeats:
            opened = {
                (*so_far, value + offset): chance * share
                for so_far, chance in opened.items()
                for offset, share in noise.items()
            }
        return opened

    return channel


def check_random_scenario(seed, samples):
    rng = random.Random(seed)
    parties = {
        "x": generate.party(rng, "attacker", 3),
        "y": generate.party(rng, "target"),
        "z": generate.party(rng, "spectator", 3),
    }
    # Half of the groups have the target's values, with its prior or another.
    group = generate.party(rng, "spectator", 3)
    if rng.random() < 0.6:
        group = parties["y"] | {"role": "spectator", "prior": rng.choice(["linear", "uniform"])}
    parties["g"] = group | {"count": rng.randint(1, 3)}
    function = generate.Expressions(rng, parties).function()
    alpha = rng.choice([*generate.ALPHAS, math.inf, math.inf])
    keys, gain, guesses = random_goal(rng, parties, alpha)
    noise = generate.noise(rng) if rng.random() < 0.4 else None
    repeats = rng.choice([1, 1, 2])
    attack = {"x": rng.choice(brute.domain(parties["x"]))}

    scenario = lb.Scenario(function, parties, alpha=alpha, **keys)
    found = simulate(scenario, samples, noise and lb.Noise(noise), repeats, attack, seed)
    if found is None:
        return None
    table = brute.joint(function, parties, attack, noise and channel_of(noise, repeats))
    assert holds(found.entropy, brute.entropy(table, alpha, gain, guesses)), function
    assert holds(found.guess_chance, 2 ** -brute.entropy(table, math.inf, gain, guesses)), function
    assert holds(found.exposure, brute.exposure(table)), function
    return found.guess_chance.width


@pytest.mark.parametrize("with_tallies", [True, False])
def test_random_scenarios_lie_in_their_ranges(with_tallies, monkeypatch):
    if not with_tallies:
        monkeypatch.setattr(simulation, "tallies_of", lambda question: None)
    monkeypatch.setenv("LEAKBOUND_THREADS", "1")
    monkeypatch.setattr(simulation, "_FIRST_BATCH", 8192)
    seeds = range(60) if with_tallies else range(60, 120)
    widths = [width for seed in seeds if (width := check_random_scenario(seed, 16_000))]
    assert len(widths) > 35
    assert np.median(widths) < 0.05


@pytest.mark.slow
def test_hundreds_more_random_scenarios_lie_in_their_ranges(monkeypatch):
    monkeypatch.setenv("LEAKBOUND_THREADS", "1")
    monkeypatch.setattr(simulation, "_FIRST_BATCH", 16_384)
    widths = [check_random_scenario(seed, 32_000) for seed in range(1000, 1400)]
    assert sum(width is not None for width in widths) > 250


@pytest.mark.parametrize(
    "function",
    [
        "max([y, *g]) - min([y, *g])",
        "sum(v * v for v in [y, *g]) // 7",
        "sum(v > median_low([y, *g]) for v in [y, *g]), sum([y, *g]) % 3",
        "sum(abs(a - b) for a in [y, *g] for b in [y, *g])",
    ],
)
@pytest.mark.parametrize("prior", ["uniform", {0: 5, 1: 1, 3: 1, 4: 2}])
def test_members_stand_in_for_a_target_with_any_prior(function, prior):
    parties = {
        "y": {"role": "target", "range": [0, 4], "prior": prior},
        "g": {"role": "spectator", "range": [0, 3], "prior": "linear", "count": 4},
    }
    scenario = lb.Scenario(function, parties)
    question = Question.of(opened_computation(scenario), measure_for(scenario, None))
    assert "each member" in simulation.Simulation(question).title
    found = simulate(scenario, 150_000).guess_chance
    assert holds(found, 2 ** -brute.entropy(brute.joint(function, parties, {}), math.inf))
    assert found.width < 0.02


@pytest.mark.parametrize("function", ["2 * y + sum(g)", "sum(v > y for v in g)", "y, max(g) + y"])
def test_members_do_not_stand_in_for_a_target_that_counts_otherwise(function):
    parties = {
        "y": {"role": "target", "range": [1, 5]},
        "g": {"role": "spectator", "range": [1, 5], "count": 3},
    }
    found = simulate(lb.Scenario(function, parties), 50_000).guess_chance
    assert holds(found, 2 ** -brute.entropy(brute.joint(function, parties, {}), math.inf))
    assert found.width < 0.04


@pytest.mark.parametrize("alpha", [0.5, 1, 2, math.inf])
def test_a_leak_in_one_output_too_rare_to_be_drawn_is_covered(alpha):
    parties = {
        "y": {"role": "target", "range": [0, 63]},
        "z": {"role": "spectator", "values": [0, 1], "prior": {0: 1999, 1: 1}},
    }
    table = brute.joint("(y + 1) * z", parties, {})
    scenario = lb.Scenario("(y + 1) * z", parties, alpha=alpha)
    for seed in range(8):
        found = simulate(scenario, 500, seed=seed)
        assert holds(found.entropy, brute.entropy(table, alpha))
        assert holds(found.exposure, brute.exposure(table))


def test_coarser_views_find_a_leak_where_no_output_comes_twice():
    # With z uniform on a far wider range than y, the best guess wins 1/2 + 1/2 * 6/10 of the time.
    parties = {
        "y": lb.Party("target", values=[0, 600_000]),
        "z": lb.Party("spectator", range=(0, 999_999)),
    }
    found = simulate(lb.Scenario("y + z", parties), 30_000).guess_chance
    assert 0.77 < found.low <= 0.8 <= found.high


def test_noise_with_a_rule_for_each_output():
    parties = {"y": {"role": "target", "range": [0, 3], "prior": "linear"}}
    rules = {0: {0: 1, 1: 1}, 2: {-1: 1, 1: 3}}

    def channel(output):
        rule = rules.get(output, {0: 1})
        return {output + k: brute.Fraction(w, sum(rule.values())) for k, w in rule.items()}

    found = simulate(lb.Scenario("y", parties), 100_000, lb.PerOutputNoise(rules)).guess_chance
    assert holds(found, 2 ** -brute.entropy(brute.joint("y", parties, {}, channel), math.inf))
    assert found.width < 0.02


def test_the_same_seed_gives_the_same_range_on_any_number_of_threads(monkeypatch):
    parties = {
        "y": lb.Party("target", range=(0, 9)),
        "g": lb.Party("spectator", range=(0, 9), count=30),
    }
    scenario = lb.Scenario("sum(v * v for v in [y, *g]) // 50", parties)
    found = []
    for threads, seed in [("1", 5), ("3", 5), ("1", 6)]:
        monkeypatch.setenv("LEAKBOUND_THREADS", threads)
        found.append(simulate(scenario, 20_000, seed=seed))
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("chance", [0.01, 0.5, 0.97])
def test_the_plug_in_limit_fails_no_more_often_than_it_may_at_any_time(chance):
    hits = np.random.default_rng(0).random((150, 2000)) < chance
    totals = hits.cumsum(axis=1)
    failures = sum(
        any(most_mean(n, row[n - 1], row[n - 1], 0.2) < chance for n in range(50, 2001, 50))
        for row in totals
    )
    assert failures <= 0.2 * len(totals)
    assert most_mean(2000, totals[0, -1], totals[0, -1], 0.2) < chance + 0.06


@pytest.mark.parametrize("members", [1, 3, 40, 5000])
def test_groups_are_drawn_with_their_chances(members):
    chances = np.array([0.3, 0.0, 0.05, 0.15, 0.25, 0.0] + [0.25 / 14] * 14)
    drawn = Group(Urn(chances), members).draw(np.random.default_rng(1), 4000)
    counts = drawn.rows.sum(axis=1) if drawn.is_counted else np.bincount(drawn.rows.ravel())
    assert counts.sum() == 4000 * members
    assert not counts[chances == 0].any()
    assert stats.chisquare(counts[chances > 0], counts.sum() * chances[chances > 0]).pvalue > 1e-3


@pytest.mark.parametrize("pattern", [np.eye(300), np.tri(300), np.indices((300, 300)).prod(0) % 7])
def test_every_way_to_multiply_is_exact(pattern):
    matrix = pattern.astype(np.int64)
    counts = np.random.default_rng(2).integers(0, 1000, (300, 120))
    assert (Product(sparse.csr_array(matrix), fits_floats=True)(counts) == matrix.T @ counts).all()


def test_outputs_get_equal_numbers_only_if_they_are_equal():
    rng = np.random.default_rng(3)
    outputs = rng.choice([-(2**61), 0, 5, 2**61 - 1], (5, 3000))
    first, numbers = number_outputs(outputs)
    assert len(first) == len(Counter(map(tuple, outputs.T.tolist())))
    assert (outputs[:, first[numbers]] == outputs).all()


def test_the_compiled_count_is_that_of_numpy(monkeypatch):
    group = Group(Urn(np.arange(200.0) / 19_900), 300)
    plain = group.draw(np.random.default_rng(4), 500).rows
    monkeypatch.setattr(draws, "_DRAWS_WORTH_COMPILING", 0)
    assert (group.draw(np.random.default_rng(4), 500).rows == plain).all()


@pytest.mark.parametrize("fold", ["sum({})", "max([-1, *{}])", "sorted([z, z, *{}])[1]"])
@pytest.mark.parametrize("with_tallies", [True, False])
def test_long_lists_of_like_items_are_evaluated_together(fold, with_tallies, monkeypatch):
    if not with_tallies:
        monkeypatch.setattr(simulation, "tallies_of", lambda question: None)
    parties = {
        "y": {"role": "target", "range": [0, 11]},
        "z": {"role": "spectator", "range": [0, 2]},
        "g": {"role": "spectator", "range": [0, 11], "count": 2},
    }
    items = f"[p * z + p for p in {list(range(12))} if sum(v >= p for v in [y, *g]) > z + p % 2]"
    function = fold.format(items)
    found = simulate(lb.Scenario(function, parties), 60_000).guess_chance
    assert holds(found, 2 ** -brute.entropy(brute.joint(function, parties, {}), math.inf))
    assert found.width < 0.03
