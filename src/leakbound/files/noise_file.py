"""The versioned noise file. docs/noise-files.md describes the format."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from leakbound.errors import InputError, LimitError, brief, located
from leakbound.exact import Exact, exact_text, from_text
from leakbound.files.disk import PathLike, check_replaceable, read_bytes, write_atomically
from leakbound.files.ptable import is_ptable, read_ptable
from leakbound.files.versions import check_version
from leakbound.noise.mechanisms import NO_NOISE, Noise, PerOutputNoise, UserMechanism
from leakbound.noise.reading import exact_key

FORMAT = "leakbound-noise"
WHOLE_VERSION = 1
FRACTION_VERSION = 2
RANGE_VERSION = 3
CASES_VERSION = 4
UNLINKED_VERSION = 5
"""Version 2 may hold fractions, and each later one a further kind of claim.

A file has the least version that it needs.
"""

_NEW_IN_CLAIM = {
    RANGE_VERSION: "a range",
    CASES_VERSION: "restrictions or regret",
    UNLINKED_VERSION: "omitted outputs",
}

_MOST_BYTES = 200_000_000
_REMAKE = "Use a file that `optimize` saved."


@dataclass(frozen=True)
class NoiseFile:
    """The content of a noise file. Using the noise needs only its first two fields.

    Attributes:
        noise: The noise, in its output's units.
        output: The name of the output that it is for.
        claim: What the file asserts, as unchecked JSON. `claim.Claim` reads and writes it.
        certificate: The proof of the claimed bound, as unchecked JSON.
        intact: Whether the checksum fits.
        fault: Why the weights make no distribution, if they do not. Then `noise` is a stand-in.
    """

    noise: UserMechanism
    output: str | None = None
    claim: Mapping[str, Any] | None = None
    certificate: Mapping[str, Any] | None = None
    intact: bool = True
    fault: str = ""


def noise_as_json(noise: UserMechanism) -> dict[str, Any]:
    if isinstance(noise, Noise):
        return {"mechanism": "additive", "weights": _weights_as_json(noise)}
    return {
        "mechanism": "per-output",
        "rules": {
            exact_text(output): _weights_as_json(rule) for output, rule in noise.rules.items()
        },
        "otherwise": _weights_as_json(noise.otherwise),
    }


def _weights_as_json(noise: Noise[Exact]) -> dict[str, int]:
    return {exact_text(offset): weight for offset, weight in noise.weights.items()}


def noise_from_json(content: Mapping[str, Any]) -> UserMechanism:
    mechanism = content.get("mechanism")
    if mechanism == "additive":
        return _weights_from_json(content.get("weights"), "weights")
    if mechanism != "per-output":
        raise InputError(f"unknown mechanism {brief(mechanism)}.", _REMAKE, "mechanism")
    rules = content.get("rules")
    if not isinstance(rules, dict) or not all(map(_is_plain_number, rules)):
        raise InputError(f"{brief(rules)} is not a table of rules by output.", _REMAKE, "rules")
    return PerOutputNoise(
        {exact_key(key): _weights_from_json(rule, f"rules.{key}") for key, rule in rules.items()},
        _weights_from_json(content.get("otherwise"), "otherwise"),
    )


def _weights_from_json(weights: object, place: str) -> Noise[Exact]:
    with located(place):
        if not isinstance(weights, dict) or not all(type(w) is int for w in weights.values()):
            raise InputError(f"{brief(weights)} is not a table of whole weights.", _REMAKE)
        return Noise(weights)


def _is_plain_number(text: str) -> bool:
    """Only one spelling of each number counts, or "7" and "07" would be two rules for one."""
    number = from_text(text)
    return number is not None and exact_text(number) == text


def _least_version(content: Mapping[str, Any]) -> int:
    """The least version that can hold this content, which may be any JSON.

    A fraction is always text: a key such as "0.1" or "1/3", or one of the claim's constraints.
    """
    claim = content.get("claim") or {}
    if "omits_unlinked" in claim:
        return UNLINKED_VERSION
    if "restrictions" in claim or "regret" in claim:
        return CASES_VERSION
    if "leakage_range" in claim:
        return RANGE_VERSION
    constraints = [claim.get("distortion"), claim.get("max_variance")]
    noises = [content.get("weights"), content.get("rules"), content.get("otherwise")]
    has_fractions = any(isinstance(constraint, str) for constraint in constraints) or any(
        map(_has_fraction_key, [*noises, claim.get("held")])
    )
    return FRACTION_VERSION if has_fractions else WHOLE_VERSION


def _has_fraction_key(table: object) -> bool:
    """Whether this table has one, or any table within it."""
    tables = [table] if isinstance(table, dict) else []
    while tables:
        outer = tables.pop()
        if any("." in key or "/" in key for key in outer):
            return True
        tables += [inner for inner in outer.values() if isinstance(inner, dict)]
    return False


def _checksum(content: Mapping[str, Any]) -> str:
    """A hash of all but the checksum itself, which a change of layout leaves as it is."""
    rest = {key: _with_whole_numbers(value) for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def _with_whole_numbers(value: Any) -> Any:
    """The value with 1.0 turned into 1, as tools that rewrite JSON do."""
    if isinstance(value, dict):
        return {key: _with_whole_numbers(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_with_whole_numbers(inner) for inner in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def write_noise_file(path: PathLike, file: NoiseFile) -> None:
    check_replaceable(path)
    content = {
        "format": FORMAT,
        "version": WHOLE_VERSION,
        "output": file.output,
        **noise_as_json(file.noise),
        "claim": file.claim,
        "certificate": file.certificate,
    }
    content["version"] = _least_version(content)
    content["checksum"] = _checksum(content)
    # One line for each key keeps the claim readable beside a long certificate.
    lines = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in content.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > _MOST_BYTES:
        raise LimitError(
            f"{path} would be past the limit of {_MOST_BYTES // 10**6} MB for a noise file.",
            "Use noises with fewer offsets.",
        )
    write_atomically(path, text)


def read_noise_file(path: PathLike, strict: bool = True) -> NoiseFile:
    """Unless `strict`, weights that make no distribution are reported in `fault`."""
    raw = read_bytes(path, _MOST_BYTES)
    with located(file=str(path)):
        try:
            content = json.loads(raw, object_pairs_hook=_without_repeated_keys)
            intact = isinstance(content, dict) and content.get("checksum") == _checksum(content)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid JSON: {error}.", _REMAKE) from None
        _check_shape(content)
        try:
            _check_version_suffices(content)
            noise = noise_from_json(content)
        except InputError as error:
            if strict:
                raise
            return NoiseFile(Noise(NO_NOISE), intact=False, fault=f"{error.place}: {error.problem}")
    return NoiseFile(
        noise=noise,
        output=content.get("output"),
        claim=content.get("claim"),
        certificate=content.get("certificate"),
        intact=intact,
    )


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. With a key twice, a person might read one value and the program the other."""
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {brief(key)} stands twice")
        content[key] = value
    return content


def _check_shape(content: object) -> None:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError("this is not a leakbound noise file.", _REMAKE)
    check_version(content.get("version"), *range(WHOLE_VERSION, UNLINKED_VERSION + 1))
    for key, kind in (("output", str), ("claim", dict), ("certificate", dict)):
        if not isinstance(content.get(key), kind | None):
            raise InputError(f"{brief(content[key])} has the wrong type.", _REMAKE, key)


def _check_version_suffices(content: Mapping[str, Any]) -> None:
    least = _least_version(content)
    if content["version"] < least >= RANGE_VERSION:
        raise InputError(
            f"version {content['version']} holds no claim with {_NEW_IN_CLAIM[least]}.",
            f"Write {least}.",
            "version",
        )
    if content["version"] < least:
        raise InputError(
            f"version {WHOLE_VERSION} holds only whole offsets, outputs and distortions.",
            f"For fractions, write {FRACTION_VERSION}.",
            "version",
        )


def load_noise(path: PathLike) -> UserMechanism:
    """Read the noise from a noise file. What the file claims is not checked: `verify` does that.

    Args:
        path: The path of a file that `Optimum.save` wrote, or of a perturbation table from the R
            package ptable.

    Returns:
        A `Noise`, or a `PerOutputNoise`.

    Raises:
        InputError: The file cannot be read, is not a noise file of a known version, or its
            weights make no distribution.
        LimitError: The file is larger than 200 MB.

    Examples:
        >>> import leakbound as lb
        >>> lb.optimize(lb.load("examples/parity.toml"), distortion=1).save("noise.json")
        >>> print(lb.load_noise("noise.json"))
        {-1: 0.298, 0: 0.491, 1: 0.211}
    """
    return read_ptable(path) if is_ptable(path) else read_noise_file(path).noise
