"""The scenario at each count of its group, and the losses that have been found so far."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import accumulate

from leakbound import deadline
from leakbound.assess.assessment import Assessment, Assessor
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort
from leakbound.errors import InputError, LimitError
from leakbound.files.noise_argument import NoiseArgument, noise_by_output, without_files
from leakbound.measure.measure import Measure
from leakbound.model.party import recast
from leakbound.model.scenario import Scenario, opened_computation, output_units
from leakbound.studies.cohort.falling import loss_is_proved_to_fall
from leakbound.studies.cohort.result import CohortPoint
from leakbound.units import Bits
from leakbound.views.phrases import ROUNDING_NOISE
from leakbound.views.ranges import is_wide

# A cost model in nanoseconds for reading the function anew.
_COUNT_WORK = 5e6
_NODE_WORK = 5e4


@dataclass(frozen=True)
class SizedScenario:
    """The scenario at one count, ready to be assessed."""

    count: int
    assessor: Assessor
    noises: Noises

    @property
    def least_work(self) -> float:
        """The estimated nanoseconds that it takes to make, and to look at."""
        outputs = self.assessor.computation.outputs
        return _COUNT_WORK + _NODE_WORK * sum(output.tree.size for output in outputs)


@dataclass(eq=False)
class LossByCount:
    """What is known of the loss at each count.

    Attributes:
        noise: The caller's argument, and `noises` what it means at the scenario's own count.
        points: The losses found, by count.
        undefined: The error of each count at which the scenario is not valid, such as one that is
            too small for `sorted(g)[2]`.
        noise_misfits: Those of them at which only the noise is at fault.
    """

    scenario: Scenario
    group: str
    measure: Measure
    noise: NoiseArgument
    noises: Noises
    limit: Bits
    effort: Effort
    points: dict[int, CohortPoint] = field(default_factory=dict)
    undefined: dict[int, InputError] = field(default_factory=dict)
    noise_misfits: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._noise = without_files(self.scenario, self.noise, self.noises)
        self._steps = self._steps_in(self.scenario)
        self.is_falling = loss_is_proved_to_fall(self.scenario, self.group, self.noises)

    @property
    def declared(self) -> int:
        """The scenario's own count."""
        return self.scenario.parties[self.group].count or 1

    @property
    def curve(self) -> list[CohortPoint]:
        return [self.points[count] for count in sorted(self.points)]

    @property
    def least_enough(self) -> int | None:
        return min((p.count for p in self.points.values() if p.is_within_limit), default=None)

    def case(self, count: int) -> SizedScenario | None:
        """None if the scenario is not valid at this count."""
        party = self.scenario.parties[self.group]
        parties = {**self.scenario.parties, self.group: recast(party, party.role, count)}
        is_defined = False
        try:
            scenario = self.scenario
            if count != self.declared:
                scenario = replace(scenario, parties=parties)
            is_defined = True
            is_same_noise = self._steps_in(scenario) == self._steps
            noises = self.noises if is_same_noise else noise_by_output(scenario, self._noise)
        except LimitError:
            raise
        except InputError as error:
            # A proof that the function is defined may have failed only for lack of time.
            deadline.check_in_a_try()
            self.undefined[count] = error
            if is_defined:
                self.noise_misfits.add(count)
            return None
        # A noise such as laplace(2) lies on the output's step, and so changes if that does.
        self.is_falling &= is_same_noise
        return SizedScenario(count, Assessor(opened_computation(scenario), self.measure), noises)

    def add_exact(self, count: int, assessment: Assessment) -> None:
        loss = max(self.measure.prior_entropy - assessment.worst, 0.0)
        ends = (max(loss - assessment.error, 0.0), loss + assessment.error)
        self._add(count, assessment.worst, ends)

    def add_range(self, count: int, ends: tuple[float, float]) -> None:
        """A range for the loss. It narrows any that this count has already."""
        if known := self.points.get(count):
            low, high = max(ends[0], known.loss_range[0]), min(ends[1], known.loss_range[1])
            # They cross only if a sample has failed, and which one is not known.
            ends = (min(low, high), max(low, high))
        self._add(count, self.measure.prior_entropy - ends[1], ends)

    def narrow_by_neighbours(self) -> None:
        """If the loss never rises, each range also limits those of the counts on either side."""
        curve = self.curve
        highs = accumulate((point.loss_range[1] for point in curve), min)
        lows = list(accumulate((point.loss_range[0] for point in reversed(curve)), max))[::-1]
        for point, low, high in zip(curve, lows, highs, strict=True):
            if self.is_falling and is_wide(point.loss_range):
                self.add_range(point.count, (low, high))

    def is_too_few(self, point: CohortPoint) -> bool:
        """Whether the loss is surely past the limit. A point may be neither that nor within it."""
        return point.loss_range[0] > self.limit + ROUNDING_NOISE

    def _steps_in(self, scenario: Scenario) -> list[tuple[int, ...]]:
        """The units of each output that has noise."""
        return [tuple(output_units(scenario, name)) for name in self.noises]

    def _add(self, count: int, worst_entropy: float, ends: tuple[float, float]) -> None:
        self.points[count] = CohortPoint(
            count=count,
            loss=max(self.measure.prior_entropy - worst_entropy, 0.0),
            worst_entropy=worst_entropy,
            is_within_limit=ends[1] <= self.limit + ROUNDING_NOISE,
            loss_range=ends,
        )
