"""The exact engine as a route: for one class of attacker input, or for one of several runs."""

from __future__ import annotations

from collections.abc import Iterator

from leakbound import limits
from leakbound.assess.assessment import Assessor
from leakbound.assess.observation import Noises, shifts_matter
from leakbound.errors import LimitError
from leakbound.estimate.bracket import ROUNDING, Bracket, Offer, Sides, Span
from leakbound.estimate.question import Question
from leakbound.model.computation import Computation, Output
from leakbound.model.party import recast

_MOST_CELLS = 8
_MOST_NODES = 600
"""Planning a larger question would take longer than it is likely to be worth."""

_LEAST_SECONDS = 1.0
_SLOWER_THAN_PLANNED = 4
"""Noise and measuring are not part of a plan's work. They may make it so many times as long."""


def table_offers(question: Question, *, in_words: bool, was_refused: bool) -> Iterator[Offer]:
    """`was_refused` says that the engine has been asked this very question already."""
    if len(question.cells) > _MOST_CELLS or sum(c.size for c in question.cells) > _MOST_NODES:
        return
    if not was_refused:
        yield from _offer(question, question.repeats, "the table", in_words)
    if question.repeats > 1:
        yield from _offer(question, 1, "the table of one run", in_words)


def _offer(question: Question, repeats: int, title: str, in_words: bool) -> Iterator[Offer]:
    """The offer of the table of so many of the question's repeats, if it can be planned."""
    sides: Sides = "exact" if repeats == question.repeats else "seeing less"
    outputs = tuple(Output(f"cell {number}", cell) for number, cell in enumerate(question.cells))
    pairs = zip(outputs, question.noises, strict=True)
    noises = {output.name: noise for output, noise in pairs if noise is not None}
    targets = {name: recast(party, "target", None) for name, party in question.targets.items()}
    others = {name: recast(p, "spectator", p.count) for name, p in question.random_inputs.items()}
    assessor = Assessor(Computation(outputs, targets | others), question.measure)
    try:
        outline = assessor.plan(merge_shifts=not shifts_matter(noises)).explanation()
    except LimitError:
        return

    def run() -> Bracket:
        with limits.work_within(_LEAST_SECONDS + _SLOWER_THAN_PLANNED * outline.work / 1e9):
            bracket = _bracket(assessor, noises, repeats, in_words, title)
        return bracket if sides == "exact" else bracket.seeing_less()

    yield Offer(title=title, sides=sides, work=outline.work, memory=outline.memory, run=run)


def _bracket(
    assessor: Assessor, noises: Noises, repeats: int, in_words: bool, title: str
) -> Bracket:
    (figures,) = assessor(noises, in_words=in_words, repeats=repeats).figures
    margin = ROUNDING * max(abs(figures.entropy.middle), 1)
    entropy = Span(figures.entropy.low, figures.entropy.high, title, title).widened(margin)
    if not in_words:
        return Bracket(entropy=entropy)
    chance = Span(figures.guess_chance, figures.guess_chance, title, title)
    chance = chance.widened(figures.guess_chance_error + ROUNDING * figures.guess_chance)
    exposure = Span(0.0, figures.exposure * (1 + ROUNDING))
    return Bracket(entropy=entropy, guess_chance=chance, exposure=exposure)
