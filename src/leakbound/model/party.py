"""A participant, or a group of participants that are alike, and questions about several."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, cast, get_args

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers, integers
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, brief, did_you_mean, located
from leakbound.expr.domain import Domain, range_of, values_of
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import member_names
from leakbound.expr.shapes import Path, Scalar, Shape, is_plain, scalar_at
from leakbound.model.like import inherit, models_first, noting_inheritance
from leakbound.model.party_input import NO_FIELD, PartyInput, make_input
from leakbound.model.priors.joint import JointPrior as JointPrior
from leakbound.model.priors.prior import Prior
from leakbound.model.user_values import user_belief, user_domain, values_in

Role = Literal["attacker", "target", "spectator", "virtual"]
ROLES: tuple[Role, ...] = get_args(Role)
REAL_ROLES: tuple[Role, ...] = ("attacker", "target", "spectator")
"""The roles of the parties that submit an input."""

Number = int | float | Decimal | Fraction


# With `like`, an argument that is left out must be told from one that is set to its default.
class _DefaultStep(int):
    pass


class _DefaultPrior(str):
    __slots__ = ()


_DEFAULTS: dict[str, Any] = {
    "range": None,
    "step": _DefaultStep(1),
    "values": None,
    "prior": _DefaultPrior("uniform"),
    "fields": None,
    "length": None,
}
"""The arguments that say what a party's input is, as they stand when they are left out."""


@dataclass(frozen=True, eq=False)
class Party:
    """One input of the computation, or with `count` a group of independent ones that are alike.

    The arguments are the keys of a `[parties.NAME]` table in a scenario file. Give exactly one of
    `range`, `values` and `fields`, or `like`. Numbers are in whatever unit the function uses, and
    decimals are exact: 0.1 is 1/10. A party is immutable; vary one with `dataclasses.replace`.

    Args:
        role: An `"attacker"` pools what it knows with the other attackers. A `"target"` has the
            input that is to be protected. A `"spectator"` has an input that the attackers neither
            know nor want. A `"virtual"` party is a random number that nobody knows, for use in
            the scenario's `release`.
        range: The least and the greatest value, both included.
        step: The spacing of the values in `range`, counted from its lower end.
        values: The possible values, each listed once: numbers, or words.
        count: The number of members of the group. Without it, the party is one input; with it,
            even at 1, expressions see a list.
        prior: What the others believe about the input. One of:

            - `"uniform"`, or `"linear"`, where the k-th smallest value has weight k;
            - a mapping from value to weight, such as a `Counter` or `df["age"].value_counts()`;
            - a named distribution, such as `{"distribution": "normal", "mean": 50, "sd": 10}`,
              or a frozen one of `scipy.stats`;
            - observations in a list, an array or a data-frame column, such as `df["age"]`. Each
              is rounded to the domain, and missing values are left out and counted in the notes;
            - `{"observations": column, "outside": "drop"}`, or `"clip"`, where some observations
              lie outside the domain, which is otherwise an error;
            - for a record, rows: a data frame, a dict of columns or a list of dicts. The fields
              match the headings, and stay correlated. In `{"observations": rows, ...}`, the key
              `"weight"` names a column of weights, `"columns"` maps fields to other headings, and
              `"outside"` is as above.
        fields: Makes the input a record. For each name, a mapping with the keys `range`, `step`,
            `values`, `length` and `prior`. A field with its own prior is independent of the rest.
        length: Makes the input a list of that many independent values or records.
        like: Another party, or its name in the scenario. This one takes from it each argument that
            it leaves out, but `role` and `count`, and likewise within each field. Once that is
            done, `like` is None.

    Attributes:
        domain: The possible values: numbers in ascending order, as `int` or `Fraction`, or words
            as listed. For a list, those of one element. For a record, a dict with those of each
            field.
        belief: The prior on that domain. Its `chances()` gives the probability of each value. For
            a record, a dict with the prior of each field taken alone.

    Raises:
        InputError: An argument is wrong, or the prior does not fit the domain.
        LimitError: The group, a value, or a domain that must be listed is too large.

    Examples:
        >>> import leakbound as lb
        >>> rating = lb.Party("target", range=(0, 10), step=5, prior={0: 1, 5: 2, 10: 1})
        >>> list(rating.domain)
        [0, 5, 10]
        >>> rating.belief.chances().tolist()
        [0.25, 0.5, 0.25]
        >>> lb.Party("spectator", values=[0, 1], count=100).count
        100
        >>> rows = {"job": ["clerk", "clerk", "chief"], "pay": [2.0, 2.5, 4.0]}
        >>> fields = {"job": {"values": ["clerk", "chief"]}, "pay": {"range": (2, 4), "step": 0.5}}
        >>> me = lb.Party("target", fields=fields, prior=rows)
        >>> lb.Party("spectator", like=me, count=9).belief["job"].weights
        {'clerk': 2, 'chief': 1}
    """

    role: Role
    _: KW_ONLY
    range: Sequence[Number] | None = None
    step: Number = _DEFAULTS["step"]
    values: Iterable[Number] | Iterable[str] | None = None
    count: int | None = None
    prior: object = _DEFAULTS["prior"]
    fields: Mapping[str, Mapping[str, Any]] | None = None
    length: int | None = None
    like: Party | str | None = None

    def __post_init__(self) -> None:
        set_field(self, "role", _read_role(self.role))
        if self.count is not None:
            set_field(self, "count", _read_count(self.count))
        if isinstance(self.like, str):
            return
        keys = _keys_set_by(self)
        if self.like is None:
            _set_input(self, keys, make_input(keys))
            return
        model = _read_model(self.like)
        inherited = inherit(keys, _keys_set_by(model))
        with noting_inheritance(keys):
            _set_input(self, inherited, make_input(inherited) if keys else input_of(model))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of release 0.1.0 has a whole-number `domain` and `belief`, but no input."""
        vars(self).update(state)
        if "belief" in state and "_input" not in state:
            set_field(self, "_input", PartyInput(Scalar(self.domain), {NO_FIELD: self.belief}))

    # Both are typed for the plain whole-number parties that the rest of the package works on.
    @cached_property
    def domain(self) -> Domain:
        """The possible values."""
        return cast(Domain, user_domain(input_of(self)))

    @cached_property
    def belief(self) -> Prior:
        """The prior on the possible values."""
        return cast(Prior, user_belief(input_of(self)))


def _keys_set_by(party: Party) -> dict[str, Any]:
    given = {key: getattr(party, key) for key in _DEFAULTS}
    return {key: value for key, value in given.items() if type(value) is not type(_DEFAULTS[key])}


def _read_model(given: object) -> Party:
    if not isinstance(given, Party):
        raise InputError(f"{brief(given)} is not a party.", "Give a party or its name.", "like")
    with located("like"):
        input_of(given)
    return given


def _set_input(party: Party, keys: Mapping[str, Any], given: PartyInput) -> None:
    """Keep the input, and the arguments in a form that `dataclasses.replace` can read again."""
    arguments = _DEFAULTS | _with_listed_values(keys, given, NO_FIELD)
    if "fields" in keys:
        arguments["fields"] = {
            name: _with_listed_values(field, given, name) for name, field in keys["fields"].items()
        }
    vars(party).update(arguments, like=None, _input=given)


def _with_listed_values(keys: Mapping[str, Any], given: PartyInput, field: str) -> dict[str, Any]:
    """An iterator of values is used up by now."""
    listed = {"values": values_in(given.scalar_of(field))} if "values" in keys else {}
    return {**keys, **listed}


def resolve_likes(parties: Mapping[str, Party]) -> dict[str, Party]:
    """The parties, with each name under `like` looked up among them."""
    likes = {name: cast(str | None, party.like) for name, party in parties.items()}
    resolved = dict(parties)
    for name in models_first(likes):
        if (model := likes[name]) is not None:
            party = parties[name]
            with located(f"parties.{name}"):
                resolved[name] = Party(
                    party.role, count=party.count, like=resolved[model], **_keys_set_by(party)
                )
    return resolved


def input_of(party: Party) -> PartyInput:
    """The shape and the priors of the input of the party, or of one member of the group."""
    if party.like is not None:
        raise InputError(
            f"this party is like {brief(party.like)}, which only a scenario can look up.",
            "Take it from scenario.parties, or give the other party itself in place of its name.",
        )
    return cast(PartyInput, vars(party)["_input"])


def shape_of(party: Party) -> Shape:
    """What the input of the party, or of one member of the group, looks like."""
    return input_of(party).shape


def prior_of_part(party: Party, path: Path) -> Prior | JointPrior:
    """The prior of one part of an input, on its codes.

    Parts are independent, except for the fields of one record that share a `JointPrior`.
    """
    return input_of(party).prior_at(path)


def plain_party(party: Party, path: Path, role: str, count: int | None) -> Party:
    """A whole-number party on the codes of one independent part. It shares the computed prior."""
    prior = prior_of_part(party, path)
    assert isinstance(prior, Prior), "a correlated field is no party of its own"
    domain = scalar_at(shape_of(party), path).domain
    given = PartyInput(Scalar(domain), {NO_FIELD: prior})
    return _assembled({"values": domain, "prior": prior}, given, role, count)


def recast(party: Party, role: str, count: int | None) -> Party:
    """The same input in another role or number. It shares the computed priors."""
    given = input_of(party)
    keys = _keys_set_by(party)
    if is_plain(given.shape):
        keys["prior"] = party.belief
    return _assembled(keys, given, role, count)


def with_priors(party: Party, priors: Mapping[str, Prior | JointPrior]) -> Party:
    """The party with other priors on some fields. That of a plain value has the name NO_FIELD."""
    given = input_of(party)
    changed = PartyInput(given.shape, {**given.priors, **priors})
    keys = _keys_set_by(party)
    if is_plain(given.shape):
        keys["prior"] = changed.priors[NO_FIELD]
    return _assembled(keys, changed, party.role, party.count)


def _assembled(keys: Mapping[str, Any], given: PartyInput, role: str, count: int | None) -> Party:
    """A party whose input has been read already, made without reading it again."""
    party = object.__new__(Party)
    count = None if count is None else _read_count(count)
    vars(party).update(_DEFAULTS, **keys, role=_read_role(role), count=count, _input=given)
    return party


def set_field(frozen: object, name: str, value: object) -> None:
    """Set a field of a frozen dataclass, which only its own `__post_init__` may do."""
    object.__setattr__(frozen, name, value)


def _read_role(given: object) -> str:
    role = str(given).strip().lower()
    if role not in ROLES:
        raise InputError(f"unknown role {brief(given)}.", did_you_mean(role, ROLES), "role")
    return role


def _read_count(given: object) -> int:
    count = whole_number(given, "count", least=1)
    if count > limits.GROUP_MEMBERS:
        raise LimitError(
            f"{brief(count)} is past the limit of {limits.GROUP_MEMBERS:,} members.",
            "Use a smaller group.",
            "count",
        )
    return count


def support(party: Party) -> tuple[Integers, Floats]:
    """The values that the prior allows, and their probabilities."""
    prior = party.belief
    if prior.weights is not None:
        values = integers(prior.weights)
        chances = np.array(prior.listed_chances())
    else:
        values = values_of(party.domain)
        chances = prior.chances()
    return values[chances > 0], chances[chances > 0]


def ranges_of(parties: Mapping[str, Party]) -> Ranges:
    """The range analysis of expressions over these parties' domains."""
    return Ranges(
        {name: range_of(party.domain) for name, party in parties.items()},
        {name: party.count for name, party in parties.items() if party.count},
    )


def head_count(parties: Mapping[str, Party]) -> int:
    """The number of inputs, with each member of a group counted."""
    return sum(party.count or 1 for party in parties.values())


def variables_of(name: str, party: Party) -> list[str]:
    """The party's variables once groups are unfolded: its name, or one for each member."""
    return member_names(name, party.count) if party.count else [name]


def members_of(parties: Mapping[str, Party]) -> dict[str, Party]:
    """The party or group that each variable belongs to, once groups are unfolded."""
    return {
        member: party for name, party in parties.items() for member in variables_of(name, party)
    }
