"""Certificates whose numbers are so small or so large that rounding would do the proving."""

import json
import math

import pytest

import leakbound as lb
from leakbound.files.noise_file import _checksum

PARTIES = {
    "y": lb.Party("target", values=[0, 1, 2], prior={0: 3, 1: 2, 2: 1}),
    "z": lb.Party("spectator", range=(0, 5), prior="linear"),
}
SUM = lb.Scenario("y + z", PARTIES)


def content_of(optimum, path):
    optimum.save(path)
    return json.loads(path.read_text())


def poor_noise_claimed_best(poor, best, path):
    """The file of one search, with the distortion and the certificate of a wider one."""
    assert poor.upper_bound < best.entropy - 1e-3
    content, wider = content_of(poor, path), content_of(best, path)
    content["claim"]["distortion"] = wider["claim"]["distortion"]
    return content | {"certificate": wider["certificate"]}


def verdict_on(content, path):
    path.write_text(json.dumps(content | {"checksum": _checksum(content)}))
    return lb.verify(SUM, path)


@pytest.mark.parametrize("options", [{}, {"against": "worst"}, {"epsilon": 1, "delta": 0.9}])
def test_a_weight_that_underflows_proves_nothing(options, tmp_path):
    path = tmp_path / "noise.json"
    poor, best = (lb.optimize(SUM, distortion, **options) for distortion in (1, 3))
    content = poor_noise_claimed_best(poor, best, path)
    (attack,) = content["certificate"].get("attacks", [content["certificate"]])
    for share in (5e-324, 1e-322, 1e-320, 1e-310):
        attack["guesses"][0]["share"] = share
        assert "proves only" in verdict_on(content, path).reason


def test_prices_that_cancel_on_a_forced_rule_prove_nothing(tmp_path):
    """The count 2 must move by -2 or 3, where k^2 - k - 6 is 0, however large its factor."""
    path = tmp_path / "noise.json"
    rules = {"unbiased": True, "max_variance": 6, "min_output": 0, "never": [1, 2, 3, 4]}
    poor, best = (lb.optimize(SUM, reach, mechanism="per-output", **rules) for reach in (4, 7))
    content = poor_noise_claimed_best(poor, best, path)
    for power in range(14, 30):
        content["certificate"]["prices"][2] = [-(10.0**power) / math.sqrt(6), 10.0**power]
        assert "proves only" in verdict_on(content, path).reason
