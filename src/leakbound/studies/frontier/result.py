"""The result of `frontier`."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Literal

from leakbound.choices import MechanismKind
from leakbound.exact import Exact
from leakbound.results.measured import MeasuredResult
from leakbound.studies.frontier.plot import draw_frontier
from leakbound.studies.frontier.words import (
    FURTHER_COLUMNS,
    entropies_by_distortion,
    finding,
    frontier_remarks,
)
from leakbound.views.blocks import Block, Lead
from leakbound.views.phrases import (
    bits,
    measure_name,
)
from leakbound.views.ranges import Ends
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        yield Lead(f"{finding(self)} {prior}")
        yield entropies_by_distortion(self)
        yield from frontier_remarks(self)

    def _rows(self) -> list[Row]:
        rows = [asdict(point) for point in self.points]
        for row in rows:
            if ends := row.pop("entropy_range"):
                row.update(entropy_low=ends[0], entropy_high=ends[1], confidence=self.confidence)
            for field in FURTHER_COLUMNS.values():
                if row[field] is None:
                    del row[field]
        return rows

    def _draw(self, ax: "Axes") -> None:
        draw_frontier(self, ax)
