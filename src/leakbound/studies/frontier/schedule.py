"""Which distortions a frontier solves, in which order, and with how much of the time.

If the outputs lie `step` apart, noise does most good on offsets that lie `step` apart too. The
interval [-D, D] holds n + 1 such offsets once 2 D >= n step, so the optimum changes only at

    D(n) = ceil(n step / 2)

Only these distortions are solved. Here n is called the span.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from leakbound import deadline
from leakbound.assess.design_problem import DesignProblem
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.constraints import NoiseConstraints

# Each point costs about as much as a search, so slow searches get fewer.
_POINTS, _POINTS_FOR_LARGE_TABLES, _POINTS_FOR_MANY_OFFSETS = 31, 11, 6
_MANY_OFFSETS = 1000
_MANY_CELLS_TIMES_OFFSETS = 1e5

# Most searches end early, so each may take twice its even share of the time left, but never
# nearly all of it. The largest distortion has the result's headline, and gets more.
_EVEN_SHARES = 2
_LARGEST_SHARE = 0.7
_SHARE_FOR_THE_WIDEST = 0.4


@dataclass(frozen=True)
class Spans:
    """The distortions up to `largest` at which the optimum can change."""

    largest: int
    step: int

    @classmethod
    def of(cls, constraints: NoiseConstraints, step: int) -> Self:
        # A step of 2 makes every distortion count, as each may under a constraint.
        return cls(constraints.distortion, 2 if constraints.is_constrained else max(step, 2))

    def span(self, distortion: int) -> int:
        return 2 * distortion // self.step

    def spread(self, points: int) -> list[int]:
        """About so many distortions, ascending evenly from 0 to the largest."""
        spans = {self.span(self.largest) * index // (points - 1) for index in range(points)}
        return sorted({*map(self._distortion, spans), self.largest})

    def least_that(self, reaches: Callable[[int, int], bool], solved: list[int]) -> int | None:
        """More distortion never hurts the optimum, so bisection finds the least that is enough.

        `reaches` gets a distortion, and how many searches are left at most, its own included.
        """
        least = next((each for each in solved if reaches(each, 0)), None)
        if least is None or least == 0:
            return least
        too_narrow = self.span(solved[solved.index(least) - 1])
        wide_enough = self.span(least)
        while wide_enough - too_narrow > 1:
            middle = (too_narrow + wide_enough) // 2
            if reaches(self._distortion(middle), (wide_enough - too_narrow).bit_length()):
                wide_enough = middle
                least = self._distortion(middle)
            else:
                too_narrow = middle
        return least

    def _distortion(self, span: int) -> int:
        return min((span * self.step + 1) // 2, self.largest)


def point_count(designs: Sequence[DesignProblem], span: int) -> int:
    """How many distortions to spread over this span."""
    if span >= _MANY_OFFSETS:
        return _POINTS_FOR_MANY_OFFSETS
    cells = sum(channel.table.cells for design in designs for channel in design.channels)
    return _POINTS if cells * (span + 1) <= _MANY_CELLS_TIMES_OFFSETS else _POINTS_FOR_LARGE_TABLES


def coarse_to_fine(distortions: Sequence[int]) -> Iterator[int]:
    """Those between the first and the last, so that any beginning of them is evenly spread."""
    stretches = deque([(0, len(distortions) - 1)])
    while stretches:
        start, end = stretches.popleft()
        if end - start > 1:
            middle = (start + end) // 2
            yield distortions[middle]
            stretches += [(start, middle), (middle, end)]


def check_time_is_left() -> None:
    """Before a search that the result can do without. Raises `PastDeadlineError`."""
    if not deadline.seconds_left():
        raise deadline.PastDeadlineError


def clock_for(
    searches_left: int, reserve: float, *, is_widest: bool = False, seeks_gentlest: bool = False
) -> Clock:
    """For the next search, after which its point takes `reserve` seconds to complete."""
    share = min(_EVEN_SHARES / max(searches_left, 1), _LARGEST_SHARE)
    if is_widest:
        share = max(share, _SHARE_FOR_THE_WIDEST)
    return Clock(share * deadline.seconds_left(), reserve=reserve, seeks_gentlest=seeks_gentlest)
