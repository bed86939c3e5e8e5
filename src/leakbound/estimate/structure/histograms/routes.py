"""Choose how to measure a histogram: exactly if some formula fits, and else from moments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from leakbound.estimate.bracket import Bracket, Offer, Span
from leakbound.estimate.structure.figures import (
    MOST_WORK,
    QUICK_WORK,
    ROUNDING_BITS,
    between,
    but_for,
    chance_between,
    is_affordable,
)
from leakbound.estimate.structure.histograms import moments
from leakbound.estimate.structure.histograms.histogram import Histogram, rounded
from leakbound.estimate.structure.histograms.largest_count import LargestCount, distinct_buckets
from leakbound.estimate.structure.histograms.power_sums import PowerSums
from leakbound.estimate.structure.histograms.shannon import shannon_limits, shannon_work
from leakbound.estimate.structure.sums.shifted import (
    MOST_SUMS,
    ShiftedSums,
    Summand,
    opened_sums_offer,
)
from leakbound.measure.norms import vulnerability_exponent
from leakbound.tables.matrices import RowLayout
from leakbound.units import Nats, to_bits

_MOST_DISTINCT_BUCKETS = 20_000
_NEGLIGIBLE_WORK = 1e8
"""An exact way that takes less than this is taken without looking for a quicker one."""
_MEMORY = 3e8
"""The most that a formula holds at once."""
_ROUNDING_OF_LOG_V = 1e-10


class _Way(NamedTuple):
    """One way to a histogram's entropy or guess chance."""

    is_exact: bool
    work: float
    run: Callable[[], Bracket]
    memory: float = _MEMORY


def histogram_offer(histogram: Histogram, title: str) -> Offer:
    """The offer for attackers who see this histogram. It leaves the exposure to the caller."""
    merged = histogram.merged(histogram.classes)
    measure = merged.measure
    ways = [_best_way(merged, measure.alpha, title, MOST_WORK)]
    if not math.isinf(measure.alpha):
        ways.append(_best_way(merged, math.inf, title, QUICK_WORK))

    def run() -> Bracket:
        bracket = Bracket()
        for way in ways:
            bracket &= way.run()
        return but_for(histogram.lacking, bracket, measure)

    return Offer(
        title=title,
        sides="exact" if ways[0].is_exact else "both",
        work=sum(way.work for way in ways),
        memory=max(way.memory for way in ways),
        run=run,
    )


def _best_way(histogram: Histogram, alpha: float, title: str, most_work: float) -> _Way:
    best = None
    for way in _exact_ways(histogram, alpha, title):
        if way.work <= (best.work if best else most_work):
            best = way
        if way.work <= _NEGLIGIBLE_WORK:
            break
    return best or _by_moments(histogram, alpha, title)


def _exact_ways(histogram: Histogram, alpha: float, title: str) -> Iterator[_Way]:
    if not histogram.has_small_gain_table:
        return
    if alpha == 1:
        yield _Way(True, shannon_work(histogram), partial(_shannon, histogram, title))
    if math.isinf(alpha) and not histogram.couples_buckets:
        yield from _by_largest_count(histogram, title)
    yield from _by_listing(histogram, alpha, title)
    if (sums := PowerSums.of(histogram, alpha)) and sums.integral_is_precise:
        run = partial(_from_log_vulnerability, [sums.by_moments, sums.by_integral], alpha, title)
        yield _Way(True, sums.work_of_integral, run)


def _shannon(histogram: Histogram, title: str) -> Bracket:
    low, high = (to_bits(Nats(limit)) for limit in shannon_limits(histogram))
    return Bracket(entropy=between(low, high, title).widened(ROUNDING_BITS))


def _by_largest_count(histogram: Histogram, title: str) -> Iterator[_Way]:
    scores = rounded(histogram.ratios.max(axis=1).toarray().ravel())
    shares = histogram.shares[histogram.is_shared]
    if not scores.any() or len(distinct_buckets(scores, shares)[1]) > _MOST_DISTINCT_BUCKETS:
        return
    largest = LargestCount(scores, shares, histogram.size)

    def run() -> Bracket:
        values, rows = RowLayout.of(histogram.foreign_gains)
        of_foreign = float(rows.peak(values).sum()) if values.size else 0.0
        low, high = (limit / histogram.size + of_foreign for limit in largest.limits())
        return Bracket(guess_chance=chance_between(low, high, title))

    yield _Way(True, largest.work, run)


def _by_listing(histogram: Histogram, alpha: float, title: str) -> Iterator[_Way]:
    """With few buckets, the counts are a few sums."""
    shared, foreign = np.flatnonzero(histogram.is_shared), np.flatnonzero(~histogram.is_shared)
    occupied = np.flatnonzero(histogram.target_shares[shared])
    if len(shared) > MOST_SUMS or not len(occupied):
        return
    # The last count follows from the others.
    points = np.eye(len(shared), max(len(shared) - 1, 1), dtype=np.int64)
    part = Summand(points, histogram.shares[shared], histogram.others)
    sums = ShiftedSums.of([part], points[occupied], histogram.joint[shared[occupied]], alpha)
    if sums is None:
        return
    measure = histogram.measure if alpha == histogram.measure.alpha else histogram.measure.guessing
    more_rows = histogram.joint[foreign] if len(foreign) else None
    offer = opened_sums_offer([sums], measure, title, more_rows)

    def run() -> Bracket:
        # Buckets were merged, which keeps neither the exposure nor the entropy of another order.
        found = offer.run()
        entropy = found.entropy if measure is histogram.measure else Span()
        return Bracket(entropy=entropy, guess_chance=found.guess_chance)

    if is_affordable(offer):
        yield _Way(True, offer.work, run, offer.memory)


def _by_moments(histogram: Histogram, alpha: float, title: str) -> _Way:
    if alpha == 1:
        return _Way(False, 0.0, Bracket)
    sums = PowerSums.of(histogram, alpha)
    limits_on_log_v: list[Callable[[], Span]] = [partial(_cautious_limit, histogram, alpha)]
    work = moments.log_limit_work(histogram)
    if sums and alpha > 1 / 2 and sums.work_of_integral <= QUICK_WORK:
        limits_on_log_v += [sums.by_moments, sums.by_integral]
        work += sums.work_of_integral
    elif sums and sums.work_of_moments <= QUICK_WORK:
        limits_on_log_v.append(sums.by_moments)
        work += sums.work_of_moments
    return _Way(False, work, partial(_from_log_vulnerability, limits_on_log_v, alpha, title))


def _cautious_limit(histogram: Histogram, alpha: float) -> Span:
    limit = moments.log_limit(histogram, alpha)
    return Span(high=limit) if alpha > 1 else Span(low=limit)


def _from_log_vulnerability(
    limits_on_log_v: Sequence[Callable[[], Span]], alpha: float, title: str
) -> Bracket:
    log_v = Span()
    for limits in limits_on_log_v:
        log_v &= limits().widened(_ROUNDING_OF_LOG_V)
    if math.isinf(alpha):
        return Bracket(guess_chance=chance_between(0.0, math.exp(min(log_v.high, 0)), title))
    exponent = vulnerability_exponent(alpha)
    low, high = sorted(to_bits(Nats(-end / exponent)) for end in (log_v.low, log_v.high))
    return Bracket(entropy=between(low, high, title))
