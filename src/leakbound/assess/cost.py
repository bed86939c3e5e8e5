"""What an exact assessment will take: its tables, their noise and repeats, and measuring them.

The estimate comes from sizes and never from a clock, so it is the same on every machine. It is made
in up to three steps, each only if it is quick beside what it estimates:

1. The plan gives upper bounds on a table's sizes.
2. One table is built, which shows the true sizes. The assessment then uses that table too.
3. The noise is added to it, which shows whether the noisy distribution is smooth.

Work is in nanoseconds on one core, and memory in bytes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from leakbound import cluster, limits
from leakbound.assess.observation import Observation
from leakbound.engine.plan import Plan
from leakbound.expr.interval import Range
from leakbound.measure.binned import binned_work, can_measure
from leakbound.measure.measure import Measure
from leakbound.measure.work import measuring_work
from leakbound.noise.apply import channel_of, offsets_and_chances, with_noise
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.noise.repeats.table import RepeatedTable
from leakbound.tables.binned import BinnedTotals
from leakbound.tables.channels import FEWER_OFFSETS, AdditiveChannel
from leakbound.tables.sizes import ListedSize, Noised, NoiseSize, TableSize

_SMALL_WORK = 5e6
"""An estimate below this is not worth refining."""
_WORTH_BINNING = 2e7

# A step towards a better estimate may take so much, and the share of what it estimates.
_MOST_TRIAL_WORK = 1.5e9
_MOST_TRIAL_BYTES = 1e9
_SHARE_FOR_A_TRIAL = 0.2

_SETUP_WORK = 2.5e6
_SECRET_WORK = 400
_CLASS_WORK = 3e4

_sample_sizes: WeakKeyDictionary[Plan, TableSize] = WeakKeyDictionary()
"""They outlast the sample, and serve for every noise."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AssessmentCost:
    """The estimated work of each stage, over all classes of attacker input, and the peak memory."""

    plan: Plan

    planning: float
    building: float
    noise: float = 0.0

    measuring: float
    """With repeats, this includes making the rows that are measured."""

    memory: float
    noisy_memory: float = 0.0

    binned: BinnedTotals | None = None
    """If all classes are measured at once from shared rows, and no table is built: those rows."""

    @property
    def work(self) -> float:
        return self.planning + self.building + self.noise + self.measuring

    @property
    def work_done_once(self) -> float:
        """The part that another assessment with the same plan is spared: the plan and its laws."""
        return self.planning + min(self.building, self.plan.builder_for_all.work_to_build(0))

    @property
    def peak_memory(self) -> float:
        return max(self.memory, self.noisy_memory)

    @property
    def lines(self) -> tuple[str, ...]:
        """The plan, as `--explain` prints it."""
        binner = self.plan.binner if self.binned else None
        return self.plan.lines(binner.step if binner else self.plan.builder_for_all.step)

    def check_limits(self) -> None:
        """Refuse what is past a limit, and name the stage that would take most."""
        if self.binned:
            limits.check_work(self.building + self.noise + self.measuring, "Measuring the tables")
            return
        cores = cluster.cores()
        work = self.building + self.noise + self.measuring
        if self.building >= min(max(self.noise, self.measuring), limits.allowed_work()):
            self.plan.builder_for_all.check_limits(work)
        elif self.noise >= self.measuring:
            limits.check_work(work, "Applying the noise", FEWER_OFFSETS, cores)
        else:
            limits.check_work(work, "Measuring the tables", cores=cores)
        self.plan.builder_for_all.check_limits(self.building)
        limits.check_memory(self.noisy_memory, "The noisy table", FEWER_OFFSETS)


def assessment_cost(
    plan: Plan, observation: Observation, measure: Measure, *, in_words: bool
) -> AssessmentCost:
    """The cost of the quicker way: with a table for each class, or from rows that they share."""
    estimator = _CostEstimator(plan, observation, measure, in_words)
    if observation.repeats > 1 and (observation.noises or observation.releaser):
        return estimator.of_repeats()
    cost = estimator.at(plan.builder_for_all.expected_size)
    binned = estimator.of_binned(cost) if cost.work > _WORTH_BINNING else None
    return binned if binned and _is_better(binned, cost) else estimator.refined(cost)


def rough_cost(plan: Plan, observation: Observation, measure: Measure) -> AssessmentCost:
    """That of the entropies after one run, from work that is small beside what it estimates."""
    estimator = _CostEstimator(plan, observation, measure, in_words=False)
    cost = estimator.at(plan.builder_for_all.expected_size)
    binner = plan.binner if cost.work > _WORTH_BINNING else None
    if binner is None or binner.step.work > _SHARE_FOR_A_TRIAL * cost.work:
        return cost
    binned = estimator.of_binned(cost)
    return binned if binned and _is_better(binned, cost) else cost


def _is_better(binned: AssessmentCost, of_tables: AssessmentCost) -> bool:
    return binned.work < of_tables.work or of_tables.peak_memory > limits.allowed_memory()


@dataclass(frozen=True)
class _CostEstimator:
    plan: Plan
    observation: Observation
    measure: Measure
    in_words: bool

    def refined(self, cost: AssessmentCost) -> AssessmentCost:
        """The cost from the sizes of a built table, if those matter and are quick to have."""
        plan = self.plan
        sizes_matter = cost.work > _SMALL_WORK and cost.noise + cost.measuring > cost.building / 2
        if not (sizes_matter and self._can_sample()):
            return cost
        if plan not in _sample_sizes:
            _sample_sizes[plan] = plan.sample.size
        cost = self.at(_sample_sizes[plan])
        noise_of_one = cost.noise / len(plan.attackers)
        is_quick = noise_of_one < min(_SHARE_FOR_A_TRIAL * cost.measuring, _trial_work())
        may_be_smooth = cost.noise and not isinstance(
            self._noised(_sample_sizes[plan]).size, ListedSize
        )
        if not (may_be_smooth and is_quick and cost.noisy_memory < _trial_bytes()):
            return cost
        noisy = with_noise(plan.sample, self.observation.noises, plan.precision)
        return replace(cost, measuring=self._measuring(noisy.size))

    def of_binned(self, of_tables: AssessmentCost) -> AssessmentCost | None:
        """None if the classes share no rows, or finding those would take too long."""
        channels = list(map(channel_of, self.observation.noises.values()))
        noises = [channel for channel in channels if isinstance(channel, AdditiveChannel)]
        binner = self.plan.binner if noises == channels else None
        if binner is None or not binner.step.cost.is_within(min(of_tables.work, _trial_work())):
            return None
        noise = noises[0] if noises else None
        binned = binner.binned(noise, min(_SHARE_FOR_A_TRIAL * of_tables.work, _trial_work()))
        if binned is None or not can_measure(binned, self.measure):
            return None
        return AssessmentCost(
            plan=self.plan,
            planning=of_tables.planning,
            building=binner.step.work,
            noise=binner.noisy_rows_work(noise) if noise else 0.0,
            measuring=binned_work(binned, self.measure, in_words=self.in_words),
            memory=binner.step.memory,
            binned=binned,
        )

    def of_repeats(self) -> AssessmentCost:
        """Their table is made only as it is measured, and knows what that takes."""
        cost = self._without_measuring()
        if not self._can_sample():
            return cost
        table = self.observation.table(self.plan.sample)
        assert isinstance(table, RepeatedTable)
        return replace(cost, measuring=len(self.plan.attackers) * table.work)

    def at(self, exact: TableSize) -> AssessmentCost:
        """The cost of a table for each class, if before the noise those have these sizes."""
        size, work, memory = self._noised(exact)
        return replace(
            self._without_measuring(),
            noise=len(self.plan.attackers) * work,
            noisy_memory=memory,
            measuring=self._measuring(size),
        )

    def _noised(self, size: TableSize) -> Noised:
        work = memory = 0.0
        for axis, noise in self.observation.noises.items():
            size, its_work, its_memory = size.with_noise(_size_of(noise, axis), self.plan.precision)
            work, memory = work + its_work, max(memory, its_memory)
        return Noised(size, work, memory)

    def _without_measuring(self) -> AssessmentCost:
        builder = self.plan.builder_for_all
        return AssessmentCost(
            plan=self.plan,
            planning=_SETUP_WORK + _SECRET_WORK * len(builder.secrets) + builder.planning_work,
            building=builder.building_work,
            measuring=0.0,
            memory=builder.step.memory,
        )

    def _measuring(self, size: TableSize) -> float:
        work = measuring_work(size, self.measure, self.observation.tables, in_words=self.in_words)
        return len(self.plan.attackers) * (_CLASS_WORK + work)

    def _can_sample(self) -> bool:
        """Whether one table is quick to build, and all of them are within the limits."""
        builder = self.plan.builder_for_all
        fits = builder.step.memory < _trial_bytes()
        is_quick = builder.work_to_build(1) < _trial_work()
        return fits and is_quick and builder.building_work <= limits.work_in_time()


def _trial_work() -> float:
    return min(_MOST_TRIAL_WORK, limits.work_in_time())


def _trial_bytes() -> float:
    return min(_MOST_TRIAL_BYTES, limits.allowed_memory())


def _size_of(noise: Mechanism, axis: int) -> NoiseSize:
    if isinstance(noise, Noise):
        return NoiseSize(axis, Range.of(offsets_and_chances(noise)[0]), len(noise))
    rules = list(noise.rules.values()) or [noise.otherwise]
    usual_count = round(sum(map(len, rules)) / len(rules))
    offsets = Range.between(-noise.distortion, noise.distortion)
    return NoiseSize(axis, offsets, usual_count, is_additive=False)
