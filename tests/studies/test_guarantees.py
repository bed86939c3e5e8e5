"""Epsilon and delta, held to brute force and to dp_accounting."""

import math
import random
from fractions import Fraction

import brute_privacy as brute
import generate_language
import pytest
from hypothesis import assume, given, settings

import generate
import leakbound as lb
from leakbound import limits
from leakbound.assess.guarantees import Move, guarantee_of, neighbours, neighbours_of
from leakbound.files.noise_argument import noise_by_output

EPSILONS = [0, 0.3, 1.5]


def guarantee(scenario, noise=None, repeats=1):
    return guarantee_of(scenario, noise_by_output(scenario, noise), repeats)


def check(found, pairs, channel):
    """Never too low; and if it says that it is exact, hardly too high."""
    for epsilon in EPSILONS:
        true = brute.delta(pairs, channel, epsilon)
        for delta in (found.delta(epsilon), found.deltas([epsilon])[0]):
            assert Fraction(repr(float(delta))) >= true - Fraction(1, 10**45)
            assert not found.is_exact or delta <= true + 1e-8
    least = brute.delta(pairs, channel, 200)
    for delta in (least / 2, least + (1 - least) / 7):
        epsilon = found.epsilon(delta)
        if math.isfinite(epsilon):
            assert brute.delta(pairs, channel, epsilon) <= delta
        if found.is_exact and epsilon > 1e-6:
            assert brute.delta(pairs, channel, min(epsilon - 1e-6, 200)) > delta


def wide_noise(rng, reach):
    """Wide enough that delta is mostly below 1. Some are log-concave, and most are not."""
    offsets = range(-reach, reach + 1)
    weights = rng.choice(
        [
            {k: reach + 1 - abs(k) for k in offsets},
            {k: rng.randint(0, 5) for k in offsets} | {0: 3},
            {k: rng.randint(1, 9) for k in offsets},
        ]
    )
    return {k: Fraction(w, sum(weights.values())) for k, w in weights.items() if w}


def random_case(rng):
    parties = generate.parties(rng)
    function = generate.Expressions(rng, parties).function()
    if rng.random() < 0.3:
        function = f"[{function}]"
    scenario = lb.Scenario(function, parties)
    names = ["output1", "output2"] if "output2" in scenario._exact.layouts else ["output"]
    cells = len(scenario._exact.computation.outputs)
    repeats = rng.choice([1, 1, 2]) if cells == 1 else 1
    reach = 9 if cells * repeats == 1 else 3
    noise = wide_noise(rng, reach)
    given, channel = noise, brute.additive(noise)
    if rng.random() < 0.3:
        rules = {rng.randint(-3, 6): wide_noise(rng, reach) for _ in range(3)}
        given, channel = lb.PerOutputNoise(rules, noise), brute.per_output(rules, noise)
    pairs = brute.neighbouring_outputs(function, parties)
    assume(len(pairs) < 120)
    return scenario, dict.fromkeys(names, given), repeats, pairs, brute.repeated(channel, repeats)


@settings(max_examples=12)
@given(generate.rngs)
def test_random_scenarios(rng):
    scenario, noise, repeats, pairs, channel = random_case(rng)
    check(guarantee(scenario, noise, repeats), pairs, channel)


@pytest.mark.slow
@settings(max_examples=10)
@given(generate.rngs)
def test_the_bound_for_too_many_inputs_holds(rng):
    scenario, noise, repeats, pairs, channel = random_case(rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(neighbours, "_MOST_CLASSES", 0)
        check(guarantee(scenario, noise, repeats), pairs, channel)


@settings(max_examples=20)
@given(generate.rngs)
def test_records_words_lists_and_withheld_values(rng):
    parties, types = generate_language.parties(rng)
    constants = generate_language.CONSTANTS
    function = generate_language.Expressions(rng).output(types)
    noise = wide_noise(rng, 2)
    try:
        scenario = lb.Scenario(function, parties, constants=constants)
        found = guarantee(scenario, noise)
    except lb.InputError:
        assume(False)
    assume(len(scenario._exact.computation.outputs) < 5)
    check(found, brute.neighbouring_outputs(function, parties, constants), brute.additive(noise))


@pytest.mark.parametrize("repeats", [1, 2])
@pytest.mark.parametrize(
    "release",
    [
        "output + a - b",
        "(output + a) // 2 + b",
        "output % 4 if a else b",
        "max(output + a, 3) + b",
        "output ^ a",
        "output // 100",
    ],
)
def test_releases(release, repeats):
    parties = {
        "y": {"role": "target", "values": [0, 1, 3], "prior": {0: 1, 1: 1}},
        "g": {"role": "spectator", "range": [0, 2], "count": 2},
        "a": {"role": "virtual", "range": [0, 7], "prior": "linear"},
        "b": {"role": "virtual", "range": [0, 3]},
    }
    found = guarantee(lb.Scenario("y + sum(g)", parties, release=release), repeats=repeats)
    assert found.is_exact
    channel = brute.repeated(brute.release(release, parties), repeats)
    check(found, brute.neighbouring_outputs("y + sum(g)", parties), channel)


def count(members=1000):
    parties = {"me": lb.Party("target", values=[0, 1], prior={0: 1})}
    parties["rest"] = lb.Party("spectator", like="me", count=members)
    return lb.Scenario("me + sum(rest)", parties)


def histogram(buckets):
    parties = {"me": lb.Party("target", range=(0, buckets - 1))}
    parties["rest"] = lb.Party("spectator", like="me", count=10_000)
    return lb.Scenario(f"[sum(c == b for c in [me, *rest]) for b in range({buckets})]", parties)


def test_whole_weights_give_the_very_fraction():
    found = guarantee(count(), dict.fromkeys(range(50), 1))
    assert found.delta(1) == 0.02
    assert (found.epsilon(0.02), found.epsilon(0.0199999)) == (0, math.inf)
    # The float nearest to a third is below it.
    assert guarantee(count(), "uniform(1)").delta(0) == math.nextafter(1 / 3, 1)
    binomial = guarantee(count(), {0: 1, 1: 4, 2: 6, 3: 4, 4: 1})
    assert binomial.epsilon(Fraction(1, 16)) == pytest.approx(math.log(4), abs=1e-12)


def test_cut_tails_count():
    found = guarantee(count(), "laplace(2)")
    weights = lb.Noise("laplace(2)").weights
    edge = Fraction(min(weights.values()), sum(weights.values()))
    assert edge <= found.delta(50) <= edge * (1 + 1e-9)
    assert found.epsilon(edge / 2) == math.inf
    assert 0.5 - 1e-8 < found.epsilon(1e-15) < 0.5 + 1e-9


def test_a_histogram_has_one_pair_however_large():
    found = neighbours_of(histogram(30), {"output": "additive"})
    assert found.is_exact
    assert found.pairs == [(Move("output", 0, -1), Move("output", 0, 1))]


def test_rules_for_small_counts_in_a_large_table():
    rng = random.Random(1)
    rules, otherwise = {0: {0: Fraction(1, 2), 1: Fraction(1, 2)}}, wide_noise(rng, 2)
    found = guarantee(histogram(3), lb.PerOutputNoise(rules, otherwise))
    parties = {
        "me": {"role": "target", "range": [0, 2]},
        "rest": {"role": "spectator", "range": [0, 2], "count": 4},
    }
    pairs = brute.neighbouring_outputs(histogram(3).function, parties)
    true = brute.delta(pairs, brute.per_output(rules, otherwise), 1)
    assert true <= found.delta(1) <= true + 1e-12


@pytest.mark.slow
def test_many_independent_cells_under_uneven_noise_get_a_bound(monkeypatch):
    parties = {"me": {"role": "target", "range": [0, 2], "length": 3}}
    noise = wide_noise(random.Random(5), 3)
    noise = {k: (p + (k == 1)) / 2 for k, p in noise.items()}
    monkeypatch.setattr("leakbound.assess.guarantees.guarantee._MOST_COMBINATIONS", 1)
    found = guarantee(lb.Scenario("[v for v in me]", parties), noise)
    assert not found.is_exact
    assert found.delta(3) < 1
    pairs = {((0, 0, 0), shifts) for shifts in brute.itertools.product(range(-2, 3), repeat=3)}
    assert found.delta(1.5) >= brute.delta(pairs, brute.additive(noise), 1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "width", "buckets", "repeats"),
    [
        ("gaussian", 4, 0, 1),
        ("gaussian", 23.39, 5, 1),
        ("gaussian", 60, 5, 20),
        ("laplace", 3, 5, 1),
        ("laplace", 20, 0, 300),
    ],
)
def test_dp_accounting_brackets_both_figures(family, width, buckets, repeats):
    distributions = pytest.importorskip("dp_accounting.pld.privacy_loss_distribution")
    noise = lb.Noise(f"{family}({width})")
    logs = {offset: math.log(chance) for offset, chance in noise.items()}
    shifted = {offset + 1: log for offset, log in logs.items()}
    low, high = (
        distributions.from_two_probability_mass_functions(
            logs, shifted, pessimistic_estimate=is_high, value_discretization_interval=2e-5
        ).self_compose(repeats * (2 if buckets else 1))
        for is_high in (False, True)
    )
    found = guarantee(histogram(buckets) if buckets else count(), noise, repeats)
    assert found.is_exact
    assert low.get_epsilon_for_delta(1e-6) <= found.epsilon(1e-6)
    assert found.epsilon(1e-6) <= high.get_epsilon_for_delta(1e-6)
    assert low.get_delta_for_epsilon(0.1) <= found.delta(0.1) <= high.get_delta_for_epsilon(0.1)


@pytest.mark.parametrize("noise", ["laplace(1)", "uniform(2)", {-2: 1, -1: 4, 0: 5, 1: 4, 2: 1}])
def test_ranks_of_one_list_move_as_one_cell(noise):
    def parties(count):
        group = {"role": "spectator", "range": [0, 2], "count": count}
        return {"me": {"role": "target", "range": [0, 2]}, "g": group}

    found = guarantee(lb.Scenario("sorted([me, *g])", parties(20)), noise)
    assert found.is_exact
    if noise == "laplace(1)":
        assert found.epsilon(1e-15) == pytest.approx(2)
        return
    weights = lb.Noise(noise).weights
    chances = {k: Fraction(weight, sum(weights.values())) for k, weight in weights.items()}
    pairs = brute.neighbouring_outputs("sorted([me, *g])", parties(1))
    check(found, pairs, brute.additive(chances))


def test_sparse_noise_on_a_wide_domain_is_settled_at_once():
    scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 5000))})
    with limits.work_within(1):
        assert guarantee(scenario, {-5000: 1, 5000: 2}).delta(5) == 1


@pytest.mark.parametrize(("width", "move"), [(0.1, 1), (0.7, 1), (0.7, 15), (0.7, 40), (3, 7)])
def test_the_formula_for_laplace_noise_holds_for_its_weights(width, move):
    weights = lb.Noise(f"laplace({width})").weights
    total = sum(weights.values())
    channel = brute.additive({k: Fraction(weight, total) for k, weight in weights.items()})
    scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, move))})
    found = guarantee(scenario, lb.Noise(f"laplace({width})"))
    for epsilon in (0, move / width / 2, 100):
        true = brute.delta({(0, move), (move, 0)}, channel, epsilon)
        assert true <= found.delta(epsilon) <= true * (1 + 1e-9)


def test_a_release_with_a_draw_for_each_cell_is_noise_on_a_list():
    table = histogram(4)
    parties = {**table.parties, "phi": lb.Party("virtual", range=(-3, 3), length=4)}
    release = "[count + draw for count, draw in zip(output, phi)]"
    found = guarantee(lb.Scenario(table.function, parties, release=release))
    assert 13 / 49 <= found.delta(1) <= 13 / 49 + 1e-8
