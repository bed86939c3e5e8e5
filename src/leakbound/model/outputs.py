"""Read a scenario's `function` and `audience` into the computation that they describe."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from leakbound.errors import InputError, did_you_mean, located
from leakbound.expr.parser import parse
from leakbound.expr.tree import Node, names_in
from leakbound.model.computation import Computation, Output
from leakbound.model.names import check_output_name
from leakbound.model.party import REAL_ROLES, Party, check_defined_for, counts_of
from leakbound.model.tabulate import tabulate


class OutputUnits(NamedTuple):
    """How the numbers in an output relate to the whole numbers that the engine computes with.

    Attributes:
        scale: A number is held as its code, which is the number times this.
        step: Any two codes of one cell differ by a multiple of this.
        cells: How many numbers the output has.
    """

    scale: int
    step: int
    cells: int


def make_computation(
    function: str | Mapping[str, str] | Callable[..., Any],
    parties: Mapping[str, Party],
    audience: Mapping[str, Iterable[str]],
) -> Computation:
    real = {name: party for name, party in parties.items() if party.role in REAL_ROLES}
    if isinstance(function, Mapping):
        trees = _named_outputs(function, parties)
    else:
        with located("function"):
            parts = tabulate(function, real) if callable(function) else _trees(function, parties)
        trees = _numbered_outputs(parts)
    audiences = {name: _audience(name, to, trees, real) for name, to in audience.items()}
    outputs = tuple(Output(name, tree, audiences.get(name)) for name, tree in trees.items())
    computation = Computation(outputs, dict(parties))
    # A callable can tell the members of a group apart.
    return computation.single_out(*REAL_ROLES) if callable(function) else computation


def _named_outputs(texts: Mapping[str, str], parties: Mapping[str, Party]) -> dict[str, Node]:
    if not texts:
        raise InputError("there is no output.", "Name at least one.", "outputs")
    trees = {}
    for name, text in texts.items():
        check_output_name(name)
        with located(f"outputs.{name}"):
            if name in parties:
                raise InputError("a party has this name too.", "Rename one of them.")
            parts = _trees(text, parties)
            if len(parts) > 1:
                raise InputError("a named output is one number.", "Name each part of the tuple.")
        trees[name] = parts[0]
    return trees


def _numbered_outputs(parts: Sequence[Node]) -> dict[str, Node]:
    if len(parts) == 1:
        return {"output": parts[0]}
    return {f"output{number}": tree for number, tree in enumerate(parts, 1)}


def _trees(text: object, parties: Mapping[str, Party]) -> tuple[Node, ...]:
    trees = parse(text, counts_of(parties))
    used = names_in(trees)
    for name, party in parties.items():
        if party.role == "virtual" and name in used:
            raise InputError(
                f"'{name}' is virtual, and only the release may use it.",
                f'Write for example release = "output + {name}".',
            )
    return check_defined_for(trees, parties)


def _audience(
    output: str, given: Iterable[str], outputs: Collection[str], parties: Collection[str]
) -> frozenset[str]:
    if output not in outputs:
        raise InputError(f"unknown output '{output}'.", did_you_mean(output, outputs), "audience")
    members = [given] if isinstance(given, str) else list(given)
    with located(f"outputs.{output}.to"):
        if not members:
            raise InputError("the list is empty.", "Name a party, or leave 'to' out for all.")
        for member in members:
            if member not in parties:
                raise InputError(f"unknown party '{member}'.", did_you_mean(member, parties))
    return frozenset(members)
