"""Answer exactly where that is quick enough, and else with a range."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from leakbound import limits
from leakbound.assess.assessment import Assessment, Assessor
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.every_class import estimate_every_class
from leakbound.assess.ranges.known_items import without_known_items
from leakbound.assess.ranges.many_classes import estimate_many_classes
from leakbound.assess.ranges.questions import (
    Questions,
    with_repeated_release,
    without_unlinked_outputs,
)
from leakbound.engine.effort import check_plannable
from leakbound.engine.releases import Releaser
from leakbound.errors import LimitError
from leakbound.estimate.budget import Budget
from leakbound.estimate.routes import least_work
from leakbound.expr.tree import has_calls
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

_LEAST_SHARE_FOR_ROUTES = 0.5
"""They get this much of the time limit, even if the engine took long to refuse."""

_MOST_OUTPUTS_AS_GIVEN = 16
"""With more, the outputs that tell nothing are left out before the engine plans."""

_MOST_CLASSES = 1000
_SHARE_FOR_LOOKING = 0.5
"""Every class is examined if merely looking at each leaves this share of the budget."""

_MOST_OPENED_NUMBERS = 100_000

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

    def tables_of(each: Assessor) -> Assessment:
        return each(noises, in_words=in_words, repeats=repeats, releaser=releaser)

    if effort.exact:
        return Estimate.of(tables_of(assessor))
    budget = effort.budget()
    assessors = [assessor] if releaser else _worth_asking(assessor, noises)
    for each in assessors:
        try:
            with limits.work_within(engine_seconds(effort)):
                check_table_in_reach(each, noises)
                return Estimate.of(tables_of(each))
        except LimitError as error:
            refusal = error

    assessor = assessors[-1]
    budget.clock.leave(_LEAST_SHARE_FOR_ROUTES * effort.time_limit)
    if assessor.measure.alpha < _LEAST_ALPHA:
        raise refusal
    if releaser:
        if repeats * len(releaser.trees) > _MOST_OPENED_NUMBERS:
            raise refusal
        assessor = Assessor(with_repeated_release(releaser, repeats), assessor.measure)
    questions = Questions(assessor.computation, assessor.measure, noises, repeats)
    found = _from_routes(questions, budget, in_words)
    if not found.routes and effort.failure:
        raise refusal
    widest = budget.wanted_width * (_TOO_WIDE if budget.precision is None else 1)
    found = replace(found, is_too_wide=found.width > widest)
    return replace(found, notes=tuple(_notes(found, budget, refusal)))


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
    try:
        count = len(attackers)
    except LimitError:
        return estimate_many_classes(questions, budget, in_words)
    first = questions.of_class(attackers.given(0))
    is_affordable = count * least_work(first) <= _SHARE_FOR_LOOKING * budget.work
    if count == 1 or (count <= _MOST_CLASSES and is_affordable):
        return estimate_every_class(questions, first, budget, in_words)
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
