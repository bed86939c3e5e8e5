"""Set a noise beside uniform noise, for attackers who know more than the scenario states.

A noise that is tuned to one belief can fail under another. Uniform noise is tuned to nothing, so
it is the yardstick: a noise that informed attackers see through more easily is brittle.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass
from fractions import Fraction

from leakbound.assess.informed import InformedFigures, informed_computation, informed_figures
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort
from leakbound.checks import LARGEST_REAL
from leakbound.measure.measure import Measure
from leakbound.model.party import ranges_of
from leakbound.model.scenario import Scenario, output_units
from leakbound.noise.mechanisms import Mechanism, Noise, named
from leakbound.solvers.formulation.constraints import NoiseConstraints

CLEARLY_WORSE_BITS = 0.1
"""At min-entropy, so many bits are 7% more right guesses."""

_MOST_OFFSETS = 1_000_001


@dataclass(frozen=True)
class InformedComparison:
    """What informed attackers achieve under one noise, and under uniform noise in its place.

    Attributes:
        uniform: The widest uniform noise that keeps the constraints, in codes. None if there is
            none.
    """

    with_noise: InformedFigures
    uniform: Noise | None
    with_uniform: InformedFigures | None

    @property
    def is_brittle(self) -> bool:
        """Whether the noise is sure to do clearly worse: overlapping ranges do not count."""
        own, uniform = self.with_noise, self.with_uniform
        if uniform is None:
            return False
        by_entropy = uniform.entropy.low - own.entropy.high
        by_chance = -math.inf
        if own.guess_chance.low > 0 and uniform.guess_chance.high > 0:
            by_chance = math.log2(own.guess_chance.low / uniform.guess_chance.high)
        return max(by_entropy, by_chance) > CLEARLY_WORSE_BITS


def compare_for_informed(
    scenario: Scenario,
    measure: Measure,
    noises: Noises,
    output: str,
    constraints: NoiseConstraints,
    effort: Effort,
    own: InformedFigures | None = None,
) -> InformedComparison:
    """Uniform noise takes the place of the noise on `output`, and the other noises stay.

    `own` has the figures under the noises as they are, if those are known already.

    Raises:
        LimitError: Not even a range can be had.
    """
    uniform = widest_uniform(constraints, _step_for_informed(scenario, output))
    own = own or informed_figures(scenario, measure, noises, effort.part(0, 0.5, 0.5))
    if uniform is None:
        return InformedComparison(own, None, None)
    if uniform == noises.get(output):
        return InformedComparison(own, uniform, own)
    replaced = {**noises, output: uniform}
    theirs = informed_figures(scenario, measure, replaced, effort.part(1, 0.5, 0.5))
    return InformedComparison(own, uniform, theirs)


def _step_for_informed(scenario: Scenario, output: str) -> int:
    """The step between the outputs that informed attackers cannot rule out.

    An offset that is no multiple of it is wasted, since the opened value shows the remainder.
    """
    computation = informed_computation(scenario)
    ranges = ranges_of(computation.parties)
    cells = [one.tree for one in computation.outputs if one.noise_name == output]
    step = math.gcd(*(ranges(cell).step for cell in cells))
    declared = output_units(scenario, output).step
    return step if step and step % declared == 0 else declared


def constraints_kept_by(noise: Mechanism) -> NoiseConstraints | None:
    """Those of a noise that distorts no more. None for a named noise, which is tuned to nothing."""
    if named(noise):
        return None
    rules = [noise] if isinstance(noise, Noise) else [noise.otherwise, *noise.rules.values()]
    mean_square = min(max(rule.mean_square for rule in rules), Fraction(LARGEST_REAL))
    return NoiseConstraints(noise.distortion, max_variance=float(mean_square))


def widest_uniform(constraints: NoiseConstraints, step: int) -> Noise | None:
    """Uniform noise on the most offsets that are `step` apart and keep the constraints.

    None if that is a single offset, and so no noise, or if the offsets are too many to list.
    """
    most_gaps = 2 * constraints.reach // step
    if constraints.max_variance is not None:
        # Over n + 1 offsets that are s apart, the variance is s^2 n (n + 2) / 12.
        most = math.floor(12 * Fraction(constraints.max_variance))
        counts = range(min(most_gaps, _MOST_OFFSETS) + 1)
        most_gaps = bisect.bisect(counts, most, key=lambda n: step**2 * n * (n + 2)) - 1
    if most_gaps >= _MOST_OFFSETS:
        return None
    # An odd span cannot be centred on 0, which the constraints may need. One gap fewer can.
    for gaps in range(most_gaps, max(most_gaps - 2, 0), -1):
        span = gaps * step
        noise = Noise(dict.fromkeys(range(-(span // 2), span - span // 2 + 1, step), 1))
        if constraints.admits(noise):
            return noise
    return None
