"""The exact posterior of single outputs, where there are too many outputs for a table.

A model from `estimate.posteriors` computes it from the cells that bear on the targets. Without a
table the outputs cannot all be ranked, so a sample of them is.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leakbound import progress
from leakbound.arrays import Floats
from leakbound.errors import InputError, LimitError
from leakbound.estimate.budget import Budget
from leakbound.estimate.posteriors import PosteriorModel, models, posterior_of
from leakbound.estimate.posteriors.one_output import ImpossibleOutputError, OneOutput, TooRareError
from leakbound.studies.posterior.outcomes import (
    RELATIVE_ERROR,
    Findings,
    beliefs_after,
    impossible,
    outcome_of,
    surest,
)
from leakbound.studies.posterior.result import Outcome
from leakbound.studies.posterior.seen import CellValues, Seen

# A sample of outputs is worth this share of the work, which is five seconds by default. These
# nanoseconds go into each output, beside the model's own.
_SHARE_FOR_A_SAMPLE = 0.25
_OUTPUT_WORK = 3e6
_SECRET_WORK = 100.0
_CELL_WORK = 2e5
_SAMPLE_SIZES = (10, 1000)

_CUT_SHORT = "The time limit ended the work, so another run may list other outputs."


def modelled(seen: Seen, values: CellValues | None, top: int, budget: Budget) -> Findings | None:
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
    if values is None:
        return _ranked_sample(seen, model, top, budget)
    observed, chances = _after(seen, model, values)
    return Findings(observed=observed, beliefs=beliefs_after(chances, seen.question.measure))


def _after(seen: Seen, model: PosteriorModel | None, values: CellValues) -> tuple[Outcome, Floats]:
    """The outcome, and the posterior of each secret. Without a model, no cell tells anything."""
    kept, log_chance = seen.for_the_question(values)
    found = OneOutput(seen.question.secrets.chances, 0.0, 0.0)
    try:
        if model:
            found = posterior_of(model, kept, RELATIVE_ERROR)
    except ImpossibleOutputError:
        raise impossible(seen.text(values)) from None
    except TooRareError:
        raise LimitError(
            f"the output {seen.text(values)} is impossible, or too rare for its posterior to be "
            "computed.",
            "Check the output, the input and the noise.",
            "output",
        ) from None
    # What is below its share of the error may be the rounding of an impossible secret.
    chances = found.chances * (found.chances > found.distance / np.count_nonzero(found.chances))
    outcome = outcome_of(seen.opened.value(values), chances, seen.question.measure, found.distance)
    chance = math.exp(log_chance + found.log_chance)
    return replace(outcome, probability=chance, probability_range=(chance, chance)), chances


def _ranked_sample(seen: Seen, model: PosteriorModel | None, top: int, budget: Budget) -> Findings:
    """The surest of some outputs that are drawn at random."""
    work = _OUTPUT_WORK + _CELL_WORK * len(seen.cells) + (model.work if model else 0)
    work += _SECRET_WORK * len(seen.question.secrets)
    size = int(np.clip(_SHARE_FOR_A_SAMPLE * budget.work / work, *_SAMPLE_SIZES))
    drawn = seen.draw(np.random.default_rng(budget.seed), size)
    outcomes: dict[CellValues, Outcome] = {}
    examined = 0
    for values in progress.tracked(drawn, "Ranking outputs", size):
        if outcomes and budget.is_up():
            break
        examined += 1
        if values not in outcomes:
            with suppress(InputError):
                outcomes[values] = _after(seen, model, values)[0]
    if not outcomes:
        raise LimitError(
            "the outputs are too rare for their posteriors to be computed.",
            "Round the outputs, or use a larger step.",
        )
    return Findings(
        ranking=surest(outcomes.values(), top),
        drawn=examined,
        advice=(_CUT_SHORT,) if examined < size else (),
    )
