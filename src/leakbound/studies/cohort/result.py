"""The result of `cohort`, with its words, rows and plot."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from leakbound.results.measured import MeasuredResult
from leakbound.views import plots
from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import small_bits
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED_ROWS = 20
_MOST_PRINTED_RELAPSES = 10
_LONGEST_LINEAR_AXIS = 50


@dataclass(frozen=True)
class CohortPoint:
    """The loss at one size of the group.

    Attributes:
        count: The number of parties in the group.
        loss: The prior entropy less `worst_entropy`, in bits.
        worst_entropy: The targets' entropy after the output at the worst input, in bits.
        is_within_limit: Whether the loss, with its numerical error added, is allowed.
    """

    count: int
    loss: float
    worst_entropy: float
    is_within_limit: bool


@dataclass(frozen=True, kw_only=True)
class Cohort(MeasuredResult):
    """How many parties are enough: the result of `cohort`.

    Attributes:
        count: The smallest count at which the loss is within the limit. None if there is none.
        steady_from: The count from which on all that were tried are within the limit. It is above
            `count` if the loss rises again, and None if the last count tried is not enough.
        group: The name of the group.
        max_loss_bits: The limit on the loss, in bits.
        prior_entropy: The targets' entropy before the output, in bits.
        curve: A `CohortPoint` for each count tried, in order. These are the rows of `table()`.
        alpha: The order of the entropies.
        goal: What the attackers try to do, in words.
        notes: Remarks on the data, and on counts at which the function is not defined.
        warnings: Reasons to doubt the data.

    Examples:
        >>> import leakbound as lb
        >>> voters = lb.Party("spectator", range=(0, 1), count=3)
        >>> vote = lb.Scenario("y + sum(g)", {"y": lb.Party("target", range=(0, 1)), "g": voters})
        >>> result = lb.cohort(vote, "g", max_loss=0.5, up_to=3)
        >>> [(point.count, round(point.loss, 3)) for point in result.curve]
        [(1, 0.585), (2, 0.585), (3, 0.459)]
    """

    count: int | None
    steady_from: int | None
    group: str
    max_loss_bits: float
    prior_entropy: float
    curve: tuple[CohortPoint, ...] = field(repr=False)

    def _describe(self) -> Iterator[Block]:
        keeps_it = f"keeps the loss within {small_bits(self.max_loss_bits)} bits"
        largest = self.curve[-1].count
        if self.count is None:
            yield Lead(f"No count of {self.group} up to {largest:,} {keeps_it}.")
        else:
            yield Lead(f"{self.count:,} is the smallest count of {self.group} that {keeps_it}.")
            too_few = [point.count for point in self.curve if not point.is_within_limit]
            relapses = [count for count in too_few if count > self.count][:_MOST_PRINTED_RELAPSES]
            if relapses:
                yield f"More is not always safer: the limit is passed again at {relapses}."
        if self.steady_from is not None:
            yield f"All tried from {self.steady_from:,} to {largest:,} are within it."
        yield self._excerpt()

    def _excerpt(self) -> TextTable:
        """Points spread evenly over the curve, with the answer and the count before it."""
        stride = math.ceil(len(self.curve) / _PRINTED_ROWS)
        around_answer = () if self.count is None else (self.count - 1, self.count)
        cells = [
            [
                f"{point.count:,}",
                small_bits(point.loss),
                f"{point.loss / self.prior_entropy:.2%}" if self.prior_entropy > 0 else "-",
                "yes" if point.is_within_limit else "no",
            ]
            for index, point in enumerate(self.curve)
            if index % stride == 0 or point.count in around_answer
        ]
        headings = ["count", "loss (bits)", "of the prior", "within the limit"]
        return TextTable(headings, cells, word_columns=0)

    def _rows(self) -> list[Row]:
        return [asdict(point) for point in self.curve]

    def _draw(self, ax: Axes) -> None:
        counts = [point.count for point in self.curve]
        losses = [point.loss for point in self.curve]
        marker = plots.marker_for(len(counts))
        label = "worst-case loss"
        ax.plot(counts, losses, color=plots.BLUE, marker=marker, markersize=3, label=label)
        ax.axhline(self.max_loss_bits, color=plots.RED, linestyle="--", label="limit")
        if self.count is not None:
            label = f"{self.count:,} are enough"
            ax.axvline(self.count, color=plots.GREY, linestyle=":", label=label)
        ax.set(xlabel=f"count of {self.group}", ylabel="loss (bits)", ylim=(0, None))
        plots.use_whole_ticks(ax.xaxis)
        if counts[-1] > _LONGEST_LINEAR_AXIS:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:,.0f}")
        plots.add_legend(ax)
