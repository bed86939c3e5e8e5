"""The alpha-norms of a gained table's rows, one for each output, and their gradient.

With s = (alpha - 1) / alpha and V the sum of the norms, the entropy is -log(V) / s.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound.arrays import Floats, Indices, totals_by
from leakbound.tables.table import Matrix

LN2 = math.log(2)
_NEAR_SHANNON = 0.1


def slope(alpha: float) -> float:
    """s = (alpha - 1) / alpha."""
    return 1.0 if math.isinf(alpha) else (alpha - 1) / alpha


def is_near_shannon(alpha: float) -> bool:
    """Here V is so close to the table's mass that only their difference carries digits."""
    return abs(slope(alpha)) <= _NEAR_SHANNON


def log1p_over(s: float, x: float) -> float:
    """log(1 + s x) / s, which is x at s = 0."""
    if s * x <= -1:
        return -math.inf / s
    return math.log1p(s * x) / s if s else x


def expm1_over(s: float, x: Floats) -> Floats:
    """(exp(s x) - 1) / s, which is x at s = 0."""
    return np.expm1(s * x) / s if s else x


@dataclass(frozen=True, eq=False)
class Rows:
    """Reductions over rows, for a dense matrix or for values in runs of these lengths."""

    lengths: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    is_dense: bool = True

    @cached_property
    def starts(self) -> Indices:
        return np.asarray(self.lengths.cumsum() - self.lengths)

    @classmethod
    def of(cls, matrix: Matrix) -> tuple[Floats, Rows]:
        if not sparse.issparse(matrix):
            return matrix, cls()
        lengths = np.diff(matrix.indptr)
        return matrix.data, cls.in_runs(lengths[lengths > 0])

    @classmethod
    def in_runs(cls, lengths: Indices) -> Rows:
        return cls(lengths, is_dense=False)

    @cached_property
    def _owners(self) -> Indices | None:
        """Each value's row, where runs are so short that going by value is quicker."""
        if self.is_dense or self.lengths.sum() > 4 * len(self.lengths):
            return None
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        if not self.is_dense:
            return np.asarray(operation.reduceat(values, self.starts))
        if values.shape[1] > 8:
            return np.asarray(operation.reduce(values, axis=1))
        # NumPy is slow along a short axis.
        result = values[:, 0].copy()
        for column in values.T[1:]:
            operation(result, column, out=result)
        return result

    def total(self, values: Floats) -> Floats:
        if self._owners is not None:
            return totals_by(self._owners, values)
        return self.reduce(np.add, values)

    def peak(self, values: Floats) -> Floats:
        return self.reduce(np.maximum, values)

    def spread(self, by_row: NDArray[Any]) -> NDArray[Any]:
        if self._owners is not None:
            return by_row.take(self._owners)
        return by_row[:, None] if self.is_dense else np.repeat(by_row, self.lengths)


def _log(values: Floats) -> Floats:
    """The logarithm, with 0 for 0."""
    return np.log(np.where(values > 0, values, 1))


def _shares(values: Floats, rows: Rows, scale: Floats) -> Floats:
    divisors: Floats = rows.spread(np.where(scale > 0, scale, 1))
    return values / divisors


def _row_entropies(shares: Floats, rows: Rows, alpha: float) -> Floats:
    """The Renyi entropy in nats of each row of shares, for alpha near 1."""
    sums = rows.total(shares * expm1_over(alpha - 1, _log(shares)))
    return -(np.log1p((alpha - 1) * sums) / (alpha - 1) if alpha != 1 else sums)


def log_norms(values: Floats, rows: Rows, alpha: float) -> Floats:
    peak = rows.peak(values)
    with np.errstate(divide="ignore"):
        if alpha > 1e15:
            return np.log(peak)
        shares = _shares(values, rows, peak)
        if alpha > 10:
            # Powers that underflow are very slow, and these are far too small to count.
            np.maximum(shares, math.exp(-100 / alpha) * (1 - 1e-15), out=shares)
        return np.log(peak) + _log(rows.total(shares**alpha)) / alpha


def excesses(values: Floats, rows: Rows, alpha: float) -> Floats:
    """For alpha near 1, each row's (norm - sum) / s."""
    mass = rows.total(values)
    return mass * expm1_over(
        slope(alpha), -_row_entropies(_shares(values, rows, mass), rows, alpha)
    )


def log_sum_exp(logs: Floats) -> float:
    top = float(logs.max(initial=-math.inf))
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top


def statistic(blocks: Iterable[Matrix], alpha: float) -> float:
    """Near alpha = 1, (V - mass) / s; otherwise log V."""
    parts = []
    for block in blocks:
        values, rows = Rows.of(block)
        if not values.size:
            continue
        if is_near_shannon(alpha):
            parts.append(float(excesses(values, rows, alpha).sum()))
        else:
            parts.append(log_sum_exp(log_norms(values, rows, alpha)))
    return combined(parts, alpha)


def combined(parts: list[float], alpha: float) -> float:
    """The statistic of a table from those of its blocks."""
    return math.fsum(parts) if is_near_shannon(alpha) else log_sum_exp(np.array(parts))


def nats(value: float, alpha: float, mass: float = 1.0) -> float:
    """The entropy that a `statistic` stands for, given the gained table's true total mass."""
    s = slope(alpha)
    if not is_near_shannon(alpha):
        return -value / s
    return -log1p_over(s, value / mass) - (math.log(mass) / s if mass != 1 else 0)


def surprisals(values: Floats, rows: Rows, alpha: float) -> tuple[Floats, Floats]:
    """For positive values and finite alpha: log(norm / value), and each row's log norm.

    The norm's gradient is exp(-(alpha - 1) * surprisal).
    """
    if is_near_shannon(alpha):
        mass = rows.total(values)
        shares = _shares(values, rows, mass)
        excess = -slope(alpha) * _row_entropies(shares, rows, alpha)
        return rows.spread(excess) - _log(shares), _log(mass) + excess
    peak = rows.peak(values)
    logs = _log(_shares(values, rows, peak))
    excess = np.log(rows.total(np.exp(np.maximum(alpha * logs, -100)))) / alpha
    return rows.spread(excess) - logs, _log(peak) + excess
