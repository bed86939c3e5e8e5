"""Solve one design problem at many distortions, within one time limit.

If the outputs lie `step` apart, noise does most good on offsets that lie `step` apart too. The
interval [-D, D] holds n + 1 such offsets once 2 D >= n step, so the optimum changes only at

    D(n) = ceil(n step / 2)

Only these distortions are solved. Here n is called the span.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from leakbound import progress
from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.search import NO_HELP, Found, search
from leakbound.noise.mechanisms import Noise
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits

# Searches over many offsets are slow, so fewer of them are made.
_POINTS = 31
_MANY_OFFSETS = 1000
_POINTS_FOR_MANY_OFFSETS = 6

# Most searches end early, so each may take twice its even share of the time left, but never
# nearly all of it. Even the last gets a moment.
_EVEN_SHARES = 2
_LARGEST_SHARE = 0.7
_LEAST_SECONDS = 0.2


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


class Curve:
    """The optimum as a function of the distortion, as far as it has been solved.

    Attributes:
        constraints: The noises that are allowed at the largest distortion.
        optima: What the search found, by distortion.
    """

    def __init__(
        self, design: DesignProblem, constraints: NoiseConstraints, tolerance: Bits, clock: Clock
    ) -> None:
        self.design = design
        self.constraints = constraints
        self.tolerance = tolerance
        self.score_without_noise = design.score(None)
        self.optima: dict[int, Found] = {}
        self._clock = clock
        step = 1 if constraints.is_constrained else design.lattice(constraints)
        self._spans = Spans.of(constraints, step)

    def solve_spread(self) -> None:
        """Solve at distortions that are spread evenly from 0 to the largest."""
        has_many = self._spans.span(self.constraints.distortion) >= _MANY_OFFSETS
        distortions = self._spans.spread(_POINTS_FOR_MANY_OFFSETS if has_many else _POINTS)
        total = len(distortions)
        for done, distortion in progress.tracked(enumerate(distortions), "Distortions", total):
            # One more search may follow, against a liar.
            self._solve(distortion, searches_left=total - done + 1)

    def least_distortion_reaching(self, goal: Bits) -> int | None:
        def reaches(distortion: int, searches_left: int) -> bool:
            found = self.optima.get(distortion) or self._solve(distortion, searches_left + 1)
            return found.score.entropy >= goal - NO_HELP

        return self._spans.least_that(reaches, sorted(self.optima))

    def share_of_time(self, searches_left: int) -> Clock:
        """The clock for the next search."""
        share = min(_EVEN_SHARES / searches_left, _LARGEST_SHARE)
        return Clock(max(self._clock.left, 0) * share + min(self._clock.seconds, _LEAST_SECONDS))

    def _solve(self, distortion: int, searches_left: int) -> Found:
        """The optimum at the next smaller distortion is allowed here too, so it is the start."""
        smaller = self.optima[self._solved_below(distortion)] if distortion > 0 else None
        found = search(
            self.design,
            replace(self.constraints, distortion=distortion),
            self.tolerance,
            self.share_of_time(searches_left),
            self.score_without_noise,
            smaller.noise if smaller and isinstance(smaller.noise, Noise) else None,
        )
        if smaller and smaller.score.leakage < found.score.leakage:
            bound = min(found.least_leakage, smaller.score.leakage)
            found = replace(found, noise=smaller.noise, score=smaller.score, least_leakage=bound)
        self.optima[distortion] = found
        return found

    def _solved_below(self, distortion: int) -> int:
        return max(solved for solved in self.optima if solved < distortion)
