"""Outputs that are independent of the secret are left out of the tables, and change no figure."""

import json
import math

import pytest

import brute
import leakbound as lb
from places import ROOT

PARTIES = {
    "x": {"role": "attacker", "range": [0, 2]},
    "y": {"role": "target", "range": [1, 4], "prior": "linear"},
    "z": {"role": "spectator", "range": [1, 3]},
    "a": {"role": "spectator", "range": [0, 2]},
    "b": {"role": "spectator", "range": [0, 1]},
}
OTHERS = {
    "independent": ["a + b"],
    "linked by the attacker's input alone": ["x * a + b"],
    "linked by a spectator": ["z + a"],
    "linked by a chain": ["z + a", "a + b", "b"],
}


def scenario(others):
    outputs = {f"other{n}": text for n, text in enumerate(others)}
    outputs["ours"] = "y * (x + 1) + z"
    return lb.Scenario(outputs, PARTIES)


def by_brute_force(others, noise=None):
    def channel(opened):
        return {(*opened[:-1], opened[-1] + k): p for k, p in (noise or {0: 1}).items()}

    function = f"({', '.join(others)}, y * (x + 1) + z)"
    return brute.by_input(function, PARTIES, math.inf, channel)


@pytest.mark.parametrize("others", OTHERS.values(), ids=OTHERS)
def test_an_analysis_and_an_audit_agree_with_brute_force(others):
    expected = by_brute_force(others)
    found = lb.analyze(scenario(others), exact=True)
    assert found.average_entropy == pytest.approx(float(brute.average(expected)))
    (row,) = [r for r in lb.audit(scenario(others)).rows if (r.target, *r.coalition) == ("y", "x")]
    assert row.worst_entropy == pytest.approx(float(brute.worst(expected)))


@pytest.mark.parametrize("kind", OTHERS)
def test_the_optimum_agrees_with_brute_force_and_verifies(kind, tmp_path):
    task, path = scenario(OTHERS[kind]), tmp_path / "noise.json"
    best = lb.optimize(task, 1, output="ours", against="worst")
    expected = by_brute_force(OTHERS[kind], dict(best.noise))
    assert best.entropy == pytest.approx(float(brute.worst(expected)))
    best.save(path)
    assert lb.verify(task, path, strict=True).is_valid
    is_linked = kind in ("linked by a spectator", "linked by a chain")
    assert json.loads(path.read_text())["version"] == (1 if is_linked else 5)


def test_the_plan_leaves_them_out():
    plan = lb.analyze(lb.load(ROOT / "examples" / "small-firm.toml"), explain=True).plan
    assert "other_manager" in str(plan.steps)
    assert "engineers" not in str(plan.steps)


def test_noise_on_an_independent_output_is_of_no_help():
    assert not lb.optimize(scenario(["a + b"]), 1, output="other0").noise_helps


@pytest.mark.parametrize(
    "stored",
    ["format4/unlinked/plain.json", "format4/unlinked/anyone.json", "format5/omitted.json"],
)
def test_stored_files_verify_whether_or_not_they_omit_outputs(stored):
    path = ROOT / "tests" / stored
    verdict = lb.verify(lb.load(path.with_name("scenario.toml")), path, strict=True)
    assert verdict.is_valid, verdict.reason
