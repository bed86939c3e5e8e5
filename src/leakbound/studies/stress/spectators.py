"""Attackers who also know the inputs of some spectators, which follow their priors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from leakbound import progress
from leakbound.assess.informed.computation import as_seen, with_per_output_noise
from leakbound.assess.informed.reduction import without_known_terms
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.known_items import without_known_items
from leakbound.errors import LimitError
from leakbound.estimate.bracket import Bracket, Span
from leakbound.model.computation import Computation
from leakbound.model.party import Party, recast
from leakbound.model.scenario import Scenario, opened_computation, opened_outputs
from leakbound.studies.stress.result import SpectatorRow, figures_of
from leakbound.studies.stress.shared import StressTest

Known = Mapping[str, int]
"""How many inputs of each party or group are known."""

_EVERY_COUNT_UP_TO = 16
_MOST_COUNTS = 12
_EXACT_WIDTH = 1e-9
_ROW_PRECISION = 0.02
"""Bits. The rows are many, and show a trend, so by default their ranges are wider than usual."""

_MOST_CHOICES = 64
"""Up to so many ways to choose some spectators, the worst choice of each size is found."""


def spectator_counts(scenario: Scenario) -> dict[str, int]:
    spectators = opened_outputs(scenario).computation.with_role("spectator")
    return {name: party.count or 1 for name, party in spectators.items()}


def spectator_rows(
    test: StressTest, effort: Effort, stated: Bracket, informed: Bracket
) -> tuple[SpectatorRow, ...]:
    """A row for each of some numbers of known spectators.

    Knowing more never hurts, so each row lies between its neighbours, and all between `stated` and
    `informed`. That narrows their ranges.
    """
    sizes = spectator_counts(test.scenario)
    choices = {count: _choices(sizes, count) for count in _counts(sum(sizes.values()))}
    if len(sizes) > 1 and not _has_few_choices(sizes):
        test.note(
            "The known spectators are taken evenly from all parties and groups. Another choice of "
            "as many may tell more, but no more than the informed attackers learn."
        )
    found = _measured(test, choices, effort)
    brackets = {count: found[count][1] if count in found else Bracket() for count in choices}
    for order, limit, carried in (
        (list(choices), stated, Bracket.seeing_less),
        (list(choices)[::-1], informed, Bracket.told_more),
    ):
        for count in order:
            # A figure that is exact stays as it is.
            if brackets[count].guess_chance.width > _EXACT_WIDTH:
                brackets[count] &= carried(limit)
            limit = brackets[count]
    rows = []
    for count, bracket in brackets.items():
        is_limited = bracket.guess_chance.high < 1 and math.isfinite(bracket.entropy.width)
        is_settled = max(bracket.guess_chance.width, bracket.entropy.width) <= _EXACT_WIDTH
        is_known = count in found or is_settled or (is_limited and not effort.exact)
        parties = found[count][0] if count in found else choices[count][0]
        figures = figures_of(bracket if is_known else None)
        rows.append(SpectatorRow(known_spectators=count, parties=parties, **figures))
    return tuple(rows)


def _measured(
    test: StressTest, choices: Mapping[int, list[Known]], effort: Effort
) -> dict[int, tuple[Known, Bracket]]:
    """The worst choice of each size that is in reach, and a note on the others."""
    share = 1 / max(sum(map(len, choices.values())), 1)
    effort = replace(effort, precision=effort.precision or _ROW_PRECISION)
    found = {}
    refusals = []
    # The last few spectators matter most, so they come before the time can run out.
    for count in progress.tracked(sorted(choices, reverse=True), "Known spectators", len(choices)):
        try:
            if test.seconds_left <= 0 and not effort.exact:
                raise LimitError("the time ran out.", "Raise `time_limit`.")
            found[count] = _worst_choice(test, choices[count], effort.part(count, share, share))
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


def _counts(total: int) -> list[int]:
    """All counts if they are few. Else the first two, and those that leave a round number."""
    if total <= _EVERY_COUNT_UP_TO:
        return list(range(1, total + 1))
    for digits in ((1, 2, 5), (1, 3), (1,)):
        left = {digit * 10**power for digit in digits for power in range(len(str(total)))}
        counts = {1, 2, total, *(total - unknown for unknown in left if unknown < total)}
        if len(counts) <= _MOST_COUNTS:
            break
    return sorted(counts)


def _has_few_choices(sizes: Known) -> bool:
    return math.prod(size + 1 for size in sizes.values()) <= _MOST_CHOICES


def _choices(sizes: Known, count: int) -> list[Known]:
    if _has_few_choices(sizes):
        every = itertools.product(*(range(size, -1, -1) for size in sizes.values()))
        rows = [row for row in every if sum(row) == count]
    else:
        rows = [tuple(_evenly(sizes, count))]
    return [{name: n for name, n in zip(sizes, row, strict=True) if n} for row in rows]


def _evenly(sizes: Known, count: int) -> Iterator[int]:
    """Each party in turn takes its share of what is left, so a larger count takes none back."""
    total = sum(sizes.values())
    for size in sizes.values():
        taken = -(-count * size // total)
        yield taken
        count, total = count - taken, total - size


def _worst_choice(test: StressTest, choices: list[Known], effort: Effort) -> tuple[Known, Bracket]:
    per_output = with_per_output_noise(test.noises)
    brackets = []
    for number, known in enumerate(choices):
        computation = without_known_items(_with_known(test.scenario, known), test.noises)
        computation = _within_priors(without_known_terms(computation, per_output))
        own = replace(effort, stream=(*effort.stream, number))
        brackets.append(test.estimate(computation, own).average)
    chances = [bracket.guess_chance for bracket in brackets]
    entropies = [bracket.entropy for bracket in brackets]
    worst = max(range(len(choices)), key=lambda number: round(chances[number].high, 12))
    return choices[worst], Bracket(
        guess_chance=Span(max(one.low for one in chances), max(one.high for one in chances)),
        entropy=Span(min(one.low for one in entropies), min(one.high for one in entropies)),
    )


def _within_priors(computation: Computation) -> Computation:
    """Only the average is wanted, so the attackers' inputs of prior 0 need not be measured."""
    narrowed = {
        name: Party("attacker", values=list(weights), prior=weights, count=party.count)
        for name, party in computation.with_role("attacker").items()
        if (weights := party.belief.weights)
    }
    return replace(computation, parties={**computation.parties, **narrowed})


def _with_known(scenario: Scenario, known: Known) -> Computation:
    """The flat computation in which the first members of these spectators are attackers."""
    flat = opened_computation(scenario)
    parties = dict(flat.parties)
    divided = {}
    for name, party in flat.with_role("spectator").items():
        size = party.count or 1
        taken = known.get(name, 0)
        if flat.packing:
            unit = flat.packing.blocks[name].unit
            taken = known.get(unit.owner, 0)
            # The elements of one party's list are all known together.
            taken = taken - unit.places.start if unit.party.count and unit.places else taken * size
        if taken >= size:
            parties[name] = recast(party, "attacker", party.count)
        elif taken > 0:
            divided[name] = {
                f"{name}[known]": recast(party, "attacker", taken),
                name: recast(party, "spectator", size - taken),
            }
    computation = Computation(as_seen(flat).outputs, parties)
    for name, parts in divided.items():
        computation = computation.split(name, parts)
    return computation
