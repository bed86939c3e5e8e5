"""The matrix of a gain that gives partial credit, from an expression, a callable or a matrix.

It has a row for each guess and a column for each secret, and every entry lies in [0, 1].
"""

import ast
import inspect
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.checks import LARGEST_REAL
from leakbound.errors import InputError, LimitError, brief
from leakbound.expr import syntax
from leakbound.expr.evaluate import evaluate_on_numbers
from leakbound.expr.lowering.values import Value
from leakbound.expr.real import estimate_steps, is_for_floats, parse_real
from leakbound.expr.shapes import is_plain
from leakbound.model.flat.units import shapes_of
from leakbound.model.gains.exact_expression import exact_gains
from leakbound.model.gains.gain import GradedGain
from leakbound.model.gains.secret_space import Secrets, secrets_of
from leakbound.model.inputs import Input, by_member, every_input
from leakbound.model.party import Party, shape_of
from leakbound.model.tabulate import as_arguments

_GainFunction = Callable[[Input], Callable[[Any], Any]]
"""Takes the input of each target, and gives the gain as a function of the guess."""

_MOST_STEPS = 60_000_000
"""The entries are computed one by one in Python, and so many steps take about a minute."""

_STEPS_OF_A_CALL = 20

_REAL_TYPES = (float, int, numbers.Real, np.bool_)
"""The built-in types come first, since the test against `Real` is slow."""


def graded_gain(
    gain: object,
    guesses: Sequence[Any] | None,
    targets: Mapping[str, Party],
    constants: Mapping[str, Value],
) -> GradedGain:
    """The gain that the keys `gain` and `guesses` describe, on these declared targets."""
    if guesses is not None and (isinstance(guesses, str) or not isinstance(guesses, Iterable)):
        raise InputError(f"guesses = {brief(guesses)} is not a list.", "Write guesses = [...].")
    if not (isinstance(gain, str) or callable(gain)):
        secrets = _secrets_of_matrix(targets)
        matrix = _as_gain_matrix(gain, len(secrets))
        return GradedGain(secrets, "", _row_labels(guesses, len(matrix)), matrix)
    labels = _plain_guesses(guesses)
    if isinstance(gain, str) and not _is_on_floats(gain, labels, targets, constants):
        secrets, matrix = exact_gains(gain, labels, targets, constants)
        return GradedGain(secrets, gain, labels, _as_gain_matrix(matrix, len(secrets)))
    secrets = secrets_of(targets)
    if isinstance(gain, str):
        function = _function_of_expression(gain, labels, targets, len(secrets))
    else:
        _check_work(len(labels), len(secrets), _STEPS_OF_A_CALL)
        function = _function_of_callable(gain, targets)
    columns = [_column(function(inputs), labels, inputs) for inputs in _inputs_of(secrets)]
    matrix = _as_gain_matrix(np.array(columns).T, len(secrets))
    return GradedGain(secrets, gain if isinstance(gain, str) else "", labels, matrix)


def _is_on_floats(
    text: str, guesses: Sequence[Any], targets: Mapping[str, Party], constants: Mapping[str, Value]
) -> bool:
    source = syntax.read(text)
    if isinstance(source, ast.Tuple) and source.elts:
        raise InputError(f"{brief(text)} is a tuple.", "Give one number in [0, 1].")
    are_plain = all(is_plain(shape_of(party)) for party in targets.values())
    are_exact = any(isinstance(guess, Fraction | Decimal) for guess in guesses)
    return are_plain and not are_exact and is_for_floats(source, constants)


def _secrets_of_matrix(targets: Mapping[str, Party]) -> Secrets:
    secrets = secrets_of(targets)
    if any(len(block.paths) > 1 for block in secrets.blocks):
        raise InputError(
            "a matrix has a column for each joint input, but records from rows have no order.",
            "Give the gain as an expression or a callable.",
        )
    return secrets


def _inputs_of(secrets: Secrets) -> Iterator[Mapping[str, Any]]:
    """The targets' inputs in each secret, as a callable gets them."""
    inputs = every_input(secrets.targets)
    packing = secrets.packing
    return (as_arguments(packing.unpacked(one, "target")) for one in inputs) if packing else inputs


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
    source = syntax.read(text)
    _check_work(len(guesses), secret_count, estimate_steps(source, shapes_of(targets)))
    tree = parse_real(source, shapes_of(targets))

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
