"""The picture of an analysis: entropy against the attackers' input."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from leakbound.arrays import Floats
from leakbound.views import plots
from leakbound.views.phrases import ROUNDING_NOISE, bits, entropy_label
from leakbound.views.ranges import bits_range, certainty_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from leakbound.studies.analyze.result import Analysis, InputRow

# Matplotlib computes with floats, which end at about 1e308.
_LARGEST_PLACE = 1e300


def draw_analysis(result: Analysis, ax: Axes) -> None:
    ax.set_ylabel(entropy_label(result.alpha))
    if result.method != "exact":
        _draw_ranges(result, ax)
        return
    entropies = [[row.entropy, row.entropy_without_noise or 0] for row in result.by_input]
    if np.ptp(entropies, axis=0).max() >= ROUNDING_NOISE:
        _draw_curves(result, ax)
    elif result.substitution and result.substitution.gain_range:
        # Only a range is known of the exact output, so Theorem 2 gives no single bound.
        _draw_range_bars(result, ax, "range, proved")
        plots.add_legend(ax)
    else:
        _draw_bars(result, ax)


def _draw_bars(result: Analysis, ax: Axes) -> None:
    """Where the input makes no difference, curves would be level lines."""
    change = result.substitution
    heights = {"before the\noutput": result.prior_entropy}
    if change is None:
        heights["exact\noutput"] = result.average_entropy
    else:
        heights["exact\noutput"] = change.average_without_noise
        heights["with noise"] = result.average_entropy
        if change.gain_upper_bound is not None:
            most = change.average_without_noise + change.gain_upper_bound
            # No noise leaves more than the prior has, so a higher bound would only mislead.
            if most < result.prior_entropy:
                heights["upper bound\n(Theorem 2)"] = most
    colours = [plots.GREY, plots.RED, plots.BLUE, plots.LIGHT_GREY]
    tops = np.array(list(heights.values()))
    base = _base_of_bars(tops, ax)
    bars = ax.bar(list(heights), tops - base, 0.6, base, color=colours)
    ax.bar_label(bars, [bits(top) for top in heights.values()])
    ax.set_xlabel("the same for every attacker input" if result.worst_input else "")


def _base_of_bars(entropies: Floats, ax: Axes) -> float:
    """Bars rise from 0, or from below the least entropy if a gain makes that negative.

    So a taller bar always means more privacy.
    """
    least = float(entropies.min())
    if least >= 0:
        return 0.0
    ax.axhline(0, color=plots.GREY, linewidth=0.5)
    return least - 0.15 * (max(float(entropies.max()), 0) - least)


def _draw_curves(result: Analysis, ax: Axes) -> None:
    rows, places = _lay_out_inputs(result, ax)
    marker = plots.marker_for(len(rows))
    ax.axhline(result.prior_entropy, color=plots.GREY, linestyle=":", label="before the output")
    change = result.substitution
    if change and rows[0].entropy_without_noise is not None and not change.gain_range:
        exact = np.array([row.entropy_without_noise for row in rows], dtype=float)
        label = "no noise (Theorem 1)"
        ax.plot(places, exact, color=plots.RED, marker=marker, markersize=3, label=label)
        if change.gain_upper_bound is not None:
            most = exact + change.gain_upper_bound
            label = "upper bound (Theorem 2)"
            ax.plot(places, most, color=plots.GREEN, linestyle="--", linewidth=1, label=label)
            ax.fill_between(places, exact, most, color=plots.GREEN, alpha=0.08)
    entropies = [row.entropy for row in rows]
    label = "with noise" if change else "after the output"
    ax.plot(places, entropies, color=plots.BLUE, marker=marker, markersize=3, label=label)
    plots.use_whole_ticks(ax.xaxis)
    plots.add_legend(ax)


def _draw_ranges(result: Analysis, ax: Axes) -> None:
    label = f"range, {certainty_text(result.confidence)}"
    if len({row.entropy_range for row in result.by_input}) == 1 or result.worst_is_searched:
        _draw_range_bars(result, ax, label)
    else:
        rows, places = _lay_out_inputs(result, ax)
        lows, highs = np.array([row.entropy_range for row in rows]).T
        ax.axhline(result.prior_entropy, color=plots.GREY, linestyle=":", label="before the output")
        ax.vlines(places, lows, highs, color=plots.BLUE, alpha=0.4, linewidth=3, label=label)
        ax.plot(places, lows, "_", color=plots.BLUE, label="cautious end")
        plots.use_whole_ticks(ax.xaxis)
    plots.add_legend(ax)


def _draw_range_bars(result: Analysis, ax: Axes, label: str) -> None:
    """Each bar is solid up to its cautious end, and hatched from there to the other."""
    ranges = {"before the\noutput": (result.prior_entropy, result.prior_entropy)}
    colours = [plots.GREY]
    change = result.substitution
    if change and change.entropy_range_without_noise:
        ranges["exact\noutput"] = change.entropy_range_without_noise
        colours.append(plots.RED)
    name = "with noise" if change else "exact\noutput"
    if result.worst_entropy_range == result.entropy_range:
        ranges[name] = result.entropy_range
    else:
        ranges[f"{name},\non average"] = result.entropy_range
        ranges[f"{name},\nat worst"] = result.worst_entropy_range
    colours += [plots.BLUE if change else plots.RED] * (len(ranges) - len(colours))
    lows, highs = np.array(list(ranges.values())).T
    bottom = _base_of_bars(np.append(lows, highs), ax)
    ax.bar(list(ranges), lows - bottom, 0.6, bottom, color=colours)
    style = {"color": "none", "edgecolor": plots.GREY, "hatch": "///", "linewidth": 0.5}
    tops = ax.bar(list(ranges), highs - lows, 0.6, lows, label=label, **style)  # type: ignore[arg-type]
    texts = [bits(result.prior_entropy), *map(bits_range, list(ranges.values())[1:])]
    ax.bar_label(tops, texts, fontsize="small")
    top = max(highs.max(), 0)
    # The labels need room above the bars.
    ax.set_ylim(bottom, top + 0.08 * ((top - bottom) or 1))


def _lay_out_inputs(result: Analysis, ax: Axes) -> tuple[list[InputRow], Floats]:
    """Label the horizontal axis, and return the rows from left to right with their places.

    An input that is a single number stands at that number. Others stand by rank.
    """
    rows = result.by_input
    name, *other_names = rows[0].input
    values = [row.input[name] for row in rows]
    are_numbers = all(isinstance(value, int) and abs(value) < _LARGEST_PLACE for value in values)
    if other_names or not are_numbers:
        ax.set_xlabel("attacker inputs, worst first")
        return sorted(rows, key=lambda row: row.entropy), np.arange(1.0, len(rows) + 1)
    label = f"attacker input {name}"
    ax.set_xlabel(f"{label} (examples)" if result.by_input_is_summary else label)
    places = np.array(values, dtype=float)
    return [rows[index] for index in places.argsort()], np.sort(places)
