"""The versioned noise file. docs/noise-files.md describes the format."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from leakbound.errors import InputError, brief, located
from leakbound.files.disk import PathLike, check_replaceable, read_bytes, write_atomically
from leakbound.files.versions import check_version
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise, PerOutputNoise

FORMAT, VERSION = "leakbound-noise", 1
_LARGEST_FILE = 200_000_000
_REMAKE = "Use a file that `optimize` saved."


@dataclass(frozen=True)
class NoiseFile:
    """The noise, the output that it is for, and what `verify` checks: a claim and its proof."""

    noise: Mechanism
    output: str | None = None
    claim: Mapping[str, Any] | None = None
    certificate: Mapping[str, Any] | None = None
    intact: bool = True
    fault: str = ""


def noise_as_json(noise: Mechanism) -> dict[str, Any]:
    def weights(rule: Noise) -> dict[str, int]:
        return {str(offset): weight for offset, weight in rule.weights.items()}

    if isinstance(noise, Noise):
        return {"mechanism": "additive", "weights": weights(noise)}
    rules = {str(output): weights(rule) for output, rule in noise.rules.items()}
    return {"mechanism": "per-output", "rules": rules, "otherwise": weights(noise.otherwise)}


def noise_from_json(content: Mapping[str, Any]) -> Mechanism:
    def rule(place: str, weights: object) -> Noise:
        with located(place):
            if not isinstance(weights, dict) or not all(type(w) is int for w in weights.values()):
                raise InputError(f"{brief(weights)} is not a table of whole weights.", _REMAKE)
            return Noise(weights)

    mechanism, rules = content.get("mechanism"), content.get("rules")
    if mechanism == "additive":
        return rule("weights", content.get("weights"))
    if mechanism != "per-output":
        raise InputError(f"unknown mechanism {brief(mechanism)}.", _REMAKE, "mechanism")
    if not isinstance(rules, dict) or not all(_is_integer(key) for key in rules):
        raise InputError(f"{brief(rules)} is not a table of rules by output.", _REMAKE, "rules")
    return PerOutputNoise(
        {int(output): rule(f"rules.{output}", weights) for output, weights in rules.items()},
        rule("otherwise", content.get("otherwise")),
    )


def _is_integer(text: str) -> bool:
    return len(text) < 2000 and text.removeprefix("-").isdecimal() and str(int(text)) == text


def _checksum(content: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        """Tools that rewrite JSON turn 1.0 into 1."""
        if isinstance(value, dict):
            return {key: plain(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [plain(inner) for inner in value]
        return int(value) if isinstance(value, float) and value.is_integer() else value

    rest = {key: plain(value) for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def write_noise_file(path: PathLike, file: NoiseFile) -> None:
    check_replaceable(path)
    content = {"format": FORMAT, "version": VERSION, "output": file.output}
    content |= noise_as_json(file.noise) | {"claim": file.claim, "certificate": file.certificate}
    content["checksum"] = _checksum(content)
    lines = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in content.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {brief(key)} stands twice")
        content[key] = value
    return content


def read_noise_file(path: PathLike, strict: bool = True) -> NoiseFile:
    """Unless `strict`, weights that make no distribution are reported in `fault`."""
    raw = read_bytes(path, _LARGEST_FILE)
    with located(file=str(path)):
        try:
            content = json.loads(raw, object_pairs_hook=_unique)
            intact = isinstance(content, dict) and content.get("checksum") == _checksum(content)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid JSON: {error}.", _REMAKE) from None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError("this is not a leakbound noise file.", _REMAKE)
        check_version(content.get("version"), VERSION)
        for key, kind in (("output", str), ("claim", dict), ("certificate", dict)):
            if not isinstance(content.get(key), kind | None):
                raise InputError(f"{brief(content[key])} has the wrong type.", _REMAKE, key)
        output, claim, certificate = map(content.get, ("output", "claim", "certificate"))
        try:
            return NoiseFile(noise_from_json(content), output, claim, certificate, intact)
        except InputError as error:
            if strict:
                raise
            return NoiseFile(NO_NOISE, intact=False, fault=f"{error.place}: {error.problem}")


def load_noise(path: PathLike) -> Mechanism:
    """The noise in a file that `optimize` saved."""
    return read_noise_file(path).noise
