"""The result of `report`. Its rows and its plot are those of its analysis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from leakbound.results.result import Result
from leakbound.studies.analyze.result import Analysis
from leakbound.studies.audit import Audit
from leakbound.studies.frontier.result import Frontier
from leakbound.studies.optimize.result import Optimum
from leakbound.studies.stress.result import Stress
from leakbound.views.blocks import Block, Lead
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Report(Result):
    """A page for the person who must sign off, and the studies behind it: the result of `report`.

    Attributes:
        out: The path that the page was written to. None if it was not written.
        finding: The page's summary, in plain words.
        recommendation: Whether to open the output, and what to do first.
        analysis: What leaks, with the noise in place. `table()` and `plot()` show this.
        stress: What leaks if the attackers know more. None past a limit.
        optimum: The best noise. None without a distortion, or if the output is a word or has no
            regular step.
        frontier: What each smaller distortion buys. None without an optimum, or past a limit.
        audit: Who can learn what, whatever the roles. None for a single party, or past a limit.
        omissions: A sentence for each study that a limit has cut or left out.
        html: The whole page, which loads nothing from elsewhere.

    Examples:
        >>> import leakbound as lb
        >>> result = lb.report(lb.Scenario("y // 2", {"y": lb.Party("target", range=(0, 3))}))
        >>> "No noise is added." in result.finding, result.analysis.worst_leakage
        (True, 1.0)
    """

    out: str | None
    finding: str
    recommendation: str
    analysis: Analysis
    stress: Stress | None
    optimum: Optimum | None
    frontier: Frontier | None
    audit: Audit | None
    omissions: tuple[str, ...] = ()
    _html: str = field(repr=False, compare=False)

    @property
    def html(self) -> str:
        """The whole page, which loads nothing from elsewhere."""
        return self._html

    def _describe(self) -> Iterator[Block]:
        yield Lead(self.finding)
        yield f"Recommendation: {self.recommendation}"
        if self.omissions:
            yield " ".join(self.omissions)
        if self.out:
            yield f"The page is in {self.out}."

    def _rows(self) -> list[Row]:
        return self.analysis.table()

    def _draw(self, ax: Axes) -> None:
        self.analysis.plot(ax)
