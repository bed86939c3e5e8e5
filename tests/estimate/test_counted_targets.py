"""Histograms with several targets, and guesses from noisy counts, against brute force."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import brute
import leakbound as lb
from leakbound.estimate.posteriors import model as model_module
from leakbound.estimate.posteriors import posterior_of, sample_model
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.counted_targets import counted_targets_model
from leakbound.estimate.question import Question
from leakbound.measure.measure import Measure
from leakbound.model.scenario import opened_computation

NOISE = {-1: 1, 0: 2, 2: 1}


def random_case(seed):
    rng = random.Random(seed)
    values = list(range(rng.randint(2, 3)))
    names = ["x", "y", "w"][: rng.choice([1, 2, 2, 2, 3])]

    def party(role, least):
        # A weight of 1,000 leaves the leak in rare outputs.
        prior = {value: rng.choice([least, 1, 2, 1000]) for value in values} | {0: 1}
        return {"role": role, "values": values, "prior": prior}

    parties = {name: party("target", 0) for name in names}
    parties["g"] = party("spectator", 1) | {"count": rng.randint(1, 2)}
    everybody = f"[{', '.join(names)}, *g]"
    counts = [f"sum(v == {value} for v in {everybody})" for value in values]
    ranks = [f"sorted({everybody})[{rank}]" for rank in range(len(names) + parties["g"]["count"])]
    cells = rng.choice(
        [
            counts,
            counts,
            [f"1 - 2 * {count}" for count in counts[1:]],
            [f"{count} // 2" for count in counts],
            [f"sum(v // 2 == {value} for v in {everybody})" for value in (0, 1)],
            [counts[0], f"{counts[1]} + {names[0]}"],
            ranks,
            ranks[1:],
        ]
    )
    is_noisy = len(cells) < 4 and (len(names) == 1 or rng.random() < 0.3)
    return parties, cells, is_noisy, rng.choice([0.5, 1, 2, math.inf, math.inf])


def under_noise(output):
    draws = itertools.product(NOISE.items(), repeat=len(output))
    return {
        tuple(value + offset for value, (offset, _) in zip(output, draw, strict=True)): math.prod(
            Fraction(weight, 4) for _, weight in draw
        )
        for draw in draws
    }


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 300), marks=pytest.mark.slow)])
def test_posteriors_and_brackets_hold(seeds, monkeypatch):
    monkeypatch.setattr(model_module, "_LARGEST_BATCH", 1000)
    reached = Counter()
    for seed in seeds:
        parties, texts, is_noisy, alpha = random_case(seed)
        outputs = {f"c{number}": text for number, text in enumerate(texts)}
        scenario = lb.Scenario(outputs, parties)
        noises = dict.fromkeys(outputs, lb.Noise(NOISE)) if is_noisy else {}
        measure = Measure(alpha, lb.gain_of(scenario))
        question = Question.of(opened_computation(scenario), measure, noises)
        model = counted_targets_model(Cells.of(question)) if question.cells else None
        if model is None:
            continue
        reached["stand-ins" if model.has_stand_ins else model.sides] += 1
        kept = "".join(f"{outputs[name]}, " for name in question.names)
        table = brute.joint(f"({kept})", parties, {}, under_noise if is_noisy else None)
        found = sample_model(model, failure=1e-6, seed=seed, deadline=math.inf, is_enough=bool)
        assert found.entropy.low - 1e-15 <= brute.entropy(table, alpha) <= found.entropy.high, texts
        chance = 2 ** -brute.entropy(table, math.inf)
        assert found.guess_chance.low <= chance <= found.guess_chance.high + 1e-15, texts
        assert brute.exposure(table) <= found.exposure.high
        if model.sides == "exact":
            columns = measure.gain.secrets.columns.values()
            secrets = list(zip(*(column.tolist() for column in columns), strict=True))
            for output in list(table)[:3]:
                row = np.array([float(table[output].get(secret, 0)) for secret in secrets])
                posterior = posterior_of(model, output)
                assert posterior.chances == pytest.approx(row / row.sum(), abs=1e-12)
                assert posterior.log_chance == pytest.approx(math.log(row.sum()))
    assert min(reached[kind] for kind in ("exact", "told more", "stand-ins")) >= len(seeds) / 15


def test_two_targets_in_a_large_histogram_get_a_narrow_range():
    parties = {name: lb.Party("target", range=(0, 9)) for name in ("x", "y")}
    parties["g"] = lb.Party("spectator", range=(0, 9), count=498)
    scenario = lb.Scenario("[sum(v == b for v in [x, y, *g]) for b in range(10)]", parties)
    low, high = lb.analyze(scenario, precision=0.1).guess_chance_range
    # The best guess names the two largest counts, or the largest twice.
    counts = np.sort(np.random.default_rng(0).multinomial(500, [0.1] * 10, 100_000))
    truth = (counts[:, -1] * np.maximum(counts[:, -1] - 1, counts[:, -2])).mean() / (500 * 499)
    assert low <= truth <= high < 1.08 * low
