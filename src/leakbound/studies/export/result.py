"""The result of `export`, with its words, rows and plot."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from leakbound.results.result import Result
from leakbound.views import plots
from leakbound.views.blocks import Block, Verbatim
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from leakbound.mpc.mp_spdz.players import Player


def player_rows(players: Iterable[Player]) -> tuple[Row, ...]:
    return tuple(
        {"player": player.number, "party": player.name, "numbers": player.numbers}
        for player in players
    )


@dataclass(frozen=True, kw_only=True)
class Export(Result):
    """A file for another tool: the result of `export`.

    Attributes:
        to: The format: "mp-spdz", "mp-spdz-input" or "ptable".
        out: The path that the file was written to. None if it was not written.
        text: The content of the file. Without `out`, this is what the result prints as. It is
            empty for a player's input, which is secret.
        players: For MP-SPDZ, the parties that are its players 0, 1, 2, ... A group is one.
        prime_bits: For a program, a length of the field's prime that suffices.

    Examples:
        >>> import leakbound as lb
        >>> scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 9))})
        >>> lb.export(scenario, {0: 1, 1: 3}, to="ptable").table()[1]
        {'i': 0, 'j': 1, 'p': 0.75}
    """

    to: str
    out: str | None
    text: str = field(repr=False)
    players: tuple[str, ...] = ()
    prime_bits: int | None = None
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
        if self.players:
            numbers = {row["party"]: row["numbers"] for row in self._table}
            plots.draw_named_bars(ax, numbers, "whole numbers to input")
            return
        unchanged = dict.fromkeys((row["i"] for row in self._table), 0.0)
        unchanged |= {row["i"]: row["p"] for row in self._table if row["j"] == row["i"]}
        plots.draw_bars(ax, unchanged, color=plots.BLUE)
        ax.set(xlabel="true count", ylabel="chance that it is published as it is")
