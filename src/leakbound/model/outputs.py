"""Read a scenario's `function` and `audience` into the outputs that they describe."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from leakbound.errors import InputError, did_you_mean, located
from leakbound.expr.cells import Layout, lay_out
from leakbound.expr.lowering.context import Context
from leakbound.expr.lowering.values import Value, trusted
from leakbound.expr.parser import parse, parse_several
from leakbound.expr.shapes import is_plain
from leakbound.model.computation import Computation, Output
from leakbound.model.expressions import check_value, context_for
from leakbound.model.flat.units import units_in
from leakbound.model.names import check_output_name
from leakbound.model.party import REAL_ROLES, Party, shape_of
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


@dataclass(frozen=True, eq=False)
class Outputs:
    """What a scenario opens.

    Attributes:
        layouts: The cells of each output, by the output's name.
        computation: All those cells in turn, over the parties as they are declared.
    """

    layouts: Mapping[str, Layout]
    computation: Computation

    @classmethod
    def of(
        cls,
        layouts: Mapping[str, Layout],
        parties: Mapping[str, Party],
        audiences: Mapping[str, frozenset[str] | None],
    ) -> Outputs:
        cells = tuple(
            Output(
                name=name + cell.place,
                tree=cell.tree,
                audience=audiences.get(name),
                cell_of=name if cell.place and cell.kind == "number" else None,
            )
            for name, layout in layouts.items()
            for cell in layout.cells
        )
        return cls(layouts, Computation(cells, dict(parties)))

    def seen_by_attackers(self) -> dict[str, Layout]:
        seen = {output.name for output in self.computation.seen_by_attackers()}
        return {
            name: layout
            for name, layout in self.layouts.items()
            if any(name + cell.place in seen for cell in layout.cells)
        }

    def units(self, name: str) -> OutputUnits:
        """The units of the numbers in one output. An output that cannot take noise is refused."""
        layout = self.layouts[name]
        kinds = [cell.kind for cell in layout.cells]
        subject = "the output" if len(self.layouts) == 1 else f"the output '{name}'"
        if "quotient" in kinds:
            raise InputError(
                f"{subject} has no regular step, since it divides by something that varies. "
                "Noise cannot hide the denominator of a fraction.",
                "Round it, as in round(..., 2).",
            )
        if "tally" in kinds:
            raise InputError(
                f"{subject} is a sorted list that is too long for noise on each value.",
                "Open a count for each value in its place.",
            )
        if "number" not in kinds:
            raise InputError(
                f"{subject} holds no number to add noise to.",
                "Open numbers; or add a spectator whose input is the noise, and use that in the "
                "function before it picks a word.",
            )
        return OutputUnits(layout.scale, layout.step, kinds.count("number"))


def make_outputs(
    function: str | Mapping[str, str] | Callable[..., Any],
    parties: Mapping[str, Party],
    constants: Mapping[str, Value],
    audience: Mapping[str, Iterable[str]],
) -> Outputs:
    real = {name: party for name, party in parties.items() if party.role in REAL_ROLES}
    context = context_for(parties, constants)
    if isinstance(function, Mapping):
        layouts = _named_outputs(function, parties, context)
    else:
        with located("function"):
            if callable(function):
                values = tabulate(function, real, context)
            else:
                values = parse_several(function, context)
            layouts = _numbered_outputs([_checked_layout(v, parties, context) for v in values])
    audiences = {name: _audience(name, to, layouts, real) for name, to in audience.items()}
    outputs = Outputs.of(layouts, parties, audiences)
    if callable(function) and all(is_plain(shape_of(party)) for party in parties.values()):
        # A callable can tell the members of a group apart.
        return Outputs(layouts, outputs.computation.single_out(*REAL_ROLES))
    return outputs


def _named_outputs(
    texts: Mapping[str, str], parties: Mapping[str, Party], context: Context
) -> dict[str, Layout]:
    if not texts:
        raise InputError("there is no output.", "Name at least one.", "outputs")
    context.remedies |= dict.fromkeys(texts, "An output can use only the outputs above it.")
    layouts = {}
    for name, text in texts.items():
        check_output_name(name)
        with located(f"outputs.{name}"):
            if name in parties or name in context.values:
                other = "party" if name in parties else "constant"
                raise InputError(f"a {other} has this name too.", "Rename one of them.")
            context.steps = 0
            value = parse(text, context)
            layouts[name] = _checked_layout(value, parties, context)
        context.values[name] = trusted(value)
    return layouts


def _numbered_outputs(layouts: Sequence[Layout]) -> dict[str, Layout]:
    if len(layouts) == 1:
        return {"output": layouts[0]}
    return {f"output{number}": layout for number, layout in enumerate(layouts, 1)}


def _checked_layout(value: Value, parties: Mapping[str, Party], context: Context) -> Layout:
    layout = lay_out(value, context)
    for unit in units_in((cell.tree for cell in layout.cells), parties).values():
        if unit.party.role == "virtual":
            raise InputError(
                f"'{unit.owner}' is virtual, and only the release may use it.",
                f'Write for example release = "output + {unit.owner}".',
            )
    check_value(value, context, parties)
    return layout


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
