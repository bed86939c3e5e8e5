"""Attackers who also know the inputs of some spectators, which follow their priors."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace

from leakbound import deadline, progress
from leakbound.assess.informed.choices import each_class
from leakbound.assess.informed.computation import with_per_output_noise
from leakbound.assess.informed.reduction import without_known_terms
from leakbound.assess.informed.revealed import if_revealed
from leakbound.assess.informed.trees import trees_of
from leakbound.assess.observation import shifts_matter
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.known_items import without_known_items
from leakbound.engine.attackers.shifts import without_shift
from leakbound.engine.effort import size_of_all
from leakbound.errors import LimitError
from leakbound.estimate.bracket import Bracket, Span
from leakbound.expr.tree import has_calls
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.party import Party, head_count, ranges_of
from leakbound.studies.stress.drawn_inputs import average_over_draws
from leakbound.studies.stress.known_spectators import (
    Known,
    choices_of,
    counts_to_try,
    spectator_counts,
    tries_every_choice,
    with_known,
)
from leakbound.studies.stress.result import SpectatorRow, figures_of
from leakbound.studies.stress.shared import StressTest

_CLASSES_PER_SECOND = 1000
_MOST_NODES_FOR_A_SEARCH = 2000
"""The range estimator writes the outputs out for each attacker, which must stay quick."""

_LEAST_SECONDS = 1.0
"""Rows that cost next to nothing are given even after the time limit."""

_EXACT_WIDTH = 1e-9
_ROW_PRECISION = 0.02
"""Bits. The rows are many, and show a trend, so by default their ranges are wider than usual."""


def spectator_rows(
    test: StressTest, effort: Effort, stated: Bracket, informed: Bracket
) -> tuple[SpectatorRow, ...]:
    """A row for each of some numbers of known spectators, between `stated` and `informed`."""
    sizes = spectator_counts(test.scenario)
    choices = {count: choices_of(sizes, count) for count in counts_to_try(sum(sizes.values()))}
    if not tries_every_choice(sizes):
        test.note(
            "The known spectators are taken evenly from all parties and groups. Another choice of "
            "as many may tell more, but no more than the informed attackers learn."
        )
    found = _measured(test, choices, effort)
    brackets = {count: found[count][1] if count in found else Bracket() for count in choices}
    if found or stated != Bracket():
        brackets = _narrowed(brackets, stated, informed, test.measure)
    rows = []
    for count, bracket in brackets.items():
        is_limited = bracket.guess_chance.high < 1
        is_settled = bracket.guess_chance.width <= _EXACT_WIDTH
        is_known = count in found or ((is_settled or is_limited) and not effort.exact)
        parties = found[count][0] if count in found else choices[count][0]
        figures = figures_of(bracket if is_known else None)
        rows.append(SpectatorRow(known_spectators=count, parties=parties, **figures))
    return tuple(rows)


def _narrowed(
    brackets: Mapping[int, Bracket], stated: Bracket, informed: Bracket, measure: Measure
) -> dict[int, Bracket]:
    """Knowing more never lowers the chance of a right guess, so each row limits its neighbours.

    A mean of entropies is monotone only at alpha = 1. At other orders it can rise with knowledge.
    """
    always = Bracket.before_any_route(measure) & informed.told_more()
    narrowed = dict(brackets)
    for order, limit, carried in (
        (list(brackets), stated, Bracket.seeing_less),
        (list(brackets)[::-1], informed, Bracket.told_more),
    ):
        for count in order:
            if measure.alpha != 1:
                limit = replace(limit, entropy=Span())
            # A figure that is exact stays as it is.
            if narrowed[count].guess_chance.width > _EXACT_WIDTH:
                narrowed[count] &= carried(limit) & always
            limit = narrowed[count]
    return narrowed


def _measured(
    test: StressTest, choices: Mapping[int, list[Known]], effort: Effort
) -> dict[int, tuple[Known, Bracket]]:
    """The worst choice of each size that is in reach, and a note on the others."""
    share = 1 / max(sum(map(len, choices.values())), 1)
    effort = replace(effort, precision=effort.precision or _ROW_PRECISION)
    found = {}
    refusals = []
    end = min(max(deadline.aim(), time.monotonic() + _LEAST_SECONDS), deadline.end())
    counts = sorted(choices, reverse=True)
    # The last few spectators matter most, so they come before the time can run out.
    for count in progress.shown(counts, "Known spectators", len(counts)):
        try:
            if time.monotonic() > end:
                raise deadline.PastDeadlineError
            with deadline.share(1, is_a_try=True):
                own = effort.part(count, share, share)
                found[count] = _worst_choice(test, choices[count], own)
        except LimitError as error:
            refusals.append(error)
    if refusals:
        missing = ", ".join(f"{count:,}" for count in choices if count not in found)
        subject = (
            f"Beyond what the other rows imply, the figures for {missing} known spectators are"
        )
        with test.if_in_reach(subject):
            raise refusals[0]
    return found


def _worst_choice(test: StressTest, choices: list[Known], effort: Effort) -> tuple[Known, Bracket]:
    per_output = with_per_output_noise(test.noises)
    brackets = []
    for number, known in enumerate(choices):
        computation = without_known_items(with_known(test.scenario, known), test.noises)
        computation = _within_priors(without_known_terms(computation, per_output))
        own = replace(effort, stream=(*effort.stream, number))
        brackets.append(_average(test, computation, own))
    chances = [bracket.guess_chance for bracket in brackets]
    entropies = [bracket.entropy for bracket in brackets]
    worst = max(range(len(choices)), key=lambda number: round(chances[number].high, 12))
    return choices[worst], Bracket(
        guess_chance=Span(max(one.low for one in chances), max(one.high for one in chances)),
        entropy=Span(min(one.low for one in entropies), min(one.high for one in entropies)),
    )


def _average(test: StressTest, computation: Computation, effort: Effort) -> Bracket:
    """From every class of the attackers' inputs if those are few, and else from draws."""
    if (revealed := if_revealed(computation, test.measure, test.noises)) is not None:
        return revealed
    attackers = computation.with_role("attacker")
    trees = trees_of(computation)
    if not shifts_matter(test.noises):
        trees = tuple(without_shift(tree, attackers.keys()) for tree in trees)
    most = max(_CLASSES_PER_SECOND * effort.time_limit, _CLASSES_PER_SECOND)
    is_listed = not attackers or effort.exact or has_calls(trees)
    if is_listed or each_class(trees, attackers, ranges_of(computation.parties), most):
        return test.estimate(computation, effort).average
    try:
        return average_over_draws(test, computation, effort)
    except LimitError:
        if head_count(attackers) * size_of_all(trees) > _MOST_NODES_FOR_A_SEARCH:
            raise
        return test.estimate(computation, effort).average


def _within_priors(computation: Computation) -> Computation:
    """Only the average is wanted, so the attackers' inputs of prior 0 need not be measured."""
    narrowed = {
        name: Party("attacker", values=list(weights), prior=weights, count=party.count)
        for name, party in computation.with_role("attacker").items()
        if (weights := party.belief.weights)
    }
    return replace(computation, parties={**computation.parties, **narrowed})
