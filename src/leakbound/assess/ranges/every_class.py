"""A range for each class of attacker input, and from those the average and the worst."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial

from leakbound import progress
from leakbound.assess.ranges.estimate import ClassRange, Estimate
from leakbound.assess.ranges.questions import Questions
from leakbound.assess.ranges.table_offers import table_offers
from leakbound.estimate.answer import Route, RoutesAnswer
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.budget import Budget
from leakbound.estimate.question import Question
from leakbound.estimate.routes import answer

_OVERTIME = 0.5
"""By this share the time limit may be passed, so that every class gets a first look."""


def ask(
    question: Question, budget: Budget, in_words: bool, was_refused: bool = False
) -> RoutesAnswer:
    """The answer of all routes, with the exact engine among them."""
    offers = partial(table_offers, in_words=in_words, was_refused=was_refused)
    return answer(question, budget, offers, in_words=in_words)


def estimate_every_class(
    questions: Questions, first: Question, budget: Budget, in_words: bool
) -> Estimate:
    """The classes share the time and the failure equally. `first` is the question of class 0."""
    attackers, measure = questions.attackers, questions.measure
    count = len(attackers)
    answers = []
    for number in progress.tracked(range(count), "Attacker inputs", count):
        # One class without any limit would spoil the worst case, so that is the last resort.
        if number and budget.leaving(-_OVERTIME).is_up():
            answers.append(RoutesAnswer(Bracket.before_any_route(measure)))
            continue
        question = questions.of_class(attackers.given(number)) if number else first
        own = budget.leaving((count - 1 - number) / count / 2).part(number, 1 / count)
        answers.append(ask(question, own, in_words, was_refused=count == 1))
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
        computation=questions.computation,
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
