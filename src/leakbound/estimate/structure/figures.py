"""From tables to brackets, and from the offers of an easier question to those of the real one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from leakbound import limits
from leakbound.estimate.bracket import Bracket, Offer, Span
from leakbound.measure.bounds import entropy_interval
from leakbound.measure.measure import Measure
from leakbound.measure.norms import is_near_shannon, log_sum_exp
from leakbound.measure.shortfall import covering_interval
from leakbound.tables.table import EXPOSURE_WORK, MeasurableTable

ROUNDING_BITS = 1e-9
"""Allowed for the rounding of sums of positive terms, which is far less."""
_ROUNDING_OF_CHANCE = 1e-9

# A route is taken to be affordable up to here: a third of a minute, in well under 2 GB.
MOST_WORK = 2e10
MOST_MEMORY = 1.4e9

QUICK_WORK = 4e9
"""The most for a route that is made up to give one limit. Past it, an exact route needs others to
fall back on, since the caller may have less time."""


def is_affordable(offer: Offer, most_work: float = MOST_WORK) -> bool:
    memory = min(MOST_MEMORY, limits.allowed_memory())
    return offer.work <= min(most_work, limits.allowed_work()) and offer.memory <= memory


def between(low: float, high: float, origin: str) -> Span:
    return Span(float(low), float(high), origin, origin)


def chance_between(low: float, high: float, origin: str) -> Span:
    """Limits on a chance, rounded outwards."""
    return between(
        max(low * (1 - _ROUNDING_OF_CHANCE), 0.0),
        min(high * (1 + _ROUNDING_OF_CHANCE), 1.0),
        origin,
    )


def measuring_work(cells: float, measure: Measure) -> float:
    """The work of `bracket_of_table`, if it reads so many entries."""
    of_guessing = 0 if measure.guessing is measure else measure.guessing.work
    return cells * (measure.work + of_guessing + EXPOSURE_WORK)


def bracket_of_table(table: MeasurableTable, measure: Measure, origin: str) -> Bracket:
    """The figures of a table that may lack some mass."""
    entropy = min_entropy = entropy_interval(table, measure)
    if measure.guessing is not measure:
        min_entropy = entropy_interval(table, measure.guessing)
    exposure = measure.exposure(table)
    return Bracket(
        entropy=between(entropy.low, entropy.high, origin).widened(ROUNDING_BITS),
        guess_chance=chance_between(2**-min_entropy.high, 2**-min_entropy.low, origin),
        # An inexact table may show a rare secret as impossible.
        exposure=chance_between(0.0 if table.shortfall else exposure, exposure, origin),
    )


def first_precise(attempts: Iterable[Callable[[], Bracket]]) -> Bracket:
    """What ever more precise attempts say together, up to the first that is precise enough."""
    known = Bracket()
    for attempt in attempts:
        known &= attempt()
        if known.entropy.width <= limits.ERROR_BITS:
            break
    return known


def but_for(mass: float, bracket: Bracket, measure: Measure) -> Bracket:
    """The bracket of any table that equals this one's but for events of this probability.

    Both tables hold the common part, and are within what its lacking mass can change.
    """
    if not mass:
        return bracket
    chance = bracket.guess_chance
    return replace(
        bracket,
        entropy=bracket.entropy.widened(2 * _most_bits_for(mass, measure)),
        guess_chance=replace(
            chance, low=max(chance.low - mass, 0.0), high=min(chance.high + mass, 1.0)
        ),
        exposure=replace(bracket.exposure, low=0.0, high=min(bracket.exposure.high + mass, 1.0)),
    )


def _most_bits_for(mass: float, measure: Measure) -> float:
    """Lacking mass counts most where V is least: at the prior, or below 1 at the open secret."""
    least = measure.prior_statistic
    if measure.alpha < 1 and not is_near_shannon(measure.alpha):
        # The norm of a secret's gains is at least their total^(1 / alpha).
        with np.errstate(divide="ignore"):
            logs = np.log(measure.gain.secrets.chances)
            least = log_sum_exp(logs + np.log(measure.gain.totals()) / measure.alpha)
    width = covering_interval([least], measure, mass).width
    # The common part's own V is lower still. That matters only once the width is large.
    return width if width < 0.1 else math.inf


def told_more(offer: Offer, title: str) -> Offer:
    """The offer for attackers who are told more than ours, as an offer for ours."""
    return replace(
        offer, title=title, sides="told more", run=lambda: _named(offer.run(), title).told_more()
    )


def seeing_less(offer: Offer, title: str) -> Offer:
    return replace(
        offer,
        title=title,
        sides="seeing less",
        run=lambda: _named(offer.run(), title).seeing_less(),
    )


def _named(bracket: Bracket, origin: str) -> Bracket:
    def named(span: Span) -> Span:
        return between(span.low, span.high, origin)

    return Bracket(
        entropy=named(bracket.entropy),
        guess_chance=named(bracket.guess_chance),
        exposure=named(bracket.exposure),
    )
