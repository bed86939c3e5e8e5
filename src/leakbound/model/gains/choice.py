"""The gain that the keys of a scenario's measure describe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from leakbound.errors import InputError, brief, located
from leakbound.expr.cells import Layout, lay_out
from leakbound.expr.lowering.values import Value
from leakbound.expr.parser import parse
from leakbound.expr.shapes import Repeated, Scalar, path_text, paths_in, scalar_at
from leakbound.model.expressions import check_value, context_for
from leakbound.model.flat.units import whole_shape
from leakbound.model.gains.gain import Gain, IdentityGain, PropertyGain
from leakbound.model.gains.graded import graded_gain
from leakbound.model.gains.secret_space import Secrets, secrets_of
from leakbound.model.gains.within import WithinGain, check_is_number, read_tolerance
from leakbound.model.party import Party, head_count, shape_of


def make_gain(
    targets: Mapping[str, Party],
    asked: str | None = None,
    within: object = None,
    gain: object = None,
    guesses: Sequence[Any] | None = None,
    constants: Mapping[str, Value] | None = None,
) -> Gain:
    """The gain on these declared targets. `asked` is the scenario's key `property`."""
    constants = constants or {}
    if gain is not None and (asked is not None or within is not None):
        other = "within" if asked is None else "property"
        raise InputError(f"{other} and gain exclude each other.", "Keep one of them.")
    if guesses is not None and gain is None:
        raise InputError(f"guesses = {brief(guesses)} has no 'gain'.", "Add one, or remove them.")
    if gain is not None:
        with located("gain"):
            return graded_gain(gain, guesses, targets, constants)
    if asked is None and within is None:
        return IdentityGain(secrets_of(targets))
    if asked is None:
        with located("within"):
            name = _only_target(targets)
            # The list of a group of one has its member as its sum.
            is_list = isinstance(whole_shape(targets[name]), Repeated)
            secrets, layout = _read_property(f"sum({name})" if is_list else name, targets, {})
            return WithinGain(secrets, read_tolerance(within), name, layout, is_property=False)
    with located("property"):
        secrets, layout = _read_property(asked, targets, constants)
    if within is None:
        return PropertyGain(secrets, asked, layout)
    with located("within"):
        check_is_number(layout, asked)
        return WithinGain(secrets, read_tolerance(within), asked, layout, is_property=True)


def _read_property(
    text: str, targets: Mapping[str, Party], constants: Mapping[str, Value]
) -> tuple[Secrets, Layout]:
    context = context_for(targets, constants)
    value = parse(text, context)
    layout = lay_out(value, context)
    check_value(value, context, targets)
    return secrets_of(targets, [cell.tree for cell in layout.cells]), layout


def _only_target(targets: Mapping[str, Party]) -> str:
    """The name of the target, which must be the only one, and one number."""
    name, party = next(iter(targets.items()))
    if head_count(targets) > 1:
        raise InputError(
            f"it needs a single target, not {head_count(targets):,}.",
            "Keep one target, or name the number to guess as the 'property'.",
        )
    shape = shape_of(party)
    if isinstance(shape, Scalar) and shape.words:
        raise InputError(f"'{name}' is a word, which no guess is near to.", "Remove 'within'.")
    if not isinstance(shape, Scalar):
        part = next((p for p in paths_in(shape) if not scalar_at(shape, p).words), ())
        raise InputError(
            f"it needs one number to be near to, but '{name}' has several parts.",
            f'Name one as the property, as in property = "{name}{path_text(part)}".',
        )
    return name
