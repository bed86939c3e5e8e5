"""A group-by table or a histogram, whose cells may be rounded, withheld or noisy.

Each cell reads the head count and the total of one category. The likelihood of a target in the
category c with the amount a is, up to a constant,

    sum over k of present[c][k, a] * (the coefficient n - k of others[c])

`evidence` gives each category's polynomials, and `coupling` multiplies them.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from leakbound.arrays import Floats, Indices, Integers
from leakbound.estimate.posteriors.categories import Categories
from leakbound.estimate.posteriors.coupling import Coupling
from leakbound.estimate.posteriors.evidence import Evidence, Witness
from leakbound.estimate.posteriors.model import Likelihoods, PosteriorModel
from leakbound.estimate.posteriors.readings import reading_work
from leakbound.estimate.posteriors.revealed import Revealed
from leakbound.estimate.sampling import BATCH_WORK
from leakbound.tables.laws.fft import FFT_WORK

# A cost model in nanoseconds, fitted to benchmarks.
_CALL_WORK = 400_000.0
_CATEGORY_WORK = 400.0
_COUNT_WORK = 100.0
_FREQUENCY_WORK = 10.0
_USUAL_FREQUENCIES = 200

_LARGEST_BATCH = 2048
_LONGEST_BATCH_WORK = 15 * BATCH_WORK
"""The outputs of one batch share polynomials and calls, so it may take longer than is usual."""


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupBy(PosteriorModel):
    """Its output is `opened[cell, repeat]` for the categories' own cells, category by category."""

    categories: Categories

    @property
    def title(self) -> str:
        return "a table by category" if self.categories.amounts else "a histogram"

    @property
    def kind_of_row(self) -> Indices:
        return self.categories.target.of_row

    @cached_property
    def work(self) -> float:
        return self._batch_work(self.batch) / self.batch

    @property
    def setup_work(self) -> float:
        return 10 * FFT_WORK * self.categories.table_cells

    @property
    def memory(self) -> float:
        return 4 * self.categories.memory

    @cached_property
    def batch(self) -> int:
        size = _LARGEST_BATCH
        while size > 1 and self._batch_work(size) > _LONGEST_BATCH_WORK:
            size //= 2
        return size

    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        sums = self.categories.sums_at(*self.categories.draw(rng, count))
        values = dict(zip(self.cells.tallies.sum_names, sums, strict=True))
        return self.cells.opened(rng, self._numbers, values)

    def likelihoods(self, outputs: Integers) -> Iterator[Likelihoods]:
        found = [self._evidence(alike, outputs) for alike in self._classes]
        coupling = Coupling([evidence.absent for evidence in found], self.categories.crowd.size)
        completed = _completed(coupling, found, len(outputs))
        values = np.zeros((len(outputs), len(self.kind_chances)))
        errors = np.zeros(len(outputs))
        for alike, evidence, results in zip(self._classes, found, completed, strict=True):
            # No coefficient of a product is above 1.
            row_errors = evidence.present_errors[evidence.absent.rows] * (1 + coupling.errors)
            row_errors += evidence.present.sum(axis=1)[evidence.absent.rows] * coupling.errors
            for place, witness in enumerate(alike):
                columns = self.categories.columns(witness.category)
                if witness.has_total:
                    for rows, counts, block in evidence.by_amount:
                        weights = results[rows, counts] / evidence.scales[rows]
                        values[rows, columns] += weights[:, None] * block
                    errors += row_errors[place]
                else:
                    values[:, columns] = results[:, place, None]
                    errors += row_errors[place] * self.kind_chances[columns].sum()
        yield Likelihoods(values, errors, partial(self._log_factors, found))

    def output_of(self, opened: Integers) -> tuple[Integers, float]:
        others = sorted(set(range(len(self.cells))) - set(self._numbers))
        revealed = Revealed(self.cells, self.categories, self._numbers)
        states = revealed.states(opened)
        log_chance = -np.inf if states is None else revealed.log_chance(others, opened, *states)
        return opened[self._numbers], log_chance

    def _evidence(self, alike: list[Witness], outputs: Integers) -> Evidence:
        priors = [self.kind_chances[self.categories.columns(each.category)] for each in alike]
        places = np.array([[self._places[cell] for cell in each.numbers] for each in alike], int)
        return alike[0].evidence(outputs[:, places].swapaxes(0, 1), max(priors, key=np.sum))

    def _log_factors(self, found: list[Evidence]) -> Floats:
        """The multinomial chance of the counts k is n! / n^n times the product of rate^k / k!."""
        size = self.categories.crowd.size
        logs = np.array([math.lgamma(size + 1) - size * math.log(max(size, 1))])
        for alike, evidence in zip(self._classes, found, strict=True):
            scales = np.log(evidence.scales[evidence.absent.rows]).sum(axis=0)
            logs = logs + scales + len(alike) * alike[0].log_weight()
        return logs

    def _batch_work(self, size: int) -> float:
        """The estimated nanoseconds for so many outputs. Those that agree share a polynomial."""
        work = size * (self.categories.draw_work + self.scoring_work + self._coupling_work)
        for alike in self._classes:
            witness = alike[0]
            if witness.has_total:
                work += size * witness.open_counts * (_COUNT_WORK + self._reading_work(witness))
                work += _CALL_WORK * len(witness.counts) / 4
            else:
                distinct = ((len(witness.counts) + witness.open_counts) / 4) ** (
                    self.cells.repeats * min(len(witness.numbers), 2) if self._has_noise else 1
                )
                work += _COUNT_WORK * witness.open_counts * min(size * len(alike), distinct)
            work += _CALL_WORK
        return work

    def _reading_work(self, witness: Witness) -> float:
        """The estimated nanoseconds for one output and one head count."""
        usual = self.categories.crowd.size * self.categories.chances[witness.category] + 1
        totals = self.categories.amounts[witness.category].cells(usual)
        columns = self.categories.columns(witness.category)
        numbers = [witness.numbers[place] for place in witness.cells_of_total]
        return reading_work(self.cells, numbers, totals, columns.stop - columns.start + 1)

    @cached_property
    def _coupling_work(self) -> float:
        widths = [
            min(each.open_counts, len(each.counts)) for alike in self._classes for each in alike
        ]
        frequencies = min(sum(widths) / 4, _USUAL_FREQUENCIES * max(1, 8 / len(widths)) ** 2)
        return len(widths) * (_CATEGORY_WORK + _FREQUENCY_WORK * frequencies)

    @property
    def _has_noise(self) -> bool:
        return any(self.cells.noises)

    @cached_property
    def _classes(self) -> list[list[Witness]]:
        """The categories, with those that are alike together."""
        classes = defaultdict(list)
        for category in range(len(self.categories)):
            witness = Witness(self.cells, self.categories, category)
            classes[witness.likeness].append(witness)
        return list(classes.values())

    @cached_property
    def _numbers(self) -> list[int]:
        return [cell for cells in self.categories.own_cells.values() for cell in cells]

    @cached_property
    def _places(self) -> dict[int, int]:
        return {cell: place for place, cell in enumerate(self._numbers)}


def _completed(coupling: Coupling, found: list[Evidence], outputs: int) -> list[Floats]:
    """For each class, a row for each output.

    Without a total it holds the likelihood of each category. With one, it holds the coefficient of
    others[c] for each count of the category's own run.
    """
    pairings = [None if each.by_amount else coupling.pairing(each.present) for each in found]
    results = [
        np.empty((outputs, each.absent.width if each.by_amount else len(each.absent.rows)))
        for each in found
    ]
    for run, products in coupling.others():
        for evidence, pairing, others, result in zip(
            found, pairings, products, results, strict=True
        ):
            if pairing is None:
                result[run] = coupling.weights(others[0], evidence.absent.width)
            else:
                result[run] = coupling.pair(others, pairing[evidence.absent.rows[:, run]]).T
    return results
