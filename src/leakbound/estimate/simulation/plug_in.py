"""The most that the attackers can learn, from the rule that is best for the samples.

The truly best rule is not known, but it is fixed, so its scores X on the samples are independent
draws whose mean is the figure sought. Their sum is at most that of the best rule for the samples,
which can be computed. So a limit that only grows with the sum of X may be given that sum instead.
"""

import math

import numpy as np
from scipy import sparse

from leakbound.estimate.simulation.counts import Counts
from leakbound.estimate.simulation.scores import Scores
from leakbound.tables.matrices import RowLayout

_BETS = 2.0 ** -np.arange(1, 15)
_PENALTIES = -np.log1p(-_BETS) - _BETS

_SMOOTHINGS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)

ROUNDING = 1e-9
"""What a mean score gives up, as a share of its range, for sums and draws in floating point."""


def most_mean(count: int, total: float, squares: float, failure: float) -> float:
    """An upper limit on the mean of draws X in [0, 1], at every sample size at once.

    `total` and `squares` may be larger than the true sums of X and of X^2. With m the true mean,
    and psi(f) = -log(1 - f) - f, the exponential of

        f sum(m - X) - psi(f) sum((m - X)^2)

    has a mean of at most 1 at every step. So the chance that this ever reaches log(1 / failure) is
    at most `failure`. For f <= 1/2 it falls as either sum grows, and rises with m up to m = 1. The
    limit is the m at which it gets there, for the best f of a list that shares the failure.
    """
    mean, mean_square = total / count, squares / count
    linear = _BETS + 2 * _PENALTIES * mean
    constant = _BETS * mean + _PENALTIES * mean_square + math.log(len(_BETS) / failure) / count
    discriminant = linear * linear - 4 * _PENALTIES * constant
    roots = 2 * constant / (linear + np.sqrt(discriminant.clip(0)))
    return float(np.min(roots + ROUNDING, where=discriminant > 0, initial=1.0))


def most_score(counts: Counts, scores: Scores, failure: float) -> float:
    """An upper limit on the best mean score."""
    total = scores.best_total(counts.weights)
    if scores.is_logarithmic:
        return min(
            _most_logarithmic_score(
                counts.samples, total, scores, share, failure / len(_SMOOTHINGS)
            )
            for share in _SMOOTHINGS
        )
    squares = total = total / scores.most
    if counts.squares is not None and math.isinf(scores.measure.alpha):
        values, rows = RowLayout.of(counts.squares)
        squares = min(squares, float(rows.peak(values).sum())) if values.size else 0.0
    return scores.most * most_mean(counts.samples, total, squares, failure)


def _most_logarithmic_score(
    count: int, total: float, scores: Scores, smoothing: float, failure: float
) -> float:
    """A logarithmic score has no least value, so the best rule p is first made to have one.

    Mix it with the share e of a uniform guess. That costs little, since

        f((1 - e) p + e / guesses) >= f((1 - e) p) = f(1 - e) + (1 - e)^s f(p)
    """
    depth = -scores.least(smoothing / scores.measure.gain.guess_count)
    if not 0 < depth < math.inf or not math.isfinite(total):
        return 0.0
    scaled = max(count + total / depth, 0.0)
    smoothed = depth * (most_mean(count, scaled, scaled, failure) - 1)
    cost = scores.measure.mass * float(scores.of_chances(np.array(1 - smoothing)))
    return min((smoothed - cost) / math.pow(1 - smoothing, scores.exponent), 0.0)


def most_exposure(counts: Counts, scores: Scores, failure: float) -> float:
    """An upper limit on the chance of an output that leaves only one value of what is sought.

    Every sample of such an output lies in a row in which only one value has been seen.
    """
    sought = sparse.csr_array(scores.measure.by_sought_value(scores.secrets_of_kind))
    starts = sought.indptr[:-1].clip(max=sought.nnz - 1)
    only_secret = np.where(np.diff(sought.indptr) == 1, sought.indices[starts], -1)
    values, rows = RowLayout.of(counts.weights)
    seen = only_secret[counts.weights.indices]
    least, most = rows.reduce(np.minimum, seen), rows.peak(seen)
    hits = float(rows.total(values)[(least == most) & (least >= 0)].sum())
    return most_mean(counts.samples, hits, hits, failure)
