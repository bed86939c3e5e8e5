"""A refusal names a step or a size, and with that the same call succeeds."""

import re
from dataclasses import replace

import pytest

import leakbound as lb
from leakbound.assess.fitting import what_would_fit
from places import EXAMPLES


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setenv("LEAKBOUND_MAX_MINUTES", "0.002")


def quartiles(step=1, count=4):
    me = lb.Party("target", range=(0, 1000), step=step)
    firms = lb.Party("spectator", like=me, count=count)
    function = "sorted([me, *firms])[0] * 3 + me, sorted([me, *firms])[1] + sum(firms)"
    return lb.Scenario(function, {"me": me, "firms": firms})


def histogram(count):
    me = lb.Party("target", range=(0, 7))
    function = ", ".join(f"sum(v == {b} for v in [me, *g])" for b in range(8))
    return lb.Scenario(function, {"me": me, "g": lb.Party("spectator", like=me, count=count)})


def refusal(scenario):
    with pytest.raises(lb.LimitError) as caught:
        lb.analyze(scenario, exact=True)
    return str(caught.value)


@pytest.mark.parametrize("study", [lb.optimize, lb.frontier])
def test_the_search_for_noise_names_a_step_too(study):
    scenario = replace(quartiles(), function="(me * max(firms) + sum(v * v for v in firms)) % 997")
    with pytest.raises(lb.LimitError, match="would fit with step = "):
        study(scenario, 1, mechanism="per-output")


def test_the_named_step_fits():
    (step,) = re.findall(r"would fit with step = (\d+) for me and firms", refusal(quartiles()))
    assert lb.analyze(quartiles(step=int(step)), exact=True).method == "exact"


def test_the_named_size_fits():
    (count,) = re.findall(r"would fit with count = (\d+) for g\.", refusal(histogram(10_000)))
    assert int(count) > 1
    assert lb.analyze(histogram(int(count)), exact=True).method == "exact"


def test_nothing_is_named_if_nothing_fits():
    parties = {f"p{n}": lb.Party("spectator", range=(0, 9)) for n in range(12)}
    parties["y"] = lb.Party("target", range=(0, 9))
    function = f"({' * '.join(parties)} + {' + '.join(parties)}) % 1000003"
    assert what_would_fit(lb.Scenario(function, parties)) == ""


def test_a_refused_posterior_names_a_step_too():
    scenario = replace(quartiles(), function="(me * max(firms) + sum(v * v for v in firms)) % 997")
    with pytest.raises(lb.LimitError, match="would fit with step = ") as caught:
        lb.posterior(scenario, output=0, exact=True)
    (step,) = re.findall(r"would fit with step = (\d+)", str(caught.value))
    coarse = replace(scenario, parties=quartiles(step=int(step)).parties)
    assert lb.posterior(coarse, output=0).posterior


def test_robust_rules_past_the_limit_give_way_to_additive_noise():
    scenario = lb.load(EXAMPLES / "starter.toml")
    best = lb.optimize(scenario, 5000, mechanism="per-output", robust=True)
    assert best.mechanism == "additive"
    assert "the bound covers only additive noise" in best.warnings[-1]
    assert best.regret == pytest.approx(lb.optimize(scenario, 5000, robust=True).regret, abs=1e-6)
