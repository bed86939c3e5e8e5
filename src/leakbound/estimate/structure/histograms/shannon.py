"""The Shannon entropy of the right guess W, given a histogram, for any unitary gain.

The posterior of w is Z[w] / Z, with Z[w] = sum over k of r[k, w] h[k], and Z the sum of those. So

    H = E log Z - E log Z[W],        log z = integral over u > 0 of (exp(-u) - exp(-u z)) du / u

Each Z is a sum over independent members, so E exp(-u Z) is a power of one member's. The work does
not depend on their number. "Shannon entropy" in docs/method/structure.md bounds the error.
"""

import math

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, totals_by
from leakbound.estimate.structure.histograms.histogram import Histogram
from leakbound.measure.norms import statistic

_STEP = 0.25
"""In log u. The trapezoid rule is then off by under 2e-17 for every z."""
_LEAST_EXPONENT = 1e-14
_GREATEST_EXPONENT = 40.0
_ERROR_OF_THE_RULE = 2e-14
"""That of the step, and of the two ends that are cut where u z passes these exponents."""

_EPS = float(np.finfo(float).eps)
_ROUNDINGS_PER_ENTRY = 4

_ENTRY_WORK = 40
_NODE_WORK = 4e4
_USUAL_NODES = 300


def shannon_work(histogram: Histogram) -> float:
    return 2 * _USUAL_NODES * (_NODE_WORK + _ENTRY_WORK * int(histogram.ratios.nnz))


def shannon_limits(histogram: Histogram) -> tuple[float, float]:
    """Limits on the entropy in nats."""
    shares, ratios = histogram.shares[histogram.is_shared], histogram.ratios
    totals = sparse.csr_array(ratios.sum(axis=1)[:, None])
    of_all, first_error = _expected_log(totals, shares, histogram.others)
    of_right_guess, second_error = _expected_log(ratios, shares, histogram.others)
    entropy = of_all - of_right_guess - statistic([histogram.foreign_gains], alpha=1)
    error = first_error + second_error
    return entropy - error, entropy + error


def _expected_log(ratios: sparse.csr_array, shares: Floats, others: int) -> tuple[float, float]:
    """The sum over the entries (k, w) of p[k] r[k, w] E log(r[k, w] + the others' part of Z[w]).

    Returns it with a bound on its error.
    """
    entries = ratios.tocoo()
    if not entries.nnz:
        return 0.0, 0.0
    values, columns, entry_shares = entries.data, entries.col, shares[entries.row]
    weights = entry_shares * values
    first = math.log(_LEAST_EXPONENT / max((others + 1) * values.max(), 1))
    last = math.log(_GREATEST_EXPONENT / min(values.min(), 1))
    nodes = np.exp(first + _STEP * np.arange(math.ceil((last - first) / _STEP) + 1))

    terms = []
    for u in nodes:
        falls = -np.expm1(-u * values)
        of_target = totals_by(columns, weights * (1 - falls))
        with np.errstate(divide="ignore"):
            log_of_one_other = np.log1p(-totals_by(columns, entry_shares * falls).clip(max=1))
        terms.append(weights.sum() * math.exp(-u) - of_target @ np.exp(others * log_of_one_other))
    longest_sum = int(np.bincount(columns).max()) + ratios.shape[1]
    rounding = _STEP * len(nodes) * _ROUNDINGS_PER_ENTRY * _EPS * (longest_sum + 8)
    return _STEP * math.fsum(terms), _ERROR_OF_THE_RULE + rounding
