"""Every exact or proved route that fits a question."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from leakbound import deadline
from leakbound.errors import LimitError
from leakbound.estimate.bracket import Bracket, Offer
from leakbound.estimate.question import Question
from leakbound.estimate.structure import easier
from leakbound.estimate.structure.figures import (
    QUICK_WORK,
    bracket_of_table,
    but_for,
    is_affordable,
    seeing_less,
    told_more,
)
from leakbound.estimate.structure.histograms.recognise import histogram_offers
from leakbound.estimate.structure.pads import without_padded_cells
from leakbound.estimate.structure.pools import Contributors
from leakbound.estimate.structure.reading import CellReading, read_cells
from leakbound.estimate.structure.sums.few_sums import few_sums_offers
from leakbound.estimate.structure.sums.split import split_offers
from leakbound.estimate.tallies.tallies import tallies_of
from leakbound.measure.measure import Measure
from leakbound.tables.table import BlockTable

_MOST_CELLS_FOR_THE_ENGINE = 8
_MOST_NAMES_SHOWN = 3

_MOST_NODES_FOR_A_CHEAP_TABLE = 600
"""Merely planning the table of a larger question can take the whole time limit."""


def offers(question: Question, is_brief: bool = False) -> Iterator[Offer]:
    """The offers, some of which may be too dear. They end at an exact one that is quick.

    With `is_brief`, those from one side are left out if it takes long even to find them.
    """
    for offer in _all_offers(question, is_brief):
        yield offer
        if offer.sides == "exact" and is_affordable(offer, QUICK_WORK):
            return


def _all_offers(question: Question, is_brief: bool = False) -> Iterator[Offer]:
    unpadded = without_padded_cells(question)
    if not unpadded.cells:
        yield _nothing_seen(question.measure)
        return
    yield from _offers_from_tallies(unpadded, is_brief)
    if unpadded is not question and unpadded.repeats == 1:
        yield from _table_offers(unpadded)
    if is_brief:
        return
    if unpadded.has_noise and (offer := _cheap_exact_offer(easier.without_noise(unpadded))):
        yield told_more(offer, "attackers who see the output without its noise")
    for fewer in easier.fewer_cells(unpadded):
        deadline.check()
        if offer := _cheap_exact_offer(fewer):
            yield seeing_less(offer, f"attackers who see only {_cells_in_words(fewer)}")
            if len(fewer.cells) > 1:
                return


def _offers_from_tallies(question: Question, is_brief: bool = False) -> Iterator[Offer]:
    tallies = tallies_of(question)
    if tallies is None:
        return
    contributors = Contributors(tallies)
    reading = read_cells(question, contributors)
    if not reading.used:
        yield _but_for(reading.unlikely, _nothing_seen(question.measure), question.measure)
        return
    routes: list[Callable[[Question, Contributors, CellReading], Iterator[Offer]]] = [
        histogram_offers,
        partial(split_offers, is_brief=is_brief),
        partial(few_sums_offers, is_brief=is_brief),
    ]
    for route in routes:
        # A gain or a law that is too large to write out rules out only the route that needs it.
        with suppress(LimitError):
            for offer in route(question, contributors, reading):
                yield _but_for(reading.unlikely, offer, question.measure)


def _but_for(mass: float, offer: Offer, measure: Measure) -> Offer:
    return replace(offer, run=lambda: but_for(mass, offer.run(), measure))


def _table_offers(question: Question) -> Iterator[Offer]:
    if len(question.cells) <= _MOST_CELLS_FOR_THE_ENGINE:
        with suppress(LimitError):
            yield easier.table_offer(question)


def _cheap_exact_offer(question: Question) -> Offer | None:
    """For an easier question: an exact offer that leaves time for other routes."""
    routes: list[Callable[[Question], Iterator[Offer]]] = [
        partial(_offers_from_tallies, is_brief=True)
    ]
    if sum(cell.size for cell in question.cells) <= _MOST_NODES_FOR_A_CHEAP_TABLE:
        routes.append(_table_offers)
    for route in routes if question.cells else ():
        for offer in route(question):
            if offer.sides == "exact" and is_affordable(offer, QUICK_WORK):
                return offer
    return None


def _nothing_seen(measure: Measure) -> Offer:
    prior = measure.gain.secrets.chances[None, :]
    title = "the prior, since the output is independent of the secret"

    def run() -> Bracket:
        return bracket_of_table(BlockTable(lambda: iter([prior]), prior.size), measure, title)

    return Offer(title=title, sides="exact", work=prior.size, memory=prior.nbytes, run=run)


def _cells_in_words(question: Question) -> str:
    if len(question.names) > _MOST_NAMES_SHOWN:
        return f"{len(question.names):,} of the numbers"
    return " and ".join(question.names)
