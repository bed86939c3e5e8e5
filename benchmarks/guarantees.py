"""Delta at a given epsilon, against Google's dp_accounting at about the same accuracy.

Both sides are given the noise and the moves, and dp_accounting gets the coarsest of its grids that
is accurate. The last column is leakbound's time to find the moves and make the whole weights too.
"""

from functools import partial

import numpy as np
from dp_accounting.pld import privacy_loss_distribution as distributions
from scipy import signal

import leakbound as lb
from benchmarks.harness import compared, heading, row, seconds, timed
from leakbound.assess.guarantees import Guarantee, guarantee_of, neighbours_of
from leakbound.files.noise_argument import noise_by_output
from leakbound.noise import named

ACCURACY = 1e-4
"""The share by which dp_accounting's delta may be too high."""

GRIDS = [digit * 10.0**power for power in range(-2, -8, -1) for digit in (5, 2, 1)]

CASES = (
    ("a count", "gaussian", 4, 1, 0, 1, 1.0),
    ("a histogram", "gaussian", 23.39, 1, 20, 1, 0.3),
    ("a histogram, 365 runs", "gaussian", 100, 1, 20, 365, 1.0),
    ("a count, 100 runs", "laplace", 20, 1, 0, 100, 1.5),
    ("a sum up to 1,000", "gaussian", 5000, 1000, 0, 1, 0.5),
    ("a sum up to 1,000, 12 runs", "laplace", 5000, 1000, 0, 12, 1.0),
)
"""Name, family, width, largest move, buckets (0 for a sum), runs and epsilon."""


def _scenario(move, buckets):
    me = lb.Party("target", range=(0, buckets - 1 if buckets else move))
    parties = {"me": me, "others": lb.Party("spectator", like=me, count=9999)}
    histogram = f"[sum(c == b for c in [me, *others]) for b in range({buckets})]"
    return lb.Scenario(histogram if buckets else "me + sum(others)", parties)


def _ours(neighbours, noises, runs, epsilon):
    vars(noises["output"].weights).pop("chances", None)
    return Guarantee.of(neighbours, noises, runs).delta(epsilon)


def _from_the_scenario(scenario, noise, runs, epsilon):
    named._one_side.cache_clear()
    return guarantee_of(scenario, noise_by_output(scenario, noise), runs).delta(epsilon)


def _theirs(family, width, move, cells, epsilon, grid):
    keys = {"sensitivity": move, "value_discretization_interval": grid}
    if family == "gaussian":
        one = distributions.from_discrete_gaussian_mechanism(width, **keys)
    else:
        one = distributions.from_discrete_laplace_mechanism(1 / width, **keys)
    return (one.self_compose(cells) if cells > 1 else one).get_delta_for_epsilon(epsilon)


def _true(family, width, move, cells, epsilon):
    """The loss of both families lies on a lattice, where a plain convolution is exact."""
    k = np.arange(-60 * int(width), 60 * int(width) + 1)
    if family == "gaussian":
        chances = np.exp(-(k**2) / (2 * width**2))
        steps, first, step = k[-1] - k, move * (move - 2 * k[-1]), 2 * move
        first, step = first / (2 * width**2), step / (2 * width**2)
    else:
        chances = np.exp(-np.abs(k) / width)
        steps, first, step = move - np.clip(k, 0, move), -move / width, 2 / width
    one = np.bincount(steps, chances / chances.sum())
    total = np.ones(1)
    for bit in f"{cells:b}":
        total = signal.fftconvolve(total, total)
        total = signal.fftconvolve(total, one) if bit == "1" else total
    losses = cells * first + step * np.arange(len(total))
    return float(total[losses > epsilon] @ -np.expm1(epsilon - losses[losses > epsilon]))


def guarantees():
    heading(
        "output",
        "noise",
        "delta",
        "leakbound",
        "error",
        "dp_accounting",
        "error",
        "ratio",
        "from the scenario",
    )
    for name, family, width, move, buckets, runs, epsilon in CASES:
        noise, cells = f"{family}({width})", runs * (2 if buckets else 1)
        true = _true(family, width, move, cells, epsilon)
        theirs = partial(_theirs, family, width, move, cells, epsilon)
        scenario = _scenario(move, buckets)
        neighbours = neighbours_of(scenario, {"output": "log-concave"})
        ours = partial(_ours, neighbours, noise_by_output(scenario, noise), runs, epsilon)
        whole, _ = timed(partial(_from_the_scenario, scenario, noise, runs, epsilon), budget=0.5)
        allowed = max(ACCURACY, ours() / true - 1)
        grid = next(grid for grid in GRIDS if abs(theirs(grid) / true - 1) <= allowed)
        (own, delta), (other, their_delta) = compared(ours, partial(theirs, grid))
        errors = [f"{found / true - 1:.0e}" for found in (delta, their_delta)]
        times = seconds(own), errors[0], seconds(other), errors[1], f"{other / own:.2g}"
        row(name, noise, f"{true:.4g}", *times, seconds(whole))


SUITES = {"guarantees": guarantees}
