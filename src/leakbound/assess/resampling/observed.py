"""The samples that a scenario's priors rest on, and the same scenario on other draws of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from leakbound.arrays import Indices
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.resampling.sample import (
    ObservedSample,
    Reading,
    has_counts,
    is_table_of_shares,
    is_weighted,
    sample_key,
    size_of_reading,
)
from leakbound.errors import InputError, LimitError
from leakbound.model.party import Party, input_of, recast
from leakbound.model.scenario import Scenario

T = TypeVar("T")

_FEWEST_OBSERVATIONS = 10
"""Fewer say too little about how they vary: a single one would seem not to vary at all."""

_MOST_OBSERVATIONS = 2**53
"""Floats count exactly up to here."""

_ATTEMPTS = 20


class UnusableDrawError(LimitError):
    """Again and again, a draw left some prior without observations, or the goal out of reach."""


class ObservedPriors:
    """The priors of a scenario that were made from observations.

    Constants are public, and stay as they are even if they come from the same file.

    Attributes:
        readings: Those that are drawn again.
        remarks: What was assumed of the weights, and which priors are held fixed.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.readings: list[Reading] = []
        remarks = []
        for reading in _readings_in(scenario):
            if reason := _why_fixed(reading):
                remarks.append(f"The prior from {reading.source} is not resampled: {reason}.")
            else:
                self.readings.append(reading)
                remarks += _assumptions(reading)
        self.remarks = tuple(dict.fromkeys(remarks))

    @property
    def exist(self) -> bool:
        return bool(self.readings or self.remarks)

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(reading.source for reading in self.readings))

    def resampled(self, random: np.random.Generator) -> Scenario:
        """The scenario on a resample of each source."""
        return _first_usable(lambda: self._on([one.resample(random) for one in self._samples]))

    def halves(self, random: np.random.Generator) -> tuple[Scenario, Scenario]:
        """The scenario on a random half of each source, and on the other half."""

        def split() -> tuple[Scenario, Scenario]:
            first, second = zip(*(one.halves(random) for one in self._samples), strict=True)
            return self._on(first), self._on(second)

        return _first_usable(split)

    @cached_property
    def _samples(self) -> list[ObservedSample]:
        by_key: dict[Hashable, list[Reading]] = defaultdict(list)
        for reading in self.readings:
            by_key[sample_key(reading)].append(reading)
        return [ObservedSample(readings) for readings in by_key.values()]

    def _on(self, draws: Sequence[Indices]) -> Scenario:
        redrawn = {
            id(old): new
            for sample, draw in zip(self._samples, draws, strict=True)
            for old, new in sample.read(draw)
        }
        # Parties that are alike share their priors, which are then made only once.
        models: dict[int, Party] = {}
        parties = {}
        for name, party in self.scenario.parties.items():
            kind = id(input_of(party))
            if kind not in models:
                models[kind] = _with_readings(party, redrawn)
            parties[name] = recast(models[kind], party.role, party.count)
        scenario = replace(self.scenario, parties=parties)
        # This refuses a draw on which no guess can win.
        measure_for(scenario, "inf")
        return scenario


def _readings_in(scenario: Scenario) -> list[Reading]:
    inputs = map(input_of, scenario.parties.values())
    observed = (prior.observed for given in inputs for prior in given.distinct_priors())
    return list({id(reading): reading for reading in observed if reading}.values())


def _why_fixed(reading: Reading) -> str:
    if is_table_of_shares(reading):
        return "its weights look like shares, which do not tell how many were observed"
    size = size_of_reading(reading)
    if size < _FEWEST_OBSERVATIONS:
        return f"fewer than {_FEWEST_OBSERVATIONS} observations cannot show how far it may be off"
    return "its weights are too large to be counts" if size > _MOST_OBSERVATIONS else ""


def _assumptions(reading: Reading) -> Iterator[str]:
    if not has_counts(reading):
        yield f"Each row of {reading.source} was drawn with its weight, as in a survey."
    elif is_weighted(reading):
        yield (
            f"The weights of {reading.source} were taken as counts of observations. "
            "If they are survey weights, the figures move more."
        )


def _with_readings(party: Party, redrawn: Mapping[int, Reading]) -> Party:
    """The party with new readings in place of those whose `id` is a key."""
    changes: dict[str, Any] = {}
    for field, prior in input_of(party).priors.items():
        if (reading := redrawn.get(id(prior.observed))) is None:
            continue
        if party.fields and "prior" in party.fields[field]:
            fields = changes.setdefault("fields", dict(party.fields))
            fields[field] = {**fields[field], "prior": reading}
        else:
            changes["prior"] = reading
    return replace(party, **changes) if changes else party


def _first_usable(draw: Callable[[], T]) -> T:
    """A draw may miss all the rows that some prior uses, and is then made again."""
    for _ in range(_ATTEMPTS):
        try:
            return draw()
        except InputError as error:
            problem = error.problem
    raise UnusableDrawError(f"too few rows are in use. On other draws of them, {problem}")
