"""The posterior after one given output."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leakbound import limits
from leakbound.arrays import MACHINE_BITS, Floats
from leakbound.estimate.posteriors.guesses import Guesses
from leakbound.estimate.posteriors.model import PosteriorModel


class ImpossibleOutputError(Exception):
    """No inputs of positive probability give the output."""


class TooRareError(Exception):
    """The output is impossible, or so rare that numerical error hides its posterior."""


class OneOutput(NamedTuple):
    """What one output gives away.

    Attributes:
        chances: The posterior probability of each secret.
        log_chance: The natural logarithm of the output's own probability.
        distance: A bound on the total variation between `chances` and the truth, rounding aside.
    """

    chances: Floats
    log_chance: float
    distance: float


def posterior_of(
    model: PosteriorModel, values: Sequence[int], most_distance: float = 1e-6
) -> OneOutput:
    """The posterior of an exact model, when its question's cells are opened once with these values.

    Give the model's `uncut` form, or rare outputs will be refused.

    Raises:
        ImpossibleOutputError: The values cannot occur.
        TooRareError: The posterior cannot be found to within `most_distance`.
    """
    if model.sides != "exact" or model.cells.repeats != 1:
        raise ValueError("only an exact model of a single opening has the posterior of an output.")
    if any(value.bit_length() > MACHINE_BITS for value in values):
        raise ImpossibleOutputError
    limits.check_memory(model.memory, "The tables of the posterior")
    output, log_chance = model.output_of(np.array(values, dtype=np.int64)[:, None])
    if log_chance == -math.inf:
        raise ImpossibleOutputError
    (block,) = model.likelihoods(output[None])
    weights = Guesses(model.cells, model.kind_of_row).by_secret(block.values, block.first)[0]
    mass, error = float(weights.sum()), float(block.errors[0])
    log_factor = float(block.log_factors()[0])
    if log_factor == -math.inf or not (mass or error or model.cut_mass):
        raise ImpossibleOutputError
    if not mass:
        raise TooRareError
    log_chance_of_output = math.log(mass) + log_factor
    distance = error / mass
    if model.cut_mass:
        distance += math.exp(min(math.log(model.cut_mass) - log_chance_of_output, 0))
    if distance > most_distance:
        raise TooRareError
    chances = np.zeros(len(model.cells.measure.gain.secrets))
    chances[: len(weights)] = weights / mass
    return OneOutput(chances, log_chance + log_chance_of_output, distance)
