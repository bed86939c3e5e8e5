"""A game too large to store: additive noise is applied, and attacks are rated, by convolution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Indices, totals_by
from leakbound.measure import smooth
from leakbound.measure.norms import Rows, is_near_shannon, surprisals
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import (
    AS_GOOD_AS_INFINITE,
    AttackerChannel,
    Game,
    best_guesses,
    norm_gradient,
)
from leakbound.solvers.formulation.stored_game import line_positions
from leakbound.tables.laws.fourier import fft_slip, filtered
from leakbound.tables.shifted import ShiftMatrix, ShiftTable, moving_sums
from leakbound.tables.table import as_dense

_FEW_CELLS = 2e7
_MERGING_SHARE = 2e-5
_REPLY_WORK = 8e8
_REMEDY = "Use a larger step or a smaller distortion"


def _attack(cells: Floats, alpha: float, log_scale: float, floor: float) -> Floats:
    """Any attack gives a valid cut, so rounding in `cells` can weaken it but not falsify it."""
    if alpha >= AS_GOOD_AS_INFINITE:
        return best_guesses(np.maximum(cells, 0), Rows())
    return norm_gradient(surprisals(np.maximum(cells, floor), Rows(), alpha)[0], alpha, log_scale)


class _BandReply:
    """For a sum. Where its kernel is smooth, the attack is the same over runs of outputs."""

    def __init__(self, contender: AttackerChannel, table: ShiftTable, space: FeasibleSet) -> None:
        self.measure, band = contender.measure, table.shift_matrix
        shape, step = table.grid.shape, table.grid.axes[0].step
        self.places = ((space.offsets - space.offsets[0]) * table.divisor // step).astype(np.intp)
        limits.check_memory(100.0 * (shape[0] + int(self.places[-1])), "The noisy outputs", _REMEDY)
        self.band = band.trimmed
        self.run = 1
        if self.band.cells > _FEW_CELLS:
            self.run = max(1, smooth.SecondDifferences(self.band).run_for(_MERGING_SHARE))
            # Longer runs make a weaker attack and so a wider gap, but never a false bound.
            self.run = max(
                self.run, math.ceil(self.band.cells * (self.measure.work + 3) / _REPLY_WORK)
            )
        self.pmf = moving_sums(self.band.pmf, self.run, band.stride)
        rows = (len(self.pmf) + band.span + int(self.places[-1])) / (self.run * band.stride)
        self.work = rows * len(band.weights) * (self.measure.work + 3)

    def __call__(self, noise: Floats, log_scale: float) -> tuple[Floats, float]:
        kernel = filtered(self.pmf, totals_by(self.places, noise))[0]
        floor = 1e-15 * float(kernel.max())
        band = replace(self.band, pmf=np.maximum(kernel, floor), stride=self.run * self.band.stride)
        # What a unit of mass at each place of the noisy kernel is worth to the attack.
        worth = np.zeros(len(kernel) + 2 * band.span + band.stride)
        for part in band.row_slices():
            places = band.first + band.span + np.arange(part.start, part.stop) * band.stride
            self._add(worth, band, band.rows(part), places, log_scale)
        worth = worth[band.span : band.span + len(kernel)]
        sums, slip = filtered(worth, self.pmf[::-1])
        return sums[len(self.pmf) - 1 + self.places], slip

    def _add(
        self, worth: Floats, band: ShiftMatrix, block: Floats, places: Indices, log_scale: float
    ) -> None:
        gained = self.measure.gained
        attack = _attack(as_dense(gained(block)), self.measure.alpha, log_scale, 1e-300)
        by_secret = gained.backwards(attack) * band.weights
        if self.measure.alpha >= AS_GOOD_AS_INFINITE:
            rows, secrets = np.nonzero(by_secret)
            np.add.at(worth, places[rows] - band.positions[secrets], by_secret[rows, secrets])
        else:
            np.add.at(worth, (places[:, None] - band.positions).ravel(), by_secret.ravel())


class _ListedReply:
    """For any table: one FFT along the outputs for each guess."""

    def __init__(self, contender: AttackerChannel, space: FeasibleSet) -> None:
        from scipy import fft

        table, self.alpha = contender.table.listed(), contender.measure.alpha
        step = abs(int(np.gcd.reduce(np.append(np.diff(space.offsets), space.lattice))))
        positions = line_positions(table, contender.axis, space.allowed.reach, step) // step
        self.places = ((space.offsets - space.offsets[0]) // step).astype(np.intp)
        cells = (
            limits.capped(int(positions.max()) + int(self.places[-1]) + 1)
            * contender.measure.gain.guess_count
        )
        limits.check_memory(60 * cells, "The noisy table", _REMEDY)
        self.length = fft.next_fast_len(int(positions.max()) + int(self.places[-1]) + 1, real=True)
        gained = np.zeros((self.length, contender.measure.gain.guess_count))
        gained[positions.astype(np.intp)] = as_dense(contender.measure.gained(table.joint))
        self.totals, self.spectrum = gained.sum(axis=0), fft.rfft(gained, axis=0)
        self.work = cells * (60 + contender.measure.work)

    def __call__(self, noise: Floats, log_scale: float) -> tuple[Floats, float]:
        from scipy import fft

        taps = fft.rfft(totals_by(self.places, noise), self.length)
        cells = fft.irfft(self.spectrum * taps[:, None], self.length, axis=0)
        attack = _attack(cells, self.alpha, log_scale, 1e-14 * float(cells.max()))
        product = (fft.rfft(attack, axis=0) * self.spectrum.conj()).sum(axis=1)
        slip = (
            4 * fft_slip(self.length) * float(np.sqrt(np.square(attack).sum(axis=0)) @ self.totals)
        )
        return fft.irfft(product, self.length)[self.places], slip


def _reply(contender: AttackerChannel, space: FeasibleSet) -> _BandReply | _ListedReply:
    table = contender.table
    if isinstance(table, ShiftTable) and len(table.shifts) == 1:
        step = table.grid.axes[0].step
        if step and not (np.diff(space.offsets) * table.divisor % step).any():
            return _BandReply(contender, table, space)
    return _ListedReply(contender, space)


class ConvolvedGame(Game):
    def __init__(self, channels: Sequence[AttackerChannel], space: FeasibleSet) -> None:
        super().__init__(channels, space)
        self._replies = []
        for contender in channels:
            self._replies.append(_reply(contender, space))
            # A search needs many replies; one of them may take a tenth of the limit.
            limits.check_work(10 * self._replies[-1].work * self.count, "A search", _REMEDY)

    def respond(self, noise: Floats) -> tuple[Floats, Floats]:
        scales = np.zeros(self.count) if self.is_linear else self._log_priors(self.alpha)
        replies = [reply(noise, scale) for reply, scale in zip(self._replies, scales, strict=True)]
        # Rounding is charged to the attack: less V above alpha = 1, and more V below.
        sign = -1 if self.alpha < 1 and not is_near_shannon(self.alpha) else 1
        worths = np.array([worth - sign * slip for worth, slip in replies])
        return self._cuts(worths, scales, noise, self.alpha)
