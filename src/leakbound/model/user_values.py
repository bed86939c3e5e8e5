"""The public `domain` and `belief` of a party, in the user's values in place of their codes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from leakbound.exact import Exact, in_units
from leakbound.expr.domain import Domain
from leakbound.expr.shapes import Scalar
from leakbound.model.party_input import NO_FIELD, PartyInput
from leakbound.model.priors.joint import JointPrior
from leakbound.model.priors.prior import Prior


@dataclass(frozen=True, repr=False)
class Decimals(Sequence[Exact]):
    """The exact values of a decimal domain. Like a `range`, it does not list them."""

    codes: Domain
    scale: int

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [in_units(code, self.scale) for code in self.codes[index]]
        return in_units(self.codes[index], self.scale)

    def __contains__(self, value: object) -> bool:
        return Scalar(self.codes, self.scale).code(value) is not None

    def __repr__(self) -> str:
        return f"<{Scalar(self.codes, self.scale).describe()}>"


def values_in(scalar: Scalar) -> Sequence[Exact | str]:
    """The possible values, in the order of their codes."""
    if scalar.is_whole:
        return scalar.domain
    return scalar.words or Decimals(scalar.domain, scalar.scale)


def user_domain(given: PartyInput) -> Any:
    """The possible values; for a record, those of each field by its name."""
    domains = {field: values_in(given.scalar_of(field)) for field in given.priors}
    return domains.get(NO_FIELD, domains)


def user_belief(given: PartyInput) -> Any:
    """The prior on the possible values; for a record, that of each field alone by its name."""
    beliefs = {}
    for field, prior in given.priors.items():
        scalar = given.scalar_of(field)
        alone = prior.marginal(field, scalar) if isinstance(prior, JointPrior) else prior
        beliefs[field] = alone if scalar.is_whole else _on_values(alone, scalar)
    return beliefs.get(NO_FIELD, beliefs)


def _on_values(prior: Prior, scalar: Scalar) -> Prior:
    changes: dict[str, Any] = {"domain": values_in(scalar)}
    if prior.weights is not None:
        changes["weights"] = {scalar.value(code): weight for code, weight in prior.weights.items()}
        changes["array"] = prior.chances()
    return replace(prior, **changes)
