"""What all pictures share: colours, the frame, legends, bars, and saving to a file."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from leakbound.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
GREY = "#666666"
LIGHT_GREY = "#bbbbbb"

# Beyond these counts, bars get too thin to see and markers run into each other.
_MOST_BARS = 150
_MOST_MARKERS = 60

_INCHES_FOR_THREE_LEGEND_COLUMNS = 4

# Past these, Matplotlib's arithmetic overflows, or cannot tell neighbouring numbers apart.
_LARGEST_PLACE = 10**150
_MOST_GAPS_FROM_ZERO = 10**12
_MOST_TICK_DIGITS = 8


class HasPlot(Protocol):
    def plot(self, ax: Axes) -> Axes: ...


def plot_with(draw: Callable[[Axes], None], ax: Axes | None) -> Axes:
    """Call `draw` on these axes or on a new figure, in the style of all our pictures."""
    import matplotlib

    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    # Labels may come from a user's file, where a dollar sign is no formula.
    with matplotlib.rc_context({"text.parse_math": False}):
        draw(ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def picture(source: HasPlot, kind: str, inches: tuple[float, float] = (7, 4.2)) -> bytes:
    """A plot as the content of a file of this kind: "png", "svg" or "pdf"."""
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure(inches, layout="constrained")
    source.plot(figure.add_subplot())
    content = io.BytesIO()
    # With a fixed salt and no date, the same plot always gives the same SVG.
    with matplotlib.rc_context({"svg.hashsalt": "leakbound"}):
        metadata = {"Date": None} if kind == "svg" else None
        figure.savefig(content, format=kind, dpi=150, metadata=metadata)
    return content.getvalue()


def add_legend(ax: Axes) -> None:
    """Above the axes, where it hides no data."""
    is_wide = ax.bbox.width / ax.figure.dpi > _INCHES_FOR_THREE_LEGEND_COLUMNS
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=3 if is_wide else 2,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1.2,
    )


def use_whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def place_on(axis: Axis, numbers: Sequence[int]) -> Floats:
    """Where whole numbers stand on an axis: at their values, or by rank if floats blur them."""
    distinct = sorted(set(numbers))
    least_gap = min((later - earlier for earlier, later in pairwise(distinct)), default=1)
    largest = max(map(abs, distinct))
    if largest < _LARGEST_PLACE and largest < _MOST_GAPS_FROM_ZERO * least_gap:
        return np.array(numbers, dtype=float)
    labels = {float(rank): _abridged(number) for rank, number in enumerate(distinct)}
    axis.set_major_formatter(lambda place, _: labels.get(place, ""))
    use_whole_ticks(axis)
    rank_of = {number: rank for rank, number in enumerate(distinct)}
    return np.array([rank_of[number] for number in numbers], dtype=float)


def _abridged(number: int) -> str:
    """A tick label. It keeps the last digits, in which close numbers differ."""
    text = str(number)
    if len(text) <= _MOST_TICK_DIGITS:
        return text
    return f"{text[:2]}\N{HORIZONTAL ELLIPSIS}{text[-3:]}\n{len(text.lstrip('-'))} digits"


def marker_for(points: int) -> str | None:
    """The marker for a line through this many points."""
    return "o" if points <= _MOST_MARKERS else None


def draw_bars(ax: Axes, heights: Mapping[Any, float], **style: Any) -> None:
    """Upright bars at whole numbers; lines where there are too many."""
    numbers = sorted(heights)
    places = place_on(ax.xaxis, numbers)
    values = [heights[number] for number in numbers]
    if len(places) > _MOST_BARS:
        ax.vlines(places, 0, values, **style)
    else:
        spacing = min(np.diff(places), default=1)
        ax.bar(places, values, width=0.8 * spacing, **style)
    use_whole_ticks(ax.xaxis)


def draw_named_bars(ax: Axes, values: Mapping[str, float | None], label: str) -> None:
    """Level bars from the top down, each with its name and its value. None gets no bar."""
    known = {name: float(value) for name, value in values.items() if value is not None}
    bars = ax.barh(list(known), list(known.values()), height=0.6, color=BLUE)
    ax.bar_label(bars, fmt=" %.6g")
    # With room for three, a single bar does not fill the picture.
    ax.set_ylim(max(len(known), 3) - 0.4, -0.6)
    ax.margins(x=0.15)
    ax.set_xlabel(label)
