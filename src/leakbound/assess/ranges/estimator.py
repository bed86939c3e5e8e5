"""Answer exactly where that is quick enough, and else with a range."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

from leakbound import deadline, limits
from leakbound.assess.assessment import Assessor
from leakbound.assess.cost import AssessmentCost
from leakbound.assess.observation import Noises, shifts_matter
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import ClassRange, Estimate
from leakbound.assess.ranges.every_class import estimate_every_class, estimate_of_answers
from leakbound.assess.ranges.known_items import without_known_items
from leakbound.assess.ranges.many_classes import estimate_many_classes
from leakbound.assess.ranges.output_count import FEWEST_SUMS, check_output_count
from leakbound.assess.ranges.questions import (
    Questions,
    without_unlinked_outputs,
)
from leakbound.assess.ranges.repeats import estimate_repeats, seconds_for_tables
from leakbound.assess.ranges.repeats.listed import Runs
from leakbound.assess.ranges.repeats.unrolled import estimate_unrolled
from leakbound.engine.attackers.classes import Attackers
from leakbound.engine.effort import check_plannable
from leakbound.engine.releases import Releaser
from leakbound.errors import LimitError
from leakbound.estimate.bracket import Bracket
from leakbound.estimate.budget import EXACT_WIDTH, Budget
from leakbound.estimate.routes import exact_answer, least_work
from leakbound.expr.tree import ZERO, has_calls
from leakbound.model.computation import Computation
from leakbound.model.inputs import input_count
from leakbound.model.party import ranges_of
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

_TOO_WIDE = 10
"""Without a precision, a range is said to be wide from so many times the usual width."""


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
    noises = noises or {}
    is_repeated = repeats > 1 and bool(noises or releaser)
    merge_shifts = not releaser and not shifts_matter(noises)

    @cache
    def cost_of(each: Assessor) -> AssessmentCost:
        return each.cost(noises, in_words=in_words, repeats=repeats, releaser=releaser)

    def tables_of(each: Assessor) -> Estimate:
        if effort.show_plan:
            effort.show_plan(cost_of(each))
        return Estimate.of(each(noises, in_words=in_words, repeats=repeats, releaser=releaser))

    @cache
    def questions_of(each: Assessor) -> Questions:
        return Questions(each.computation, each.measure, noises, repeats)

    def exact_estimate(each: Assessor) -> Estimate:
        check_table_in_reach(each, noises)
        if not has_routes:
            return tables_of(each)
        if not releaser and _may_be_many_sums(each.computation):
            check_output_count(questions_of(each).first)
        plan = each.plan(merge_shifts=merge_shifts)
        if is_repeated:
            work = plan.checked_work()
            in_reach.append(each)
            with limits.work_within(min(seconds_for_tables(effort, work), engine_seconds(effort))):
                return tables_of(each)
        work = cost_of(each).work
        if work >= _SLOW_TABLE_WORK and len(plan.attackers) == 1:
            found = exact_answer(questions_of(each).first, _SHARE_FOR_A_QUICKER_ROUTE * work)
            if found and (found.bracket.guess_chance.width <= EXACT_WIDTH or not in_words):
                return estimate_of_answers(
                    plan.computation, plan.attackers, measure, [found], budget
                )
        return tables_of(each)

    def range_estimate() -> Estimate:
        for each in in_reach[-1:]:
            if found := estimate_repeats(Runs(each, noises, releaser, repeats), budget, in_words):
                return found
        from_routes = partial(_from_routes, in_words=in_words)
        if releaser:
            return estimate_unrolled(releaser, repeats, measure, budget, from_routes)
        with deadline.ending_by(budget.clock.end):
            deadline.check()
            questions = questions_of(assessor)
            if not questions.attackers.parties:
                # Simplifying a long output takes seconds, so it is done where it can be given up.
                _ = questions.first
        return from_routes(questions, budget)

    if not releaser:
        assessor = _without_unlinked_outputs(assessor)
    if effort.exact:
        return tables_of(assessor)
    budget = effort.budget()
    assessors = [assessor] if releaser else _worth_asking(assessor, noises)
    in_reach: list[Assessor] = []
    measure = assessor.measure
    has_routes = measure.alpha >= _LEAST_ALPHA
    with deadline.ending_by(_engine_deadline(effort) if has_routes else math.inf) as cutoff:
        for each in assessors:
            try:
                with limits.work_within(engine_seconds(effort)):
                    found = exact_estimate(each)
                return replace(found, notes=(CUT_SHORT,)) if cutoff.has_cut else found
            except LimitError as error:
                refusal = error

    assessor = assessors[-1]
    budget.clock.leave(_LEAST_SECONDS_FOR_ROUTES + _LEAST_SHARE_FOR_ROUTES * effort.time_limit)
    if cutoff.has_cut:
        budget.clock.has_cut = True
        budget = replace(budget, seconds=budget.clock.deadline - time.monotonic())
    if not has_routes:
        raise refusal
    # The budget keeps the time from here on. Once that is up, it still gives a true range.
    with deadline.lifted():
        try:
            found = range_estimate()
        except deadline.PastDeadlineError:
            budget.clock.has_cut = True
            found = _of_any_function(assessor)
    if not found.routes and effort.failure and not budget.clock.has_cut:
        raise refusal
    widest = budget.wanted_width * (_TOO_WIDE if budget.precision is None else 1)
    found = replace(found, is_too_wide=found.width > widest)
    return replace(found, notes=tuple(_notes(found, budget, refusal)))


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


def _of_any_function(assessor: Assessor) -> Estimate:
    """The ranges that need no look at the outputs, for when the time is up."""
    computation, bracket = assessor.computation, Bracket.before_any_route(assessor.measure)
    parties = computation.with_role("attacker")
    attackers = Attackers.of((ZERO,), parties, ranges_of(computation.parties))
    example = attackers.example(0)
    return Estimate(
        measure=assessor.measure,
        attackers=attackers,
        computation=computation,
        average=bracket,
        worst=bracket,
        worst_input=example,
        worst_is_searched=bool(parties),
        classes=(ClassRange(example, math.nan if parties else 1.0, bracket),),
    )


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


def _notes(found: Estimate, budget: Budget, refusal: LimitError) -> Iterator[str]:
    if budget.clock.has_cut:
        yield CUT_SHORT
    if found.is_too_wide:
        asked = f", where {budget.precision:g} was asked for" if budget.precision else ""
        yield f"The range is {found.width:.2g} bits wide{asked}. {_remedy(found, refusal)}"


def _remedy(found: Estimate, refusal: LimitError) -> str:
    """What would narrow a wide range."""
    if isinstance(refusal, limits.PastTimeLimitError):
        return f"`exact=True` would take about {refusal.seconds:,.0f} s, or more."
    if found.worst_is_searched:
        return (
            "A larger step or a narrower range for the attackers would let each of their inputs be "
            "examined. A longer `time_limit` narrows the average."
        )
    if has_calls(output.tree for output in found.computation.outputs):
        return (
            "Writing the function as an expression in a string may narrow it, since its structure "
            "can then be used. So may a longer `time_limit`, or coarser outputs."
        )
    coarser = "rounding the outputs, opening fewer of them, or a larger step for the inputs"
    if found.failure:
        return f"A longer `time_limit` would narrow it, and so would {coarser}."
    return f"It would be narrowed by {coarser}."
