"""The exact engine as a route, for one class of attacker input."""

from __future__ import annotations

from collections.abc import Iterator

from leakbound import limits
from leakbound.assess.assessment import Assessor
from leakbound.assess.figures import ClassFigures
from leakbound.assess.observation import shifts_matter
from leakbound.errors import LimitError
from leakbound.estimate.bracket import ROUNDING, Bracket, Offer, Span
from leakbound.estimate.question import Question
from leakbound.model.computation import Computation, Output
from leakbound.model.party import recast

_TITLE = "the table"

_MOST_CELLS = 8
_MOST_NODES = 600
"""Planning a larger question would take longer than it is likely to be worth."""

_LEAST_SECONDS = 1.0
_SLOWER_THAN_PLANNED = 4
"""Noise and measuring are not part of a plan's work. They may make it so many times as long."""


def table_offers(question: Question, *, in_words: bool, was_refused: bool) -> Iterator[Offer]:
    """`was_refused` says that the engine has been asked this very question already."""
    nodes = sum(cell.size for cell in question.cells)
    if was_refused or len(question.cells) > _MOST_CELLS or nodes > _MOST_NODES:
        return
    outputs = tuple(Output(f"cell {number}", cell) for number, cell in enumerate(question.cells))
    pairs = zip(outputs, question.noises, strict=True)
    noises = {output.name: noise for output, noise in pairs if noise is not None}
    targets = {name: recast(party, "target", None) for name, party in question.targets.items()}
    others = {name: recast(p, "spectator", p.count) for name, p in question.random_inputs.items()}
    assessor = Assessor(Computation(outputs, targets | others), question.measure)
    try:
        plan = assessor.plan(merge_shifts=not shifts_matter(noises))
        work = plan.checked_work()
    except LimitError:
        return

    def run() -> Bracket:
        with limits.work_within(_LEAST_SECONDS + _SLOWER_THAN_PLANNED * work / 1e9):
            (figures,) = assessor(noises, in_words=in_words, repeats=question.repeats).figures
        return bracket_of_figures(figures, in_words, _TITLE)

    memory = plan.builder_for_all.step.memory
    yield Offer(title=_TITLE, sides="exact", work=work, memory=memory, run=run)


def bracket_of_figures(figures: ClassFigures, in_words: bool, origin: str) -> Bracket:
    """What the exact engine has found for one class."""
    margin = ROUNDING * max(abs(figures.entropy.middle), 1)
    entropy = Span(figures.entropy.low, figures.entropy.high, origin, origin).widened(margin)
    if not in_words:
        return Bracket(entropy=entropy)
    chance = Span(figures.guess_chance, figures.guess_chance, origin, origin)
    chance = chance.widened(figures.guess_chance_error + ROUNDING * figures.guess_chance)
    exposure = Span(0.0, figures.exposure * (1 + ROUNDING))
    return Bracket(entropy=entropy, guess_chance=chance, exposure=exposure)
