"""The result of `cohort`, with its words, rows and plot."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from leakbound.choices import AnswerMethod
from leakbound.estimate.budget import EXACT_WIDTH
from leakbound.results.measured import MeasuredResult
from leakbound.views import plots
from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import small_bits
from leakbound.views.ranges import certainty_text, chance_range, ranges_text, small_bits_range
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED_ROWS = 20
_MOST_PRINTED_RELAPSES = 10
_LONGEST_LINEAR_AXIS = 50
_SHORT_LOG_AXIS = 30
_MOST_LINEAR_FALL = 10
_LEAST_SHOWN_SHARE = 1e-9
_SMALL_SHARE = 1e-3


@dataclass(frozen=True)
class CohortPoint:
    """The loss at one size of the group.

    Attributes:
        count: The number of parties in the group.
        loss: The prior entropy less `worst_entropy`, in bits. Of a range, it is the high end.
        worst_entropy: The targets' entropy after the output at the worst input, in bits.
        is_within_limit: Whether the loss, with its numerical error added, is allowed.
        loss_range: The least and the most that the loss can be.
    """

    count: int
    loss: float
    worst_entropy: float
    is_within_limit: bool
    loss_range: tuple[float, float] = (0.0, math.inf)


@dataclass(frozen=True, kw_only=True)
class Cohort(MeasuredResult):
    """How many parties are enough: the result of `cohort`.

    Attributes:
        count: The smallest count at which the loss is shown to be within the limit, or None.
        steady_from: The count from which on all that were tried are within the limit. It is above
            `count` if the loss rises again, and None if the last count tried is not enough.
        group: The name of the group.
        max_loss_bits: The limit on the loss, in bits.
        prior_entropy: The targets' entropy before the output, in bits.
        curve: A `CohortPoint` for each count tried, in order. These are the rows of `table()`.
        method: "exact" if every loss in `curve` is; "bounded" for proved ranges; or "sampled".
        confidence: The probability with which all the ranges hold together. 1 unless sampled.
        count_range: Where the smallest count that is enough lies, with nothing assumed. Its high
            end is `count`. The ends differ if counts were skipped, or left open by their ranges.
        is_proved_to_fall: Whether the function's form proves that the loss never rises with the
            count. Then every count above `count` is enough too.
        least_if_falling: The low end of `count_range`, if one assumes that the loss never rises.
        advice: What would narrow `count_range`, and whether the time limit ended the work.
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
    method: AnswerMethod = "exact"
    confidence: float = 1.0
    count_range: tuple[int, int | None] = (1, None)
    is_proved_to_fall: bool = False
    least_if_falling: int = 1
    advice: tuple[str, ...] = ()
    _searched: frozenset[int] = field(default=frozenset(), repr=False)

    def _describe(self) -> Iterator[Block]:
        yield Lead(self._finding())
        yield from self._smaller_counts()
        yield from self._larger_counts()
        yield self._excerpt()
        if self.method != "exact":
            yield ranges_text(self.confidence)
        yield from self.advice

    @property
    def _is_settled(self) -> bool:
        """Whether every count below the answer is ruled out; or, without one, up to the last."""
        return self.count_range[0] >= (self.count or self.curve[-1].count + 1)

    def _finding(self) -> str:
        keeps_it = f"keeps the loss within {small_bits(self.max_loss_bits)} bits"
        if self.count is None:
            verb = keeps_it if self._is_settled else keeps_it.replace("keeps", "was shown to keep")
            return f"No count of {self.group} up to {self.curve[-1].count:,} {verb}."
        if self._is_settled:
            return f"{self.count:,} is the smallest count of {self.group} that {keeps_it}."
        return f"{self.count:,} is a count of {self.group} that {keeps_it}."

    def _smaller_counts(self) -> Iterator[str]:
        if self._is_settled:
            return
        least = self.count_range[0]
        text = f"The smallest that does may be as low as {least:,}."
        if self.least_if_falling > least:
            text += (
                " The search skipped counts, and assumed that the loss falls as the group grows. "
                f"That is not proved here. If it does, none below {self.least_if_falling:,} is "
                "enough."
            )
        yield text

    def _larger_counts(self) -> Iterator[str]:
        if self.count is None:
            return
        if self.is_proved_to_fall and self._searched:
            yield "The loss is proved to fall as the group grows, so more are enough too."
            return
        is_past = [
            point.count
            for point in self.curve
            if not point.is_within_limit and point.loss_range[0] > self.max_loss_bits
        ]
        relapses = [count for count in is_past if count > self.count][:_MOST_PRINTED_RELAPSES]
        if relapses:
            yield f"More is not always safer: the limit is passed again at {relapses}."
        is_alone = self.steady_from == self.curve[-1].count and self._searched
        if self.steady_from is not None and not is_alone:
            yield f"All tried from {self.steady_from:,} to {self.curve[-1].count:,} are within it."

    def _excerpt(self) -> TextTable:
        """Evenly spread points, those around the answer, and all that were searched."""
        stride = math.ceil(len(self.curve) / _PRINTED_ROWS)
        around_answer = () if self.count is None else (self.least_if_falling - 1, self.count)
        cells = [
            [f"{point.count:,}", *self._losses(point), self._verdict(point)]
            for index, point in enumerate(self.curve)
            if index % stride == 0 or point.count in around_answer or point.count in self._searched
        ]
        headings = ["count", "loss (bits)", "of the prior", "within the limit"]
        return TextTable(headings, cells, word_columns=0)

    def _losses(self, point: CohortPoint) -> tuple[str, str]:
        """In bits, and as a share of the prior entropy."""
        low, high = point.loss_range
        prior = self.prior_entropy
        if self.method == "exact" or high - low <= EXACT_WIDTH:
            return small_bits(point.loss), self._share(point.loss) if prior > 0 else "-"
        share = chance_range((low / prior, high / prior)) if prior >= high else "-"
        return small_bits_range(point.loss_range), share

    def _share(self, loss: float) -> str:
        share = loss / self.prior_entropy
        # A search reaches counts at which two decimals would show nothing.
        if self._searched and _LEAST_SHOWN_SHARE < share < _SMALL_SHARE:
            return f"{100 * share:#.2g}%"
        return f"{share:.2%}"

    def _verdict(self, point: CohortPoint) -> str:
        if point.is_within_limit:
            return "yes"
        return "no" if point.loss_range[0] > self.max_loss_bits else "open"

    def _rows(self) -> list[Row]:
        return list(map(self._flat_row, self.curve))

    def _flat_row(self, point: CohortPoint) -> Row:
        """A range takes a column for each end."""
        cells = asdict(point)
        del cells["loss_range"]
        if self.method != "exact":
            cells["loss_low"], cells["loss_high"] = point.loss_range
            cells["confidence"] = self.confidence
        return cells

    def _draw(self, ax: Axes) -> None:
        counts = [point.count for point in self.curve]
        losses = [point.loss for point in self.curve]
        marker = plots.marker_for(len(counts))
        label = "worst-case loss"
        if self.method != "exact":
            label = f"loss, {certainty_text(self.confidence)}"
            lows = [point.loss_range[0] for point in self.curve]
            ax.fill_between(counts, lows, losses, color=plots.BLUE, alpha=0.2, linewidth=0)
            ax.vlines(counts, lows, losses, color=plots.BLUE)
        ax.plot(counts, losses, color=plots.BLUE, marker=marker, markersize=3, label=label)
        ax.axhline(self.max_loss_bits, color=plots.RED, linestyle="--", label="limit")
        if self.count is not None:
            label = f"{self.count:,} are enough"
            ax.axvline(self.count, color=plots.GREY, linestyle=":", label=label)
        ax.set(xlabel=f"count of {self.group}", ylabel="loss (bits)")
        if self._searched and 0 < _MOST_LINEAR_FALL * self.max_loss_bits < max(losses):
            ax.set_yscale("log", nonpositive="clip")
            ax.set_ylim(bottom=self.max_loss_bits / _MOST_LINEAR_FALL)
            ax.yaxis.set_major_formatter("{x:g}")
        else:
            ax.set_ylim(0, None)
        plots.use_whole_ticks(ax.xaxis)
        if counts[-1] > _LONGEST_LINEAR_AXIS:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:,.0f}")
            ax.xaxis.set_minor_formatter("")
            if counts[-1] < _SHORT_LOG_AXIS * counts[0]:
                ax.set_xticks(_round_numbers(counts[0], counts[-1]))
        plots.add_legend(ax)


def _round_numbers(least: int, most: int) -> list[int]:
    """Ticks for a logarithmic axis that spans too few powers of ten."""
    powers = range(len(str(most)))
    ticks = (digit * 10**power for power in powers for digit in (1, 2, 3, 5))
    return [tick for tick in ticks if least <= tick <= most] or [least, most]
