"""A range for repeats from questions without any, for outputs whose table is out of reach.

No number of runs tells more than the exact output, or less than a summary of them does. Under
additive noise and from alpha = 1/2 on, with z the `confusion` of each cell's noise, also

    entropy under repeats <= entropy of the exact output + sum over cells of log2(1 + z)
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from leakbound.estimate.answer import RoutesAnswer
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.budget import Budget
from leakbound.estimate.question import Question, SeenCell
from leakbound.estimate.structure.easier import without_noise
from leakbound.estimate.structure.figures import but_for
from leakbound.measure.norms import renyi_entropy
from leakbound.noise.apply import most_offsets, offsets_and_chances
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.noise.repeats.summaries import StandInNoise, best_summary, confusion

Ask = Callable[[Question, Budget, Bracket], RoutesAnswer]
"""Answers a question by the usual routes, given what is known of it."""

MOST_RUNS_TO_DRAW = 32
"""The usual routes draw each run, and multiply its chances. They are given no more than this."""

_MOST_BITS_TO_DRAW = 24
"""Nor are they given runs whose noise has more entropy: rounding would swamp the product."""

_NEGLIGIBLE_SHARE = 0.1
"""So much of the wanted width is not worth another question, or samples of the same one."""

_SHARE_FOR_A_BOUND = 0.2


def answer_with_repeats(
    question: Question, budget: Budget, ask: Ask, known: Bracket
) -> RoutesAnswer:
    """The answer to a question of more than one run."""
    exact_output = without_noise(question)
    noises = [noise for noise in question.noises if noise is not None]
    bits = most_bits_hidden(noises, question.repeats, question.measure.alpha)
    found = RoutesAnswer(known.completed(question.measure))
    negligible = _NEGLIGIBLE_SHARE * budget.wanted_width
    unsettled: set[Question] = set()

    def from_exact_output(own: Budget) -> RoutesAnswer:
        answer = ask(exact_output, own, Bracket())
        if answer.width > negligible:
            unsettled.add(exact_output)
        heading = "attackers who see the output without its noise:"
        return _joined(found, heading, answer, hiding_at_most(bits, answer.bracket))

    if bits <= negligible:
        return from_exact_output(budget)
    summarised, error = _summarised(question)

    def from_summary(own: Budget) -> RoutesAnswer:
        answer = ask(summarised, own, Bracket())
        if answer.width > negligible:
            unsettled.add(summarised)
        bracket = but_for(error, answer.bracket, question.measure).seeing_less()
        return _joined(found, "attackers who keep a summary of the runs:", answer, bracket)

    found = from_exact_output(budget.part(0, _SHARE_FOR_A_BOUND, 0))
    found = from_summary(budget.part(1, _SHARE_FOR_A_BOUND, 0))
    if found.width <= budget.wanted_width or budget.is_up():
        return found
    rest = budget.part(2, max(1 - found.work / budget.work, 1 - 2 * _SHARE_FOR_A_BOUND), 1)
    runs = _runs_to_draw(noises)
    if question.repeats <= runs:
        answer = ask(question, rest, replace(found.bracket, failure=0.0))
        return _joined(found, "all the runs:", answer, answer.bracket)
    if not budget.failure:
        return found
    if exact_output in unsettled:
        found = from_exact_output(rest.leaving(0.5).part(0, 0.5))
    if all(isinstance(noise, Noise) for noise in noises):
        return from_summary(rest.part(1, 0.5)) if summarised in unsettled else found
    answer = ask(replace(question, repeats=runs), rest.part(1, 0.5), Bracket())
    heading = f"attackers who see {runs} of the runs:"
    return _joined(found, heading, answer, answer.bracket.seeing_less())


def _runs_to_draw(noises: Sequence[Mechanism]) -> int:
    bits = max(
        renyi_entropy(offsets_and_chances(noise)[1], 1)
        if isinstance(noise, Noise)
        else math.log2(most_offsets(noise))
        for noise in {id(noise): noise for noise in noises}.values()
    )
    return max(1, min(MOST_RUNS_TO_DRAW, int(_MOST_BITS_TO_DRAW / max(bits, 0.1))))


def _joined(
    found: RoutesAnswer, heading: str, other: RoutesAnswer, limits: Bracket
) -> RoutesAnswer:
    """The answer so far, with the `limits` that another question's answer gives."""
    routes = (*found.routes, *other.under(heading)) if other.routes else found.routes
    return RoutesAnswer(found.bracket & limits, routes, found.work + other.work)


def most_bits_hidden(noises: Sequence[Mechanism], repeats: int, alpha: float) -> float:
    """By how much the entropy, and the min-entropy, can pass those of the exact output.

    `noises` holds that of each noisy cell.
    """
    cells = Counter(map(id, noises))
    bits = 0.0
    for key, noise in {id(noise): noise for noise in noises}.items():
        if alpha < 0.5 or not isinstance(noise, Noise):
            return math.inf
        bits += cells[key] * math.log1p(confusion(noise, repeats)) / math.log(2)
    return bits


def hiding_at_most(bits: float, exact_output: Bracket) -> Bracket:
    """What carries over from the exact output's bracket, if the runs hide at most so many bits."""
    entropy, chance = exact_output.entropy, exact_output.guess_chance
    origin = "how seldom the runs confuse the exact output with another"
    return exact_output.told_more() & Bracket(
        entropy=Span(high=entropy.high + bits, high_from=origin),
        guess_chance=Span(chance.low * 2**-bits, 1.0, low_from=origin),
    )


def _summarised(question: Question) -> tuple[Question, float]:
    """The question of one run under each noise's best summary, and their total error.

    Below alpha = 1 even a small error would count for too much, so the summary is the first run.
    """
    summaries: dict[int, StandInNoise] = {}
    cells, error = [], 0.0
    for name, tree, noise in zip(question.names, question.cells, question.noises, strict=True):
        if isinstance(noise, Noise) and question.measure.alpha >= 1:
            if id(noise) not in summaries:
                summaries[id(noise)] = best_summary(noise, question.repeats)
            summary = summaries[id(noise)]
            cells.append(SeenCell(name, tree, summary.noise))
            error += summary.error
        else:
            cells.append(SeenCell(name, tree, noise))
    return Question.from_cells(cells, question.random_inputs, question.measure), error
