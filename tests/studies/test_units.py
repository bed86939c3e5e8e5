"""A scenario in tenths or thirds gives the figures of its twin in whole numbers."""

import dataclasses
import html
import itertools
import json
import math
from collections import defaultdict
from fractions import Fraction

import pytest

import leakbound as lb
from leakbound.files.noise_file import read_noise_file, write_noise_file
from places import ROOT

TENTH = Fraction(1, 10)
PARTIES = {
    "x": lb.Party("attacker", range=(1, 2)),
    "y": lb.Party("target", range=(0, 4), prior="linear"),
    "z": lb.Party("spectator", range=(0, 2)),
}
WHOLE = lb.Scenario("x * y + z", PARTIES)
TENTHS = lb.Scenario("0.1 * (x * y + z)", PARTIES)
THIRDS = lb.Scenario("(x * y + z) / 3", PARTIES)
FIGURES = ("entropy", "upper_bound", "worst_entropy", "entropy_with_uniform_noise")


def times(noise, unit):
    """The weights of a noise by output and offset, both multiplied by the unit."""
    if isinstance(noise, lb.Noise):
        return {offset * unit: weight for offset, weight in noise.weights.items()}
    rules = {output * unit: times(rule, unit) for output, rule in noise.rules.items()}
    return rules, times(noise.otherwise, unit)


@pytest.mark.parametrize(("scenario", "unit"), [(TENTHS, TENTH), (THIRDS, Fraction(1, 3))])
@pytest.mark.parametrize(
    ("options", "cap"),
    [
        ({"alpha": 1}, None),
        ({"against": "worst", "unbiased": True}, 1),
        ({"against": "worst", "mechanism": "per-output"}, Fraction(3, 2)),
        ({"against": "anyone"}, None),
        ({"method": "basin-hopping", "alpha": 1}, None),
    ],
)
def test_twins_have_the_same_optimum_and_it_verifies(scenario, unit, options, cap, tmp_path):
    twin = lb.optimize(WHOLE, 2, max_variance=cap, **options)
    best = lb.optimize(scenario, 2 * unit, max_variance=cap and cap * unit**2, **options)
    assert [getattr(best, name) for name in FIGURES] == [getattr(twin, name) for name in FIGURES]
    assert times(best.noise, 1) == times(twin.noise, unit)
    assert best.distortion == 2 * unit

    path = tmp_path / "noise.json"
    best.save(path)
    assert json.loads(path.read_text())["version"] == 2
    assert lb.load_noise(path) == best.noise
    verdict = lb.verify(scenario, path, strict=True)
    assert verdict.is_valid and verdict.entropy == pytest.approx(twin.entropy, abs=1e-12)
    measured, expected = lb.analyze(scenario, path), lb.analyze(WHOLE, twin.noise)
    assert measured.average_entropy == expected.average_entropy
    assert measured.substitution.distortion == expected.substitution.distortion * unit


def test_twins_have_the_same_frontier():
    twin = lb.frontier(WHOLE, 3, against="worst", goal=1.1)
    found = lb.frontier(TENTHS, 0.3, against="worst", goal=1.1)
    assert found.points == tuple(
        dataclasses.replace(point, distortion=point.distortion * TENTH) for point in twin.points
    )
    assert twin.distortion > 0 and found.distortion == twin.distortion * TENTH
    assert [point["distortion"] for point in found.to_dict()["points"]] == [0, 0.1, 0.2, 0.3]
    assert f"Distortion 0.{twin.distortion} is the least" in str(found)


@pytest.mark.slow
def test_twins_have_the_same_report():
    twin = lb.report(WHOLE, 2, against="worst", max_variance=2)
    found = lb.report(TENTHS, TENTH * 2, against="worst", max_variance=0.02)
    assert found.analysis.average_entropy == twin.analysis.average_entropy
    assert found.audit.worst_leakage == twin.audit.worst_leakage
    assert "within distortion 0.2 and mean square 0.02" in found.finding
    assert "leakbound.report(scenario, distortion='1/5'" in html.unescape(found.html)


def test_a_named_noise_is_on_the_step_of_decimals():
    found = lb.analyze(TENTHS, "gaussian(0.15)")
    assert found.average_entropy == lb.analyze(WHOLE, "gaussian(1.5)").average_entropy
    assert found.substitution.noise == "gaussian(0.15) in steps of 0.1"


@pytest.mark.parametrize(("scenario", "asked", "used"), [(TENTHS, 0.19, TENTH), (WHOLE, 1.5, 1)])
def test_a_distortion_between_two_multiples_is_rounded_down(scenario, asked, used):
    best = lb.optimize(scenario, asked, against="worst")
    assert (best.distortion, best.noise.distortion) == (used, used)
    assert f"the distortion {asked} is rounded down" in best.notes[0]


@pytest.mark.parametrize(
    ("scenario", "noise", "words"),
    [
        (WHOLE, "{0.5: 1}", "the offset 0.5 is not a whole number"),
        (TENTHS, {0.05: 1}, "the offset 0.05 is not a multiple of 0.1"),
        (THIRDS, {1 / 3: 1}, "is not a multiple of 1/3"),
        (TENTHS, lb.PerOutputNoise({0.25: {0: 1}}), "the output 0.25 is not a multiple"),
        (WHOLE, lb.Noise("laplace(1)", step=0.5), "the step 0.5 is not a whole number"),
    ],
)
def test_noise_off_the_outputs_unit_is_refused(scenario, noise, words):
    with pytest.raises(lb.InputError, match=words):
        lb.analyze(scenario, noise)


def test_a_file_without_fractions_has_version_1(tmp_path):
    halves = lb.Scenario("y + z + 0.5", PARTIES)
    lb.optimize(halves, 1, unbiased=True).save(tmp_path / "noise.json")
    assert json.loads((tmp_path / "noise.json").read_text())["version"] == 1
    assert lb.verify(halves, tmp_path / "noise.json").is_valid


def test_held_noise_is_saved_in_its_own_outputs_units(tmp_path):
    def best(function, noise):
        scenario = lb.Scenario({"a": "y + z", "b": function}, PARTIES)
        return scenario, lb.optimize(scenario, 1, noise={"b": noise})

    scenario, found = best("y / 3", "{-1/3: 1, 1/3: 1}")
    assert found.entropy == best("y", {-1: 1, 1: 1})[1].entropy
    found.save(tmp_path / "noise.json")
    assert json.loads((tmp_path / "noise.json").read_text())["version"] == 2
    verdict = lb.verify(scenario, tmp_path / "noise.json")
    assert verdict.is_valid and "{-1/3: 0.5, 1/3: 0.5}" in verdict.not_checked[0]


@pytest.mark.parametrize(
    ("offsets", "reason"),
    [
        ({-0.3: 1}, "distorts by 0.3, more than the 0.2 claimed"),
        ({0.1: 1}, "has the mean 0.1"),
        ({-0.2: 1, 0.2: 1}, "mean square 0.04, more than the 0.01 claimed"),
        ({-0.05: 1, 0.05: 1}, "not a multiple of 0.1"),
    ],
)
def test_verify_refutes_in_the_outputs_units(offsets, reason, tmp_path):
    path = tmp_path / "noise.json"
    lb.optimize(TENTHS, 0.2, against="worst", unbiased=True, max_variance=0.01).save(path)
    write_noise_file(path, dataclasses.replace(read_noise_file(path), noise=lb.Noise(offsets)))
    assert reason in lb.verify(TENTHS, path).reason


@pytest.mark.parametrize("name", ["additive", "per-output"])
def test_noise_files_of_format_2_still_verify(name, tmp_path):
    folder = ROOT / "tests" / "format2"
    content = json.loads((folder / f"{name}.json").read_text())
    result = lb.verify(lb.load(folder / "scenario.toml"), folder / f"{name}.json", strict=True)
    assert result.is_valid and result.entropy == pytest.approx(content["claim"]["entropy"])

    (tmp_path / "old.json").write_text(json.dumps(content | {"version": 1}))
    with pytest.raises(lb.InputError, match="For fractions, write 2"):
        lb.load_noise(tmp_path / "old.json")


def min_entropy(cells_of, noise, repeats=1):
    """By brute force, with a fresh offset for each cell that is not withheld, in each run."""
    joint = defaultdict(lambda: defaultdict(float))
    for y, z in itertools.product(range(5), range(3)):
        cells = cells_of(y, z) * repeats
        for offsets in itertools.product(noise, repeat=len(cells)):
            pairs = zip(cells, offsets, strict=True)
            seen = tuple(None if cell is None else cell + offset for cell, offset in pairs)
            joint[seen][y] += (y + 1) / 45 * math.prod(noise[offset] for offset in offsets)
    return -math.log2(sum(max(row.values()) for row in joint.values()))


@pytest.mark.parametrize("repeats", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_each_cell_of_a_list_gets_its_own_draw(repeats):
    scenario = lb.Scenario("[y / 2, y / 2, y + z if z else None]", PARTIES)
    noise = lb.Noise({-0.5: 1, 0: 2, 0.5: 1})
    found = lb.analyze(scenario, noise, repeats=repeats)
    expected = min_entropy(
        lambda y, z: [Fraction(y, 2), Fraction(y, 2), y + z if z else None], noise, repeats
    )
    assert found.average_entropy == pytest.approx(expected, abs=1e-9)
    assert found.substitution.gain_upper_bound == pytest.approx(3 * repeats)


@pytest.mark.parametrize("mechanism", ["additive", "per-output"])
def test_a_number_that_may_be_withheld_is_protected(mechanism, tmp_path):
    scenario = lb.Scenario("(y + z) / 2 if y + z > 1 else None", PARTIES)
    best = lb.optimize(scenario, 0.5, mechanism=mechanism)
    assert best.gap_is_closed and best.noise_helps
    assert lb.analyze(scenario, best.noise).average_entropy == pytest.approx(best.entropy)
    best.save(tmp_path / "noise.json")
    assert lb.verify(scenario, tmp_path / "noise.json").is_valid
    assert lb.frontier(scenario, 0.5, mechanism=mechanism).points[-1].entropy == pytest.approx(
        best.entropy, abs=1e-6
    )
    if mechanism == "additive":
        expected = min_entropy(lambda y, z: [Fraction(y + z, 2) if y + z > 1 else None], best.noise)
        assert best.entropy == pytest.approx(expected, abs=1e-9)
    else:
        assert set(best.noise.rules) <= {Fraction(total, 2) for total in range(2, 7)}


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("'high' if y + z > 3 else 'low'", "no number"),
        ("y / (z + 1)", "(?i)round"),
    ],
)
def test_an_output_that_cannot_be_optimised_is_refused_and_still_gets_a_report(function, words):
    scenario = lb.Scenario(function, PARTIES | {"z": lb.Party("spectator", range=(0, 9))})
    for study in (lb.optimize, lb.frontier):
        with pytest.raises(lb.InputError, match=words):
            study(scenario, 1)
    result = lb.report(scenario, 1)
    assert result.optimum is None and "No noise was sought" in result.finding
    assert result.analysis.average_entropy == lb.analyze(scenario).average_entropy


def test_the_report_restates_the_scenario_in_the_users_words():
    rows = {"job": ["<b>clerk", "<b>clerk", "chief"], "pay": [2.0, 2.5, 4.0]}
    fields = {"job": {"values": ["<b>clerk", "chief"]}, "pay": {"range": (2, 4), "step": 0.5}}
    scenario = lb.Scenario(
        "[rate * sum(p.pay for p in [me, you] if p.job == job) for job in jobs]",
        {
            "me": lb.Party("target", fields=fields, prior=rows),
            "you": lb.Party("spectator", like="me"),
        },
        constants={"jobs": ("<b>clerk", "chief"), "rate": 0.2},
    )
    page = lb.report(scenario, noise="laplace(0.1)").html
    assert "<b>" not in page
    for words in (
        "job: ['<b>clerk', 'chief']",
        "pay: 2 to 4 in steps of 0.5",
        "from the same rows as job",
        ">[<b>clerk, chief]<",
        ">0.2<",
        "That is with the noise laplace(0.1) in steps of 0.1.",
        "Each of the 2 numbers in output gets a draw of its own.",
        "noise='laplace(0.1)'",
    ):
        assert words in html.unescape(page)
