"""A release: what is opened in place of the exact outputs, such as `(output + phi) // 3`.

It is a function of the outputs and of virtual parties, whose inputs are random and known to
nobody. Ah-Fat and Huth call it h.
"""

from dataclasses import dataclass, replace

from leakbound.errors import InputError
from leakbound.expr.hazards import without_unused
from leakbound.expr.parser import parse
from leakbound.expr.rewrite import substitute
from leakbound.expr.syntax import too_deep
from leakbound.expr.tree import Node, names_in
from leakbound.model.computation import Computation
from leakbound.model.party import check_defined_for, counts_of


@dataclass(frozen=True)
class Release:
    """A release in two forms.

    Attributes:
        trees: One for each output, over the outputs' names and the virtual parties.
        opened: The same with the function put in for those names, and so over all the inputs.
    """

    trees: tuple[Node, ...]
    opened: Computation


def make_release(text: str | None, exact: Computation) -> Release | None:
    """The release that a scenario's key `release` describes; None if it has none."""
    virtual = list(exact.with_role("virtual"))
    if text is None:
        if virtual:
            raise InputError(
                f"the virtual party '{virtual[0]}' needs a release to take part.",
                f'Write for example release = "output + {virtual[0]}", above the first table.',
            )
        return None
    outputs = {output.name: output.tree for output in exact.outputs}
    # The real parties are known to the parser only so that their use gets a better message.
    trees = parse(text, counts_of(exact.parties) | dict.fromkeys(outputs))
    _check_shape(trees, list(outputs), virtual)
    try:
        over_inputs = check_defined_for((substitute(t, outputs) for t in trees), exact.parties)
    except RecursionError:
        # The release and the function are each within the limit, but their depths add up.
        raise too_deep() from None
    opened = tuple(
        replace(output, tree=tree) for output, tree in zip(exact.outputs, over_inputs, strict=True)
    )
    return Release(tuple(map(without_unused, trees)), Computation(opened, exact.parties))


def _check_shape(trees: tuple[Node, ...], outputs: list[str], virtual: list[str]) -> None:
    """A release reads only outputs and virtual parties, and gives one value for each output."""
    if real := names_in(trees) - {*outputs, *virtual}:
        raise InputError(
            f"'{min(real)}' is a real party's input, which a release may not use.",
            f"Use only {', '.join([*outputs, *virtual])}.",
        )
    if len(trees) != len(outputs):
        raise InputError(
            f"it gives {len(trees)} value(s) for {len(outputs)} output(s).",
            f"Give one for each of {', '.join(outputs)}, in that order.",
        )
