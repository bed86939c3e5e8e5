"""Read beliefs and best guesses off the rows of a table P(output, secret)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from leakbound.arrays import Floats, Indices
from leakbound.choices import AnswerMethod
from leakbound.errors import InputError, LimitError
from leakbound.measure.measure import Measure
from leakbound.model.gains.secret_space import Secrets
from leakbound.studies.posterior.opened import Opened
from leakbound.studies.posterior.result import Belief, Outcome, output_text
from leakbound.tables.matrices import as_dense, row_sums
from leakbound.tables.table import ListedTable, Table

# A row is used only if it lacks at most this share of its probability.
RELATIVE_ERROR = 1e-6
# Chances that agree to this many decimals are a tie, which the likelier output wins.
_DECIMALS = 12


@dataclass(frozen=True, kw_only=True)
class PosteriorFindings:
    """What a route has found.

    Attributes:
        drawn: The number of random outputs of which `ranking` has the surest; 0 if it is of all.
    """

    observed: Outcome | None = None
    beliefs: tuple[Belief, ...] = ()
    ranking: tuple[Outcome, ...] = ()
    drawn: int = 0
    method: AnswerMethod = "exact"
    notes: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()


def rarest_usable(table: Table) -> float:
    """The least probability of an output whose row is exact enough."""
    return table.row_shortfall / RELATIVE_ERROR


def usable_row(table: Table, output: tuple[int, ...], opened: Opened) -> Floats:
    """P(output, secret) for each secret. An impossible or too rare output is an error."""
    row = table.row(output)
    shown = output_text(opened.value(output), len(opened.layouts))
    if row is None and not table.row_shortfall:
        raise impossible(shown)
    if row is None or row.sum() < rarest_usable(table):
        raise LimitError(
            f"the output {shown} is impossible, or rarer than the limit of "
            f"{rarest_usable(table):.1g} down to which this scenario can be computed.",
            "Check the output, or use a larger step.",
            "output",
        )
    return row


def impossible(shown: str) -> InputError:
    return InputError(
        f"the output {shown} cannot occur with this input under the scenario's priors.",
        "Check the input, the output and the noise; a prior may rule out what happened.",
        "output",
    )


def beliefs_after(row: Floats, measure: Measure) -> tuple[Belief, ...]:
    """P(value | output) = P(output, value) / P(output), for each sought value that is possible."""
    after = as_dense(measure.by_sought_value((row / row.sum())[None, :]))[0]
    return beliefs_in_ranges(after, after, measure)


def beliefs_in_ranges(lows: Floats, highs: Floats, measure: Measure) -> tuple[Belief, ...]:
    """A belief for each sought value that neither its prior nor its range rules out."""
    secrets = measure.gain.secrets
    before = as_dense(measure.by_sought_value(secrets.chances[None, :]))[0]
    examples = np.arange(len(secrets))
    if secrets.sought_value is not None:
        examples = np.unique(secrets.sought_value, return_index=True)[1]
    is_left = (highs > 0) & (before > 0)
    labels = _labels(secrets, examples[is_left])
    columns = (column[is_left].tolist() for column in (before, lows, highs))
    return tuple(
        Belief(label, prior, high, (low, high))
        for label, prior, low, high in zip(labels, *columns, strict=True)
    )


def _labels(secrets: Secrets, numbers: Indices) -> Iterable[Any]:
    """`secrets.label` of each number. A plain target may have a million values."""
    if secrets.packing or len(secrets.columns) > 1:
        return map(secrets.label, numbers.tolist())
    (column,) = secrets.columns.values()
    return map(int, column[numbers])


def possible_values(row: Floats, measure: Measure) -> int:
    """How many values of what is sought a row leaves."""
    return int(np.count_nonzero(measure.by_sought_value(row[None, :])))


def outcome_of(output: Any, row: Floats, measure: Measure, shortfall: float) -> Outcome:
    """The best guess after an output, whose row may lack `shortfall` of its probability.

    chance of the best guess = max_w sum_s gain(w, s) P(output, s) / P(output)
    """
    gains = as_dense(measure.gain_map(row[None, :]))[0]
    best = int(gains.argmax())
    probability = float(row.sum())
    guess_chance = min(float(gains[best]) / probability, 1.0)
    shows_one_secret = possible_values(row, measure) == 1
    return Outcome(
        output=output,
        probability=probability,
        best_guess=measure.gain.guess(best),
        guess_chance=guess_chance,
        # What the row lacks may belong to a second secret.
        is_exposure=None if shows_one_secret and shortfall > 0 else shows_one_secret,
        probability_range=(probability, probability),
        guess_chance_range=(guess_chance, guess_chance),
    )


def most_revealing(table: Table, measure: Measure, top: int, opened: Opened) -> tuple[Outcome, ...]:
    """The `top` outputs after which the best guess is surest. The table is read piece by piece."""
    leaders: list[Outcome] = []
    for piece in table.pieces():
        if piece.cells:
            leaders += _most_revealing_in(piece, table, measure, top, opened)
            leaders = sorted(leaders, key=_rank)[:top]
    return tuple(leaders)


def surest(outcomes: Iterable[Outcome], top: int) -> tuple[Outcome, ...]:
    """The `top` outcomes with the highest chance of a right guess, in that order."""
    return tuple(sorted(outcomes, key=_rank)[:top])


def _rank(outcome: Outcome) -> tuple[float, float]:
    """By the low end, since a range that is merely wide shows nothing."""
    return -round(outcome.guess_chance_range[0], _DECIMALS), -outcome.probability


def _most_revealing_in(
    piece: ListedTable, whole: Table, measure: Measure, top: int, opened: Opened
) -> list[Outcome]:
    probabilities = row_sums(piece.joint)
    best_gains = [as_dense(measure.gain_map(block).max(axis=1)).ravel() for block in piece.blocks()]
    guess_chances = np.concatenate(best_gains) / probabilities
    ranked = np.lexsort((-probabilities, -guess_chances.round(_DECIMALS)))
    usable = ranked[probabilities[ranked] >= rarest_usable(whole)]
    outcomes = []
    for index in usable[:top]:
        output = opened.value([int(column[index]) for column in piece.outputs])
        row = as_dense(piece.joint[[index]])[0]
        outcomes.append(outcome_of(output, row, measure, whole.row_shortfall))
    return outcomes
