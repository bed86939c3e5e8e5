"""The result of `run`, with its words, rows and plot."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from leakbound.checks import LARGEST_REAL
from leakbound.exact import exact_text
from leakbound.results.result import Result
from leakbound.views import plots
from leakbound.views.blocks import Block, Lead
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_NAMED_BARS = 40


@dataclass(frozen=True, kw_only=True)
class Run(Result):
    """What a secure run opened: the result of `run`.

    Attributes:
        output: The noisy output; for several, a tuple. A decimal is a `Fraction`, a list a tuple
            and a record a dict. What is withheld, or is not opened to us, is None.
        outputs: The same values, by the outputs' names. `table()` has a row for each cell.
        not_opened: The names of the outputs that are only for other parties.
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

    output: Any
    outputs: Mapping[str, Any]
    not_opened: tuple[str, ...] = ()
    parties: tuple[str, ...]
    threshold: int
    seconds: float
    warnings: tuple[str, ...] = ()

    def _describe(self) -> Iterator[Block]:
        for name, value in self.outputs.items():
            if name in self.not_opened:
                yield Lead(f"{name} is not opened to this party.")
            else:
                yield Lead(f"{name} = {_in_full(value)}")
        yield (
            f"Computed by {', '.join(self.parties)}. If all follow the protocol, inputs and noise "
            f"stay hidden from any {self.threshold} of them."
        )
        for warning in self.warnings:
            yield f"Warning: {warning}"

    def _rows(self) -> list[Row]:
        return [
            {"output": place, "value": "withheld" if cell is None and is_ours else cell}
            for name, value in self.outputs.items()
            for is_ours in [name not in self.not_opened]
            for place, cell in _cells(name, value)
        ]

    def _draw(self, ax: Axes) -> None:
        cells = {row["output"]: row["value"] for row in self._rows() if row["value"] is not None}
        heights = [float(cell) if _fits_a_bar(cell) else 0.0 for cell in cells.values()]
        if len(cells) > _MOST_NAMED_BARS:
            numbers = [at for at, cell in enumerate(cells.values()) if _fits_a_bar(cell)]
            ax.plot(numbers, [heights[at] for at in numbers], ".", color=plots.BLUE)
            ax.set(xlabel="cell", ylabel="opened value")
            return
        plots.draw_named_bars(ax, dict(zip(cells, heights, strict=True)), "opened value")
        for label, cell in zip(ax.texts[len(ax.texts) - len(cells) :], cells.values(), strict=True):
            if not _fits_a_bar(cell):
                label.set(text=f" {_in_full(cell)}", parse_math=False)


def _fits_a_bar(cell: object) -> bool:
    return isinstance(cell, int | Fraction) and -LARGEST_REAL < cell < LARGEST_REAL


def _cells(place: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Each number or word in a value, with its place, such as "pay[2]"."""
    if isinstance(value, Mapping):
        for name, field in value.items():
            yield from _cells(f"{place}.{name}", field)
    elif isinstance(value, tuple) and value:
        for number, element in enumerate(value):
            yield from _cells(f"{place}[{number}]", element)
    else:
        yield place, value


def _in_full(value: Any) -> str:
    """A long list is not cut short, since it cannot be opened a second time."""
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{name} = {_in_full(field)}' for name, field in value.items())}}}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_in_full, value))}]"
    if isinstance(value, Fraction):
        return exact_text(value)
    return "withheld" if value is None else str(value)
