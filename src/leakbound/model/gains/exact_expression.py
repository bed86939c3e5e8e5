"""The matrix of a gain expression that is computed exactly, for all guesses and secrets at once."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, integers
from leakbound.errors import InputError, LimitError, brief, located
from leakbound.exact import exact_text
from leakbound.expr import syntax
from leakbound.expr.evaluate import evaluate
from leakbound.expr.lowering.calls import as_number
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.rationals import denominator
from leakbound.expr.lowering.values import Value
from leakbound.expr.parser import parse
from leakbound.expr.rewrite import without_checks
from leakbound.expr.shapes import scalar_at
from leakbound.model.expressions import check_value, context_for
from leakbound.model.gains.secret_space import Secrets, secrets_of
from leakbound.model.party import Party, ranges_of, shape_of


def exact_gains(
    text: str, guesses: Sequence[Any], targets: Mapping[str, Party], constants: Mapping[str, Value]
) -> tuple[Secrets, Floats]:
    """The secrets that the expression tells apart, and a row of gains on them for each guess."""
    with located("guesses"):
        guesser = Party("attacker", values=guesses)
    parties = {"guess": guesser, **targets}
    context = context_for(parties, constants)
    gain = as_number(parse(text, context), Site(context, syntax.read(text)))
    check_value(gain, context, parties)
    trees = [without_checks(gain.numerator), without_checks(denominator(gain))]
    secrets = secrets_of(targets, trees)
    if len(guesses) * len(secrets) > limits.GAIN_ENTRIES:
        raise LimitError(
            f"{len(guesses):,} guesses on {len(secrets):,} secrets are past the limit of "
            f"{limits.GAIN_ENTRIES:,} pairs.",
            "Use fewer guesses, a larger step, 'within' or 'property'.",
        )
    scalar = scalar_at(shape_of(guesser), ())
    codes = integers(scalar.code(guess) or 0 for guess in guesses)
    ranges = ranges_of(secrets.members).extended({"guess": scalar.codes})
    values = evaluate(secrets.flat(trees), {**secrets.columns, "guess": codes[:, None]}, ranges)
    above, below = (np.broadcast_to(each, (len(guesses), len(secrets))) for each in values)
    outside = np.argwhere((above < 0) | (above > below))
    if len(outside):
        row, column = outside[0]
        parts = ", ".join(f"{name} = {_text(part)}" for name, part in secrets.parts(column).items())
        raise InputError(
            f"it is {_text(Fraction(int(above[row, column]), int(below[row, column])))} "
            f"for guess = {_text(guesses[row])} on {parts}.",
            "Scale the gains into [0, 1].",
        )
    return secrets, np.asarray(above / below, dtype=float)


def _text(value: object) -> str:
    return exact_text(value) if isinstance(value, Fraction) else brief(value)
