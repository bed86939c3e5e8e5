"""Answer exactly where that is quick enough, and else with a range."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property, partial

from leakbound import deadline, limits
from leakbound.assess.assessment import Assessor
from leakbound.assess.cost import AssessmentCost
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.every_class import estimate_every_class, estimate_of_answers
from leakbound.assess.ranges.known_items import without_known_items
from leakbound.assess.ranges.many_classes import estimate_many_classes
from leakbound.assess.ranges.output_count import FEWEST_SUMS, check_output_count
from leakbound.assess.ranges.questions import Questions, without_unlinked_outputs
from leakbound.assess.ranges.repeats import estimate_repeats, seconds_for_tables
from leakbound.assess.ranges.repeats.unrolled import estimate_unrolled
from leakbound.assess.ranges.runs import Runs
from leakbound.assess.ranges.wide import note_if_too_wide
from leakbound.engine.effort import check_plannable
from leakbound.engine.releases import Releaser
from leakbound.errors import LimitError
from leakbound.estimate.budget import EXACT_WIDTH, Budget
from leakbound.estimate.routes import exact_answer, least_work
from leakbound.model.computation import Computation
from leakbound.model.inputs import input_count
from leakbound.noise.mechanisms import Noise

CUT_SHORT = (
    "The time limit ended the work. The range holds, but another run with the same seed may give "
    "other ends."
)

_WORK_PER_NOISY_ROW = 100.0
"""The least nanoseconds for a row of a table that has noise on several numbers."""

_LEAST_ENGINE_SECONDS = 0.5
"""However short the time limit, no range comes quicker than a table of this much work."""

_MOST_ENGINE_SHARE = 0.85
_LEAST_ENGINE_CLOCK = 1.0
_LEAST_SECONDS_FOR_ROUTES = 0.3
_LEAST_SHARE_FOR_ROUTES = 0.1
"""They get so many seconds and this share of the time limit, even if the engine took all of it."""

_FEW_INPUTS = 1e13

_SLOW_TABLE_WORK = 1.5e9
_SHARE_FOR_A_QUICKER_ROUTE = 0.25
"""An exact route is taken in place of a slow table if it needs at most this share of its work."""

_MOST_OUTPUTS_AS_GIVEN = 16
"""With more, the outputs that tell nothing are left out before the engine plans."""

_MOST_CLASSES = 1000
_SHARE_FOR_LOOKING = 0.5
"""Every class is examined if merely looking at each leaves this share of the budget."""

_LEAST_ALPHA = 0.1
"""At a lower order, events too rare for floating point count, and no route allows for them."""


def estimate(
    assessor: Assessor,
    effort: Effort,
    noises: Noises | None = None,
    *,
    in_words: bool = False,
    repeats: int = 1,
    releaser: Releaser | None = None,
) -> Estimate:
    """What the attackers learn. The other arguments are those of calling the assessor.

    Raises:
        LimitError: With `effort.exact`, the engine refuses. Otherwise no route fits either.
    """
    if not releaser:
        assessor = _without_unlinked_outputs(assessor)
    job = _Estimation(Runs(assessor, noises or {}, releaser, repeats), effort, in_words)
    if effort.exact:
        return job.from_tables()
    budget = effort.budget()
    assessors = [assessor] if releaser else _worth_asking(assessor, job.runs.noises)
    has_routes = assessor.measure.alpha >= _LEAST_ALPHA
    with deadline.ending_by(_engine_deadline(effort) if has_routes else math.inf) as cutoff:
        for each in assessors:
            job = _Estimation(replace(job.runs, assessor=each), effort, in_words)
            try:
                with limits.work_within(engine_seconds(effort)):
                    check_table_in_reach(each, job.runs.noises)
                    found = job.exactly(budget) if has_routes else job.from_tables()
                return replace(found, notes=(CUT_SHORT,)) if cutoff.has_cut else found
            except LimitError as error:
                refusal = error
    if not has_routes:
        raise refusal

    budget.clock.leave(_LEAST_SECONDS_FOR_ROUTES + _LEAST_SHARE_FOR_ROUTES * effort.time_limit)
    if cutoff.has_cut:
        budget.clock.has_cut = True
        budget = replace(budget, seconds=budget.clock.deadline - time.monotonic())
    # The budget keeps the time from here on. Once that is up, it still gives a true range.
    with deadline.lifted():
        try:
            found = job.as_range(budget)
        except deadline.PastDeadlineError:
            budget.clock.has_cut = True
            found = Estimate.of_any_function(job.runs.assessor.computation, assessor.measure)
    if not found.routes and effort.failure and not budget.clock.has_cut:
        raise refusal
    notes = [CUT_SHORT] if budget.clock.has_cut else []
    if wide := note_if_too_wide(found, budget, refusal):
        notes.append(wide)
    return replace(found, is_too_wide=bool(wide), notes=tuple(notes))


@dataclass(eq=False)
class _Estimation:
    """The ways to the estimate for one assessor, and what they share."""

    runs: Runs
    effort: Effort
    in_words: bool

    single_run_work: float | None = None
    """Under repeats, the work of the exact output's tables, once they are known to be in reach."""

    def from_tables(self) -> Estimate:
        runs = self.runs
        if self.effort.show_plan:
            self.effort.show_plan(self._cost)
        return Estimate.of(
            runs.assessor(
                runs.noises, in_words=self.in_words, repeats=runs.repeats, releaser=runs.releaser
            )
        )

    def exactly(self, budget: Budget) -> Estimate:
        """From the tables, or from an exact route that is far quicker. Raises a `LimitError`."""
        runs = self.runs
        if not runs.releaser and _may_be_many_sums(runs.assessor.computation):
            check_output_count(self._questions.first)
        if runs.are_repeated:
            self.single_run_work = runs.exact_output_work()
            seconds = seconds_for_tables(self.effort, self.single_run_work)
            with limits.work_within(min(seconds, engine_seconds(self.effort))):
                return self.from_tables()
        with budget.giving_up_after(max(engine_seconds(self.effort) / 2, _LEAST_ENGINE_CLOCK)):
            # Planning must leave time for the tables, or else for the routes.
            plan, work = runs.plan(), self._cost.work
        if work >= _SLOW_TABLE_WORK and len(plan.attackers) == 1:
            found = exact_answer(self._questions.first, _SHARE_FOR_A_QUICKER_ROUTE * work)
            if found and (found.bracket.guess_chance.width <= EXACT_WIDTH or not self.in_words):
                measure = runs.assessor.measure
                return estimate_of_answers(
                    plan.computation, plan.attackers, measure, [found], budget
                )
        return self.from_tables()

    def as_range(self, budget: Budget) -> Estimate:
        runs, in_words = self.runs, self.in_words
        if self.single_run_work is not None and (
            found := estimate_repeats(runs, self.single_run_work, budget, in_words)
        ):
            return found
        from_routes = partial(_from_routes, in_words=in_words)
        if runs.releaser:
            measure = runs.assessor.measure
            return estimate_unrolled(runs.releaser, runs.repeats, measure, budget, from_routes)
        with deadline.ending_by(budget.clock.end):
            deadline.check()
            if not self._questions.attackers.parties:
                # Simplifying a long output takes seconds, so it is done where it can be given up.
                _ = self._questions.first
        return from_routes(self._questions, budget)

    @cached_property
    def _cost(self) -> AssessmentCost:
        runs = self.runs
        return runs.assessor.cost(
            runs.noises, in_words=self.in_words, repeats=runs.repeats, releaser=runs.releaser
        )

    @cached_property
    def _questions(self) -> Questions:
        runs = self.runs
        return Questions(
            runs.assessor.computation, runs.assessor.measure, runs.noises, runs.repeats
        )


def exact_cost(assessor: Assessor) -> AssessmentCost:
    """That of the tables from which `estimate` would take the entropy without noise."""
    return _without_unlinked_outputs(assessor).cost()


def check_table_in_reach(assessor: Assessor, noises: Noises) -> None:
    """Refuse at once what the engine would refuse only late, or has no estimate for."""
    seen = assessor.computation.seen_by_attackers()
    check_plannable([output.tree for output in seen], input_count(assessor.computation.parties))
    # A plan's work leaves out the noise. Each joint draw of it gives a row of the noisy table.
    drawn = [noises.get(output.noise_name) for output in seen]
    offsets = [len(noise) for noise in drawn if isinstance(noise, Noise)]
    if len(offsets) > 1:
        rows = limits.capped(math.prod(offsets))
        remedy = "Open fewer numbers, or use a narrower noise"
        limits.check_work(rows * _WORK_PER_NOISY_ROW, "The table under noise", remedy)


def engine_seconds(effort: Effort) -> float:
    """The longest estimated time for which the exact engine is used."""
    return max(effort.engine_share * effort.time_limit, _LEAST_ENGINE_SECONDS)


def _engine_deadline(effort: Effort) -> float:
    now = time.monotonic()
    planned = min(now + engine_seconds(effort), effort.deadline, deadline.aim())
    # However late it is, the routes keep some of the time.
    latest = now + _MOST_ENGINE_SHARE * (deadline.end() - now)
    return min(max(planned, now + _LEAST_ENGINE_CLOCK), latest)


def _may_be_many_sums(computation: Computation) -> bool:
    has_enough = len(computation.seen_by_attackers()) >= FEWEST_SUMS
    is_large = input_count(computation.parties) > _FEW_INPUTS
    return has_enough and is_large and not computation.with_role("attacker")


def _without_unlinked_outputs(assessor: Assessor) -> Assessor:
    """Such outputs change no figure, and each would multiply the rows of the table."""
    linked = without_unlinked_outputs(assessor.computation)
    return assessor if linked is assessor.computation else Assessor(linked, assessor.measure)


def _worth_asking(assessor: Assessor, noises: Noises) -> list[Assessor]:
    """The assessor, and then one without the outputs that tell nothing."""
    computation = assessor.computation
    linked = without_unlinked_outputs(without_known_items(computation, noises))
    if linked is computation:
        return [assessor]
    smaller = Assessor(linked, assessor.measure)
    return [assessor, smaller] if len(computation.outputs) <= _MOST_OUTPUTS_AS_GIVEN else [smaller]


def _from_routes(questions: Questions, budget: Budget, in_words: bool) -> Estimate:
    attackers = questions.attackers
    end = time.monotonic() + max(budget.seconds / 3, _LEAST_ENGINE_CLOCK)
    try:
        with deadline.ending_by(min(end, budget.clock.end)):
            count = len(attackers)
    except LimitError as error:
        budget.clock.has_cut |= isinstance(error, deadline.PastDeadlineError)
        return estimate_many_classes(questions, budget, in_words)
    is_affordable = count * least_work(questions.first) <= _SHARE_FOR_LOOKING * budget.work
    if count == 1 or (count <= _MOST_CLASSES and is_affordable):
        if found := estimate_every_class(questions, budget, in_words):
            return found
        # That look is set aside, and what follows has other random numbers.
        budget = budget.part(count, 1)
    return estimate_many_classes(questions, budget, in_words)
