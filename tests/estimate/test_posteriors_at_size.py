"""The models where tails are cut, FFTs are used and kernels compiled, against direct sums."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import leakbound as lb
from leakbound.estimate.posteriors import models, posterior_of, sample_model, windows
from leakbound.estimate.posteriors.figures import EntropyFigure
from leakbound.estimate.posteriors.totals import Amounts
from leakbound.estimate.question import Question
from leakbound.measure.measure import Measure
from leakbound.model.scenario import opened_computation

ALL = "for v in [y, *g]"
SEEDS = st.integers(0, 2**32).map(np.random.default_rng)


def model_of(cells, top, size, prior="linear", noise=None, **goal):
    parties = {
        "y": lb.Party("target", range=(0, top)),
        "g": lb.Party("spectator", range=(0, top), prior=prior, count=size),
    }
    outputs = {f"c{number}": cell for number, cell in enumerate(cells)}
    scenario = lb.Scenario(outputs, parties, **goal)
    noises = dict.fromkeys(outputs, lb.Noise(noise)) if noise else None
    measure = Measure(math.inf, lb.gain_of(scenario))
    model = next(models(Question.of(opened_computation(scenario), measure, noises)))
    assert model.sides == "exact"
    return model, parties["g"].belief.chances()


def assert_is_posterior(model, output, likelihoods):
    found = posterior_of(model, output, most_distance=1e-3)
    distance = np.abs(found.chances - likelihoods / likelihoods.sum()).sum() / 2
    assert distance <= found.distance + 1e-13
    return found


def power(chances, copies):
    law = np.ones(1)
    for _ in range(copies):
        law = np.convolve(law, chances)
    return law


@pytest.mark.parametrize(("buckets", "size", "reach"), [(6, 2000, 40), (90, 400, 12)])
def test_a_noisy_histogram_keeps_its_error_bound(buckets, size, reach):
    noise = {k: round(1e12 * math.exp(-20 * (k / reach) ** 2)) for k in range(-reach, reach + 1)}
    cells = [f"sum(v == {bucket} {ALL})" for bucket in range(buckets)]
    model, chances = model_of(cells, buckets - 1, size, noise=noise)
    opened = model.draw(np.random.default_rng(0), 1)[0, :, 0]
    counts = np.arange(size + 1)

    def polynomial(bucket, own):
        shown = np.array([noise.get(k, 0) for k in (opened[bucket] - own - counts).tolist()])
        return stats.poisson.pmf(counts, size * chances[bucket]) * shown / 1e11

    absent = [polynomial(bucket, 0) for bucket in range(buckets)]
    likelihoods = []
    for bucket in range(buckets):
        product = polynomial(bucket, 1)
        for other in absent[:bucket] + absent[bucket + 1 :]:
            product = np.convolve(product, np.trim_zeros(other, "b"))[: size + 1]
        likelihoods.append(product[size])
    assert assert_is_posterior(model, opened.tolist(), np.array(likelihoods)).distance < 1e-7


def test_the_law_of_a_long_total_keeps_its_error_bounds():
    chances = np.exp(-np.arange(1500) / 60) * np.random.default_rng(0).random(1500)
    chances /= chances.sum()
    law, truth = Amounts(np.arange(1500), chances).law(9), power(chances, 9)
    errors = np.abs(law.at(np.arange(len(truth))) - truth)
    assert len(law.chances) < len(truth) / 2
    assert errors.max() <= law.cell_error < 1e-13
    assert errors.sum() <= law.error < 1e-10


@pytest.mark.parametrize("total", [5000, 7000, 8500])
def test_extremes_with_a_total_on_a_fine_domain(total):
    model, chances = model_of(["y + sum(g)", "min(y, *g)", "max(y, *g)"], 2600, 4)
    low, high = 100, 2500

    def inside(first, last):
        kept = np.where((np.arange(2601) >= first) & (np.arange(2601) <= last), chances, 0)
        return np.pad(power(kept, 4), (0, 2600))[total - np.arange(2601)]

    whole, above, below = inside(low, high), inside(low + 1, high), inside(low, high - 1)
    likelihoods = whole - above - below + inside(low + 1, high - 1)
    likelihoods[low], likelihoods[high] = (whole - below)[low], (whole - above)[high]
    likelihoods[:low] = likelihoods[high + 1 :] = 0
    # The reference cancels, and loses a few digits.
    for each in model, model.uncut():
        found = posterior_of(each, [total, low, high], most_distance=0.1)
        distance = np.abs(found.chances - likelihoods / likelihoods.sum()).sum() / 2
        assert distance <= found.distance + 1e-8
    assert found.distance < 1e-5


def test_the_median_of_a_large_group():
    model, chances = model_of(["sorted([y, *g])[1000]"], 299, 2000)
    assert model.cut_mass > 0
    values, median = np.arange(300), 210
    below, up_to = chances[:median].sum(), chances[: median + 1].sum()
    likelihoods = stats.binom.cdf(1000 - (values < median), 2000, below)
    likelihoods -= stats.binom.cdf(1000 - (values <= median), 2000, up_to)
    assert_is_posterior(model, [median], likelihoods)


@pytest.mark.slow
@settings(derandomize=True, max_examples=30, deadline=None)
@given(SEEDS)
def test_the_compiled_search_finds_the_best_window(rng):
    places = np.sort(rng.integers(0, 10**5, 6000))
    share = rng.choice([0.0001, 0.01, 0.3])
    starts, stops = places.searchsorted([places * (1 - share), places * (1 + share) + 1])
    first, width = rng.integers(3000), rng.integers(1, 3000)
    values, prior = rng.random((1, width)) ** rng.choice([0, 1, 300]), rng.random(width)
    totals = np.zeros(6001)
    totals[first + 1 : first + 1 + width] = values[0] * prior
    totals = totals.cumsum()
    mass, best = windows.GuessWindows(starts, stops).best(values, prior, first)
    assert mass[0] == pytest.approx(totals[-1])
    assert best[0] == pytest.approx((totals[stops] - totals[starts]).max())


@settings(derandomize=True, max_examples=100, deadline=None)
@given(SEEDS, st.sampled_from([0.1, 0.5, 0.92, 1, 1 + 1e-9, 1.1, 3]), st.floats(-9, 0))
def test_the_limits_on_a_figure_allow_for_any_posterior_within_the_distance(rng, alpha, digits):
    goal = {} if alpha == 1 else {"within": int(rng.integers(3))}
    scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 11))}, **goal)
    measure = Measure(alpha, lb.gain_of(scenario))
    figure, distance = EntropyFigure(measure), 10**digits
    ends = [np.eye(12)[rng.integers(12)], np.full(12, 1 / 12), rng.dirichlet(np.full(12, 0.3))]
    one, other = rng.permutation(ends)[:2]
    gains = measure.gain_map(np.array([one, one + distance * (other - one)]))
    low, high = figure.limits(gains, np.full(2, distance))
    near, _ = figure.limits(gains[::-1], np.full(2, 1e-300))
    assert (low <= near + 1e-13).all()
    assert (near <= high + 1e-13).all()


def test_the_range_is_the_same_on_any_threads_and_after_pickling(monkeypatch):
    cells = [f"sum({term} {ALL} if v % 2 == {odd})" for odd in (0, 1) for term in "1v"]
    found = []
    for threads in "1", "3":
        monkeypatch.setenv("LEAKBOUND_THREADS", threads)
        model = pickle.loads(pickle.dumps(model_of(cells, 40, 12, within=2)[0]))
        enough = {"deadline": math.inf, "is_enough": lambda bracket: bracket.samples > 20_000}
        found.append(sample_model(model, failure=1e-3, seed=5, **enough))
    assert found[0] == found[1]
    assert found[0].guess_chance.width < 0.01
