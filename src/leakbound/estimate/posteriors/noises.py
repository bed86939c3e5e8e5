"""The noise on one cell, as arrays: draw it, and give the chance of what was opened."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound.arrays import MACHINE_BITS, Floats, Indices, Integers, integers, spacing
from leakbound.noise.apply import most_offsets, offsets_and_chances
from leakbound.noise.mechanisms import Mechanism, Noise

_MOST_CELLS_TO_FILL_IN = 10_000_000
"""Offsets that are more scattered than this are searched for, and not looked up by position."""


@dataclass(frozen=True, eq=False)
class Rule:
    """One distribution of offsets."""

    offsets: Integers
    chances: Floats

    @cached_property
    def step(self) -> int:
        return spacing(self.offsets) or 1

    @cached_property
    def lattice_size(self) -> int:
        """The number of multiples of `step` from the least offset to the greatest."""
        return int(self.offsets[-1] - self.offsets[0]) // self.step + 1

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        mean = float(self.chances @ self.offsets)
        return mean, float(self.chances @ np.square(self.offsets - mean))

    def on_lattice(self, step: int) -> Floats:
        """The chances of the least offset plus 0, 1, 2, ... steps, for a step that divides ours."""
        places = (self.offsets - self.offsets[0]) // step
        chances = np.zeros(places[-1] + 1)
        chances[places] = self.chances
        return chances

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Integers:
        return self.offsets[self._ends.searchsorted(rng.random(shape), "right")]

    def chances_of(self, offsets: Integers) -> Floats:
        if self.lattice_size * self.step <= _MOST_CELLS_TO_FILL_IN:
            return np.asarray(
                self._between_zeros.take(offsets - (self.offsets[0] - 1), mode="clip")
            )
        places, is_found = find(self.offsets, offsets)
        return np.where(is_found, self.chances[places], 0.0)

    @cached_property
    def _ends(self) -> Floats:
        ends = self.chances.cumsum()
        return np.asarray(ends / ends[-1])

    @cached_property
    def _between_zeros(self) -> Floats:
        return np.pad(self.on_lattice(1), 1)


@dataclass(frozen=True, eq=False)
class CellNoise:
    """Additive or per-output noise. The cells of a list share one of these, and so its tables."""

    mechanism: Mechanism

    @property
    def is_additive(self) -> bool:
        return isinstance(self.mechanism, Noise)

    @cached_property
    def reach(self) -> int:
        return self.mechanism.distortion

    @property
    def fits_machine(self) -> bool:
        """Whether differences of opened values stay within 64 bits."""
        return self.reach.bit_length() < MACHINE_BITS - 1

    @cached_property
    def usual(self) -> Rule:
        """The rule of every exact value that has none of its own."""
        noise = self.mechanism
        return Rule(*offsets_and_chances(noise if isinstance(noise, Noise) else noise.otherwise))

    @cached_property
    def size(self) -> int:
        """The most offsets of any rule."""
        return most_offsets(self.mechanism)

    def opened(self, rng: np.random.Generator, exact: Integers, repeats: int) -> Integers:
        """A row for each of these exact values, with a column for each time that it is opened."""
        offsets = self.usual.draw(rng, (len(exact), repeats))
        for rule, places in self._rules_for(exact):
            offsets[places] = rule.draw(rng, (len(places), repeats))
        return exact[:, None] + offsets

    def chances(self, opened: Integers, exact: Integers) -> Floats:
        """P(opened[i, :] | exact[j]), with a row for each i. So may `exact` have."""
        chances = None
        for column in opened.T:
            offsets = column[:, None] - exact
            once = self.usual.chances_of(offsets)
            if not self.is_additive:
                for rule, places in self._rules_for(np.broadcast_to(exact, once.shape).ravel()):
                    once.flat[places] = rule.chances_of(offsets.flat[places])
            chances = once if chances is None else chances * once
        assert chances is not None
        return chances

    @cached_property
    def _own_rules(self) -> tuple[Integers, list[Rule]]:
        rules = {} if isinstance(self.mechanism, Noise) else self.mechanism.rules
        within = {value: rule for value, rule in rules.items() if value.bit_length() < MACHINE_BITS}
        return integers(within), [Rule(*offsets_and_chances(rule)) for rule in within.values()]

    def _rules_for(self, exact: Integers) -> list[tuple[Rule, Indices]]:
        """Each rule of its own that some of these values have, and where those stand."""
        values, rules = self._own_rules
        if not rules:
            return []
        numbers, is_found = find(values, exact)
        places = np.flatnonzero(is_found)
        return [(rules[number], places[part]) for number, part in grouped(numbers[places])]


def find(ascending: Integers, wanted: Integers) -> tuple[Indices, np.ndarray]:
    """Where each wanted value stands in an ascending array, and whether it is there at all."""
    places = np.minimum(ascending.searchsorted(wanted), len(ascending) - 1)
    return places, ascending[places] == wanted


def grouped(labels: Integers) -> list[tuple[int, Indices]]:
    """Each distinct label, with the places where it stands."""
    if not len(labels):
        return []
    # Sixteen bits are sorted by radix, which is several times as quick.
    is_short = int(labels.max()) - int(labels.min()) < 1 << 16
    order = np.argsort(
        (labels - labels.min()).astype(np.uint16) if is_short else labels, stable=True
    )
    ascending = labels[order]
    ends = [*(np.flatnonzero(ascending[1:] != ascending[:-1]) + 1).tolist(), len(labels)]
    return [
        (int(ascending[start]), order[start:end])
        for start, end in zip([0, *ends], ends, strict=False)
    ]
