"""The input of one party: its shape, and the prior of each of its parts.

All elements of a list have one prior, so nothing here grows with the length of a list.
"""

from __future__ import annotations

import keyword
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

from leakbound import limits
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, brief, did_you_mean, located
from leakbound.expr.shapes import Path, Record, Repeated, Scalar, Shape, is_plain, scalar_at
from leakbound.model.like import Keys
from leakbound.model.priors.joint import JointPrior, make_joint_prior
from leakbound.model.priors.prior import Prior, make_prior
from leakbound.model.scalars import make_scalar

FIELD_KEYS = ("range", "step", "values", "prior", "length")
NO_FIELD = ""
"""Stands for the name of a field where the input is no record."""


class PartyInput(NamedTuple):
    """What one party, or one member of a group, submits and is believed to submit.

    Attributes:
        shape: What it looks like.
        priors: The prior of each field on its codes. Correlated fields share one `JointPrior`.
    """

    shape: Shape
    priors: Mapping[str, Prior | JointPrior]

    def prior_at(self, path: Path) -> Prior | JointPrior:
        return self.priors[next((step for step in path if isinstance(step, str)), NO_FIELD)]

    def scalar_of(self, field: str) -> Scalar:
        """The possible values of a field, or of each element if it is a list."""
        shape = element_of(self.shape)
        part = shape.fields[field] if isinstance(shape, Record) else shape
        return scalar_at(element_of(part), ())

    def distinct_priors(self) -> list[Prior | JointPrior]:
        return list({id(prior): prior for prior in self.priors.values()}.values())


def element_of(shape: Shape) -> Shape:
    """The shape of a list's elements, or the shape itself if it is no list."""
    return shape.element if isinstance(shape, Repeated) else shape


def make_shape(keys: Keys) -> Shape:
    """The shape that the keys of a party or of a field describe."""
    shape: Shape = _make_record(keys) if "fields" in keys else make_scalar(keys)
    if "length" in keys:
        shape = Repeated(shape, whole_number(keys["length"], "length", least=1))
    parts = _count_parts(shape)
    if parts > limits.INPUT_PARTS:
        raise LimitError(
            f"{limits.count_text(limits.capped(parts))} numbers or words in one input are past "
            f"the limit of {limits.INPUT_PARTS:,}.",
            "Use a shorter list.",
            "length" if "length" in keys else "fields",
        )
    return shape


def make_input(keys: Keys) -> PartyInput:
    """The input that the keys of a party describe."""
    shape = make_shape(keys)
    element = element_of(shape)
    if isinstance(element, Record):
        return PartyInput(shape, _record_priors(element, keys))
    return PartyInput(shape, {NO_FIELD: _own_prior(element, keys)})


def fields_from_rows(record: Record, keys: Keys) -> dict[str, Scalar]:
    """The fields that have no prior of their own, and so follow the rows of the record's prior."""
    scalars = {}
    for name, shape in record.fields.items():
        if "prior" in keys["fields"][name]:
            continue
        if not isinstance(shape, Scalar):
            raise InputError(
                f"the field '{name}' is a list, which a column cannot hold.",
                "Give that field a prior of its own.",
            )
        scalars[name] = shape
    if not scalars:
        raise InputError(
            "every field has a prior of its own, so this one would not be used.",
            "Remove it, or the priors of the fields that it should give.",
        )
    return scalars


def _make_record(keys: Keys) -> Record:
    for key in ("range", "step", "values"):
        if key in keys:
            raise InputError(f"a record has no '{key}'.", "Move it into one of the fields.", key)
    given = keys["fields"]
    with located("fields"):
        if not isinstance(given, Mapping) or not given:
            raise InputError(
                f"{brief(given)} does not name any field.",
                "Write fields.age = { range = [0, 99] }.",
            )
        if len(given) > limits.FIELDS:
            raise LimitError(
                f"{len(given):,} fields are past the limit of {limits.FIELDS:,}.",
                "Keep those that the function or the goal uses.",
            )
        return Record({name: _field_shape(name, field) for name, field in given.items()})


def is_field_name(name: object) -> bool:
    """Whether an expression can write this after a point."""
    return (
        isinstance(name, str)
        and name.isidentifier()
        and unicodedata.normalize("NFKC", name) == name
        and not keyword.iskeyword(name)
        and not name.startswith("_")
    )


def _field_shape(name: Any, keys: object) -> Shape:
    if not is_field_name(name):
        raise InputError(
            f"{brief(name)} cannot be the name of a field.",
            "Use a letter, then letters, digits and underscores, and no keyword of Python. "
            "The key 'columns' of the prior can match it to any heading.",
        )
    with located(name):
        if not isinstance(keys, Mapping):
            raise InputError(
                f"{brief(keys)} does not describe a field.", "Give its 'range' or its 'values'."
            )
        for key in keys:
            if key not in FIELD_KEYS:
                raise InputError(f"unknown key {brief(key)}.", did_you_mean(key, FIELD_KEYS))
        return make_shape(keys)


def _count_parts(shape: Shape) -> int:
    if isinstance(shape, Repeated):
        return shape.length * _count_parts(shape.element)
    return sum(map(_count_parts, shape.fields.values())) if isinstance(shape, Record) else 1


def _own_prior(shape: Shape, keys: Keys) -> Prior:
    with located("prior"):
        return make_prior(keys.get("prior", "uniform"), scalar_at(element_of(shape), ()))


def _record_priors(record: Record, keys: Keys) -> dict[str, Prior | JointPrior]:
    given = keys.get("prior", "uniform")
    from_rows: dict[str, Prior | JointPrior] = {}
    if not (isinstance(given, str) and given.strip().lower() == "uniform"):
        with located("prior"):
            scalars = fields_from_rows(record, keys)
            from_rows = dict.fromkeys(scalars, make_joint_prior(given, scalars))
    priors = {}
    for name, shape in record.fields.items():
        with located(f"fields.{name}"):
            priors[name] = from_rows.get(name) or _own_prior(shape, keys["fields"][name])
    return priors


def input_identity(given: PartyInput) -> list[object]:
    """The shape and the priors, for fingerprints. What goes into it must never change."""
    identities = [prior.identity for prior in given.distinct_priors()]
    if is_plain(given.shape):
        return [_shape_identity(given.shape), *identities]
    correlated = [name for name, prior in given.priors.items() if isinstance(prior, JointPrior)]
    return [_shape_identity(given.shape), identities, correlated]


def _shape_identity(shape: Shape) -> object:
    if isinstance(shape, Repeated):
        return {"length": shape.length, "of": _shape_identity(shape.element)}
    if isinstance(shape, Record):
        return {"fields": [[name, _shape_identity(part)] for name, part in shape.fields.items()]}
    if shape.words:
        return {"words": shape.words}
    domain = shape.domain
    codes = f"{domain[0]}:{domain[-1]}:{domain.step}" if isinstance(domain, range) else domain
    return codes if shape.is_whole else {"codes": codes, "scale": shape.scale}


def describe_shape(shape: Shape) -> str:
    """What may be submitted, in the user's words."""
    if isinstance(shape, Repeated):
        return f"a list of {shape.length:,}, each {describe_shape(shape.element)}"
    if isinstance(shape, Record):
        return "; ".join(f"{name}: {describe_shape(part)}" for name, part in shape.fields.items())
    return shape.describe()


def describe_priors(given: PartyInput) -> str:
    """What the input is believed to be, in the user's words."""
    parts = []
    for prior in given.distinct_priors():
        names = ", ".join(name for name, its in given.priors.items() if its is prior)
        parts.append(f"{names}: {prior.description}" if names else prior.description)
    return "; ".join(parts)
