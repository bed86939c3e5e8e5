"""The paper's method with SLSQP's own finite differences, since the paper derives no gradient."""

import numpy as np
from scipy import optimize

from leakbound.solvers.nonconvex.basin_hopping import HOPS


def hop(objective):
    """The best additive noise found for one attacker input. Only values are computed."""
    game = objective.game
    matrix, rows, size = game.matrix, game.cells_by_output, game.feasible_set.size
    alpha, delta, guesses = objective.alpha, objective.delta, objective.guesses
    unreached = (objective.outputs - len(rows.lengths)) * delta * guesses ** (1 / alpha)
    generator = np.random.default_rng(0)

    def power(shares):
        return np.exp(np.maximum(alpha * np.log(shares), -200))

    def loss(noise):
        cells = matrix @ np.maximum(noise, 0) + delta
        peaks = rows.peak(cells)
        sums = rows.total(power(cells / rows.spread(peaks)))
        sums += (guesses - rows.lengths) * power(delta / peaks)
        return alpha / (alpha - 1) * np.log2(peaks @ sums ** (1 / alpha) + unreached)

    def restart(_):
        return generator.dirichlet(np.ones(size))

    local = {
        "method": "SLSQP",
        "bounds": optimize.Bounds(0, 1),
        "constraints": optimize.LinearConstraint(np.ones(size), 1, 1),
    }
    found = optimize.basinhopping(
        loss, restart(None), HOPS, minimizer_kwargs=local, take_step=restart, rng=generator
    )
    return game.feasible_set.noise(found.x)
