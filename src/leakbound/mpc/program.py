"""What every party computes: a scenario and its noise as one circuit, whatever the back end.

All that cannot be done securely is refused here, before any connection is made.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from leakbound.errors import InputError
from leakbound.expr.cells import Cell, Layout
from leakbound.expr.interval import hull
from leakbound.expr.operators.gates import Value
from leakbound.model.party import REAL_ROLES
from leakbound.model.scenario import Scenario, fingerprint, opened_outputs
from leakbound.mpc.circuit import Circuit
from leakbound.mpc.columns import ColumnIndex, InputColumn
from leakbound.mpc.draws import all_offsets, common_total, draw_for_outputs, draw_offsets
from leakbound.mpc.limits import (
    MOST_BITS,
    MOST_LISTED_VALUES,
    MOST_NAMED_OFFSETS,
    MOST_RULES,
    MOST_RULES_TIMES_OFFSETS,
    check_limit,
)
from leakbound.mpc.machine import Machine, as_vector, joined
from leakbound.mpc.trace import CircuitStep, Trace
from leakbound.mpc.virtual import VirtualInput, virtual_inputs
from leakbound.noise.mechanisms import Mechanism, Noise, named

PROTOCOL = 3
"""Parties run together only if this is equal. Protocol 1, of release 0.1.0, gave inputs away."""

_SPARE_BITS = 3
"""Room above the widest value: for adding noise to it, for a difference, and for the sign."""


@dataclass(frozen=True)
class Opening:
    """An output, the noise that is added to each of its numbers, and the parties that see it."""

    name: str
    layout: Layout
    noise: Mechanism | None
    audience: tuple[str, ...]


@dataclass(frozen=True)
class Program:
    """A secure computation. Every party builds it alone, and all must arrive at the same one.

    Attributes:
        columns: The inputs of the real parties, in the order of the scenario.
        virtual: The inputs that are drawn.
        openings: The outputs.
        index: Where the parts that the outputs read lie in all those inputs.
        fingerprint: A digest of all this, which the parties compare before they share anything.
    """

    columns: tuple[InputColumn, ...]
    virtual: tuple[VirtualInput, ...]
    openings: tuple[Opening, ...]
    index: ColumnIndex
    fingerprint: str

    def outputs(self, machine: Machine, inputs: Mapping[str, Value]) -> list[Value]:
        """The noisy cells of each output, still secret. They may be opened as they are.

        `inputs` has a vector for the name of each column, which must be known to lie in its domain.
        """
        values = dict(inputs)
        for virtual in self.virtual:
            values |= virtual.drawn(machine)
        circuit = Circuit(machine, values, self.index)
        return [_noisy_cells(circuit, opening) for opening in self.openings]

    @cached_property
    def traced(self) -> tuple[list[CircuitStep], list[int]]:
        """The steps of `outputs`, and the number of the step that gives each output."""
        trace = Trace()
        sizes = sorted((column.name, column.size) for column in self.columns)
        inputs = {name: trace.input(name, size) for name, size in sizes}
        return trace.steps, [wire.number for wire in self.outputs(trace, inputs)]

    @cached_property
    def bits(self) -> int:
        """A width, sign included, that holds every input and output, and all that is tested."""
        widths = [column.scalar.codes.bits for column in self.index.columns.values()]
        for opening in self.openings:
            widths += [self.index.ranges.widest(cell.tree) for cell in opening.layout.cells]
            if opening.noise is not None:
                widths.append(opening.noise.distortion.bit_length())
        # This comes first, since a wide quotient has very many steps.
        value_bits = max(widths) + _SPARE_BITS
        check_limit(value_bits, MOST_BITS, "bits in one value")
        steps, _ = self.traced
        return max(value_bits, *(step.bits for step in steps))


def _noisy_cells(circuit: Circuit, opening: Opening) -> Value:
    """Each number gets a draw of its own. A withheld one stays the constant that it then is."""
    machine, cells = circuit.machine, opening.layout.cells
    values = [_exact_cell(circuit, opening.name, cell) for cell in cells]
    if not values:
        # An empty list has no cell, and a vector cannot be empty.
        return machine.constants([0])
    if opening.noise is None:
        return joined(machine, values)

    machine.note(f"Draw the noise of {opening.name} in secret, and add it.")
    numbers = [at for at, cell in enumerate(cells) if cell.kind == "number"]
    exact = joined(machine, [values[at] for at in numbers])
    if isinstance(opening.noise, Noise):
        offsets = draw_offsets(machine, opening.noise, len(numbers))
    else:
        within = hull(circuit.range(cells[at].tree) for at in numbers)
        offsets = draw_for_outputs(machine, opening.noise, exact, within)
    if len(numbers) == len(cells):
        return exact + offsets
    for place, at in enumerate(numbers):
        offset = machine.take(offsets, range(place, place + 1))
        flag = cells[at].flag
        values[at] = values[at] + (offset if flag is None else offset * values[flag])
    return joined(machine, values)


def _exact_cell(circuit: Circuit, output: str, cell: Cell) -> Value:
    circuit.machine.note(output + cell.place)
    value = circuit.value(cell.tree)
    if cell.kind == "flag":
        value = 1 - circuit.gates.is_zero(value, circuit.range(cell.tree))
    return as_vector(circuit.machine, value, 1)


def compile_program(scenario: Scenario, noises: Mapping[str, Mechanism]) -> Program:
    """The program for a scenario, with this noise on the outputs of these names."""
    if callable(scenario.function):
        raise InputError(
            "a Python function cannot be run securely.", "Write it as an expression.", "function"
        )
    opened = opened_outputs(scenario)
    real = opened.computation.with_role(*REAL_ROLES)
    openings = []
    for name, layout in opened.layouts.items():
        _check_noise(noises.get(name))
        openings.append(Opening(name, layout, noises.get(name), _audience(scenario, name, [*real])))
    virtual = [
        each
        for name, party in sorted(opened.computation.with_role("virtual").items())
        for each in virtual_inputs(name, party)
    ]
    index = ColumnIndex(scenario.parties, (output.tree for output in opened.computation.outputs))
    program = Program(
        columns=tuple(column for column in index.columns.values() if column.party in real),
        virtual=tuple(virtual),
        openings=tuple(openings),
        index=index,
        fingerprint=_digest(scenario, openings, virtual),
    )
    check_limit(program.bits, MOST_BITS, "bits in one value")
    return program


def _audience(scenario: Scenario, output: str, real: Sequence[str]) -> tuple[str, ...]:
    listed = (scenario.audience or {}).get(output, real)
    names = {listed} if isinstance(listed, str) else set(listed)
    return tuple(name for name in real if name in names)


def _digest(
    scenario: Scenario, openings: Sequence[Opening], virtual: Sequence[VirtualInput]
) -> str:
    agreed = [
        PROTOCOL,
        fingerprint(scenario),
        [(opening.name, _noise_identity(opening.noise)) for opening in openings],
        [repr(each.weights) for each in virtual],
    ]
    return hashlib.sha256(json.dumps(agreed).encode()).hexdigest()


def _check_noise(noise: Mechanism | None) -> None:
    remedy = "Use noise with a smaller distortion, or additive noise."
    if noise is not None and (weights := named(noise)):
        if weights.is_cut:
            remedy = (
                "A run can draw laplace(b) up to 450 steps of the output, gaussian(s) up to "
                "2,100, and any uniform(D). Round the output to a larger step."
            )
            check_limit(len(weights), MOST_NAMED_OFFSETS, "offsets", remedy)
    elif isinstance(noise, Noise):
        check_limit(len(noise), MOST_LISTED_VALUES, "offsets", remedy)
    elif noise is not None:
        cells = len(noise.rules) * len(all_offsets(noise))
        check_limit(len(noise.rules), MOST_RULES, "rules", remedy)
        check_limit(cells, MOST_RULES_TIMES_OFFSETS, "rules times offsets", remedy)
        check_limit(
            common_total(noise).bit_length(),
            MOST_BITS,
            "bits in the rules' common total",
            "Give all rules one total.",
        )


def _noise_identity(noise: Mechanism | None) -> object:
    if noise is None:
        return None
    if weights := named(noise):
        # It is drawn by other steps than the same weights in a list.
        return ["named", weights.step, len(weights), weights.is_cut and list(weights.one_side)]
    if isinstance(noise, Noise):
        return list(noise.weights.items())
    return [
        _noise_identity(noise.otherwise),
        [(output, _noise_identity(rule)) for output, rule in noise.rules.items()],
    ]
