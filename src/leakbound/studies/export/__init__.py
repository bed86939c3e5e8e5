"""How do I take this computation, or its noise, to the tool that I deploy with?"""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args

from leakbound.choices import one_of
from leakbound.errors import InputError
from leakbound.files.disk import PathLike, check_replaceable, write_atomically
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario
from leakbound.studies.export.result import Export
from leakbound.studies.export.to_mp_spdz import to_mp_spdz
from leakbound.studies.export.to_mp_spdz_input import to_mp_spdz_input
from leakbound.studies.export.to_ptable import to_ptable

Format = Literal["mp-spdz", "mp-spdz-input", "ptable"]


def export(
    scenario: Scenario,
    noise: NoiseArgument = None,
    *,
    to: Format,
    out: PathLike | None = None,
    inputs: Mapping[str, Any] | None = None,
    round: bool = False,
) -> Export:
    """Write the computation as a program for MP-SPDZ, or its noise as a table for tau-Argus.

    Args:
        scenario: The computation.
        noise: The noise, in any form that `analyze` takes.
        to: "mp-spdz" for a program with the function, the domain checks, the audiences, and noise
            that is drawn in secret at run time. "mp-spdz-input" for one party's input, as the
            whole numbers which that program reads. "ptable" for the perturbation table that the R
            package ptable exports.
        out: The file to write. By default none is, and the result holds the text.
        inputs: For "mp-spdz-input": one party's input by its name, in any form that `run` takes,
            such as the path of a spreadsheet with a member in each row.
        round: For "mp-spdz-input": take the nearest value for an input between two steps.

    Returns:
        The text of the file, and what is needed to use it.

    Raises:
        InputError: An argument is wrong, the format cannot say what is asked, an input is outside
            its domain, or `out` cannot be written.
        LimitError: The table or the program would be too large.

    Examples:
        >>> import leakbound as lb
        >>> scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 9))})
        >>> noise = lb.PerOutputNoise({0: {0: 1}}, otherwise={-1: 1, 1: 1})
        >>> print(lb.export(scenario, noise, to="ptable"))
        i;j;p;v;p_int_ub
        0;0;1.00000000; 0;1.00000000
        1;0;0.50000000;-1;0.50000000
        1;2;0.50000000; 1;1.00000000
        >>> scenario = lb.load("examples/millionaires.toml")
        >>> lb.export(scenario, to="mp-spdz", out="richer.mpc").players
        ('alice', 'bob')
    """
    to = one_of(to, get_args(Format), "to")
    if out is not None:
        check_replaceable(out)
        _check_is_not_read(out, [noise, *(inputs.values() if isinstance(inputs, Mapping) else [])])
    path = None if out is None else os.fspath(out)
    if to == "mp-spdz-input":
        if noise:
            raise InputError(
                "an input takes none.", "Give it when you export the program.", "noise"
            )
        return to_mp_spdz_input(scenario, inputs, path, round)
    if inputs or round:
        raise InputError(
            "only a player's input file takes it.",
            'Leave it out, or give `to="mp-spdz-input"`.',
            "inputs" if inputs else "round",
        )
    noises = noise_by_output(scenario, noise, made_for_it=True)
    result = (to_ptable if to == "ptable" else to_mp_spdz)(scenario, noises, path)
    if path is not None:
        write_atomically(path, result.text)
    return result


def _check_is_not_read(out: PathLike, arguments: Iterable[object]) -> None:
    paths = (each for each in arguments if isinstance(each, str | os.PathLike))
    if os.path.exists(out) and any(os.path.exists(p) and os.path.samefile(p, out) for p in paths):
        raise InputError(
            f"{out} is also read, and is left as it is.", "Choose another name.", "out"
        )
