"""A frontier as a plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from leakbound.arrays import Floats
from leakbound.studies.frontier.words import NOTABLE_DROP, best_label, has_ranges, shown_mechanisms
from leakbound.views import plots
from leakbound.views.phrases import (
    entropy_label,
)
from leakbound.views.ranges import certainty_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from leakbound.studies.frontier.result import Frontier

_STYLES = {
    "uniform": (plots.ORANGE, "-"),
    "Laplace": (plots.GREEN, "--"),
    "Gaussian": (plots.PURPLE, "-."),
    "rounding": (plots.GREY, "-"),
}


def draw_frontier(result: Frontier, ax: Axes) -> None:
    places = _column(result, "distortion")
    optimal = _column(result, "entropy")
    best = best_label(result)
    ax.plot(places, optimal, "o-", color=plots.BLUE, lw=2.5, markersize=4, label=best)
    if has_ranges(result):
        lows, highs = _column(result, "entropy_range").T
        label = f"its range, {certainty_text(result.confidence)}"
        ax.vlines(places, lows, highs, color=plots.BLUE, alpha=0.6, lw=5, label=label)
    if not (result.gaps_are_closed or result.cases):
        bounds = _column(result, "upper_bound")
        ax.fill_between(places, optimal, bounds, color=plots.BLUE, alpha=0.2, label="open gap")
    for label in shown_mechanisms(result):
        colour, dashes = _STYLES[label]
        name = f"{label}, at least" if has_ranges(result) else label
        ax.plot(places, _column(result, label.lower()), dashes, color=colour, lw=1.2, label=name)
    worst = _column(result, "worst_entropy")
    if (optimal - worst).max() > NOTABLE_DROP:
        ax.plot(places, worst, ":", color=plots.RED, label=f"{best}, worst input")
    if result.points[0].informed_entropy is not None:
        informed = _column(result, "informed_entropy")
        ax.plot(places, informed, "s--", color=plots.BLUE, markersize=3, label=f"{best}, informed")
    ax.axhline(result.prior_entropy, color=plots.GREY, ls=":", lw=1, label="before the output")
    if result.goal_bits is not None:
        ax.axhline(result.goal_bits, color="black", lw=0.7, label="goal")
    ax.set(xlabel="distortion", ylabel=entropy_label(result.alpha))
    plots.use_ticks_for(ax.xaxis, [point.distortion for point in result.points])
    plots.add_legend(ax)


def _column(result: Frontier, field: str) -> Floats:
    """One field of every point. None becomes NaN, which leaves a gap in a line."""
    return np.array([getattr(point, field) for point in result.points], dtype=float)
