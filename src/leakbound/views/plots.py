"""Each result as a Matplotlib picture."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from leakbound.noise.mechanisms import Noise
from leakbound.studies import results
from leakbound.studies.result import Result
from leakbound.views.phrases import coalition_text, input_text, measure_name, value_text

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#666666",
)
_MOST_BARS, _MOST_COALITIONS = 150, 25


def plot(result: Result, ax: Axes | None = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    with matplotlib.rc_context({"text.parse_math": False}):
        _PLOTS[type(result)](result, ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def picture(result: Result, kind: str, size: tuple[float, float] = (7, 4.2)) -> bytes:
    """The plot as the content of a file of this kind."""
    figure, content = Figure(size, layout="constrained"), io.BytesIO()
    plot(result, figure.add_subplot())
    with matplotlib.rc_context({"svg.hashsalt": "leakbound"}):
        metadata = {"Date": None} if kind == "svg" else None
        figure.savefig(content, format=kind, dpi=150, metadata=metadata)
    return content.getvalue()


def _legend(ax: Axes) -> None:
    columns = 3 if ax.bbox.width / ax.figure.dpi > 4 else 2
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1.2,
    )


def _whole_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _bars(ax: Axes, heights: Mapping[Any, float], **style: Any) -> None:
    places = np.array(sorted(heights), dtype=float)
    values = [heights[place] for place in sorted(heights)]
    if len(places) > _MOST_BARS:
        ax.vlines(places, 0, values, **style)
    else:
        ax.bar(places, values, 0.8 * min(np.diff(places), default=1), **style)
    _whole_ticks(ax)


def _one_figure_for_all_inputs(result: results.Analysis, ax: Axes) -> None:
    change = result.substitution
    exact = change.average_without_noise if change else result.average_entropy
    figures = {"before the\noutput": result.prior_entropy, "exact\noutput": exact}
    figures |= {"with noise": result.average_entropy} if change else {}
    if change and change.gain_upper_bound is not None:
        figures["upper bound\n(Theorem 2)"] = exact + change.gain_upper_bound
    bars = ax.bar(list(figures), list(figures.values()), 0.6, color=[GREY, RED, BLUE, "#bbbbbb"])
    ax.bar_label(bars, fmt="%.4f")
    ax.set_xlabel("the same for every attacker input" if result.worst_input else "")


def _analysis(result: results.Analysis, ax: Axes) -> None:
    rows, change = list(result.by_input), result.substitution
    ax.set_ylabel(f"{measure_name(result.alpha)} (bits)")
    if (
        np.ptp([[row.entropy, row.entropy_without_noise or 0] for row in rows], axis=0).max()
        < 1e-12
    ):
        _one_figure_for_all_inputs(result, ax)
        return
    values = [
        v for row in rows for v in row.input.values() if isinstance(v, int) and abs(v) < 1e300
    ]
    if len(rows[0].input) == 1 and len(values) == len(rows):
        places = np.array(values, dtype=float)
        rows, places = [rows[at] for at in places.argsort()], np.sort(places)
        ax.set_xlabel(
            f"attacker input {next(iter(rows[0].input))}"
            + " (examples)" * result.by_input_is_summary
        )
    else:
        rows, places = sorted(rows, key=lambda row: row.entropy), np.arange(1.0, len(rows) + 1)
        ax.set_xlabel("attacker inputs, worst first")
    marker = "o" if len(rows) <= 60 else None
    ax.axhline(result.prior_entropy, color=GREY, linestyle=":", label="before the output")
    if change:
        plain = np.array([row.entropy_without_noise for row in rows], dtype=float)
        ax.plot(places, plain, color=RED, marker=marker, markersize=3, label="no noise (Theorem 1)")
        if change.gain_upper_bound is not None:
            ax.plot(
                places,
                plain + change.gain_upper_bound,
                color=GREEN,
                linestyle="--",
                linewidth=1,
                label="upper bound (Theorem 2)",
            )
            ax.fill_between(places, plain, plain + change.gain_upper_bound, color=GREEN, alpha=0.08)
    label = "with noise" if change else "after the output"
    ax.plot(
        places, [row.entropy for row in rows], color=BLUE, marker=marker, markersize=3, label=label
    )
    _whole_ticks(ax)
    _legend(ax)


def _optimum(result: results.Optimum, ax: Axes) -> None:
    noise = result.noise
    if isinstance(noise, Noise) or not noise.rules:
        _bars(ax, noise if isinstance(noise, Noise) else noise.otherwise, color=BLUE)
        ax.set(xlabel="offset added to the output", ylabel="probability")
        return
    entries = [(output, k, p) for output, rule in noise.rules.items() for k, p in rule.items()]
    outputs, offsets, chances = np.array(entries, dtype=float).T
    dots = ax.scatter(
        outputs, offsets, c=chances, s=60, marker="|", cmap="Blues", vmin=-0.2, vmax=1
    )
    ax.figure.colorbar(
        dots, ax=ax, label="probability", boundaries=np.linspace(0, 1, 51), ticks=[0, 0.5, 1]
    )
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="exact output", ylabel="offset added")


def _frontier(result: results.Frontier, ax: Axes) -> None:
    def column(name: str) -> Any:
        return np.array([getattr(point, name) for point in result.points], dtype=float)

    places = column("distortion")
    ax.plot(
        places,
        column("entropy"),
        color=BLUE,
        linewidth=2.5,
        marker="o",
        markersize=4,
        label="optimal",
    )
    if not result.gaps_are_closed:
        ax.fill_between(
            places,
            column("entropy"),
            column("upper_bound"),
            color=BLUE,
            alpha=0.2,
            label="open gap",
        )
    for name, colour, dashes in (
        ("uniform", ORANGE, "-"),
        ("Laplace", GREEN, "--"),
        ("Gaussian", PURPLE, "-."),
        ("rounding", GREY, "-"),
    ):
        ax.plot(
            places, column(name.lower()), color=colour, linestyle=dashes, linewidth=1.2, label=name
        )
    if (column("entropy") - column("worst_entropy")).max() > 1e-6:
        ax.plot(
            places, column("worst_entropy"), color=RED, linestyle=":", label="optimal, worst input"
        )
    ax.axhline(
        result.prior_entropy, color=GREY, linestyle=":", linewidth=1, label="before the output"
    )
    if result.goal_bits is not None:
        ax.axhline(result.goal_bits, color="black", linewidth=0.7, label="goal")
    ax.set(xlabel="distortion", ylabel=f"{measure_name(result.alpha)} (bits)")
    _whole_ticks(ax)
    _legend(ax)


def _audit(result: results.Audit, ax: Axes) -> None:
    cells = {(coalition_text(r.coalition, r.worst_input), r.target): r.leakage for r in result.rows}
    coalitions = list(dict.fromkeys(coalition for coalition, _ in cells))
    targets, shown = (
        list(dict.fromkeys(target for _, target in cells))[:12],
        coalitions[:_MOST_COALITIONS],
    )
    grid = np.array([[cells.get((c, t), np.nan) for t in targets] for c in shown])
    top = max(result.worst_leakage, 1e-12)
    image = ax.imshow(grid, cmap="OrRd", vmin=0, vmax=top, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="leakage (bits)")
    for (row, column), leakage in np.ndenumerate(grid):
        if not np.isnan(leakage) and len(targets) <= 6:
            colour = "white" if leakage > 0.6 * top else "black"
            ax.text(
                column,
                row,
                f"{leakage:.3g}",
                ha="center",
                va="center",
                color=colour,
                fontsize="small",
            )
    ax.set_xticks(range(len(targets)), targets, rotation=0 if sum(map(len, targets)) < 20 else 45)
    ax.set_yticks(range(len(shown)), shown, fontsize="small")
    ax.set(
        xlabel="target",
        ylabel="coalition" if shown == coalitions else f"the {len(shown)} worst coalitions",
    )


def _cohort(result: results.Cohort, ax: Axes) -> None:
    counts, losses = [p.count for p in result.curve], [p.loss for p in result.curve]
    ax.plot(
        counts,
        losses,
        color=BLUE,
        marker="o" if len(counts) <= 60 else None,
        markersize=3,
        label="worst-case loss",
    )
    ax.axhline(result.max_loss_bits, color=RED, linestyle="--", label="limit")
    if result.count is not None:
        ax.axvline(result.count, color=GREY, linestyle=":", label=f"{result.count:,} are enough")
    ax.set(xlabel=f"count of {result.group}", ylabel="loss (bits)", ylim=(0, None))
    _whole_ticks(ax)
    if counts[-1] > 50:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:,.0f}")
    _legend(ax)


def _labelled_bars(ax: Axes, values: Mapping[str, float | None], label: str) -> None:
    known = {name: float(value) for name, value in values.items() if value is not None}
    ax.bar_label(ax.barh(list(known), list(known.values()), 0.6, color=BLUE), fmt=" %.6g")
    ax.set_ylim(max(len(known), 3) - 0.4, -0.6)
    ax.margins(x=0.15)
    ax.set_xlabel(label)


def _posterior(result: results.Posterior, ax: Axes) -> None:
    if result.observed is None:
        _labelled_bars(
            ax,
            {value_text(o.output): o.guess_chance for o in result.most_revealing},
            "chance of the best guess",
        )
        ax.set_ylabel(f"output, with {input_text(result.input)}" if result.input else "output")
        return
    is_single = isinstance(result.posterior[0].value, int)
    beliefs = {b.value if is_single else at: b for at, b in enumerate(result.posterior, 1)}
    _bars(
        ax,
        {place: b.posterior for place, b in beliefs.items()},
        color=BLUE,
        label=f"after the output {value_text(result.observed.output)}",
    )
    ax.plot(
        np.array(list(beliefs), dtype=float),
        [b.prior for b in beliefs.values()],
        ".",
        color=RED,
        label="before",
    )
    ax.set(
        xlabel="target" if is_single else "possible joint values of the targets",
        ylabel="probability",
    )
    _legend(ax)


def _samples(result: results.Samples, ax: Axes) -> None:
    _bars(ax, Counter(result.samples), color=BLUE)
    ax.set(xlabel="offset", ylabel="draws")


def _verification(result: results.Verification, ax: Axes) -> None:
    figures = {
        "entropy": result.entropy,
        "claimed bound": result.claimed_upper_bound,
        "proved bound": result.upper_bound,
    }
    _labelled_bars(ax, figures, "bits" if result.is_valid else "not verified")


_PLOTS: dict[type, Callable[[Any, Axes], None]] = {
    results.Analysis: _analysis,
    results.Optimum: _optimum,
    results.Frontier: _frontier,
    results.Audit: _audit,
    results.Cohort: _cohort,
    results.Posterior: _posterior,
    results.Samples: _samples,
    results.Verification: _verification,
    results.Run: lambda result, ax: _labelled_bars(ax, result.outputs, "opened value"),
    results.Report: lambda result, ax: _analysis(result.analysis, ax),
}
