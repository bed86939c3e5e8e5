"""The allowed noise with the least delta. Every search under a guarantee starts from it.

The solver's least delta is only a hint. That no noise has the guarantee is proved by its duals: as
a certificate without attacks, their worth is at most 0 if some noise has it.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from leakbound.arrays import Floats
from leakbound.solvers.certificate.bound import LeastWorth
from leakbound.solvers.certificate.joint import JointCertificate
from leakbound.solvers.clock import Clock, OutOfTimeError
from leakbound.solvers.formulation.joint_problem import JointGame, JointProblem
from leakbound.solvers.joint.noise_program import NoiseProgram, StalledError
from leakbound.solvers.joint.support import usable_offsets

MARGIN = 1e-9
"""The share of delta, or if that is 0 of epsilon, that is left to the rounding of the weights."""

SAME_DELTA = 1e-15
MOST_WIDENINGS = 12

_SMALL_DELTA = 1e-5

_SOLVER_ERROR = 1e-12
"""The solver may pass a cap by so much though a noise keeps it. The whole weights then decide."""

_SHARES_OF_EPSILON = (0.1, 0.5, 0.999)


class NoNoiseError(Exception):
    """No allowed noise with the guarantee was found.

    Attributes:
        least_delta: The least that was found.
        is_proved: Whether there is none.
    """

    def __init__(self, least_delta: float, is_proved: bool) -> None:
        super().__init__(least_delta, is_proved)
        self.least_delta, self.is_proved = least_delta, is_proved


class _LeastDelta(NamedTuple):
    """A noise, its delta, and the worth of the duals."""

    noise: Floats
    delta: float
    worth: LeastWorth


def safest_of(problem: JointProblem, clock: Clock) -> tuple[JointGame, Floats, float]:
    """A game that holds an allowed noise, that noise, and its delta.

    Raises `NoNoiseError`, or `OutOfTimeError` if the program is not solved, in the time or at all.
    """
    game, guarantee = JointGame(problem), problem.guarantee
    if guarantee is None or not guarantee.shifts:
        return game, game.gentlest_noise(), 0.0

    most = guarantee.delta * (1 + MARGIN) + _SOLVER_ERROR
    for _ in range(MOST_WIDENINGS):
        program = NoiseProgram(game, guarantee.epsilon)
        try:
            safest = _least_delta(program, guarantee.epsilon, clock, guarantee.delta / 4)
        except StalledError:
            raise OutOfTimeError from None
        known, wanted = game.feasible_set.extra_remainders, safest.worth.weakest_remainders
        if safest.delta <= most or wanted <= known:
            break
        game = JointGame(problem, known | wanted)
    if safest.worth.value > 0:
        raise NoNoiseError(safest.delta, is_proved=True)
    may_reach_0 = safest.delta <= _SOLVER_ERROR or not guarantee.delta
    if may_reach_0 and (roomier := _with_room(game, guarantee.epsilon, clock)) is not None:
        return game, roomier, game.excesses.largest_delta(roomier, guarantee.epsilon)
    if safest.delta > most:
        raise NoNoiseError(safest.delta, is_proved=False)
    return game, safest.noise, safest.delta


def _with_room(game: JointGame, epsilon: float, clock: Clock) -> Floats | None:
    """A delta of 0 leaves no room for rounding, but a smaller epsilon does."""
    is_usable = usable_offsets(game, game.is_allowed)
    for share in _SHARES_OF_EPSILON:
        program = NoiseProgram(game, share * epsilon, is_usable)
        with suppress(StalledError):
            found = _least_delta(program, share * epsilon, clock)
            if found.delta <= _SOLVER_ERROR:
                return found.noise
    return None


def _least_delta(
    program: NoiseProgram, epsilon: float, clock: Clock, good_enough: float = 0
) -> _LeastDelta:
    """Raises `StalledError` if the program cannot be solved."""
    game, factor, found = program.game, 1.0, None
    with suppress(StalledError):
        while True:
            program.set_costs(program.delta, factor=factor)
            while program.add_broken_pairs(noise := program.solve(clock)):
                clock.tick(None)
            duals = JointCertificate(game, [], program.constraint_duals(), program.pair_duals())
            delta = game.excesses.largest_delta(noise, epsilon)
            found = _LeastDelta(noise, delta, duals.worth())
            # HiGHS stops at gains below its tolerance, so a small delta is magnified.
            if not max(good_enough, SAME_DELTA) < delta < _SMALL_DELTA / factor:
                break
            factor = 100 * _SMALL_DELTA / delta
    if found is None:
        raise StalledError
    return found
