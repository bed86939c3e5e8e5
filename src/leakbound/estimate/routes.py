"""Choose routes for one question, and combine what they give.

1. Proved routes, the exact ones first and then the cheapest, until the range is narrow enough.
2. If it is not, routes that sample. Each gets a share of the failure before any of them starts, so
   all their limits hold together.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from leakbound import limits
from leakbound.errors import LimitError
from leakbound.estimate.bracket import Bracket, Offer
from leakbound.estimate.budget import EXACT_WIDTH, Budget
from leakbound.estimate.question import Question
from leakbound.estimate.simulation.simulation import Simulation

MoreOffers = Callable[[Question], Iterable[Offer]]
"""Proved routes from a higher layer."""

# A cost model in nanoseconds for looking at a question's trees, whatever the route.
_QUESTION_WORK = 1e7
_NODE_WORK = 5e4

_SHARE_FOR_ONE_BOUND = 0.4
"""Of the budget, a proved route that is not exact may take this much."""

_SHARE_FOR_WORDS = 0.1
_WORTH_THE_RISK = 0.7
"""Samples are set aside unless they leave less than this share of a proved range's width."""


@dataclass(frozen=True, kw_only=True)
class Answer:
    """What the routes found for one question.

    Attributes:
        routes: The titles of those that were taken.
        work: Their estimated nanoseconds.
    """

    bracket: Bracket
    routes: tuple[str, ...] = ()
    work: float = 0.0

    @property
    def width(self) -> float:
        return self.bracket.entropy.width

    def after(self, title: str, bracket: Bracket, work: float) -> Answer:
        """The answer once one more route has given this completed bracket."""
        return Answer(
            bracket=self.bracket & bracket, routes=(*self.routes, title), work=self.work + work
        )


def least_work(question: Question) -> float:
    """The estimated nanoseconds that any answer takes."""
    return _QUESTION_WORK + _NODE_WORK * sum(cell.size for cell in question.cells)


def answer(
    question: Question, budget: Budget, more_offers: MoreOffers, *, in_words: bool = False
) -> Answer:
    """The narrowest range that the budget allows. If no route fits, it holds of any function.

    With `in_words`, the chance of a right guess is wanted too, whatever the order of the entropy.
    """
    measure = question.measure
    if not question.cells:
        return Answer(bracket=Bracket.of_no_output(measure), routes=("no output tells anything",))
    found = Answer(bracket=Bracket.before_any_route(measure), work=least_work(question))
    found = _proved(question, found, budget, more_offers)
    if budget.failure and not budget.is_content(found.width, found.work):
        sampled = _sampled(question, found, budget)
        if sampled.width < _WORTH_THE_RISK * found.width or found.width > budget.wanted_width:
            found = sampled
    if in_words and not math.isinf(measure.alpha):
        found = _with_guess_chance(question, found, budget, more_offers)
    return found


def _proved(question: Question, found: Answer, budget: Budget, more_offers: MoreOffers) -> Answer:
    offers = [*_structure_offers(question), *more_offers(question)]
    for offer in sorted(offers, key=lambda offer: (offer.sides != "exact", offer.work)):
        is_exact = offer.sides == "exact"
        share = 1 if is_exact else _SHARE_FOR_ONE_BOUND
        if offer.work > share * budget.work or offer.memory > limits.allowed_memory():
            continue
        is_content = found.routes and budget.is_content(found.width, found.work + offer.work)
        if found.width <= EXACT_WIDTH or is_content or (found.routes and budget.clock.is_up()):
            break
        try:
            found = found.after(offer.title, offer.run().completed(question.measure), offer.work)
        except LimitError:
            continue
    return found


def _structure_offers(question: Question) -> list[Offer]:
    return []


def _with_guess_chance(
    question: Question, found: Answer, budget: Budget, more_offers: MoreOffers
) -> Answer:
    """A route for another order may say nothing of the guess chance. Cheap proved ones then do."""
    chance = found.bracket.guess_chance
    if chance.width <= budget.wanted_width * chance.high or budget.clock.is_up():
        return found
    guessing = replace(question, measure=question.measure.guessing)
    start = Answer(bracket=Bracket.before_any_route(guessing.measure))
    proved = _proved(guessing, start, budget.part(0, _SHARE_FOR_WORDS), more_offers).bracket
    words = Bracket(guess_chance=proved.guess_chance, exposure=proved.exposure)
    return replace(found, bracket=found.bracket & words)


def _sampled(question: Question, found: Answer, budget: Budget) -> Answer:
    try:
        simulation = Simulation(question)
    except LimitError:
        return found

    def judge(bracket: Bracket, work: float) -> float:
        both = found.bracket & bracket.completed(question.measure)
        return budget.progress(both.entropy.width, work)

    bracket, was_cut = simulation.run(
        failure=budget.failure, seed=budget.seed, stream=budget.stream,
        deadline=budget.deadline(), judge=judge)
    budget.clock.has_cut |= was_cut
    return found.after(simulation.title, bracket.completed(question.measure), budget.work)
