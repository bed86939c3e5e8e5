"""Samples of any cells at all: draw every input, and evaluate the trees."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import MACHINE_BITS, Integers, progression
from leakbound.estimate.question import Question
from leakbound.estimate.simulation.draws import DrawnGroup, Group, Urn
from leakbound.estimate.simulation.evaluation import Evaluation, TreeSize, size_of_trees
from leakbound.estimate.simulation.pool import MOST_TRIED_GROUPS, Pool
from leakbound.estimate.simulation.sorted_list import SampledElements
from leakbound.estimate.simulation.source import SampleBatch, SampleSource
from leakbound.estimate.symmetry import is_symmetric
from leakbound.expr.domain import size_of
from leakbound.expr.tree import has_calls
from leakbound.model.party import Party, support

# A cost model in nanoseconds, fitted to benchmarks.
_NUMBER_WORK = 5.0
_OBJECT_WORK = 60.0
_UNIFORM_WORK = 10.0
_CALL_WORK = 8000.0
_ARGUMENT_WORK = 100.0

_MOST_CALLS_IN_A_BATCH = 512
"""A user's function may be far slower than estimated, and the time limit waits for a batch."""


class _Listed:
    """A party whose possible values are listed."""

    def __init__(self, party: Party) -> None:
        self.values, chances = support(party)
        self.group = Group(Urn(chances), party.count or 1)
        self.height, self.numbers, self.work = (
            self.group.height,
            self.group.numbers,
            self.group.work,
        )

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Integers:
        return self.values[self.group.urn.draw(rng, shape)]

    def members(self, drawn: DrawnGroup) -> SampledElements:
        if drawn.is_counted:
            return SampledElements(self.values[:, None], drawn.rows)
        return SampledElements(self.values[drawn.rows], None)


class _Uniform:
    """A party that is uniform on a range, which may be far too long to list."""

    def __init__(self, party: Party) -> None:
        self._domain = party.domain
        self.height = self.numbers = party.count or 1
        self.work = self.height * _UNIFORM_WORK

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Integers:
        first, second = self._domain[:2]
        return progression(first, second - first, rng.integers(size_of(self._domain), size=shape))


class MemberSource(SampleSource):
    """The source for any question. Each secret is a kind of its own."""

    def __init__(self, question: Question) -> None:
        self._cells = question.cells
        self._secrets = question.secrets.columns
        self._secret_urn = Urn(question.secrets.chances)
        self.secrets_of_kind = sparse.eye_array(len(question.secrets), format="csr")
        fits_machine = all(question.ranges.widest(cell) <= MACHINE_BITS for cell in question.cells)
        self._dtype = np.int64 if fits_machine else object

        # The members of a group that was split share one `Party`, and are drawn in one go.
        names_by_party = defaultdict(list)
        self._groups: dict[str, _Listed | _Uniform] = {}
        for name, party in question.random_inputs.items():
            if party.count:
                self._groups[name] = _drawable(party)
            else:
                names_by_party[party].append(name)
        self._singles = [(names, _drawable(party)) for party, names in names_by_party.items()]
        self._pooled, self.pool = self._best_pool(question)

        groups = self._groups
        trees = size_of_trees(self._cells, {name: one.height for name, one in groups.items()})
        singles = len(question.random_inputs) - len(groups)
        drawn = 3 * singles + sum(one.numbers for one in groups.values())
        self.size = TreeSize(trees.operations + len(question.random_inputs), trees.numbers + drawn)
        self.work = (
            trees.numbers * (_NUMBER_WORK if fits_machine else _OBJECT_WORK)
            + sum(one.work for one in groups.values())
            + sum(len(names) * one.work for names, one in self._singles)
        )
        if has_calls(self._cells):
            self.work += _CALL_WORK + _ARGUMENT_WORK * singles
            self.largest_batch = _MOST_CALLS_IN_A_BATCH

    def draw(self, rng: np.random.Generator, count: int) -> SampleBatch:
        secrets = self._secret_urn.draw(rng, count)
        values = {name: column[secrets] for name, column in self._secrets.items()}
        for names, party in self._singles:
            values |= zip(names, party.draw(rng, (len(names), count)), strict=True)
        weights = self._own_weights(secrets)
        members = {}
        for name, party in self._groups.items():
            if isinstance(party, _Uniform):
                members[name] = SampledElements(party.draw(rng, (party.height, count)), None)
                continue
            drawn = party.group.draw(rng, count)
            members[name] = party.members(drawn)
            if self.pool and name == self._pooled:
                weights = self.pool.weights(secrets, drawn)
        evaluation = Evaluation(values, members, self._dtype)
        return SampleBatch([evaluation(cell) for cell in self._cells], weights)

    def _best_pool(self, question: Question) -> tuple[str, Pool | None]:
        """The largest group whose members the cells cannot tell from a single target."""
        if len(self._secrets) > 1:
            return "", None
        ((target, secrets),) = self._secrets.items()
        listed = {name: one for name, one in self._groups.items() if isinstance(one, _Listed)}
        for name in sorted(listed, key=lambda name: -listed[name].group.members)[
            :MOST_TRIED_GROUPS
        ]:
            allowed, group = listed[name].values, listed[name].group
            places = allowed.searchsorted(secrets).clip(max=len(allowed) - 1)
            alike = np.where(allowed[places] == secrets, places, -1)
            pool = Pool(question.secrets.chances, group, alike)
            if pool.worth and is_symmetric(self._cells, question.ranges, target, name):
                return name, pool
        return "", None


def _drawable(party: Party) -> _Listed | _Uniform:
    is_long = limits.LISTED_VALUES < size_of(party.domain) < 2**MACHINE_BITS
    is_uniform = isinstance(party.domain, range) and party.belief.identity == "uniform"
    return _Uniform(party) if is_long and is_uniform else _Listed(party)
