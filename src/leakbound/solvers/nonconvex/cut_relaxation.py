"""Bound a box by shrinking it, for additive noise with few offsets.

Only the noises below the cutoff matter, and their secant is below the cutoff too. That is a convex
condition, so a linear program bounds what these noises can do (optimality-based bound tightening):

- the least and the greatest of each risk;
- the greatest chance of each offset, its *ceiling* h[k]. V is homogeneous and grows with every
  chance, so V(p) <= V(h). That lowers the tops of all risks at once, which is what settles a box
  with many channels: a risk is large only where the noise is concentrated.

A smaller box has a tighter secant, which leaves fewer noises below the cutoff, and so on.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.nonconvex.average import AverageState
from leakbound.solvers.nonconvex.branch_and_bound import BoxBound
from leakbound.solvers.nonconvex.cut_program import CutProgram

_MOST_ROUNDS_FOR_SECANT = 30
_MOST_ROUNDS_FOR_SIDE = 6
_CHANNELS_BETWEEN_BOUNDS = 10

_WORTH_SHRINKING = 0.25
"""Shrinking goes on while the last pass closed this share of what still lacks to the cutoff."""

_LEAST_ERROR_SHARE = 0.1
"""A channel is left alone if its secant's error is below this share of the mean."""

_LEAST_GAIN = 0.1
"""A side is left alone if it is known that it cannot move in by this share."""

_ROUNDING = 1e-9
"""Lifts V(h) past the rounding of a sum of positive terms, which is smaller."""


class CutRelaxation:
    """Bounds boxes with one linear program, whose cuts serve them all."""

    def __init__(self, program: CutProgram) -> None:
        self._program = program

    def bound(
        self, state: AverageState, box: Box, cutoff: float, elsewhere: float = math.inf
    ) -> Generator[AverageState, None, BoxBound]:
        shrinking = _Shrinking(self._program, state, box, cutoff, elsewhere)
        yield from shrinking.run()
        return BoxBound(shrinking.state, shrinking.bound, shrinking.box, shrinking.risks)


class _Shrinking:
    """The work on one box.

    Attributes:
        state: The search's state.
        box: What is left of the box. It is never empty.
        bound: A lower bound on F over the box as it was given.
        risks: Where the secant was least when it was last minimised.
    """

    def __init__(
        self, program: CutProgram, state: AverageState, box: Box, cutoff: float, elsewhere: float
    ) -> None:
        self.state, self.box, self.bound = state, box, -math.inf
        self.risks = (box.low + box.high) / 2
        self._program, self._game = program, program.game
        self._whole, self._cutoff, self._elsewhere = box, cutoff, elsewhere
        self._noise = state.incumbent.noise
        self._no_costs = np.zeros(self._game.channel_count)
        self._no_penalty = np.zeros(self._game.feasible_set.size)
        # The extremes of the points that this pass has met. No side can move in past them.
        self._least_risks, self._greatest_chances = self.risks, self._noise

    @property
    def _is_settled(self) -> bool:
        return self.bound >= self._cutoff

    def run(self) -> Iterator[AverageState]:
        yield from self._minimise_secant()
        while -math.inf < self.bound < self._cutoff:
            before = self.bound
            self._least_risks, self._greatest_chances = self.risks, self._noise
            yield from self._move_sides()
            yield from self._lower_ceilings()
            if self.bound - before < _WORTH_SHRINKING * (self._cutoff - self.bound):
                return

    def _minimise_secant(self) -> Iterator[AverageState]:
        if self._is_settled:
            return
        slopes, constant = self.box.secant(self._game, self.state.weights)
        self._program.confine(self.box, slopes)
        self.state, least = yield from self._program.minimise(
            self.state, slopes, self._no_penalty, self._cutoff - constant, _MOST_ROUNDS_FOR_SECANT
        )
        if least is not None:
            self._noise, self.risks = least.noise, np.clip(least.risks, self.box.low, self.box.high)
            self._raise_bound(constant + least.bound)

    def _move_sides(self) -> Iterator[AverageState]:
        """Push in both sides of each channel that matters, the worst first."""
        errors = self._secant_errors(self.box)
        channels = [
            c for c in np.argsort(-errors) if errors[c] >= _LEAST_ERROR_SHARE * errors.mean()
        ]
        for first in range(0, len(channels), _CHANNELS_BETWEEN_BOUNDS):
            for channel in channels[first : first + _CHANNELS_BETWEEN_BOUNDS]:
                alone = np.eye(1, len(errors), channel)[0]
                if self._may_raise_low(channel):
                    least = yield from self._least(alone, self._no_penalty)
                    self._narrow(low=np.where(alone, least, -np.inf))
                if self._may_lower_high(channel):
                    least = yield from self._least(-alone, self._no_penalty)
                    self._narrow(high=np.where(alone, -least, np.inf))
            yield from self._minimise_secant()

    def _may_raise_low(self, channel: int) -> bool:
        low = self.box.low[channel]
        return bool(self._least_risks[channel] - low > _LEAST_GAIN * (self.risks[channel] - low))

    def _may_lower_high(self, channel: int) -> bool:
        """In the program a risk can rise alone, until the secant reaches the cutoff."""
        slopes, constant = self.box.secant(self._game, self.state.weights)
        slack = self._cutoff - constant - slopes @ self.risks
        room = self.box.high[channel] - self.risks[channel]
        return bool(slack < (1 - _LEAST_GAIN) * slopes[channel] * room)

    def _lower_ceilings(self) -> Iterator[AverageState]:
        """Bound each offset's chance, and from those, the tops of all risks."""
        # Another game only gives risks from below.
        if not isinstance(self._game, StoredGame):
            return
        size, is_symmetric = self._game.feasible_set.size, self._program.is_symmetric
        ceilings = np.ones((size + 1) // 2 if is_symmetric else size)
        for offset in range(len(ceilings)):
            if self._is_settled or not self._may_ceilings_help():
                return
            least = yield from self._least(self._no_costs, -np.eye(1, size, offset)[0])
            ceilings[offset] = np.clip(-least, 0, 1)
        if is_symmetric:
            ceilings = np.append(ceilings, ceilings[: size // 2][::-1])
        if ceilings.sum() < 1 - _ROUNDING:
            self._raise_bound(self._cutoff)
        else:
            self._narrow(high=greatest_risks(self._game, ceilings))
            yield from self._minimise_secant()

    def _may_ceilings_help(self) -> bool:
        assert isinstance(self._game, StoredGame)
        box = self.box
        tops = np.clip(greatest_risks(self._game, self._greatest_chances), box.low, box.high)
        at_best = self._secant_errors(Box(box.low, tops)).sum()
        return bool(at_best <= (1 - _LEAST_GAIN) * self._secant_errors(box).sum())

    def _least(self, costs: Floats, penalty: Floats) -> Generator[AverageState, None, float]:
        """A lower bound on costs @ r + penalty @ p, over the box's noises below the cutoff."""
        if self._is_settled:
            return -math.inf
        slopes, constant = self.box.secant(self._game, self.state.weights)
        self._program.confine(self.box, slopes, budget=self._cutoff - constant)
        aim = float(costs @ self.risks + penalty @ self._noise)
        self.state, least = yield from self._program.minimise(
            self.state, costs, penalty, aim, _MOST_ROUNDS_FOR_SIDE
        )
        if least is None:
            # Most likely no noise is within the budget, which the secant's own bound will prove.
            yield from self._minimise_secant()
            return -math.inf
        self._least_risks = np.minimum(self._least_risks, least.risks)
        self._greatest_chances = np.maximum(self._greatest_chances, least.noise)
        return least.bound

    def _narrow(self, low: Floats | float = -math.inf, high: Floats | float = math.inf) -> None:
        box = Box(np.maximum(self.box.low, low), np.minimum(self.box.high, high))
        if box.is_empty:
            self._raise_bound(self._cutoff)
        else:
            self.box = box

    def _raise_bound(self, bound: float) -> None:
        if self.box is not self._whole:
            # What was cut off the box is only known to reach the cutoff.
            bound = min(bound, self._cutoff)
        self.bound = max(self.bound, bound)
        self.state = self.state.with_bound(min(self.bound, self._elsewhere))

    def _secant_errors(self, box: Box) -> Floats:
        return box.secant_errors(self._game, self.state.weights, self.risks)


def greatest_risks(game: StoredGame, ceilings: Floats) -> Floats:
    """For each channel, a risk that no noise p <= ceilings passes.

    With H the sum of the ceilings h:   1 + s r(p)  <=  V(h) / V_prior  =  H (1 + s r(h / H)).
    """
    total, s = float(ceilings.sum()), game.concavity
    growths = total * (1 + s * np.maximum(game.risks(ceilings / total), 0))
    return np.asarray((growths * (1 + _ROUNDING) - 1) / s)
