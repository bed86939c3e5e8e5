"""Best replies for a sum, whose table has the entry w[t] f[o - shift(t)] for the secret t.

Each function takes the noisy table, and returns what a unit of mass at each place x of its
distribution f is worth to the best attack A on it:

    worth[x] = sum over t of  w[t] * (what A earns from the secret t at the output x + shift(t))

`worth_by_reading` serves any measure. The others are for the identity gain, and read few entries
or none.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats, totals_by
from leakbound.measure.measure import Measure
from leakbound.measure.norms import is_near_shannon, surprisals
from leakbound.measure.peaks import best_entries
from leakbound.model.gains.gain import IdentityGain
from leakbound.solvers.formulation.game import (
    AS_GOOD_AS_INFINITE,
    best_guesses,
    norm_gradient,
)
from leakbound.tables.laws.convolve import PRODUCT_WORK, convolve_arrays
from leakbound.tables.matrices import RowLayout, as_dense, least_positive
from leakbound.tables.shift_matrix import ShiftMatrix

LEAST_SHARE_OF_THE_PEAK = 1e-15
"""The noisy distribution is raised to this. An FFT leaves specks around 0, which must not look like
certainty.
"""

_TIE = 1e-11
"""Guesses this close count as tied, so that the FFT's rounding does not change the attack."""

_LEAST_LOG_POWER = -600.0
"""exp(-600) is about 1e-261, which a float still holds with all its digits."""

_WORK_BY_PEAKS = 1.0
"""Nanoseconds for each entry. It is less for a distribution with one hump, and more for a flat."""

_WorthOfReply = Callable[[ShiftMatrix, Measure, float], Floats]


class Shortcut(NamedTuple):
    """A way to the worth from the noisy table, its measure and a log_scale, and its nanoseconds."""

    worth: _WorthOfReply
    work: float


def shortcut_for(matrix: ShiftMatrix, measure: Measure) -> Shortcut | None:
    """A quicker way than reading that fits this table under any noise, if there is one."""
    alpha = measure.alpha
    if not isinstance(measure.gain, IdentityGain):
        return None
    if alpha >= AS_GOOD_AS_INFINITE:
        return Shortcut(partial(_by_phase, _worth_by_peaks), _WORK_BY_PEAKS * matrix.cells)
    shifts = matrix.span // max(int(np.gcd.reduce(matrix.positions)), 1) + 1
    work = 2 * PRODUCT_WORK * len(matrix.pmf) * shifts
    least_ratio = LEAST_SHARE_OF_THE_PEAK * least_positive(matrix.weights) / matrix.weights.max()
    if not least_ratio or max(alpha, 1) * math.log(least_ratio) <= _LEAST_LOG_POWER:
        return None
    if alpha == 1:
        return Shortcut(partial(_by_phase, _worth_of_posteriors), work)
    return None if is_near_shannon(alpha) else Shortcut(partial(_by_phase, _worth_by_powers), work)


def attack_on(cells: Floats, alpha: float, log_scale: float, floor: float) -> Floats:
    """The best reply to a block of noisy cells, each of which counts as at least `floor`."""
    if alpha >= AS_GOOD_AS_INFINITE:
        return best_guesses(np.maximum(cells, 0), RowLayout())
    surprisal, _ = surprisals(np.maximum(cells, floor), RowLayout(), alpha)
    return norm_gradient(surprisal, alpha, log_scale)


def worth_by_reading(noisy: ShiftMatrix, measure: Measure, log_scale: float) -> Floats:
    """Divided by exp(log_scale), as are the others at an order that has a scale."""
    alpha, gained = measure.alpha, measure.gain_map
    padded = np.zeros(len(noisy.pmf) + 2 * noisy.span + noisy.stride)
    for rows in noisy.row_slices():
        attack = attack_on(as_dense(gained(noisy.rows(rows))), alpha, log_scale, 1e-300)
        by_secret = gained.backwards(attack) * noisy.weights
        # The entry of a row and a secret reads the place of the row less that of the secret.
        row_places = noisy.first + noisy.span + np.arange(rows.start, rows.stop) * noisy.stride
        if alpha >= AS_GOOD_AS_INFINITE:
            row, secret = np.nonzero(by_secret)
            np.add.at(padded, row_places[row] - noisy.positions[secret], by_secret[row, secret])
        else:
            places = row_places[:, None] - noisy.positions
            np.add.at(padded, places.ravel(), by_secret.ravel())
    return padded[noisy.span : noisy.span + len(noisy.pmf)]


def _by_phase(
    worth_of: _WorthOfReply, noisy: ShiftMatrix, measure: Measure, log_scale: float
) -> Floats:
    """The worth, computed with no gaps between the shifts, as a divided sum has them.

    The distribution must be positive, so that numbering its places leaves the layout as it is.
    """
    count = len(noisy.pmf)
    numbers = replace(noisy, pmf=np.arange(1.0, count + 1)).polyphase.pmf.astype(np.intp)
    # Between the phases the distribution is 0. Those places have the number 0, and are dropped.
    with np.errstate(divide="ignore", invalid="ignore"):
        worth = worth_of(noisy.polyphase, measure, log_scale)
    return totals_by(numbers[numbers > 0] - 1, worth[numbers > 0], count)


def _worth_by_peaks(noisy: ShiftMatrix, measure: Measure, log_scale: float) -> Floats:
    """At alpha = inf, the attack shares each row's guess equally among its largest entries."""
    likeliest = np.zeros(noisy.span + 1)
    np.maximum.at(likeliest, noisy.positions, noisy.weights)
    worth = np.zeros(len(noisy.pmf))
    for rows, shifts in best_entries(noisy, _TIE):
        in_batch = rows - rows.min()
        earned = likeliest[shifts] / np.bincount(in_batch)[in_batch]
        np.add.at(worth, noisy.first + rows * noisy.stride - shifts, earned)
    return worth


def _worth_of_posteriors(noisy: ShiftMatrix, measure: Measure, log_scale: float) -> Floats:
    """At alpha = 1, the attack earns the log of the posterior. With P = w * f for the outputs,

    worth[x] = sum over t of  w[t] (log w[t] + log f[x] - log P[x + shift(t)]),

    where only those t count for which x + shift(t) is a row.
    """
    weights = totals_by(noisy.positions, noisy.weights)
    logs = np.log(np.where(noisy.weights > 0, noisy.weights, 1))
    own_terms = totals_by(noisy.positions, noisy.weights * logs)
    outputs = convolve_arrays(weights, noisy.pmf)
    is_row = _rows_among(outputs, noisy)
    surprisal = -np.log(np.where(is_row, outputs, 1))
    # The secrets that count at x are those whose shift has one remainder modulo the stride.
    remainders = np.arange(len(weights)) % noisy.stride
    counted = (noisy.first - np.arange(len(noisy.pmf))) % noisy.stride
    mass, own = (totals_by(remainders, one, noisy.stride)[counted] for one in (weights, own_terms))
    return np.asarray(own + mass * np.log(noisy.pmf) + _correlation(surprisal, weights))


def _worth_by_powers(noisy: ShiftMatrix, measure: Measure, log_scale: float) -> Floats:
    """The attack is (entry / norm)^(alpha - 1). With N^alpha = w^alpha * f^alpha for the norms,

    worth[x] = f[x]^(alpha - 1) * sum over t of  w[t]^alpha N[x + shift(t)]^(1 - alpha).

    Both convolutions are direct, with terms of one sign, so that small rows keep their digits.
    """
    alpha, top_weight = measure.alpha, noisy.weights.max()
    pmf = noisy.pmf / noisy.pmf.max()
    weights = totals_by(noisy.positions, (noisy.weights / top_weight) ** alpha)
    powers = convolve_arrays(weights, pmf**alpha)
    is_row = _rows_among(powers, noisy)
    logs = (1 / alpha - 1) * np.log(np.where(is_row, powers, 1)) + math.log(top_weight) - log_scale
    # Subnormal numbers are very slow, and exp(-600) changes no sum.
    factors = np.exp(np.where(is_row, np.maximum(logs, _LEAST_LOG_POWER), -np.inf))
    return np.asarray(pmf ** (alpha - 1) * _correlation(factors, weights))


def _rows_among(by_total: Floats, matrix: ShiftMatrix) -> Floats:
    """1 for each total that is a row of the matrix and has a positive value, and else 0."""
    is_row = np.zeros(len(by_total))
    is_row[matrix.first :: matrix.stride] = by_total[matrix.first :: matrix.stride] > 0
    return is_row


def _correlation(by_total: Floats, by_shift: Floats) -> Floats:
    """Entry x is the sum over s of by_total[x + s] * by_shift[s]."""
    return convolve_arrays(by_total, by_shift[::-1].copy())[len(by_shift) - 1 : len(by_total)]
