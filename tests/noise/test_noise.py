import random
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import given, settings
from scipy.stats import chisquare

import generate
import leakbound as lb
from leakbound.noise.rounding import TOTAL, rounded
from places import as_command


@settings(max_examples=300)
@given(generate.rngs)
def test_rounding_keeps_the_constraints_exactly_and_moves_little(rng):
    reach = rng.choice([2, 9, 5000])
    ups, downs = ({rng.randint(1, reach): rng.random() + 0.01 for _ in range(3)} for _ in "12")
    balance = sum(k * w for k, w in ups.items()) / sum(k * w for k, w in downs.items())
    weights = ups | {-k: w * balance for k, w in downs.items()} | {0: rng.choice([0, 1])}
    chances = {k: w / sum(weights.values()) for k, w in weights.items()}
    unbiased, cap = (
        rng.random() < 0.7,
        rng.choice([None, sum(k * k * p for k, p in chances.items())]),
    )
    noise = rounded(chances, unbiased, cap)
    assert sum(noise.weights.values()) == TOTAL
    assert noise.distortion <= max(map(abs, chances))
    assert not (unbiased and noise.mean)
    assert cap is None or noise.mean_square <= Fraction(cap)
    assert sum(abs(noise.get(k, 0) - chances.get(k, 0)) for k in {*noise, *chances}) < 1e-5


def test_samples_fit_the_weights():
    counts = Counter(lb.sample("{-1: 17, 0: 28, 3: 0, 1: 12}", 57_000, seed=1).samples)
    assert counts.keys() == {-1, 0, 1}
    assert chisquare([counts[-1], counts[0], counts[1]], [17_000, 28_000, 12_000]).pvalue > 0.01


def test_without_a_seed_the_systems_generator_draws_each_ticket(monkeypatch):
    tickets = iter(range(4))
    monkeypatch.setattr(random.SystemRandom, "randrange", lambda self, total: next(tickets))
    assert lb.Noise({-5: 1, 7: 3}).sample(4) == [-5, 7, 7, 7]


def test_per_output_noise_needs_the_output():
    noise = lb.PerOutputNoise({4: {2: 1}}, {-1: 1})
    assert (noise.sample(output=4), noise.sample(output=5), lb.sample(noise, output=4).samples) == (
        2,
        -1,
        (2,),
    )
    with pytest.raises(lb.InputError, match="--output"), as_command("sample"):
        lb.sample(noise)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{-1: 1/2, 1: 1/4}", "sum to 0.75"),
        ("{half: 1}", "not a number"),
        ("{1: 1, 1: 2}", "given twice"),
        ("{1 2}", "not a distribution"),
        ("{0: __import__('os')}", "not a finite number"),
        ("{}", "no value has any weight"),
        ("missing.json", "there is no file"),
    ],
)
def test_bad_noise_is_refused(text, words):
    with pytest.raises(lb.InputError, match=words):
        lb.sample(text)


def test_very_many_offsets_round_to_positive_weights():
    weights = rounded(dict.fromkeys(range(200_001), 1.0), False, None).weights
    assert (sum(weights.values()), set(weights.values())) == (TOTAL, {21474, 21475})
