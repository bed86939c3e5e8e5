"""How a score stands to another, and to the bound."""

from dataclasses import replace

from leakbound import limits
from leakbound.assess.candidates.bound import ProvedBound
from leakbound.assess.candidates.judge import RangedScore
from leakbound.assess.ranges.estimator import CUT_SHORT
from leakbound.estimate.bracket import Span
from leakbound.units import Bits

_TIE = 2e-7

_LUCK = 0.25
"""The share of a sampled range's width by which its middle may well be off."""


def is_tie(score: RangedScore, leader: RangedScore) -> bool:
    """Whether the middles of two ranges are closer than chance could explain."""
    luck = _LUCK * max(one.leakage_range.width * one.is_sampled for one in (score, leader))
    return score.likely_leakage <= leader.likely_leakage + _TIE + luck


def meets(score: RangedScore, bound: ProvedBound, tolerance: Bits) -> bool:
    """Whether the noise is proved to be within the tolerance of the best."""
    error = score.leakage_range.width if score.is_exact else 0.0
    return not score.is_sampled and score.leakage - bound.least_leakage <= tolerance + error


def unless_cut_short(again: RangedScore, first: RangedScore) -> RangedScore:
    """A noise's second score, unless the time limit has left it wider than the first.

    Each had its own share of the failure, so either may be chosen.
    """
    is_worse = CUT_SHORT in again.notes and again.leakage_range.width > first.leakage_range.width
    return replace(first, notes=(CUT_SHORT,)) if is_worse else again


def narrowed(score: RangedScore, without_noise: RangedScore, bound: ProvedBound) -> RangedScore:
    """A range, narrowed by the bound and by Theorem 1: noise never adds to the leakage."""
    if score.leakage_range.high + limits.ERROR_BITS < bound.least_leakage and not score.is_sampled:
        raise ArithmeticError(
            f"a noise leaks {score.leakage} bits, less than the bound {bound.least_leakage}"
        )
    # Against anyone, these limits may be about another party than the score's entropies.
    if score.is_exact or score.is_for_anyone:
        return score
    is_narrowed = without_noise.leakage_range.high < score.leakage_range.high
    leakage = score.leakage_range & Span(bound.least_leakage, without_noise.leakage_range.high)
    entropy = Span(score.prior_entropy - leakage.high, score.prior_entropy - leakage.low)
    is_at_worst = score.worst_entropy_range is score.entropy_range or not score.worst_input
    # Theorem 1 holds at each input, and so at the worst.
    at_least = Span(low=without_noise.worst_entropy_range.low)
    is_narrowed |= at_least.low > score.worst_entropy_range.low
    worst = entropy if is_at_worst else score.worst_entropy_range & at_least
    return replace(
        score,
        entropy=entropy.low,
        entropy_range=entropy,
        leakage_range=leakage,
        worst_entropy=worst.low,
        worst_entropy_range=worst,
        is_sampled=score.is_sampled or (is_narrowed and without_noise.is_sampled),
    )
