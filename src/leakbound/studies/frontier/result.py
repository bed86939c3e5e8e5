"""The result of `frontier`, with its words, rows and plot."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from leakbound.arrays import Floats
from leakbound.choices import MechanismKind
from leakbound.exact import Exact, exact_text
from leakbound.results.measured import MeasuredResult
from leakbound.views import plots
from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import (
    bits,
    bits_at_least,
    bits_at_most,
    delta_text,
    entropy_label,
    measure_name,
    opponent_text,
)
from leakbound.views.ranges import Ends, bits_or_range, certainty_text, is_wide
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In bits. A smaller drop at the worst input is within the default tolerance of the search.
_NOTABLE_DROP = 1e-6

# By label. In lower case, that is the field of `FrontierPoint`.
_USUAL_MECHANISMS = {
    "uniform": (plots.ORANGE, "-"),
    "Laplace": (plots.GREEN, "--"),
    "Gaussian": (plots.PURPLE, "-."),
    "rounding": (plots.GREY, "-"),
}

# By heading, the fields that only some frontiers fill.
_FURTHER_COLUMNS = {"informed": "informed_entropy", "regret": "regret", "delta": "delta"}


@dataclass(frozen=True)
class FrontierPoint:
    """The entropy that the best noise and the usual mechanisms leave at one distortion.

    A usual mechanism that would break a constraint, or cost too much to measure, has None.

    Attributes:
        distortion: The most that the output is moved, in the output's units.
        entropy: Under the best noise that was found, in bits.
        upper_bound: No allowed noise leaves more than this, in bits.
        worst_entropy: Under that best noise, at the attackers' worst input, in bits.
        uniform: Under uniform noise, in bits.
        laplace: Under truncated Laplace noise at its best scale, in bits.
        gaussian: Under truncated Gaussian noise at its best scale, in bits.
        rounding: With the output rounded as coarsely as the distortion allows, in bits.
        entropy_range: The low and the high end of `entropy`, if the noise was found among
            candidates. The single entropies are then the low ends. None if a solver found it.
        regret: With several cases, the most bits that the noise loses in any of them; else None.
            The noise is then the one of least regret, and `upper_bound` is for the scenario alone.
        informed_entropy: With `robust`, what the noise leaves against attackers who know and
            choose every input but the targets', in bits; else None.
        delta: Under a guarantee, that of the noise at its epsilon, rounded up; else None.
    """

    distortion: Exact
    entropy: float
    upper_bound: float
    worst_entropy: float
    uniform: float | None
    laplace: float | None
    gaussian: float | None
    rounding: float | None
    entropy_range: Ends | None = None
    regret: float | None = None
    informed_entropy: float | None = None
    delta: float | None = None


@dataclass(frozen=True, kw_only=True)
class Frontier(MeasuredResult):
    """What each amount of distortion buys: the result of `frontier`.

    Attributes:
        points: A `FrontierPoint` for each distortion that was solved, in order. These are the
            rows of `table()`. A distortion at which no noise is allowed has none.
        distortion: The least distortion that was found to reach the goal, in the output's units.
            None if there is no goal, or it was not reached.
        goal_bits: The entropy that was asked for, in bits, or None.
        goal_is_settled: Whether it is proved that no smaller distortion reaches the goal; or, if
            it was not reached, that none within the range does. True if there is no goal.
        prior_entropy: The targets' entropy before the output, in bits.
        liar_upper_bound: Under every allowed noise, some attacker input leaves at most this much
            entropy, in bits.
        liar_cannot_be_stopped: Whether it is proved that, at the worst input, something leaks and
            no allowed noise improves on none or reaches the goal.
        gaps_are_closed: Whether the noise at every point is proved best, within the tolerance.
        confidence: The probability that all the points' ranges hold together. It is 1 unless they
            are sampled. The bounds are proved in either case.
        against: Whom the noises stand against.
        mechanism: The kind of noise.
        allowed_noise: The noises that are allowed at the largest distortion, in words.
        cases: The names of the cases that the regret is over; empty without `robust` or `also`.
        is_restricted: Whether allowed noises have a guarantee, or keep clear of some values.
        alpha: The order of the entropies.
        goal: What the attackers try to do, in words.
        notes: Remarks on the data.
        warnings: Reasons to doubt the data.

    Examples:
        >>> import leakbound as lb
        >>> y, z = lb.Party("target", range=(0, 3)), lb.Party("spectator", range=(0, 1))
        >>> result = lb.frontier(lb.Scenario("y + z", {"y": y, "z": z}), up_to=1)
        >>> [(point.distortion, round(point.entropy, 3)) for point in result.points]
        [(0, 0.678), (1, 1.193)]
    """

    points: tuple[FrontierPoint, ...]
    distortion: Exact | None
    goal_bits: float | None
    goal_is_settled: bool
    prior_entropy: float
    liar_upper_bound: float
    liar_cannot_be_stopped: bool
    gaps_are_closed: bool
    against: Literal["average", "worst"]
    mechanism: MechanismKind
    allowed_noise: str = ""
    confidence: float = 1.0
    cases: tuple[str, ...] = ()
    is_restricted: bool = False

    def _describe(self) -> Iterator[Block]:
        prior = f"The prior has {bits(self.prior_entropy)} bits of {measure_name(self.alpha)}."
        yield Lead(f"{self._finding()} {prior}")
        yield entropies_by_distortion(self)
        yield from frontier_remarks(self)

    def _finding(self) -> str:
        first, last = self.points[0], self.points[-1]
        if self.goal_bits is None and first.distortion:
            least, most = (exact_text(one.distortion, grouped=True) for one in (first, last))
            finding = (
                f"Distortion {least} is the least found to allow any noise, and leaves "
                f"{_entropy_text(first)} bits"
            )
            return (
                f"{finding}."
                if first is last
                else f"{finding}; {most} leaves {_entropy_text(last)}."
            )
        if self.goal_bits is None and _has_ranges(self):
            return (
                f"Distortion {exact_text(last.distortion, grouped=True)} leaves "
                f"{_entropy_text(last)} bits, where the exact output leaves {_entropy_text(first)}."
            )
        if self.goal_bits is None:
            return (
                f"Distortion {exact_text(last.distortion, grouped=True)} takes the entropy "
                f"from {bits(first.entropy)} to {bits(last.entropy)} bits."
            )
        if self.distortion is None:
            verdict = "is out of reach" if self.goal_is_settled else "was not reached"
            return (
                f"The goal of {self.goal_bits:g} bits {verdict} for {self.allowed_noise}: "
                f"the bound is {bits_at_most(last.upper_bound)}."
            )
        the_least = "the least" if self.goal_is_settled else "the least found"
        return (
            f"Distortion {exact_text(self.distortion, grouped=True)} is {the_least} at which "
            f"{self.mechanism} noise reaches {self.goal_bits:g} bits."
        )

    def _rows(self) -> list[Row]:
        rows = [asdict(point) for point in self.points]
        for row in rows:
            if ends := row.pop("entropy_range"):
                row.update(entropy_low=ends[0], entropy_high=ends[1], confidence=self.confidence)
            for field in _FURTHER_COLUMNS.values():
                if row[field] is None:
                    del row[field]
        return rows

    def _draw(self, ax: "Axes") -> None:
        places = self._column("distortion")
        optimal = self._column("entropy")
        best = _best_label(self)
        ax.plot(places, optimal, "o-", color=plots.BLUE, lw=2.5, markersize=4, label=best)
        if _has_ranges(self):
            lows, highs = self._column("entropy_range").T
            label = f"its range, {certainty_text(self.confidence)}"
            ax.vlines(places, lows, highs, color=plots.BLUE, alpha=0.6, lw=5, label=label)
        if not (self.gaps_are_closed or self.cases):
            bounds = self._column("upper_bound")
            ax.fill_between(places, optimal, bounds, color=plots.BLUE, alpha=0.2, label="open gap")
        for label in _shown_mechanisms(self):
            colour, dashes = _USUAL_MECHANISMS[label]
            name = f"{label}, at least" if _has_ranges(self) else label
            ax.plot(places, self._column(label.lower()), dashes, color=colour, lw=1.2, label=name)
        worst = self._column("worst_entropy")
        if (optimal - worst).max() > _NOTABLE_DROP:
            ax.plot(places, worst, ":", color=plots.RED, label=f"{best}, worst input")
        if self.points[0].informed_entropy is not None:
            informed = self._column("informed_entropy")
            ax.plot(
                places, informed, "s--", color=plots.BLUE, markersize=3, label=f"{best}, informed"
            )
        ax.axhline(self.prior_entropy, color=plots.GREY, ls=":", lw=1, label="before the output")
        if self.goal_bits is not None:
            ax.axhline(self.goal_bits, color="black", lw=0.7, label="goal")
        ax.set(xlabel="distortion", ylabel=entropy_label(self.alpha))
        plots.use_ticks_for(ax.xaxis, [point.distortion for point in self.points])
        plots.add_legend(ax)

    def _column(self, field: str) -> Floats:
        """One field of every point. None becomes NaN, which leaves a gap in a line."""
        return np.array([getattr(point, field) for point in self.points], dtype=float)


def is_from_candidates(result: Frontier) -> bool:
    return result.points[0].entropy_range is not None


def _has_ranges(result: Frontier) -> bool:
    """Whether some point's entropy is known only within more than its numerical error."""
    return any(point.entropy_range and is_wide(point.entropy_range) for point in result.points)


def _entropy_text(point: FrontierPoint) -> str:
    return bits_or_range(point.entropy_range) if point.entropy_range else bits(point.entropy)


def _best_label(result: Frontier) -> str:
    if result.cases:
        return "robust"
    return "best found" if is_from_candidates(result) and not result.gaps_are_closed else "optimal"


def _shown_mechanisms(result: Frontier) -> list[str]:
    """Rounding is not among the candidates. Beside further columns, only one has room."""
    if result.cases or result.is_restricted:
        return ["uniform"]
    left_out = "rounding" if is_from_candidates(result) else None
    return [label for label in _USUAL_MECHANISMS if label != left_out]


def entropies_by_distortion(result: Frontier) -> TextTable:
    mechanisms = _shown_mechanisms(result)
    further = {
        heading: field
        for heading, field in _FURTHER_COLUMNS.items()
        if getattr(result.points[0], field) is not None
    }
    headings = ["distortion", _best_label(result), "bound", "worst input", *mechanisms, *further]
    forms = {"informed_entropy": bits_at_least, "regret": bits_at_most, "delta": delta_text}

    def single(entropy: float | None) -> str:
        return bits_at_least(entropy) if entropy and _has_ranges(result) else bits(entropy)

    cells = [
        [
            exact_text(point.distortion, grouped=True),
            _entropy_text(point),
            bits_at_most(point.upper_bound),
            single(point.worst_entropy),
            *(single(getattr(point, label.lower())) for label in mechanisms),
            *(forms[field](getattr(point, field)) for field in further.values()),
        ]
        for point in result.points
    ]
    return TextTable(headings, cells, word_columns=0)


def frontier_remarks(result: Frontier) -> Iterator[str]:
    """What the table leaves open, what a liar achieves, and what the bounds cover."""
    best = _best_label(result)
    if result.cases:
        settled = "" if result.gaps_are_closed else " found"
        yield (
            f"Each row has the noise of the least regret{settled} over the cases: "
            f"{', '.join(result.cases)}. 'Bound' is what a noise for the first alone could leave."
        )
        if not result.gaps_are_closed:
            yield "Some gaps are open: there the regret may be much less than is shown."
    elif not result.gaps_are_closed:
        yield f"Some gaps are open: there the optimum lies between '{best}' and 'bound'."
    if result.is_restricted and not is_from_candidates(result):
        yield "Uniform noise is not held to a guarantee, nor kept from forbidden values."
    if _has_ranges(result):
        hold = "are proved"
        if result.confidence < 1:
            hold = f"come from samples, and hold together {certainty_text(result.confidence)}"
        yield (
            f"The ranges {hold}. 'Bound' is proved. The columns after it give the low ends "
            "of their ranges, which may be wider."
        )
    last = result.points[-1]
    liar_bound = bits_at_most(result.liar_upper_bound)
    if result.liar_cannot_be_stopped:
        yield (
            f"A lying attacker cannot be stopped by {result.allowed_noise}: "
            f"under each, some input leaves at most {liar_bound} bits."
        )
    elif last.worst_entropy < last.entropy - _NOTABLE_DROP:
        yield (
            f"Against a lying attacker, no {result.allowed_noise} keeps more than "
            f"{liar_bound} bits."
        )
    yield (
        f"'{best.capitalize()}' and 'bound' are against {opponent_text(result.against)}. "
        f"The last row allows {result.allowed_noise}."
    )
