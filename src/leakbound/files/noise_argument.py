"""Settle what a `noise` argument means: which noise goes on which output."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeGuard

from leakbound.errors import InputError, did_you_mean, located
from leakbound.exact import Exact, in_units
from leakbound.files.disk import PathLike
from leakbound.files.noise_file import NoiseFile, read_noise_file
from leakbound.files.ptable import is_ptable, read_ptable
from leakbound.model.scenario import (
    Scenario,
    fingerprint,
    opened_outputs,
    output_names,
    output_units,
)
from leakbound.noise.codes import noise_in_codes, noise_in_units
from leakbound.noise.mechanisms import Mechanism, Noise, PerOutputNoise, UserMechanism
from leakbound.noise.named import looks_named

NoiseArgument = PerOutputNoise[Any] | Mapping[Any, Any] | PathLike | Sequence[PathLike] | None
"""A noise, a distribution (mapping or text), a name such as "laplace(2)", a noise file, a
perturbation table, `"NAME=..."`, a list of such texts, or a mapping from output names to noises."""

_LEAST_USEFUL_CHANCE = 0.01
"""A named noise that moves the output less often was probably given in the wrong units."""


class _CodedNoises(dict[str, Mechanism]):
    """Noises that are in codes already, and so must not be taken for a user's argument again."""


def is_noise_name(given: object) -> TypeGuard[str]:
    """Whether it is text such as "laplace(2)". A file of that very name comes first."""
    return isinstance(given, str) and looks_named(given) and not os.path.isfile(given)


def single_noise(given: object) -> NoiseFile:
    """One noise: from a file if `given` is a path, and else as a file that holds only it."""
    if isinstance(given, os.PathLike) or (isinstance(given, str) and "{" not in given):
        if not str(given).strip():
            raise InputError("it is empty.", "Give a noise file or a distribution.", "noise")
        file = NoiseFile(read_ptable(given)) if is_ptable(given) else read_noise_file(given)
        if file.claim and not file.intact:
            warnings.warn(f"{given} was altered after it was written; verify it.", stacklevel=2)
        return file
    with located("noise"):
        return NoiseFile(given if isinstance(given, PerOutputNoise) else Noise(given))  # type: ignore[arg-type]


def named_noise(text: str, step: Exact) -> Noise[Exact]:
    """The noise of this name, on the multiples of a step."""
    with located("noise"):
        noise: Noise[Exact] = Noise(text, step=step)
    if len(noise) > 1 and (moves := 1 - noise[0]) < _LEAST_USEFUL_CHANCE:
        warnings.warn(
            f"{noise} is narrow for its step: the chance that it moves the output is only "
            f"{max(moves, 2 * noise[step]):.1g}. Its width is in the output's units.",
            stacklevel=4,
        )
    return noise


def noise_by_output(
    scenario: Scenario, given: NoiseArgument, made_for_it: bool = False
) -> dict[str, Mechanism]:
    """The noise of each output that gets one, by name, in the codes of this scenario's outputs.

    With `made_for_it`, a file that was made for another scenario draws a warning. Warnings point
    at the code that called the study.
    """
    if isinstance(given, _CodedNoises):
        raise TypeError("these noises are in codes: pass on the user's argument instead")
    outputs = output_names(scenario)
    noises = _CodedNoises()
    assumed_noisy: set[str] = set()
    for given_name, entry in _entries(given):
        # A named noise can be built only once its output, and so its step, is known.
        file = None if is_noise_name(entry) else single_noise(entry)
        name = _output_for(given_name, file.output if file else None, outputs)
        if name in noises:
            raise InputError(f"'{name}' gets noise twice.", "Give one noise for it.", "noise")
        refuse_release(scenario)
        scale, step, _ = output_units(scenario, name)
        if is_ptable(entry):
            check_is_count(scenario, name)
        file = file or NoiseFile(named_noise(str(entry), in_units(step, scale)))
        with located("noise" if len(outputs) == 1 else f"noise.{name}"):
            noises[name] = noise_in_codes(file.noise, scale)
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
    return noises


def check_is_count(scenario: Scenario, name: str) -> None:
    """Refuse an output that may have a value for which a perturbation table has no row."""
    layout = opened_outputs(scenario).layouts[name]
    least = min(cell.range.low for cell in layout.cells if cell.kind == "number")
    if layout.scale != 1:
        problem, remedy = "need not be whole", "Round it, or use a noise file."
    elif least < 0:
        problem = f"may be as low as {least:,}"
        remedy = "Use a noise file. If it is never negative, say so with max(0, ...)."
    else:
        return
    raise InputError(
        f"a perturbation table is for counts, and '{name}' {problem}.", remedy, "noise"
    )


def as_the_user_knows_them(
    scenario: Scenario, noises: Mapping[str, Mechanism]
) -> dict[str, UserMechanism]:
    """The noises of `noise_by_output`, in their outputs' units again."""
    return {
        name: noise_in_units(noise, output_units(scenario, name).scale)
        for name, noise in noises.items()
    }


def without_files(
    scenario: Scenario, given: NoiseArgument, noises: Mapping[str, Mechanism]
) -> NoiseArgument:
    """An argument that means the same for this scenario at any size, and names no file.

    `noises` is what `noise_by_output` made of `given`. A named noise stays a name, since it follows
    its output's step.
    """
    known = as_the_user_knows_them(scenario, noises)
    pairs = zip(noises, _entries(given), strict=True)
    return {name: entry if is_noise_name(entry) else known[name] for name, (_, entry) in pairs}


def _output_for(given_name: str | None, files_name: str | None, outputs: list[str]) -> str:
    """The output that the caller names; else the only one; else the one that the file names."""
    name = given_name or (outputs[0] if len(outputs) == 1 else files_name)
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
