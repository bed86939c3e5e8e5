"""Tell quickly that a table of many sums has far too many rows, which planning finds only slowly.

Sums with the covariance C take about the product of 4 sqrt(d) likely values, over the pivots d of
C. A small group gives no more values than it has histograms. Both are estimates, and decide only
whether the exact engine is asked.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from leakbound.errors import LimitError
from leakbound.estimate.posteriors.cells import linear_form
from leakbound.estimate.question import Question
from leakbound.estimate.tallies.members import Member, row_labels
from leakbound.estimate.tallies.tallies import tallies_of

FEWEST_SUMS = 6
"""With fewer, planning is quick too."""

_MOST_SUMS = 64
_MOST_ENTRIES = 1_000_000
_HOPELESS_DIGITS = 13
_NO_VARIANCE = 1e-9


def check_output_count(question: Question) -> None:
    """Refuse if the cells that are plain sums have more likely values than any table holds."""
    tallies = tallies_of(question)
    if tallies is None or not tallies.others:
        return
    forms = (linear_form(cell) for cell in tallies.cells if len(cell.names) == 1)
    opened = {name for form in forms if form for name, factor in form[1].items() if factor}
    numbers = [number for number, name in enumerate(tallies.sum_names) if name in opened]
    group = max(tallies.others, key=lambda member: member.copies)
    numbers = numbers[: min(_MOST_SUMS, _MOST_ENTRIES // len(group.chances))]
    if len(numbers) >= FEWEST_SUMS and (digits := _digits(group, numbers)) > _HOPELESS_DIGITS:
        raise LimitError(
            f"the table would have about 1e{digits:.0f} rows, or more.",
            "Open fewer numbers, or use a larger step or fewer parties.",
        )


def _digits(group: Member, numbers: list[int]) -> float:
    """About the decimal logarithm of the number of likely values of these sums over a group."""
    points = group.sums[:, numbers].toarray()
    points -= points[0]
    points = points / np.maximum(np.gcd.reduce(points, axis=0), 1)
    centred = (points - group.chances @ points) * np.sqrt(group.chances)[:, None]
    deviations = np.abs(scipy.linalg.qr(centred, mode="r", pivoting=True)[0].diagonal())
    deviations = deviations[deviations > _NO_VARIANCE * deviations[0]]
    by_volume = np.log10(np.maximum(4 * math.sqrt(group.copies) * deviations, 1)).sum()
    # The histograms of n members number about 2^(n H) at most, and no more than their multisets.
    chances = np.bincount(row_labels(group.sums[:, numbers]), group.chances)
    chances = chances[chances > 0]
    size, kinds = group.copies, len(chances)
    multisets = (math.lgamma(size + kinds) - math.lgamma(size + 1) - math.lgamma(kinds)) / math.log(
        10
    )
    return float(min(by_volume, multisets, -size * chances @ np.log10(chances)))
