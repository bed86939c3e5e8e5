"""The result of `run`, with its words, rows and plot."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from leakbound.results.result import Result
from leakbound.views import plots
from leakbound.views.blocks import Block, Lead
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Run(Result):
    """What a secure run opened: the result of `run`.

    Attributes:
        output: The noisy output; for several, a tuple. One that is not opened to us is None.
        outputs: The same values, by the outputs' names. These are the rows of `table()`.
        parties: Everybody who took part, helpers included.
        threshold: The most parties that can collude and still learn no input and no noise.
        seconds: The time that the protocol took, in seconds.
        warnings: Reasons to doubt the run's secrecy, and failures after the output was opened.

    Examples:
        >>> import leakbound as lb
        >>> result = lb.run(lb.load("examples/millionaires.toml"), {"alice": 70, "bob": 20})
        >>> result.parties, result.threshold
        (('alice', 'bob', 'helper-1'), 1)
    """

    _is_unrepeatable = True

    output: int | tuple[int | None, ...] | None
    outputs: Mapping[str, int | None]
    parties: tuple[str, ...]
    threshold: int
    seconds: float
    warnings: tuple[str, ...] = ()

    def _describe(self) -> Iterator[Block]:
        for name, value in self.outputs.items():
            if value is None:
                yield Lead(f"{name} is not opened to this party.")
            else:
                yield Lead(f"{name} = {value}")
        yield (
            f"Computed by {', '.join(self.parties)}. If all follow the protocol, inputs and noise "
            f"stay hidden from any {self.threshold} of them."
        )
        for warning in self.warnings:
            yield f"Warning: {warning}"

    def _rows(self) -> list[Row]:
        return [{"output": name, "value": value} for name, value in self.outputs.items()]

    def _draw(self, ax: Axes) -> None:
        plots.draw_named_bars(ax, self.outputs, "opened value")
