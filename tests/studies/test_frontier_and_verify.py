import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import brute
import leakbound as lb
from leakbound.files.noise_file import read_noise_file, write_noise_file
from leakbound.solvers import clock
from linear_program import best_entropy
from places import EXAMPLES, ROOT

FUNCTION = "x*y + 3*z"
PARTIES = {
    "x": {"role": "attacker", "values": [2, 40], "prior": {2: 1}},
    "y": {"role": "target", "range": [1, 5], "prior": "linear"},
    "z": {"role": "spectator", "range": [0, 2]},
}
SCENARIO = lb.Scenario(FUNCTION, PARTIES)
TABLE = brute.joint(FUNCTION, PARTIES, {"x": 2})


def under(channel):
    return brute.entropy(brute.joint(FUNCTION, PARTIES, {"x": 2}, channel), math.inf)


def shaped(distortion, scale, power):
    weights = {
        k: math.exp(-((abs(k) / scale) ** power)) for k in range(-distortion, distortion + 1)
    }
    return brute.additive({k: weight / sum(weights.values()) for k, weight in weights.items()})


def test_the_frontier_and_the_usual_mechanisms_equal_brute_force():
    result = lb.frontier(SCENARIO, 4)
    assert [point.distortion for point in result.points] == [0, 1, 2, 3, 4]
    for point in result.points[1:]:
        d = point.distortion
        assert point.entropy == pytest.approx(best_entropy([TABLE], d), abs=1e-6)
        assert point.uniform == pytest.approx(under(shaped(d, math.inf, 1)), abs=1e-8)
        assert point.rounding == pytest.approx(
            max(under(lambda o, w=w, d=d: {(o + d) // w: 1}) for w in (2 * d, 2 * d + 1))
        )
        for found, power in ((point.laplace, 1), (point.gaussian, 2)):
            scanned = max(under(shaped(d, scale, power)) for scale in np.geomspace(0.2, 1e6, 60))
            assert scanned - 1e-3 <= found <= point.upper_bound
    assert result.liar_cannot_be_stopped
    assert "A lying attacker cannot be stopped" in str(result)


def test_the_goal_gives_the_least_distortion_even_between_the_points():
    scenario = lb.Scenario(
        "10 * (y + z)", {name: PARTIES[name] | {"range": [1, 40]} for name in "yz"}
    )
    result = lb.frontier(scenario, 400, goal=4.2)
    assert (
        lb.optimize(scenario, result.distortion - 1).upper_bound
        < 4.2
        <= lb.optimize(scenario, result.distortion).entropy
    )
    assert result.goal_is_settled and not result.liar_cannot_be_stopped
    hopeless = lb.frontier(SCENARIO, 1, goal=5)
    assert hopeless.distortion is None and hopeless.goal_is_settled


def test_where_no_noise_helps_none_is_added():
    best = lb.optimize(SCENARIO, 3, against="worst")
    assert best.noise == {0: 1} and not best.noise_helps
    assert "none is added" in str(best)


def test_per_output_noise_is_better_and_has_a_rule_for_every_output(tmp_path):
    scenario = lb.load(EXAMPLES / "parity.toml")
    best = lb.optimize(scenario, 2, mechanism="per-output")
    assert (best.entropy, lb.optimize(scenario, 2).entropy) == pytest.approx(
        (0.904228, 0.779002), abs=1e-6
    )
    best.save(tmp_path / "noise.json")
    assert lb.analyze(scenario, tmp_path / "noise.json").average_entropy == pytest.approx(
        best.entropy, abs=1e-12
    )
    assert all(best.noise.rule(output).distortion <= 2 for output in range(-4500, 2700))


def test_outputs_in_steps_need_one_remainder_class():
    best = lb.optimize(lb.load(EXAMPLES / "salaries.toml"), 3000)
    assert list(best.noise) == [-3000, -1000, 1000, 3000]


@pytest.mark.parametrize(
    ("error", "reason"), [(clock.OutOfTimeError, "time limit"), (KeyboardInterrupt, "interrupt")]
)
@pytest.mark.parametrize("ticks", [0, 3, 40])
def test_a_search_that_is_stopped_returns_its_true_gap(error, reason, ticks, monkeypatch):
    scenario = lb.load(EXAMPLES / "example1.toml")
    uniform, left = (
        lb.analyze(scenario, dict.fromkeys(range(-4, 5), 1)).average_entropy,
        iter(range(ticks)),
    )

    def tick(clock, gap):
        if next(left, None) is None:
            raise error

    monkeypatch.setattr(clock.Clock, "tick", tick)
    best = lb.optimize(scenario, 4)
    assert (best.gap_is_closed, best.stopped_by) == (False, reason)
    assert uniform - 1e-9 <= best.entropy < best.upper_bound <= best.prior_entropy + 1e-12
    assert best.entropy == pytest.approx(lb.analyze(scenario, best.noise).average_entropy)
    assert "The gap is open" in str(best)


@pytest.fixture
def saved(tmp_path):
    lb.optimize(SCENARIO, 2, unbiased=True).save(tmp_path / "noise.json")
    return tmp_path / "noise.json"


def test_verify_loads_no_solver(saved):
    script = (
        "import sys, leakbound as lb\n"
        f"assert lb.verify(lb.Scenario({FUNCTION!r}, {PARTIES!r}), {str(saved)!r}).is_valid\n"
        "print([n for n in ('highspy', 'scipy.optimize') if n in sys.modules])"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
        == "[]\n"
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda file: replace(file, noise=lb.Noise({-1: 1, 1: 1})), "its weights give"),
        (lambda file: replace(file, noise=lb.Noise({-9: 1, 9: 1})), "distorts by 9"),
        (lambda file: replace(file, noise=lb.Noise({1: 1})), "claimed unbiased"),
        (lambda file: replace(file, claim=file.claim | {"upper_bound": 0.1}), "disagree"),
        (lambda file: replace(file, claim=file.claim | {"distortion": 3}), "proves only"),
        (lambda file: replace(file, claim=file.claim | {"unbiased": False}), "proves only"),
        (lambda file: replace(file, certificate=None), "proves only"),
        (lambda file: replace(file, certificate=file.certificate | {"prices": [[1]]}), "damaged"),
        (lambda file: replace(file, claim=None), "no claim"),
    ],
)
def test_a_forgery_with_a_fresh_checksum_is_caught_by_the_arithmetic(saved, change, words):
    write_noise_file(saved, change(read_noise_file(saved)))
    result = lb.verify(SCENARIO, saved)
    assert not result.is_valid and words in result.reason


def test_an_edit_too_small_to_show_is_caught_by_the_checksum(saved):
    content = json.loads(saved.read_text())
    saved.write_text(json.dumps(content, indent=4, sort_keys=True))
    assert lb.verify(SCENARIO, saved).is_valid
    content["claim"]["method"] = "other"
    saved.write_text(json.dumps(content))
    assert "altered" in lb.verify(SCENARIO, saved).reason


@pytest.mark.parametrize("change", [{"function": "x*y + 2*z"}, {"alpha": 2}, {"within": 1}])
def test_a_file_for_another_scenario_is_refused(saved, change):
    assert "another scenario" in lb.verify(replace(SCENARIO, **change), saved).reason


def test_a_bound_from_branching_is_declared_as_not_rechecked(tmp_path):
    scenario = lb.load(EXAMPLES / "example1.toml")
    best = lb.optimize(scenario, 1)
    best.save(tmp_path / "noise.json")
    result = lb.verify(scenario, tmp_path / "noise.json")
    assert (
        result.is_valid
        and result.claimed_upper_bound == best.upper_bound < result.upper_bound < best.prior_entropy
    )
    assert "but proves only" in result.not_checked[0]


@pytest.mark.parametrize("name", ["additive", "renyi", "per-output"])
def test_noise_files_of_format_1_still_verify(name):
    folder = ROOT / "tests" / "format1"
    result = lb.verify(lb.load(folder / "scenario.toml"), folder / f"{name}.json")
    assert result.is_valid and not result.not_checked
    assert result.entropy == pytest.approx(
        json.loads((folder / f"{name}.json").read_text())["claim"]["entropy"]
    )


def test_verify_states_every_condition_of_the_claim(tmp_path):
    lb.optimize(SCENARIO, 5, against="anyone", unbiased=True, max_variance=0).save(
        tmp_path / "n.json"
    )
    said = " ".join(lb.verify(SCENARIO, tmp_path / "n.json").checked)
    assert "at most 5, a mean of 0, a mean square of at most 0" in said
    assert "any coalition of up to 1" in said


@pytest.mark.parametrize("alpha", [0.5, 1, 2, math.inf])
def test_a_cap_on_variance_closes_on_a_wide_lattice(alpha, tmp_path):
    parties = {"y": PARTIES["y"] | {"range": [0, 3]}, "z": PARTIES["z"]}
    scenario = lb.Scenario("100 * (y + z)", parties, alpha=alpha)
    best = lb.optimize(scenario, 170, max_variance=3000)
    best.save(tmp_path / "n.json")
    assert best.gap <= 1e-6
    assert lb.verify(scenario, tmp_path / "n.json").upper_bound == pytest.approx(
        best.upper_bound, abs=1e-8
    )
    if alpha == math.inf:
        truth = best_entropy([brute.joint(scenario.function, parties, {})], 170, max_variance=3000)
        assert best.entropy - 1e-8 <= truth <= best.upper_bound + 1e-8
