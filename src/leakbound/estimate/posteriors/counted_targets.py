"""The histogram of a group and of the targets, each of whom is counted as a member would be.

Let each of the n others be of the kind k with the chance p[k]. Targets of the kinds k_1, ..., k_m
leave the others the counts h less their own. With r_i earlier targets of the same kind as the i-th,

    P(h | targets)  =  n! * product over k of p[k]^h[k] / h[k]!  *  product over i of
                       (h[k_i] - r_i) / p[k_i]

and only the last product depends on the targets. Under noise, the counts stand for attackers who
are told more. The best guess for the noisy counts, taken as true, gives the other side.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from leakbound.arrays import Floats, Indices, Integers, distinct_rows
from leakbound.estimate.posteriors.categories import Categories
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.crowd import Crowd
from leakbound.estimate.posteriors.model import Likelihoods, ModelSides, PosteriorModel, row_blocks
from leakbound.estimate.posteriors.multinomial import log_factor, log_factorial
from leakbound.estimate.posteriors.noises import find
from leakbound.estimate.posteriors.revealed import Revealed
from leakbound.estimate.simulation.draws import Group, Urn
from leakbound.estimate.structure.pools import Contributors
from leakbound.estimate.tallies.members import Member
from leakbound.expr.tree import Const

_LEAST_PRODUCT = 1e-250
"""The product of the chances of the targets' kinds must not underflow."""

# A cost model in nanoseconds.
_FACTOR_WORK = 8.0
_NOISE_WORK = 80.0


def counted_targets_model(cells: Cells) -> CountedTargets | None:
    """The model, if the targets add to the tallies just what members with their values would."""
    names = list(cells.measure.gain.secrets.members)
    has_noisy_counts = any(cells.noises) and len(cells) > 1 and not cells.tallies.statistics
    if len(cells.tallies.target.columns) > len(names) or (len(names) == 1 and not has_noisy_counts):
        return None
    if not (pools := Contributors(cells.tallies).pools):
        return None
    group = pools[0]
    values, *more = group.columns.values()
    if more or values.dtype == object:
        return None
    order = values.argsort()
    columns = np.array([cells.tallies.target.columns[name][cells.target_rows] for name in names])
    places, is_found = find(values[order], columns)
    rows = order[places]
    if not is_found.all() or not _add_alike(cells, group, rows):
        return None
    kinds = np.sort(group.kinds.of_row[rows], axis=0)
    if group.kinds.chances[kinds].min() ** len(names) < _LEAST_PRODUCT:
        return None
    first_rows, kind_of_row = distinct_rows(list(kinds))
    crowd = Crowd(
        sums=group.sums[group.kinds.first_row],
        elements={},
        target_kinds=kinds[0],
        target_chances=cells.target_chances,
        chances=group.kinds.chances,
        size=group.copies + len(names) - 1,
        has_strangers=len(pools) > 1,
    )
    revealed = Revealed(cells, Categories.for_each_kind(crowd), range(len(cells)))
    listed = _whole_list(cells, group, crowd.size + 1)
    is_revealed = listed is not None if cells.tallies.statistics else revealed.is_everything
    sides: ModelSides = "exact" if is_revealed and not crowd.has_strangers else "told more"
    model = CountedTargets(
        cells=cells,
        sides=sides,
        crowd=crowd,
        revealed=revealed,
        listed=listed,
        target_kinds=kinds[:, first_rows],
        kinds_of_rows=kind_of_row,
    )
    return model if len(names) > 1 or model.has_stand_ins else None


@dataclass(frozen=True, eq=False, kw_only=True)
class CountedTargets(PosteriorModel):
    """Its output is the count of each of the group's kinds, with the targets among them.

    Attributes:
        crowd: The group, with all the targets but one counted among its members.
        listed: If the cells are a whole sorted list, each kind's element.
        target_kinds: A column for each kind of the targets, with the group's kinds in order.
    """

    crowd: Crowd
    revealed: Revealed
    listed: Integers | None
    target_kinds: Indices
    kinds_of_rows: Indices

    @property
    def title(self) -> str:
        return "the histogram of the group and the targets"

    @property
    def kind_of_row(self) -> Indices:
        return self.kinds_of_rows

    @cached_property
    def work(self) -> float:
        own = _FACTOR_WORK * (self.target_kinds.size + len(self.crowd.chances))
        work = self._group.work + own + self.scoring_work
        if self.has_stand_ins:
            work += 3 * own + _NOISE_WORK * len(self._counting_cells) * self.cells.repeats
        return work

    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        drawn, draws = self._group.draw(rng, count), np.arange(count)
        counts = np.zeros((count, len(self.crowd.chances)), dtype=np.int64)
        if drawn.is_counted:
            counts += drawn.rows.T
        own = self.target_kinds[:, self._urn.draw(rng, count)]
        for kinds in own if drawn.is_counted else [*own, *drawn.rows]:
            counts[draws, kinds] += 1
        return counts

    def likelihoods(self, outputs: Integers) -> Iterator[Likelihoods]:
        everybody = self.crowd.size + 1
        for rows in row_blocks(len(outputs), self.target_kinds.shape[1]):
            counts = outputs[rows]
            values = np.ones((len(counts), self.target_kinds.shape[1]))
            for kinds, earlier in zip(self.target_kinds, self._earlier_alike, strict=True):
                values *= np.maximum(counts[:, kinds] - earlier, 0)
                values /= everybody * self.crowd.chances[kinds]
            yield Likelihoods(values, np.zeros(len(counts)), partial(self._log_factors, counts))

    def output_of(self, opened: Integers) -> tuple[Integers, float]:
        if self.listed is not None:
            return self._counts_of_list(self.listed, opened)
        states = self.revealed.states(opened)
        if states is None or states[0].sum() != self.crowd.size + 1:
            return opened, -np.inf
        return states[0], self.revealed.log_chance(range(len(self.cells)), opened, *states)

    @property
    def has_stand_ins(self) -> bool:
        return self.sides != "exact" and not self.crowd.has_strangers and bool(self._counting_cells)

    def stand_ins(self, rng: np.random.Generator, outputs: Integers) -> Floats:
        """The counts that the noisy cells suggest, drawn towards their means by least squares."""
        cells = self.cells
        means = (self.crowd.size + 1) * self.crowd.chances
        counts = np.tile(means, (len(outputs), 1))
        for kind, (cell, added) in self._counting_cells.items():
            (name,) = cells.tallies_in(cell)
            constant, slope = cells.line(cell) or (0, 1)
            opened = cells.opened(rng, [cell], {name: added * outputs[:, kind]})[:, 0].mean(axis=1)
            shift, variance = noise.usual.moments if (noise := cells.noises[cell]) else (0.0, 0.0)
            seen = (opened - shift - constant) / (slope * added)
            trust = means[kind] / (means[kind] + variance / cells.repeats / (slope * added) ** 2)
            counts[:, kind] += trust * (seen - means[kind])
        return counts

    def _counts_of_list(self, elements: Integers, opened: Integers) -> tuple[Integers, float]:
        cells, values = self.cells, {}
        for cell in range(len(cells)):
            constant, slope = cells.line(cell) or (0, 1)
            values[min(cells.tallies_in(cell))] = (opened[cell, :1] - constant) // slope
        ranks = _ranks(cells, self.crowd.size + 1)
        by_rank = {ranks[name]: int(value[0]) for name, value in values.items()}
        ordered = np.array([by_rank[rank] for rank in sorted(by_rank)])
        counts = (ordered[:, None] == elements).sum(axis=0)
        if counts.sum() < len(ordered) or (np.diff(ordered) < 0).any():
            return counts, -np.inf
        values = {name: ordered[[rank]] for name, rank in ranks.items()}
        return counts, cells.log_chance(range(len(cells)), opened, values)

    def _log_factors(self, counts: Integers) -> Floats:
        terms = log_factor(self.crowd.chances, counts).sum(axis=1)
        scale = len(self.target_kinds) * np.log(self.crowd.size + 1)
        return np.asarray(log_factorial(self._group.members) + scale + terms)

    @cached_property
    def _counting_cells(self) -> dict[int, tuple[int, int]]:
        """For some kinds, a cell that is linear in their count alone, and what each adds to it."""
        by_sum, found = self.crowd.sums.tocsc(), {}
        for cell in range(len(self.cells)):
            if (sums := self.cells.sums_in(cell)) and self.cells.line(cell):
                start, stop = by_sum.indptr[sums[0] : sums[0] + 2]
                if stop - start == 1:
                    found[int(by_sum.indices[start])] = cell, int(by_sum.data[start])
        return found

    @cached_property
    def _earlier_alike(self) -> list[Integers]:
        kinds = self.target_kinds
        return [(kinds[:place] == kinds[place]).sum(axis=0) for place in range(len(kinds))]

    @cached_property
    def _group(self) -> Group:
        return Group(Urn(self.crowd.chances), self.crowd.size + 1 - len(self.target_kinds))

    @cached_property
    def _urn(self) -> Urn:
        return Urn(self.kind_chances)


def _add_alike(cells: Cells, group: Member, rows: Indices) -> bool:
    """Whether each row of the targets contributes what these rows of the group do together."""
    if (sum((group.sums[own] for own in rows), -cells.target_sums) != 0).nnz:
        return False
    elements = cells.tallies.target.elements
    for number in {*elements, *group.elements}:
        own, theirs = elements.get(number, ()), group.elements.get(number, ())
        is_plain = all((part.times == 1).all() for part in (*own, *theirs))
        if not is_plain or len(theirs) != 1 or len(own) != len(rows):
            return False
        values = np.sort([part.values[cells.target_rows] for part in own], axis=0)
        if not np.array_equal(values, np.sort(theirs[0].values[rows], axis=0)):
            return False
    return True


def _whole_list(cells: Cells, group: Member, length: int) -> Integers | None:
    """Each kind's element, if the cells are just the ranks of one list, and all of them."""
    ranks = _ranks(cells, length)
    if cells.tallies.sum_count or len(group.elements) != 1 or any(cells.noises):
        return None
    if len(ranks) < len(cells.tallies.statistics) or not all(map(cells.line, range(len(cells)))):
        return None
    ((part,),) = group.elements.values()
    is_whole = len(set(ranks.values())) == length and len(cells.tallies.target.elements) == 1
    return part.values[group.kinds.first_row] if is_whole else None


def _ranks(cells: Cells, length: int) -> dict[str, int]:
    statistics = zip(cells.tallies.statistic_names, cells.tallies.statistics, strict=True)
    return {
        name: position.value % length
        for name, (_, position) in statistics
        if isinstance(position, Const) and -length <= position.value < length
    }
