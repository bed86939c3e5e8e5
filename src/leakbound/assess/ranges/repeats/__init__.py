"""A range for several runs, where each class's exact table can be built but that of the runs not.

1. Under additive noise, two ordinary tables limit every class: that of the exact output, and that
   of a summary of the runs. For a large sum they lie close together.
2. If they do not, the exact tables are listed. That gives a finer bound, and samples: see `listed`.

`unrolled` is the last resort for a release. docs/method/repeats.md has the mathematics.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

from leakbound import limits
from leakbound.assess.assessment import Assessor
from leakbound.assess.observation import Noises, noises_by_axis
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.every_class import estimate_of_answers
from leakbound.assess.ranges.repeats.listed import FAIR_WIDTH, FINE_WIDTH, narrowed
from leakbound.assess.ranges.runs import Runs
from leakbound.assess.ranges.table_offers import bracket_of_figures
from leakbound.errors import LimitError
from leakbound.estimate.answer import Route, RoutesAnswer
from leakbound.estimate.bracket import Bracket
from leakbound.estimate.budget import EXACT_WIDTH, Budget
from leakbound.estimate.repeats.easier import hiding_at_most, most_bits_hidden
from leakbound.estimate.structure.figures import but_for
from leakbound.noise.mechanisms import Noise
from leakbound.noise.repeats.summaries import best_summary

_QUICK_SECONDS = 2.0

_EXACT_OUTPUT = "the exact output"
_SUMMARY = "a summary of the runs, such as their mean"


def seconds_for_tables(effort: Effort, single_run_work: float) -> float:
    """The longest estimated time for which the tables of the runs are preferred to a range."""
    if effort.precision is not None and effort.precision < FINE_WIDTH:
        return math.inf
    return _quick_seconds(single_run_work)


def _quick_seconds(single_run_work: float) -> float:
    return _QUICK_SECONDS + 2 * single_run_work / 1e9


def estimate_repeats(
    runs: Runs, single_run_work: float, budget: Budget, in_words: bool
) -> Estimate | None:
    """What the attackers learn from the runs. None if these routes leave a wide range."""
    plan, measure = runs.plan(), runs.assessor.measure
    answers = [RoutesAnswer(Bracket.before_any_route(measure))] * len(plan.attackers)

    def so_far() -> Estimate:
        return estimate_of_answers(plan.computation, plan.attackers, measure, answers, budget)

    seconds = budget.work / 1e9
    with budget.giving_up_in_time():
        if runs.is_additive:
            with suppress(LimitError), limits.work_within(seconds):
                answers = _from_exact_output(runs, answers, in_words)
                if so_far().width > EXACT_WIDTH and measure.alpha >= 1:
                    answers = _from_summary(runs, answers, in_words)
        width = so_far().width
        is_fair = width <= (budget.precision or FAIR_WIDTH)
        if is_fair:
            seconds = min(seconds, _quick_seconds(single_run_work))
        if width > (budget.precision or FINE_WIDTH) or not answers[0].routes:
            with suppress(LimitError), limits.work_within(seconds):
                answers = narrowed(runs, answers, budget, in_words)
                return so_far()
    return so_far() if answers[0].routes and (is_fair or budget.is_up()) else None


def _from_exact_output(
    runs: Runs, answers: Sequence[RoutesAnswer], in_words: bool
) -> list[RoutesAnswer]:
    measure = runs.assessor.measure
    seen = list(noises_by_axis(runs.plan(), runs.noises).values())
    bits = most_bits_hidden(seen, runs.repeats, measure.alpha)
    route, brackets = _of_tables(runs.assessor, {}, in_words, "are told more", _EXACT_OUTPUT)
    return [
        answer.after(route, hiding_at_most(bits, bracket).completed(measure))
        for answer, bracket in zip(answers, brackets, strict=True)
    ]


def _from_summary(
    runs: Runs, answers: Sequence[RoutesAnswer], in_words: bool
) -> list[RoutesAnswer]:
    measure = runs.assessor.measure
    summaries = {
        name: best_summary(noise, runs.repeats)
        for name, noise in runs.noises.items()
        if isinstance(noise, Noise)
    }
    noises = {name: summary.noise for name, summary in summaries.items()}
    error = runs.noisy_cells * max(summary.error for summary in summaries.values())
    route, brackets = _of_tables(runs.assessor, noises, in_words, "see less", _SUMMARY)
    return [
        answer.after(route, but_for(error, bracket, measure).seeing_less().completed(measure))
        for answer, bracket in zip(answers, brackets, strict=True)
    ]


def _of_tables(
    assessor: Assessor, noises: Noises, in_words: bool, side: str, origin: str
) -> tuple[Route, list[Bracket]]:
    """The route of one class, and the bracket of each, after a single run."""
    found = assessor(noises, in_words=in_words)
    title = f"proved, for attackers who {side}: {origin}"
    route = Route(title, found.cost.work / len(found.figures), found.cost.peak_memory)
    return route, [bracket_of_figures(one, in_words, origin) for one in found.figures]
