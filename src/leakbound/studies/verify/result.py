"""The result of `verify`, with its words, rows and plot."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from leakbound.results.result import Result
from leakbound.views import plots
from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import bits, bits_at_least, bits_at_most
from leakbound.views.ranges import Ends, bits_range, certainty_text, is_wide
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Verification(Result):
    """The verdict on a noise file: the result of `verify`.

    The figures are recomputed, not copied from the file. A refuted file has none.

    Attributes:
        is_valid: Whether the file passed every check.
        reason: Why it did not. None if it is valid.
        entropy: The entropy that the file's noise leaves, in bits. Beside a range, its low end.
        entropy_range: The two ends of `entropy`, for a file that claims a range; else None.
        confidence: The probability that this range holds. It is 1 unless the range is sampled.
        upper_bound: The certificate proves that no allowed noise leaves more entropy than this,
            in bits. None if the file claims no bound, and against anyone.
        leakage: The prior entropy less `entropy`, in bits.
        lower_bound: The certificate proves that no allowed noise leaks less than this, in bits.
            None if the file claims no bound.
        claimed_upper_bound: The bound on the entropy that the file states, in bits.
        regret: The most that the noise is proved to lose in any of the file's cases, in bits.
            None if the file claims no regret, or has a case that was not given.
        least_regret: No allowed noise has less regret, in bits. None if `regret` is.
        delta: That of the weights at the file's epsilon, rounded up. None without a guarantee.
        checked: A sentence for each thing that was checked, with its conditions.
        not_checked: A sentence for each thing that the verdict does not cover.
        unproved_claims: Those of `not_checked` in which the file claims more than it proves.

    Examples:
        >>> import leakbound as lb
        >>> scenario = lb.load("examples/parity.toml")
        >>> lb.optimize(scenario, distortion=1).save("noise.json")
        >>> verdict = lb.verify(scenario, "noise.json")
        >>> round(verdict.upper_bound, 4), verdict.not_checked
        (0.7752, ())
    """

    is_valid: bool
    reason: str | None = None
    entropy: float | None = None
    entropy_range: Ends | None = None
    confidence: float = 1.0
    upper_bound: float | None = None
    leakage: float | None = None
    lower_bound: float | None = None
    claimed_upper_bound: float | None = None
    regret: float | None = None
    least_regret: float | None = None
    delta: float | None = None
    checked: tuple[str, ...] = ()
    not_checked: tuple[str, ...] = ()
    unproved_claims: tuple[str, ...] = ()

    def _describe(self) -> Iterator[Block]:
        if not self.is_valid:
            yield Lead(f"Not verified. {self.reason}")
            return
        verdict = "Verified, but for what is listed last" if self.not_checked else "Verified"
        figures = f"entropy {bits(self.entropy)} bits, leakage {bits(self.leakage)}"
        if self.entropy_range and is_wide(self.entropy_range):
            certainty = certainty_text(self.confidence)
            figures = f"entropy {bits_range(self.entropy_range)} bits ({certainty})"
        if self.upper_bound is not None:
            figures += f", proved upper bound {bits_at_most(self.upper_bound)}"
        elif self.lower_bound is not None:
            figures += f", proved lower bound on leakage {bits_at_least(self.lower_bound)}"
        if self.regret is not None:
            figures += f", regret at most {bits_at_most(self.regret)}"
        yield Lead(f"{verdict}: {figures}.")
        cells = [["checked", sentence] for sentence in self.checked]
        cells += [["not checked", sentence] for sentence in self.not_checked]
        yield TextTable(["", ""], cells, word_columns=2)

    def _rows(self) -> list[Row]:
        """One row of all fields, with each list of sentences in one cell."""
        row = {
            name: " ".join(map(str, value)) if isinstance(value, list) else value
            for name, value in self.to_dict().items()
        }
        return [row]

    def _draw(self, ax: Axes) -> None:
        figures = {
            "entropy": self.entropy,
            "claimed bound": self.claimed_upper_bound,
            "proved bound": self.upper_bound,
        }
        plots.draw_named_bars(ax, figures, "bits" if self.is_valid else "not verified")
