"""Which values may be published, and what that leaves of the rule for one output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leakbound.arrays import Integers, exact_sum
from leakbound.noise.mechanisms import NO_NOISE, Noise
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.feasible_set import FeasibleSet


@dataclass(frozen=True)
class PublishedValues:
    """The codes that an output plus its offset may be: from `least` to `most`, but for `never`."""

    least: int | None = None
    most: int | None = None
    never: frozenset[int] = frozenset()

    def __contains__(self, value: int) -> bool:
        is_too_low = self.least is not None and value < self.least
        is_too_high = self.most is not None and value > self.most
        return not (is_too_low or is_too_high or value in self.never)

    def allowed_offsets(self, outputs: Integers, feasible_set: FeasibleSet) -> NDArray[np.bool_]:
        """A row for each output, and a column for each offset.

        An output that no rule fits may publish anything: unless it is never opened, there is no
        allowed noise at all.
        """
        values = exact_sum(outputs[:, None], feasible_set.offsets[None, :])
        is_allowed = ~np.isin(values, list(self.never))
        if self.least is not None:
            is_allowed &= values >= self.least
        if self.most is not None:
            is_allowed &= values <= self.most
        constraints = feasible_set.constraints
        is_allowed[[self.gentlest_rule(o, constraints) is None for o in outputs.tolist()]] = True
        return is_allowed

    def remainders(self, output: int, lattice: int) -> frozenset[int]:
        """The classes of the offsets that take an output of this lattice to an edge."""
        return frozenset((edge - output) % lattice for edge in self.edges())

    def edges(self) -> set[int]:
        """The values on both sides of every step from an allowed value to a forbidden one."""
        edges = {value + side for value in self.never for side in (-1, 0, 1)}
        if self.least is not None:
            edges |= {self.least - 1, self.least}
        if self.most is not None:
            edges |= {self.most, self.most + 1}
        return edges

    def gentlest_rule(self, output: int, constraints: NoiseConstraints) -> Noise | None:
        """The rule of least mean square that publishes only allowed values. None if none fits.

        It moves the output to the nearest allowed value. For a mean of 0 it takes the nearest on
        each side, a below and b above, with the weights b and a. Its mean square is then a b.
        """
        if output in self:
            return NO_NOISE
        nearest = (self._nearest(output, direction) for direction in (-1, 1))
        offsets = [value - output for value in nearest if value is not None]
        offsets = [offset for offset in offsets if abs(offset) <= constraints.reach]
        if len(offsets) < (2 if constraints.unbiased else 1):
            return None
        if constraints.unbiased:
            rule = Noise({offsets[0]: offsets[1], offsets[1]: -offsets[0]})
        else:
            rule = Noise({min(offsets, key=abs): 1})
        cap = constraints.max_variance
        return rule if cap is None or rule.mean_square <= cap else None

    def _nearest(self, value: int, direction: int) -> int | None:
        """The first allowed value from this one on, upwards or downwards."""
        if direction > 0 and self.least is not None:
            value = max(value, self.least)
        if direction < 0 and self.most is not None:
            value = min(value, self.most)
        while value in self.never:
            value += direction
        return value if value in self else None
