"""What python-calamine does not tell of an xlsx sheet: its errors, formulas and raised text."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from leakbound.files.spreadsheet.cells import UNCALCULATED, is_withheld
from leakbound.files.spreadsheet.rich_text import (
    HAS_SHIFTED_TEXT,
    shifted_shared_strings,
    shifted_text,
)

_WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_FORMULA_OR_ERROR = re.compile(rb"""[<:]f[ >/]|t=["']e["']""")
_ADDRESS = re.compile(r"([A-Z]{1,3})(\d+)")
_SUMMARY = re.compile(
    r"(?:ROUND\()?(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNTA?)\((?:\d+,)?"
    r"\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)(?:,\d\))?"
)

Position = tuple[int, int]
"""A cell's row and column, both from 0."""


@dataclass
class Formulas:
    """What some cells of a sheet really hold.

    Attributes:
        failures: Each error value, or `UNCALCULATED`.
        summaries: The cells whose formula sums up their own column.
        shifted: Each text that has a raised or lowered part.
    """

    failures: dict[Position, str] = field(default_factory=dict)
    summaries: set[Position] = field(default_factory=set)
    shifted: dict[Position, str] = field(default_factory=dict)


def sheet_formulas(archive: zipfile.ZipFile, title: str) -> Formulas | None:
    """What the sheet with this title holds, or None if the archive is not an xlsx file."""
    if _WORKBOOK not in archive.namelist():
        return None
    book = ElementTree.fromstring(archive.read(_WORKBOOK))
    content = archive.read(_sheet_path(archive, book, title))
    formulas = Formulas()
    shared = shifted_shared_strings(archive)
    if not (shared or HAS_SHIFTED_TEXT.search(content) or _FORMULA_OR_ERROR.search(content)):
        return formulas

    results: dict[Position, str] = {}
    for position, cell in _cells(content):
        formula = cell.find("{*}f")
        value = cell.findtext("{*}v")
        if cell.get("t") == "s" and value and int(value) in shared:
            formulas.shifted[position] = shared[int(value)]
        elif (inline := cell.find("{*}is")) is not None and (text := shifted_text(inline)):
            formulas.shifted[position] = text
        elif cell.get("t") == "e":
            formulas.failures[position] = value if value and is_withheld(value) else "#ERROR!"
        elif formula is not None:
            is_empty_text = cell.get("t") == "str" and value is not None
            if value or is_empty_text or cell.find("{*}is") is not None:
                results[position] = value or ""
            else:
                formulas.failures[position] = UNCALCULATED
            summary = _SUMMARY.fullmatch(formula.text or "")
            if summary and _column_index(summary[1]) == position[1]:
                formulas.summaries.add(position)
    # XlsxWriter saves 0 as the result of every formula, and asks for a calculation on opening.
    asks_for_calculation = any(
        settings.get("fullCalcOnLoad") in ("1", "true") for settings in book.iterfind("{*}calcPr")
    )
    if asks_for_calculation and set(results.values()) == {"0"}:
        formulas.failures |= dict.fromkeys(results, UNCALCULATED)
    return formulas


def _sheet_path(archive: zipfile.ZipFile, book: ElementTree.Element, title: str) -> str:
    relations = {
        sheet.get("name"): value
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    targets = {
        relation.get("Id"): relation.get("Target", "")
        for relation in ElementTree.fromstring(archive.read(_RELATIONS))
    }
    path = posixpath.normpath(posixpath.join("/xl", targets[relations[title]])).lstrip("/")
    return {name.lower(): name for name in archive.namelist()}[path.lower()]


def _cells(content: bytes) -> Iterator[tuple[Position, ElementTree.Element]]:
    """Each cell with its position. One without an address follows the one before it."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row = int(element.get("r", row + 2)) - 1
        column = -1
        for cell in element:
            address = _ADDRESS.fullmatch(cell.get("r", ""))
            column = _column_index(address[1]) if address else column + 1
            yield (row, column), cell
        element.clear()


def _column_index(letters: str) -> int:
    index = 0
    for letter in letters:
        index = 26 * index + ord(letter) - ord("A") + 1
    return index - 1
