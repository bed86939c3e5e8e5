"""Read offsets and weights as a user gives them: in a mapping, or as text."""

import contextlib
import re
from collections.abc import Mapping

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief
from leakbound.exact import Exact, exact_number, exact_text
from leakbound.model.priors.weights import weights_by_code, whole_weights

_OFFSET_WITH_COMMAS = re.compile(r"(^|,\s)\s*[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?(?=\s*:)")
"""An offset such as -5,000, where it opens the text or follows a comma and a space."""


def listed_weights(distribution: object) -> dict[Exact, int]:
    """The positive whole weight of each offset, in ascending order of offset."""
    given = _parse_weights(distribution) if isinstance(distribution, str) else distribution
    if not isinstance(given, Mapping):
        raise _not_noise(given)
    if len(given) > limits.NOISE_OFFSETS:
        raise LimitError(
            f"{len(given):,} offsets are past the limit of {limits.NOISE_OFFSETS:,}.",
            "Use fewer offsets.",
        )
    are_whole = all(type(offset) is int for offset in given)
    weights = whole_weights(given) if are_whole else weights_by_code(given, exact_key, exact_text)
    return {offset: weight for offset, weight in weights.items() if weight}


def exact_key(given: object) -> Exact:
    """An offset, or the output that a rule is for: a number, or text that spells one."""
    if isinstance(given, str):
        # Python reads whole numbers in more spellings, such as 1_000.
        with contextlib.suppress(ValueError):
            given = int(given)
    return exact_number(given)


def _parse_weights(text: str) -> dict[str, str]:
    """The offsets and weights of "{offset: weight, ...}", each still as text."""
    body = text.strip().replace("\N{MINUS SIGN}", "-")
    if not (body.startswith("{") and body.endswith("}")):
        raise _not_noise(text)
    entries: dict[str, str] = {}
    listing = _OFFSET_WITH_COMMAS.sub(
        lambda found: found[1] + found[0].replace(",", ""), body[1:-1]
    )
    for entry in filter(str.strip, listing.split(",")):
        offset, colon, weight = (part.strip(" \t\n\"'") for part in entry.partition(":"))
        if not colon:
            raise _not_noise(text)
        if offset in entries:
            raise InputError(f"the offset {offset} is given twice.", "Give it one weight.")
        entries[offset] = weight
    return entries


def _not_noise(given: object) -> InputError:
    return InputError(
        f"{brief(given)} is not a distribution.",
        "Give offsets and weights, as in '{-1: 1/4, 0: 1/2, 1: 1/4}', or a name, as in "
        "'laplace(2)'.",
    )
