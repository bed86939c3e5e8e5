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

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.errors import InputError, brief, did_you_mean
from leakbound.exact import Exact, as_exact, exact_text, from_text
from leakbound.expr.domain import Domain, check_listable, position, size_of, values_of
from leakbound.expr.shapes import Scalar
from leakbound.model.priors import columns, distributions
from leakbound.model.priors.frames import rows_of_words
from leakbound.model.priors.observations import Observations, histogram
from leakbound.model.priors.rows import Rows, row_histogram
from leakbound.model.priors.series import is_series, series_weights
from leakbound.model.priors.weights import weights_by_code, whole_weights
from leakbound.model.priors.words import Vocabulary

_SHAPES = ("uniform", "linear")
_MOST_WEIGHTS_SHOWN = 8

_FARTHEST_FOR_FLOATS = 2**51
"""Up to here, a float holds the edge halfway between two whole numbers exactly."""


@dataclass(frozen=True, eq=False)
class Prior:
    """A probability distribution over a party's domain.

    With neither `weights` nor `array`, `identity` is "uniform" or "linear".

    Attributes:
        description: A few words for reports.
        identity: Text that is the same on every machine for the same prior, for fingerprints.
        weights: The exact weight of each possible value, in ascending order of the values.
        array: The probability of each value of the domain.
        note: What was used and what was left out of the data, for the results.
        warning: A reason to doubt the prior, for the results.
        source: What the user gave, so that it can be fitted to another domain.
        domain: The values that it is over.
        scale: Where those are the codes of decimals, the code of 1 in the units of `source`.
        observed: The observations that it was made from, if any.
    """

    description: str
    identity: str
    weights: Mapping[int, int | Fraction] | None = field(default=None, repr=False)
    array: Floats | None = field(default=None, repr=False)
    note: str = ""
    warning: str = ""
    source: object = field(default=None, repr=False)
    domain: Domain = field(default=(), repr=False)
    scale: int = field(default=1, repr=False)
    observed: Observations | Rows | None = field(default=None, repr=False)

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


def make_prior(given: object, scalar: Scalar) -> Prior:
    """The prior on the codes that a key `prior` describes. A `Prior` is fitted to them anew."""
    if isinstance(given, Prior):
        fits = scalar.is_whole and given.domain == scalar.domain
        return given if fits else make_prior(given.source, scalar)
    prior = _on_words(given, scalar) if scalar.words else _from_source(given, scalar)
    return replace(prior, source=given, domain=scalar.domain, scale=scalar.scale)


def _on_words(given: object, scalar: Scalar) -> Prior:
    """A word may be spelt like a key of another form, so the forms are told apart by the values."""
    if isinstance(given, str):
        return _from_name(given)
    if isinstance(given, Rows):
        return _from_rows(given, scalar)
    columns.refuse_table(given)
    if columns.is_column(given):
        has_words = any(isinstance(entry, str) for entry in columns.entries_of(given))
        if has_words or not is_series(given):
            return _from_rows(rows_of_words(given), scalar)
    if hasattr(given, "items"):
        mapping = dict(given.items())
        if columns.is_column(mapping.get("observations")):
            return _from_rows(rows_of_words(*columns.column_in(mapping)), scalar)
        if "distribution" not in mapping or "distribution" in scalar.words:
            return _weights_prior(_word_weights(mapping, scalar), scalar)
    raise InputError(
        f"{brief(given)} is not a prior on words.",
        'Give "uniform", weights such as { yes = 3, no = 1 }, a file, or a list of observations.',
    )


def _word_weights(mapping: Mapping[object, object], scalar: Scalar) -> dict[int, int]:
    vocabulary = Vocabulary(scalar.words)

    def code_of(key: object) -> int:
        code = scalar.code(vocabulary.find(str(key)))
        if code is None:
            remedy = _remedy_for_key(key) if key == "file" else did_you_mean(key, scalar.words)
            raise InputError(f"{brief(key)} is not among the values.", remedy)
        return code

    return weights_by_code(mapping, code_of, scalar.text)


def _from_rows(data: Rows, scalar: Scalar) -> Prior:
    (codes,), totals, description, note = row_histogram(data, {"": scalar})
    weights = dict(zip(codes.tolist(), totals.tolist(), strict=True))
    warning = sparseness_warning(data.source, len(weights), size_of(scalar.domain))
    return replace(exact_prior(description, weights), note=note, warning=warning, observed=data)


def _from_source(given: object, scalar: Scalar) -> Prior:
    """Tell the forms apart by what they can do, so that SciPy and pandas need not be imported."""
    if isinstance(given, str):
        return _from_name(given)
    if isinstance(given, Observations):
        return _from_observations(given, scalar)
    if hasattr(given, "cdf") and hasattr(given, "sf"):
        return _from_scipy(given, scalar)
    columns.refuse_table(given)
    if is_series(given):
        return _from_series(given, scalar)
    if columns.is_column(given):
        return _from_observations(columns.from_column(given, scalar), scalar)
    if hasattr(given, "items"):
        return _from_mapping(dict(given.items()), scalar)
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


def _from_scipy(frozen: object, scalar: Scalar) -> Prior:
    description, tails = distributions.scipy_tails(frozen)
    array = _chances_on_domain(tails, scalar)
    # Single precision hides the last digits, in which machines may differ.
    digest = hashlib.sha256(array.astype(np.float32).tobytes()).hexdigest()
    return Prior(description, identity=digest, array=array)


def _from_mapping(mapping: Mapping[Any, Any], scalar: Scalar) -> Prior:
    if "distribution" in mapping:
        description, tails = distributions.named_tails(mapping)
        return Prior(description, identity=description, array=_chances_on_domain(tails, scalar))
    if "observations" in mapping:
        return _from_observations(columns.from_mapping(mapping), scalar)
    return _from_weights(mapping, scalar)


def _from_series(series: object, scalar: Scalar) -> Prior:
    weights = series_weights(series, scalar)
    if weights is None:
        return _from_observations(columns.from_column(series, scalar), scalar)
    advice = "If it holds observations, give series.to_numpy()."
    try:
        prior = _from_weights(weights, scalar)
    except InputError as error:
        error.remedy += f" The Series was read as value: weight. {advice}"
        raise
    return replace(prior, note=f"A Series was read as value: weight. {advice}")


def _from_weights(mapping: Mapping[object, object], scalar: Scalar) -> Prior:
    for key in mapping:
        if isinstance(key, str) and key[:1].isalpha():
            raise InputError(f"the key '{key}' fits no form of prior.", _remedy_for_key(key))
    if scalar.is_whole and all(type(key) is int for key in mapping):
        weights = whole_weights(mapping)
        for value in weights:
            if position(scalar.domain, value) is None:
                raise _outside_error(value, scalar)
    else:
        weights = weights_by_code(mapping, lambda key: _code_of_key(key, scalar), scalar.text)
    return _weights_prior(weights, scalar)


def _code_of_key(key: object, scalar: Scalar) -> int:
    number = _number_in(key) if isinstance(key, str) else as_exact(key)
    if number is None:
        raise InputError(f"the key {brief(key)} is not a number.", "Write value = weight.")
    code = scalar.code(number)
    if code is None:
        raise _outside_error(number, scalar)
    return code


def _number_in(key: str) -> Exact | None:
    try:
        return int(key)
    except ValueError:
        return from_text(key.replace("_", ""))


def _outside_error(value: Exact, scalar: Scalar) -> InputError:
    return InputError(
        f"the value {exact_text(value)} is outside the domain {scalar.describe()}.",
        "Remove it, or widen the domain.",
    )


def _remedy_for_key(key: object) -> str:
    if key == "file":
        return "Only scenario files can name a file; in code, pass the column itself."
    return did_you_mean(key, ["distribution", "file", "observations"])


def _weights_prior(weights: Mapping[int, int], scalar: Scalar) -> Prior:
    total = sum(weights.values())
    possible = [code for code, weight in weights.items() if weight]
    parts = [
        f"{scalar.text(code)}: {weights[code] / total:.3g}"
        for code in possible[:_MOST_WEIGHTS_SHOWN]
    ]
    if len(possible) > _MOST_WEIGHTS_SHOWN:
        parts.append("...")
    return exact_prior(f"{{{', '.join(parts)}}}", weights)


def _chances_on_domain(tails: distributions.Tails, scalar: Scalar) -> Floats:
    domain = scalar.domain
    if max(-domain[0], domain[-1], scalar.scale) > _FARTHEST_FOR_FLOATS:
        raise InputError(
            f"the domain {scalar.describe()} is too far out for a distribution.",
            "Keep it within 2**51, or give weights."
            if scalar.is_whole
            else "Use at most 15 digits, or give weights.",
        )
    check_listable(domain, scalar.describe())
    step = domain.step if isinstance(domain, range) else 1
    return distributions.discretise(tails, values_of(domain).astype(float), step, scalar.scale)


def exact_prior(description: str, weights: Mapping[int, Exact]) -> Prior:
    kept = {value: weights[value] for value in sorted(weights) if weights[value]}
    return Prior(description, exact_identity(kept), weights=kept)


def exact_identity(weights: Mapping[Any, Exact]) -> str:
    """The probabilities as fractions, so that the scale of the weights does not matter."""
    total = sum(weights.values())
    shares = {weight: str(Fraction(weight) / total) for weight in set(weights.values())}
    return " ".join(f"{value}:{shares[weight]}" for value, weight in weights.items())


def sparseness_warning(source: str, filled: int, possible: int, noun: str = "values") -> str:
    """A warning if the observations leave most of a domain empty, and else nothing."""
    if 2 * filled >= possible:
        return ""
    size = f"{possible:,}" if noun == "values" else limits.count_text(limits.capped(possible))
    remedy = (
        "Use a larger step, more observations, or a prior with a 'distribution', such as normal."
        if noun == "values"
        else "Use a larger step, more observations, or fewer fields in the function and the goal."
    )
    return (
        f"{source} fills only {filled:,} of the domain's {size} {noun}. "
        f"The rest count as impossible, which flatters the attacker. {remedy}"
    )


def _from_observations(data: Observations, scalar: Scalar) -> Prior:
    weights, description, note = histogram(data, scalar)
    warning = sparseness_warning(data.source, len(weights), size_of(scalar.domain))
    return replace(exact_prior(description, weights), note=note, warning=warning, observed=data)
