"""The result of `export`, with its words, rows and plot."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from leakbound.results.result import Result
from leakbound.views import plots
from leakbound.views.blocks import Block, Verbatim
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Export(Result):
    """A file for another tool: the result of `export`.

    Attributes:
        to: The format: "ptable".
        out: The path that the file was written to. None if it was not written.
        text: The content of the file. Without `out`, this is what the result prints as.

    Examples:
        >>> import leakbound as lb
        >>> scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 9))})
        >>> lb.export(scenario, {0: 1, 1: 3}, to="ptable").table()[1]
        {'i': 0, 'j': 1, 'p': 0.75}
    """

    to: str
    out: str | None
    text: str = field(repr=False)
    _summary: tuple[Block, ...] = field(repr=False, compare=False)
    _table: tuple[Row, ...] = field(repr=False, compare=False)

    def _describe(self) -> Iterator[Block]:
        if self.out is None:
            yield Verbatim(self.text.rstrip("\n"))
        else:
            yield from self._summary

    def _rows(self) -> list[Row]:
        return [dict(row) for row in self._table]

    def _draw(self, ax: Axes) -> None:
        unchanged = dict.fromkeys((row["i"] for row in self._table), 0.0)
        unchanged |= {row["i"]: row["p"] for row in self._table if row["j"] == row["i"]}
        plots.draw_bars(ax, unchanged, color=plots.BLUE)
        ax.set(xlabel="true count", ylabel="chance that it is published as it is")
