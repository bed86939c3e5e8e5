"""A barrier method with Newton steps, for a finite alpha.

    minimise  objective(r(p)) + penalty @ p   subject to   E v = e,   v >= 0

is approached through the minimisers, for a falling gap mu, of the merit

    objective(r(p)) + penalty @ p - mu * mean(log v)   subject to   E v = e.

A maximum over the channels is smoothed by a barrier of its own.

The dual problem chooses an attack, and duals for the equations, whose least worth over the offsets
is greatest. Each iterate gives such a pair: the best reply to it, and the duals of its Newton
system. That is the certificate, and on the central path it falls short by about mu.

A large order is nearly a maximum and has no useful curvature, so the order rises in stages as the
gap falls.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.norms import vulnerability_exponent
from leakbound.solvers.certificate.attacks import MixedReplies, Reply
from leakbound.solvers.convex.banded.system import BandedSystem
from leakbound.solvers.convex.expansion import Expansion, expander_for
from leakbound.solvers.convex.newton_system import (
    TO_THE_BOUNDARY,
    LowRankTerm,
    NewtonSystem,
    longest_step,
    soft_max_weights,
)
from leakbound.solvers.convex.state import State
from leakbound.solvers.formulation.banded_game import BandedGame
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.objective import Maximum, Objective
from leakbound.solvers.formulation.stored_game import StoredGame

_FIRST_GAP = 0.1
_GAP_FACTOR = 0.15
_LEAST_STAGE_ORDER = 10
_MOST_STEPS_A_STAGE = 40
_MOST_HALVINGS = 40
_SUFFICIENT_DECREASE = 0.05

# A stage ends once the squared Newton decrement is this share of gap / sqrt(variables).
_CENTRED = 0.05
_CENTRED_AT_THE_END = 1e-7

_DUAL_LEEWAY = 100.0
"""How far the duals of v >= 0 may stray from their values on the central path, as a factor."""


class _Iterate(NamedTuple):
    variables: Floats
    sign_duals: Floats
    """Of v >= 0. Using them in the Hessian, in place of barrier / v, allows longer steps."""

    equation_duals: Floats


@dataclass(frozen=True, eq=False)
class _Stage:
    """One point of the central path: its `gap` as a risk, and the order `alpha` that is used."""

    objective: Objective
    costs: Floats
    gap: float
    alpha: float

    def merit(self, variables: Floats, risks: Floats) -> tuple[float, Floats]:
        """The merit, and its gradient by the risks: the channel weights."""
        if isinstance(self.objective, Maximum):
            # The least t - barrier * sum(log(t - risks)).
            barrier = self.gap / len(risks)
            weights = soft_max_weights(risks, barrier)
            slacks = barrier / weights
            value = float(risks.max() + slacks.min() - barrier * np.log(slacks).sum())
        else:
            weights = self.objective.weights_at(risks)
            value = self.objective(risks)
        return value + float(self.costs @ variables - self.gap * np.log(variables).mean()), weights

    def weights_term(self, gradients: Floats, weights: Floats) -> LowRankTerm:
        """The curvature that comes from the channel weights' moving with the risks.

        A change x of the variables moves the weights by (rows @ x) / divisors.
        """
        if not isinstance(self.objective, Maximum):
            return LowRankTerm.empty(gradients.shape[1])
        mean_gradient = weights**2 @ gradients / (weights @ weights)
        return LowRankTerm(gradients - mean_gradient, self.gap / len(weights) / weights**2)


class _NewtonStep(NamedTuple):
    system: NewtonSystem | BandedSystem
    change: Floats
    equation_duals: Floats
    channel_weights: Floats
    merit: float
    decrement: float
    """The squared Newton decrement: how much the merit would fall, to first order."""


class BarrierMethod:
    def __init__(self, game: StoredGame | BandedGame, feasible_set: FeasibleSet) -> None:
        self._game = game
        self._feasible_set = feasible_set
        self._expand = expander_for(game, feasible_set)

    def improve(self, state: State) -> Iterator[State]:
        # Once rounding makes a Newton system singular, what was found so far stands.
        with suppress(np.linalg.LinAlgError):
            yield from self._follow_central_path(state)

    def _follow_central_path(self, state: State) -> Iterator[State]:
        game, feasible_set, problem = self._game, self._feasible_set, state.problem
        costs = feasible_set.costs_in_variables(problem.penalty)
        variables = feasible_set.interior_variables()
        gap = _FIRST_GAP
        first_barrier = gap * game.risk_per_nat(state.incumbent.value) / len(variables)
        no_duals = np.zeros(len(feasible_set.equations.sides))
        iterate = _Iterate(variables, first_barrier / variables, no_duals)
        while gap > 1e-3 * problem.tolerance:
            alpha = game.alpha
            if gap > problem.tolerance:
                # The norm of this order is within about gap * log(guesses) of any larger one.
                alpha = min(alpha, max(2 / gap, _LEAST_STAGE_ORDER))
            risk_gap = gap * game.risk_per_nat(state.incumbent.value)
            stage = _Stage(problem.objective, costs, risk_gap, alpha)
            centred = _CENTRED_AT_THE_END if gap < problem.tolerance else _CENTRED
            for _ in range(_MOST_STEPS_A_STAGE):
                noise = feasible_set.noise(iterate.variables)
                expansion = self._expand(noise, alpha)
                step = self._newton_step(stage, iterate, expansion)
                if alpha == game.alpha:
                    state = self._with_certificate(state, noise, expansion, step)
                else:
                    state = state.with_noise(noise)
                if state.is_solved:
                    is_unique = step.system.shows_unique_optimum(iterate.variables, risk_gap)
                    yield replace(state, is_unique=is_unique)
                    return
                yield state
                iterate = self._line_search(stage, iterate, step)
                if step.decrement < centred * risk_gap / len(variables) ** 0.5:
                    break
            gap *= _GAP_FACTOR

    def _newton_step(self, stage: _Stage, iterate: _Iterate, expansion: Expansion) -> _NewtonStep:
        feasible_set, variables = self._feasible_set, iterate.variables
        equations, sides = feasible_set.equations
        merit, weights = stage.merit(variables, expansion.risks)
        # A cut less its value is the risk's gradient along the directions that keep the sums at 1.
        gradients = feasible_set.in_variables(
            expansion.cuts - expansion.risks[:, None] / feasible_set.rules
        )
        gradient = stage.costs - stage.gap / len(variables) / variables
        gradient[: feasible_set.width] += weights @ gradients
        # Solving for the duals' change keeps the right side, and so the rounding, small.
        gradient += equations.T @ iterate.equation_duals

        weights_term = low_rank = stage.weights_term(gradients, weights)
        if stage.alpha < 1:
            # There the risk is a logarithm of V, which adds -s g g' for each channel's gradient g.
            divisors = 1 / np.maximum(-vulnerability_exponent(stage.alpha) * weights, 1e-200)
            low_rank = LowRankTerm(
                np.concatenate([weights_term.rows, gradients]),
                np.concatenate([weights_term.divisors, divisors]),
            )
        system = expansion.system(weights, iterate.sign_duals / variables, low_rank)
        change, dual_change = system.solve(-gradient, sides - equations @ variables)

        if len(weights_term.rows):
            # The weights after the step fit the equations' new duals, and so certify more.
            moved = weights_term.rows @ change[: feasible_set.width] / weights_term.divisors
            weights = stage.objective.admissible_weights(np.maximum(weights + moved, 0))
        return _NewtonStep(
            system=system,
            change=change,
            equation_duals=iterate.equation_duals + dual_change,
            channel_weights=weights,
            merit=merit,
            decrement=-float(gradient @ change),
        )

    def _with_certificate(
        self, state: State, noise: Floats, expansion: Expansion, step: _NewtonStep
    ) -> State:
        duals = self._feasible_set.constraint_duals(step.equation_duals)
        certificate = MixedReplies(self._game, duals, [Reply(noise, step.channel_weights)])
        return state.with_noise(noise, expansion.risks).with_certificate(
            certificate, self._feasible_set, step.channel_weights @ expansion.cuts
        )

    def _line_search(self, stage: _Stage, iterate: _Iterate, step: _NewtonStep) -> _Iterate:
        """Halve the step until the merit falls enough (Armijo's rule), then move the duals too."""
        start = iterate.variables
        length = TO_THE_BOUNDARY * longest_step(start, step.change)
        rounding = 1e-14 * (1 + abs(step.merit))
        for _ in range(_MOST_HALVINGS):
            variables = start + length * step.change
            risks = self._game.risks(self._feasible_set.noise(variables), stage.alpha)
            merit, _ = stage.merit(variables, risks)
            if merit <= step.merit - _SUFFICIENT_DECREASE * length * step.decrement + rounding:
                break
            length /= 2

        # Newton's step towards variable * dual = barrier.
        barrier, duals = stage.gap / len(start), iterate.sign_duals
        dual_change = barrier / start - duals * (1 + step.change / start)
        duals = duals + TO_THE_BOUNDARY * longest_step(duals, dual_change) * dual_change
        central = barrier / variables
        duals = np.clip(duals, central / _DUAL_LEEWAY, central * _DUAL_LEEWAY)
        return _Iterate(variables, duals, step.equation_duals)
