"""The exact posterior of single outputs, where there are too many outputs for a table.

A model from `estimate.posteriors` computes it from the cells that bear on the targets. Without a
table the outputs cannot all be ranked, so a sample of them is.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from leakbound import deadline, progress
from leakbound.arrays import Floats
from leakbound.errors import InputError, LimitError
from leakbound.estimate.budget import Budget
from leakbound.estimate.posteriors import PosteriorModel, models, posterior_of
from leakbound.estimate.posteriors.one_output import ImpossibleOutputError, OneOutput, TooRareError
from leakbound.measure.measure import Measure
from leakbound.studies.posterior.outcomes import (
    RELATIVE_ERROR,
    PosteriorFindings,
    beliefs_after,
    beliefs_in_ranges,
    impossible,
    outcome_of,
    surest,
)
from leakbound.studies.posterior.result import Outcome
from leakbound.studies.posterior.seen import CellValues, Seen
from leakbound.tables.matrices import as_dense

# A sample of outputs is worth this share of the work, which is five seconds by default. These
# nanoseconds go into each output, beside the model's own.
_SHARE_FOR_A_SAMPLE = 0.25
_OUTPUT_WORK = 3e6
_SECRET_WORK = 100.0
_CELL_WORK = 2e5
_SAMPLE_SIZES = (10, 1000)

_MOST_DISTANCE = 1e-3
"""A posterior that may be off by more than rounding, up to this, is given as proved ranges."""

_CUT_SHORT = "The time limit ended the work, so another run may list other outputs."


def modelled(
    seen: Seen, values: CellValues | None, top: int, budget: Budget, *, exact: bool
) -> PosteriorFindings | None:
    """None if no model has the exact posterior of this computation.

    Raises:
        InputError: The output cannot occur.
        LimitError: It is too rare for the model, or the model too large.
    """
    model = None
    if seen.question.cells:
        model = next(models(seen.question), None)
        if model is None or model.sides != "exact":
            return None
        model = model.uncut()
    single = _SingleOutputs(seen, model, RELATIVE_ERROR if exact else _MOST_DISTANCE)
    if values is None:
        return _ranked_sample(single, top, budget)
    observed, found = single.after(values)
    with deadline.lifted():
        return _with_beliefs(observed, found, seen.question.measure)


def _with_beliefs(observed: Outcome, found: OneOutput, measure: Measure) -> PosteriorFindings:
    if found.distance <= RELATIVE_ERROR:
        return PosteriorFindings(
            observed=observed, beliefs=beliefs_after(_beyond_rounding(found), measure)
        )
    after, margin = as_dense(measure.by_sought_value(found.chances[None, :]))[0], 2 * found.distance
    beliefs = beliefs_in_ranges((after - margin).clip(0, 1), (after + margin).clip(0, 1), measure)
    return PosteriorFindings(observed=observed, beliefs=beliefs, method="bounded")


@dataclass(frozen=True)
class _SingleOutputs:
    """The outputs, one at a time. Without a model, no cell tells anything."""

    seen: Seen
    model: PosteriorModel | None
    most_distance: float

    def after(self, values: CellValues) -> tuple[Outcome, OneOutput]:
        seen = self.seen
        kept, log_chance = seen.for_the_question(values)
        found = OneOutput(seen.question.secrets.chances, 0.0, 0.0)
        try:
            if self.model:
                found = posterior_of(self.model, kept, self.most_distance)
        except ImpossibleOutputError:
            raise impossible(seen.text(values)) from None
        except TooRareError:
            raise LimitError(
                f"the output {seen.text(values)} is impossible, or too rare for its posterior to "
                "be computed.",
                "Check the output, the input and the noise.",
                "output",
            ) from None
        outcome = outcome_of(
            seen.opened.value(values),
            _beyond_rounding(found),
            seen.question.measure,
            found.distance,
        )
        # The model is off by its distance, and `_beyond_rounding` takes as much away. Scaling the
        # rest to a sum of 1 at most doubles that.
        margin = 4 * found.distance if found.distance > RELATIVE_ERROR else 0.0
        chance, best = math.exp(log_chance + found.log_chance), outcome.guess_chance
        probability = chance * (1 - margin), chance * (1 + margin)
        guess_chance = max(best - margin, 0.0), min(best + margin, 1.0)
        outcome = replace(outcome, probability=probability[1], probability_range=probability)
        return replace(
            outcome, guess_chance=guess_chance[1], guess_chance_range=guess_chance
        ), found


def _beyond_rounding(found: OneOutput) -> Floats:
    """A chance below its share of the error may be the rounding of an impossible secret."""
    return found.chances * (found.chances > found.distance / np.count_nonzero(found.chances))


def _ranked_sample(single: _SingleOutputs, top: int, budget: Budget) -> PosteriorFindings:
    """The surest of some outputs that are drawn at random."""
    seen, model = single.seen, single.model
    work = _OUTPUT_WORK + _CELL_WORK * len(seen.cells) + (model.work if model else 0)
    work += _SECRET_WORK * len(seen.question.secrets)
    size = int(np.clip(_SHARE_FOR_A_SAMPLE * budget.work / work, *_SAMPLE_SIZES))
    drawn = seen.draw(np.random.default_rng(budget.seed), size)
    outcomes: dict[CellValues, Outcome] = {}
    examined = 0
    with progress.task("Ranking outputs", size) as update:
        for values in drawn:
            if outcomes and budget.is_up():
                break
            try:
                with suppress(InputError):
                    outcomes[values] = outcomes.get(values) or single.after(values)[0]
            except deadline.PastDeadlineError:
                if not outcomes:
                    raise
                break
            examined += 1
            update(examined, "")
    if not outcomes:
        raise LimitError(
            "the outputs are too rare for their posteriors to be computed.",
            "Round the outputs, or use a larger step.",
        )
    ranking = surest(outcomes.values(), top)
    is_exact = all(low == high for low, high in (one.guess_chance_range for one in ranking))
    return PosteriorFindings(
        ranking=ranking,
        method="exact" if is_exact else "bounded",
        drawn=examined,
        advice=(_CUT_SHORT,) if examined < size else (),
    )
