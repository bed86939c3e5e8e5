"""Solve one design problem at many distortions, within one time limit.

If the outputs lie `step` apart, noise does most good on offsets that lie `step` apart too. The
interval [-D, D] holds n + 1 such offsets once 2 D >= n step, so the optimum changes only at

    D(n) = ceil(n step / 2)

Only these distortions are solved. Here n is called the span.
"""

from dataclasses import replace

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
        # A step of 2 makes every distortion count, as each may under a constraint.
        self._step = 2 if constraints.is_constrained else max(design.lattice(constraints), 2)

    def solve_spread(self) -> None:
        """Solve at distortions that are spread evenly from 0 to the largest."""
        largest = self.constraints.distortion
        widest_span = self._span(largest)
        points = _POINTS if widest_span < _MANY_OFFSETS else _POINTS_FOR_MANY_OFFSETS
        spans = {widest_span * index // (points - 1) for index in range(points)}
        distortions = sorted({*map(self._distortion, spans), largest})
        total = len(distortions)
        for done, distortion in progress.tracked(enumerate(distortions), "Distortions", total):
            # One more search may follow, against a liar.
            self._solve(distortion, searches_left=total - done + 1)

    def least_distortion_reaching(self, goal: Bits) -> int | None:
        """More distortion never hurts the optimum, so bisection finds the least."""
        enough = [each for each, found in self.optima.items() if _reaches(found, goal)]
        least = min(enough, default=None)
        if least is None or least == 0:
            return least
        too_narrow = self._span(self._solved_below(least))
        wide_enough = self._span(least)
        while wide_enough - too_narrow > 1:
            middle = (too_narrow + wide_enough) // 2
            searches_left = (wide_enough - too_narrow).bit_length() + 1
            if _reaches(self._solve(self._distortion(middle), searches_left), goal):
                wide_enough = middle
                least = self._distortion(middle)
            else:
                too_narrow = middle
        return least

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

    def _span(self, distortion: int) -> int:
        return 2 * distortion // self._step

    def _distortion(self, span: int) -> int:
        return min((span * self._step + 1) // 2, self.constraints.distortion)


def _reaches(found: Found, goal: Bits) -> bool:
    return found.score.entropy >= goal - NO_HELP
