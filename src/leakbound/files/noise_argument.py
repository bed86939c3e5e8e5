"""Settle what a `noise` argument means: which noise goes on which output."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from leakbound.errors import InputError, did_you_mean, located
from leakbound.files.disk import PathLike
from leakbound.files.noise_file import NoiseFile, read_noise_file
from leakbound.model.scenario import Scenario, fingerprint, opened_computation
from leakbound.noise.mechanisms import Mechanism, Noise, PerOutputNoise

NoiseArgument = Mechanism | Mapping[Any, Any] | PathLike | Sequence[PathLike] | None
"""A noise, a distribution (mapping or text), a noise file, `"NAME=..."`, a list of such texts,
or a mapping from output names to noises."""


def single_noise(given: object) -> NoiseFile:
    if isinstance(given, os.PathLike) or (isinstance(given, str) and "{" not in given):
        if not str(given).strip():
            raise InputError("it is empty.", "Give a noise file or a distribution.", "noise")
        file = read_noise_file(given)
        if file.claim and not file.intact:
            warnings.warn(f"{given} was altered after it was written; verify it.", stacklevel=2)
        return file
    with located("noise"):
        return NoiseFile(given if isinstance(given, PerOutputNoise) else Noise(given))  # type: ignore[arg-type]


def noise_by_output(
    scenario: Scenario, given: NoiseArgument, made_for_it: bool = False
) -> dict[str, Mechanism]:
    """With `made_for_it`, a file that was made for another scenario draws a warning."""
    names = [output.name for output in opened_computation(scenario).outputs]
    noises: dict[str, Mechanism] = {}
    assumed: list[str] = []
    for name, entry in _entries(given):
        file = single_noise(entry)
        name = name or (names[0] if len(names) == 1 else file.output)
        if name is None:
            raise InputError(
                f"there are several outputs: {', '.join(names)}.",
                f"Say which one gets the noise, as in {names[0]}=NOISE.",
                "noise",
            )
        if name not in names:
            raise InputError(f"unknown output '{name}'.", did_you_mean(name, names), "noise")
        if name in noises:
            raise InputError(f"'{name}' gets noise twice.", "Give one noise for it.", "noise")
        noises[name] = file.noise
        if made_for_it and file.claim and file.claim.get("scenario") != fingerprint(scenario):
            warnings.warn(
                f"{entry} was made for another scenario and may not protect this one.", stacklevel=3
            )
        held = (file.claim or {}).get("held")
        assumed += held if isinstance(held, dict) else []
    for name in sorted(set(assumed) & (set(names) - noises.keys())):
        warnings.warn(
            f"A noise file assumes noise on '{name}' too, and none is given.", stacklevel=3
        )
    if noises:
        refuse_release(scenario)
    return noises


def refuse_release(scenario: Scenario) -> None:
    if scenario.release is not None:
        raise InputError(
            "the scenario has a release, and noise stands for another: output + phi.",
            "Remove the release and its virtual parties, or write the noise into it.",
            "release",
        )


def _entries(given: NoiseArgument) -> list[tuple[str | None, object]]:
    if given is None:
        return []
    if isinstance(given, str):
        name, equals, rest = given.partition("=")
        is_named = equals and name.strip().isidentifier() and not os.path.exists(given)
        return [(name.strip(), rest.strip())] if is_named else [(None, given)]
    if isinstance(given, list | tuple):
        return [entry for part in given for entry in _entries(part)]
    if isinstance(given, Mapping) and all(isinstance(k, str) and k.isidentifier() for k in given):
        return [(str(name), noise) for name, noise in given.items()]
    return [(None, given)]
