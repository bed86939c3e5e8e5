"""Narrow the range of each class of attacker input, from its listed exact table.

Every class gets a proved range. Samples then go, a batch at a time, to the class whose range does
most to widen the average or the worst case.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from leakbound import limits, progress
from leakbound.arrays import Floats
from leakbound.assess.observation import Observation
from leakbound.assess.precision import precisions
from leakbound.assess.ranges.runs import Runs
from leakbound.engine.plan import Plan
from leakbound.estimate.answer import Route, RoutesAnswer
from leakbound.estimate.budget import USUAL_WIDTH, Budget
from leakbound.estimate.confidence import Moments
from leakbound.estimate.repeats.route import BOUND_TITLE, SAMPLES_TITLE, RepeatsRoute, setup_work
from leakbound.estimate.sampling import Batches, share_done
from leakbound.estimate.structure.figures import but_for
from leakbound.measure.measure import Measure
from leakbound.noise.mechanisms import Noise
from leakbound.noise.repeats.run import FEWER_REPEATS
from leakbound.noise.repeats.summaries import without_tails

FINE_WIDTH = 0.001
FAIR_WIDTH = 0.02
_ENOUGH = ((0.0, FINE_WIDTH), (7e8, USUAL_WIDTH), (2e9, FAIR_WIDTH))
"""Unless a precision is asked for: after so many nanoseconds, so many bits are narrow enough."""

_WIDE_ROW = 0.1
"""A class that counts for neither figure is still narrowed to so many bits, for its own row."""

_SHARE_FOR_TAILS = 0.001
"""Of the wanted width, about this share is given up to cut the tails of a noise."""


@dataclass(eq=False)
class _SampledClass:
    """One class of attacker input: its proved answer, and its samples so far.

    Attributes:
        cut_mass: The chance that some run draws from a tail of the noise that `route` lacks.
    """

    route: RepeatsRoute
    measure: Measure
    cut_mass: float
    proved: RoutesAnswer
    batches: int = 0
    totals: list[Moments] = field(default_factory=list)

    def draw(self, budget: Budget) -> RoutesAnswer:
        """The answer after one more batch."""
        drawn = Batches(self.route.draw, budget.seed, budget.stream).batch(self.batches)
        self.batches += 1
        self.totals = [*map(Moments.__add__, self.totals, drawn)] if self.totals else drawn
        bracket = self.route.sampled(self.totals, budget.failure)
        title = f"{bracket.samples:,} samples: {SAMPLES_TITLE}"
        route = Route(title, self.batches * self.route.batch_work, self.route.memory)
        return self.proved.after(route, but_for(self.cut_mass, bracket, self.measure))


def narrowed(
    runs: Runs, answers: Sequence[RoutesAnswer], budget: Budget, in_words: bool
) -> list[RoutesAnswer]:
    """Each class's answer, with what its listed table adds to it.

    Raises:
        LimitError: The exact tables, or the channel of one run, are past a limit.
    """
    runs, cut_mass = _with_short_tails(runs, budget)
    for precision in precisions(runs.assessor.measure.alpha):
        if classes := _proved_classes(runs, runs.plan(precision), cut_mass, answers, in_words):
            break
    if not budget.failure:
        return [one.proved for one in classes]
    weights = runs.plan().attackers.weights
    return _sampled(classes, weights / weights.sum(), budget)


def _with_short_tails(runs: Runs, budget: Budget) -> tuple[Runs, float]:
    """Laplace and Gaussian noise reach far, and all within that reach would count as rivals."""
    measure = runs.assessor.measure
    if not runs.is_additive or measure.alpha < 1:
        return runs, 0.0
    draws = limits.capped(runs.repeats) * max(runs.noisy_cells, 1)
    allowed = _SHARE_FOR_TAILS * budget.wanted_width * 2**-measure.guessing.prior_entropy
    cut = {
        name: without_tails(noise, allowed / draws)
        for name, noise in runs.noises.items()
        if isinstance(noise, Noise)
    }
    shorter = replace(runs, noises={name: one.noise for name, one in cut.items()})
    return shorter, draws * max(one.error for one in cut.values())


def _proved_classes(
    runs: Runs, plan: Plan, cut_mass: float, answers: Sequence[RoutesAnswer], in_words: bool
) -> list[_SampledClass]:
    """Each class with its proved answer; none if the plan's tables are not precise enough."""
    count, measure, what = len(answers), runs.assessor.measure, f"{runs.repeats:,} repeats"
    observation = Observation(plan, runs.noises, runs.repeats, runs.releaser)
    classes = []
    for number in progress.tracked(range(count), "Attacker inputs", count):
        run = observation.run(plan.table(number))
        work = plan.checked_work() / count + run.channel_work + setup_work(run, measure)
        limits.check_work(count * work, what, FEWER_REPEATS)
        route = RepeatsRoute(run, runs.repeats, measure, in_words)
        limits.check_memory(count * route.memory, what, FEWER_REPEATS)
        if not route.table_error <= limits.ERROR_BITS:
            return []
        taken = Route(f"proved from both sides: {BOUND_TITLE}", work, route.memory)
        proved = answers[number].after(taken, but_for(cut_mass, route.proved(), measure))
        classes.append(_SampledClass(route, measure, cut_mass, proved))
    return classes


def _sampled(
    classes: Sequence[_SampledClass], weights: Floats, budget: Budget
) -> list[RoutesAnswer]:
    """Draw until the average and the worst case are narrow enough, or the time is up."""
    answers = [one.proved for one in classes]
    lows, highs = np.array([one.bracket.entropy.ends for one in answers]).T
    can_draw = np.array([one.route.can_draw for one in classes])
    batches = np.zeros(len(classes))
    work = 0.0
    with progress.task("Drawing runs", 1.0) as update:
        while True:
            widths = highs - lows
            of_average, of_worst = float(weights @ widths), highs.min() - lows.min()
            done = _share_done(max(of_average, of_worst), work, budget)
            if done >= 1:
                urgency = widths * (widths > _WIDE_ROW) * (work < budget.work)
            elif of_worst > of_average:
                urgency = np.where(lows == lows.min(), widths, 0.0)
            else:
                # A width falls with the root of the draws, so a batch takes off about half of this.
                urgency = weights * widths / (batches + 1)
            number = int(np.argmax(urgency * can_draw))
            if not (urgency[number] > 0 and can_draw[number]) or budget.is_up():
                return answers
            update(min(done, 1.0), "")
            answers[number] = classes[number].draw(budget.part(number, 1, 1 / len(classes)))
            lows[number], highs[number] = answers[number].bracket.entropy.ends
            batches[number] += 1
            work += classes[number].route.batch_work


def _share_done(width: float, work: float, budget: Budget) -> float:
    if budget.precision is not None:
        return share_done(width, budget.precision)
    shares = (min(share_done(width, bits), (work + 1) / (least + 1)) for least, bits in _ENOUGH)
    return max(*shares, work / budget.work)
