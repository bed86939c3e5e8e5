"""The chance that cells with some exact values are opened as they were.

    P(opened | exact) = product over the cells of P(the noise adds opened - exact)

It is given as a share of its peak, and so is the chance with which a sample is kept.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats, Integers, exact_sum, integers
from leakbound.estimate.question import Question
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise

# A cost model in nanoseconds, for one cell of one sample.
_COMPARISON_WORK = 3.0
_SEARCH_WORK = 50.0


@dataclass(frozen=True, eq=False)
class CellLikelihood:
    """The exact values from which one cell's opened value can come.

    Attributes:
        values: Those values, in ascending order. There is at least one.
        shares: For each, the chance of the opened value, as a share of `peak`.
    """

    values: Integers
    shares: Floats
    peak: float

    @classmethod
    def of(cls, opened: int, noise: Mechanism | None) -> CellLikelihood:
        noise = NO_NOISE if noise is None else noise
        usual, rules = (noise, {}) if isinstance(noise, Noise) else (noise.otherwise, noise.rules)
        offsets, chances = offsets_and_chances(usual)
        values, chances = exact_sum(integers([opened]), -offsets[::-1]), chances[::-1]
        if rules:
            by_value = dict(zip(values.tolist(), chances.tolist(), strict=True))
            by_value |= {exact: rule.get(opened - exact, 0.0) for exact, rule in rules.items()}
            possible = sorted(exact for exact, chance in by_value.items() if chance) or [opened]
            values = integers(possible)
            chances = np.array([by_value.get(exact, 0.0) for exact in possible])
        peak = float(chances.max()) or 1.0
        return cls(values, chances / peak, peak)

    def __call__(self, exact: Integers) -> Floats:
        if len(self.values) == 1:
            return np.asarray((exact == self.values[0]) * self.shares[0], dtype=float)
        places = self.values.searchsorted(exact).clip(max=len(self.values) - 1)
        return np.where(self.values[places] == exact, self.shares[places], 0.0)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """That of several cells, each under its number in the question."""

    cells: Mapping[int, CellLikelihood]

    @classmethod
    def of(cls, question: Question, opened: Sequence[int]) -> Likelihood:
        return cls(dict(enumerate(map(CellLikelihood.of, opened, question.noises))))

    def without(self, numbers: Collection[int]) -> Likelihood:
        return Likelihood({n: cell for n, cell in self.cells.items() if n not in numbers})

    @property
    def log_peak(self) -> float:
        return sum(math.log(cell.peak) for cell in self.cells.values())

    @property
    def work(self) -> float:
        """The estimated nanoseconds for each sample."""
        sizes = (len(cell.values) for cell in self.cells.values())
        return sum(_COMPARISON_WORK if size == 1 else _SEARCH_WORK for size in sizes)

    def __call__(self, exact: Sequence[Integers] | Mapping[int, Integers]) -> Floats:
        """The share for each sample, as an array that broadcasts to the samples."""
        shares = np.ones(1)
        for number, cell in self.cells.items():
            if not shares.any():
                break
            shares = shares * cell(exact[number])
        return shares
