"""The alpha-norms of the rows of a gain table, their sum, and their gradient.

The gain table M has a row for each output and a column for each guess. With
s = (alpha - 1) / alpha,

    V = sum over outputs o of |M[o, :]|_alpha        the vulnerability
    H = -log(V) / s                                  the entropy

V itself is a poor number to compute with. It overflows at small alpha, and near alpha = 1 all that
matters is in its last digits. So the code carries a *statistic*, which is V in a safe form:

    log V                 in general
    (V - sum(M)) / s      near alpha = 1, where it tends to minus the Shannon entropy

`statistic` computes it, `combine_statistics` joins those of several blocks of rows, and
`entropy_from_statistic` gives H.
"""

import math
from collections.abc import Iterable

import numpy as np

from leakbound.arrays import Floats
from leakbound.tables.matrices import Matrix, RowLayout
from leakbound.units import Bits, Nats, to_bits

_NEAR_SHANNON = 0.1
"""The largest |s| that counts as near alpha = 1. The bound in `shortfall` depends on it."""

_AS_GOOD_AS_INFINITE = 1e15
"""Past this order, a row's norm is its largest entry times under 1 + 1e-13."""

_LEAST_LOG_POWER = -100
"""Powers that underflow are very slow, and one below exp(-100) cannot show beside a 1."""

_ORDERS_WORTH_CLIPPING = 10
"""At a lower order, too few powers underflow to pay for a pass that prevents it."""


def vulnerability_exponent(alpha: float) -> float:
    """s = (alpha - 1) / alpha, for which V = exp(-s H). It is negative below alpha = 1."""
    return 1.0 if math.isinf(alpha) else (alpha - 1) / alpha


def is_near_shannon(alpha: float) -> bool:
    """Whether V is so close to the table's mass that only their difference carries digits."""
    return abs(vulnerability_exponent(alpha)) <= _NEAR_SHANNON


def log1p_over(s: float, x: float) -> float:
    """log(1 + s x) / s, which is x at s = 0."""
    if s * x <= -1:
        return -math.inf / s
    return math.log1p(s * x) / s if s else x


def expm1_over(s: float, x: Floats) -> Floats:
    """(exp(s x) - 1) / s, which is x at s = 0."""
    return np.expm1(s * x) / s if s else x


def log_sum_exp(logs: Floats) -> float:
    """log(sum(exp(logs))), without overflow. SciPy's is slow to import and to call."""
    top = float(logs.max(initial=-math.inf))
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top


def statistic(blocks: Iterable[Matrix], alpha: float) -> float:
    """The statistic of a gain table that is given as blocks of rows."""
    parts = []
    for block in blocks:
        values, rows = RowLayout.of(block)
        if not values.size:
            continue
        if is_near_shannon(alpha):
            parts.append(float(excesses(values, rows, alpha).sum()))
        else:
            parts.append(log_sum_exp(log_norms(values, rows, alpha)))
    return combine_statistics(parts, alpha)


def combine_statistics(parts: list[float], alpha: float) -> float:
    """The statistic of a table from those of its blocks."""
    return math.fsum(parts) if is_near_shannon(alpha) else log_sum_exp(np.array(parts))


def entropy_from_statistic(value: float, alpha: float, mass: float = 1.0) -> Nats:
    """The entropy that a statistic stands for. `mass` is the sum of the true gain table.

    Near alpha = 1, V = mass + s value, so H = -log1p(s value / mass) / s - log(mass) / s.
    """
    s = vulnerability_exponent(alpha)
    if not is_near_shannon(alpha):
        return Nats(-value / s)
    of_mass = math.log(mass) / s if mass != 1 else 0
    return Nats(-log1p_over(s, value / mass) - of_mass)


def renyi_entropy(chances: Floats, alpha: float) -> Bits:
    """The Renyi entropy of one distribution."""
    return to_bits(entropy_from_statistic(statistic([chances[None, :]], alpha), alpha))


def log_norms(values: Floats, rows: RowLayout, alpha: float) -> Floats:
    """The logarithm of each row's alpha-norm.

        log |x|_alpha = log(peak) + log(sum (x / peak)^alpha) / alpha

    Dividing by the row's largest entry keeps the sum between 1 and the length of the row.
    """
    peak = rows.peak(values)
    with np.errstate(divide="ignore"):
        if alpha > _AS_GOOD_AS_INFINITE:
            return np.log(peak)
        ratios = _divide_rows(values, rows, peak)
        if alpha > _ORDERS_WORTH_CLIPPING:
            # The last factor keeps rounding from lifting the floor at a huge order.
            floor = math.exp(_LEAST_LOG_POWER / alpha) * (1 - 1e-15)
            np.maximum(ratios, floor, out=ratios)
        return np.log(peak) + _log_or_zero(rows.total(ratios**alpha)) / alpha


def excesses(values: Floats, rows: RowLayout, alpha: float) -> Floats:
    """For alpha near 1, by how much each row's norm exceeds its sum, over s.

        (|x|_alpha - sum(x)) / s = sum(x) expm1(-s h) / s

    where h is the Renyi entropy of the row, scaled to sum to 1.
    """
    mass = rows.total(values)
    entropies = _row_entropies(_divide_rows(values, rows, mass), rows, alpha)
    return mass * expm1_over(vulnerability_exponent(alpha), -entropies)


def surprisals(values: Floats, rows: RowLayout, alpha: float) -> tuple[Floats, Floats]:
    """For positive values and finite alpha: log(norm / value), and each row's log norm.

    The norm's gradient is (value / norm)^(alpha - 1) = exp(-(alpha - 1) * surprisal).
    """
    if is_near_shannon(alpha):
        scale = rows.total(values)
        ratios = _divide_rows(values, rows, scale)
        log_ratios = _log_or_zero(ratios)
        log_scaled_norms = -vulnerability_exponent(alpha) * _row_entropies(ratios, rows, alpha)
    else:
        scale = rows.peak(values)
        log_ratios = _log_or_zero(_divide_rows(values, rows, scale))
        powers = np.exp(np.maximum(alpha * log_ratios, _LEAST_LOG_POWER))
        log_scaled_norms = np.log(rows.total(powers)) / alpha
    return rows.spread(log_scaled_norms) - log_ratios, _log_or_zero(scale) + log_scaled_norms


def _row_entropies(chances: Floats, rows: RowLayout, alpha: float) -> Floats:
    """For alpha near 1, the Renyi entropy in nats of each row, which must sum to 1.

    h = -log(sum p^alpha) / (alpha - 1),    sum p^alpha - 1 = sum p expm1((alpha - 1) log p)
    """
    sums = rows.total(chances * expm1_over(alpha - 1, _log_or_zero(chances)))
    if alpha == 1:
        return -sums
    return -np.log1p((alpha - 1) * sums) / (alpha - 1)


def _log_or_zero(values: Floats) -> Floats:
    """The logarithm, with 0 for 0."""
    return np.log(np.where(values > 0, values, 1))


def _divide_rows(values: Floats, rows: RowLayout, by_row: Floats) -> Floats:
    """Each row divided by its own number. A row of zeros stays as it is."""
    divisors: Floats = rows.spread(np.where(by_row > 0, by_row, 1))
    return values / divisors
