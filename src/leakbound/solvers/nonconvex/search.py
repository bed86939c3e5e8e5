"""Close the gap that the secant over all risks leaves.

1. Merge the noisy outputs that look alike, which makes every later step cheaper.
2. Descend to a local optimum. The better the incumbent, the sooner boxes are settled.
3. Branch and bound.
4. Descend again, now to full precision.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from itertools import pairwise

from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.convex.choice import ConvexSolver
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.nonconvex.average import AverageState, majorise_minimise
from leakbound.solvers.nonconvex.banded import is_too_large_to_branch, narrow_gap
from leakbound.solvers.nonconvex.branch_and_bound import branch_and_bound
from leakbound.solvers.nonconvex.cut_program import CutProgram
from leakbound.solvers.nonconvex.cut_relaxation import CutRelaxation
from leakbound.solvers.nonconvex.merged_game import merge_outputs
from leakbound.solvers.nonconvex.secant_relaxation import SecantRelaxation, box_of_least_risks
from leakbound.units import Nats

_MOST_CHANCES_FOR_CUT_RELAXATION = 64
"""A symmetric noise has one free chance for each pair of offsets."""

_FULL_PRECISION = Nats(1e-7)

_STAGE_FACTOR = 4
"""Each stage of branching aims to divide the gap by this."""


def close_gap(
    problem: Problem, state: AverageState, solver: ConvexSolver
) -> Iterator[AverageState]:
    """Ever better states, until the gap is within the tolerance. `solver` is for their game."""
    if is_too_large_to_branch(state):
        yield from narrow_gap(state, solver)
        return
    if state.gap <= state.tolerance:
        yield from _polish(state, solver)
        return
    game, is_symmetric = yield from merge_outputs(state)
    if game is state.game:
        yield from _descend_and_branch(problem, state, solver, is_symmetric)
        return
    start = AverageState.start_at(state.incumbent.noise, game, state.weights, state.tolerance)
    start = start.with_bound(state.least_leakage)
    solver, tried = ConvexSolver(game, WeightedSum(state.weights)), start.incumbent
    for merged in _descend_and_branch(problem, start, solver, is_symmetric):
        # The merged game's bounds hold for the true one, but its noises are scored afresh.
        if merged.incumbent is not tried:
            tried = merged.incumbent
            state = state.with_noise(tried.noise)
        state = state.with_bound(merged.least_leakage)
        yield state


def remainders_to_add(state: AverageState) -> frozenset[int]:
    """If branching has ended with a gap: the classes halfway between those that were searched.

    Under a cap on variance a bound sags between two classes, by the square of their distance.
    There are none if the offsets would become too many to shrink boxes.
    """
    searched = state.game.feasible_set
    if state.gap <= state.tolerance or not searched.constraints.caps_variance:
        return frozenset()
    classes = sorted(searched.remainders)
    pairs = pairwise([*classes, classes[0] + searched.lattice])
    halfway = {(first + second) // 2 % searched.lattice for first, second in pairs}
    added = frozenset(halfway - searched.remainders)
    growth = 1 + len(added) / len(classes)
    return added if growth * searched.size <= _MOST_CHANCES_FOR_CUT_RELAXATION else frozenset()


def _descend_and_branch(
    problem: Problem, state: AverageState, solver: ConvexSolver, is_symmetric: bool
) -> Iterator[AverageState]:
    state = yield from majorise_minimise(state, solver, state.tolerance)
    if state.gap > state.tolerance:
        feasible_set = state.game.feasible_set
        chances = feasible_set.size / (2 if is_symmetric else 1)
        if feasible_set.rules == 1 and chances <= _MOST_CHANCES_FOR_CUT_RELAXATION:
            state = yield from _branch_on_cuts(state, solver, is_symmetric)
        else:
            state, box = yield from box_of_least_risks(problem, state)
            relaxation = SecantRelaxation(solver)
            state = yield from branch_and_bound(state, solver, relaxation, box, state.tolerance)
    yield from _polish(state, solver)


def _branch_on_cuts(
    state: AverageState, solver: ConvexSolver, is_symmetric: bool
) -> Generator[AverageState, None, AverageState]:
    """Shrink the box of all risks, and branch on what is left of it, in stages.

    Boxes shrink much faster under a lower cutoff. So where the tolerance is out of reach, a stage
    that aims at a wider gap proves more by the time limit than a part of the whole search would.
    """
    relaxation = CutRelaxation(CutProgram(state.game, is_symmetric))
    cutoff = state.leakage - state.tolerance
    state, bound, box, _ = yield from relaxation.bound(state, Box.of_all_risks(state.game), cutoff)
    yield state
    aim = state.gap
    while bound < cutoff and min(aim, state.gap) > state.tolerance:
        aim = Nats(min(aim, state.gap) / _STAGE_FACTOR)
        if aim < _STAGE_FACTOR * state.tolerance:
            aim = state.tolerance
        state = yield from branch_and_bound(state, solver, relaxation, box, aim, outside=cutoff)
    return state


def _polish(state: AverageState, solver: ConvexSolver) -> Iterator[AverageState]:
    # On larger tables, that could take all the time that is left after the gap has closed.
    if isinstance(state.game, StoredGame):
        yield from majorise_minimise(state, solver, _FULL_PRECISION)
