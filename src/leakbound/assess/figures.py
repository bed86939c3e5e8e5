"""The figures of one class of attacker input, read from its table."""

from __future__ import annotations

import math
from dataclasses import dataclass

from leakbound import limits
from leakbound.assess.observation import Observation
from leakbound.errors import LimitError
from leakbound.measure.binned import binned_surveys
from leakbound.measure.bounds import Survey, entropy_interval, survey
from leakbound.measure.measure import Measure
from leakbound.measure.shortfall import Interval
from leakbound.tables.binned import BinnedTotals
from leakbound.tables.table import Table

# An exposure this small is reported as it is, even if it may be too high.
_NEGLIGIBLE_EXPOSURE = 1e-7


class TooInexactError(LimitError):
    """A table's error bound is too wide, so all tables must be built again more precisely."""


@dataclass(frozen=True, kw_only=True)
class ClassFigures:
    """What the attackers learn with an input of one class. A chance not asked for is NaN."""

    entropy: Interval
    """The targets' entropy after the observation, in bits."""

    guess_chance: float = math.nan
    """The chance, or the expected gain, of the best guess."""

    guess_chance_error: float = 0.0
    """The most by which that may be off."""

    exposure: float = math.nan
    """The chance that the observation leaves only one possible secret."""

    shortfall: float = 0.0
    """The probability that the table lacks. `exposure` counts all of it as exposing."""

    exposure_is_rough: bool = False
    """Whether `exposure` may be far too high, as the table shows rare secrets as impossible."""


def entropy_figures(observation: Observation, measure: Measure, exact: Table) -> ClassFigures:
    """The entropy alone."""
    entropy = entropy_interval(observation.table(exact), measure, observation.tables)
    _check_error(entropy)
    return ClassFigures(entropy=entropy)


def all_figures(observation: Observation, measure: Measure, exact: Table) -> ClassFigures:
    """The entropy, and the chances of a right guess and of exposure."""
    table = observation.table(exact)
    return _from_survey(survey(table, measure, observation.tables), table.shortfall)


def binned_figures(binned: BinnedTotals, measure: Measure, *, in_words: bool) -> list[ClassFigures]:
    """The figures of every class, from the rows that their tables share."""
    surveys = binned_surveys(binned, measure, in_words=in_words)
    return [_from_survey(one, binned.totals.shortfall) for one in surveys]


def _from_survey(found: Survey, shortfall: float) -> ClassFigures:
    entropy, guess_chance, exposure, guess_chance_error = found
    _check_error(entropy)
    return ClassFigures(
        entropy=entropy,
        guess_chance=guess_chance,
        guess_chance_error=guess_chance_error,
        exposure=exposure,
        shortfall=shortfall,
        exposure_is_rough=shortfall > 0 and exposure > shortfall + _NEGLIGIBLE_EXPOSURE,
    )


def _check_error(entropy: Interval) -> None:
    # Written so that an error of NaN fails too.
    if not entropy.error <= limits.ERROR_BITS:
        raise TooInexactError("the table is not precise enough.")
