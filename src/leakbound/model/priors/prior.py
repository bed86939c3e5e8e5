"""A prior on a domain, and the choice among the forms in which a user may give one.

Weights and observations are kept as exact numbers, so that a secure run can draw from them exactly
and fingerprints do not depend on rounding. Only a distribution becomes an array of floats.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from leakbound.arrays import Floats
from leakbound.errors import InputError, brief, did_you_mean
from leakbound.expr.domain import Domain, check_listable, describe, position, size_of, values_of
from leakbound.model.priors import columns, distributions
from leakbound.model.priors.observations import Observations, histogram
from leakbound.model.priors.series import is_series, series_weights
from leakbound.model.priors.weights import whole_weights

_SHAPES = ("uniform", "linear")
_MOST_WEIGHTS_SHOWN = 8

_FARTHEST_FOR_FLOATS = 2**51
"""Up to here, a float holds the edge halfway between two whole numbers exactly."""


@dataclass(frozen=True, eq=False)
class Prior:
    """A probability distribution over a party's domain.

    At most one of `weights` and `array` is set. With neither, `identity` is "uniform" or "linear".

    Attributes:
        description: A few words for reports.
        identity: Text that is the same on every machine for the same prior, for fingerprints.
        weights: The exact weight of each possible value, in ascending order of the values.
        array: The probability of each value of the domain.
        note: What was used and what was left out of the data, for the results.
        warning: A reason to doubt the prior, for the results.
        source: What the user gave, so that it can be fitted to another domain.
        domain: The values that it is over.
    """

    description: str
    identity: str
    weights: Mapping[int, int | Fraction] | None = field(default=None, repr=False)
    array: Floats | None = field(default=None, repr=False)
    note: str = ""
    warning: str = ""
    source: object = field(default=None, repr=False)
    domain: Domain = field(default=(), repr=False)

    def chances(self) -> Floats:
        """The probability of each value of the domain."""
        domain = self.domain
        check_listable(domain)
        if self.array is not None:
            return self.array
        if self.weights is not None:
            chances = np.zeros(len(domain))
            places = [position(domain, value) or 0 for value in self.weights]
            chances[places] = self.listed_chances()
            return chances
        is_linear = self.identity == "linear"
        weights = np.arange(1.0, len(domain) + 1) if is_linear else np.ones(len(domain))
        return weights / float(weights.sum())

    @property
    def may_underflow(self) -> bool:
        """Whether a value that is possible may have been rounded to probability 0."""
        if self.array is not None:
            return not self.array.all()
        return self.weights is not None and 0 in self.listed_chances()

    def listed_chances(self) -> list[float]:
        """The probability of each value in `weights`, without listing the domain."""
        assert self.weights is not None
        total = sum(self.weights.values())
        return [float(weight / total) for weight in self.weights.values()]


def make_prior(given: object, domain: Domain) -> Prior:
    """The prior that a party's key `prior` describes. A `Prior` is fitted to the domain anew."""
    if isinstance(given, Prior):
        return given if given.domain == domain else make_prior(given.source, domain)
    return replace(_from_source(given, domain), source=given, domain=domain)


def _from_source(given: object, domain: Domain) -> Prior:
    """Tell the forms apart by what they can do, so that SciPy and pandas need not be imported."""
    if isinstance(given, str):
        return _from_name(given)
    if isinstance(given, Observations):
        return _from_observations(given, domain)
    if hasattr(given, "cdf") and hasattr(given, "sf"):
        return _from_scipy(given, domain)
    columns.refuse_table(given)
    if is_series(given):
        return _from_series(given, domain)
    if columns.is_column(given):
        return _from_observations(columns.from_column(given), domain)
    if hasattr(given, "items"):
        return _from_mapping(dict(given.items()), domain)
    raise InputError(
        f"{brief(given)} is not a prior.",
        'Give "uniform", "linear", weights such as { 0 = 3, 1 = 1 }, a distribution, '
        "a file, or a list of observations.",
    )


def _from_name(given: str) -> Prior:
    name = given.strip().lower()
    if name in distributions.PARAMETERS:
        keys = "".join(f", {key} = ..." for key in distributions.PARAMETERS[name])
        raise InputError(
            f"'{given}' needs parameters.", f'Write {{ distribution = "{name}"{keys} }}.'
        )
    if name not in _SHAPES:
        raise InputError(f"unknown prior '{given}'.", did_you_mean(name, _SHAPES))
    return Prior(description=name, identity=name)


def _from_scipy(frozen: object, domain: Domain) -> Prior:
    description, tails = distributions.scipy_tails(frozen)
    array = _chances_on_domain(tails, domain)
    # Single precision hides the last digits, in which machines may differ.
    digest = hashlib.sha256(array.astype(np.float32).tobytes()).hexdigest()
    return Prior(description, identity=digest, array=array)


def _from_mapping(mapping: Mapping[Any, Any], domain: Domain) -> Prior:
    if "distribution" in mapping:
        description, tails = distributions.named_tails(mapping)
        return Prior(description, identity=description, array=_chances_on_domain(tails, domain))
    if "observations" in mapping:
        return _from_observations(columns.from_mapping(mapping), domain)
    return _from_weights(mapping, domain)


def _from_series(series: object, domain: Domain) -> Prior:
    weights = series_weights(series, domain)
    if weights is None:
        return _from_observations(columns.from_column(series), domain)
    advice = "If it holds observations, give series.to_numpy()."
    try:
        prior = _from_weights(weights, domain)
    except InputError as error:
        error.remedy += f" The Series was read as value: weight. {advice}"
        raise
    return replace(prior, note=f"A Series was read as value: weight. {advice}")


def _from_weights(mapping: Mapping[object, object], domain: Domain) -> Prior:
    for key in mapping:
        if isinstance(key, str) and key[:1].isalpha():
            raise InputError(f"the key '{key}' fits no form of prior.", _remedy_for_key(key))
    weights = whole_weights(mapping)
    for value in weights:
        if position(domain, value) is None:
            raise InputError(
                f"the value {value} is outside the domain {describe(domain)}.",
                "Remove it, or widen the domain.",
            )
    return _exact_prior(_describe_weights(weights), weights)


def _remedy_for_key(key: str) -> str:
    if key == "file":
        return "Only scenario files can name a file; in code, pass the column itself."
    return did_you_mean(key, ["distribution", "file", "observations"])


def _describe_weights(weights: Mapping[int, int]) -> str:
    total = sum(weights.values())
    possible = [value for value, weight in weights.items() if weight]
    parts = [f"{value}: {weights[value] / total:.3g}" for value in possible[:_MOST_WEIGHTS_SHOWN]]
    if len(possible) > _MOST_WEIGHTS_SHOWN:
        parts.append("...")
    return f"{{{', '.join(parts)}}}"


def _chances_on_domain(tails: distributions.Tails, domain: Domain) -> Floats:
    if max(-domain[0], domain[-1]) > _FARTHEST_FOR_FLOATS:
        raise InputError(
            f"the domain {describe(domain)} is too far out for a distribution.",
            "Keep it within 2**51, or give weights.",
        )
    step = domain.step if isinstance(domain, range) else 1
    return distributions.discretise(tails, values_of(domain).astype(float), step)


def _exact_prior(description: str, weights: Mapping[int, int | Fraction]) -> Prior:
    """Its identity lists the probabilities as fractions, so the weights' scale does not matter."""
    kept = {value: weights[value] for value in sorted(weights) if weights[value]}
    total = sum(kept.values())
    shares = {weight: str(Fraction(weight) / total) for weight in set(kept.values())}
    identity = " ".join(f"{value}:{shares[weight]}" for value, weight in kept.items())
    return Prior(description, identity, weights=kept)


def _from_observations(data: Observations, domain: Domain) -> Prior:
    weights, description, note = histogram(data, domain)
    warning = ""
    if 2 * len(weights) < size_of(domain):
        warning = (
            f"{data.source} fills only {len(weights):,} of the domain's {size_of(domain):,} "
            "values. The rest count as impossible, which flatters the attacker. "
            "Use a larger step, more observations or a fitted distribution."
        )
    return replace(_exact_prior(description, weights), note=note, warning=warning)
