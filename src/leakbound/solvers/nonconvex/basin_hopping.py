"""Methods 1 to 3 of Ah-Fat and Huth: smooth the objective, then SQP from Dirichlet restarts.

It proves nothing. The factor ln 2 of their Theorem 3, which Method 2 drops, is kept.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from leakbound.arrays import Floats
from leakbound.errors import InputError, LimitError
from leakbound.measure.norms import LN2, slope
from leakbound.solvers.clock import Clock, OutOfTimeError
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame

HOPS = 20
_MOST_OFFSETS = 401


def order_for(epsilon: float, guesses: int) -> float:
    """Method 3: an order whose optimum is within epsilon / 2 of that of alpha = inf."""
    return max(2 / epsilon * math.log2(guesses), 2.0)


def delta_for(alpha: float, epsilon: float, beta: float, outputs: int, guesses: int) -> float:
    """Theorem 3: a smoothing that moves the optimum by at most epsilon."""
    return slope(alpha) * epsilon * beta * LN2 / (outputs * guesses)


@dataclass(frozen=True, eq=False)
class Smoothed:
    """obj with `delta` added to the entry of every guess for each of `outputs` noisy outputs."""

    game: StoredGame
    weights: Floats
    alpha: float
    delta: float
    outputs: int
    guesses: int

    def __call__(self, noise: Floats) -> tuple[float, Floats]:
        """The objective in bits, and its gradient."""
        game, rows, alpha, delta = self.game, self.game.rows, self.alpha, self.delta
        if alpha == 1:
            values, cuts = game.respond(np.maximum(noise, 1e-12))
            return float(
                self.weights @ (game.prior_nats - values)
            ) / LN2, -self.weights @ cuts / LN2
        cells = game.matrix @ np.maximum(noise, 0) + delta
        peaks = rows.peak(cells)
        powers = _power(cells / rows.spread(peaks), alpha)
        sums = rows.total(powers) + (self.guesses - rows.lengths) * _power(delta / peaks, alpha)
        norms = peaks * sums ** (1 / alpha)
        unreached = (
            np.maximum(self.outputs - game.owners.lengths, 0) * delta * self.guesses ** (1 / alpha)
        )
        totals = game.owners.total(norms) + unreached
        gradients = game.worths(powers / cells * rows.spread(norms / sums))
        scale = -self.weights / slope(alpha) / LN2
        return float(scale @ np.log(totals)), scale / totals @ gradients


def _power(shares: Floats, alpha: float) -> Floats:
    return np.exp(np.maximum(alpha * np.log(shares), -200))


def smoothed(problem: Problem, epsilon: float, outputs: int) -> Smoothed:
    measure, space = problem.channels[0].measure, problem.space()
    if problem.weights is None or problem.is_per_output or measure.alpha < 1:
        raise InputError(
            "basin-hopping covers additive noise against the average attacker, at alpha 1 or more.",
            "Use the method 'certified'.",
            "method",
        )
    if space.size > _MOST_OFFSETS:
        raise LimitError(
            f"{space.size:,} offsets are past basin-hopping's limit of {_MOST_OFFSETS}.",
            "Use the method 'certified'.",
            "method",
        )
    alpha, guesses = measure.alpha, measure.gain.guess_count
    if math.isinf(alpha):
        alpha = order_for(epsilon, guesses)
        epsilon *= alpha / (alpha - 1) / 2
    # The proof needs only the mean of the gains' sums, which helps a gain that is not positive.
    delta = delta_for(alpha, epsilon, measure.gain.beta or measure.mass, outputs, guesses)
    channels = [replace(one, measure=replace(measure, alpha=alpha)) for one in problem.channels]
    game = replace(problem, channels=channels).game(space, stored=True)
    assert isinstance(game, StoredGame)
    return Smoothed(game, problem.weights, alpha, delta, outputs, guesses)


def hop(objective: Smoothed, seed: int, clock: Clock) -> tuple[Floats, str | None]:
    """The best noise found, and what stopped the search early, if anything."""
    from scipy import optimize

    space, generator = objective.game.space, np.random.default_rng(seed)
    equations, sides = space.equations
    best, best_value = space.no_noise(), objective(space.no_noise())[0]

    def loss(variables: Floats) -> tuple[float, Floats]:
        value, gradient = objective(variables[: space.size])
        return -value, -np.append(gradient, np.zeros(len(variables) - space.size))

    def restart(variables: Floats) -> Floats:
        return np.append(generator.dirichlet(np.ones(space.size)), variables[space.size :])

    def keep(variables: Floats, value: float, accepted: bool) -> None:
        nonlocal best, best_value
        if -value > best_value and np.abs(equations @ variables - sides).max() < 1e-7:
            best, best_value = space.noise(variables), -value

    latest = [space.centre()]

    def watch(variables: Floats) -> None:
        latest[0] = variables.copy()
        clock.tick(math.nan)

    local = {
        "method": "SLSQP",
        "jac": True,
        "bounds": optimize.Bounds(0, 1),
        "constraints": {
            "type": "eq",
            "fun": lambda v: equations @ v - sides,
            "jac": lambda v: equations,
        },
        "callback": watch,
    }
    try:
        if space.size > 1:
            start = restart(space.centre())
            optimize.basinhopping(
                loss,
                start,
                HOPS,
                minimizer_kwargs=local,
                take_step=restart,
                callback=keep,
                rng=generator,
            )
    except (OutOfTimeError, KeyboardInterrupt) as stop:
        for variables in (space.centre(), latest[0]):
            keep(variables, loss(variables)[0], True)
        return best, "interrupt" if isinstance(stop, KeyboardInterrupt) else "time limit"
    return best, None
