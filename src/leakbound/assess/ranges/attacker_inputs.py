"""Inputs of the attackers to try, where there are too many to list."""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from leakbound import limits
from leakbound.expr.domain import position, size_of
from leakbound.model.inputs import Input
from leakbound.model.party import Party

_CHANCE_OF_A_JUMP = 0.25
_CHANCE_OF_A_WHOLE_GROUP = 0.3


class AttackerInputs:
    """Makes inputs from one stream of random numbers."""

    def __init__(self, parties: Mapping[str, Party], rng: np.random.Generator) -> None:
        self._parties = parties
        self._rng = rng
        # Python's generator also draws from domains that are wider than 64 bits.
        self._wide_rng = random.Random(int(rng.integers(2**62)))
        self._running_chances = cache(lambda party: party.belief.chances().cumsum())

    @property
    def can_be_drawn(self) -> bool:
        """Whether `from_priors` works: a prior must be uniform, or its domain be listed."""
        return all(
            party.belief.identity == "uniform" or size_of(party.domain) <= limits.LISTED_VALUES
            for party in self._parties.values()
        )

    def from_priors(self) -> Input:
        return self._input(self._drawn_place)

    def corners(self) -> list[Input]:
        """Every attacker at its least value, at its greatest, and in the middle."""
        return [
            self._input(lambda party: 0),
            self._input(lambda party: size_of(party.domain) - 1),
            self._input(lambda party: size_of(party.domain) // 2),
        ]

    def near(self, start: Input) -> Input:
        """Mostly, the input with one value moved by a step of any size. Else any input at all."""
        rng = self._wide_rng
        if rng.random() < _CHANCE_OF_A_JUMP:
            return self._input(lambda party: rng.randrange(size_of(party.domain)))
        name = rng.choice(list(self._parties))
        domain, given = self._parties[name].domain, start[name]
        members = list(given) if isinstance(given, tuple) else [given]
        moved = rng.randrange(len(members))
        step = rng.choice([-1, 1]) * rng.randint(
            1, 2 ** rng.randrange(size_of(domain).bit_length())
        )
        place = (position(domain, members[moved]) or 0) + step
        members[moved] = domain[min(max(place, 0), size_of(domain) - 1)]
        if rng.random() < _CHANCE_OF_A_WHOLE_GROUP:
            members = [members[moved]] * len(members)
        return {**start, name: tuple(sorted(members)) if isinstance(given, tuple) else members[0]}

    def _drawn_place(self, party: Party) -> int:
        if party.belief.identity == "uniform":
            return self._wide_rng.randrange(size_of(party.domain))
        ends = self._running_chances(party)
        return int(ends.searchsorted(self._rng.random() * ends[-1], "right"))

    def _input(self, place_for: Callable[[Party], int]) -> Input:
        chosen: dict[str, int | tuple[int, ...]] = {}
        for name, party in self._parties.items():
            members = sorted(party.domain[place_for(party)] for _ in range(party.count or 1))
            chosen[name] = tuple(members) if party.count else members[0]
        return chosen
