"""How do I take this computation, or its noise, to the tool that I deploy with?"""

import os
from typing import Literal, get_args

from leakbound.choices import one_of
from leakbound.files.disk import PathLike, check_replaceable, write_atomically
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario
from leakbound.studies.export.result import Export
from leakbound.studies.export.to_ptable import to_ptable

Format = Literal["ptable"]


def export(
    scenario: Scenario, noise: NoiseArgument = None, *, to: Format, out: PathLike | None = None
) -> Export:
    """Write the noise as a perturbation table for tau-Argus.

    Args:
        scenario: The computation.
        noise: The noise, in any form that `analyze` takes.
        to: "ptable" for the table that the R package ptable exports.
        out: The file to write. By default none is, and the result holds the text.

    Returns:
        The text of the file, and what is needed to use it.

    Raises:
        InputError: An argument is wrong, the format cannot say what is asked, or `out` cannot be
            written.
        LimitError: The file would be too large.

    Examples:
        >>> import leakbound as lb
        >>> scenario = lb.Scenario("y", {"y": lb.Party("target", range=(0, 9))})
        >>> noise = lb.PerOutputNoise({0: {0: 1}}, otherwise={-1: 1, 1: 1})
        >>> print(lb.export(scenario, noise, to="ptable"))
        i;j;p;v;p_int_ub
        0;0;1.00000000; 0;1.00000000
        1;0;0.50000000;-1;0.50000000
        1;2;0.50000000; 1;1.00000000
    """
    one_of(to, get_args(Format), "to")
    if out is not None:
        check_replaceable(out)
    noises = noise_by_output(scenario, noise, made_for_it=True)
    result = to_ptable(scenario, noises, None if out is None else os.fspath(out))
    if out is not None:
        write_atomically(out, result.text)
    return result
