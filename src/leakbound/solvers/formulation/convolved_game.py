"""A game too large to store, for additive noise. Each reply takes two convolutions.

    forwards:    N[o', w] = sum_k M[o' - k, w] p[k]         the noisy table, to choose an attack A
    backwards:   worth[k] = sum_{o, w} A[o + k, w] M[o, w]  the attack's worth at each offset

Any attack gives a valid cut. So rounding in the first can weaken a bound but not falsify it. The
rounding of the second is bounded, and charged to the attack.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Indices, totals_by
from leakbound.measure import smooth
from leakbound.measure.bounds import entropy_interval
from leakbound.measure.measure import Measure
from leakbound.measure.norms import expm1_over, is_near_shannon
from leakbound.solvers.formulation.entries import line_positions
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import (
    AttackerChannel,
    Game,
    RisksAndCuts,
)
from leakbound.solvers.formulation.sum_replies import (
    LEAST_SHARE_OF_THE_PEAK,
    attack_on,
    shortcut_for,
    worth_by_reading,
)
from leakbound.tables.laws.fft import convolve_with_error, fft_relative_error
from leakbound.tables.matrices import as_dense
from leakbound.tables.shift_matrix import ShiftMatrix, moving_sums
from leakbound.units import Bits, to_nats

_FEW_CELLS = 2e7
"""Up to this size, every output gets a guess of its own."""

_MERGING_LOSS = 2e-5
"""The share of the mass by which one guess for a run of outputs should fall short."""

_MOST_REPLY_WORK = 8e8
_MOST_SHORTCUT_WORK = 1.5e9
"""For the replies of all channels together."""

_LEAST_REPLIES = 10
_REMEDY = "Use a larger step or a smaller distortion"


class _Worth(NamedTuple):
    """An attack's worth at each offset, and a bound on the rounding error of each."""

    by_offset: Floats
    error: float


class _Replier(Protocol):
    work: float

    def reply(self, noise: Floats, log_scale: float) -> _Worth:
        """The worth of a good reply to this noise, divided by exp(log_scale)."""


class ConvolvedGame(Game):
    """A reply depends on `takes_shortcuts`, so a certificate must be read as it was made.

    Attributes:
        takes_shortcuts: Whether replies on a large sum may use `sum_replies.shortcut_for`.
    """

    def __init__(
        self,
        channels: Sequence[AttackerChannel],
        feasible_set: FeasibleSet,
        takes_shortcuts: bool = True,
    ) -> None:
        super().__init__(channels, feasible_set)
        self.takes_shortcuts = takes_shortcuts
        self._channels = channels
        self._repliers: list[_Replier] = []
        shortcut_work = _MOST_SHORTCUT_WORK / len(channels) if takes_shortcuts else 0
        for channel in channels:
            replier = _replier_for(channel, feasible_set, shortcut_work)
            limits.check_work(_LEAST_REPLIES * replier.work * len(channels), "A search", _REMEDY)
            self._repliers.append(replier)

    def without_shortcuts(self) -> ConvolvedGame:
        return ConvolvedGame(self._channels, self.feasible_set, takes_shortcuts=False)

    def risks_and_cuts(self, noise: Floats) -> RisksAndCuts:
        if self.is_linear:
            log_scales = np.zeros(self.channel_count)
        else:
            log_scales = self._log_prior_vulnerabilities(self.alpha)
        # The error is counted against the attack. Below alpha = 1, a larger V is a smaller risk.
        error_sign = 1 if self.alpha < 1 and not is_near_shannon(self.alpha) else -1
        gradients = []
        for replier, log_scale in zip(self._repliers, log_scales, strict=True):
            worth = replier.reply(noise, log_scale)
            gradients.append(worth.by_offset + error_sign * worth.error)
        return self._tangents(np.array(gradients), log_scales, noise, self.alpha)

    def largest_risks(self) -> Floats:
        # `risks` may be too low, so the exact output's leakage is measured with its error bound.
        least_entropies = [
            to_nats(Bits(entropy_interval(one.table, one.measure, self.channel_count).low))
            for one in self._channels
        ]
        return expm1_over(self.concavity, np.maximum(self.prior_entropies - least_entropies, 0))


def _replier_for(
    channel: AttackerChannel, feasible_set: FeasibleSet, shortcut_work: float
) -> _Replier:
    convolution = channel.table.noise_as_convolution(feasible_set.offsets)
    if convolution is None:
        return _ColumnReplier(channel, feasible_set)
    return _SumReplier(channel.measure, *convolution, shortcut_work)


class _SumReplier:
    """For a sum, where each secret shifts one distribution: the noise convolves only that.

    On a huge table that has no shortcut, the attack makes one guess for each run of outputs. That
    is weaker, and so gives a wider gap, but hardly so where the distribution is smooth.
    """

    def __init__(
        self, measure: Measure, matrix: ShiftMatrix, places: Indices, shortcut_work: float
    ) -> None:
        """`places` says where in the matrix's distribution each offset lands.

        A shortcut is taken if it needs at most `shortcut_work` nanoseconds.
        """
        limits.check_memory(
            100.0 * (len(matrix.pmf) + matrix.span + int(places[-1])), "The noisy outputs", _REMEDY
        )
        self.measure = measure
        self.places = places
        self.matrix = matrix.trimmed
        cell_work = measure.work + 3
        self.run = 1
        shortcut = shortcut_for(self.matrix, measure)
        growth = 1 + int(places[-1]) / (len(self.matrix.pmf) + matrix.span)
        if shortcut and growth * shortcut.work > shortcut_work:
            shortcut = None
        self.worth_by_place = shortcut.worth if shortcut else worth_by_reading
        if not shortcut and self.matrix.cells > _FEW_CELLS:
            harmless_run = smooth.SecondDifferences(self.matrix).run_for(_MERGING_LOSS)
            affordable_run = math.ceil(self.matrix.cells * cell_work / _MOST_REPLY_WORK)
            self.run = max(1, harmless_run, affordable_run)
        self.merged_pmf = moving_sums(self.matrix.pmf, self.run, matrix.stride)
        length = len(self.merged_pmf) + matrix.span + int(places[-1])
        self.work = length / (self.run * matrix.stride) * len(matrix.weights) * cell_work
        if shortcut:
            self.work = growth * shortcut.work

    def reply(self, noise: Floats, log_scale: float) -> _Worth:
        noisy_pmf, _ = convolve_with_error(self.merged_pmf, totals_by(self.places, noise))
        noisy_pmf = np.maximum(noisy_pmf, LEAST_SHARE_OF_THE_PEAK * float(noisy_pmf.max()))
        noisy = replace(self.matrix, pmf=noisy_pmf, stride=self.run * self.matrix.stride)
        worth_by_place = self.worth_by_place(noisy, self.measure, log_scale)
        correlation, error = convolve_with_error(worth_by_place, self.merged_pmf[::-1])
        return _Worth(correlation[len(self.merged_pmf) - 1 + self.places], error)


class _ColumnReplier:
    """For any table: one FFT along the outputs for each guess."""

    def __init__(self, channel: AttackerChannel, feasible_set: FeasibleSet) -> None:
        from scipy import fft

        table, measure, offsets = channel.table.listed(), channel.measure, feasible_set.offsets
        reach = feasible_set.constraints.reach
        step = abs(int(np.gcd.reduce(np.append(np.diff(offsets), feasible_set.lattice))))
        positions = line_positions(table, channel.axis, reach, step) // step
        self.alpha = measure.alpha
        self.places = ((offsets - offsets[0]) // step).astype(np.intp)
        noisy_outputs = int(positions.max()) + int(self.places[-1]) + 1
        cells = limits.capped(noisy_outputs) * measure.gain.guess_count
        limits.check_memory(60 * cells, "The noisy table", _REMEDY)
        self.work = cells * (60 + measure.work)
        self.length = fft.next_fast_len(noisy_outputs, real=True)
        columns = np.zeros((self.length, measure.gain.guess_count))
        columns[positions.astype(np.intp)] = as_dense(measure.gain_map(table.joint))
        self.column_totals = columns.sum(axis=0)
        self.spectra = fft.rfft(columns, axis=0)

    def reply(self, noise: Floats, log_scale: float) -> _Worth:
        from scipy import fft

        noise_spectrum = fft.rfft(totals_by(self.places, noise), self.length)
        cells = fft.irfft(self.spectra * noise_spectrum[:, None], self.length, axis=0)
        attack = attack_on(cells, self.alpha, log_scale, 1e-14 * float(cells.max()))
        product = (fft.rfft(attack, axis=0) * self.spectra.conj()).sum(axis=1)
        # The three FFTs and the products together err by at most (docs/method/optimising.md)
        #     4 * (relative error of an FFT) * sum_w ||A[:, w]||_2 ||M[:, w]||_1.
        size = float(np.sqrt(np.square(attack).sum(axis=0)) @ self.column_totals)
        return _Worth(
            fft.irfft(product, self.length)[self.places], 4 * fft_relative_error(self.length) * size
        )
