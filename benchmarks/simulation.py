"""A range from samples alone, against a plain NumPy simulation of the same clearing price."""

import math
import os
import time
from unittest import mock

import numpy as np
from scipy import optimize, special

import leakbound as lb
from benchmarks.harness import heading, row, seconds
from leakbound.threads import one_blas_thread

PRICES, BIDDERS, WITHIN, FAILURE = 512, 600, 10, 1e-3
_BATCH = 500


def _bidder(role, count=None):
    prior = {"distribution": "normal", "mean": 250, "sd": 60}
    return lb.Party(role, range=(0, PRICES - 1), prior=prior, count=count)


def _analysed(precision):
    """From the text of the function to its range."""
    parties = {
        "me": _bidder("target"),
        "buyers": _bidder("spectator", BIDDERS - 1),
        "sellers": _bidder("spectator", BIDDERS),
    }
    clears = "sum(b >= p for b in [me, *buyers]) >= sum(s <= p for s in sellers)"
    function = f"max((p for p in range({PRICES}) if {clears}), default=-1)"
    scenario = lb.Scenario(function, parties, within=WITHIN)
    return lb.analyze(scenario, precision=precision).guess_chance_range


def _chernoff(mean, count, side):
    """One end of a confidence range for the mean of draws in [0, 1], with half of the failure."""

    def excess(chance):
        divergence = special.rel_entr(mean, chance) + special.rel_entr(1 - mean, 1 - chance)
        return count * divergence - math.log(2 / FAILURE)

    return optimize.brentq(excess, *((1e-9, mean) if side == "low" else (mean, 1 - 1e-9)))


def _simulated(width):
    """The plug-in limit on all samples, and a rule from the first quarter scored on the rest.

    It pays nothing for looking at the width after each batch, which flatters it.
    """
    chances = _bidder("target").belief.chances()
    rng = np.random.default_rng(0)
    windows = np.abs(np.arange(PRICES)[:, None] - np.arange(PRICES)) <= WITHIN
    training, held_out = tables = np.zeros((2, PRICES + 1, PRICES))
    for number in range(10**6):
        me = rng.choice(PRICES, _BATCH, p=chances)
        bids = rng.multinomial(BIDDERS - 1, chances, _BATCH)
        bids[np.arange(_BATCH), me] += 1
        supply = rng.multinomial(BIDDERS, chances, _BATCH).cumsum(axis=1)
        demand = bids[:, ::-1].cumsum(axis=1)[:, ::-1]
        np.add.at(
            training if number % 4 == 0 else held_out, ((demand >= supply).sum(axis=1), me), 1
        )
        if number % 20 == 19:
            seen = tables.any(axis=(0, 2))
            first, rest = tables[:, seen] @ windows
            score = rest[np.arange(len(rest)), first.argmax(axis=1)].sum()
            low = _chernoff(score / held_out.sum(), held_out.sum(), "low")
            high = _chernoff((first + rest).max(axis=1).sum() / tables.sum(), tables.sum(), "high")
            if high - low <= width:
                break
    return low, high


def _processor_seconds(function, argument):
    start = time.process_time()
    result = function(argument)
    return time.process_time() - start, result


@mock.patch.dict(os.environ, LEAKBOUND_THREADS="1")
def clearing_price():
    _analysed(1.0)  # Imports are not timed.
    heading("width", "leakbound", "its range", "NumPy", "its range", "ratio")
    with one_blas_thread():
        ours, (low, high) = _processor_seconds(_analysed, 0.1)
        theirs, ends = _processor_seconds(_simulated, high - low)
    row(
        f"{high - low:.4f}",
        seconds(ours),
        f"{low:.4f} to {high:.4f}",
        seconds(theirs),
        f"{ends[0]:.4f} to {ends[1]:.4f}",
        f"{theirs / ours:.1f}",
    )


SUITES = {"clearing-price": clearing_price}
