"""Real-valued gains, from an expression, a callable or a matrix."""

import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.errors import InputError, LimitError, brief
from leakbound.model.gains.real_expression import Function, interpreter
from leakbound.model.party import Party
from leakbound.model.tabulate import every_input

_SLOW_STEPS = 60_000_000


def gain_matrix(
    gain: object, guesses: Sequence[Any] | None, targets: Mapping[str, Party], secrets: int
) -> tuple[tuple[Any, ...], Floats]:
    """The guesses, and their gains as a row for each guess and a column for each secret."""
    if guesses is not None and (isinstance(guesses, str) or not isinstance(guesses, Iterable)):
        raise InputError(f"guesses = {brief(guesses)} is not a list.", "Write guesses = [...].")
    if not (isinstance(gain, str) or callable(gain)):
        matrix = checked_gain_matrix(gain, secrets)
        labels = tuple(range(len(matrix)) if guesses is None else guesses)
        if len(labels) != len(matrix):
            raise InputError(
                f"the matrix has {len(matrix)} rows for {len(labels)} guesses.",
                "Give one row for each guess.",
            )
        return labels, matrix
    labels = tuple(
        g.item() if isinstance(g, np.generic) else g for g in (() if guesses is None else guesses)
    )
    if not labels:
        raise InputError("a gain needs 'guesses'.", "List them, as in guesses = [0, 5, 10].")
    steps = 20
    if isinstance(gain, str):
        function, steps = interpreter(gain, labels, targets)
    else:
        function = _by_name_or_position(gain, targets)
    if len(labels) * secrets * steps > _SLOW_STEPS:
        raise LimitError(
            f"{len(labels):,} guesses on {secrets:,} secrets are past the limit of "
            f"{_SLOW_STEPS // steps:,} pairs for this gain.",
            "Use fewer guesses, a larger step, 'within' or 'property'.",
        )
    columns = [[_gain(function, g, inputs) for g in labels] for inputs in every_input(targets)]
    return labels, checked_gain_matrix(np.array(columns).T, secrets)


def checked_gain_matrix(given: Any, secrets: int) -> Floats:
    shape: tuple[int, ...] = getattr(given, "shape", ())
    if len(shape) == 2 and shape[0] * shape[1] > limits.GAIN_ENTRIES:
        raise LimitError(
            f"the gain matrix, {shape}, is past the limit of {limits.GAIN_ENTRIES:,} entries.",
            "Use fewer guesses.",
        )
    try:
        matrix = np.array(given.toarray() if hasattr(given, "toarray") else given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.ndim != 2 or matrix.shape[1] != secrets or not matrix.size:
        raise InputError(
            f"{brief(given)} is not a matrix with {secrets} columns.",
            "Give a row for each guess and a column for each secret.",
        )
    for row, column in np.argwhere(~((matrix >= 0) & (matrix <= 1)))[:1]:
        raise InputError(
            f"the gain in row {row}, column {column} is {matrix[row, column]}.",
            "Scale the gains into [0, 1].",
        )
    if not matrix.any():
        raise InputError("every gain is 0, so there is nothing to measure.", "Reward some guess.")
    return matrix


def _gain(function: Function, guess: Any, inputs: dict[str, Any]) -> float:
    try:
        value = function(guess, inputs)
    except LimitError:
        raise
    except Exception as error:
        raise InputError(
            f"it fails for guess = {brief(guess)} on {brief(inputs)}: {error}.",
            "Make it work for every guess and every value of the targets.",
        ) from error
    if not (isinstance(value, numbers.Real | np.bool_) and 0 <= float(value) <= 1):
        raise InputError(
            f"it is {brief(value)} for guess = {brief(guess)} on {brief(inputs)}.",
            "Scale the gains into [0, 1].",
        )
    return float(value)


def _by_name_or_position(function: Callable[..., Any], targets: Mapping[str, Party]) -> Function:
    try:
        inspect.signature(function).bind(None, **targets)
    except (TypeError, ValueError):
        return lambda guess, inputs: function(guess, *inputs.values())
    return lambda guess, inputs: function(guess, **inputs)
