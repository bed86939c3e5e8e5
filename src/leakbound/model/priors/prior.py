"""Beliefs about one party's input."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from leakbound.arrays import Floats
from leakbound.errors import InputError, brief, did_you_mean
from leakbound.expr.domain import Domain, check_listable, describe, position, size_of, values_of
from leakbound.model.priors import columns, distributions
from leakbound.model.priors.observations import Observations, histogram
from leakbound.model.priors.series import is_series, series_weights
from leakbound.model.priors.weights import whole_weights


@dataclass(frozen=True, eq=False)
class Prior:
    """A distribution over a domain: uniform or linear, exact weights by value, or an array.

    `identity` is the same on every machine for the same belief, so fingerprints can use it.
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
        rising = self.identity == "linear"
        chances = np.arange(1.0, len(domain) + 1) if rising else np.ones(len(domain))
        return chances / float(chances.sum())

    @property
    def may_underflow(self) -> bool:
        """Whether a value that is possible may have been rounded to probability 0."""
        if self.array is not None:
            return not self.array.all()
        return self.weights is not None and 0 in self.listed_chances()

    def listed_chances(self) -> list[float]:
        assert self.weights is not None
        total = sum(self.weights.values())
        return [float(weight / total) for weight in self.weights.values()]


def make_prior(given: object, domain: Domain) -> Prior:
    if isinstance(given, Prior):
        return given if given.domain == domain else make_prior(given.source, domain)
    return replace(_from_source(given, domain), source=given, domain=domain)


def _from_source(given: object, domain: Domain) -> Prior:
    if isinstance(given, str):
        name = given.strip().lower()
        if name in distributions.PARAMETERS:
            keys = "".join(f", {key} = ..." for key in distributions.PARAMETERS[name])
            raise InputError(
                f"'{given}' needs parameters.", f'Write {{ distribution = "{name}"{keys} }}.'
            )
        if name not in ("uniform", "linear"):
            raise InputError(f"unknown prior '{given}'.", did_you_mean(name, ["uniform", "linear"]))
        return Prior(name, name)
    if isinstance(given, Observations):
        return _observed(given, domain)
    if hasattr(given, "cdf") and hasattr(given, "sf"):
        description, tails = distributions.scipy_tails(given)
        array = _cut(tails, domain)
        digest = hashlib.sha256(array.astype(np.float32).tobytes()).hexdigest()
        return Prior(description, digest, array=array)
    columns.refuse_table(given)
    if is_series(given):
        return _from_series(given, domain)
    if columns.is_column(given):
        return _observed(columns.from_column(given), domain)
    if not hasattr(given, "items"):
        raise InputError(
            f"{brief(given)} is not a prior.",
            'Give "uniform", "linear", weights such as { 0 = 3, 1 = 1 }, a distribution, '
            "a file, or a list of observations.",
        )
    mapping = dict(given.items())
    if "distribution" in mapping:
        description, tails = distributions.named_tails(mapping)
        return Prior(description, description, array=_cut(tails, domain))
    if "observations" in mapping:
        return _observed(columns.from_mapping(mapping), domain)
    return _from_weights(mapping, domain)


def _from_series(series: object, domain: Domain) -> Prior:
    weights = series_weights(series, domain)
    if weights is None:
        return _observed(columns.from_column(series), domain)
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
            raise InputError(
                f"the key '{key}' fits no form of prior.",
                "Only scenario files can name a file; in code, pass the column itself."
                if key == "file"
                else did_you_mean(key, ["distribution", "file", "observations"]),
            )
    weights = whole_weights(mapping)
    for value in weights:
        if position(domain, value) is None:
            raise InputError(
                f"the value {value} is outside the domain {describe(domain)}.",
                "Remove it, or widen the domain.",
            )
    total, shown = sum(weights.values()), [value for value in weights if weights[value]]
    listing = ", ".join(f"{value}: {weights[value] / total:.3g}" for value in shown[:8])
    return _weighted(f"{{{listing}{', ...' if len(shown) > 8 else ''}}}", weights)


def _cut(tails: distributions.Tails, domain: Domain) -> Floats:
    if max(-domain[0], domain[-1]) > 2**51:
        raise InputError(
            f"the domain {describe(domain)} is too far out for a distribution.",
            "Keep it within 2**51, or give weights.",
        )
    step = domain.step if isinstance(domain, range) else 1
    return distributions.discretised(tails, values_of(domain).astype(float), step)


def _weighted(
    description: str, weights: Mapping[int, int | Fraction], note: str = "", warning: str = ""
) -> Prior:
    kept = {value: weights[value] for value in sorted(weights) if weights[value]}
    total = sum(kept.values())
    shares = {weight: str(Fraction(weight) / total) for weight in set(kept.values())}
    identity = " ".join(f"{value}:{shares[weight]}" for value, weight in kept.items())
    return Prior(description, identity, kept, note=note, warning=warning)


def _observed(data: Observations, domain: Domain) -> Prior:
    weights, description, note = histogram(data, domain)
    warning = ""
    if 2 * len(weights) < size_of(domain):
        warning = (
            f"{data.source} fills only {len(weights):,} of the domain's {size_of(domain):,} "
            "values. The rest count as impossible, which flatters the attacker. "
            "Use a larger step, more observations or a fitted distribution."
        )
    return _weighted(description, weights, note, warning)
