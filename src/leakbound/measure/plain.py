"""The measures for a plain prior and channel matrix."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from leakbound.errors import InputError, brief, located
from leakbound.measure.measure import Measure, vulnerability_of
from leakbound.model.arrays import Floats
from leakbound.model.gain import Gain, make_gain
from leakbound.model.party import Party
from leakbound.model.prior import Prior
from leakbound.model.scenario import Scenario, checked_alpha, scenario_gain
from leakbound.tables.table import ListedTable, Matrix, as_dense, row_sums

_SUM_TOLERANCE = 1e-6


def entropy(
    prior: Any, channel: Any = None, alpha: float | str = math.inf, gain: Any = None
) -> float:
    """The (alpha, g)-entropy in bits of a secret, given the channel's output if there is a channel.

    `channel[x, y]` is P(y | x) and `gain[w, x]` is g(w, x); either may be a SciPy sparse matrix.
    This is H_{alpha,g} of Ah-Fat and Huth: Arimoto's conditional Renyi entropy for the identity
    gain, and the g-entropy for alpha = inf.
    """
    with located("prior"):
        chances = _stochastic(prior, 1)[0]
    measure = Measure(checked_alpha(alpha), _gain(gain, chances))
    if channel is None:
        return measure.prior_entropy
    with located("channel"):
        rows = _stochastic(channel, 2)
        if rows.shape[0] != len(chances):
            raise InputError(
                f"it has {rows.shape[0]} rows for {len(chances)} secrets.",
                "Give a row for each secret and a column for each output.",
            )
    joint = sparse.csr_array(rows.T * chances) if sparse.issparse(rows) else rows.T * chances
    return measure.entropy(ListedTable((), joint).blocks())


def vulnerability(
    prior: Any, channel: Any = None, alpha: float | str = math.inf, gain: Any = None
) -> float:
    """The (alpha, g)-vulnerability that goes with `entropy`."""
    return vulnerability_of(entropy(prior, channel, alpha, gain), checked_alpha(alpha))


def gain_of(source: Scenario | Any) -> Gain:
    """The gain of a scenario, or of a matrix with a row for each guess.

    Ask it `is_positive()`, `is_beta_positive(beta)`, `is_unitary()`, or for its largest `beta`.
    """
    if isinstance(source, Scenario):
        return scenario_gain(source)
    with located("gain"):
        count = _numbers(source, 2).shape[1]
    return _gain(source, np.full(count, 1 / count))


def _gain(given: Any, chances: Floats) -> Gain:
    secrets = range(len(chances))
    prior = Prior("given", "given", array=chances, domain=secrets)
    targets = {"secret": Party("target", values=secrets, prior=prior)}
    if isinstance(given, str):
        raise InputError(f"{brief(given)} is not a matrix.", "Give a matrix or a callable.", "gain")
    return make_gain(targets, gain=given, guesses=secrets if callable(given) else None)


def _numbers(given: Any, dimensions: int) -> Matrix:
    kind = "list" if dimensions == 1 else "matrix"
    try:
        if np.iscomplexobj(given):
            raise TypeError
        array = (
            sparse.csr_array(given, dtype=float, copy=True)
            if sparse.issparse(given)
            else np.array(given, float)
        )
    except (TypeError, ValueError, OverflowError):
        array = np.zeros(0)
    if dimensions == 1 and sparse.issparse(array) and (array.ndim == 1 or 1 in array.shape):
        array = as_dense(array).ravel()
    if array.ndim != dimensions or 0 in array.shape:
        raise InputError(f"{brief(given)} is not a {kind} of numbers.", f"Give a non-empty {kind}.")
    return array


def _stochastic(given: Any, dimensions: int) -> Matrix:
    """Rows of probabilities, checked, and scaled to sum to exactly 1."""
    rows = _numbers(given, dimensions)
    rows = rows[None, :] if dimensions == 1 else rows
    values = rows.data if sparse.issparse(rows) else rows.ravel()
    for index in np.flatnonzero(~((values >= 0) & np.isfinite(values)))[:1]:
        row = (
            np.searchsorted(rows.indptr, index, "right") - 1
            if sparse.issparse(rows)
            else index // rows.shape[1]
        )
        where = f"entry {index}" if dimensions == 1 else f"row {row}"
        raise InputError(f"{where} holds {values[index]}.", "Give probabilities from 0 to 1.")
    sums = row_sums(rows)
    for row in np.flatnonzero(np.abs(sums - 1) > _SUM_TOLERANCE)[:1]:
        where = "" if dimensions == 1 else f" of row {row}"
        raise InputError(
            f"the probabilities{where} sum to {sums[row]:.10g}, not 1.", "Divide them by their sum."
        )
    return sparse.diags_array(1 / sums) @ rows if sparse.issparse(rows) else rows / sums[:, None]
