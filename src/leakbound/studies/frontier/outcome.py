"""What each way of solving a frontier hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from leakbound.assess.search import NO_HELP
from leakbound.studies.frontier.result import FrontierPoint
from leakbound.units import Bits


@dataclass(frozen=True, kw_only=True)
class SolvedCurve:
    """The points in order of distortion, and what is known of them as a whole.

    Attributes:
        liar_leakage: What the worst input is proved to leak, under every allowed noise.
        is_complete: Whether the time limit let all searches begin, those for the goal included.
    """

    points: tuple[FrontierPoint, ...]
    liar_leakage: Bits
    gaps_are_closed: bool
    is_complete: bool
    confidence: float = 1.0


def with_bounds_from_above(points: Sequence[FrontierPoint]) -> tuple[FrontierPoint, ...]:
    """A larger distortion allows more noises, so its bound holds at the smaller ones too."""
    bounds = reversed(list(accumulate((point.upper_bound for point in reversed(points)), min)))
    return tuple(
        replace(point, upper_bound=max(bound, min(point.entropy, point.upper_bound)))
        for point, bound in zip(points, bounds, strict=True)
    )


def reaches(entropy: float, goal: float) -> bool:
    return entropy >= goal - NO_HELP


def first_reaching(points: Sequence[FrontierPoint], goal: float) -> FrontierPoint | None:
    return next((point for point in points if reaches(point.entropy, goal)), None)
