"""What one noise on every cell of an output leaks to the opponent: exactly, or as a range."""

from __future__ import annotations

from dataclasses import dataclass, replace

from leakbound.assess.assessment import Assessor
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.coalitions import named_as_its_secrets, with_first_names
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.estimator import estimate
from leakbound.assess.ranges.questions import without_unlinked_outputs
from leakbound.assess.role_assignments import RoleAssignment
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import LimitError
from leakbound.estimate.bracket import Span
from leakbound.model.inputs import UserInput
from leakbound.noise.mechanisms import Mechanism, Noise

_MOST_ASSIGNMENTS = 100
"""Each gets a range of its own for every candidate."""

_LEAST_SECONDS = 0.3
"""For one range, however short the time limit."""


@dataclass(frozen=True, kw_only=True)
class RangedScore:
    """How well a noise protects. Against anyone, entropies are those of the most exposed party.

    Attributes:
        entropy: The exact figure, or else the low end of `entropy_range`.
        leakage_range: Against anyone it spans all parties, and so may be the narrower range.
        worst_entropy: The same as `entropy`, at the attackers' worst input.
        is_exact: Whether the ranges are only as wide as the numerical error.
        has_tables: Whether the exact engine gave the figures.
        is_sampled: Whether the ranges may fail, with the chance that the effort allowed.
        notes: Whether the clock cut it short, and what would narrow a wide range.
    """

    prior_entropy: float
    entropy: float
    entropy_range: Span
    leakage_range: Span
    worst_entropy: float
    worst_entropy_range: Span
    worst_input: UserInput
    worst_is_searched: bool
    is_for_anyone: bool
    is_exact: bool
    has_tables: bool
    is_sampled: bool
    notes: tuple[str, ...]

    @property
    def leakage(self) -> float:
        return max(self.prior_entropy - self.entropy, 0.0)

    @property
    def likely_leakage(self) -> float:
        """The middle of the range, by which candidates are ranked."""
        return (self.leakage_range.low + self.leakage_range.high) / 2


class Judge:
    """Measures noises on the threat's output. They share the plans and their laws."""

    def __init__(self, threat: ThreatModel) -> None:
        self._threat = threat
        first_of: dict[Assessor, RoleAssignment] = {}
        for assignment in threat.assignments:
            first_of.setdefault(assignment.assessor, assignment)
        if len(first_of) > _MOST_ASSIGNMENTS:
            raise LimitError(
                f"there are {len(first_of):,} distinct choices of a target and a coalition, past "
                f"the limit of {_MOST_ASSIGNMENTS} for comparing noises by their ranges.",
                'Use a smaller coalition, or `against="worst"`.',
            )
        self._assignments = list(first_of.values())
        self.assessors = [
            named_as_its_secrets(Assessor(without_unlinked_outputs(each.computation), each.measure))
            for each in first_of or [threat.assessor]
        ]

    def score(self, noise: Mechanism | None, effort: Effort) -> RangedScore:
        """The role assignments share the effort equally."""
        share = 1 / len(self.assessors)
        scores = []
        for number, assessor in enumerate(self.assessors):
            own = effort.part(number, share, share)
            own = replace(own, time_limit=max(own.time_limit, _LEAST_SECONDS))
            scores.append(self._read(number, estimate(assessor, own, self._noises(noise))))
        return replace(
            max(scores, key=lambda score: score.leakage),
            leakage_range=Span(
                max(score.leakage_range.low for score in scores),
                max(score.leakage_range.high for score in scores),
            ),
            is_exact=all(score.is_exact for score in scores),
            has_tables=all(score.has_tables for score in scores),
            is_sampled=any(score.is_sampled for score in scores),
        )

    def leakage_by_tables(self, noise: Noise) -> float:
        """The quickest way to the figure of a noise whose score `has_tables`."""
        is_average = self._threat.against == "average"
        found = [assessor(self._noises(noise)) for assessor in self.assessors]
        return max(
            one.measure.prior_entropy - (one.average if is_average else one.worst) for one in found
        )

    def _noises(self, noise: Mechanism | None) -> Noises:
        threat = self._threat
        if noise is None or not noise.distortion:
            return threat.held
        return {**threat.held, threat.output: noise}

    def _read(self, number: int, found: Estimate) -> RangedScore:
        is_average = self._threat.against == "average"
        span = (found.average if is_average else found.worst).entropy
        prior = found.measure.prior_entropy
        average, worst = (min(entropy, prior) for entropy in found.cautious_entropies)
        assignment = self._assignments[number] if self._assignments else None
        computation = (assignment or self._threat).assessor.computation
        worst_input = computation.as_declared(with_first_names(found.worst_input))
        if assignment:
            worst_input = assignment.own_input(worst_input)
        return RangedScore(
            prior_entropy=prior,
            entropy=average if is_average else worst,
            entropy_range=span,
            leakage_range=Span(max(prior - span.high, 0.0), max(prior - span.low, 0.0)),
            worst_entropy=worst,
            worst_entropy_range=found.worst.entropy,
            worst_input=worst_input,
            worst_is_searched=found.worst_is_searched,
            is_for_anyone=bool(self._assignments),
            is_exact=found.method == "exact",
            has_tables=found.tables is not None,
            is_sampled=bool(found.failure),
            # The studies that search for a noise have no argument `exact`.
            notes=tuple(note.replace("`exact=True`", "The exact table") for note in found.notes),
        )
