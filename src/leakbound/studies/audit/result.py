"""The result of `audit`, with its words, rows and plot."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from leakbound.assess.worst_case import (
    AuditRow,
    attackers_text,
    entropy_left,
    guess_chance_after,
    inputs_leak_alike,
)
from leakbound.choices import AnswerMethod
from leakbound.errors import counted
from leakbound.results.measured import MeasuredResult
from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import (
    ROUNDING_NOISE,
    bits,
    chance,
    input_text,
    small_bits,
    success_name,
)
from leakbound.views.ranges import (
    bits_range,
    certainty_text,
    chance_range,
    ranges_text,
    small_bits_range,
)
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What fits on a screen, and in a heat map that can still be read.
_MOST_PRINTED_ROWS = 20
_MOST_DRAWN_COALITIONS = 25
_MOST_DRAWN_TARGETS = 12
_MOST_TARGETS_WITH_FIGURES = 6
_MOST_TARGETS_WITH_LEVEL_RANGES = 3
_MOST_LEVEL_LETTERS = 19

SEARCHED_INPUTS = (
    "(searched): there are too many inputs to examine. This is the worst that a search found, and "
    "is not proved to be the worst. The leakage holds for all of them."
)

_PARTIAL = (
    "There was no time to examine each pair. Of many parties, the rows are of those who can move "
    "the output furthest, each against the next such. The others were not examined, so the high "
    "end is all that any party could lose. A longer `time_limit` examines more, and so does "
    "putting members that are treated alike into groups of their own."
)


@dataclass(frozen=True, kw_only=True)
class Audit(MeasuredResult):
    """Who can learn what: the result of `audit`.

    Attributes:
        worst_leakage: The most that any coalition learns about any party, in bits.
        rows: An `AuditRow` for each target and coalition, worst first. These are the rows of
            `table()`.
        coalition: The most parties that collude.
        error_bound: How far any entropy may be from its exact value, in bits.
        method: "exact"; "bounded" for ranges that are proved; or "sampled".
        confidence: The probability with which all the ranges hold together. 1 unless sampled.
        worst_leakage_range: The least and the most that `worst_leakage` can be.
        advice: What would narrow a range that is too wide, and whether the time limit ended it.
        is_partial: Whether there was time for only some of the rows. `worst_leakage_range`
            holds for all parties even so.
        alpha: The order of the entropies.
        goal: What the attackers try to do, in words.
        notes: Remarks on the data, and on targets that the scenario's goal does not fit.
        warnings: Reasons to doubt the data.

    Examples:
        >>> import leakbound as lb
        >>> result = lb.audit(lb.load("examples/millionaires.toml"))
        >>> sorted((row.target, *row.coalition) for row in result.rows)
        [('alice', 'bob'), ('bob', 'alice')]
    """

    worst_leakage: float
    rows: tuple[AuditRow, ...]
    coalition: int
    error_bound: float
    method: AnswerMethod = "exact"
    confidence: float = 1.0
    worst_leakage_range: tuple[float, float] = (0.0, math.inf)
    advice: tuple[str, ...] = ()
    is_partial: bool = False

    def _describe(self) -> Iterator[Block]:
        yield Lead(audit_finding(self))
        yield worst_coalitions(self)
        unprinted = len(self.rows) - _MOST_PRINTED_ROWS
        if unprinted > 0:
            yield f"{counted(unprinted, 'more row')}, none worse; `table()` lists all."
        yield from audit_remarks(self)

    def _rows(self) -> list[Row]:
        return list(map(self._flat_row, self.rows))

    def _flat_row(self, row: AuditRow) -> Row:
        """A range takes a column for each end."""
        cells = asdict(row)
        cells |= {"coalition": attackers_text(row), "worst_input": input_text(row.worst_input)}
        del cells["leakage_range"], cells["_groups"], cells["_inputs_leak_alike"]
        if self.method != "exact":
            cells["leakage_low"], cells["leakage_high"] = row.leakage_range
            cells["confidence"] = self.confidence
        elif not any(each.worst_is_searched for each in self.rows):
            del cells["worst_is_searched"]
        return cells

    def _draw(self, ax: "Axes") -> None:
        """A heat map of the leakage, with the worst coalitions at the top."""
        leakages = {(attackers_text(row), row.target): row.leakage for row in self.rows}
        all_coalitions = list(dict.fromkeys(coalition for coalition, _ in leakages))
        coalitions = all_coalitions[:_MOST_DRAWN_COALITIONS]
        targets = list(dict.fromkeys(target for _, target in leakages))[:_MOST_DRAWN_TARGETS]
        cells = np.array([[leakages.get((c, t), np.nan) for t in targets] for c in coalitions])

        # The scale ends at all there is to lose, or a small leak would look like a total one.
        at_stake = max(row.prior_entropy for row in self.rows if row.target in targets)
        darkest = max(at_stake, self.worst_leakage, ROUNDING_NOISE)
        image = ax.imshow(cells, cmap="OrRd", vmin=0, vmax=darkest, aspect="auto")
        label = "leakage (bits)"
        if self.method != "exact":
            label = f"most leakage (bits),\n{certainty_text(self.confidence)}"
        ax.figure.colorbar(image, ax=ax, label=label)
        if len(targets) <= _MOST_TARGETS_WITH_FIGURES:
            self._write_figures(ax, targets, coalitions, darkest)

        fit_level = sum(map(len, targets)) <= _MOST_LEVEL_LETTERS
        ax.set_xticks(range(len(targets)), targets, rotation=0 if fit_level else 45)
        ax.set_yticks(range(len(coalitions)), coalitions, fontsize="small")
        ax.set_xlabel("target, of those who stand out most" if self.is_partial else "target")
        is_whole = coalitions == all_coalitions
        ax.set_ylabel("coalition" if is_whole else f"the {len(coalitions)} worst coalitions")

    def _write_figures(
        self, ax: "Axes", targets: list[str], coalitions: list[str], darkest: float
    ) -> None:
        for row in self.rows:
            if attackers_text(row) not in coalitions:
                continue
            text = f"{row.leakage:.3g}"
            if self.method != "exact":
                is_crowded = len(targets) > _MOST_TARGETS_WITH_LEVEL_RANGES
                text = small_bits_range(row.leakage_range)
                text = text.replace(" to ", " to\n") if is_crowded else text
            x, y = targets.index(row.target), coalitions.index(attackers_text(row))
            colour = "white" if row.leakage > 0.6 * darkest else "black"
            ax.text(x, y, text, ha="center", va="center", color=colour, fontsize="small")


def audit_finding(result: Audit) -> str:
    worst = result.rows[0]
    if result.is_partial:
        return (
            f"The largest leakage is {small_bits_range(result.worst_leakage_range)} bits. The most "
            f"that was found is about {worst.target}, who has {bits(worst.prior_entropy)} bits, to "
            f"{attackers_text(worst)}."
        )
    if result.method != "exact":
        # Ranges may overlap, so the first row need not be the one that leaks most.
        return (
            f"The largest leakage is {small_bits_range(result.worst_leakage_range)} bits. The high "
            f"end is about {worst.target}, who has {bits(worst.prior_entropy)} bits, to "
            f"{attackers_text(worst)}."
        )
    how = "" if inputs_leak_alike(worst) else f" submitting {_submitted(worst)}"
    return (
        f"The largest leakage is {small_bits(worst.leakage)} of {bits(worst.prior_entropy)} bits: "
        f"about {worst.target}, to {attackers_text(worst)}{how}."
    )


def audit_remarks(result: Audit) -> Iterator[str]:
    """What must be said under a table of ranges."""
    if result.method != "exact":
        yield ranges_text(result.confidence)
    if result.is_partial:
        yield _PARTIAL
    if any(row.worst_is_searched for row in result.rows[:_MOST_PRINTED_ROWS]):
        yield SEARCHED_INPUTS
    yield from result.advice


def worst_coalitions(result: Audit) -> TextTable:
    rows = result.rows[:_MOST_PRINTED_ROWS]
    words = {
        "target": [row.target for row in rows],
        "coalition": list(map(attackers_text, rows)),
    }
    if not all(map(inputs_leak_alike, rows)):
        words["submits"] = list(map(_submitted, rows))
    is_exact = result.method == "exact"
    figures = {
        "leakage (bits)": [
            small_bits(row.leakage) if is_exact else small_bits_range(row.leakage_range)
            for row in rows
        ]
    }
    if math.isinf(result.alpha):
        # Min-entropy is -log2 of the chance of a right guess, which is easier to judge.
        success = success_name(result.goal).removeprefix("chance of a ")
        figures[f"{success} before"] = [chance(2**-row.prior_entropy) for row in rows]
        figures["after"] = [
            chance(2**-row.worst_entropy) if is_exact else chance_range(guess_chance_after(row))
            for row in rows
        ]
    else:
        figures["bits left"] = [
            bits(row.worst_entropy) if is_exact else bits_range(entropy_left(row)) for row in rows
        ]
    columns = words | figures
    return TextTable(list(columns), list(zip(*columns.values(), strict=True)), len(words))


def _submitted(row: AuditRow) -> str:
    if inputs_leak_alike(row):
        return "any input"
    return input_text(row.worst_input) + (" (searched)" if row.worst_is_searched else "")
