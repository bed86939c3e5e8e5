"""The pictures of a posterior. A range is a solid bar up to its low end, and a pale one above.

`certainty` says how the ranges hold, and is empty for exact figures.
"""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from leakbound.views import plots
from leakbound.views.ranges import Ends, chance_range

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from leakbound.studies.posterior.result import Belief

_PALE_BLUE = "#a6cee8"
_MOST_DOTS = 150
_MOST_DRAWN_VALUES = 2000
_MOST_LABEL_LETTERS = 34
_MOST_LEGEND_LETTERS = 60


def draw_beliefs(
    ax: Axes, beliefs: Sequence[Belief], secret_name: str, label: str, certainty: str
) -> None:
    """The probability of each value, before and after an output. `label` names the output."""
    by_place: dict[Any, Belief]
    if isinstance(beliefs[0].value, tuple | dict):
        by_place = dict(enumerate(beliefs, 1))
        ax.set_xlabel(f"possible values of {secret_name}, in order")
    else:
        by_place = {belief.value: belief for belief in beliefs}
        ax.set_xlabel(secret_name)
    by_place = _thinned(by_place)
    label = textwrap.shorten(label, _MOST_LEGEND_LETTERS, placeholder=" ...")
    if certainty:
        highs = {place: belief.posterior for place, belief in by_place.items()}
        plots.draw_bars(ax, highs, color=_PALE_BLUE, label=f"at most, {certainty}")
        label = f"{label}: at least"
    lows = {place: belief.posterior_range[0] for place, belief in by_place.items()}
    plots.draw_bars(ax, lows, color=plots.BLUE, label=label)
    places = plots.place_on(ax.xaxis, list(by_place))
    before = [belief.prior for belief in by_place.values()]
    size = 6 if len(places) <= _MOST_DOTS else 2
    ax.plot(places, before, ".", color=plots.RED, markersize=size, label="before")
    ax.set_ylabel("probability")
    ax.set_ylim(bottom=0)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1.01), frameon=False, fontsize="small")


def _thinned(by_place: dict[Any, Belief]) -> dict[Any, Belief]:
    """Of each run of values that is narrower than a pixel, the likeliest."""
    pairs = list(by_place.items())
    length = -(-len(pairs) // _MOST_DRAWN_VALUES)
    runs = (pairs[start : start + length] for start in range(0, len(pairs), length))
    return dict(max(run, key=lambda pair: pair[1].posterior) for run in runs)


def draw_guess_chances(ax: Axes, chances: Sequence[tuple[str, Ends]], certainty: str) -> None:
    """A level bar for each output, from the top down."""
    places = np.arange(len(chances))
    lows, highs = zip(*(ends for _, ends in chances), strict=True)
    bars = ax.barh(places, highs, height=0.6, color=_PALE_BLUE)
    ax.barh(places, lows, height=0.6, color=plots.BLUE)
    texts = [chance_range(ends) if certainty else f"{ends[1]:.6g}" for _, ends in chances]
    ax.bar_label(bars, [f" {text}" for text in texts])
    names = [textwrap.shorten(text, _MOST_LABEL_LETTERS, placeholder=" ...") for text, _ in chances]
    ax.set_yticks(places, names)
    # With room for three, a single bar does not fill the picture.
    ax.set_ylim(max(len(chances), 3) - 0.4, -0.6)
    ax.margins(x=0.35 if certainty else 0.15)
    ax.set_xlabel(", ".join(filter(None, ["chance of the best guess", certainty])))
