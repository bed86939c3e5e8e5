"""`analyze` answers with a range where tables are out of reach, and says so."""

import importlib
import json
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from typer.testing import CliRunner

import brute
import generate
import leakbound as lb
from leakbound.assess import fitting
from leakbound.assess.assessment import Assessor
from leakbound.assess.ranges import estimator
from leakbound.cli.main import app
from leakbound.estimate import routes, samplers
from leakbound.estimate.structure import easier
from leakbound.views.ranges import bits_range, certainty_text, chance_at_most, chance_range

SQUARES = "sum(v * v > sum([y, *g]) // 4 + z for v in [y, *g]) // 2"
WIDE = {
    "y": {"role": "target", "range": [0, 19]},
    "g": {"role": "spectator", "range": [0, 19], "count": 40},
    "z": {"role": "spectator", "range": [0, 9]},
}


@pytest.fixture(autouse=True)
def no_search_for_a_size_that_fits(monkeypatch):
    """That takes seconds, and has tests of its own."""
    for module in (fitting, importlib.import_module("leakbound.studies.analyze")):
        monkeypatch.setattr(module, "what_would_fit", lambda *given: "")


@pytest.fixture
def without_tables(monkeypatch):
    """The exact engine refuses everything, and the simulation is the only route."""

    def refuse(*arguments, **options):
        raise lb.LimitError("too large.")

    monkeypatch.setattr(Assessor, "__call__", refuse)
    monkeypatch.setattr(routes, "structure_offers", lambda *given, **options: [])
    monkeypatch.setattr(samplers, "models", lambda question: [])
    monkeypatch.setattr(samplers.Chains, "within", lambda question, work: None)


def holds(ends, truth):
    return ends[0] - 1e-9 <= truth <= ends[1] + 1e-9


def random_case(seed):
    rng = random.Random(seed)
    parties = generate.parties(rng)
    function = generate.Expressions(rng, parties).function()
    alpha = rng.choice([0.5, 1, 2, math.inf, math.inf])
    return lb.Scenario(function, parties, alpha=alpha), brute.by_input(function, parties, alpha)


@pytest.mark.parametrize("seed", range(8))
def test_the_average_and_the_worst_of_every_class_hold(seed, without_tables):
    scenario, rows = random_case(seed)
    result = lb.analyze(scenario, precision=0.3, time_limit=20, seed=seed)
    assert not result.worst_is_searched
    assert holds(result.entropy_range, brute.average(rows))
    assert holds(result.worst_entropy_range, brute.worst(rows))
    for row, (attack, chance, entropy) in zip(result.by_input, rows, strict=True):
        assert (row.input, row.probability) == (attack, pytest.approx(float(chance)))
        assert holds(row.entropy_range, entropy)


@pytest.mark.parametrize("seed", range(20, 30))
def test_a_searched_worst_case_and_a_sampled_average_hold(seed, monkeypatch):
    scenario, rows = random_case(seed)
    exact = lb.analyze(scenario)
    monkeypatch.setattr(estimator, "_worth_asking", lambda assessor, noises: [Refusing(assessor)])
    monkeypatch.setattr(estimator, "_from_routes", estimator.estimate_many_classes)
    result = lb.analyze(scenario, precision=0.2, time_limit=3, seed=seed)
    assert result.worst_is_searched
    assert holds(result.entropy_range, brute.average(rows))
    assert holds(result.worst_entropy_range, brute.worst(rows))
    assert holds(result.guess_chance_range, exact.average_guess_chance)
    assert holds(result.worst_guess_chance_range, exact.worst_guess_chance)
    assert result.worst_exposure >= exact.worst_exposure - 1e-9


class Refusing(Assessor):
    def __init__(self, assessor):
        super().__init__(assessor.computation, assessor.measure)

    def __call__(self, *arguments, **options):
        raise lb.LimitError("too large.")


@pytest.mark.slow
def test_a_search_finds_the_input_that_halves_the_secrets_and_is_called_a_search():
    parties = {
        "x": lb.Party("attacker", range=(0, 10**8)),
        "y": lb.Party("target", range=(0, 10**8), step=10**6),
    }
    result = lb.analyze(lb.Scenario("x < y", parties, alpha=1), time_limit=20)
    assert result.worst_is_searched and "not proved to be the worst" in " ".join(
        str(result).split()
    )
    assert result.prior_entropy - result.worst_entropy_range[1] == pytest.approx(1, abs=0.01)
    assert holds(result.worst_entropy_range, math.log2(101) - 0.99993)
    # The mean binary entropy of a uniform share is 1 / (2 ln 2).
    assert result.entropy_range[0] - 0.01 < math.log2(101) - 0.7213 < result.entropy_range[1] + 0.01


def test_repeated_releases_and_noise_hold_the_exact_figures(request):
    parties = {
        "y": lb.Party("target", range=(0, 5)),
        "z": lb.Party("spectator", range=(0, 2)),
    }
    virtual = {"phi": lb.Party("virtual", range=(0, 1), count=2)}
    release = lb.Scenario("y + z", parties | virtual, release="(output + sum(phi)) // 2")
    cases = [(release, None), (lb.Scenario("y * z", parties), {-1: 1, 0: 1, 2: 1})]
    exact = [lb.analyze(scenario, noise, repeats=3) for scenario, noise in cases]
    request.getfixturevalue("without_tables")
    for (scenario, noise), truth in zip(cases, exact, strict=True):
        result = lb.analyze(scenario, noise, repeats=3, precision=0.05)
        assert (result.method, result.confidence) == ("sampled", 0.999)
        assert holds(result.guess_chance_range, truth.average_guess_chance)
        assert result.entropy_range[1] - result.entropy_range[0] <= 0.05
        assert holds(result.substitution.gain_range, truth.substitution.gain)


def test_single_figures_take_the_cautious_end_and_exact_refuses():
    scenario = lb.Scenario(SQUARES, WIDE)
    result = lb.analyze(scenario, precision=0.05, explain=True)
    assert result.method == "sampled"
    assert result.average_entropy == result.worst_entropy == result.entropy_range[0]
    assert result.average_guess_chance == result.guess_chance_range[1]
    assert result.worst_leakage == result.prior_entropy - result.entropy_range[0]
    text = " ".join(str(result).split())
    assert chance_range(result.guess_chance_range) in text and "99.9% confidence" in text
    assert "simulate the inputs" in text
    (row,) = result.table()
    assert (row["entropy_low"], row["entropy_high"]) == result.entropy_range
    assert json.loads(json.dumps(result.to_dict()))["entropy_range"] == list(result.entropy_range)
    assert lb.analyze(scenario, precision=0.05, explain=True) == result
    assert lb.analyze(scenario, precision=0.05, seed=1).entropy_range != result.entropy_range
    with pytest.raises(lb.LimitError, match="past the"):
        lb.analyze(scenario, exact=True)


def test_an_exact_answer_has_a_range_of_no_width():
    result = lb.analyze(lb.Scenario("y // 5", WIDE))
    assert (result.method, result.confidence) == ("exact", 1)
    assert result.guess_chance_range == pytest.approx((0.2, 0.2))
    assert "entropy_low" not in result.table()[0]


def test_a_range_that_falls_short_says_what_would_narrow_it():
    result = lb.analyze(lb.Scenario(SQUARES, WIDE), precision=1e-6, time_limit=0.2)
    assert "time limit ended" in result.advice[0]
    assert "1e-06 was asked for" in result.advice[1] and "`time_limit`" in result.advice[1]


def test_the_gate_takes_the_cautious_end(tmp_path):
    lines = [f'function = "{SQUARES}"', "[parties]"]
    for name, party in WIDE.items():
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in party.items())
        lines.append(f"{name} = {{ {keys} }}")
    (tmp_path / "wide.toml").write_text("\n".join(lines))
    result = lb.analyze(lb.load(tmp_path / "wide.toml"), precision=0.05)

    def gate(limit):
        words = [
            "analyze",
            str(tmp_path / "wide.toml"),
            "--precision=0.05",
            f"--fail-above={limit}",
        ]
        return CliRunner().invoke(app, words).exit_code

    assert gate(result.worst_leakage + 1e-4) == 0
    assert gate(result.worst_leakage - 1e-4) == 1


@pytest.mark.parametrize(
    "options",
    [{"precision": 0}, {"precision": math.nan}, {"time_limit": 0}, {"seed": -1}, {"exact": "no"}],
)
def test_bad_options_are_named(options):
    with pytest.raises(lb.InputError, match=next(iter(options))):
        lb.analyze(lb.Scenario("y", WIDE), **options)


def test_ranges_are_rounded_outwards():
    assert bits_range((2.82919, 2.83031)) == "2.8291 to 2.8304"
    assert chance_range((0.140519, 0.140871)) == "14.05% to 14.09%"
    assert chance_range((0.0, 0.99991)) == "0% to 100%"
    assert chance_range((0.00749, 1.0)) == "0.7% to 100%"
    assert chance_range((0.0000211, 0.0003331)) == "0.0021% to 0.0334%"
    assert chance_at_most(0.000201) == "at most 0.021%"
    assert certainty_text(0.999) == "with 99.9% confidence"


@pytest.mark.parametrize("members", [2, 5])
def test_a_symmetric_function_has_the_histogram_as_its_floor(members, monkeypatch):
    parties = {
        "x": {"role": "attacker", "range": [0, 4]},
        "y": {"role": "target", "range": [0, 4], "prior": "linear"},
        "g": {"role": "spectator", "range": [0, 4], "count": members},
    }
    function = "median_low([x, y, *g]), sum(v > x for v in [y, *g])"
    monkeypatch.setattr(estimator, "_worth_asking", lambda assessor, noises: [Refusing(assessor)])
    monkeypatch.setattr(estimator, "_from_routes", estimator.estimate_many_classes)
    result = lb.analyze(lb.Scenario(function, parties), precision=0.1, time_limit=3)
    histogram = brute.joint("tuple(sorted([y, *g]))", parties, {})
    assert result.worst_entropy == pytest.approx(brute.entropy(histogram, math.inf), abs=1e-5)


def many_voters(count=40):
    return {
        "me": lb.Party("target", values=[0, 1]),
        "rest": lb.Party("spectator", values=[0, 1], count=count),
    }


@pytest.mark.parametrize(
    "function",
    [
        lambda me, rest: me + sum(rest),
        lambda me, rest: Fraction(me + sum(rest), 41),
        lambda me, rest: [f"{me + sum(rest)} votes", None],
        lambda me, rest: (None if me + sum(rest) == 20 else me + sum(rest), rest[0] * 0),
    ],
)
def test_a_callable_over_many_parties_gets_a_range(function):
    result = lb.analyze(lb.Scenario(function, many_voters()), precision=0.1)
    assert result.method == "sampled"
    assert holds(result.guess_chance_range, (1 + math.comb(40, 20) / 2**40) / 2)
    assert result.guess_chance_range[1] - result.guess_chance_range[0] < 0.04


@pytest.mark.slow
def test_a_callable_takes_records_attackers_and_noise():
    fields = {"job": {"values": ["clerk", "chief"]}, "pay": {"range": [0, 0.5], "step": 0.5}}
    parties = {
        "x": lb.Party("attacker", values=[1, 2]),
        "me": lb.Party("target", fields=fields),
        "staff": lb.Party("spectator", fields=fields, count=17),
    }

    def function(x, me, staff):
        return sum(p.job == "chief" and p.pay > 0 for p in [me, *staff]) // x

    text = "sum(p.job == 'chief' and p.pay > 0 for p in [me, *staff]) // x"
    exact = lb.analyze(lb.Scenario(text, parties, property="me.pay"), "uniform(1)")
    scenario = lb.Scenario(function, parties, property="me.pay")
    result = lb.analyze(scenario, "uniform(1)", precision=0.2)
    assert holds(result.entropy_range, exact.average_entropy)
    assert holds(result.worst_entropy_range, exact.worst_entropy)


def test_a_callable_over_many_parties_has_no_table_and_must_keep_to_one_kind():
    scenario = lb.Scenario(lambda me, rest: me + sum(rest), many_voters())
    with pytest.raises(lb.LimitError, match="inputs to try"):
        lb.analyze(scenario, exact=True)
    rare_word = lb.Scenario(lambda me, rest: "many" if sum(rest) > 28 else me, many_voters())
    with pytest.raises(lb.InputError, match="returns 'many'"):
        lb.analyze(rare_word, precision=1e-3)
    with pytest.raises(lb.LimitError, match="100,000"):
        lb.Scenario(lambda me, rest: me, many_voters(10**6))


@pytest.mark.parametrize("options", [{}, {"alpha": 1}, {"noise": "uniform(2)", "precision": 0.1}])
def test_an_answer_from_structure_is_strict_json(options):
    scenario = lb.Scenario("[sum(v == b for v in [y, *g]) for b in range(20)]", WIDE)
    fields = json.loads(json.dumps(lb.analyze(scenario, **options).to_dict(), allow_nan=False))
    assert fields["method"] == ("sampled" if "noise" in options else "exact")


@pytest.mark.slow
def test_a_cluster_gives_the_same_range_as_this_machine():
    distributed = pytest.importorskip("distributed")
    scenarios = [
        lb.Scenario(SQUARES, WIDE),
        lb.Scenario(lambda me, rest: me + sum(rest), many_voters()),
    ]
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        for scenario in scenarios:
            spread = lb.analyze(scenario, precision=0.1, scheduler=client)
            assert spread == lb.analyze(scenario, precision=0.1)


@pytest.mark.slow
def test_a_group_of_targets_beside_records_gets_a_range():
    fields = {"pay": {"range": [0, 19]}, "job": {"range": [0, 1]}}
    parties = {
        "t": {"role": "target", "range": [0, 19], "count": 2},
        "g": {"role": "spectator", "fields": fields, "count": 200},
    }
    function = "[t.count(k) + sum(p.pay == k for p in g) for k in range(20)]"
    result = lb.analyze(lb.Scenario(function, parties), precision=1)
    # The best guess names the two members that are likeliest in the histogram, of 202 * 201 pairs.
    counts = np.sort(np.random.default_rng(0).multinomial(202, [1 / 20] * 20, size=20_000))
    best = counts[:, -1] * np.maximum(counts[:, -1] - 1, counts[:, -2]) / (202 * 201)
    low, high = result.guess_chance_range
    assert low - 1e-4 <= best.mean() <= high + 1e-4


def test_inputs_with_one_range_are_not_ranked():
    me = lb.Party("target", range=(0, 11), prior="linear")
    parties = {
        "me": me,
        "a": lb.Party("attacker", range=(0, 11)),
        "g": lb.Party("spectator", like=me, count=99),
    }
    scenario = lb.Scenario("[sum(c == b for c in [me, a, *g]) for b in range(12)]", parties)
    result = lb.analyze(scenario, noise="gaussian(3)", precision=0.1)
    text = " ".join(str(result).split())
    assert result.method != "exact"
    assert "Every attacker input has this same range" in text
    assert "most revealing" not in text


def test_a_long_output_is_not_planned_again_for_a_bound_or_for_advice(monkeypatch):
    def fail(*arguments):
        pytest.fail("planning this takes longer than the time limit")

    monkeypatch.setattr(easier, "table_offer", fail)
    monkeypatch.setattr(
        importlib.import_module("leakbound.studies.analyze"), "what_would_fit", fail
    )

    def refuse(*arguments, **options):
        raise lb.LimitError("too large.")

    monkeypatch.setattr(Assessor, "__call__", refuse)
    me = lb.Party("target", range=(0, 99))
    others = lb.Party("spectator", like=me, count=30)
    clears = "sum(s <= p for s in sellers) >= sum(b >= p for b in [me, *buyers])"
    scenario = lb.Scenario(
        f"min((p for p in range(100) if {clears}), default=None)",
        {"me": me, "buyers": others, "sellers": others},
    )
    result = lb.analyze(scenario, precision=1e-6, time_limit=0.5)
    assert any("bits wide" in sentence for sentence in result.advice)
