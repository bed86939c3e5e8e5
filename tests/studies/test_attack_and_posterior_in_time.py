"""Wherever the time runs out, `attack` and `posterior` give true ranges. The clock is simulated."""

import itertools
import time

import pytest

import leakbound as lb
from leakbound.studies import posterior

PARTIES = {
    "x": lb.Party("attacker", range=(1, 6)),
    "y": lb.Party("target", range=(0, 5), prior="linear"),
    "g": lb.Party("spectator", range=(0, 2), count=2),
}
ADAPTIVE = lb.Scenario("(y + sum(g)) % (x + 1)", PARTIES)
WATCHED = lb.Scenario("[y + sum(g), y > max(g)]", {name: PARTIES[name] for name in "yg"})
READINGS = [1, 2, 3, 6, 15, 40, 100, 250, 600]


def run_out_of_time(monkeypatch, readings):
    """The clock stands still for so many readings, and then every limit has passed."""
    times = itertools.chain(itertools.repeat(0.0, readings), itertools.repeat(1e6))
    monkeypatch.setattr(time, "monotonic", lambda: next(times))


def holds(ends, value):
    return ends[0] - 1e-9 <= value <= ends[1] + 1e-9


@pytest.mark.parametrize("scenario", [ADAPTIVE, WATCHED])
@pytest.mark.parametrize("options", [{}, {"noise": "uniform(1)", "fresh": True}])
def test_an_attack_has_a_true_range_whenever_the_time_ends(scenario, options, monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    options = {**options, "time_limit": 1}
    best = lb.attack(scenario, 2, **options)
    assert best.method == "exact"
    methods = set()
    for readings in READINGS:
        run_out_of_time(monkeypatch, readings)
        found = lb.attack(scenario, 2, **options)
        for row, exact in zip(found.by_round, best.by_round, strict=True):
            assert holds(row.guess_chance_range, exact.guess_chance)
        assert found.method == "exact" or "time limit" in str(found)
        methods.add(found.method)
    assert methods - {"exact"}


@pytest.mark.parametrize(
    ("scenario", "inputs", "output"),
    [(ADAPTIVE, {"x": 3}, 2), (WATCHED, {}, [4, 1]), (WATCHED, {}, None)],
)
@pytest.mark.parametrize("has_model", [True, False])
def test_a_posterior_has_true_ranges_whenever_the_time_ends(
    scenario, inputs, output, has_model, monkeypatch
):
    if not has_model:
        monkeypatch.setattr(posterior, "modelled", lambda *arguments, **keys: None)
    every = {one.output: one for one in lb.posterior(scenario, inputs, top=100).most_revealing}
    methods = set()
    for readings in READINGS:
        run_out_of_time(monkeypatch, readings)
        found = lb.posterior(scenario, inputs, output)
        for outcome in [found.observed] if found.observed else found.most_revealing:
            assert holds(outcome.guess_chance_range, every[outcome.output].guess_chance)
            assert holds(outcome.probability_range, every[outcome.output].probability)
        assert found.method == "exact" or "time limit" in str(found)
        methods.add(found.method)
    assert has_model or "sampled" in methods


def test_an_output_that_no_sample_gave_in_time_is_not_refused(monkeypatch):
    parties = {"y": PARTIES["y"], "g": lb.Party("spectator", range=(0, 9), count=12)}
    monkeypatch.setattr(posterior, "modelled", lambda *arguments, **keys: None)
    run_out_of_time(monkeypatch, 1)
    found = lb.posterior(lb.Scenario("y + sum(g)", parties), output=0)
    assert found.observed.guess_chance_range == (0, 1)
    assert holds(found.observed.probability_range, 1e-12 / 21)
    assert "may be impossible" in str(found)
