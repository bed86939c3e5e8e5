"""A participant, or a group of participants that are alike."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers, integers
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, brief, did_you_mean, located
from leakbound.expr.domain import Domain, make_domain, range_of, values_of
from leakbound.expr.ranges import Ranges
from leakbound.model.priors.prior import Prior, make_prior

ROLES = ("attacker", "target", "spectator", "virtual")


@dataclass(frozen=True, eq=False)
class Party:
    """One input of the computation, or with `count` a group of independent ones.

    The arguments are the keys of a `[parties.NAME]` table. `prior` may also be:

    - any mapping from value to weight, such as a `Counter` or `df["age"].value_counts()`;
    - observations in a list, an array or a data-frame column, such as `df["age"]`. Each is
      rounded to the domain, and missing values are left out and counted in the notes;
    - `{"observations": column, "outside": "drop"}`, or `"clip"`, where some observations lie
      outside the domain, which is otherwise an error;
    - a frozen `scipy.stats` distribution.
    """

    role: str
    _: KW_ONLY
    range: Sequence[int] | None = None
    step: int = 1
    values: Iterable[int] | None = None
    count: int | None = None
    prior: object = "uniform"
    domain: Domain = field(init=False, repr=False)
    belief: Prior = field(init=False, repr=False)

    def __post_init__(self) -> None:
        role = str(self.role).strip().lower()
        if role not in ROLES:
            raise InputError(f"unknown role {brief(self.role)}.", did_you_mean(role, ROLES), "role")
        count = None if self.count is None else whole_number(self.count, "count", least=1)
        if (count or 0) > limits.GROUP_MEMBERS:
            raise LimitError(
                f"{brief(count)} is past the limit of {limits.GROUP_MEMBERS:,} members.",
                "Use a smaller group.",
                "count",
            )
        domain = make_domain(self.range, self.step, self.values)
        with located("prior"):
            belief = make_prior(self.prior, domain)
        checked = {"role": role, "count": count, "domain": domain, "belief": belief}
        if self.values is not None:
            checked["values"] = domain
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def recast(party: Party, role: str, count: int | None) -> Party:
    """The same domain and prior in another role or number."""
    return replace(party, role=role, count=count, prior=party.belief)


def support(party: Party) -> tuple[Integers, Floats]:
    """The values that the prior allows, and their probabilities."""
    prior = party.belief
    if prior.weights is not None:
        values, chances = integers(prior.weights), np.array(prior.listed_chances())
    else:
        values, chances = values_of(party.domain), prior.chances()
    return values[chances > 0], chances[chances > 0]


def ranges_of(parties: Mapping[str, Party]) -> Ranges:
    return Ranges(
        {name: range_of(party.domain) for name, party in parties.items()},
        {name: party.count for name, party in parties.items() if party.count},
    )
