"""From the value of an expression to the cells that are opened for it. `forms` has the rules."""

from __future__ import annotations

import ast
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from leakbound import limits
from leakbound.errors import LimitError
from leakbound.expr import forms, syntax
from leakbound.expr.forms import Form
from leakbound.expr.interval import Range, hull
from leakbound.expr.lowering import rationals, sequences
from leakbound.expr.lowering.alignment import Aligner
from leakbound.expr.lowering.context import Context, Site
from leakbound.expr.lowering.values import (
    Fields,
    InputList,
    List,
    Maybe,
    Number,
    SortedList,
    Value,
    Word,
    list_of,
)
from leakbound.expr.parser import check_size
from leakbound.expr.rewrite import without_checks
from leakbound.expr.tree import ONE, Const, Fold, Node, Op, op

CellKind = Literal["number", "quotient", "word", "flag", "tally"]


@dataclass(frozen=True)
class Cell:
    """One whole number that is opened.

    Attributes:
        place: Where it stands in the output, such as "[2]". Empty if it is the whole output.
        tree: Its value.
        range: One that holds all its values.
        kind: What it stands for. Only a "number" can take noise.
        flag: If it can be withheld, the number of the cell that is 0 then.
        filler: Its value where it is withheld.
    """

    place: str
    tree: Node
    range: Range
    kind: CellKind
    flag: int | None = None
    filler: int = 0


class Layout(NamedTuple):
    """The cells of an output, the form that reads them, and the scale of its numbers."""

    cells: tuple[Cell, ...]
    form: Form
    scale: int

    @property
    def step(self) -> int:
        """Any two codes of one of its numbers differ by a multiple of this."""
        return math.gcd(*(cell.range.step for cell in self.cells if cell.kind == "number")) or 1


def lay_out(value: Value, context: Context, least_scale: int = 1) -> Layout:
    """The cells of a value, without checks. Their scale is a multiple of `least_scale`."""
    site = Site(context, ast.Name("the output"))
    value = _Speller(site).spelt(value)
    writer = _Writer(site, math.lcm(least_scale, *_scales_in(value)))
    form = writer.write(value, place="", flag=None)
    if sum(cell.tree.size for cell in writer.cells) > limits.EXPRESSION_NODES:
        raise syntax.too_large()
    return Layout(tuple(writer.cells), form, writer.scale)


class _Speller:
    """Writes out every list in a value, and counts its numbers and words against the limit."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.scalars = 0

    def spelt(self, value: Value) -> Value:
        match value:
            case Maybe(is_there, inner) if inner is not None:
                return Maybe(is_there, self.spelt(inner))
            case Fields(by_name):
                return Fields({name: self.spelt(each) for name, each in by_name.items()})
            case SortedList() if _needs_tally(value, self.site):
                return value
            case List() | InputList():
                size = self.site.range(sequences.length_of(value, self.site)).high
                _check_cells(self.scalars + size)
                whole = sequences.by_place(sequences.as_list(value, self.site), self.site)
                return List(tuple(replace(e, value=self.spelt(e.value)) for e in whole.elements))
        self.scalars += 1
        _check_cells(self.scalars)
        return value


def _check_cells(count: int) -> None:
    if count > limits.OUTPUT_CELLS:
        raise LimitError(
            f"the output has at least {count:,} cells, past the limit of {limits.OUTPUT_CELLS:,}.",
            "Open fewer, or a count for each value in place of the values themselves.",
        )


def _needs_tally(value: SortedList, site: Site) -> bool:
    """Whether this is a list of plain values that has too many to open one by one."""
    is_long = sequences.greatest_length(value, site) > limits.OUTPUT_CELLS
    return is_long and all(isinstance(entry.value, Number | Word) for entry in value.elements)


def _scales_in(value: Value | None) -> Iterator[int]:
    match value:
        case Number(_, scale, divisor) if divisor == ONE:
            yield scale
        case Maybe(_, inner):
            yield from _scales_in(inner)
        case Fields(by_name):
            yield from _scales_in(list_of(list(by_name.values())))
        case List(elements=elements):
            yield from (scale for entry in elements for scale in _scales_in(entry.value))


class _Writer:
    """Collects the cells of a value whose lists are written out."""

    def __init__(self, site: Site, scale: int) -> None:
        self.site = site
        self.scale = scale
        self.cells: list[Cell] = []

    def write(self, value: Value, place: str, flag: int | None) -> Form:
        """`flag` is the number of the cell that is 0 where this value is withheld, if it can be."""
        match value:
            case Number():
                return self._number(value, place, flag)
            case Word(code, words):
                self._add(code, "word", place, flag)
                return forms.WordForm(words)
            case Maybe(is_there, inner):
                own_flag = self._add(is_there, "flag", f"{place} is not None", flag)
                return forms.MaybeForm(self.write(inner, place, own_flag) if inner else None)
            case Fields(by_name):
                fields = by_name.items()
                return forms.RecordForm({n: self.write(v, f"{place}.{n}", flag) for n, v in fields})
            case SortedList():
                return self._tally(value, place, flag)
        assert isinstance(value, List)
        elements = []
        for number, entry in enumerate(value.elements):
            own_place = f"{place}[{number}]"
            element_flag = flag
            if value.is_filtered:
                element_flag = self._add(entry.times, "flag", f"{own_place} is there", flag)
            elements.append(self.write(entry.value, own_place, element_flag))
        return forms.ListForm(tuple(elements), value.is_filtered)

    def _number(self, number: Number, place: str, flag: int | None) -> Form:
        if number.divisor == ONE:
            code = rationals.product(Const(self.scale // number.scale), number.numerator)
            self._add(code, "number", place, flag)
            return forms.NumberForm(self.scale)
        form = forms.QuotientForm(number.scale, self.site.range(number.divisor).high)
        magnified = rationals.product(Const(form.resolution), number.numerator)
        self._add(op("//", magnified, number.divisor), "quotient", place, flag)
        return form

    def _tally(self, value: SortedList, place: str, flag: int | None) -> Form:
        aligner = Aligner(self.site, sequences.spelt_out, True, value.loop_variables)
        aligned = aligner.align([entry.value for entry in value.elements])
        (column,) = aligned.columns
        codes = hull(map(self.site.range, column))
        _check_cells(len(self.cells) + codes.count)
        pairs = list(zip(value.elements, column, strict=True))
        for code in codes:
            count = Fold("sum", tuple(e.item(op("==", tree, Const(code))) for e, tree in pairs))
            self._add(count, "tally", f"{place}.count({code})", flag)
        element = aligned.rebuild(iter(column))
        if isinstance(element, Word):
            return forms.TallyForm(forms.WordForm(element.words), codes, value.is_reversed)
        if not isinstance(element, Number) or element.divisor != ONE:
            raise self.site.error("has no regular step", "Round each value before you sort them.")
        return forms.TallyForm(forms.NumberForm(element.scale), codes, value.is_reversed)

    def _add(self, tree: Node, kind: CellKind, place: str, flag: int | None) -> int:
        """Add a cell, and give its number."""
        tree = without_checks(tree)
        filler = 0
        if flag is not None:
            is_there = self.cells[flag].tree
            match tree:
                case Op("if", (test, _, Const(constant))) if test == is_there and kind != "flag":
                    filler = constant
                case _:
                    filler = 0 if kind == "flag" else self.site.range(tree).low
                    tree = op("if", is_there, tree, Const(filler))
        check_size(tree)
        self.cells.append(Cell(place, tree, self.site.range(tree), kind, flag, filler))
        return len(self.cells) - 1
