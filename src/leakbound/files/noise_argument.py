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
    """One noise: from a file if `given` is a path, and else as a file that holds only it."""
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
    """The noise of each output that gets one, by name.

    With `made_for_it`, a file that was made for another scenario draws a warning. Warnings point
    at the code that called the study.
    """
    outputs = [output.name for output in opened_computation(scenario).outputs]
    noises: dict[str, Mechanism] = {}
    assumed_noisy: set[str] = set()
    for given_name, entry in _entries(given):
        file = single_noise(entry)
        name = _output_for(given_name, file, outputs)
        if name in noises:
            raise InputError(f"'{name}' gets noise twice.", "Give one noise for it.", "noise")
        noises[name] = file.noise
        claim = file.claim or {}
        if made_for_it and claim and claim.get("scenario") != fingerprint(scenario):
            warnings.warn(
                f"{entry} was made for another scenario and may not protect this one.", stacklevel=3
            )
        if isinstance(claim.get("held"), dict):
            assumed_noisy.update(claim["held"])
    for name in sorted(assumed_noisy.intersection(outputs) - noises.keys()):
        warnings.warn(
            f"A noise file assumes noise on '{name}' too, and none is given.", stacklevel=3
        )
    if noises:
        refuse_release(scenario)
    return noises


def _output_for(given_name: str | None, file: NoiseFile, outputs: list[str]) -> str:
    """The output that the caller names; else the only one; else the one that the file names."""
    name = given_name or (outputs[0] if len(outputs) == 1 else file.output)
    if name is None:
        raise InputError(
            f"there are several outputs: {', '.join(outputs)}.",
            f"Say which one gets the noise, as in {outputs[0]}=NOISE.",
            "noise",
        )
    if name not in outputs:
        raise InputError(f"unknown output '{name}'.", did_you_mean(name, outputs), "noise")
    return name


def refuse_release(scenario: Scenario) -> None:
    if scenario.release is not None:
        raise InputError(
            "the scenario has a release, and noise stands for another: output + phi.",
            "Remove the release and its virtual parties, or write the noise into it.",
            "release",
        )


def _entries(given: NoiseArgument) -> list[tuple[str | None, object]]:
    """Each noise in the argument, after the name of its output if that is given."""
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
