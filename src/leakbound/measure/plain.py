"""The measures for a plain prior and channel matrix."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.errors import InputError, brief, located
from leakbound.measure.labels import Labels, labels_of, leading
from leakbound.measure.measure import Measure, vulnerability_of
from leakbound.measure.norms import log_sum_exp
from leakbound.model.gains.gain import Gain, GradedGain, make_gain
from leakbound.model.party import Party
from leakbound.model.priors.prior import Prior
from leakbound.model.scenario import Scenario, checked_alpha, scenario_gain
from leakbound.tables.table import ListedTable, Matrix, as_dense, row_sums

_SUM_TOLERANCE = 1e-6
_ORDERS_THAT_FEEL_UNDERFLOW = 0.5


def entropy(
    prior: Any, channel: Any = None, alpha: float | str = math.inf, gain: Any = None
) -> float:
    """The (alpha, g)-entropy in bits of a secret, given the channel's output if there is a channel.

    `channel[x, y]` is P(y | x) and `gain[w, x]` is g(w, x); either may be a SciPy sparse matrix.
    pandas objects are matched by the labels of their secrets, and all else by position.
    This is H_{alpha,g} of Ah-Fat and Huth: Arimoto's conditional Renyi entropy for the identity
    gain, and the g-entropy for alpha = inf.
    """
    order = checked_alpha(alpha)
    chances, rows, gain = _lined_up(prior, channel, gain)
    measure = Measure(order, _gain(gain, chances))
    if not measure.gain.totals()[chances > 0].any():
        return math.inf if order > 1 else -math.inf
    if order < _ORDERS_THAT_FEEL_UNDERFLOW and _may_underflow(chances, rows, measure.gain):
        bits = _entropy_from_logarithms(chances, rows, measure)
    elif rows is None:
        bits = measure.prior_entropy
    else:
        joint = sparse.csr_array(rows.T * chances) if sparse.issparse(rows) else rows.T * chances
        # An output never hides more than no output does; only rounding can suggest it.
        bits = min(measure.entropy(ListedTable((), joint).blocks()), measure.prior_entropy)
    return max(bits, measure.least_entropy)


def _lined_up(prior: Any, channel: Any, gain: Any) -> tuple[Floats, Matrix | None, Any]:
    """The checked prior, channel and gain, with the secrets in one order."""
    prior_labels = labels_of(prior, "prior")
    channel_labels = labels_of(channel, "channel")
    gain_labels = labels_of(gain, "gain", axis="columns")
    secrets = leading([prior_labels, channel_labels, gain_labels])
    was_reordered = False

    def in_order(array: Matrix, labels: Labels | None) -> Matrix:
        nonlocal was_reordered
        if labels is None or secrets is None:
            return array
        places = labels.places_of(secrets)
        was_reordered |= places != sorted(places)
        return array[places]

    with located("prior"):
        chances = _stochastic(list(prior.values()) if isinstance(prior, Mapping) else prior, 1)[0]
    chances = in_order(chances, prior_labels)
    rows = None
    if channel is not None:
        with located("channel"):
            rows = in_order(_stochastic(channel, 2), channel_labels)
            if rows.shape[0] != len(chances):
                raise InputError(
                    f"it has {rows.shape[0]} rows for {len(chances)} secrets.",
                    "Give a row for each secret and a column for each output.",
                )
    if gain_labels is not None:
        with located("gain"):
            gain = in_order(_numbers(gain, 2).T, gain_labels).T
    elif callable(gain) and secrets and all(isinstance(n, Real) for n in secrets.names):
        gain = _on_labels(gain, secrets.names)
    elif gain is not None and not callable(gain) and was_reordered:
        raise InputError(
            "its columns have no labels, and the prior and the channel list the secrets in "
            "different orders.",
            "Give it as a DataFrame with the secrets as columns, or sort the other two alike.",
            "gain",
        )
    return chances, rows, gain


def _on_labels(gain: Callable[[Any, Any], float], names: Sequence[Any]) -> Callable[..., float]:
    return lambda guess, secret: gain(names[guess], names[secret])


def _may_underflow(chances: Floats, rows: Matrix | None, gain: Gain) -> bool:
    """Whether a product of a gain, a prior and a channel entry can be too small for a float."""
    factors = [chances]
    if rows is not None:
        factors.append(rows.data if sparse.issparse(rows) else rows)
    if isinstance(gain, GradedGain):
        factors.append(gain.matrix)
    least_logs = (math.log(factor[factor > 0].min()) for factor in factors)
    return sum(least_logs) < math.log(limits.UNDERFLOW)


def _entropy_from_logarithms(chances: Floats, rows: Matrix | None, measure: Measure) -> float:
    """At alpha = 0.001, a probability of 1e-400 still counts as 0.4, so it must not become 0.

    log V = log sum_y (sum_w M[y, w]^alpha)^(1 / alpha),  M[y, w] = sum_x g[w, x] p[x] C[x, y]
    """
    from scipy.special import logsumexp

    alpha, gain = measure.alpha, measure.gain
    columns = sparse.csr_array(np.ones((1, len(chances))) if rows is None else rows.T)
    log_norms = []
    with np.errstate(divide="ignore"):
        for start, stop in pairwise(columns.indptr):
            secrets = columns.indices[start:stop]
            logs = np.log(chances[secrets]) + np.log(columns.data[start:stop])
            if secrets.size and isinstance(gain, GradedGain):
                logs = logsumexp(np.log(gain.matrix[:, secrets]) + logs, axis=1)
            log_norms.append(log_sum_exp(alpha * logs) / alpha)
    return measure.bits(log_sum_exp(np.array(log_norms)))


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
