"""The posterior of any function, as ranges from inputs that are drawn until they give the output.

Inputs that are kept with the chance that they give the output are independent draws from the
posterior. Every figure is then the mean of a number from 0 to 1, which `estimate.confidence` limits
whenever the sampling stops. docs/method/posterior.md has the mathematics.

    proposals       where inputs come from: the priors, or else `solving`
    solving         solves for the last few members, so that the sums of all fit the output
    left_over       draws the members that are not solved for
    tilt            priors that lean towards the output
    preimage        the values of the sums that give the output, among those of their `lattice`
    likelihood      the chance that exact cells are opened as they were
    matches         from the inputs that were kept to the ranges
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.assess.ranges.estimator import CUT_SHORT
from leakbound.errors import LimitError
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.budget import Budget
from leakbound.estimate.sampling import Batches, Verdict, sample
from leakbound.studies.posterior.outcomes import PosteriorFindings, impossible, surest
from leakbound.studies.posterior.result import Outcome
from leakbound.studies.posterior.sampled.likelihood import Likelihood
from leakbound.studies.posterior.sampled.matches import FigureMap, Matches
from leakbound.studies.posterior.sampled.preimage import NoPreimageError
from leakbound.studies.posterior.sampled.proposals import FromPriors, Proposal, best_proposal
from leakbound.studies.posterior.seen import CellValues, Seen
from leakbound.tables.matrices import Matrix

_SHARE_WITHOUT_A_MATCH = 0.08
"""Sampling ends after this share of the time, as estimated work, if nothing was kept."""

_LEAST_SECONDS_TO_REFUSE = 4.0
"""A given output is sought for so long before it is refused. A shorter limit gives wide ranges."""

_MANY_INPUTS = 100
"""With more that are drawn apart, tallies take too long to set up once the time is up."""

_GROWTH_BETWEEN_LOOKS = 1.25

# Without a given output, some are drawn with this share of the work. Those that came so often are
# ranked from one run of samples. If none did, a few get a run each.
_SHARE_FOR_OUTPUTS = 0.03
_DRAWN_OUTPUTS = (5, 10_000)
_WORK_OF_AN_OPENED_NUMBER = 5e3
_OFTEN = 3
_LEAST_FREQUENCY = 1e-3
_MOST_FREQUENT_OUTPUTS = 40
_MOST_RARE_OUTPUTS = 5

_USEFUL_BITS = 0.1
"""Without a precision, a guess chance whose ends are further apart is said to be wide."""


@dataclass(frozen=True, eq=False)
class _SampledOutput:
    """An output, and the samples that gave it."""

    values: CellValues
    likelihood: Likelihood
    matches: Matches


def from_samples(
    seen: Seen, values: CellValues | None, top: int, budget: Budget, refusal: LimitError
) -> PosteriorFindings:
    """The ranges after this output, or else for some drawn ones. `refusal` is why none is exact.

    Raises:
        InputError: The output cannot occur.
        LimitError: No sample gave it, and the time limit did not end the search.
    """
    if len(seen.question.random_inputs) > _MANY_INPUTS and budget.is_up():
        seen = replace(seen, uses_tallies=False)
    figures = FigureMap(seen.question.measure, seen.source)
    if values is None:
        outputs = _drawn_outputs(seen, figures, top, budget)
        ranking = surest((_outcome(seen, output) for output in outputs), top)
        advice = _advice(ranking[0], budget, refusal)
        return PosteriorFindings(
            ranking=ranking, drawn=len(outputs), method="sampled", advice=tuple(advice)
        )
    output = _sampled_alone(seen, figures, values, budget, _LEAST_SECONDS_TO_REFUSE)
    if not (output.matches.count or budget.clock.has_cut):
        raise LimitError(
            f"the output {seen.text(values)} is impossible, or too rare to be drawn: none of "
            f"{output.matches.tries:,} samples gave it.",
            f"Check the output, the input and the noise. {_remedy(refusal)}",
            "output",
        )
    observed = _outcome(seen, output)
    caution = (
        () if output.matches.count else ("No sample gave the output, so it may be impossible.",)
    )
    return PosteriorFindings(
        observed=observed,
        beliefs=output.matches.beliefs(),
        method="sampled",
        advice=(*caution, *_advice(observed, budget, refusal)),
    )


def _outcome(seen: Seen, output: _SampledOutput) -> Outcome:
    return output.matches.outcome(seen.opened.value(output.values))


def _sampled_alone(
    seen: Seen, figures: FigureMap, values: CellValues, budget: Budget, least_seconds: float = 0.0
) -> _SampledOutput:
    kept, log_chance = seen.for_the_question(values)
    whole = Likelihood.of(seen.question, kept)
    try:
        proposal = best_proposal(seen.question, seen.source, whole, budget)
    except NoPreimageError:
        raise impossible(seen.text(values)) from None
    log_scale = log_chance + whole.log_peak + proposal.log_scale
    matches = Matches(figures, budget.failure, log_scale, whole.log_peak + proposal.log_scale)
    output = _SampledOutput(values, whole.without(proposal.solved_cells), matches)
    _sample(proposal, [output], budget, least_seconds)
    return output


def _drawn_outputs(
    seen: Seen, figures: FigureMap, top: int, budget: Budget
) -> list[_SampledOutput]:
    """Outputs that are drawn at random, each with its matches among fresh samples."""
    proposal = FromPriors(seen.source)
    work = proposal.work + _WORK_OF_AN_OPENED_NUMBER * len(seen.cells)
    count = int(np.clip(_SHARE_FOR_OUTPUTS * budget.work / work, *_DRAWN_OUTPUTS))
    times = Counter(seen.draw(np.random.default_rng(budget.seed), count))
    often = max(_OFTEN, _LEAST_FREQUENCY * count)
    frequent = [values for values in times if times[values] >= often][:_MOST_FREQUENT_OUTPUTS]
    outputs: list[_SampledOutput] = []
    if not frequent:
        rare = list(times)[: min(top, _MOST_RARE_OUTPUTS)]
        for number, values in enumerate(rare):
            if number and budget.is_up():
                break
            own = budget.part(number, 1 / len(rare))
            outputs.append(_sampled_alone(seen, figures, values, own))
        return outputs
    for values in frequent:
        kept, log_chance = seen.for_the_question(values)
        whole = Likelihood.of(seen.question, kept)
        failure = budget.failure / len(frequent)
        matches = Matches(figures, failure, log_chance + whole.log_peak, whole.log_peak)
        outputs.append(_SampledOutput(values, whole, matches))
    _sample(proposal, outputs, budget)
    return outputs


def _sample(
    proposal: Proposal,
    outputs: Sequence[_SampledOutput],
    budget: Budget,
    least_seconds: float = 0.0,
) -> None:
    """Add to each output's matches until the ranges are narrow enough, or the work is done.

    A first match is sought for at least `least_seconds` of estimated work.
    """
    work_without_a_match = 1e9 * max(_SHARE_WITHOUT_A_MATCH * budget.seconds, least_seconds)

    def draw(rng: np.random.Generator, number: int) -> tuple[int, int, list[Matrix]]:
        tries = proposal.batch_size(number)
        cells, weights = proposal.draw(rng, tries)
        if not weights.shape[1]:
            return tries, 0, [weights] * len(outputs)
        weights = sparse.csc_array(weights) if sparse.issparse(weights) else weights
        luck = rng.random(weights.shape[1])
        kept = [np.flatnonzero(luck < output.likelihood(cells)) for output in outputs]
        return tries, len(luck), [weights[:, samples] for samples in kept]

    work, looked_at = proposal.setup_work, 0
    widest = Bracket(entropy=Span(0.0, math.inf))

    def absorb(batch: tuple[int, int, list[Matrix]]) -> Verdict:
        nonlocal work, looked_at, widest
        tries, proposed, kept = batch
        work += proposal.work_of(tries, proposed)
        for output, weights in zip(outputs, kept, strict=True):
            output.matches.add(weights, tries)
            work += output.likelihood.work * proposed + output.matches.work * weights.shape[1]
        matched = sum(output.matches.count for output in outputs)
        if not matched:
            return Verdict(work / work_without_a_match, "no match yet")
        if matched >= _GROWTH_BETWEEN_LOOKS * looked_at:
            looked_at = matched
            work += sum(output.matches.look_work for output in outputs)
            brackets = (_bracket(output.matches.guess_chance()) for output in outputs)
            widest = max(brackets, key=lambda bracket: bracket.entropy.width)
        done = max(budget.progress(widest.entropy.width, work), budget.is_fair(widest, work))
        return Verdict(done, f"{matched:,} matches")

    batches = Batches(draw, budget.seed, (*budget.stream, 0))
    budget.clock.has_cut |= not sample(batches, absorb, budget.deadline(), "Simulating")


def _bracket(guess_chance: tuple[float, float]) -> Bracket:
    """A range of the chance, with that of the min-entropy which it stands for."""
    low, high = guess_chance
    entropy = Span(-math.log2(high) if high else 0.0, -math.log2(low) if low else math.inf)
    return Bracket(entropy=entropy, guess_chance=Span(low, high))


def _advice(outcome: Outcome, budget: Budget, refusal: LimitError) -> Iterator[str]:
    if budget.clock.has_cut:
        yield CUT_SHORT
    if _bracket(outcome.guess_chance_range).entropy.width > (budget.precision or _USEFUL_BITS):
        yield f"The ranges are wide, since too few samples gave the output. {_remedy(refusal)}"


def _remedy(refusal: LimitError) -> str:
    if isinstance(refusal, limits.PastTimeLimitError):
        return f"`exact=True` would take about {refusal.seconds:,.0f} s, or more."
    return (
        "A longer `time_limit` draws more. Each output is likelier if it is rounded, if fewer "
        "numbers are opened, or if the inputs have a coarser step."
    )
