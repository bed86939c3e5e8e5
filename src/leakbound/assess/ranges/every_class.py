"""A range for each class of attacker input, and from those the average and the worst."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from leakbound import deadline, progress
from leakbound.assess.ranges.estimate import ClassRange, Estimate
from leakbound.assess.ranges.questions import Questions
from leakbound.assess.ranges.table_offers import table_offers
from leakbound.engine.attackers.classes import Attackers
from leakbound.estimate.answer import Route, RoutesAnswer
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.budget import Budget
from leakbound.estimate.question import Question
from leakbound.estimate.repeats.easier import answer_with_repeats
from leakbound.estimate.routes import answer, least_work
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation

_OVERTIME = 0.05
"""By this share the time limit may be passed, so that every class gets a first look."""

_SHARE_OF_THE_FLOOR = 0.4
_FEWEST_CLASSES_FOR_A_FLOOR = 3
_SHARE_OF_THE_PROVED_FLOOR = 0.3

_SEARCH_WORK = 1e8
"""About the nanoseconds for loading the routes, and for asking each whether it fits."""

_TOLD_THE_HISTOGRAM = "a group's values, with the target's among them"
_TOLD_THE_PARTS = "every part of the outputs that their input has no say in"

_MOST_ROUGH_CLASSES = 30
_ROUGH_WIDTH = 0.1
"""With more classes than this, a first range of so many bits shows that each has too little."""


def ask(
    question: Question,
    budget: Budget,
    in_words: bool,
    was_refused: bool = False,
    known: Bracket | None = None,
) -> RoutesAnswer:
    """The answer of all routes, with the exact engine among them."""

    def by_routes(each: Question, own: Budget, so_far: Bracket) -> RoutesAnswer:
        offers = partial(
            table_offers, in_words=in_words, was_refused=was_refused and each is question
        )
        return answer(each, own, offers, in_words=in_words, known=so_far)

    if question.repeats > 1:
        return answer_with_repeats(question, budget, by_routes, known or Bracket())
    return by_routes(question, budget, known or Bracket())


def floor_of(questions: Questions, budget: Budget, in_words: bool) -> RoutesAnswer:
    """Limits that hold for every class, from attackers who are told more than any input shows.

    A proved limit from a group's histogram comes first, so that a short time still gives one.
    """
    floor = Bracket.before_any_route(questions.measure)
    routes: list[Route] = []

    def add(told: str, question: Question, own: Budget) -> None:
        nonlocal floor
        found = ask(question, own, in_words)
        floor &= found.bracket.told_more()
        routes.extend(found.under(f"for any input, attackers who are told {told}:"))

    if histogram := in_time(questions.told_the_histogram, budget):
        add(_TOLD_THE_HISTOGRAM, histogram, budget.part(0, _SHARE_OF_THE_PROVED_FLOOR, 0))
        if budget.is_up():
            return RoutesAnswer(floor, tuple(routes))
    if parts := in_time(questions.told_the_parts, budget):
        add(_TOLD_THE_PARTS, parts, budget.part(1, 1))
    elif histogram and budget.failure:
        add(_TOLD_THE_HISTOGRAM, histogram, budget.part(1, 1))
    return RoutesAnswer(floor, tuple(routes))


def in_time(pose: Callable[[], Question | None], budget: Budget) -> Question | None:
    """The question, or None if posing it outlasts the time limit: that walks whole trees."""
    with suppress(deadline.PastDeadlineError), budget.giving_up_in_time():
        return pose()
    return None


def estimate_every_class(questions: Questions, budget: Budget, in_words: bool) -> Estimate | None:
    """The classes share the time and the failure equally.

    If the first range is wide, one floor serves them all. None if they are too many for that.
    """
    attackers, measure = questions.attackers, questions.measure
    count = len(attackers)
    floor_share = _SHARE_OF_THE_FLOOR * (count >= _FEWEST_CLASSES_FOR_A_FLOOR)

    def own_budget(number: int, time_share: float) -> Budget:
        later = budget.leaving((count - 1 - number) / count / 2)
        return later.part(number, time_share / count, (1 - floor_share) / count)

    answers = [
        ask(questions.first, own_budget(0, 1 - floor_share), in_words, was_refused=count == 1)
    ]
    if count > _MOST_ROUGH_CLASSES and budget.failure and answers[0].width > _ROUGH_WIDTH:
        return None
    floor = RoutesAnswer(Bracket.before_any_route(measure))
    if floor_share and answers[0].width > budget.wanted_width:
        floor = floor_of(questions, budget.part(count, floor_share), in_words)
        answers[0] = replace(answers[0], bracket=answers[0].bracket & floor.bracket)
    for number in progress.tracked(range(1, count), "Attacker inputs", count - 1):
        # One class without any limit would spoil the worst case, so that is the last resort.
        if budget.leaving(-_OVERTIME).is_up():
            answers.append(RoutesAnswer(floor.bracket))
            continue
        own = own_budget(number, 1 - floor_share if floor.routes else 1)
        question = questions.of_class(attackers.given(number))
        answers.append(ask(question, own, in_words, known=floor.bracket))
    found = estimate_of_answers(questions.computation, attackers, measure, answers, budget)
    routes = (*floor.routes, *found.routes)
    looking = least_work(questions.first)
    # An exact route ends the search before the others are asked.
    work = looking if found.method == "exact" else _SEARCH_WORK + 2 * looking
    search = Route("finding the routes that fit", work)
    return replace(found, routes=(search, *routes) if routes else ())


def estimate_of_answers(
    computation: Computation,
    attackers: Attackers,
    measure: Measure,
    answers: Sequence[RoutesAnswer],
    budget: Budget,
) -> Estimate:
    """The estimate, from an answer for each class in turn."""
    count = len(answers)
    classes = tuple(
        ClassRange(attackers.example(number), float(attackers.weights[number]), one.bracket)
        for number, one in enumerate(answers)
    )
    brackets = [one.bracket for one in answers]
    worst = min(range(count), key=lambda number: brackets[number].entropy.low)
    routes = answers[worst].routes
    if count > 1:
        work = sum(one.work for one in answers) - sum(route.work for route in routes)
        routes = (
            Route(f"{count:,} classes of attacker input; for the worst of them:", work),
            *routes,
        )
    return Estimate(
        measure=measure,
        attackers=attackers,
        computation=computation,
        average=mean_of(brackets, attackers.weights.tolist()),
        worst=worst_of(brackets),
        worst_input=classes[worst].input,
        failure=budget.failure if any(one.failure for one in brackets) else 0.0,
        classes=classes,
        routes=routes,
    )


def mean_of(brackets: Sequence[Bracket], weights: Sequence[float]) -> Bracket:
    if len(brackets) == 1:
        return brackets[0]

    def mean(spans: Iterable[Span]) -> Span:
        terms = [(w * span.low, w * span.high) for w, span in zip(weights, spans, strict=True) if w]
        low, high = (math.fsum(ends) / math.fsum(weights) for ends in zip(*terms, strict=True))
        return Span(low, high)

    return Bracket(
        entropy=mean(one.entropy for one in brackets),
        guess_chance=mean(one.guess_chance for one in brackets),
        exposure=mean(one.exposure for one in brackets),
    )


def worst_of(brackets: Sequence[Bracket]) -> Bracket:
    """The least entropy and the greatest chances, each taken on its own."""
    entropies = [one.entropy for one in brackets]
    chances = [one.guess_chance for one in brackets]
    exposures = [one.exposure for one in brackets]
    return Bracket(
        entropy=Span(min(one.low for one in entropies), min(one.high for one in entropies)),
        guess_chance=Span(max(one.low for one in chances), max(one.high for one in chances)),
        exposure=Span(max(one.low for one in exposures), max(one.high for one in exposures)),
    )
