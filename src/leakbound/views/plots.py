"""What all pictures share: colours, the frame, legends, bars, and saving to a file."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from numbers import Integral, Rational
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from leakbound.arrays import Floats
from leakbound.errors import printable
from leakbound.exact import Exact, exact_text
from leakbound.views.phrases import value_text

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

# What can be read along an axis of words.
_MOST_LABELLED_TICKS = 30
_MOST_TICK_LETTERS = 26
_LETTERS_ON_AN_AXIS = 45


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


def use_ticks_for(axis: Axis, values: Iterable[object]) -> None:
    """Keep the ticks whole if these values are. Decimals keep Matplotlib's own ticks."""
    if all(isinstance(value, Integral) for value in values):
        use_whole_ticks(axis)


def place_on(axis: Axis, values: Sequence[Any]) -> Floats:
    """Where values stand on an axis. Numbers stand at their values, or by rank if floats blur them.

    If there are words, records, lists or None, all stand in the order of their first mention.
    """
    if not _are_numbers(values):
        return _place_in_order(axis, values)
    distinct = sorted(set(values))
    least_gap = min((later - earlier for earlier, later in pairwise(distinct)), default=1)
    largest = max(map(abs, distinct))
    is_in_range = largest < _LARGEST_PLACE and least_gap * _LARGEST_PLACE > 1
    if is_in_range and largest < _MOST_GAPS_FROM_ZERO * least_gap:
        return np.array(values, dtype=float)
    labels = {float(rank): _abridged(number) for rank, number in enumerate(distinct)}
    axis.set_major_formatter(lambda place, _: labels.get(place, ""))
    use_whole_ticks(axis)
    rank_of = {number: rank for rank, number in enumerate(distinct)}
    return np.array([rank_of[number] for number in values], dtype=float)


def _are_numbers(values: Iterable[object]) -> bool:
    return all(isinstance(value, Rational) for value in values)


def _place_in_order(axis: Axis, values: Sequence[Any]) -> Floats:
    # A record cannot be the key of a mapping, but its text can.
    distinct = {repr(value): value for value in values}
    ticks = range(0, len(distinct), math.ceil(len(distinct) / _MOST_LABELLED_TICKS))
    labels = [_shortened(value_text(value)) for value in list(distinct.values())[:: ticks.step]]
    axis.set_ticks(ticks, labels, parse_math=False)
    if axis is axis.axes.xaxis and len(labels) * max(map(len, labels)) > _LETTERS_ON_AN_AXIS:
        axis.set_tick_params(labelrotation=90, labelsize="small")
    rank_of = {text: rank for rank, text in enumerate(distinct)}
    return np.array([rank_of[repr(value)] for value in values], dtype=float)


def _shortened(label: str) -> str:
    label = printable(label)
    if len(label) <= _MOST_TICK_LETTERS:
        return label
    kept = _MOST_TICK_LETTERS // 2
    return f"{label[:kept]}\N{HORIZONTAL ELLIPSIS}{label[1 - kept :]}"


def _abridged(number: Exact) -> str:
    """A tick label. It keeps the last digits, in which close numbers differ."""
    text = exact_text(number)
    if len(text) <= _MOST_TICK_DIGITS:
        return text
    return f"{text[:2]}\N{HORIZONTAL ELLIPSIS}{text[-3:]}\n{len(text.lstrip('-'))} digits"


def marker_for(points: int) -> str | None:
    """The marker for a line through this many points."""
    return "o" if points <= _MOST_MARKERS else None


def draw_bars(ax: Axes, heights: Mapping[Any, float], **style: Any) -> None:
    """Upright bars at numbers, or at other values in their order; lines where there are many."""
    keys = list(heights)
    if _are_numbers(keys):
        keys.sort()
    places = place_on(ax.xaxis, keys)
    values = [heights[key] for key in keys]
    if len(places) > _MOST_BARS:
        ax.vlines(places, 0, values, **style)
    else:
        spacing = min(np.diff(places), default=1)
        ax.bar(places, values, width=0.8 * spacing, **style)
        if len(places) == 1:  # It would fill the picture.
            ax.set_xlim(places[0] - 2, places[0] + 2)
    use_ticks_for(ax.xaxis, keys)


def draw_named_bars(ax: Axes, values: Mapping[str, float | None], label: str) -> None:
    """Level bars from the top down, each with its name and its value. None gets no bar."""
    known = {name: float(value) for name, value in values.items() if value is not None}
    bars = ax.barh(list(known), list(known.values()), height=0.6, color=BLUE)
    ax.bar_label(bars, fmt=" %.6g")
    # With room for three, a single bar does not fill the picture.
    ax.set_ylim(max(len(known), 3) - 0.4, -0.6)
    ax.margins(x=0.15)
    ax.set_xlabel(label)
