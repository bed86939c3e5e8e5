"""Stabilised cutting planes, for few offsets or for tables that are too large to store.

Each risk is the largest of its cuts, so the problem is the linear program

    minimise  objective(t)   subject to   t_a >= c @ p  for every cut c of every channel a.

Its dual mixes the cuts, that is the attacks, so that the mixture does well against every noise.
That mixture is the certificate. `master_program` solves both over the cuts found so far.

Each round then adds the cuts at a noise between the incumbent and the master's optimum. This is the
in-out rule of Ben-Ameur and Neto, which avoids the zigzag of plain cutting planes.
"""

from collections.abc import Iterator

import numpy as np

from leakbound.arrays import Floats, totals_by
from leakbound.solvers.certificate.attacks import MixedReplies, Reply
from leakbound.solvers.convex.master_program import MasterProgram, MasterSolution
from leakbound.solvers.convex.state import State
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.objective import Maximum, Objective

_MOST_NEW_CUTS = 30
"""For a maximum, only the worst channels' cuts are added in a round."""

_MOST_STALLS = 5
_SOLVER_TOLERANCE = 2e-9
_FEW_VARIABLES = 3
"""With so few, plain cutting planes do not zigzag."""

# The step is the share of the way from the incumbent to the master's optimum.
_FIRST_STEP = 0.3
_SHORTEST_STEP = 0.2
_STEP_AFTER_SUCCESS = 1.5
_STEP_AFTER_FAILURE = 0.6

_PULL_INSIDE = 1e-3
"""At a finite order, slopes are infinite where a probability is 0, so queries stay inside."""


class CuttingPlanes:
    """The cuts do not depend on weights or penalties, so they are kept for the next problem."""

    def __init__(self, game: Game, feasible_set: FeasibleSet, objective: Objective) -> None:
        self.feasible_set = feasible_set
        self._game = game
        self._is_maximum = isinstance(objective, Maximum)
        links, _ = objective.epigraph(game.channel_count)
        self._master = MasterProgram(feasible_set, links)
        self._centre = feasible_set.noise(feasible_set.interior_variables())
        self._most_cuts = 100 + 10 * min(feasible_set.width, 100) + 5 * game.channel_count

    def improve(self, state: State) -> Iterator[State]:
        problem, master = state.problem, self._master
        _, epigraph_costs = problem.objective.epigraph(self._game.channel_count)
        master.set_costs(epigraph_costs, problem.penalty)
        if not len(master.cuts):
            state, _ = self._query(self._centre, state)
            yield state
            if state.is_warm:
                state, _ = self._query(self._inside(state.incumbent.noise, _PULL_INSIDE), state)
                yield state

        step = 1.0 if self.feasible_set.width <= _FEW_VARIABLES else _FIRST_STEP
        stalls = 0
        while stalls < _MOST_STALLS:
            solution = yield from master.solve(state)
            if solution is None:
                return
            before = state.incumbent
            gap = before.value - state.searched_bound.value
            state = self._with_certificate(solution, state)
            if state.is_solved:
                yield state
                return
            master.drop_idle_cuts(self._most_cuts)
            query = before.noise + step * (solution.noise - before.noise)
            state, cuts = self._query(self._inside(query, min(_PULL_INSIDE, gap / 20)), state)
            yield state

            # How far the new cuts cut the master's optimum off.
            depth = problem.objective(cuts @ solution.noise)
            depth -= problem.objective(solution.modelled_risks)
            gain = before.value - state.incumbent.value
            if depth <= max(problem.tolerance / 4, _SOLVER_TOLERANCE):
                step = 1.0
            elif self.feasible_set.width > _FEW_VARIABLES:
                step *= _STEP_AFTER_SUCCESS if gain > 0 else _STEP_AFTER_FAILURE
                step = min(max(step, _SHORTEST_STEP), 1.0)
            stalls = stalls + 1 if depth <= _SOLVER_TOLERANCE and gain <= 1e-13 else 0

    def _inside(self, noise: Floats, pull: float) -> Floats:
        return noise if self._game.is_linear else noise + pull * (self._centre - noise)

    def _query(self, noise: Floats, state: State) -> tuple[State, Floats]:
        """Try a noise, and add the cuts of the best reply to it. Also returns those cuts."""
        risks, cuts = self._game.risks_and_cuts(noise)
        if self._is_maximum:
            channels = np.argsort(-risks)[:_MOST_NEW_CUTS]
        else:
            channels = np.arange(len(risks))
        self._master.add_cuts(cuts, channels, noise)
        return state.with_noise(noise, risks), cuts

    def _with_certificate(self, solution: MasterSolution, state: State) -> State:
        """The cuts' duals, scaled to valid channel weights whatever the solver's tolerance."""
        master, channel_count = self._master, self._game.channel_count
        active = np.flatnonzero(solution.cut_duals)
        if not active.size:
            return state
        duals, channels = solution.cut_duals[active], master.channels[active]
        if self._is_maximum:
            duals = duals / max(duals.sum(), 1)
        else:
            totals = totals_by(channels, duals, channel_count)
            weights = state.problem.objective.admissible_weights(totals)
            duals = duals * weights[channels] / totals[channels]

        # Cuts from the same query belong to one reply.
        replies: dict[int, Reply] = {}
        for cut, channel, dual in zip(active, channels, duals, strict=True):
            noise = master.answered_noises[cut]
            reply = replies.setdefault(id(noise), Reply(noise, np.zeros(channel_count)))
            reply.weights[channel] += dual
        certificate = MixedReplies(self._game, solution.constraint_duals, list(replies.values()))
        return state.with_certificate(certificate, self.feasible_set, duals @ master.cuts[active])
