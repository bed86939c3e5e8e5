"""Check the prior, channel and gain that a caller gives to `entropy`, and put them in one order."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats
from leakbound.errors import InputError, brief, located
from leakbound.measure.labels import Labels, labels_of, leading_labels
from leakbound.model.gains.choice import make_gain
from leakbound.model.gains.gain import Gain
from leakbound.model.party import Party
from leakbound.model.priors.prior import Prior
from leakbound.tables.matrices import Matrix, as_dense, row_sums

_SUM_TOLERANCE = 1e-6
"""Probabilities in 32-bit floats sum to 1 about this closely."""


class Arguments(NamedTuple):
    """A prior, a channel and a gain that list the secrets in the same order."""

    prior: Floats
    channel: Matrix | None
    gain: Gain


class _SecretOrder:
    """Puts arrays into the order of one argument's labels, and remembers whether any moved."""

    def __init__(self, labels: Labels | None) -> None:
        self.labels = labels
        self.has_reordered = False

    def arrange(self, array: Matrix, own_labels: Labels | None) -> Matrix:
        """The array with its first axis in this order. Without labels it stays as it is."""
        if own_labels is None or self.labels is None:
            return array
        places = own_labels.places_of(self.labels)
        if places != sorted(places):
            self.has_reordered = True
        return array[places]


def read_arguments(prior: Any, channel: Any, gain: Any) -> Arguments:
    prior_labels = labels_of(prior, "prior")
    channel_labels = labels_of(channel, "channel")
    gain_labels = labels_of(gain, "gain", axis="columns")
    order = _SecretOrder(leading_labels([prior_labels, channel_labels, gain_labels]))

    with located("prior"):
        listed = list(prior.values()) if isinstance(prior, Mapping) else prior
        (chances,) = _stochastic_rows(listed, dimensions=1)
    chances = order.arrange(chances, prior_labels)
    rows = None
    if channel is not None:
        with located("channel"):
            rows = order.arrange(_stochastic_rows(channel, dimensions=2), channel_labels)
            if rows.shape[0] != len(chances):
                raise InputError(
                    f"it has {rows.shape[0]} rows for {len(chances)} secrets.",
                    "Give a row for each secret and a column for each output.",
                )
    return Arguments(chances, rows, gain_over(chances, _gain_in_order(gain, gain_labels, order)))


def _gain_in_order(gain: Any, labels: Labels | None, order: _SecretOrder) -> Any:
    """The gain as a matrix whose columns follow `order`, or as a function of places in it."""
    if labels is not None:
        with located("gain"):
            return order.arrange(number_array(gain, dimensions=2).T, labels).T
    if callable(gain):
        if order.labels and all(isinstance(name, Real) for name in order.labels.names):
            return _by_place(gain, order.labels.names)
    elif gain is not None and order.has_reordered:
        raise InputError(
            "its columns have no labels, and the prior and the channel list the secrets in "
            "different orders.",
            "Give it as a DataFrame with the secrets as columns, or sort the other two alike.",
            "gain",
        )
    return gain


def _by_place(gain: Callable[[Any, Any], float], names: Sequence[Any]) -> Callable[..., float]:
    return lambda guess, secret: gain(names[guess], names[secret])


def gain_over(chances: Floats, given: Any) -> Gain:
    """The gain for secrets 0, 1, 2, ... with this prior, from a matrix, a function or None."""
    secrets = range(len(chances))
    prior = Prior("given", "given", array=chances, domain=secrets)
    targets = {"secret": Party("target", values=secrets, prior=prior)}
    if isinstance(given, str):
        raise InputError(f"{brief(given)} is not a matrix.", "Give a matrix or a callable.", "gain")
    return make_gain(targets, gain=given, guesses=secrets if callable(given) else None)


def number_array(given: Any, dimensions: int) -> Matrix:
    """A copy as a non-empty array of floats. A sparse matrix stays sparse."""
    array = _as_floats(given)
    if dimensions == 1 and sparse.issparse(array) and (array.ndim == 1 or 1 in array.shape):
        array = as_dense(array).ravel()
    if array.ndim != dimensions or 0 in array.shape:
        kind = "list" if dimensions == 1 else "matrix"
        raise InputError(f"{brief(given)} is not a {kind} of numbers.", f"Give a non-empty {kind}.")
    return array


def _as_floats(given: Any) -> Matrix:
    """An empty array if it does not hold real numbers."""
    try:
        if np.iscomplexobj(given):
            return np.zeros(0)
        if sparse.issparse(given):
            return sparse.csr_array(given, dtype=float, copy=True)
        return np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        return np.zeros(0)


def _stochastic_rows(given: Any, dimensions: int) -> Matrix:
    """Rows of probabilities, checked, and scaled to sum to exactly 1. A list is one row."""
    is_list = dimensions == 1
    rows = number_array(given, dimensions)
    if is_list:
        rows = rows[None, :]

    values = rows.data if sparse.issparse(rows) else rows.ravel()
    is_valid = (values >= 0) & np.isfinite(values)
    if not is_valid.all():
        index = int(is_valid.argmin())
        where = f"entry {index}" if is_list else f"row {_row_of_value(rows, index)}"
        raise InputError(f"{where} holds {values[index]}.", "Give probabilities from 0 to 1.")

    sums = row_sums(rows)
    is_off = np.abs(sums - 1) > _SUM_TOLERANCE
    if is_off.any():
        row = int(is_off.argmax())
        where = "" if is_list else f" of row {row}"
        raise InputError(
            f"the probabilities{where} sum to {sums[row]:.10g}, not 1.", "Divide them by their sum."
        )
    return sparse.diags_array(1 / sums) @ rows if sparse.issparse(rows) else rows / sums[:, None]


def _row_of_value(rows: Matrix, index: int) -> int:
    """The row of the stored value with this number."""
    if sparse.issparse(rows):
        return int(np.searchsorted(rows.indptr, index, "right")) - 1
    return int(index // rows.shape[1])
