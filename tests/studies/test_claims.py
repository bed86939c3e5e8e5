"""A result says what was proved and no more, and odd scenarios get an answer or a clear error."""

import json
import math
import re

import pytest
from hypothesis import given, settings

import brute
import generate
import leakbound as lb
from leakbound.files import noise_file
from places import EXAMPLES, leakbound, worded_by

PARITY = lb.load(EXAMPLES / "parity.toml")
AVERAGE = EXAMPLES / "example1.toml"


def sentence(result):
    return " ".join(worded_by("optimize", result).split())


def test_a_bound_names_the_noise_that_it_covers(tmp_path):
    additive = lb.optimize(PARITY, 1)
    per_output = lb.optimize(PARITY, 1, mechanism="per-output")
    assert per_output.entropy > additive.upper_bound
    assert "no additive noise within distortion 1 leaves more than 0.7752" in sentence(additive)
    assert "--mechanism per-output" in sentence(additive)
    assert "no per-output noise within distortion 1 leaves" in sentence(per_output)
    best = lb.optimize(PARITY, 2, unbiased=True, max_variance=1.5)
    best.save(tmp_path / "n.json")
    for text in (
        sentence(best),
        sentence(lb.verify(PARITY, tmp_path / "n.json")),
        sentence(lb.frontier(PARITY, 2, unbiased=True, max_variance=1.5)),
        lb.report(PARITY, 2, unbiased=True, max_variance=1.5).finding,
    ):
        assert "unbiased additive noise within distortion 2 and mean square 1.5" in text
        assert "allowed noise" not in text


@pytest.mark.parametrize("distortion", range(1, 7))
def test_a_printed_bound_is_rounded_outwards(distortion):
    best = lb.optimize(PARITY, distortion)
    printed = float(re.search(r"leaves more than (\S+) bits", sentence(best))[1])
    assert best.upper_bound <= printed < best.upper_bound + 1e-4


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    path = tmp_path_factory.mktemp("noise") / "honest.json"
    lb.optimize(lb.load(AVERAGE), 1).save(path)
    return path


def forged(honest, path, keep_certificate):
    """A file that claims a poor noise to be the best, with a checksum that fits."""
    content = json.loads(honest.read_text())
    analysis = lb.analyze(lb.load(AVERAGE), lb.Noise({0: 9, 1: 1}))
    leakage = analysis.prior_entropy - analysis.average_entropy
    content["weights"] = {"0": 9, "1": 1}
    content["claim"] |= dict.fromkeys(("entropy", "upper_bound"), analysis.average_entropy)
    content["claim"] |= dict.fromkeys(("leakage", "lower_bound"), leakage)
    if not keep_certificate:
        content["certificate"] = None
    content["checksum"] = noise_file._checksum(content)
    path.write_text(json.dumps(content))
    return path


def test_a_bound_without_a_certificate_is_refuted(honest, tmp_path):
    result = lb.verify(lb.load(AVERAGE), forged(honest, tmp_path / "n.json", False))
    assert not result.is_valid and "holds no certificate" in result.reason


def test_a_bound_that_is_not_proved_is_called_that_and_fails_strictly(honest, tmp_path):
    path = forged(honest, tmp_path / "n.json", True)
    lenient = lb.verify(lb.load(AVERAGE), path)
    assert lenient.upper_bound >= json.loads(honest.read_text())["claim"]["entropy"]
    assert "proves only" in lenient.unproved_claims[0]
    assert "branch" not in sentence(lenient) and "unaltered" not in sentence(lenient)
    done = leakbound("verify", AVERAGE, path, "--strict")
    assert done.returncode == 1 and "proves only" in done.stderr


def test_a_whole_proof_passes_strictly(tmp_path):
    lb.optimize(PARITY, 1).save(tmp_path / "n.json")
    result = lb.verify(PARITY, tmp_path / "n.json", strict=True)
    assert result.is_valid and result.unproved_claims == ()


@pytest.mark.parametrize(
    "function",
    [
        "min([y, *[v for v in g if v > 1]])",
        "max([y, *[v for v in g if v < 3]])",
        "y * max([v for v in g if v > 1]) if any(v > 1 for v in g) else y % 2",
        "y % sorted([v for v in g if v > 1])[1] if sum(v > 1 for v in g) > 1 else y",
    ],
)
@pytest.mark.parametrize("by_folds", [False, True])
def test_a_list_of_attackers_that_may_be_empty(function, by_folds, monkeypatch):
    monkeypatch.setattr("leakbound.engine.attackers.classes.FEW_INPUTS", 0 if by_folds else 10**6)
    parties = {
        "g": {"role": "attacker", "range": [0, 4], "count": 3},
        "y": {"role": "target", "range": [1, 6]},
    }
    result = lb.analyze(lb.Scenario(function, parties), {0: 1, 1: 1})
    noisy = brute.by_input(function, parties, math.inf, brute.additive({0: 0.5, 1: 0.5}))
    exact = brute.by_input(function, parties, math.inf)
    assert [row.entropy for row in result.by_input] == pytest.approx([row[2] for row in noisy])
    before = [row.entropy_without_noise for row in result.by_input]
    assert before == pytest.approx([row[2] for row in exact])


def test_a_gain_that_cannot_be_won():
    rare = {"range": [0, 2], "prior": {0: 1, 1: 1}}
    gain = {"gain": "(y == 2) * (guess == 2)", "guesses": [1, 2]}
    hopeless = {"y": {"role": "target"} | rare, "z": {"role": "spectator", "range": [0, 2]}}
    for study in (lb.analyze, lb.audit, lb.posterior, lambda s: lb.optimize(s, 1)):
        with pytest.raises(lb.InputError, match=r"measure\.gain: the gain is 0 for every guess"):
            study(lb.Scenario("y + z", hopeless, **gain))
    for_one = {"y": {"role": "target", "range": [0, 2]}, "z": {"role": "spectator"} | rare}
    scenario = lb.Scenario("y + z", for_one, **gain)
    assert "does not fit z" in lb.audit(scenario).notes[-1]
    assert lb.optimize(scenario, 1, against="anyone").gap_is_closed


@pytest.mark.parametrize("shift", [40, 62, 63, 64, 200])
@pytest.mark.parametrize("options", [{}, {"unbiased": True}, {"mechanism": "per-output"}], ids=str)
def test_steps_wider_than_a_machine_word(shift, options, tmp_path):
    parties = {"y": lb.Party("target", range=(0, 1)), "z": lb.Party("spectator", range=(0, 1))}
    narrow, wide = (lb.Scenario(f"(y + z) << {by}", parties) for by in (0, shift))
    assert lb.optimize(wide, 1000, **options).entropy == pytest.approx(math.log2(4 / 3))
    best = lb.optimize(wide, 1 << shift, **options)
    assert best.entropy == pytest.approx(lb.optimize(narrow, 1, **options).entropy, abs=1e-6)
    best.save(tmp_path / "n.json")
    assert lb.verify(wide, tmp_path / "n.json", strict=True).is_valid
    curve = lb.frontier(wide, 1 << shift, **options)
    assert curve.points[-1].entropy == pytest.approx(best.entropy, abs=1e-6)


@settings(max_examples=25)
@given(generate.rngs)
@pytest.mark.slow
def test_more_outputs_or_parties_than_an_array_has_axes(rng):
    parties = {"y": generate.party(rng, "target"), "g": generate.party(rng, "spectator", 3, 2)}
    role = rng.choice(["attacker", "spectator"])
    fixed = {f"p{k}": {"role": role, "values": [k]} for k in range(rng.choice([0, 70]))}
    forms = ["7", "y", "y > {k}", "y + sum(g)", "sum(g) > {k}", "y + {k} * sum(g)", "max(g)"]
    forms = rng.sample(forms, rng.randint(1, 3))
    outputs = [rng.choice(forms).format(k=k) for k in range(rng.choice([33, 64, 65, 130]))]
    function = ", ".join([*outputs, *(f"y * {name}" for name in fixed)])
    scenario = lb.Scenario(function, parties | fixed)
    truth = brute.average(brute.by_input(function, parties | fixed, math.inf))
    assert lb.analyze(scenario).average_entropy == pytest.approx(truth, abs=1e-9)
    assert lb.optimize(scenario, 1, output="output1").entropy >= truth - 1e-9
    inputs = {name: party["values"][0] for name, party in fixed.items() if role == "attacker"}
    assert lb.posterior(scenario, inputs).most_revealing
