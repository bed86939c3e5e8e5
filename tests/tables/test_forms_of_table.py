"""A new form of table is one new class, since no code outside `tables` asks for a table's class."""

import ast
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import leakbound as lb
from leakbound.measure.arguments import gain_over
from leakbound.measure.bounds import survey
from leakbound.measure.measure import Measure
from leakbound.noise.apply import with_noise
from leakbound.tables.laws.sums import Precision
from leakbound.tables.table import ListedTable, Table

PACKAGE = Path(lb.__file__).parent


def names_in(node):
    for part in ast.walk(node):
        if isinstance(part, ast.Name):
            yield part.id
        elif isinstance(part, ast.Attribute):
            yield part.attr
        elif isinstance(part, ast.Constant) and isinstance(part.value, str):
            yield part.value


def forms_of_table():
    """The classes in `tables` that descend from `MeasurableTable`."""
    classes = [
        node
        for path in (PACKAGE / "tables").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    ]
    forms = {"MeasurableTable"}
    for _ in classes:
        forms |= {one.name for one in classes for base in one.bases if forms & set(names_in(base))}
    return forms


def lines_that_ask_for_a_form(source, forms):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(ast.Name("isinstance" | "issubclass"), [_, asked]):
                asks = forms.intersection(names_in(asked))
            case ast.Call(
                ast.Name("hasattr" | "type"), [ast.Name(name) | ast.Attribute(_, name), *_]
            ):
                asks = name == "table"
            case ast.MatchClass(asked):
                asks = forms.intersection(names_in(asked))
            case ast.Compare(left, _, others):
                sides = [side for side in (left, *others) if not isinstance(side, ast.Call)]
                asks = any(forms.intersection(names_in(side)) for side in sides)
            case _:
                asks = False
        if asks:
            yield node.lineno


def test_no_code_outside_tables_asks_for_the_form_of_a_table():
    forms = forms_of_table()
    assert {"ListedTable", "StreamedTable", "ShiftTable", "BlockTable"} <= forms
    places = [
        f"{path.relative_to(PACKAGE)}:{line}"
        for path in PACKAGE.rglob("*.py")
        if path.relative_to(PACKAGE).parts[0] != "tables"
        for line in lines_that_ask_for_a_form(path.read_text(encoding="utf-8"), forms)
    ]
    assert not places, "Give `Table` a method for what is needed here."


@pytest.mark.parametrize(
    "source",
    [
        "isinstance(one, ShiftTable)",
        "isinstance(one, int | shifted.ShiftTable)",
        "type(one) is ShiftTable",
        "one.__class__.__name__ == 'ShiftTable'",
        "hasattr(table, 'law')",
        "match one:\n case ShiftTable(): pass",
    ],
)
def test_each_way_of_asking_is_seen(source):
    assert list(lines_that_ask_for_a_form(source, {"ShiftTable"}))


@dataclass(frozen=True)
class ParityTable(Table):
    """The output is the parity of a secret that is uniform on 0..3."""

    truncated_mass: float = 0.0
    cells = 8

    def listed(self):
        joint = np.array([[1, 0, 1, 0], [0, 1, 0, 1]]) / 4
        return ListedTable((np.arange(2),), joint, self.truncated_mass)

    def pieces(self):
        yield self.listed()

    def blocks(self):
        return self.listed().blocks()

    def row(self, output):
        return self.listed().row(output)

    def with_truncated_mass(self, more):
        return replace(self, truncated_mass=self.truncated_mass + more)


@pytest.mark.parametrize(
    ("noise", "guess_chance"),
    [
        (lb.Noise({0: 1}), 1 / 2),
        (lb.Noise({0: 1, 1: 1}), 3 / 8),
        (lb.PerOutputNoise({0: {1: 1}}), 1 / 4),
    ],
)
def test_a_new_form_takes_noise_and_is_measured(noise, guess_chance):
    measure = Measure(math.inf, gain_over(np.full(4, 1 / 4), None))
    found = survey(with_noise(ParityTable(), {0: noise}, Precision()), measure)
    assert found.guess_chance == pytest.approx(guess_chance)
    assert found.entropy.middle == pytest.approx(-math.log2(guess_chance))
    assert found.exposure == 0
