"""Random small scenarios through each posterior model, against brute force."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from generate_questions import ALL, Case, extremes, lists, sums, tables

import brute
import leakbound as lb
from leakbound.estimate.posteriors import extremes as extremes_module
from leakbound.estimate.posteriors import (
    group_by,
    guesses,
    models,
    one_sum,
    readings,
    sample_model,
    windows,
)
from leakbound.estimate.posteriors import model as model_module
from leakbound.estimate.posteriors.one_output import (
    ImpossibleOutputError,
    TooRareError,
    posterior_of,
)
from leakbound.estimate.question import Question
from leakbound.measure.measure import Measure
from leakbound.model.scenario import opened_computation

FAMILIES = [sums, tables, lists, extremes]
EXACT_MODELS = {
    sums: {"OneSum"},
    tables: {"HeadCounts", "GroupBy"},
    lists: {"OrderStatistics", "NoisyRanks", "_WholeSortedList"},
    extremes: {"ExtremesAndTotal"},
}


@pytest.fixture(params=["short rows", pytest.param("long rows", marks=pytest.mark.slow)])
def paths(request, monkeypatch):
    """The second turn forces small scenarios down the paths that are meant for long domains."""
    monkeypatch.setenv("LEAKBOUND_THREADS", "1")
    monkeypatch.setattr(model_module, "_LARGEST_BATCH", 250)
    monkeypatch.setattr(group_by, "_LARGEST_BATCH", 256)
    if request.param == "long rows":
        monkeypatch.setattr(extremes_module, "_SHORT_ROW", 0)
        monkeypatch.setattr(one_sum, "_LONG_ROW", 0)
        monkeypatch.setattr(windows, "_MANY_WINDOWS", 0)
        monkeypatch.setattr(windows, "_BLOCK_BITS", 1)
        monkeypatch.setattr(guesses, "_MOST_KINDS_FOR_A_MATRIX", 0)
        monkeypatch.setattr(readings, "_MOST_MATRIX_CELLS", 0)
        monkeypatch.setattr(readings, "_MOST_CELLS_TO_PAD", 0)
    return request.param


def check_posteriors(case, model, rng):
    table = case.table()
    for output in rng.sample(sorted(table), min(len(table), 6)):
        row = np.array([float(table[output].get((value,), 0)) for value in case.values])
        try:
            found = posterior_of(model, output, most_distance=1e-3)
        except TooRareError:
            assert row.sum() < 1e-7
            continue
        assert np.abs(found.chances - row / row.sum()).sum() / 2 <= found.distance + 1e-13
        assert found.log_chance == pytest.approx(
            math.log(row.sum()), abs=2 * found.distance + 1e-11
        )
        nearby = tuple(value + rng.choice([-1, 0, 0, 1, 40]) for value in output)
        if nearby not in table:
            with pytest.raises((ImpossibleOutputError, TooRareError)):
                posterior_of(model, nearby)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_posterior_of_an_output_is_the_row_of_the_table(family, paths, seeds=45):
    reached = set()
    for seed in range(seeds):
        case = Case(f"{seed} {paths}", family)
        for model in models(case.question):
            if model.sides == "exact":
                check_posteriors(case, model.uncut(), random.Random(seed))
                reached.add(type(model).__name__)
    assert reached >= EXACT_MODELS[family]


@pytest.mark.parametrize("added", ["9 if z else 8", "-8 - z"])
def test_attackers_who_are_told_a_strangers_input_learn_no_less(added):
    case = Case(0, tables)
    case.values = case.guesses = [0, 1, 2]
    case.parties = {
        "y": {"role": "target", "values": case.values},
        "g": {"role": "spectator", "values": case.values, "count": 2},
        "z": {"role": "spectator", "values": [0, 1]},
    }
    case.cells = [f"sum(v == 0 {ALL}) + ({added})", f"sum(v == 1 {ALL})"]
    case.noises, case.gain, case.alpha = [{0: 9, 1: 1}] * 2, None, math.inf
    case.question = case.ask({})
    assert any(isinstance(model, group_by.GroupBy) for model in models(case.question))
    assert all(holds for _, holds in check_brackets(case, 0, 4000, 1e-6))


def test_a_field_is_exposed_though_its_record_is_not(tmp_path):
    (tmp_path / "rows.csv").write_text("job,pay\n0,1\n1,1\n0,2\n1,2\n1,2\n")
    (tmp_path / "pay.toml").write_text(
        """function = "sum(p.pay for p in [me, *staff])"
        parties.me = { role = "target", fields = { job.values = [0, 1], pay.values = [1, 2] }, """
        '''prior.file = "rows.csv" }
        parties.staff = { role = "spectator", like = "me", count = 1 }
        measure.property = "me.pay"'''
    )
    scenario = lb.load(tmp_path / "pay.toml")
    question = Question.of(opened_computation(scenario), Measure(math.inf, lb.gain_of(scenario)))
    found = sample_model(
        next(models(question)), failure=1e-6, seed=0, deadline=math.inf, is_enough=lambda _: True
    )
    equal_pay = 0.4**2 + 0.6**2
    assert equal_pay <= found.exposure.high < equal_pay + 0.1


def check_brackets(case, seed, draws, failure):
    """For each model, its sides and whether its bracket holds the truth."""
    table = case.table()
    entropy = brute.entropy(table, case.alpha, case.gain, case.guesses)
    chance = 2 ** -brute.entropy(table, math.inf, case.gain, case.guesses)
    for model in models(case.question):
        found = sample_model(
            model,
            failure=failure,
            seed=seed,
            deadline=math.inf,
            is_enough=lambda bracket: bracket.samples >= draws,
        )
        holds = (
            found.entropy.low <= entropy + 1e-15
            and entropy <= found.entropy.high
            and found.guess_chance.low <= chance <= found.guess_chance.high + 1e-15
            and brute.exposure(table) <= found.exposure.high
        )
        if model.sides == "exact":
            assert found.guess_chance.width < 6 / math.sqrt(draws)
        yield model.sides, holds


@pytest.mark.parametrize("family", FAMILIES)
def test_every_bracket_holds_the_truth(family, paths, seeds=12):
    # A long sum may spend four outputs on each draw.
    draws = 1000 if family is sums else 250
    found = Counter()
    for seed in range(seeds):
        case = Case(f"{paths} {seed}", family, most_repeats=2)
        for sides, holds in check_brackets(case, seed, draws, 1e-6):
            assert holds, (seed, sides, case.cells)
            found[sides] += 1
    assert found["exact"] >= seeds / 5
