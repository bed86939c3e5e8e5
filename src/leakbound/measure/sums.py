"""Statistics of a shift matrix by convolution, without reading its rows.

The entry for output o and secret t is p(t) f(o - shift(t)). So a row's sum, and the sum of its
alpha-th powers, are each one entry of a convolution, and one convolution serves all rows.
"""

import math

import numpy as np

from leakbound.arrays import Floats, Indices, totals_by
from leakbound.measure.norms import is_near_shannon, log_sum_exp
from leakbound.tables.laws.convolve import PRODUCT_WORK, convolve_arrays
from leakbound.tables.laws.fft import convolve_with_error
from leakbound.tables.shift_matrix import ShiftMatrix
from leakbound.tables.sizes import Shifts

_LEAST_LOG_POWER = -650.0
"""exp(-650) is about 1e-282, which a float still holds with all its digits."""

_CELLS_WORTH_CONVOLVING = 1e5
"""A smaller matrix is read in about a millisecond."""

_ROW_WORK = 30
"""The nanoseconds for the powers and logarithms around a convolution."""

_NEARLY_ZERO = 1e-320
"""Stands in for 0 under a logarithm that is then multiplied by 0."""


def shannon_statistic(matrix: ShiftMatrix) -> tuple[float, float]:
    """Bounds on -H(T | O) = H(O) - H(T, O), for the secret T and the output O.

    With eta(x) = -x log x, an entry adds eta(p f) = eta(p) f + p eta(f) to H(T, O), which therefore
    needs only sums of f and of eta(f). H(O) needs the convolution of p and f.
    """
    matrix = matrix.trimmed
    of_prior = _eta(matrix.weights) @ _column_sums(matrix, matrix.pmf)
    of_pmf = matrix.weights @ _column_sums(matrix, _eta(matrix.pmf))
    totals, error_norm = convolve_with_error(
        matrix.pmf, totals_by(matrix.positions, matrix.weights)
    )
    outputs = np.maximum(totals[matrix.first :: matrix.stride], 0)
    value = float(_eta(outputs).sum() - (of_prior + of_pmf))
    error = _entropy_error(error_norm, len(outputs))
    return value - error, value + error


def _eta(mass: Floats) -> Floats:
    """-m log m, with one temporary array, since `mass` can be huge."""
    logs = np.maximum(mass, _NEARLY_ZERO)
    np.log(logs, out=logs)
    logs *= mass
    return np.negative(logs, out=logs)


def _column_sums(matrix: ShiftMatrix, values: Floats) -> Floats:
    """For each secret, the sum of `values` over the places of the pmf that its column reads."""
    stride = matrix.stride
    if stride > 1:
        values = np.pad(values, (0, -len(values) % stride))
    by_remainder = values.reshape(-1, stride).sum(axis=0)
    return np.asarray(by_remainder[(matrix.first - matrix.positions) % stride])


def _entropy_error(error_norm: float, count: int) -> float:
    """How far the entropy of n chances can move, if their errors have this Euclidean norm.

    The errors add up to at most D = sqrt(n) norm, and the entropy moves by D (log(n / D) + 1).
    """
    total = error_norm * math.sqrt(count)
    return total * (math.log(count / total) + 1) if total else 0.0


def power_work(matrix: Shifts, alpha: float) -> float:
    """The work of `power_statistic`; infinite where the powers would lose digits or underflow."""
    if math.isinf(alpha) or is_near_shannon(alpha) or matrix.cells < _CELLS_WORTH_CONVOLVING:
        return math.inf
    if alpha * matrix.log_least_ratio <= _LEAST_LOG_POWER:
        return math.inf
    return direct_work(matrix)


def direct_work(matrix: Shifts) -> float:
    """That of one direct convolution of the distribution with a number for each shift."""
    return PRODUCT_WORK * matrix.length * (matrix.span + 1) + _ROW_WORK * matrix.length


def power_statistic(matrix: ShiftMatrix, alpha: float) -> float:
    """log V under the identity gain, exactly."""
    return log_sum_exp(row_log_norms(matrix, alpha))


def row_log_norms(matrix: ShiftMatrix, alpha: float) -> Floats:
    """The logarithm of each row's norm, which is (p^alpha * f^alpha)(o)^(1 / alpha).

    The convolution * is direct, since the root would swell an FFT's error in the small rows.
    """
    weights = matrix.weights / matrix.weights.max()
    pmf = matrix.pmf / matrix.pmf.max()
    powers = convolve_arrays(totals_by(matrix.positions, weights**alpha), pmf**alpha)
    powers = powers[matrix.first :: matrix.stride]
    log_scale = math.log(matrix.weights.max() * matrix.pmf.max())
    with np.errstate(divide="ignore"):
        return np.asarray(log_scale + np.log(powers) / alpha)


def row_shannon_statistics(matrix: ShiftMatrix) -> Floats:
    """Each row's part of -H(T | O), by three direct convolutions:

    eta(p * f) - eta(p) * f - p * eta(f)
    """
    prior = totals_by(matrix.positions, matrix.weights)
    of_entries = convolve_arrays(totals_by(matrix.positions, _eta(matrix.weights)), matrix.pmf)
    of_entries += convolve_arrays(prior, _eta(matrix.pmf))
    return (_eta(convolve_arrays(prior, matrix.pmf)) - of_entries)[matrix.first :: matrix.stride]


def property_columns(
    matrix: ShiftMatrix, right_guess: Indices, guesses: int
) -> tuple[Floats, float]:
    """A property's gain table, which never overstates, and a bound on the mass that it lacks.

    The column of a guess is f convolved with the prior of the secrets for which it is right. Each
    entry is within e of the truth, so lowered by e it lacks between 0 and 2 e.
    """
    matrix = matrix.trimmed
    columns = []
    lacking = 0.0
    for guess in range(guesses):
        weights = np.where(right_guess == guess, matrix.weights, 0.0)
        totals, error = convolve_with_error(matrix.pmf, totals_by(matrix.positions, weights))
        column = np.maximum(totals[matrix.first :: matrix.stride] - error, 0)
        columns.append(column)
        lacking += 2 * error * len(column)
    return np.column_stack(columns), lacking
