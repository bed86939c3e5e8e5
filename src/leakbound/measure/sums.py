"""Entropies of a band under the identity gain, by convolution and without its rows."""

import math

import numpy as np

from leakbound import limits
from leakbound.measure.norms import log_sum_exp, slope
from leakbound.model.arrays import Floats, totals_by
from leakbound.tables.convolve import PRODUCT_WORK, direct
from leakbound.tables.fourier import filtered
from leakbound.tables.shifted import Band

_LEAST_POWER = -650.0


def _information(mass: Floats) -> Floats:
    """-m log m."""
    logs = np.maximum(mass, 1e-320)
    np.log(logs, out=logs)
    logs *= mass
    return np.negative(logs, out=logs)


def shannon_statistic(band: Band) -> tuple[float, float]:
    """Bounds on -H(T | O), from H(T | O) = H(T) + H(O | T) - H(O)."""
    kernel, first = band.trimmed.kernel, band.trimmed.first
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


def power_statistic(band: Band, alpha: float, tables: int) -> float | None:
    """log V from the convolution of the alpha-th powers, where that is quicker and in range."""
    work = PRODUCT_WORK * len(band.kernel) * (band.span + 1)
    if math.isinf(alpha) or abs(slope(alpha)) <= 0.1 or work > 10 * band.cells or band.cells < 1e5:
        return None
    weights, kernel = band.weights / band.weights.max(), band.kernel / band.kernel.max()
    if alpha * sum(math.log(part[part > 0].min()) for part in (weights, kernel)) < _LEAST_POWER:
        return None
    limits.check_work(tables * work, "Measuring the tables")
    powers = direct(totals_by(band.positions, weights**alpha), kernel**alpha)
    powers = powers[band.first :: band.stride]
    scale = math.log(band.weights.max() * band.kernel.max())
    return scale + log_sum_exp(np.log(powers[powers > 0]) / alpha)
