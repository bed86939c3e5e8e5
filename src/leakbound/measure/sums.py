"""Entropies of a band by convolution, without its rows."""

import math

import numpy as np

from leakbound.arrays import Floats, Indices, totals_by
from leakbound.measure.norms import is_near_shannon, log_sum_exp
from leakbound.tables.laws.convolve import PRODUCT_WORK, direct
from leakbound.tables.laws.fourier import filtered
from leakbound.tables.shifted import ShiftMatrix

_LEAST_POWER = -650.0


def _information(mass: Floats) -> Floats:
    """-m log m."""
    logs = np.maximum(mass, 1e-320)
    np.log(logs, out=logs)
    logs *= mass
    return np.negative(logs, out=logs)


def shannon_statistic(band: ShiftMatrix) -> tuple[float, float]:
    """Bounds on -H(T | O), from H(T | O) = H(T) + H(O | T) - H(O)."""
    kernel, first = band.trimmed.pmf, band.trimmed.first
    phases = (first - band.positions) % band.stride

    def by_phase(values: Floats) -> Floats:
        whole = np.pad(values, (0, -len(values) % band.stride)) if band.stride > 1 else values
        return np.asarray(whole.reshape(-1, band.stride).sum(axis=0)[phases])

    joint = _information(band.weights) @ by_phase(kernel) + band.weights @ by_phase(
        _information(kernel)
    )
    outputs, slip = filtered(kernel, totals_by(band.positions, band.weights))
    outputs = np.maximum(outputs[first :: band.stride], 0)
    value = float(_information(outputs).sum() - joint)
    total = slip * math.sqrt(len(outputs))
    error = total * (math.log(len(outputs) / total) + 1) if total else 0.0
    return value - error, value + error


def power_work(band: ShiftMatrix, alpha: float) -> float:
    """Of `power_statistic`; infinite where the powers would lose digits or underflow."""
    if math.isinf(alpha) or is_near_shannon(alpha) or band.cells < 1e5:
        return math.inf
    spans = (math.log(part[part > 0].min() / part.max()) for part in (band.weights, band.pmf))
    return (
        PRODUCT_WORK * len(band.pmf) * (band.span + 1)
        if alpha * sum(spans) > _LEAST_POWER
        else math.inf
    )


def power_statistic(band: ShiftMatrix, alpha: float) -> float:
    """log V from the convolution of the alpha-th powers."""
    weights, kernel = band.weights / band.weights.max(), band.pmf / band.pmf.max()
    powers = direct(totals_by(band.positions, weights**alpha), kernel**alpha)
    powers = powers[band.first :: band.stride]
    scale = math.log(band.weights.max() * band.pmf.max())
    return scale + log_sum_exp(np.log(powers[powers > 0]) / alpha)


def property_columns(band: ShiftMatrix, right_guess: Indices, guesses: int) -> tuple[Floats, float]:
    """A property's gained table, by one convolution for each guess, and the mass it lacks."""
    band, columns, lacking = band.trimmed, [], 0.0
    for guess in range(guesses):
        weights = totals_by(band.positions, band.weights * (right_guess == guess))
        column, slip = filtered(band.pmf, weights)
        columns.append(np.maximum(column[band.first :: band.stride] - slip, 0))
        lacking += 2 * slip * len(columns[-1])
    return np.column_stack(columns), lacking
