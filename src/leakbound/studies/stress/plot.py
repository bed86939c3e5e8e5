"""The pictures of a stress test: success against knowledge, and delta against epsilon."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from leakbound.views import plots
from leakbound.views.phrases import success_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from leakbound.studies.stress.result import Stress

_LETTERS_ON_AN_AXIS = 24
_LEAST_DELTA_DRAWN = 1e-13
_RATIO_FOR_A_LOG_SCALE = 20


def draw_stress(result: Stress, ax: Axes) -> None:
    """Both curves side by side, in the room of these axes. Without a guarantee, only the first."""
    room = ax.get_subplotspec()
    if room is not None and has_privacy_curve(result):
        halves = room.subgridspec(1, 2)
        ax.set_subplotspec(halves[0])
        plots.plot_with(
            lambda own: draw_privacy_curve(result, own), ax.figure.add_subplot(halves[1])
        )
    draw_knowledge_curve(result, ax)


def has_privacy_curve(result: Stress) -> bool:
    """Whether there is a guarantee to draw."""
    return result.least_delta is not None and result.least_delta < 1


def draw_knowledge_curve(result: Stress, ax: Axes) -> None:
    """The attackers' success, from the stated ones by the known spectators to the informed ones."""
    from matplotlib.ticker import PercentFormatter

    labels = ["stated", *(f"{row.known_spectators:,}" for row in result.by_known_spectators)]
    ranges = [
        result.guess_chance_range,
        *(r.guess_chance_range for r in result.by_known_spectators),
    ]
    known = {place: ends for place, ends in enumerate(ranges) if ends}
    highs = [ends[1] for ends in known.values()]
    ax.plot(list(known), highs, color=plots.BLUE, marker="o", markersize=4, clip_on=False)
    ax.vlines(list(known), [ends[0] for ends in known.values()], highs, color=plots.BLUE)
    if informed := result.informed_guess_chance_range:
        ax.plot(len(labels), informed[1], "D", color=plots.RED, markersize=5, clip_on=False)
        ax.vlines(len(labels), *informed, color=plots.RED)
    if result.known and result.known_guess_chance is not None:
        label = f"{', '.join(result.known[0].kind)} known"
        ax.axhline(result.known_guess_chance, color=plots.ORANGE, linestyle="--", label=label)
    if result.prior_guess_chance is not None:
        label = "before the output"
        ax.axhline(result.prior_guess_chance, color=plots.GREY, linestyle=":", label=label)
        plots.add_legend(ax)
    labels.append("informed")
    ax.set_xticks(range(len(labels)), labels)
    if len("".join(labels)) > _LETTERS_ON_AN_AXIS:
        ax.xaxis.set_tick_params(labelrotation=90, labelsize="small")
    ax.set_xlim(-0.4, len(labels) - 0.6)
    ax.set_ylim(0, min(1.08 * ax.dataLim.y1, 1.0) if ax.dataLim.y1 > 0 else 1.0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("spectators known" if result.spectators else "attackers")
    ax.set_ylabel(success_name(result.goal))


def draw_privacy_curve(result: Stress, ax: Axes) -> None:
    """Delta against epsilon, with the points that were asked for."""
    curve = result.privacy_curve or ()
    deltas = [point.delta for point in curve]
    # A straight line between two points can pass below the true curve, and a step cannot.
    ax.step([point.epsilon for point in curve], deltas, where="post", color=plots.BLUE)
    asked = [(result.at_epsilon, result.delta), (result.epsilon, result.at_delta)]
    marked = [(e, d) for e, d in asked if e is not None and d is not None and math.isfinite(e)]
    if marked:
        ax.plot(*zip(*marked, strict=True), "o", color=plots.RED, label="asked for")
        plots.add_legend(ax)
    if deltas and deltas[0] > max(_RATIO_FOR_A_LOG_SCALE * deltas[-1], _LEAST_DELTA_DRAWN):
        least = min([max(deltas[-1], _LEAST_DELTA_DRAWN), *(d for _, d in marked if d)])
        ax.set_yscale("log")
        ax.set_ylim(least / 3, 1)
    else:
        ax.set_ylim(0, 1.1 * max([*deltas, *(d for _, d in marked)], default=1.0) or 1.0)
    ax.set_xlim(left=0)
    ax.set_xlabel("epsilon")
    ax.set_ylabel("delta")
