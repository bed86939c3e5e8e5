"""Methods 1 to 3 of Ah-Fat and Huth: smooth the objective, then search from random restarts.

    maximise  sum_a w_a H_a(p),     H_a = -log2( sum_o || N_a[o, :] + delta ||_alpha ) / s.

Adding delta to every entry makes the norms differentiable, and an infinite order is replaced by a
large one. Each local search is SLSQP, started from a Dirichlet draw. The method uses no dual, so it
proves nothing. The factor ln 2 of their Theorem 3, which Method 2 drops, is kept.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from leakbound.arrays import Floats
from leakbound.errors import InputError, LimitError
from leakbound.measure.norms import vulnerability_exponent
from leakbound.solvers.clock import Clock, OutOfTimeError, StopReason
from leakbound.solvers.formulation.objective import WeightedSum
from leakbound.solvers.formulation.problem import Problem
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.units import Bits, Nats, to_bits, to_nats

HOPS = 20
_MOST_OFFSETS = 401
_EQUATION_TOLERANCE = 1e-7


def order_for(epsilon: Bits, guesses: int) -> float:
    """Method 3: an order whose optimum is within epsilon / 2 of that of alpha = inf."""
    return max(2 / epsilon * math.log2(guesses), 2.0)


def delta_for(alpha: float, epsilon: Bits, beta: float, outputs: int, guesses: int) -> float:
    """Theorem 3: a smoothing that moves the optimum by at most epsilon."""
    return vulnerability_exponent(alpha) * to_nats(epsilon) * beta / (outputs * guesses)


@dataclass(frozen=True, eq=False)
class SmoothedEntropy:
    """The objective above, on a table of `outputs` noisy outputs by `guesses` guesses.

    The game stores only the cells that can be positive. Every other entry is just `delta`.
    """

    game: StoredGame
    weights: Floats
    alpha: float
    delta: float
    outputs: int
    guesses: int

    def __call__(self, noise: Floats) -> tuple[Bits, Floats]:
        """The average entropy, and its gradient in bits."""
        entropy, gradient = self._shannon(noise) if self.alpha == 1 else self._smoothed(noise)
        return to_bits(entropy), to_bits(Nats(1.0)) * gradient

    def _shannon(self, noise: Floats) -> tuple[Nats, Floats]:
        risks, cuts = self.game.risks_and_cuts(np.maximum(noise, 1e-12))
        entropy = float(self.weights @ (self.game.prior_entropies - risks))
        return Nats(entropy), -self.weights @ cuts

    def _smoothed(self, noise: Floats) -> tuple[Nats, Floats]:
        game, alpha, delta = self.game, self.alpha, self.delta
        outputs, channels = game.cells_by_output, game.outputs_by_channel
        cells = game.matrix @ np.maximum(noise, 0) + delta
        # norm = peak * (sum of (entry / peak)^alpha)^(1 / alpha), which cannot underflow.
        peaks = outputs.peak(cells)
        powers = _power(cells / outputs.spread(peaks), alpha)
        unstored_powers = (self.guesses - outputs.lengths) * _power(delta / peaks, alpha)
        power_sums = outputs.total(powers) + unstored_powers
        norms = peaks * power_sums ** (1 / alpha)
        unreached_outputs = np.maximum(self.outputs - channels.lengths, 0)
        totals = channels.total(norms) + unreached_outputs * delta * self.guesses ** (1 / alpha)
        gradients = game.worths(powers / cells * outputs.spread(norms / power_sums))
        scale = -self.weights / vulnerability_exponent(alpha)
        return Nats(float(scale @ np.log(totals))), scale / totals @ gradients


def _power(shares: Floats, alpha: float) -> Floats:
    return np.exp(np.maximum(alpha * np.log(shares), -200))


def smoothed_entropy(problem: Problem, epsilon: Bits, outputs: int) -> SmoothedEntropy:
    """The objective whose optimum is within epsilon of the problem's."""
    measure, feasible_set = problem.channels[0].measure, problem.feasible_set()
    objective = problem.objective
    if not isinstance(objective, WeightedSum) or problem.is_per_output or measure.alpha < 1:
        raise InputError(
            "basin-hopping covers additive noise against the average attacker, at alpha 1 or more.",
            "Use the method 'certified'.",
            "method",
        )
    if feasible_set.size > _MOST_OFFSETS:
        raise LimitError(
            f"{feasible_set.size:,} offsets are past basin-hopping's limit of {_MOST_OFFSETS}.",
            "Use the method 'certified'.",
            "method",
        )
    alpha, guesses = measure.alpha, measure.gain.guess_count
    if math.isinf(alpha):
        # Half of epsilon goes to the finite order, and half to the smoothing.
        alpha = order_for(epsilon, guesses)
        epsilon = Bits(epsilon * alpha / (alpha - 1) / 2)
    # The proof needs only the mean of the gains' sums, which helps a gain that is not positive.
    delta = delta_for(alpha, epsilon, measure.gain.beta or measure.mass, outputs, guesses)
    at_order = replace(measure, alpha=alpha)
    channels = [replace(channel, measure=at_order) for channel in problem.channels]
    game = replace(problem, channels=channels).stored_game(feasible_set)
    return SmoothedEntropy(game, objective.weights, alpha, delta, outputs, guesses)


def hop(objective: SmoothedEntropy, seed: int, clock: Clock) -> tuple[Floats, StopReason | None]:
    """The best noise found, and what stopped the search early, if anything."""
    search = _Hopping(objective, seed, clock)
    try:
        search.run()
    except (OutOfTimeError, KeyboardInterrupt) as stop:
        search.keep_unfinished()
        return search.best, "interrupt" if isinstance(stop, KeyboardInterrupt) else "time limit"
    return search.best, None


class _Hopping:
    """The callbacks of SciPy's `basinhopping`, which minimises over the solvers' variables."""

    def __init__(self, objective: SmoothedEntropy, seed: int, clock: Clock) -> None:
        self._objective = objective
        self._feasible_set = objective.game.feasible_set
        self._generator = np.random.default_rng(seed)
        self._clock = clock
        self._latest = self._feasible_set.interior_variables()
        self.best = self._feasible_set.no_noise()
        self._best_entropy: float = objective(self.best)[0]

    def run(self) -> None:
        from scipy import optimize

        if self._feasible_set.size == 1:
            return
        equations, sides = self._feasible_set.equations
        local_search = {
            "method": "SLSQP",
            "jac": True,
            "bounds": optimize.Bounds(0, 1),
            "constraints": {
                "type": "eq",
                "fun": lambda variables: equations @ variables - sides,
                "jac": lambda variables: equations,
            },
            "callback": self._after_local_step,
        }
        optimize.basinhopping(
            self._loss,
            self._restart(self._feasible_set.interior_variables()),
            HOPS,
            minimizer_kwargs=local_search,
            take_step=self._restart,
            callback=self._keep_if_best,
            rng=self._generator,
        )

    def keep_unfinished(self) -> None:
        """A search that was stopped may not have finished a single local search."""
        for variables in (self._feasible_set.interior_variables(), self._latest):
            self._keep_if_best(variables, self._loss(variables)[0])

    def _loss(self, variables: Floats) -> tuple[float, Floats]:
        size = self._feasible_set.size
        entropy, gradient = self._objective(variables[:size])
        return -entropy, -np.append(gradient, np.zeros(len(variables) - size))

    def _restart(self, variables: Floats) -> Floats:
        size = self._feasible_set.size
        return np.append(self._generator.dirichlet(np.ones(size)), variables[size:])

    def _after_local_step(self, variables: Floats) -> None:
        self._latest = variables.copy()
        self._clock.tick(None)

    def _keep_if_best(self, variables: Floats, loss: float, is_accepted: bool = True) -> None:
        equations, sides = self._feasible_set.equations
        is_feasible = np.abs(equations @ variables - sides).max() < _EQUATION_TOLERANCE
        if is_feasible and -loss > self._best_entropy:
            self.best = self._feasible_set.noise(variables)
            self._best_entropy = -loss
