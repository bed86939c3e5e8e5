"""One noise for all cells of a list, against brute force over a grid of noises."""

import itertools
import json
import math
import random
from collections import defaultdict
from dataclasses import replace

import brute_language
import numpy as np
import pytest

import leakbound as lb
from leakbound.assess.candidates import search
from leakbound.files.noise_file import _checksum
from leakbound.studies.verify import ranged
from places import ROOT

FUNCTIONS = [
    "[y + z, max(x, y) + w]",
    "[sum(v == b for v in [y, z, w]) for b in range(3)]",
    "[2 * (y + z), 2 * (x * y - w)]",
    "[y + z if y + w > x else None, y * z]",
    "[min(y, z), w, (y + x) % 3]",
    "sorted([x, y, z])",
]
HISTOGRAM = lb.load(ROOT / "tests" / "format3" / "scenario.toml")


def random_parties(rng):
    def party(role, size):
        prior = {value: rng.randint(1, 6) for value in range(size)}
        return {"role": role, "range": [0, size - 1], "prior": prior}

    sizes = {"x": ("attacker", 2), "y": ("target", 3), "z": ("spectator", 3), "w": ("spectator", 2)}
    return {name: party(*keys) for name, keys in sizes.items()}


def entropies_under(table, offsets, noises, alpha):
    """The entropy under each row of `noises`, with a fresh offset for each number."""
    noisy = defaultdict(lambda: defaultdict(float))
    for output, column in table.items():
        choices = [
            [(None, 1.0)]
            if cell is None
            else [(cell + k, noises[:, i]) for i, k in enumerate(offsets)]
            for cell in output
        ]
        for picks in itertools.product(*choices):
            chances = math.prod((chance for _, chance in picks), start=np.ones(len(noises)))
            for secret, mass in column.items():
                noisy[tuple(cell for cell, _ in picks)][secret] += float(mass) * chances
    rows = [np.array(list(column.values())) for column in noisy.values()]
    if alpha == math.inf:
        return -np.log2(sum(row.max(axis=0) for row in rows))
    if alpha == 1:
        rows = [np.maximum(row, 1e-300) for row in rows]
        return -sum((row * np.log2(row / row.sum(axis=0))).sum(axis=0) for row in rows)
    return (
        alpha / (1 - alpha) * np.log2(sum((row**alpha).sum(axis=0) ** (1 / alpha) for row in rows))
    )


def against_attackers(function, parties, offsets, noises, alpha, against):
    attacks = list(brute_language.draws(parties, "attacker"))
    tables = [brute_language.joint(function, parties, attack) for attack, _ in attacks]
    each = np.array([entropies_under(table, offsets, noises, alpha) for table in tables])
    if against == "worst":
        return each.min(axis=0)
    return np.array([float(chance) for _, chance in attacks]) @ each


def grid(offsets, steps, unbiased=False, max_variance=math.inf):
    bars = np.array(list(itertools.combinations(range(steps + len(offsets) - 1), len(offsets) - 1)))
    counts = np.diff(bars, prepend=-1, append=steps + len(offsets) - 1) - 1
    offsets = np.array(offsets)
    is_allowed = counts @ offsets**2 <= max_variance * steps
    return counts[is_allowed & ((counts @ offsets == 0) | (not unbiased))] / steps


def check_against_grid(seed, distortion, steps, tmp_path, **options):
    rng = random.Random(seed)
    function, parties = FUNCTIONS[seed % len(FUNCTIONS)], random_parties(rng)
    alpha, against = rng.choice([0.5, 1, 2, math.inf]), rng.choice(["average", "worst"])
    limits = rng.choice([{}, {}, {"unbiased": True}, {"max_variance": 0.5}])
    scenario = lb.Scenario(function, parties, alpha=alpha)
    best = lb.optimize(scenario, distortion, against=against, **limits, **options)

    offsets = range(-distortion, distortion + 1)
    found = np.array([[best.noise.get(offset, 0.0) for offset in offsets]])
    noises = np.vstack([found, grid(offsets, steps, **limits)])
    own, *others = against_attackers(function, parties, offsets, noises, alpha, against)
    assert best.entropy == pytest.approx(own, abs=1e-8)
    assert max(others) <= best.upper_bound + 1e-10
    assert best.noise.mean == 0 or "unbiased" not in limits
    assert best.noise.mean_square <= limits.get("max_variance", math.inf)

    best.save(tmp_path / "noise.json")
    verdict = lb.verify(scenario, tmp_path / "noise.json")
    assert verdict.is_valid, verdict.reason
    assert max(others) <= verdict.upper_bound + 1e-10
    return best, max(others)


@pytest.fixture
def without_polish(monkeypatch):
    """The bound must not rest on a good noise: one that is known caps it, which hides a fault."""
    monkeypatch.setattr(search, "polished", lambda start, *_: start)


@pytest.mark.parametrize("seed", range(6))
def test_no_noise_of_a_fine_grid_passes_the_bound(seed, tmp_path, without_polish):
    check_against_grid(seed, 1, 60, tmp_path)


@pytest.mark.parametrize("seed", range(6, 12))
def test_the_bound_from_single_cells_holds_too(seed, tmp_path, without_polish, monkeypatch):
    monkeypatch.setattr("leakbound.solvers.certificate.subdivision._MOST_OFFSETS", 0)
    check_against_grid(seed, 2, 10, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(13, 19))
def test_the_gap_closes_on_a_short_list(seed, tmp_path):
    best, best_of_grid = check_against_grid(seed, 1, 100, tmp_path)
    assert best.gap_is_closed and best.entropy >= best_of_grid - 1e-3
    assert "Best found" not in str(best)


def test_against_anyone_the_bound_holds_for_the_audit(without_polish):
    parties = {name: lb.Party("spectator", range=(0, 2)) for name in "xz"}
    scenario = lb.Scenario(
        "[x + y + z, max(y, z)]", parties | {"y": lb.Party("target", range=(0, 2))}
    )
    best = lb.optimize(scenario, 1, against="anyone")
    assert best.upper_bound is None and best.lower_bound > 0
    assert best.leakage == pytest.approx(lb.audit(scenario, noise=best.noise).worst_leakage)
    for chances in grid(range(3), 4):
        noise = dict(zip((-1, 0, 1), chances.tolist(), strict=True))
        assert lb.audit(scenario, noise=noise).worst_leakage >= best.lower_bound


def test_a_list_with_one_telling_cell_has_that_cells_optimum():
    parties = {"y": lb.Party("target", range=(0, 5), prior="linear")}
    parties |= {name: lb.Party("spectator", range=(0, 2)) for name in "zw"}
    alone = lb.optimize(lb.Scenario("y + z", parties), 6)
    listed = lb.optimize(lb.Scenario("[w, y + z]", parties), 6)
    assert listed.gap_is_closed and listed.entropy == pytest.approx(alone.entropy, abs=1e-5)


def test_what_the_other_outputs_give_away_no_noise_wins_back(tmp_path):
    parties = {"y": lb.Party("target", range=(0, 3)), "z": lb.Party("spectator", range=(0, 3))}
    many = "[(y * k + z) % 4 for k in range(20)]"
    scenario = lb.Scenario({"told": many, "pair": "[y + z, y - z]"}, parties)
    best = lb.optimize(scenario, 9, output="pair")
    assert best.upper_bound == pytest.approx(0, abs=1e-6) and not best.noise_helps
    best.save(tmp_path / "noise.json")
    assert "other outputs" in lb.verify(scenario, tmp_path / "noise.json", strict=True).checked[-1]


def test_a_distortion_below_the_step_is_proved_useless():
    parties = {"y": lb.Party("target", range=(0, 3)), "z": lb.Party("spectator", range=(0, 3))}
    scenario = lb.Scenario("[10 * (y + z), 10 * max(y, z)]", parties)
    best = lb.optimize(scenario, 4)
    assert best.gap_is_closed and not best.noise_helps
    assert best.upper_bound == pytest.approx(lb.analyze(scenario).average_entropy, abs=1e-8)


@pytest.mark.parametrize("options", [{"mechanism": "per-output"}, {"method": "basin-hopping"}])
def test_a_list_takes_only_the_usual_search(options):
    with pytest.raises(lb.InputError, match="list of 3") as refusal:
        lb.optimize(HISTOGRAM, 1, **options)
    assert refusal.value.place in options


def test_the_frontier_rises_and_finds_the_least_distortion(without_polish):
    curve = lb.frontier(HISTOGRAM, 2, goal=1.0, tolerance=0.02)
    assert curve.distortion == 2 and curve.goal_is_settled
    entropies = [point.entropy for point in curve.points]
    assert entropies == sorted(entropies)
    assert entropies[0] == pytest.approx(lb.analyze(HISTOGRAM).average_entropy)
    for point in curve.points[1:]:
        uniform = lb.analyze(HISTOGRAM, f"uniform({point.distortion})").average_entropy
        assert point.uniform == pytest.approx(uniform, abs=1e-8)
        assert uniform < point.entropy <= point.upper_bound


# Tables that are out of reach. The engine is made to refuse, so that the truth is still known.


@pytest.fixture
def refusing_engine(monkeypatch):
    def refuse(*_, **__):
        raise lb.LimitError("too large.", "")

    def start():
        monkeypatch.setattr("leakbound.engine.plan.Plan.builder", refuse)
        monkeypatch.setattr("leakbound.estimate.routes.structure_offers", lambda *_, **__: [])

    return start


def test_a_sampled_range_holds_for_the_winner(refusing_engine, monkeypatch, tmp_path):
    refusing_engine()
    best = lb.optimize(HISTOGRAM, 1, time_limit=2)
    best.save(tmp_path / "noise.json")
    monkeypatch.setattr(ranged, "EFFORT", replace(ranged.EFFORT, time_limit=1))
    verdict = lb.verify(HISTOGRAM, tmp_path / "noise.json")
    monkeypatch.undo()
    truth = lb.analyze(HISTOGRAM, tmp_path / "noise.json").average_entropy
    for result in (best, verdict):
        low, high = result.entropy_range
        assert result.confidence == 0.999 and result.entropy == low <= truth <= high
    assert verdict.is_valid and "with 99.9% confidence" in str(verdict)
    assert best.upper_bound > 0.9658 and not best.gap_is_closed
    assert str(best).startswith("Best found")


def test_against_anyone_a_range_holds_for_the_audit(refusing_engine, monkeypatch):
    roles = {"x": "attacker", "y": "target", "z": "spectator"}
    parties = {name: lb.Party(role, range=(0, 2)) for name, role in roles.items()}
    scenario = lb.Scenario("[4 * x + z, y + z]", parties)
    refusing_engine()
    best = lb.optimize(scenario, 1, against="anyone", time_limit=1)
    monkeypatch.undo()
    low, high = best.comparison.leakage_range
    assert 1 < low <= lb.audit(scenario, noise=best.noise).worst_leakage + 1e-9 <= high + 2e-9


def test_a_single_number_without_a_table_gets_a_range(refusing_engine, monkeypatch):
    parties = {"y": lb.Party("target", range=(0, 5)), "z": lb.Party("spectator", range=(0, 5))}
    scenario = lb.Scenario("y * z % 7", parties)
    optimum = lb.optimize(scenario, 1)
    refusing_engine()
    best = lb.optimize(scenario, 1, time_limit=1)
    monkeypatch.undo()
    assert best.comparison and optimum.comparison is None
    assert best.entropy <= lb.analyze(scenario, best.noise).average_entropy <= best.entropy_range[1]
    assert best.upper_bound >= optimum.entropy


def test_a_report_shows_ranges_as_ranges(refusing_engine):
    refusing_engine()
    result = lb.report(HISTOGRAM, noise="uniform(1)", time_limit=1)
    assert "with 99.9% confidence" in result.finding
    assert "come from samples" in result.html and "of the exact values" not in result.html


def test_a_report_explains_a_negative_entropy():
    parties = {"y": lb.Party("target", range=(0, 9)), "z": lb.Party("spectator", range=(0, 1))}
    near = lb.Scenario("y + z", parties, within=2)
    assert lb.analyze(near, alpha=2).average_entropy < 0
    assert "may take it below 0" in lb.report(near).html
    assert "may take it below 0" not in lb.report(lb.Scenario("y + z", parties)).html


# Files


@pytest.mark.parametrize("name", ["splits", "view"])
def test_noise_files_of_format_3_still_verify(name):
    path = ROOT / "tests" / "format3" / f"{name}.json"
    claim = json.loads(path.read_text())["claim"]
    result = lb.verify(HISTOGRAM, path, strict=True)
    assert result.is_valid and result.entropy == pytest.approx(claim["entropy"])
    assert result.upper_bound == pytest.approx(claim["upper_bound"], abs=1e-5)


def tighter(content):
    claim = content["claim"]
    claim.update(upper_bound=claim["entropy"], lower_bound=claim["leakage"])


def safer(content):
    claim = content["claim"]
    claim.update(entropy=claim["entropy"] + 0.01, leakage=claim["leakage"] - 0.01)
    claim["leakage_range"] = [end - 0.01 for end in claim["leakage_range"]]


def better_than_its_range(content):
    claim = content["claim"]
    claim["leakage_range"][0] = claim["lower_bound"]
    claim.update(entropy=claim["upper_bound"], leakage=claim["lower_bound"])


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("view", tighter, "proves only"),
        ("splits", lambda c: c["claim"].update(distortion=2), "proves only"),
        ("view", safer, "its weights leak"),
        ("view", better_than_its_range, "not the high end"),
        ("view", lambda c: c["claim"].update(entropy=1.5), "do not add up"),
        ("view", lambda c: c["certificate"]["view"].append("output[2]"), "just one cell"),
        ("view", lambda c: c.update(certificate=None), "proves only 0"),
        ("view", lambda c: c.update(certificate={"oracle": 1}), "does not know"),
        ("view", lambda c: c.update(certificate={"exact_output": True}), "proves only"),
        ("view", lambda c: c.update(version=2), "no claim with a range"),
        ("view", lambda c: c["claim"].pop("leakage_range"), "lacks the range"),
    ],
)
def test_a_false_claim_is_refuted_though_its_checksum_fits(name, change, reason, tmp_path):
    content = json.loads((ROOT / "tests" / "format3" / f"{name}.json").read_text())
    change(content)
    (tmp_path / "noise.json").write_text(json.dumps(content | {"checksum": _checksum(content)}))
    result = lb.verify(HISTOGRAM, tmp_path / "noise.json")
    assert not result.is_valid and reason in result.reason


@pytest.mark.parametrize("function", [HISTOGRAM.function, "sum(c == 0 for c in [me, *others])"])
def test_a_search_without_time_keeps_a_variance_of_zero(function):
    best = lb.optimize(replace(HISTOGRAM, function=function), 3, max_variance=0, time_limit=0)
    assert best.noise == {0: 1.0}
