"""Choose routes for one question, and combine what they give.

Proved routes come first: the exact ones, and then the cheapest, until the range is narrow enough.
If it is not, `samplers` narrows it further.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

from leakbound import deadline, limits
from leakbound.errors import LimitError
from leakbound.estimate.answer import Route, RoutesAnswer
from leakbound.estimate.bracket import Bracket, Offer
from leakbound.estimate.budget import EXACT_WIDTH, Budget
from leakbound.estimate.question import Question
from leakbound.estimate.samplers import sampled, work_to_precision
from leakbound.estimate.structure.figures import is_affordable
from leakbound.estimate.structure.offers import offers as structure_offers
from leakbound.estimate.tallies.tallies import tallies_of
from leakbound.expr.domain import size_of
from leakbound.expr.tree import has_calls

MoreOffers = Callable[[Question], Iterable[Offer]]
"""Proved routes from a higher layer."""

# A cost model in nanoseconds for looking at a question's trees, whatever the route.
_QUESTION_WORK = 1e7
_NODE_WORK = 5e4
_VALUE_WORK = 500.0

_SHARE_FOR_ONE_BOUND = 0.4
"""Of the budget, a proved route that is not exact may take this much.

If samples reach the precision with less, such routes are not searched for at length.
"""

_SHARE_FOR_WORDS = 0.1
_LEAST_SECONDS_TO_SEARCH = 0.5

_WORTH_THE_RISK = 0.5
"""A proved range that is narrow enough is kept, unless samples leave this share of its width."""

_SET_ASIDE = "samples, set aside since they did not halve the proved range"

_KINDS_OF_ROUTE = {
    "exact": "exact",
    "both": "proved from both sides",
    "told more": "proved, for attackers who are told more",
    "seeing less": "proved, for attackers who see less",
}


def least_work(question: Question) -> float:
    """The estimated nanoseconds that any answer takes."""
    parties = [*question.targets.values(), *question.random_inputs.values()]
    values = sum(min(size_of(party.domain), limits.LISTED_VALUES) for party in parties)
    nodes = sum(cell.size for cell in question.cells)
    return _QUESTION_WORK + _NODE_WORK * nodes + _VALUE_WORK * values


def answer(
    question: Question,
    budget: Budget,
    more_offers: MoreOffers,
    *,
    in_words: bool = False,
    known: Bracket | None = None,
) -> RoutesAnswer:
    """The narrowest range that the budget allows. If no route fits, it holds of any function.

    With `in_words`, the chance of a right guess is wanted too, whatever the order of the entropy.
    `known` holds limits from elsewhere, which the routes then need not reach themselves.
    """
    measure = question.measure
    if not question.cells:
        return RoutesAnswer(
            Bracket.of_no_output(measure), (Route("exact: no output tells anything"),)
        )
    start = Bracket.before_any_route(measure) & (known or Bracket())
    found = RoutesAnswer(start, work=least_work(question))
    with budget.giving_up_in_time(), suppress(deadline.PastDeadlineError):
        deadline.check()
        found = _proved(question, found, budget, more_offers)
        if budget.failure and found.width > EXACT_WIDTH and not budget.is_content(found.width, 0):
            narrower = sampled(question, found, budget)
            if found.width > budget.wanted_width or narrower.width < _WORTH_THE_RISK * found.width:
                found = narrower
            elif (spent := narrower.work - found.work) > 0:
                found = found.after(Route(_SET_ASIDE, spent), Bracket())
        if in_words and not math.isinf(measure.alpha):
            found = _with_guess_chance(question, found, budget, more_offers)
    return found


def exact_answer(question: Question, most_work: float) -> RoutesAnswer | None:
    """The answer of an exact route from structure, if one takes no more than so much work."""
    found = RoutesAnswer(Bracket.before_any_route(question.measure))
    with suppress(LimitError):
        for offer in structure_offers(question, is_brief=True) if question.cells else ():
            if offer.sides == "exact" and is_affordable(offer, most_work):
                found = _after(found, offer, question)
                return found if found.width <= EXACT_WIDTH else None
    return None


def _after(found: RoutesAnswer, offer: Offer, question: Question) -> RoutesAnswer:
    route = Route(f"{_KINDS_OF_ROUTE[offer.sides]}: {offer.title}", offer.work, offer.memory)
    return found.after(route, offer.run().completed(question.measure))


def _proved(
    question: Question, found: RoutesAnswer, budget: Budget, more_offers: MoreOffers
) -> RoutesAnswer:
    if has_calls(question.cells):
        return found
    offers = list(more_offers(question))
    with suppress(LimitError):
        is_brief = work_to_precision(question, budget) <= _SHARE_FOR_ONE_BOUND * budget.work
        with budget.giving_up_after(_seconds_to_search(question, budget)):
            offers += structure_offers(question, is_brief)
    for offer in sorted(offers, key=lambda offer: (offer.sides != "exact", offer.work)):
        share = 1 if offer.sides == "exact" else _SHARE_FOR_ONE_BOUND
        if offer.work > share * budget.work or offer.memory > limits.allowed_memory():
            continue
        if offer.sides != "exact" and offer.work > work_to_precision(question, budget) / 2:
            continue
        if found.routes and (
            found.width <= EXACT_WIDTH
            or budget.is_content(found.width, found.work + offer.work)
            or found.work + offer.work > budget.work
            or budget.is_up()
        ):
            break
        with suppress(LimitError):
            found = _after(found, offer, question)
    return found


def _seconds_to_search(question: Question, budget: Budget) -> float:
    """On a fine domain, merely finding the offers takes seconds. Samples keep half of the time."""
    if not budget.failure:
        return math.inf
    # Samples need the tallies too, so these do not count.
    tallies_of(question)
    return max((budget.clock.deadline - time.monotonic()) / 2, _LEAST_SECONDS_TO_SEARCH)


def _with_guess_chance(
    question: Question, found: RoutesAnswer, budget: Budget, more_offers: MoreOffers
) -> RoutesAnswer:
    """A route for another order may say nothing of the guess chance. Cheap proved ones then do."""
    chance = found.bracket.guess_chance
    if chance.width <= budget.wanted_width * chance.high or budget.is_up():
        return found
    guessing = replace(question, measure=question.measure.guessing)
    start = RoutesAnswer(Bracket.before_any_route(guessing.measure))
    proved = _proved(guessing, start, budget.part(0, _SHARE_FOR_WORDS), more_offers).bracket
    words = Bracket(guess_chance=proved.guess_chance, exposure=proved.exposure)
    return replace(found, bracket=found.bracket & words)
