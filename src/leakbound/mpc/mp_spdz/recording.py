"""The steps of a program's circuit, with what it takes to write them down."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from leakbound.mpc import lookups
from leakbound.mpc.columns import InputColumn
from leakbound.mpc.program import Program
from leakbound.mpc.trace import CircuitStep, Trace


@dataclass(frozen=True)
class Recording:
    """A circuit, as the program will compute it.

    Attributes:
        steps: Every step, needed or not.
        notes: For each step, what was being computed.
        results: The step that gives each output, by the variable that will hold it.
        variables: The variable that holds each column of the inputs, by the column's name.
        indicated: The columns that are looked up by indicators, by their names.
    """

    steps: Sequence[CircuitStep]
    notes: Sequence[str]
    results: Mapping[str, int]
    variables: Mapping[str, str]
    indicated: Mapping[str, InputColumn]

    def indicators_of(self, column: str) -> str:
        """The variable that holds a column's indicators."""
        return "has" + self.variables[column].removeprefix("in")


class _NotedTrace(Trace):
    """Keeps each note by the number of the first step that it is for."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: dict[int, str] = {}

    def note(self, text: str) -> None:
        self.notes[len(self.steps)] = text


def record(program: Program) -> Recording:
    trace = _NotedTrace()
    inputs = {column.name: trace.input(column.name, column.size) for column in program.columns}
    outputs = program.outputs(trace, inputs)
    notes = [""]
    for number in range(len(trace.steps)):
        notes.append(trace.notes.get(number, notes[-1]))

    sole_inputs = lookups.sole_inputs(trace.steps)
    chosen = lookups.columns_worth_indicators(
        dict(enumerate(trace.steps)), sole_inputs, program.columns
    )
    indicated = {column.name: column for column in program.columns if column.name in chosen}
    domains = {name: column.scalar.domain for name, column in indicated.items()}
    return Recording(
        steps=lookups.with_lookups(trace.steps, sole_inputs, domains),
        notes=notes[1:],
        results={f"result{at}": wire.number for at, wire in enumerate(outputs, 1)},
        variables=_variables_for(program.columns),
        indicated=indicated,
    )


def _variables_for(columns: Sequence[InputColumn]) -> dict[str, str]:
    """No name of MP-SPDZ or of ours starts with "in_", so a user's name can hide none."""
    names: dict[str, str] = {}
    for column in columns:
        variable = "in_" + re.sub(r"\W", "_", column.name, flags=re.ASCII)
        while variable in names:
            variable += "_"
        names[variable] = column.name
    return {name: variable for variable, name in names.items()}
