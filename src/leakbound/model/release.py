"""The paper's h: what is opened, as a function of the outputs and the virtual inputs."""

from dataclasses import dataclass, replace

from leakbound.errors import InputError
from leakbound.expr.definedness import check_defined, without_afters
from leakbound.expr.parser import parse
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import Node, names_in
from leakbound.model.computation import Computation, Output
from leakbound.model.party import ranges_of


@dataclass(frozen=True)
class Release:
    """`trees` are over the outputs' names and the virtual parties; `opened` is over the inputs."""

    trees: tuple[Node, ...]
    opened: Computation


def make_release(text: str | None, exact: Computation) -> Release | None:
    virtual = exact.with_role("virtual")
    if text is None:
        for name in virtual:
            raise InputError(
                f"the virtual party '{name}' needs a release to take part.",
                f'Write for example release = "output + {name}", above the first table.',
            )
        return None
    outputs = {output.name: output.tree for output in exact.outputs}
    trees = parse(
        text, {n: party.count for n, party in exact.parties.items()} | dict.fromkeys(outputs)
    )
    for name in sorted(names_in(trees) - outputs.keys() - virtual.keys()):
        raise InputError(
            f"'{name}' is a real party's input, which a release may not use.",
            f"Use only {', '.join([*outputs, *virtual])}.",
        )
    if len(trees) != len(outputs):
        raise InputError(
            f"it gives {len(trees)} value(s) for {len(outputs)} output(s).",
            f"Give one for each of {', '.join(outputs)}, in that order.",
        )
    domains = {name: party.domain for name, party in exact.parties.items()}
    ranges = ranges_of(exact.parties)
    opened: list[Output] = [
        replace(output, tree=check_defined(substitute(tree, outputs), domains, ranges))
        for output, tree in zip(exact.outputs, trees, strict=True)
    ]
    return Release(tuple(map(without_afters, trees)), Computation(tuple(opened), exact.parties))
