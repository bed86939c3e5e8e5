"""The tables that a noise must protect, and its score on them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from leakbound import limits
from leakbound.measure.bounds import entropy_interval, most_hidden_entropy, raised
from leakbound.measure.measure import Measure
from leakbound.measure.norms import LN2
from leakbound.model.arrays import Floats
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.noise.apply import with_noise
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.solvers.game import Contender
from leakbound.solvers.problem import Problem
from leakbound.solvers.space import Allowed
from leakbound.studies.assessment import Assessor, Noises, by_axis, precisions, shifts_matter
from leakbound.studies.coalitions import Casting, castings
from leakbound.tables.shifted import ShiftTable, Table
from leakbound.tables.sums import Precision

_ROUNDING_BITS = 1e-11
MOST_LISTED_CELLS = 1e6
_MOST_HIDDEN_BITS = 2e-7


@dataclass(frozen=True)
class Score:
    """Bits: the objective's leakage, the entropy that goes with it, and a bound on their error."""

    leakage: float
    entropy: float
    error: float


@dataclass(frozen=True, eq=False)
class Contest:
    """`margin` is the entropy in bits that inexact tables can hide from a solver's bound."""

    contenders: Sequence[Contender]
    weights: Floats | None
    is_per_output: bool
    precision: Precision
    margin: float
    additive: Contest | None = None
    """For per-output noise: the contest for additive noise, whose shifted tables are merged."""

    _scores: dict[frozenset[tuple[int, int]], Score] = field(default_factory=dict, init=False)

    def problem(self, allowed: Allowed) -> Problem:
        contenders = [replace(c, table=raised(c.table, c.measure.alpha)) for c in self.contenders]
        return Problem(contenders, self.weights, allowed, self.is_per_output)

    def least_leakage(self, nats: float) -> float:
        """A solver's bound in bits, less what inexact tables and rounding could hide."""
        return max(nats / LN2 * (1 - _ROUNDING_BITS) - self.margin - _ROUNDING_BITS, 0.0)

    def score(self, noise: Mechanism | None) -> Score:
        if not isinstance(noise, Noise):
            return self._scored(noise)
        key = frozenset(noise.weights.items())
        if key not in self._scores:
            self._scores[key] = self._scored(noise)
        return self._scores[key]

    def _scored(self, noise: Mechanism | None) -> Score:
        intervals = [
            entropy_interval(
                with_noise(c.table, {c.axis: noise} if noise else {}, self.precision),
                c.measure,
                len(self.contenders),
            )
            for c in self.contenders
        ]
        priors = np.array([one.measure.prior_entropy for one in self.contenders])
        entropies = np.minimum([interval.middle for interval in intervals], priors)
        entropies[np.abs(entropies) < 1e-14] = 0
        entropies = np.maximum(entropies, [one.measure.least_entropy for one in self.contenders])
        error = max(interval.error for interval in intervals)
        if self.weights is None:
            worst = (priors - entropies).argmax()
            return Score(float(priors[worst] - entropies[worst]), float(entropies[worst]), error)
        entropy = float(self.weights @ entropies)
        return Score(max(float(priors[0]) - entropy, 0.0), entropy, error)


@dataclass(frozen=True, eq=False)
class Setting:
    """Who a noise on one output is to stand against, while the other outputs keep theirs."""

    assessor: Assessor
    cast: Sequence[Casting]
    notes: Sequence[str]
    against: str
    output: str
    held: Noises

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        measure: Measure,
        against: str,
        coalition: int,
        output: str,
        held: Noises,
    ) -> Setting:
        cast, notes = castings(scenario, measure, coalition) if against == "anyone" else ([], [])
        return cls(
            Assessor(opened_computation(scenario), measure), cast, notes, against, output, held
        )

    @property
    def assessors(self) -> list[Assessor]:
        return list(dict.fromkeys(casting.assessor for casting in self.cast)) or [self.assessor]

    def check_size(self, is_per_output: bool) -> None:
        """Refuse now what would be refused after the search, when the worst input is sought."""
        for assessor in self.assessors:
            assessor.plan(
                merge_shifts=not (is_per_output or shifts_matter(self.held))
            ).checked_work()

    def contest(self, is_per_output: bool) -> Contest:
        for precision in precisions(self.assessor.measure.alpha):
            found = [
                pair
                for assessor in self.assessors
                for pair in self._contenders(assessor, precision, is_per_output)
            ]
            margin = max(most_hidden_entropy(one.table, one.measure) for one, _ in found)
            if margin <= _MOST_HIDDEN_BITS:
                break
        weights = np.array([weight for _, weight in found])
        shares = weights / weights.sum() if self.against == "average" else None
        return Contest(
            [one for one, _ in found],
            shares,
            is_per_output,
            precision,
            margin,
            self.contest(False) if is_per_output else None,
        )

    def _contenders(
        self, assessor: Assessor, precision: Precision, is_per_output: bool
    ) -> Iterator[tuple[Contender, float]]:
        plan = assessor.plan(precision, not (is_per_output or shifts_matter(self.held)))
        weights, names = plan.attackers.weights, plan.output_names
        numbers = (
            np.flatnonzero(weights).tolist()
            if self.against == "average"
            else list(range(len(weights)))
        )
        prepare = partial(_prepared, by_axis(plan, self.held), precision, self.output in names)
        first = plan.map(prepare, numbers[:1])
        each = 40 * first[0].grid.cells if isinstance(first[0], ShiftTable) else 12 * first[0].cells
        limits.check_memory(each * len(numbers), f"Holding {len(numbers):,} tables")
        for number, table in zip(
            numbers, first + (plan.map(prepare, numbers[1:]) if numbers[1:] else []), strict=True
        ):
            axis = (
                names.index(self.output)
                if self.output in names
                else len(table.listed().outputs) - 1
            )
            yield Contender(table, assessor.measure, axis), float(weights[number])


def _prepared(
    held: dict[int, Mechanism], precision: Precision, is_seen: bool, table: Table
) -> Table:
    table = with_noise(table, held, precision)
    if is_seen and isinstance(table, ShiftTable) and table.cells > MOST_LISTED_CELLS:
        return table
    listed = table.listed()
    if is_seen:
        return listed
    # Noise on an output that these attackers never see is noise on a constant.
    return replace(
        listed, outputs=(*listed.outputs, np.zeros(listed.joint.shape[0], dtype=np.int64))
    )
