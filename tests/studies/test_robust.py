"""`robust`, `also`, guarantees and forbidden values as users meet them, and files that lie."""

import json
import math
from fractions import Fraction
from pathlib import Path

import pytest

import leakbound as lb
from leakbound.cli.numbers import listed_numbers
from leakbound.files.noise_file import _checksum

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "format4"
CELL = lb.load(STORED / "scenario.toml")
RULES = {"mechanism": "per-output", "unbiased": True, "min_output": 0, "never": [1, 2]}


def count(function="me + sum(residents)", **keys):
    return lb.Scenario(function, CELL.parties, **keys)


def test_on_the_starter_informed_attackers_do_no_better_than_under_uniform_noise():
    best = lb.optimize(lb.load(ROOT / "examples" / "starter.toml"), 10_000, robust=True)
    assert [round(100 * 2**-case.entropy, 2) for case in best.cases] == [2.77, 6.56]
    assert best.informed_guess_chance < best.informed_guess_chance_with_uniform_noise
    assert best.gap_is_closed


def test_decimals_give_what_their_whole_twin_gives(tmp_path):
    whole = lb.optimize(CELL, 3, robust=True, **RULES)
    tenths = count("(me + sum(residents)) / 10")
    rules = RULES | {"min_output": -0.05, "never": [0.1, 0.2, 0.25]}
    best = lb.optimize(tenths, 0.3, robust=True, **rules)
    assert best.regret == pytest.approx(whole.regret, abs=2e-6)
    assert best.noise.rule(0.1)[Fraction(-1, 10)] > 0
    best.save(tmp_path / "noise.json")
    assert lb.verify(tenths, tmp_path / "noise.json", strict=True).is_valid


def test_outputs_that_the_priors_rule_out_keep_clear_of_forbidden_values():
    parties = {
        "y": lb.Party("target", range=(0, 30), prior={10: 1, 11: 1, 12: 2}),
        "z": lb.Party("spectator", range=(0, 1)),
    }
    best = lb.optimize(lb.Scenario("y + z", parties), 4, max_output=31, max_variance=5, **RULES)
    for output in range(32):
        rule = best.noise.rule(output)
        assert {output + offset for offset in rule} <= {0, *range(3, 32)}
        assert rule.mean == 0
        assert rule.mean_square <= 5
    with pytest.raises(lb.InputError, match="no noise fits the rules for the output 31:"):
        lb.optimize(lb.Scenario("y + z", parties), 4, max_output=30, **RULES)


def test_an_output_that_no_inputs_give_needs_no_rule(tmp_path):
    squares = lb.Scenario("y * y", {"y": lb.Party("target", range=(0, 3))})
    best = lb.optimize(squares, 1, mechanism="per-output", never=[5, 6, 7])
    best.save(tmp_path / "noise.json")
    assert lb.verify(squares, tmp_path / "noise.json", strict=True).is_valid


def test_a_withheld_output_is_not_held_to_the_rules():
    withheld = count("me + sum(residents) if sum(residents) >= 3 else None")
    best = lb.optimize(withheld, 1, mechanism="per-output", min_output=3)
    assert all(output + k >= 3 for output in (3, 4, 5) for k in best.noise.rule(output))


def test_the_cap_may_be_the_least_delta_itself():
    best = lb.optimize(CELL, 2, epsilon=0, delta=0.2)
    assert (best.noise, best.delta) == (lb.Noise("uniform(2)"), 0.2)


def test_per_output_noise_can_have_a_delta_of_0():
    best = lb.optimize(count("me + residents[0]"), 1, mechanism="per-output", epsilon=1, delta=0)
    assert best.delta == 0


@pytest.mark.parametrize("delta", [1e-3, 1e-6, 1e-9])
def test_the_least_distortion_is_that_of_truncated_geometric_noise(delta):
    least = next(
        d for d in range(99) if sum(math.exp(d - abs(k)) for k in range(-d, d + 1)) >= 1 / delta
    )
    with pytest.raises(lb.InputError, match=f"least distortion that would do is {least}:"):
        lb.optimize(CELL, least - 1, epsilon=1, delta=delta)
    best = lb.optimize(CELL, least, epsilon=1, delta=delta)
    assert best.delta <= delta
    assert best.gap < 1e-5


def test_the_guarantee_counts_the_noise_that_is_held(tmp_path):
    both = count({"total": "me + sum(residents)", "pair": "me + residents[0]"})
    held = {"pair": "uniform(9)"}
    best = lb.optimize(both, 4, output="total", noise=held, epsilon=1, delta=0.07)
    first = {(k, j): p / 19 for k, p in best.noise.items() for j in range(-9, 10)}
    delta = max(
        sum(max(p - math.e * first.get((k + s, j + s), 0), 0) for (k, j), p in first.items())
        for s in (-1, 1)
    )
    assert best.delta == pytest.approx(delta, abs=1e-12)
    assert best.delta <= 0.07
    assert best.gap_is_closed
    with pytest.raises(lb.InputError, match=r"other outputs already has a delta of 0\.0526"):
        lb.optimize(both, 4, output="total", noise=held, epsilon=1, delta=0.05)
    with pytest.raises(lb.InputError, match="opened without noise"):
        lb.optimize(both, 4, output="total", epsilon=1, delta=0.07)


def test_against_anyone_every_party_has_informed_attackers(tmp_path):
    parties = {
        "a": lb.Party("target", range=(0, 1)),
        "b": lb.Party("spectator", range=(0, 3), count=2),
    }
    scenario = lb.Scenario("a + sum(b)", parties)
    best = lb.optimize(scenario, 2, robust=True, against="anyone")
    member = lb.Scenario("b", {"b": lb.Party("target", range=(0, 3))})
    assert best.cases[1].entropy == pytest.approx(
        lb.analyze(member, noise=best.noise).worst_entropy
    )
    best.save(tmp_path / "noise.json")
    assert lb.verify(scenario, tmp_path / "noise.json", strict=True).is_valid


@pytest.mark.slow
def test_a_list_gets_a_regret_that_is_not_too_small_and_keeps_its_guarantee(tmp_path):
    pair = count("[me + sum(residents), 5 - me - sum(residents)]")
    best = lb.optimize(pair, 3, robust=True, epsilon=1.5, delta=0.12, time_limit=10)
    cells = {(a, b): p * q for a, p in best.noise.items() for b, q in best.noise.items()}
    factor = math.exp(1.5)
    delta = sum(max(p - factor * cells.get((a + 1, b - 1), 0), 0) for (a, b), p in cells.items())
    assert delta - 1e-12 <= best.delta <= 0.12
    assert best.cases[0].entropy == pytest.approx(
        lb.analyze(pair, noise=best.noise).average_entropy
    )
    assert all(case.regret >= case.best_entropy - case.entropy for case in best.cases)
    best.save(tmp_path / "noise.json")
    assert lb.verify(pair, tmp_path / "noise.json").regret == pytest.approx(best.regret, abs=1e-6)
    with pytest.raises(lb.InputError, match="least distortion that was found to do is 3:"):
        lb.optimize(pair, 1, epsilon=1.5, delta=0.12)


def test_the_frontier_has_the_optimum_at_each_distortion_that_allows_noise():
    options = {"robust": True, "epsilon": 1, "delta": 0.03}
    result = lb.frontier(CELL, 4, **options)
    assert [point.distortion for point in result.points] == [3, 4]
    for point in result.points:
        best = lb.optimize(CELL, point.distortion, **options)
        assert point.regret == pytest.approx(best.regret, abs=2e-6)
        assert point.delta <= 0.03
    assert "Distortion 3 is the least found to allow any noise" in str(result)
    with pytest.raises(lb.InputError, match="up_to=3"):
        lb.frontier(CELL, 2, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": 1}, "both epsilon and delta"),
        ({"epsilon": -1, "delta": 0.1}, "epsilon: -1 is out of range"),
        ({"epsilon": 1, "delta": 1}, "guarantees nothing"),
        ({"epsilon": 1, "delta": 0}, "never has a delta of 0"),
        ({"never": [1]}, "per-output"),
        ({"never": "1,2", "mechanism": "per-output"}, "not a list"),
        ({"min_output": 2, "max_output": 1}, "less than `min_output`"),
        ({"robust": "yes"}, "not a truth value"),
        ({"also": ["other.toml"]}, "not a scenario"),
        ({"also": [count("(me + sum(residents)) / 2")]}, "in units of 0.5"),
        ({"robust": True, "method": "basin-hopping"}, "knows neither"),
        (RULES | {"max_variance": 1.9}, "the outputs from 1 to 2:"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(lb.InputError, match=message):
        lb.optimize(CELL, 3, **options)


def test_a_list_of_values_on_the_command_line():
    texts = ["1,2", "5,000", "6,000; 7,000", "-0.5 1/3"]
    assert listed_numbers(texts, "never") == [1, 2, 5000, 6000, 7000, -0.5, Fraction(1, 3)]
    for unclear in ("100,200", "1,000,2"):
        with pytest.raises(lb.InputError, match="set off thousands"):
            listed_numbers([unclear], "never")


SHANNON = count(alpha=1)


@pytest.mark.parametrize("name", ["robust", "census"])
def test_stored_files_verify(name):
    also = [SHANNON] if name == "census" else []
    verdict = lb.verify(CELL, STORED / f"{name}.json", strict=True, also=also)
    assert verdict.is_valid, verdict.reason
    assert verdict.least_regret == pytest.approx(verdict.regret, abs=1e-6)


def test_a_further_case_counts_as_checked_only_if_it_is_given():
    verdict = lb.verify(CELL, STORED / "census.json")
    assert verdict.is_valid
    assert verdict.regret is None
    assert not lb.verify(CELL, STORED / "census.json", strict=True).is_valid
    assert (
        "none of its cases" in lb.verify(CELL, STORED / "census.json", also=[count(alpha=2)]).reason
    )


def _scaled(table, key, factor):
    table[key] *= factor


LIES = {
    "its weights give": lambda c: c["claim"]["regret"].update(regret=1e-3, least=0),
    "has a regret of": lambda c: c["certificate"].update(joint={}),
    "in the case 'informed', but its certificate": lambda c: c["certificate"]["cases"][1].update(
        proof={}
    ),
    "beats the bound that is claimed": lambda c: _scaled(
        c["claim"]["regret"]["cases"][1], "lower_bound", 1.1
    ),
    "optimum of 'informed' is not allowed": lambda c: c["certificate"]["cases"][1]["noise"][
        "rules"
    ].update({"1": {"0": 1}}),
    "has the delta": lambda c: _scaled(c["claim"]["restrictions"], "delta", 0.999),
    "can publish 1, 2, 3": lambda c: c["claim"]["restrictions"]["never"].append(3),
    "For the output 0,": lambda c: c["rules"].pop("0"),
    "but its certificate proves only": lambda c: c["claim"]["restrictions"].update(never=[1]),
    "damaged": lambda c: c["certificate"]["joint"]["neighbours"].append({"shift": 9, "start": 0}),
    "holds no claim with restrictions": lambda c: c.update(version=3),
}


@pytest.mark.parametrize("reason", LIES)
def test_a_false_claim_is_refuted_though_its_checksum_fits(reason, tmp_path):
    content = json.loads((STORED / "census.json").read_text())
    LIES[reason](content)
    content["checksum"] = _checksum(content)
    (tmp_path / "noise.json").write_text(json.dumps(content))
    verdict = lb.verify(CELL, tmp_path / "noise.json", also=[SHANNON])
    assert not verdict.is_valid
    assert reason in verdict.reason


@pytest.mark.parametrize("function", ["y + z", "[y + z, z]"])
def test_a_guarantee_says_whom_it_leaves_out(function, tmp_path):
    """z knows its own input and sees the output, but the scenario's attackers see nothing of it."""
    roles = {"x": "attacker", "y": "target", "z": "spectator"}
    parties = {name: lb.Party(role, values=[0, 1]) for name, role in roles.items()}
    scenario = lb.Scenario({"a": function, "b": "x + z"}, parties, audience={"a": ["z"]})
    best = lb.optimize(scenario, 1, output="a", against="anyone", epsilon=1, delta=1e-6)
    best.save(tmp_path / "noise.json")
    for notes in (best.notes, lb.verify(scenario, tmp_path / "noise.json").not_checked):
        assert "only the scenario's targets" in " ".join(notes)
        assert "nothing of a party that sees 'a'" in " ".join(notes)
    assert not lb.optimize(CELL, 2, epsilon=0, delta=0.2).notes
