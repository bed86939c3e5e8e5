"""The matrix of a gain that gives partial credit, from an expression, a callable or a matrix.

It has a row for each guess and a column for each secret, and every entry lies in [0, 1].
"""

import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.checks import LARGEST_REAL
from leakbound.errors import InputError, LimitError, brief
from leakbound.expr.evaluate import evaluate_on_numbers
from leakbound.expr.real import estimate_steps, parse_real
from leakbound.model.inputs import Input, by_member
from leakbound.model.party import Party, counts_of
from leakbound.model.tabulate import every_input

_GainFunction = Callable[[Input], Callable[[Any], Any]]
"""Takes the input of each target, and gives the gain as a function of the guess."""

_MOST_STEPS = 60_000_000
"""The entries are computed one by one in Python, and so many steps take about a minute."""

_STEPS_OF_A_CALL = 20

_REAL_TYPES = (float, int, numbers.Real, np.bool_)
"""The built-in types come first, since the test against `Real` is slow."""


def gain_matrix(
    gain: object, guesses: Sequence[Any] | None, targets: Mapping[str, Party], secret_count: int
) -> tuple[tuple[Any, ...], Floats]:
    """The guesses and the matrix that the keys `gain` and `guesses` describe."""
    if guesses is not None and (isinstance(guesses, str) or not isinstance(guesses, Iterable)):
        raise InputError(f"guesses = {brief(guesses)} is not a list.", "Write guesses = [...].")
    if isinstance(gain, str):
        labels = _plain_guesses(guesses)
        function = _function_of_expression(gain, labels, targets, secret_count)
    elif callable(gain):
        labels = _plain_guesses(guesses)
        _check_work(len(labels), secret_count, _STEPS_OF_A_CALL)
        function = _function_of_callable(gain, targets)
    else:
        matrix = _as_gain_matrix(gain, secret_count)
        return _row_labels(guesses, len(matrix)), matrix
    columns = [_column(function(inputs), labels, inputs) for inputs in every_input(targets)]
    return labels, _as_gain_matrix(np.array(columns).T, secret_count)


def _plain_guesses(guesses: Sequence[Any] | None) -> tuple[Any, ...]:
    """The guesses, with Python's numbers for NumPy's, which would overflow silently."""
    given = () if guesses is None else guesses
    labels = tuple(guess.item() if isinstance(guess, np.generic) else guess for guess in given)
    if not labels:
        raise InputError("a gain needs 'guesses'.", "List them, as in guesses = [0, 5, 10].")
    return labels


def _row_labels(guesses: Sequence[Any] | None, rows: int) -> tuple[Any, ...]:
    labels = tuple(range(rows) if guesses is None else guesses)
    if len(labels) != rows:
        raise InputError(
            f"the matrix has {rows} rows for {len(labels)} guesses.", "Give one row for each guess."
        )
    return labels


def _check_work(guess_count: int, secret_count: int, steps_per_entry: int) -> None:
    if guess_count * secret_count * steps_per_entry > _MOST_STEPS:
        raise LimitError(
            f"{guess_count:,} guesses on {secret_count:,} secrets are past the limit of "
            f"{_MOST_STEPS // steps_per_entry:,} pairs for this gain.",
            "Use fewer guesses, a larger step, 'within' or 'property'.",
        )


def _function_of_expression(
    text: str, guesses: Sequence[Any], targets: Mapping[str, Party], secret_count: int
) -> _GainFunction:
    for guess in guesses:
        is_number = isinstance(guess, int | float) and not isinstance(guess, bool)
        if not (is_number and abs(guess) < LARGEST_REAL):
            raise InputError(f"the guess {brief(guess)} is not a number.", "List numbers only.")
    counts = counts_of(targets) | {"guess": None}
    _check_work(len(guesses), secret_count, estimate_steps(text, counts))
    tree = parse_real(text, counts)

    def function_at(inputs: Input) -> Callable[[Any], Any]:
        members = by_member(inputs)
        return lambda guess: evaluate_on_numbers(tree, members | {"guess": guess})

    return function_at


def _function_of_callable(gain: Callable[..., Any], targets: Mapping[str, Party]) -> _GainFunction:
    """Pass the targets' inputs by name if the callable takes those names, else in order."""
    try:
        inspect.signature(gain).bind(None, **targets)
    except (TypeError, ValueError):
        return lambda inputs: lambda guess: gain(guess, *inputs.values())
    return lambda inputs: lambda guess: gain(guess, **inputs)


def _column(gain_of: Callable[[Any], Any], guesses: Sequence[Any], inputs: Input) -> list[float]:
    """The gain of each guess on one secret, whose `inputs` an error names."""
    column = []
    for guess in guesses:
        try:
            value = gain_of(guess)
        except LimitError:
            raise
        except Exception as error:
            raise InputError(
                f"it fails for guess = {brief(guess)} on {brief(inputs)}: {error}.",
                "Make it work for every guess and every value of the targets.",
            ) from error
        if not (isinstance(value, _REAL_TYPES) and 0 <= float(value) <= 1):
            raise InputError(
                f"it is {brief(value)} for guess = {brief(guess)} on {brief(inputs)}.",
                "Scale the gains into [0, 1].",
            )
        column.append(float(value))
    return column


def _as_gain_matrix(given: Any, secret_count: int) -> Floats:
    """A dense copy of nested lists, an array or a sparse matrix, if it is a valid gain."""
    shape: tuple[int, ...] = getattr(given, "shape", ())
    if len(shape) == 2 and shape[0] * shape[1] > limits.GAIN_ENTRIES:
        raise LimitError(
            f"the gain matrix, {shape}, is past the limit of {limits.GAIN_ENTRIES:,} entries.",
            "Use fewer guesses.",
        )
    try:
        matrix = np.array(given.toarray() if hasattr(given, "toarray") else given, dtype=float)
    except (TypeError, ValueError):
        matrix = None
    if matrix is None or matrix.ndim != 2 or matrix.shape[1] != secret_count or not matrix.size:
        raise InputError(
            f"{brief(given)} is not a matrix with {secret_count} columns.",
            "Give a row for each guess and a column for each secret.",
        )
    is_valid = (matrix >= 0) & (matrix <= 1)
    if not is_valid.all():
        row, column = np.argwhere(~is_valid)[0]
        raise InputError(
            f"the gain in row {row}, column {column} is {matrix[row, column]}.",
            "Scale the gains into [0, 1].",
        )
    if not matrix.any():
        raise InputError("every gain is 0, so there is nothing to measure.", "Reward some guess.")
    return matrix
