"""The formulas for histograms, against a list of all histograms and against large known cases."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import sparse, special, stats

import leakbound as lb
from leakbound.estimate.structure.histograms import routes
from leakbound.estimate.structure.histograms.histogram import Histogram
from leakbound.estimate.structure.histograms.largest_count import LargestCount
from leakbound.estimate.structure.histograms.rank import settles_counts
from leakbound.measure.measure import Measure


def histogram_of(own, shares, others, alpha, **goal):
    party = lb.Party("target", range=(0, len(own) - 1), prior=dict(enumerate(own.tolist())))
    gain = lb.gain_of(lb.Scenario("y", {"y": party}, **goal))
    joint = sparse.csr_array(np.diag(gain.secrets.chances))
    return Histogram(others=others, shares=shares, joint=joint, measure=Measure(alpha, gain))


def listed_entropy(own, shares, others, alpha, gains):
    """From P(counts, secret) for every histogram."""
    size, buckets = others + 1, len(own)
    cuts = np.array(list(itertools.combinations_with_replacement(range(size + 1), buckets - 1)))
    counts = np.diff(cuts, prepend=0, append=size)
    joint = np.zeros(counts.shape)
    for bucket, theirs in enumerate(counts - np.eye(buckets, dtype=int)[:, None]):
        rows = theirs[:, bucket] >= 0
        logs = special.xlogy(theirs[rows], shares) - special.gammaln(theirs[rows] + 1)
        joint[rows, bucket] = own[bucket] * np.exp(logs.sum(axis=1) + math.lgamma(size))
    table = joint @ gains
    if alpha == 1:
        return (special.entr(table).sum() - special.entr(table.sum(axis=1)).sum()) / math.log(2)
    if alpha == math.inf:
        return -math.log2(table.max(axis=1).sum())
    return alpha / (1 - alpha) * math.log2(((table**alpha).sum(axis=1) ** (1 / alpha)).sum())


def random_shares(rng, buckets):
    weights = [1, *(rng.choice([0, 1e-12, 1e-4, 0.1, 1, 1, 1, 3]) for _ in range(buckets - 1))]
    return np.array(weights) / sum(weights)


@pytest.mark.parametrize("seed", range(120))
def test_formulas_agree_with_listing_every_histogram(seed, monkeypatch):
    monkeypatch.setattr(routes, "_by_listing", lambda *_: iter(()))
    rng = random.Random(seed)
    buckets, others = rng.choice([(2, 3000), (3, 150), (4, 30), (6, 9), (8, 4)])
    own = random_shares(rng, buckets)
    shares = rng.choice([own, random_shares(rng, buckets)])
    alpha = rng.choice([0.4, 0.7, 0.95, 1, 1, 1.05, 2, 5, 20, math.inf, math.inf, math.inf])
    goal, gains = rng.choice(
        [({}, np.eye(buckets))] * 3 + [({"property": "y % 2"}, np.eye(2)[np.arange(buckets) % 2])]
    )
    histogram = histogram_of(own, shares, others, alpha, **goal)
    offer = routes.histogram_offer(histogram, "")
    found = offer.run().completed(histogram.measure).entropy
    assert (
        found.low - 1e-10 <= listed_entropy(own, shares, others, alpha, gains) <= found.high + 1e-10
    )
    if not goal and alpha in (1, math.inf):
        assert offer.sides == "exact"
    if offer.sides == "exact" and (alpha in (1, math.inf) or own is shares):
        assert found.width < 2e-6


@pytest.mark.parametrize(("size", "buckets"), [(23, 365), (100, 120), (60, 7)])
def test_the_largest_count_against_whole_number_arithmetic(size, buckets):
    def ways_with_at_most(cap):
        ways = [1] + [0] * size
        for _ in range(buckets):
            ways = [
                sum(math.comb(n, k) * ways[n - k] for k in range(min(cap, n) + 1))
                for n in range(size + 1)
            ]
        return ways[size]

    mean = 0.0
    for cap in itertools.count():
        passing = 1 - ways_with_at_most(cap) / buckets**size
        mean += passing
        if passing < 1e-13:
            break
    low, high = LargestCount(np.ones(buckets), np.full(buckets, 1 / buckets), size).limits()
    assert low - 1e-12 <= mean <= high + 1e-12
    assert high - low < 1e-8


def test_two_buckets_of_ten_million_against_de_moivre():
    size = 10**7
    # The mean of |h - n / 2| is n / 2 times the chance of a tie.
    mean = size / 2 * (1 + stats.binom.pmf(size // 2, size, 0.5))
    coins = histogram_of(np.full(2, 0.5), np.full(2, 0.5), size - 1, math.inf)
    found = routes.histogram_offer(coins, "").run().guess_chance
    assert found.low <= mean / size <= found.high < found.low + 1e-7


def test_shannon_entropy_of_many_members_against_binomial_sums():
    size, shares = 100_000, np.arange(1, 41) / 820
    counts = np.arange(size // 10)
    chances = stats.binom.pmf(counts, size, shares[:, None])
    expected = float((chances @ special.entr(counts / size)).sum()) / math.log(2)
    found = routes.histogram_offer(histogram_of(shares, shares, size - 1, 1), "").run().entropy
    assert found.low <= expected <= found.high < found.low + 1e-8


def test_sums_settle_the_counts_only_at_full_rank():
    rng = np.random.default_rng(0)
    for _ in range(200):
        matrix = rng.choice([0, 0, 1, -2], size=rng.integers(1, 6, size=2))
        rank = np.linalg.matrix_rank(np.column_stack([np.ones(len(matrix)), matrix]))
        assert settles_counts(sparse.csr_array(matrix)) == (rank == len(matrix))
