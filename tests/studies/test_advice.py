"""`optimize` shows what informed attackers achieve, and warns of a noise that they see through."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import brute
import generate
import leakbound as lb
from leakbound.assess.against_uniform import widest_uniform
from leakbound.cli.main import app
from leakbound.solvers.formulation.constraints import NoiseConstraints
from places import EXAMPLES, worded_by

STARTER = lb.load(EXAMPLES / "starter.toml")


def printed(result):
    return " ".join(worded_by("optimize", result).split())


def informed_entropy(function, parties, noise, alpha):
    informed = {
        name: party | {"role": "attacker"} if party["role"] == "spectator" else party
        for name, party in parties.items()
    }
    return brute.worst(brute.by_input(function, informed, alpha, brute.additive(noise)))


def test_the_coin_flip_on_the_starter_draws_a_warning():
    best = lb.optimize(STARTER, 10_000)
    assert set(best.noise) == {-10_000, 10_000}
    text = printed(best)
    assert "is 72.4% under this noise, and 6.99% under uniform noise within 10,000" in text
    assert "clearly worse than uniform noise. --robust finds" in text
    assert "uniform noise is nearly as good" in text


def test_the_warning_names_the_flag_in_json_too():
    words = ["optimize", str(EXAMPLES / "starter.toml"), "--distortion=2000", "--json"]
    fields = json.loads(CliRunner().invoke(app, words).stdout)
    (warning,) = fields["warnings"]
    assert "--robust finds" in warning and fields["is_brittle"]


def test_forbidden_values_do_not_silence_the_warning():
    census = lb.load(EXAMPLES / "census-cell.toml")
    best = lb.optimize(census, 3, mechanism="per-output", min_output=0, never=[1, 2])
    assert best.informed_guess_chance > 0.99 and "clearly worse" in printed(best)
    assert "nearly as good" not in printed(best)


@pytest.mark.parametrize("distortion", [1, 2, 3, 4])
def test_one_revealing_input_stands_for_all_only_while_the_noise_cannot_hide_it(distortion):
    parties = {
        "y": {"role": "target", "range": [0, 3]},
        "z": {"role": "spectator", "range": [1, 6]},
    }
    scenario = lb.Scenario("y * z", {name: lb.Party(**party) for name, party in parties.items()})
    best = lb.optimize(scenario, distortion, robust=True)
    _, informed = best.cases
    expected = informed_entropy("y * z", parties, best.noise, math.inf)
    assert informed.entropy == pytest.approx(expected, abs=1e-9)
    # At z = 6 the outputs are 6 apart, which takes offsets of 3 to bridge.
    assert (informed.best_entropy > 0.1) == (distortion >= 3)


def test_a_noise_that_earns_its_keep_draws_no_remark():
    best = lb.optimize(lb.load(EXAMPLES / "parity.toml"), 1)
    assert not best.is_brittle
    assert not best.warnings and "nearly as good" not in printed(best)


def test_noise_is_advised_where_only_informed_attackers_need_it():
    parties = {"y": lb.Party("target", range=(0, 7)), "z": lb.Party("spectator", range=(0, 7))}
    best = lb.optimize(lb.Scenario("(y + z) % 8", parties), 3)
    assert not best.noise_helps and best.informed_guess_chance == 1
    assert "adding nothing does clearly worse" in printed(best)


def test_under_a_cap_the_yardstick_keeps_it_too():
    parties = {"y": lb.Party("target", range=(0, 7)), "z": lb.Party("spectator", range=(0, 7))}
    text = printed(lb.optimize(lb.Scenario("y + z", parties), 10, max_variance=4))
    # The seven offsets from -3 to 3 have a variance of just 4.
    assert "uniform noise within 3." in text and "nearly as good" not in text


@settings(max_examples=10)
@given(generate.rngs)
def test_the_informed_figures_are_those_of_brute_force(rng):
    parties = {
        "x": generate.party(rng, "attacker", 3),
        "y": generate.party(rng, "target"),
        "z": generate.party(rng, "spectator", 3),
    }
    function = f"y + {generate.Expressions(rng, parties).number(2)}"
    alpha = rng.choice([1, 2, math.inf])
    scenario = lb.Scenario(function, {n: lb.Party(**p) for n, p in parties.items()}, alpha=alpha)
    best = lb.optimize(scenario, rng.randint(1, 3), against="worst")
    entropy = informed_entropy(function, parties, best.noise, alpha)
    assert best.informed_entropy == pytest.approx(entropy, abs=1e-6)
    chance = 2 ** -informed_entropy(function, parties, best.noise, math.inf)
    assert best.informed_guess_chance == pytest.approx(chance, abs=1e-6)


@given(st.integers(0, 12), st.integers(1, 4), st.booleans(), st.none() | st.integers(0, 60))
def test_no_wider_uniform_noise_keeps_the_constraints(distortion, step, unbiased, cap):
    allowed = [
        offsets
        for low in range(-distortion, distortion + 1)
        for high in range(low + step, distortion + 1, step)
        if (offsets := range(low, high + 1, step))
        if not (unbiased and sum(offsets))
        if cap is None or sum(k * k for k in offsets) <= cap * len(offsets)
    ]
    found = widest_uniform(NoiseConstraints(distortion, unbiased, cap), step)
    assert len(found or ()) == max(map(len, allowed), default=0)
    assert found is None or list(found) in map(list, allowed)
