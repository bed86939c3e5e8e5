"""A participant, or a group of participants that are alike, and questions about several."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal, NamedTuple, cast, get_args

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers, integers
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, brief, did_you_mean, located
from leakbound.exact import Exact
from leakbound.expr.definedness import check_defined
from leakbound.expr.domain import Domain, make_domain, range_of, values_of
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import member_names
from leakbound.expr.shapes import Path, Scalar, Shape
from leakbound.expr.tree import Node
from leakbound.model.priors.prior import Prior, make_prior

Role = Literal["attacker", "target", "spectator", "virtual"]
ROLES: tuple[Role, ...] = get_args(Role)
REAL_ROLES: tuple[Role, ...] = ("attacker", "target", "spectator")
"""The roles of the parties that submit an input."""


@dataclass(frozen=True, eq=False)
class Party:
    """One input of the computation, or with `count` a group of independent ones that are alike.

    The arguments are the keys of a `[parties.NAME]` table in a scenario file. Give exactly one of
    `range` and `values`. All values are whole numbers, in whatever unit the function uses. A party
    is immutable; vary one with `dataclasses.replace`.

    Args:
        role: An `"attacker"` pools what it knows with the other attackers. A `"target"` has the
            input that is to be protected. A `"spectator"` has an input that the attackers neither
            know nor want. A `"virtual"` party is a random number that nobody knows, for use in
            the scenario's `release`.
        range: The least and the greatest value, both included.
        step: The spacing of the values in `range`, counted from its lower end.
        values: The possible values, each listed once.
        count: The number of members of the group. Without it, the party is one number; with it,
            even at 1, expressions see a list.
        prior: What the others believe about the input. One of:

            - `"uniform"`, or `"linear"`, where the k-th smallest value has weight k;
            - a mapping from value to weight, such as a `Counter` or `df["age"].value_counts()`;
            - a named distribution, such as `{"distribution": "normal", "mean": 50, "sd": 10}`,
              or a frozen one of `scipy.stats`;
            - observations in a list, an array or a data-frame column, such as `df["age"]`. Each
              is rounded to the domain, and missing values are left out and counted in the notes;
            - `{"observations": column, "outside": "drop"}`, or `"clip"`, where some observations
              lie outside the domain, which is otherwise an error.

    Attributes:
        domain: The possible values in ascending order, as a `range` or a tuple.
        belief: The prior on that domain. Its `chances()` gives the probability of each value.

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
    """

    role: Role
    _: KW_ONLY
    range: Sequence[int] | None = None
    step: int = 1
    values: Iterable[int] | None = None
    count: int | None = None
    prior: object = "uniform"
    domain: Domain = field(init=False, repr=False)
    belief: Prior = field(init=False, repr=False)

    def __post_init__(self) -> None:
        set_field(self, "role", _read_role(self.role))
        if self.count is not None:
            set_field(self, "count", _read_count(self.count))
        set_field(self, "domain", make_domain(self.range, self.step, self.values))
        if self.values is not None:
            # An iterator is used up by now, and `dataclasses.replace` will read this again.
            set_field(self, "values", self.domain)
        with located("prior"):
            set_field(self, "belief", make_prior(self.prior, self.domain))


class JointPrior(NamedTuple):
    """The prior of those fields of a record that come from the same rows, and so are correlated.

    Attributes:
        fields: Their names, in the order of the record.
        weights: For each possible row of their codes, in ascending order, its positive weight.
    """

    fields: tuple[str, ...]
    weights: Mapping[tuple[int, ...], Exact]


def shape_of(party: Party) -> Shape:
    """What the input of the party, or of one member of the group, looks like."""
    return Scalar(party.domain)


def prior_of_part(party: Party, path: Path) -> Prior | JointPrior:
    """The prior of one part of an input, on its codes.

    Parts are independent, except for the fields of one record that share a `JointPrior`.
    """
    return party.belief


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


def recast(party: Party, role: str, count: int | None) -> Party:
    """The same domain and prior in another role or number."""
    return replace(party, role=cast(Role, role), count=count, prior=party.belief)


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


def counts_of(parties: Mapping[str, Party]) -> dict[str, int | None]:
    """The size of each group, and None for each single party, as the parser takes them."""
    return {name: party.count for name, party in parties.items()}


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


def check_defined_for(trees: Iterable[Node], parties: Mapping[str, Party]) -> tuple[Node, ...]:
    """Freshly parsed trees, ready for use once no input of these parties can make one fail."""
    domains = {name: party.domain for name, party in parties.items()}
    ranges = ranges_of(parties)
    return tuple(check_defined(tree, domains, ranges) for tree in trees)
